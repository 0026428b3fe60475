//! A model of any version, with its imports and a user's changes, as one file of CellML 2.0.
//!
//! The text comes from the syntax trees, which keep the authors' components, names and equations. The analysis says
//! which of them count. The text is then read back, and its values are compared with the model's.

mod changes;
mod connect;
mod copy;
mod draft;
mod ids;
mod names;
mod omissions;
mod probe;
mod read_back;
mod start;
mod term;
mod tidy;
mod units;
mod xml;

use super::{Subject, Written};
use crate::analyse::{self, Analysis, Origins};
use crate::diagnostic::{Code, Diagnostic, Sources};
use crate::flatten::instantiate::instantiate;
use crate::graph::VariableId;
use crate::{amend, limits, read};
use start::Start;

pub fn write(subject: &Subject) -> Result<Written, Diagnostic> {
    let (analysis, set_variables) = analyse_changed(subject)?;
    let start = Start::new(subject, &analysis, &set_variables);
    let flat = &subject.flattened.flat;
    let documents = read::read(subject.input, subject.import_map, &mut Sources::default())?;
    let instances = instantiate(&documents)?;
    let origins = Origins::find(flat);

    let mut draft = copy::copy(&documents, &instances, flat, &analysis.flat.catalogue);
    changes::apply(&mut draft, &subject.options.amendments, &analysis, &origins)?;
    if draft.operators.is_over_limit() {
        let message = format!("in the operators of CellML 2.0, the model has more than {} terms", limits::ELEMENTS);
        return Err(Diagnostic::error(Code::Limit, message));
    }
    tidy::leave_out_variables(&mut draft, &analysis);
    tidy::leave_out_equations(&mut draft, flat, &origins, &analysis, &set_variables);
    tidy::give_values(&mut draft, &analysis, &start);
    tidy::write_offsets(&mut draft);
    connect::connect(&mut draft);
    draft.time = analysis.flat.time;

    let text = xml::write(&draft);
    let difference = read_back::difference(&read_back::analyse(&text)?, &draft, &start);
    let mut omissions = draft.omissions;
    omissions.append(draft.units.omissions);
    omissions.add_descriptions(&documents);
    let mut warnings = omissions.into_warnings();
    warnings.extend(difference);
    Ok(Written { text, warnings })
}

/// Also gives the variables that are set to a number. A formula in time keeps its time, although no run is asked for.
fn analyse_changed(subject: &Subject) -> Result<(Analysis, Vec<VariableId>), Diagnostic> {
    let mut flat = subject.flattened.flat.clone();
    let amended = amend::amend(&mut flat, &subject.options.amendments, &subject.options.overrides, true)?;
    let set_variables = amended.overrides.iter().map(|(member, _)| flat.catalogue[*member].variable).collect();
    let mut analysis = analyse::analyse(flat, &amended.overrides).map_err(first)?;
    amended.rates.resolve(&mut analysis);
    Ok((analysis, set_variables))
}

fn first(mut faults: Vec<Diagnostic>) -> Diagnostic {
    faults.swap_remove(0)
}
