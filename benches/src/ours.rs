//! The problems under `qss-runtime`. Each run builds its simulation, as a user's program would.

use std::sync::LazyLock;

use qss_runtime::prelude::*;
use qss_runtime::{Handle, Method, Model, kind};

use crate::benchmarks::*;
use crate::papers::{Lotka, Stairs, quantum};
use crate::problems::{Family, Samples, Solver};

pub static COMMUTATIONS: LazyLock<Vec<f64>> = LazyLock::new(commutations);

pub fn both(tolerance: f64) -> Tolerance {
    Tolerance { rel: tolerance, abs: tolerance }
}

fn sample<M: Model<Real = f64> + Default, I: Iterator<Item = Handle<M, kind::State>>>(
    method: impl Method,
    tolerance: Tolerance,
    times: &[f64],
    states: impl Fn() -> I,
) -> Option<Samples> {
    let mut sim = Simulation::boxed(M::default(), method, tolerance).ok()?;
    let mut samples = Vec::with_capacity(times.len() * states().count());
    for &time in times {
        sim.advance_to(time).ok()?;
        samples.extend(states().map(|state| sim.get(state)));
    }
    Some(samples)
}

fn pwm(method: impl Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let mut sim = Simulation::new(Pwm::default(), method, quantum(tolerance)).ok()?;
    let mut switches = COMMUTATIONS.iter().peekable();
    let mut samples = Vec::with_capacity(times.len());
    for &time in times {
        while let Some(&switch) = switches.next_if(|&&switch| switch <= time) {
            sim.advance_to(switch).ok()?;
            sim.set(Pwm::s, -sim.get(Pwm::s)).ok()?;
        }
        sim.advance_to(time).ok()?;
        samples.push(sim.get(Pwm::iL));
    }
    Some(samples)
}

macro_rules! under {
    ($($method:ident),+ => |$chosen:ident, $tolerance:ident, $times:ident| $run:expr) => {
        vec![$(Solver {
            name: stringify!($method),
            family: if $method::ORDER > 3 { Family::Taylor } else { Family::Qss },
            solve: |$tolerance, $times| {
                let $chosen = $method;
                $run
            },
        }),+]
    };
}

pub fn solvers(problem: &str) -> Vec<Solver> {
    match problem {
        "adr" => {
            under!(Liqss2, Cheqss2, Leqss2, Eliqss3, Leqss3, Taylor => |method, tolerance, times| {
                sample(method, both(tolerance), times, || Adr::u.iter())
            })
        }
        "inverters" => {
            under!(Liqss2, Leqss2, Liqss3, Eliqss3, Leqss3, Taylor => |method, tolerance, times| {
                sample(method, both(tolerance), times, || Inverters::w.iter())
            })
        }
        "thermostats" => under!(Qss3, Leqss2, Leqss3, Taylor => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || Thermostats::th.iter())
        }),
        "neurons" => under!(Qss3, Eliqss3, Leqss3, Taylor => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Neurons::u.iter())
        }),
        "buck" => under!(Liqss2, Leqss2, Eliqss3, Leqss3 => |method, tolerance, times| {
            sample(method, both(tolerance), times, || [Buck::uC].into_iter())
        }),
        "pwm" => {
            under!(Qss2, Qss3, Leqss2, Taylor => |method, tolerance, times| pwm(method, tolerance, times))
        }
        "stairs" => under!(Qss3, Eliqss3, Leqss3, Taylor => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || [Stairs::y].into_iter())
        }),
        "lc_line" => under!(Qss3, Leqss2, Leqss3, Taylor => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || LcLine::x.iter())
        }),
        "pleiades" => under!(Leqss3, Taylor => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Pleiades::x.iter().chain(Pleiades::y.iter()))
        }),
        _ => under!(Qss2, Qss3, Leqss2, Leqss3, Taylor => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || [Lotka::x1, Lotka::x2].into_iter())
        }),
    }
}

/// Every method, on `lotka`, `adr` or else `lc_line`.
pub fn every_method(problem: &str) -> Vec<Solver> {
    macro_rules! all {
        ($($run:tt)*) => {
            under!(Qss1, Pcqss, Bqss, Cqss, Liqss1, Eliqss1, Qss2, Liqss2, Eliqss2, Cheqss2, Leqss2,
                Qss3, Liqss3, Eliqss3, Cheqss3, Leqss3, Taylor => $($run)*)
        };
    }
    match problem {
        "lotka" => all!(|method, tolerance, times| {
            sample(method, quantum(tolerance), times, || [Lotka::x1, Lotka::x2].into_iter())
        }),
        "adr" => {
            all!(|method, tolerance, times| sample(method, both(tolerance), times, || Adr::u.iter()))
        }
        _ => {
            all!(|method, tolerance, times| sample(method, quantum(tolerance), times, || LcLine::x
                .iter()))
        }
    }
}
