//! Joins each set of variables by a tree of mappings. CellML 2.0 allows no cycle, and no mapping but between siblings
//! or between a parent and its child.

use super::draft::{Draft, VariableRef};
use petgraph::unionfind::UnionFind;

struct Connector<'a, 'b> {
    draft: &'b mut Draft<'a>,
    joined: UnionFind<usize>,
}

/// The model's own mappings stay wherever they are allowed.
pub fn connect(draft: &mut Draft) {
    let written = std::mem::take(&mut draft.mappings);
    let mut connector = Connector { joined: UnionFind::new(draft.variables.len()), draft };
    for [first, second] in written {
        let draft = &*connector.draft;
        let is_needed = draft[first].set == draft[second].set && !draft[first].is_left_out;
        if is_needed && connector.are_neighbours(draft[first].component, draft[second].component) {
            connector.map(first, second);
        }
    }
    for set in connector.draft.sets.clone() {
        for &member in set.iter().skip(1) {
            if !connector.draft[member].is_left_out && !connector.joined.equiv(member.index(), set[0].index()) {
                connector.route(member, set[0]);
            }
        }
    }
}

impl Connector<'_, '_> {
    fn parent(&self, component: usize) -> Option<usize> {
        self.draft.components[component].parent
    }

    fn are_neighbours(&self, first: usize, second: usize) -> bool {
        let are_siblings = first != second && self.parent(first) == self.parent(second);
        are_siblings || self.parent(first) == Some(second) || self.parent(second) == Some(first)
    }

    /// Maps two variables, unless others already join them.
    fn map(&mut self, first: VariableRef, second: VariableRef) {
        while self.joined.len() < self.draft.variables.len() {
            self.joined.new_set();
        }
        if self.joined.union(first.index(), second.index()) {
            self.draft.mappings.push([first, second]);
        }
    }

    /// Passes a value through each component on the way from `to` to `from`.
    fn route(&mut self, from: VariableRef, to: VariableRef) {
        let set = self.draft[to].set;
        let mut previous = from;
        for component in self.between(self.draft[from].component, self.draft[to].component) {
            let present = self.draft.members_in(set, component).first().copied();
            let relay = present.unwrap_or_else(|| self.draft.local(component, to));
            self.map(previous, relay);
            previous = relay;
        }
        self.map(previous, to);
    }

    /// The components on a way between two, in which each is a neighbour of the next.
    fn between(&mut self, from: usize, to: usize) -> Vec<usize> {
        if from == to {
            return vec![self.any_neighbour(from)];
        }
        let ancestry = |start| std::iter::successors(Some(start), |&component| self.parent(component)).collect();
        let mut up: Vec<usize> = ancestry(from);
        let mut down: Vec<usize> = ancestry(to);
        let mut common = None;
        while !up.is_empty() && up.last() == down.last() {
            common = up.pop();
            down.pop();
        }
        // The ways meet in the common ancestor only if that is one of the ends. Otherwise siblings join them.
        if up.is_empty() || down.is_empty() {
            up.extend(common);
        }
        up.extend(down.into_iter().rev());
        up[1..up.len() - 1].to_vec()
    }

    /// Two variables of one component can be joined only through another.
    fn any_neighbour(&mut self, component: usize) -> usize {
        let count = self.draft.components.len();
        (0..count).find(|&other| self.are_neighbours(component, other)).unwrap_or_else(|| {
            let name = self.draft.component_names.take("relay");
            self.draft.components.push(super::draft::Component { name, ..Default::default() });
            count
        })
    }
}
