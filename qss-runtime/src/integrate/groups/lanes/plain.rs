//! The events of a unit whose zero crossings are a few affine comparisons, without the queues and agendas that any others need.
//!
//! Each function here does what the kernel or the driver would, or else declines.

use super::super::signal_series::Lane;
use super::super::{Family, GroupEngine, GroupId};
use crate::kernel::crossing::Outlook;
use crate::kernel::{Due, Gap, Host, instant};
use crate::math::dense::{Root, unrolled};
use crate::math::vectors::Block;
use crate::model::{CrossingId, Model, Signal, Signals, Structure};
use crate::storage::{Size, each_slot};

/// The most zero crossings of such a unit, each of which gets its own code.
const MOST: usize = 4;

/// Whether `U` is such a unit.
pub const fn suits<U: Model>() -> bool {
    let (mut signals, mut suits) =
        (U::LAYOUT.signals, U::LAYOUT.are_signals_affine && U::Crossings::MOST <= MOST);
    while let [first, rest @ ..] = signals {
        (signals, suits) = (rest, suits && first.stair.is_comparison());
    }
    suits
}

/// The signal of the zero crossing in a `slot` of a unit, if that is on the tape.
const fn traced<U: Model>(slot: usize) -> Option<Signals> {
    let mut signals = U::LAYOUT.signals;
    while let [first, rest @ ..] = signals {
        if first.first == slot {
            return Some(*first);
        }
        signals = rest;
    }
    None
}

/// Plans the zero crossings of the group `id`, whose step of some `scale` has just begun in a `lane`. Returns whether it has planned all.
#[inline(always)]
pub fn plan<M: Model, F: Family>(
    engine: &mut GroupEngine<M, F>,
    id: GroupId,
    scale: f64,
    lane: &Lane,
) -> bool {
    let (now, progress) = (engine.now(), &engine.integrator.groups[id]);
    let (rate, degree) = (progress.rate, progress.degree);
    let span = progress.span * scale;
    each_slot!(slot in <M::Group as Structure>::Crossings => {
        if let Some(Signals { column, .. }) = const { traced::<M::Group>(slot) } {
            let own = CrossingId(M::units(engine.kernel.data()).crossings[slot].of_unit(id.0));
            let (crossings, may_leave) = (&mut engine.kernel.crossings, lane.leaves[slot][lane.lane] > 0.0);
            if !crossings[own].is_awake() {
                if crossings.stale.contains(own.0) {
                    return false;
                }
            } else if !may_leave && crossings.has_no_plans(own, now) {
                crossings[own].due = Due::Refresh;
            } else {
                let Signal::Curve(mut curve) = engine.signal(own) else { return false };
                let [value, slope] = [0, 1].map(|k| lane.tape.entry(k, lane.column(column)));
                curve.series.terms[1] = slope * rate;
                let root = || {
                    lane.root(slot).unwrap_or_else(|| root_alone(lane, column, degree))
                };
                let outlook = Outlook { value, may_leave, root, scale, span };
                let Some(time) = engine.kernel.crossings[own].plan_plainly(&curve, outlook, now) else { return false };
                engine.kernel.crossings.schedule(own, time);
            }
            engine.kernel.crossings.stale.take(own.0);
        }
    });
    true
}

/// Where the signal in a `column` gets to zero, if no lane has looked for that.
#[inline(never)]
fn root_alone(lane: &Lane, column: usize, degree: usize) -> Root<1> {
    unrolled!(degree => lane.tape.root(lane.column(column), degree, Block::ZERO, Block([1.0])))
}

/// Serves the zero crossing that is due in a unit that runs alone, and the events of that. Its step may have begun in a `lane`. Returns
/// whether it has, which it has not if that is anything but one curve that passes its edge.
#[inline(always)]
pub fn serve<U: Model, F: Family>(engine: &mut GroupEngine<U, F>, lane: Option<&Lane>) -> bool {
    let (now, queue) = (engine.now(), &engine.kernel.crossings.queue);
    let mut near = 0;
    each_slot!(slot in U::Crossings => {
        near += usize::from(queue.get(slot) <= now + Gap::Instant.at(now));
    });
    if near != 1 || engine.integrator.groups[GroupId(0)].phase.is_approximate() {
        return false;
    }
    each_slot!(slot in U::Crossings => {
        let (id, crossings) = (CrossingId(slot), &mut engine.kernel.crossings);
        if let Some(Signals { column, .. }) = const { traced::<U>(slot) }
            && crossings.queue.get(slot) == now
            && let due @ (Due::Crossing | Due::Reaching | Due::Rebound) = crossings[id].due
        {
            crossings.queue.set(slot, f64::INFINITY);
            instant::cross_alone(engine, id);
            if due != Due::Rebound || !lane.is_some_and(#[inline(always)] |lane| has_turned_for_good(engine, id, lane.column(column), lane)) {
                engine.kernel.crossings.stale.insert(slot);
            }
            return true;
        }
    });
    false
}

/// Whether a zero crossing that has just rebounded has changed nothing else, and now only moves away from its edge. Then it is
/// given that plan.
#[inline(always)]
fn has_turned_for_good<U: Model, F: Family>(
    engine: &mut GroupEngine<U, F>,
    id: CrossingId,
    column: usize,
    lane: &Lane,
) -> bool {
    let (kernel, groups) = (&mut engine.kernel, &engine.integrator.groups);
    let (progress, outward) = (&groups[GroupId(0)], Block([-kernel.crossings[id].heading()]));
    let degree = progress.degree;
    let is_done = kernel.rounds.is_over()
        && groups.stale.is_empty()
        && progress.start == kernel.run.clock.now
        && kernel.crossings[id].is_on_edge(progress.start)
        && !kernel.crossings[id].is_switch()
        && unrolled!(degree => lane.tape.gain(column, degree, Block([progress.span]), outward)).0
            [0]
            == 0.0;
    if is_done {
        kernel.crossings[id].due = Due::Refresh;
    }
    is_done
}
