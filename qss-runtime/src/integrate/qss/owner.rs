//! What right-hand sides, flows and blocks have in common: each owns a series that can go wrong.

use super::view::{At, Shown};
use super::{QssEngine, Rule};
use crate::kernel::validity::{Allowance, Trust};
use crate::kernel::{Crawl, Symptom, validity};
use crate::math::Scalar;
use crate::model::{AlgebraicId, BlockId, FlowId, Kind, Model, Series, StateId};
use crate::storage::zeroed;

/// Something that is expanded along the quantized states.
#[derive(Clone, Copy)]
pub(super) enum Owner {
    State(StateId),
    Flow(FlowId),
    /// A block, and one of its unknowns.
    Block(BlockId, AlgebraicId),
}

/// What has become of an owner since its last expansion.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Continuity {
    /// It is new, or something that it reads has jumped.
    Jumped,
    Continuous,
    /// It keeps its mean value over a singularity, until its next refresh.
    Bridging,
}

zeroed!(enum Continuity::Jumped);

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// The series of a right-hand side or a flow, off the hot path.
    #[inline(never)]
    pub(super) fn series_of(view: &At<M, K>, owner: Owner) -> Series<M::Real> {
        match owner {
            Owner::State(id) => M::derivative(view, id),
            Owner::Flow(id) => M::flow(view, id),
            Owner::Block(..) => Series::missing(),
        }
    }

    /// Checks the divisors of a series that has doubts. Gives one along x if that must replace it.
    #[cold]
    pub(super) fn along_x(
        &mut self,
        owner: Owner,
        continuity: Continuity,
        value: M::Real,
    ) -> Option<Series<M::Real>> {
        self.check_divisors(owner, continuity != Continuity::Continuous, value.finite()).then(
            || {
                self.kernel.run.stats.evaluations += 1;
                Self::series_of(&self.showing(Shown::Exact), owner)
            },
        )
    }

    /// As much of the radius `lasts` of an open series as it has earned, or else is seen to hold for.
    #[inline(always)]
    pub(super) fn confirmed(
        &mut self,
        (owner, shown): (Owner, Shown<M::Real>),
        series: &Series<M::Real>,
        (lasts, allowance): (f64, Allowance),
        trust: &mut Trust,
    ) -> f64 {
        if validity::decays(series, K::N + 1, Scalar::of(lasts)) && trust.extend(lasts) {
            return lasts;
        }
        self.kernel.run.stats.evaluations += 1;
        let truth = |s| Self::series_of(&self.showing(shown).ahead(s), owner).terms[0].wide();
        trust.confirm(series, self.now(), lasts, allowance, &truth)
    }

    /// The variable that an owner goes by. For a flow that is a state which takes it.
    pub(super) fn named_for(&self, owner: Owner) -> (Kind, usize) {
        match owner {
            Owner::State(id) => (Kind::State, id.0),
            Owner::Block(_, unknown) => (Kind::Algebraic, unknown.0),
            Owner::Flow(id) => {
                let mut first = None;
                M::takers(&self.view(), id, |state, _, _| first = first.or(Some(state.0)));
                (Kind::State, first.unwrap_or(0))
            }
        }
    }

    /// Reports an owner that has no series and no substitute. After a `crawl`, it has only overflowed.
    pub(super) fn fail_undefined(&mut self, owner: Owner, crawl: Crawl) {
        self.fail_for(
            if crawl.has_stalled() { Symptom::Stalled } else { Symptom::Undefined },
            owner,
        );
    }

    /// Raises a fault in the name of an owner.
    #[cold]
    pub(super) fn fail_for(&mut self, symptom: Symptom, owner: Owner) {
        let subject = self.named_for(owner);
        self.kernel.run.fault.diagnose(symptom, subject);
    }
}
