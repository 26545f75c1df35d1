//! Going on from a snapshot.
//!
//! Nothing jumps, so switches keep their values, as when one integrator takes over from another. But the
//! parameters may be new. A switch whose argument is now clearly elsewhere is judged afresh.

use alloc::string::{String, ToString};

use super::Snapshot;
use super::error::{Problem, require};
use super::format::{Contents, Event, Phase, Turn};
use super::names::{Reader, is_timer};
use crate::kernel::{Change, Due, Error, Input, Integrator, Kernel, Settings, Side};
use crate::math::Scalar;
use crate::model::{
    self, AlgebraicId, CrossingId, DiscreteId, EventId, InputId, Kind, Name, Signal, StateId,
};

const FINITE: &str = "be finite";
/// No run gets near this count, from which more could overflow.
const MOST_FIRED: u64 = 1 << 62;

impl Snapshot {
    /// The `settings` with which a run of the model `name` is set up before it is restored.
    pub(crate) fn settings(
        &self,
        name: &'static str,
        settings: Settings,
    ) -> Result<Settings, Error> {
        let Contents { ref model, start, time, seed, phase, .. } = *self.0;
        if model != name {
            return Err(Problem::OtherModel(name).of(model));
        }
        if phase == Phase::Failed {
            return Err(Problem::Failed.of(model));
        }
        require(start.finite(), "start", FINITE)?;
        require(time.finite() && time >= start, "time", "be finite, and not before the start")?;
        require(phase != Phase::Ready || time == start, "phase", "not be `ready` after the start")?;
        Ok(settings.start(start).seed(seed))
    }
}

impl Error {
    /// What a failure means if it comes as a run is restored.
    pub(crate) fn on_resuming(self) -> Self {
        match (self, self.name()) {
            (Self::Derivative { .. } | Self::Condition { .. }, Some(name)) => {
                Problem::NoValue.of(&name.to_string())
            }
            _ => self,
        }
    }
}

/// Rounds a number to the type of a model.
type Narrowing = fn(f64) -> f64;

