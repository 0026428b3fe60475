//! The expressions that forward sensitivities need: the gradients of a model's functions by its states, by time and by
//! some of its parameters.

use super::differentiate::{Gradient, gradients};
use super::switches::{Switches, Watched};
use super::{Expressions, Parts, corners, guards, tune};
use crate::analyse::Analysis;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Rewriter, Slot, Unary, Uses};
use cellmlc_runtime::Pattern;
use cellmlc_runtime::sensitivity::Trigger;
use cellmlc_runtime::support::crossing::Switch;

/// What is constant has no derivative in the graph. So each parameter is moved by an argument, numbered from here by its
/// column. No system has this many arguments.
const FIRST_DISTANCE: u32 = 1 << 30;

/// As the runtime's `Differentiated` describes them.
pub struct Rows {
    pub pattern: Pattern,
    /// The values, then the entries.
    pub nodes: Vec<NodeId>,
}

/// As the runtime's `Derivatives` describes them.
pub struct SensitivityExpressions {
    pub parameters: usize,
    pub coefficients: Vec<NodeId>,
    pub forcing: Pattern,
    pub initial_values: Rows,
    pub outputs: Rows,
    pub slopes: Rows,
    pub levels: Rows,
    pub triggers: Vec<Trigger>,
    pub resets: Rows,
    pub restored: Rows,
    pub constrained_states: Vec<u32>,
    pub corners: Rows,
    /// The node that has each corner.
    pub corner_origins: Vec<NodeId>,
}

/// Each of `parameters` is that of a parameter or of an initial value. `expressions` has a Jacobian.
pub fn differentiate(
    analysis: &mut Analysis,
    expressions: &Expressions,
    parameters: &[Slot],
    parts: Parts,
) -> SensitivityExpressions {
    let mut slopes = Vec::new();
    if parts.output_switches {
        slopes.extend(analysis.states.iter().map(|state| state.rate));
        slopes.extend(analysis.time_derivatives(&expressions.outputs));
    }
    let graph = &mut analysis.flat.graph;
    let zero = graph.constant(0.0);
    let acts = |watched: &Watched| watched.origin.is_some() || watched.switch == Switch::Sign;
    let switches = &expressions.switches;
    let levels: Vec<_> = switches.iter().map(|watched| if acts(watched) { watched.level } else { zero }).collect();
    let initial_values: Vec<_> = analysis.states.iter().map(|state| state.initial).collect();

    let mut new_values = Vec::new();
    let mut restored = Vec::new();
    let mut constrained_states = Vec::new();
    let mut with_corners = [&expressions.locked.rates[..], &levels, &expressions.outputs, &initial_values].concat();
    for (nodes, (state, reset)) in expressions.resets.chunks_exact(3).zip(&analysis.resets) {
        let new_value = nodes[2];
        new_values.push(new_value);
        if reset.restores_constraints {
            constrained_states.push(state.0);
            restored.push(if let Node::Select([_, if_active, _]) = graph[new_value] { if_active } else { new_value });
        } else {
            with_corners.push(new_value);
        }
    }
    let (mut corner_origins, mut corners) = corners::find(graph, &with_corners);
    for watched in switches.iter().filter(|watched| matches!(watched.switch, Switch::Negative | Switch::NotPositive)) {
        if let Some(origin) = watched.origin.filter(|_| graph.uses(watched.level).any(Uses::STATE)) {
            corner_origins.push(origin);
            corners.push(watched.level);
        }
    }

    let mut differentiator = Differentiator::new(graph, analysis.states.len(), parameters);
    let (coefficients, forcing) = differentiator.coefficients(&expressions.locked.rates, &expressions.locked.pattern);
    SensitivityExpressions {
        parameters: parameters.len(),
        coefficients,
        forcing,
        initial_values: differentiator.rows(&initial_values),
        outputs: differentiator.rows(&expressions.outputs),
        slopes: differentiator.rows(&slopes),
        levels: differentiator.rows(&levels),
        triggers: switches.iter().map(|watched| Trigger { switch: watched.switch, acts: acts(watched) }).collect(),
        resets: differentiator.rows(&new_values),
        restored: differentiator.rows(&restored),
        constrained_states,
        corners: differentiator.rows(&corners),
        corner_origins,
    }
}

