//! Fits parameters to recordings, by bounded least squares.
//!
//! A `Comparison` is one experiment beside its data, and the `Objective` gives the residuals of them all. `starts` runs a
//! `descent` from each start, which repeats a `step`. `uncertainty` and `doubts` then judge the best.

mod comparison;
mod descent;
mod doubts;
mod figure;
mod files;
mod objective;
mod options;
mod outcome;
mod parameter;
mod starts;
mod step;
mod uncertainty;
mod weights;

pub use descent::Stop;
pub use files::FitFiles;
pub use options::{Dataset, Fit};
pub use outcome::FitOutcome;

use crate::experiment::Plotting;
use crate::plot::Appearance;
use crate::sweep::workers;
use crate::{Diagnostic, Error, ErrorKind, Experiment, Label, ModelFile, Monitor, Outcome, output};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use comparison::Comparison;
use objective::{Objective, Runner, unless_bad};
use parameter::Parameter;
use starts::{Plan, Searched};
use std::path::{Path, PathBuf};
use uncertainty::Uncertainty;

/// The results of each are kept.
const MOST_STARTS: u64 = 1_000_000;

/// A fit with its compiled models. It can run, or give its residuals to another optimiser, on any number of threads.
pub struct PreparedFit {
    objective: Objective,
    plan: Plan,
    /// Of the figure, if one is wanted.
    appearance: Option<Appearance>,
    verifies: bool,
    data_files: Vec<PathBuf>,
    warnings: Vec<Diagnostic>,
}

impl ModelFile {
    /// Checks a fit, reads its data, and compiles the model for each dataset.
    pub fn prepare_fit(&self, fit: &Fit) -> Result<PreparedFit, Error> {
        let plan = fit.plan()?;
        let mut messages = Vec::new();
        let surveys: Vec<_> =
            fit.datasets.iter().map(|dataset| dataset.survey(self, &fit.free)).collect::<Result<_, _>>()?;
        let parameters = Parameter::all(&fit.free, &surveys, &mut messages)?;
        let start: Vec<_> = parameters.iter().map(|parameter| parameter.start).collect();
        let mut comparisons = Vec::new();
        for (dataset, survey) in fit.datasets.iter().zip(&surveys) {
            let mut comparison = Comparison::new(dataset, survey, &fit.free, &mut messages)?;
            // This notes where a trace is shorter than the data. Other starts may be good where the first is not.
            unless_bad(comparison.plain.check_times(&comparison.own_values(&start)))?;
            comparisons.push(comparison);
        }
        weights::apply(fit, &mut comparisons, &mut messages)?;
        let objective = Objective::new(parameters, comparisons);
        if objective.point_count() < fit.free.len() {
            let count = objective.point_count();
            return Err(Error::usage(format!(
                "{count} value(s) of data cannot determine {} parameters",
                fit.free.len()
            )));
        }
        if !objective.resolution().is_finite() {
            return Err(Error::usage("the data, with their weights, are too large to square"));
        }

        let of_models = objective.comparisons.iter().flat_map(|comparison| comparison.plain.warnings());
        let experiments = || fit.datasets.iter().map(|dataset| &dataset.experiment);
        Ok(PreparedFit {
            warnings: distinct(of_models.cloned().chain(messages)),
            appearance: experiments()
                .find(|experiment| experiment.plotting != Plotting::No)
                .map(|experiment| experiment.appearance),
            verifies: experiments().any(|experiment| experiment.verifies),
            data_files: fit.datasets.iter().filter_map(|dataset| dataset.table.path()).map(Path::to_owned).collect(),
            objective,
            plan,
        })
    }

    /// Prepares a fit and runs it. The outcome has the warnings of both.
    pub fn fit(&self, fit: &Fit) -> Result<FitOutcome, Error> {
        let prepared = self.prepare_fit(fit)?;
        let mut outcome = prepared.run(&mut ())?;
        outcome.messages.splice(0..0, prepared.warnings);
        Ok(outcome)
    }
}

impl Fit {
    fn plan(&self) -> Result<Plan, Error> {
        for (name, is_missing) in [("data", self.datasets.is_empty()), ("free", self.free.is_empty())] {
            if is_missing {
                return Err(Error::usage(phrase!["a fit needs ", Mention::option(name)]));
            }
        }
        for (name, count) in [("starts", self.starts), ("threads", self.threads), ("max_trials", self.most_trials)] {
            if count == Some(0) {
                return Err(Error::usage(phrase![Mention::option(name), " must be at least 1"]));
            }
        }
        if self.starts > Some(MOST_STARTS) {
            return Err(Error::usage(phrase![Mention::option("starts"), format!(" must be at most {MOST_STARTS}")]));
        }
        Ok(Plan {
            starts: self.starts.unwrap_or(1),
            seed: self.seed,
            threads: self.threads.unwrap_or_else(workers::cores),
            most_trials: self.most_trials.unwrap_or(100 + 50 * self.free.len() as u64),
        })
    }
}

