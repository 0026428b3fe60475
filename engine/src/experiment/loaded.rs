//! Values of parameters that come from tables, as a fit writes them.

use super::Experiment;
use crate::error::InModel;
use crate::{Compiled, Diagnostic, Error, Table};
use cellmlc_compiler::amend::ORIGINAL_SUFFIX;
use cellmlc_compiler::flatten::{Catalogue, MemberId};
use cellmlc_compiler::model::{Setting, Source};

/// A value that no other option has overruled.
pub(super) struct Loaded<'a> {
    table: &'a Table,
    member: MemberId,
    /// In the member's units.
    value: f64,
    /// The variable is set to an expression, in which its own name has this value.
    is_in_expression: bool,
}

impl Experiment {
    /// Takes values from a table with the columns `parameter` and `value`, such as that of a [fit](crate::FitOutcome::table).
    /// Those in a column `units` are converted.
    ///
    /// A later table wins over an earlier one, and [`set`](Self::set), a protocol or a sweep over both. In an expression of
    /// `set`, the variable's own name has the loaded value.
    pub fn load_parameters(mut self, table: Table) -> Self {
        self.loaded_parameters.push(table);
        self
    }

    fn loaded(&self, catalogue: &Catalogue) -> Result<Vec<Loaded<'_>>, Error> {
        let mut all: Vec<Loaded> = Vec::new();
        for table in &self.loaded_parameters {
            for (member, value) in table.values_of_members(catalogue)? {
                let variable = catalogue[member].variable;
                all.retain(|earlier| catalogue[earlier.member].variable != variable);
                let is_own = |name: &String| catalogue.find(name).is_ok_and(|it| catalogue[it].variable == variable);
                let set = self.values.iter().rfind(|(name, _)| is_own(name));
                let is_in_expression = set.is_some_and(|(_, value)| value.names(catalogue).iter().any(is_own));
                let is_imposed = self.protocols.names().chain(&self.varied).any(is_own);
                let is_overruled = set.is_some() && !is_in_expression || is_imposed;
                if !is_overruled {
                    all.push(Loaded { table, member, value, is_in_expression });
                }
            }
        }
        Ok(all)
    }

    /// Those that the compiler must leave open to be set.
    pub(super) fn loaded_names(&self, catalogue: &Catalogue) -> Result<Vec<String>, Error> {
        let direct = self.loaded(catalogue)?.into_iter().filter(|loaded| !loaded.is_in_expression);
        Ok(direct.map(|loaded| catalogue.member_name(loaded.member)).collect())
    }

    /// Where each loaded value goes.
    pub(super) fn loaded_settings(
        &self,
        model: &Compiled,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<(Setting, f64)>, Error> {
        let mut settings = Vec::new();
        for loaded in self.loaded(&model.catalogue)? {
            if loaded.is_in_expression {
                settings.push(loaded.setting_in_expression(model)?);
                continue;
            }
            let name = model.catalogue.member_name(loaded.member);
            let setting = model.setting(&name).in_model(&model.files)?;
            if self.saved_state.is_some() && matches!(setting.column().source, Source::State(_)) {
                let title = loaded.table.title();
                warnings.push(Diagnostic::warning(format!(
                    "`{name}` starts from its value in {title}, and not from the saved state"
                )));
            }
            settings.push((setting, loaded.value));
        }
        Ok(settings)
    }
}

impl Loaded<'_> {
    fn setting_in_expression(&self, model: &Compiled) -> Result<(Setting, f64), Error> {
        let member = &model.catalogue[self.member];
        let name = model.catalogue.name(member.variable);
        let setting = model.setting(&format!("{name}{ORIGINAL_SUFFIX}")).map_err(|_| {
            let title = self.table.title();
            Error::usage(format!(
                "the model computes `{name}`, so an expression for it cannot use its value in {title}"
            ))
        })?;
        Ok((setting, member.conversion.invert(self.value)))
    }
}
