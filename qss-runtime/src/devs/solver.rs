//! A generated simulation as an atomic model.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::fmt;

use super::atomic::{Advance, Atomic, Outbox, Receive};
use super::error::Cause;
use super::key;
use super::polynomial::Polynomial;
use super::port::{Input, Output, Port};
use crate::engine::Halt;
use crate::kernel::{Observer, Polynomials, Segment};
use crate::math::{Real, Scalar, Timed, resolution};
use crate::model::handle::sealed::Slots;
use crate::model::handle::{Handle, kind};
use crate::model::{DiscreteId, InputId, Kind, MAX_ORDER, Model, Name, StateId};
use crate::simulation::Simulation;
use crate::simulation::method::Method;

/// A [`Simulation`] as a component. The model's handles are its ports:
///
/// | Handle | Port | Carries |
/// |---|---|---|
/// | `input` | input | A [`Polynomial`] of degree 1 at most, or 2 from order 3 on |
/// | `state` | output | Its quantized value as a [`Polynomial`]: at the start, steps and jumps |
/// | `discrete` | output | A constant [`Polynomial`]: at the start, and when it changes |
/// | label | output | `()`, each time that the event fires |
///
/// [`Taylor`](crate::Taylor) has no quantized values. It sends a state as a parabola, and again
/// whenever the state is a tolerance away from that, as third-order QSS would.
///
/// The simulation settles an instant before it sends anything. It then sends the variables that
/// have changed, and after them the labels in the order of their first firing. A `stop;` stops the
/// [`Root`](super::Root). Inputs that arrive at the start, before the simulation has made a
/// transition, count as initial values and fire no event.
///
/// ```
/// # use qss_runtime::{devs::*, prelude::*};
/// qss_model! { model Decay { state x = 1; let heat = x^2; der(x) = -x; } }
/// let simulation = Simulation::new(Decay::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 });
/// let decay = Coupled::new().add("decay", Solver::new(simulation.unwrap()));
/// decay.output(Decay::x);
/// ```
///
/// A `let` or an `algebraic` has no quantized value, so it is no port:
///
/// ```compile_fail,E0277
/// # use qss_runtime::{devs::*, prelude::*};
/// qss_model! { model Decay { state x = 1; let heat = x^2; der(x) = -x; } }
/// let simulation = Simulation::new(Decay::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 });
/// let decay = Coupled::new().add("decay", Solver::new(simulation.unwrap()));
/// decay.output(Decay::heat);
/// ```
pub struct Solver<M: Model, K: Method> {
    simulation: Box<Simulation<M, K>>,
    taps: Taps<M::Real>,
    /// Whether a `stop;` has yet to be passed on.
    stopping: bool,
    /// The earliest expiry of a tap.
    expiry: f64,
}

/// The number of an output port is `KINDS` times its slot, plus the number of its kind.
const KINDS: usize = 3;
const STATE: usize = 0;
const DISCRETE: usize = 1;
const LABEL: usize = 2;

