//! The integrator whose states step in *groups*, all of a group together, each by a polynomial.
//!
//! A group is the whole model, or one of its units. The [`Driver`] ends and begins their steps, and plans their zero
//! crossings. It knows its model only as a [`System`], and its methods only as [`Stepper`](stepper::Stepper)s, so
//! it is compiled once. Only `memory`, `families`, `compiled` and `passes` have the model in their types.
//!
//! | Step | Module | Taken |
//! |---|---|---|
//! | A Taylor series | `taylor`, `control` | After each jump, and wherever no other is better |
//! | The same with care | `careful`, `singular`, `bridge` | Near a singular point, or where the series says nothing |
//! | The same, ended by samples | `rough` | If a sparse block has laws with corners |
//! | A Runge-Kutta pair | `runge_kutta` | While it wins the `race` with series |
//! | Rodas5P | `rosenbrock` | Where the `choice` calls for it |
//! | The backward differentiation formulas | `bdf` | While they win the `contest` with all those |
//! | A series of only the `tiles` that move | `tiles` | While most of a grid is quiet |
//! | Any of those on a mix of systems | `sliding` | While switches are pinned |
//!
//! `delays` looks histories up before each of those, and may end it sooner.
//!
//! Series are in a time that is scaled by about the last step, so their coefficients stay in range
//! whatever the units. The scale is a power of two, and changes no bit. All arithmetic is in `f64`.

mod bdf;
mod branches;
mod bridge;
mod careful;
mod choice;
mod compiled;
mod contest;
pub(crate) mod control;
mod delays;
pub(crate) mod families;
pub(crate) mod group;
#[cfg(feature = "std")]
pub(crate) mod lanes;
mod matrix;
mod memory;
pub(crate) mod passes;
mod prospect;
mod race;
mod reduction;
mod renew;
mod rivals;
mod rosenbrock;
mod rough;
mod runge_kutta;
pub(crate) mod signal_series;
mod signals;
mod singular;
mod sliding;
mod states;
mod stepper;
mod stiffness;
pub(crate) mod system;
mod taylor;
#[cfg(test)]
mod tests;
mod tiles;
mod trace;

pub(crate) use group::GroupId;
pub(crate) use memory::{GroupEngine, Groups};
#[cfg(feature = "std")]
pub(crate) use renew::Occasion;
pub(crate) use renew::Renewer;
pub(crate) use stepper::{Family, Policy};

use group::{GroupMut, GroupRef, Keep, Phase, Progress};
use reduction::Reductions;
use states::{Trajectories, locate};
use stepper::Steppers;
use system::System;

use crate::kernel::{Accuracy, Change, Dependent, Integrator, Kernel, Share, States};
use crate::math::Held;
use crate::math::dense::{LEAST_DEGREE, MAX_DEGREE, Rows};
use crate::model::{
    AlgebraicId, BlockId, CrossingId, Extent, FlowId, Layout, MAX_ORDER, PartialId, Reduction,
    Signal, StateId, Tree,
};
use crate::storage::{Borrowed, Timetable, zeroed};

/// Each degree serves down to this relative tolerance. That is about the digits wanted plus four,
/// where the cost is least. Even degrees keep the sign of a state that decays.
const DEGREES: [(usize, f64); 3] = [(LEAST_DEGREE, 5e-6), (12, 5e-10), (16, 5e-14)];
/// From this many states, an affine model takes the highest degree: a term then costs a fixed amount,
/// and a step has much else to do.
const MANY_STATES: usize = 16;

/// What all groups of a run have in common.
pub struct Common {
    /// The degree of each series from now on.
    pub degree: usize,
    /// The cost of all steps, in coefficients of a series.
    pub cost: f64,
    /// What an evaluation costs beside its coefficients.
    pub surcharge: f64,
    /// Whether an argument has ever been within its uncertainty of a singular point.
    pub has_been_singular: bool,
    /// `Auto` reviews a run when a step runs out. Once events have ended all for this many, one is made to run out before the next.
    pub overdue: u64,
    /// That of the one group, if the model has no units.
    race: race::Race,
    pub contest: contest::Contest,
    pub tiles: tiles::Account,
    /// The group whose series are on the tape, or any other number.
    expanded: usize,
    /// The time until which all that has been recorded of this step is accurate.
    histories_hold: f64,
    /// The length that the last step would have had, if no `delay` had been missed. Without any, it is zero.
    unbounded: f64,
    /// How far a step may next go beyond the first miss of a `delay`.
    overrun: f64,
    /// See [`States::revision`].
    revision: u64,
    /// The most that has happened to the sparse block since its readers were told.
    untold: Change,
}

zeroed!([] Common { degree, cost, surcharge, has_been_singular, overdue, race, contest, tiles, expanded, histories_hold, unbounded, overrun, revision, untold });

