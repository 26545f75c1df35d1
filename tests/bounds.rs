//! Error bounds: the papers' figures and closed forms.

mod common;
#[path = "bounds/random.rs"]
mod random;

use common::*;
use qss_runtime::analysis::{Analysis, Bound, BoundError};
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

/// Each entry of the bound's matrix for `x'' + x' + x = 0`.
const SPRING: f64 = 2.309_401_076_758_503;

qss_model! {
    /// Any system of second order. The default is the mass, spring and damper of the papers.
    model Pair {
        param a = 0; param b = 1; param c = -1; param d = -1;
        param x0 = 0; param y0 = 0; param force = 0;
        state x = x0; state y = y0;
        der(x) = a * x + b * y;
        der(y) = c * x + d * y + force;
    }

    model Driven {
        input u = 10;
        state x = 0; state v = 0;
        der(x) = v;
        der(v) = u - x - v;
    }

    model RlcLine {
        input u = 0;
        state i[5] = 0; state v[5] = 0;
        for k in 0..5 {
            der(i[k]) = ((if k == 0 { u } else { v[k - 1] }) - 80 * i[k] - v[k]) / 20e-9;
            der(v[k]) = (i[k] - (if k == 4 { 0 } else { i[k + 1] })) / 0.2e-12;
        }
    }

    model LcLine {
        input u = 10;
        state x[10] = 0;
        for k in 0..10 {
            der(x[k]) = (if k == 0 { u } else { x[k - 1] }) - (if k == 9 { 0 } else { x[k + 1] });
        }
    }

    /// All but one of the eigenvalues are `-leak - 1`. State k is in the unit `scale^k`.
    model Mixing {
        const N = 30;
        param leak = 1; param scale = 1;
        state x[N] = 0;
        for k in 0..N {
            der(x[k]) = scale^k * sum(j in 0..N, x[j] / scale^j) / N - (leak + 1) * x[k];
        }
    }

    /// A rod with cold ends, whose second half is measured in another unit.
    model Rod {
        const N = 60;
        param unit = 1;
        let scale[N] = |k| if k < N / 2 { 1 } else { unit };
        state x[N] = 0;
        for k in 0..N {
            der(x[k]) = -2 * x[k] + scale[k] * (
                (if k == 0 { 0 } else { x[k - 1] / scale[k - 1] })
                + (if k == N - 1 { 0 } else { x[k + 1] / scale[k + 1] }));
        }
    }

    /// Two equal springs that do not touch.
    model Twins {
        state x[2] = 0; state v[2] = 0;
        for k in 0..2 { der(x[k]) = v[k]; der(v[k]) = -x[k] - v[k]; }
    }

    model Pendulum { state x = 0; state v = 0; der(x) = v; der(v) = -sin(x) - v; }
    model Switched { state x = 1; der(x) = if t < 1 { -x } else { 0 }; }
    model Reset { state x = 1; der(x) = -x; when x < 0.5 { x = 1; } }
    model Ramp { state x = 1; der(x) = t - x; }
    model Divider { state x = 1; algebraic z = 0; der(x) = -z; 0 = 2 * z - x; }
    model Narrow: f32 { state x = 1; der(x) = -x; }
    model Root { state x = 0; der(x) = -sqrt(x); }
    model Large { state x[1001] = 0; for k in 0..1001 { der(x[k]) = -x[k]; } }
    model Stateless { discrete n = 0; every 1 { n += 1; } }
}

fn matrix([[a, b], [c, d]]: [[f64; 2]; 2]) -> Pair {
    Pair { a, b, c, d, ..Pair::default() }
}

fn pair<K: Method>(model: Pair, method: K, quanta: [f64; 2]) -> Simulation<Pair, K> {
    let mut sim = Simulation::new(model, method, uniform(quanta[0])).unwrap();
    sim.set_tolerance(Pair::y, uniform(quanta[1])).unwrap();
    sim
}

fn analyse<M: Model, K: Method>(sim: &Simulation<M, K>) -> Analysis<M, K> {
    Analysis::new(sim).unwrap()
}

