//! Keywords as the engine's builders. A new option needs an arm here, and a line in a signature in `_model.py`.

use crate::failure::{Failure, Result};
use crate::value::{TableSource, Value, for_each_keyword};
use cellmlc::{Build, DecimalMark, Distribution, Experiment, Export, Pulses, Sweep, Table};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};
use std::mem::take;
use std::path::PathBuf;

/// All that `run`, `sweep`, `simulation` and `info` can be asked for.
#[derive(Default)]
pub struct Request {
    pub experiment: Experiment,
    pub sweep: Sweep,
    pub output: Option<PathBuf>,
    /// Whether the header of the output is to have units.
    pub has_units: bool,
    pub plot: Option<PathBuf>,
    pub save_state: Option<PathBuf>,
    pub save_experiment: Option<PathBuf>,
    pub load_state: Option<PathBuf>,
    pub progress: Option<Py<PyAny>>,
    pub executor: Option<Py<PyAny>>,
    pub decimal: Option<DecimalMark>,
}

/// Keywords that would do nothing without another.
const NEEDS: &[(&str, &str)] = &[
    ("units", "output"),
    ("settle_tol", "settle"),
    ("max_periods", "settle"),
    ("periods", "settle"),
    ("settle_method", "settle"),
    ("latin_hypercube", "sample"),
    ("seed", "sample"),
    ("resume", "output"),
    ("relative", "sensitivity"),
    ("x", "plot"),
    ("log_x", "plot"),
    ("log_y", "plot"),
    ("plot_size", "plot"),
];
const CONFLICTS: &[(&str, &str)] = &[("dt", "intervals"), ("threads", "executor")];

impl Request {
    pub fn new(keywords: &Bound<'_, PyDict>) -> Result<Self> {
        let mut request = Self::default();
        if let Some(object) = keywords.get_item("decimal")?.filter(|object| !object.is_none()) {
            request.decimal = Some(Value { keyword: "decimal", object }.decimal_mark()?);
        }
        for_each_keyword(keywords, |value| {
            check_companions(&value, keywords)?;
            request.add(&value)
        })?;
        Ok(request)
    }

    fn add(&mut self, value: &Value) -> Result<()> {
        match value.keyword {
            "decimal" => {}
            "output" => self.output = Some(value.path()?),
            "units" => self.has_units = value.flag()?,
            "plot" => self.plot = Some(value.path()?),
            "save_state" => self.save_state = Some(value.path()?),
            "save_experiment" => {
                self.save_experiment = Some(value.path()?);
                return Ok(());
            }
            "load_state" => self.load_state = value.path().ok(),
            "progress" if !value.object.is_callable() && value.flag().is_err() => {
                return Err(value.refuse("True, False or a function"));
            }
            "progress" => self.progress = Some(value.object.clone().unbind()),
            "executor" if value.object.is_instance_of::<PyType>() || !value.object.hasattr("submit")? => {
                return Err(value.refuse("a Dask Client or a concurrent.futures executor"));
            }
            "executor" => self.executor = Some(value.object.clone().unbind()),
            "grid" | "table" | "sample" | "samples" | "latin_hypercube" | "seed" | "shard" | "threads" | "resume"
            | "traces" => {
                self.sweep = add_to_sweep(take(&mut self.sweep), value, self.decimal)?;
                return Ok(());
            }
            _ => {}
        }
        self.experiment = add_to_experiment(take(&mut self.experiment), value, self.decimal)?;
        Ok(())
    }
}

fn check_companions(value: &Value, keywords: &Bound<'_, PyDict>) -> Result<()> {
    let is_given = |keyword: &str| keywords.get_item(keyword).ok().flatten().is_some_and(|other| !other.is_none());
    for &(keyword, needed) in NEEDS {
        if value.keyword == keyword && !matches!(value.flag(), Ok(false)) && !is_given(needed) {
            return Err(Failure::usage(format!("`{keyword}` needs `{needed}`")));
        }
    }
    for &(keyword, other) in CONFLICTS {
        if value.keyword == keyword && is_given(other) {
            return Err(Failure::usage(format!("give `{keyword}` or `{other}`, not both")));
        }
    }
    Ok(())
}

/// Calls a builder's method for each entry of a mapping.
fn each_entry<B>(builder: B, value: &Value, add: impl Fn(B, String, &Value) -> Result<B>) -> Result<B> {
    value.entries()?.into_iter().try_fold(builder, |builder, (name, value)| add(builder, name, &value))
}

/// Calls a builder's method if the value is True.
fn when<B>(builder: B, value: &Value, add: impl Fn(B) -> B) -> Result<B> {
    Ok(if value.flag()? { add(builder) } else { builder })
}

