//! The part of XPath 1.0 that names places: paths, with predicates on attributes, text, names and positions.
//!
//! Prefixes are dropped. Published files leave them undeclared, or bind them to another version of CellML.

/// The parser and the search recurse this deep.
const MOST_NESTING: usize = 20;

#[derive(Debug)]
pub struct XPath {
    pub is_absolute: bool,
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub struct Step {
    pub axis: Axis,
    /// None for any.
    pub name: Option<String>,
    pub predicates: Vec<Test>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Itself,
    Parent,
    Attribute,
}

#[derive(Debug)]
pub enum Test {
    /// Counted from 1.
    Position(usize),
    Last,
    Any(Vec<Test>),
    All(Vec<Test>),
    Not(Box<Test>),
    Exists(XPath),
    /// Some node of the path has this text, or with `false`, another.
    Text(XPath, bool, String),
    LocalName(String),
}

type Parsed<T> = Result<T, String>;

impl XPath {
    pub fn parse(text: &str) -> Parsed<Self> {
        if !text.contains('/') && !text.contains("::") {
            return Err("it must be a path, such as `/cellml:model/cellml:component[@name='membrane']`".to_owned());
        }
        let mut parser = Parser { rest: text, depth: 0 };
        let path = parser.path()?;
        if parser.rest.trim().is_empty() { Ok(path) } else { Err(parser.unexpected()) }
    }

    pub fn attribute(&self) -> Option<&str> {
        self.steps.last().filter(|step| step.axis == Axis::Attribute)?.name.as_deref()
    }

    /// The steps without a last one to an attribute.
    pub fn element_steps(&self) -> &[Step] {
        &self.steps[..self.steps.len() - usize::from(self.attribute().is_some())]
    }

    /// `component.variable`, if it ends by naming just those.
    pub fn variable_name(&self) -> Option<String> {
        let [.., component, variable] = self.element_steps() else { return None };
        Some(format!("{}.{}", component.name_of("component")?, variable.name_of("variable")?))
    }
}

impl Step {
    fn plain(axis: Axis) -> Self {
        Self { axis, name: None, predicates: Vec::new() }
    }

    /// The X of `kind[@name='X']`.
    fn name_of(&self, kind: &str) -> Option<&str> {
        let [Test::Text(path, true, name)] = &self.predicates[..] else { return None };
        let is_by_name = path.steps.len() == 1 && path.attribute() == Some("name");
        (is_by_name && self.name.as_deref() == Some(kind)).then_some(name)
    }
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

fn is_in_name(symbol: char) -> bool {
    symbol.is_alphanumeric() || "_-.".contains(symbol)
}

impl<'a> Parser<'a> {
    fn unexpected(&self) -> String {
        match self.rest.trim() {
            "" => "it ends too soon".to_owned(),
            rest => format!("`{}` is not understood", &rest[..rest.floor_char_boundary(40)]),
        }
    }

    fn take(&mut self, token: &str) -> bool {
        let Some(rest) = self.rest.trim_start().strip_prefix(token) else { return false };
        self.rest = rest;
        true
    }

