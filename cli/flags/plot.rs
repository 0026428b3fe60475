//! How the plot of `run` or `sweep` looks.

use cellmlc::{Experiment, PlotSize};

#[derive(clap::Args, Debug)]
pub struct AppearanceArgs {
    /// Make the plot's horizontal axis logarithmic
    #[arg(long, requires = "plot")]
    log_x: bool,
    /// Make the plot's vertical axes logarithmic
    #[arg(long, requires = "plot")]
    log_y: bool,
    /// The plot's size in pixels, or on paper as in 85x60mm, 17x8cm or 7x4in
    #[arg(long, value_name = "WIDTHxHEIGHT", requires = "plot", value_parser = size)]
    plot_size: Option<PlotSize>,
}

fn size(text: &str) -> Result<PlotSize, String> {
    text.parse().map_err(|error: cellmlc::Error| error.diagnostics().iter().map(|cause| cause.message()).collect())
}

impl AppearanceArgs {
    pub fn add_to(&self, mut experiment: Experiment) -> Experiment {
        if self.log_x {
            experiment = experiment.log_x();
        }
        if self.log_y {
            experiment = experiment.log_y();
        }
        if let Some(size) = self.plot_size {
            experiment = experiment.plot_size(size);
        }
        experiment
    }
}
