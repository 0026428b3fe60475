//! Mathematics with its variables and parameters, as data generators, changes and ranges have it.

use super::reader::{self, Read, Reader, annotation, describe, expect_kind, invalid, items, optional, required};
use super::syntax::{Calculation, Generator, Input, Reduction, Subject, Term, Variable};
use crate::diagnostic::{Code, Diagnostic, Severity};
use crate::formula::{Aggregate, Formula};
use crate::read::math::{Expression, Kind};
use crate::read::mathml::{Faults, MathReader};
use crate::read::tree::Element;
use rustc_hash::FxHashMap;
use std::cell::RefCell;

const TIME: u32 = 832;
const RATE_OF_CHANGE: u32 = 834;

/// Each function with its KiSAO term, then the term for the same without NaNs.
const AGGREGATES: [(Aggregate, [u32; 2]); 7] = [
    (Aggregate::Max, [830, 828]),
    (Aggregate::Min, [840, 829]),
    (Aggregate::Mean, [841, 825]),
    (Aggregate::Sum, [845, 844]),
    (Aggregate::Product, [847, 846]),
    (Aggregate::Length, [855, 854]),
    (Aggregate::Median, [857, 856]),
];

pub fn is_time(symbol: &str) -> bool {
    symbol == "urn:sedml:symbol:time" || Term::number_in(symbol) == Some(TIME)
}

impl<'a> Reader<'a> {
    pub fn generator(&self, element: Element<'a>) -> Read<Generator> {
        expect_kind(element, &["dataGenerator"])?;
        let calculation = self.calculation(element)?;
        let only_variable =
            items(element, "listOfVariables").next().filter(|_| calculation.formula.lone_input() == Some(0));
        // Some tools repeat the id as the name, which says no more.
        let name_of = |element| optional(element, "name").filter(|&name| optional(element, "id") != Some(name));
        let name = name_of(element).or(only_variable.and_then(name_of)).map(str::to_owned);
        Ok(Generator { id: required(element, "id")?.to_owned(), name, calculation })
    }

    pub fn calculation(&self, element: Element<'a>) -> Read<Calculation> {
        reader::holds_only(element, &["listOfVariables", "listOfParameters", "math"])?;
        let mut names = FxHashMap::default();
        let mut inputs = Vec::new();
        for declaration in items(element, "listOfVariables").chain(items(element, "listOfParameters")) {
            expect_kind(declaration, &["variable", "dependentVariable", "parameter"])?;
            let id = required(declaration, "id")?;
            if names.insert(id.to_owned(), inputs.len() as u32).is_some() {
                let message = format!("{} declares `{id}` twice", describe(element));
                return Err(Diagnostic::error(Code::DuplicateId, message).at(declaration.at()));
            }
            inputs.push(match declaration.name() {
                "parameter" => Input::Number(reader::number(declaration, "value")?),
                _ => self.input(declaration)?,
            });
        }
        let Some(math) = element.children().find(|child| child.name() == "math") else {
            // A `setValue` of a range's own value needs no mathematics.
            let Some(range) = optional(element, "range") else { return Err(no_expression(element)) };
            let formula = Formula::new(&Expression { at: element.at(), kind: Kind::Variable(0) }, 1, &[])?;
            return Ok(Calculation { formula, inputs: vec![Input::Range(range.to_owned(), element.at())] });
        };
        for token in math.descendants().filter(|token| token.name() == "ci") {
            let name = token.children().next().unwrap_or(token).text();
            if names.contains_key(name) {
                continue;
            }
            if self.range_ids.find(name).is_none() {
                let message = format!("{} has no variable or parameter `{name}`", describe(element));
                let fault = Diagnostic::error(Code::UnknownVariable, message).at(token.at());
                return Err(self.suggestions.add(fault, name, names.keys()));
            }
            names.insert(name.to_owned(), inputs.len() as u32);
            inputs.push(Input::Range(name.to_owned(), token.at()));
        }
        Ok(Calculation { formula: formula(element, math, &names)?, inputs })
    }

    fn input(&self, element: Element<'a>) -> Read<Input> {
        if let Some(id) = optional(element, "target").and_then(|target| target.strip_prefix('#')) {
            if let Some(term) = ["term", "dimensionTerm"].into_iter().find(|&term| optional(element, term).is_some()) {
                return Err(invalid(element, term, "but a term can be applied only to a model's variable"));
            }
            return match (self.data_ids.find(id), self.range_ids.find(id)) {
                (Some(source), _) => Ok(Input::Data(source, element.at())),
                (None, Some(_)) => Ok(Input::Range(id.to_owned(), element.at())),
                (None, None) => Err(invalid(element, "target", "which is no range or data source of the file")),
            };
        }
        Ok(Input::Variable(Box::new(Variable {
            id: required(element, "id")?.to_owned(),
            at: element.at(),
            task: self.optional_reference(element, "taskReference", &self.task_ids)?,
            model: self.optional_reference(element, "modelReference", &self.model_ids)?,
            subject: subject(element)?,
            reduction: self.reduction(element)?,
        })))
    }