fn bound_of<M: Model + Default>(method: impl Method) -> Bound<M> {
    analyse(&start::<M, _>(method, uniform(1e-3))).bound().unwrap()
}

fn refusal(entries: [[f64; 2]; 2]) -> BoundError {
    Analysis::new(&pair(matrix(entries), Qss2, [1e-3; 2])).and_then(|a| a.bound()).unwrap_err()
}

#[track_caller]
fn assert_share(got: f64, want: f64, share: f64) {
    assert_within(got, want, share * want);
}

#[test]
fn stiff_circuit_of_kofman_2002() {
    let model = Pair { force: 100.0, ..matrix([[0.0, 100.0], [-100.0, -10001.0]]) };
    let mut sim = pair(model, Qss1, [1e-2, 1e-4]);
    let bound = analyse(&sim).bound().unwrap();
    assert!(bound.is_guarantee());
    assert_share(bound.get(Pair::x), 0.010004, 1e-3);
    assert_share(bound.get(Pair::y), 0.0003, 1e-3);
    for k in 1..=1000 {
        let t = 0.01 * f64::from(k);
        sim.advance_to(t).unwrap();
        let exact = ((-t).exp() - (-1e4 * t).exp()) * 100.0 / 9999.0;
        assert_within(sim.get(Pair::y), exact, bound.get(Pair::y));
    }
}

#[test]
fn badly_scaled_line_of_kofman_2002() {
    let mut sim = start::<RlcLine, _>(Qss2, uniform(4e-3));
    sim.set_tolerance(RlcLine::i, uniform(1e-5)).unwrap();
    let bound = analyse(&sim).bound().unwrap();
    assert!(bound.is_guarantee());
    assert_share(bound.get(RlcLine::v.at(4)), 0.252593, 1e-5);
}

#[test]
fn second_order_system_and_the_bands_of_methods() {
    assert_within(bound_of::<Pair>(Qss1).get(Pair::x), 4.619e-3, 0.5e-6);
    assert_share(bound_of::<Pair>(Cheqss3).get(Pair::y), 2e-3 * SPRING, 1e-12);
    assert_share(bound_of::<Pair>(Pcqss).get(Pair::y), 4e-3 * SPRING, 1e-12);
    // Half a band, and held slopes of up to (1, 2) quanta.
    assert_share(bound_of::<Pair>(Cqss).get(Pair::y), (1e-3 + 3e-3) * SPRING, 1e-12);
}

#[test]
fn oscillator_of_kofman_and_zeigler_2005() {
    let model = Pair { y0: 5.0, ..matrix([[0.0, 1.0], [-1.0, 0.0]]) };
    let mut sim = pair(model, Qss1, [0.1; 2]);
    let analysis = analyse(&sim);
    let error = analysis.bound().unwrap_err();
    assert!(
        matches!(error, BoundError::Marginal { frequency, .. } if (frequency - 1.0).abs() < 1e-12)
    );
    for t in [0.0, 1.0, 10.0, 100.0] {
        let bound = analysis.clone().until(t).bound().unwrap();
        assert_share(bound.get(Pair::x), 0.2 * t, 1e-9);
        sim.advance_to(t).unwrap();
        assert_within(sim.get(Pair::x), 5.0 * t.sin(), bound.get(Pair::x));
    }
    // Time counts from the present.
    assert_share(analyse(&sim).until(150.0).bound().unwrap().get(Pair::y), 10.0, 1e-9);
}

#[test]
fn lossless_line_of_kofman_and_zeigler_2005() {
    let sim = start::<LcLine, _>(Qss2, uniform(1e-3));
    let bound = analyse(&sim).until(100.0).bound().unwrap();
    for (k, printed) in [8.7953, 11.564, 10.918, 11.033, 10.696].into_iter().enumerate() {
        let digit = if k == 0 { 1e-4 } else { 1e-3 };
        for state in [k, 9 - k] {
            assert_within(bound.get(LcLine::x.at(state)) / (1e-3 * 100.0), printed, digit / 2.0);
        }
    }
    assert_within(bound.get(LcLine::x.at(9)), 0.8795, 0.5e-4);
    assert_within(bound.get(LcLine::x), 1.1564, 0.5e-4);
}

