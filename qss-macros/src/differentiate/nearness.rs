//! How near a state is to a rest that could turn unstable without moving.
//!
//! In `der(u) = beta * u * (u - 1)`, the *modulator* `beta` decides whether a deviation from 1 grows, yet a change of it does
//! not move a `u` that is at 1. What happens then is set by that deviation, however small. Such rests are the zeros of the
//! modulator's *lever*, which is how much the right-hand side changes with it: here `u * (u - 1)`. A zero at which
//! other terms push the state on is no rest.

use std::collections::BTreeSet;

use super::Deriver;
use crate::analyse::{Feedback, Form, feeds_back, is_long};
use crate::calculus::{self, Reading};
use crate::ir::{Graph, Id, IndexId, Kind, Op, Stair, VarId};
use crate::model::Equation;

/// A value of a modulator that outweighs all other terms, and whose square is still an `f32`.
const HUGE: f64 = 1e18;
/// An equation that only passes on what it gets counts as damped, whatever the rounding.
const NEUTRAL: f64 = 1e-6;
/// A state that would settle some way off a zero of a lever counts as this many times as far from it.
const HELD_OFF: f64 = 256.0;
/// A lever is zero within this many of its rounding errors.
const ROUNDINGS: f64 = 4.0;
/// Other states are moved against the equation's own, by shares that step by the golden section, so that none cancel.
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// The right-hand side of one equation.
struct Side<'a> {
    equation: &'a Equation,
    value: Id,
    /// Its own state, and all that it reads of the loop that this is on.
    own: Id,
    leaves: Vec<Id>,
    /// Whether its own state comes back to it through others.
    is_on_loop: bool,
    /// Whether it calls Rust code, which may not take values that the run does not give it.
    is_foreign: bool,
}

impl<'a> Deriver<'a> {
    /// One over the distance to the nearest such rest, in tolerances. The second leaves out those that the states are on to
    /// within rounding.
    pub(super) fn nearness(&mut self, equation: &'a Equation) -> Option<[Id; 2]> {
        let on_loop = self.system.loops.iter().find(|all| all.contains(&equation.state))?;
        let side = self.side(equation, on_loop);
        let (zero, mut most) = (self.g.zero(), [self.g.zero(); 2]);
        // An element that reads a long sum counts as always near. To look would cost as much as the sum, for each element.
        let parts = self.g.reachable(&[side.value]);
        let reads_total = !equation.indices.is_empty()
            && parts.iter().any(|&id| {
                matches!(self.g[id].op, Op::Sum(index) if is_long(self.g, index))
                    && !self.g.is_static(id)
                    && self.g.free(id).is_empty()
            });
        for modulator in parts {
            let Some((lever, loops)) = side.lever(self.g, modulator) else { continue };
            let reach = side.reach(self.g, lever, modulator);
            if self.g.is_zero(reach) {
                continue;
            }
            if reads_total {
                return Some([self.g.number(HUGE); 2]);
            }
            let (pull, threatens) =
                (side.reach(self.g, side.value, modulator), side.threatens(self.g, modulator));
            let mut expander = self.expander(Reading::value());
            let [gap, reach, value, pull, threatens] =
                [lever, reach, side.value, pull, threatens].map(|id| expander.value(id));
            let (rounding, tiny, g) = (expander.rounding(lever), expander.tiny(), &mut *self.g);
            let offset = offset(g, [gap, reach], [value, pull], tiny);
            let (gap, reach, rounding) = (g.abs(gap), g.abs(reach), g.scale(ROUNDINGS, rounding));
            let (distance, is_off) = (g.greater(gap, offset), g.less(rounding, gap));
            let divisor = g.greater(distance, tiny);
            let nearness = g.div(reach, divisor);
            let nearness = g.select(threatens, nearness, zero);
            for (most, one) in most.iter_mut().zip([nearness, g.select(is_off, nearness, zero)]) {
                let one = over(g, &loops, Op::Peak, one);
                *most = if *most == zero { one } else { g.greater(*most, one) };
            }
        }
        (most[0] != zero).then_some(most)
    }

