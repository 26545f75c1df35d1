//! What an expression is, apart from its subscripts, its sign and the order of its operands.
//!
//! Two expressions with one shape and equal subscripts have the same value up to their signs. So
//! `u[i - 1] * u[i]` and `u[i + 1] * u[i]` can be seen to be neighbouring elements of one array.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::super::{Crossing, Signal};
use super::pattern::{Subscript, without_wraps};
use crate::ir::{Atom, Function, Graph, Id, IndexId, Int, Node, Op, Relation, RustId};
use crate::model::Model;

/// Stands for the index of a sum in its shape.
const BOUND: IndexId = IndexId(usize::MAX);

/// Equal shapes have equal numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShapeId(usize);

/// An expression taken apart.
#[derive(Clone)]
pub struct Shaped {
    pub shape: ShapeId,
    /// Whether the expression is the negative of its shape.
    pub is_negated: bool,
    /// The nodes in it that have subscripts, each once, in the order that the shape names them.
    reads: Vec<Read>,
}

#[derive(Clone, PartialEq)]
struct Read {
    op: Op,
    subscripts: Vec<Subscript>,
}

impl Shaped {
    pub fn subscripts(&self) -> impl Iterator<Item = &Subscript> {
        self.reads.iter().flat_map(|read| &read.subscripts)
    }

    fn negated(self, negates: bool) -> Self {
        Self { is_negated: self.is_negated != negates, ..self }
    }

    fn is_like(&self, other: &Self) -> bool {
        self.shape == other.shape && self.reads == other.reads
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Head {
    Op(Op),
    Product,
    Magnitude,
    /// The mode of a zero crossing, by the name of its staircase.
    Mode(String),
    /// A sum, with what its index adds to each subscript.
    Sum(Vec<Int>),
    Variant(Vec<Int>),
}

/// An operand of a shape: its shape, whether it is negated, its power, and where its reads stand.
type Operand = (ShapeId, bool, i64, Vec<usize>);

pub struct Shaper<'a> {
    model: &'a Model,
    crossings: &'a [Crossing],
    numbers: FxHashMap<(Head, Vec<Operand>), ShapeId>,
    done: FxHashMap<Id, Shaped>,
    /// Differences of subscripts that are taken to be at least zero, or else below it.
    assumed: Vec<(Int, bool)>,
    /// A difference whose sign would have decided the order of two factors.
    pub question: Option<Int>,
}

impl<'a> Shaper<'a> {
    pub fn new(model: &'a Model, crossings: &'a [Crossing]) -> Self {
        let (numbers, done, assumed, question) = Default::default();
        Self { model, crossings, numbers, done, assumed, question }
    }

    pub fn assuming(&mut self, g: &mut Graph, id: Id, assumed: &[(Int, bool)]) -> Shaped {
        if self.assumed != assumed || self.question.take().is_some() {
            self.done.clear();
        }
        (self.assumed, self.question) = (assumed.to_vec(), None);
        self.shape(g, id)
    }

    /// A shape of its own for each list of `marks` that `shape` is given.
    pub fn variant(&mut self, shape: ShapeId, marks: Vec<Int>) -> ShapeId {
        let shaped = Shaped { shape, is_negated: false, reads: Vec::new() };
        self.join(Head::Variant(marks), [(shaped, 1)]).shape
    }

    fn shape(&mut self, g: &mut Graph, id: Id) -> Shaped {
        if let Some(done) = self.done.get(&id) {
            return done.clone();
        }
        let shaped = self.take_apart(g, id);
        crate::budget::spend(1 + shaped.reads.len());
        self.done.insert(id, shaped.clone());
        shaped
    }

    fn take_apart(&mut self, g: &mut Graph, id: Id) -> Shaped {
        use Function::*;
        if let Some(int) = whole(g, id).filter(Int::has_index) {
            return self.leaf(Op::Integer, vec![int]);
        }
        let Node { op, args, ints } = g[id].clone();
        match op {
            Op::Neg => self.shape(g, args[0]).negated(true),
            Op::Mul | Op::Div | Op::Powi(_) => self.product(g, id),
            Op::Add | Op::Sub => {
                let first = self.shape(g, args[0]);
                let mut terms = [first, self.shape(g, args[1]).negated(op == Op::Sub)];
                if self.order(g, &terms[0], &terms[1], false).is_gt() {
                    terms.reverse();
                }
                let is_negated = terms[0].is_negated;
                self.join(Head::Op(Op::Add), terms.map(|term| (term.negated(is_negated), 1)))
                    .negated(is_negated)
            }
            Op::Call(Sin | Tan | Asin | Atan | Sinh | Tanh | Cbrt | Cos | Cosh) => {
                let argument = self.shape(g, args[0]);
                let is_negated = argument.is_negated;
                self.join(Head::Op(op), [(argument.negated(is_negated), 1)])
                    .negated(is_negated && !matches!(op, Op::Call(Cos | Cosh)))
            }
            Op::If if g.is_folded(id) => {
                let then = self.shape(g, args[1]);
                let test = self.tested(g, args[0]).map(|test| self.shape(g, test));
                let Some(test) = test.filter(|test| test.is_like(&then)) else {
                    return self.plain(g, op, &args);
                };
                let (is_negated, flips) = (then.is_negated, test.is_negated != then.is_negated);
                self.join(Head::Magnitude, [(then.negated(is_negated), 1)]).negated(flips)
            }
            Op::Mode(_) => match self.signal(g, id) {
                Some((stair, argument)) => {
                    // A switch inside a constraint may read its own mode.
                    let opaque = self.leaf(op, ints);
                    self.done.insert(id, opaque);
                    let argument = self.shape(g, argument);
                    let is_odd = argument.is_negated && stair == "Sign";
                    self.join(Head::Mode(stair), [(argument.negated(is_odd), 1)]).negated(is_odd)
                }
                None => self.leaf(op, ints),
            },
            Op::Sum(index) => self.sum(g, index, args[0]),
            _ if ints.is_empty() => self.plain(g, op, &args),
            _ => self.leaf(op, ints),
        }
    }

