//! The problems under `qss-runtime`. Each run builds its simulation, as a user's program would.

use std::sync::LazyLock;

use qss_runtime::prelude::*;
use qss_runtime::{Handle, Method, Model, kind};

use crate::benchmarks::*;
use crate::grid::{Grid, LargeGrid};
use crate::papers::{Lotka, Stairs, quantum};
use crate::problems::{Family, HIRES_FLOOR, ROBERTSON_FLOOR, Samples, Solver};
use crate::signalling::{self, NETWORK, Signalling};
use crate::stiff::*;

pub static COMMUTATIONS: LazyLock<Vec<f64>> = LazyLock::new(commutations);

pub fn both(tolerance: f64) -> Tolerance {
    Tolerance { rel: tolerance, abs: tolerance }
}

fn floored(rel: f64, floor: f64) -> Tolerance {
    Tolerance { rel, abs: floor * rel }
}

pub fn sample<M: Model<Real = f64> + Default, I: Iterator<Item = Handle<M, kind::State>>>(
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

fn network(method: impl Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let tolerance = floored(tolerance, signalling::FLOOR);
    let mut sim = Simulation::boxed(NETWORK.model(), method, tolerance).ok()?;
    let mut samples = Vec::new();
    for &time in times {
        sim.advance_to(time).ok()?;
        for array in [
            Signalling::idle,
            Signalling::active,
            Signalling::hub,
            Signalling::paired,
            Signalling::docked,
        ] {
            samples.extend(sim.elements(array).map(|state| sim.get(state)));
        }
    }
    Some(samples)
}

fn family(method: &str) -> Family {
    match method {
        "Taylor" => Family::Taylor,
        "Rodas5p" => Family::Rodas5p,
        "Auto" => Family::Auto,
        _ => Family::Qss,
    }
}

macro_rules! under {
    ($($method:ident),+ => |$chosen:ident, $tolerance:ident, $times:ident| $run:expr) => {
        vec![$(Solver {
            name: stringify!($method).into(),
            family: family(stringify!($method)),
            solve: Box::new(move |$tolerance, $times| {
                let $chosen = $method;
                $run
            }),
        }),+]
    };
}

/// `Auto`, and the other methods that could be the fastest of their family.
pub fn solvers(problem: &str) -> Vec<Solver> {
    match problem {
        "adr" => under!(Cheqss2, Leqss2, Taylor, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Adr::u.iter())
        }),
        "inverters" => {
            under!(Cheqss2, Leqss2, Eliqss3, Leqss3, Auto => |method, tolerance, times| {
                sample(method, both(tolerance), times, || Inverters::w.iter())
            })
        }
        "buck" => under!(Leqss2, Leqss3, Rodas5p, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || [Buck::uC].into_iter())
        }),
        "pwm" => {
            under!(Qss2, Taylor, Auto => |method, tolerance, times| pwm(method, tolerance, times))
        }
        "thermostats" => under!(Leqss2, Taylor, Auto => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || Thermostats::th.iter())
        }),
        "neurons" => under!(Qss3, Taylor, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Neurons::u.iter())
        }),
        "stairs" => under!(Leqss3, Taylor, Rodas5p, Auto => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || [Stairs::y].into_iter())
        }),
        "lc_line" => under!(Leqss3, Taylor, Auto => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || LcLine::x.iter())
        }),
        "lotka" => under!(Qss3, Leqss2, Taylor, Rodas5p, Auto => |method, tolerance, times| {
            sample(method, quantum(tolerance), times, || [Lotka::x1, Lotka::x2].into_iter())
        }),
        "pleiades" => under!(Leqss3, Taylor, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Pleiades::x.iter().chain(Pleiades::y.iter()))
        }),
        "robertson" => under!(Rodas5p, Auto => |method, tolerance, times| {
            sample(method, floored(tolerance, ROBERTSON_FLOOR), times, || Robertson::y.iter())
        }),
        "hires" => under!(Leqss3, Rodas5p, Auto => |method, tolerance, times| {
            sample(method, floored(tolerance, HIRES_FLOOR), times, || Hires::y.iter())
        }),
        "van_der_pol" => under!(Leqss3, Rodas5p, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || VanDerPol::y.iter())
        }),
        "brusselator" => under!(Rodas5p, Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Brusselator::u.iter().chain(Brusselator::v.iter()))
        }),
        "brusselator_2d_32" => under!(Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || Grid::u.iter().chain(Grid::v.iter()))
        }),
        "brusselator_2d_100" => under!(Auto => |method, tolerance, times| {
            sample(method, both(tolerance), times, || LargeGrid::u.iter().chain(LargeGrid::v.iter()))
        }),
        "signalling" => {
            under!(Rodas5p, Auto => |method, tolerance, times| network(method, tolerance, times))
        }
        _ => under!(Rodas5p, Auto => |method, tolerance, times| {
            let currents = || Cuk::i_in.iter().chain(Cuk::i_out.iter());
            sample(method, both(tolerance), times, || currents().chain(Cuk::v_mid.iter()).chain([Cuk::v_out]))
        }),
    }
}

/// Every method of QSS, on `lotka`, `adr` or else `lc_line`.
pub fn every_method(problem: &str) -> Vec<Solver> {
    macro_rules! all {
        ($($run:tt)*) => {
            under!(Qss1, Pcqss, Bqss, Cqss, Liqss1, Eliqss1, Qss2, Liqss2, Eliqss2, Cheqss2, Leqss2,
                Qss3, Liqss3, Eliqss3, Cheqss3, Leqss3 => $($run)*)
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
