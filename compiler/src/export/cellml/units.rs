//! One list of units for the whole file, from the definitions of every file and component.

use super::names::{Names, identifier};
use super::omissions::{Omission, Omissions};
use crate::diagnostic::Location;
use crate::read::Documents;
use crate::read::syntax::UnitFactor;
use crate::units::{Conversion, Resolver, STANDARD_NAMES, Scope, Unit, standard};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub const DIMENSIONLESS: &str = "dimensionless";

/// A product of written units, each with its exponent.
pub type Powers = BTreeMap<String, f64>;

pub struct Definition {
    pub name: String,
    /// Base units have none.
    pub factors: Vec<Factor>,
}

/// multiplier × (10^prefix × units)^exponent
pub struct Factor {
    pub units: String,
    pub prefix: i32,
    pub exponent: f64,
    pub multiplier: f64,
}

impl Factor {
    fn power(units: &str, exponent: f64) -> Self {
        Self { units: units.to_owned(), prefix: 0, exponent, multiplier: 1.0 }
    }
}

pub struct UnitsList<'a> {
    pub definitions: Vec<Definition>,
    pub omissions: Omissions,
    resolver: Resolver<'a>,
    names: Names,
    /// By the name in the model: the name that is written for each of its meanings.
    namesakes: FxHashMap<String, Vec<String>>,
    /// By written name.
    meanings: FxHashMap<String, Unit>,
    /// By the scope that defines a name.
    written: FxHashMap<(Option<Scope>, &'a str), String>,
}

impl<'a> UnitsList<'a> {
    pub fn new(documents: &'a Documents) -> Self {
        let mut list = Self {
            definitions: Vec::new(),
            omissions: Omissions::default(),
            resolver: Resolver::new(documents),
            names: Names::default(),
            namesakes: FxHashMap::default(),
            meanings: FxHashMap::default(),
            written: FxHashMap::default(),
        };
        for &name in STANDARD_NAMES.iter().filter(|name| !matches!(**name, "celsius" | "liter" | "meter")) {
            list.names.take(name);
            list.namesakes.insert(name.to_owned(), vec![name.to_owned()]);
            list.meanings.extend(standard(name).map(|unit| (name.to_owned(), unit)));
        }
        list
    }

    pub fn has_meaning(&mut self, scope: Scope, name: &'a str, at: Location) -> bool {
        self.resolver.resolve(scope, name, at).is_ok()
    }

    /// The name to write for what `name` means in `scope`.
    pub fn written(&mut self, scope: Scope, name: &'a str, at: Location) -> String {
        let key = (self.resolver.owner(scope, name), name);
        if let Some(known) = self.written.get(&key) {
            return known.clone();
        }
        let written = match self.resolver.resolve(scope, name, at) {
            Ok(meaning) => self.copy(scope, name, meaning),
            Err(_) => {
                self.omissions.add(Omission::UndefinedUnits, name);
                self.define(name, Unit::base(name), Vec::new())
            }
        };
        self.written.insert(key, written.clone());
        written
    }

    fn copy(&mut self, scope: Scope, name: &'a str, mut meaning: Unit) -> String {
        if meaning.shift != 0.0 {
            self.omissions.add(Omission::Offset, name);
            meaning.shift = 0.0;
        }
        let factors = match self.resolver.definition(scope, name) {
            Ok((owner, units)) if !units.is_base => {
                let factors = units.factors.as_deref().unwrap_or_default();
                factors.iter().map(|factor| self.factor(owner, factor, factors.len() == 1, units.at)).collect()
            }
            Ok((owner, base)) if base.name != name => {
                vec![Factor::power(&self.written(owner, &base.name, base.at), 1.0)]
            }
            Ok(_) if standard(name).is_none() => Vec::new(),
            Ok(_) => vec![Factor::power(standard_spelling(name), 1.0)],
            Err(standard) if standard == name && name != "celsius" => return standard_spelling(name).to_owned(),
            Err(standard) => vec![Factor::power(standard_spelling(standard), 1.0)],
        };
        self.define(name, meaning, factors)
    }

    fn factor(&mut self, scope: Scope, factor: &'a UnitFactor, is_alone: bool, at: Location) -> Factor {
        let UnitFactor { mut prefix, exponent, mut multiplier, offset, .. } = *factor;
        // With an offset, the factor of 1.x runs the other way.
        if offset != 0.0 && is_alone && exponent == 1.0 {
            prefix = -prefix;
            multiplier = 1.0 / multiplier;
        }
        let whole_prefix = prefix as i32;
        multiplier *= 10f64.powf((prefix - f64::from(whole_prefix)) * exponent);
        Factor { units: self.written(scope, &factor.units, at), prefix: whole_prefix, exponent, multiplier }
    }

    /// Definitions with one name and one meaning are written once.
    fn define(&mut self, name: &str, meaning: Unit, factors: Vec<Factor>) -> String {
        let namesakes = self.namesakes.entry(name.to_owned()).or_default();
        let is_same = |other: &&String| self.meanings[*other].conversion_to(&meaning) == Some(Conversion::IDENTITY);
        if let Some(same) = namesakes.iter().find(is_same) {
            return same.clone();
        }
        let written = self.names.take(name);
        self.omissions.add_renaming(name, &written);
        namesakes.push(written.clone());
        self.meanings.insert(written.clone(), meaning);
        self.definitions.push(Definition { name: written.clone(), factors });
        written
    }

    /// The name of a product, such as `mV_per_ms`, which is defined if need be.
    pub fn product(&mut self, powers: &Powers) -> String {
        let matters = |(units, exponent): &(&String, &f64)| *units != DIMENSIONLESS && **exponent != 0.0;
        let mut factors: Vec<_> =
            powers.iter().filter(matters).map(|(units, exponent)| Factor::power(units, *exponent)).collect();
        factors.sort_by_key(|factor| factor.exponent < 0.0);
        match &factors[..] {
            [] => return DIMENSIONLESS.to_owned(),
            [only] if only.exponent == 1.0 => return only.units.clone(),
            _ => {}
        }
        let word = |factor: &Factor| {
            let per = if factor.exponent < 0.0 { "per_" } else { "" };
            let size = factor.exponent.abs();
            if size == 1.0 { format!("{per}{}", factor.units) } else { format!("{per}{}{size}", factor.units) }
        };
        let name = identifier(&factors.iter().map(word).collect::<Vec<_>>().join("_"));
        let multiply = |product: Unit, next: &Factor| product.times_power(&self.meanings[&next.units], next.exponent);
        let meaning = factors.iter().fold(Unit::DIMENSIONLESS, multiply);
        self.define(&name, meaning, factors)
    }
}

pub fn powers_of(units: &str) -> Powers {
    Powers::from([(units.to_owned(), 1.0)])
}

/// `product × other^exponent`
pub fn times_power(mut product: Powers, other: &Powers, exponent: f64) -> Powers {
    for (units, power) in other {
        *product.entry(units.clone()).or_default() += power * exponent;
    }
    product
}

/// The standard units of 2.0 that have the size of these of 1.x.
fn standard_spelling(name: &str) -> &str {
    match name {
        "celsius" => "kelvin",
        "liter" => "litre",
        "meter" => "metre",
        other => other,
    }
}