    fn leaf(&mut self, op: Op, ints: Vec<Int>) -> Shaped {
        let sizes = match op {
            Op::Variable(_, var) | Op::Constant(var) => &self.model[var].sizes[..],
            _ => &[],
        };
        let (mut subscripts, mut marks) = (Vec::new(), Vec::new());
        for (k, value) in ints.into_iter().enumerate() {
            if !value.has_lookup() {
                subscripts.push(Subscript { value, size: sizes.get(k).cloned() });
                continue;
            }
            let mut members = Vec::new();
            marks.extend([Int::from(k as i64), without_members(&value, &mut members)]);
            subscripts.extend(members.into_iter().map(|value| Subscript { value, size: None }));
        }
        let mut shaped = self.join(Head::Op(op), []);
        if !marks.is_empty() {
            shaped.shape = self.variant(shaped.shape, marks);
        }
        Shaped { reads: vec![Read { op, subscripts }], ..shaped }
    }

    fn plain(&mut self, g: &mut Graph, op: Op, args: &[Id]) -> Shaped {
        let operands: Vec<_> = args.iter().map(|&arg| (self.shape(g, arg), 1)).collect();
        // Each call of a Rust function has a number of its own.
        let op = match op {
            Op::Rust { id, effects: false } | Op::Smooth(id, _) => {
                let path = |k: usize| self.model.rust[k].path.to_string();
                let first = (0..id.0).find(|&k| path(k) == path(id.0)).unwrap_or(id.0);
                Op::Rust { id: RustId(first), effects: false }
            }
            op => op,
        };
        self.join(Head::Op(op), operands)
    }

    /// The staircase and the argument of a mode.
    fn signal(&self, g: &mut Graph, mode: Id) -> Option<(String, Id)> {
        let Op::Mode(crossing) = g[mode].op else { return None };
        let Crossing { signal: Signal::Stair(stair, argument), indices, .. } =
            &self.crossings[crossing.0]
        else {
            return None;
        };
        let values = indices.iter().copied().zip(g[mode].ints.clone()).collect();
        Some((stair.clone(), g.substitute(*argument, &values)))
    }

    /// What is above zero when a comparison holds.
    fn tested(&self, g: &mut Graph, condition: Id) -> Option<Id> {
        let (Op::Compare(Relation::Less, _), &[low, high]) =
            (g[condition].op, &g[condition].args[..])
        else {
            return None;
        };
        match self.signal(g, high) {
            Some((stair, argument)) if g.is_zero(low) => (stair == "Above").then_some(argument),
            _ => Some(g.sub(high, low)),
        }
    }

    fn product(&mut self, g: &mut Graph, id: Id) -> Shaped {
        // Arguments come before their nodes, so each power is whole when its node is taken out.
        let (mut powers, mut is_negated) = (BTreeMap::from([(id, 1_i64)]), false);
        let mut factors: Vec<(Shaped, i64)> = Vec::new();
        while let Some((id, power)) = powers.pop_last() {
            let Node { op, args, .. } = g[id].clone();
            let shares: &[i64] = match op {
                _ if whole(g, id).is_some() => &[],
                Op::Mul => &[1, 1],
                Op::Div => &[1, -1],
                Op::Powi(whole) => &[i64::from(whole)],
                _ => &[],
            };
            for (&arg, share) in args.iter().zip(shares) {
                let sum = powers.entry(arg).or_default();
                *sum = sum.wrapping_add(power.wrapping_mul(*share));
            }
            if shares.is_empty() && g.value(id) != Some(1.0) {
                let factor = self.shape(g, id);
                is_negated ^= factor.is_negated && power % 2 != 0;
                let factor = (Shaped { is_negated: false, ..factor }, power);
                // An insertion sort, because the order need not be reduction.
                let mut position = factors.len();
                while position > 0 && {
                    let before = &factors[position - 1];
                    let by_kind = (before.0.shape, before.1).cmp(&(factor.0.shape, power));
                    by_kind.then_with(|| self.order(g, &before.0, &factor.0, true)).is_gt()
                } {
                    position -= 1;
                }
                factors.insert(position, factor);
            }
        }
        self.join(Head::Product, factors).negated(is_negated)
    }

