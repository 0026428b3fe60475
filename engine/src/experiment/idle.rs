//! Finds the parts of an experiment that may not do what was meant.

use super::{Plotting, Prepared};
use crate::Diagnostic;
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::expression::time_factor;
use cellmlc_compiler::phrase;

impl Prepared {
    pub(super) fn idle_changes(&self) -> Vec<Diagnostic> {
        [self.changes_without_effect(), self.converted_times()].concat()
    }

    /// The user may have converted them already.
    fn converted_times(&self) -> Vec<Diagnostic> {
        let catalogue = &self.setup.model.catalogue;
        let units = &self.setup.time_units;
        let mut names: Vec<_> =
            self.setup.experiment.quantities().flat_map(|quantity| quantity.names(catalogue)).collect();
        names.sort();
        names.dedup();
        let note = |name: &String| {
            let factor = time_factor(catalogue, name, units)?;
            let time = &units.name;
            Some(Diagnostic::note(format!(
                "the model's time is in `{time}`, so within a time `{name}` is multiplied by {factor}"
            )))
        };
        names.iter().filter_map(note).collect()
    }

    fn changes_without_effect(&self) -> Vec<Diagnostic> {
        let experiment = &self.setup.experiment;
        let set = experiment.values.iter().map(|(name, _)| name);
        let mut changed: Vec<_> =
            set.chain(&experiment.varied).chain(experiment.protocols.names()).map(String::as_str).collect();
        if experiment.is_fitted {
            let catalogue = &self.setup.model.catalogue;
            let variable = |name: &str| catalogue.find(name).ok().map(|member| catalogue[member].variable);
            changed.retain(|name| experiment.varied.iter().all(|free| variable(free) != variable(name)));
        }
        // A definition with the name of one of the model's variables may have been meant to set it.
        let defined = experiment.definitions.iter().map(|(name, _)| name.trim());
        let namesakes: Vec<_> = defined.filter(|name| self.setup.file.catalogue().has(name)).collect();
        if changed.is_empty() && namesakes.is_empty() {
            return Vec::new();
        }

        let results = self.results();
        let results: Vec<_> = results.iter().map(String::as_str).collect();
        let causes = [&changed[..], &namesakes].concat();
        let mut idle = self.setup.model.without_effect(&causes, &results, self.setup.saved_states.is_none());
        let mut messages = Vec::new();
        for name in namesakes {
            let hidden = format!("`{name}` now means the new variable, and the model's own needs its component; ");
            let text = phrase![hidden, Mention::option("set"), " changes the model's own"];
            messages.push(if idle.contains(&name) { Diagnostic::warning(text) } else { Diagnostic::note(text) });
        }
        idle.retain(|name| changed.contains(name));
        idle.dedup();
        if !idle.is_empty() {
            let message = format!("no reported result depends on {}, so the change has no effect on them", list(idle));
            messages.push(Diagnostic::warning(message));
        }
        messages
    }

    /// The names of what is reported, and of the parameters that the options use.
    fn results(&self) -> Vec<String> {
        let experiment = &self.setup.experiment;
        let reports_columns = !experiment.omits_rows
            || experiment.plotting != Plotting::No
            || !experiment.variables.is_empty()
            || self.measures.is_empty();
        let mut names = self.needed_names.clone();
        if reports_columns {
            names.extend(self.columns.iter().map(|column| column.name.clone()));
        }
        if experiment.keeps_final_state {
            names.extend(self.state_labels.iter().map(|label| label.name.clone()));
        }
        names
    }
}
