//! The signs of an expression's divisors, by which the runtime sees that a step has passed a pole.

use std::collections::{BTreeSet, HashMap};

use super::taylor::Expander;
use crate::ir::{Depends, Function, Id, Node, Op, Tracking};

/// The largest linear system whose determinant is written out. Of a larger one only the sign is known.
const MOST_UNKNOWNS: usize = 4;

/// Weights are multiples of this, and a factor near zero adds 1.
const SIGN: f64 = 8.0;

impl Expander<'_> {
    /// A whole number that changes when a divisor of `roots` changes sign, on the branches taken.
    /// At the quantized states it also changes when one is within its radius of zero. There is none
    /// if no divisor can jump, as one of time alone cannot.
    pub fn sides(&mut self, roots: &[Id]) -> Option<Id> {
        let mut finder = Finder { expander: self, known: HashMap::new() };
        let marks: BTreeSet<_> = roots.iter().flat_map(|&root| finder.marks(root)).collect();
        let sides = self.g.total(marks);
        (!self.g.is_zero(sides)).then_some(sides)
    }
}

struct Finder<'e, 'g> {
    expander: &'e mut Expander<'g>,
    known: HashMap<Id, BTreeSet<Id>>,
}

impl Finder<'_, '_> {
    fn can_jump(&self, id: Id) -> bool {
        self.expander.g.moves(id)
            && self.expander.g.depends(id, Depends::STATE.and(Depends::ALGEBRAIC))
    }

    /// The terms of [`Expander::sides`]. As a set, they count a shared divisor once.
    fn marks(&mut self, id: Id) -> BTreeSet<Id> {
        if !self.can_jump(id) {
            return BTreeSet::new();
        }
        if let Some(done) = self.known.get(&id) {
            return done.clone();
        }
        let Node { op, args, .. } = self.expander.g[id].clone();
        let marks: BTreeSet<_> = match op {
            Op::If => {
                let [then, otherwise] = [args[1], args[2]].map(|branch| self.total(branch));
                let condition = self.expander.value(args[0]);
                [self.expander.g.select(condition, then, otherwise)].into()
            }
            Op::Sum(_) => {
                let term = self.total(args[0]);
                [self.expander.g.make(op, &[term], &[])].into()
            }
            // Newton's method does not get past a pole.
            Op::Root(_) => BTreeSet::new(),
            _ => {
                let own = self.own_mark(op, &args);
                args.iter().flat_map(|&arg| self.marks(arg)).chain(own).collect()
            }
        };
        self.known.insert(id, marks.clone());
        marks
    }

    fn total(&mut self, id: Id) -> Id {
        let marks = self.marks(id);
        self.expander.g.total(marks)
    }

    fn own_mark(&mut self, op: Op, args: &[Id]) -> Option<Id> {
        let divisor = match op {
            Op::Div => args[1],
            Op::Call(Function::Tan) => self.expander.g.call(Function::Cos, args),
            Op::Call(Function::Powf) => {
                let (zero, mark) = (self.expander.g.zero(), self.mark(args[0]));
                let power = self.expander.value(args[1]);
                let divides = self.expander.g.less(power, zero);
                return Some(self.expander.g.select(divides, mark, zero));
            }
            Op::Linear(n) if n <= MOST_UNKNOWNS => {
                self.determinant(&args[..n * n], n, &Vec::from_iter(0..n))
            }
            Op::Linear(n) if args[..n * n].iter().any(|&entry| self.can_jump(entry)) => {
                let matrix: Vec<_> =
                    args[..n * n].iter().map(|&entry| self.expander.value(entry)).collect();
                let orientation = self.expander.g.make(Op::Orientation(n), &matrix, &[]);
                return Some(self.sign(orientation, args[0]));
            }
            _ => return None,
        };
        Some(self.mark(divisor))
    }

