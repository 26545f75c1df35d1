//! Writing an expression with nothing but linear parts and the runtime's recurrences.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10};

use super::{Expander, Reading};
use crate::ir::{Function, Graph, Id, Node, Op, Recurrence, Relation, Tracking, Wanted};
use crate::limits::HIGH_POWER;

/// `root` with each part that moves and is not linear made of [`Op::Recurrence`]s.
pub fn with_recurrences(g: &mut Graph, root: Id) -> Id {
    g.rewrite(root, |g, id, node| {
        let (args, moves) = (&node.args[..], g.moves(id));
        Some(match node.op {
            Op::Held => id,
            _ if !moves => return None,
            // Operands in one order let `a + b` and `b + a` share what is computed from them.
            Op::Add => g.make(Op::Add, &[args[0].min(args[1]), args[0].max(args[1])], &[]),
            Op::Mul => product(g, args[0].min(args[1]), args[0].max(args[1])),
            Op::Div => quotient(g, args[0], args[1]),
            Op::Powi(power) if power < HIGH_POWER => whole_power(g, args[0], power),
            Op::Powi(power) => {
                let result = whole_power(g, args[0], power);
                apply(g, Recurrence::Peak, &[args[0], result])
            }
            Op::Call(function) => call(g, function, args),
            Op::Smooth(rust, _) => {
                let (written, zero) = (g[id].args.clone(), g.zero());
                let mut given: Vec<_> =
                    args.iter().map(|&arg| apply(g, Recurrence::Foreign, &[arg, zero])).collect();
                given.extend(
                    written
                        .into_iter()
                        .map(|arg| Expander::new(g, Reading::value(), false).uncertainty(arg)),
                );
                let call = g.make(Op::Smooth(rust, Wanted::Term), &given, &[]);
                let results = g.picks(call, 3);
                let parts = [
                    apply(g, Recurrence::Foreign, &results[..2]),
                    apply(g, Recurrence::ForeignPole, &[zero, results[2]]),
                ];
                g.sum_of(parts)
            }
            Op::Compare(relation, _) => comparison(g, relation, args[0], args[1]),
            Op::Stair(stair, _) => apply(g, Recurrence::Stair(stair.variant()), args),
            _ => return None,
        })
    })
}

/// `root` with each `x / abs(x)` as the sign that it is, so that it has a value at zero and can slide.
pub fn with_signs(g: &mut Graph, root: Id) -> Id {
    g.rewrite(root, |g, _, node| {
        let (Op::Div, &[top, bottom]) = (node.op, &node.args[..]) else { return None };
        let (fold, rest) =
            [(bottom, top), (top, bottom)].into_iter().find(|&(id, _)| g.is_folded(id))?;
        let [condition, then, otherwise] = g[fold].args[..] else { return None };
        let (rest, sign) = [(then, 1.0), (otherwise, -1.0)]
            .into_iter()
            .find_map(|(side, sign)| Some((without_factor(g, rest, side)?, sign)))?;
        let [then, otherwise] = [sign, -sign].map(|sign| g.number(sign));
        let sign = g.select(condition, then, otherwise);
        Some(if fold == bottom { g.mul(rest, sign) } else { g.div(sign, rest) })
    })
}

/// What is left of a product without one `factor`, if it has that.
fn without_factor(g: &mut Graph, product: Id, factor: Id) -> Option<Id> {
    if product == factor {
        return Some(g.number(1.0));
    }
    crate::budget::spend(1);
    let Node { op, mut args, .. } = g[product].clone();
    let searched = match op {
        Op::Mul => 2,
        Op::Neg | Op::Div => 1,
        _ => 0,
    };
    let (at, rest) =
        (0..searched).find_map(|at| Some((at, without_factor(g, args[at], factor)?)))?;
    args[at] = rest;
    Some(g.make(op, &args, &[]))
}

fn apply(g: &mut Graph, recurrence: Recurrence, args: &[Id]) -> Id {
    g.make(Op::Recurrence(recurrence), args, &[])
}

fn product(g: &mut Graph, a: Id, b: Id) -> Id {
    match g.moves(a) && g.moves(b) {
        true if a == b => apply(g, Recurrence::Square, &[a]),
        true => apply(g, Recurrence::Product, &[a, b]),
        false => g.mul(a, b),
    }
}

fn quotient(g: &mut Graph, a: Id, b: Id) -> Id {
    if g.moves(b) { apply(g, Recurrence::Quotient, &[a, b]) } else { g.div(a, b) }
}

