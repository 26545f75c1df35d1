//! Valid models with some tokens dropped, repeated, swapped or replaced.

use fastrand::Rng;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::{cases, errors, pick};

const MODELS: [&str; 7] = [
    "model P { const K = 2; param k = 1; table w; input e = 0; state z[K] = 0; fn g(a) = k * a; let u = g(z[0]) + interp(e, w);
        for j in 0..K { let left = if j > 0 { z[j - 1] } else { e }; der(z[j]) = left; } hit: when u > 1 {} }
    model F { size N = 3; table w; part a = P { w, K: 3, k: 2 }; part p[N] = |i| P { w: w, e: a.u - delay(x[i], 1, t), .. };
        state x[N] = random(); for i in 0..N { 2 * der(x[i]) = p[i].u - p[i].z[1]; } at 1 { a.z[2] = normal(); } }",
    "model G { param c = 1; state a = 0; state b = 0; state y[3] = 0; discrete m: Idle | Heat | Hold = Idle; discrete n = 0;
        c * (der(a) - der(b)) = -a; c * (der(b) - der(a)) = match m { Idle => -b, Heat | Hold => 1 - b };
        der(y[0]) = smooth(self::f(a, t)); for i in 1..3 { der(y[i]) + der(y[i - 1]) = erf(y[i]); }
        when der(y[2]) < 0 && m != Idle after c + n { match m { Heat => { m = Hold; } _ => n += 1 } }
        every 1 from 0 until 3 { m = Heat; } at n {} }",
    "model E { size N = 4; const M = 2 * N; table w; graph g[N, M]; param c[g.len()] = 1; state x[N] = 0; state y[M] = 0;
        for i in 0..N { der(x[i]) = interp(t, w) - sum(e in g.leaving(i), c[e] * x[i] / y[g.to(e)]); }
        for k in 0..M { der(y[k]) = 1; when y[k] > 1 { for e in g.entering(k) { x[g.from(e)] = 0; } } } }",
    "/// Stairs.
    pub model A { param g = 9.81; state y = 10.5; state v = 0; discrete n = 0; input f = 0;
        let ground = floor(11 - t); let push = if y < ground { 1e5 * (ground - y) } else { 0 };
        der(y) = v; der(v) = push - g + f.sin() - interp(v, [0, g], [1, 2]);
        touch: when y < ground && n != 3 { let a = v; v = -a; if n > 1 { stop; } else { n += 1; } }
        every 0.5 from g { n = self::noise(n); } }",
    "model B: f32 { const N = 60; const K = crate::CELLS; state u[N] = |i| i / N; state w[K, 3] = 0;
        fn g(a, b) = a^2 * max(b, 0); let mean = sum(i in 0..N, sqrt(u[i])) / N;
        for i in 0..N { der(u[i]) = g(u[(i + 1) % N], mean) - if i == 0 { 1 } else { u[i - 1] }; }
        for r in 0..K { for c in 0..=2 { der(w[r, c]) = w[K - 1 - r, 2 - c] % 2; } } }",
    "model C { const N = 4; state x[N] = 1; algebraic z[N] = 0; algebraic p = 1; algebraic q = 2;
        0 = p + q - sum(i in 0..N, z[i]); 0 = p * abs(p) - q; 0 = z[0] - x[0];
        for i in 1..N { 0 = z[i]^3 + z[i - 1] - x[i]; }
        for i in 0..N / 2 { der(x[2 * i]) = p; der(x[2 * i + 1]) = clamp(z[i], -1, 1); } }",
    "model D { const N = 9; state v[N] = 0; discrete last[N] = -1; let gain[N] = |i| exp(-i);
        for i in 0..N { der(v[i]) = gain[i] - v[i] / (1 + i);
            spike: when v[i] > 1 || t >= last[i] + 2 { v[i] = 0; last[i] = t; } }
        every 1 { for j in 0..N { v[j] *= 0.5; } } }",
];

const SPARE: &str = "0 1 2 -1 0.5 1e308 1e-320 2147483647 99999999999999999999 0x10 1u8 2x 'a' \"é\" \
    i j N t _ π r#fn PI true self Self crate in if else for let fn der sum state const algebraic \
    when every size table graph smooth stop part model at after until match delay random Heat P => + - * / % ^ ! = == < && | , ; : :: . .. ..= # 'a () [] {} (i) [i] [0,0]";

fn size(tokens: &[TokenTree]) -> usize {
    let inside = |token: &TokenTree| match token {
        TokenTree::Group(group) => size(&Vec::from_iter(group.stream())),
        _ => 0,
    };
    tokens.len() + tokens.iter().map(inside).sum::<usize>()
}

/// Changes the token that is `left` further on.
fn mutate(rng: &mut Rng, stream: TokenStream, left: &mut isize) -> TokenStream {
    let (tokens, mut changed) = (Vec::from_iter(stream), TokenStream::new());
    for token in &tokens {
        *left -= 1;
        let mut token = token.clone();
        if *left != -1 {
            if let TokenTree::Group(group) = &token {
                token = Group::new(group.delimiter(), mutate(rng, group.stream(), left)).into();
            }
            changed.extend([token]);
            continue;
        }
        let spare = pick(rng, &Vec::from_iter(SPARE.split_whitespace())).parse().unwrap();
        let is_alike =
            |other: &&TokenTree| std::mem::discriminant(*other) == std::mem::discriminant(&token);
        let alike = rng.choice(Vec::from_iter(tokens.iter().filter(is_alike))).cloned();
        match rng.u8(..8) {
            0 => {}
            1 => changed.extend([token.clone(), token]),
            2 => changed.extend([spare, TokenStream::from(token)]),
            3 => {
                changed.extend([TokenTree::from(Group::new(Delimiter::Parenthesis, token.into()))])
            }
            4 | 5 => changed.extend([spare]),
            _ => changed.extend(alike),
        }
    }
    changed
}

#[test]
fn mutated_models_give_code_or_errors() {
    assert_eq!(MODELS.map(errors), [""; MODELS.len()]);
    let (mut accepted, mut refused) = (0, 0);
    for mut rng in cases(1000) {
        let mut tokens: TokenStream = pick(&mut rng, &MODELS).parse().unwrap();
        for _ in 0..pick(&mut rng, &[1, 1, 2, 4]) {
            let mut left = rng.isize(0..=size(&Vec::from_iter(tokens.clone())) as isize);
            tokens = mutate(&mut rng, tokens, &mut left);
        }
        // Marks that have come together may read as the start of a comment.
        let source = tokens.to_string();
        if source.parse::<TokenStream>().is_ok() {
            *if errors(&source).is_empty() { &mut accepted } else { &mut refused } += 1;
        }
    }
    assert!(accepted > refused / 20 && refused > accepted, "{accepted} to {refused}");
}