impl PreparedFit {
    /// Searches from each start. If the monitor cancels that, the error has the [best so far](Error::partial_fit).
    pub fn run(&self, monitor: &mut dyn Monitor) -> Result<FitOutcome, Error> {
        let mut searched = self.plan.search(&self.objective, monitor)?;
        let final_runs = match self.final_runs(&searched, monitor) {
            Err(error) if error.kind() == ErrorKind::Cancelled => {
                searched.best.stop = Stop::Cancelled;
                Vec::new()
            }
            result => result?,
        };
        let outcome = self.outcome(&searched, final_runs);
        for message in &outcome.messages {
            monitor.message(message);
        }
        if outcome.stop() == Stop::Cancelled { Err(Error::cancelled().with_partial_fit(outcome)) } else { Ok(outcome) }
    }

    /// Each dataset's run at the best values, where those are to be drawn or verified.
    fn final_runs(&self, searched: &Searched, monitor: &mut dyn Monitor) -> Result<Vec<Outcome>, Error> {
        if searched.best.stop == Stop::Cancelled || self.appearance.is_none() && !self.verifies {
            return Ok(Vec::new());
        }
        let mut outcomes = Vec::new();
        for comparison in &self.objective.comparisons {
            let setup = &comparison.plain.setup;
            let experiment = Experiment {
                plotting: if self.appearance.is_some() { Plotting::Required } else { Plotting::No },
                appearance: self.appearance.unwrap_or_default(),
                verifies: self.verifies,
                ..setup.experiment.clone()
            };
            let values = comparison.own_values(&searched.best.best.values);
            outcomes.push(setup.file.prepare(&experiment)?.run(&values, &mut Runner::new(monitor, u64::MAX))?);
        }
        Ok(outcomes)
    }

    fn outcome(&self, searched: &Searched, final_runs: Vec<Outcome>) -> FitOutcome {
        let best = &searched.best.best;
        let status = final_runs.iter().map(Outcome::status).fold(best.status, Ord::max);
        let uncertainty = Uncertainty::at(&self.objective, best);
        let verdict = doubts::judge(&self.objective, searched, &uncertainty, status);
        let mut outcome = FitOutcome::new(&self.objective, searched, uncertainty, verdict);
        let of_runs = best.messages.iter().chain(final_runs.iter().flat_map(Outcome::messages));
        outcome.messages.splice(0..0, distinct(of_runs.cloned()));
        let courses: Vec<_> = final_runs.into_iter().filter_map(|run| run.figure).collect();
        outcome.figure =
            self.appearance.map(|appearance| figure::draw(&self.objective, &best.residuals, &courses, appearance));
        outcome
    }

    /// The free parameters, in the order given, with their full names.
    pub fn parameters(&self) -> Vec<Label> {
        self.objective.parameters.iter().map(|parameter| parameter.label.clone()).collect()
    }

    /// The values that they start from.
    pub fn start(&self) -> Vec<f64> {
        self.objective.parameters.iter().map(|parameter| parameter.start).collect()
    }

    /// The lower and the upper bound of each.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        self.objective.parameters.iter().map(|parameter| (parameter.bounds.low, parameter.bounds.high)).collect()
    }

    /// How many values of data there are.
    pub fn residual_count(&self) -> usize {
        self.objective.point_count()
    }

    /// The model less the data, times the weight, for these values of the free parameters. They come by dataset, then by
    /// column, then by row.
    pub fn residuals(&self, values: &[f64], monitor: &mut dyn Monitor) -> Result<Vec<f64>, Error> {
        self.check_count(values)?;
        self.objective.residuals(values, &mut Runner::new(monitor, u64::MAX))
    }

    /// The same, then their derivatives by each parameter.
    pub fn residuals_and_jacobian(
        &self,
        values: &[f64],
        monitor: &mut dyn Monitor,
    ) -> Result<(Vec<f64>, Vec<Vec<f64>>), Error> {
        self.check_count(values)?;
        let trial = self.objective.trial(values, &mut Runner::new(monitor, u64::MAX))?;
        Ok((trial.residuals, trial.jacobian))
    }

    fn check_count(&self, values: &[f64]) -> Result<(), Error> {
        let count = self.objective.parameters.len();
        if values.len() == count {
            return Ok(());
        }
        Err(Error::usage(format!("there are {count} free parameters, but {} values were given", values.len())))
    }

    /// The warnings and notes about the model and the data.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Refuses a path for results if the model, the data, a trace or a saved state was read from it.
    pub fn protect_inputs(&self, path: &Path) -> Result<(), Error> {
        for Comparison { plain, .. } in &self.objective.comparisons {
            plain.protect_inputs(path)?;
            output::protect(path, plain.setup.experiment.saved_state.as_ref().and_then(|state| state.path()))?;
        }
        output::protect(path, self.data_files.iter().map(PathBuf::as_path))
    }
}

/// The datasets' models would each say the same.
fn distinct(messages: impl Iterator<Item = Diagnostic>) -> Vec<Diagnostic> {
    let mut kept: Vec<Diagnostic> = Vec::new();
    for message in messages {
        if kept.iter().all(|known| known.message() != message.message()) {
            kept.push(message);
        }
    }
    kept
}

impl std::fmt::Debug for PreparedFit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("PreparedFit").field("parameters", &self.objective.parameters).finish_non_exhaustive()
    }
}
