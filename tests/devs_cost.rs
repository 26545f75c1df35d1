//! What a DEVS event costs: no allocation, and no work in components that it does not reach.

#[path = "common/counting.rs"]
mod counting;

use std::sync::atomic::{AtomicU64, Ordering};

use qss_runtime::devs::blocks::*;
use qss_runtime::devs::*;
use qss_runtime::prelude::*;

qss_model! {
    model Bucket {
        input inflow = 0;
        state level = 0;
        discrete tips = 0;
        der(level) = 2 + inflow - 0.1 * level;
        when level > 1 { level = 0; tips += 1; }
    }
}

#[test]
fn a_run_allocates_nothing() -> Result<(), Box<dyn std::error::Error>> {
    let (inflow, level) = (Input::<_, Polynomial>::new(0), Output::<_, Polynomial>::new(0));
    let mut plant = Coupled::new();
    let simulation = Simulation::new(Bucket::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-4 })?;
    let bucket = plant.add("bucket", Solver::new(simulation));
    let tenth = plant.add("tenth", Crossing::new(9.5));
    plant.connect(bucket.output(Bucket::tips), tenth.input(Crossing::IN))?;
    plant.connect_input(inflow, bucket.input(Bucket::inflow))?;
    plant.connect_output(bucket.output(Bucket::level), level)?;

    let mut net = Coupled::new();
    let plant = net.add("plant", plant);
    let pwm = net.add("pwm", Source::pwm(0.0, 1.0, 0.1, f64::sin));
    let root = net.add("root", Implicit::new([0.0], 1e-9, |[v], [z]| [z * z * z + z - v]));
    let f = net.add("f", Function::second_order(|[a, b]| a - b));
    let coarse = net.add("coarse", Quantizer::new(0, 0.05));
    let x = net.add("x", Integrator::with_hysteresis(0.0, Levels::uniform(0.0, 0.01), 0.01));
    let y = net.add("y", Integrator2::new(0.0, 1e-3));
    net.connect(plant.output(level), root.input(Implicit::argument(0)))?;
    net.connect(pwm.output(Source::OUT), f.input(Function::argument(0)))?;
    net.connect(root.output(Implicit::unknown(0)), f.input(Function::argument(1)))?;
    net.connect(f.output(Function::OUT), plant.input(inflow))?;
    net.connect(f.output(Function::OUT), coarse.input(Quantizer::IN))?;
    net.connect(f.output(Function::OUT), y.input(Integrator2::IN))?;
    net.connect(coarse.output(Quantizer::OUT), x.input(Integrator::IN))?;

    let mut run = Root::new(net)?;
    let mut outcome = Ok(());
    assert_eq!(
        counting::allocations(|| outcome = run.step().map(drop).and(run.advance_to(50.0).map(drop))),
        0
    );
    outcome?;
    // The level rises by at least 1 in a unit of time.
    assert!(run.simulation(bucket).unwrap().get(Bucket::tips) >= 49.0);
    Ok(())
}

static CALLS: AtomicU64 = AtomicU64::new(0);

/// Ticks with a period, and counts how often it is asked when.
struct Clock(f64);

impl Atomic for Clock {
    fn time_advance(&self) -> Advance {
        CALLS.fetch_add(1, Ordering::Relaxed);
        Advance::After(self.0)
    }
    fn output(&self, _: f64, _: &mut Outbox<Self>) {}
    fn internal(&mut self, _: f64) -> Result<(), Cause> {
        Ok(())
    }
}

fn tree(depth: u32, rng: &mut fastrand::Rng) -> Coupled {
    let mut net = Coupled::new();
    for _ in 0..2 {
        match depth {
            1 => _ = net.add("clock", Clock(1.0 + rng.f64())),
            _ => _ = net.add("branch", tree(depth - 1, rng)),
        }
    }
    net
}

/// A scan of the components at each event would take some 10¹⁰ operations here.
#[test]
fn an_event_among_many_components_asks_only_one() {
    let mut root = Root::new(tree(15, &mut fastrand::Rng::with_seed(8))).unwrap();
    assert_eq!(CALLS.swap(0, Ordering::Relaxed), 1 << 15);
    for _ in 0..200_000 {
        root.step().unwrap().unwrap();
    }
    assert_eq!(CALLS.load(Ordering::Relaxed), 200_000);
}
