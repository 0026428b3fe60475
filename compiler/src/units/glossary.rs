//! What the names of a model's units mean, kept for the tables and saved states that name units.

use super::{Resolver, Scope, Unit};
use crate::diagnostic::Location;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Built libraries store this. It is empty in those of the first release.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Glossary {
    entries: Vec<Entry>,
    /// The entry of each use, in order. None where the units are not defined soundly.
    uses: Vec<Option<u32>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Entry {
    name: String,
    dimensions: Vec<(String, f64)>,
    multiplier: f64,
    decade: f64,
    shift: f64,
}

impl Entry {
    /// None for numbers that JSON cannot hold, and that no conversion could use.
    fn new(name: &str, unit: &Unit) -> Option<Self> {
        let Unit { multiplier, decade, shift, .. } = *unit;
        if !unit.is_tractable() || ![multiplier, decade, shift].iter().all(|number| number.is_finite()) {
            return None;
        }
        let dimensions = unit.dimensions.iter().map(|(base, power)| (base.to_string(), *power)).collect();
        Some(Self { name: name.to_owned(), dimensions, multiplier, decade, shift })
    }

    fn unit(&self) -> Unit {
        let dimensions = self.dimensions.iter().map(|(base, power)| (base.as_str().into(), *power)).collect();
        Unit { dimensions, multiplier: self.multiplier, decade: self.decade, shift: self.shift }
    }
}

impl Glossary {
    /// `uses` are the units of each member of the catalogue. `others` are only to be known by name.
    pub fn new<'a>(
        resolver: &mut Resolver<'a>,
        uses: impl Iterator<Item = (Scope, &'a str, Location)>,
        others: impl Iterator<Item = (Scope, &'a str, Location)>,
    ) -> Self {
        let mut entries = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut enter = |(scope, name, at): (Scope, &'a str, Location)| {
            *numbers.entry((resolver.owner(scope, name), name)).or_insert_with(|| {
                entries.push(Entry::new(name, &resolver.resolve(scope, name, at).ok()?)?);
                Some(entries.len() as u32 - 1)
            })
        };
        let uses = uses.map(&mut enter).collect();
        for other in others {
            enter(other);
        }
        Self { entries, uses }
    }

    /// The units of the member with this index. None for one that was added to the model.
    pub fn of_member(&self, index: usize) -> Option<Unit> {
        let number = (*self.uses.get(index)?)?;
        self.entries.get(number as usize).map(Entry::unit)
    }

    /// None too for a name that means different things in different parts of the model.
    pub fn named(&self, name: &str) -> Option<Unit> {
        let mut meanings = self.entries.iter().filter(|entry| entry.name == name).map(Entry::unit);
        let first = meanings.next()?;
        meanings.all(|other| other.conversion_to(&first) == Some(super::Conversion::IDENTITY)).then_some(first)
    }
}
