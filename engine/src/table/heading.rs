//! Parts a column's heading into a name and units.

use super::{Label, Table};
use crate::measure::Measure;
use crate::{ModelFile, units};

/// In `abs(V)`, the brackets hold no units.
const FUNCTIONS: [&str; 8] = ["rate", "abs", "exp", "ln", "log", "log10", "sqrt", "error"];
const WORD_SEPARATORS: [char; 6] = ['_', ' ', '/', '.', '-', ':'];

#[derive(Clone, Copy)]
pub(crate) struct Heading<'a> {
    pub name: &'a str,
    pub units: Option<&'a str>,
}

impl<'a> Heading<'a> {
    /// With the units that are plainly marked as such: `V (mV)`, `V [mV]`, `V / mV`, `V in mV` or `V, mV`.
    pub fn of(label: &'a Label) -> Self {
        // The mark that keeps a spreadsheet from taking a name for a formula is no part of it.
        let text = label.name.strip_prefix('\'').unwrap_or(&label.name);
        let after_word = || {
            let mut splits = [" / ", " in ", ","].into_iter().filter_map(|word| text.split_once(word));
            splits.find(|(_, units)| units::read(units).is_some()).map(|(name, units)| Self::new(name, units))
        };
        let written = Self::with_brackets(text).or_else(after_word).unwrap_or(Self { name: text, units: None });
        Self { units: Some(&*label.units).filter(|units| !units.is_empty()).or(written.units), ..written }
    }

    fn new(name: &'a str, units: &'a str) -> Self {
        let units = units.trim().trim_start_matches("in ");
        Self { name: name.trim_end_matches([' ', '_']), units: Some(units).filter(|units| !matches!(*units, "" | "-")) }
    }

    /// The last brackets whose content is understood, or else those at the end.
    fn with_brackets(text: &'a str) -> Option<Self> {
        let mut found = None;
        let mut depth = 0usize;
        let mut opening = 0;
        for (at, bracket) in text.match_indices(['(', '[', ')', ']']) {
            if matches!(bracket, "(" | "[") {
                opening = if depth == 0 { at } else { opening };
                depth += 1;
                continue;
            }
            if depth == 1 && !is_call(&text[..=at]) {
                let heading = Self::new(&text[..opening], &text[opening + 1..at]);
                let is_understood = heading.units.and_then(units::read).is_some();
                let is_at_end = at + 1 == text.len();
                let is_named = opening > 0;
                if is_understood && (is_named || is_at_end) || is_named && is_at_end && found.is_none() {
                    found = Some(heading);
                }
            }
            depth = depth.saturating_sub(1);
        }
        found
    }

    /// The ways in which the name's last words could be units, as in `k_per_ms` and `V/mV`. The longest comes first.
    pub fn with_suffixes(self) -> impl Iterator<Item = Heading<'a>> {
        let text = self.name.trim_end_matches(WORD_SEPARATORS);
        let splits = text.match_indices(WORD_SEPARATORS).map(|(at, _)| (&text[..at], &text[at + 1..]));
        // `V_m` is no product of volts and metres.
        let whole = Some(("", text)).filter(|_| !text.contains(['_', ' ', '.']));
        let understood = whole.into_iter().chain(splits);
        // `cell_1` is not in units of 1.
        let understood = understood.filter(|(_, units)| *units != "1" && units::read(units).is_some());
        understood.map(|(name, units)| Self { name: name.trim_end_matches(WORD_SEPARATORS), units: Some(units) })
    }
}

/// Whether the text is a measure or a function of a variable.
pub(super) fn is_call(text: &str) -> bool {
    let Some((function, _)) = text.split_once('(') else { return false };
    FUNCTIONS.contains(&function) && text.matches('(').count() <= 2 && !text.contains(") (")
        || !function.ends_with(' ') && Measure::parse_all(&[text.to_owned()], None).is_ok()
}

impl ModelFile {
    /// The heading `name (units)` of a result of this model, in units that can be read without the model.
    pub(super) fn heading(&self, label: &Label) -> String {
        match units::portable(self.catalogue(), label) {
            units if units.is_empty() => label.name.clone(),
            units => format!("{} ({units})", label.name),
        }
    }
}

impl Table {
    /// Heads each column `name (units)`, so that the file can drive a model with other units. `model` is the one that
    /// gave the results.
    #[must_use]
    pub fn with_units(mut self, model: &ModelFile) -> Self {
        for label in &mut self.labels {
            *label = Label::new(&model.heading(label), "");
        }
        self
    }
}
