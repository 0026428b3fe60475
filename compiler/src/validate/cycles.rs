//! Cycles among things that refer to each other by name: imports, units and hierarchies.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;
use std::hash::Hash;

/// For each group of nodes that all lead to each other, the positions in `edges` of one cycle through them. It
/// starts with the group's last edge, which is the one that closes the cycle for a reader of the file.
pub fn find<N: Copy + Eq + Hash>(edges: &[(N, N)]) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let mut nodes = FxHashMap::default();
    let mut ends = Vec::with_capacity(edges.len());
    for &(from, to) in edges {
        let [from, to] = [from, to].map(|node| *nodes.entry(node).or_insert_with(|| graph.add_node(())));
        graph.add_edge(from, to, ());
        ends.push((from.index(), to.index()));
    }
    let groups = kosaraju_scc(&graph);
    let mut group_of = vec![0; nodes.len()];
    for (group, members) in groups.iter().enumerate() {
        for member in members {
            group_of[member.index()] = group;
        }
    }
    // Every node of a cyclic group has an edge that stays inside it, so following those must come round.
    let mut onward = vec![None; nodes.len()];
    for (edge, &(from, to)) in ends.iter().enumerate() {
        if group_of[from] == group_of[to] {
            onward[from] = Some(edge);
        }
    }
    let mut visited_at = vec![None; nodes.len()];
    let cycle_from = |mut node: usize| {
        let mut path = Vec::new();
        while visited_at[node].is_none() {
            visited_at[node] = Some(path.len());
            path.push(onward[node]?);
            node = ends[onward[node]?].1;
        }
        let mut cycle = path.split_off(visited_at[node]?);
        let last = (0..cycle.len()).max_by_key(|&position| cycle[position])?;
        cycle.rotate_left(last);
        Some(cycle)
    };
    groups.iter().map(|members| members[0].index()).filter_map(cycle_from).collect()
}

/// A cycle as `a` → `b` → `a`, cut short when it is long.
pub fn describe<S: AsRef<str>>(members: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 8;
    let mut names: Vec<_> = members.into_iter().take(SHOWN + 1).map(|name| format!("`{}`", name.as_ref())).collect();
    if names.len() > SHOWN {
        names[SHOWN] = "...".to_owned();
    }
    names.extend(names.first().cloned());
    names.join(" → ")
}
