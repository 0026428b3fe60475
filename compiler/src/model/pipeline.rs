//! Runs the stages in turn.

use super::{Clock, Compiled, Model, Origin, Source};
use crate::amend::{self, Amendments};
use crate::analyse::{self, Analysis, Override, Role};
use crate::codegen::jit;
use crate::codegen::object::Blueprint;
use crate::diagnostic::{self, Code, Diagnostic, Sources};
use crate::flatten::{self, FlatModel, MemberId};
use crate::graph::{FaultId, VariableId};
use crate::library::{self, Plan};
use crate::optimise::{self, Expressions, Parts};
use crate::read::{self, Documents, ImportMap, Input};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What to compile. Only what is asked for is compiled.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// By name. Parameters and states can be set without one. Traces and externals are numbered from 0, in this order.
    pub overrides: Vec<(String, Override)>,
    pub amendments: Amendments,
    pub outputs: Outputs,
    /// The names of computed constants that will be read too. Those that the model does not have are passed over.
    pub constants: Vec<String>,
    pub parts: Parts,
    /// The parameters and states, by name or pattern, that derivatives will be taken by. They need the Jacobian.
    pub sensitivities: Vec<String>,
    /// The variables that a library's step gives.
    pub cell_outputs: Vec<String>,
    /// An end time was given, so a model without derivatives may be a formula in time.
    pub has_span: bool,
}

/// The variables that will be read, beside states and parameters.
#[derive(Clone, Debug, Default)]
pub enum Outputs {
    /// Those of `Model::default_columns`.
    #[default]
    Default,
    /// Names and patterns.
    Named(Vec<String>),
    /// Every variable that can be computed.
    Available,
}

/// Why a model cannot be compiled.
#[derive(Debug)]
pub struct Report {
    pub diagnostics: Vec<Diagnostic>,
    pub files: Arc<Sources>,
}

impl Report {
    pub fn render(&self, colour: bool) -> String {
        const SHOWN: usize = 10;
        let mut texts: Vec<_> =
            self.diagnostics.iter().take(SHOWN).map(|fault| diagnostic::render(fault, &self.files, colour)).collect();
        if self.diagnostics.len() > SHOWN {
            texts.push(format!("and {} more errors", self.diagnostics.len() - SHOWN));
        }
        texts.join("\n\n")
    }
}

