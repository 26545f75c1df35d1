//! Graphs, and their edges sorted by the nodes at one end.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Flaw, Refusal, Tree};
use super::{HUB, LEAF};
use crate::storage::Shared;

/// The edges of a `graph`. They are numbered as given, and may repeat or loop. Clones share them.
///
/// ```
/// use qss_runtime::{Graph, prelude::*};
///
/// qss_model! {
///     model Tanks {
///         size N = 1;
///         graph pipes[N];
///         state level[N] = |i| if i == 0 { 3 } else { 0 };
///         let flow[pipes.len()] = |e| level[pipes.from(e)] - level[pipes.to(e)];
///         for i in 0..N {
///             der(level[i]) = sum(e in pipes.entering(i), flow[e]) - sum(e in pipes.leaving(i), flow[e]);
///         }
///     }
/// }
/// let tanks = Tanks { N: 3, pipes: Graph::new([(0, 1), (1, 2)]) };
/// let mut sim = Simulation::new(tanks, Auto, Tolerance { rel: 1e-6, abs: 1e-9 })?;
/// sim.advance_to(30.0)?;
/// assert!((sim.get(Tanks::level.at(2)) - 1.0).abs() < 1e-5);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
///
/// The default has no edges.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph {
    edges: Shared<(usize, usize)>,
}

impl Graph {
    /// A graph of the edges `(from, to)`. A simulation checks them against the model's numbers of nodes.
    pub fn new(edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        Self { edges: Vec::from_iter(edges).into() }
    }

    /// The edges.
    #[must_use]
    pub fn edges(&self) -> &[(usize, usize)] {
        &self.edges
    }

    /// The number of edges.
    #[must_use]
    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// Whether there are no edges.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.edges.is_empty()
    }
}

/// The numbers `0..n`, sorted into groups. All lookups have an answer, because generated code makes some ahead
/// of the tests that guard them.
#[derive(Clone, Debug, Default)]
pub struct Grouping {
    /// The group of each member.
    groups: Shared<u32>,
    /// The members, group by group, and where each group starts. With an edge lies its other end, which is
    /// what a sum mostly reads, and would miss the cache to look up.
    members: Shared<[u32; 2]>,
    starts: Shared<u32>,
}

/// `len` zeros, unless there is no memory for them.
fn zeros<T: Clone + Default>(len: usize) -> Option<Vec<T>> {
    let mut all = Vec::new();
    all.try_reserve_exact(len).ok()?;
    all.resize(len, T::default());
    Some(all)
}

impl Grouping {
    /// Sorts members by their `groups`, each of which is below `count`.
    fn new(groups: Vec<u32>, count: usize, far: impl Fn(usize) -> usize) -> Option<Self> {
        let (mut starts, mut members) = (zeros::<u32>(count + 1)?, zeros(groups.len())?);
        groups.iter().for_each(|&group| starts[group as usize] += 1);
        (0..count).for_each(|group| starts[group + 1] += starts[group]);
        for (member, &group) in groups.iter().enumerate().rev() {
            starts[group as usize] -= 1;
            members[starts[group as usize] as usize] = [member as u32, far(member) as u32];
        }
        Some(Self { groups: groups.into(), members: members.into(), starts: starts.into() })
    }

    /// The edges of the field `name`, by the one of `nodes` that each `leaves`, or else enters.
    ///
    /// # Errors
    ///
    /// If that end of an edge is no node, or memory runs out.
    pub fn of_ends(
        graph: &Graph,
        name: &'static str,
        leaves: bool,
        nodes: usize,
    ) -> Result<Self, Refusal> {
        let mut ends = zeros(graph.len()).ok_or(too_large(name, graph.len()))?;
        for (edge, (&(from, to), end)) in graph.edges.iter().zip(&mut ends).enumerate() {
            let node = if leaves { from } else { to };
            if node >= nodes {
                let (position, flaw) = ([Some(edge), None], Flaw::NoNode { leaves, nodes });
                return Err(Refusal::Entry { name, position, value: node as f64, flaw });
            }
            *end = node as u32;
        }
        let far = |edge: usize| if leaves { graph.edges[edge].1 } else { graph.edges[edge].0 };
        Self::new(ends, nodes, far).ok_or(too_large(name, graph.len()))
    }