fn add_to_experiment(experiment: Experiment, value: &Value, decimal: Option<DecimalMark>) -> Result<Experiment> {
    Ok(match value.keyword {
        "t_end" => experiment.t_end(value.quantity()?),
        "t_start" => experiment.t_start(value.quantity()?),
        "solver" => experiment.solver(value.text()?.parse()?),
        "rtol" => experiment.rtol(value.number()?),
        "atol" => experiment.atol(value.number()?),
        "max_step" => experiment.max_step(value.quantity()?),
        "step" => experiment.step(value.quantity()?),
        "verify" => when(experiment, value, Experiment::verify)?,
        "define" => each_entry(experiment, value, |it, name, value| Ok(it.define(name, value.quantity()?)))?,
        "set" => each_entry(experiment, value, |it, name, value| Ok(it.set(name, value.quantity()?)))?,
        "pace" => each_entry(experiment, value, add_trains)?,
        "steps" => each_entry(experiment, value, add_steps)?,
        "input" => each_entry(experiment, value, |it, name, value| Ok(it.input(&name, trace(&name, value, decimal)?)))?,
        "hold" => value.texts()?.into_iter().fold(experiment, Experiment::hold),
        "load_state" => experiment.load_state(value.saved_state()?),
        "load_parameters" => {
            parameter_tables(value, decimal)?.into_iter().fold(experiment, Experiment::load_parameters)
        }
        "save_state" => experiment.save_state(),
        "settle" => experiment.settle(value.quantity()?),
        "settle_tol" => experiment.settle_tol(value.number()?),
        "periods" => experiment.periods(value.count()?),
        "settle_method" => experiment.settle_method(value.text()?.parse()?),
        "max_periods" => experiment.max_periods(value.count()?),
        "vars" => experiment.vars(value.texts()?),
        "dt" => experiment.dt(value.quantity()?),
        "intervals" => experiment.intervals(value.count()?),
        "measure" => value.texts()?.into_iter().fold(experiment, Experiment::measure),
        "per_beat" => experiment.per_beat(value.text()?),
        "sensitivity" => experiment.sensitivity(value.texts()?),
        "relative" => when(experiment, value, Experiment::relative)?,
        "plot" => experiment.plot(),
        "log_x" => when(experiment, value, Experiment::log_x)?,
        "log_y" => when(experiment, value, Experiment::log_y)?,
        "plot_size" => experiment.plot_size(value.text()?.parse()?),
        "x" => experiment.x(value.text()?),
        "decimal" | "output" | "units" | "progress" | "executor" => experiment,
        _ => return Err(value.unknown()),
    })
}

const TRAIN: &str = "(amplitude, start, duration, period) with or without a count, or a list of those";

fn add_trains(experiment: Experiment, name: String, value: &Value) -> Result<Experiment> {
    let members = value.items(TRAIN)?;
    if members.first().is_none_or(Value::is_single) {
        return Ok(experiment.pace(name, pulses(value)?));
    }
    members.iter().try_fold(experiment, |experiment, train| Ok(experiment.pace(&name, pulses(train)?)))
}

fn pulses(train: &Value) -> Result<Pulses> {
    let fields = train.items(TRAIN)?;
    let [amplitude, start, duration, period, rest @ ..] = &fields[..] else { return Err(train.refuse(TRAIN)) };
    let pulses = Pulses::new(amplitude.quantity()?, start.quantity()?, duration.quantity()?, period.quantity()?);
    match rest {
        [] => Ok(pulses),
        [count] if count.object.is_none() => Ok(pulses),
        [count] => Ok(pulses.count(count.quantity()?)),
        _ => Err(train.refuse(TRAIN)),
    }
}

fn add_steps(experiment: Experiment, name: String, value: &Value) -> Result<Experiment> {
    const STEPS: &str = "a list of (level, duration)";
    let mut steps = Vec::new();
    for step in value.items(STEPS)? {
        let [level, duration] = step.fields(STEPS)?;
        steps.push((level.quantity()?, duration.quantity()?));
    }
    Ok(experiment.steps(name, steps))
}

fn trace(name: &str, value: &Value, decimal: Option<DecimalMark>) -> Result<Table> {
    match value.table("trace_columns", name)? {
        TableSource::File(path) => Ok(Table::read_trace(path, decimal)?),
        TableSource::Given(table) => Ok(table),
    }
}

fn table(value: &Value, decimal: Option<DecimalMark>) -> Result<Table> {
    match value.table("table_columns", value.keyword)? {
        TableSource::File(path) => Ok(Table::read(path, decimal)?),
        TableSource::Given(table) => Ok(table),
    }
}

