//! An experiment as a COMBINE archive, so that other tools can repeat it.

use super::algorithm::{self, ABSOLUTE_TOLERANCE, MAXIMUM_STEP, RELATIVE_TOLERANCE, STEP};
use super::archive::MANIFEST;
use super::outline::Outline;
use super::plan::Plan;
use super::simulate::OWN_TOLERANCE_PER_SIZE;
use super::writing::{self, Description, Place, Reported};
use super::{SedmlFile, content_of, place_of, stem_of};
use crate::drive::Drive;
use crate::experiment::Start;
use crate::output::OutputFile;
use crate::{Error, Experiment, ModelSource, Prepared};
use cellmlc_compiler::diagnostic::{FileId, Mention, Phrase};
use cellmlc_compiler::flatten::MemberId;
use cellmlc_compiler::model::Column;
use cellmlc_compiler::phrase;
use cellmlc_compiler::read::sedml::syntax::Course;
use std::io::{Cursor, Write};
use std::path::{Component, Path, PathBuf};

const KINSOL: u32 = 282;
const MOST_STEPS: u32 = 415;
/// Between two rows. CVODE's own default of 500 fails where rows are far apart.
const STEPS_ALLOWED: f64 = 10_000_000.0;

impl Prepared {
    /// Writes a COMBINE archive with the model's files and a SED-ML description of this experiment: its span, rows,
    /// solver, the numbers that it sets, and its variables as a report and as plots. Any other option is refused.
    pub fn save_experiment(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        self.protect_inputs(path)?;
        let output = OutputFile::new(path)?;
        let mut files = self.model_files()?;
        let name = format!("{}.sedml", stem_of(path));
        let description = self.describe(&files[0].0)?;
        let manifest = writing::manifest(&name, files.iter().map(|(name, _)| &**name));
        files.push((name, writing::sedml(&description).into_bytes()));
        files.push((MANIFEST.to_owned(), manifest.into_bytes()));
        let bytes = pack(&files).map_err(|cause| Error::file(format!("cannot pack the archive: {cause}")))?;
        check_whole(path, &bytes).map_err(|cause| {
            let problem =
                "the archive would not run by itself, as when the model imports a file by an absolute address";
            Error::usage(problem).caused_by(cause)
        })?;
        output.write_whole(&bytes)
    }

    /// Each with its name in the archive, the top one first. They keep their places relative to each other.
    fn model_files(&self) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let source = self.setup.file.source();
        let sources = &self.setup.file.flattened()?.files;
        let (_, files) = place_of(source);
        let mut found = Vec::new();
        for (path, index) in sources.paths().zip(0..) {
            let is_top = FileId(index) == FileId::TOP;
            let bytes = if is_top { content_of(source) } else { files.read(path) };
            let cannot_read = |cause| Error::io(format_args!("cannot read `{}`", path.display()), &cause);
            // A model that came as text or from a pipe has no name.
            let name =
                if is_top && path.extension().is_none() { path.with_file_name("model.cellml") } else { path.into() };
            found
                .push((without_parents(&std::path::absolute(name).map_err(cannot_read)?), bytes.map_err(cannot_read)?));
        }
        let holds_all = |folder: &&Path| found.iter().all(|(path, _)| path.starts_with(folder));
        let root = found[0].0.ancestors().skip(1).find(holds_all).unwrap_or(Path::new("/")).to_owned();
        let name = |path: &Path| path.strip_prefix(&root).unwrap_or(path).to_string_lossy().into_owned();
        Ok(found.into_iter().map(|(path, bytes)| (name(&path), bytes)).collect())
    }

    fn describe(&self, model: &str) -> Result<Description, Error> {
        let experiment = &self.setup.experiment;
        check_expressible(experiment)?;
        let start = self.setup.start(&[])?;
        let time = self.setup.model.time_column();
        let reported: Vec<_> =
            time.iter().chain(&self.columns).map(|column| self.reported(column, "vars")).collect::<Result<_, _>>()?;
        let x = self.plot_x.as_ref().or(time.as_ref()).map(|column| self.reported(column, "x")).transpose()?;
        let (algorithm, parameters) = if time.is_some() { algorithm_of(&start)? } else { (KINSOL, Vec::new()) };
        Ok(Description {
            model: model.to_owned(),
            cellml_version: self.setup.file.flattened()?.flat.version.as_str(),
            changes: self.changes()?,
            course: if time.is_some() { self.course(&start)? } else { Course::SteadyState },
            algorithm,
            parameters,
            plotted: usize::from(time.is_some())..reported.len(),
            reported,
            x,
            appearance: experiment.appearance,
        })
    }

    fn course(&self, start: &Start) -> Result<Course, Error> {
        let span = start.span()?;
        match self.grid(start, span)?.even_intervals() {
            Some(intervals) => {
                Ok(Course::Uniform { initial_time: span.start, first_row: span.start, end: span.end, intervals })
            }
            None => Err(inexpressible(phrase![Mention::option("dt"), " that does not divide the run"])),
        }
    }

    /// Each value goes to the variable's main member, in its units, since not every tool converts them.
    fn changes(&self) -> Result<Vec<(Place, f64)>, Error> {
        let file = &self.setup.file;
        let catalogue = file.catalogue();
        let refuse =
            |name: &str, why: &str| inexpressible(phrase![Mention::option("set"), format!(" for `{name}`, {why}")]);
        if let Some((name, _)) = self.setup.experiment.values.iter().find(|(_, value)| !value.is_number(catalogue)) {
            return Err(refuse(name, "whose value is an expression"));
        }
        let outline = Outline::of(file);
        let mut changes = Vec::new();
        for (setting, value) in &self.setup.given {
            let name = &setting.column().name;
            let variable = catalogue.find(name).map(|member| catalogue[member].variable);
            let Some(variable) = variable.ok().filter(|&variable| !outline.has_equation(file, variable)) else {
                return Err(refuse(name, "which an equation gives"));
            };
            let place = self.place(catalogue.main_members[variable.index()]);
            changes.push((place.ok_or_else(|| refuse(name, "which no target can name"))?, setting.stored(*value)));
        }
        Ok(changes)
    }

    fn reported(&self, column: &Column, option: &'static str) -> Result<Reported, Error> {
        let catalogue = self.setup.file.catalogue();
        let rate_of = column.name.strip_prefix("rate(").and_then(|rest| rest.strip_suffix(')'));
        let place = catalogue.find(rate_of.unwrap_or(&column.name)).ok().and_then(|member| self.place(member));
        match place {
            Some(place) => Ok(Reported { label: column.name.clone(), place, is_rate: rate_of.is_some() }),
            None => Err(inexpressible(phrase![format!("`{}` in ", column.name), Mention::option(option)])),
        }
    }

    /// None if the member's component has no name of its own, or no file has the member.
    fn place(&self, member: MemberId) -> Option<Place> {
        let catalogue = self.setup.file.catalogue();
        let component = &catalogue.components[catalogue[member].component];
        let variable = &catalogue[member].name;
        let can_be_named = component.display == component.name && !variable.contains('\'');
        can_be_named.then(|| Place { component: component.name.clone(), variable: variable.clone() })
    }
}

