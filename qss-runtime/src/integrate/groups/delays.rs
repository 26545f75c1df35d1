//! The steps of a group whose model has `delay`s.
//!
//! Each step begins by looking all histories up afresh, and ends where an input would miss its own. So the number of
//! steps does not grow with that of the histories, except by their corners. If many of those lie within one step, it
//! goes over as many as the states can bear, which is measured.

use super::choice::LEAST_GAIN;
use super::group::{Phase, Progress};
use super::signals::Traced;
use super::{Driver, GroupId};
use crate::kernel::history::Expiry;
use crate::kernel::{Change, Kernel, clock};
use crate::math::dense::{ROWS, Scaled};
use crate::math::vectors::Block;
use crate::math::{Libm, Scalar, scattered};
use crate::model::{Audience, CrossingId, Curve, DelayId};

/// A model with a `delay` has no units.
const GROUP: GroupId = GroupId(0);
/// The number of misses within a step from which it pays to go over them.
const MANY: usize = 8;
/// The share of its tolerance that this may put a state off by.
const OVERRUN_SHARE: f64 = 0.5;
/// The next overrun is this share of the one that would just pass, and at most this many times the last.
const SAFETY: f64 = 0.875;
const GROWTH: f64 = 4.0;
/// What a history costs in a step, in coefficients of a series.
const COST: f64 = 200.0;

/// What the driver calls. It has a table of these only if the model has a `delay`.
pub struct Code {
    pub look_up: fn(&mut Driver, &mut Kernel, bool),
    pub record: fn(&mut Driver, &mut Kernel, CrossingId, &Curve) -> f64,
    pub bound: fn(&mut Driver, &mut Kernel),
}

pub const CODE: &Code = &Code { look_up, record, bound };

/// Gives each input its polynomial for the step that is to begin. That may be an implicit one that `follows_series`, and is far longer.
fn look_up(driver: &mut Driver, kernel: &mut Kernel, follows_series: bool) {
    let (now, reach) =
        (kernel.now(), driver.common.unbounded * if follows_series { LEAST_GAIN } else { 1.0 });
    (driver.common.histories_hold, kernel.run.shape) = (f64::INFINITY, 0);
    for id in (0..kernel.histories.entries.len()).map(DelayId) {
        let recorder = kernel.recorder_of(id);
        let is_steady = kernel.crossings[recorder].change == Change::Course;
        let column = driver.layout.traced_at(recorder.0).filter(|_| is_steady).map(Traced::column);
        let history = &mut kernel.histories.entries[id];
        history.begin_step(now, column, reach, follows_series);
        if history.fold.is_on {
            kernel.run.reshape(recorder);
        }
    }
}

/// Records the signal of a recorder over the step. Returns the time at which to look at it again.
fn record(driver: &mut Driver, kernel: &mut Kernel, id: CrossingId, curve: &Curve) -> f64 {
    let (Progress { phase, rate, span, .. }, along) =
        (driver.groups[GROUP], driver.signal_series(GROUP));
    let Some(traced) = driver.layout.traced_at(id.0).filter(|_| phase.has_series()) else {
        let slope =
            Some(curve.series.terms[1]).filter(|slope| slope.finite() && phase != Phase::Rest);
        return kernel
            .record(id, curve, Scaled::of(&[curve.value(), slope.unwrap_or(0.0)]), span / rate)
            .1;
    };
    let mut polynomial = along.tape.polynomial(traced.column(), along.degree);
    // During a slide, only the tape has the mean.
    if !driver.slides(kernel, GROUP) {
        polynomial.terms[0] = curve.value();
    }
    let size = curve
        .value()
        .abs()
        .greater(polynomial.motion(span).lesser(curve.series.terms[1].abs() * span / rate) / 16.0);
    let tolerance = curve.tolerance_of_history(size, &kernel.run.accuracy);
    let within =
        if traced.signals.is_affine { None } else { along.span_within(traced.column(), tolerance) };
    let (lasts, hold) = (within.unwrap_or(span) / rate, &mut driver.common.histories_hold);
    *hold = within.map_or(*hold, |_| clock::after(kernel.now(), lasts).lesser(*hold));
    kernel.record(id, curve, Scaled { polynomial, rate }, lasts).1
}

