//! Puts a solver's failure in the model's terms, and finds the equation that first gave a NaN.

use super::{Column, Compiled, Model, Source};
use crate::analyse::{Analysis, Block, BlockKind};
use crate::codegen::jit::leaf_value;
use crate::diagnostic::{Code, Diagnostic, Location, Mention, Phrase, list};
use crate::graph::interpret::Interpreter;
use crate::graph::print::number;
use crate::graph::{Binary, Leaf, Node, NodeId, System, SystemKind, Unary, VariableId};
use crate::phrase;
use cellmlc_runtime::support::newton::memory;
use cellmlc_runtime::{Cause, Simulation, SolverError};

/// Where a value that is not finite comes from.
struct Culprit {
    /// The variable whose equation it is.
    name: String,
    at: Location,
    reason: String,
    is_unsolved_system: bool,
}

/// Says that a block of linear equations is singular.
pub(super) fn singular_block(analysis: &Analysis, block: &Block) -> String {
    let names = list(block.equations.iter().map(|&(_, unknown)| analysis.flat.leaf_name(unknown)));
    match block.equations.len() {
        1 => format!("the coefficient of {names} is zero, so the equation is singular"),
        _ => {
            format!("the linear equations for {names} are singular, to within rounding: they have no solution, or many")
        }
    }
}

/// Whether a first root of the system has been found. `memory` is that of all nonlinear systems.
fn has_branch(system: &System, memory: &[f64]) -> bool {
    matches!(&system.kind, SystemKind::Nonlinear(residuals) if memory::has_branch(&memory[residuals.first_root..]))
}

impl Compiled {
    /// Follows values that are not finite from `root` down to an operation whose operands all are.
    fn culprit(&self, root: NodeId, simulation: &Simulation, t: f64, states: &[f64]) -> Option<Culprit> {
        let analysis = &self.analysis;
        let layout = simulation.layout();
        let work = simulation.work();
        let graph = &analysis.flat.graph;
        let mut interpreter = Interpreter::new(graph);
        let mut last_roots = work[layout.shared_size()..][..analysis.root_count].to_vec();
        // The evaluation that failed may have been a little further on than the time that is reported.
        for block in &layout.followed_blocks {
            memory::end_if_lost(&mut last_roots[block.start..][..block.length]);
        }
        interpreter.run(
            &graph.cone(&[root], |_| true),
            &|leaf| leaf_value(leaf, layout, t, states, work),
            &mut last_roots,
        );
        let value = |node: NodeId| interpreter.values[node.index()];
        let definitions: rustc_hash::FxHashMap<_, _> =
            analysis.definitions.iter().rev().map(|definition| (definition.value, definition)).collect();
        let mut node = Some(root).filter(|&root| !value(root).is_finite())?;
        let mut definition = None;
        loop {
            definition = definitions.get(&node).copied().or(definition);
            let operands = match graph[node] {
                Node::Select([condition, then, otherwise]) => {
                    &[if value(condition) != 0.0 { then } else { otherwise }][..]
                }
                // A guess of NaN is no guess.
                Node::System(_) if matches!(graph.system(node).kind, SystemKind::Nonlinear(_)) => {
                    &graph.operands(node)[..graph.operands(node).len() - graph.system(node).size]
                }
                _ => graph.operands(node),
            };
            match operands.iter().find(|&&operand| !value(operand).is_finite()) {
                Some(&operand) if graph.value(operand).is_none() => node = operand,
                _ => break,
            }
        }
        let operand = |side: usize| number(value(graph.operands(node)[side]));
        let definition = definition?;
        let is_own = |block: &&Block| block.equations.iter().any(|&(_, unknown)| unknown == definition.unknown);
        let singular = analysis.blocks.iter().find(is_own).filter(|block| match (block.kind, graph[node]) {
            (BlockKind::Linear, Node::System(_)) => true,
            (BlockKind::Rearranged, Node::Binary(Binary::Div, [_, divisor])) => {
                let is_quotient = |&term: &NodeId| term == node || graph[term] == Node::Unary(Unary::Neg, [node]);
                value(divisor) == 0.0 && graph.operands(definition.value).iter().any(is_quotient)
            }
            _ => false,
        });
        let reason = match graph[node] {
            _ if let Some(block) = singular => singular_block(analysis, block),
            Node::Select(_) => {
                "no piece of its `piecewise` holds, and it has no `otherwise` with a finite value".to_owned()
            }
            Node::System(_) if matches!(graph.system(node).kind, SystemKind::Linear(_)) => {
                "its linear equations are singular".to_owned()
            }
            Node::System(_) if has_branch(graph.system(node), &work[layout.shared_size()..]) => {
                "the solution of its implicit equations that the run has followed ends here or before, as at a fold, \
                 and no solution continues it"
                    .to_owned()
            }
            Node::System(_) => {
                "no solution of its implicit equations was found; an initial value would serve as a guess".to_owned()
            }
            Node::Binary(Binary::Div, _) => format!("it divides {} by {}", operand(0), operand(1)),
            Node::Binary(Binary::Pow, _) => format!("it raises {} to the power {}", operand(0), operand(1)),
            Node::Binary(..) => format!("it combines {} and {}", operand(0), operand(1)),
            Node::Unary(Unary::Log | Unary::Log10, _) => format!("it takes the logarithm of {}", operand(0)),
            Node::Unary(Unary::Sqrt, _) => format!("it takes the square root of {}", operand(0)),
            Node::Unary(operation, _) => {
                format!("it takes {}({})", format!("{operation:?}").to_lowercase(), operand(0))
            }
            Node::Leaf(Leaf::Slot(_)) => "it uses a parameter that is not finite".to_owned(),
            _ => format!("its value is {}", number(value(node))),
        };
        Some(Culprit {
            name: analysis.flat.leaf_name(definition.unknown),
            at: definition.at,
            reason,
            is_unsolved_system: singular.is_some() || matches!(graph[node], Node::System(_)),
        })
    }