    fn take_word(&mut self, word: &str) -> bool {
        let is_whole = self.rest.trim_start().strip_prefix(word).is_some_and(|rest| !rest.starts_with(is_in_name));
        is_whole && self.take(word)
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.take(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn word(&mut self) -> Parsed<&'a str> {
        let text = self.rest.trim_start();
        let (word, rest) = text.split_at(text.find(|symbol| !is_in_name(symbol)).unwrap_or(text.len()));
        if word.is_empty() {
            return Err(self.unexpected());
        }
        self.rest = rest;
        Ok(word)
    }

    fn literal(&mut self) -> Parsed<String> {
        let Some(quote) = ["'", "\""].into_iter().find(|quote| self.take(quote)) else {
            let number = self.word()?;
            return number.parse::<f64>().map(|_| number.to_owned()).map_err(|_| format!("`{number}` needs quotes"));
        };
        let (text, rest) = self.rest.split_once(quote).ok_or("a quotation is not closed")?;
        self.rest = rest;
        Ok(text.to_owned())
    }

    fn path(&mut self) -> Parsed<XPath> {
        let is_absolute = self.rest.trim_start().starts_with('/');
        let mut steps = Vec::new();
        if !is_absolute {
            steps.push(self.step()?);
        }
        loop {
            if self.take("//") {
                steps.push(Step::plain(Axis::DescendantOrSelf));
            } else if !self.take("/") {
                return Ok(XPath { is_absolute, steps });
            }
            steps.push(self.step()?);
        }
    }

    fn step(&mut self) -> Parsed<Step> {
        if self.take("..") {
            return Ok(Step::plain(Axis::Parent));
        }
        if self.take(".") {
            return Ok(Step::plain(Axis::Itself));
        }
        const AXES: [(&str, Axis); 7] = [
            ("@", Axis::Attribute),
            ("attribute::", Axis::Attribute),
            ("child::", Axis::Child),
            ("descendant::", Axis::Descendant),
            ("descendant-or-self::", Axis::DescendantOrSelf),
            ("self::", Axis::Itself),
            ("parent::", Axis::Parent),
        ];
        let axis = AXES.into_iter().find(|(token, _)| self.take(token)).map_or(Axis::Child, |(_, axis)| axis);
        let mut name = self.name()?;
        if self.take(":") {
            name = self.name()?;
        }
        let mut predicates = Vec::new();
        while self.take("[") {
            predicates.push(self.any()?);
            self.expect("]")?;
        }
        Ok(Step { axis, name, predicates })
    }

    fn name(&mut self) -> Parsed<Option<String>> {
        if self.take("*") || self.take("node()") { Ok(None) } else { self.word().map(|word| Some(word.to_owned())) }
    }

    fn any(&mut self) -> Parsed<Test> {
        self.depth += 1;
        if self.depth > MOST_NESTING {
            return Err(format!("it nests deeper than the limit of {MOST_NESTING}"));
        }
        let test = self.joined("or", Test::Any, |parser| parser.joined("and", Test::All, Self::test));
        self.depth -= 1;
        test
    }

    fn joined(
        &mut self,
        word: &str,
        join: fn(Vec<Test>) -> Test,
        operand: fn(&mut Self) -> Parsed<Test>,
    ) -> Parsed<Test> {
        let mut tests = vec![operand(self)?];
        while self.take_word(word) {
            tests.push(operand(self)?);
        }
        Ok(if tests.len() == 1 { tests.remove(0) } else { join(tests) })
    }

    fn test(&mut self) -> Parsed<Test> {
        let is_negated = self.take("not(");
        if is_negated || self.take("(") {
            let inner = self.any()?;
            self.expect(")")?;
            return Ok(if is_negated { Test::Not(Box::new(inner)) } else { inner });
        }
        if self.take("position()") {
            self.expect("=")?;
        }
        if self.take("last()") {
            return Ok(Test::Last);
        }
        if self.rest.trim_start().starts_with(|symbol: char| symbol.is_ascii_digit()) {
            let word = self.word()?;
            return word.parse().map(Test::Position).map_err(|_| format!("`{word}` is not a position"));
        }
        if self.take("local-name()") || self.take("name()") {
            self.expect("=")?;
            return Ok(Test::LocalName(self.literal()?.rsplit(':').next().unwrap_or_default().to_owned()));
        }
        let is_own_text = ["text()", "normalize-space()", "normalize-space(.)"].iter().any(|token| self.take(token));
        let path = if is_own_text { XPath { is_absolute: false, steps: Vec::new() } } else { self.path()? };
        if self.take("=") {
            Ok(Test::Text(path, true, self.literal()?))
        } else if self.take("!=") {
            Ok(Test::Text(path, false, self.literal()?))
        } else {
            Ok(Test::Exists(path))
        }
    }
}
