//! Sensitivities: the derivatives of an experiment's results by its parameters.
//!
//! The runtime follows those of the states. This says how they start (`seed`, and settling's own `sensitivity`), and makes
//! columns of them.

mod columns;
mod figures;
mod seed;

pub(crate) use columns::{SensitivityColumns, least_scale, relative};
pub(crate) use figures::{SensitivityCurves, ranked};

use crate::experiment::Setup;
use crate::{Diagnostic, Error, Experiment, Label, ModelFile};
use cellmlc_compiler::diagnostic::{Mention, list};
use cellmlc_compiler::phrase;
use cellmlc_runtime::sensitivity::Loss;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SensitivityOptions {
    /// Names and patterns.
    pub parameters: Vec<String>,
    pub is_relative: bool,
    /// Measures may be added once the model is compiled.
    pub expects_measures: bool,
}

impl SensitivityOptions {
    pub fn is_wanted(&self) -> bool {
        !self.parameters.is_empty()
    }

    pub fn for_later_measures(&self) -> Self {
        Self { expects_measures: true, ..self.clone() }
    }
}

impl Experiment {
    /// Adds the exact derivatives of the results by these parameters. A state stands for its initial value, and a pattern
    /// such as `ikr.*` or `all` for the parameters that it matches.
    ///
    /// After the variables, the table has a column `d(VARIABLE)/d(PARAMETER)` for each pair: first all those of the first
    /// variable. The measures are followed by theirs in the same way. A derivative that does not exist is NaN, with a warning.
    pub fn sensitivity<S: Into<String>>(mut self, names: impl IntoIterator<Item = S>) -> Self {
        self.sensitivity.parameters.extend(names.into_iter().map(Into::into));
        self
    }

    /// Gives each [sensitivity](Self::sensitivity) as `dln(RESULT)/dln(PARAMETER)`: the percentage by which the result
    /// changes for one per cent of the parameter.
    pub fn relative(mut self) -> Self {
        self.sensitivity.is_relative = true;
        self
    }

    pub(crate) fn check_sensitivity(&self, file: &ModelFile) -> Result<(), Error> {
        let option = Mention::option("sensitivity");
        if !self.sensitivity.is_wanted() {
            if self.sensitivity.is_relative {
                return Err(Error::usage(phrase![Mention::option("relative"), " needs ", option]));
            }
            return Ok(());
        }
        if file.flattened().is_err() {
            let need = " needs the equations, which a built library lacks: name the model that it was built from";
            return Err(Error::usage(phrase![option, need]));
        }
        if self.solver.method().has_fixed_step() {
            let need = format!(
                " needs a solver that controls its error, which `{}` does not: use bdf, rosenbrock, dopri5 or dop853",
                self.solver.name()
            );
            return Err(Error::usage(phrase![option, need]));
        }
        Ok(())
    }
}

impl Setup {
    /// Those of the sensitivities of one result.
    pub(crate) fn sensitivity_labels<'a>(&'a self, result: &'a Label) -> impl Iterator<Item = Label> + 'a {
        self.sensitivity_parameters.iter().map(|setting| {
            let parameter = setting.column();
            if self.experiment.sensitivity.is_relative {
                return Label::new(&format!("dln({})/dln({})", result.name, parameter.name), "");
            }
            Label::new(&format!("d({})/d({})", result.name, parameter.name), &quotient(&result.units, &parameter.units))
        })
    }

    /// One warning for each cause. `losses` are by parameter.
    pub(crate) fn explain_losses(&self, losses: &[Option<Loss>], is_settling: bool) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (index, loss) in losses.iter().enumerate() {
            let Some(found) = loss.filter(|_| !losses[..index].contains(loss)) else { continue };
            let alike = self.sensitivity_parameters.iter().zip(losses).filter(|(_, other)| *other == loss);
            let names = list(alike.map(|(setting, _)| &setting.column().name));
            let warning = self.model.explain_loss(&names, found, is_settling);
            warnings.extend(warning.map(|warning| Diagnostic::of_model(warning, &self.model.files)));
        }
        warnings
    }
}

/// Units that are not known, as those of a definition, leave the quotient's unknown.
fn quotient(above: &str, below: &str) -> String {
    match below {
        _ if above.is_empty() || below.is_empty() => String::new(),
        "dimensionless" => above.to_owned(),
        _ => format!("{above}/{below}"),
    }
}
