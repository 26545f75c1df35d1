//! The problems under the peers, diffsol and CVODE. Both get the same equations, written by hand.

#[cfg(feature = "cvode")]
mod cvode;
mod diffsol;
mod explicit;
mod grid;
mod methods;
mod signalling;
mod stiff;

use std::ops::Range;

pub use explicit::epidemic;
use methods::{Implicit, Method};
pub use methods::{referees, solvers};

use crate::problems::Samples;

/// Writes the slopes at a time. As trait objects, all problems share one copy of each solver.
type Slopes<'a> = &'a dyn Fn(f64, &[f64], &mut [f64]);
/// Writes something of the states.
type Function<'a> = &'a dyn Fn(&[f64], &mut [f64]);
/// Writes the product of the Jacobian at the states with a vector.
type Product<'a> = &'a dyn Fn(&[f64], &[f64], &mut [f64]);
/// Gives the row, column and value of each term of the Jacobian, always in the same order.
type Entries<'a> = &'a dyn Fn(&[f64], &mut dyn FnMut(usize, usize, f64));
/// Gets the time, the number of the root if there is one, and the states.
type Event<'a> = &'a mut dyn FnMut(f64, Option<usize>, &mut [f64]);

struct System<'a> {
    start: Vec<f64>,
    /// Its `abs` over its `rel`.
    floor: f64,
    slopes: Slopes<'a>,
    product: Option<Product<'a>>,
    #[cfg_attr(not(feature = "cvode"), expect(dead_code, reason = "only KLU reads them"))]
    entries: Option<Entries<'a>>,
    /// The functions whose roots are events, and how many they are.
    roots: Option<(Function<'a>, usize)>,
}

impl<'a> System<'a> {
    fn new(start: Vec<f64>, slopes: Slopes<'a>) -> Self {
        Self { start, floor: 1.0, slopes, product: None, entries: None, roots: None }
    }

    fn stiff(start: Vec<f64>, slopes: Slopes<'a>, product: Product<'a>) -> Self {
        Self { product: Some(product), ..Self::new(start, slopes) }
    }
}

/// What a run needs beside its equations.
struct Plan<'a> {
    times: &'a [f64],
    /// The times at which the equations change.
    breaks: &'a [f64],
    /// The states that are sampled.
    columns: Range<usize>,
}

fn solve(
    method: Method,
    system: System,
    tolerance: f64,
    plan: &Plan,
    event: Event,
) -> Option<Samples> {
    match method {
        Method::Tsit45 => {
            assert!(system.roots.is_none(), "`explicit` has the problems with roots for TSIT45");
            let rhs = |y: &[f64], _: &[f64], t, out: &mut [f64]| (system.slopes)(t, y, out);
            diffsol::smooth((tolerance, system.floor), system.start, plan, rhs, event)
        }
        Method::Dense(method) => diffsol::dense(method, system, tolerance, plan, event),
        Method::Sparse(method) => diffsol::sparse(method, system, tolerance, plan.times),
        #[cfg(feature = "cvode")]
        Method::Cvode(scheme) => cvode::solve(scheme, &system, tolerance, plan, event),
        #[cfg(not(feature = "cvode"))]
        Method::Cvode(_) => None,
    }
}

/// Samples all states of a system that has no events.
fn sample(method: Method, system: System, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let plan = Plan { times, breaks: &[], columns: 0..system.start.len() };
    solve(method, system, tolerance, &plan, &mut |_, _, _| {})
}
