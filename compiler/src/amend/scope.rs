//! What a name means in an expression that becomes part of a model.

use super::PendingRates;
use crate::analyse::Origins;
use crate::diagnostic::{Code, Diagnostic};
use crate::expression::{Expression, Scope};
use crate::flatten::{Catalogue, Equation, FlatModel, MemberId};
use crate::graph::{Graph, Leaf, NodeId, VariableId};
use crate::units::time::TimeUnits;
use rustc_hash::FxHashMap;

pub struct Amender<'a> {
    pub flat: &'a mut FlatModel,
    /// The variables that a protocol, a trace or a host gives.
    pub imposed: Vec<VariableId>,
    /// Of the model as it was read. Found when first needed.
    origins: Option<Origins>,
    /// They join the model at the end, so that `origins` stay true until then.
    new_equations: Vec<Equation>,
    pub dropped_equations: Vec<usize>,
    /// Of the variables whose rate has been asked for, in the units of their main members.
    pub rates: FxHashMap<VariableId, NodeId>,
    pub pending_rates: PendingRates,
}

/// When an expression is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    Always,
    Start,
}

impl<'a> Amender<'a> {
    pub fn new(flat: &'a mut FlatModel, imposed: &[MemberId]) -> Self {
        Self {
            imposed: imposed.iter().map(|&member| flat.catalogue[member].variable).collect(),
            flat,
            origins: None,
            new_equations: Vec::new(),
            dropped_equations: Vec::new(),
            rates: FxHashMap::default(),
            pending_rates: PendingRates::default(),
        }
    }

    pub fn origins(&mut self) -> &Origins {
        self.origins.get_or_insert_with(|| Origins::find(self.flat))
    }

    pub fn add_equation(&mut self, equation: Equation) {
        self.new_equations.push(equation);
    }

    /// `variable = value`
    pub fn equate(&mut self, variable: VariableId, value: NodeId) {
        let left = self.flat.graph.leaf(Leaf::Variable(variable));
        let at = self.flat.variables[variable.index()].at;
        self.add_equation(Equation { left, right: value, is_reversed: false, at });
    }

    pub fn scope(&mut self, moment: Moment) -> ModelScope<'_, 'a> {
        ModelScope { amender: self, moment, original: None, time_units: None }
    }

    /// Text that is a variable's name means that variable, even if it could be read as a quotient.
    pub fn parse(&self, text: &str) -> Result<Expression, Diagnostic> {
        Expression::parse_among(text, &self.flat.catalogue)
    }

    pub fn finish(mut self) -> PendingRates {
        self.dropped_equations.sort_unstable();
        for &index in self.dropped_equations.iter().rev() {
            self.flat.equations.remove(index);
        }
        self.flat.equations.append(&mut self.new_equations);
        self.pending_rates
    }
}

pub struct ModelScope<'s, 'a> {
    amender: &'s mut Amender<'a>,
    moment: Moment,
    /// A variable that is being replaced, and the one that holds what the model gives it.
    pub original: Option<(VariableId, VariableId)>,
    pub time_units: Option<TimeUnits>,
}

impl ModelScope<'_, '_> {
    fn member(&self, name: &str) -> Result<MemberId, Diagnostic> {
        let catalogue = &self.amender.flat.catalogue;
        let member = catalogue.find(name)?;
        if catalogue[member].conversion.is_possible() {
            return Ok(member);
        }
        let message =
            format!("the units of `{name}` cannot be converted from those of the variable that it is connected to");
        Err(Diagnostic::error(Code::IncompatibleUnits, message))
    }
}

impl Scope for ModelScope<'_, '_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.amender.flat.graph
    }

    fn catalogue(&self) -> &Catalogue {
        &self.amender.flat.catalogue
    }

    fn value(&mut self, name: &str) -> Result<NodeId, Diagnostic> {
        let member = &self.amender.flat.catalogue[self.member(name)?];
        let conversion = member.conversion;
        let variable = match self.original {
            Some((replaced, original)) if replaced == member.variable => original,
            _ => member.variable,
        };
        let leaf = if self.moment == Moment::Start { Leaf::Start(variable) } else { Leaf::Variable(variable) };
        let leaf = self.graph().leaf(leaf);
        Ok(self.graph().affine(conversion.factor, leaf, conversion.offset))
    }

    fn rate(&mut self, name: &str) -> Result<NodeId, Diagnostic> {
        if self.moment == Moment::Start {
            return Err(crate::expression::fault("a rate cannot be used in a value that is fixed at the start"));
        }
        let member = &self.amender.flat.catalogue[self.member(name)?];
        let factor = member.conversion.factor;
        let rate = self.amender.rate(member.variable)?;
        Ok(self.graph().affine(factor, rate, 0.0))
    }

    fn time_units(&self) -> Option<&TimeUnits> {
        self.time_units.as_ref()
    }
}
