use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

use crate::common::*;

qss_model! {
    model Schedule {
        state x = 0;
        discrete next = 0;
        discrete gap = 1;
        discrete late = -1;
        discrete lag = 2.5;
        discrete sum = 0;
        discrete last = 0;
        der(x) = 1;
        doubling: at next { next += gap; gap *= 2; }
        once: at late {}
        tick: every 0.1 until 0.3 { last = t; }
        // It turns true at 1, 2, 3, ..., and its waits are 2.5, 1.5, 0.5, 0.5, ...
        when x > 1 { x -= 1; lag = max(lag - 1, 0.5); }
        echo: when x > 1 after lag { sum += t; }
        prompt: when t > 2 after 0 {}
    }

    model Shrinking {
        discrete next = 0;
        discrete gap = 1;
        at next { next += gap; gap /= 2; }
    }

    model Kettle {
        state temp = 20;
        state energy = 0;
        discrete mode: Idle | Heat | Hold = Idle;
        discrete lamp: Off | Hold = Off;
        discrete cycles = 0;
        let power = match mode { Idle => 0, Heat => 10, Hold => 1 };
        der(temp) = if Heat == mode { 10 } else { 0 };
        der(energy) = power;
        at 1 { mode = Heat; }
        when temp > 50 {
            let was = mode;
            mode = if was != Idle { Hold } else { Idle };
            match was { Heat => { cycles += 1; lamp = Hold; } Idle | Hold => stop }
        }
        at 10 { mode += 1; }
    }
}

fn events_come_at_their_times(method: impl Method) {
    let mut sim = run::<Schedule, _>(method, TIGHT, 3.25);
    // At 0, 1 and 3.
    assert_eq!((sim.fired(Schedule::doubling), sim.get(Schedule::next)), (3, 7.0));
    assert_eq!((sim.fired(Schedule::tick), sim.get(Schedule::last)), (4, 0.3));
    assert_eq!(
        [Schedule::once, Schedule::echo, Schedule::prompt].map(|label| sim.fired(label)),
        [0, 0, 1]
    );
    sim.set(Schedule::late, 4.0).unwrap();
    sim.advance_to(4.75).unwrap();
    assert_eq!((sim.fired(Schedule::once), sim.fired(Schedule::echo)), (1, 4));
    assert_within(sim.get(Schedule::sum), 3.0 * 3.5 + 4.5, 1e-9);
    sim.set(Schedule::late, 4.5).unwrap();
    sim.set(Schedule::lag, -1.0).unwrap();
    let error = sim.advance_to(6.0).unwrap_err();
    assert!(matches!(error, Error::Wait { event, .. } if event == Schedule::echo), "{error}");
    // The event is not lost.
    sim.set(Schedule::lag, 0.25).unwrap();
    sim.advance_to(5.5).unwrap();
    assert_eq!((sim.fired(Schedule::once), sim.fired(Schedule::echo)), (1, 5));
}

fn modes_have_names(method: impl Method) {
    let mut sim = run::<Kettle, _>(method, TIGHT, 6.0);
    assert_eq!(
        [Kettle::mode, Kettle::lamp, Kettle::cycles].map(|variable| sim.get(variable)),
        [2.0, 1.0, 1.0]
    );
    assert_within(sim.get(Kettle::energy), 32.0, 1e-6);
    assert!(matches!(sim.set(Kettle::mode, 0.5), Err(Error::Mode { .. })));
    assert!(
        matches!(sim.advance_to(11.0), Err(Error::Mode { variable, time: 10.0, .. }) if variable == Kettle::mode)
    );
    sim.set(Kettle::mode, Kettle::Heat).unwrap();
    assert_eq!(sim.get(Kettle::power), 10.0);
}

under!([Leqss2, Qss2, Groups] [events_come_at_their_times, modes_have_names]);

#[test]
fn alarms_that_pile_up_are_an_error() {
    let error = start::<Shrinking, _>(Qss1, TIGHT).advance_to(3.0).unwrap_err();
    assert!(matches!(error, Error::Zeno { .. }), "{error}");
    assert_within(error.time().unwrap(), 2.0, 1e-9);
}