impl Common {
    /// The cost of a run of one group that has made some `steps`, with the driver's part in those.
    pub fn spent(&self, steps: u64) -> f64 {
        self.cost + choice::OVERHEAD * steps as f64
    }
}

/// What the types of a model and a method say of its groups.
pub struct Profile {
    pub policy: Policy,
    /// The largest value that a state can have.
    largest: f64,
    /// Whether they are units, and whether lanes may expand their series.
    is_divided: bool,
    has_lanes: bool,
    /// Whether the run may be handed to QSS.
    is_reviewed: bool,
    /// Whether an explicit stepper races with series.
    races: bool,
    /// The code of the contest, if there is a multistep method.
    contest: Option<&'static contest::Code>,
    /// The most that the series of any curve has.
    curves: Extent,
    /// The code of sliding, if a switch could slide. Firmware without one is spared it.
    sliding: Option<&'static sliding::Code>,
    /// The same for `delay`s.
    delays: Option<&'static delays::Code>,
    /// The same for tiles.
    tiles: Option<&'static tiles::Code>,
}

/// The groups of a run, with the memory that it has lent.
pub struct Driver<'a> {
    system: &'a dyn System,
    pub profile: &'static Profile,
    pub layout: &'a Layout<'a>,
    pub common: &'a mut Common,
    pub groups: Timetable<Borrowed<'a>, GroupId, Progress>,
    /// The number of states in a group, and the numbers of all groups.
    len: usize,
    numbers: &'a mut [f64],
    crossings: signals::CrossingSlots<'a>,
    pub tape: &'a mut [f64],
    /// The states and slopes of an evaluation away from the start.
    probe: &'a mut [f64],
    /// The algebraic unknowns at the start of the step, or when they last had a solution.
    guesses: &'a mut [f64],
    reductions: Reductions<Borrowed<'a>>,
    trees: &'a [Tree],
    /// How many steps each state has limited, going by a sample. Units go by their steps alone.
    limited: &'a mut [u64],
    steppers: &'a mut dyn Steppers,
    sliding: &'a mut dyn sliding::Lender,
    /// Those of the sliding surfaces of all groups.
    shares: &'a mut [Held],
}

impl Driver<'_> {
    /// The same for a shorter time.
    #[inline(always)]
    fn lend(&mut self) -> Driver<'_> {
        Driver {
            common: self.common,
            groups: self.groups.lend(),
            numbers: self.numbers,
            tape: self.tape,
            probe: self.probe,
            guesses: self.guesses,
            reductions: self.reductions.lend(),
            limited: self.limited,
            steppers: self.steppers,
            sliding: self.sliding,
            shares: self.shares,
            system: self.system,
            profile: self.profile,
            layout: self.layout,
            len: self.len,
            crossings: signals::CrossingSlots(self.crossings.0),
            trees: self.trees,
        }
    }

    #[inline(always)]
    pub fn group(&self, id: GroupId) -> GroupRef<'_> {
        GroupRef::of(&self.groups.entries, self.numbers, self.len, id)
    }

    #[inline(always)]
    pub fn group_mut(&mut self, id: GroupId) -> GroupMut<'_> {
        GroupMut::of(&mut self.groups.entries, self.numbers, self.len, id)
    }

    /// The state with a number in a group.
    #[inline(always)]
    fn state_of(&self, group: GroupId, number: usize) -> StateId {
        StateId(number * self.groups.entries.len() + group.0)
    }

    #[inline(always)]
    fn tape(&self) -> Rows<'_> {
        Rows { data: self.tape, width: self.layout.width }
    }

    #[inline(always)]
    fn trajectories(&self) -> Trajectories<'_> {
        Trajectories {
            layout: *self.layout,
            crossings: self.crossings,
            shares: self.shares,
            groups: &self.groups.entries,
            len: self.len,
            numbers: self.numbers,
            tape: self.tape,
            guesses: self.guesses,
            sums: &self.reductions.sums,
            has_stale_sums: self.has_stale_reductions(),
            revision: self.common.revision,
            sleepers: self.tiles().map(|_| self.steppers.sleepers()).unwrap_or_default(),
        }
    }

    /// Their code, while only the tiles that move step.
    #[inline(always)]
    fn tiles(&self) -> Option<&'static tiles::Code> {
        self.profile.tiles.filter(|_| self.common.tiles.is_on)
    }

    /// Moves the start of a group's step up to `now`, for a jump or another step.
    #[inline(always)]
    fn elapse(&mut self, id: GroupId, now: f64, keep: Keep, is_inline: bool) {
        if self.groups[id].start == now {
            return;
        }
        if let Some(code) = self.tiles() {
            return (code.elapse)(&mut self.lend(), now, keep);
        }
        for unknown in 0..self.layout.unknowns.1 {
            self.guesses[unknown] = self.trajectories().unknown(AlgebraicId(unknown), now)[0];
        }
        self.group_mut(id).elapse(now, keep, is_inline);
    }

    /// Ends the step of a group now, for a use of its rows. It is renewed at the next restart.
    fn interrupt(&mut self, id: GroupId, now: f64) {
        self.elapse(id, now, Keep::Slopes, false);
        self.tiles().into_iter().for_each(|code| (code.leave)(&mut self.lend(), now));
        self.groups[id].phase = Phase::Open;
        self.groups.stale.insert(id.0);
    }
}

