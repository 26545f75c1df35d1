//! What is stored for each term of a sum over the edges of a node.
//!
//! Such a term reads the index of the node and that of the edge, but needs a slot only for each edge: the
//! node is an end of that.

use std::collections::BTreeMap;

use super::{Graph, Id, IndexId, Int, Op};

/// How something that reads some indices is stored.
pub struct Storage {
    /// The indices that it has a slot for each value of, and those with the nodes as well.
    pub own: Vec<IndexId>,
    pub known: Vec<IndexId>,
    /// Each of those nodes as the end of an edge.
    pub ends: BTreeMap<IndexId, Int>,
    /// The condition on its own indices that the edges belong to nodes of its loops.
    pub is_reached: Id,
}

impl Graph {
    /// The storage of a node.
    pub fn storage_of(&mut self, id: Id) -> Storage {
        let free = self.free(id).to_vec();
        self.storage(&free)
    }

    /// The storage of something that reads the indices `free`.
    pub fn storage(&mut self, free: &[IndexId]) -> Storage {
        let (binders, mut ends) = (&self.binders, BTreeMap::new());
        let indices = binders.closure(free.to_vec());
        let mut others = Vec::new();
        for &edge in indices.iter().rev() {
            let Some(among) = &binders[edge].among else { continue };
            let bounds = |node, other: IndexId| {
                [&binders[other].start, &binders[other].end]
                    .iter()
                    .any(|end| end.indices().contains(&node))
            };
            let solved = among.group.indices().first().and_then(|&node| {
                let (factor, rest) = among.group.split(node)?;
                let is_plain = matches!(factor.known(), Some(1 | -1))
                    && !rest.has_index()
                    && binders[node].among.is_none();
                let is_free =
                    !ends.contains_key(&node) && !indices.iter().any(|&other| bounds(node, other));
                (is_plain && is_free).then(|| (node, (among.group_of(edge) - rest) * factor))
            });
            match solved {
                Some((node, end)) => _ = ends.insert(node, end),
                None => others.push(among.group_of(edge) - among.group.clone()),
            }
        }
        let known = binders.closure(indices.iter().chain(ends.keys()).copied());
        let own: Vec<_> = known.iter().copied().filter(|index| !ends.contains_key(index)).collect();
        others.retain(|gap| gap.indices().iter().all(|index| known.contains(index)));
        let limits =
            ends.keys().flat_map(|&node| binders.limits(node)).map(|limit| limit.substitute(&ends));
        let limits: Vec<_> = limits.filter(|limit| !binders.is_never_negative(limit)).collect();
        let mut tests: Vec<_> = limits.into_iter().map(|limit| self.at_least_zero(limit)).collect();
        tests.extend(
            others.into_iter().map(|gap| self.make(Op::IsZero, &[], &[gap.substitute(&ends)])),
        );
        Storage { own, known, is_reached: self.all(tests), ends }
    }
}

impl Storage {
    /// A condition on the known indices as one on its own.
    pub fn guard(&self, g: &mut Graph, condition: Id) -> Id {
        let condition = g.substitute(condition, &self.ends);
        g.and(self.is_reached, condition)
    }
}