/// The kind and the name of an output, in a form that can be sorted.
type Tag = (usize, [Option<isize>; 2], &'static str);

fn tag(kind: usize, name: Name) -> Tag {
    (kind, [0, 1].map(|k| name.subscripts().get(k).copied()), name.base())
}

/// An output port that is connected.
struct Tap<T> {
    number: usize,
    slot: usize,
    /// A state's last segment, in the arithmetic of the model so that it compares exactly.
    q: Timed<T, MAX_ORDER>,
    /// When that must be sent anew, under a method with no q.
    expiry: f64,
    /// A variable's last output.
    value: Polynomial,
    /// How many outputs are waiting.
    waiting: u64,
}

/// Collects the outputs of an instant.
struct Taps<T> {
    all: Vec<Tap<T>>,
    by_tag: BTreeMap<Tag, usize>,
    discretes: Vec<usize>,
    /// The taps with outputs waiting. It has room for all.
    waiting: Vec<usize>,
    /// Whether a handler has run, and so may have changed a discrete.
    handled: bool,
}

impl<T: Real> Taps<T> {
    fn note(&mut self, place: usize) {
        let tap = &mut self.all[place];
        if tap.waiting == 0 {
            self.waiting.push(place);
        }
        tap.waiting = if tap.number % KINDS == LABEL { tap.waiting + 1 } else { 1 };
    }

    fn note_state(&mut self, place: usize, start: f64, terms: [T; MAX_ORDER]) {
        let tap = &mut self.all[place];
        (tap.q, tap.value) = (Timed { start, terms }, Polynomial(terms.map(Scalar::wide)));
        self.note(place);
    }
}

impl<T: Real> Observer<T> for Taps<T> {
    fn segment(&mut self, segment: &Segment<T>) {
        // Most segments change x alone. Steps and jumps are those whose q is not the last one sent.
        if let Polynomials::Quantized { order, q, .. } = segment.polynomials
            && let Some(&place) = self.by_tag.get(&tag(STATE, segment.state))
            && self.all[place].q.at(order, segment.start) != q
        {
            self.note_state(place, segment.start, q);
        }
    }

    fn event(&mut self, _: f64, event: Name) {
        self.handled = true;
        if let Some(&place) = self.by_tag.get(&tag(LABEL, event)) {
            self.note(place);
        }
    }
}

impl<M: Model, K: Method> Solver<M, K> {
    /// Wraps a simulation, boxed or not. Its time must be that at which the root starts.
    pub fn new(simulation: impl Into<Box<Simulation<M, K>>>) -> Self {
        let taps = Taps {
            all: Vec::new(),
            by_tag: BTreeMap::new(),
            discretes: Vec::new(),
            waiting: Vec::new(),
            handled: false,
        };
        Self { simulation: simulation.into(), taps, stopping: false, expiry: f64::INFINITY }
    }

    /// The simulation, whose clock may be as early as its last transition.
    /// [`Root::simulation`](super::Root::simulation) gives it at the present time.
    #[must_use]
    pub fn simulation(&self) -> &Simulation<M, K> {
        &self.simulation
    }

    /// The simulation at `time`, which must not be after its next transition.
    pub(super) fn at(&mut self, time: f64) -> &mut Simulation<M, K> {
        if time > self.simulation.time() {
            self.simulation.move_to(time);
        }
        &mut self.simulation
    }

    fn slot(&self, kind: Kind, key: usize) -> Option<usize> {
        key::slot::<M>(self.simulation.declarations(), kind, key)
    }

    fn has_output(&self) -> bool {
        self.stopping || !self.taps.waiting.is_empty()
    }

    /// Notes the discretes that have changed, or all of them.
    fn note_discretes(&mut self, all: bool) {
        for k in 0..self.taps.discretes.len() {
            let place = self.taps.discretes[k];
            let tap = &mut self.taps.all[place];
            let value = self.simulation.kernel().discretes[DiscreteId(tap.slot)];
            if all || value != tap.value.value() {
                tap.value = Polynomial::constant(value);
                self.taps.note(place);
            }
        }
    }

    /// Makes all the transitions at `time`.
    fn settle(&mut self, time: f64) -> Result<(), Cause> {
        let mut budget = self.simulation.budget();
        while let Halt::Stopped = self.simulation.run_observed(time, &mut budget, &mut self.taps)? {
            self.stopping = true;
        }
        if core::mem::take(&mut self.taps.handled) {
            self.note_discretes(false);
        }
        self.quantize(true);
        Ok(())
    }

    /// For a method with no q: finds when each state will be a tolerance from its last output. If it
    /// `may_send`, a state that has got there is sent anew.
    fn quantize(&mut self, may_send: bool) {
        if K::BAND.is_some() {
            return;
        }
        let (now, span) =
            (self.simulation.time(), self.simulation.next_time() - self.simulation.time());
        self.expiry = f64::INFINITY;
        for place in 0..self.taps.all.len() {
            let Tap { number, slot, q, expiry, .. } = self.taps.all[place];
            if number % KINDS != STATE {
                continue;
            }
            let segment = self.simulation.segment(StateId(slot));
            let mut wait = segment.time_near(q.at(MAX_ORDER, now), span);
            if may_send && (expiry <= now || wait == 0.0) {
                self.taps.note_state(place, now, segment.parabola());
                wait = segment.time_near(segment.parabola(), span).greater(resolution(now));
            }
            self.taps.all[place].expiry = now + wait;
            self.expiry = self.expiry.min(now + wait);
        }
    }
}

// DEVS gives the output before the transition, but the engine only knows it afterwards. So an
// instant with outputs takes two transitions: one to settle it, and one to send them.
impl<M: Model, K: Method> Atomic for Solver<M, K>
where
    Self: Send,
{
    fn time_advance(&self) -> Advance {
        match self.has_output() {
            true => Advance::After(0.0),
            false => Advance::At(self.simulation.next_time().min(self.expiry)),
        }
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        let waiting = || self.taps.waiting.iter().map(|&place| &self.taps.all[place]);
        for tap in waiting().filter(|tap| tap.number % KINDS != LABEL) {
            out.send(Output::new(tap.number), &tap.value);
        }
        for tap in waiting().filter(|tap| tap.number % KINDS == LABEL) {
            (0..tap.waiting).for_each(|_| out.send(Output::new(tap.number), &()));
        }
        if self.stopping {
            out.stop();
        }
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        if !self.has_output() {
            return self.settle(time);
        }
        self.stopping = false;
        self.taps.waiting.drain(..).for_each(|place| self.taps.all[place].waiting = 0);
        Ok(())
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        let own = self.simulation.time();
        crate::kernel::Error::check(
            own == time,
            "start",
            own,
            "the time at which the root starts",
        )?;
        self.simulation.kernel().check()?;
        self.taps.waiting.reserve(self.taps.all.len());
        for place in 0..self.taps.all.len() {
            let Tap { number, slot, .. } = self.taps.all[place];
            if number % KINDS == STATE {
                let q = self.simulation.segment(StateId(slot)).parabola();
                self.taps.note_state(place, time, q);
            }
        }
        self.note_discretes(true);
        self.quantize(false);
        Ok(())
    }

    fn open(&mut self, port: Port) -> bool {
        let number = match port {
            Port::Input(key) => return self.slot(Kind::Input, key).is_some(),
            Port::Output(number) => number,
        };
        let kind = [Kind::State, Kind::Discrete, Kind::Event][number % KINDS];
        let Some(slot) = self.slot(kind, number / KINDS) else { return false };
        let Taps { all, by_tag, discretes, .. } = &mut self.taps;
        let name = self.simulation.kernel().name(kind, slot);
        by_tag.entry(tag(number % KINDS, name)).or_insert_with(|| {
            discretes.extend((kind == Kind::Discrete).then_some(all.len()));
            let q = Timed { start: 0.0, terms: Default::default() };
            all.push(Tap {
                number,
                slot,
                q,
                expiry: f64::INFINITY,
                value: Polynomial::default(),
                waiting: 0,
            });
            all.len() - 1
        });
        true
    }
}

impl<M: Model, K: Method> Receive<Polynomial> for Solver<M, K>
where
    Self: Send,
{
    fn external(
        &mut self,
        time: f64,
        _: f64,
        port: Input<Self, Polynomial>,
        value: &Polynomial,
    ) -> Result<(), Cause> {
        let slot =
            self.slot(Kind::Input, port.number()).ok_or(Cause::Port(Port::Input(port.number())))?;
        let terms = value.checked(K::ORDER.clamp(2, MAX_ORDER) - 1)?.0.map(Scalar::of);
        self.at(time).set_polynomial(InputId(slot), terms)?;
        self.quantize(false);
        Ok(())
    }
}

impl<M: Model, K: Method> From<Handle<M, kind::Input>> for Input<Solver<M, K>, Polynomial> {
    fn from(input: Handle<M, kind::Input>) -> Self {
        Self::new(key::of::<M>(input.place()))
    }
}

macro_rules! outputs {
    ($($kind:ident $number:ident $carries:ty),*) => {$(
        impl<M: Model, K: Method> From<Handle<M, kind::$kind>> for Output<Solver<M, K>, $carries> {
            fn from(handle: Handle<M, kind::$kind>) -> Self {
                Self::new(KINDS * key::of::<M>(handle.place()) + $number)
            }
        }
    )*};
}

outputs!(State STATE Polynomial, Discrete DISCRETE Polynomial, Label LABEL ());

impl<M: Model + fmt::Debug, K: Method> fmt::Debug for Solver<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Solver").field(&self.simulation).finish()
    }
}
