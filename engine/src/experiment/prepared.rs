//! An experiment that is ready to run, any number of times.

use super::times::RowTimes;
use super::{Experiment, Grid, Plotting, Setup, Span, Start};
use crate::error::InModel;
use crate::measure::Measure;
use crate::settle::Settling;
use crate::{Diagnostic, Error, Label, ModelFile, Monitor, Outcome, Solver, output, run};
use cellmlc_compiler::amend::{Amendments, RATE_SUFFIX};
use cellmlc_compiler::model::{Column, Options, Outputs};
use cellmlc_compiler::optimise::Parts;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// An experiment with its compiled model. Any number of threads may run it at once.
pub struct Prepared {
    pub(crate) setup: Setup,
    /// The variables to report, without time.
    pub(crate) columns: Vec<Column>,
    /// Each with its variable.
    pub(crate) measures: Vec<(Measure, Column)>,
    /// The horizontal axis of the figure, if there is one.
    pub(crate) plot_x: Option<Column>,
    pub(crate) state_labels: Arc<[Label]>,
    /// What the measures, the figure's axis and the options' expressions read.
    pub(super) needed_names: Vec<String>,
}

impl ModelFile {
    /// Checks an experiment, and compiles the model for it.
    pub fn prepare(&self, experiment: &Experiment) -> Result<Prepared, Error> {
        experiment.check_step(&[experiment.solver])?;
        experiment.check_sensitivity(self)?;
        let measures = Measure::parse_all(&experiment.measures, experiment.per_beat.as_deref())?;
        let mut setup = Setup::compile(self, experiment, needs(self, experiment, &measures))?;
        setup.sensitivity_parameters =
            setup.model.sensitivity_parameters(&experiment.sensitivity.parameters).in_model(&setup.model.files)?;
        let model = &setup.model;
        let mut measured = Vec::new();
        for measure in measures {
            let column = model.column(&measure.variable).in_model(&model.files)?;
            measured.push((measure, column));
        }
        let mut needed_names: Vec<_> = measured.iter().map(|(_, column)| column.name.clone()).collect();
        needed_names.extend(experiment.plot_x.clone());
        let windows = measured.iter().flat_map(|(measure, _)| measure.quantities());
        let quantities = experiment.quantities().chain(windows);
        let names_in_times: Vec<_> = quantities.flat_map(|quantity| quantity.names(&model.catalogue)).collect();
        // Times that follow what varies can be checked only in each run.
        let are_times_known = experiment.varied.is_empty() || names_in_times.is_empty();
        needed_names.extend(names_in_times);
        let mut prepared = Prepared {
            needed_names,
            columns: reported_columns(&setup)?,
            measures: measured,
            plot_x: horizontal_axis(&setup)?,
            state_labels: Label::of_states(model).into(),
            setup,
        };
        let idle_changes = prepared.idle_changes();
        prepared.setup.warnings.extend(idle_changes);
        prepared.note_imposed_rates();
        if are_times_known {
            prepared.check_times(&vec![0.0; experiment.varied.len()])?;
        }
        Ok(prepared)
    }

    /// Prepares an experiment and runs it once. The outcome has the warnings of both.
    pub fn run(&self, experiment: &Experiment) -> Result<Outcome, Error> {
        let prepared = self.prepare(experiment)?;
        let mut outcome = prepared.run(&[], &mut ())?;
        outcome.messages.splice(0..0, prepared.warnings().iter().cloned());
        Ok(outcome)
    }
}

impl Prepared {
    /// Runs with these values of what the experiment [varies](Experiment::vary).
    pub fn run(&self, values: &[f64], monitor: &mut dyn Monitor) -> Result<Outcome, Error> {
        run::run(self, values, None, monitor)
    }

