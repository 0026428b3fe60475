//! The model that a command works on, with the values given by `--set`.

use crate::failure::Failure;
use crate::imports::ImportArgs;
use crate::terminal::{as_flag, has_colour, say};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::diagnostic::{Code, Diagnostic, render};
use cellmlc_compiler::model::{Flattened, Model, Options, Report, Setting};
use cellmlc_compiler::read::{Input, number};
use cellmlc_runtime::{Settings, Simulation, SolverError};
use std::path::PathBuf;

const WARNINGS_SHOWN: usize = 5;

#[derive(clap::Args, Debug)]
pub struct ModelArgs {
    /// A CellML file, a library from `cellmlc build`, or - for standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// Change a parameter or a state's initial value, or supply a missing one
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    #[command(flatten)]
    imports: ImportArgs,
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let parsed = number::real(value.trim()).filter(|value| value.is_finite());
    Ok((name.trim().to_owned(), parsed.ok_or_else(|| format!("`{value}` is not a finite number"))?))
}

pub fn with_input<T>(path: &std::path::Path, action: impl FnOnce(Input) -> T) -> T {
    if path.as_os_str() != "-" {
        return action(Input::Path(path));
    }
    let bytes = cellmlc_compiler::read::read_limited(std::io::stdin(), 0).unwrap_or_default();
    action(Input::Bytes("<stdin>".as_ref(), &bytes))
}

pub struct Loaded {
    pub model: Model,
    values: Vec<(Setting, f64)>,
}

/// A name that does not fit the model is a fault of the command line.
fn is_usage(fault: &Diagnostic) -> bool {
    matches!(fault.code, Code::UnknownName | Code::NotSettable)
}

impl From<Report> for Failure {
    fn from(mut report: Report) -> Self {
        report.diagnostics = report.diagnostics.iter().map(|fault| fault.worded(as_flag)).collect();
        let text = report.render(has_colour());
        if report.diagnostics.iter().all(is_usage) { Self::Usage(text) } else { Self::Model(text) }
    }
}

impl ModelArgs {
    /// `options`, with what these flags add.
    pub fn complete(&self, mut options: Options) -> Options {
        options.overrides.extend(self.set.iter().map(|(name, _)| (name.clone(), Override::Settable)));
        options
    }

    pub fn flatten(&self) -> Result<Flattened, Failure> {
        Ok(with_input(&self.path, |input| Flattened::read(input, &self.imports.map()))?)
    }

    pub fn compile(&self, options: Options) -> Result<Model, Failure> {
        let options = self.complete(options);
        if !cellmlc_compiler::library::is_library(&self.path) {
            return Ok(self.flatten()?.compile(&options)?);
        }
        match options.overrides.iter().find(|(_, change)| *change != Override::Settable) {
            Some((name, _)) => Err(Failure::usage(format!("`{name}` cannot be replaced in a built library"))),
            None => Ok(Model::open_library(&self.path)?),
        }
    }

    /// Compiles the model, and prints its warnings.
    pub fn load(&self, options: Options) -> Result<Loaded, Failure> {
        self.adopt(self.compile(options)?)
    }

    /// The same for a model that has been compiled with `complete` options.
    pub fn adopt(&self, model: Model) -> Result<Loaded, Failure> {
        let mut loaded = Loaded { model, values: Vec::new() };
        for (name, value) in &self.set {
            let setting = loaded.model.setting(name).map_err(|fault| loaded.refuse(&fault))?;
            loaded.values.push((setting, *value));
        }
        loaded.warn();
        Ok(loaded)
    }
}

impl Loaded {
    pub fn render(&self, diagnostic: &Diagnostic) -> String {
        render(&diagnostic.worded(as_flag), &self.model.files, has_colour())
    }

    pub fn refuse(&self, fault: &Diagnostic) -> Failure {
        if is_usage(fault) { Failure::Usage(self.render(fault)) } else { Failure::Model(self.render(fault)) }
    }

    pub fn solver_failure(&self, simulation: &Simulation, error: &SolverError) -> Failure {
        Failure::Solver(self.render(&self.model.explain(simulation, error)))
    }

    fn warn(&self) {
        let Model { warnings, tolerated, .. } = &self.model;
        warnings.iter().take(WARNINGS_SHOWN).for_each(|warning| say(self.render(warning)));
        if warnings.len() > WARNINGS_SHOWN {
            say(format_args!("note: there are {} more warnings", warnings.len() - WARNINGS_SHOWN));
        }
        if !tolerated.is_empty() {
            let mut codes: Vec<_> = tolerated.iter().map(|fault| fault.code.as_str()).collect();
            codes.sort_unstable();
            codes.dedup();
            let (count, codes) = (tolerated.len(), codes.join(", "));
            say(format_args!(
                "note: passed over {count} fault(s) that the results do not depend on ({codes}); `cellmlc check` has details"
            ));
        }
    }

    /// Those of `--set`.
    pub fn values(&self) -> &[(Setting, f64)] {
        &self.values
    }

    /// Gives a simulation the values of `--set`.
    pub fn apply(&self, simulation: &mut Simulation) {
        self.values.iter().for_each(|(setting, value)| setting.apply(simulation, *value));
    }

    /// A simulation that is ready to start.
    pub fn simulation(&self, settings: &Settings) -> Simulation {
        let mut simulation = Simulation::new(self.model.program.clone(), settings);
        self.apply(&mut simulation);
        simulation
    }
}
