//! The engine that every method and model shares.
//!
//! Four queues hold the next time of each watch, block, flow and state; at one time they are served in
//! that order. A change that reaches many things at once puts them on agendas, which are worked off
//! within the instant: first the watches' levels, then the events, and last the polynomials.

mod align;
mod block;
mod budget;
mod crossing;
mod curve;
mod event;
mod fault;
mod flow;
mod horizon;
#[cfg(feature = "std")]
mod lanes;
mod owner;
mod pole;
mod setup;
mod sign;
mod singular;
mod stall;
mod state;
mod stiffness;
mod total;
mod units;
mod view;
mod watch;

use crate::agenda::Agenda;
use crate::class::Class;
use crate::error::Error;
use crate::method::Method;
use crate::model::{
    self, AlgebraicId, BlockId, EventId, FlowId, MAX_ORDER, Model, StateId, WatchId,
};
use crate::name::Kind;
use crate::observer::Probe;
use crate::place::zeroed;
use crate::poly::Timed;
use crate::queue::Queue;
use crate::real::Float;
use crate::settings::Quantizer;
use crate::simulation::Stats;

pub(crate) use budget::Budget;
pub use total::partials_len;
pub(crate) use view::{At, Shown};

type Each<C, X> = <C as Class>::Each<X>;

/// All that changes during a run.
pub(crate) struct Engine<M: Model, K: Method> {
    pub now: f64,
    start: f64,
    max_step: f64,
    pub step_limit: u64,
    /// The tolerance of the algebraic unknowns.
    quantizer: Quantizer<M::Real>,
    pub stats: Stats,
    fault: fault::Fault,
    /// Whether the first advance has begun. Before it, no condition fires.
    started: bool,
    /// Whether a `stop;` has yet to be reported.
    stopping: bool,
    instant: event::Instant,
    /// Which unit this is, in the engine of one.
    unit: usize,
    origin: setup::Origin<M>,

    constants: Each<M::Constants, f64>,
    inputs: Each<M::Inputs, Timed<M::Real, MAX_ORDER>>,
    discretes: Each<M::Discretes, f64>,

    pub states: Each<M::States, state::State<M::Real, K>>,
    state_queue: Queue<M::States>,
    /// States whose right-hand side must be expanded again.
    stale_states: Agenda<M::States>,
    /// States that have jumped, and whose q has yet to get its slopes.
    written: Agenda<M::States>,
    /// States whose q is to be put at x.
    misaligned: Agenda<M::States>,

    held: Each<M::Algebraics, Timed<M::Real, { MAX_ORDER + 1 }>>,
    blocks: Each<M::Blocks, block::Block>,
    block_queue: Queue<M::Blocks>,
    stale_blocks: Agenda<M::Blocks>,

    flows: Each<M::Flows, flow::Flow<M::Real>>,
    flow_queue: Queue<M::Flows>,
    stale_flows: Agenda<M::Flows>,
    sides: Each<M::Divisors, pole::Side>,

    partials: Each<M::Partials, total::Partial>,
    stale_partials: Agenda<M::Partials>,
    /// The most that has happened to any of their terms.
    change_of_totals: view::Change,

    watches: Each<M::Watches, watch::Watch>,
    watch_queue: Queue<M::Watches>,
    /// Watches whose signal may have jumped, so that their level is in doubt.
    jumped: Agenda<M::Watches>,
    /// Watches whose next time is in doubt.
    unplanned: Agenda<M::Watches>,

    pub events: Each<M::Events, event::Event>,
    /// Events whose condition must be read again.
    unread: Agenda<M::Events>,
    /// Events whose handler has yet to run in this round.
    firing: Agenda<M::Events>,
}

zeroed!([M: Model, K: Method] Engine<M, K> {
    now, start, max_step, step_limit, quantizer, stats, fault, started, stopping, instant, unit, origin,
    constants, inputs, discretes, states, state_queue, stale_states, written, misaligned,
    held, blocks, block_queue, stale_blocks, flows, flow_queue, stale_flows, sides,
    partials, stale_partials, change_of_totals, watches, watch_queue, jumped, unplanned,
    events, unread, firing,
});

