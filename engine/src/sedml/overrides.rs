//! Which of an experiment's options can override a SED-ML file.

use crate::experiment::Plotting;
use crate::{Error, Experiment};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;

/// The options that change the model and its start.
pub(super) fn of_model(overrides: &Experiment) -> Experiment {
    Experiment {
        definitions: overrides.definitions.clone(),
        values: overrides.values.clone(),
        protocols: overrides.protocols.clone(),
        saved_state: overrides.saved_state.clone(),
        ..Experiment::default()
    }
}

/// Whether any option is given that only a time course can take.
pub(super) fn has_times(overrides: &Experiment) -> bool {
    overrides.t_start.is_some() || overrides.t_end.is_some() || overrides.chosen.rows
}

pub(super) fn check(overrides: &Experiment) -> Result<(), Error> {
    if !overrides.loaded_parameters.is_empty() {
        let rule = " cannot go with a SED-ML file, whose models have their own changes; use ";
        return Err(Error::usage(phrase![Mention::option("load_parameters"), rule, Mention::option("set")]));
    }
    let usable = Experiment {
        t_start: overrides.t_start.clone(),
        t_end: overrides.t_end.clone(),
        solver: overrides.solver,
        relative_tolerance: overrides.relative_tolerance,
        absolute_tolerance: overrides.absolute_tolerance,
        max_step: overrides.max_step.clone(),
        step: overrides.step.clone(),
        settling: overrides.settling.clone(),
        row_times: overrides.row_times.clone(),
        verifies: overrides.verifies,
        chosen: overrides.chosen,
        ..of_model(overrides)
    };
    // Unlike `==`, this takes a NaN for itself.
    if format!("{usable:?}") == format!("{overrides:?}") {
        return Ok(());
    }
    let choices = [
        ("vars", !overrides.variables.is_empty()),
        ("measure", !overrides.measures.is_empty()),
        ("per_beat", overrides.per_beat.is_some()),
        ("sensitivity", overrides.sensitivity.is_wanted()),
        ("x", overrides.plot_x.is_some()),
        ("plot", overrides.plotting != Plotting::No),
        ("save_state", overrides.keeps_final_state),
        ("vary", !overrides.varied.is_empty()),
    ];
    let subject = match choices.into_iter().find(|&(_, is_given)| is_given) {
        Some((name, _)) => phrase![Mention::option(name)],
        None => phrase!["an option that chooses results"],
    };
    Err(Error::usage(phrase![subject, " cannot go with a SED-ML file, which says itself what to report"]))
}
