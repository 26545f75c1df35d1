//! Copying units out of an engine, advancing them, and copying them back.

use super::{Divisible, Part};
use crate::engine::{Engine, Integration, Tables};
use crate::kernel::{Action, Clock, Event, Input, Run, Stats, ZeroCrossing};
use crate::math::Scalar;
use crate::model::{ConstantId, InputId, Model, Structure, UnitSlot};
use crate::storage::{Size, Zeroed};

/// With fewer units than this, a batch is not worth sharing between threads.
#[cfg(feature = "parallel")]
const FEWEST_SHARED: usize = 128;

/// What advancing some units came to.
pub struct Tally {
    pub stats: Stats,
    /// The time of the first failure, or else the end of the window. No unit need go further.
    pub end: f64,
}

impl Tally {
    /// Makes the transitions of a unit before the end until one fails, or `yields` says so before it,
    /// given the last one. Returns whether the unit is done.
    #[inline(always)]
    pub fn run<U: Model, I: Integration<U>>(
        &mut self,
        engine: &mut Engine<U, I>,
        mut yields: impl FnMut(&Engine<U, I>, f64, Option<Action>) -> bool,
    ) -> bool {
        let mut last = None;
        loop {
            let time = engine.next_time();
            if time >= self.end {
                return true;
            }
            if yields(engine, time, last) {
                return false;
            }
            last = Some(engine.transition(time));
            self.note_failure(&engine.kernel.run);
        }
    }

    /// Ends the window at the time of a unit, if that has failed.
    #[inline(always)]
    pub fn note_failure(&mut self, run: &Run) {
        if run.fault.stands() {
            self.end = self.end.lesser(run.clock.now);
        }
    }
}

/// Advances every unit to `end`, and keeps the result if `keeps`. Returns the time of the first
/// failure, or `end`.
pub(super) fn advance<M: Model, I: Divisible<M>>(
    engine: &mut Engine<M, I>,
    end: f64,
    keeps: bool,
) -> f64 {
    let Engine { kernel, integrator } = engine;
    let units = M::units(&kernel.logic.data);
    let mut blank = Engine { kernel: Tables::<M::Unit>::ZERO, integrator: integrator.blank() };
    blank.kernel.run.clock = Clock { has_started: true, ..kernel.run.clock };
    (blank.kernel.run.accuracy, blank.kernel.run.has_slid) =
        (kernel.run.accuracy, kernel.run.has_slid);
    blank.kernel.logic.data.assign(kernel.data());
    blank.integrator.learn(kernel.data());
    blank.kernel.crossings.queue.clear();
    share(&mut blank.kernel.constants, &kernel.constants, units.constants);
    share(&mut blank.kernel.inputs, &kernel.inputs, units.inputs);
    share(&mut blank.kernel.discretes, &kernel.discretes, units.discretes);
    share(&mut blank.kernel.crossings.entries, &kernel.crossings.entries, units.crossings);

    let batch = Batch::<M, I> {
        blank: &blank,
        keeps,
        first: 0,
        len: units.count,
        constants: &kernel.constants,
        inputs: &kernel.inputs,
        discretes: Columns::of(&mut kernel.discretes, units.discretes, units.count),
        crossings: Columns::of(&mut kernel.crossings.entries, units.crossings, units.count),
        crossing_times: Columns::of(
            kernel.crossings.queue.times_mut(),
            units.crossings,
            units.count,
        ),
        events: Columns::of(&mut kernel.rounds.events, units.events, units.count),
        part: integrator.part(units.count),
    };
    let tally = batch.advance(end);
    if keeps {
        kernel.run.stats.include(tally.stats);
        kernel.run.has_slid |=
            kernel.crossings.entries.iter().any(|crossing| I::PINS && crossing.is_pinned());
        kernel.crossings.queue.rebuild();
        integrator.rejoin();
    }
    tally.end
}

/// Copies the slots that all units share.
fn share<X: Copy>(unit: &mut [X], whole: &[X], slots: &[UnitSlot]) {
    // An array that no unit reads may be empty.
    for (own, slot) in unit.iter_mut().zip(slots) {
        *own = whole.get(slot.first).copied().unwrap_or(*own);
    }
}

/// The slots that a range of units have to themselves, array by array. A unit has `S` slots of their kind.
pub struct Columns<'a, S: Size, X: Send + 'a>(S::List<&'a mut [X]>);

impl<'a, S: Size, X: Copy + Send> Columns<'a, S, X> {
    pub fn of(mut whole: &'a mut [X], slots: &[UnitSlot], count: usize) -> Self {
        let len = |k: usize| if slots[k].is_own { count } else { 1 };
        Self(S::collect(slots.len(), |k| whole.split_off_mut(..len(k)).unwrap_or_default()))
    }

    #[inline(always)]
    pub fn load(&self, unit: &mut [X], slots: &[UnitSlot], at: usize) {
        for k in (0..slots.len()).filter(|&k| slots[k].is_own) {
            unit[k] = self.0.as_ref()[k][at];
        }
    }

    #[inline(always)]
    pub fn store(&mut self, unit: &[X], slots: &[UnitSlot], at: usize) {
        for k in (0..slots.len()).filter(|&k| slots[k].is_own) {
            self.0.as_mut()[k][at] = unit[k];
        }
    }

    #[cfg(feature = "parallel")]
    pub fn split_off(&mut self, at: usize) -> Self {
        let all = self.0.as_mut();
        Self(S::collect(all.len(), |k| all[k].split_off_mut(at..).unwrap_or_default()))
    }
}

/// A range of units.
pub struct Batch<'a, M: Model, I: Divisible<M>> {
    /// The engine of a unit, with what all units share.
    pub blank: &'a Engine<M::Unit, I::Unit>,
    keeps: bool,
    first: usize,
    pub len: usize,
    constants: &'a [f64],
    inputs: &'a [Input],
    discretes: Columns<'a, <M::Unit as Structure>::Discretes, f64>,
    crossings: Columns<'a, <M::Unit as Structure>::Crossings, ZeroCrossing>,
    crossing_times: Columns<'a, <M::Unit as Structure>::Crossings, f64>,
    events: Columns<'a, <M::Unit as Structure>::Events, Event>,
    part: I::Part<'a>,
}

