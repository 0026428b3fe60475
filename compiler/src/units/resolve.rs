//! What a units name means where it is used.

use super::{STANDARD_NAMES, Unit, power_of_ten, standard};
use crate::diagnostic::{Code, Diagnostic, FileId, Location, Suggestions};
use crate::limits;
use crate::read::Documents;
use crate::read::syntax::{Import, Imported, UnitFactor, Units};
use rustc_hash::FxHashMap;

/// A file, or one of its components by index: in 1.x a component's units hide the model's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope {
    pub file: FileId,
    pub component: Option<u32>,
}

#[derive(Clone, Copy)]
enum Definition<'a> {
    Local(&'a Units),
    Imported(&'a Import, &'a Imported),
}

impl Definition<'_> {
    fn at(self) -> Location {
        match self {
            Self::Local(units) => units.at,
            Self::Imported(_, item) => item.at,
        }
    }
}

pub struct Resolver<'a> {
    /// Every definition of a name. There is more than one only in an invalid file.
    definitions: FxHashMap<(Scope, &'a str), Vec<Definition<'a>>>,
    /// `None` while a name is being resolved.
    resolved: FxHashMap<(Scope, &'a str), Option<Result<Unit, Diagnostic>>>,
    depth: usize,
    suggestions: Suggestions,
    /// About the definitions that have been used so far.
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Resolver<'a> {
    pub fn new(documents: &'a Documents) -> Self {
        let mut definitions: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for file in documents.files() {
            let model = &documents[file].model;
            let mut define = |component, name: &'a str, definition| {
                definitions.entry((Scope { file, component }, name)).or_default().push(definition);
            };
            for units in &model.units {
                define(None, &units.name, Definition::Local(units));
            }
            for import in &model.imports {
                for item in &import.units {
                    define(None, &item.name, Definition::Imported(import, item));
                }
            }
            for (index, component) in (0..).zip(&model.components) {
                for units in &component.units {
                    define(Some(index), &units.name, Definition::Local(units));
                }
            }
        }
        Self {
            definitions,
            resolved: FxHashMap::default(),
            depth: 0,
            suggestions: Suggestions::default(),
            warnings: Vec::new(),
        }
    }

    /// The scope whose definition of `name` is seen from `scope`. None for standard and unknown units.
    pub fn owner(&self, scope: Scope, name: &'a str) -> Option<Scope> {
        [scope, Scope { component: None, ..scope }]
            .into_iter()
            .find(|&scope| self.definitions.contains_key(&(scope, name)))
    }

    /// The element that defines a name, through any imports, with its scope. For standard units, their own name. The
    /// name must be one that resolves, so that the imports end.
    pub fn definition(&self, mut scope: Scope, mut name: &'a str) -> Result<(Scope, &'a Units), &'a str> {
        loop {
            let owner = self.owner(scope, name).ok_or(name)?;
            match self.definitions[&(owner, name)][0] {
                Definition::Local(units) => return Ok((owner, units)),
                Definition::Imported(import, item) => {
                    scope = Scope { file: *import.target.as_ref().map_err(|_| name)?, component: None };
                    name = &item.reference;
                }
            }
        }
    }

    /// `at` is where the name is used.
    pub fn resolve(&mut self, scope: Scope, name: &'a str, at: Location) -> Result<Unit, Diagnostic> {
        let Some(owner) = self.owner(scope, name) else {
            return standard(name).ok_or_else(|| self.unknown(scope, name, at));
        };
        match self.resolved.get(&(owner, name)) {
            Some(Some(known)) => return known.clone(),
            Some(None) => {
                let message = format!("the units `{name}` are defined in terms of themselves, in a cycle");
                return Err(Diagnostic::error(Code::UnitsCycle, message).at(at));
            }
            None if self.depth >= limits::UNITS_DEPTH => {
                let message = format!("units definitions nest deeper than the limit of {}", limits::UNITS_DEPTH);
                return Err(Diagnostic::error(Code::Limit, message).at(at));
            }
            None => {}
        }
        self.resolved.insert((owner, name), None);
        self.depth += 1;
        let result = self.agreed_meaning(owner, name);
        self.depth -= 1;
        self.resolved.insert((owner, name), Some(result.clone()));
        result
    }

    fn unknown(&self, scope: Scope, name: &str, at: Location) -> Diagnostic {
        let is_visible = |owner: Scope| owner == scope || owner == Scope { component: None, ..scope };
        // Hidden names count against the allowance too.
        let visible = self.definitions.keys().map(|&(owner, name)| if is_visible(owner) { name } else { "" });
        let fault = Diagnostic::error(Code::UnknownUnits, format!("the units `{name}` are not defined")).at(at);
        self.suggestions.add(fault, name, STANDARD_NAMES.iter().copied().chain(visible))
    }

    /// A name that is defined twice still has a meaning if the definitions agree.
    fn agreed_meaning(&mut self, owner: Scope, name: &'a str) -> Result<Unit, Diagnostic> {
        let definitions = self.definitions[&(owner, name)].clone();
        let first = self.meaning(owner, definitions[0])?;
        for &other in &definitions[1..] {
            if self.meaning(owner, other)?.conversion_to(&first) != Some(super::Conversion::IDENTITY) {
                let message = format!("the units `{name}` are defined twice, with different meanings");
                let fault = Diagnostic::error(Code::DuplicateName, message).at(other.at());
                return Err(fault.related(definitions[0].at(), "the other definition"));
            }
        }
        Ok(first)
    }

    fn meaning(&mut self, owner: Scope, definition: Definition<'a>) -> Result<Unit, Diagnostic> {
        let units = match definition {
            Definition::Local(units) => units,
            Definition::Imported(import, item) => {
                return self.resolve(Scope { file: import.target.clone()?, component: None }, &item.reference, item.at);
            }
        };
        match units.factors.as_ref().map_err(Clone::clone)?.as_slice() {
            [] if units.is_base => Ok(standard(&units.name).unwrap_or_else(|| Unit::base(&units.name))),
            [] => Err(Diagnostic::error(
                Code::UnknownUnits,
                format!("the units `{}` have an empty definition", units.name),
            )
            .at(units.at)),
            [factor] if factor.exponent == 1.0 => self.simple(owner, units, factor),
            factors => self.compound(owner, units, factors),
        }
    }

    fn compound(&mut self, owner: Scope, units: &Units, factors: &'a [UnitFactor]) -> Result<Unit, Diagnostic> {
        let mut product = Unit::DIMENSIONLESS;
        for factor in factors {
            let mut unit = self.resolve(owner, &factor.units, units.at)?;
            unit.decade += factor.prefix;
            product = product.times_power(&unit, factor.exponent);
            product.multiplier *= factor.multiplier;
            if product.dimensions.len() > limits::BASE_UNITS {
                let message = format!("`{}` has more base units than the limit of {}", units.name, limits::BASE_UNITS);
                return Err(Diagnostic::error(Code::Limit, message).at(units.at));
            }
        }
        Ok(product)
    }

    /// One unit to the power 1, the only kind that can have an offset.
    fn simple(&mut self, owner: Scope, units: &Units, factor: &'a UnitFactor) -> Result<Unit, Diagnostic> {
        let old = self.resolve(owner, &factor.units, units.at)?;
        if factor.offset == 0.0 {
            return Ok(Unit {
                multiplier: old.multiplier * factor.multiplier,
                decade: old.decade + factor.prefix,
                ..old
            });
        }
        // new = multiplier × 10^prefix × old + offset: the factor runs the other way.
        let scale = factor.multiplier * power_of_ten(factor.prefix);
        if scale != 1.0 {
            let message = format!(
                "the units `{0}` have both a factor and an offset, read as {0} = {scale} × {1} + {2}",
                units.name, factor.units, factor.offset
            );
            self.warnings.push(Diagnostic::warning(Code::UnitsOffset, message).at(units.at));
        }
        let multiplier = old.multiplier / factor.multiplier;
        let decade = old.decade - factor.prefix;
        Ok(Unit { multiplier, decade, shift: old.shift - factor.offset * multiplier * power_of_ten(decade), ..old })
    }
}