fn parameter_tables(value: &Value, decimal: Option<DecimalMark>) -> Result<Vec<Table>> {
    value.converted("table_list")?.items("tables")?.iter().map(|one| table(one, decimal)).collect()
}

fn add_to_sweep(sweep: Sweep, value: &Value, decimal: Option<DecimalMark>) -> Result<Sweep> {
    Ok(match value.keyword {
        "grid" => each_entry(sweep, value, add_grid)?,
        "table" => sweep.table(table(value, decimal)?),
        "sample" => each_entry(sweep, value, |sweep, name, value| Ok(sweep.sample(name, distribution(value)?)))?,
        "samples" => sweep.samples(value.count()?),
        "latin_hypercube" => when(sweep, value, Sweep::latin_hypercube)?,
        "seed" => sweep.seed(value.count()?),
        "shard" => {
            let [part, parts] = value.fields("(part, parts)")?;
            sweep.shard(part.count()?, parts.count()?)
        }
        "traces" => sweep.traces(value.path()?),
        "threads" => sweep.threads(value.count()?),
        "resume" => when(sweep, value, Sweep::resume)?,
        _ => return Err(value.unknown()),
    })
}

fn add_grid(sweep: Sweep, name: String, value: &Value) -> Result<Sweep> {
    let even = value.converted("even_grid")?;
    if even.object.is_none() {
        return Ok(sweep.grid_of(name, value.numbers()?));
    }
    let [first, last, count, is_logarithmic] = even.fields("a Grid")?;
    let add = if is_logarithmic.flag()? { Sweep::grid_log } else { Sweep::grid };
    Ok(add(sweep, name, first.number()?, last.number()?, count.count()?))
}

fn distribution(value: &Value) -> Result<Distribution> {
    const FORMS: &str = "(\"uniform\", low, high) or (\"lognormal\", median, sigma)";
    let [kind, first, second] = value.fields(FORMS)?;
    match kind.text().unwrap_or_default().as_str() {
        "uniform" => Ok(Distribution::Uniform { low: first.number()?, high: second.number()? }),
        "lognormal" => Ok(Distribution::LogNormal { median: first.number()?, sigma: second.number()? }),
        _ => Err(value.refuse(FORMS)),
    }
}

/// What `build` is asked for, and where to write it.
pub fn build(keywords: &Bound<'_, PyDict>) -> Result<(Build, PathBuf)> {
    let mut build = Build::new();
    let mut output = None;
    for_each_keyword(keywords, |value| {
        match value.keyword {
            "output" => output = Some(value.path()?),
            _ => build = add_to_build(take(&mut build), &value)?,
        }
        Ok(())
    })?;
    Ok((build, output.ok_or_else(|| Failure::usage("`output` must be the path of the library"))?))
}

fn add_to_build(build: Build, value: &Value) -> Result<Build> {
    Ok(match value.keyword {
        "set" => each_entry(build, value, |build, name, value| Ok(build.set(name, value.quantity()?)))?,
        "define" => each_entry(build, value, |build, name, value| Ok(build.define(name, value.quantity()?)))?,
        "load_parameters" => parameter_tables(value, None)?.into_iter().fold(build, Build::load_parameters),
        "load_state" => build.load_state(value.saved_state()?),
        "soname" => build.soname(value.text()?),
        "object" => when(build, value, Build::object)?,
        "prefix" => build.prefix(value.text()?),
        "cpu" if value.choice(&[("generic", false), ("native", true)])? => build.cpu_native(),
        "cpu" => build,
        "external" => value.texts()?.into_iter().fold(build, Build::external),
        "cell_output" => value.texts()?.into_iter().fold(build, Build::cell_output),
        _ => return Err(value.unknown()),
    })
}

/// What `export` is asked for, and where to write it.
pub fn export(keywords: &Bound<'_, PyDict>) -> Result<(Export, PathBuf)> {
    let mut export = Export::new();
    let mut output = None;
    for_each_keyword(keywords, |value| {
        match value.keyword {
            "output" => output = Some(value.path()?),
            _ => export = add_to_export(take(&mut export), &value)?,
        }
        Ok(())
    })?;
    Ok((export, output.ok_or_else(|| Failure::usage("`output` must be the path of the file to write"))?))
}

fn add_to_export(export: Export, value: &Value) -> Result<Export> {
    match value.keyword {
        "set" => each_entry(export, value, |export, name, value| Ok(export.set(name, value.quantity()?))),
        "define" => each_entry(export, value, |export, name, value| Ok(export.define(name, value.quantity()?))),
        "load_parameters" => Ok(parameter_tables(value, None)?.into_iter().fold(export, Export::load_parameters)),
        "load_state" => Ok(export.load_state(value.saved_state()?)),
        _ => Err(value.unknown()),
    }
}
