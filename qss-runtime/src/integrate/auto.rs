//! Handing a large model from groups to QSS while its activity is sparse, and back.
//!
//! Costs are counted in coefficients of a series. A run begins in groups, whose polynomials give the least that QSS could
//! cost. If that is far less than they do, QSS is tried. An account is kept against what groups last cost, and the run goes
//! back when that is overdrawn. It also goes back for a trial each time that QSS has spent as much again, since groups may
//! have got cheaper. The loser of either waits until the run has cost many times what it has wasted.
//!
//! A review comes just before a step, so it does not depend on where an advance ends.

use super::groups::control::root;
use super::groups::families::Adaptive;
use super::groups::{GroupEngine, GroupId, Groups, Renewer};
use super::qss::rule::{CHEBYSHEV_2, Extended, LEGENDRE_2, LEGENDRE_3};
use super::qss::{Lookout, QssEngine, Rule};
use super::seed::{Modulated, is_near};
use crate::engine::{Integration, Reader};
use crate::kernel::{Accuracy, Quantizer, Stats, ZeroCrossing};
use crate::math::Scalar;
use crate::model::{LARGE, Model, StateId, View};
use crate::storage::{Size, owner, zeroed};

/// The share of its tolerance that a state's quantum is, at the second order and at the third. The error of a step of a
/// group is mostly far below its bound, the more so the tighter that is, and that of QSS is not.
const QUANTUM_SHARES: [f64; 2] = [1.0 / 16.0, 1.0 / 64.0];
/// From this relative tolerance up, QSS is of second order.
const COARSE: f64 = 3e-3;
/// The cost of an evaluation under QSS, and as much again for each zero crossing of a state.
const EVALUATION: f64 = 80.0;
/// That is for an equation of up to this many terms.
const BREADTH: f64 = 6.0;
/// The evaluations of a step of QSS, over how much longer the step is than that of the textbook.
const EVALUATIONS_A_STEP: f64 = 1.5;
/// The steps of a group between two reviews. The first implicit step is tried within as many.
const REVIEW_STEPS: u64 = 8;
/// The first review comes sooner, and only looks for a rout.
const FIRST_STEPS: u64 = 3;
/// A multistep method gets this many more, since its steps are short and cheap.
const MULTISTEP_STEPS: u64 = 8;
/// QSS must promise to be this many times cheaper, or the second if groups are still getting cheaper.
const MARGINS: [f64; 2] = [2.0, 8.0];
/// A *rout* is a promise of this many times. It is tried even while groups may yet get cheaper.
const ROUT: f64 = 32.0;
/// It must win by this factor even if the coupling of the states holds it back.
const COUPLED: f64 = 4.0;
/// Groups are getting cheaper if their cost has fallen to this share since the last review.
const FALLING: f64 = 0.7;
/// They are not, if they meet this many events a step.
const INTERRUPTED: f64 = 0.5;
/// The most credit that QSS can earn, in steps of a group. It begins with that and the cost of taking over.
const MOST_CREDIT: f64 = 8.0;
/// Handing the run over costs about this many evaluations of each state, and a trial this many series more.
const HANDOVER: f64 = 4.0;
const LEAST_TRIAL: f64 = 16.0;
/// Groups spend at least this share of that handover before it.
const SPENT_FIRST: f64 = 0.25;
/// What QSS spends before the first trial, in those least costs. It is the second if QSS costs this many times its
/// promise, with no event to explain that.
const FIRST_TRIALS: [f64; 2] = [16.0, 1.0];
const BROKEN: f64 = 4.0;
/// A trial may cost this share of what QSS has spent before it. Implicit steps take a while to get long.
const TRIAL_SHARE: f64 = 1.0 / 16.0;
/// The rate of QSS is that over this last share of what it spends, and must be below that of groups by this factor.
const RECENT: f64 = 0.125;
const MEASURED_MARGIN: f64 = 1.5;
/// Once it has lost, it waits until the run has cost this share more, and this many times what it has wasted.
const WAIT: f64 = 0.5;
const PENALTY: f64 = 16.0;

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
    /// The time and the cost at which QSS took over, or at the review before the last if groups have the run.
    began: [f64; 2],
    /// What groups last cost: in a unit of time, and for one step.
    rate: f64,
    step: f64,
    /// The rate that QSS was then foretold, until an event voids that.
    promised: f64,
    /// What an evaluation costs beyond [`EVALUATION`], for the breadth of the equations.
    surcharge: f64,
    /// The credit of QSS, and what it has spent since it took over.
    credit: f64,
    spent: f64,
    /// The time and what it had spent, where its last stretch began. Its rate over that, while groups are on trial.
    recent: [f64; 2],
    measured: f64,
    /// What is left for the trial under way to spend.
    allowance: f64,
    /// The cost of the run before which QSS is not tried again.
    due: f64,
    /// The steps that the next review of groups waits beyond the least.
    more_steps: u64,
    /// The trials that groups have lost in a row.
    trials: u32,
    /// Whether QSS has ever got stuck.
    has_failed: bool,
    /// Whether only a rout has ended the last review, and whether any has been refused for the coupling.
    is_hasty: bool,
    is_coupled: bool,
}

