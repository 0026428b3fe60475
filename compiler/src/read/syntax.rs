//! One located syntax tree for every CellML version. It holds what the mathematics needs, and is built from
//! invalid files too: a missing name is empty, and a part that cannot be read keeps its diagnostic.

use super::math::Expression;
use crate::diagnostic::{Diagnostic, FileId, Location};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    V1_0,
    V1_1,
    V2_0,
}

impl Version {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::V1_0 => "1.0",
            Self::V1_1 => "1.1",
            Self::V2_0 => "2.0",
        }
    }
}

#[derive(Debug)]
pub struct Model {
    pub version: Version,
    pub name: String,
    pub at: Location,
    pub imports: Vec<Import>,
    pub units: Vec<Units>,
    pub components: Vec<Component>,
    pub connections: Vec<Connection>,
    /// Parent and child, by name, from `encapsulation` or from the groups with that relationship.
    pub encapsulation: Vec<(String, String)>,
    /// The `endingValue` of the simulation metadata.
    pub ending_value: Option<f64>,
    /// Parts that are meant as mathematics but stand where they have no meaning.
    pub misplaced: Vec<Diagnostic>,
}

#[derive(Debug)]
pub struct Import {
    pub at: Location,
    pub href: String,
    /// The file that `href` names.
    pub target: Result<FileId, Diagnostic>,
    pub components: Vec<Imported>,
    pub units: Vec<Imported>,
}

#[derive(Debug)]
pub struct Imported {
    pub at: Location,
    pub name: String,
    /// The name in the imported file.
    pub reference: String,
}

#[derive(Debug)]
pub struct Units {
    pub at: Location,
    pub name: String,
    pub is_base: bool,
    pub factors: Result<Vec<UnitFactor>, Diagnostic>,
}

#[derive(Debug, PartialEq)]
pub struct UnitFactor {
    pub units: String,
    /// A power of ten.
    pub prefix: f64,
    pub exponent: f64,
    pub multiplier: f64,
    pub offset: f64,
}

#[derive(Debug)]
pub struct Component {
    pub at: Location,
    pub name: String,
    pub units: Vec<Units>,
    pub variables: Vec<Variable>,
    /// The first variable of each name.
    pub variable_index: FxHashMap<String, u32>,
    /// The children of every `math`, those inside reactions included.
    pub equations: Vec<Expression>,
    pub reactions: Vec<Reaction>,
    pub resets: Vec<Reset>,
    /// About what stands among the mathematics and is ignored.
    pub warnings: Vec<Diagnostic>,
    /// A measure of what an instance costs.
    pub element_count: usize,
}

#[derive(Debug)]
pub struct Variable {
    pub at: Location,
    pub name: String,
    pub units: String,
    pub initial: Option<Initial>,
    /// Whether a 1.x interface is `in`.
    pub is_input: bool,
}

#[derive(Debug)]
pub enum Initial {
    Number(f64),
    /// An index into the component's variables.
    Variable(u32),
    Invalid(Diagnostic),
}

#[derive(Debug)]
pub struct Reaction {
    pub at: Location,
    pub roles: Vec<Role>,
}

#[derive(Debug)]
pub struct Role {
    pub at: Location,
    pub variable: String,
    pub role: String,
    pub delta_variable: Option<String>,
    pub stoichiometry: Option<String>,
}

#[derive(Debug)]
pub struct Reset {
    pub at: Location,
    pub variable: String,
    pub test_variable: String,
    pub order: Option<i64>,
    pub test_value: Option<Expression>,
    pub reset_value: Option<Expression>,
}

#[derive(Debug)]
pub struct Connection {
    pub at: Location,
    pub components: [String; 2],
    pub variables: Vec<Mapping>,
}

#[derive(Debug)]
pub struct Mapping {
    pub at: Location,
    pub variables: [String; 2],
}