    /// The order of two operands: by shape, and then by which lies before the other, on a ring by
    /// the shorter way round. If that depends on indices, it `asks` or else calls them equal.
    fn order(&mut self, g: &Graph, a: &Shaped, b: &Shaped, asks: bool) -> Ordering {
        let Some((a, b)) =
            a.subscripts().zip(b.subscripts()).find(|(a, b)| a != b).filter(|_| a.shape == b.shape)
        else {
            return a.shape.cmp(&b.shape);
        };
        let gap = b.value.clone() - a.value.clone();
        let (straight, size) = (without_wraps(&gap, None), a.size.clone().unwrap_or_default());
        let ways = [straight.clone() - size.clone(), straight.clone() + size, straight];
        if let Some(way) = ways.iter().rev().filter_map(Int::known).min_by_key(|way| way.abs()) {
            return 0.cmp(&way);
        }
        let is_ahead = match self.assumed.iter().find(|(assumed, _)| *assumed == gap) {
            Some(&(_, holds)) => holds,
            None if g.binders.is_never_negative(&-gap.clone()) => false,
            None => {
                if asks && gap.has_index() && !g.binders.is_never_negative(&gap) {
                    self.question.get_or_insert(gap);
                }
                true
            }
        };
        if is_ahead { Ordering::Less } else { Ordering::Greater }
    }

    /// What the index adds to each subscript is part of a sum's shape. The rest stays a subscript.
    fn sum(&mut self, g: &mut Graph, index: IndexId, term: Id) -> Shaped {
        let (term, binder) = (self.shape(g, term), g.binders[index].clone());
        self.question.take_if(|gap| gap.indices().contains(&index));
        let (mut parts, mut extra) = (Vec::new(), vec![binder.start, binder.end]);
        if let Some(among) = binder.among {
            parts.extend([among.group_of(BOUND), without_members(&among.group, &mut extra)]);
        }
        let [at_zero, renamed] = [0.into(), Int::from(BOUND)].map(|to| [(index, to)].into());
        let mut subscripts: Vec<_> = term.subscripts().cloned().collect();
        for subscript in &mut subscripts {
            let rest = subscript.value.substitute(&at_zero);
            let part = subscript.value.substitute(&renamed) - rest.clone();
            if part.known().is_none() {
                *subscript = Subscript { value: rest, size: None };
            }
            extra.extend(part.indices().into_iter().filter(|&i| i != BOUND).map(Int::from));
            parts.push(part);
        }
        subscripts.extend(extra.into_iter().map(|value| Subscript { value, size: None }));
        let is_negated = term.is_negated;
        let shape = self.join(Head::Sum(parts), [(term.negated(is_negated), 1)]).shape;
        Shaped { shape, is_negated, reads: vec![Read { op: Op::Sum(BOUND), subscripts }] }
    }

    fn join(&mut self, head: Head, operands: impl IntoIterator<Item = (Shaped, i64)>) -> Shaped {
        let (mut reads, mut key) = (Vec::<Read>::new(), Vec::new());
        for (operand, power) in operands {
            let mut position = |read: Read| {
                reads.iter().position(|other| *other == read).unwrap_or_else(|| {
                    reads.push(read);
                    reads.len() - 1
                })
            };
            let positions = operand.reads.into_iter().map(&mut position).collect();
            key.push((operand.shape, operand.is_negated, power, positions));
        }
        crate::budget::spend(reads.len() * reads.len() / 16);
        let next = ShapeId(self.numbers.len());
        Shaped { shape: *self.numbers.entry((head, key)).or_insert(next), is_negated: false, reads }
    }
}

/// The lookups of `int` with a placeholder for each member that they start from. Those go to `members`,
/// and so does any index outside them.
fn without_members(int: &Int, members: &mut Vec<Int>) -> Int {
    let placeholder = |members: &mut Vec<Int>, member: Int| {
        members.push(member);
        Int::from(IndexId(BOUND.0 - members.len()))
    };
    int.map(&mut |atom| match atom {
        Atom::Apply(op, sides) if atom.is_lookup() && !sides[0].has_lookup() => {
            Some(placeholder(members, sides[0].clone()).apply(*op, sides[1].clone()))
        }
        Atom::Index(index) => Some(placeholder(members, (*index).into())),
        _ => None,
    })
}

/// A real as an affine expression of indices, if it is one. The argument of a `fn` is such a real.
fn whole(g: &Graph, id: Id) -> Option<Int> {
    let Node { op, args, ints } = &g[id];
    let arg = |k: usize| whole(g, args[k]);
    crate::budget::spend(1);
    let int = match op {
        _ if !g.is_static(id) => return None,
        Op::Integer => ints[0].clone(),
        Op::Neg => -arg(0)?,
        Op::Add => arg(0)? + arg(1)?,
        Op::Sub => arg(0)? - arg(1)?,
        Op::Mul => arg(0)? * arg(1)?,
        _ => g
            .value(id)
            .filter(|value| f64::from(*value as i32) == *value)
            .map(|value| Int::from(value as i64))?,
    };
    int.is_affine(true).then_some(int)
}