zeroed!([] Costs { active, since, stats, cost, began, rate, step, promised, surcharge, credit, spent, recent, measured, allowance, due, more_steps, trials, has_failed, is_hasty, is_coupled });

/// What things cost for the model at hand.
#[derive(Clone, Copy)]
struct Prices {
    /// An evaluation of one state under QSS, and handing the run over to that.
    evaluation: f64,
    handover: f64,
    /// A series of all states.
    series: f64,
}

impl Costs {
    /// Whether a review is due before the next step, given the counts so far.
    #[inline(always)]
    pub fn is_due(&self, stats: &Stats) -> bool {
        match self.active {
            Active::Groups if self.stats.steps == 0 => stats.steps >= FIRST_STEPS,
            Active::Groups if self.stats.steps < REVIEW_STEPS => stats.steps >= REVIEW_STEPS,
            Active::Groups => stats.steps >= self.stats.steps + REVIEW_STEPS + self.more_steps,
            _ => (stats.evaluations - self.stats.evaluations) as f64 * EVALUATION >= self.step,
        }
    }

    /// The most credit that QSS can earn. Its bursts are no smaller where the step of a group is of a few tiles.
    fn most_credit(&self, prices: Prices) -> f64 {
        MOST_CREDIT * self.step.greater(prices.series)
    }

    /// Whether QSS is to go on, at these `prices`.
    fn keeps_qss(&mut self, now: f64, stats: Stats, prices: Prices) -> bool {
        let cost = (stats.evaluations - self.stats.evaluations) as f64 * prices.evaluation;
        // Each event would end the step of a group.
        let saved =
            self.rate * (now - self.since) + self.step * (stats.events - self.stats.events) as f64;
        self.credit =
            (self.credit + saved - cost).lesser(self.credit.greater(self.most_credit(prices)));
        self.promised =
            if stats.events > self.stats.events { f64::INFINITY } else { self.promised };
        (self.since, self.stats, self.spent) = (now, stats, self.spent + cost);
        // Steps that the curves do not call for are held back by stiffness, and implicit steps may now be far longer.
        let is_held = self.spent > BROKEN * self.promised * (now - self.began[0]);
        let limit = (0..self.trials).fold(
            FIRST_TRIALS[usize::from(is_held)] * (prices.handover + LEAST_TRIAL * prices.series),
            |due, _| 2.0 * due,
        );
        if self.spent <= (1.0 - RECENT) * limit {
            self.recent = [now, self.spent];
        }
        if self.credit < 0.0 {
            self.put_off(self.cost + self.spent, prices.handover + self.most_credit(prices));
        } else if self.spent > limit {
            self.measured = (self.spent - self.recent[1]) / (now - self.recent[0]);
            (self.trials, self.allowance) = (self.trials + 1, TRIAL_SHARE * self.spent);
        }
        self.credit >= 0.0 && self.spent <= limit
    }

    /// QSS has lost, in a run that has `cost` so much. Finding that out has cost the `waste`.
    fn put_off(&mut self, cost: f64, waste: f64) {
        self.due = cost + (WAIT * cost).greater(PENALTY * waste);
        (self.measured, self.allowance, self.trials) = (0.0, 0.0, 0);
    }

    /// What QSS has cost since it took over, if it has the run.
    pub fn pending(&self) -> f64 {
        if self.active == Active::Groups { 0.0 } else { self.spent }
    }

