//! Who reads what.

use super::claims::in_range;
use super::{Form, Signal, System};
use crate::ir::{CrossingId, FlowId, Graph, Id, IndexId, Op, ReductionId};
use crate::model::Model;

/// Something that must be looked at again when what it reads changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    Equation(usize),
    Block(usize),
    Sparse,
    Reduction(ReductionId),
    /// A flow, as it is written in one of its uses.
    Flow(FlowId, usize),
    Crossing(CrossingId),
    Condition(usize),
}

/// A leaf that is read for each value of some indices at which `guard` holds.
pub struct Leaf {
    pub id: Id,
    /// The indices of the sums around it that its subscripts use.
    pub sums: Vec<IndexId>,
    pub guard: Id,
}

pub struct Read {
    pub reader: Reader,
    /// The reader's own indices.
    pub indices: Vec<IndexId>,
    pub leaf: Leaf,
}

/// The variables and modes that `root` reads, where it stands in the loops of `indices`. Their
/// guards hold tests on indices, and on modes too if `by_mode`.
pub fn leaves(g: &mut Graph, root: Id, indices: &[IndexId], by_mode: bool) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    for (id, guard) in g.guards(root) {
        if !matches!(g[id].op, Op::Variable(..) | Op::Mode(_) | Op::Reduction(..) | Op::Flow(_)) {
            continue;
        }
        let sums = g.binders.loops(g.free(id).to_vec(), indices);
        let guard = g.weaken(guard, |g, test| {
            // A mode that has just changed cannot say whether it was being read.
            let is_mode = |&arg: &Id| arg != id && matches!(g[arg].op, Op::Mode(_));
            let is_cheap = g.is_index_test(test)
                || (by_mode
                    && g[test].args.iter().any(is_mode)
                    && g[test].args.iter().any(|&arg| g.is_zero(arg)));
            is_cheap
                && g.free(test).iter().all(|index| indices.contains(index) || sums.contains(index))
        });
        leaves.push(Leaf { id, sums, guard });
    }
    leaves
}

impl Leaf {
    /// The guard, narrowed to where the element exists. Tests on the indices of other sums are not
    /// in the guard, and they may be what keeps it in range.
    pub fn guard_in_range(&self, model: &Model, g: &mut Graph) -> Id {
        let Op::Variable(_, var) = g[self.id].op else { return self.guard };
        if !model.may_be_out_of_range(g, self.id) {
            return self.guard;
        }
        let inside = in_range(g, &model[var].sizes, &g[self.id].ints.clone());
        g.and(inside, self.guard)
    }
}

pub(super) fn reads(model: &Model, g: &mut Graph, system: &System) -> Vec<Read> {
    let mut roots = Vec::new();
    for (number, equation) in model.equations.iter().enumerate() {
        roots.push((Reader::Equation(number), &equation.indices, system.stepped[number]));
    }
    for (number, block) in system.blocks.iter().enumerate() {
        let sizes: Vec<_> = block.located.iter().map(|&solution| g.abs(solution)).collect();
        roots.push((Reader::Block(number), &block.indices, g.sum_of(sizes)));
    }
    for row in system.sparse.iter().flat_map(|sparse| &sparse.rows) {
        roots.push((Reader::Sparse, &row.indices, system.solved(g, row.located, Form::Located)));
    }
    for (number, flow) in system.flows.iter().enumerate() {
        for (k, at) in flow.uses.iter().enumerate() {
            let sizes = [g.abs(at.weight), g.abs(at.value)];
            roots.push((Reader::Flow(FlowId(number), k), &at.indices, g.sum_of(sizes)));
        }
    }
    for (number, crossing) in system.crossings.iter().enumerate() {
        let (zero, read) = match crossing.signal {
            Signal::Stair(_, argument) => (g.zero(), vec![argument]),
            Signal::Timer { event } => (g.zero(), model.events[event].trigger.times()),
        };
        for root in read {
            let reader = Reader::Crossing(CrossingId(number));
            roots.push((reader, &crossing.indices, g.select(crossing.guard, root, zero)));
        }
    }
    for (number, event) in model.events.iter().enumerate() {
        roots.push((Reader::Condition(number), &event.indices, system.conditions[number]));
    }
    let leaf_indices: Vec<_> =
        system.reductions.iter().map(|reduction| vec![reduction.leaf]).collect();
    for (number, reduction) in system.reductions.iter().enumerate() {
        roots.push((
            Reader::Reduction(ReductionId(number)),
            &leaf_indices[number],
            reduction.terms,
        ));
    }
    let mut reads = Vec::new();
    for (reader, indices, root) in roots {
        reads.extend(leaves(g, root, indices, true).into_iter().map(|leaf| Read {
            reader,
            indices: indices.clone(),
            leaf,
        }));
    }
    reads.retain(|read| read.reader != Reader::Sparse || !g.is_sparse(read.leaf.id));
    reads
}
