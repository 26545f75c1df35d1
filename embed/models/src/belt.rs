//! A model that remembers: it has a `delay`, an `after`, and random numbers.

use core::mem::MaybeUninit;

use qss_runtime::Error;
use qss_runtime::num_traits::Float;
use qss_runtime::prelude::*;

use crate::Fingerprint;

fn outflow<T: Float>(level: T) -> T {
    level.tanh()
}

qss_model! {
    /// A hopper that is fed by a belt, and from which samples go to a laboratory.
    pub model Belt {
        param transport = 0.5;
        param analysis = 2.5;
        state level = 0;
        discrete feed = 0;
        der(level) = delay(feed - 0.2 * level, transport) - smooth(self::outflow(level));
        result: when sin(TAU * t) > 0.5 after analysis { feed = random() + 0.1 * normal(); }
    }
}

/// Memory for its simulation.
pub type Place = MaybeUninit<Simulation<Belt, Qss3>>;

fn start(place: &mut Place, belt: Belt) -> Result<&mut Simulation<Belt, Qss3>, Error> {
    Simulation::in_place(
        place,
        belt,
        Qss3,
        Settings::from(Tolerance { rel: 1e-4, abs: 1e-4 }).seed(7),
    )
}

/// Runs it for a minute.
pub fn run(place: &mut Place) -> Result<Fingerprint, Error> {
    let (sim, mut print) = (start(place, Belt::default())?, Fingerprint::default());
    for tick in 1..=60 {
        sim.advance_to(f64::from(tick))?;
        print.add(sim.get(Belt::level).to_bits());
    }
    assert!(sim.fired(Belt::result) == 58, "no result may be lost");
    Ok(print)
}

/// Whether too long a wait and too long a history each give their error, as they must without `alloc`.
pub fn runs_out_of_room(place: &mut Place) -> bool {
    let long =
        [Belt { analysis: 16.5, ..Belt::default() }, Belt { transport: 150.0, ..Belt::default() }];
    long.into_iter().all(|belt| {
        let outcome = start(place, belt).and_then(|sim| sim.advance_to(1000.0));
        matches!(outcome, Err(Error::Capacity { .. }))
    })
}
