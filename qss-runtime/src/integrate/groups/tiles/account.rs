//! Whether a group steps all its states, or only the tiles that move.
//!
//! Beside explicit steps of all, tiles win while few are active. Beside implicit ones their short steps may lose, so then
//! the rates decide: the cost over the time.

use super::board::Among;
use super::status::QUANTUM;
use super::{GROUP, Pace, TILE_COST};
use crate::integrate::groups::Driver;
use crate::integrate::groups::control::root;
use crate::integrate::groups::group::Phase;
use crate::integrate::groups::taylor::Taylor;
use crate::integrate::groups::trace::QUARTIC;
use crate::kernel::Kernel;
use crate::math::Scalar;
use crate::model::{FEWEST_TILES, Patch, TILE};
use crate::storage::zeroed;

/// Tiles are taken if they promise to cost at most the first share of a series of all states, and left at the second.
const SHARES: [f64; 2] = [0.4, 0.8];
/// A tile is taken to be awake if a state moves by this share of its quantum in a step.
const STIRRING: f64 = 1.0 / 64.0;
/// The steps between two looks at first, and at most.
const WAITS: [u64; 2] = [8, 128];
/// One side must be this many times cheaper by its rate to take over.
const MARGIN: f64 = 1.5;
/// Tiles spend so many series of all states before the first trial of implicit steps, and twice as many before each next.
const FIRST_TRIAL: f64 = 4.0;
/// That lasts for so many steps, and for as long as each look finds the rate down to this share.
const TRIAL_STEPS: u64 = 24;
const FALLING: f64 = 0.7;
/// Once tiles have lost, the run must cost this share more before they are tried again, and so many series of all states.
const PENALTY: [f64; 2] = [0.25, 16.0];

/// What the choice goes by.
pub struct Account {
    /// Whether tiles step, and whether they are to from the next step on.
    pub is_on: bool,
    pub is_wanted: bool,
    pub pace: Pace,
    /// The step of the next look, and the wait that has led to that.
    pub due: u64,
    wait: u64,
    /// The cost and the time at the last look, and the rate up to it.
    mark: [f64; 2],
    rate: f64,
    /// The rate of the other side: of implicit steps while tiles step, and of tiles while those are on trial. Or zero.
    rival: f64,
    /// The cost at which tiles took over, the step at which that trial began, and the cost before which tiles are not tried.
    began: f64,
    first_step: u64,
    banned_until: f64,
    trials: u32,
    /// The length of the last series that nothing has cut short.
    pub natural: f64,
    /// The steps that tiles have made, and the sum over those of the share of the states that slept.
    pub steps: u64,
    pub slept: f64,
}

zeroed!([] Account { is_on, is_wanted, pace, due, wait, mark, rate, rival, began, first_step, banned_until, trials, natural, steps, slept });

impl Account {
    /// What tiles have cost since their first step, in a run that has `cost` so much.
    pub fn spent(&self, cost: f64) -> f64 {
        cost - self.began
    }

    /// The rate since the last look, which this ends.
    fn measure(&mut self, cost: f64, now: f64) -> f64 {
        let [before, since] = core::mem::replace(&mut self.mark, [cost, now]);
        if before > 0.0 { (cost - before) / (now - since) } else { f64::NAN }
    }

    /// All states step again, after so many `steps` of the run.
    pub(super) fn close(&mut self, steps: u64) {
        (self.is_on, self.due, self.wait, self.mark[0]) = (false, steps, 0, 0.0);
    }

    /// Has it look again at once, and forget all rates, after a time in which no group has stepped.
    pub fn interrupt(&mut self) {
        (self.due, self.wait, self.mark[0], self.rival) = (0, 0, 0.0, 0.0);
        self.is_wanted = false;
    }
}

