//! The laws of a sparse block whose corners are no events, such as `sign(d) * sqrt(abs(d))` and `q * abs(q)`.
//!
//! A network has thousands of those, and a step cannot end at each. So their switches are read from the values at hand.
//! That is done only for a law that is continuous and acts on both sides. One that is flat on a side, as `max(d, 0)` is,
//! could open and close between two samples, so steps still end at its corner.

use rustc_hash::FxHashSet;

use super::continuity::is_continuous;
use super::crossings::is_kink;
use crate::calculus::{Expander, Reading};
use crate::ir::{Function, Graph, Id, Node, Op, Relation, Stair, Tracking};
use crate::model::Model;

/// A root is a line within this many roundings of zero, so that its slope is finite.
const LINEAR_WITHIN: f64 = 4.0;

/// `root` with such laws rewritten, and whether it has any. If it `is_constraint`, Newton's method also gets all its other
/// continuous switches from the values at hand, and a finite slope for each of its roots.
pub(super) fn rewritten(model: &Model, g: &mut Graph, root: Id, is_constraint: bool) -> (Id, bool) {
    let shapes = Shapes::of(g, root);
    let is_switch = |&id: &Id| match g[id].op {
        Op::Compare(Relation::Less | Relation::LessEqual, tracking)
        | Op::Stair(Stair::Sign, tracking) => {
            tracking != Tracking::Direct && shapes.own.contains(&id)
        }
        _ => false,
    };
    let mut continuous = Vec::from_iter(shapes.nodes.iter().copied().filter(is_switch));
    continuous.retain(|&id| is_kink(g[id].op) || is_continuous(model, g, root, id));
    let hidden =
        Vec::from_iter(continuous.iter().copied().filter(|&id| shapes.is_two_sided(g, id)));
    let branches = hidden
        .iter()
        .flat_map(|&id| shapes.users(g, id))
        .flat_map(|user| g[user].args[1..].to_vec());
    let in_branches = g.reachable(&Vec::from_iter(branches));
    let (mut lined, mut is_rough) = (Vec::new(), !hidden.is_empty());
    for id in shapes.nodes.iter().copied().filter(|&id| shapes.is_root(g, id)) {
        let parts = Vec::from_iter(
            g.reachable(&g[id].args[..1]).into_iter().filter(|part| shapes.own.contains(part)),
        );
        let is_square = |&&part: &&Id| {
            g[part].op == Op::Powi(2)
                || (g[part].op == Op::Mul && g[part].args[0] == g[part].args[1])
        };
        // With one square, as in `(d^2 + 1e-6)^0.25`, it is a law whose corner has been rounded off.
        let is_law = in_branches.contains(&id)
            || parts.iter().any(|part| hidden.contains(part))
            || parts.iter().filter(is_square).count() == 1
            || g[id].op == Op::Call(Function::Cbrt);
        is_rough |= is_law || (is_constraint && parts.iter().any(|part| continuous.contains(part)));
        lined.extend((is_law || is_constraint).then_some(id));
    }
    let new = g.rewrite(root, |g, id, node| {
        if lined.contains(&id) {
            return Some(with_line(model, g, node));
        }
        if hidden.contains(&id) {
            return Some(held_switch(g, node));
        }
        if let Op::Compare(_, tracking) | Op::Stair(_, tracking) = &mut node.op
            && is_constraint
            && continuous.contains(&id)
        {
            *tracking = Tracking::Direct;
        }
        None
    });
    (new, is_rough)
}

/// What the parts of an expression do with the unknowns of the sparse block.
struct Shapes {
    nodes: Vec<Id>,
    /// Those that read one.
    own: FxHashSet<Id>,
    /// Those that are inside a root of one, or a product of two.
    bent: Vec<Id>,
}

impl Shapes {
    fn of(g: &Graph, root: Id) -> Self {
        let mut this =
            Self { nodes: g.reachable(&[root]), own: FxHashSet::default(), bent: Vec::new() };
        for &id in &this.nodes {
            if g.is_sparse(id) || g[id].args.iter().any(|arg| this.own.contains(arg)) {
                this.own.insert(id);
            }
        }
        let inside =
            this.nodes.iter().filter(|&&id| this.bends(g, id)).flat_map(|&id| g[id].args.clone());
        Self { bent: g.reachable(&Vec::from_iter(inside)), ..this }
    }

    fn is_root(&self, g: &Graph, id: Id) -> bool {
        self.own.contains(&id)
            && match g[id].op {
                Op::Call(Function::Sqrt | Function::Cbrt) => true,
                Op::Call(Function::Powf) => !g.moves(g[id].args[1]),
                _ => false,
            }
    }

    fn bends(&self, g: &Graph, id: Id) -> bool {
        let is_product = matches!(g[id].op, Op::Mul | Op::Div | Op::Powi(_));
        self.is_root(g, id) || (is_product && g[id].args.iter().all(|arg| self.own.contains(arg)))
    }

    fn users(&self, g: &Graph, switch: Id) -> Vec<Id> {
        self.nodes
            .iter()
            .copied()
            .filter(|&id| g[id].args.first() == Some(&switch) && g[id].op == Op::If)
            .collect()
    }

    fn is_two_sided(&self, g: &Graph, switch: Id) -> bool {
        let (args, users) = (&g[switch].args, self.users(g, switch));
        // As in `sqrt(max(abs(d), 1e-9))`.
        let is_floor = g.has_fold(args) && !args.iter().any(|&arg| g.is_zero(arg));
        let has_bend =
            |&branch: &Id| g.reachable(&[branch]).into_iter().any(|id| self.bends(g, id));
        let is_law = |&user: &Id| {
            (self.bent.contains(&user) && (g.is_folded(user) || is_floor))
                || g[user].args[1..].iter().all(has_bend)
        };
        !g.is_condition(switch) || (!users.is_empty() && users.iter().all(is_law))
    }
}

fn held(g: &mut Graph, id: Id) -> Id {
    if g.moves(id) { g.make(Op::Held, &[id], &[]) } else { id }
}

/// A switch by the values at hand. On its edge it takes the side that `abs` does, so that the slope of a law has its sign.
fn held_switch(g: &mut Graph, Node { op, args, .. }: &Node) -> Id {
    let (first, zero) = (held(g, args[0]), g.zero());
    if let Op::Stair(..) = op {
        let (is_below, [down, up]) = (g.less(first, zero), [-1.0, 1.0].map(|side| g.number(side)));
        return g.select(is_below, down, up);
    }
    let second = held(g, args[1]);
    if g.is_zero(first) {
        let is_below = g.less(second, first);
        return g.not(is_below);
    }
    g.less(first, second)
}

/// A root that is a line through zero where its argument is lost in rounding.
fn with_line(model: &Model, g: &mut Graph, Node { op, args, .. }: &Node) -> Id {
    let mut expander = Expander::new(g, Reading::value(), model.is_f32);
    let (rounding, tiny) = (expander.rounding(args[0]), expander.tiny());
    let parts = [g.scale(LINEAR_WITHIN, rounding), tiny];
    let (edge, value) = (g.sum_of(parts), g.make(Op::Held, &args[..1], &[]));
    let (edge, size) = (held(g, edge), g.abs(value));
    let is_near = g.less(size, edge);
    // The tape knows it for one of these by what its argument holds.
    let [at_edge, beyond] = [edge, g.select(is_near, edge, args[0])]
        .map(|base| g.make(*op, &[&[base], &args[1..]].concat(), &[]));
    let slope = g.div(at_edge, edge);
    let line = g.mul(slope, args[0]);
    g.select(is_near, line, beyond)
}
