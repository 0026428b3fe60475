//! Reads a written file as any other, and compares it with the model.

use super::draft::{Draft, VariableRef};
use super::first;
use super::probe::{Point, Probe, is_same};
use super::start::Start;
use crate::analyse::{self, Analysis, Role};
use crate::diagnostic::{Code, Diagnostic, Severity, Sources, list};
use crate::flatten::{self, Member};
use crate::read::{self, ImportMap, Input};
use crate::validate::validate;
use rustc_hash::FxHashMap;
use std::path::Path;

/// As a share of the greatest size of a value at the points.
const TOLERANCE: f64 = 1e-6;
/// For each point after the first: the time since the start, and the greatest share by which a state is moved.
const LATER_POINTS: [(f64, f64); 2] = [(0.013_7, 0.001), (0.731, 0.01)];

/// Refuses a text that is not valid, or in which some variable cannot be computed.
pub fn analyse(text: &str) -> Result<Analysis, Diagnostic> {
    let refusal = |fault: Diagnostic| {
        Diagnostic::error(Code::Unsupported, format!("the model cannot be written as CellML 2.0: {}", fault.message))
    };
    let input = Input::Bytes(Path::new("export.cellml"), text.as_bytes());
    let documents = read::read(input, &ImportMap::default(), &mut Sources::default()).map_err(refusal)?;
    if let Some(fault) = validate(&documents).into_iter().find(|fault| fault.severity == Severity::Error) {
        return Err(refusal(fault));
    }
    let mut flat = flatten::flatten(&documents).map_err(first).map_err(refusal)?;
    analyse::assume_time(&mut flat, &[]);
    let analysis = analyse::analyse(flat, &[]).map_err(first).map_err(refusal)?;
    match analysis.blocking_faults(analysis.flat.catalogue.variable_ids()).into_iter().next() {
        Some(fault) => Err(refusal(fault)),
        None => Ok(analysis),
    }
}

/// A variable of the draft, in the model and in the file.
struct Pair<'a> {
    variable: VariableRef,
    in_model: &'a Member,
    in_file: &'a Member,
}

/// The same for a state, by its indices.
struct StatePair<'a> {
    pair: &'a Pair<'a>,
    in_model: usize,
    in_file: usize,
}

/// A warning if the file gives other values or rates than the model, at the start or near it.
pub fn difference(file: &Analysis, draft: &Draft, start: &Start) -> Option<Diagnostic> {
    let pairs = pairs(file, draft, start.analysis);
    let states = state_pairs(&pairs, file, start.analysis);
    let points = points(&states, file, start);

    let mut names = Vec::new();
    for pair in &pairs {
        let value = |member: &Member, point: &Point| member.conversion.apply(point.values[member.variable.index()]);
        if differ(&points, |[model, file]| [value(pair.in_model, model), value(pair.in_file, file)]) {
            names.push(draft.full_name(pair.variable));
        }
    }
    for &StatePair { pair, in_model, in_file } in &states {
        let rates = |[model, file]: &[Point; 2]| {
            [
                model.rates[in_model] * pair.in_model.conversion.factor,
                file.rates[in_file] * pair.in_file.conversion.factor,
            ]
        };
        if differ(&points, rates) {
            names.push(format!("rate({})", draft.full_name(pair.variable)));
        }
    }
    if names.is_empty() {
        return None;
    }
    let message = format!("the file does not give the model's values of {}", list(names));
    Some(Diagnostic::warning(Code::NotExported, message).hint("compare runs of the two before you use the file"))
}

fn pairs<'a>(file: &'a Analysis, draft: &Draft, model: &'a Analysis) -> Vec<Pair<'a>> {
    let catalogue = &file.flat.catalogue;
    let by_name: FxHashMap<_, _> = catalogue.member_ids().map(|id| (catalogue.member_name(id), id)).collect();
    let pair = |member| {
        let variable = *draft.of_member.get(&member)?;
        let in_file = &catalogue[*by_name.get(&draft.full_name(variable))?];
        Some(Pair { variable, in_model: &model.flat.catalogue[member], in_file })
    };
    model.flat.catalogue.member_ids().filter_map(pair).collect()
}

/// One for each state that both have.
fn state_pairs<'a>(pairs: &'a [Pair], file: &Analysis, model: &Analysis) -> Vec<StatePair<'a>> {
    let mut states = Vec::new();
    for pair in pairs {
        let roles = [model.roles[pair.in_model.variable.index()], file.roles[pair.in_file.variable.index()]];
        if let [Role::State(in_model), Role::State(in_file)] = roles {
            states.push(StatePair { pair, in_model: in_model.index(), in_file: in_file.index() });
        }
    }
    states.sort_by_key(|state| state.in_model);
    states.dedup_by_key(|state| state.in_model);
    states
}

/// Of the model and of the file. Where an index was reduced, the two may have other states, and share only the start.
fn points(states: &[StatePair], file: &Analysis, start: &Start) -> Vec<[Point; 2]> {
    let time = start.analysis.start_time;
    let (first_point, mut model_probe) = start.first_point();
    let mut file_probe = Probe::as_written(file);
    let mut points = vec![[first_point, file_probe.start(time)]];
    if states.len() != start.analysis.states.len() || states.len() != file.states.len() {
        return points;
    }
    for (elapsed, share) in LATER_POINTS {
        let mut model_states = points[0][0].states.clone();
        let mut file_states = model_states.clone();
        for &StatePair { pair, in_model, in_file } in states {
            let state = &mut model_states[in_model];
            let size = if *state == 0.0 { 1.0 } else { *state };
            // Each moves by another share, so that states which start equal can be told apart.
            *state += size * share * (1 + in_model) as f64 / states.len() as f64;
            file_states[in_file] = pair.in_file.conversion.invert(pair.in_model.conversion.apply(*state));
        }
        points
            .push([model_probe.move_to(time + elapsed, model_states), file_probe.move_to(time + elapsed, file_states)]);
    }
    points
}

fn differ(points: &[[Point; 2]], read: impl Fn(&[Point; 2]) -> [f64; 2]) -> bool {
    let values: Vec<_> = points.iter().map(read).collect();
    let size = values.iter().map(|[model, _]| model.abs()).filter(|size| size.is_finite()).fold(0.0, f64::max);
    !values.iter().all(|&[model, file]| is_same(model, file) || (model - file).abs() <= TOLERANCE * size)
}
