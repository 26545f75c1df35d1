//! Waves that a factor switches off, as `on` does in `on * sin(w * t)`.
//!
//! No step may pass over a turn of a wave that counts. One in a branch that is not taken does not count, so a factor
//! that may be zero between events is made such a branch.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Function, Graph, Id, Op, Relation, Tracking};

/// `root` with a branch round each product of such a factor and a wave.
pub(super) fn with_gates(g: &mut Graph, root: Id) -> Id {
    let [mut waves, mut singular, mut timed] = [(); 3].map(|()| FxHashSet::default());
    // The factor of a product that has moving parts too.
    let mut gates = FxHashMap::<Id, Id>::default();
    g.rewrite(root, |g, id, node| {
        let args = g[id].args.clone();
        match node.op {
            _ if !g.moves(id) => return None,
            Op::Call(Function::Sin | Function::Cos) => _ = waves.insert(id),
            Op::Time => _ = timed.insert(id),
            Op::Variable(..) | Op::Add | Op::Sub | Op::Neg | Op::Mul | Op::Powi(_) => {}
            Op::Div if !g.moves(args[1]) => {}
            // Zero times a pole is still an error.
            _ => _ = singular.insert(id),
        }
        for set in [&mut waves, &mut singular, &mut timed] {
            if args.iter().any(|arg| set.contains(arg)) {
                set.insert(id);
            }
        }
        if node.op != Op::Mul {
            return None;
        }
        let own = node.args.iter().copied().find(|&arg| !g.moves(arg) && g.value(arg).is_none());
        let gate = own.or_else(|| args.iter().find_map(|arg| gates.get(arg).copied()))?;
        // A param that is zero switches a forcing off, but hardly the gravity of a pendulum.
        let may_be_off = !g.is_static(gate) || timed.contains(&id);
        if !waves.contains(&id) || singular.contains(&id) || !may_be_off {
            gates.insert(id, gate);
            return None;
        }
        let (zero, product) = (g.zero(), g.make(Op::Mul, &node.args, &[]));
        let is_off = g.make(Op::Compare(Relation::Equal, Tracking::Direct), &[gate, zero], &[]);
        Some(g.select(is_off, zero, product))
    })
}
