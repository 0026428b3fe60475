//! Where the time goes, and what accuracy each solver buys with it.

use crate::experiment::{Grid, Setup, Start};
use crate::measure::Range;
use crate::run::Stepping;
use crate::text::aligned;
use crate::{Diagnostic, Driver, Error, ErrorKind, Experiment, ModelFile, Monitor, Solver, Statistics};
use cellmlc_compiler::model::Options;
use cellmlc_runtime::{Probe, Settings};
use serde::Serialize;
use std::fmt;
use std::hint::black_box;
use std::time::{Duration, Instant};

/// A prime, so that the samples do not fall on the same points of every beat.
const INTERVALS: u64 = 997;
const REFERENCE_TOLERANCE: f64 = 1e-11;
/// Each time is the least of as many repeats as fit into this.
const KERNEL_BUDGET: Duration = Duration::from_millis(20);
const SOLVER_BUDGET: Duration = Duration::from_millis(300);

/// The measurements. They display as tables.
#[derive(Serialize)]
pub struct Benchmark {
    states: usize,
    jacobian_entries: usize,
    stages: Vec<Stage>,
    nanoseconds: Kernels,
    solvers: Vec<SolverResult>,
}

#[derive(Serialize)]
struct Stage {
    name: &'static str,
    seconds: f64,
}

#[derive(Serialize)]
struct Kernels {
    rates: f64,
    jacobian: f64,
    factorisation: f64,
    solve: f64,
}

#[derive(Serialize)]
struct SolverResult {
    solver: &'static str,
    #[serde(flatten)]
    counts: Statistics,
    seconds: Option<f64>,
    simulated_time_per_second: Option<f64>,
    error: Option<f64>,
    failure: Option<String>,
}

/// Times the compiler, and each of these solvers on an experiment.
pub fn bench(
    file: &ModelFile,
    experiment: &Experiment,
    solvers: &[Solver],
    monitor: &mut dyn Monitor,
) -> Result<Benchmark, Error> {
    experiment.check_step(solvers)?;
    let parts = Solver::parts(&[solvers, &[Solver::Bdf]].concat());
    let setup = Setup::compile(file, experiment, Options { parts, ..Options::default() })?;
    let layout = setup.model.program.layout();
    let mut stepping = Stepping::new(&setup.model, monitor);
    for warning in &setup.warnings {
        stepping.report(warning.clone());
    }
    if layout.states == 0 || !setup.has_time() {
        let error = Error::usage("the model has no derivatives, so there is no solver to measure");
        return Err(error.with_kind(ErrorKind::Model));
    }
    let mut start = setup.start(&[])?;
    let grid = Grid::even(start.span()?, INTERVALS)?;
    let settings: Vec<_> = solvers.iter().map(|&solver| start.settings_for(solver)).collect::<Result<_, _>>()?;

    start.settings = Settings { relative_tolerance: REFERENCE_TOLERANCE, ..Settings::default() };
    let mut tight = start.driver();
    let reference = sample(&start, &mut tight, grid, &mut stepping)?;
    let nanoseconds = time_kernels(&tight, grid.span.length() / tight.statistics().steps.max(1) as f64);
    let mut results = Vec::new();
    for settings in settings {
        start.settings = settings;
        results.push(time_solver(&start, grid, &reference, &mut stepping)?);
    }
    Ok(Benchmark {
        states: layout.states,
        jacobian_entries: layout.pattern.entries().filter(|&(_, _, column)| column < layout.states).count(),
        stages: setup.model.timings.0.iter().map(|&(name, time)| Stage { name, seconds: time.as_secs_f64() }).collect(),
        nanoseconds,
        solvers: results,
    })
}

impl Benchmark {
    /// An error that names each solver that failed.
    pub fn check(&self) -> Result<(), Error> {
        let failure =
            |result: &SolverResult| Some(Diagnostic::error(format!("{}: {}", result.solver, result.failure.as_ref()?)));
        let failures: Vec<_> = self.solvers.iter().filter_map(failure).collect();
        if failures.is_empty() { Ok(()) } else { Err(Error::new(ErrorKind::Solver, failures)) }
    }
}

/// Runs from the start, and gives the states at each time of the grid, one row after another.
fn sample(start: &Start, driver: &mut Driver, grid: Grid, stepping: &mut Stepping) -> Result<Vec<f64>, Error> {
    let mut rows = Vec::with_capacity((INTERVALS as usize + 1) * driver.layout().states);
    start.begin(driver, stepping)?;
    for t in grid.times() {
        stepping.advance(driver, t, grid.span.end, |_| {})?;
        rows.extend_from_slice(driver.states_at(t));
    }
    Ok(rows)
}

fn least_seconds(budget: Duration, mut action: impl FnMut()) -> f64 {
    let start = Instant::now();
    let mut least = Duration::MAX;
    while least == Duration::MAX || start.elapsed() < budget {
        let began = Instant::now();
        action();
        least = least.min(began.elapsed());
    }
    least.as_secs_f64()
}

