//! Running a system under diffsol.

use diffsol::{
    FaerSparseLU, FaerSparseMat, NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeEquations,
    OdeSolverMethod, OdeSolverStopReason, Vector,
};

use super::{Event, Implicit, Plan, System};
use crate::problems::Samples;

type Matrix = NalgebraMat<f64>;

/// The step with which BDF goes on after an event. A multistep method must start small again.
const RESTART: f64 = 1e-9;

/// Runs to the last sample. `event` gets the time, the number of the root if there is one, and the
/// states, and `rhs` then renews the slopes.
fn drive<'a, E: OdeEquations<T = f64, V = NalgebraVec<f64>> + 'a>(
    mut solver: impl OdeSolverMethod<'a, E>,
    plan: &Plan,
    restart: Option<f64>,
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]),
    mut event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    let end = *plan.times.last()?;
    let (mut times, mut breaks) = (plan.times.iter().peekable(), plan.breaks.iter().peekable());
    let (mut samples, mut row) =
        (Vec::with_capacity(plan.times.len() * plan.columns.len()), solver.state().y.clone());
    solver.set_stop_time(breaks.peek().map_or(end, |&&time| time.min(end))).ok()?;
    loop {
        let reason = solver.step().ok()?;
        let (now, root) = match reason {
            OdeSolverStopReason::RootFound(time, root) => (time, Some(root)),
            _ => (solver.state().t, None),
        };
        let is_last = reason == OdeSolverStopReason::TstopReached
            && breaks.peek().is_none_or(|&&time| time >= end);
        while let Some(&time) = times.next_if(|&&time| time <= now || is_last) {
            solver.interpolate_inplace(time.min(now), &mut row).ok()?;
            samples.extend_from_slice(&row.batch_as_slice(0)[plan.columns.clone()]);
        }
        if times.peek().is_none() {
            return Some(samples);
        }
        if reason == OdeSolverStopReason::InternalTimestep {
            continue;
        }
        let at = match root {
            Some(_) => solver.state_mut_back(now).ok().map(|()| now)?,
            None => *breaks.next()?,
        };
        let state = solver.state_mut();
        event(at, root, state.y.batch_as_mut_slice(0));
        rhs(state.y.batch_as_slice(0), &[], now, state.dy.batch_as_mut_slice(0));
        *state.h = restart.unwrap_or(*state.h);
        solver.set_stop_time(breaks.peek().map_or(end, |&&time| time.min(end))).ok()?;
    }
}

/// A builder at a tolerance, starting from `start`.
macro_rules! builder {
    ($tolerance:expr, $floor:expr, $start:expr) => {{
        let start: Vec<f64> = $start;
        let len = start.len();
        OdeBuilder::<Matrix>::new()
            .rtol($tolerance)
            .atol([$floor * $tolerance])
            .init(move |_: &[f64], _, y: &mut [f64]| y.copy_from_slice(&start), len)
    }};
}

/// Builds a problem, and lifts its cap on steps.
macro_rules! uncapped {
    ($builder:expr) => {{
        let mut problem = $builder.build().ok()?;
        problem.ode_options.max_number_timesteps = usize::MAX;
        problem
    }};
}

/// Solves a problem without roots by TSIT45.
pub fn smooth(
    (tolerance, floor): (f64, f64),
    start: Vec<f64>,
    plan: &Plan,
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]) + Copy,
    event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    let problem = uncapped!(builder!(tolerance, floor, start).rhs(rhs));
    drive(problem.tsit45().ok()?, plan, None, rhs, event)
}

/// The same with roots.
pub fn rooted(
    tolerance: f64,
    start: Vec<f64>,
    plan: &Plan,
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]) + Copy,
    (roots, count): (impl Fn(&[f64], &[f64], f64, &mut [f64]), usize),
    event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    let problem = uncapped!(builder!(tolerance, 1.0, start).rhs(rhs).root(roots, count));
    drive(problem.tsit45().ok()?, plan, None, rhs, event)
}

/// Evaluates `$run` with the solver of a method for a system.
macro_rules! solve {
    ($method:expr, $system:expr, $tolerance:expr, $matrix:ty, $lu:ty, [$($roots:tt)*], |$solver:ident| $run:expr) => {{
        let System { start, floor, slopes, product, .. } = $system;
        let product = product.expect("an implicit method needs the Jacobian");
        let len = start.len();
        let mut problem = uncapped!(OdeBuilder::<$matrix>::new()
            .rtol($tolerance)
            .atol([floor * $tolerance])
            .init(move |_: &[f64], _, y: &mut [f64]| y.copy_from_slice(&start), len)
            .rhs_implicit(
                |y: &[f64], _: &[f64], t, out: &mut [f64]| slopes(t, y, out),
                |y: &[f64], _: &[f64], _, v: &[f64], out: &mut [f64]| product(y, v, out),
            )
            $($roots)*);
        problem.ode_options.max_nonlinear_solver_failures = usize::MAX;
        if $method == Implicit::Bdf {
            let $solver = problem.bdf::<$lu>().ok()?;
            $run
        } else {
            let $solver = if $method == Implicit::Esdirk34 { problem.esdirk34::<$lu>() } else { problem.tr_bdf2::<$lu>() }.ok()?;
            $run
        }
    }};
}

pub fn dense(
    method: Implicit,
    system: System,
    tolerance: f64,
    plan: &Plan,
    event: Event,
) -> Option<Samples> {
    let (slopes, restart) = (system.slopes, (method == Implicit::Bdf).then_some(RESTART));
    let rhs = |y: &[f64], _: &[f64], t, out: &mut [f64]| slopes(t, y, out);
    let Some((roots, count)) = system.roots else {
        return solve!(method, system, tolerance, Matrix, NalgebraLU<f64>, [], |solver| {
            drive(solver, plan, restart, rhs, event)
        });
    };
    let root = |y: &[f64], _: &[f64], _, out: &mut [f64]| roots(y, out);
    solve!(method, system, tolerance, Matrix, NalgebraLU<f64>, [.root(root, count)], |solver| {
        drive(solver, plan, restart, rhs, event)
    })
}

/// Samples all states of a system that has no events.
pub fn sparse(method: Implicit, system: System, tolerance: f64, times: &[f64]) -> Option<Samples> {
    solve!(method, system, tolerance, FaerSparseMat<f64>, FaerSparseLU<f64>, [], |solver| {
        let (mut solver, mut samples) = (solver, Vec::new());
        for &time in times {
            while solver.state().t < time {
                solver.step().ok()?;
            }
            samples.extend(solver.interpolate(time).ok()?.clone_as_vec());
        }
        Some(samples)
    })
}
