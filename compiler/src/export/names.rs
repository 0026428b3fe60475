//! Identifiers that are as near to the model's own names as a language allows.

use crate::flatten::{Catalogue, FlatModel};
use crate::graph::VariableId;
use rustc_hash::{FxHashMap, FxHashSet};

/// MATLAB and C99 tell 63 characters apart. That leaves room for a number.
const LONGEST: usize = 54;

/// The identifiers that are in use.
#[derive(Clone)]
pub struct Names {
    taken: FxHashSet<String>,
    /// By stem, so that many alike cost no more than many different.
    last_numbers: FxHashMap<String, usize>,
    is_reserved: fn(&str) -> bool,
}

impl Names {
    pub fn new(is_reserved: fn(&str) -> bool) -> Self {
        Self { taken: FxHashSet::default(), last_numbers: FxHashMap::default(), is_reserved }
    }

    /// A new identifier like `wanted`.
    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = identifier(wanted);
        if (self.is_reserved)(&name) {
            name.push('_');
        }
        if self.taken.insert(name.clone()) { name } else { self.claim_numbered(&name, 2) }
    }

    /// `stem_1`, `stem_2` and so on, which no language reserves.
    pub fn next(&mut self, stem: &str) -> String {
        self.claim_numbered(stem, 1)
    }

    fn claim_numbered(&mut self, stem: &str, first: usize) -> String {
        let number = self.last_numbers.entry(stem.to_owned()).or_insert(first - 1);
        loop {
            *number += 1;
            let name = format!("{stem}_{number}");
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    /// Each variable goes by its own name, after its component's where another has the same. Names that can stay as they
    /// are come first, so that no renamed variable takes one.
    pub fn of_variables(&mut self, catalogue: &Catalogue, variables: &[VariableId]) -> FxHashMap<VariableId, String> {
        let shared = shared_names(catalogue, variables);
        let wanted = |variable: VariableId| {
            let own = &catalogue.main(variable).name;
            if shared.contains(&**own) { catalogue.name(variable) } else { own.clone() }
        };
        let mut wishes: Vec<_> = variables.iter().map(|&variable| (variable, wanted(variable))).collect();
        wishes.sort_by_key(|(_, name)| identifier(name) != *name || (self.is_reserved)(name));
        wishes.into_iter().map(|(variable, name)| (variable, self.claim(&name))).collect()
    }
}

/// The names that more than one of these variables has in its component.
fn shared_names<'a>(catalogue: &'a Catalogue, variables: &[VariableId]) -> FxHashSet<&'a str> {
    let mut seen = FxHashSet::default();
    let mut shared = FxHashSet::default();
    for &variable in variables {
        let name = &*catalogue.main(variable).name;
        if !seen.insert(name) {
            shared.insert(name);
        }
    }
    shared
}

/// ASCII letters, digits and underscores, starting with a letter.
pub fn identifier(text: &str) -> String {
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let mut name: String = text.replace('\'', "_prime").chars().map(plain).collect();
    // The end tells more than the start, which may be a long chain of components.
    name.drain(..name.len().saturating_sub(LONGEST));
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.insert(0, 'v');
    }
    name
}

/// The name of the units of a variable's derivative.
pub fn rate_units(flat: &FlatModel, variable: VariableId) -> String {
    let units = &*flat.catalogue.main(variable).units;
    match &*flat.time_units().name {
        "dimensionless" => units.to_owned(),
        time if units == "dimensionless" => format!("1/{time}"),
        time => format!("{units}/{time}"),
    }
}

/// Whether `name` is one of some words that spaces separate.
pub fn is_among(words: &str, name: &str) -> bool {
    words.split_ascii_whitespace().any(|word| word == name)
}