#[test]
fn step_of_cellier_2013() {
    let sim = pair(matrix([[-1.0, 0.0], [0.0, -1.0]]), Qss1, [1.0; 2]);
    assert_share(analyse(&sim).bound().unwrap().get(Pair::x), 1.0, 1e-12);
    let early = analyse(&sim).until(0.5).bound().unwrap();
    assert_share(early.get(Pair::x), 1.0 - (-0.5_f64).exp(), 1e-12);
}

#[test]
fn logarithmic_quantization_of_kofman_2009() {
    let analysis = |rel, abs| analyse(&start::<Driven, _>(Qss2, Tolerance { rel, abs }));
    let entry = analysis(0.01, 1e-12).peak(Driven::x, 100.0).peak(Driven::v, 0.0).bound().unwrap();
    assert_within(entry.get(Driven::x), 2.421233, 1e-5);
    assert_within(entry.get(Driven::v), 2.421233, 1e-5);

    let peaks = |a: Analysis<Driven, _>| a.peak(Driven::x, 11.630).peak(Driven::v, 5.475);
    let bound = peaks(analysis(0.01, 1e-3)).bound().unwrap();
    assert_share(bound.get(Driven::x), 0.414157, 1e-3);

    // The radius is 2 SPRING rel, which is 1 at rel = 0.2165.
    assert!(peaks(analysis(0.216, 1e-3)).bound().is_ok());
    let error = peaks(analysis(0.217, 1e-3)).bound().unwrap_err();
    let BoundError::Relative { radius, .. } = error else { panic!("{error}") };
    assert_share(radius, 0.217 * 2.0 * SPRING, 1e-9);

    let error = analysis(0.01, 1e-3).peak(Driven::x, 1.0).bound().unwrap_err();
    assert!(matches!(error, BoundError::NoPeak { state, .. } if state == Driven::v));
}

#[test]
fn quantized_input_of_kofman_2004() {
    let mut sim = start::<Driven, _>(Qss2, uniform(1e-4));
    let analysis = analyse(&sim).input_quantum(Driven::u, 0.1);
    let bound = analysis.bound().unwrap();
    assert_share(bound.get(Driven::x), SPRING * (2e-4 + 0.1), 1e-12);

    // u stands for cos t, whose response from x = 0 and v = 1 is sin t.
    sim.set(Driven::v, 1.0).unwrap();
    let mut worst = 0.0_f64;
    for t in (0..2000).map(|k| 0.01 * f64::from(k)) {
        sim.advance_to(t).unwrap();
        sim.set(Driven::u, (t.cos() / 0.18).round() * 0.18).unwrap();
        worst = worst.max((sim.get(Driven::x) - t.sin()).abs());
    }
    assert!(worst > 2e-4 * SPRING && worst <= bound.get(Driven::x), "{worst}");

    let error = analysis.quanta(|_| 0.2).unwrap_err();
    assert!(matches!(error, BoundError::Unreachable { state, .. } if state == Driven::x));
    let quanta = analysis.quanta(|_| 0.3).unwrap();
    assert_share(quanta.get(Driven::v), (0.3 - 0.1 * SPRING) / (2.0 * SPRING), 1e-12);
}

#[test]
fn quanta_give_the_wanted_error() {
    let mut sim = start::<Pair, _>(Pcqss, TIGHT);
    let quanta = analyse(&sim).quanta(|x| if x == Pair::x { 1e-2 } else { 1.0 }).unwrap();
    assert!(quanta.is_guarantee());
    assert_share(quanta.get(Pair::y), 1e-2 / (2.0 * 2.0 * SPRING), 1e-12);
    quanta.apply(&mut sim).unwrap();
    assert_share(analyse(&sim).bound().unwrap().get(Pair::x), 1e-2, 1e-12);

    // Nothing reads y, so the formula alone would give it an infinite quantum.
    let sim = pair(matrix([[-1.0, 0.0], [1.0, 0.0]]), Qss2, [1.0; 2]);
    assert_eq!(analyse(&sim).until(10.0).quanta(|_| 1e-3).unwrap().get(Pair::y), 1e-3);
}

