//! Handing a large model from groups to QSS while its activity is sparse, and back.
//!
//! Costs are counted in coefficients of a series. A run begins in groups, whose series foretell what
//! QSS would cost. Under QSS an account is kept against what groups last cost, and the run goes back when
//! that is overdrawn. It also goes back for a trial, ever more rarely, since groups may have got cheaper.
//!
//! A review comes just before a step, so it does not depend on where an advance ends.

use super::groups::control::root;
use super::groups::families::Adaptive;
use super::groups::{GroupEngine, GroupId, Groups};
use super::qss::rule::{CHEBYSHEV_2, Extended, LEGENDRE_2, LEGENDRE_3};
use super::qss::{QssEngine, Rule};
use crate::engine::Integration;
use crate::kernel::{Accuracy, Quantizer, Stats, ZeroCrossing};
use crate::math::Scalar;
use crate::model::{LARGE, Model};
use crate::storage::{Size, owner, zeroed};

/// The share of its tolerance that a state's quantum is. The error of a step of a group is mostly far
/// below its bound, and that of QSS is not.
const QUANTUM_SHARE: f64 = 1.0 / 16.0;
/// From this relative tolerance up, QSS is of second order.
const COARSE: f64 = 3e-3;
/// The cost of an evaluation under QSS, and as much again for each zero crossing of a state.
const EVALUATION: f64 = 80.0;
/// The evaluations of a step of QSS, over how much longer the step is than that of the textbook.
const EVALUATIONS_A_STEP: f64 = 1.5;
/// The steps of a group between two reviews. The first implicit step is tried within as many.
const REVIEW_STEPS: u64 = 8;
/// QSS must promise to be this many times cheaper, or the second if groups are still getting cheaper.
const MARGINS: [f64; 2] = [2.0, 8.0];
/// Groups are getting cheaper if their cost has fallen to this share since the last review.
const FALLING: f64 = 0.7;
/// They are not, if they meet this many events a step.
const INTERRUPTED: f64 = 0.5;
/// The most credit that QSS can have, in steps of a group.
const MOST_CREDIT: f64 = 8.0;
/// What it spends before the first trial, in series of a group.
const FIRST_TRIAL: f64 = 1024.0;
/// A trial may cost this share of what QSS has spent before it. Implicit steps take a while to get long.
const TRIAL_SHARE: f64 = 1.0 / 16.0;
/// Each time that QSS overdraws, its promises count for this much less.
const DISTRUST: f64 = 4.0;

/// The engine in which a run begins.
pub type AutoEngine<M> = GroupEngine<M, Adaptive>;

/// The engine that has the run.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Active {
    Groups,
    Second,
    Third,
}

zeroed!(enum Active::Groups);

/// The engines that may take a run over from groups.
pub struct Standby<M: Model> {
    pub second: QssEngine<M, Extended<2>>,
    pub third: QssEngine<M, Extended<3>>,
    pub costs: Costs,
}

owner!([M: Model] Standby<M> { second, third, costs });

/// What the choice goes by.
pub struct Costs {
    pub active: Active,
    /// The time, the counts and the cost of groups at the last review.
    since: f64,
    stats: Stats,
    cost: f64,
    /// What groups last cost: in a unit of time, and for one step.
    rate: f64,
    step: f64,
    /// The credit of QSS, and what it has spent since it took over.
    credit: f64,
    spent: f64,
    /// What is left for the trial under way to spend.
    allowance: f64,
    overdrafts: u32,
    trials: u32,
    /// Whether QSS has ever got stuck.
    has_failed: bool,
}

zeroed!([] Costs { active, since, stats, cost, rate, step, credit, spent, allowance, overdrafts, trials, has_failed });

impl Costs {
    /// Whether a review is due before the next step, given the counts so far.
    #[inline(always)]
    pub fn is_due(&self, stats: &Stats) -> bool {
        match self.active {
            Active::Groups => stats.steps >= self.stats.steps + REVIEW_STEPS,
            _ => (stats.evaluations - self.stats.evaluations) as f64 * EVALUATION >= self.step,
        }
    }

    /// Whether QSS is to go on, at this `price` for an evaluation, if groups take so much for a `series`.
    fn keeps_qss(&mut self, now: f64, stats: Stats, [price, series]: [f64; 2]) -> bool {
        let cost = (stats.evaluations - self.stats.evaluations) as f64 * price;
        // Each event would end the step of a group.
        let saved =
            self.rate * (now - self.since) + self.step * (stats.events - self.stats.events) as f64;
        self.credit = (self.credit + saved - cost).lesser(MOST_CREDIT * self.step);
        (self.since, self.stats, self.spent) = (now, stats, self.spent + cost);
        let is_trial_due =
            self.spent > (0..self.trials).fold(FIRST_TRIAL * series, |due, _| 2.0 * due);
        self.overdrafts += u32::from(self.credit < 0.0);
        self.trials += u32::from(is_trial_due);
        self.allowance = TRIAL_SHARE * self.spent;
        self.credit >= 0.0 && !is_trial_due
    }

