//! Mathematics on columns of numbers, as SED-ML has it: row by row, with functions that sum up a whole column.

use crate::diagnostic::{Code, Diagnostic};
use crate::flatten::operators;
use crate::graph::interpret::Interpreter;
use crate::graph::{Graph, Leaf, Node, NodeId};
use crate::read::math::{Expression, Kind, Operator};

/// One number for many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Min,
    Max,
    Sum,
    Product,
    Mean,
    Median,
    Length,
}

impl Aggregate {
    /// A NaN among the values gives NaN.
    pub fn of(self, values: &[f64]) -> f64 {
        let each = values.iter().copied();
        match self {
            Self::Length => values.len() as f64,
            _ if values.iter().any(|value| value.is_nan()) => f64::NAN,
            Self::Min => each.reduce(f64::min).unwrap_or(f64::NAN),
            Self::Max => each.reduce(f64::max).unwrap_or(f64::NAN),
            Self::Sum => each.sum(),
            Self::Product => each.product(),
            Self::Mean => each.sum::<f64>() / values.len() as f64,
            Self::Median if values.is_empty() => f64::NAN,
            Self::Median => {
                let mut sorted = values.to_vec();
                sorted.sort_by(f64::total_cmp);
                sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
            }
        }
    }
}

/// An expression in numbered inputs. Each aggregate in it is one more argument, after those.
#[derive(Debug)]
pub struct Formula {
    graph: Box<Graph>,
    input_count: usize,
    /// Each uses only those before it.
    aggregates: Vec<(Aggregate, Stage)>,
    result: Stage,
}

/// What is computed for each row.
#[derive(Debug)]
struct Stage {
    root: NodeId,
    order: Vec<NodeId>,
    arguments: Vec<usize>,
}

impl Formula {
    /// In the expressions, the variables from `input_count` on stand for the `applied` aggregates.
    pub(crate) fn new(
        expression: &Expression,
        input_count: usize,
        applied: &[(Aggregate, Expression)],
    ) -> Result<Self, Diagnostic> {
        let mut lowering = Lowering { graph: Graph::default(), input_count, applied, aggregates: Vec::new() };
        let result = lowering.stage(expression)?;
        Ok(Self { graph: Box::new(lowering.graph), input_count, aggregates: lowering.aggregates, result })
    }

    /// The inputs that it reads row by row, and not only through aggregates.
    pub fn row_inputs(&self) -> impl Iterator<Item = usize> {
        self.result.arguments.iter().copied().filter(|&argument| argument < self.input_count)
    }

    /// The input that it is, if it computes nothing.
    pub fn lone_input(&self) -> Option<usize> {
        self.row_inputs().next().filter(|_| self.result.order.len() == 1)
    }

    /// An input of one value has it in every row. Any other that is too short goes on with NaN.
    pub fn evaluate(&self, inputs: &[&[f64]]) -> Vec<f64> {
        if let Some(input) = self.lone_input() {
            return inputs[input].to_vec();
        }
        let mut totals = Vec::new();
        for (aggregate, stage) in &self.aggregates {
            let values = self.rows(stage, inputs, &totals);
            totals.push(aggregate.of(&values));
        }
        self.rows(&self.result, inputs, &totals)
    }

    /// For inputs of one value each.
    pub fn value(&self, inputs: &[f64]) -> f64 {
        let columns: Vec<_> = inputs.chunks(1).collect();
        self.evaluate(&columns)[0]
    }

    fn rows(&self, stage: &Stage, inputs: &[&[f64]], totals: &[f64]) -> Vec<f64> {
        let columns: Vec<&[f64]> = inputs.iter().copied().chain(totals.chunks(1)).collect();
        let count = stage.arguments.iter().map(|&argument| columns[argument].len()).max().unwrap_or(1);
        let mut interpreter = Interpreter::new(&self.graph);
        let mut values = Vec::with_capacity(count);
        for row in 0..count {
            let argument = |leaf| match leaf {
                Leaf::Argument(index) => value_in_row(columns[index as usize], row),
                _ => f64::NAN,
            };
            interpreter.run(&stage.order, &argument, &mut []);
            values.push(interpreter.values[stage.root.index()]);
        }
        values
    }
}

/// A column of one value has it in every row, and any other is NaN past its end.
pub fn value_in_row(column: &[f64], row: usize) -> f64 {
    match column {
        [only] => *only,
        _ => column.get(row).copied().unwrap_or(f64::NAN),
    }
}

struct Lowering<'a> {
    graph: Graph,
    input_count: usize,
    applied: &'a [(Aggregate, Expression)],
    aggregates: Vec<(Aggregate, Stage)>,
}

impl Lowering<'_> {
    fn stage(&mut self, expression: &Expression) -> Result<Stage, Diagnostic> {
        let root = self.node(expression)?;
        let order = self.graph.cone(&[root], |_| true);
        let argument = |&node: &NodeId| match self.graph[node] {
            Node::Leaf(Leaf::Argument(index)) => Some(index as usize),
            _ => None,
        };
        Ok(Stage { root, arguments: order.iter().filter_map(argument).collect(), order })
    }

    fn aggregate(&mut self, aggregate: Aggregate, operand: &Expression) -> Result<NodeId, Diagnostic> {
        let stage = self.stage(operand)?;
        let argument = self.input_count + self.aggregates.len();
        self.aggregates.push((aggregate, stage));
        Ok(self.graph.leaf(Leaf::Argument(argument as u32)))
    }

    fn node(&mut self, expression: &Expression) -> Result<NodeId, Diagnostic> {
        match &expression.kind {
            Kind::Number { value, .. } => Ok(self.graph.constant(*value)),
            Kind::Boolean(value) => Ok(self.graph.constant(f64::from(*value))),
            Kind::Variable(index) => match (*index as usize).checked_sub(self.input_count) {
                None => Ok(self.graph.leaf(Leaf::Argument(*index))),
                Some(index) => {
                    let (aggregate, operand) = &self.applied[index];
                    self.aggregate(*aggregate, operand)
                }
            },
            // Row by row, the greatest of one number would be that number. libSEDML writes its aggregates so.
            Kind::Apply(Operator::Max, operands) if operands.len() == 1 => self.aggregate(Aggregate::Max, &operands[0]),
            Kind::Apply(Operator::Min, operands) if operands.len() == 1 => self.aggregate(Aggregate::Min, &operands[0]),
            Kind::Apply(operator, operands) => {
                let mut nodes = Vec::new();
                for operand in operands {
                    let node = self.node(operand)?;
                    nodes.push(if operators::takes_booleans(*operator) { self.graph.truth(node) } else { node });
                }
                Ok(operators::apply(&mut self.graph, *operator, &nodes))
            }
            Kind::Piecewise(pieces, otherwise) => {
                let mut rest = match otherwise {
                    Some(otherwise) => self.node(otherwise)?,
                    None => self.graph.constant(f64::NAN),
                };
                for [value, condition] in pieces.iter().rev() {
                    let value = self.node(value)?;
                    let condition = self.node(condition)?;
                    rest = self.graph.select(condition, value, rest);
                }
                Ok(rest)
            }
            Kind::Derivative { .. } => {
                let fault = Diagnostic::error(Code::Unsupported, "SED-ML's mathematics has no `diff`");
                Err(fault.at(expression.at).hint("a `variable` with the term `KISAO:0000834` is a rate"))
            }
            Kind::Invalid(fault) => Err(fault.clone()),
        }
    }
}