impl Driver<'_> {
    pub(super) fn price_of_all(&self) -> f64 {
        Taylor::price(
            self.common.degree,
            (self.len + self.layout.width) as f64,
            self.common.surcharge,
        )
    }

    /// The share of that which a step costs with so many tiles `active`.
    pub(super) fn share_of_tiles(&mut self, active: f64) -> f64 {
        let (len, cells, board) = (self.len, (self.len + self.layout.width) as f64, self.board());
        let mut rest = board.reach.of_rest as f64 / cells;
        for patch in board.map.grid.operations {
            patch.slots(None, |columns| rest += 3.0 * columns.len() as f64 / cells);
        }
        board.map.states(None, |states| rest += states.len() as f64 / len as f64);
        rest + TILE_COST * active / board.tiles.entries.len() as f64
    }

    /// Looks at a step of all states that has just been begun, and decides whether the next is to be of tiles.
    pub(super) fn look_at_all(&mut self, kernel: &mut Kernel) {
        let (progress, price, cost) = (self.groups[GROUP], self.price_of_all(), self.common.cost);
        let (steps, account) = (progress.counts.steps, &mut self.common.tiles);
        account.wait = (2 * account.wait).clamp(WAITS[0], WAITS[1]);
        account.due = steps + if account.rival > 0.0 { WAITS[0] } else { account.wait };
        let (rate, before) = (account.measure(cost, kernel.now()), account.rate);
        account.rate = rate;
        let is_series = matches!(progress.phase, Phase::Series | Phase::Rest);
        if is_series {
            account.natural = if progress.phase == Phase::Rest {
                progress.past.scale()
            } else {
                progress.span / progress.rate
            };
        }
        let is_on_trial = account.rival > 0.0
            && (steps < account.first_step + TRIAL_STEPS || rate < FALLING * before);
        if is_on_trial
            || cost < account.banned_until
            || !(is_series || progress.phase == Phase::Sampled)
        {
            return;
        }
        let (measured, natural) = (core::mem::take(&mut account.rival), account.natural);
        let is_implicit = !is_series && !self.common.race.is_led();
        if self.common.contest.is_trying()
            || self.slides(kernel, GROUP)
            || self.board().tiles.entries.len() < FEWEST_TILES
        {
            return;
        }
        let share = self.promise_of_tiles(if is_implicit {
            natural * progress.rate
        } else {
            progress.span.lesser(f64::MAX)
        });
        let promise = if measured > 0.0 { measured } else { MARGIN * share * price / natural };
        let account = &mut self.common.tiles;
        account.is_wanted = share <= SHARES[0] && (!is_implicit || promise < rate);
        match account.is_wanted {
            true => account.rival = if is_implicit { rate } else { 0.0 },
            false if measured > 0.0 => (account.banned_until, account.trials) = (2.0 * cost, 0),
            false => {}
        }
    }

    /// About the share that tiles would cost, for a `span` of the present polynomials.
    fn promise_of_tiles(&mut self, span: f64) -> f64 {
        let (group, map) = (self.group(GROUP), self.map());
        let ([rel, abs], [values, slopes, bends]) =
            (group.settings(), [0, 1, 2].map(|k| group.row(k)));
        let stirs = |at: usize| {
            (slopes[at].abs() + bends[at].abs() * span) * span
                > STIRRING * QUANTUM * (rel[at] * values[at].abs()).greater(abs[at])
        };
        let share = |patch: &Patch| {
            let (mut stirring, mut all) = (0, 0);
            patch.slots(Some([[0, isize::MAX / 2]; 2]), |states| {
                for first in states.clone().step_by(TILE) {
                    stirring += usize::from(
                        (first..states.end.min(first + TILE))
                            .fold(false, |any, at| any | stirs(at)),
                    );
                    all += 1;
                }
            });
            stirring as f64 / f64::from(all).greater(1.0)
        };
        let stirring = map.grid.states.iter().map(share).fold(0.0, Scalar::greater);
        self.common.cost += self.len as f64;
        if TILE_COST * stirring > SHARES[0] {
            return stirring;
        }
        let (system, len) = (self.tiled(), self.len);
        let mut board = self.board();
        let is_new = board.survey(|survey| system.ties(survey));
        let kept =
            board.tiles.entries.iter().filter(|tile| tile.is_restless || tile.is_watched).count();
        let active =
            stirring * board.tiles.entries.len() as f64 + kept as f64 + board.neighbourhood();
        self.common.cost += if is_new { 4.0 * len as f64 } else { 0.0 };
        self.share_of_tiles(active)
    }

    /// Opens the account of tiles, after their first step.
    pub(super) fn open_account(&mut self, now: f64) {
        let (cost, steps, account) =
            (self.common.cost, self.groups[GROUP].counts.steps, &mut self.common.tiles);
        (account.began, account.mark, account.due) = (cost, [cost, now], steps + WAITS[0]);
    }

    /// Whether tiles are to go on, after a step that has just ended.
    pub(super) fn keeps_tiles(&mut self, now: f64) -> bool {
        let active = self.board().count(Among::Active);
        if self.share_of_tiles(active as f64) > SHARES[1] {
            self.ban_tiles();
            return false;
        }
        let (steps, price, cost) =
            (self.groups[GROUP].counts.steps, self.price_of_all(), self.common.cost);
        if steps < self.common.tiles.due {
            return true;
        }
        self.common.tiles.due = steps + WAITS[0];
        let rate = self.common.tiles.measure(cost, now);
        let Account { rival, trials, .. } = self.common.tiles;
        if rival > 0.0 && rate > MARGIN * rival && self.common.tiles.spent(cost) > price {
            self.ban_tiles();
            return false;
        }
        let is_due = self.common.tiles.spent(cost)
            > FIRST_TRIAL * price * f64::from(1_u32 << trials.min(30));
        if !(is_due && MARGIN * price / self.smooth_length() < rate) {
            return true;
        }
        let account = &mut self.common.tiles;
        (account.rival, account.trials, account.first_step, account.rate) =
            (rate, trials + 1, steps, f64::INFINITY);
        false
    }

    /// About the length of an implicit step, going by the series that have just ended.
    fn smooth_length(&mut self) -> f64 {
        let (rate, mut most) = (self.groups[GROUP].rate, 0.0);
        self.for_active(|group, states| {
            most = states.fold(most, |most, at| {
                (group.row(QUARTIC)[at].abs() / group.tolerance(at)).greater(most)
            });
        });
        root(most, QUARTIC) / rate
    }

    /// Tiles have lost.
    pub(super) fn ban_tiles(&mut self) {
        let (cost, price, account) =
            (self.common.cost, self.price_of_all(), &mut self.common.tiles);
        (account.banned_until, account.rival) =
            (cost + PENALTY[0] * cost + PENALTY[1] * price, 0.0);
    }
}