    /// Whether groups are to go on, if QSS `promises` a rate.
    fn keeps_groups<M: Model>(&mut self, groups: &AutoEngine<M>, promises: f64) -> bool {
        let (now, stats, cost) =
            (groups.now(), groups.kernel.run.stats, groups.integrator.common.cost);
        let (spent, steps) = (cost - self.cost, (stats.steps - self.stats.steps) as f64);
        let (rate, before) = (spent / (now - self.since), self.rate);
        // Steps that events keep ending will not get longer.
        let is_interrupted = (stats.events - self.stats.events) as f64 >= INTERRUPTED * steps;
        (self.since, self.stats, self.cost, self.rate, self.step) =
            (now, stats, cost, rate, spent / steps);
        (self.credit, self.spent, self.allowance) =
            (MOST_CREDIT * self.step, 0.0, self.allowance - spent);
        let is_falling = !(is_interrupted || (rate > FALLING * before && before > 0.0));
        let margin = MARGINS[usize::from(is_falling)];
        // A trial or a stiff stretch is not judged until groups have stopped getting cheaper.
        let is_on_trial =
            (self.trials > 0 || groups.integrator.groups[GroupId(0)].choice.is_stiff) && is_falling;
        is_on_trial
            || self.allowance > 0.0
            || self.has_failed
            || !((0..self.overdrafts).fold(margin * promises, |rate, _| DISTRUST * rate) < rate)
    }
}

impl<M: Model> Standby<M> {
    /// Reviews a run whose step is due now, and hands it over if that pays. Returns whether it has.
    #[inline(never)]
    pub fn review(&mut self, groups: &mut AutoEngine<M>) -> bool {
        let (Self { second, third, costs }, states) = (&mut *self, groups.integrator.len());
        let price =
            EVALUATION * (1.0 + groups.kernel.crossings.entries.len() as f64 / states as f64);
        if costs.active != Active::Groups {
            let kernel =
                if costs.active == Active::Second { &second.kernel } else { &third.kernel };
            let series = ((groups.integrator.common.degree + 1) * groups.integrator.cells()) as f64;
            let leaves = !costs.keeps_qss(kernel.run.clock.now, kernel.run.stats, [price, series]);
            if leaves {
                self.give_back(groups);
            }
            return leaves;
        }
        if costs.stats.steps == 0 {
            costs.since = groups.kernel.run.clock.start;
        }
        let order = if groups.kernel.run.accuracy.relative >= COARSE { 2 } else { 3 };
        let promises = price * EVALUATIONS_A_STEP * foretold_steps(groups, order);
        if costs.keeps_groups(groups, promises) {
            return false;
        }
        if order == 2 {
            // An error with a mean puts each crossing off the same way, and those add up.
            let rule = if M::Crossings::MOST > 0 { LEGENDRE_2 } else { CHEBYSHEV_2 };
            (costs.active, second.integrator.rule) = (Active::Second, rule);
            quantize(groups, second);
        } else {
            (costs.active, third.integrator.rule) = (Active::Third, LEGENDRE_3);
            quantize(groups, third);
        }
        true
    }

    /// Lets groups try for good where QSS has got stuck. Returns whether it had.
    #[cold]
    pub fn rescue(&mut self, groups: &mut AutoEngine<M>) -> bool {
        let is_rescued = match self.costs.active {
            Active::Groups => false,
            Active::Second => self.second.kernel.run.fault.clear_if_stuck(),
            Active::Third => self.third.kernel.run.fault.clear_if_stuck(),
        };
        if is_rescued {
            self.costs.has_failed = true;
            self.give_back(groups);
        }
        is_rescued
    }

    /// Hands the run to groups, if they do not have it.
    pub fn give_back(&mut self, groups: &mut AutoEngine<M>) {
        let active = core::mem::replace(&mut self.costs.active, Active::Groups);
        let now = match active {
            Active::Groups => return,
            Active::Second => self.second.now(),
            Active::Third => self.third.now(),
        };
        groups.integrator.group_mut(GroupId(0)).take_over(now);
        match active {
            Active::Second => groups.take_over(&self.second, &|_| None),
            _ => groups.take_over(&self.third, &|_| None),
        }
        (self.costs.since, self.costs.stats, self.costs.rate) = (now, groups.kernel.run.stats, 0.0);
    }
}

/// About the steps that QSS of an `order` would take in a unit of time, going by the polynomials of the group.
fn foretold_steps<M: Model>(engine: &AutoEngine<M>, order: usize) -> f64 {
    let (group, states) = (engine.integrator.group(GroupId(0)), engine.integrator.len());
    // A quantum can take QSS from one solution of a block to another, and it is slow next to a singular point.
    // It sees no stiffness that comes through a short `delay`.
    if states < LARGE
        || Groups::<M, Adaptive>::LAYOUT.has_branches()
        || engine.integrator.common.has_been_singular
        || engine.kernel.run.shape != 0
        || !group.progress.phase.has_series()
        || engine.kernel.crossings.entries.iter().any(ZeroCrossing::is_pinned)
    {
        return f64::INFINITY;
    }
    let terms = group.row(order);
    let steps = |(number, term): (usize, &f64)| {
        root(QUANTUM_SHARE * group.tolerance(number) / term.abs().greater(f64::MIN_POSITIVE), order)
    };
    terms.iter().enumerate().map(steps).sum::<f64>() * group.progress.rate
}

fn quantize<M: Model, K: Rule>(groups: &AutoEngine<M>, qss: &mut QssEngine<M, K>) {
    qss.integrator.forget(true);
    qss.integrator.learn(groups.kernel.data());
    let group = groups.integrator.group(GroupId(0));
    qss.take_over(groups, &|id| {
        let [rel, abs] = group.settings().map(|all| M::Real::of(QUANTUM_SHARE * all[id.0]));
        Some(Accuracy::of(Quantizer::at_least(rel, abs)))
    });
}
