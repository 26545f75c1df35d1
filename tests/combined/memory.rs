//! A lack of memory is an error.

use qss_runtime::Error;
use qss_runtime::prelude::*;

use crate::{LOOSE, counting};

qss_model! {
    model Ticking {
        discrete k = 0;
        tick: every 1e-3 { k = 1 - k; }
    }
}

#[test]
fn a_trace_with_too_many_events_fails_and_the_run_goes_on() {
    let mut sim = Simulation::new(Ticking::default(), Auto, LOOSE).unwrap();
    let error = counting::within(1 << 16, || sim.record(86_400.0, 3600.0).err());
    assert!(matches!(error, Some(Error::Memory { .. })), "{error:?}");
    sim.advance_to(100.0005).unwrap();
    assert_eq!(sim.fired(Ticking::tick), 100_001);
}