/// Ends the step that has been recorded where the histories call for that.
fn bound(driver: &mut Driver, kernel: &mut Kernel) {
    let (now, len) = (kernel.now(), kernel.histories.entries.len());
    let planned = driver.groups.queue.get(GROUP.0);
    let (mut end, mut first, mut misses) =
        (planned.lesser(driver.common.histories_hold), f64::INFINITY, 0);
    let horizon = end;
    driver.common.unbounded = horizon - now;
    for (slot, history) in kernel
        .histories
        .entries
        .iter_mut()
        .enumerate()
        .filter(|(_, history)| history.length_of == 0)
    {
        let Expiry { miss, event } = history.expiry(now, horizon, ROWS);
        kernel.histories.queue.set(slot, event);
        history.offset = 0.0;
        match history.audience {
            Audience::Equations if miss < horizon => {
                (first, misses) = (first.lesser(miss), misses + 1)
            }
            _ => end = end.lesser(miss),
        }
    }
    kernel.histories.queue.settle();
    driver.count(kernel, 0.0, COST * len as f64);
    let useful = end.lesser(kernel.histories.queue.time());
    if misses >= MANY && first < useful && driver.groups[GROUP].phase.has_series() {
        first = overrun(driver, kernel, [first, useful], misses);
    }
    let end = clock::after(now, end.lesser(first) - now);
    if end < planned {
        let progress = &mut driver.groups[GROUP];
        progress.span = progress.span.lesser(progress.scaled(end));
        driver.groups.queue.set(GROUP.0, end);
    }
}

/// How far a step can go on, from the `first` of some `misses` towards its `end`.
fn overrun(driver: &mut Driver, kernel: &mut Kernel, [first, end]: [f64; 2], misses: usize) -> f64 {
    let least = (end - first) / misses as f64;
    let mut length = driver.common.overrun.greater(least).lesser(end - first);
    for _ in 0..2 {
        let error = error_of_misses(driver, kernel, [first, first + length]);
        // The error at a corner goes by the square of the time, and any other by a higher power.
        let factor = SAFETY / if error > 1.0 { Libm::sqrt(error) } else { Libm::cbrt(error) };
        driver.common.overrun = length * factor.lesser(GROWTH);
        if error <= 1.0 {
            return first + length;
        }
        length = driver.common.overrun;
    }
    first
}

/// The most that the inputs can put a state off by between two `times`, over what they may.
fn error_of_misses(
    driver: &mut Driver,
    kernel: &mut Kernel,
    times @ [from, until]: [f64; 2],
) -> f64 {
    let (Progress { start, rate, degree, .. }, len) = (driver.groups[GROUP], driver.len);
    let mut error = 0.0;
    for is_missed in [true, false] {
        for (slot, history) in kernel.histories.entries.iter_mut().enumerate() {
            // Each is moved by another multiple, so that no two cancel.
            let is_moved = is_missed && history.length_of == 0;
            history.offset = if is_moved {
                2.0 * scattered(slot) * history.worst_miss(start, times)
            } else {
                0.0
            };
        }
        let (mut point, ..) = driver.point(kernel, GROUP);
        let workspace = &mut point.workspace;
        (workspace.scale, workspace.degree) = (Block([1.0 / rate]), degree);
        workspace.evaluate_end(&point.field, Block([(until - start) * rate]));
        let spare = workspace.states.len() - len;
        for at in 0..len {
            let slope = workspace.probe[len + at];
            let change = slope - core::mem::replace(&mut workspace.states[spare + at], slope);
            let size =
                change.abs() * rate * (until - from) / (OVERRUN_SHARE * workspace.tolerance(at));
            error = if is_missed { 0.0 } else { size.lesser(f64::MAX).greater(error) };
        }
        let cells = point.cells();
        driver.count(kernel, 1.0, cells);
    }
    error
}