/// How long each stage took.
#[derive(Clone, Debug, Default)]
pub struct Timings(pub Vec<(&'static str, Duration)>);

impl Timings {
    fn time<T>(&mut self, stage: &'static str, action: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = action();
        self.0.push((stage, start.elapsed()));
        result
    }
}

type Faults = Vec<Diagnostic>;

/// A model that is ready for code generation.
struct Prepared {
    analysis: Analysis,
    expressions: Expressions,
    sources: Vec<Source>,
    cell_outputs: Vec<MemberId>,
    timings: Timings,
}

/// A model that has been read and flattened. It can be compiled any number of times.
#[derive(Debug)]
pub struct Flattened {
    pub flat: FlatModel,
    pub files: Arc<Sources>,
    timings: Timings,
}

impl Flattened {
    pub fn read(input: Input, import_map: &ImportMap) -> Result<Self, Report> {
        let mut files = Sources::default();
        let mut timings = Timings::default();
        let documents = timings.time("read", || read::read(input, import_map, &mut files));
        let flat = match documents {
            Ok(documents) => timings.time("flatten", || flatten::flatten(&documents)),
            Err(fault) => Err(vec![fault]),
        };
        let files = Arc::new(files);
        match flat {
            Ok(flat) => Ok(Self { flat, files, timings }),
            Err(diagnostics) => Err(Report { diagnostics, files }),
        }
    }

    pub fn compile(&self, options: &Options) -> Result<Model, Report> {
        let prepared = prepare(self, options).map_err(|faults| self.report(faults))?;
        Model::generate(prepared, &self.files).map_err(|faults| self.report(faults))
    }

    /// The model, for its names and values, and the plan of its library.
    pub fn compile_for_library(&self, options: Options, is_native: bool) -> Result<(Model, Plan), Report> {
        let options = Options {
            outputs: Outputs::Available,
            parts: Parts { jacobian: true, rush_larsen: true, standalone: true, ..Parts::default() },
            ..options
        };
        let mut prepared = prepare(self, &options).map_err(|faults| self.report(faults))?;
        let own = prepared.expressions.standalone.take().unwrap_or_default();
        let blueprint = Blueprint::new(&mut prepared.analysis, &prepared.expressions, &own, is_native)
            .map_err(|fault| self.report(vec![fault]))?;
        let catalogue = &prepared.analysis.flat.catalogue;
        let cell_outputs = prepared.cell_outputs.iter().map(|&member| catalogue.member_name(member)).collect();
        let model = Model::generate(prepared, &self.files).map_err(|faults| self.report(faults))?;
        Ok((model, Plan { blueprint, cell_outputs }))
    }

    fn report(&self, diagnostics: Faults) -> Report {
        Report { diagnostics, files: self.files.clone() }
    }
}

impl Model {
    /// Reads a model and compiles it once.
    pub fn compile(input: Input, options: &Options) -> Result<Model, Report> {
        Flattened::read(input, &ImportMap::default())?.compile(options)
    }

    fn generate(prepared: Prepared, files: &Arc<Sources>) -> Result<Model, Faults> {
        let Prepared { analysis, expressions, sources, mut timings, .. } = prepared;
        let (program, analysis) =
            timings.time("codegen", || jit::compile(analysis, &expressions)).map_err(|fault| vec![fault])?;
        let flat = &analysis.flat;
        Ok(Model {
            program: Arc::new(program),
            catalogue: flat.catalogue.clone(),
            sources,
            clock: Clock {
                start: analysis.start_time,
                end: flat.ending_value,
                seconds_per_unit: flat.seconds_per_time_unit,
            },
            warnings: flat.warnings.clone(),
            tolerated: flat.tolerated.clone(),
            files: files.clone(),
            timings,
            origin: Origin::Compiled(Compiled::new(analysis, expressions)),
        })
    }

    /// Loads the content of a built library, which runs its code. The path serves for messages.
    pub fn open_library(path: &Path, bytes: &[u8]) -> Result<Model, Report> {
        let mut files = Sources::default();
        files.add(diagnostic::Source::new(path.to_owned(), String::new(), None));
        let files = Arc::new(files);
        let mut timings = Timings::default();
        let (program, manifest, description) = timings
            .time("load", || library::open::open(path, bytes))
            .map_err(|fault| Report { diagnostics: vec![fault], files: files.clone() })?;
        let held = |external: &super::Entry| {
            let message = format!(
                "no host supplies the external `{}` here, so it stays at {}",
                external.name,
                external.value.unwrap_or(0.0)
            );
            Diagnostic::warning(Code::AssumedInitialValue, message)
        };
        Ok(Model {
            program: Arc::new(program),
            catalogue: Arc::new(manifest.catalogue()),
            sources: manifest.sources,
            clock: manifest.clock,
            warnings: description.externals.iter().map(held).collect(),
            tolerated: Vec::new(),
            files,
            timings,
            origin: Origin::Library(Box::new(description)),
        })
    }
}

impl Compiled {
    fn new(analysis: Arc<Analysis>, expressions: Expressions) -> Self {
        let is_timed = expressions.slopes.iter().map(Option::is_some).collect();
        // Forecasts come last, and concern only the driver.
        let mut switches = expressions.switches;
        switches.retain(|watched| !watched.is_forecast);
        Self {
            analysis,
            switches,
            is_timed,
            repairs: expressions.repairs,
            is_gate: expressions.locked.is_gate,
            corners: expressions.sensitivities.map_or(Vec::new(), |found| found.corner_origins),
            last_needs: Default::default(),
        }
    }
}

fn prepare(flattened: &Flattened, options: &Options) -> Result<Prepared, Faults> {
    let mut timings = flattened.timings.clone();
    let mut flat = flattened.flat.clone();
    let amended = amend::amend(&mut flat, &options.amendments, &options.overrides, options.has_span)
        .map_err(|fault| vec![fault])?;
    let cell_outputs = options
        .cell_outputs
        .iter()
        .map(|name| flat.catalogue.find(name))
        .collect::<Result<Vec<_>, _>>()
        .map_err(|fault| vec![fault])?;
    let (mut analysis, outputs) = timings.time("analyse", || analyse_for(flat, amended, options, &cell_outputs))?;
    let mut expressions =
        timings.time("optimise", || optimise::optimise(&mut analysis, &outputs, &cell_outputs, options.parts));
    let source = |role: &Role| match *role {
        Role::Time => Source::Time,
        Role::State(state) => Source::State(state.index()),
        Role::Parameter(index) => Source::Parameter(index),
        Role::Computed | Role::Auxiliary | Role::Undefined => Source::Unavailable,
    };
    let mut sources: Vec<_> = analysis.roles.iter().map(source).collect();
    outputs.iter().enumerate().for_each(|(index, variable)| sources[variable.index()] = Source::Output(index));
    if !options.sensitivities.is_empty() {
        let slots = super::sensitivity::slots(&analysis.flat.catalogue, &sources, &options.sensitivities)
            .map_err(|fault| vec![fault])?;
        let differentiate = || optimise::sensitivity::differentiate(&mut analysis, &expressions, &slots, options.parts);
        expressions.sensitivities = Some(timings.time("differentiate", differentiate));
    }
    Ok(Prepared { analysis, expressions, sources, cell_outputs, timings })
}

/// Returns the variables to compute as outputs too.
fn analyse_for(
    flat: FlatModel,
    amended: amend::Amended,
    options: &Options,
    cell_outputs: &[MemberId],
) -> Result<(Analysis, Vec<VariableId>), Faults> {
    let mut analysis = analyse::analyse(flat, &amended.overrides)?;
    amended.rates.resolve(&mut analysis);
    let is_driven = amended.overrides.iter().any(|(_, change)| *change != Override::Settable);
    let mut wanted = Wanted::new(&analysis, options, is_driven).map_err(|fault| vec![fault])?;
    wanted.required.extend(cell_outputs.iter().map(|&member| analysis.flat.catalogue[member].variable));
    let faults = analysis.blocking_faults(wanted.required.iter().copied());
    if !faults.is_empty() {
        return Err(faults);
    }
    if let Some(fault) = nothing_to_compute(&analysis) {
        return Err(vec![fault]);
    }
    let mut outputs = [wanted.required, wanted.optional].concat();
    outputs.retain(|&id| analysis.roles[id.index()] == Role::Computed && analysis.is_available(id));
    outputs.sort();
    outputs.dedup();
    tolerate_remaining_faults(&mut analysis.flat);
    Ok((analysis, outputs))
}

/// The variables that will be read.
#[derive(Default)]
struct Wanted {
    /// They are named, and must have a value.
    required: Vec<VariableId>,
    /// A pattern matches them, and they are left out if they have none.
    optional: Vec<VariableId>,
}

impl Wanted {
    /// `is_driven` says whether a protocol, a trace or a host gives some variable.
    fn new(analysis: &Analysis, options: &Options, is_driven: bool) -> Result<Self, Diagnostic> {
        let catalogue = &analysis.flat.catalogue;
        let variable = |member: MemberId| catalogue[member].variable;
        let mut wanted = Self::default();
        match &options.outputs {
            Outputs::Default if analysis.flat.time.is_some() && !analysis.states.is_empty() => {}
            Outputs::Default if !is_driven => {
                wanted
                    .required
                    .extend(catalogue.variable_ids().filter(|id| analysis.roles[id.index()] != Role::Undefined));
            }
            Outputs::Default | Outputs::Available => {
                wanted.optional.extend(catalogue.variable_ids().filter(|&id| !catalogue.is_hidden(id)));
            }
            Outputs::Named(names) => {
                for name in names {
                    match catalogue.find_all(name) {
                        Some(members) => wanted.optional.extend(members.into_iter().map(variable)),
                        None => wanted.required.push(variable(catalogue.find(name)?)),
                    }
                }
            }
        }
        wanted.optional.extend(options.constants.iter().filter_map(|name| catalogue.find(name).ok()).map(variable));
        Ok(wanted)
    }
}

/// Nothing that is wanted reaches them.
fn tolerate_remaining_faults(flat: &mut FlatModel) {
    for (index, fault) in std::mem::take(&mut flat.faults).into_iter().enumerate() {
        if !flat.rate_stand_ins.contains_key(&FaultId::new(index)) {
            flat.tolerated.push(fault);
        }
    }
    flat.tolerated.sort_by(|a, b| (a.at, &a.message).cmp(&(b.at, &b.message)));
    flat.tolerated.dedup();
}

fn nothing_to_compute(analysis: &Analysis) -> Option<Diagnostic> {
    let message = "the model has nothing to compute: no variable has a value or an equation";
    analysis
        .roles
        .iter()
        .all(|&role| role == Role::Undefined)
        .then(|| Diagnostic::error(Code::Underdetermined, message).at(analysis.flat.at))
}

/// What would keep a model from being run, or any of its equations from being evaluated, and what `run` would warn of.
pub fn solvability(documents: &Documents) -> Vec<Diagnostic> {
    match flatten::flatten(documents).and_then(|flat| analyse::analyse(flat, &[])) {
        Err(faults) => faults,
        Ok(analysis) => {
            let defined =
                analysis.flat.catalogue.variable_ids().filter(|id| analysis.roles[id.index()] != Role::Undefined);
            [analysis.blocking_faults(defined), super::start::faults(&analysis), analysis.flat.warnings].concat()
        }
    }
}
