//! Straight-line code for the sparse LU of small systems.

use super::schedule::{Abilities, Context, Units, schedule};
use super::tape::{Operand, Place, Tape, TapeId};
use crate::graph::{Binary, Graph, Leaf, NodeId, StateId};
use cellmlc_runtime::Pattern;
use cellmlc_runtime::linear::Elimination;

/// Past this many multiplications, loops compile faster than straight-line code saves.
const MOST_OPERATIONS: usize = 6000;
/// A sum of more terms than this is split, so that its additions do not wait for each other.
const LONGEST_CHAIN: usize = 6;

/// The tapes of a `CompiledElimination`.
pub struct Tapes {
    pub factor: TapeId,
    pub solve: TapeId,
    pub work_size: usize,
}

/// Adds them to `tapes`, unless the system is too large.
pub fn add_tapes(tapes: &mut Vec<Tape>, plan: &Elimination, pattern: &Pattern, abilities: Abilities) -> Option<Tapes> {
    let size = plan.operations + pattern.columns.len();
    if size > MOST_OPERATIONS {
        return None;
    }
    let mut work_size = 0;
    let mut add = |build: &dyn Fn(&mut Graph) -> Vec<(NodeId, Place)>| {
        let mut graph = Graph::with_capacity(2 * size);
        let units = Units::new(&mut graph);
        let roots = build(&mut graph);
        let context = Context {
            graph: &graph,
            abilities,
            units,
            leaf: &operand,
            resident: &|_| None,
            system: &|_| unreachable!("an LU has no nonlinear system"),
        };
        let tape = Tape { scratch_start: plan.factor_count(), ..schedule(&context, &roots) };
        work_size = tape.scratch_end().max(work_size);
        tapes.push(tape);
        TapeId(tapes.len() - 1)
    };
    let factor = add(&|graph| factor(graph, plan, pattern));
    let solve = add(&|graph| solve(graph, plan));
    Some(Tapes { factor, solve, work_size })
}

/// States stand for the input, arguments for the factors, and time for α.
fn operand(leaf: Leaf) -> Operand {
    match leaf {
        Leaf::State(index) => Operand::Memory(Place::Input(index.0)),
        Leaf::Argument(index) => Operand::Memory(Place::Work(index)),
        _ => Operand::Time,
    }
}

fn input(graph: &mut Graph, index: usize) -> NodeId {
    graph.leaf(Leaf::State(StateId::new(index)))
}

/// Works on J - αI, which needs no negations, and changes the sign in the pivots' reciprocals.
fn factor(graph: &mut Graph, plan: &Elimination, pattern: &Pattern) -> Vec<(NodeId, Place)> {
    let zero = graph.constant(0.0);
    let minus_one = graph.constant(-1.0);
    let alpha = graph.leaf(Leaf::Time);
    let mut roots = Vec::new();
    let mut factors = vec![zero; plan.factor_count()];
    let mut scattered = vec![zero; plan.order.len() + 1];
    let mut reciprocals = scattered.clone();
    for row in plan.order.iter().map(|&row| row as usize) {
        for (position, column) in pattern.row(row) {
            scattered[column] = input(graph, position);
        }
        scattered[row] = graph.sub(scattered[row], alpha);
        let mut finished = Vec::new();
        for (position, pivot) in plan.lower.row(row) {
            let entry = std::mem::replace(&mut scattered[pivot], zero);
            for (position, column) in plan.upper.row(pivot) {
                let product = graph.mul(entry, factors[plan.first_upper() + position]);
                scattered[column] = graph.sub(scattered[column], product);
            }
            finished.push((plan.first_lower() + position, graph.mul(entry, reciprocals[pivot])));
        }
        reciprocals[row] = graph.reciprocal(std::mem::replace(&mut scattered[row], zero));
        finished.push((row, graph.mul(reciprocals[row], minus_one)));
        for (position, column) in plan.upper.row(row) {
            let entry = std::mem::replace(&mut scattered[column], zero);
            finished.push((plan.first_upper() + position, graph.mul(entry, reciprocals[row])));
        }
        for (index, value) in finished {
            factors[index] = value;
            roots.push((value, Place::Work(index as u32)));
        }
    }
    roots
}

fn solve(graph: &mut Graph, plan: &Elimination) -> Vec<(NodeId, Place)> {
    let mut x: Vec<_> = (0..plan.order.len()).map(|row| input(graph, row)).collect();
    let product = |graph: &mut Graph, factor: usize, value| {
        let factor = graph.leaf(Leaf::Argument(factor as u32));
        graph.mul(factor, value)
    };
    let mut roots = Vec::new();
    for row in plan.order.iter().map(|&row| row as usize) {
        let terms: Vec<_> = plan
            .lower
            .row(row)
            .map(|(position, column)| product(graph, plan.first_lower() + position, x[column]))
            .collect();
        x[row] = subtract_all(graph, x[row], &terms);
    }
    for row in plan.order.iter().rev().map(|&row| row as usize) {
        let terms: Vec<_> = plan
            .upper
            .row(row)
            .rev()
            .map(|(position, column)| product(graph, plan.first_upper() + position, x[column]))
            .collect();
        let scaled = product(graph, row, x[row]);
        x[row] = subtract_all(graph, scaled, &terms);
        roots.push((x[row], Place::Output(row as u32)));
    }
    roots
}

/// The terms that are ready last come last.
fn subtract_all(graph: &mut Graph, start: NodeId, terms: &[NodeId]) -> NodeId {
    if terms.len() <= LONGEST_CHAIN {
        return terms.iter().fold(start, |rest, &term| graph.sub(rest, term));
    }
    terms.chunks(terms.len().isqrt() + 1).fold(start, |rest, chunk| {
        let sum = chunk[1..].iter().fold(chunk[0], |sum, &term| graph.binary(Binary::Add, sum, term));
        graph.sub(rest, sum)
    })
}
