//! `cellmlc bench`: where the time goes, and what accuracy each solver buys with it.

use crate::failure::Failure;
use crate::grid::{Span, SpanArgs};
use crate::loading::{Loaded, ModelArgs};
use crate::solving::{self, AccuracyArgs};
use crate::table::{Format, table};
use cellmlc_compiler::model::Options;
use cellmlc_runtime::{Method, Probe, Settings, Simulation, SolverError, Statistics};
use serde::Serialize;
use std::hint::black_box;
use std::io::Write;
use std::time::{Duration, Instant};

/// A prime, so that the samples do not fall on the same points of every beat.
const SAMPLES: usize = 997;
const REFERENCE_TOLERANCE: f64 = 1e-11;
/// Each time is the least of as many repeats as fit into this.
const KERNEL_BUDGET: Duration = Duration::from_millis(20);
const SOLVER_BUDGET: Duration = Duration::from_millis(300);

const EXAMPLES: &str = "\
The error is the greatest difference of any state from a run at --rtol 1e-11, as a share of that state's range.

Examples:
  cellmlc bench model.cellml --t-end 10s
  cellmlc bench model.cellml --t-end 1000 --solver bdf --solver rush-larsen --step 0.01 --format json";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    span: SpanArgs,
    /// A solver to measure; repeat it to compare several
    #[arg(long, value_name = "S", value_parser = solving::method_parser(), default_value = Method::default().name())]
    solver: Vec<Method>,
    #[command(flatten)]
    accuracy: AccuracyArgs,
    /// How to report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Serialize)]
