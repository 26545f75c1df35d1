//! The symbolic derivatives of random expressions, against Cauchy's integral formula.
//!
//! The formula needs only values of the expression, at complex points on a small circle. Those come
//! from the tree that the test itself has drawn, so they share no rule with the compiler.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use rustc_hash::FxHashMap;

use super::{Expander, Reading, by_leaf};
use crate::diagnostic::Diagnostics;
use crate::ir::{Graph, Id, Kind, Op, Relation, VarId};

type Function = Box<dyn Fn(C, C, C) -> C>;

/// The text of a random expression in x, y and t, and a function that evaluates it.
fn draw(rng: &mut fastrand::Rng, depth: u32) -> (String, Function) {
    if depth == 0 {
        let number = f64::from(rng.u8(1..20)) / 8.0;
        return match rng.u8(..6) {
            0 | 1 => ("x".into(), Box::new(|x, _, _| x)),
            2 | 3 => ("y".into(), Box::new(|_, y, _| y)),
            4 => ("t".into(), Box::new(|_, _, t| t)),
            _ => (number.to_string(), Box::new(move |_, _, _| number.into())),
        };
    }
    // Each form keeps its argument well inside the function's domain.
    type Form = (&'static str, fn(C, C) -> C);
    let forms: [Form; 24] = [
        ("A + B", |a, b| a + b),
        ("A - B", |a, b| a - b),
        ("A * B", |a, b| a * b),
        ("-A * A", |a, _| -a * a),
        ("A / (1 + B^2)", |a, b| a / (1.0 + b * b)),
        ("sin(A)^3", |a, _| a.sin().powi(3)),
        ("(2 + cos(A))^-2", |a, _| (2.0 + a.cos()).powi(-2)),
        ("sqrt(1 + A^2)", |a, _| (1.0 + a * a).sqrt()),
        ("cbrt(2 + sin(A))", |a, _| (2.0 + a.sin()).cbrt()),
        ("exp(sin(A))", |a, _| a.sin().exp()),
        ("ln(1 + A^2)", |a, _| (1.0 + a * a).ln()),
        ("log10(2 + sin(A))", |a, _| (2.0 + a.sin()).log10()),
        ("log2(2 + sin(A))", |a, _| (2.0 + a.sin()).log2()),
        ("tan(sin(A))", |a, _| a.sin().tan()),
        ("asin(sin(A) / 2)", |a, _| (a.sin() / 2.0).asin()),
        ("acos(sin(A) / 2)", |a, _| (a.sin() / 2.0).acos()),
        ("atan(A)", |a, _| a.atan()),
        ("sinh(cos(A))", |a, _| a.cos().sinh()),
        ("cosh(sin(A))", |a, _| a.sin().cosh()),
        ("tanh(A)", |a, _| a.tanh()),
        ("(2 + sin(A))^1.7", |a, _| (2.0 + a.sin()).powf(1.7)),
        ("(2 + sin(A))^cos(B)", |a, b| (2.0 + a.sin()).powc(b.cos())),
        ("hypot(A, 2 + sin(B))", |a, b| (a * a + (2.0 + b.sin()).powi(2)).sqrt()),
        ("atan2(A, 2 + sin(B))", |a, b| (a / (2.0 + b.sin())).atan()),
    ];
    let (text, apply) = forms[rng.usize(..forms.len())];
    let ((left, a), (right, b)) = (draw(rng, depth - 1), draw(rng, depth - 1));
    let text = text.replace('A', &format!("({left})")).replace('B', &format!("({right})"));
    (text, Box::new(move |x, y, t| apply(a(x, y, t), b(x, y, t))))
}

/// Taylor coefficient `k` at zero.
fn cauchy(f: impl Fn(C) -> C, k: usize) -> f64 {
    let points = (0..32).map(|j| C::from_polar(0.04, TAU * f64::from(j) / 32.0));
    points.map(|s| (f(s) / s.powi(k as i32)).re).sum::<f64>() / 32.0
}

fn evaluate(g: &Graph, root: Id, states: &[[f64; 4]; 2], time: f64) -> f64 {
    let mut values: FxHashMap<Id, f64> = FxHashMap::default();
    for id in g.reachable(&[root]) {
        let arg = |k: usize| g[id].args.get(k).map_or(0.0, |arg| values[arg]);
        let value = match g[id].op {
            Op::Number(bits) => f64::from_bits(bits),
            Op::Time => time,
            Op::Load(_, var) => var.0 as f64,
            Op::Pick(k) => states[arg(0) as usize][k],
            Op::Quantum(..) => 1e-6,
            Op::Neg => -arg(0),
            Op::Add => arg(0) + arg(1),
            Op::Sub => arg(0) - arg(1),
            Op::Mul => arg(0) * arg(1),
            Op::Div => arg(0) / arg(1),
            Op::Call(function) => function.value(arg(0), arg(1)),
            Op::Stair(stair, _) => stair.value(arg(0)).unwrap(),
            Op::Compare(Relation::Less, _) => f64::from(arg(0) < arg(1)),
            Op::Compare(Relation::Equal, _) => f64::from(arg(0) == arg(1)),
            Op::Not => 1.0 - arg(0),
            Op::And => arg(0) * arg(1),
            Op::If => arg(if arg(0) > 0.0 { 1 } else { 2 }),
            op => panic!("{op:?} is left after expansion"),
        };
        values.insert(id, value);
    }
    values[&root]
}

#[test]
fn taylor_coefficients_and_partial_derivatives_are_right() {
    let mut rng = fastrand::Rng::with_seed(5);
    for case in 0..600 {
        let (text, f) = draw(&mut rng, 1 + case % 3);
        let source = format!("model M {{ state x = 0; state y = 0; der(x) = {text}; }}");
        let mut errors = Diagnostics::default();
        let parsed = crate::syntax::parse(source.parse().unwrap(), &mut errors);
        let (model, mut g) = crate::lower::lower(&parsed[0], &mut errors);
        assert!(!errors.any(), "{text}");
        let value = model.equations[0].value;
        let (states, time) = ([[(); 4]; 2].map(|state| state.map(|()| rng.f64() - 0.5)), rng.f64());
        let check = |g: &Graph, id: Id, want: f64| {
            let got = evaluate(g, id, &states, time);
            assert!((got - want).abs() < 1e-6 * want.abs().max(1.0), "{text}: {got} for {want}");
        };

        for order in 1..=3 {
            let along = |k: usize, s: C| (0..=order).map(|j| states[k][j] * s.powi(j as i32)).sum();
            for (k, term) in Expander::new(&mut g, Reading::exact(order), false)
                .series(value, 4)
                .terms
                .into_iter()
                .enumerate()
                .take(6)
            {
                check(&g, term, cauchy(|s| f(along(0, s), along(1, s), time + s), k));
            }
        }
        let x = g.leaf(Op::Variable(Kind::State, VarId(0)));
        let entry = by_leaf(&mut g, value, x);
        let entry = Expander::new(&mut g, Reading::value(), false).value(entry);
        check(&g, entry, cauchy(|s| f(states[0][0] + s, states[1][0].into(), time.into()), 1));
    }
}
