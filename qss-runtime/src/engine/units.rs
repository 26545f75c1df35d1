//! Independent units, each advanced alone with no queue.
//!
//! Between two events that all units share, nothing passes from one unit to another. So each is
//! copied into a small engine of its own, advanced to the end of that window, and copied back. It
//! is the same engine doing the same arithmetic, so the result is that of stepping in time order.
//!
//! If a unit fails, the others must stand at that time, and there is no memory to save them in.
//! A run that the host has not written to is made again from its start. Any other tries each window
//! first without keeping the result, which doubles its cost.

use core::array;

use super::event::Event;
use super::fault::Cause;
use super::flow::Flow;
use super::pole::Side;
use super::state::State;
use super::watch::Watch;
use super::{Did, Each, Engine};
use crate::class::Class;
use crate::method::Method;
use crate::model::{Compiled, MAX_ORDER, Model, Strand, Units};
use crate::observer::Unobserved;
use crate::place::Zeroed;
use crate::poly::Timed;
use crate::real::Float;
use crate::simulation::Stats;

/// The time between two shared events.
pub(super) struct Window {
    /// Whether units may run ahead at all.
    is_open: bool,
    end: f64,
    /// The transitions made in it in time order.
    transitions: usize,
}

impl Window {
    pub fn new(is_open: bool) -> Self {
        Self { is_open, end: f64::NEG_INFINITY, transitions: 0 }
    }
}

/// What advancing some units came to.
pub(super) struct Tally {
    pub stats: Stats,
    /// The time of the first failure, or else the end of the window. No unit need go further.
    pub end: f64,
}

impl Tally {
    fn add(&mut self, stats: Stats) {
        self.stats.steps += stats.steps;
        self.stats.events += stats.events;
        self.stats.refreshes += stats.refreshes;
        self.stats.evaluations += stats.evaluations;
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// Advances all units through the window that `time` is in, once the window has proved busy
    /// enough to be worth a visit to each. Returns whether it did.
    #[inline]
    pub(super) fn skip_ahead(&mut self, window: &mut Window, time: f64, target: f64) -> bool {
        if !window.is_open || !self.firing.is_empty() || self.stopping {
            return false;
        }
        if time >= window.end {
            (window.end, window.transitions) =
                (self.next_shared_time().lesser(target.next_up()), 0);
        }
        window.transitions += 1;
        if window.transitions <= M::UNITS.count / 32 || time >= window.end {
            return false;
        }
        window.is_open = self.advance_window(window.end);
        true
    }

    fn next_shared_time(&self) -> f64 {
        let shared = M::UNITS.watches.iter().filter(|strand| !strand.is_own);
        shared.fold(f64::INFINITY, |time, strand| time.lesser(self.watch_queue.get(strand.first)))
    }

    /// Makes all transitions before `end`, or before the first that fails. Returns whether none did.
    #[inline(never)]
    fn advance_window(&mut self, end: f64) -> bool {
        let reached = if M::UNITS.can_replay && !self.origin.is_lost {
            let reached = self.advance_units(end, true);
            if reached < end {
                self.replay(reached);
            }
            reached
        } else {
            let reached = self.advance_units(end, false);
            self.advance_units(reached, true)
        };
        reached == end
    }

    /// Makes the run again from its start, up to but not including `end`.
    #[cold]
    fn replay(&mut self, end: f64) {
        self.rewind();
        let mut window = Window::new(true);
        while self.next_time() < end {
            if !self.skip_ahead(&mut window, self.next_time(), end.next_down()) {
                self.transition(self.next_time(), &mut Unobserved);
                self.stopping = false;
            }
        }
    }

    /// Advances every unit to `end`, and keeps the result if `keeps`. Returns the time of the first
    /// failure, or `end`.
    fn advance_units(&mut self, end: f64, keeps: bool) -> f64 {
        let units = M::UNITS;
        let mut blank = Engine::<M::Unit, K>::ZERO;
        (blank.start, blank.max_step, blank.started) = (self.start, self.max_step, true);
        blank.state_queue.clear();
        blank.flow_queue.clear();
        blank.watch_queue.clear();
        share(blank.constants.as_mut(), self.constants.as_ref(), units.constants);
        share(blank.inputs.as_mut(), self.inputs.as_ref(), units.inputs);
        share(blank.discretes.as_mut(), self.discretes.as_ref(), units.discretes);
        share(blank.watches.as_mut(), self.watches.as_ref(), units.watches);

        let herd = Herd::<M, K> {
            blank: &blank,
            keeps,
            first: 0,
            len: units.count,
            constants: &self.constants,
            inputs: &self.inputs,
            states: Columns::of(self.states.as_mut(), units.states, units.count),
            state_times: Columns::of(self.state_queue.times_mut(), units.states, units.count),
            discretes: Columns::of(self.discretes.as_mut(), units.discretes, units.count),
            flows: Columns::of(self.flows.as_mut(), units.flows, units.count),
            flow_times: Columns::of(self.flow_queue.times_mut(), units.flows, units.count),
            sides: self.sides.as_mut(),
            watches: Columns::of(self.watches.as_mut(), units.watches, units.count),
            watch_times: Columns::of(self.watch_queue.times_mut(), units.watches, units.count),
            events: Columns::of(self.events.as_mut(), units.events, units.count),
        };
        let mut tally = herd.advance(end);
        if keeps {
            tally.add(self.stats);
            self.stats = tally.stats;
            self.state_queue.rebuild();
            self.flow_queue.rebuild();
            self.watch_queue.rebuild();
        }
        tally.end
    }

    /// In the engine of a unit: makes the transitions before `end` until one fails, or `yields`
    /// says so after it. Returns whether the unit is done.
    #[inline(always)]
    pub(super) fn run_unit(
        &mut self,
        tally: &mut Tally,
        mut yields: impl FnMut(&Self, Did) -> bool,
    ) -> bool {
        loop {
            let time = self.next_time();
            if time >= tally.end {
                return true;
            }
            let did = self.transition(time, &mut Unobserved);
            if self.fault.cause != Cause::None {
                tally.end = time;
            } else if yields(self, did) {
                return false;
            }
        }
    }
}

/// Copies the slots that all units share.
fn share<X: Copy>(unit: &mut [X], whole: &[X], strands: &[Strand]) {
    unit.iter_mut().zip(strands).for_each(|(slot, strand)| *slot = whole[strand.first]);
}

/// The slots that a range of units have to themselves, for each strand of a class.
struct Columns<'a, X>([&'a mut [X]; Units::MOST_STRANDS]);