    /// The equation that holds a node, by the first definition that reaches it.
    pub(super) fn owners(&self) -> rustc_hash::FxHashMap<NodeId, usize> {
        let mut owners = rustc_hash::FxHashMap::default();
        let mut walker = crate::graph::Walker::default();
        for (index, definition) in self.analysis.definitions.iter().enumerate() {
            let cone = walker.cone(&self.analysis.flat.graph, &[definition.value], |node| !owners.contains_key(&node));
            owners.extend(cone.into_iter().map(|node| (node, index)));
        }
        owners
    }

    /// The variable whose equation holds a switch.
    pub(super) fn switch_place(&self, mode: usize) -> Option<(String, Location)> {
        self.place_of(self.switches[mode].origin?)
    }

    pub(super) fn place_of(&self, node: NodeId) -> Option<(String, Location)> {
        let definition = &self.analysis.definitions[*self.owners().get(&node)?];
        Some((self.analysis.flat.leaf_name(definition.unknown), definition.at))
    }

    fn rate_place(&self, state: usize) -> Location {
        let variable = self.analysis.states[state].variable;
        let definition =
            self.analysis.definitions.iter().find(|definition| definition.unknown == Leaf::Derivative(variable));
        definition.map_or(self.analysis.flat.variables[variable.index()].at, |definition| definition.at)
    }
}

pub(super) fn located(fault: Diagnostic, at: Option<Location>) -> Diagnostic {
    at.into_iter().fold(fault, Diagnostic::at)
}

impl Model {
    fn variable(&self, source: Source) -> Option<VariableId> {
        self.sources.iter().position(|&other| other == source).map(VariableId::new)
    }

    pub(super) fn state_name(&self, state: usize) -> String {
        self.variable(Source::State(state)).map_or_else(String::new, |variable| self.catalogue.name(variable))
    }

    pub(super) fn when(&self, t: f64) -> String {
        self.time_column().map_or_else(String::new, |time| format!(" at {} = {}", time.name, number(t)))
    }

    /// A failure that comes from the constraints of a system of index above 1.
    fn explain_constraint(&self, simulation: &Simulation, error: &SolverError) -> Option<Diagnostic> {
        let analysis = &self.compiled()?.analysis;
        match error.cause {
            Cause::InitialValueNotFinite(_) => {
                let leaf = |leaf| leaf_value(leaf, simulation.layout(), error.time, &error.states, simulation.work());
                super::start::inconsistency(analysis, &leaf)
            }
            Cause::ResetLoop(reset) | Cause::ResetHeld(reset) | Cause::ResetNotFinite(reset) => {
                let (state, reset) = analysis.resets.get(reset).filter(|(_, reset)| reset.restores_constraints)?;
                let message = format!(
                    "the solver failed{}: no value of `{}` was found that satisfies the constraints",
                    self.when(error.time),
                    self.state_name(state.index())
                );
                Some(Diagnostic::error(Code::SolverFailure, message).at(reset.at))
            }
            _ => None,
        }
    }

