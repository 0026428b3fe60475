//! Documents to one set of equations: imports instantiated, connected variables merged, unit factors folded in.

mod catalogue;
mod connect;
mod equations;
pub(crate) mod instantiate;
pub(crate) mod operators;

pub use catalogue::{Catalogue, Member, MemberId};
pub use equations::unconvert;

use crate::diagnostic::{Diagnostic, FileId, Location};
use crate::graph::{FaultId, Graph, Leaf, NodeId, VariableId};
use crate::read::Documents;
use crate::read::syntax::Version;
use crate::units::Conversion;
use crate::units::time::TimeUnits;
use std::sync::Arc;

/// Values are in the units of each variable's main member.
#[derive(Clone, Debug)]
pub struct FlatModel {
    pub name: String,
    pub version: Version,
    pub at: Location,
    pub graph: Graph,
    pub catalogue: Arc<Catalogue>,
    pub variables: Vec<Variable>,
    pub equations: Vec<Equation>,
    pub resets: Vec<Reset>,
    /// The variable of integration, and how many seconds its unit is, if it is a time.
    pub time: Option<VariableId>,
    pub seconds_per_time_unit: Option<f64>,
    pub ending_value: Option<f64>,
    pub faults: Vec<Diagnostic>,
    /// The members whose units cannot be had from their main member's, each with the node of that fault.
    unconvertible: rustc_hash::FxHashMap<MemberId, NodeId>,
    /// Faults that only held the place of a variable's rate, until that was known.
    pub rate_stand_ins: rustc_hash::FxHashMap<FaultId, VariableId>,
    pub warnings: Vec<Diagnostic>,
    /// Faults that leave the mathematics clear.
    pub tolerated: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub at: Location,
    /// A constant, a multiple of a `Leaf::Start`, or a fault.
    pub initial: Option<NodeId>,
    /// A fault that may be why the variable has no value.
    pub broken_connection: Option<FaultId>,
    /// Every member is a 1.x input, so no equation of the model was meant to give it a value.
    pub has_no_source: bool,
    /// How many seconds its unit is. Found only where the variable might be the time of a model without derivatives.
    pub seconds_per_unit: Option<f64>,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Declared,
    /// The state x' that is added where a model has a higher derivative of x.
    HigherDerivative,
    /// Serves only the equations that reducing the index adds.
    IndexReduction,
}

/// A variable or derivative that is alone on one side is on the left.
#[derive(Clone, Copy, Debug)]
pub struct Equation {
    pub left: NodeId,
    pub right: NodeId,
    /// It was written the other way round, so it is less plainly a definition of its left side.
    pub is_reversed: bool,
    pub at: Location,
}

#[derive(Clone, Copy, Debug)]
pub struct Reset {
    pub variable: VariableId,
    pub order: i64,
    pub test_variable: NodeId,
    pub test_value: NodeId,
    pub new_value: NodeId,
    pub at: Location,
    /// Added by the analysis to restore constraints. It is tested at events, and causes none.
    pub restores_constraints: bool,
}

impl FlatModel {
    /// The catalogue is shared only once the model is compiled.
    fn catalogue_mut(&mut self) -> &mut Catalogue {
        Arc::make_mut(&mut self.catalogue)
    }

    /// Adds a variable for the derivative of some order of `of`, which may be 0, named like it with a suffix.
    pub fn add_variable(&mut self, of: VariableId, order: u32, suffix: &str, origin: Origin) -> VariableId {
        let added = VariableId::new(self.variables.len());
        let main = self.catalogue.main(of);
        let time_units = self.time.map_or("", |time| &self.catalogue.main(time).units);
        let member = Member {
            component: main.component,
            name: format!("{}{suffix}", main.name),
            units: main.units.clone() + &format!("/{time_units}").repeat(order as usize),
            variable: added,
            conversion: Conversion::IDENTITY,
        };
        self.catalogue_mut().add_variable(member);
        self.declare(self.variables[of.index()].at, origin);
        added
    }

    /// Adds a variable of a user's, which belongs to no component.
    pub fn add_own_variable(&mut self, name: &str) -> VariableId {
        self.declare(self.at, Origin::Declared);
        self.catalogue_mut().add_own_variable(name)
    }

    fn declare(&mut self, at: Location, origin: Origin) {
        self.variables.push(Variable {
            at,
            initial: None,
            broken_connection: None,
            has_no_source: false,
            seconds_per_unit: None,
            origin,
        });
    }

    pub fn time_units(&self) -> TimeUnits {
        let name = self.time.map(|time| self.catalogue.main(time).units.clone());
        TimeUnits { name: name.unwrap_or_default(), seconds: self.seconds_per_time_unit }
    }

    pub fn add_fault(&mut self, fault: Diagnostic) -> FaultId {
        self.faults.push(fault);
        FaultId::new(self.faults.len() - 1)
    }

    /// A node that stands for a value that cannot be had.
    pub fn fault_node(&mut self, fault: Diagnostic) -> NodeId {
        let fault = self.add_fault(fault);
        self.graph.leaf(Leaf::Fault(fault))
    }

    /// A leaf of the flat equations, as people write it.
    pub fn leaf_name(&self, leaf: Leaf) -> String {
        match (leaf, self.time) {
            (Leaf::Derivative(variable), Some(time)) => {
                format!("d({})/d({})", self.catalogue.name(variable), self.catalogue.main(time).name)
            }
            (Leaf::Variable(variable) | Leaf::Start(variable), _) => self.catalogue.name(variable),
            _ => "?".to_owned(),
        }
    }
}

pub fn flatten(documents: &Documents) -> Result<FlatModel, Vec<Diagnostic>> {
    crate::stack::with_room(|| flatten_documents(documents))
}

fn flatten_documents(documents: &Documents) -> Result<FlatModel, Vec<Diagnostic>> {
    let instances = instantiate::instantiate(documents).map_err(|fault| vec![fault])?;
    let top = &documents[FileId::TOP].model;
    let components = instances.instances.iter().map(|instance| (instance.name.to_owned(), instance.owner)).collect();
    let elements: usize = instances.instances.iter().map(|instance| instance.component.element_count).sum();
    let mut model = FlatModel {
        name: top.name.clone(),
        version: top.version,
        at: top.at,
        graph: Graph::with_capacity(elements),
        catalogue: Arc::new(Catalogue::new(components)),
        variables: Vec::new(),
        equations: Vec::new(),
        resets: Vec::new(),
        time: None,
        seconds_per_time_unit: None,
        ending_value: top.ending_value,
        faults: Vec::new(),
        unconvertible: Default::default(),
        rate_stand_ins: Default::default(),
        warnings: Vec::new(),
        tolerated: documents.tolerated.clone(),
    };
    let first_members = connect::connect(documents, &instances, &mut model)?;
    equations::lower(&instances.instances, &first_members, &mut model)?;
    Ok(model)
}