    /// Whether groups are to go on, if QSS `promises` a rate.
    fn keeps_groups<M: Model>(
        &mut self,
        groups: &AutoEngine<M>,
        promises: f64,
        prices: Prices,
    ) -> bool {
        let (now, stats, cost) =
            (groups.now(), groups.kernel.run.stats, groups.integrator.common.cost);
        let (spent, steps) = (cost - self.cost, (stats.steps - self.stats.steps) as f64);
        // The steps before the first review are too few to show a trend.
        let before = if self.stats.steps < REVIEW_STEPS { 0.0 } else { self.rate };
        let (rate, since) = (spent / (now - self.since), self.since);
        // Steps that events keep ending will not get longer.
        let is_interrupted = (stats.events - self.stats.events) as f64 >= INTERRUPTED * steps;
        let tiles = Some(&groups.integrator.common.tiles).filter(|tiles| tiles.is_on);
        let step = (spent / steps).greater(if tiles.is_some() { 0.0 } else { prices.series });
        (self.since, self.stats, self.cost, self.rate, self.step) = (now, stats, cost, rate, step);
        (self.credit, self.spent, self.recent) =
            (prices.handover + self.most_credit(prices), 0.0, [now, 0.0]);
        self.allowance -= spent;
        let is_falling = !(is_interrupted || (rate > FALLING * before && before > 0.0));
        // A few steps just after an event say little, so the mean since the review before counts too.
        let mean = (cost - self.began[1]) / (now - self.began[0]);
        self.began = [since, cost - spent];
        let rate = rate.lesser(mean);
        // A trial or a stiff stretch is not judged until groups have stopped getting cheaper.
        let (choice, contest) =
            (&groups.integrator.groups[GroupId(0)].choice, &groups.integrator.common.contest);
        self.more_steps = if contest.runs_multistep() { MULTISTEP_STEPS } else { 0 };
        let is_ripening =
            is_falling && (self.measured > 0.0 || choice.is_stiff || contest.runs_multistep());
        let is_rout = self.measured == 0.0 && !self.is_coupled && ROUT * promises < rate;
        self.is_hasty = is_ripening || stats.steps < REVIEW_STEPS;
        if (self.is_hasty && !is_rout)
            || (contest.is_trying() && !is_interrupted)
            || self.allowance > 0.0
            || self.has_failed
            || cost < self.due
            || tiles.map_or(cost, |tiles| tiles.spent(cost)) < SPENT_FIRST * prices.handover
        {
            return true;
        }
        self.rate = rate;
        if self.measured == 0.0 {
            return !(MARGINS[usize::from(is_falling)] * promises < rate);
        }
        let has_won =
            !(MEASURED_MARGIN * core::mem::take(&mut self.measured) < rate && promises.finite());
        if has_won {
            self.put_off(cost, prices.handover);
        }
        has_won
    }
}