impl<M: Model, I: Divisible<M>> Batch<'_, M, I> {
    fn advance(mut self, end: f64) -> Tally {
        #[cfg(feature = "parallel")]
        if self.len >= FEWEST_SHARED
            && self.len * 2 * rayon::current_num_threads()
                > M::units(self.blank.kernel.data()).count
        {
            let at = self.len / 2;
            let rest = Self {
                first: self.first + at,
                len: self.len - at,
                discretes: self.discretes.split_off(at),
                crossings: self.crossings.split_off(at),
                crossing_times: self.crossing_times.split_off(at),
                events: self.events.split_off(at),
                part: self.part.split_off(at),
                ..self
            };
            self.len = at;
            let mut halves = [self, rest].map(|batch| {
                let mut batch = Some(batch);
                move || batch.take().map(|batch| batch.advance(end))
            });
            let [first, second] = &mut halves;
            return join(first, second, end);
        }
        let mut tally = Tally { stats: Zeroed::ZERO, end };
        I::advance(&mut self, &mut tally);
        tally
    }

    pub fn advance_one_by_one(&mut self, tally: &mut Tally) {
        let mut engine = self.blank.duplicate();
        for at in 0..self.len {
            if self.load(&mut engine, at, tally.end) {
                tally.run(&mut engine, |_, _, _| false);
                self.store(&mut engine, tally);
            }
        }
    }

    /// Copies a unit into `engine`, if it has a transition before `end`.
    #[inline]
    pub fn load(&self, engine: &mut Engine<M::Unit, I::Unit>, at: usize, end: f64) -> bool {
        let (units, unit) = (M::UNITS, self.first + at);
        self.part.load_times(&mut engine.integrator, at);
        self.crossing_times.load(engine.kernel.crossings.queue.times_mut(), units.crossings, at);
        engine.kernel.crossings.queue.rebuild();
        if engine.next_time() >= end {
            return false;
        }
        self.part.load(&mut engine.integrator, at);
        let kernel = &mut engine.kernel;
        (kernel.run.unit, kernel.run.cascade) = (unit, Zeroed::ZERO);
        self.discretes.load(&mut kernel.discretes, units.discretes, at);
        self.crossings.load(&mut kernel.crossings.entries, units.crossings, at);
        self.events.load(&mut kernel.rounds.events, units.events, at);
        let placed = M::units(self.blank.kernel.data());
        for k in (0..units.constants.len()).filter(|&k| units.constants[k].is_own) {
            kernel.constants[ConstantId(k)] = self.constants[placed.constants[k].first + unit];
        }
        for k in (0..units.inputs.len()).filter(|&k| units.inputs[k].is_own) {
            kernel.inputs[InputId(k)] = self.inputs[placed.inputs[k].first + unit];
        }
        true
    }

    /// Copies a unit back, and leaves `engine` ready for another.
    #[inline]
    pub fn store(&mut self, engine: &mut Engine<M::Unit, I::Unit>, tally: &mut Tally) {
        let (units, kernel) = (M::UNITS, &mut engine.kernel);
        let at = kernel.run.unit - self.first;
        tally.stats.include(core::mem::replace(&mut kernel.run.stats, Zeroed::ZERO));
        if kernel.run.fault.stands() || !kernel.rounds.is_over() {
            // It failed or was cut short by a failure, and may be in the middle of a round.
            engine.assign(self.blank);
        } else if self.keeps {
            self.part.store(&mut engine.integrator, at);
            self.crossing_times.store(kernel.crossings.queue.times_mut(), units.crossings, at);
            self.discretes.store(&kernel.discretes, units.discretes, at);
            self.crossings.store(&kernel.crossings.entries, units.crossings, at);
            self.events.store(&kernel.rounds.events, units.events, at);
        }
    }
}

/// The work on half of a batch. It is done once.
#[cfg(feature = "parallel")]
type Half<'a> = &'a mut (dyn FnMut() -> Option<Tally> + Send);

/// Works on two halves at once. It knows no model, so rayon's code is compiled only here.
#[cfg(feature = "parallel")]
fn join(first: Half, second: Half, end: f64) -> Tally {
    let mut tally = Tally { stats: Zeroed::ZERO, end };
    for half in <[_; 2]>::from(rayon::join(first, second)).into_iter().flatten() {
        tally.stats.include(half.stats);
        tally.end = tally.end.lesser(half.end);
    }
    tally
}
