//! Taking a snapshot.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::Snapshot;
use super::format::{Contents, Event, FORMAT_VERSION, Phase, Timer, Turn, Wait};
use super::names::{Writer, is_timer};
use crate::kernel::history::History;
use crate::kernel::{self, Logic, Moment, Pending};
use crate::model::{
    self, AlgebraicId, CrossingId, DiscreteId, InputId, Kind, MAX_ORDER, Name, Signal, StateId,
};
use crate::storage::Members;

/// All that a snapshot is taken of.
pub struct Archive<'a> {
    pub model: &'static str,
    pub logic: &'a dyn Logic,
    pub at: &'a Moment<'a>,
    /// The present values of an algebraic unknown and an input, in the model's number type.
    pub algebraic: &'a dyn Fn(AlgebraicId) -> f64,
    pub input: &'a dyn Fn(InputId) -> [f64; MAX_ORDER],
    pub firing: Members<'a>,
    pub pending: &'a [Pending],
    pub histories: &'a [History],
}

impl Archive<'_> {
    pub fn snapshot(&self) -> Snapshot {
        let kernel::Run { clock, fault, .. } = self.at.frame.run;
        let phase = match () {
            () if fault.stands() && !fault.is_stuck() => Phase::Failed,
            () if clock.is_stopping => Phase::Stopping,
            () if clock.has_started => Phase::Running,
            () => Phase::Ready,
        };
        let mut contents = Box::new(Contents {
            format_version: FORMAT_VERSION,
            model: self.model.into(),
            start: clock.start,
            time: clock.now,
            seed: clock.seed,
            phase,
            ..Contents::default()
        });
        self.save_variables(&mut contents);
        self.save_events(&mut contents);
        self.save_crossings(&mut contents);
        Snapshot(contents)
    }

    fn name(&self, kind: Kind, slot: usize) -> Name {
        model::name_in(self.logic.declarations(), kind, slot)
    }

    fn save_variables(&self, contents: &mut Contents) {
        let (&Moment { frame, states: continuous, time, .. }, all) =
            (self.at, self.logic.declarations());
        let mut states = Writer::of(&mut contents.states);
        for slot in 0..model::count(all, Kind::State) {
            states.put(self.name(Kind::State, slot), continuous.x(StateId(slot), time)[0]);
        }
        let mut algebraics = Writer::of(&mut contents.algebraics);
        for slot in 0..model::count(all, Kind::Algebraic) {
            algebraics.put(self.name(Kind::Algebraic, slot), (self.algebraic)(AlgebraicId(slot)));
        }
        let (mut discretes, mut modes) =
            (Writer::of(&mut contents.discretes), Writer::of(&mut contents.modes));
        for (slot, &value) in frame.discretes.iter().enumerate() {
            let name = self.name(Kind::Discrete, slot);
            match self.logic.named_values(DiscreteId(slot)) {
                [] => discretes.put(name, value),
                names => modes.put(name, names[value as usize].into()),
            }
        }
        let mut inputs = Writer::of(&mut contents.inputs);
        for slot in 0..frame.inputs.len() - self.histories.len() {
            inputs.put(self.name(Kind::Input, slot), (self.input)(InputId(slot)));
        }
    }

    fn save_crossings(&self, contents: &mut Contents) {
        let Contents { timers, switches, histories, .. } = contents;
        let (mut timers, mut switches, mut histories) =
            (Writer::of(timers), Writer::of(switches), Writer::of(histories));
        let Moment { frame, time: now, .. } = *self.at;
        let first_recorder = frame.crossings.len() - self.histories.len();
        for (slot, crossing) in frame.crossings[..first_recorder].iter().enumerate() {
            let name = self.name(Kind::Crossing, slot);
            match self.logic.signal(self.at, CrossingId(slot)) {
                Signal::Postponed(_) => {}
                signal if is_timer(&signal) => {
                    timers.put(name, Timer { has_ticked: crossing.has_just_crossed(now) });
                }
                signal => {
                    switches.put(name, crossing.saved(&signal, now, frame.jumped.contains(slot)))
                }
            }
        }
        for (slot, history) in (first_recorder..).zip(self.histories) {
            histories.put(self.name(Kind::Crossing, slot), history.saved(now));
        }
    }

    fn save_events(&self, contents: &mut Contents) {
        let (mut events, mut waits) =
            (Writer::of(&mut contents.events), Writer::of(&mut contents.waits));
        for (slot, event) in self.at.frame.events.iter().enumerate() {
            let due = match self.firing.contains(slot) {
                true if event.is_tentative => Turn::Tentative,
                true => Turn::Yes,
                false => Turn::No,
            };
            let name = self.name(Kind::Event, slot);
            let event = Event { fired: event.fired, is_armed: !event.holds, due };
            match self.pending.get(slot) {
                Some(times) => {
                    let mut pending = Vec::from_iter(times.iter());
                    pending.sort_by(f64::total_cmp);
                    waits.put(name, Wait { condition: event, pending });
                }
                None => events.put(name, event),
            }
        }
    }
}