fn inexpressible(what: Phrase) -> Error {
    Error::usage(phrase![Mention::option("save_experiment"), " cannot write ", what, " as SED-ML"])
}

fn check_expressible(experiment: &Experiment) -> Result<(), Error> {
    let protocols = &experiment.protocols;
    let options = [
        ("define", !experiment.definitions.is_empty()),
        ("vary", !experiment.varied.is_empty()),
        ("pace", !protocols.trains.is_empty()),
        ("steps", !protocols.clamps.is_empty()),
        ("input", !protocols.traces.is_empty()),
        ("load_state", experiment.saved_state.is_some()),
        ("settle", experiment.settling != Default::default()),
        ("per_beat", experiment.per_beat.is_some()),
        ("measure", !experiment.measures.is_empty()),
        ("sensitivity", experiment.sensitivity.is_wanted()),
    ];
    match options.into_iter().find(|&(_, is_given)| is_given) {
        Some((name, _)) => Err(inexpressible(Mention::option(name).into())),
        None => Ok(()),
    }
}

/// With parameters that make other solvers about as careful as ours.
fn algorithm_of(start: &Start) -> Result<(u32, Vec<(u32, f64)>), Error> {
    let solver = start.setup.experiment.solver;
    let Some(&(term, _)) = algorithm::SAME.iter().find(|(_, same)| *same == solver) else {
        return Err(inexpressible(Mention::with_value("solver", solver.name()).into()));
    };
    let settings = &start.settings;
    if settings.method.has_fixed_step() {
        return Ok((term, vec![(STEP, settings.max_step)]));
    }
    let mut driver = start.setup.bare_driver();
    driver.prepare(start.time);
    let smallest = driver.states().iter().map(|state| state.abs()).filter(|&size| size > 0.0).fold(1.0, f64::min);
    let own_tolerance =
        OWN_TOLERANCE_PER_SIZE * settings.relative_tolerance * 10_f64.powf(smallest.log10().floor().max(-6.0));
    // Other tools do not look for stimuli, and would step over them.
    let stimuli = Drive::of(start).stimuli(start.span()?);
    let max_step = stimuli
        .iter()
        .map(|stimulus| stimulus.length() / 2.0)
        .filter(|&half| half > 0.0)
        .fold(settings.max_step, f64::min);
    let rounded = |value: f64| crate::text::short(value).parse().unwrap_or(value);
    let mut parameters = vec![
        (RELATIVE_TOLERANCE, settings.relative_tolerance),
        (ABSOLUTE_TOLERANCE, settings.absolute_tolerance.unwrap_or(rounded(own_tolerance))),
        (MOST_STEPS, STEPS_ALLOWED),
    ];
    if max_step.is_finite() {
        parameters.push((MAXIMUM_STEP, rounded(max_step)));
    }
    Ok((term, parameters))
}

fn without_parents(absolute: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in absolute.components() {
        if part == Component::ParentDir {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}

fn pack(files: &[(String, Vec<u8>)]) -> zip::result::ZipResult<Vec<u8>> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(name, zip::write::FileOptions::default())?;
        writer.write_all(bytes)?;
    }
    Ok(writer.finish()?.into_inner())
}

fn check_whole(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let file = SedmlFile::open(ModelSource::bytes(path, bytes))?;
    file.studies.iter().try_for_each(|study| Plan::new(study, &Experiment::new()).map(drop))
}
