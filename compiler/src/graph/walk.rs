//! Traversals, all with explicit stacks so that depth cannot overflow.

use super::{Graph, NodeId};
use smallvec::SmallVec;

/// Reusable marks, so that many small walks in a large graph cost only what they visit.
#[derive(Default)]
pub struct Walker {
    marks: Vec<u32>,
    walk: u32,
    stack: Vec<(NodeId, usize)>,
}

impl Walker {
    /// The nodes that `roots` reach, each after its operands. A node that fails `is_inside` is left out, with all
    /// that only it reaches.
    pub fn cone(&mut self, graph: &Graph, roots: &[NodeId], mut is_inside: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
        self.marks.resize(graph.node_count(), 0);
        self.walk += 1;
        let mut order = Vec::new();
        let mut enter = |node: NodeId, stack: &mut Vec<_>| {
            let is_new = self.marks[node.index()] != self.walk;
            self.marks[node.index()] = self.walk;
            if is_new && is_inside(node) {
                stack.push((node, 0));
            }
        };
        for &root in roots {
            enter(root, &mut self.stack);
            while let Some((node, next)) = self.stack.last_mut() {
                match graph.operands(*node).get(*next) {
                    Some(&operand) => {
                        *next += 1;
                        enter(operand, &mut self.stack);
                    }
                    None => order.extend(self.stack.pop().map(|(node, _)| node)),
                }
            }
        }
        order
    }
}

impl Graph {
    /// `Walker::cone`, for a single walk.
    pub fn cone(&self, roots: &[NodeId], is_inside: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
        Walker::default().cone(self, roots, is_inside)
    }

    /// How often each node is an operand in `cone`, or a root.
    pub fn use_counts(&self, roots: &[NodeId], cone: &[NodeId]) -> Vec<u32> {
        let mut counts = vec![0; self.node_count()];
        let operands = cone.iter().flat_map(|&node| self.operands(node));
        for used in roots.iter().chain(operands) {
            counts[used.index()] += 1;
        }
        counts
    }
}

/// Maps expressions bottom-up, and remembers what it has mapped.
#[derive(Default)]
pub struct Rewriter {
    images: Vec<Option<NodeId>>,
    mapped: Vec<NodeId>,
    walker: Walker,
}

impl Rewriter {
    pub fn image(&self, node: NodeId) -> Option<NodeId> {
        self.images.get(node.index()).copied().flatten()
    }

    pub fn set(&mut self, node: NodeId, image: NodeId) {
        if self.images.len() <= node.index() {
            self.images.resize(node.index() + 1, None);
        }
        self.images[node.index()] = Some(image);
        self.mapped.push(node);
    }

    /// Runs `action`, then forgets what it mapped.
    pub fn temporarily<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> T {
        let kept = self.mapped.len();
        let result = action(self);
        for node in self.mapped.drain(kept..) {
            self.images[node.index()] = None;
        }
        result
    }

    /// Replaces each root by its image. `rule` gets a node and the images of its operands, and gives the node's
    /// image. Nodes that fail `is_inside` are their own.
    pub fn rewrite(
        &mut self,
        graph: &mut Graph,
        roots: &mut [NodeId],
        is_inside: impl Fn(&Graph, NodeId) -> bool,
        mut rule: impl FnMut(&mut Graph, NodeId, &[NodeId]) -> NodeId,
    ) {
        let is_new = |node: NodeId| self.images.get(node.index()).is_none_or(Option::is_none);
        for node in self.walker.cone(graph, roots, |node| is_new(node) && is_inside(graph, node)) {
            let operands: SmallVec<[NodeId; 4]> =
                graph.operands(node).iter().map(|&operand| self.image(operand).unwrap_or(operand)).collect();
            let image = rule(graph, node, &operands);
            self.set(node, image);
        }
        for root in roots {
            *root = self.image(*root).unwrap_or(*root);
        }
    }

    /// `root` with the nodes given to `set` replaced, looking only into nodes that have one of the flags.
    pub fn substitute(&mut self, graph: &mut Graph, root: NodeId, flags: super::Uses) -> NodeId {
        let mut roots = [root];
        self.rewrite(graph, &mut roots, |graph, node| graph.uses(node).any(flags), Graph::rebuild);
        roots[0]
    }
}
