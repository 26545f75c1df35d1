//! Poles, singularities that have an integral, and rises that a reset ends.

use std::f64::consts::LN_2;

use qss_runtime::Error;

use super::*;

qss_model! {
    /// Two divisors pass zero at once, from opposite sides.
    model Mirrored {
        state x[2] = [0.5, -0.5]; state y = 0;
        der(x[0]) = -x[0] - 0.5;
        der(x[1]) = -x[1] + 0.5;
        der(y) = sum(i in 0..2, 1 / x[i]^2);
    }

    /// A dose that is absorbed at a Weibull rate: from the start, into a second state after a lag, and
    /// integrated from where a state crosses zero.
    model Weibull {
        param wait = 1.5;
        state g = 100; state late = 100; state taken = 0; state clock = -wait; state area = 0;
        let uptake = late * if t > 1 { 0.35 * ((t - 1) / 2)^(-0.3) } else { 0 };
        der(g) = -g * if t > 0 { 0.35 * (t / 2)^(-0.3) } else { 0 };
        der(late) = -uptake;
        der(taken) = uptake;
        der(clock) = 1;
        der(area) = if clock > 0 { clock^(-0.7) } else { 0 };
    }

    /// An adaptive exponential neuron (Brette and Gerstner 2005), which blows up at each spike.
    model Spiking {
        param peak = 0;
        state v = -70.6; state w = 0;
        der(v) = (-30 * (v + 70.6) + 60 * exp((v + 50.4) / 2) - w + 800) / 281;
        der(w) = (4 * (v + 70.6) - w) / 144;
        spike: when v > peak { v = -60; w += 80.5; }
    }
}

fn two_poles_do_not_cancel<K: Method>(method: K) {
    for tolerance in tolerances(if K::ORDER > 1 { 8 } else { 5 }, 1.0).chain([tolerance(7e-4)]) {
        let error = start::<Mirrored, K>(method, tolerance).advance_to(2.0).unwrap_err();
        assert!(
            matches!(error, Error::Pole { variable, .. } if variable == Mirrored::y),
            "{error}"
        );
        assert_within(error.time().unwrap(), LN_2, 10.0 * tolerance.abs);
    }
}

fn a_singularity_with_an_integral_is_integrated<K: Method>(method: K) {
    let left = |time: f64| Answer(100.0 * (-(time / 2.0).powf(0.7)).exp(), 0.0);
    for (tolerance, wait) in
        tolerances(8, 1e-3).flat_map(|tolerance| [(tolerance, 1.5), (tolerance, 1.0)])
    {
        let mut sim = Simulation::new(Weibull { wait }, method, tolerance).unwrap();
        if let Err(error) = sim.advance_to(4.0) {
            // A group shares one bridge, which cannot start from two points a few roundings apart.
            assert!(steps_as_group::<K>() && wait == 1.0 && tolerance.rel < 1e-4, "{error}");
            assert!(
                matches!(error, Error::Pole { time, .. } | Error::Derivative { time, .. } if (time - 1.0).abs() < 1e-12),
                "{error}"
            );
            continue;
        }
        // The errors of refreshes add up over each halving of the distance to the singularity.
        left(4.0).check(sim.get(Weibull::g), tolerance, 60.0);
        left(3.0).check(sim.get(Weibull::late), tolerance, 60.0);
        Answer((4.0 - wait).powf(0.3) / 0.3, 0.0).check(sim.get(Weibull::area), tolerance, 60.0);
        assert_within(sim.get(Weibull::late) + sim.get(Weibull::taken), 100.0, 1e-10);
    }
}

fn a_reset_ends_a_rise_that_the_clock_cannot_follow<K: Method>(method: K) {
    // From 0 to 30 takes a ten-billionth of a millisecond, and so changes nothing.
    for (tolerance, peak) in
        tolerances(digits::<K>(6), 1e-3).flat_map(|tolerance| [(tolerance, 0.0), (tolerance, 30.0)])
    {
        let mut sim = Simulation::new(Spiking { peak }, method, tolerance).unwrap();
        sim.advance_to(3000.0).unwrap();
        // The times of 46 spikes add up their errors, and w tells the time of the last.
        Answer(223.5496, 5e-5).check(sim.get(Spiking::w), tolerance, 500.0);
        assert_count(
            sim.fired(Spiking::spike),
            if tolerance.rel < 1e-3 { 46..=46 } else { 45..=47 },
        );
    }
    let mut sim = Simulation::new(Spiking { peak: 1e300 }, method, TIGHT).unwrap();
    let error = sim.advance_to(3000.0).unwrap_err();
    assert!(matches!(error, Error::Stalled { name, .. } if name == Spiking::v), "{error}");
}

under_higher_orders!(
    two_poles_do_not_cancel,
    a_singularity_with_an_integral_is_integrated,
    a_reset_ends_a_rise_that_the_clock_cannot_follow,
);

mod first_order {
    use super::*;
    under!([Qss1][two_poles_do_not_cancel]);
}
