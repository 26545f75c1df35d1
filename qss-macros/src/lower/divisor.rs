//! Keeps false zeros out of divisors.
//!
//! The branch of a tracked `abs` is followed up to a quantum past its kink, where `1e-6 + abs(v)`
//! would be zero and `sqrt(abs(v))` would have no value. So in a divisor it is not tracked, and
//! refreshes find the kink. Only a bare factor keeps its event, because `v / abs(v)` jumps there.

use rustc_hash::FxHashMap;

use crate::ir::{Function, Graph, Id, Node, Op, Tracking};

/// Where an expression stands in a divisor.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Factor,
    /// Inside a sum, a root or a `max`.
    Inner,
}

/// `root` with each inner `abs` untracked, and each `min` or `max` of one.
pub(super) fn without_false_zeros(g: &mut Graph, root: Id, part: Part) -> Id {
    let mut search = Search { g, kinks: Vec::new(), seen: FxHashMap::default() };
    search.finds(root, part);
    let kinks = search.kinks;
    if kinks.is_empty() { root } else { g.untrack(root, |_, id, _| kinks.contains(&id)) }
}

struct Search<'g> {
    g: &'g Graph,
    kinks: Vec<Id>,
    seen: FxHashMap<(Id, Part), bool>,
}

impl Search<'_> {
    /// Collects the kinks of `id`, and says whether it has any.
    fn finds(&mut self, id: Id, part: Part) -> bool {
        let g = self.g;
        if let Some(&found) = self.seen.get(&(id, part)).or((!g.moves(id)).then_some(&false)) {
            return found;
        }
        crate::budget::spend(1);
        let Node { op, args, .. } = &g[id];
        let mut in_any =
            |ids: &[Id], part| ids.iter().filter(|&&id| self.finds(id, part)).count() > 0;
        let found = match op {
            Op::If if !matches!(g[args[0]].op, Op::Compare(_, Tracking::Kink)) => {
                in_any(&args[1..], part)
            }
            Op::If => {
                let found = if g.is_folded(id) {
                    part == Part::Inner
                } else {
                    in_any(&args[1..], Part::Inner)
                };
                self.kinks.extend(found.then_some(args[0]));
                found
            }
            Op::Mul | Op::Div | Op::Neg | Op::Powi(_) => in_any(args, part),
            Op::Add | Op::Sum(_) | Op::Call(Function::Sqrt | Function::Powf) => {
                in_any(args, Part::Inner)
            }
            _ => false,
        };
        self.seen.insert((id, part), found);
        found
    }
}
