//! A solving order that is as near as it can be to the order in which the model was written.

use crate::analyse::Analysis;
use crate::graph::{Leaf, Node, Walker};
use rustc_hash::FxHashMap;

/// The indices of the blocks. A component stays together, unless it and another each need some of the other's results.
pub fn of_blocks(analysis: &Analysis) -> Vec<usize> {
    let catalogue = &analysis.flat.catalogue;
    let needs = needs_of_blocks(analysis);
    let component_of = |block: usize| match analysis.blocks[block].equations[0].1 {
        Leaf::Variable(variable) | Leaf::Derivative(variable) => catalogue.main(variable).component,
        _ => 0,
    };
    let mut component_needs = vec![Vec::new(); catalogue.components.len()];
    for (block, needed) in needs.iter().enumerate() {
        component_needs[component_of(block)].extend(needed.iter().map(|&other| component_of(other)));
    }
    for needed in &mut component_needs {
        needed.sort_unstable();
    }
    let mut ranks = vec![0; component_needs.len()];
    for (rank, component) in needs_first(0..ranks.len(), &component_needs).into_iter().enumerate() {
        ranks[component] = rank;
    }
    let mut wished: Vec<_> = (0..needs.len()).collect();
    wished.sort_by_key(|&block| (ranks[component_of(block)], analysis.blocks[block].equations[0].0));
    needs_first(wished, &needs)
}

/// For each block, those whose unknowns it reads, in the order of their equations.
fn needs_of_blocks(analysis: &Analysis) -> Vec<Vec<usize>> {
    let graph = &analysis.flat.graph;
    let mut solvers = FxHashMap::default();
    for (index, block) in analysis.blocks.iter().enumerate() {
        solvers.extend(block.equations.iter().map(|&(_, unknown)| (unknown, index)));
    }
    let solver_of = |node| if let Node::Leaf(leaf) = graph[node] { solvers.get(&leaf).copied() } else { None };
    let mut walker = Walker::default();
    let mut needs = Vec::new();
    for block in &analysis.blocks {
        let equations = block.equations.iter().map(|&(index, _)| analysis.flat.equations[index]);
        let sides: Vec<_> = equations.flat_map(|equation| [equation.left, equation.right]).collect();
        let mut needed: Vec<_> = walker.cone(graph, &sides, |_| true).into_iter().filter_map(solver_of).collect();
        needed.sort_by_key(|&other| analysis.blocks[other].equations[0].0);
        needs.push(needed);
    }
    needs
}

/// The items in the order that is wished, but each after what it needs. A cycle is cut where it closes.
fn needs_first(wished: impl IntoIterator<Item = usize>, needs: &[Vec<usize>]) -> Vec<usize> {
    let mut is_reached = vec![false; needs.len()];
    let mut order = Vec::new();
    for first in wished {
        if std::mem::replace(&mut is_reached[first], true) {
            continue;
        }
        let mut path = vec![(first, needs[first].iter())];
        while let Some((item, remaining)) = path.last_mut() {
            if let Some(&next) = remaining.find(|&&next| !is_reached[next]) {
                is_reached[next] = true;
                path.push((next, needs[next].iter()));
            } else {
                order.push(*item);
                path.pop();
            }
        }
    }
    order
}
