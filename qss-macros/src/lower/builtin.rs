//! The built-in functions. Piecewise ones are written out as branches and staircases.

use std::f64::consts::PI;

use proc_macro2::Ident;

use super::divisor::{Part, without_false_zeros};
use super::{Global, Lowerer};
use crate::diagnostic::nearest;
use crate::ir::{Function, Id, Op, Relation, Stair, Tracking};
use crate::syntax::{Expr, Operator, text};

/// The name and parameters of each function that is not in [`Function::UNARY`].
const OTHERS: [(&str, &str); 16] = [
    ("atan2", "y, x"),
    ("hypot", "x, y"),
    ("powi", "x, n"),
    ("powf", "x, p"),
    ("abs", "x"),
    ("sign", "x"),
    ("min", "a, b"),
    ("max", "a, b"),
    ("clamp", "x, low, high"),
    ("floor", "x"),
    ("ceil", "x"),
    ("round", "x"),
    ("fract", "x"),
    ("interp", "x, [x0, ...], [y0, ...]"),
    ("smooth", "expression"),
    ("sum", "i in 0..N, term"),
];

/// Whole powers up to this are written out as products, which have exact series everywhere.
const MAX_WHOLE_POWER: f64 = 64.0;

pub fn names() -> Vec<String> {
    Function::UNARY
        .iter()
        .map(|function| function.name())
        .chain(OTHERS.iter().map(|(name, _)| (*name).into()))
        .collect()
}

impl Lowerer<'_> {
    pub(super) fn builtin(&mut self, expr: &Expr, name: &Ident, arguments: &[Expr]) -> Id {
        let key = text(name);
        if key == "interp" {
            return self.interp(expr, arguments);
        }
        let unary = Function::UNARY.into_iter().find(|function| function.name() == key);
        let other = OTHERS
            .iter()
            .find(|(other, _)| *other == key && key != "sum")
            .map(|&(_, parameters)| parameters);
        let Some(parameters) = other.or(unary.map(|_| "x")) else {
            return self.unknown_function(name);
        };
        let values: Vec<_> = arguments.iter().map(|argument| self.real(argument)).collect();
        if values.len() != parameters.split(", ").count() {
            return self.wrong_arity(expr, name, parameters, values.len());
        }
        match unary {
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

    fn unknown_function(&mut self, name: &Ident) -> Id {
        let key = text(name);
        let own =
            self.globals.iter().filter(|(_, (_, global))| matches!(global, Global::Function(_)));
        let known: Vec<_> = names().into_iter().chain(own.map(|(name, _)| name.clone())).collect();
        let help = match (key.as_str(), self.globals.get(&key)) {
            (_, Some((_, Global::Variable(_, variable)))) if !variable.sizes.is_empty() => {
                format!("an element is `{key}[i]`")
            }
            (_, Some(_)) => {
                format!("`{key}` is a value: write `{key}` alone, or `{key} * (...)` for a product")
            }
            ("der", _) => {
                "`der(x)` stands only on the left; name its right side with a `let` and use that"
                    .into()
            }
            ("log", _) => {
                "write `ln(x)` for the natural logarithm, or `log10(x)` or `log2(x)`".into()
            }
            ("pow", _) => "write `x^p`".into(),
            ("mod" | "fmod" | "rem", _) => "write `a % b`".into(),
            ("sgn" | "signum", _) => "write `sign(x)`".into(),
            ("sum", _) => "write `sum(i in 0..N, term)`".into(),
            ("pre", _) => {
                "a handler reads the old value until it assigns a new one, so leave `pre` out"
                    .into()
            }
            ("arcsin" | "arccos" | "arctan", _) => format!("write `a{}(x)`", &key[3..]),
            _ => match nearest(&key, known.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "define it as `fn {key}(x) = ...;`, or name a Rust function by its path, as in `self::{key}`"
                ),
            },
        };
        self.wrong(name.span(), format!("cannot find a function `{key}`"), help)
    }
}
