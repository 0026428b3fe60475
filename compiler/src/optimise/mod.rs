//! The analysed model to the expressions of each generated function: singularities repaired, switches found,
//! products tuned, and derivatives taken.

mod branches;
mod corners;
pub mod differentiate;
mod gates;
mod guards;
pub mod nonlinear;
mod pieces;
mod polynomial;
mod ramps;
pub mod sensitivity;
pub mod singularities;
pub mod switches;
pub mod tune;

use crate::analyse::Analysis;
use crate::flatten::{Member, MemberId};
use crate::graph::{Binary, Graph, Leaf, Node, NodeId, Slot, Unary, Uses, VariableId, Walker};
use cellmlc_runtime::support::crossing::Switch;
use cellmlc_runtime::{BlockMemory, Pattern};
use switches::{Switches, Watched};

/// The parts that are built only when they are wanted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parts {
    pub jacobian: bool,
    pub rush_larsen: bool,
    /// The functions of a library's interface, which leave no event handling to the caller.
    pub standalone: bool,
    /// Stops at the switches on time that only the outputs have, so that whoever follows the steps misses no pulse.
    pub output_stops: bool,
    /// What the sensitivities of measures need: events at the outputs' other switches too, and their slopes in time.
    pub output_switches: bool,
}

/// Expressions that read modes, for the driver, or that evaluate their own switches.
#[derive(Default)]
pub struct Dynamics {
    pub rates: Vec<NodeId>,
    /// By rows. For the driver, the column after the states' is time.
    pub pattern: Pattern,
    pub jacobian: Vec<NodeId>,
    pub rush_larsen: Vec<NodeId>,
    pub is_gate: Vec<bool>,
}

pub struct Expressions {
    pub locked: Dynamics,
    pub standalone: Option<Dynamics>,
    pub switches: Vec<Watched>,
    /// The slope in time of the level of each switch that depends on no state.
    pub slopes: Vec<Option<NodeId>>,
    pub outputs: Vec<NodeId>,
    /// The test variable, test value and new value of each reset.
    pub resets: Vec<NodeId>,
    /// The nodes that replaced 0/0 points.
    pub repairs: Vec<NodeId>,
    /// The states whose logarithm the model takes.
    pub logarithmic: Vec<u32>,
    pub followed_blocks: Vec<BlockMemory>,
    /// The states whose straight lines some switches read.
    pub ramps: Vec<u32>,
    /// Added afterwards, if they are wanted.
    pub sensitivities: Option<sensitivity::SensitivityExpressions>,
}

/// A standalone step gives `cell_outputs` after the states.
pub fn optimise(
    analysis: &mut Analysis,
    outputs: &[VariableId],
    cell_outputs: &[MemberId],
    parts: Parts,
) -> Expressions {
    let repairs = analysis.map_expressions(|graph, roots| singularities::repair(graph, roots, Uses::NOTHING));
    let logarithmic = logarithmic_states(&analysis.flat.graph);
    let graph = &mut analysis.flat.graph;
    let live_rates: Vec<_> = analysis.states.iter().map(|state| state.rate).collect();
    let mut resets: Vec<_> = analysis
        .resets
        .iter()
        .flat_map(|(_, reset)| [reset.test_variable, reset.test_value, reset.new_value])
        .collect();

    let cell_output = |&member: &MemberId| {
        let Member { variable, conversion, .. } = analysis.flat.catalogue[member];
        graph.affine(conversion.factor, analysis.values[variable.index()], conversion.offset)
    };
    let cell_outputs: Vec<_> = cell_outputs.iter().map(cell_output).collect();

    let mut switches = Switches::default();
    let mut rates = live_rates.clone();
    guards::unwatch(graph, &mut rates, &repairs);
    let outputs: Vec<_> = outputs.iter().map(|variable| analysis.values[variable.index()]).collect();
    let all_roots = if analysis.root_count > 0 { [&rates[..], &resets, &outputs].concat() } else { Vec::new() };
    switches.lock(graph, &mut rates);
    for (reset, (_, source)) in resets.chunks_exact_mut(3).zip(&analysis.resets) {
        if source.restores_constraints {
            switches.lock(graph, reset);
        } else {
            switches.add_reset_test(graph, &mut reset[..2]);
        }
    }
    let followed_blocks = branches::follow(graph, &mut switches, &all_roots);
    if parts.output_switches {
        sensitivity::watch_outputs(graph, &mut switches, &outputs, &repairs);
    }
    switches.add_turns(graph);
    switches.add_landmarks(graph, &rates);
    if let Some(drift) = analysis.drift {
        let mut level = [drift];
        switches.lock(graph, &mut level);
        switches.watch(graph, Switch::Negative, level[0], None);
    }
    if parts.output_stops {
        switches.add_output_stops(graph, &outputs);
    }
    let ramps = ramps::add_stops(graph, &mut switches, &rates, analysis.trace_count);

    Expressions {
        locked: dynamics(graph, rates, &[], Parts { standalone: false, ..parts }),
        standalone: parts.standalone.then(|| dynamics(graph, live_rates, &cell_outputs, parts)),
        slopes: slopes(graph, &switches.all),
        switches: switches.all,
        outputs,
        resets,
        repairs,
        logarithmic,
        followed_blocks,
        ramps,
        sensitivities: None,
    }
}