fn time_kernels(driver: &Driver, step: f64) -> Kernels {
    let mut probe = Probe::new(driver, step);
    // A batch is long enough for the clock's own cost not to count.
    let batch = (2000 / driver.layout().states).max(1);
    let mut nanoseconds = |call: fn(&mut Probe)| {
        let seconds = least_seconds(KERNEL_BUDGET, || {
            for _ in 0..batch {
                call(black_box(&mut probe));
            }
        });
        1e9 * seconds / batch as f64
    };
    Kernels {
        rates: nanoseconds(|probe| _ = probe.rates()),
        jacobian: nanoseconds(|probe| _ = probe.jacobian()),
        factorisation: nanoseconds(Probe::factor),
        solve: nanoseconds(|probe| _ = probe.solve()),
    }
}

fn time_solver(start: &Start, grid: Grid, reference: &[f64], stepping: &mut Stepping) -> Result<SolverResult, Error> {
    let mut driver = start.driver();
    let began = Instant::now();
    let sampled = sample(start, &mut driver, grid, stepping);
    let first_time = began.elapsed();
    let mut result = SolverResult {
        solver: start.settings.method.name(),
        counts: driver.statistics(),
        seconds: None,
        simulated_time_per_second: None,
        error: None,
        failure: None,
    };
    match sampled {
        Ok(rows) => {
            result.error = Some(worst_error(&rows, reference, driver.layout().states));
            let seconds = if first_time > SOLVER_BUDGET {
                first_time.as_secs_f64()
            } else {
                least_seconds(SOLVER_BUDGET, || _ = sample(start, &mut driver, grid, stepping))
            };
            result.seconds = Some(seconds);
            result.simulated_time_per_second = Some(grid.span.length() / seconds);
        }
        Err(error) if error.kind() == ErrorKind::Solver => {
            result.failure = Some(error.diagnostics()[0].message().to_owned())
        }
        Err(error) => return Err(error),
    }
    Ok(result)
}

/// The greatest of any state, as a share of its range.
fn worst_error(rows: &[f64], reference: &[f64], states: usize) -> f64 {
    let error = |state: usize| {
        let mut range = Range::EMPTY;
        let mut worst = 0.0_f64;
        for (value, &truth) in rows.iter().zip(reference).skip(state).step_by(states) {
            range.include(truth);
            worst = worst.max((value - truth).abs());
        }
        // A state that hardly moves is judged by its size.
        worst / (range.width() + 1e-3 * range.size()).max(f64::MIN_POSITIVE)
    };
    (0..states).map(error).fold(0.0, f64::max)
}

impl SolverResult {
    const HEADER: [&str; 10] = [
        "solver",
        "steps",
        "rejections",
        "rate calls",
        "Jacobians",
        "factorisations",
        "time",
        "in rates",
        "simulated time/s",
        "error",
    ];

    fn cells(&self, nanoseconds_in_rates: f64) -> Vec<String> {
        let Statistics { steps, rejections, rate_evaluations, jacobians, factorisations, .. } = self.counts;
        let mut cells = vec![self.solver.to_owned()];
        cells.extend([steps, rejections, rate_evaluations, jacobians, factorisations].map(|count| count.to_string()));
        if let (Some(seconds), Some(speed), Some(error)) = (self.seconds, self.simulated_time_per_second, self.error) {
            let percentage = 100.0 * rate_evaluations as f64 * nanoseconds_in_rates * 1e-9 / seconds;
            cells.push(format!("{:.3} ms", 1e3 * seconds));
            cells.extend([format!("{percentage:.0}%"), format!("{speed:.2e}"), format!("{error:.1e}")]);
        } else {
            cells.push("failed".to_owned());
        }
        cells
    }
}

impl fmt::Display for Benchmark {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{} states, {} Jacobian entries", self.states, self.jacobian_entries)?;

        let stage = |stage: &Stage| vec![stage.name.to_owned(), format!("{:.2} ms", 1e3 * stage.seconds)];
        write!(formatter, "\nLoading\n{}", aligned(&self.stages.iter().map(stage).collect::<Vec<_>>(), 1))?;

        let Kernels { rates, jacobian, factorisation, solve } = self.nanoseconds;
        let kernels = [("rates", rates), ("Jacobian", jacobian), ("factorisation", factorisation), ("solve", solve)];
        let kernels = kernels.map(|(name, time)| vec![name.to_owned(), format!("{time:.0} ns")]);
        write!(formatter, "\nOne call\n{}", aligned(&kernels, 1))?;

        let mut solvers = vec![SolverResult::HEADER.map(str::to_owned).to_vec()];
        solvers.extend(self.solvers.iter().map(|result| result.cells(rates)));
        write!(formatter, "\nSolvers\n{}", aligned(&solvers, 1))
    }
}