/// What one transition was.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Did {
    Step(StateId),
    Refresh(StateId),
    Solve(AlgebraicId),
    Switch(WatchId),
    Look(WatchId),
    Fire(EventId),
}

impl Did {
    /// The variable, watch or event that it was of.
    pub fn subject(self) -> (Kind, usize) {
        match self {
            Self::Step(id) | Self::Refresh(id) => (Kind::State, id.0),
            Self::Solve(id) => (Kind::Algebraic, id.0),
            Self::Switch(id) | Self::Look(id) => (Kind::Watch, id.0),
            Self::Fire(id) => (Kind::Event, id.0),
        }
    }
}

/// Where a run returns before its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pause {
    Never,
    AfterLabel,
    /// At each time that may have an event, before anything has happened there.
    #[cfg(feature = "alloc")]
    BeforeEvents,
}

/// Why a run returned.
#[derive(Clone, Copy)]
pub(crate) enum Halt {
    Reached,
    Stopped,
    Label(EventId),
    #[cfg(feature = "alloc")]
    Before,
}

impl<M: Model, K: Method> Engine<M, K> {
    const HAS_WATCHES: bool = M::Watches::LEN > 0;
    const HAS_BLOCKS: bool = M::Blocks::LEN > 0;
    const HAS_FLOWS: bool = M::Flows::LEN > 0;
    /// Whether the engine's code is copied for each slot. Without `std`, memory counts for more.
    const UNROLLS: bool = M::SMALL && cfg!(feature = "std");
    /// Whether a block or a total may lie between a quantized state and the equations that read it.
    const HAS_MIDDLE: bool = Self::HAS_BLOCKS || M::Partials::LEN > 0;
    const HAS_EVENTS: bool = M::Events::LEN > 0;

    /// The next time at which an event may fire or a watch is due.
    #[inline(always)]
    fn next_event_time(&self) -> f64 {
        if self.firing.is_empty() { self.watch_queue.time() } else { self.now }
    }

    /// The time of the next transition.
    #[inline(always)]
    pub fn next_time(&self) -> f64 {
        let mut time = self.state_queue.time();
        if Self::HAS_BLOCKS {
            time = time.lesser(self.block_queue.time());
        }
        if Self::HAS_FLOWS {
            time = time.lesser(self.flow_queue.time());
        }
        if Self::HAS_WATCHES || Self::HAS_EVENTS {
            time = time.lesser(self.next_event_time());
        }
        time
    }

    /// Whether a `stop;` takes effect now, which is once its instant has settled.
    #[inline(always)]
    pub fn stops(&self) -> bool {
        Self::HAS_EVENTS && self.stopping && self.next_event_time() > self.now
    }

    /// Moves the clock to `time`, at most [`Engine::next_time`], and leaves what is due there undone.
    #[cfg(feature = "alloc")]
    pub fn wait_until(&mut self, time: f64) {
        if time > self.now {
            (self.now, self.started) = (time, true);
        }
    }

    /// Moves the clock to `target` if [`Engine::run`] would do nothing else, as between most of the
    /// samples of a fine grid. Returns whether it did.
    #[inline(always)]
    pub fn idles_until(&mut self, target: f64) -> bool {
        let idles = (self.now..self.next_time()).contains(&target)
            && self.fault.cause == fault::Cause::None
            && !self.stops();
        if idles {
            (self.now, self.started) = (target, true);
        }
        idles
    }