/// Makes an event of each jump and corner of the outputs, whose time a measure's derivative may need.
pub(super) fn watch_outputs(graph: &mut Graph, switches: &mut Switches, outputs: &[NodeId], repairs: &[NodeId]) {
    let mut locked = outputs.to_vec();
    guards::unwatch(graph, &mut locked, repairs);
    switches.lock(graph, &mut locked);
    let is_inside =
        |node| graph.uses(node).any(Uses::CONTINUOUS) && !matches!(graph[node], Node::Binary(Binary::Below, _));
    for node in graph.cone(&locked, is_inside) {
        let level = match graph[node] {
            Node::Unary(Unary::Abs, [x]) => x,
            Node::Binary(Binary::Min | Binary::Max, [x, y]) => graph.sub(x, y),
            _ => continue,
        };
        switches.watch(graph, Switch::Negative, level, Some(node));
    }
}

struct Differentiator<'a> {
    graph: &'a mut Graph,
    time_column: u32,
    parameters: &'a [Slot],
    /// For `thaw`: outside a `Frozen`, and inside one.
    thawed: Rewriter,
    at_start: Rewriter,
    /// To expressions in which the constants move, and back.
    moved: Rewriter,
    back: Rewriter,
}

impl<'a> Differentiator<'a> {
    fn new(graph: &'a mut Graph, states: usize, parameters: &'a [Slot]) -> Self {
        let [thawed, at_start, moved, back] = Default::default();
        Self { graph, time_column: states as u32, parameters, thawed, at_start, moved, back }
    }

    /// Leaves only leaves frozen, so that what lies between them can be differentiated.
    fn thaw(&mut self, roots: &mut [NodeId]) {
        let freeze_leaves = |graph: &mut Graph, node, operands: &[NodeId]| match graph[node] {
            Node::Leaf(_) => graph.unary(Unary::Frozen, node),
            Node::Unary(Unary::Frozen, _) => operands[0],
            _ => graph.rebuild(node, operands),
        };
        let thaw_node = |graph: &mut Graph, node, operands: &[NodeId]| {
            let Node::Unary(Unary::Frozen, mut inside) = graph[node] else { return graph.rebuild(node, operands) };
            self.at_start.rewrite(graph, &mut inside, |_, _| true, freeze_leaves);
            inside[0]
        };
        self.thawed.rewrite(self.graph, roots, |_, _| true, thaw_node);
    }

    /// Adds its distance to each parameter, and to the start time.
    fn move_constants(&mut self, roots: &mut [NodeId]) {
        let start_column = self.time_column + 1;
        let column_of = |graph: &Graph, node| match graph[node] {
            Node::Leaf(Leaf::Slot(slot)) => {
                self.parameters.iter().position(|&other| other == slot).map(|index| start_column + 1 + index as u32)
            }
            Node::Unary(Unary::Frozen, [x]) if graph[x] == Node::Leaf(Leaf::Time) => Some(start_column),
            _ => None,
        };
        let add_distance = |graph: &mut Graph, node, column| {
            let distance = graph.leaf(Leaf::Argument(FIRST_DISTANCE + column));
            graph.add(node, distance)
        };
        let move_node = |graph: &mut Graph, node, operands: &[NodeId]| {
            let image = if let Some(column) = column_of(graph, node) {
                add_distance(graph, node, column)
            } else if let Some(column) = given_initial_value(graph, node).and_then(|slot| column_of(graph, slot)) {
                // An initial value moves whether it is given or computed.
                let computed = add_distance(graph, operands[2], column);
                graph.select(operands[0], operands[1], computed)
            } else {
                graph.rebuild(node, operands)
            };
            self.back.set(image, node);
            image
        };
        self.moved.rewrite(self.graph, roots, |_, _| true, move_node);
        for column in start_column..=start_column + self.parameters.len() as u32 {
            let distance = self.graph.leaf(Leaf::Argument(FIRST_DISTANCE + column));
            self.back.set(distance, self.graph.constant(0.0));
        }
    }

