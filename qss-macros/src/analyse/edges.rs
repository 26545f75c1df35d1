//! The value of a switch at the very instant of its crossing, as handlers and the host read it.
//!
//! They evaluate a comparison or a staircase afresh, so its value does not depend on who else reads
//! it. But at a crossing the signal is on its edge, and rounding decides on which side it seems to
//! be. Two things must hold all the same, and there the watch is read:
//!
//! - A handler sees the crossing that fired it: that of `when floor(t / 0.1) != k` sees the new
//!   value of the `floor`.
//! - A `>=` is true where a continuous variable has reached its threshold.

use std::collections::HashMap;

use crate::ir::{Depends, Graph, Id, Op, Relation, Tracking};

/// For each watched switch: an [`Op::Edge`] of each of its watches, and the event, if any, in whose
/// condition that lies.
#[derive(Default)]
pub struct Edges(HashMap<Id, Vec<(Id, Option<usize>)>>);

impl Edges {
    pub(super) fn note(&mut self, g: &Graph, switch: Id, edge: Id, event: Option<usize>) {
        // The branches of a kink meet, so either side will do.
        if !matches!(g[switch].op, Op::Compare(_, Tracking::Kink)) {
            let known = self.0.entry(switch).or_default();
            known.extend((!known.contains(&(edge, event))).then_some((edge, event)));
        }
    }

    /// `root` as the handler of `event` reads it, or else the host.
    pub fn respected(&self, g: &mut Graph, root: Id, event: Option<usize>) -> Id {
        g.rewrite(root, |g, id, node| {
            let is_inclusive = matches!(node.op, Op::Compare(Relation::LessEqual, _))
                && g.depends(id, Depends::CONTINUOUS);
            let edges = self.0.get(&id)?;
            let (is_fresh, infinity) = (self.is_fresh(g, id)?, g.number(f64::INFINITY));
            let mut value = g.make(node.op, &node.args, &node.ints);
            for &(edge, owner) in edges {
                let (zero, on_edge) = (g.zero(), g.less(edge, infinity));
                let (counts, above) = (g.and(is_fresh, on_edge), g.less(zero, edge));
                let (is_true, ignored) = (g.and(counts, above), g.not(counts));
                value = match (owner.is_some() && owner == event, g.is_condition(id)) {
                    (true, true) => {
                        let computed = g.and(ignored, value);
                        g.or(is_true, computed)
                    }
                    (true, false) => g.select(counts, edge, value),
                    (false, _) if is_inclusive => g.or(is_true, value),
                    (false, _) => value,
                };
            }
            Some(value)
        })
    }

    /// Whether no write has put a switch inside `switch` in doubt. None if one is inside a sum.
    fn is_fresh(&self, g: &mut Graph, switch: Id) -> Option<Id> {
        let (inner, infinity) = (g.reachable(&g[switch].args), g.number(f64::INFINITY));
        let own = g.binders.closure(g.free(switch).to_vec());
        let (is_known, mut tests) =
            (Op::Compare(Relation::LessEqual, Tracking::Direct), Vec::new());
        for &(edge, _) in inner.iter().filter_map(|id| self.0.get(id)).flatten() {
            if !g.free(edge).iter().all(|index| own.contains(index)) {
                return None;
            }
            tests.push(g.make(is_known, &[edge, infinity], &[]));
        }
        Some(g.all(tests))
    }
}
