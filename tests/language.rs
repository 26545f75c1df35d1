//! What each construct of the language means.
#![deny(warnings, clippy::pedantic)]
#![forbid(unsafe_code)]

mod common;

use common::{TIGHT, assert_close, assert_within, run, start, tolerance};
use qss_runtime::Method;
use qss_runtime::prelude::*;
use std::f64::consts::PI;

const CELLS: usize = 12;
const GAIN: f64 = 2.5;

fn noise(i: f64) -> f64 {
    (i * i + 1.0).sqrt()
}

#[test]
fn arithmetic_reads_as_on_paper() {
    qss_model! {
        model Sums {
            const N = 7;
            const HALF = N / 2;
            param x = 3;
            let negated = -x^2;
            let tower = 2^x^2;
            let polynomial = 2*x^2 + 1/2;
            let inverse = x^-2;
            let real_size = N / 2 + HALF;
            let chained = x.powi(2).sqrt().max(1) * crate::GAIN;
            let remainder = -x % 2 + fract(-x / 2) + round(-x / 2) + ceil(x / 2) + sign(x - 3);
            let ramp = sum(i in 1..=N, sum(j in 0..i, j));
        }
    }
    let sim = start::<Sums, _>(Qss1, TIGHT);
    let want = [
        (Sums::negated, -9.0),
        (Sums::tower, 512.0),
        (Sums::polynomial, 18.5),
        (Sums::inverse, 1.0 / 9.0),
        (Sums::real_size, 6.5),
        (Sums::chained, 7.5),
        (Sums::remainder, -1.5),
        (Sums::ramp, 56.0),
    ];
    for (value, want) in want {
        assert_within(sim.get(value), want, 1e-15);
    }
}

