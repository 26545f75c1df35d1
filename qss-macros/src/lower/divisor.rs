//! Keeps false zeros out of divisors.
//!
//! The branch of an `abs` is followed up to a quantum past its kink, where `1e-6 + abs(v)` would be
//! zero. So there the branch is read by its magnitude.

use crate::ir::{Function, Graph, Id, Node, Op, Tracking};

/// How many levels of a divisor are searched.
const DEPTH: usize = 6;

/// `divisor`, in which no `abs` that is part of a sum can be negative.
pub(super) fn kept_positive(g: &mut Graph, divisor: Id) -> Id {
    guard(g, divisor, false, DEPTH)
}

fn guard(g: &mut Graph, id: Id, is_in_sum: bool, depth: usize) -> Id {
    if depth == 0 || !g.moves(id) {
        return id;
    }
    let Node { op, args, ints } = g[id].clone();
    match op {
        Op::If if is_in_sum && is_abs(g, id) => g.abs(id),
        Op::If
        | Op::Add
        | Op::Mul
        | Op::Div
        | Op::Powi(_)
        | Op::Sum(_)
        | Op::Call(Function::Sqrt) => {
            let is_in_sum = is_in_sum || matches!(op, Op::Add | Op::Sum(_));
            let args: Vec<_> =
                args.iter().map(|&arg| guard(g, arg, is_in_sum, depth - 1)).collect();
            g.make(op, &args, &ints)
        }
        _ => id,
    }
}

fn is_abs(g: &Graph, choice: Id) -> bool {
    let (condition, otherwise) = (&g[g[choice].args[0]], g[choice].args[2]);
    matches!(condition.op, Op::Compare(_, Tracking::Kink))
        && condition.args[0] == otherwise
        && g.is_zero(condition.args[1])
        && g.is_folded(choice)
}
