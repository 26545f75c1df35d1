//! Blocks of constraints. Each is solved along the quantized states when one of its inputs
//! changes, and its unknowns are held as cubics until then or until their refresh.

use super::fault::Cause;
use super::horizon::{self, Allowance, Trust};
use super::owner::{Owner, Phase};
use super::stall::Crawl;
use super::view::{Change, Shown};
use super::{Each, Engine};
use crate::method::Method;
use crate::model::{AlgebraicId, BlockId, Extent, MAX_ORDER, Model, Series, TERMS};
use crate::name::Kind;
use crate::place::{Zeroed, zeroed};
use crate::poly::Timed;
use crate::real::Float;

/// The share of its quantum that an unknown's cubic may be off by. It is small because, unlike
/// the gap of a state, this error keeps its sign from one refresh to the next.
const SHARE: f64 = 1.0 / 32.0;

const WHOLE: Extent = Extent { terms: TERMS, open: true };

pub(super) struct Block {
    trust: Trust,
    phase: Phase,
    /// When it was last solved.
    solved: f64,
    crawl: Crawl,
}

zeroed!([] Block { trust, phase, solved, crawl });

impl Block {
    /// Something that it reads has jumped.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.trust.forget();
        self.phase = Phase::Jumped;
    }
}

/// An unknown's new polynomial, waiting until the whole block is solved.
struct Solved<T> {
    slot: usize,
    terms: [T; MAX_ORDER + 1],
}

zeroed!([T: Float] Solved<T> { slot, terms });

impl<M: Model, K: Method> Engine<M, K> {
    #[inline(always)]
    pub(super) fn solve_stale_blocks(&mut self) {
        // Blocks are numbered so that each comes after those it reads, and none reads a total.
        while let Some(slot) = self.stale_blocks.pop() {
            self.solve_block(BlockId(slot));
        }
        self.add_up();
    }

    /// Solves a block whose refresh is due. Returns one of its unknowns.
    pub(super) fn refresh_block(&mut self, id: BlockId) -> AlgebraicId {
        let block = &mut self.blocks.as_mut()[id.0];
        let stalled = block.crawl.stalls(block.solved, self.now);
        let unknown = self.solve_block(id);
        if stalled {
            self.blocks.as_mut()[id.0].crawl.end();
            self.fail(Cause::Constraint, Kind::Algebraic, unknown.0);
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
        self.stats.evaluations += 1;
        let now = self.now;
        let mut solved = <Each<M::Unknowns, Solved<M::Real>>>::ZERO;
        let (mut count, mut lasts, mut failed) = (0, f64::INFINITY, None);
        let before = self.blocks.as_ref()[id.0].trust;
        let (mut trust, mut first) = (before, Series::missing());
        M::block(&self.showing(shown), id, |unknown, mut series: Series<M::Real>, radius| {
            let mut own = before;
            if count == 0 {
                first = series;
            }
            if !series.terms[0].finite() {
                failed = failed.or(Some(unknown));
            }
            let horizon = if horizon::is_finite(&series, WHOLE) {
                self.unknown_lasts((id, unknown, shown), &series, radius, lasts, &mut own)
            } else {
                series = Series::closed([series.terms[0]]);
                own.leave_singularity(now)
            };
            if horizon <= lasts {
                (lasts, trust) = (horizon, own);
            }
            let terms = core::array::from_fn(|k| series.terms[k]);
            solved.as_mut()[count] = Solved { slot: unknown.0, terms };
            count += 1;
        });
        let has_jumped = self.blocks.as_ref()[id.0].phase == Phase::Jumped;
        let (owner, has_value) =
            (Owner::Block(id, AlgebraicId(solved.as_ref()[0].slot)), first.terms[0].finite());
        if Self::DIVIDES
            && matches!(shown, Shown::Own)
            && (first.doubts != Zeroed::ZERO || !has_value)
            && self.check_divisors(owner, has_jumped, has_value)
        {
            return self.solve_block_along(id, Shown::Exact);
        }
        if let Some(unknown) = failed {
            self.fail(Cause::Constraint, Kind::Algebraic, unknown.0);
            self.block_queue.set(id.0, now);
            return unknown;
        }
        let block = &mut self.blocks.as_mut()[id.0];
        (block.trust, block.solved, block.phase) = (trust, now, Phase::Continuous);
        let change = if has_jumped { Change::Jump } else { Change::Course };
        self.block_queue.set(id.0, horizon::after(now, lasts));
        for &Solved { slot, terms } in &solved.as_ref()[..count] {
            self.held.as_mut()[slot] = Timed { start: now, terms };
            M::readers_of_held(&mut self.marker(change), AlgebraicId(slot));
        }
        AlgebraicId(solved.as_ref()[0].slot)
    }

    /// How long the cubic of one unknown holds, up to `at_most`.
    fn unknown_lasts(
        &self,
        (id, unknown, shown): (BlockId, AlgebraicId, Shown<M::Real>),
        series: &Series<M::Real>,
        radius: M::Real,
        at_most: f64,
        trust: &mut Trust,
    ) -> f64 {
        let share = SHARE * self.quantizer.quantum(series.terms[0]).wide();
        let allowance = Allowance([0.0, share, 0.0, 0.0, 0.0]);
        // An unknown may be far smaller than the states that the tolerance was chosen for, and yet
        // count for much in their equations. So its error is also small beside itself, or beside
        // what the quanta do to it anyway.
        let own = SHARE * self.quantizer.relative();
        let [a, b, c, d, ..] = series.terms.map(|term| own * term.wide().abs());
        let a = (SHARE * radius.wide()).greater(a);
        let limit = |allowance| horizon::limit(series, MAX_ORDER + 1, WHOLE, allowance);
        let lasts = limit(allowance).lesser(limit(Allowance([0.0, a, b, c, d]))).lesser(at_most);
        if !series.open || trust.extend(lasts.lesser(self.max_step)) {
            return if series.open { lasts.lesser(self.max_step) } else { lasts };
        }
        trust.confirm(series, self.now, lasts.lesser(self.max_step), allowance, |s| {
            let mut truth = f64::NAN;
            M::block(&self.showing(shown).ahead(s), id, |other, series: Series<M::Real>, _| {
                if other == unknown {
                    truth = series.terms[0].wide();
                }
            });
            truth
        })
    }
}
