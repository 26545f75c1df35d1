//! Making nodes, with constants folded and identities applied.

use super::{Depends, Function, Graph, Id, IndexId, Int, Node, Op, Relation, Tracking};

impl Graph {
    /// Any node, simplified.
    pub fn make(&mut self, op: Op, args: &[Id], ints: &[Int]) -> Id {
        if args.iter().any(|&arg| self.depends(arg, Depends::INVALID)) {
            return self.leaf(Op::Invalid);
        }
        self.simplify(op, args, ints)
            .unwrap_or_else(|| self.intern(Node { op, args: args.to_vec(), ints: ints.to_vec() }))
    }

    pub fn leaf(&mut self, op: Op) -> Id {
        self.intern(Node { op, args: Vec::new(), ints: Vec::new() })
    }

    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.leaf(Op::Number((value + 0.0).to_bits()))
    }

    pub fn zero(&mut self) -> Id {
        self.number(0.0)
    }

    pub fn truth(&mut self, truth: bool) -> Id {
        self.leaf(Op::Truth(truth))
    }

    pub fn neg(&mut self, a: Id) -> Id {
        self.make(Op::Neg, &[a], &[])
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Add, &[a, b], &[])
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Sub, &[a, b], &[])
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Mul, &[a, b], &[])
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Div, &[a, b], &[])
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.number(factor);
        self.mul(factor, a)
    }

    pub fn offset(&mut self, constant: f64, a: Id) -> Id {
        let constant = self.number(constant);
        self.add(constant, a)
    }

    pub fn reciprocal(&mut self, a: Id) -> Id {
        let one = self.number(1.0);
        self.div(one, a)
    }

    pub fn sum_of(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        let zero = self.zero();
        terms.into_iter().fold(zero, |sum, term| self.add(sum, term))
    }

    pub fn call(&mut self, function: Function, args: &[Id]) -> Id {
        self.make(Op::Call(function), args, &[])
    }

    pub fn abs(&mut self, a: Id) -> Id {
        self.call(Function::Abs, &[a])
    }

    /// The greater of two values that are not negative.
    pub fn greater(&mut self, a: Id, b: Id) -> Id {
        self.call(Function::Greater, &[a, b])
    }

    /// `a < b`, read where it is evaluated.
    pub fn less(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Compare(Relation::Less, Tracking::Direct), &[a, b], &[])
    }

    pub fn at_least_zero(&mut self, int: Int) -> Id {
        self.make(Op::AtLeastZero, &[], &[int])
    }

    pub fn not(&mut self, a: Id) -> Id {
        self.make(Op::Not, &[a], &[])
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::And, &[a, b], &[])
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        self.make(Op::Or, &[a, b], &[])
    }

    pub fn all(&mut self, conditions: impl IntoIterator<Item = Id>) -> Id {
        let always = self.truth(true);
        conditions.into_iter().fold(always, |all, next| self.and(all, next))
    }

    pub fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        self.make(Op::If, &[condition, then, otherwise], &[])
    }

    /// 1 if the condition holds, else 0.
    pub fn indicator(&mut self, condition: Id) -> Id {
        let (one, zero) = (self.number(1.0), self.zero());
        self.select(condition, one, zero)
    }

    /// The solution of `matrix z = right`.
    pub fn solve(&mut self, matrix: &[Id], right: &[Id]) -> Vec<Id> {
        if right.iter().all(|&entry| self.is_zero(entry)) {
            return right.to_vec();
        }
        if let ([a], [b]) = (matrix, right) {
            return vec![self.div(*b, *a)];
        }
        let vector = self.make(Op::Linear(right.len()), &[matrix, right].concat(), &[]);
        self.picks(vector, right.len())
    }

    pub fn picks(&mut self, vector: Id, len: usize) -> Vec<Id> {
        (0..len).map(|k| self.make(Op::Pick(k), &[vector], &[])).collect()
    }

    /// A whole power as products, by squaring.
    pub fn product_power(&mut self, base: Id, power: u32) -> Id {
        if power == 0 {
            return self.number(1.0);
        }
        let half = self.product_power(base, power / 2);
        let square = self.mul(half, half);
        if power % 2 == 1 { self.mul(square, base) } else { square }
    }

    /// The conditions that put `indices` in their ranges, where a range reads another index.
    pub fn within_ragged(&mut self, indices: &[IndexId]) -> Id {
        let limits = indices.iter().flat_map(|&index| self.binders.limits(index));
        let ragged: Vec<_> = limits.filter(|limit| limit.indices().len() > 1).collect();
        let tests: Vec<_> = ragged.into_iter().map(|limit| self.at_least_zero(limit)).collect();
        self.all(tests)
    }

    fn negated(&self, id: Id) -> Option<Id> {
        (self[id].op == Op::Neg).then(|| self[id].args[0])
    }

    /// Whether it chooses between a value and its negative, as `abs` does.
    pub fn is_folded(&self, id: Id) -> bool {
        let Node { op, args, .. } = &self[id];
        let negates = |a: usize, b: usize| self.negated(args[a]) == Some(args[b]);
        *op == Op::If && (negates(1, 2) || negates(2, 1))
    }

    /// Whether an `abs` or its like is among the parts of `roots`.
    pub fn has_fold(&self, roots: &[Id]) -> bool {
        self.reachable(roots).into_iter().any(|part| self.is_folded(part))
    }

    fn simplify(&mut self, op: Op, args: &[Id], ints: &[Int]) -> Option<Id> {
        let value = |k: usize| args.get(k).and_then(|&arg| self.value(arg));
        let (x, y) = (value(0), value(1));
        let known = ints.first().and_then(Int::known);
        Some(match (op, args) {
            (Op::Integer, _) => self.number(known? as f64),
            (Op::AtLeastZero, _) => self.truth(known? >= 0),
            (Op::IsZero, _) => self.truth(known? == 0),
            (Op::Neg, &[a]) => match x {
                Some(x) => self.number(-x),
                None => self.negated(a)?,
            },
            (Op::Add | Op::Sub, &[a, b]) => self.simplify_sum(op, a, b)?,
            (Op::Mul, &[a, b]) => self.simplify_product(a, b)?,
            (Op::Div, &[a, _]) => match (x, y) {
                (Some(x), Some(y)) => self.number(x / y),
                (_, Some(1.0)) => a,
                (_, Some(-1.0)) => self.neg(a),
                _ => return None,
            },
            (Op::Powi(power), &[a]) if power < 2 || x.is_some() => self.product_power(a, power),
            (Op::Call(Function::Greater), &[a, b]) if a == b || y == Some(0.0) => a,
            (Op::Call(Function::Greater), &[_, b]) if x == Some(0.0) => b,
            (Op::Call(Function::Abs), &[a]) if x.is_none() => {
                let inner = self.negated(a)?;
                self.abs(inner)
            }
            (Op::Call(function), [_]) => self.number(function.value(x?, 0.0)),
            (Op::Call(function), _) => self.number(function.value(x?, y?)),
            (Op::Stair(stair, _), _) => self.number(stair.value(x?)?),
            (Op::Compare(Relation::Less, _), _) => self.truth(x? < y?),
            (Op::Compare(Relation::LessEqual, _), _) => self.truth(x? <= y?),
            (Op::Compare(Relation::Equal, _), _) => self.truth(x? == y?),
            (Op::Not, &[a]) => match self[a].op {
                Op::Truth(truth) => self.truth(!truth),
                Op::Not => self[a].args[0],
                _ => return None,
            },
            (Op::And | Op::Or, &[a, b]) => self.simplify_logic(op, a, b)?,
            (Op::If, &[condition, then, otherwise]) => match self[condition].op {
                Op::Truth(truth) => args[2 - usize::from(truth)],
                Op::Not => self.select(self[condition].args[0], otherwise, then),
                _ if then == otherwise => then,
                _ => return None,
            },
            (Op::Sum(_) | Op::Peak(_), &[a]) if x == Some(0.0) => a,
            _ => return None,
        })
    }

    fn simplify_sum(&mut self, op: Op, a: Id, b: Id) -> Option<Id> {
        let adds = op == Op::Add;
        Some(match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(x), Some(y), ..) => self.number(if adds { x + y } else { x - y }),
            (_, Some(0.0), ..) => a,
            (Some(0.0), ..) if adds => b,
            (Some(0.0), ..) => self.neg(b),
            (.., Some(b)) if adds => self.sub(a, b),
            (.., Some(b)) => self.add(a, b),
            (_, _, Some(a), _) if adds => self.sub(b, a),
            _ if a == b && adds && !self.depends(a, Depends::EFFECTS) => self.scale(2.0, a),
            _ => return None,
        })
    }

    fn simplify_product(&mut self, a: Id, b: Id) -> Option<Id> {
        // Fixed factors go first, so that they meet and are computed once.
        let rank = |id: Id| (!self.is_static(id), self.value(id).is_none(), id);
        if rank(b) < rank(a) {
            return Some(self.mul(b, a));
        }
        Some(match (self.value(a), self.value(b), self.negated(a), self.negated(b)) {
            (Some(x), Some(y), ..) => self.number(x * y),
            (Some(0.0), ..) => a,
            (Some(1.0), ..) => b,
            (Some(-1.0), ..) => self.neg(b),
            (.., Some(b)) if self.is_static(a) && !self.is_static(b) => {
                let a = self.neg(a);
                self.mul(a, b)
            }
            _ if self.is_static(a)
                && !self.is_static(b)
                && self[b].op == Op::Mul
                && self.is_static(self[b].args[0]) =>
            {
                let (inner, rest) = (self[b].args[0], self[b].args[1]);
                let factor = self.mul(a, inner);
                self.mul(factor, rest)
            }
            _ => return None,
        })
    }

    fn simplify_logic(&mut self, op: Op, a: Id, b: Id) -> Option<Id> {
        let neutral = op == Op::And;
        let opposite = |a: Id, b: Id| self[a].op == Op::Not && self[a].args[0] == b;
        Some(match (self[a].op, self[b].op) {
            (Op::Truth(truth), _) => {
                if truth == neutral {
                    b
                } else {
                    a
                }
            }
            (_, Op::Truth(truth)) => {
                if truth == neutral {
                    a
                } else {
                    b
                }
            }
            _ if a == b => a,
            _ if opposite(a, b) || opposite(b, a) => self.truth(!neutral),
            // These keep the conditions under which a node is reached small.
            (_, Op::And) if op == Op::Or && self[b].args[0] == a => a,
            (Op::And, _) if op == Op::Or && self[a].args[0] == b => b,
            (Op::And, Op::And) if op == Op::Or && self[a].args[0] == self[b].args[0] => {
                let either = self.or(self[a].args[1], self[b].args[1]);
                self.and(self[a].args[0], either)
            }
            _ => return None,
        })
    }
}
