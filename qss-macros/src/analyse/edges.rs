//! The value of a switch at the very instant of its crossing, as handlers and the host read it.
//!
//! They evaluate a comparison or a staircase afresh, so its value does not depend on who else reads
//! it. But at a crossing the signal is on its edge, and rounding decides on which side it seems to
//! be. Two things must hold all the same, and there the zero crossing is read:
//!
//! - A handler sees the crossing that fired it: that of `when floor(t / 0.1) != k` sees the new
//!   value of the `floor`.
//! - A `>=` is true where a continuous variable has reached its threshold.

use rustc_hash::FxHashMap;

use crate::ir::{Depends, Edge, Graph, Id, Node, Op, Relation};

/// For each located switch: the [`Op::Mode`] of each of its zero crossings, and the event, if any, in whose
/// condition that lies.
#[derive(Default)]
pub struct Edges(FxHashMap<Id, Vec<(Id, Option<usize>)>>);

impl Edges {
    pub(super) fn note(&mut self, g: &Graph, switch: Id, mode: Id, event: Option<usize>) {
        // The branches of a kink meet, so either side will do.
        if !super::crossings::is_kink(g[switch].op) {
            let known = self.0.entry(switch).or_default();
            known.extend((!known.contains(&(mode, event))).then_some((mode, event)));
        }
    }

    /// `root` as the handler of `event` reads it, or else the host.
    pub fn respected(&self, g: &mut Graph, root: Id, event: Option<usize>) -> Id {
        g.rewrite(root, |g, id, node| {
            let is_inclusive = matches!(node.op, Op::Compare(Relation::LessEqual, _))
                && g.depends(id, Depends::CONTINUOUS);
            let edges = self.0.get(&id)?;
            let is_fresh = self.is_fresh(g, id)?;
            let mut value = g.make(node.op, &node.args, &node.ints);
            for &(mode, owner) in edges {
                let (zero, on_edge) = (g.zero(), edge_test(g, mode, Edge::On));
                let (counts, above) = (g.and(is_fresh, on_edge), g.less(zero, mode));
                let (is_true, ignored) = (g.and(counts, above), g.not(counts));
                value = match (owner.is_some() && owner == event, g.is_condition(id)) {
                    (true, true) => {
                        let computed = g.and(ignored, value);
                        g.or(is_true, computed)
                    }
                    (true, false) => g.select(counts, mode, value),
                    (false, _) if is_inclusive => g.or(is_true, value),
                    (false, _) => value,
                };
            }
            Some(value)
        })
    }

    /// Whether no write has put a switch inside `switch` in doubt. None if one is inside a sum.
    fn is_fresh(&self, g: &mut Graph, switch: Id) -> Option<Id> {
        let (inner, mut tests) = (g.reachable(&g[switch].args), Vec::new());
        let own = g.binders.closure(g.free(switch).to_vec());
        for &(mode, _) in inner.iter().filter_map(|id| self.0.get(id)).flatten() {
            if !g.free(mode).iter().all(|index| own.contains(index)) {
                return None;
            }
            let is_unjudged = edge_test(g, mode, Edge::Unjudged);
            tests.push(g.not(is_unjudged));
        }
        Some(g.all(tests))
    }
}

/// Whether the zero crossing of a `mode` is at `edge`.
fn edge_test(g: &mut Graph, mode: Id, edge: Edge) -> Id {
    match g[mode].clone() {
        Node { op: Op::Mode(crossing), ints, .. } => g.make(Op::Edge(crossing, edge), &[], &ints),
        _ => g.truth(false),
    }
}