    fn reduction(&self, variable: Element<'a>) -> Read<Option<Reduction>> {
        let mut over = Vec::new();
        for dimension in items(variable, "listOfAppliedDimensions") {
            let id = required(dimension, "target")?;
            let subtasks = self.task_ids.elements.iter().flat_map(|&task| items(task, "listOfSubTasks"));
            over.push(match subtasks.into_iter().find(|&subtask| optional(subtask, "id") == Some(id)) {
                Some(subtask) => self.reference(subtask, "task", &self.task_ids)?,
                None => self.reference(dimension, "target", &self.task_ids)?,
            });
        }
        let terms = ["dimensionTerm", "term", "symbol"].map(|attribute| optional(variable, attribute));
        match terms.into_iter().flatten().find_map(aggregate_of) {
            Some((aggregate, skips_nan)) => Ok(Some(Reduction { aggregate, skips_nan, over })),
            None if terms[0].is_some() => Err(invalid(variable, "dimensionTerm", "which is not supported")),
            None if over.is_empty() => Ok(None),
            None => required(variable, "dimensionTerm").map(|_| None),
        }
    }
}

/// With whether it leaves out NaNs.
fn aggregate_of(term: &str) -> Option<(Aggregate, bool)> {
    let number = Term::number_in(term)?;
    let (aggregate, terms) = AGGREGATES.into_iter().find(|(_, terms)| terms.contains(&number))?;
    Some((aggregate, number == terms[1]))
}

/// A rate is asked for by a term, by OpenCOR's annotation, or by the `/@prime` of BioSimulators.
fn subject(variable: Element) -> Read<Subject> {
    let mut means_time = false;
    let mut derivatives = 0;
    for attribute in ["symbol", "term"] {
        match optional(variable, attribute) {
            Some(term) if is_time(term) => means_time = true,
            Some(term) if Term::number_in(term) == Some(RATE_OF_CHANGE) => derivatives = 1,
            Some(term) if aggregate_of(term).is_none() => {
                return Err(invalid(variable, attribute, "which is not supported for a CellML model"));
            }
            _ => {}
        }
    }
    if means_time && derivatives == 0 {
        return Ok(Subject::Time);
    }
    let mut target = reader::target(variable, "target")?;
    if target.attribute() == Some("prime") {
        target.path.steps.pop();
        derivatives = 1;
    }
    if let Some(degree) = annotation(variable, "variableDegree") {
        let Some(order @ 0..=1) = degree.text().parse::<u32>().ok() else {
            let message = format!("the `variableDegree` is `{}`, and only 0 and 1 are supported", degree.text());
            return Err(Diagnostic::error(Code::Unsupported, message).at(degree.at()));
        };
        derivatives = derivatives.max(order);
    }
    if derivatives == 0 {
        return Ok(Subject::Value(target));
    }
    if optional(variable, "symbol2").is_some_and(|symbol| !is_time(symbol)) {
        return Err(invalid(variable, "symbol2", "but a rate can only be by time"));
    }
    let by = optional(variable, "target2").map(|_| reader::target(variable, "target2")).transpose()?;
    Ok(Subject::Rate { of: target, by: by.map(Box::new) })
}

fn no_expression(element: Element) -> Diagnostic {
    let message = format!("{} needs a `math` with one expression", describe(element));
    Diagnostic::error(Code::InvalidMath, message).at(element.at())
}

fn formula(owner: Element, math: Element, names: &FxHashMap<String, u32>) -> Read<Formula> {
    let applied = RefCell::new(Vec::new());
    let apply_symbol = |symbol: Element, operands: Vec<Expression>| {
        let address = optional(symbol, "definitionURL").unwrap_or(symbol.text());
        let refuse =
            |why: &str| Diagnostic::error(Code::Unsupported, format!("the function `{address}` {why}")).at(symbol.at());
        let aggregate = match address.rsplit('#').next() {
            Some("min") => Aggregate::Min,
            Some("max") => Aggregate::Max,
            Some("sum") => Aggregate::Sum,
            Some("product") => Aggregate::Product,
            _ => return Err(refuse("is not supported: the symbols are `min`, `max`, `sum` and `product`")),
        };
        let [operand] = <[Expression; 1]>::try_from(operands).map_err(|_| refuse("takes one operand"))?;
        let mut applied = applied.borrow_mut();
        applied.push((aggregate, operand));
        Ok(Kind::Variable((names.len() + applied.len() - 1) as u32))
    };
    let faults = Faults::default();
    let reader = MathReader {
        component: owner.name(),
        variables: names,
        faults: &faults,
        warnings: RefCell::default(),
        apply_symbol: Some(&apply_symbol),
    };
    let expressions: Vec<_> = reader.statements(math).collect();
    let applied = applied.take();
    match &expressions[..] {
        [Expression { kind: Kind::Invalid(fault), .. }, ..] if fault.severity == Severity::Error => Err(fault.clone()),
        [only] => Formula::new(only, names.len(), &applied),
        _ => Err(no_expression(owner)),
    }
}
