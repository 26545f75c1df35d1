//! Independent units whose series are in [lanes](crate::integrate::groups::lanes).
//!
//! Each lane has the engine of a unit, which runs until it needs a series. It then takes the result, and serves the events.

use super::units::{Batch, Tally};
use crate::integrate::groups::group::{Phase, Step};
use crate::integrate::groups::lanes::{FEWEST, LANES, Lanes, plain, take_from_lane};
use crate::integrate::groups::signal_series::Lane;
use crate::integrate::groups::{Family, GroupEngine, GroupId, Groups, Occasion, Renewer};
use crate::kernel::instant;
use crate::math::Scalar;
use crate::math::vectors::Block;
use crate::model::{CrossingId, Model};
use crate::storage::Zeroed;

const GROUP: GroupId = GroupId(0);

/// Advances all the units of a batch.
#[inline(never)]
pub(super) fn advance<M: Model, F: Family>(batch: &mut Batch<M, Groups<M, F>>, tally: &mut Tally) {
    let (blank, mut lanes) = (batch.blank, Lanes::<M::Unit>::ZERO);
    let mut engines: [_; LANES] = core::array::from_fn(|_| blank.duplicate());
    lanes.prepare(&blank.kernel.run, blank.integrator.common.degree);
    // A lane has a unit if that has an occasion for a series.
    let (mut waiting, mut occasions) = (0..batch.len, [None; LANES]);
    let (mut busy, mut taken) = (0, Block::<LANES>::ZERO);
    loop {
        for (lane, engine) in
            engines.iter_mut().enumerate().filter(|&(lane, _)| taken.0[lane] == 0.0)
        {
            let mut last = occasions[lane].take();
            busy -= usize::from(last.is_some());
            while last.is_some() || waiting.any(|at| batch.load(engine, at, tally.end)) {
                let (may_enter, is_new) = (!waiting.is_empty() || busy >= FEWEST, last.is_none());
                let expansion = last.take().map(|occasion| {
                    (
                        occasion,
                        lanes.leave(
                            lane,
                            &mut engine.kernel.run,
                            &mut engine.integrator.group_mut(GROUP),
                        ),
                    )
                });
                occasions[lane] = run_until_series(engine, expansion, tally, may_enter);
                if let Some(occasion) = occasions[lane] {
                    if is_new {
                        lanes.assign(
                            lane,
                            &engine.kernel,
                            (GROUP, &engine.integrator.group(GROUP)),
                        );
                    }
                    enter(engine, (lane, occasion), &mut lanes, tally.end);
                    busy += 1;
                    break;
                }
                batch.store(engine, tally);
            }
        }
        if busy == 0 {
            return;
        }
        taken = lanes.step(blank.kernel.data());
    }
}

/// Runs a unit on from an `expansion` in a lane, if it has had one, to the end of the window. If it `may_enter` a lane, it stops
/// where it needs a series, and gives the occasion of that.
#[inline(always)]
fn run_until_series<U: Model, F: Family>(
    engine: &mut GroupEngine<U, F>,
    expansion: Option<(Occasion, Option<(Step, Lane)>)>,
    tally: &mut Tally,
    may_enter: bool,
) -> Option<Occasion> {
    let mut lane = None;
    if let Some((occasion, found)) = &expansion {
        take_from_lane(engine, GROUP, *occasion, found.as_ref());
        lane = found.as_ref().map(|(_, lane)| lane);
    }
    loop {
        let renewal = if engine.kernel.rounds.is_over() { engine.next_renewal(lane) } else { None };
        let occasion = match renewal {
            Some((_, occasion)) => occasion,
            None => {
                engine.kernel.crossings.queue.settle();
                tally.note_failure(&engine.kernel.run);
                let time = engine.next_time();
                if time >= tally.end {
                    return None;
                }
                let is_event = engine.is_event_at(time);
                engine.kernel.run.clock.now = time;
                if is_event {
                    let is_plain = const { plain::suits::<U>() } && engine.kernel.rounds.is_over();
                    if !(is_plain && plain::serve(engine, lane)) {
                        serve_event(engine);
                    }
                    continue;
                }
                Occasion::Step
            }
        };
        lane = None;
        if !engine.renew_without_series(GROUP, occasion) {
            if may_enter {
                engine.kernel.crossings.queue.settle();
                return Some(occasion);
            }
            take_from_lane(engine, GROUP, occasion, None);
        }
    }
}

#[inline(never)]
fn serve_event<U: Model, F: Family>(engine: &mut GroupEngine<U, F>) {
    instant::event_transition(engine);
}

/// Puts a unit that needs a series in a lane.
#[inline(always)]
fn enter<U: Model, F: Family>(
    engine: &GroupEngine<U, F>,
    (lane, occasion): (usize, Occasion),
    lanes: &mut Lanes<U>,
    end: f64,
) {
    let (group, crossings) = (engine.integrator.group(GROUP), &engine.kernel.crossings);
    let progress = group.progress;
    lanes.enter(lane, &engine.kernel, (GROUP, &group));
    let is_quiet = |id| !crossings[id].is_awake() || crossings.has_no_plans(id, progress.start);
    if occasion == Occasion::Step
        && !progress.past.has_jumped
        && progress.past.phase != Phase::Bridge
        && progress.past.stalls.is_empty()
        && U::LAYOUT.signals.iter().all(|signals| is_quiet(CrossingId(signals.first)))
    {
        // The step after the last of these must be a series too.
        let steps = progress.choice.series_ahead(F::POLICY, progress.counts.steps + 1);
        lanes.allow_steps(lane, &group, steps, end.lesser(crossings.queue.time()));
    }
}