#[test]
fn bounds_do_not_depend_on_units() {
    for unit in [1e-30, 1e-9, 1.0, 1e12, 1e30] {
        for rate in [1e-20, 1.0, 1e20] {
            let bound = |a: f64, b: f64, c: f64, d: f64| {
                let model = matrix([[a * rate, b * rate / unit], [c * rate * unit, d * rate]]);
                Analysis::new(&pair(model, Qss1, [1.0, unit]))?.bound()
            };
            let spring = bound(0.0, 1.0, -1.0, -1.0).unwrap();
            assert_share(spring.get(Pair::y), 2.0 * SPRING * unit, 1e-9);
            // The projectors are [1, 0; 1, 0] and [0, 0; -1, 1].
            let cascade = bound(-1.0, 0.0, 1.0, -2.0).unwrap();
            assert_share(cascade.get(Pair::x), 1.0, 1e-9);
            if unit > f64::EPSILON {
                assert_share(cascade.get(Pair::y), 3.0 * unit, 1e-9);
            } else {
                // The coupling is below the rounding of the matrix, but can still move y by 1 / 2.
                assert!((1.5..=3.0).contains(&(cascade.get(Pair::y) / unit)), "{cascade:?}");
            }
            // With equal stages, gaps of one unit can move y by 1 + 2 / e.
            match bound(-1.0, 0.0, 1.0, -1.0) {
                Ok(bound) => assert!(bound.get(Pair::y) >= 1.736 * unit, "{bound:?}"),
                Err(error) => assert_eq!(error, BoundError::Defective),
            }
        }
    }
}

#[test]
fn a_change_of_unit_halfway_along_a_chain() {
    let mut sim = Simulation::boxed(Rod { unit: 1e15 }, Qss2, uniform(1.0)).unwrap();
    Rod::x.iter().skip(30).for_each(|x| sim.set_tolerance(x, uniform(1e15)).unwrap());
    let shape = |mode: u32, k: u32| (f64::from(mode * k) * std::f64::consts::PI / 61.0).sin().abs();
    let of_mode =
        |mode| shape(mode, 1) * (1..=60).map(|k| shape(mode, k)).sum::<f64>() * 2.0 / 61.0;
    let bound = analyse(&sim).bound().unwrap();
    assert_share(bound.get(Rod::x.at(0)), (1..=60).map(of_mode).sum(), 1e-8);
}

#[test]
fn repeated_eigenvalues_with_enough_eigenvectors() {
    // The projectors are J / N and I - J / N, with J all ones.
    for scale in [1.0_f64, 3.0] {
        let mut sim = Simulation::boxed(Mixing { leak: 1.0, scale }, Qss2, TIGHT).unwrap();
        for (k, x) in (0..).zip(Mixing::x.iter()) {
            sim.set_tolerance(x, uniform(scale.powi(k))).unwrap();
        }
        let bound = analyse(&sim).bound().unwrap();
        for (k, x) in (0..).zip(Mixing::x.iter()) {
            assert_share(bound.get(x), (1.0 + 2.0 * 29.0 / 30.0) * scale.powi(k), 1e-6);
        }
    }

    let mut sim = start::<Twins, _>(Qss2, uniform(1e-6));
    sim.set_tolerance(Twins::x.at(1), uniform(1.0)).unwrap();
    let bound = analyse(&sim).bound().unwrap();
    assert_share(bound.get(Twins::v.at(0)), 2e-6 * SPRING, 1e-6);
    assert_share(bound.get(Twins::v.at(1)), (1.0 + 1e-6) * SPRING, 1e-9);
}

#[test]
fn a_conserved_quantity_adds_no_error() {
    let sim = Simulation::boxed(Mixing { leak: 0.0, scale: 1.0 }, Qss2, uniform(1.0)).unwrap();
    assert!(matches!(analyse(&sim).bound(), Err(BoundError::Marginal { .. })));
    assert_share(analyse(&sim).until(1e3).bound().unwrap().get(Mixing::x), 2.0 * 29.0 / 30.0, 1e-6);
    assert_eq!(analyse(&sim).until(1e18).bound().unwrap_err(), BoundError::Rounding);

    let still = pair(matrix([[0.0; 2]; 2]), Qss2, [1.0; 2]);
    assert_eq!(analyse(&still).until(1.0).bound().unwrap().get(Pair::x), 0.0);
}