    /// Replaces the roots with those that the gradients share nodes with.
    fn gradients(&mut self, roots: &mut [NodeId], is_by_time: bool) -> Vec<Gradient> {
        self.thaw(roots);
        let mut moved = roots.to_vec();
        self.move_constants(&mut moved);
        let column = |leaf| match leaf {
            Leaf::State(state) => Some(state.0),
            Leaf::Time if is_by_time => Some(self.time_column),
            Leaf::Argument(index) => index.checked_sub(FIRST_DISTANCE),
            _ => None,
        };
        let mut rows = gradients(self.graph, &moved, Uses::CONTINUOUS | Uses::ARGUMENT, &column);
        let mut entries: Vec<_> = rows.iter().flatten().map(|&(_, entry)| entry).collect();
        self.back.rewrite(self.graph, &mut entries, |graph, node| graph.uses(node).any(Uses::ARGUMENT), Graph::rebuild);
        let_zero_win(self.graph, roots, &mut entries);
        for ((_, old), new) in rows.iter_mut().flatten().zip(entries) {
            *old = new;
        }
        rows
    }

    fn rows(&mut self, values: &[NodeId]) -> Rows {
        let mut nodes = values.to_vec();
        let rows = self.gradients(&mut nodes, true);
        nodes.extend(rows.iter().flatten().map(|&(_, entry)| entry));
        Rows { pattern: Pattern::from_rows(rows.iter().map(|row| row.iter().map(|&(column, _)| column))), nodes }
    }

    /// The entries of the Jacobian in this pattern and then those of the forcing, with the forcing's own pattern.
    fn coefficients(&mut self, rates: &[NodeId], pattern: &Pattern) -> (Vec<NodeId>, Pattern) {
        let rows = self.gradients(&mut rates.to_vec(), false);
        let zero = self.graph.constant(0.0);
        let entry = |(_, row, column): (usize, usize, usize)| {
            let found = rows[row].binary_search_by_key(&(column as u32), |&(column, _)| column);
            found.map_or(zero, |index| rows[row][index].1)
        };
        let mut entries: Vec<_> = pattern.entries().map(entry).collect();
        let forcing: Vec<_> =
            rows.iter().map(|row| &row[row.partition_point(|&(column, _)| column < self.time_column)..]).collect();
        entries.extend(forcing.iter().copied().flatten().map(|&(_, entry)| entry));
        tune::share_divisions(self.graph, &mut entries);
        (entries, Pattern::from_rows(forcing.iter().map(|row| row.iter().map(|&(column, _)| column))))
    }
}

/// The slot, if the node is an initial value that is computed unless that slot has a number.
fn given_initial_value(graph: &Graph, node: NodeId) -> Option<NodeId> {
    let Node::Select([condition, slot, _]) = graph[node] else { return None };
    (graph[condition] == Node::Binary(Binary::Equal, [slot, slot])).then_some(slot)
}

/// The slopes of √x and of xⁿ can be infinite where their values are fine. This makes their products with zero zero, so
/// that (dose / IC50)ⁿ has the derivative 0 by IC50 and by n where the dose is 0.
fn let_zero_win(graph: &mut Graph, values: &[NodeId], entries: &mut [NodeId]) {
    let mut is_value = vec![false; graph.node_count()];
    for node in graph.cone(values, |_| true) {
        is_value[node.index()] = true;
    }
    let mut may_be_infinite = vec![false; graph.node_count()];
    let is_inside = |_: &Graph, node: NodeId| !is_value[node.index()];
    Rewriter::default().rewrite(graph, entries, is_inside, |graph, node, images| {
        let operands = graph.operands(node).to_vec();
        may_be_infinite[node.index()] = match graph[node] {
            Node::Binary(Binary::Pow, _) | Node::Unary(Unary::Log, _) => true,
            Node::Binary(Binary::Div, [_, y]) if matches!(graph[y], Node::Unary(Unary::Sqrt, _)) => true,
            _ => operands.iter().any(|operand| may_be_infinite[operand.index()]),
        };
        let mut image = graph.rebuild(node, images);
        if let Node::Binary(Binary::Mul, _) = graph[node] {
            let zero = graph.constant(0.0);
            for side in (0..2).filter(|&side| may_be_infinite[operands[side].index()]) {
                image = graph.select(images[1 - side], image, zero);
            }
        }
        image
    });
}
