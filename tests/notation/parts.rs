use qss_runtime::prelude::*;
use qss_runtime::{Graph, Method, Table};

use crate::common::*;

qss_model! {
    model Loops {
        size N = 12;
        param gain = 2;
        part unit[N] = |i| Loop { goal: 1 + i, gain };
    }

    model Loop {
        param gain = 1;
        input goal = 0;
        state level = 0;
        discrete stage: Filling | Full = Filling;
        part control = Pi { kp: gain, error: goal - level };
        der(level) = control.u - 0.1 * level;
        filled: when level > 0.9 * goal { stage = Full; }
    }

    model Pi {
        param kp = 1;
        param ki = 0.5;
        input error = 0;
        state z = 0;
        fn limited(x) = clamp(x, 0, 5);
        let u = limited(kp * error + z);
        der(z) = ki * error + u - (kp * error + z);
    }

    model Flat {
        size N = 12;
        param gain = 2;
        state level[N] = 0;
        state z[N] = 0;
        discrete stage[N] = 0;
        for i in 0..N {
            let u = clamp(gain * error + z[i], 0, 5);
            let error = (1 + i) - level[i];
            der(z[i]) = 0.5 * error + u - (gain * error + z[i]);
            der(level[i]) = u - 0.1 * level[i];
            when level[i] > 0.9 * (1 + i) { stage[i] = 1; }
        }
    }

    model Lag {
        const N = 2;
        param rate[N] = [1, 1];
        table feed;
        input extra = 0;
        state x[N] = 0;
        for k in 0..N {
            let inflow = if k == 0 { interp(t, feed) + extra } else { x[k - 1] };
            der(x[k]) = rate[k] * inflow;
        }
    }

    model Lags {
        table w;
        /// These have the names of things inside the parts.
        let inflow = 100;
        let k = 100;
        part long = Lag { N: 3, rate: |k| 1 + k, feed: w };
        part pair[2] = |i| Lag { feed: w, x: i };
        reset: at 1 { pair[1].x[0] = long.x[0] + inflow + k; }
    }

    /// Houses under one weather, which exchange heat through pipes.
    model District {
        size N = 10;
        param capacity[N] = 600;
        table weather;
        graph pipes[N];
        param conductance[pipes.len()] = 0.1;
        state temp[N] = 20;
        part control[N] = |i| Pi { kp: 2, ki: 0.01, error: 21 - temp[i] };
        let flow[pipes.len()] = |e| conductance[e] * (temp[pipes.from(e)] - temp[pipes.to(e)]);

        for i in 0..N {
            capacity[i] * der(temp[i]) = delay(control[i].u, 30) + (interp(t, weather) - temp[i]) / 5
                + sum(e in pipes.entering(i), flow[e]) - sum(e in pipes.leaving(i), flow[e]);
        }
    }
}

fn parts_take_the_steps_of_their_flat_form(method: impl Method) {
    let (parts, flat) = (
        run::<Loops, _>(method, tolerance(1e-4), 20.0),
        run::<Flat, _>(method, tolerance(1e-4), 20.0),
    );
    assert_eq!(parts.stats(), flat.stats());
    for i in 0..12 {
        assert_eq!(parts.get(Loops::unit.level.at(i)), flat.get(Flat::level.at(i)));
        assert_eq!(parts.get(Loops::unit.control.z.at(i)), flat.get(Flat::z.at(i)));
        assert_eq!(
            (parts.get(Loops::unit.stage.at(i)), parts.fired(Loops::unit.filled.at(i))),
            (Loops::unit.Full, 1)
        );
    }
}

under!([Leqss2, Auto][parts_take_the_steps_of_their_flat_form]);

#[test]
fn a_part_takes_sizes_arrays_tables_and_initial_values() {
    let model = Lags { w: Table::new(vec![0.0], vec![1.0]).unwrap() };
    let mut sim = Simulation::boxed(model, Qss3, TIGHT).unwrap();
    sim.set(Lags::pair.extra.at(0), 2.0).unwrap();
    sim.advance_to(2.0).unwrap();
    assert_within(sim.get(Lags::long.x.at(2)), 8.0, 1e-4);
    assert_within(sim.get(Lags::pair.x.at((0, 1))), 6.0, 1e-9);
    assert_within(sim.get(Lags::pair.x.at((1, 0))), 202.0, 1e-9);
}

#[test]
fn subscripts_are_named_in_their_places() {
    assert_eq!(Loops::unit.control.u.at(3).name().to_string(), "unit[3].control.u");
    assert_eq!(Lags::pair.x.at((1, 0)).name().to_string(), "pair[1].x[0]");
    assert_eq!(Lags::long.x.at(2).name().to_string(), "long.x[2]");
}

#[test]
fn a_district_settles_where_its_controllers_want_it() {
    let model = District {
        N: 3,
        capacity: vec![500.0, 600.0, 700.0].into(),
        weather: Table::new(vec![0.0, 1000.0], vec![0.0, 6.0]).unwrap(),
        pipes: Graph::new([(0, 1), (1, 2)]),
        ..District::default()
    };
    let mut sim = Simulation::boxed(model, Auto, TIGHT).unwrap();
    sim.advance_to(30_000.0).unwrap();
    assert_within(sim.get(District::temp.at(2)), 21.0, 1e-4);
    assert_within(sim.get(District::control.z.at(2)), 3.0, 1e-4);
}
