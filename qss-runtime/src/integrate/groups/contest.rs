//! Whether a stiff group takes the multistep method or those of one step, by trials whose cost is counted.
//!
//! The run is cut into *windows*, and each has a *rate*: its cost over its time. From time to time the family that does not
//! lead is tried for two windows. Unless the result is clear, the leader then runs for two more, so that its rates before
//! and after cancel any trend of the model. A window is a small share of the cost so far, and so is the wait for the next
//! trial. So trials take a bounded share of a run, and a leader that has become the wrong one is found out within another.

use super::group::{GroupRef, Phase, Step};
use super::renew::Occasion;
use super::stepper::{Ended, Multistep, Point, Policy};
use super::taylor::Taylor;
use super::trace::QUARTIC;
use super::{Driver, GroupId};
use crate::kernel::Kernel;
use crate::math::{Libm, Scalar};
use crate::storage::{Zeroed, zeroed};

/// A window costs at least this share of the run so far. It has at least so many steps: of one-step methods, and of the other.
const WINDOW: f64 = 1.0 / 128.0;
const STEPS: [u64; 2] = [2, 8];
/// After a change of leader, the next trial comes once the run has cost the first share more. Each that confirms the leader
/// doubles that, up to the second.
const WAITS: [f64; 2] = [0.125, 1.0];
/// It also waits for so many windows, or for the second many of one-step methods on a large group, where those are dear. And
/// it waits for this many times what the last trial has wasted.
const LEAST_WINDOWS: [u32; 2] = [12, 4];
const PENALTY: f64 = 24.0;
/// Early in a run the verdict is soon out of date. So beyond this many times, that wait ends once the cost has doubled.
const LEAST_PENALTY: f64 = 4.0;
/// The first is taken to waste about this much for each state, and the second besides. One against the multistep method
/// wastes the third times that, since its history is lost.
const TRIAL: [f64; 3] = [200.0, 4000.0, 4.0];
/// On trial, a first attempt of a one-step method may cost this share of the run so far. Once it has won, it may cost four
/// times that.
const ALLOWANCE: f64 = 1.0 / 64.0;
/// A result is clear at this ratio of the rates. Otherwise a challenger must win by the second.
const CLEAR: f64 = 2.5;
const MARGIN: f64 = 1.1;
/// A trial goes on while each window cuts the rate to this share, since its steps are still growing.
const FALLING: f64 = 0.5;
/// From this many states on, or below this relative tolerance, the multistep method leads with no trial once a mode that
/// decays holds a series back.
const MANY: usize = 16;
const TIGHT: f64 = 1e-6;
/// After so many windows it may cost at most the second times what that did.
const PROBATION: u32 = 2;
const BEHIND: f64 = 1.75;
/// The errors of the multistep method are a far smaller share of the tolerance than those of Rodas5P. Once the first has led, the
/// second gets this share of it, so that they are compared at about equal accuracy.
const OF_ONE_STEP: f64 = 0.25;
/// The most steps that it sits out after it has declined.
const LONGEST_REST: u64 = 64;

/// A model with units has no contest.
const GROUP: GroupId = GroupId(0);

/// What the driver calls. It has a table of these only if its method has a multistep one.
pub struct Code {
    pub review: fn(&mut Driver, &mut Kernel) -> bool,
    pub step: fn(&mut Contest, &mut dyn Multistep, &mut Point) -> Option<Step>,
}

pub const CODE: &Code = &Code { review, step: Contest::step };

/// Where a trial stands.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Stage {
    /// The leader runs, and none is under way.
    Lead,
    /// It leads with no trial, and must not be far behind the series that it took over from.
    Probation,
    /// The challenger runs.
    Trial,
    /// The leader runs again.
    Rematch,
}

zeroed!(enum Stage::Lead);

/// A point of the run. A cost of zero stands for none.
pub struct Mark {
    cost: f64,
    time: f64,
    steps: u64,
}

zeroed!([] Mark { cost, time, steps });

