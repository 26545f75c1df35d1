//! Taylor coefficients along the polynomials of the variables, as straight-line expressions.

use rustc_hash::FxHashMap;

use super::derive::{jacobian, partial, with_unknowns};
use crate::ir::{
    Finding, Function, Graph, Id, Kind, Node, Op, ReductionId, Source, Spread, Tracking, VarId,
    Wanted,
};
use crate::limits::TERMS;

/// The terms that a Rust function is called on, which is as many as any open series has.
pub const FOREIGN_TERMS: usize = 6;

/// Which polynomials an expression is followed along, and their degrees.
#[derive(Clone)]
pub struct Reading {
    source: Source,
    state: usize,
    input: usize,
    /// The degrees of unknowns and reductions. One that is not here has the most that it can.
    pub unknowns: FxHashMap<VarId, usize>,
    pub reductions: FxHashMap<ReductionId, usize>,
}

impl Reading {
    /// Along the quantized states of a method of this order.
    pub fn quantized(order: usize) -> Self {
        Self { source: Source::Q, state: order - 1, ..Self::exact(order) }
    }

    /// Along the states themselves.
    pub fn exact(order: usize) -> Self {
        Self {
            source: Source::X,
            state: order,
            input: order.max(2) - 1,
            unknowns: FxHashMap::default(),
            reductions: FxHashMap::default(),
        }
    }

    /// The states themselves, for values alone.
    pub fn value() -> Self {
        Self::exact(0)
    }
}

/// The first coefficients of an expression.
#[derive(Clone, PartialEq)]
pub struct Series {
    pub terms: Vec<Id>,
    /// Where further terms are unknown: how fast the arguments of functions use up their room.
    pub drift: Option<[Id; 3]>,
}

pub struct Expander<'g> {
    pub g: &'g mut Graph,
    reading: Reading,
    pub(super) is_f32: bool,
    coefficients: FxHashMap<(Id, usize), Id>,
    degrees: FxHashMap<Id, Option<usize>>,
    pub(super) spreads: FxHashMap<(Id, Spread), Id>,
    pub(super) drifts: FxHashMap<Id, [Id; 3]>,
}

impl<'g> Expander<'g> {
    pub fn new(g: &'g mut Graph, reading: Reading, is_f32: bool) -> Self {
        let (coefficients, degrees, spreads, drifts) = Default::default();
        Self { g, reading, is_f32, coefficients, degrees, spreads, drifts }
    }

    /// All the terms of a polynomial, or else the `kept` terms that will be used and two more.
    pub fn series(&mut self, id: Id, kept: usize) -> Series {
        let closed = self.degree(id).filter(|&degree| degree < TERMS);
        let terms = (0..closed.map_or(kept + 2, |degree| degree + 1))
            .map(|k| self.coefficient(id, k))
            .collect();
        Series { terms, drift: closed.is_none().then(|| self.drift(id)) }
    }

    /// Whether it is a polynomial, all of whose terms the runtime can take.
    pub fn is_closed(&mut self, id: Id) -> bool {
        self.degree(id).is_some_and(|degree| degree < TERMS)
    }

    pub fn value(&mut self, id: Id) -> Id {
        self.coefficient(id, 0)
    }

    /// The degree in time, if it is a polynomial.
    pub fn degree(&mut self, id: Id) -> Option<usize> {
        if !self.g.moves(id) {
            return Some(0);
        }
        if let Some(&degree) = self.degrees.get(&id) {
            return degree;
        }
        let Node { op, args, .. } = self.g[id].clone();
        let degrees: Option<Vec<_>> = args.iter().map(|&arg| self.degree(arg)).collect();
        let degree = degrees.and_then(|of| match op {
            Op::Time => Some(1),
            Op::Reduction(reduction, _) => {
                Some(self.reading.reductions.get(&reduction).copied().unwrap_or(TERMS - 1))
            }
            Op::Variable(kind, var) => Some(self.variable(kind, var).1),
            Op::Flow(_) => Some(self.reading.state),
            Op::Neg | Op::Add | Op::Sub | Op::If | Op::Sum(_) | Op::Pick(_) => of.into_iter().max(),
            Op::Mul => Some(of[0].saturating_add(of[1])),
            Op::Powi(power) => Some(of[0].saturating_mul(power as usize)),
            Op::Div if of[1] == 0 => Some(of[0]),
            Op::Linear(n) if of[..n * n].iter().all(|&degree| degree == 0) => of.into_iter().max(),
            _ => of.iter().all(|&degree| degree == 0).then_some(0),
        });
        self.degrees.insert(id, degree);
        degree
    }

    fn variable(&self, kind: Kind, var: VarId) -> (Source, usize) {
        match kind {
            Kind::State | Kind::Discrete => (self.reading.source, self.reading.state),
            Kind::Input => (Source::Input, self.reading.input),
            Kind::Algebraic if self.g.sparse.contains(&var) => (Source::Solved, 3),
            Kind::Algebraic => {
                (Source::Unknown, self.reading.unknowns.get(&var).copied().unwrap_or(3))
            }
        }
    }

    pub(super) fn reads_q(&self) -> bool {
        self.reading.source == Source::Q
    }