    /// Makes the transitions up to and including `target`, taking each from `budget`.
    pub fn run<P: Probe<M::Real>>(
        &mut self,
        target: f64,
        pause: Pause,
        budget: &mut Budget,
        probe: &mut P,
    ) -> Result<Halt, Error> {
        if !(target >= self.now && target.is_finite()) {
            return Err(Error::Target { target, time: self.now });
        }
        self.started = true;
        let (mut left, is_limited) = (budget.left, self.step_limit != u64::MAX);
        let is_watched = P::PRESENT
            || (pause != Pause::Never && (pause != Pause::AfterLabel || M::UNITS.are_labelled));
        let mut window = units::Window::new(!is_watched && !is_limited);
        let halt = loop {
            self.check()?;
            if self.stops() {
                self.stopping = false;
                break Halt::Stopped;
            }
            let time = self.next_time();
            if time > target {
                self.now = target;
                break Halt::Reached;
            }
            #[cfg(feature = "alloc")]
            if Self::HAS_WATCHES | Self::HAS_EVENTS
                && pause == Pause::BeforeEvents
                && time == self.next_event_time()
            {
                self.now = time;
                break Halt::Before;
            }
            if const { M::UNITS.count > 0 } && self.skip_ahead(&mut window, time, target) {
                continue;
            }
            let Some(rest) = left.checked_sub(1) else {
                return Err(budget.error::<M>(self.now));
            };
            left = rest;
            let did = self.transition(time, probe);
            if is_limited {
                budget.note(did);
            }
            if let Did::Fire(id) = did
                && pause == Pause::AfterLabel
                && model::declaration::<M>(Kind::Event, id.0).shown
            {
                self.check()?;
                break Halt::Label(id);
            }
        };
        budget.left = left;
        Ok(halt)
    }

    /// Makes the next transition, if there is one. A pending stop gives `Some(None)`.
    pub fn step<P: Probe<M::Real>>(&mut self, probe: &mut P) -> Result<Option<Option<Did>>, Error> {
        self.started = true;
        self.check()?;
        if self.stops() {
            self.stopping = false;
            return Ok(Some(None));
        }
        let time = self.next_time();
        if time == f64::INFINITY {
            return Ok(None);
        }
        let did = self.transition(time, probe);
        self.check().map(|()| Some(Some(did)))
    }

    /// Makes the transition that is due at `time`, which must be [`Engine::next_time`].
    #[inline(always)]
    fn transition<P: Probe<M::Real>>(&mut self, time: f64, probe: &mut P) -> Did {
        let is_event = (Self::HAS_WATCHES || Self::HAS_EVENTS) && self.next_event_time() == time;
        self.now = time;
        if is_event {
            return self.event_transition(probe);
        }
        let mut stalled = None;
        let did = if Self::HAS_BLOCKS && self.block_queue.time() == time {
            self.stats.refreshes += 1;
            Did::Solve(self.refresh_block(BlockId(self.block_queue.first(time))))
        } else if Self::HAS_FLOWS && self.flow_queue.time() == time {
            self.stats.refreshes += 1;
            Did::Refresh(self.refresh_flow(FlowId(self.flow_queue.first(time))))
        } else {
            let id = StateId(self.state_queue.first(time));
            let (did, has_stalled) = self.state_transition(id, probe);
            stalled = has_stalled.then_some(id);
            did
        };
        if Self::HAS_MIDDLE || Self::HAS_FLOWS {
            self.renew_polynomials(probe);
        }
        if let Some(id) = stalled {
            self.stall(id);
        }
        self.plan_and_settle();
        did
    }

    /// Brings all polynomials and times up to date after jumps.
    #[inline]
    fn propagate<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        if Self::HAS_WATCHES && !self.misaligned.is_empty() {
            self.align_marked(probe);
        }
        if !self.written.is_empty() {
            self.restart_written();
        }
        self.renew_polynomials(probe);
        self.plan_and_settle();
    }

    #[inline(always)]
    fn renew_polynomials<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        self.solve_stale_blocks();
        if Self::HAS_FLOWS {
            self.expand_stale_flows();
            self.add_up();
        }
        while let Some(slot) = self.stale_states.pop() {
            self.expand(StateId(slot), probe);
        }
    }

    #[inline(always)]
    fn plan_and_settle(&mut self) {
        self.add_up();
        if !self.unplanned.is_empty() {
            self.plan_all();
        }
        self.state_queue.settle();
        self.block_queue.settle();
        self.flow_queue.settle();
        self.watch_queue.settle();
    }
}
