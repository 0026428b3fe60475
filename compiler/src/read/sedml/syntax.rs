//! What a SED-ML file says. Each reference is an index into the list of the `Document` that it names.

use super::xpath::XPath;
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::formula::{Aggregate, Formula};
use crate::read::tree::{ElementId, Tree};

#[derive(Debug)]
pub struct Document {
    pub models: Vec<Model>,
    pub simulations: Vec<Simulation>,
    /// None contains itself.
    pub tasks: Vec<Task>,
    pub data: Vec<DataSource>,
    pub generators: Vec<Generator>,
    pub outputs: Vec<Output>,
    /// It holds the new XML of the changes.
    pub(super) tree: Tree,
}

/// A file, as an attribute `source` names it.
#[derive(Clone, Debug)]
pub struct Address {
    pub text: String,
    pub at: Location,
}

#[derive(Debug)]
pub struct Model {
    pub id: String,
    pub source: Address,
    /// The model that it is derived from, if its source is one.
    pub base: Option<usize>,
    pub changes: Vec<Change>,
}

#[derive(Debug)]
pub struct Change {
    pub target: Target,
    pub kind: ChangeKind,
}

#[derive(Debug)]
pub enum ChangeKind {
    Attribute(String),
    Compute(Calculation),
    Structure(Edit),
}

/// With the element `newXML`.
#[derive(Clone, Copy, Debug)]
pub enum Edit {
    Add(ElementId),
    Replace(ElementId),
    Remove,
}

/// A place in a model.
#[derive(Debug)]
pub struct Target {
    pub text: String,
    pub at: Location,
    pub(super) path: XPath,
}

impl Target {
    /// `what` goes on from "the target X".
    pub fn fault(&self, what: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::error(Code::InvalidTarget, format!("the target `{}` {what}", self.text)).at(self.at).on("target")
    }

    /// The name of the attribute that its last step selects.
    pub fn attribute(&self) -> Option<&str> {
        self.path.attribute()
    }
}

#[derive(Debug)]
pub struct Calculation {
    pub formula: Formula,
    pub inputs: Vec<Input>,
}

#[derive(Debug)]
pub enum Input {
    Number(f64),
    /// The present value of the range with this id.
    Range(String, Location),
    Data(usize, Location),
    Variable(Box<Variable>),
}

#[derive(Debug)]
pub struct Variable {
    pub id: String,
    pub at: Location,
    pub task: Option<usize>,
    pub model: Option<usize>,
    pub subject: Subject,
    pub reduction: Option<Reduction>,
}

#[derive(Debug)]
pub enum Subject {
    Time,
    Value(Target),
    /// By time, which `by` may name.
    Rate {
        of: Target,
        by: Option<Box<Target>>,
    },
}

#[derive(Debug)]
pub struct Reduction {
    pub aggregate: Aggregate,
    pub skips_nan: bool,
    /// The tasks whose rows or repeats it sums up. With none, it takes all.
    pub over: Vec<usize>,
}

#[derive(Debug)]
pub struct Simulation {
    pub id: String,
    pub course: Course,
    pub algorithm: Option<Term>,
    /// Those of the whole file come first, so the last of a kind counts.
    pub parameters: Vec<(Term, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Course {
    Uniform { initial_time: f64, first_row: f64, end: f64, intervals: u64 },
    OneStep(f64),
    SteadyState,
}

/// A term of the Kinetic Simulation Algorithm Ontology. It displays as its id.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub number: u32,
    pub at: Location,
}

impl Term {
    /// From any of the spellings `KISAO:0000019`, `KISAO_0000019` and an address that ends in one.
    pub fn number_in(text: &str) -> Option<u32> {
        let (start, digits) = text.trim().rsplit_once([':', '_'])?;
        if start.to_ascii_uppercase().ends_with("KISAO") { digits.parse().ok() } else { None }
    }
}

impl std::fmt::Display for Term {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "KISAO:{:07}", self.number)
    }
}

#[derive(Debug)]
pub struct Task {
    pub id: String,
    pub at: Location,
    pub kind: TaskKind,
}

#[derive(Debug)]
pub enum TaskKind {
    Plain { model: usize, simulation: usize },
    Repeated(Repetition),
}

#[derive(Debug)]
pub struct Repetition {
    /// Each comes after those of them that it uses.
    pub ranges: Vec<Range>,
    /// The range that gives the number of repeats. It is not functional.
    pub counting_range: usize,
    pub resets: bool,
    pub changes: Vec<SetValue>,
    /// In the order in which they run.
    pub subtasks: Vec<Subtask>,
}

#[derive(Debug)]
pub struct Subtask {
    pub task: usize,
    pub changes: Vec<SetValue>,
}

#[derive(Debug)]
pub struct SetValue {
    pub at: Location,
    pub model: usize,
    /// None for the time.
    pub target: Option<Target>,
    pub value: Calculation,
}

#[derive(Debug)]
pub struct Range {
    pub id: String,
    pub at: Location,
    pub kind: RangeKind,
}

#[derive(Debug)]
pub enum RangeKind {
    Uniform { start: f64, end: f64, intervals: u64, is_logarithmic: bool },
    Vector(Vec<f64>),
    Data(usize),
    Functional(Calculation),
}

/// A column of a table.
#[derive(Debug)]
pub struct DataSource {
    pub id: String,
    pub at: Location,
    pub file: Address,
    pub separator: u8,
    /// None if the table must have just one.
    pub column: Option<String>,
    /// The first and the last, counted from 0.
    pub rows: [Option<u64>; 2],
}

#[derive(Debug)]
pub struct Generator {
    pub id: String,
    pub name: Option<String>,
    pub calculation: Calculation,
}

#[derive(Debug)]
pub struct Output {
    /// It can be the name of a file.
    pub id: String,
    pub at: Location,
    /// Each heading with its generator.
    pub columns: Vec<(String, usize)>,
    pub plot: Option<Plot>,
    /// What it asks for that no picture shows.
    pub simplifications: Vec<&'static str>,
}

#[derive(Debug, Default)]
pub struct Plot {
    pub title: String,
    pub has_legend: bool,
    pub x: Axis,
    /// That of each panel.
    pub y: [Axis; 2],
    pub curves: Vec<Curve>,
}

#[derive(Debug, Default)]
pub struct Axis {
    pub title: Option<String>,
    pub is_logarithmic: bool,
    pub least: Option<f64>,
    pub greatest: Option<f64>,
}

#[derive(Debug)]
pub struct Curve {
    pub name: Option<String>,
    /// None to draw the values in their order.
    pub x: Option<usize>,
    pub y: usize,
    pub panel: usize,
    pub style: Style,
}

/// What is None is left to the picture. Words are in lower case.
#[derive(Clone, Debug, Default)]
pub struct Style {
    pub colour: Option<[u8; 3]>,
    pub line: Option<String>,
    pub width: Option<f64>,
    pub marker: Option<String>,
    pub marker_size: Option<f64>,
}
