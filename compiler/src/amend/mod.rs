//! What an experiment adds to the flat equations and changes in them. It is then compiled like the rest, so a user's
//! expression costs what an equation costs.

mod definitions;
mod protocols;
mod rates;
mod replacements;
mod scope;

pub use definitions::declare;
pub(crate) use definitions::order as definition_order;
pub use protocols::{Protocol, Train};
pub use rates::{PendingRates, RATE_SUFFIX};
pub use replacements::ORIGINAL_SUFFIX;

use crate::analyse::{self, Override};
use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::{FlatModel, MemberId};
use scope::Amender;

/// Each has a name, then the text of its expressions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Amendments {
    /// New variables.
    pub definitions: Vec<(String, String)>,
    /// Variables that get another equation, or states that get another initial value.
    pub replacements: Vec<(String, String)>,
    pub protocols: Vec<(String, Protocol)>,
    /// What will be read like a variable, under its own text. Names among them are passed over.
    pub expressions: Vec<String>,
}

pub struct Amended {
    /// Those that were asked for, and one for each protocol.
    pub overrides: Vec<(MemberId, Override)>,
    pub rates: PendingRates,
}

/// With `has_span`, a model without derivatives may be a formula in time.
pub fn amend(
    flat: &mut FlatModel,
    amendments: &Amendments,
    overrides: &[(String, Override)],
    has_span: bool,
) -> Result<Amended, Diagnostic> {
    let defined = definitions::add_variables(flat, &amendments.definitions)?;
    let find = |name: &String| flat.catalogue.find(name);
    let mut overrides: Vec<_> =
        overrides.iter().map(|(name, change)| Ok((find(name)?, *change))).collect::<Result<_, _>>()?;
    let driven: Vec<_> = amendments.protocols.iter().map(|(name, _)| find(name)).collect::<Result<_, _>>()?;
    let replaced: Vec<_> = amendments.replacements.iter().map(|(name, _)| find(name)).collect::<Result<_, _>>()?;
    check_replaced(flat, &replaced, overrides.iter().map(|(member, _)| member).chain(&driven))?;
    if has_span {
        let supplied = driven.iter().chain(&replaced).map(|&member| (member, Override::Settable));
        analyse::assume_time(flat, &overrides.iter().copied().chain(supplied).collect::<Vec<_>>());
    }

    let imposed = overrides.iter().filter(|(_, change)| *change != Override::Settable).map(|(member, _)| member);
    let imposed: Vec<_> = imposed.chain(&driven).copied().collect();
    let mut amender = Amender::new(flat, &imposed);
    for (member, (_, text)) in replaced.into_iter().zip(&amendments.replacements) {
        amender.replace(member, text)?;
    }
    for (variable, expression) in &defined {
        amender.define(*variable, expression)?;
    }
    for text in &amendments.expressions {
        amender.add_readable(text)?;
    }
    let protocols: Vec<_> = driven.into_iter().zip(amendments.protocols.iter().map(|(_, protocol)| protocol)).collect();
    overrides.extend(amender.courses(&protocols)?);
    Ok(Amended { overrides, rates: amender.finish() })
}

/// A variable with a new equation can be given in no other way.
fn check_replaced<'a>(
    flat: &FlatModel,
    replaced: &'a [MemberId],
    others: impl Iterator<Item = &'a MemberId>,
) -> Result<(), Diagnostic> {
    let variable = |member: &MemberId| flat.catalogue[*member].variable;
    let given: Vec<_> = others.chain(replaced).map(variable).collect();
    for member in replaced {
        if given.iter().filter(|other| **other == variable(member)).count() > 1 {
            return Err(cannot_set(flat, *member, "it is given in more than one way"));
        }
    }
    Ok(())
}

fn cannot_set(flat: &FlatModel, member: MemberId, why: &str) -> Diagnostic {
    let name = flat.catalogue.member_name(member);
    Diagnostic::error(Code::NotSettable, format!("`{name}` cannot be set: {why}")).about(name)
}
