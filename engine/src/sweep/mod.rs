//! Many runs of one compiled model, with a row of results for each.

mod chart;
mod collector;
mod design;
mod grid;
mod overlay;
mod parameter_table;
mod results;
mod row;
mod sampling;
mod series;
mod setup;
mod traces;
pub(crate) mod workers;

pub use collector::{Collector, SweepOutcome};
pub use design::Sweep;
use results::Results;
pub use row::Row;
pub use sampling::Distribution;
pub(crate) use sampling::Sampler;

use crate::experiment::Plotting;
use crate::measure::{self, Doubt, Measure};
use crate::output::{self, OutputFile};
use crate::run::{self, Seat};
use crate::{Error, ErrorKind, Experiment, Label, Measured, ModelFile, Monitor, Outcome, Prepared, Severity, Status};
use crate::{Progress, Task};
use design::Design;
use std::ops::Range;
use std::path::Path;

/// A sweep with its compiled model.
pub struct PreparedSweep {
    prepared: Prepared,
    sweep: Sweep,
    design: Design,
    /// Whether to draw a figure, and against what.
    plotting: Plotting,
    plot_x: Option<String>,
}

impl ModelFile {
    /// Checks a sweep, and compiles the model once for all its runs. Each run reports the experiment's measures and the
    /// final values of its `vars`. With neither, it reports the final states.
    pub fn prepare_sweep(&self, experiment: &Experiment, sweep: &Sweep) -> Result<PreparedSweep, Error> {
        if !experiment.varied.is_empty() {
            return Err(Error::usage("the sweep says what varies, so its experiment must not"));
        }
        let catalogue = experiment.catalogue(self);
        let design = Design::new(sweep, &catalogue)?;
        let each_run = Experiment {
            varied: design.names.clone(),
            plotting: Plotting::No,
            plot_x: None,
            sensitivity: experiment.sensitivity.for_later_measures(),
            omits_rows: sweep.traces.is_none(),
            ..experiment.clone()
        };
        design.check_names(self, &catalogue)?;
        let mut prepared = self.prepare(&each_run).map_err(|error| design.blame_table(&catalogue, error))?;
        prepared.check_times(&design.values(1))?;
        design.check_distinct(&prepared.setup)?;
        prepared.setup.warnings.extend_from_slice(design.messages());
        if sweep.traces.is_some() && !prepared.setup.has_time() {
            return Err(Error::usage("a model without derivatives has no traces; a sweep reports its values"));
        }
        if !experiment.variables.is_empty() || prepared.measures.is_empty() {
            let finals = prepared.columns.iter().map(|column| (Measure::final_value(&column.name), column.clone()));
            prepared.measures.extend(finals);
        }
        let plot_x = experiment.plot_x.clone();
        let sweep = PreparedSweep { prepared, sweep: sweep.clone(), design, plotting: experiment.plotting, plot_x };
        sweep.chart()?;
        sweep.overlay()?;
        Ok(sweep)
    }

    /// Prepares a sweep and runs it. The outcome has the warnings of both.
    pub fn sweep(&self, experiment: &Experiment, sweep: &Sweep) -> Result<SweepOutcome, Error> {
        let prepared = self.prepare_sweep(experiment, sweep)?;
        let mut outcome = prepared.run(&mut ())?;
        outcome.messages.splice(0..0, prepared.warnings().iter().cloned());
        Ok(outcome)
    }
}

impl PreparedSweep {
    /// Does the runs on all cores, and writes each row to the sweep's [output](Sweep::output) as soon as it is due.
    pub fn run(&self, monitor: &mut dyn Monitor) -> Result<SweepOutcome, Error> {
        let results = self.sweep.output.as_deref().map(OutputFile::new).transpose()?;
        self.collector(results, true, monitor)?.run(monitor)
    }

