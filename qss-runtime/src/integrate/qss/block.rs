//! Blocks of constraints. Each is solved along the quantized states when one of its inputs
//! changes, and its unknowns are kept as cubics until then or until their refresh.

use super::owner::{Continuity, Owner};
use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::pole::sign;
use crate::kernel::validity::{Allowance, Trust};
use crate::kernel::{Change, Crawl, Symptom, clock, validity};
use crate::math::{Scalar, Timed, branch};
use crate::model::{AlgebraicId, BlockId, Extent, MAX_ORDER, Model, Series, TERMS};
use crate::storage::{Each, Zeroed, zeroed};

/// The share of its quantum that an unknown's cubic may be off by. It is small because, unlike
/// the gap of a state, this error keeps its sign from one refresh to the next.
const SHARE: f64 = 1.0 / 32.0;

/// A block looks for other solutions this many times as far ahead as its pace. It is most often solved
/// again by then, and polynomials that are followed much further meet turns that the states do not.
const LOOKOUT: f64 = 8.0;

const WHOLE: Extent = Extent { terms: TERMS, open: true };

/// What is remembered of the last solution of a block.
pub struct Solution {
    trust: Trust,
    continuity: Continuity,
    /// When it was last solved.
    solved: f64,
    /// About the time between its last solutions.
    pace: f64,
    crawl: Crawl,
    /// The sign of the orientation that its solution must have, or zero if either will do.
    orientation: i8,
}

zeroed!([] Solution { trust, continuity, solved, pace, crawl, orientation });

impl Solution {
    /// Something that it reads has jumped.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.trust.forget();
        (self.continuity, self.orientation) = (Continuity::Jumped, 0);
    }
}

/// An unknown's new polynomial, waiting until the whole block is solved.
struct Solved<T> {
    slot: usize,
    terms: [T; MAX_ORDER + 1],
}

zeroed!([T: Scalar] Solved<T> { slot, terms });

impl<M: Model, K: Rule> QssEngine<M, K> {
    #[inline(always)]
    pub(super) fn solve_stale_blocks(&mut self) {
        // Blocks are numbered so that each comes after those it reads, and none reads a reduction.
        while const { Self::HAS_BLOCKS }
            && let Some(slot) = self.integrator.blocks.stale.pop()
        {
            self.solve_block(BlockId(slot));
        }
        self.add_up();
    }

    /// Solves a block whose refresh is due. Returns one of its unknowns.
    pub(super) fn refresh_block(&mut self, id: BlockId) -> AlgebraicId {
        let block = &mut self.integrator.blocks[id];
        let stalled = block.crawl.stalls(block.solved, self.kernel.run.clock.now);
        let unknown = self.solve_block(id);
        if stalled {
            self.integrator.blocks[id].crawl.end();
            self.fail_for(Symptom::Stalled, Owner::Block(id, unknown));
        }
        unknown
    }

    #[inline(always)]
    fn solve_block(&mut self, id: BlockId) -> AlgebraicId {
        self.solve_block_along(id, Shown::Own)
    }

