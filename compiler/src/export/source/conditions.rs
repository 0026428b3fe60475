//! The model's switches, for a solver that must stop at them.
//!
//! The exported search for the next switch on time is a bisection: it compares the conditions at two times, and takes
//! it that none has changed in between if all are the same. That holds if each level is monotone while the conditions
//! before it keep their values. So conditions are added where a level turns, until that can be shown.

use super::equations::{Definition, Equations, Start, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::export::printer::Kind;
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Slot, Unary, Uses};
use crate::optimise::differentiate::gradients;
use crate::optimise::switches::Watched;
use cellmlc_runtime::support::crossing::Switch;
use rustc_hash::FxHashMap;
use std::f64::consts::{FRAC_2_PI, PI};

/// Where a level may turn unseen, the span is searched in this many parts.
const SAMPLES: usize = 4096;
/// A level is monotone where its slope keeps its sign, which may in turn be shown from the slope's slope.
const MOST_SLOPES: usize = 4;

#[derive(Default)]
pub struct Conditions {
    /// Step functions of time and parameters.
    pub on_time: Vec<NodeId>,
    /// Step functions that read states too.
    pub on_states: Vec<NodeId>,
    /// Each changes its sign where one of those steps.
    pub levels: Vec<NodeId>,
    may_hide_turns: bool,
}

impl Conditions {
    /// Defines each switch's mode, which later levels read.
    pub fn define(equations: &mut Equations, switches: &[Watched], is_timed: &[bool], start: &mut Start) {
        let mut conditions = Self::default();
        let mut turns = Turns::default();
        for (index, (watched, &is_timed)) in switches.iter().zip(is_timed).enumerate() {
            let graph = &mut equations.graph;
            let level = start.fix(graph, watched.level);
            let mode = graph.slot(Slot::Mode(index as u32));
            if is_timed {
                conditions.on_time.push(mode);
                conditions.may_hide_turns |= !turns.make_monotone(graph, level);
            } else {
                conditions.on_states.push(mode);
                conditions.levels.push(sign_changing(graph, watched.switch, level));
            }
            let definition = Definition {
                value: Value::Computed(step_function(graph, watched.switch, level)),
                name: equations.names.next("condition"),
                units: String::new(),
                heading: "Conditions".to_owned(),
                remark: None,
            };
            equations.define(definition, &[mode], Kind::Varying);
        }
        let is_new = |step: &NodeId| !equations.definitions.iter().any(|known| known.value == Value::Computed(*step));
        conditions.on_time.extend(turns.steps.into_iter().filter(is_new));
        if conditions.may_hide_turns {
            let message = format!(
                "a condition on time may change and change back, so `next_switch_time` samples it, and can miss a pulse \
                 that is shorter than 1/{SAMPLES} of the span that it is given"
            );
            equations.warnings.push(Diagnostic::warning(Code::Unsupported, message));
        }
        equations.conditions = conditions;
    }

    pub fn samples(&self) -> usize {
        if self.may_hide_turns { SAMPLES } else { 1 }
    }
}

/// The mode of a switch at this level.
fn step_function(graph: &mut Graph, switch: Switch, level: NodeId) -> NodeId {
    let zero = graph.constant(0.0);
    let [lower, upper] = if let Node::Binary(Binary::Sub, sides) = graph[level] { sides } else { [level, zero] };
    match switch {
        Switch::Negative => graph.binary(Binary::Less, lower, upper),
        Switch::NotPositive => graph.binary(Binary::LessEq, lower, upper),
        Switch::Sign => {
            let is_positive = graph.binary(Binary::Less, upper, lower);
            let is_negative = graph.binary(Binary::Less, lower, upper);
            graph.sub(is_positive, is_negative)
        }
        Switch::Floor => graph.unary(Unary::Floor, level),
        Switch::Trunc => graph.unary(Unary::Trunc, level),
    }
}

/// As a built library gives it.
fn sign_changing(graph: &mut Graph, switch: Switch, level: NodeId) -> NodeId {
    if !matches!(switch, Switch::Floor | Switch::Trunc) {
        return level;
    }
    let angle = graph.with_number(Binary::Mul, level, PI);
    graph.unary(Unary::Sin, angle)
}

/// How an expression goes with time while all conditions hold. Each is a case of the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Constant,
    Linear,
    Monotone,
    Unknown,
}

#[derive(Default)]
struct Turns {
    shapes: FxHashMap<NodeId, Shape>,
    /// The conditions that those shapes rest on.
    steps: Vec<NodeId>,
}