impl<M: Model> Standby<M> {
    /// Reviews a run whose step is due now, and hands it over if that pays. Returns whether it has.
    #[inline(never)]
    pub fn review(&mut self, groups: &mut AutoEngine<M>) -> bool {
        let (Self { second, third, costs }, states) = (&mut *self, groups.integrator.len());
        let price = EVALUATION
            + costs.surcharge
            + (EVALUATION * groups.kernel.crossings.entries.len() as f64
                + groups.integrator.common.surcharge)
                / states as f64;
        let series = ((groups.integrator.common.degree + 1) * groups.integrator.cells()) as f64;
        // Each term of a sum that a whole loop reads has all those readers, and is an entry of the Jacobian that is looked at first.
        let dense = M::pattern(groups.kernel.data()).dense_terms() as f64;
        let handover = HANDOVER * (price * states as f64 + dense);
        let prices = Prices { evaluation: price, handover, series };
        if costs.active != Active::Groups {
            let kernel =
                if costs.active == Active::Second { &second.kernel } else { &third.kernel };
            let is_alarmed = if costs.active == Active::Second {
                second.integrator.is_alarmed()
            } else {
                third.integrator.is_alarmed()
            };
            let leaves =
                !costs.keeps_qss(kernel.run.clock.now, kernel.run.stats, prices) || is_alarmed;
            if is_alarmed {
                costs.due = costs.due.greater(costs.cost + costs.spent + prices.handover);
            }
            if leaves {
                self.give_back(groups);
            }
            return leaves;
        }
        let steps = groups.integrator.groups[GroupId(0)].counts.steps;
        groups.integrator.common.overdue = steps + 4 * REVIEW_STEPS;
        if costs.stats.steps == 0 {
            (costs.since, costs.began[0]) =
                (groups.kernel.run.clock.start, groups.kernel.run.clock.start);
        }
        let order = if groups.kernel.run.accuracy.relative >= COARSE { 2 } else { 3 };
        let promises =
            price * (EVALUATIONS_A_STEP + dense / states as f64) * foretold_steps(groups, order);
        if costs.keeps_groups(groups, promises, prices) {
            return false;
        }
        if has_seeds(groups, QUANTUM_SHARES[order - 2]) {
            costs.put_off(costs.cost, series);
            return false;
        }
        let prospect =
            groups.driven(|driver, kernel| driver.prospect(kernel, QUANTUM_SHARES[order - 2]));
        costs.surcharge = EVALUATION * (prospect.breadth / BREADTH - 1.0).greater(0.0);
        let is_refused = costs.is_hasty && COUPLED * price * prospect.coupling > costs.rate;
        costs.is_coupled |= is_refused;
        if prospect.hides_growth {
            costs.put_off(costs.cost, 4.0 * series);
        }
        if prospect.hides_growth || is_refused {
            // Groups begin afresh, so their next rate is no sign of a trend.
            Integration::lend(groups, &mut |_, _| true);
            costs.rate = 0.0;
            return false;
        }
        // At a tight tolerance, it has yet to be seen whether implicit steps would not do better still.
        let is_early = order == 3 && costs.stats.steps <= REVIEW_STEPS;
        (costs.began[0], costs.promised) = (groups.now(), if is_early { 0.0 } else { promises });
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
        groups.integrator.common.contest.interrupt();
        groups.integrator.common.cost += self.costs.spent;
        (self.costs.cost, self.costs.began) =
            (groups.integrator.common.cost, [now, groups.integrator.common.cost]);
        match active {
            Active::Second => groups.take_over(&self.second, &|_| None),
            _ => groups.take_over(&self.third, &|_| None),
        }
        (self.costs.since, self.costs.stats, self.costs.rate) = (now, groups.kernel.run.stats, 0.0);
    }
}

/// About the steps that QSS of an `order` would take in a unit of time, going by the polynomials of the group.
fn foretold_steps<M: Model>(engine: &mut AutoEngine<M>, order: usize) -> f64 {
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
    let (rate, mut sum) = (group.progress.rate, 0.0);
    engine.driven(|driver, _| {
        driver.for_active(|group, states| {
            let (terms, share) = (group.row(order), QUANTUM_SHARES[order - 2]);
            let steps = |at: usize| {
                root(
                    share * group.tolerance(at) / terms[at].abs().greater(f64::MIN_POSITIVE),
                    order,
                )
            };
            sum += states.map(steps).sum::<f64>();
        });
    });
    sum * rate
}

/// Whether any state is a [seed](super::seed) for quanta of some `share` of its tolerance.
fn has_seeds<M: Model>(engine: &AutoEngine<M>, share: f64) -> bool {
    let group = engine.integrator.group(GroupId(0));
    let is_seed = |view: &Reader<M>, id: StateId| {
        let terms = || view.x(id).map(Scalar::wide);
        if let Some(source) = M::source(view, id) {
            let ([value, slope, ..], quantum) = (terms(), share * group.settings()[1][id.0]);
            let small = Modulated { value, slope, source };
            if small.is_held(quantum) {
                return false;
            }
            if small.is_seed(quantum) && !small.is_untouched() {
                return true;
            }
        }
        M::nearness(view, id).is_some_and(|nearness| is_near(nearness, share, terms()[1] != 0.0))
    };
    engine.read(|view| (0..engine.integrator.len()).any(|slot| is_seed(view, StateId(slot))))
}

fn quantize<M: Model, K: Rule>(groups: &AutoEngine<M>, qss: &mut QssEngine<M, K>) {
    qss.integrator.forget(true);
    qss.integrator.learn(groups.kernel.data());
    let group = groups.integrator.group(GroupId(0));
    qss.take_over(groups, &|id| {
        let [rel, abs] =
            group.settings().map(|all| M::Real::of(QUANTUM_SHARES[K::N - 2] * all[id.0]));
        Some(Accuracy::of(Quantizer::at_least(rel, abs)))
    });
    qss.integrator.lookout = Lookout::On;
}