    pub fn explain(&self, simulation: &Simulation, error: &SolverError) -> Diagnostic {
        if let Some(fault) = self.explain_constraint(simulation, error) {
            return fault;
        }
        let compiled = self.compiled();
        let resets = &self.program.layout().resets;
        let of_state = |state: usize| {
            (self.state_name(state), number(error.states[state]), compiled.map(|compiled| compiled.rate_place(state)))
        };
        let of_reset = |reset: usize| {
            (self.state_name(resets[reset] as usize), compiled.map(|compiled| compiled.analysis.resets[reset].1.at))
        };
        let mut root = None;
        let mut hint: Option<Phrase> = None;
        let (what, at) = match error.cause {
            Cause::InitialValueNotFinite(state) => {
                root = compiled.map(|compiled| compiled.analysis.states[state].initial);
                let at = compiled.map(|compiled| {
                    compiled.analysis.flat.variables[compiled.analysis.states[state].variable.index()].at
                });
                (format!("the initial value of `{}` is not finite", self.state_name(state)), at)
            }
            Cause::RateNotFinite(state) | Cause::StateNotFinite(state) => {
                root = compiled.map(|compiled| compiled.analysis.states[state].rate);
                if matches!(error.cause, Cause::StateNotFinite(_)) {
                    let advice = "a fixed step must be short enough to be stable: try a shorter ";
                    hint = Some(phrase![advice, Mention::option("step")]);
                }
                let (name, value, at) = of_state(state);
                (format!("the rate of `{name}` is not finite, with `{name}` = {value}"), at)
            }
            Cause::StepTooShort(state) => {
                hint = Some("the solution may grow without bound here, or its rate may have a pole".into());
                let (name, value, at) = of_state(state);
                (format!("no step is short enough to follow `{name}`, which is {value}"), at)
            }
            Cause::NoProgress(state) => {
                let advice = "looser tolerances may help; with an explicit solver, a stiff model needs ";
                hint = Some(phrase![advice, Mention::with_value("solver", "bdf")]);
                let (name, value, at) = of_state(state);
                (format!("`{name}`, which is {value}, needs steps so short that the run would never end"), at)
            }
            Cause::NotCompiledFor(method) => {
                (format!("the model was not compiled for the solver `{}`", method.name()), None)
            }
            Cause::TooManySwitches(mode) => match compiled.and_then(|compiled| compiled.switch_place(mode)) {
                Some((name, at)) => (
                    format!("a condition in the equation of `{name}` changes so often that the run would never end"),
                    Some(at),
                ),
                None => ("a condition or reset comes so often that the run would never end".to_owned(), None),
            },
            Cause::ResetLoop(reset) => {
                hint = Some(
                    "resets repeat until nothing changes, so one of them must move its test variable off the test value".into(),
                );
                let (name, at) = of_reset(reset);
                (format!("the reset of `{name}` never settles"), at)
            }
            Cause::ResetHeld(reset) => {
                let (name, at) = of_reset(reset);
                (
                    format!(
                        "the reset of `{name}` stays active over an interval, and would change it at every instant"
                    ),
                    at,
                )
            }
            Cause::ResetNotFinite(reset) => {
                root = compiled.map(|compiled| compiled.analysis.resets[reset].1.new_value);
                let (name, at) = of_reset(reset);
                (format!("the reset of `{name}` gives a value that is not finite"), at)
            }
        };
        let culprit = compiled
            .zip(root)
            .and_then(|(compiled, root)| compiled.culprit(root, simulation, error.time, &error.states));
        let because = culprit.as_ref().map_or_else(String::new, |culprit| {
            format!(". The cause is the equation of `{}`: {}", culprit.name, culprit.reason)
        });
        let fault = Diagnostic::error(
            Code::SolverFailure,
            format!("the solver failed{}: {what}{because}", self.when(error.time)),
        );
        located(hint.into_iter().fold(fault, Diagnostic::hint), culprit.map(|culprit| culprit.at).or(at))
    }

    /// Says why a reported value is NaN: an error if equations could not be solved, and else a warning.
    pub fn explain_nan(&self, simulation: &mut Simulation, column: &Column, t: f64) -> Diagnostic {
        let states = simulation.states_at(t).to_vec();
        let root = |compiled: &Compiled| Some(compiled.analysis.values[self.variable(column.source)?.index()]);
        let message = format!("`{}` is NaN{}", column.name, self.when(t));
        let Some(culprit) =
            self.compiled().and_then(|compiled| compiled.culprit(root(compiled)?, simulation, t, &states))
        else {
            return Diagnostic::warning(Code::SolverFailure, message);
        };
        let fault = Diagnostic::error(
            Code::SolverFailure,
            format!("{message}. The cause is the equation of `{}`: {}", culprit.name, culprit.reason),
        );
        if culprit.is_unsolved_system { fault } else { fault.into_warning() }.at(culprit.at)
    }

    /// A warning, if a switch has chattered in this simulation.
    pub fn explain_chatter(&self, simulation: &Simulation) -> Option<Diagnostic> {
        let (t, mode) = simulation.chatter()?;
        let place = self.compiled().and_then(|compiled| compiled.switch_place(mode));
        let which = place.as_ref().map_or_else(String::new, |(name, _)| format!(" in the equation of `{name}`"));
        let message = format!(
            "a condition{which} chatters, first{}: both of its branches push the states onto its threshold. \
             That motion is followed with short fixed steps, and the tolerances do not bound its error",
            self.when(t)
        );
        Some(located(Diagnostic::warning(Code::Chatter, message), place.map(|place| place.1)))
    }
}
