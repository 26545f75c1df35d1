//! Taking a snapshot.

use alloc::boxed::Box;

use super::Snapshot;
use super::format::{Contents, Event, FORMAT_VERSION, Phase, Timer, Turn, Wait};
use super::names::{Role, Writer};
use crate::kernel::{Engine, Integrator, Kernel};
use crate::math::Scalar;
use crate::model::{
    self, AlgebraicId, CrossingId, DiscreteId, EventId, InputId, Kind, Model, StateId, View,
};

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    pub fn snapshot(&self) -> Snapshot {
        let Kernel { clock, fault, rounds, .. } = &self.kernel;
        let phase = match () {
            () if fault.stands() && !fault.is_stuck() => Phase::Failed,
            () if rounds.is_stopping => Phase::Stopping,
            () if clock.has_started => Phase::Running,
            () => Phase::Ready,
        };
        let mut contents = Box::new(Contents {
            format_version: FORMAT_VERSION,
            model: M::NAME.into(),
            start: clock.start,
            time: clock.now,
            seed: clock.seed,
            phase,
            ..Contents::default()
        });
        self.save_variables(&mut contents);
        self.kernel.save_events(&mut contents);
        self.save_crossings(&mut contents);
        Snapshot(contents)
    }

    fn save_variables(&self, contents: &mut Contents) {
        let (kernel, mut states) = (&self.kernel, Writer::of(&mut contents.states));
        for slot in 0..kernel.states() {
            states.put(kernel.name(Kind::State, slot), self.x(StateId(slot))[0].wide());
        }
        let mut algebraics = Writer::of(&mut contents.algebraics);
        for slot in 0..model::count(kernel.declarations(), Kind::Algebraic) {
            algebraics
                .put(kernel.name(Kind::Algebraic, slot), self.algebraic(AlgebraicId(slot)).wide());
        }
        let (mut discretes, mut modes) =
            (Writer::of(&mut contents.discretes), Writer::of(&mut contents.modes));
        for (slot, &value) in kernel.discretes.iter().enumerate() {
            let name = kernel.name(Kind::Discrete, slot);
            match M::named_values(&kernel.data, DiscreteId(slot)) {
                [] => discretes.put(name, value),
                names => modes.put(name, names[value as usize].into()),
            }
        }
        let mut inputs = Writer::of(&mut contents.inputs);
        for slot in 0..kernel.inputs.len() - kernel.lines.entries.len() {
            inputs.put(kernel.name(Kind::Input, slot), self.input(InputId(slot)).map(Scalar::wide));
        }
    }

    fn save_crossings(&self, contents: &mut Contents) {
        let Contents { timers, switches, histories, .. } = contents;
        let (mut timers, mut switches, mut histories) =
            (Writer::of(timers), Writer::of(switches), Writer::of(histories));
        let (kernel, now) = (&self.kernel, self.now());
        for (slot, crossing) in kernel.crossings.entries.iter().enumerate() {
            let (id, name) = (CrossingId(slot), kernel.name(Kind::Crossing, slot));
            match self.role_of(id) {
                Role::History(line) => histories.put(name, kernel.lines[line].saved(now)),
                Role::Timer(_) => {
                    timers.put(name, Timer { has_ticked: crossing.has_just_crossed(now) })
                }
                Role::Switch(signal) => {
                    let (is_switch, is_disturbed) =
                        (self.is_switch(id), kernel.crossings.jumped.contains(slot));
                    switches.put(name, crossing.saved(&signal, now, is_switch, is_disturbed));
                }
                Role::Implied => {}
            }
        }
    }
}

impl<M: Model> Kernel<M> {
    fn save_events(&self, contents: &mut Contents) {
        let (mut events, mut waits) =
            (Writer::of(&mut contents.events), Writer::of(&mut contents.waits));
        for (slot, event) in self.rounds.events.iter().enumerate() {
            let due = match self.rounds.firing.contains(slot) {
                true if event.is_tentative => Turn::Tentative,
                true => Turn::Yes,
                false => Turn::No,
            };
            let (name, event) = (
                self.name(Kind::Event, slot),
                Event { fired: event.fired, is_armed: !event.holds, due },
            );
            if slot < self.pending.len() {
                let times = &self.pending[EventId(slot)];
                waits.put(
                    name,
                    Wait {
                        condition: event,
                        pending: (0..times.len()).map(|at| times[at]).collect(),
                    },
                );
            } else {
                events.put(name, event);
            }
        }
    }
}
