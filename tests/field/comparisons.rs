//! A comparison has one value at an instant, whoever else reads it.

use super::*;

qss_model! {
    /// Equations and a condition read what the timer and the host read.
    model Shared {
        state x = 0; state w = 0;
        discrete n = 0; discrete m = 0; discrete seen = 0;
        let y = if t > 0 { 1 } else { 0 };
        let full = w >= 0.7;
        der(x) = if t <= 2 { 1 } else { 0 };
        der(w) = y / 3;
        every 1 from 0 { n += if t <= 2 { 1 } else { 0 }; m += if t > 3 { 1 } else { 0 }; }
        when t > 3 { seen = if t > 3 { 1 } else { 0 }; }
        brim: when full {}
    }
}

fn handlers_and_the_host_see_the_instant_itself<K: Method>(method: K) {
    for tolerance in tolerances(8, 1e-3) {
        let mut sim = run::<Shared, K>(method, tolerance, 0.0);
        assert_eq!(sim.get(Shared::y), 0.0);
        assert_eq!(sim.advance_to_event(5.0), Ok(Outcome::Event(Shared::brim.name())));
        assert_eq!(sim.get(Shared::full), 1.0);
        sim.advance_to(5.0).unwrap();
        // A handler sees the crossing that fired it, and no other.
        assert_eq!(
            [Shared::n, Shared::m, Shared::seen].map(|count| sim.get(count)),
            [3.0, 2.0, 1.0]
        );
        assert_within(sim.get(Shared::x), 2.0, 1e-14);
    }
}

under_higher_orders!(handlers_and_the_host_see_the_instant_itself);
