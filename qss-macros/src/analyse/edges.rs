//! The value of a switch at the very instant of its crossing, as handlers and the host read it.
//!
//! They evaluate a comparison or a staircase afresh, so its value does not depend on who else reads
//! it. But at a crossing the signal is on its edge, and rounding decides on which side it seems to
//! be. Two things must hold all the same, and there the zero crossing is read:
//!
//! - A handler sees the crossing that fired it: that of `when floor(t / 0.1) != k` sees the new
//!   value of the `floor`.
//! - A `>=` is true where a continuous variable has reached its threshold.
//!
//! A switch that slides is read from its zero crossing too, within a mean over its sides.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::align;
use super::crossings::is_kink;
use crate::calculus::with_signs;
use crate::ir::{Depends, Edge, Graph, Id, Node, Op, Relation};

/// For each located switch: the [`Op::Mode`] of each of its zero crossings, and the event, if any, in whose
/// condition that lies.
#[derive(Default)]
pub struct Edges {
    jumps: FxHashMap<Id, Vec<(Id, Option<usize>)>>,
    /// Each with each of its modes, kinks too.
    all: Vec<(Id, Id)>,
    seen: FxHashSet<Id>,
}

impl Edges {
    pub(super) fn note(&mut self, g: &Graph, switch: Id, mode: Id, event: Option<usize>) {
        // The branches of a kink meet, so either side will do.
        if !is_kink(g[switch].op) {
            let known = self.jumps.entry(switch).or_default();
            known.extend((!known.contains(&(mode, event))).then_some((mode, event)));
        }
        if self.seen.insert(mode) {
            self.all.push((switch, mode));
        }
    }

    /// `root` as the handler of `event` reads it, or else the host.
    pub fn respected(&self, g: &mut Graph, root: Id, event: Option<usize>) -> Id {
        // A switch is known by what it is without the means inside it.
        let has_mean = g.reachable(&[root]).into_iter().any(|id| g[id].op == Op::Mean);
        let bare = |g: &mut Graph, id: Id| {
            g.rewrite(id, |_, _, node| (node.op == Op::Mean).then(|| node.args[0]))
        };
        let signed = if has_mean { with_signs(g, root) } else { root };
        g.rewrite(signed, |g, id, node| {
            let id = if has_mean && matches!(node.op, Op::Compare(..) | Op::Stair(..)) {
                bare(g, id)
            } else {
                id
            };
            let mut value = g.make(node.op, &node.args, &node.ints);
            if let Some((edges, is_fresh)) =
                self.jumps.get(&id).and_then(|edges| Some((edges, self.is_fresh(g, id)?)))
            {
                value = at_edges(g, (id, value), edges, is_fresh, event);
            }
            // A quotient may jump at a kink.
            let is_switch = has_mean
                && matches!(node.op, Op::Compare(..) | Op::Stair(..))
                && (signed != root || !is_kink(node.op));
            let modes = if is_switch { self.modes_of(g, id) } else { Vec::new() };
            Some(
                modes
                    .into_iter()
                    .fold(value, |value, (exists, mode)| on_a_side(g, [exists, mode], value)),
            )
        })
    }

    /// The modes of all zero crossings of a `switch`, under whatever subscripts they have it, and where each exists.
    fn modes_of(&self, g: &mut Graph, switch: Id) -> Vec<(Id, Id)> {
        let variables = |g: &Graph, id: Id| {
            Vec::from_iter(
                g.reachable(&[id]).into_iter().filter(|&id| matches!(g[id].op, Op::Variable(..))),
            )
        };
        let (own, mut modes) = (variables(g, switch), Vec::new());
        for &(other, mode) in &self.all {
            let indices = g.free(mode).to_vec();
            if other == switch {
                modes.push((g.truth(true), mode));
            } else if g[other].op == g[switch].op && !indices.is_empty() {
                let theirs = variables(g, other);
                let found = theirs.iter().flat_map(|&a| own.iter().map(move |&b| (a, b))).find_map(
                    |(a, b)| {
                        let (values, exists) =
                            (g[a].op == g[b].op).then(|| align(g, &indices, a, b))?;
                        let is_same = indices.iter().all(|index| values.contains_key(index))
                            && g.substitute(other, &values) == switch;
                        is_same.then(|| (exists, g.substitute(mode, &values)))
                    },
                );
                modes.extend(found);
            }
        }
        modes
    }

    /// Whether no write has put a switch inside `switch` in doubt. None if one is inside a sum.
    fn is_fresh(&self, g: &mut Graph, switch: Id) -> Option<Id> {
        let (inner, mut tests) = (g.reachable(&g[switch].args), Vec::new());
        let own = g.binders.closure(g.free(switch).to_vec());
        for &(mode, _) in inner.iter().filter_map(|id| self.jumps.get(id)).flatten() {
            if !g.free(mode).iter().all(|index| own.contains(index)) {
                return None;
            }
            let is_unjudged = edge_test(g, mode, Edge::Unjudged);
            tests.push(g.not(is_unjudged));
        }
        Some(g.all(tests))
    }
}

/// The `value` of the switch `id`, or the mode of one of its `edges` where that must be read.
fn at_edges(
    g: &mut Graph,
    (id, mut value): (Id, Id),
    edges: &[(Id, Option<usize>)],
    is_fresh: Id,
    event: Option<usize>,
) -> Id {
    let is_inclusive = matches!(g[id].op, Op::Compare(Relation::LessEqual, _))
        && g.depends(id, Depends::CONTINUOUS);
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
    value
}

/// The `value` of a switch, or its `mode` while a mean is taken over its sides.
fn on_a_side(g: &mut Graph, [exists, mode]: [Id; 2], value: Id) -> Id {
    let (slides, zero) = (edge_test(g, mode, Edge::Sliding), g.zero());
    let slides = g.and(exists, slides);
    if !g.is_condition(value) {
        return g.select(slides, mode, value);
    }
    let (above, rests) = (g.less(zero, mode), g.not(slides));
    let (on_side, computed) = (g.and(slides, above), g.and(rests, value));
    g.or(on_side, computed)
}

/// Whether the zero crossing of a `mode` is at `edge`.
fn edge_test(g: &mut Graph, mode: Id, edge: Edge) -> Id {
    match g[mode].clone() {
        Node { op: Op::Mode(crossing), ints, .. } => g.make(Op::Edge(crossing, edge), &[], &ints),
        _ => g.truth(false),
    }
}