/// The state of the contest.
pub struct Contest {
    multistep_leads: bool,
    multistep_has_led: bool,
    /// Whether Rodas5P has made any step.
    has_been_stiff: bool,
    stage: Stage,
    /// The present point, and where this window began.
    now: Mark,
    window: Mark,
    /// The windows that this stage has had.
    windows: u32,
    /// The last rates of the leader and of the challenger, and what that has cost beyond the first.
    rates: [f64; 2],
    waste: f64,
    /// The cost at which the next trial is due, and the share that has led to that. It is zero before the first.
    due: f64,
    wait: f64,
    /// The step until which the multistep method sits out, and for how long it last did.
    rests_until: u64,
    rest: u64,
    /// The length of its next step, if it has made the last.
    proposal: f64,
}

zeroed!([] Contest { multistep_leads, multistep_has_led, has_been_stiff, stage, now, window, windows, rates, waste, due, wait, rests_until, rest, proposal });

impl Contest {
    /// Whether a trial is under way.
    #[inline(always)]
    pub fn is_trying(&self) -> bool {
        matches!(self.stage, Stage::Trial | Stage::Rematch)
    }

    pub fn runs_multistep(&self) -> bool {
        self.multistep_leads != (self.stage == Stage::Trial)
    }

    /// Drops what is being measured, after a time in which no group has stepped.
    pub fn interrupt(&mut self) {
        (self.stage, self.window) = (Stage::Lead, Mark::ZERO);
    }

    /// What the first attempt of a one-step method may cost, of what has been `spent`.
    #[inline(always)]
    pub fn allowance(&self, spent: f64) -> f64 {
        match (self.multistep_leads, self.wait > 0.0) {
            // It is not on trial, but stands in for a leader that keeps declining.
            (true, _) if self.rest > 1 => spent,
            (true, _) => ALLOWANCE * spent,
            (false, true) => 4.0 * ALLOWANCE * spent,
            (false, false) => spent,
        }
    }

    /// The share of its tolerance that an implicit step of one may be off by.
    #[inline(always)]
    pub fn share_of_one_step(&self) -> f64 {
        if self.multistep_has_led { OF_ONE_STEP } else { 1.0 }
    }

    /// Ends the window if it is long enough, and chooses the family of the next.
    fn close_window(&mut self, stepper: &dyn Multistep, is_large: bool) {
        let (now, window) = (self.now, self.window);
        let (cost, time) = (now.cost - window.cost, now.time - window.time);
        if window.cost == 0.0 {
            self.window = now;
        }
        let least = STEPS[usize::from(self.runs_multistep())];
        if window.cost == 0.0 || now.steps - window.steps < least || cost < WINDOW * now.cost {
            return;
        }
        let (rate, [before, tried]) = (cost / time, self.rates);
        (self.window, self.windows) = (now, self.windows + 1);
        let is_due = now.cost >= self.due
            && self.windows >= LEAST_WINDOWS[usize::from(is_large && !self.multistep_leads)];
        match self.stage {
            Stage::Probation if self.windows == PROBATION && rate > BEHIND * tried => {
                self.decide(true)
            }
            Stage::Probation if self.windows == PROBATION => self.stage = Stage::Lead,
            Stage::Lead
                if is_due
                    && !(self.multistep_leads && stepper.is_unrivalled(ALLOWANCE * now.cost)) =>
            {
                (self.rates, self.waste) = ([rate, f64::INFINITY], 0.0);
                (self.stage, self.windows) = (Stage::Trial, 0);
            }
            Stage::Trial => {
                (self.rates[1], self.waste) = (rate, self.waste + cost - before * time);
                if rate < FALLING * tried && (self.windows == 1 || rate > before) {
                    return;
                }
                if rate > CLEAR * before || CLEAR * CLEAR * rate < before {
                    return self.decide(rate < before);
                }
                (self.stage, self.windows) = (Stage::Rematch, 0);
            }
            Stage::Rematch if self.windows >= 2 => {
                self.decide(MARGIN * tried < Libm::sqrt(before) * Libm::sqrt(rate))
            }
            _ => {}
        }
    }

    /// Ends a trial, which the challenger may have `won`.
    fn decide(&mut self, won: bool) {
        let [least, most] = WAITS;
        self.wait = if won { least } else { (2.0 * self.wait).clamp(2.0 * least, most) };
        let penalty = if won {
            0.0
        } else {
            (PENALTY * self.waste).lesser(self.now.cost.greater(LEAST_PENALTY * self.waste))
        };
        self.due = self.now.cost + (self.wait * self.now.cost).greater(penalty);
        (self.multistep_leads, self.stage, self.windows) =
            (self.multistep_leads != won, Stage::Lead, 0);
    }