    pub fn coefficient(&mut self, id: Id, k: usize) -> Id {
        if let Some(&done) = self.coefficients.get(&(id, k)) {
            return done;
        }
        let coefficient = match k {
            0 => self.constant_term(id),
            _ if self.degree(id).is_some_and(|degree| degree < k) => self.g.zero(),
            _ => {
                let term = self.higher_term(id, k);
                self.saturated_term(id, term)
            }
        };
        if let Some(name) = self.g.names.get(&id).filter(|_| coefficient != id) {
            let name = if k == 0 { name.clone() } else { format!("{name}_{k}") };
            self.g.names.entry(coefficient).or_insert(name);
        }
        self.coefficients.insert((id, k), coefficient);
        coefficient
    }

    /// Entry `k` of the vector `load`, at the subscripts of `id`.
    fn load(&mut self, id: Id, load: Op, k: usize) -> Id {
        let ints = self.g[id].ints.clone();
        let vector = self.g.make(load, &[], &ints);
        self.g.make(Op::Pick(k), &[vector], &[])
    }

    fn constant_term(&mut self, id: Id) -> Id {
        let Node { op, args, ints } = self.g[id].clone();
        match op {
            Op::Variable(kind, var) if kind != Kind::Discrete => {
                self.load(id, Op::Load(self.variable(kind, var).0, var), 0)
            }
            Op::Reduction(reduction, _) => self.load(id, Op::LoadReduction(reduction), 0),
            Op::Guess(var) => self.load(id, Op::Load(Source::Unknown, var), 0),
            Op::Flow(flow) => self.load(id, Op::LoadFlow(flow), 0),
            Op::Smooth(_, Wanted::Clearance) => {
                let mut given: Vec<_> = args.iter().map(|&arg| self.value(arg)).collect();
                given.extend(args.iter().map(|&arg| self.uncertainty(arg)));
                self.g.make(op, &given, &[])
            }
            Op::Truncated(_) | Op::Held => self.value(args[0]),
            Op::Root(_) => self.newton(id, Finding::Solution),
            Op::Orientation => self.newton(args[0], Finding::Orientation),
            Op::Div if self.reads_q() && self.g.is_static(args[1]) && !self.g.is_static(id) => {
                self.quotient(id, 0)
            }
            _ => {
                let mut values: Vec<_> = args.iter().map(|&arg| self.value(arg)).collect();
                match op {
                    Op::Powi(power) => self.g.product_power(values[0], power),
                    Op::Compare(relation, _) => {
                        self.g.make(Op::Compare(relation, Tracking::Direct), &values, &[])
                    }
                    Op::Call(function) => {
                        values[0] = self.inside_domain(function, &args, values[0]);
                        self.g.call(function, &values)
                    }
                    _ => self.g.make(op, &values, &ints),
                }
            }
        }
    }

    fn newton(&mut self, root: Id, finding: Finding) -> Id {
        let Node { op: Op::Root(tag), args, .. } = self.g[root].clone() else { return root };
        let n = args.len() / 2;
        let mut parts: Vec<_> = args.iter().map(|&arg| self.value(arg)).collect();
        parts.extend(args[n..].iter().map(|&residual| self.spread(residual, Spread::Rounding)));
        let matrix = jacobian(self.g, &args[n..], tag);
        parts.extend(matrix.into_iter().map(|entry| self.value(entry)));
        self.g.make(Op::Newton(tag, n, finding), &parts, &[])
    }

    fn higher_term(&mut self, id: Id, k: usize) -> Id {
        let Node { op, args, .. } = self.g[id].clone();
        match op {
            Op::Time => self.g.number(1.0),
            Op::Reduction(reduction, _) => self.load(id, Op::LoadReduction(reduction), k),
            Op::Variable(kind, var) => self.load(id, Op::Load(self.variable(kind, var).0, var), k),
            Op::Flow(flow) => self.load(id, Op::LoadFlow(flow), k),
            Op::Truncated(len) if k < len => self.coefficient(args[0], k),
            Op::Neg | Op::Add | Op::Sub | Op::Sum(_) => {
                let terms: Vec<_> = args.iter().map(|&arg| self.coefficient(arg, k)).collect();
                self.g.make(op, &terms, &[])
            }
            Op::Mul if args[0] == args[1] => self.square(args[0], k),
            Op::Mul => self.convolution(args[0], args[1], 0..=k, k, |_| 1.0),
            Op::Div => self.quotient(id, k),
            Op::Powi(power) => {
                let product = self.g.product_power(args[0], power);
                self.coefficient(product, k)
            }
            Op::Smooth(..) => self.foreign(id, k),
            Op::Call(function) => self.chain(id, function, k),
            Op::If => {
                let (condition, then, otherwise) = (
                    self.value(args[0]),
                    self.coefficient(args[1], k),
                    self.coefficient(args[2], k),
                );
                self.g.select(condition, then, otherwise)
            }
            Op::Pick(entry) => self.solution_term(args[0], k)[entry],
            _ => self.g.zero(),
        }
    }