impl<'a, X: Copy> Columns<'a, X> {
    fn of(mut whole: &'a mut [X], strands: &[Strand], count: usize) -> Self {
        Self(array::from_fn(|k| match strands.get(k) {
            Some(strand) => {
                whole.split_off_mut(..if strand.is_own { count } else { 1 }).unwrap_or_default()
            }
            None => &mut [],
        }))
    }

    #[inline(always)]
    fn load(&self, unit: &mut [X], strands: &[Strand], at: usize) {
        for k in (0..strands.len()).filter(|&k| strands[k].is_own) {
            unit[k] = self.0[k][at];
        }
    }

    #[inline(always)]
    fn store(&mut self, unit: &[X], strands: &[Strand], at: usize) {
        for k in (0..strands.len()).filter(|&k| strands[k].is_own) {
            self.0[k][at] = unit[k];
        }
    }

    #[cfg(feature = "parallel")]
    fn split_off(&mut self, at: usize) -> Self {
        Self(array::from_fn(|k| self.0[k].split_off_mut(at..).unwrap_or_default()))
    }
}

/// A range of units.
pub(super) struct Herd<'a, M: Model, K: Method> {
    /// The engine of a unit, with what all units share.
    pub blank: &'a Engine<M::Unit, K>,
    keeps: bool,
    first: usize,
    pub len: usize,
    constants: &'a Each<M::Constants, f64>,
    inputs: &'a Each<M::Inputs, Timed<M::Real, MAX_ORDER>>,
    states: Columns<'a, State<M::Real, K>>,
    state_times: Columns<'a, f64>,
    discretes: Columns<'a, f64>,
    flows: Columns<'a, Flow<M::Real>>,
    flow_times: Columns<'a, f64>,
    /// These lie unit by unit.
    sides: &'a mut [Side],
    watches: Columns<'a, Watch>,
    watch_times: Columns<'a, f64>,
    events: Columns<'a, Event>,
}

