use crate::{Error, ErrorKind, Options, Simulation};
use cellmlc_compiler::diagnostic::{Diagnostic, render};
use cellmlc_compiler::model::{self as compiler, Entry, Outputs};
use cellmlc_compiler::optimise::Parts;
use cellmlc_compiler::read::Input;
use std::path::Path;
use std::sync::Arc;

/// A variable of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// `component.variable`
    pub name: String,
    /// The name of its units.
    pub units: String,
    /// Its value at the start, as the model has it.
    pub value: f64,
}

/// A compiled model. Clones share the code, and any number of threads may simulate it at once.
///
/// ```
/// use cellmlc::{Model, Options};
///
/// let model = Model::load("models/lorenz_1963.cellml")?;
/// assert_eq!(model.states().len(), 3);
/// let last_x = |x: f64| {
///     let mut simulation = model.simulation(&Options::default())?;
///     simulation.set("x", x)?;
///     simulation.run_to(1.0)?;
///     simulation.get("x")
/// };
/// let (a, b) = std::thread::scope(|scope| (scope.spawn(|| last_x(1.0)).join().unwrap(), last_x(2.0)));
/// assert_ne!(a?, b?);
/// # Ok::<(), cellmlc::Error>(())
/// ```
#[derive(Clone)]
pub struct Model(Arc<Shared>);

struct Shared {
    compiled: compiler::Model,
    time: Option<Variable>,
    states: Vec<Variable>,
    parameters: Vec<Variable>,
    computed: Vec<Variable>,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Model").field("states", &self.0.states).finish_non_exhaustive()
    }
}

impl Model {
    /// Compiles a CellML file with its imports, or opens a library from `cellmlc build`, which runs that library's code.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(Input::Path(path.as_ref()))
    }

    /// Compiles CellML text. Its imports are relative to the working directory.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        Self::new(Input::Bytes(Path::new("<text>"), text.as_bytes()))
    }

    fn new(input: Input) -> Result<Self, Error> {
        let parts = Parts { jacobian: true, rush_larsen: true, ..Parts::default() };
        let options = compiler::Options { outputs: Outputs::Available, parts, ..Default::default() };
        let compiled = match input {
            Input::Path(path) if cellmlc_compiler::library::is_library(path) => compiler::Model::open_library(path),
            _ => compiler::Model::compile(input, &options),
        }
        .map_err(|report| Error::new(ErrorKind::Model, report.render(false)))?;
        let found = compiled.describe(&mut compiled.bare_simulation());
        let variable =
            |entry: Entry| Variable { name: entry.name, units: entry.units, value: entry.value.unwrap_or(f64::NAN) };
        let [states, parameters, computed] = [found.states, found.parameters, found.variables]
            .map(|entries| entries.into_iter().map(variable).collect());
        Ok(Self(Arc::new(Shared { compiled, time: found.time.map(variable), states, parameters, computed })))
    }

    /// The variable of integration, unless the model has no derivatives.
    pub fn time(&self) -> Option<&Variable> {
        self.0.time.as_ref()
    }

    /// The variables that are integrated or reset.
    pub fn states(&self) -> &[Variable] {
        &self.0.states
    }

    /// The constants that can be set.
    pub fn parameters(&self) -> &[Variable] {
        &self.0.parameters
    }

    /// The variables that equations give.
    pub fn computed(&self) -> &[Variable] {
        &self.0.computed
    }

    /// Where the compiler had to assume something, as the command line would say it.
    pub fn warnings(&self) -> Vec<String> {
        self.compiled().warnings.iter().map(|warning| self.render(warning)).collect()
    }

    /// A simulation at the model's start.
    pub fn simulation(&self, options: &Options) -> Result<Simulation, Error> {
        Ok(Simulation::new(self.clone(), &options.settings()?))
    }

    pub(crate) fn compiled(&self) -> &compiler::Model {
        &self.0.compiled
    }

    pub(crate) fn render(&self, diagnostic: &Diagnostic) -> String {
        render(diagnostic, &self.compiled().files, false)
    }
}