struct Results {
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

pub fn execute(args: Args) -> Result<(), Failure> {
    args.accuracy.check_step(&args.solver)?;
    let methods = [&args.solver[..], &[Method::Bdf]].concat();
    let loaded = args.model.load(Options { parts: solving::parts(&methods), ..Options::default() })?;
    let (model, layout) = (&loaded.model, loaded.model.program.layout());
    if layout.states == 0 || model.time_column().is_none() {
        return Err(Failure::file("the model has no derivatives, so there is no solver to measure"));
    }
    let span = args.span.resolve(model)?;
    let settings =
        args.solver.iter().map(|&method| args.accuracy.settings(method, model)).collect::<Result<Vec<_>, _>>()?;

    let mut tight = loaded.simulation(&Settings { relative_tolerance: REFERENCE_TOLERANCE, ..Settings::default() });
    let mut reference = Vec::new();
    sample(&mut tight, span, &mut reference).map_err(|error| loaded.solver_failure(&tight, &error))?;
    let results = Results {
        states: layout.states,
        jacobian_entries: layout.pattern.entries().filter(|entry| entry.2 < layout.states).count(),
        stages: model.timings.0.iter().map(|&(name, time)| Stage { name, seconds: time.as_secs_f64() }).collect(),
        nanoseconds: time_kernels(&tight, (span.end - span.start) / tight.statistics().steps.max(1) as f64),
        solvers: settings.iter().map(|settings| time_solver(&loaded, settings, span, &reference)).collect(),
    };
    let text =
        if args.format == Format::Json { format!("{:#}\n", serde_json::json!(results)) } else { tables(&results) };
    std::io::stdout().write_all(text.as_bytes())?;
    let failures: Vec<_> = results
        .solvers
        .iter()
        .filter_map(|result| Some(format!("error: {}: {}", result.solver, result.failure.as_ref()?)))
        .collect();
    if failures.is_empty() { Ok(()) } else { Err(Failure::Solver(failures.join("\n"))) }
}

/// Runs from the start, and leaves the states at each sample time in `rows`.
fn sample(simulation: &mut Simulation, span: Span, rows: &mut Vec<f64>) -> Result<(), SolverError> {
    rows.clear();
    simulation.start(span.start)?;
    for index in 0..=SAMPLES {
        let t = span.end.min(span.start + (span.end - span.start) * index as f64 / SAMPLES as f64);
        simulation.advance(t, span.end)?;
        rows.extend_from_slice(simulation.states_at(t));
    }
    Ok(())
}

fn least_seconds(budget: Duration, mut action: impl FnMut()) -> f64 {
    let (start, mut least) = (Instant::now(), Duration::MAX);
    while least == Duration::MAX || start.elapsed() < budget {
        let began = Instant::now();
        action();
        least = least.min(began.elapsed());
    }
    least.as_secs_f64()
}

fn time_kernels(simulation: &Simulation, step: f64) -> Kernels {
    let mut probe = Probe::new(simulation, step);
    // A batch is long enough for the clock's own cost not to count.
    let batch = (2000 / simulation.layout().states).max(1);
    let mut time = |call: fn(&mut Probe)| {
        1e9 * least_seconds(KERNEL_BUDGET, || (0..batch).for_each(|_| call(black_box(&mut probe)))) / batch as f64
    };
    Kernels {
        rates: time(|probe| _ = probe.rates()),
        jacobian: time(|probe| _ = probe.jacobian()),
        factorisation: time(Probe::factor),
        solve: time(|probe| _ = probe.solve()),
    }
}

fn time_solver(loaded: &Loaded, settings: &Settings, span: Span, reference: &[f64]) -> SolverResult {
    let (mut simulation, mut rows) = (loaded.simulation(settings), Vec::with_capacity(reference.len()));
    let began = Instant::now();
    let failure = sample(&mut simulation, span, &mut rows)
        .err()
        .map(|error| loaded.model.explain(&simulation, &error).message.clone());
    let (first, counts) = (began.elapsed(), simulation.statistics());
    let error = failure.is_none().then(|| worst_error(&rows, reference, simulation.layout().states));
    let mut repeat = || least_seconds(SOLVER_BUDGET, || _ = sample(&mut simulation, span, &mut rows));
    let seconds = failure.is_none().then(|| if first > SOLVER_BUDGET { first.as_secs_f64() } else { repeat() });
    let simulated_time_per_second = seconds.map(|seconds| (span.end - span.start) / seconds);
    SolverResult { solver: settings.method.name(), counts, seconds, simulated_time_per_second, error, failure }
}

fn worst_error(rows: &[f64], reference: &[f64], states: usize) -> f64 {
    let error = |state: usize| {
        let pairs = rows.iter().zip(reference).skip(state).step_by(states);
        let (least, greatest, worst) =
            pairs.fold((f64::MAX, f64::MIN, 0.0), |(least, greatest, worst), (value, &truth)| {
                (truth.min(least), truth.max(greatest), (value - truth).abs().max(worst))
            });
        // A state that hardly moves is judged by its size.
        worst / (greatest - least + 1e-3 * greatest.abs().max(least.abs())).max(f64::MIN_POSITIVE)
    };
    (0..states).map(error).fold(0.0, f64::max)
}

fn tables(results: &Results) -> String {
    let stages: Vec<_> = results
        .stages
        .iter()
        .map(|stage| vec![stage.name.to_owned(), format!("{:.2} ms", 1e3 * stage.seconds)])
        .collect();
    let Kernels { rates, jacobian, factorisation, solve } = results.nanoseconds;
    let kernels = [("rates", rates), ("Jacobian", jacobian), ("factorisation", factorisation), ("solve", solve)];
    let kernels = kernels.map(|(name, time)| vec![name.to_owned(), format!("{time:.0} ns")]);
    let header = [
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
    let row = |result: &SolverResult| {
        let Statistics { steps, rejections, rate_evaluations, jacobians, factorisations, .. } = result.counts;
        let measured =
            result.seconds.zip(result.simulated_time_per_second).zip(result.error).map(|((seconds, speed), error)| {
                let share = 100.0 * rate_evaluations as f64 * rates * 1e-9 / seconds;
                vec![
                    format!("{:.3} ms", 1e3 * seconds),
                    format!("{share:.0}%"),
                    format!("{speed:.2e}"),
                    format!("{error:.1e}"),
                ]
            });
        let counts = [steps, rejections, rate_evaluations, jacobians, factorisations].map(|count| count.to_string());
        [vec![result.solver.to_owned()], counts.to_vec(), measured.unwrap_or(vec!["failed".to_owned()])].concat()
    };
    let solvers: Vec<_> =
        std::iter::once(header.map(str::to_owned).to_vec()).chain(results.solvers.iter().map(row)).collect();
    format!(
        "{} states, {} Jacobian entries\n\nLoading\n{}\nOne call\n{}\nSolvers\n{}",
        results.states,
        results.jacobian_entries,
        table(&stages, 1),
        table(&kernels, 1),
        table(&solvers, 1)
    )
}
