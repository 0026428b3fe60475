//! What an experiment asks the compiler to change in a model.

use super::{Experiment, Quantity};
use crate::{Error, ModelFile};
use cellmlc_compiler::amend;
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::expression::Expression;
use cellmlc_compiler::flatten::Catalogue;
use cellmlc_compiler::model::Options;
use std::borrow::Cow;

impl Experiment {
    /// Adds the changes to options that say what will be read. `options.amendments.expressions` may hold names too.
    pub(crate) fn complete(&self, file: &ModelFile, mut options: Options) -> Result<Options, Error> {
        let catalogue = self.catalogue(file);
        options.has_span = self.t_end.is_some();
        options.overrides.extend(self.protocols.trace_overrides()?);
        options.overrides.extend(self.varied.iter().map(|name| (name.clone(), Override::Settable)));
        options.overrides.extend(self.loaded_names(&catalogue)?.into_iter().map(|name| (name, Override::Settable)));
        options.constants.extend(self.quantities().flat_map(|quantity| quantity.names(&catalogue)));

        let amendments = &mut options.amendments;
        amendments.definitions = self.definitions();
        amendments.protocols = self.protocols.amendments();
        amendments
            .expressions
            .retain(|text| !Expression::parse_among(text, &catalogue).is_ok_and(|read| read.is_name()));
        for (name, value) in &self.values {
            if value.is_number(&catalogue) {
                options.overrides.push((name.clone(), Override::Settable));
            } else {
                amendments.replacements.push((name.clone(), value.to_string()));
            }
        }
        Ok(options)
    }

    /// The names of the model and of the definitions.
    pub(crate) fn catalogue<'a>(&self, file: &'a ModelFile) -> Cow<'a, Catalogue> {
        if self.definitions.is_empty() {
            return Cow::Borrowed(file.catalogue());
        }
        Cow::Owned(amend::declare(file.catalogue(), &self.definitions()))
    }

    fn definitions(&self) -> Vec<(String, String)> {
        self.definitions.iter().map(|(name, value)| (name.trim().to_owned(), value.to_string())).collect()
    }

    /// The numbers of its options, which are found for each run.
    pub(crate) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let rows = if let super::RowTimes::Every(interval) = &self.row_times { Some(interval) } else { None };
        let times = [&self.t_start, &self.t_end, &self.max_step, &self.step];
        let period = self.settling.given_period();
        times.into_iter().flatten().chain(period).chain(rows).chain(self.protocols.quantities())
    }
}

impl Quantity {
    /// Whether it can be computed without the model, as `1/3` can. One that cannot be read is left to say so then.
    pub(crate) fn is_number(&self, catalogue: &Catalogue) -> bool {
        self.names(catalogue).is_empty()
    }
}