impl Turns {
    /// False if that cannot be shown.
    fn make_monotone(&mut self, graph: &mut Graph, level: NodeId) -> bool {
        let mut slopes = Vec::new();
        let mut last = level;
        while self.shape(graph, last) == Shape::Unknown {
            let gradient = gradients(graph, &[last], Uses::TIME, &|leaf| (leaf == Leaf::Time).then_some(0));
            match gradient[0].first() {
                Some(&(_, slope)) if slopes.len() < MOST_SLOPES => last = slope,
                _ => return false,
            }
            slopes.push(last);
        }
        for slope in slopes {
            self.watch(graph, Switch::Negative, slope);
        }
        true
    }

    fn watch(&mut self, graph: &mut Graph, switch: Switch, level: NodeId) {
        let step = step_function(graph, switch, level);
        if graph.uses(step).any(Uses::TIME) && !self.steps.contains(&step) {
            self.steps.push(step);
        }
    }

    fn known(&self, node: NodeId) -> Shape {
        self.shapes.get(&node).copied().unwrap_or(Shape::Constant)
    }

    fn shape(&mut self, graph: &mut Graph, root: NodeId) -> Shape {
        for node in graph.cone(&[root], |node| graph.uses(node).any(Uses::TIME) && !self.shapes.contains_key(&node)) {
            let shape = match graph[node] {
                Node::Leaf(_) => Shape::Linear,
                // True only at single instants.
                Node::Binary(Binary::Equal, _) => Shape::Constant,
                _ if graph.operands(node).iter().any(|&operand| self.known(operand) == Shape::Unknown) => {
                    Shape::Unknown
                }
                _ if graph.operands(node).iter().all(|&operand| self.known(operand) == Shape::Constant) => {
                    Shape::Constant
                }
                Node::Unary(operation, [x]) => self.of_unary(graph, operation, x),
                Node::Binary(operation, operands) => self.of_binary(graph, operation, operands),
                Node::Select([condition, x, y]) if self.known(condition) == Shape::Constant => {
                    self.known(x).max(self.known(y))
                }
                _ => Shape::Unknown,
            };
            self.shapes.insert(node, shape);
        }
        self.known(root)
    }

    fn of_unary(&mut self, graph: &mut Graph, operation: Unary, x: NodeId) -> Shape {
        match operation {
            Unary::Neg => self.known(x),
            Unary::Abs => {
                self.watch(graph, Switch::Negative, x);
                self.known(x)
            }
            Unary::Exp | Unary::Sinh | Unary::Tanh | Unary::Atan | Unary::Asinh => Shape::Monotone,
            Unary::Sqrt | Unary::Log | Unary::Log10 | Unary::Cosh => self.on_one_side_of_zero(graph, x),
            Unary::Sin | Unary::Cos | Unary::Tan => {
                let quarter_turns = graph.affine(FRAC_2_PI, x, 0.0);
                self.watch(graph, Switch::Floor, quarter_turns);
                Shape::Monotone
            }
            _ => Shape::Unknown,
        }
    }

    fn of_binary(&mut self, graph: &mut Graph, operation: Binary, [x, y]: [NodeId; 2]) -> Shape {
        use Shape::{Constant, Linear, Monotone, Unknown};
        match (operation, self.known(x), self.known(y)) {
            (Binary::Add | Binary::Sub | Binary::Mul, Constant, shape)
            | (Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, shape, Constant) => shape,
            (Binary::Add | Binary::Sub, Linear, Linear) => Linear,
            (Binary::Mul, ..) if x == y => self.on_one_side_of_zero(graph, x),
            (Binary::Pow, _, Constant) => self.on_one_side_of_zero(graph, x),
            (Binary::Div, Constant, _) => self.on_one_side_of_zero(graph, y),
            (Binary::Pow, Constant, _) => Monotone,
            (Binary::Min | Binary::Max, first, second)
                if first.max(second) == Linear || first.min(second) == Constant =>
            {
                let difference = graph.sub(x, y);
                self.watch(graph, Switch::Negative, difference);
                first.max(second)
            }
            _ => Unknown,
        }
    }

    /// For a function that is monotone on each side of x = 0.
    fn on_one_side_of_zero(&mut self, graph: &mut Graph, x: NodeId) -> Shape {
        self.watch(graph, Switch::Negative, x);
        Shape::Monotone
    }
}