#[test]
fn names_do_not_clash_with_generated_code() {
    #[allow(non_upper_case_globals, dead_code)]
    const view: u8 = 0;
    macro_rules! decay {
        ($visibility:vis $name:ident, $real:ty, $state:ident, $rate:expr, $size:expr) => {
            qss_model! {
                $visibility model $name: $real {
                    const N = $size;
                    state $state[N] = 1;
                    for i in 0..N { der($state[i]) = -$rate * $state[i]; }
                }
            }
        };
    }
    decay!(pub(crate) Made, f32, x, 1 + 1, CELLS * 2);
    qss_model! {
        model Names {
            param default = 1;
            param Vλ = 2;
            state e = 1; state q = 0; state sim = 0; state iL = 0; state λ = 0; state state = 0; state r#type = 0;
            der(e) = -default * e;
            der(q) = e; der(sim) = q; der(iL) = Vλ; der(λ) = iL; der(state) = λ; der(r#type) = state;
        }
    }
    assert_within(run::<Made, _>(Qss3, TIGHT, 1.0).get(Made::x.at(23)), (-2_f64).exp(), 1e-5);
    let sim = run::<Names, _>(Qss3, TIGHT, 1.0);
    assert_within(sim.get(Names::sim), (-1_f64).exp(), 1e-5);
    assert_within(sim.get(Names::r#type), 1.0 / 12.0, 1e-5);
}

qss_model! {
    /// Every way of naming an element, with sizes that only rustc knows.
    model Subscripts {
        const N = crate::CELLS;
        const R = N / 4;
        const C = N / R;
        let weight[N] = |i| self::noise(i);
        state ring[N] = |i| cos(TAU * i / N);
        state mirror[N] = |i| i;
        state strided[2 * N] = 1;
        state grid[R, C] = |r, c| r - c;
        state flat[R * C] = |k| k;
        state lower[N, N] = 1;
        state total = 0;
        let flux[N] = |i| ring[(i + 1) % N] - ring[i];

        for i in 0..N {
            der(ring[i]) = flux[i] - flux[(i - 1) % N];
            der(mirror[N - 1 - i]) = -mirror[i] * weight[i] / 10 + sum(j in 0..i, ring[j]);
            der(strided[2 * i]) = -strided[2 * i + 1] + if i % 3 == 1 { ring[i - 1] } else { 0 };
            der(strided[2 * i + 1]) = strided[2 * i] + sum(k in i - 2..=i + 2, if k >= 0 && k < N { mirror[k] / 9 } else { 0 });
            for j in 0..=i { der(lower[i, j]) = -lower[j, i] * ring[j]; }
            for j in i + 1..N { der(lower[i, j]) = lower[j, i]; }
        }
        for r in 0..R {
            for c in 0..C {
                der(grid[r, c]) = if r > 0 { grid[r - 1, c] } else { 0 } - grid[r, (c + 1) % C] + sin(flat[r * C + c]);
                der(flat[r * C + c]) = -grid[r, c] * if c < C / 2 { 1 } else { total / 100 };
            }
        }
        der(total) = sum(i in 0..N, ring[i]^2)^2 / 10;
    }
}

/// The same equations in plain Rust.
fn subscripts_by_hand(x: &[f64]) -> Vec<f64> {
    let real = |i: usize| f64::from(u8::try_from(i).unwrap());
    let (ring, mirror, strided, grid, flat, lower, total) =
        (&x[..12], &x[12..24], &x[24..48], &x[48..60], &x[60..72], &x[72..216], x[216]);
    let mut out = vec![0.0; x.len()];
    for i in 0..12 {
        out[i] = ring[(i + 1) % 12] - 2.0 * ring[i] + ring[(i + 11) % 12];
        out[23 - i] = -mirror[i] * noise(real(i)) / 10.0 + ring[..i].iter().sum::<f64>();
        out[24 + 2 * i] = -strided[2 * i + 1] + if i % 3 == 1 { ring[i - 1] } else { 0.0 };
        out[25 + 2 * i] =
            strided[2 * i] + mirror[i.saturating_sub(2)..(i + 3).min(12)].iter().sum::<f64>() / 9.0;
        for j in 0..12 {
            out[72 + 12 * i + j] = lower[12 * j + i] * if j <= i { -ring[j] } else { 1.0 };
        }
        out[48 + i] =
            if i >= 4 { grid[i - 4] } else { 0.0 } - grid[i / 4 * 4 + (i + 1) % 4] + flat[i].sin();
        out[60 + i] = -grid[i] * if i % 4 < 2 { 1.0 } else { total / 100.0 };
    }
    out[216] = ring.iter().map(|x| x * x).sum::<f64>().powi(2) / 10.0;
    out
}

fn every_reader_of_an_element_is_found(method: impl Method) {
    let mut sim = start::<Subscripts, _>(method, tolerance(1e-8));
    let mut x: Vec<f64> = sim.states().map(|state| sim.get(state)).collect();
    for _ in 0..200 {
        x = common::runge_kutta(&x, 0.005, subscripts_by_hand);
    }
    sim.advance_to(1.0).unwrap();
    for (state, &want) in sim.states().zip(&x) {
        assert_within(sim.get(state), want, 2e-6);
    }

    let mut slopes = vec![0.0; x.len()];
    sim.rhs(1.0, &x, &mut slopes).unwrap();
    slopes
        .iter()
        .zip(subscripts_by_hand(&x))
        .for_each(|(&got, want)| assert_within(got, want, 1e-12));
    let (mut jacobian, mut positions, mut incidence) =
        (vec![vec![0.0; x.len()]; x.len()], Vec::new(), Vec::new());
    sim.incidence(|row, column| incidence.push((row, column)));
    let entry = |row: usize, column: usize, value: f64| {
        jacobian[column][row] += value;
        positions.push((row, column));
    };
    sim.jacobian(1.0, &x, entry).unwrap();
    assert_eq!(positions, incidence);
    for (column, entries) in jacobian.iter().enumerate() {
        let [up, down] = [1e-6, -1e-6].map(|nudge| {
            let mut x = x.clone();
            x[column] += nudge;
            subscripts_by_hand(&x)
        });
        (0..x.len())
            .for_each(|row| assert_within(entries[row], (up[row] - down[row]) / 2e-6, 1e-7));
    }
}

fn piecewise_functions_are_integrated_exactly(method: impl Method) {
    qss_model! {
        model Pieces {
            state c = -2.25;
            state area[13] = 0;
            der(c) = 1;
            der(area[0]) = abs(c);
            der(area[1]) = sign(c);
            der(area[2]) = min(c, 1 - c);
            der(area[3]) = clamp(c, -1, 0.5);
            der(area[4]) = floor(c);
            der(area[5]) = ceil(c);
            der(area[6]) = round(c);
            der(area[7]) = fract(c);
            der(area[8]) = c % 2;
            der(area[9]) = interp(c, [-1, 0, 2], [1, 3, -1]);
            der(area[10]) = if floor(abs(c)) == 1 || c > 2.5 { 1 } else { 0 };
            der(area[11]) = if c > 0 { if sqrt(c) > 1 && ln(c - 1) < 0 { 1 } else { 0 } } else { 0 };
            der(area[12]) = smooth(abs(c) + floor(c));
        }
    }
    let want = [6.3125, 0.5, -3.8125, -0.5, -1.25, 3.75, 1.25, 0.25, 0.25, 4.5, 2.25, 1.0];
    let sim = run::<Pieces, _>(method, TIGHT, 5.0);
    Pieces::area
        .iter()
        .zip(want)
        .for_each(|(area, want)| assert_within(sim.get(area), want, 1e-12));
    assert_within(sim.get(Pieces::area.at(12)), 6.3125 - 1.25, 1e-4);
}

fn singular_points_of_smooth_functions_are_passed(method: impl Method) {
    qss_model! {
        model Singular {
            param p = 2;
            state c = -1;
            state y[7] = 0;
            der(c) = 1;
            der(y[0]) = cbrt(c)^2;
            der(y[1]) = c^p;
            der(y[2]) = hypot(c, 0 * c);
            der(y[3]) = sin(c) / c;
            der(y[4]) = acos(c);
            der(y[5]) = atan2(-c, -1);
            der(y[6]) = if c > 0 { c * ln(c) } else { 0 };
        }
    }
    // The fourth is twice the sine integral at 1.
    let want = [1.2, 2.0 / 3.0, 1.0, 1.892_166_140_734_366, PI, 0.0, -0.25];
    let (second, sim) =
        (run::<Singular, _>(Qss2, TIGHT, 2.0), run::<Singular, _>(method, TIGHT, 2.0));
    for (y, want) in Singular::y.iter().zip(want) {
        assert_within(second.get(y), want, 1e-4);
        assert_within(sim.get(y), want, 1e-4);
    }
}

fn events_of_an_instant_fire_in_order_and_cascade(method: impl Method) {
    qss_model! {
        model Order {
            discrete log = 0;
            discrete lit[3] = 0;
            first: when t >= 1 { log = 10 * log + 1; }
            for i in 2..4 { middle: when t >= 1 { log = 10 * log + i; } }
            later: when log > 0 { log = 10 * log + 5; lit[0] = 1; }
            every 5 from 1 { log = 10 * log + 4; stop; }
            for i in 1..3 { when lit[i - 1] == 1 { lit[i] = 1; } }
            already: when t >= 0 {}
        }
    }
    let mut sim = start::<Order, _>(method, TIGHT);
    assert_eq!(sim.advance_to_event(2.0), Ok(Outcome::Event(Order::first.name())));
    assert_eq!(sim.advance_to_event(2.0), Ok(Outcome::Event(Order::middle.at(2).name())));
    assert_eq!(sim.advance_to(2.0), Ok(Outcome::Stopped));
    assert_eq!((sim.time(), sim.get(Order::log), sim.get(Order::lit.at(2))), (1.0, 12345.0, 1.0));
    assert_eq!(
        (sim.fired(Order::middle), sim.fired(Order::later), sim.fired(Order::already)),
        (2, 1, 0)
    );
}

fn twin_conditions_fire_together_though_the_first_resets_the_state(method: impl Method) {
    qss_model! {
        model Twins {
            state x = 0;
            der(x) = 2 - x;
            plain: when x > 1 { x = 0; }
            scaled: when 0.3 * x >= 0.3 {}
            curved: when exp(x) > exp(1) {}
        }
    }
    let sim = run::<Twins, _>(method, TIGHT, 100.0);
    assert_eq!(
        [Twins::plain, Twins::scaled, Twins::curved].map(|label| sim.fired(label)),
        [144; 3]
    );
}

#[test]
fn host_writes_turn_conditions() {
    type Write = fn(&mut Simulation<Alarm, Qss2>) -> Result<(), qss_runtime::Error>;
    qss_model! {
        model Alarm {
            input u = 0;
            discrete armed = 1;
            state x = 0;
            der(x) = 0;
            high: when armed == 1 && u + x >= 1 {}
        }
    }
    let mut sim = start::<Alarm, _>(Qss2, TIGHT);
    let mut after = |write: Write| {
        write(&mut sim).and_then(|()| sim.advance_to(sim.time() + 1.0)).unwrap();
        sim.fired(Alarm::high)
    };
    assert_eq!(after(|sim| sim.set(Alarm::u, 2.0)), 0);
    assert_eq!(after(|sim| sim.set(Alarm::u, 0.0)), 0);
    assert_eq!(after(|sim| sim.set(Alarm::x, 1.0)), 1);
    assert_eq!(after(|sim| sim.set(Alarm::armed, 0.0).and(sim.set(Alarm::armed, 1.0))), 2);
    assert_eq!(after(|sim| sim.set_ramp(Alarm::u, -0.5, 1.0)), 3);
}

fn events_that_pile_up_in_other_ways_are_errors(method: impl Method) {
    qss_model! {
        model Piles {
            param case = 0;
            state x = 0;
            discrete rate = 1; discrete next = 1; discrete gap = 1;
            der(x) = rate;
            halving: when case == 0 && t >= next { gap /= 2; next += gap; }
            hurrying: when case == 1 && x > 1 { x = 0; rate *= 2; }
            pinned: when case == 2 && x > 2 { x = 2; }
            when case == 3 && x > 2 { rate = -1; }
            when case == 3 && x < 2 { rate = 1; }
        }
    }
    for case in [0.0, 1.0, 2.0, 3.0] {
        let error =
            Simulation::new(Piles { case }, method, TIGHT).unwrap().advance_to(3.0).unwrap_err();
        assert!(matches!(error, qss_runtime::Error::Zeno { .. }), "{case}: {error}");
        assert_within(error.time().unwrap(), 2.0, 1e-9);
    }
}

fn dry_friction_sticks_and_slips(method: impl Method) {
    qss_model! {
        model Friction {
            state v = 1; state coasting = 1;
            der(v) = 0.25 * t - sign(v);
            der(coasting) = -sign(coasting);
        }
    }
    // It stops at t = 4 - sqrt(8), and the push overcomes friction at t = 4.
    let mut sim = run::<Friction, _>(method, tolerance(1e-4), 3.0);
    assert_within(sim.get(Friction::v), 0.0, 3e-4);
    sim.advance_to(8.0).unwrap();
    assert_within(sim.get(Friction::v), 2.0, 1e-3);
    assert_within(sim.get(Friction::coasting), 0.0, 3e-4);
}

#[test]
fn what_was_derived_can_be_printed() {
    qss_model! {
        model Pair {
            state x = 1; state y = 0;
            der(x) = sin(y);
            der(y) = -x^3;
        }
    }
    let text = qss_runtime::describe::<Pair>();
    for line in ["der(x) = sin(y)", "d/d y = cos(y)", "d/d x = -(3 * x^2)", "x is read by der(y)"] {
        assert!(text.contains(line), "{text}");
    }
}

fn arrays_are_filled_from_lists(method: impl Method) {
    qss_model! {
        model Listed {
            param k = 2;
            let rate[5] = [1, k, 3, -1, 1];
            let mix[2, 3] = [[1, 2, 3], [4, 5, 6]];
            let alone[1] = [7];
            state x[5] = [5, 4, 3, 2, k];
            state y[2] = 0;
            let drive[2] = [x[0], t];
            for i in 0..5 { der(x[i]) = -rate[i] * x[i]; }
            for r in 0..2 { der(y[r]) = sum(c in 0..3, c * mix[r, c]) + alone[0] * drive[r]; }
        }
    }
    let sim = run::<Listed, _>(method, TIGHT, 1.0);
    let decays = [(5.0, 1.0), (4.0, 2.0), (3.0, 3.0), (2.0, -1.0), (2.0, 1.0)];
    for (x, (start, rate)) in Listed::x.iter().zip(decays) {
        assert_close(sim.get(x), start * f64::exp(-rate));
    }
    assert_close(sim.get(Listed::y.at(0)), 8.0 + 35.0 * (1.0 - f64::exp(-1.0)));
    assert_close(sim.get(Listed::y.at(1)), 17.0 + 3.5);
}

// `Bdf` may drop to the first order, which is not exact here.
mod exact {
    use super::*;
    common::under!([Qss2, Auto, Rodas5p, Taylor][piecewise_functions_are_integrated_exactly]);
}

common::also_as_groups! {
    every_reader_of_an_element_is_found: Qss3,
    singular_points_of_smooth_functions_are_passed: Leqss3,
    events_of_an_instant_fire_in_order_and_cascade: Qss1,
    twin_conditions_fire_together_though_the_first_resets_the_state: Qss3,
    events_that_pile_up_in_other_ways_are_errors: Qss2,
    dry_friction_sticks_and_slips: Qss3,
    arrays_are_filled_from_lists: Qss3,
}