impl Kernel<'_> {
    /// Gives a kernel that has just been set up the run of a snapshot. If that has not started, the kernel is
    /// to be woken next. If it has, the integrator is to restart once no round of events is under way.
    pub fn restore(
        &mut self,
        integrator: &mut dyn Integrator,
        Snapshot(contents): &Snapshot,
        narrow: Narrowing,
    ) -> Result<(), Error> {
        self.run.clock.now = contents.time;
        self.restore_variables(integrator, contents, narrow)?;
        if contents.phase == Phase::Ready {
            return Ok(());
        }
        let clock = &mut self.run.clock;
        (clock.has_started, clock.is_stopping) = (true, contents.phase == Phase::Stopping);
        self.rounds.unread.fill();
        self.histories.queue.clear();
        self.crossings.queue.clear();
        self.crossings.stale.fill();
        self.restore_events(contents)?;
        integrator.begin();
        self.restore_crossings(integrator, contents)?;
        self.restore_lookups(integrator);
        self.confirm_switches(integrator, contents)?;
        self.replay_all(integrator);
        // A round of events that is under way ends by doing the same.
        if self.rounds.is_over() {
            self.absorb_writes(integrator);
        }
        Ok(())
    }

    fn name(&self, kind: Kind, slot: usize) -> Name {
        model::name_in(self.logic.declarations(), kind, slot)
    }

    fn restore_variables(
        &mut self,
        integrator: &mut dyn Integrator,
        contents: &Contents,
        narrow: Narrowing,
    ) -> Result<(), Error> {
        let (all, now) = (self.logic.declarations(), contents.time);
        let number = |(name, value): &(String, f64)| {
            require(narrow(*value).finite(), name, FINITE).map(|()| *value)
        };
        let mut states = Reader::of(&contents.states, "states")?;
        for slot in 0..model::count(all, Kind::State) {
            let value = number(states.take(self.name(Kind::State, slot))?)?;
            integrator.jump(StateId(slot), narrow(value), None, now);
        }
        states.finish()?;
        let mut algebraics = Reader::of(&contents.algebraics, "algebraics")?;
        for slot in 0..model::count(all, Kind::Algebraic) {
            let value = number(algebraics.take(self.name(Kind::Algebraic, slot))?)?;
            integrator.guess(AlgebraicId(slot), narrow(value), now);
        }
        algebraics.finish()?;
        let (mut discretes, mut modes) =
            (Reader::of(&contents.discretes, "discretes")?, Reader::of(&contents.modes, "modes")?);
        for id in (0..self.discretes.len()).map(DiscreteId) {
            let name = self.name(Kind::Discrete, id.0);
            self.discretes[id] = match self.logic.named_values(id) {
                [] => number(discretes.take(name)?)?,
                names => {
                    let (name, value) = modes.take(name)?;
                    let number = names.iter().position(|known| known == value);
                    number.ok_or_else(|| Problem::Broken("be one of its named values").of(name))?
                        as f64
                }
            };
        }
        discretes.finish().and(modes.finish())?;
        let mut inputs = Reader::of(&contents.inputs, "inputs")?;
        for slot in 0..self.inputs.len() - self.histories.entries.len() {
            let (name, terms) = inputs.take(self.name(Kind::Input, slot))?;
            let terms = terms.map(narrow);
            require(terms.iter().all(|term| term.finite()), name, FINITE)?;
            let is_followed = self.features.input_terms > 2 || terms[2] == 0.0;
            require(is_followed, name, "be a straight line under a method below third order")?;
            self.inputs[InputId(slot)] = Input { start: now, terms };
        }
        inputs.finish()
    }

    fn restore_crossings(
        &mut self,
        integrator: &mut dyn Integrator,
        contents: &Contents,
    ) -> Result<(), Error> {
        let mut timers = Reader::of(&contents.timers, "timers")?;
        let mut switches = Reader::of(&contents.switches, "switches")?;
        let mut histories = Reader::of(&contents.histories, "histories")?;
        for id in (0..self.crossings.entries.len()).map(CrossingId) {
            let (name, now) = (self.name(Kind::Crossing, id.0), self.now());
            match self.signal_on(integrator, Side::On, id) {
                _ if self.crossings[id].is_recorder() => {
                    let (name, history) = histories.take(name)?;
                    self.restore_history(integrator, self.history_of(id), history)
                        .or_else(|rule| require(false, name, rule))?;
                    self.crossings[id].restore_recorder();
                }
                Signal::Postponed(_) => {}
                signal if is_timer(&signal) => {
                    self.crossings[id].restore_timer(&signal, timers.take(name)?.1, now);
                }
                _ => {
                    let (name, switch) = switches.take(name)?;
                    self.crossings[id]
                        .restore(switch, now)
                        .or_else(|rule| require(false, name, rule))?;
                }
            }
        }
        timers.finish().and(switches.finish()).and(histories.finish())
    }

    /// Leaves those to be judged whose values are in doubt, and no others. An argument may read other switches, so all
    /// must have their values by now.
    fn confirm_switches(
        &mut self,
        integrator: &mut dyn Integrator,
        contents: &Contents,
    ) -> Result<(), Error> {
        integrator.settle_reductions(self);
        let (mut switches, now) = (Reader::of(&contents.switches, "switches")?, self.now());
        for id in (0..self.crossings.entries.len()).map(CrossingId) {
            self.crossings.jumped.remove(id.0);
            let signal = self.signal_on(integrator, Side::On, id);
            if self.crossings[id].is_recorder() {
                let goes_on = self.histories.entries[self.history_of(id)].ends_at(&signal, now);
                self.crossings[id].change = if goes_on { Change::Course } else { Change::Jump };
            } else if !is_timer(&signal) && !matches!(signal, Signal::Postponed(_)) {
                let (name, switch) = switches.take(self.name(Kind::Crossing, id.0))?;
                let crossing = &mut self.crossings[id];
                require(
                    crossing.is_possible(&signal),
                    name,
                    "have a value that its function can take",
                )?;
                if switch.is_disturbed || !crossing.confirm(&signal, switch.overshoot, now) {
                    crossing.due = Due::Written;
                    self.crossings.jumped.insert(id.0);
                }
            }
        }
        Ok(())
    }

    fn restore_events(&mut self, contents: &Contents) -> Result<(), Error> {
        let (mut events, mut waits) =
            (Reader::of(&contents.events, "events")?, Reader::of(&contents.waits, "waits")?);
        for id in (0..self.rounds.events.len()).map(EventId) {
            let name = self.name(Kind::Event, id.0);
            let (name, Event { fired, is_armed, due }) = if id.0 < self.pending.len() {
                let (name, wait) = waits.take(name)?;
                let is_ahead =
                    wait.pending.iter().all(|&time| time.finite() && time >= contents.time);
                require(
                    is_ahead && wait.pending.is_sorted(),
                    name,
                    "be pending for times in order, and none in the past",
                )?;
                require(
                    wait.pending.iter().all(|&time| self.pending[id].insert(time).is_ok()),
                    name,
                    "fit in memory",
                )?;
                (name, wait.condition)
            } else {
                events.take(name).map(|(name, event)| (name, *event))?
            };
            require(fired < MOST_FIRED, name, "have a count that a run can reach")?;
            let event = &mut self.rounds.events[id];
            (event.fired, event.holds, event.is_tentative) =
                (fired, !is_armed, due == Turn::Tentative);
            if due != Turn::No {
                self.rounds.firing.insert(id.0);
            }
        }
        events.finish().and(waits.finish())
    }
}