/// Those that are the argument of a logarithm, alone or with a constant factor.
fn logarithmic_states(graph: &Graph) -> Vec<u32> {
    let state = |node| if let Node::Leaf(Leaf::State(state)) = graph[node] { Some(state.0) } else { None };
    let argument = |node| if let Node::Unary(Unary::Log | Unary::Log10, [x]) = graph[node] { Some(x) } else { None };
    let scaled = |node| match graph[node] {
        Node::Binary(Binary::Mul | Binary::Div, [x, y]) if !graph.varies(x) => state(y),
        Node::Binary(Binary::Mul | Binary::Div, [x, y]) if !graph.varies(y) => state(x),
        _ => state(node),
    };
    (0..graph.node_count()).map(NodeId::new).filter_map(argument).filter_map(scaled).collect()
}

fn dynamics(graph: &mut Graph, mut rates: Vec<NodeId>, cell_outputs: &[NodeId], parts: Parts) -> Dynamics {
    let states = rates.len();
    rates.extend(cell_outputs);
    tune::gather_products(graph, &mut rates);
    let cell_outputs = rates.split_off(states);
    let mut result = Dynamics::default();
    if parts.jacobian {
        let column = |leaf| match leaf {
            Leaf::State(state) => Some(state.0),
            Leaf::Time if !parts.standalone => Some(states as u32),
            _ => None,
        };
        let rows = differentiate::gradients(graph, &rates, Uses::CONTINUOUS, &column);
        result.pattern = Pattern::from_rows(rows.iter().map(|row| row.iter().map(|&(column, _)| column)));
        result.jacobian = rows.iter().flatten().map(|&(_, entry)| entry).collect();
        tune::share_divisions(graph, &mut result.jacobian);
    }
    if parts.rush_larsen {
        result.is_gate = gates::find(graph, &rates);
        result.rush_larsen = gates::step(graph, &rates, &result.is_gate);
        result.rush_larsen.extend(cell_outputs);
        tune::gather_products(graph, &mut result.rush_larsen);
        tune::share_divisions(graph, &mut result.rush_larsen);
    }
    tune::share_divisions(graph, &mut rates);
    Dynamics { rates, ..result }
}

/// Whether each switch depends on time alone, directly and through the modes that its level reads.
fn timed_switches(graph: &Graph, switches: &[Watched]) -> Vec<bool> {
    let mut is_timed = Vec::<bool>::new();
    let mut walker = Walker::default();
    for &Watched { level, is_forecast, .. } in switches {
        let is_state_mode =
            |node| matches!(graph[node], Node::Leaf(Leaf::Slot(Slot::Mode(mode))) if !is_timed[mode as usize]);
        let follows_states = graph.uses(level).any(Uses::STATE)
            || walker.cone(graph, &[level], |node| graph.uses(node).any(Uses::MODE)).into_iter().any(is_state_mode);
        is_timed.push(is_forecast || !follows_states);
    }
    is_timed
}

/// As in `Expressions`.
fn slopes(graph: &mut Graph, switches: &[Watched]) -> Vec<Option<NodeId>> {
    let zero = graph.constant(0.0);
    let is_timed = timed_switches(graph, switches);
    let timed_level = |(watched, &is_timed): (&Watched, &bool)| if is_timed { watched.level } else { zero };
    let levels: Vec<_> = switches.iter().zip(&is_timed).map(timed_level).collect();
    let gradients = differentiate::gradients(graph, &levels, Uses::TIME, &|leaf| (leaf == Leaf::Time).then_some(0));
    let slope = |gradient: &[(u32, NodeId)]| gradient.first().map_or(zero, |&(_, slope)| slope);
    gradients.iter().zip(is_timed).map(|(gradient, is_timed)| is_timed.then(|| slope(gradient))).collect()
}