    /// The warnings and notes that hold for every run, such as the compiler's.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        self.prepared.warnings()
    }

    /// Refuses a path for results if the model, a trace, the table or the saved state was read from it.
    pub fn protect_inputs(&self, path: &Path) -> Result<(), Error> {
        let table = self.sweep.table.as_ref().and_then(|table| table.path());
        let state = self.prepared.setup.experiment.saved_state.as_ref().and_then(|state| state.path());
        output::protect(path, self.prepared.setup.inputs().chain(table).chain(state))
    }

    /// Does the runs at these positions in the shard, on this thread.
    #[doc(hidden)]
    pub fn rows(&self, positions: Range<u64>, monitor: &mut dyn Monitor) -> Result<Vec<Row>, Error> {
        let count = positions.end - positions.start;
        let mut rows = Vec::new();
        self.deliver_rows(positions, 1, count, monitor, |row| {
            rows.push(row);
            let done = rows.len() as u64;
            Ok(Progress { task: Task::Sweeping { done, count }, share: done as f64 / count as f64 })
        })?;
        Ok(rows)
    }

    /// As `workers::in_order` does, with a cohort on each thread where that is quicker.
    fn deliver_rows(
        &self,
        positions: Range<u64>,
        threads: u64,
        lead_per_thread: u64,
        monitor: &mut dyn Monitor,
        deliver: impl FnMut(Row) -> Result<Progress, Error> + Send,
    ) -> Result<(), Error> {
        let per_thread = (positions.end - positions.start) / threads.max(1);
        let in_seat = |position, mut seat: Seat| self.row(position, Some(seat), &mut seat);
        let serve = |jobs: &mut dyn workers::Jobs<Row>| {
            if !run::serve_in_cohort(&self.prepared.setup.model, per_thread, jobs, &in_seat) {
                workers::serve_singly(jobs, |position, monitor| self.row(position, None, monitor));
            }
        };
        workers::served_in_order(positions, threads, lead_per_thread, monitor, serve, deliver)
    }

    /// Does the run at this position in the shard. A solver's failure is a row like any other.
    fn row(&self, position: u64, seat: Option<Seat>, monitor: &mut dyn Monitor) -> Result<Row, Error> {
        let run = self.design.run_at(position);
        let values = self.design.values(run);
        let result = run::run(&self.prepared, &values, seat, monitor);
        let (outcome, failure) = match &result {
            Ok(outcome) => (Some(outcome), None),
            Err(error) if matches!(error.kind(), ErrorKind::Solver | ErrorKind::Usage) => {
                (error.partial_outcome(), error.diagnostics().first())
            }
            Err(error) => return Err(error.clone()),
        };
        let beats = outcome.and_then(|outcome| outcome.beats.as_ref());
        let messages = outcome.map_or(&[][..], Outcome::messages).iter().chain(failure);
        let doubts = messages.filter(|message| message.severity() != Severity::Note).map(crate::Diagnostic::message);
        // Each beat has its own doubts, in place of the one warning for them all.
        let of_beats = beats.and_then(|beats| beats.warning.as_deref());
        let of_run: Vec<_> = doubts.filter(|&doubt| Some(doubt) != of_beats).collect();
        let row_of = |measured: &[Measured], of_beat: Vec<Doubt>| {
            let status = outcome.map_or(Status::Failed, |outcome| outcome.status);
            let reasons = of_run.iter().copied().chain(of_beat.iter().map(|doubt| &*doubt.why));
            Row {
                run,
                texts: self.design.texts(run).map(str::to_owned).collect(),
                trace: String::new(),
                numbers: [values.clone(), self.results(outcome, measured)].concat(),
                status: of_beat.iter().map(|doubt| doubt.status).fold(status, Status::max),
                message: reasons.collect::<Vec<_>>().join("; "),
                steps: outcome.map_or(0, |outcome| outcome.statistics().steps),
                later_beats: Vec::new(),
            }
        };
        let mut rows = beats.iter().flat_map(|beats| &beats.rows).map(|beat| row_of(beat, measure::doubts(beat)));
        let first = rows.next().unwrap_or_else(|| row_of(outcome.map_or(&[], Outcome::measures), Vec::new()));
        let trace = outcome.map(|outcome| traces::lines(run, outcome.table())).unwrap_or_default();
        Ok(Row { later_beats: rows.collect(), trace, ..first })
    }

    /// Of a row's numbers: the parameters, as they were named, then what `results` gives.
    fn labels(&self) -> Vec<Label> {
        let parameters = self.design.names.iter().zip(&self.prepared.setup.varied);
        let mut labels: Vec<_> = parameters.map(|(name, setting)| Label::new(name, &setting.column().units)).collect();
        labels.extend(self.prepared.measure_labels());
        let experiment = &self.prepared.setup.experiment;
        if experiment.verifies {
            let error = |label: Label| Label::new(&format!("error({})", label.name), &label.units);
            labels.extend(self.prepared.measure_labels().map(error));
        }
        if experiment.settling.period.is_some() {
            labels.push(Label::new("periods", ""));
        }
        labels
    }

    /// The measures, their errors if they are verified, and the number of periods if the sweep settles.
    fn results(&self, outcome: Option<&Outcome>, measured: &[Measured]) -> Vec<f64> {
        let measures = 0..self.prepared.measure_labels().count();
        let mut results: Vec<_> = measures.clone().map(|index| measured.get(index)?.value()).collect();
        let experiment = &self.prepared.setup.experiment;
        if experiment.verifies {
            // Those of the traces come first.
            let discrepancies = outcome.map_or(&[][..], Outcome::discrepancies);
            let first = discrepancies.len().saturating_sub(measures.len());
            results.extend(measures.map(|index| Some(discrepancies.get(first + index)?.error)));
        }
        if experiment.settling.period.is_some() {
            results.push(outcome.and_then(Outcome::settled).map(|settled| settled.periods() as f64));
        }
        results.into_iter().map(|result| result.unwrap_or(f64::NAN)).collect()
    }

    fn chart(&self) -> Result<Option<chart::Chart<'_>>, Error> {
        if self.plotting == Plotting::No || self.sweep.traces.is_some() {
            return Ok(None);
        }
        chart::Chart::new(&self.prepared, &self.design, self.plot_x.as_deref()).map(Some)
    }

    fn overlay(&self) -> Result<Option<overlay::Overlay<'_>>, Error> {
        if self.plotting == Plotting::No || self.sweep.traces.is_none() {
            return Ok(None);
        }
        overlay::Overlay::new(&self.prepared, &self.design, self.plot_x.as_deref()).map(Some)
    }
}

impl std::fmt::Debug for PreparedSweep {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("PreparedSweep").field("sweep", &self.sweep).finish_non_exhaustive()
    }
}
