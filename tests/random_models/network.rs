//! Random networks of reactions and flows, with 2 to 50 species and rates over eight decades. Each
//! conserves mass, and writes each rate in several ways.

use fastrand::Rng;

const METHODS: [&str; 8] =
    ["Leqss2", "Qss3", "Liqss1", "Leqss3", "Qss2", "Cheqss2", "Eliqss3", "Liqss2"];

/// A rate law of `A` and `B`: two spellings in the model, and one in Rust. Each vanishes with `A`.
const LAWS: [[&str; 3]; 7] = [
    ["A", "A", "A"],
    ["A * B", "B * A", "A * B"],
    ["A^2", "A * A", "A * A"],
    ["A / (0.3 + A)", "1 / (0.3 + A) * A", "A / (0.3 + A)"],
    [
        "(1 + 0.9 * sin(40 * t)) * A",
        "A * (1 + 0.9 * sin(40 * t))",
        "(1.0 + 0.9 * (40.0 * t).sin()) * A",
    ],
    ["A * exp(-B)", "exp(-B) * A", "A * (-B).exp()"],
    ["A * max(A - B, 0)", "max(A - B, 0) * A", "A * (A - B).max(0.0)"],
];

pub fn generate(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let count = if seed % 8 == 1 { 50 } else { 2 + (48.9 * rng.f64().powi(3)) as usize };
    let is_array = rng.bool();
    let name = |k: usize| if is_array { format!("x[{k}]") } else { format!("x{k}") };
    let masses: Vec<_> = (0..count).map(|_| f64::from(rng.u8(1..4))).collect();
    let start: Vec<_> = (0..count).map(|_| f64::from(rng.u8(..100)) / 100.0).collect();
    let mut items = match is_array {
        true => format!("state x[{count}] = {start:?};\n"),
        false => (0..count).map(|k| format!("state x{k} = {:?};\n", start[k])).collect(),
    };
    let (mut equations, mut plain) = (vec![String::from("0"); count], String::new());
    for reaction in 0..count + rng.usize(..=count / 2) {
        // The first reactions form one loop through all species.
        let (from, other) = (reaction % count, rng.usize(..count));
        let to = (from + if reaction < count { 1 } else { rng.usize(1..count) }) % count;
        let (law, rate) = (LAWS[rng.usize(..LAWS.len())], 10_f64.powf(8.0 * rng.f64() - 4.0));
        let spell = |text: &str, a: &str, b: &str| text.replace('A', a).replace('B', b);
        let (a, b) = (name(from), name(other));
        items += &format!("let rate{reaction} = {rate:?} * {};\n", spell(law[0], &a, &b));
        items += &format!("fn law{reaction}(a, b) = {};\n", spell(law[1], "a", "b"));
        for (species, share) in [(from, -1.0), (to, masses[from] / masses[to])] {
            equations[species] += &match rng.u8(..3) {
                0 => format!(" + {share:?} * rate{reaction}"),
                1 => format!(" + law{reaction}({a}, {b}) * {:?}", share * rate),
                _ => format!(" - {:?} * {}", -share * rate, spell(law[rng.usize(..2)], &a, &b)),
            };
            let value = spell(law[2], &format!("x[{from}]"), &format!("x[{other}]"));
            plain += &format!("slopes[{species}] += {:?} * ({value});\n", share * rate);
        }
    }
    items.extend((0..count).map(|k| format!("der({}) = {};\n", name(k), equations[k])));
    let method = METHODS[seed as usize % METHODS.len()];
    let rel = 10_f64.powf(-3.0 - if method.ends_with('1') { 0.0 } else { 2.0 * rng.f64() });
    format!(
        "use qss_runtime::prelude::*;
        qss_model! {{ model Network {{ {items} }} }}
        fn slopes(t: f64, x: &[f64], slopes: &mut [f64]) {{ {plain} }}
        fn under(method: impl qss_runtime::Method) -> Result<Vec<f64>, String> {{
            let tolerance = Tolerance {{ rel: {rel:?}, abs: {rel:?} / 100.0 }};
            let mut sim = Simulation::new(Network::default(), method, tolerance).map_err(|e| e.to_string())?;
            sim.advance_to(crate::reference::NETWORK_END).map_err(|e| format!(\"{{method:?}}: {{e}}\"))?;
            Ok(sim.states().map(|state| sim.get(state)).collect())
        }}
        pub fn check() -> crate::reference::Verdict {{
            let ends = [under({method})?, under(Auto)?, under(Rodas5p)?];
            crate::reference::check_network(&{masses:?}, &{start:?}, &ends, slopes, {rel:?})
        }}"
    )
}
