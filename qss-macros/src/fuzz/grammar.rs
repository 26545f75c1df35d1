//! Models that follow the grammar, with no regard for what they mean.

use fastrand::Rng;

use super::{cases, errors, pick};

/// Each capital after a `$` stands for one of the forms of its rule. The first few forms of a rule,
/// as many as its number, lead to an end.
const RULES: [(char, usize, &[&str]); 16] = [
    ('N', 1, &["model M$T { size N = 3; size K = 2; table w; graph g[N]; graph h[N, K]; param p[g.len()] = |e| $F;
        state u[N] = 1; state v[K] = 0; state j[g.len()] = 0; discrete d[N] = 0; algebraic z[N] = 0;
        for e in 0..g.len() { der(j[e]) = sum(i in 0..N, $G); }
        for k in 0..K { der(v[k]) = sum(e in h.entering(k), u[h.from(e)]); }
        for i in 0..N { der(u[i]) = $H; 0 = z[i] - u[i] + sum(e in g.leaving(i), p[e] * z[i]);
            when $H > $F { for e in g.leaving($I) { d[g.to(e)] += $G; } } } }"]),
    ('P', 1, &["model Lag { const N = 2; param k = 1; input e = 0; state a[N] = random(); discrete m: Off | On = Off;
            for i in 0..N { let b = $L; (k + i) * der(a[i]) = b - a[i]; } flip: when a[0] > $L after $L { m = On; } }
        model M$T { const N = $Z; const K = 2; param p = 2; state x = normal(); state y = 0; state u[N] = 0; algebraic z = 0;
            discrete mode: Low | High = Low; discrete next = 0; 0 = z - $Q;
            part one = Lag { k: $F, e: x }; part many[N] = |i| Lag { N: 3, k: p + i, e: u[$I] };
            $R * (der(x) - der(y)) + $R * der(x) = $Q; $R * (der(y) - der(x)) = $Q - y;
            for i in 0..N { let v = many[i].a[0]; $R * der(u[i]) = v + $Q * delay(u[$I], $F); }
            at next { next += random() + $Q; match mode { Low => mode = High, _ => stop } }
            every p until $F { u[0] = $Q * normal(); } }"]),
    ('L', 4, &["e", "k", "t", "a[1]", "match m { On => $L, Off => $L }", "delay($L, k)", "erf($L)", "$L * $L"]),
    ('R', 4, &["0", "1", "p", "2 * p", "(1 + x^2)", "if mode == Low { $R } else { $R }"]),
    ('Q', 7, &["x", "y", "t", "next", "one.a[1]", "many[0].e", "$F", "($Q + $Q)", "$Q * $Q", "delay($Q, $F)", "delay($Q, p, sin(t))",
        "match one.m { Off => $Q, On => $Q }", "smooth(self::call($Q))", "rem_euclid($Q, $Q)", "acosh($Q)", "ln_1p($Q)", "der(u[0])"]),
    ('H', 3, &["u[$I]", "z[i]", "sum(e in g.entering(i), $G)", "sum(e in g.leaving($I), $G)", "($H + $H)", "$H * $H",
        "interp($H, w)", "if i > 0 { $H } else { $F }", "sum(e in h.leaving(i), v[h.to(e)] * $H)"]),
    ('G', 7, &["u[g.from(e)]", "u[g.to(e)]", "u[i]", "j[e]", "p[e]", "d[g.from(e)]", "g.to(e)", "z[(g.to(e) + 1) % N]",
        "($G - $G)", "$G * $G", "$G / $G", "sin($G)", "max($G, $G)", "interp($G, w)", "$H",
        "if g.from(e) != i { $G } else { $F }", "sum(e in g.leaving(g.to(e)), $G)"]),
    (
        'M',
        1,
        &["model M$T { const N = $Z; const K = $Z; param p = $F; let c[N] = |i| $F + p * i;
        state x = $F; state u[N] = |i| c[i]; state w[N, K] = 1; input f = 0; discrete d[N] = 0;
        algebraic y = 1; algebraic z[N] = 0; fn g(a, i) = a * $F + i;
        let s = sum(i in 0..N, u[i] * $F); der(x) = sum(i in 0..N, $E) * $F;
        0 = y - g(s, x) + $F * sin(y);
        for i in 0..N { 0 = z[i] * $F + $U - u[$I] * $F; der(u[i]) = $E; $V
            for j in 0..K { der(w[i, j]) = g($E, j); } } }"],
    ),
    (
        'U',
        4,
        &[
            "z[i]",
            "z[i]",
            "y",
            "t",
            "sqrt($U)",
            "ln($U)",
            "acos($U)",
            "($U)^$U",
            "($U)^$F",
            "$U / $U",
            "hypot($U, $U)",
            "atan2($U, $U)",
            "max($U, $U)",
            "floor($U)",
            "smooth($U)",
            "sum(k in 0..i, $U)",
        ],
    ),
    ('T', 2, &["", ": f32"]),
    ('Z', 6, &["1", "3", "8", "100", "crate::SIZE", "crate::SIZE * 20"]),
    (
        'F',
        8,
        &[
            "0",
            "1",
            "2",
            "0.5",
            "3",
            "1e30",
            "crate::GAIN",
            "N",
            "-$F",
            "self::call($F)",
            "sum(k in 0..K, k * $F)",
            "if N > $F { $F } else { $F }",
            "max($F, $F)",
        ],
    ),
    (
        'I',
        5,
        &[
            "i",
            "i",
            "0",
            "N - 1 - i",
            "(i + 1) % N",
            "($I + $I) % N",
            "(3 * $I - K) % N",
            "($I) % 2 % N",
        ],
    ),
    (
        'E',
        14,
        &[
            "$F",
            "i",
            "t",
            "p",
            "x",
            "f",
            "s",
            "y",
            "c[$I]",
            "u[$I]",
            "w[$I, 0]",
            "d[$I]",
            "z[$I]",
            "u[i]",
            "($E + $E)",
            "($E - $E)",
            "$E * $E",
            "$E / $E",
            "($E % $E)",
            "($E)^$E",
            "-$E",
            "g($E, $E)",
            "sqrt($E)",
            "ln($E)",
            "asin($E)",
            "($E).tanh()",
            "cbrt($E)",
            "atan2($E, $E)",
            "hypot($E, $E)",
            "abs($E)",
            "min($E, $E)",
            "clamp($E, $E, $E)",
            "floor($E)",
            "sign($E)",
            "fract($E)",
            "smooth($E)",
            "interp($E, [-1, p], [$E, $E])",
            "if $C { $E } else { $E }",
            "if $C { $E } else { $E }",
            "sum(i in 0..N, $E)",
            "sum(k in 0..i, u[k] * $E)",
            "sum(i in 1..i, $E)",
        ],
    ),
    (
        'C',
        6,
        &[
            "$E < $E",
            "$E >= $E",
            "d[$I] == $F",
            "f != p",
            "$I == $I",
            "true",
            "($C && $C)",
            "($C || $C)",
            "!($C)",
        ],
    ),
    (
        'V',
        2,
        &[
            "",
            "",
            "when $C { x = $E; }",
            "hit: when $C { let x = $E; let b = $C; if b { d[$I] += x; } }",
            "every 1 + c[i] from $F { for i in 0..i { u[$I] = self::call($E); } stop; }",
            "for j in i..N { when $C && u[j] > $E { d[j] = $E; } }",
        ],
    ),
];

fn expand(rng: &mut Rng, form: &str, depth: usize) -> String {
    let mut parts = form.split('$');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let &(_, ends, forms) = RULES.iter().find(|rule| part.starts_with(rule.0)).unwrap();
        let form = pick(rng, if depth == 0 { &forms[..ends] } else { forms });
        text += &(expand(rng, form, depth.saturating_sub(1)) + &part[1..]);
    }
    text
}

#[test]
fn models_of_the_grammar_give_code_or_errors() {
    let of_form = |form, count| cases(count).map(move |mut rng| expand(&mut rng, form, 4));
    let sources = of_form("$M", 60).chain(of_form("$N", 15)).chain(of_form("$P", 25));
    let (accepted, refused): (Vec<_>, Vec<_>) =
        sources.partition(|source| errors(source).is_empty());
    assert!(accepted.len() > refused.len() / 2, "{} to {}", accepted.len(), refused.len());
    if let Ok(path) = std::env::var("QSS_FUZZ_KEEP") {
        std::fs::write(path, program(&accepted)).unwrap();
    }
}

/// A program that runs each model, and in which only a panic is a failure.
fn program(sources: &[String]) -> String {
    const RUN: &str = "fn call<T>(x: T) -> T { x }
        pub fn run() {
            let settings = Settings::from(Tolerance { rel: 1e-2, abs: 1e-2 }).step_limit(300);
            if let Ok(mut sim) = Simulation::boxed(M::default(), Liqss2, settings) {
                let states = sim.states().len();
                sim.incidence(|_, column| assert!(column < states));
                let _ = sim.advance_to(2.0);
            }
        }";
    let (mut modules, mut calls) = (String::new(), String::new());
    for (k, source) in sources.iter().enumerate() {
        modules += &format!(
            "mod m{k} {{ use qss_runtime::prelude::*; qss_model! {{ {source} }} {RUN} }}\n"
        );
        calls += &format!("m{k}::run();");
    }
    format!("const SIZE: usize = 4; const GAIN: f64 = 2.0;\n{modules}fn main() {{ {calls} }}\n")
}