    /// The warnings and notes that hold for every run, such as the compiler's.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.setup.warnings
    }

    /// Refuses a path for results if the model or a trace was read from it.
    pub fn protect_inputs(&self, path: &Path) -> Result<(), Error> {
        output::protect(path, self.setup.inputs())
    }

    pub(crate) fn grid(&self, start: &Start, span: Span) -> Result<Grid<'_>, Error> {
        let [run, rows] = self.setup.experiment.row_window.spans(span)?;
        let grid = match &self.setup.experiment.row_times {
            _ if rows.start == rows.end => Grid::instant(rows),
            RowTimes::Intervals(count) => Grid::even(rows, *count)?,
            RowTimes::Every(step) => Grid::with_step(rows, start.time_of("dt", step)?)?,
            RowTimes::Listed(times) => Grid::listed(rows, times)?,
        };
        Ok(grid.within(run))
    }

    /// Those of the measures, then those of their sensitivities.
    pub(crate) fn measure_labels(&self) -> impl Iterator<Item = Label> {
        let time = &self.setup.time_units.name;
        let label =
            |(measure, column): &(Measure, Column)| Label::new(&measure.text, &measure.units(&column.units, time));
        let differentiated = self.measures.iter().filter(|(measure, _)| measure.has_derivative()).map(label);
        let derivatives = differentiated.flat_map(|label| self.setup.sensitivity_labels(&label).collect::<Vec<_>>());
        self.measures.iter().map(label).chain(derivatives)
    }

    /// Finds the faults of the times before any run, and notes the traces that do not cover the span.
    pub(crate) fn check_times(&mut self, values: &[f64]) -> Result<(), Error> {
        let start = self.setup.start(values)?;
        let span = start.span()?;
        self.grid(&start, span)?;
        for (measure, _) in &self.measures {
            measure.window(&start, span)?;
        }
        Settling::of(&start)?;
        if self.setup.experiment.verifies {
            run::tighten(&start.settings)?;
        }
        let gaps = self.setup.experiment.protocols.gaps(&self.setup.traces, span);
        for gap in gaps {
            if self.setup.warnings.iter().all(|known| known.message() != gap.message()) {
                self.setup.warnings.push(gap);
            }
        }
        Ok(())
    }

    /// The rate of a clamped state could be taken for the slope of the clamp.
    fn note_imposed_rates(&mut self) {
        let catalogue = &self.setup.model.catalogue;
        for name in self.setup.experiment.protocols.names() {
            let Ok(member) = catalogue.find(name) else { continue };
            if catalogue.has(&format!("{}{RATE_SUFFIX}", catalogue.name(catalogue[member].variable))) {
                let note = format!("`{name}` is clamped, so `rate({name})` is what its equation in the model gives");
                self.setup.warnings.push(Diagnostic::note(note));
            }
        }
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Prepared").field("file", &self.setup.file).finish_non_exhaustive()
    }
}

/// What must be compiled to give an experiment's results.
fn needs(file: &ModelFile, experiment: &Experiment, measures: &[Measure]) -> Options {
    let measured = measures.iter().map(|measure| &measure.variable);
    let reported = experiment.variables.iter().chain(&experiment.plot_x);
    let read: Vec<_> = reported.chain(measured.clone()).chain(experiment.protocols.names()).cloned().collect();
    // Among the variables to report, `*` is a wildcard, so only brackets mark an expression.
    let bracketed = experiment.variables.iter().filter(|text| text.contains('('));
    let expressions = measured.chain(&experiment.plot_x).chain(bracketed).cloned().collect();
    let catalogue = experiment.catalogue(file);
    let windows = measures.iter().flat_map(Measure::quantities);
    let follows_steps = experiment.plotting != Plotting::No || !measures.is_empty();
    // The way to an equilibrium takes an implicit solver, whichever does the run. So do sensitivities.
    let mut solvers = vec![experiment.solver];
    solvers.extend((experiment.settling.is_auto() || experiment.sensitivity.is_wanted()).then_some(Solver::Bdf));
    let sensitivity = &experiment.sensitivity;
    // A limit cycle starts at a trough, whose time moves as that of a measured one does.
    let needs_slopes = sensitivity.expects_measures || !measures.is_empty() || experiment.settling.is_auto();
    let output_switches = sensitivity.is_wanted() && needs_slopes;
    Options {
        outputs: if read.is_empty() { Outputs::Default } else { Outputs::Named(read) },
        amendments: Amendments { expressions, ..Amendments::default() },
        constants: windows.flat_map(|quantity| quantity.names(&catalogue)).collect(),
        parts: Parts { output_stops: follows_steps, output_switches, ..Solver::parts(&solvers) },
        sensitivities: sensitivity.parameters.clone(),
        ..Options::default()
    }
}

/// By default the states, or what replaces them if none is left.
fn reported_columns(setup: &Setup) -> Result<Vec<Column>, Error> {
    let model = &setup.model;
    let driven: Vec<_> = setup.experiment.protocols.names().cloned().collect();
    let columns = match &setup.experiment.variables[..] {
        [] if driven.is_empty() || model.program.layout().states > 0 => Ok(model.default_columns()),
        [] => model.columns(&driven),
        patterns => model.columns(patterns),
    };
    columns.in_model(&model.files)
}

fn horizontal_axis(setup: &Setup) -> Result<Option<Column>, Error> {
    let model = &setup.model;
    match (setup.experiment.plotting, model.time_column(), &setup.experiment.plot_x) {
        (Plotting::No, ..) | (Plotting::IfPossible, None, None) => Ok(None),
        (_, None, _) => Err(Error::usage("a model without derivatives has no course to plot; a sweep can vary it")),
        (_, Some(time), None) => Ok(Some(time)),
        (_, Some(_), Some(name)) => model.column(name).in_model(&model.files).map(Some),
    }
}