impl States for Driver<'_> {
    fn x(&self, id: StateId, time: f64) -> [f64; MAX_ORDER + 1] {
        self.trajectories().x(id, time)
    }
    fn tolerance(&self, id: StateId) -> f64 {
        self.trajectories().tolerance(id)
    }
    #[inline(never)]
    fn unknown(&self, id: AlgebraicId, time: f64) -> [f64; MAX_ORDER + 1] {
        self.trajectories().unknown(id, time)
    }
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.trajectories().reduction(id, time)
    }
    fn has_stale_reductions(&self) -> bool {
        self.reductions.has_stale() || self.common.untold != Change::Course
    }
    fn revision(&self) -> u64 {
        self.common.revision
    }

    fn share(&self, id: CrossingId, surface: u32, time: f64) -> Option<Share> {
        self.trajectories().share(id, surface, time)
    }
}

impl Integrator for Driver<'_> {
    #[inline(always)]
    fn jump(&mut self, id: StateId, value: f64, accuracy: Option<&Accuracy>, now: f64) {
        let (group, number) = locate(id.0, self.groups.entries.len());
        if let Some(accuracy) = accuracy {
            if self.tiles().is_some() {
                self.interrupt(group, now);
            }
            self.group_mut(group).set_tolerance(number, accuracy);
            let is_cheap = self.layout.is_affine() && self.len >= MANY_STATES;
            let enough =
                DEGREES.iter().find(|&&(_, least)| !is_cheap && accuracy.relative >= least);
            let degree = self.common.degree.max(enough.map_or(MAX_DEGREE, |&(degree, _)| degree));
            self.common.degree = if self.layout.is_rough { rough::DEGREE } else { degree };
        }
        self.elapse(group, now, Keep::Slopes, false);
        self.tiles().into_iter().for_each(|code| (code.jump)(&mut self.lend(), number, now));
        self.group_mut(group).set_value(number, value);
        self.groups.stale.insert(group.0);
    }

    fn guess(&mut self, id: AlgebraicId, value: f64, _: f64) {
        self.guesses[id.0] = value;
        self.common.revision += 1;
    }

    fn begin(&mut self) {
        if self.tiles().is_some() {
            self.interrupt(GroupId(0), self.groups[GroupId(0)].start);
        }
        self.common.tiles.interrupt();
        self.common.degree =
            self.common.degree.max(if self.layout.is_rough { rough::DEGREE } else { LEAST_DEGREE });
        self.common.surcharge = self.layout.surcharge();
        self.groups.queue.clear();
        self.groups.stale.fill();
        self.reductions.begin();
    }

    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        let group = match dependent {
            Dependent::State(StateId(slot)) | Dependent::Flow(FlowId(slot)) => {
                locate(slot, self.groups.entries.len()).0
            }
            Dependent::Partial(id) if self.reductions.invalidate(self.trees, id, change) => return,
            Dependent::Block(BlockId::SPARSE) => {
                self.common.revision += 1;
                self.common.untold = self.common.untold.max(change);
                GroupId(0)
            }
            Dependent::Partial(_) | Dependent::Block(_) => GroupId(0),
            Dependent::Signal(id) => match self.signal_of(id) {
                Some((group, _)) => group,
                None => return,
            },
        };
        self.tiles().into_iter().for_each(|code| (code.touch)(&mut self.lend(), dependent));
        self.groups.stale.insert(group.0);
    }

    fn settle_reductions(&mut self, kernel: &mut Kernel) {
        self.form_reductions(kernel);
    }

    fn confirms(&mut self, kernel: &mut Kernel, id: CrossingId) -> bool {
        self.heads_over(kernel, id)
    }

    fn pins(&mut self, kernel: &mut Kernel, id: CrossingId, signal: Option<&Signal>) -> bool {
        let has_pinned =
            self.profile.sliding.is_some_and(|code| (code.pin)(self, kernel, id, signal));
        self.common.revision += 1;
        has_pinned
    }

    fn release(&mut self, kernel: &mut Kernel, id: CrossingId) {
        if let Some(code) = self.profile.sliding {
            (code.unpin)(self, kernel, id);
        }
    }
}