    /// A step of the multistep method. Each time that it declines, it sits out for longer.
    fn step(&mut self, stepper: &mut dyn Multistep, point: &mut Point) -> Option<Step> {
        let Some(accepted) = stepper.step(point, self.now.cost) else {
            self.rest = (2 * self.rest + 1).min(LONGEST_REST);
            self.rests_until = self.now.steps + self.rest;
            return None;
        };
        (self.proposal, self.rest) = (accepted.next, self.rest - self.rest.div_ceil(8));
        Some(accepted.step)
    }
}

impl Driver<'_> {
    /// The code of the contest, if that must be reviewed before the next step.
    #[inline(always)]
    pub(super) fn contest_due(&self, occasion: Occasion) -> Option<&'static Code> {
        self.profile.contest.filter(|_| {
            let (choice, contest) = (&self.groups[GROUP].choice, &self.common.contest);
            let is_stiff = choice.is_held || choice.is_stiff || self.common.race.is_strained;
            let is_open = contest.multistep_leads
                || contest.is_trying()
                || self.profile.policy == Policy::Implicit;
            occasion == Occasion::Step && (is_stiff || is_open)
        })
    }
}

/// Returns whether the multistep method is to try the next step. It has then taken up the last.
fn review(driver: &mut Driver, kernel: &mut Kernel) -> bool {
    let cost = driver.common.spent(driver.groups[GROUP].counts.steps);
    let Some(stepper) = driver.steppers.multistep() else { return false };
    let cost = cost - stepper.outlay();
    let (contest, progress) = (&mut driver.common.contest, &mut driver.groups[GROUP]);
    let (steps, is_named) = (progress.counts.steps, driver.profile.policy == Policy::Implicit);
    if contest.now.cost == 0.0 {
        contest.due = PENALTY * (TRIAL[0] * driver.len as f64 + TRIAL[1]);
    }
    let is_favoured = (driver.len >= MANY || kernel.run.accuracy.relative < TIGHT)
        && (progress.choice.is_held || driver.common.race.is_strained)
        && progress.choice.is_damped;
    if contest.wait == 0.0
        && !contest.is_trying()
        && (is_named || is_favoured)
        && !contest.multistep_leads
    {
        (contest.multistep_leads, contest.windows, contest.due) = (true, 0, TRIAL[2] * contest.due);
        let cells = (driver.len + driver.layout.width) as f64;
        let series = Taylor::price(driver.common.degree, cells, driver.common.surcharge);
        contest.rates[1] = series / progress.past.length;
        contest.stage = if is_named { Stage::Lead } else { Stage::Probation };
    }
    contest.now = Mark { cost, time: kernel.now(), steps };
    // If it has lost to series, that says nothing once implicit steps have begun to pay.
    if progress.choice.is_stiff
        && !core::mem::replace(&mut contest.has_been_stiff, true)
        && contest.wait > 0.0
        && !contest.multistep_leads
    {
        contest.due = cost;
    }
    contest.multistep_has_led |= contest.multistep_leads;
    if !is_named {
        contest.close_window(stepper, driver.len >= MANY);
    }
    if let proposal @ f64::MIN_POSITIVE.. = core::mem::take(&mut contest.proposal) {
        progress.choice.resume(proposal, steps);
        driver.common.race.resume();
    }
    let (past, rate, degree) = (progress.past, progress.rate, progress.degree);
    let has_polynomials =
        progress.phase == Phase::Open && matches!(past.phase, Phase::Series | Phase::Sampled);
    if !contest.runs_multistep() || steps < contest.rests_until || !has_polynomials {
        return false;
    }
    let group = GroupRef::of(&driver.groups.entries, driver.numbers, driver.len, GROUP);
    let ended = Ended {
        number: steps,
        time: kernel.now(),
        phase: past.phase,
        length: past.length,
        rate,
        degree: if past.phase == Phase::Sampled { QUARTIC } else { degree },
        rows: group.rows(),
    };
    stepper.follow(&ended);
    true
}
