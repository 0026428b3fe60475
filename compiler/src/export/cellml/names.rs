//! Names that are identifiers of CellML 2.0, and unique where they stand.

use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Names {
    taken: FxHashSet<String>,
    /// The last number that was put after each name.
    suffixes: FxHashMap<String, usize>,
}

impl Names {
    /// `wanted`, or a name like it that is free.
    pub fn take(&mut self, wanted: &str) -> String {
        let stem = identifier(wanted);
        let mut name = stem.clone();
        while !self.taken.insert(name.clone()) {
            let suffix = self.suffixes.entry(stem.clone()).or_insert(1);
            *suffix += 1;
            name = format!("{stem}_{suffix}");
        }
        name
    }

    /// A name for each. Those that can stay as they are choose first.
    pub fn take_all(&mut self, wanted: &[&str]) -> Vec<String> {
        let mut is_kept = Vec::new();
        for &name in wanted {
            is_kept.push(identifier(name) == name && self.taken.insert(name.to_owned()));
        }
        let mut names = Vec::new();
        for (&name, is_kept) in wanted.iter().zip(is_kept) {
            names.push(if is_kept { name.to_owned() } else { self.take(name) });
        }
        names
    }
}

/// A letter, and then letters, digits and underscores.
pub fn identifier(name: &str) -> String {
    let name = name.replace(|symbol: char| !symbol.is_ascii_alphanumeric(), "_");
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) { name } else { format!("x{name}") }
}