    fn side(&mut self, equation: &'a Equation, on_loop: &BTreeSet<VarId>) -> Side<'a> {
        let (model, g) = (self.model, &mut *self.g);
        let value = self.system.solved(g, equation.value, Form::Plain);
        let parts = g.reachable(&[value]);
        let is_foreign =
            |&id: &Id| matches!(g[id].op, Op::Rust { .. } | Op::Smooth(..)) && !g.is_static(id);
        Side {
            equation,
            value,
            is_foreign: parts.iter().any(is_foreign),
            leaves: parts.into_iter().filter(|&id| feeds_back(model, g, on_loop, id)).collect(),
            own: g.make(Op::Variable(Kind::State, equation.state), &[], &equation.element),
            is_on_loop: self.system.feedback.get(&equation.state) == Some(&Feedback::Loop),
        }
    }
}

impl Side<'_> {
    /// The lever of a node, if that is a modulator, and the indices of the sums that it has one for each term of.
    fn lever(&self, g: &mut Graph, id: Id) -> Option<(Id, Vec<IndexId>)> {
        let sides = match g[id].op {
            _ if id == self.own || g.is_static(id) => return None,
            Op::Variable(..) | Op::Time => {
                return Some((calculus::by_leaf(g, self.value, id), self.loops_of(g, id)));
            }
            Op::Stair(Stair::Knots(_), _) => return None,
            Op::Compare(..) => [g.truth(true), g.truth(false)],
            Op::Stair(..) | Op::Line(..) | Op::Rust { .. } => [g.offset(1.0, id), id],
            _ => return None,
        };
        // A switch that only this state and its loop throw stays as it is while they rest.
        let parts = g.reachable(&[id]);
        let is_outside = |part: &Id| {
            matches!(g[*part].op, Op::Variable(..) | Op::Time) && !self.leaves.contains(part)
        };
        if parts.contains(&self.own) && !parts.iter().any(is_outside) {
            return None;
        }
        if self.is_foreign {
            return Some((self.value, Vec::new()));
        }
        let [one, other] = sides.map(|side| self.with(g, id, side));
        Some((g.sub(one, other), Vec::new()))
    }

    /// How much a `lever` changes if the states of the loop move by about a tolerance, but for those that are its `modulator`.
    fn reach(&self, g: &mut Graph, lever: Id, modulator: Id) -> Id {
        let held = g.reachable(&[modulator]);
        calculus::along(g, lever, |g, id| {
            let rank = self.leaves.iter().position(|&leaf| leaf == id)?;
            let share = match id == self.own {
                true => 1.0,
                false if held.contains(&id) => return None,
                false => -0.5 * (1.0 + (GOLDEN * rank as f64).fract()),
            };
            // A `delay` has no tolerance of its own.
            let (Op::Variable(Kind::State, state), element) = (g[id].op, g[id].ints.clone()) else {
                let op = Op::Quantum(Kind::State, self.equation.state);
                return Some(g.make(op, &[], &self.equation.element));
            };
            let tolerance = g.make(Op::Quantum(Kind::State, state), &[], &element);
            Some(g.scale(share, tolerance))
        })
    }

    /// Whether a deviation could grow, now or at another value of a `modulator`.
    ///
    /// One that only jumps is tried at its extremes. The host may give a discrete any value, whatever the handlers do.
    fn threatens(&self, g: &mut Graph, modulator: Id) -> Id {
        let others = match g[modulator].op {
            Op::Variable(Kind::State | Kind::Input, _) | Op::Time => return g.truth(true),
            _ if self.is_foreign => Vec::new(),
            Op::Compare(..) => vec![g.truth(true), g.truth(false)],
            _ => vec![g.zero(), g.number(HUGE), g.number(-HUGE)],
        };
        let (growth, zero) = (self.growth(g), g.zero());
        let mut threatens = g.less(zero, growth);
        for other in others {
            let there = g.rewrite(growth, |_, id, _| (id == modulator).then_some(other));
            let grows = g.less(zero, there);
            threatens = g.or(threatens, grows);
        }
        threatens
    }

    /// The most that a deviation could grow at by this equation: the right edge of its Gershgorin disc.
    fn growth(&self, g: &mut Graph) -> Id {
        let mut terms = vec![calculus::by_leaf(g, self.value, self.own)];
        for &leaf in self.leaves.iter().filter(|&&leaf| self.is_on_loop && leaf != self.own) {
            let slope = calculus::by_leaf(g, self.value, leaf);
            let (size, loops) = (g.abs(slope), self.loops_of(g, leaf));
            let sum = over(g, &loops, Op::Sum, size);
            terms.push(g.scale(1.0 - NEUTRAL, sum));
        }
        g.sum_of(terms)
    }

    /// The right-hand side with one node replaced by `another`.
    fn with(&self, g: &mut Graph, node: Id, another: Id) -> Id {
        g.rewrite(self.value, |_, id, _| (id == node).then_some(another))
    }

    fn loops_of(&self, g: &Graph, leaf: Id) -> Vec<IndexId> {
        g.binders.loops(g.free(leaf).to_vec(), &self.equation.indices)
    }
}

/// [`HELD_OFF`] times the value of a lever where the equation is still. Each comes with its change along one direction.
fn offset(g: &mut Graph, [lever, reach]: [Id; 2], [value, pull]: [Id; 2], tiny: Id) -> Id {
    let products = [g.mul(lever, pull), g.mul(value, reach)];
    let difference = g.sub(products[0], products[1]);
    let [difference, pull] = [difference, pull].map(|id| g.abs(id));
    let (scaled, divisor) = (g.scale(HELD_OFF, difference), g.greater(pull, tiny));
    g.div(scaled, divisor)
}

/// The sum or the peak of a `term` over some `loops`, of which the outermost comes first.
fn over(g: &mut Graph, loops: &[IndexId], op: fn(IndexId) -> Op, term: Id) -> Id {
    loops.iter().rev().fold(term, |inner, &index| g.make(op(index), &[inner], &[]))
}
