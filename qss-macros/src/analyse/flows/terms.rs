//! A right-hand side as a sum of terms, each with a coefficient that is constant between events.

use rustc_hash::FxHashMap;

use super::super::{Form, System};
use crate::calculus::{Expander, Reading};
use crate::ir::{Depends, Graph, Id, Kind, Node, Op};

/// One term of a right-hand side.
#[derive(Clone, Copy)]
pub enum Term {
    /// It is constant between events or affine in the states, so no method drops any of it.
    Exact(Id),
    /// Any other: `whole` is `coefficient * core`, and the core has no constant factor.
    Curved { whole: Id, coefficient: Id, core: Id },
}

/// Rebuilds right-hand sides term by term.
pub struct Terms<'a> {
    pub system: &'a System,
    pub is_f32: bool,
}

impl Terms<'_> {
    /// `root` with each term replaced.
    pub fn map(&self, g: &mut Graph, root: Id, replace: impl FnMut(&mut Graph, Term) -> Id) -> Id {
        Walk { terms: self, replace, adds_sizes: false, done: FxHashMap::default() }.visit(g, root)
    }

    /// The sum of the magnitudes of the curved terms of `root`.
    pub fn curved_size(&self, g: &mut Graph, root: Id) -> Id {
        let replace = |g: &mut Graph, term| match term {
            Term::Exact(_) => g.zero(),
            Term::Curved { whole, .. } => g.abs(whole),
        };
        Walk { terms: self, replace, adds_sizes: true, done: FxHashMap::default() }.visit(g, root)
    }

    fn is_exact(&self, g: &mut Graph, id: Id) -> bool {
        match g[id].op {
            _ if !g.moves(id) => true,
            Op::Variable(Kind::State, _) | Op::Flow(_) => true,
            Op::Variable(Kind::Algebraic, _) => {
                let solved = self.system.solved(g, id, Form::Located);
                [1, 2].into_iter().all(|order| {
                    let degree = Expander::new(g, Reading::quantized(order), false).degree(solved);
                    degree.is_some_and(|degree| degree < order)
                })
            }
            _ => false,
        }
    }
}

struct Walk<'a, F> {
    terms: &'a Terms<'a>,
    replace: F,
    /// Whether signs are dropped on the way.
    adds_sizes: bool,
    done: FxHashMap<Id, Id>,
}

impl<F: FnMut(&mut Graph, Term) -> Id> Walk<'_, F> {
    fn visit(&mut self, g: &mut Graph, id: Id) -> Id {
        if let Some(&done) = self.done.get(&id) {
            return done;
        }
        let new = self.rebuild(g, id);
        if let Some(text) = g.texts.get(&id).filter(|_| matches!(g[new].op, Op::Sum(_))).cloned() {
            g.texts.entry(new).or_insert(text);
        }
        self.done.insert(id, new);
        new
    }

    fn rebuild(&mut self, g: &mut Graph, id: Id) -> Id {
        if self.terms.is_exact(g, id) {
            return (self.replace)(g, Term::Exact(id));
        }
        let Node { op, args, .. } = g[id].clone();
        let is_fixed = |k: usize| !g.moves(args[k]);
        // In `f32`, a difference of times would lose its digits if it were taken apart.
        let is_wide = self.terms.is_f32 && !g.depends(id, Depends::NARROW);
        let parts: &[usize] = match op {
            Op::Add | Op::Sub if !(is_wide && (is_fixed(0) || is_fixed(1))) => &[0, 1],
            Op::Neg | Op::Sum(_) => &[0],
            Op::Mul if is_fixed(0) => &[1],
            Op::Mul | Op::Div if is_fixed(1) => &[0],
            Op::If if is_fixed(0) => &[1, 2],
            _ => {
                let (coefficient, core) = factored(g, id);
                return (self.replace)(g, Term::Curved { whole: id, coefficient, core });
            }
        };
        let mut new = args.clone();
        for (k, arg) in new.iter_mut().enumerate() {
            if parts.contains(&k) {
                *arg = self.visit(g, *arg);
            } else if self.adds_sizes && op != Op::If {
                *arg = g.abs(*arg);
            }
        }
        match op {
            Op::Div if g.is_zero(new[0]) => new[0],
            Op::Neg if self.adds_sizes => new[0],
            Op::Sub if self.adds_sizes => g.add(new[0], new[1]),
            _ if new == args => id,
            _ => g.make(op, &new, &[]),
        }
    }
}

/// The factors of a product that are constant between events, and the others.
pub fn factored(g: &mut Graph, id: Id) -> (Id, Id) {
    fn split(g: &mut Graph, id: Id, done: &mut FxHashMap<Id, (Id, Id)>) -> (Id, Id) {
        if let Some(&pair) = done.get(&id) {
            return pair;
        }
        let (Node { op, args, .. }, one) = (g[id].clone(), g.number(1.0));
        let pair = match op {
            _ if !g.moves(id) => (id, one),
            Op::Neg => {
                let (coefficient, core) = split(g, args[0], done);
                (g.neg(coefficient), core)
            }
            Op::Mul | Op::Div => {
                let [a, b] = [args[0], args[1]].map(|arg| split(g, arg, done));
                (g.make(op, &[a.0, b.0], &[]), g.make(op, &[a.1, b.1], &[]))
            }
            _ => (one, id),
        };
        done.insert(id, pair);
        pair
    }
    split(g, id, &mut FxHashMap::default())
}
