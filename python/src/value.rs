//! The value of a keyword, as each of the engine's types. A wrong one is refused in the keyword's name.

use crate::failure::{Failure, Result, WrongTypeError};
use crate::state::SavedState;
use crate::table;
use cellmlc::{DecimalMark, Quantity};
use cellmlc_engine::text;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyString};
use std::path::PathBuf;

pub struct Value<'a, 'py> {
    pub keyword: &'a str,
    pub object: Bound<'py, PyAny>,
}

/// Calls `take` for each keyword that is not None. `keywords` are the local variables of a method.
pub fn for_each_keyword<'py>(
    keywords: &Bound<'py, PyDict>,
    mut take: impl FnMut(Value<'_, 'py>) -> Result<()>,
) -> Result<()> {
    for (key, object) in keywords.iter().filter(|(_, object)| !object.is_none()) {
        let keyword = key.cast::<PyString>().map_err(PyErr::from)?.to_str()?;
        if keyword != "self" {
            take(Value { keyword, object })?;
        }
    }
    Ok(())
}

/// A table from a file, or one that the caller has in memory.
pub enum TableSource {
    File(PathBuf),
    Given(cellmlc::Table),
}

impl<'a, 'py> Value<'a, 'py> {
    pub fn refuse(&self, expected: &str) -> Failure {
        const MOST_SHOWN: usize = 60;
        let whole = self.object.repr().map(|text| text.to_string()).unwrap_or_default();
        let mut given: String = whole.lines().next().unwrap_or_default().chars().take(MOST_SHOWN).collect();
        if given.len() < whole.len() {
            given.push('…');
        }
        WrongTypeError::new_err(format!("`{}` takes {expected}, not {given}", self.keyword)).into()
    }

    pub fn unknown(&self) -> Failure {
        WrongTypeError::new_err(format!("there is no keyword `{}` here", self.keyword)).into()
    }

    fn part(&self, object: Bound<'py, PyAny>) -> Self {
        Self { keyword: self.keyword, object }
    }

    pub fn is_text(&self) -> bool {
        self.object.is_instance_of::<PyString>()
    }

    /// Whether it is text or a number, rather than several of them.
    pub fn is_single(&self) -> bool {
        self.is_text() || self.object.try_iter().is_err()
    }

    /// Python counts True as 1, but nobody means that.
    fn is_flag(&self) -> bool {
        self.object.is_instance_of::<PyBool>()
    }

    pub fn flag(&self) -> Result<bool> {
        self.object.extract().map_err(|_| self.refuse("True or False"))
    }

    pub fn text(&self) -> Result<String> {
        self.object.extract().map_err(|_| self.refuse("text"))
    }

    pub fn path(&self) -> Result<PathBuf> {
        self.object.extract().map_err(|_| self.refuse("a path"))
    }

    pub fn number(&self) -> Result<f64> {
        self.object.extract().ok().filter(|_| !self.is_flag()).ok_or_else(|| self.refuse("a number"))
    }

    /// A float such as `1e4` will do.
    pub fn count(&self) -> Result<u64> {
        const EXACT: std::ops::Range<f64> = 0.0..(1u64 << 53) as f64;
        let whole_float = || self.number().ok().filter(|number| number.fract() == 0.0 && EXACT.contains(number));
        let count = self.object.extract().ok().or_else(|| whole_float().map(|number| number as u64));
        count.filter(|_| !self.is_flag()).ok_or_else(|| self.refuse("a whole number that is not negative"))
    }

    pub fn quantity(&self) -> Result<Quantity> {
        if self.is_text() {
            return self.text().map(Quantity::from);
        }
        self.number().map(Quantity::from).map_err(|_| self.refuse("a number, or text such as \"2s\" or \"2*g\""))
    }

    /// The value that goes with one of these words.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text().unwrap_or_default();
        let chosen = choices.iter().find(|(word, _)| *word == text).map(|(_, value)| *value);
        chosen.ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| format!("{word:?}")).collect();
            self.refuse(&words.join(" or "))
        })
    }

    pub fn decimal_mark(&self) -> Result<DecimalMark> {
        self.choice(&[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)])
    }

    /// The members of a sequence. `expected` says what it should be.
    pub fn items(&self, expected: &str) -> Result<Vec<Self>> {
        if self.is_text() || self.object.is_instance_of::<PyDict>() {
            return Err(self.refuse(expected));
        }
        let members = self.object.try_iter().map_err(|_| self.refuse(expected))?;
        members.map(|member| Ok(self.part(member?))).collect()
    }

    /// The members of a sequence of this length.
    pub fn fields<const COUNT: usize>(&self, expected: &str) -> Result<[Self; COUNT]> {
        self.items(expected)?.try_into().map_err(|_| self.refuse(expected))
    }

    /// Several texts, or one that lists them with commas.
    pub fn texts(&self) -> Result<Vec<String>> {
        if self.is_text() {
            return Ok(text::split(&self.text()?, ',').into_iter().map(|part| part.trim().to_owned()).collect());
        }
        self.items("text, or a list of texts")?.iter().map(Self::text).collect()
    }

    /// Each name of a mapping, with its value.
    pub fn entries(&self) -> Result<Vec<(String, Self)>> {
        let entry = |(name, object)| {
            let name = self.part(name);
            Ok((name.text().map_err(|_| name.refuse("names as its keys"))?, self.part(object)))
        };
        if let Ok(dictionary) = self.object.cast::<PyDict>() {
            return dictionary.iter().map(entry).collect();
        }
        let pairs = self.object.call_method0("items").map_err(|_| self.refuse("a dict with names as its keys"))?;
        pairs.try_iter()?.map(|pair| entry(pair?.extract()?)).collect()
    }

    /// Calls a function of `cellmlc._inputs`, which knows NumPy and pandas.
    pub fn converted(&self, function: &str) -> Result<Self> {
        let inputs = self.object.py().import("cellmlc._inputs")?;
        Ok(self.part(inputs.call_method1(function, (self.keyword, &self.object))?))
    }

    pub fn numbers(&self) -> Result<Vec<f64>> {
        let packed = self.converted("packed_numbers")?.object;
        Ok(table::unpack(packed.cast::<PyBytes>().map_err(PyErr::from)?.as_bytes()))
    }

    /// `conversion` is the function that takes what is not a path, after the `name` of what it is for.
    pub fn table(&self, conversion: &str, name: &str) -> Result<TableSource> {
        if let Ok(path) = self.object.extract() {
            return Ok(TableSource::File(path));
        }
        let columns = Value { keyword: name, object: self.object.clone() }.converted(conversion)?.object.extract()?;
        Ok(TableSource::Given(table::from_columns(columns)?))
    }

    pub fn saved_state(&self) -> Result<cellmlc::SavedState> {
        if let Ok(path) = self.object.extract::<PathBuf>() {
            return Ok(cellmlc::SavedState::read(path)?);
        }
        let native = self.object.getattr("_native").ok().and_then(|native| native.cast_into::<SavedState>().ok());
        native.map(|native| native.get().0.clone()).ok_or_else(|| self.refuse("a State, or the path of one"))
    }
}
