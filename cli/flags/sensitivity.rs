//! The derivatives that `run` and `sweep` add to their results.

use cellmlc::Experiment;
use cellmlc_engine::text::split;

#[derive(clap::Args, Debug)]
pub struct SensitivityArgs {
    /// Add the exact derivatives of the variables or the measures by these parameters or initial values: names,
    /// patterns such as 'ikr.*', or all
    #[arg(long, value_name = "A,B", help_heading = "Results")]
    sensitivity: Vec<String>,
    /// Give each sensitivity as a relative change for a relative change: dln(RESULT)/dln(PARAMETER)
    #[arg(long, requires = "sensitivity", help_heading = "Results")]
    relative: bool,
}

impl SensitivityArgs {
    pub fn is_wanted(&self) -> bool {
        !self.sensitivity.is_empty()
    }

    pub fn add_to(&self, experiment: Experiment) -> Experiment {
        let experiment = experiment.sensitivity(self.sensitivity.iter().flat_map(|list| split(list, ',')));
        if self.relative { experiment.relative() } else { experiment }
    }
}
