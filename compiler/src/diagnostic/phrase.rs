//! Sentences that name options. Each front end words an option in its own way: as a flag, a keyword or a method.

use std::ops::Range;

/// Something that a user can ask of a front end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mention {
    /// An option, by its name with underscores, such as `t_end`. Some take a value, or a value for each key.
    Option { name: &'static str, key: Option<String>, value: Option<String> },
    /// A command, such as `info`.
    Command(&'static str),
}

/// How a front end spells a mention.
pub type Wording = fn(&Mention) -> String;

impl Mention {
    pub fn option(name: &'static str) -> Self {
        Self::Option { name, key: None, value: None }
    }

    pub fn with_value(name: &'static str, value: impl ToString) -> Self {
        Self::Option { name, key: None, value: Some(value.to_string()) }
    }

    pub fn with_entry(name: &'static str, key: impl ToString, value: impl ToString) -> Self {
        Self::Option { name, key: Some(key.to_string()), value: Some(value.to_string()) }
    }

    /// The wording of the Rust API, whose methods have the options' names.
    pub fn as_method(&self) -> String {
        match self {
            Self::Option { name, key: Some(key), value: Some(value) } => format!("{name}({key:?}, {value})"),
            Self::Option { name, key: None, value: Some(value) } => format!("{name}({value})"),
            Self::Option { name, .. } | Self::Command(name) => (*name).to_owned(),
        }
    }
}

/// As a string, it has its mentions worded as methods.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Phrase {
    text: String,
    /// In order, each with its place in the text.
    mentions: Vec<(Range<usize>, Mention)>,
}

/// Joins strings, mentions and phrases into a phrase. A mention is put between backticks.
#[macro_export]
macro_rules! phrase {
    ($($part:expr),* $(,)?) => {
        $crate::diagnostic::Phrase::default()$(.then($part))*
    };
}

impl Phrase {
    #[must_use]
    pub fn then(mut self, rest: impl Into<Phrase>) -> Self {
        let rest = rest.into();
        let offset = self.text.len();
        for (place, mention) in rest.mentions {
            self.mentions.push((offset + place.start..offset + place.end, mention));
        }
        self.text.push_str(&rest.text);
        self
    }

    pub fn worded(&self, wording: Wording) -> String {
        let mut text = self.text.clone();
        for (place, mention) in self.mentions.iter().rev() {
            text.replace_range(place.clone(), &wording(mention));
        }
        text
    }
}

impl std::ops::Deref for Phrase {
    type Target = str;
    fn deref(&self) -> &str {
        &self.text
    }
}

impl From<String> for Phrase {
    fn from(text: String) -> Self {
        Self { text, mentions: Vec::new() }
    }
}

impl From<&str> for Phrase {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Mention> for Phrase {
    fn from(mention: Mention) -> Self {
        let text = format!("`{}`", mention.as_method());
        Self { mentions: vec![(1..text.len() - 1, mention)], text }
    }
}
