//! KiSAO's algorithms and their parameters, as our solvers and options.

use super::Fault;
use crate::{Diagnostic, Solver};
use cellmlc_compiler::diagnostic::{Code, list};
use cellmlc_compiler::read::number::real;
use cellmlc_compiler::read::sedml::syntax::{Course, Simulation, Term};
use cellmlc_runtime::Settings;

/// The algorithms that are ours. The first term of a solver is the one that we write.
pub(super) const SAME: [(u32, Solver); 11] = [
    (19, Solver::Bdf),  // CVODE
    (288, Solver::Bdf), // backward differentiation formula
    (433, Solver::Bdf), // CVODE-like method
    (496, Solver::Bdf), // CVODES
    (694, Solver::Bdf), // ODE solver
    (33, Solver::Rosenbrock),
    (87, Solver::Dopri5),
    (436, Solver::Dop853),
    (32, Solver::Rk4),
    (30, Solver::Euler),
    (261, Solver::Euler),
];

/// Other integrators, for which the default solver stands in.
const INTEGRATORS: [(u32, &str); 33] = [
    (20, "PVODE"),
    (31, "backward Euler"),
    (64, "a Runge-Kutta method"),
    (71, "LSODE"),
    (86, "Fehlberg"),
    (88, "LSODA"),
    (89, "LSODAR"),
    (90, "LSODI"),
    (91, "LSODIS"),
    (93, "LSODPK"),
    (94, "a Livermore solver"),
    (233, "LSODES"),
    (234, "LSODKR"),
    (279, "Adams-Bashforth"),
    (280, "Adams-Moulton"),
    (283, "IDA"),
    (289, "Adams"),
    (301, "Heun"),
    (302, "an embedded Runge-Kutta method"),
    (304, "Radau"),
    (321, "Cash-Karp"),
    (355, "DASPK"),
    (356, "DASSL"),
    (378, "the implicit midpoint rule"),
    (379, "Bulirsch-Stoer"),
    (381, "the midpoint method"),
    (432, "an IDA-like method"),
    (434, "Higham-Hall"),
    (435, "Runge-Kutta 5(4)"),
    (535, "VODE"),
    (536, "ZVODE"),
    (537, "Runge-Kutta 3(2)"),
    (560, "LSODA/LSODAR"),
];

/// KINSOL, NLEQ, and the methods of Newton and Broyden.
const ROOT_FINDERS: [u32; 12] = [282, 407, 408, 409, 410, 411, 412, 413, 568, 569, 630, 675];
/// Gillespie's methods and their kin.
const STOCHASTIC: [u32; 6] = [27, 29, 39, 241, 319, 335];

pub(super) const RELATIVE_TOLERANCE: u32 = 209;
pub(super) const ABSOLUTE_TOLERANCE: u32 = 211;
pub(super) const MAXIMUM_STEP: u32 = 467;
pub(super) const STEP: u32 = 483;
const INTEGRATION_METHOD: u32 = 475;
const NULL: u32 = 629;
/// They tune another solver's insides: its orders, linear algebra, iterations, interpolation and most steps.
const TUNING: [u32; 17] = [219, 220, 415, 476, 477, 478, 479, 480, 481, 484, 485, 486, 487, 488, 543, 559, 665];

/// How a simulation is solved.
#[derive(Default)]
pub(super) struct Method {
    pub solver: Solver,
    pub step: Option<f64>,
    pub max_step: Option<f64>,
    /// Where it is tighter than our own.
    pub relative_tolerance: Option<f64>,
    pub absolute_tolerance: Option<f64>,
    /// What the file asks for, where `solver` stands in for that.
    replaced: Option<String>,
    unused: Vec<String>,
}

impl Method {
    pub fn of(simulation: &Simulation) -> Result<Self, Fault> {
        let mut method = Self::default();
        for (term, value) in &simulation.parameters {
            method.read_parameter(*term, value)?;
        }
        let Some(term) = simulation.algorithm else { return Ok(method) };
        let same = SAME.iter().find(|(number, _)| *number == term.number).map(|(_, solver)| *solver);
        let other = INTEGRATORS.iter().find(|(number, _)| *number == term.number).map(|(_, name)| *name);
        let finds_roots = ROOT_FINDERS.contains(&term.number);
        match (same, other) {
            (None, None) if !finds_roots => return Err(refusal(term)),
            _ if simulation.course == Course::SteadyState => method.replaced = None,
            (Some(solver), _) if solver.method().has_fixed_step() && method.step.is_none() => {
                method.replaced = Some(format!("`{}` ({term}) and gives it no step", solver.name()));
            }
            (Some(solver), _) => method.solver = solver,
            (None, name) => method.replaced = Some(format!("{} ({term})", name.unwrap_or("a root finder"))),
        }
        Ok(method)
    }

    fn read_parameter(&mut self, term: Term, value: &str) -> Result<(), Fault> {
        // Zero stands for no limit.
        let size = |name: &str| match real(value) {
            Some(size) if size >= 0.0 && size.is_finite() => Ok((size > 0.0).then_some(size)),
            _ if Term::number_in(value) == Some(NULL) => Ok(None),
            _ => {
                let message = format!("the {name} ({term}) is `{value}`, and must be a number from 0 up");
                Err(Fault::error(Code::InvalidValue, message).at(term.at).on("value"))
            }
        };
        match term.number {
            RELATIVE_TOLERANCE => {
                let tighter = size("relative tolerance")?.filter(|&given| given < Settings::DEFAULT_TOLERANCE);
                self.relative_tolerance = tighter.map(|given| given.max(Settings::TIGHTEST_TOLERANCE));
            }
            ABSOLUTE_TOLERANCE => self.absolute_tolerance = size("absolute tolerance")?,
            MAXIMUM_STEP => self.max_step = size("maximum step")?,
            STEP => self.step = size("step")?,
            INTEGRATION_METHOD if value.eq_ignore_ascii_case("BDF") || Term::number_in(value) == Some(288) => {}
            INTEGRATION_METHOD => self.replaced = Some(format!("the integration method `{value}`")),
            number if TUNING.contains(&number) => {}
            _ => self.unused.push(term.to_string()),
        }
        Ok(())
    }

    /// Where we depart from the file.
    pub fn notes(&self, simulation: &str, is_solver_overridden: bool) -> Vec<Diagnostic> {
        let mut notes = Vec::new();
        if let Some(replaced) = self.replaced.as_ref().filter(|_| !is_solver_overridden) {
            notes.push(format!("the file asks for {replaced}; the solver `{}` stands in", self.solver.name()));
        }
        if !self.unused.is_empty() {
            notes.push(format!("our solvers have no use for {} of the simulation `{simulation}`", list(&self.unused)));
        }
        notes.into_iter().map(Diagnostic::note).collect()
    }
}

fn refusal(term: Term) -> Fault {
    let what = if STOCHASTIC.contains(&term.number) { "is stochastic" } else { "is not one that we know" };
    let message = format!("the algorithm `{term}` {what}: only differential equations and steady states are solved");
    let fault = Fault::error(Code::Unsupported, message).at(term.at).on("kisaoID");
    fault.hint("`KISAO:0000019` gives a deterministic time course")
}
