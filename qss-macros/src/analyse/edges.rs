//! Keeping handlers and the host in agreement with the watches.
//!
//! At the instant of a crossing a signal is on its edge, and rounding decides on which side it
//! seems to be. The handler of `when floor(t / 0.1) != k` must still see the new value of the
//! `floor`, so there it reads the watch.

use std::collections::HashMap;

use crate::ir::{Graph, Id, Int, Op, Relation, Tracking, WatchId};

/// For each watched switch, an [`Op::Edge`] of each of its watches.
#[derive(Default)]
pub struct Edges(HashMap<Id, Vec<Id>>);

impl Edges {
    pub(super) fn note(&mut self, g: &mut Graph, switch: Id, watch: WatchId, element: &[Int]) {
        // The branches of a kink meet, so either side will do.
        if !matches!(g[switch].op, Op::Compare(_, Tracking::Kink)) {
            let (edge, known) = (g.make(Op::Edge(watch), &[], element), self.0.entry(switch));
            let known = known.or_default();
            known.extend((!known.contains(&edge)).then_some(edge));
        }
    }

    /// `root` with each switch that is on an edge read from its watch.
    pub fn respected(&self, g: &mut Graph, root: Id) -> Id {
        g.rewrite(root, |g, id, node| {
            let edges = self.0.get(&id)?;
            let (is_fresh, infinity) = (self.is_fresh(g, id)?, g.number(f64::INFINITY));
            let mut value = g.make(node.op, &node.args, &node.ints);
            for &edge in edges {
                let on_edge = g.less(edge, infinity);
                let counts = g.and(is_fresh, on_edge);
                value = if g.is_condition(id) {
                    let zero = g.zero();
                    let (above, ignored) = (g.less(zero, edge), g.not(counts));
                    let (read, computed) = (g.and(counts, above), g.and(ignored, value));
                    g.or(read, computed)
                } else {
                    g.select(counts, edge, value)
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
        for &edge in inner.iter().filter_map(|id| self.0.get(id)).flatten() {
            if !g.free(edge).iter().all(|index| own.contains(index)) {
                return None;
            }
            tests.push(g.make(is_known, &[edge, infinity], &[]));
        }
        Some(g.all(tests))
    }
}
