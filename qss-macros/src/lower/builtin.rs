//! The built-in functions. Piecewise ones are written out as branches and staircases.

use std::f64::consts::PI;

use super::divisor::{Part, without_false_zeros};
use super::{Global, Lowerer};
use crate::diagnostic::nearest;
use crate::ir::{Distribution, Function, Id, Op, Relation, Stair, Tracking};
use crate::syntax::{Expr, Name, Operator, text};
use crate::vocabulary;

/// Whole powers up to this are written out as products, which have exact series everywhere.
const MAX_WHOLE_POWER: f64 = 64.0;

impl Lowerer<'_> {
    pub(super) fn builtin(&mut self, expr: &Expr, name: &Name, arguments: &[Expr]) -> Id {
        let key = name.to_string();
        match (key.as_str(), arguments) {
            ("interp", _) => return self.interp(expr, arguments),
            ("der", [target]) => {
                let rate = self.rate(target);
                return self.averaged(rate);
            }
            ("delay", [value, time]) => return self.delay(expr, [value, time], None),
            ("delay", [value, time, before]) => {
                return self.delay(expr, [value, time], Some(before));
            }
            ("random", []) => return self.draw(expr, Distribution::Uniform),
            ("normal", []) => return self.draw(expr, Distribution::Normal),
            _ => {}
        }
        let Some(parameters) = vocabulary::parameters(&key).filter(|_| key != "sum") else {
            return self.unknown_function(name);
        };
        let values: Vec<_> = arguments.iter().map(|argument| self.real(argument)).collect();
        if values.len() != parameters.split_terminator(", ").count() {
            return self.wrong_arity(expr, name, parameters, values.len());
        }
        match Function::UNARY.into_iter().find(|function| function.name() == key) {
            Some(function) => self.graph.call(function, &values),
            None => self.compound(expr, &key, &values),
        }
    }

    fn compound(&mut self, expr: &Expr, name: &str, values: &[Id]) -> Id {
        let (x, y) = (values[0], values[values.len().min(2) - 1]);
        let zero = self.graph.zero();
        match name {
            "atan2" => self.atan2(expr, x, y),
            "hypot" => self.graph.call(Function::Hypot, values),
            "powi" if self.graph.value(y).is_some_and(|power| power.fract() != 0.0) => self.wrong(
                expr.location,
                "`powi` takes a whole power",
                "write `x^p` or `powf(x, p)`",
            ),
            "powi" | "powf" => self.power(expr, x, y),
            // These two forms lose no digits next to 1 and to 0.
            "acosh" => {
                let g = &mut self.graph;
                let [below, above] = [-1.0, 1.0].map(|by| g.offset(by, x));
                let [a, b] = [below, above].map(|side| g.call(Function::Sqrt, &[side]));
                let root = g.mul(a, b);
                let sum = g.add(below, root);
                g.call(Function::Ln1p, &[sum])
            }
            "atanh" => {
                let g = &mut self.graph;
                let [a, b] = [x, g.neg(x)].map(|side| g.call(Function::Ln1p, &[side]));
                let difference = g.sub(a, b);
                g.scale(0.5, difference)
            }
            "rem_euclid" => {
                if let (Some(a), Some(b)) = (self.graph.value(x), self.graph.value(y)) {
                    return self.graph.number(a.rem_euclid(b));
                }
                let size = self.compound(expr, "abs", &[y]);
                let quotient = self.operate(expr, Operator::Divide, x, size);
                let whole = self.stair(expr, Stair::Floor, quotient);
                let multiple = self.graph.mul(size, whole);
                self.graph.sub(x, multiple)
            }
            "abs" => {
                let negated = self.graph.neg(x);
                self.kink(expr, [x, zero], negated, x)
            }
            "min" => self.kink(expr, [y, x], y, x),
            "max" => self.kink(expr, [y, x], x, y),
            "clamp" => {
                let high = values[2];
                if self.graph.is_static(y) && self.graph.is_static(high) {
                    let crossed = self.graph.less(high, y);
                    let holds = self.graph.not(crossed);
                    self.require(
                        holds,
                        expr,
                        expr.to_string(),
                        "given a low limit that is not above the high one",
                    );
                }
                let capped = self.kink(expr, [high, x], high, x);
                self.kink(expr, [x, y], y, capped)
            }
            "sign" => self.stair(expr, Stair::Sign, x),
            "floor" => self.stair(expr, Stair::Floor, x),
            "round" => self.stair(expr, Stair::Round, x),
            "ceil" => {
                let negated = self.graph.neg(x);
                let floor = self.stair(expr, Stair::Floor, negated);
                self.graph.neg(floor)
            }
            "fract" => {
                let whole = self.stair(expr, Stair::Trunc, x);
                self.graph.sub(x, whole)
            }
            _ => {
                for id in self.graph.reachable(&[x]) {
                    if let Op::Rust { id, .. } = self.graph[id].op {
                        self.model.rust[id.0].is_smooth = true;
                    }
                }
                self.graph.untrack(x, |g, id, _| !matches!(g[id].op, Op::Stair(Stair::Knots(_), _)))
            }
        }
    }

    /// `if a < b { then } else { otherwise }`, for branches that meet.
    pub(super) fn kink(&mut self, expr: &Expr, [a, b]: [Id; 2], then: Id, otherwise: Id) -> Id {
        let less = self.compare(expr, Relation::Less, Tracking::Kink, a, b);
        self.graph.select(less, then, otherwise)
    }

    /// The angle jumps on the negative x axis, so the left half-plane is a branch of its own.
    fn atan2(&mut self, expr: &Expr, y: Id, x: Id) -> Id {
        let right = self.graph.call(Function::Atan2, &[y, x]);
        if !self.graph.moves(y) && !self.graph.moves(x) {
            return right;
        }
        let (zero, up, down) = (self.graph.zero(), self.graph.number(PI), self.graph.number(-PI));
        let below = self.compare(expr, Relation::Less, Tracking::Located, y, zero);
        let half_turn = self.graph.select(below, down, up);
        let opposite = [self.graph.neg(y), self.graph.neg(x)];
        let turned = self.graph.call(Function::Atan2, &opposite);
        let left = self.graph.add(half_turn, turned);
        self.kink(expr, [x, zero], left, right)
    }

    pub(super) fn power(&mut self, expr: &Expr, base: Id, power: Id) -> Id {
        match self.graph.value(power) {
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= MAX_WHOLE_POWER => {
                let (one, product) = (
                    self.graph.number(1.0),
                    self.graph.make(Op::Powi(whole.abs() as u32), &[base], &[]),
                );
                if whole < 0.0 {
                    self.operate(expr, Operator::Divide, one, product)
                } else {
                    product
                }
            }
            Some(0.5) => self.graph.call(Function::Sqrt, &[base]),
            Some(0.0..) => self.graph.call(Function::Powf, &[base, power]),
            _ => {
                let base = without_false_zeros(&mut self.graph, base, Part::Inner);
                self.graph.call(Function::Powf, &[base, power])
            }
        }
    }

    fn unknown_function(&mut self, name: &Name) -> Id {
        let key = text(name);
        let own =
            self.globals.iter().filter(|(_, (_, global))| matches!(global, Global::Function(_)));
        let near = nearest(&key, own.map(|(name, _)| name.as_str()));
        let help = match (self.globals.get(&key), vocabulary::help_with_function(&key), near) {
            _ if self.lost.contains(&key) => return self.graph.leaf(Op::Invalid),
            (Some((_, Global::Variable(_, variable))), ..) if !variable.sizes.is_empty() => {
                format!("an element is `{key}[i]`")
            }
            (Some(_), ..) => {
                format!("`{key}` is a value: write `{key}` alone, or `{key} * (...)` for a product")
            }
            (_, Some(help), _) => help,
            (.., Some(near)) => format!("did you mean `{near}`?"),
            _ => format!(
                "define it as `fn {key}(x) = ...;`, or name a Rust function by its path, as in `smooth(self::{key}(x))`"
            ),
        };
        self.wrong(name.span(), format!("cannot find a function `{key}`"), help)
    }
}