#[test]
fn only_what_is_proven_is_a_guarantee() {
    assert!(bound_of::<Driven>(Liqss2).is_guarantee());
    assert!(bound_of::<Ramp>(Qss2).is_guarantee());
    assert!(bound_of::<Divider>(Qss2).is_guarantee());
    assert_share(bound_of::<Divider>(Qss2).get(Divider::x), 1e-3, 1e-12);
    assert_share(bound_of::<Narrow>(Qss2).get(Narrow::x), 1e-3, 1e-6);

    assert!(!bound_of::<Pair>(Bqss).is_guarantee());
    assert!(!bound_of::<Pair>(Cqss).is_guarantee());
    assert!(!bound_of::<Ramp>(Qss1).is_guarantee());
    assert!(!bound_of::<Driven>(Qss1).is_guarantee());
    assert!(!bound_of::<Switched>(Qss2).is_guarantee());
    assert!(!bound_of::<Reset>(Qss2).is_guarantee());
    let pendulum = bound_of::<Pendulum>(Qss3);
    assert_share(pendulum.get(Pendulum::x), 2e-3 * SPRING, 1e-12);
    assert!(format!("{pendulum:?}").starts_with("estimate {x: 0.0046"), "{pendulum:?}");
}

#[test]
fn matrices_without_a_bound_are_refused() {
    let error = refusal([[0.25, 1.0], [-1.0, 0.25]]);
    assert!(matches!(error, BoundError::Unstable { growth, .. } if (growth - 0.25).abs() < 1e-12));
    // A slow growth is not lost beside a fast decay.
    assert!(matches!(refusal([[-1e9, 1.0], [0.0, 1e-2]]), BoundError::Unstable { .. }));
    for omega in [1.0, 0.3, 7e5] {
        let critical = [[0.0, 1.0], [-omega * omega, -2.0 * omega]];
        assert_eq!(refusal(critical), BoundError::Defective);
    }
    assert_eq!(refusal([[-1.0, 0.0], [1.0, -1.0]]), BoundError::Defective);
    assert_eq!(refusal([[0.0, 1.0], [0.0, 0.0]]), BoundError::Defective);

    let error = Analysis::new(&start::<Root, _>(Qss1, TIGHT)).unwrap_err();
    assert!(matches!(error, BoundError::Jacobian { state, .. } if state == Root::x));
    let error = Analysis::new(&start::<Large, _>(Qss1, TIGHT)).unwrap_err();
    assert!(error.to_string().contains("1001 states"), "{error}");
    assert_eq!(format!("{:?}", bound_of::<Stateless>(Qss2)), "guarantee {}");
}

#[test]
fn bad_arguments_are_named() {
    let analysis = || analyse(&run::<Driven, _>(Qss2, uniform(1e-3), 1.0));
    let argument = |error| match error {
        BoundError::Argument { name, .. } => name,
        other => panic!("{other}"),
    };
    for bad in [f64::NAN, -1.0, f64::INFINITY] {
        let error = analysis().peak(Driven::x, bad).bound().unwrap_err();
        assert_eq!(argument(error), "magnitude");
        let error = analysis().input_quantum(Driven::u, bad).bound().unwrap_err();
        assert_eq!(argument(error), "quantum");
        assert_eq!(argument(analysis().quanta(|_| bad).unwrap_err()), "wanted");
    }
    for end in [f64::NAN, 0.5] {
        assert_eq!(argument(analysis().until(end).bound().unwrap_err()), "end");
    }
    assert_eq!(argument(analysis().quanta(|_| 1e-17).unwrap_err()), "wanted");
}

#[test]
fn a_method_that_does_not_quantize_is_refused() {
    let error = Analysis::new(&start::<Driven, _>(Taylor, TIGHT)).err().unwrap();
    assert!(error == BoundError::NotQuantized && error.to_string().contains("`Qss3`"), "{error}");
}
