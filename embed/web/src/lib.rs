//! The pendulum as a WebAssembly module with no imports and no allocator.
//!
//! The exported names are unique in the module, which is all that `no_mangle` needs to be sound.
#![no_std]

use core::cell::RefCell;

use models::pendulum::Pendulum;
use qss_runtime::prelude::*;

struct Live(RefCell<Option<Simulation<Pendulum, Qss3>>>);

// SAFETY: without atomics, a module has one thread.
#[cfg(all(target_arch = "wasm32", not(target_feature = "atomics")))]
unsafe impl Sync for Live {}

static LIVE: Live = Live(RefCell::new(None));

/// Starts the live simulation from time zero, and tells whether that worked.
#[unsafe(no_mangle)]
pub extern "C" fn restart() -> bool {
    let settings = Settings::from(Tolerance { rel: 1e-5, abs: 1e-6 }).step_limit(10_000);
    let mut live = LIVE.0.borrow_mut();
    *live = Simulation::new(Pendulum::default(), Qss3, settings).ok();
    live.is_some()
}

/// Writes the inputs and advances towards `time`. Gives the time reached, or NaN after a failure.
#[unsafe(no_mangle)]
pub extern "C" fn advance(time: f64, drive: f64, damping: f64) -> f64 {
    with_live(|sim| {
        sim.set(Pendulum::drive, drive).ok()?;
        sim.set(Pendulum::damping, damping).ok()?;
        models::catch_up(sim, time).ok()?;
        Some(sim.time())
    })
}

/// The angle now.
#[unsafe(no_mangle)]
pub extern "C" fn angle() -> f64 {
    with_live(|sim| Some(sim.get(Pendulum::angle)))
}

/// How often the wall has been struck.
#[unsafe(no_mangle)]
pub extern "C" fn strikes() -> f64 {
    with_live(|sim| Some(sim.get(Pendulum::strikes)))
}

fn with_live(work: impl FnOnce(&mut Simulation<Pendulum, Qss3>) -> Option<f64>) -> f64 {
    LIVE.0.borrow_mut().as_mut().and_then(work).unwrap_or(f64::NAN)
}

/// The fingerprint of one of the shared runs. Traps if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn fingerprint(run: usize) -> u64 {
    let mut places = models::Places::EMPTY;
    places.run_all().unwrap()[run].0
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    core::arch::wasm32::unreachable()
}