fn whole_power(g: &mut Graph, base: Id, power: u32) -> Id {
    if power == 1 {
        return base;
    }
    let half = whole_power(g, base, power / 2);
    let square = product(g, half, half);
    if power % 2 == 1 { product(g, square, base) } else { square }
}

fn comparison(g: &mut Graph, relation: Relation, a: Id, b: Id) -> Id {
    let (gap, zero) = (g.sub(b, a), g.zero());
    let (stair, test) = match relation {
        Relation::Less => ("Above", Relation::Less),
        Relation::LessEqual => ("AtLeast", Relation::Less),
        Relation::Equal => ("Sign", Relation::Equal),
    };
    let mode = apply(g, Recurrence::Stair(stair), &[gap]);
    g.make(Op::Compare(test, Tracking::Direct), &[zero, mode], &[])
}

fn call(g: &mut Graph, function: Function, args: &[Id]) -> Id {
    if !args.iter().any(|&arg| g.moves(arg)) {
        return g.call(function, args);
    }
    let u = args[0];
    let companion = |g: &mut Graph, of: Recurrence| {
        let of = apply(g, of, args);
        g.make(Op::Companion, &[of], &[])
    };
    let scaled = |g: &mut Graph, factor: f64, function: Function, u: Id| {
        let value = call(g, function, &[u]);
        g.scale(factor, value)
    };
    match function {
        Function::Sqrt => apply(g, Recurrence::Sqrt, args),
        Function::Cbrt => apply(g, Recurrence::Cbrt, args),
        Function::Exp => apply(g, Recurrence::Exp, args),
        Function::Ln => apply(g, Recurrence::Ln, args),
        Function::Log10 => scaled(g, 1.0 / LN_10, Function::Ln, u),
        Function::Log2 => scaled(g, 1.0 / LN_2, Function::Ln, u),
        Function::Sin => apply(g, Recurrence::Sin, args),
        Function::Cos => companion(g, Recurrence::Sin),
        Function::Sinh => apply(g, Recurrence::Sinh, args),
        Function::Cosh => companion(g, Recurrence::Sinh),
        Function::Tanh => apply(g, Recurrence::Tanh, args),
        Function::Asinh | Function::ExpM1 | Function::Ln1p | Function::Erf | Function::Erfc => {
            // The time stands in for the argument, which has been rewritten already.
            let blank = g.leaf(Op::Time);
            let value = g.call(function, &[blank]);
            let slope = super::derive::partial(g, value, function, 0);
            let slope = with_recurrences(g, slope);
            let slope = g.rewrite(slope, |_, id, _| (id == blank).then_some(u));
            apply(g, Recurrence::Chain(function), &[u, slope])
        }
        Function::Tan => {
            let [sin, cos] = [Function::Sin, Function::Cos].map(|function| call(g, function, args));
            quotient(g, sin, cos)
        }
        Function::Atan => {
            let square = product(g, u, u);
            let slope = g.offset(1.0, square);
            apply(g, Recurrence::Atan, &[u, slope])
        }
        Function::Asin => {
            let (one, square) = (g.number(1.0), product(g, u, u));
            let rest = g.sub(one, square);
            let slope = call(g, Function::Sqrt, &[rest]);
            apply(g, Recurrence::Asin, &[u, slope])
        }
        Function::Acos => {
            let rest = scaled(g, -1.0, Function::Asin, u);
            g.offset(FRAC_PI_2, rest)
        }
        Function::Powf if !g.moves(args[1]) => apply(g, Recurrence::Power, args),
        Function::Powf => {
            let log = call(g, Function::Ln, &[u]);
            let exponent = product(g, args[1], log);
            call(g, Function::Exp, &[exponent])
        }
        Function::Hypot => {
            let squares = [u, args[1]].map(|side| product(g, side, side));
            let sum = g.sum_of(squares);
            call(g, Function::Sqrt, &[sum])
        }
        // By the half angle. The left half-plane is a branch of its own, and the origin gives zero.
        Function::Atan2 => {
            let (length, zero) = (call(g, Function::Hypot, args), g.zero());
            let side = g.add(length, args[1]);
            let tangent = quotient(g, u, side);
            let (has_angle, angle) = (
                comparison(g, Relation::Less, zero, length),
                scaled(g, 2.0, Function::Atan, tangent),
            );
            g.select(has_angle, angle, zero)
        }
        Function::Abs | Function::Greater | Function::Resolution => g.call(function, args),
    }
}
