//! Whether the branches of a switch meet, as those of `sign(d) * sqrt(abs(d))` do.

use rustc_hash::FxHashSet;

use super::sample::Sample;
use crate::ir::{Graph, Id, Node, Op, Relation, Stair};
use crate::model::Model;

/// Whether `root` is continuous across a `switch` in it, whatever the params. In doubt it is not.
pub(super) fn is_continuous(model: &Model, g: &mut Graph, root: Id, switch: Id) -> bool {
    let Node { op, args, .. } = g[switch].clone();
    let (sides, mut edge) = match op {
        Op::Compare(Relation::Less | Relation::LessEqual, _) => {
            ([false, true].map(|side| g.truth(side)), [args[0], args[1]])
        }
        Op::Stair(Stair::Sign, _) => ([-1.0, 1.0].map(|side| g.number(side)), [args[0], g.zero()]),
        _ => return false,
    };
    // The edge is reached by putting the second of these for the first.
    edge.sort_by_key(|&side| !g.moves(side));
    if g.is_zero(edge[1]) && g[edge[0]].op == Op::Sub {
        edge = [g[edge[0]].args[0], g[edge[0]].args[1]];
    }
    edge.sort_by_key(|&side| (!g.moves(side), side));
    let mut jumping = FxHashSet::from_iter([switch]);
    for id in g.reachable(&[root]) {
        let count = g[id].args.iter().filter(|arg| jumping.contains(arg)).count();
        // Anywhere else, samples could only agree because a large term or a flat function hides the jump.
        let may_heal = !g.is_condition(id) && (count > 1 || matches!(g[id].op, Op::If | Op::Mul));
        let mut heals = || {
            let [near, far] = sides.map(|side| {
                g.rewrite(id, |_, part, _| {
                    (part == switch).then_some(side).or((part == edge[0]).then_some(edge[1]))
                })
            });
            let jump = g.sub(near, far);
            (0..2).all(|seed| Sample::new(model, seed).of(g, jump).value == 0.0)
        };
        if count > 0 && !(may_heal && heals()) {
            jumping.insert(id);
        }
    }
    !jumping.contains(&root)
}
