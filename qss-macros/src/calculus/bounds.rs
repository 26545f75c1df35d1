//! Estimates that go with a series: how uncertain its value is, how far its arguments may move,
//! and what happens at the edge of a function's domain.

use super::derive::{complement, partial, slope, squared_norm};
use super::taylor::{Expander, FOREIGN_TERMS, Reading};
use crate::ir::{
    Among, Depends, Function, Id, Kind, Node, Op, Relation, Spread, Stair, Tracking, Wanted,
};
use crate::limits::GRACE;

impl Expander<'_> {
    pub fn uncertainty(&mut self, id: Id) -> Id {
        self.spread(id, Spread::Uncertainty)
    }

    pub fn rounding(&mut self, id: Id) -> Id {
        self.spread(id, Spread::Rounding)
    }

    /// A share of the uncertainty, and never less than rounding can hide.
    fn blur(&mut self, id: Id, share: f64) -> Id {
        let (uncertainty, rounding) = (self.uncertainty(id), self.rounding(id));
        let parts = [self.g.scale(share, uncertainty), self.g.scale(4.0, rounding)];
        self.g.sum_of(parts)
    }

    /// How near to its zero a divisor is followed before that is stepped over. If the dividend
    /// vanishes there too, as in `sin(x) / x`, it is where half the digits are lost. A pole is
    /// followed to the end.
    fn removable_gap(&mut self, top: Id, bottom: Id) -> Id {
        let factor =
            if self.is_f32 && self.g.depends(bottom, Depends::NARROW) { 300.0 } else { 1e8 };
        let (size, top_rounding, rounding) =
            (self.size(top), self.rounding(top), self.rounding(bottom));
        let (small, gap, zero) = (
            self.g.scale(100.0 * factor, top_rounding),
            self.g.scale(factor, rounding),
            self.g.zero(),
        );
        let vanishes = self.g.less(size, small);
        self.g.select(vanishes, gap, zero)
    }

    pub fn tiny(&mut self) -> Id {
        self.g.number(if self.is_f32 { 1e-37 } else { 1e-300 })
    }

    pub(super) fn size(&mut self, id: Id) -> Id {
        let value = self.value(id);
        self.g.abs(value)
    }

    /// One rounding of `size` in the number type of `id`.
    fn one_rounding(&mut self, id: Id, size: Id, kind: Spread) -> Id {
        let narrow = self.is_f32 && self.g.depends(id, Depends::NARROW);
        let epsilon = if narrow { f32::EPSILON.into() } else { f64::EPSILON };
        self.g.scale(if kind == Spread::Rounding { epsilon } else { 0.0 }, size)
    }

    pub(super) fn spread(&mut self, id: Id, kind: Spread) -> Id {
        if !self.g.depends(id, Depends::CONTINUOUS.and(Depends::TIME)) {
            return self.g.zero();
        }
        if let Some(&done) = self.spreads.get(&(id, kind)) {
            return done;
        }
        let spread = self.spread_rule(id, kind);
        self.spreads.insert((id, kind), spread);
        spread
    }

    fn spread_rule(&mut self, id: Id, kind: Spread) -> Id {
        let Node { op, args, ints } = self.g[id].clone();
        match op {
            Op::Time => {
                let resolution = self.g.call(Function::Resolution, &[id]);
                self.g.scale(if kind == Spread::Uncertainty { 8.0 } else { 1.0 }, resolution)
            }
            Op::Variable(of @ (Kind::State | Kind::Algebraic), var) => {
                let quantum = self.g.make(Op::Quantum(of, var), &[], &ints);
                if kind == Spread::Uncertainty {
                    return quantum;
                }
                // A state is the sum of q and a gap of up to a quantum.
                let size = self.size(id);
                let size = self.g.add(size, quantum);
                let own = self.one_rounding(id, size, kind);
                let blur = self.g.is_sparse(id).then(|| self.g.make(Op::Blur(var), &[], &ints));
                self.g.sum_of([own].into_iter().chain(blur))
            }
            Op::Variable(..) | Op::Unknown(..) => {
                let size = self.size(id);
                self.one_rounding(id, size, kind)
            }
            Op::Reduction(reduction, _) => {
                self.g.make(Op::ReductionSpread(reduction, kind), &[], &ints)
            }
            Op::Neg => self.spread(args[0], kind),
            Op::Add | Op::Sub => {
                let mut terms = Vec::new();
                for arg in args {
                    terms.push(self.spread(arg, kind));
                    if !self.g.depends(arg, Depends::NARROW) && (self.is_f32 || !self.g.moves(arg))
                    {
                        let size = self.size(arg);
                        terms.push(self.one_rounding(id, size, kind));
                    }
                }
                self.g.sum_of(terms)
            }
            Op::Mul => {
                let [a, b] = [args[0], args[1]].map(|arg| (self.size(arg), self.spread(arg, kind)));
                let widened = if kind == Spread::Uncertainty { self.g.add(b.0, b.1) } else { b.0 };
                let terms = [self.g.mul(a.0, b.1), self.g.mul(a.1, widened)];
                self.g.sum_of(terms)
            }
            Op::Div => {
                let (size, divisor) = (self.size(id), self.size(args[1]));
                let (top, bottom) = (self.spread(args[0], kind), self.spread(args[1], kind));
                let (carried, reciprocal) = (self.g.mul(size, bottom), self.g.reciprocal(divisor));
                let sum = self.g.add(top, carried);
                self.g.mul(sum, reciprocal)
            }
            Op::Powi(power) => {
                let product = self.g.product_power(args[0], power);
                self.spread(product, kind)
            }
            Op::Call(function) => self.function_spread(id, function, &args, kind),
            Op::Smooth(_, Wanted::Clearance) => {
                self.g.number(f64::from(kind == Spread::Uncertainty))
            }
            Op::Smooth(..) => {
                let size = self.size(id);
                let mut terms = vec![self.one_rounding(id, size, kind)];
                for (k, arg) in args.into_iter().enumerate() {
                    let (slope, spread) = (slope(self.g, id, k), self.spread(arg, kind));
                    let size = self.size(slope);
                    terms.push(self.g.mul(size, spread));
                }
                self.g.sum_of(terms)
            }
            Op::If => {
                let (condition, then, otherwise) =
                    (self.value(args[0]), self.spread(args[1], kind), self.spread(args[2], kind));
                self.g.select(condition, then, otherwise)
            }
            Op::Sum(index) => {
                let term = self.spread(args[0], kind);
                let of_terms = self.g.make(op, &[term], &[]);
                if kind == Spread::Uncertainty || !self.g.reads_sparse(id) {
                    return of_terms;
                }
                // Newton's method must get down to this, and equal terms are all rounded the same way as they are added.
                let binder = &self.g.binders[index];
                let len = binder
                    .among
                    .as_ref()
                    .map_or_else(|| self.g.binders.extent(index).1, Among::degree);
                let (len, size) = (self.g.make(Op::Integer, &[], &[len]), self.size(args[0]));
                let (share, sizes) = (self.g.scale(0.125, len), self.g.make(op, &[size], &[]));
                let of_adding = self.g.mul(share, sizes);
                let of_adding = self.one_rounding(id, of_adding, kind);
                self.g.add(of_terms, of_adding)
            }
            Op::Pick(entry) => self.solution_spread(id, args[0], entry, kind),
            _ => self.g.zero(),
        }
    }

    fn function_spread(&mut self, id: Id, function: Function, args: &[Id], kind: Spread) -> Id {
        let size = self.size(id);
        let mut terms = vec![self.one_rounding(id, size, kind)];
        for (k, &arg) in args.iter().enumerate() {
            let spread = self.spread(arg, kind);
            if self.g.is_zero(spread) {
                continue;
            }
            // A slope that is infinite at the singular point is taken one spread away from it.
            let slope = match self.singular_argument(function, args) {
                Some(_) if function == Function::Hypot => self.g.number(1.0),
                Some(singular) => {
                    let away = [self.size(singular), self.spread(singular, kind), self.tiny()];
                    let away = self.g.sum_of(away);
                    let power = match function {
                        Function::Powf if k == 1 => None,
                        Function::Powf => Some(self.value(args[1])),
                        Function::Cbrt => Some(self.g.number(1.0 / 3.0)),
                        _ if function.is_logarithm() => Some(self.g.zero()),
                        _ => Some(self.g.number(0.5)),
                    };
                    self.power_slope(away, power, size)
                }
                None => {
                    let slope = partial(self.g, id, function, k);
                    self.size(slope)
                }
            };
            terms.push(self.g.mul(slope, spread));
        }
        self.g.sum_of(terms)
    }

    /// Roughly the slope of `base^power` by its base, or with no `power`, by its power.
    fn power_slope(&mut self, base: Id, power: Option<Id>, size: Id) -> Id {
        let Some(power) = power else {
            let log = self.g.call(Function::Ln, &[base]);
            let log = self.g.abs(log);
            return self.g.mul(size, log);
        };
        let raised = match self.g.value(power) {
            Some(0.0) => self.g.number(1.0),
            Some(0.5) => self.g.call(Function::Sqrt, &[base]),
            _ => self.g.call(Function::Powf, &[base, power]),
        };
        self.g.div(raised, base)
    }

    fn solution_spread(&mut self, id: Id, vector: Id, entry: usize, kind: Spread) -> Id {
        let Node { op, args, .. } = self.g[vector].clone();
        let (right, matrix) = match op {
            Op::Linear(n) => (
                args[n * n..].to_vec(),
                args[..n * n].iter().map(|&entry| self.value(entry)).collect(),
            ),
            _ => self.at_root(vector, None),
        };
        // Row by row, so that the spreads of different constraints cannot cancel.
        let size = self.size(id);
        let mut terms = vec![self.one_rounding(id, size, kind)];
        for (row, &residual) in right.iter().enumerate() {
            let mut alone = vec![self.g.zero(); right.len()];
            alone[row] = self.spread(residual, kind);
            let moved = self.g.solve(&matrix, &alone)[entry];
            terms.push(self.g.abs(moved));
        }
        self.g.sum_of(terms)
    }

    /// What is zero where a function has no series.
    fn singular_argument(&mut self, function: Function, args: &[Id]) -> Option<Id> {
        match function {
            Function::Sqrt
            | Function::Cbrt
            | Function::Powf
            | Function::Ln
            | Function::Log10
            | Function::Log2 => Some(args[0]),
            Function::Ln1p => Some(self.g.offset(1.0, args[0])),
            Function::Asin | Function::Acos => Some(complement(self.g, args[0])),
            Function::Hypot | Function::Atan2 => Some(squared_norm(self.g, args[0], args[1])),
            _ => None,
        }
    }

    /// Whether a function is far enough from a singular point to have a series. Nearer than a
    /// small share of a quantum it counts as constant, until its argument has moved an uncertainty.
    pub(super) fn is_regular(&mut self, function: Function, args: &[Id]) -> Id {
        let Some(singular) =
            self.singular_argument(function, args).filter(|_| !function.is_logarithm())
        else {
            return self.g.truth(true);
        };
        // An unbounded power must be followed as closely as rounding allows.
        let is_unbounded =
            function == Function::Powf && self.g.value(args[1]).is_some_and(|power| power < 0.0);
        let share = if is_unbounded { 0.0 } else { 1e-6 };
        let (value, margin) = (self.value(singular), self.blur(singular, share));
        let distance = match function {
            Function::Cbrt => self.g.abs(value),
            Function::Powf => {
                let inside = self.inside_domain(function, args, value);
                self.g.abs(inside)
            }
            _ => value,
        };

        self.g.less(margin, distance)
    }

    /// The value of a first argument, moved back if only quantization puts it outside the domain.
    pub(super) fn inside_domain(&mut self, function: Function, args: &[Id], value: Id) -> Id {
        let zero = self.g.zero();
        if !self.g.depends(args[0], Depends::CONTINUOUS.and(Depends::TIME)) {
            return value;
        }
        let (excess, edge) = match function {
            Function::Sqrt | Function::Powf => (self.g.neg(value), zero),
            Function::Asin | Function::Acos => {
                let size = self.g.abs(value);
                (
                    self.g.offset(-1.0, size),
                    self.g.make(Op::Stair(Stair::Sign, Tracking::Direct), &[value], &[]),
                )
            }
            // A logarithm has no value on the edge, but the state itself may be inside.
            _ if function.is_logarithm() && self.reads_q() => {
                let exact = Expander::new(self.g, Reading::value(), self.is_f32).value(args[0]);
                let edge = self.g.number(if function == Function::Ln1p { -1.0 } else { 0.0 });
                let inside = self.g.less(edge, value);
                return self.g.select(inside, value, exact);
            }
            _ => return value,
        };
        let blur = self.blur(args[0], 1.0);
        let grace = self.g.scale(GRACE, blur);
        let (outside, near) = (self.g.less(zero, excess), self.g.less(excess, grace));
        let mut moved = self.g.and(outside, near);
        if function == Function::Powf {
            // A whole power is defined for a negative base.
            let power = self.value(args[1]);
            let whole = self.g.make(Op::Stair(Stair::Trunc, Tracking::Direct), &[power], &[]);
            let is_whole =
                self.g.make(Op::Compare(Relation::Equal, Tracking::Direct), &[power, whole], &[]);
            let is_broken = self.g.not(is_whole);
            moved = self.g.and(moved, is_broken);
        }
        self.g.select(moved, edge, value)
    }

    /// For each power of time, the fastest that any argument uses up its room.
    pub(super) fn drift(&mut self, id: Id) -> [Id; 3] {
        let none = [self.g.zero(); 3];
        if self.degree(id).is_some() {
            return none;
        }
        if let Some(&done) = self.drifts.get(&id) {
            return done;
        }
        let Node { op, args, .. } = self.g[id].clone();
        let inner: Vec<_> = match op {
            Op::Root(_) => self
                .at_root(id, Some(3))
                .0
                .into_iter()
                .map(|residual| self.drift(residual))
                .collect(),
            Op::Truncated(_) => Vec::new(),
            _ => args.iter().map(|&arg| self.drift(arg)).collect(),
        };
        let mut parts = match op {
            Op::If | Op::And | Op::Or => {
                let condition = self.value(args[0]);
                let (then, otherwise) = match op {
                    Op::If => (inner[1], inner[2]),
                    Op::And => (inner[1], none),
                    _ => (none, inner[1]),
                };
                vec![inner[0], [0, 1, 2].map(|k| self.g.select(condition, then[k], otherwise[k]))]
            }
            Op::Sum(index) => vec![inner[0].map(|term| self.g.make(Op::Peak(index), &[term], &[]))],
            Op::Smooth(..) => {
                [inner, vec![[self.foreign(id, FOREIGN_TERMS), none[1], none[2]]]].concat()
            }
            // A high power sharpens the peaks of its base, by the root of that power.
            Op::Powi(power @ 5..) => {
                let sharpness = f64::from(power).sqrt() / 2.0;
                vec![[0, 1, 2].map(|k| self.g.scale(sharpness.powi(k as i32 + 1), inner[0][k]))]
            }
            _ => inner,
        };
        if let Some((argument, room)) = self.room(op, &args) {
            let tiny = self.tiny();
            let room = self.g.greater(room, tiny);
            let reciprocal = self.g.reciprocal(room);
            let own = [1, 2, 3].map(|k| {
                let term = self.coefficient(argument, k);
                let mut size = self.g.abs(term);
                if matches!(op, Op::Compare(..) | Op::Div) && !self.is_floor(op, &args) {
                    // Only what moves it towards zero counts.
                    let (gap, zero) = (self.value(argument), self.g.zero());
                    let outward = self.g.mul(gap, term);
                    let leaves = self.g.less(zero, outward);
                    size = self.g.select(leaves, zero, size);
                }
                self.g.mul(size, reciprocal)
            });
            parts.push(self.saturated_drift(id, own));
        }
        let drift = parts
            .into_iter()
            .fold(none, |most, part| [0, 1, 2].map(|k| self.g.greater(most[k], part[k])));
        self.drifts.insert(id, drift);
        drift
    }

    /// Whether a switch is like that of `max(abs(x), 1e-9)`. It may be far less than an uncertainty wide,
    /// and what moves away from it comes back to it beyond the kink of the `abs`.
    fn is_floor(&self, op: Op, args: &[Id]) -> bool {
        matches!(op, Op::Compare(..))
            && !args.iter().any(|&arg| self.g.is_zero(arg))
            && self.g.has_fold(args)
    }

    /// The argument that limits a node's series, and how far it may move.
    fn room(&mut self, op: Op, args: &[Id]) -> Option<(Id, Id)> {
        let (argument, share, least) = match op {
            Op::Div => (args[1], 0.5, self.removable_gap(args[0], args[1])),
            Op::Call(Function::Tan) => {
                let cos = self.g.call(Function::Cos, args);
                let distance = self.size(cos);
                return Some((args[0], self.g.scale(0.5, distance)));
            }
            Op::Call(Function::Sin | Function::Cos) => (args[0], 0.0, self.g.number(1.0)),
            Op::Call(function) => match self.singular_argument(function, args) {
                Some(_) if function == Function::Powf && self.degree(args[0]) == Some(0) => {
                    (args[1], 0.5, self.g.number(1.0))
                }
                Some(singular) => (singular, 0.5, self.blur(singular, 1.0)),
                None => (args[0], 0.5, self.g.number(1.0)),
            },
            // Only the signal of a table searches it, and the knots are the edges of that.
            Op::Stair(Stair::Knots(_), _) => return None,
            // A switch that is not tracked is closed in on, until it is within an uncertainty.
            Op::Compare(..) | Op::Stair(..) => {
                let argument = if args.len() > 1 { self.g.sub(args[1], args[0]) } else { args[0] };
                let mut gap = self.value(argument);
                if let Op::Stair(stair @ (Stair::Floor | Stair::Trunc | Stair::Round), _) = op {
                    gap = self.g.offset(if stair == Stair::Round { 0.5 } else { 0.0 }, gap);
                    let edge = self.g.make(Op::Stair(Stair::Round, Tracking::Direct), &[gap], &[]);
                    gap = self.g.sub(gap, edge);
                }
                let gap = self.g.abs(gap);
                let mut overshoot = self.uncertainty(argument);
                if self.is_floor(op, args) {
                    let size = self.size(args[0]);
                    let little = self.g.scale(1e-3, size);
                    let is_less = self.g.less(little, overshoot);
                    overshoot = self.g.select(is_less, little, overshoot);
                }
                let room = [self.g.scale(0.5, gap), overshoot, self.blur(argument, 0.0)];
                return Some((argument, self.g.sum_of(room)));
            }
            _ => return None,
        };
        let size = self.size(argument);
        let share = self.g.scale(share, size);
        Some((argument, self.g.greater(share, least)))
    }
}