    /// The weights of a divisor's factors. They show the zeros of `x^2` too.
    fn mark(&mut self, divisor: Id) -> Id {
        let (mut todo, mut seen, mut terms) = (vec![divisor], BTreeSet::new(), Vec::new());
        while let Some(id) = todo.pop() {
            if !self.can_jump(id) || !seen.insert(id) {
                continue;
            }
            let Node { op, args, .. } = &self.expander.g[id];
            match op {
                Op::Mul | Op::Neg | Op::Powi(_) => todo.extend(args),
                Op::Div | Op::Call(Function::Sqrt | Function::Powf) => todo.push(args[0]),
                Op::Call(Function::Exp | Function::Cosh) => {}
                _ => terms.push(self.weight(id)),
            }
        }
        self.expander.g.total(terms)
    }

    fn weight(&mut self, factor: Id) -> Id {
        let g = &*self.expander.g;
        let is_exponential =
            |id: &Id| matches!(g[*id].op, Op::Call(Function::Exp | Function::Cosh));
        let has_abs = g.reachable(&[factor]).into_iter().any(|part| g.is_folded(part));
        let near = match self.is_like_a_square(factor, 8) {
            // A steep `1 + exp(x)` is smaller than its radius, and yet nowhere near zero.
            true if g.reachable(&[factor]).iter().any(is_exponential) => 0.0,
            true => 1.0,
            false => 257.0 * SIGN + 1.0,
        };
        let value = self.expander.value(factor);
        let radius = self.expander.reads_q().then(|| self.expander.radius(factor));
        let sign = match self.expander.g.is_folded(factor) {
            true => self.expander.g.zero(),
            false => self.sign(value, factor),
        };
        let Some(radius) = radius else { return sign };
        let g = &mut *self.expander.g;
        // The zero of an `abs` must be seen before its switch, after which all is forgotten.
        let radius = g.scale(if has_abs { 3.0 } else { 1.0 }, radius);
        let (zero, size, near) = (g.zero(), g.abs(value), g.number(near));
        let is_near = g.less(size, radius);
        let near = g.select(is_near, near, zero);
        g.add(sign, near)
    }

    /// The weight that `owner` has while `value` is negative.
    fn sign(&mut self, value: Id, owner: Id) -> Id {
        let g = &mut *self.expander.g;
        let (zero, negative) = (g.zero(), g.number(SIGN * f64::from(1 + owner.number() % 251)));
        let is_negative = g.less(value, zero);
        g.select(is_negative, negative, zero)
    }

    /// Whether it cannot be negative if its fixed parts are not, as far as `depth` levels show.
    fn is_like_a_square(&self, id: Id, depth: usize) -> bool {
        let g = &*self.expander.g;
        let Node { op, args, .. } = &g[id];
        match op {
            _ if !g.moves(id) => g.value(id).is_none_or(|value| value >= 0.0),
            Op::Call(Function::Exp | Function::Cosh | Function::Sqrt | Function::Hypot) => true,
            Op::If => g.is_folded(id) && matches!(g[args[0]].op, Op::Compare(_, Tracking::Direct)),
            Op::Powi(power) if power % 2 == 0 => true,
            Op::Mul if args[0] == args[1] => true,
            Op::Add | Op::Mul | Op::Div | Op::Powi(_) | Op::Sum(_) if depth > 0 => {
                args.iter().all(|&arg| self.is_like_a_square(arg, depth - 1))
            }
            _ => false,
        }
    }

    /// That of the last rows of `matrix` in the given columns.
    fn determinant(&mut self, matrix: &[Id], n: usize, columns: &[usize]) -> Id {
        let mut sum = self.expander.g.number(f64::from(columns.is_empty()));
        for (k, &column) in columns.iter().enumerate() {
            let minor = self.determinant(matrix, n, &[&columns[..k], &columns[k + 1..]].concat());
            let term = self.expander.g.mul(matrix[(n - columns.len()) * n + column], minor);
            sum = if k % 2 == 0 {
                self.expander.g.add(sum, term)
            } else {
                self.expander.g.sub(sum, term)
            };
        }
        sum
    }
}
