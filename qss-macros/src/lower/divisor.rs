//! Keeps false zeros out of divisors.
//!
//! The branch of a tracked `abs` is followed up to a quantum past its kink, where `1e-6 + abs(v)`
//! would be zero and `sqrt(abs(v))` would have no value. So in a divisor it is not tracked, and
//! refreshes find the kink. Only a bare factor keeps its event, because `v / abs(v)` jumps there.

use crate::ir::{Function, Graph, Id, Node, Op, Tracking};

/// How many levels of a divisor are searched.
const DEPTH: usize = 6;

/// Where an expression stands in a divisor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Factor,
    /// Inside a sum, a root or a `max`.
    Inner,
}

/// `root` with each inner `abs` untracked, and each `min` or `max` of one.
pub(super) fn without_false_zeros(g: &mut Graph, root: Id, part: Part) -> Id {
    let mut kinks = Vec::new();
    collect(g, root, part, DEPTH, &mut kinks);
    if kinks.is_empty() { root } else { g.untrack(root, |_, id, _| kinks.contains(&id)) }
}

fn collect(g: &Graph, id: Id, part: Part, depth: usize, kinks: &mut Vec<Id>) {
    if depth == 0 || !g.moves(id) {
        return;
    }
    let (Node { op, args, .. }, found) = (&g[id], kinks.len());
    let mut search =
        |ids: &[Id], part| ids.iter().for_each(|&id| collect(g, id, part, depth - 1, kinks));
    match op {
        Op::If if !matches!(g[args[0]].op, Op::Compare(_, Tracking::Kink)) => {
            search(&args[1..], part)
        }
        Op::If if g.is_folded(id) => kinks.extend((part == Part::Inner).then_some(args[0])),
        Op::If => {
            search(&args[1..], Part::Inner);
            kinks.extend((kinks.len() > found).then_some(args[0]));
        }
        Op::Mul | Op::Div | Op::Neg | Op::Powi(_) => search(args, part),
        Op::Add | Op::Sum(_) | Op::Call(Function::Sqrt | Function::Powf) => {
            search(args, Part::Inner)
        }
        _ => {}
    }
}
