//! Going on from a snapshot.
//!
//! Nothing jumps, so switches keep their values, as when one integrator takes over from another. But the
//! parameters may be new. A switch whose argument is now clearly elsewhere is judged afresh.

use alloc::string::{String, ToString};

use super::Snapshot;
use super::error::{Problem, require};
use super::format::{Contents, Event, Phase, Turn};
use super::names::{Reader, Role};
use crate::kernel::rounds::Occasion;
use crate::kernel::{Due, Engine, Error, Integrator, Kernel, Settings, Unobserved};
use crate::math::{Scalar, Timed};
use crate::model::{
    self, AlgebraicId, CrossingId, DiscreteId, EventId, InputId, Kind, Model, StateId,
};
use crate::storage::Zeroed;

const FINITE: &str = "be finite";
/// No run gets near this count, from which more could overflow.
const MOST_FIRED: u64 = 1 << 62;

impl Snapshot {
    /// The `settings` with which a run of `M` is set up before it is restored.
    pub(crate) fn settings<M: Model>(&self, settings: Settings) -> Result<Settings, Error> {
        let Contents { ref model, start, time, seed, phase, .. } = *self.0;
        if model != M::NAME {
            return Err(Problem::OtherModel(M::NAME).of(model));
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

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    /// Stands in for [`Engine::wake`].
    pub fn restore(&mut self, Snapshot(contents): &Snapshot) -> Result<(), Error> {
        self.kernel.clock.now = contents.time;
        self.restore_variables(contents)?;
        if contents.phase == Phase::Ready {
            return self.wake();
        }
        let Kernel { clock, rounds, crossings, lines, .. } = &mut self.kernel;
        (clock.has_started, rounds.is_stopping) = (true, contents.phase == Phase::Stopping);
        rounds.unread.fill();
        lines.queue.clear();
        crossings.queue.clear();
        crossings.stale.fill();
        self.kernel.restore_events(contents)?;
        self.integrator.begin();
        self.restore_crossings(contents)?;
        self.confirm_switches(contents)?;
        self.replay_all();
        // A round of events that is under way ends by doing the same.
        if self.kernel.rounds.is_over() {
            self.read_conditions(Occasion::HostWrite);
            I::restart(self, &mut Unobserved);
        }
        self.kernel.crossings.queue.settle();
        self.check().map_err(|error| match (error, error.name()) {
            (Error::Derivative { .. } | Error::Condition { .. }, Some(name)) => {
                Problem::NoValue.of(&name.to_string())
            }
            _ => error,
        })
    }

    fn restore_variables(&mut self, contents: &Contents) -> Result<(), Error> {
        let (Self { kernel, integrator }, now) = (self, contents.time);
        let number = |(name, value): &(String, f64)| {
            require(M::Real::of(*value).finite(), name, FINITE).map(|()| *value)
        };
        let mut states = Reader::of(&contents.states, "states")?;
        for slot in 0..kernel.states() {
            let value = number(states.take(kernel.name(Kind::State, slot))?)?;
            integrator.jump(StateId(slot), Scalar::of(value), now);
        }
        states.finish()?;
        let mut algebraics = Reader::of(&contents.algebraics, "algebraics")?;
        for slot in 0..model::count(kernel.declarations(), Kind::Algebraic) {
            let value = number(algebraics.take(kernel.name(Kind::Algebraic, slot))?)?;
            integrator.guess(AlgebraicId(slot), Scalar::of(value), now);
        }
        algebraics.finish()?;
        let (mut discretes, mut modes) =
            (Reader::of(&contents.discretes, "discretes")?, Reader::of(&contents.modes, "modes")?);
        for id in (0..kernel.discretes.len()).map(DiscreteId) {
            let name = kernel.name(Kind::Discrete, id.0);
            kernel.discretes[id] = match M::named_values(&kernel.data, id) {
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
        for slot in 0..kernel.inputs.len() - kernel.lines.entries.len() {
            let (name, terms) = inputs.take(kernel.name(Kind::Input, slot))?;
            let terms = terms.map(M::Real::of);
            require(terms.iter().all(|term| term.finite()), name, FINITE)?;
            let is_followed = I::DEGREE > 2 || terms[2] == Zeroed::ZERO;
            require(is_followed, name, "be a straight line under a method below third order")?;
            kernel.inputs[InputId(slot)] = Timed { start: now, terms };
        }
        inputs.finish()
    }

    fn restore_crossings(&mut self, contents: &Contents) -> Result<(), Error> {
        let mut timers = Reader::of(&contents.timers, "timers")?;
        let mut switches = Reader::of(&contents.switches, "switches")?;
        let mut histories = Reader::of(&contents.histories, "histories")?;
        for id in (0..self.kernel.crossings.entries.len()).map(CrossingId) {
            let (name, now) = (self.kernel.name(Kind::Crossing, id.0), self.now());
            match self.role_of(id) {
                Role::History(line) => {
                    let (name, history) = histories.take(name)?;
                    self.restore_line(line, history).or_else(|rule| require(false, name, rule))?;
                    self.kernel.crossings[id].restore_recorder();
                }
                Role::Timer(signal) => {
                    self.kernel.crossings[id].restore_timer(&signal, timers.take(name)?.1, now)
                }
                Role::Switch(_) => {
                    let (name, switch) = switches.take(name)?;
                    self.kernel.crossings[id]
                        .restore(switch, now)
                        .or_else(|rule| require(false, name, rule))?;
                }
                Role::Implied => {}
            }
        }
        timers.finish().and(switches.finish()).and(histories.finish())
    }

    /// Leaves those to be judged whose values are in doubt, and no others. An argument may read other switches, so all
    /// must have their values by now.
    fn confirm_switches(&mut self, contents: &Contents) -> Result<(), Error> {
        I::settle_reductions(self);
        let mut switches = Reader::of(&contents.switches, "switches")?;
        for id in (0..self.kernel.crossings.entries.len()).map(CrossingId) {
            self.kernel.crossings.jumped.remove(id.0);
            let signal = match self.role_of(id) {
                Role::Switch(signal) => signal,
                Role::History(line) => {
                    let recorded = M::signal(self, id);
                    self.kernel.lines[line].confirm(&recorded, contents.time);
                    continue;
                }
                Role::Timer(_) | Role::Implied => continue,
            };
            let ((name, switch), now) =
                (switches.take(self.kernel.name(Kind::Crossing, id.0))?, self.now());
            let crossings = &mut self.kernel.crossings;
            require(
                crossings[id].is_possible(&signal),
                name,
                "have a value that its function can take",
            )?;
            if switch.is_disturbed || !crossings[id].confirm(&signal, switch.overshoot, now) {
                crossings[id].due = Due::Written;
                crossings.jumped.insert(id.0);
            }
        }
        Ok(())
    }
}

impl<M: Model> Kernel<M> {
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
                    self.pending[id].replace_last(0, &wait.pending).is_ok(),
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