    /// Entry `k` of what a Rust function gives when it is called on the series of its arguments.
    pub(super) fn foreign(&mut self, id: Id, k: usize) -> Id {
        let Node { op: Op::Smooth(rust, _), args, .. } = self.g[id].clone() else { return id };
        let terms = args.iter().flat_map(|&arg| (0..FOREIGN_TERMS).map(move |order| (arg, order)));
        let mut given: Vec<_> = terms.map(|(arg, order)| self.coefficient(arg, order)).collect();
        given.extend(args.iter().map(|&arg| self.uncertainty(arg)));
        let series = self.g.make(Op::Smooth(rust, Wanted::Series), &given, &[]);
        self.g.make(Op::Pick(k), &[series], &[])
    }

    /// The sum of `weight(j) a[j] b[k - j]` over `range`.
    fn convolution(
        &mut self,
        a: Id,
        b: Id,
        range: impl Iterator<Item = usize>,
        k: usize,
        weight: impl Fn(usize) -> f64,
    ) -> Id {
        let mut sum = self.g.zero();
        for j in range {
            let left = self.coefficient(a, j);
            if !self.g.is_zero(left) {
                let (left, right) = (self.g.scale(weight(j), left), self.coefficient(b, k - j));
                let term = self.g.mul(left, right);
                sum = self.g.add(sum, term);
            }
        }
        sum
    }

    fn square(&mut self, a: Id, k: usize) -> Id {
        self.convolution(a, a, 0..=k / 2, k, |j| if 2 * j == k { 1.0 } else { 2.0 })
    }

    fn quotient(&mut self, id: Id, k: usize) -> Id {
        let (top, bottom) = (self.g[id].args[0], self.g[id].args[1]);
        let (whole, carried) =
            (self.coefficient(top, k), self.convolution(bottom, id, 1..=k, k, |_| 1.0));
        let (rest, divisor) = (self.g.sub(whole, carried), self.value(bottom));
        let reciprocal = self.g.reciprocal(divisor);
        self.g.mul(rest, reciprocal)
    }

    /// From `y' = Σ ∂y/∂u u'`, where each partial derivative has a series of its own.
    fn chain(&mut self, id: Id, function: Function, k: usize) -> Id {
        let args = self.g[id].args.clone();
        let mut sum = self.g.zero();
        for (position, &arg) in args.iter().enumerate() {
            if self.degree(arg) == Some(0) {
                continue;
            }
            let slope = match (function, position) {
                // Away from zero this form needs no further powers.
                (Function::Powf, 0) => {
                    let ratio = self.g.div(id, arg);
                    self.g.mul(args[1], ratio)
                }
                _ => partial(self.g, id, function, position),
            };
            let term = self.convolution(arg, slope, 1..=k, k, |j| j as f64 / k as f64);
            sum = self.g.add(sum, term);
        }
        let (regular, zero) = (self.is_regular(function, &args), self.g.zero());
        self.g.select(regular, sum, zero)
    }

    /// Term `k` of a solution vector: the one that makes term `k` of the residuals zero.
    fn solution_term(&mut self, vector: Id, k: usize) -> Vec<Id> {
        let Node { op, args, .. } = self.g[vector].clone();
        let (matrix, right): (Vec<_>, Vec<_>) = match op {
            Op::Linear(n) => {
                let z = self.g.picks(vector, n);
                let mut right: Vec<_> =
                    args[n * n..].iter().map(|&entry| self.coefficient(entry, k)).collect();
                for (position, &entry) in args[..n * n].iter().enumerate() {
                    let carried = self.convolution(entry, z[position % n], 1..=k, k, |_| 1.0);
                    right[position / n] = self.g.sub(right[position / n], carried);
                }
                (args[..n * n].iter().map(|&entry| self.value(entry)).collect(), right)
            }
            _ => {
                let (residuals, matrix) = self.at_root(vector, Some(k));
                let terms: Vec<_> =
                    residuals.into_iter().map(|residual| self.coefficient(residual, k)).collect();
                (matrix, terms.into_iter().map(|term| self.g.neg(term)).collect())
            }
        };
        self.g.solve(&matrix, &right)
    }

    /// The residuals of a root with its solution put in, cut to `terms` terms, and the value of
    /// its Jacobian there.
    pub(super) fn at_root(&mut self, vector: Id, terms: Option<usize>) -> (Vec<Id>, Vec<Id>) {
        let Node { op: Op::Root(tag), args, .. } = self.g[vector].clone() else {
            return Default::default();
        };
        let residuals = &args[args.len() / 2..];
        let z = self.g.picks(vector, residuals.len());
        let cut: Vec<_> =
            z.iter().map(|&z| self.g.make(Op::Truncated(terms.unwrap_or(0)), &[z], &[])).collect();
        // A cut solution has no spread. The edge of a domain asks for that, and it comes from here.
        let matrix: Vec<_> = jacobian(self.g, residuals, tag)
            .into_iter()
            .map(|entry| with_unknowns(self.g, entry, tag, &cut))
            .collect();
        (
            residuals.iter().map(|&residual| with_unknowns(self.g, residual, tag, &cut)).collect(),
            matrix.into_iter().map(|entry| self.value(entry)).collect(),
        )
    }
}