    /// Solves a block along q, or along x.
    #[inline(never)]
    fn solve_block_along(&mut self, id: BlockId, shown: Shown<M::Real>) -> AlgebraicId {
        self.kernel.run.stats.evaluations += 1;
        let now = self.kernel.run.clock.now;
        let mut solved = <Each<M::Unknowns, Solved<M::Real>>>::ZERO;
        let (mut count, mut lasts, mut failed) = (0, f64::INFINITY, None);
        let before = self.integrator.blocks[id].trust;
        let (mut trust, mut first) = (before, Series::missing());
        M::block(&self.showing(shown), id, |unknown, mut series: Series<M::Real>, uncertainty| {
            let mut own = before;
            if count == 0 {
                first = series;
            }
            if !series.terms[0].finite() {
                failed = failed.or(Some(unknown));
            }
            let radius = if validity::is_finite(&series, WHOLE) {
                self.unknown_lasts((id, unknown, shown), &series, uncertainty, lasts, &mut own)
            } else {
                series = Series::closed([series.terms[0]]);
                own.leave_singularity(now)
            };
            if radius <= lasts {
                (lasts, trust) = (radius, own);
            }
            let terms = core::array::from_fn(|k| series.terms[k]);
            solved.as_mut()[count] = Solved { slot: unknown.0, terms };
            count += 1;
        });
        let has_jumped = self.integrator.blocks[id].continuity == Continuity::Jumped;
        let (owner, has_value) =
            (Owner::Block(id, AlgebraicId(solved.as_ref()[0].slot)), first.terms[0].finite());
        if const { Self::DIVIDES }
            && matches!(shown, Shown::Own)
            && (first.doubts != Zeroed::ZERO || !has_value)
            && self.check_divisors(owner, has_jumped, has_value)
        {
            return self.solve_block_along(id, Shown::Exact);
        }
        if let Some(unknown) = failed {
            self.fail_for(Symptom::Undefined, Owner::Block(id, unknown));
            self.integrator.blocks.queue.set(id.0, now);
            return unknown;
        }
        let block = &mut self.integrator.blocks[id];
        if !has_jumped {
            block.pace = (now - block.solved).greater(0.5 * block.pace);
        }
        (block.trust, block.solved, block.continuity) = (trust, now, Continuity::Continuous);
        let change = if has_jumped { Change::Jump } else { Change::Course };
        for &Solved { slot, terms } in &solved.as_ref()[..count] {
            self.integrator.unknowns[AlgebraicId(slot)] = Timed { start: now, terms };
            M::readers_of_unknown(&mut self.marker(change), AlgebraicId(slot));
        }
        let first = AlgebraicId(solved.as_ref()[0].slot);
        let lasts = self.on_branch((id, first), shown, lasts);
        self.integrator.blocks.queue.set(id.0, clock::after(now, lasts));
        first
    }

    /// As much of `lasts` as a block keeps to its solution for. It fails if a new q has taken it to another.
    #[inline(always)]
    fn on_branch(
        &mut self,
        (id, first): (BlockId, AlgebraicId),
        shown: Shown<M::Real>,
        lasts: f64,
    ) -> f64 {
        let ahead = |wait: f64| M::orientation(&self.showing(shown).ahead(wait), id).wide();
        let (here, block) = (ahead(0.0), self.integrator.blocks[id]);
        if sign(here) == 0 {
            self.integrator.blocks[id].orientation = 0;
            return lasts;
        }
        if block.orientation * sign(here) < 0 {
            self.fail_for(Symptom::Undefined, Owner::Block(id, first));
            return 0.0;
        }
        let span = lasts.lesser(if block.pace > 0.0 { LOOKOUT * block.pace } else { f64::MAX });
        let at_end = ahead(span);
        let kept =
            branch::share_kept([here, ahead(0.5 * span), at_end], &mut |share| ahead(share * span));
        // It may be about to pass through another solution.
        let passes = kept == 1.0 && sign(at_end) != sign(here);
        self.integrator.blocks[id].orientation = if passes { 0 } else { sign(here) };
        kept * span
    }

    /// How long the cubic of one unknown holds, up to `at_most`.
    fn unknown_lasts(
        &self,
        (id, unknown, shown): (BlockId, AlgebraicId, Shown<M::Real>),
        series: &Series<M::Real>,
        uncertainty: M::Real,
        at_most: f64,
        trust: &mut Trust,
    ) -> f64 {
        let share = SHARE * self.kernel.run.accuracy.quantizer().quantum(series.terms[0]).wide();
        let allowance = Allowance([0.0, share, 0.0, 0.0, 0.0]);
        // An unknown may be far smaller than the states that the tolerance was chosen for, and yet
        // count for much in their equations. So its error is also small beside itself, or beside
        // what the quanta do to it anyway.
        let own = SHARE * self.kernel.run.accuracy.relative;
        let [a, b, c, d, ..] = series.terms.map(|term| own * term.wide().abs());
        let a = (SHARE * uncertainty.wide()).greater(a);
        let limit = |allowance| validity::limit(series, MAX_ORDER + 1, WHOLE, allowance);
        let lasts = limit(allowance).lesser(limit(Allowance([0.0, a, b, c, d]))).lesser(at_most);
        if !series.open || trust.extend(lasts.lesser(self.kernel.run.clock.max_step)) {
            return if series.open { lasts.lesser(self.kernel.run.clock.max_step) } else { lasts };
        }
        trust.confirm(
            series,
            self.kernel.run.clock.now,
            lasts.lesser(self.kernel.run.clock.max_step),
            allowance,
            &|s| {
                let mut truth = f64::NAN;
                M::block(&self.showing(shown).ahead(s), id, |other, series: Series<M::Real>, _| {
                    if other == unknown {
                        truth = series.terms[0].wide();
                    }
                });
                truth
            },
        )
    }
}
