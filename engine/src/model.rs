//! A model that is compiled as it stands, with every variable and for every solver.

use crate::{Compiled, Diagnostic, Driver, Error, ErrorKind, ModelFile, ModelSource, Options, Simulation};
use cellmlc_compiler::model::{self as compiler, Entry, Outputs};
use cellmlc_compiler::optimise::Parts;
use std::fmt;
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

impl Variable {
    pub(crate) fn of(entry: &Entry) -> Self {
        Self { name: entry.name.clone(), units: entry.units.clone(), value: entry.value.unwrap_or(f64::NAN) }
    }
}

/// A compiled model. Clones share the code, and any number of threads may simulate it at once.
#[derive(Clone)]
pub struct Model(Arc<Shared>);

struct Shared {
    compiled: Arc<Compiled>,
    time: Option<Variable>,
    states: Vec<Variable>,
    parameters: Vec<Variable>,
    computed: Vec<Variable>,
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Model").field("states", &self.0.states).finish_non_exhaustive()
    }
}

impl Model {
    /// Compiles a CellML file with its imports, or opens a library from `cellmlc build`, which runs that library's code.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::new(ModelSource::path(path.as_ref()))
    }

    /// Compiles CellML text. Its imports are relative to the working directory.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        Self::new(ModelSource::text(text))
    }

    fn new(source: ModelSource) -> Result<Self, Error> {
        let model = ModelFile::open(source).and_then(|file| file.model());
        model.map_err(|error| error.with_kind(ErrorKind::Model))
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
        let compiled = &self.0.compiled;
        let warnings = compiled.warnings.iter().cloned();
        warnings.map(|warning| Diagnostic::of_model(warning, &compiled.files).to_string()).collect()
    }

    /// A simulation at the model's start.
    pub fn simulation(&self, options: &Options) -> Result<Simulation, Error> {
        let compiled = &self.0.compiled;
        let driver = Driver::new(compiled.program.clone(), &options.settings()?);
        Ok(Simulation::new(compiled.clone(), driver))
    }
}

impl ModelFile {
    /// Compiles the model as it stands.
    pub fn model(&self) -> Result<Model, Error> {
        let parts = Parts { jacobian: true, rush_larsen: true, ..Parts::default() };
        let compiled = self.compile(&compiler::Options { outputs: Outputs::Available, parts, ..Default::default() })?;
        let found = compiled.describe(&mut compiled.bare_simulation());
        Ok(Model(Arc::new(Shared {
            compiled,
            time: found.time.as_ref().map(Variable::of),
            states: found.states.iter().map(Variable::of).collect(),
            parameters: found.parameters.iter().map(Variable::of).collect(),
            computed: found.variables.iter().map(Variable::of).collect(),
        })))
    }
}