    /// The group of a member.
    #[inline(always)]
    #[must_use]
    pub fn group(&self, member: isize) -> isize {
        self.groups.get(member as usize).map_or(0, |&group| group as isize)
    }

    /// The positions of the members of a group.
    #[inline(always)]
    #[must_use]
    pub fn positions(&self, group: isize) -> Range<usize> {
        match self.starts.get(group as usize..) {
            Some(&[start, end, ..]) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    /// The number of members of a group.
    #[inline(always)]
    #[must_use]
    pub fn degree(&self, group: isize) -> isize {
        let Range { start, end } = self.positions(group);
        end as isize - start as isize
    }

    /// The member at a position, with its other end if it is the edge of a node.
    #[inline(always)]
    #[must_use]
    pub fn member(&self, position: usize) -> [isize; 2] {
        self.members[position].map(|number| number as isize)
    }

    /// The same for all members of a group.
    #[inline(always)]
    pub fn members(&self, group: isize) -> impl Iterator<Item = [isize; 2]> {
        self.members[self.positions(group)].iter().map(|pair| pair.map(|number| number as isize))
    }
}

fn too_large(name: &'static str, edges: usize) -> Refusal {
    Refusal::Entry { name, position: [None; 2], value: edges as f64, flaw: Flaw::TooLarge }
}

/// The trees of partial sums over the edges of the hubs at one end of a graph. They take no more slots than a
/// quarter of the edges, which are counted from zero here.
#[derive(Clone, Debug)]
pub struct Hubs {
    /// The edges by the slot of their leaf. Those of other nodes are in a group beyond all slots.
    pub leaves: Grouping,
    /// The nodes by the slot of their root, likewise.
    pub roots: Grouping,
    trees: Shared<Tree>,
}

impl Hubs {
    /// Those of the field `name`, given its edges by their `ends`.
    ///
    /// # Errors
    ///
    /// If memory runs out.
    pub fn new(ends: &Grouping, name: &'static str) -> Result<Self, Refusal> {
        Self::planted(ends).ok_or(too_large(name, ends.groups.len()))
    }

    fn planted(ends: &Grouping) -> Option<Self> {
        let (edges, nodes) = (ends.groups.len(), ends.starts.len() - 1);
        let (slots, mut leaves, mut roots) = (edges / 4, zeros(edges)?, zeros(nodes)?);
        [&mut leaves, &mut roots].into_iter().for_each(|all| all.fill(slots as u32));
        let (mut trees, mut first) = (Vec::new(), 0);
        for (node, root) in roots.iter_mut().enumerate() {
            let members = &ends.members[ends.positions(node as isize)];
            if members.len() > HUB {
                let tree = Tree::new(first, members.len().div_ceil(LEAF), false);
                for (position, &[edge, _]) in members.iter().enumerate() {
                    leaves[edge as usize] = (first + position / LEAF) as u32;
                }
                (*root, first) = (tree.root as u32, tree.root + 1);
                trees.push(tree);
            }
        }
        let (leaves, roots) =
            (Grouping::new(leaves, slots + 1, |_| 0)?, Grouping::new(roots, slots + 1, |_| 0)?);
        Some(Self { leaves, roots, trees: trees.into() })
    }
}

/// The trees of a model that has sums over edges, in the order of their slots.
#[derive(Clone, Debug)]
pub struct Forest(Shared<Tree>);

impl Forest {
    /// Each part is one tree, or else stands for the trees of some hubs, from its first slot on.
    #[must_use]
    pub fn new(parts: &[(Tree, Option<&Hubs>)]) -> Self {
        let mut all = Vec::new();
        for &(part @ Tree { first, is_quantized, .. }, hubs) in parts {
            let moved = |tree: &Tree| Tree::new(first + tree.first, tree.leaves, is_quantized);
            match hubs {
                Some(hubs) => all.extend(hubs.trees.iter().map(moved)),
                None => all.push(part),
            }
        }
        Self(all.into())
    }
}

impl core::ops::Index<core::ops::RangeFull> for Forest {
    type Output = [Tree];

    #[inline(always)]
    fn index(&self, _: core::ops::RangeFull) -> &[Tree] {
        &self.0
    }
}
