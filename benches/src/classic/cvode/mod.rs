//! Running a system under the CVODE of SUNDIALS.

#[allow(unsafe_code)]
mod ffi;
mod matrices;

use ffi::{Algebra, Cvode, End, Equations};
use matrices::Sparse;

use super::methods::Scheme;
use super::{Event, Function, Plan, System};
use crate::problems::Samples;

/// A run with more roots than this is taken to chatter.
const MOST_ROOTS: usize = 100_000;

pub fn solve(
    scheme: Scheme,
    system: &System,
    tolerance: f64,
    plan: &Plan,
    event: Event,
) -> Option<Samples> {
    let &System { ref start, floor, slopes, product, entries, roots } = system;
    let mut run = |algebra, jacobian: Option<Function>| {
        let roots = roots.unwrap_or((&|_, _| {}, 0));
        let equations = Equations { len: start.len(), slopes, roots, algebra, jacobian, product };
        drive(Cvode::new(&equations, start, tolerance, floor * tolerance), plan, event)
    };
    match (scheme, product) {
        (Scheme::Adams, _) => run(Algebra::FixedPoint, None),
        (Scheme::Gmres(depth), _) => run(Algebra::Gmres { depth }, None),
        (Scheme::Dense, None) => run(Algebra::Dense, None),
        (Scheme::Dense, Some(product)) => {
            run(Algebra::Dense, Some(&|y, matrix| matrices::dense(product, y, matrix)))
        }
        (Scheme::Band(lower, upper), None) => run(Algebra::Band { lower, upper }, None),
        (Scheme::Band(lower, upper), Some(product)) => run(
            Algebra::Band { lower, upper },
            Some(&|y, matrix| matrices::band(product, (lower, upper), y, matrix)),
        ),
        (Scheme::Klu, _) => {
            let sparse = Sparse::new(entries.expect("KLU needs the entries"), start);
            let algebra = Algebra::Klu { starts: &sparse.starts, rows: &sparse.rows };
            run(algebra, Some(&|y, values| sparse.fill(y, values)))
        }
    }
}

/// Runs to the last sample, and starts anew after each event.
fn drive(mut solver: Cvode, plan: &Plan, event: Event) -> Option<Samples> {
    let mut samples = Vec::with_capacity(plan.times.len() * plan.columns.len());
    let (mut now, mut breaks, mut roots) = (0.0, plan.breaks, 0);
    // CVODE refuses to start on a stretch that is lost in rounding.
    let is_ahead = |time: f64, now: f64| time - now > 4.0 * f64::EPSILON * time;
    breaks.first().into_iter().for_each(|&stop| solver.stop_at(stop));
    for &time in plan.times {
        while is_ahead(time, now) {
            let end;
            (now, end) = match breaks.first() {
                Some(&stop) if !is_ahead(stop, now) => (now, End::Stop),
                _ => solver.advance(time)?,
            };
            match end {
                End::Goal => break,
                End::Stop => event(*breaks.split_off_first()?, None, solver.states()),
                End::Root if roots == MOST_ROOTS => return None,
                End::Root => {
                    roots += 1;
                    solver.roots().for_each(|root| event(now, Some(root), solver.states()));
                }
            }
            solver.restart(now);
            breaks.first().into_iter().for_each(|&stop| solver.stop_at(stop.max(now)));
        }
        samples.extend_from_slice(&solver.states()[plan.columns.clone()]);
    }
    Some(samples)
}