impl<M: Model, K: Method> Herd<'_, M, K> {
    /// The number of divisors of a unit.
    const SIDES: usize = <M::Unit as Compiled>::Divisors::LEN;

    fn advance(mut self, end: f64) -> Tally {
        #[cfg(feature = "parallel")]
        if self.len >= 128 && self.len * 2 * rayon::current_num_threads() > M::UNITS.count {
            let at = self.len / 2;
            let rest = Self {
                first: self.first + at,
                len: self.len - at,
                states: self.states.split_off(at),
                state_times: self.state_times.split_off(at),
                discretes: self.discretes.split_off(at),
                flows: self.flows.split_off(at),
                flow_times: self.flow_times.split_off(at),
                sides: self.sides.split_off_mut(at * Self::SIDES..).unwrap_or_default(),
                watches: self.watches.split_off(at),
                watch_times: self.watch_times.split_off(at),
                events: self.events.split_off(at),
                ..self
            };
            self.len = at;
            let (mut tally, other) = rayon::join(|| self.advance(end), || rest.advance(end));
            tally.add(other.stats);
            return Tally { end: tally.end.lesser(other.end), ..tally };
        }
        let mut tally = Tally { stats: Zeroed::ZERO, end };
        #[cfg(feature = "std")]
        if const { super::lanes::suits::<M::Unit, K>() } {
            super::lanes::advance(&mut self, &mut tally);
            return tally;
        }
        let mut engine = *self.blank;
        for at in 0..self.len {
            if self.load(&mut engine, at, tally.end) {
                engine.run_unit(&mut tally, |_, _| false);
                self.store(&mut engine, &mut tally);
            }
        }
        tally
    }

    /// Copies a unit into `engine`, if it has a transition before `end`.
    #[inline]
    pub fn load(&self, engine: &mut Engine<M::Unit, K>, at: usize, end: f64) -> bool {
        let (units, unit) = (M::UNITS, self.first + at);
        self.state_times.load(engine.state_queue.times_mut(), units.states, at);
        self.watch_times.load(engine.watch_queue.times_mut(), units.watches, at);
        self.flow_times.load(engine.flow_queue.times_mut(), units.flows, at);
        engine.state_queue.rebuild();
        engine.flow_queue.rebuild();
        engine.watch_queue.rebuild();
        if engine.next_time() >= end {
            return false;
        }
        (engine.unit, engine.instant) = (unit, Zeroed::ZERO);
        self.states.load(engine.states.as_mut(), units.states, at);
        self.discretes.load(engine.discretes.as_mut(), units.discretes, at);
        self.flows.load(engine.flows.as_mut(), units.flows, at);
        if Self::SIDES > 0 {
            engine.sides.as_mut().copy_from_slice(&self.sides[at * Self::SIDES..][..Self::SIDES]);
        }
        self.watches.load(engine.watches.as_mut(), units.watches, at);
        self.events.load(engine.events.as_mut(), units.events, at);
        for (k, strand) in units.constants.iter().enumerate().filter(|(_, strand)| strand.is_own) {
            engine.constants.as_mut()[k] = self.constants.as_ref()[strand.first + unit];
        }
        for (k, strand) in units.inputs.iter().enumerate().filter(|(_, strand)| strand.is_own) {
            engine.inputs.as_mut()[k] = self.inputs.as_ref()[strand.first + unit];
        }
        true
    }

    /// Copies a unit back, and leaves `engine` ready for another.
    #[inline]
    pub fn store(&mut self, engine: &mut Engine<M::Unit, K>, tally: &mut Tally) {
        let (units, at) = (M::UNITS, engine.unit - self.first);
        tally.add(core::mem::replace(&mut engine.stats, Zeroed::ZERO));
        if engine.fault.cause != Cause::None || !engine.firing.is_empty() {
            // It failed or was cut short by a failure, and may be in the middle of a round.
            *engine = *self.blank;
        } else if self.keeps {
            self.state_times.store(engine.state_queue.times_mut(), units.states, at);
            self.watch_times.store(engine.watch_queue.times_mut(), units.watches, at);
            self.states.store(engine.states.as_ref(), units.states, at);
            self.discretes.store(engine.discretes.as_ref(), units.discretes, at);
            self.flow_times.store(engine.flow_queue.times_mut(), units.flows, at);
            self.flows.store(engine.flows.as_ref(), units.flows, at);
            if Self::SIDES > 0 {
                self.sides[at * Self::SIDES..][..Self::SIDES]
                    .copy_from_slice(engine.sides.as_ref());
            }
            self.watches.store(engine.watches.as_ref(), units.watches, at);
            self.events.store(engine.events.as_ref(), units.events, at);
        }
    }
}
