//! The constraints of a sparse block, as a function of its unknowns alone.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::marker::PhantomData;

use super::Constrained;
use crate::math::Scalar;
use crate::math::linear::Sink;
use crate::math::pairing::pair;
use crate::math::solve::Failure;
use crate::math::sparse_newton::Constraints;
use crate::model::{
    AlgebraicId, Column, ConstantId, CrossingId, DiscreteId, Form, InputId, MAX_ORDER, Occasion,
    PartialId, Reduction, StateId, View,
};
use crate::storage::{Full, afford};

/// What is found out about a block at the start.
pub(super) struct Pairing {
    /// The row of each constraint, or an unknown that has no constraint.
    rows: Result<Vec<usize>, usize>,
    /// The number of terms of its Jacobian.
    terms: usize,
}

/// The block at the point that a `view` shows.
pub(super) struct Problem<'a, M, V> {
    view: &'a V,
    /// There is none on a tape.
    occasion: Option<&'a Occasion<'a>>,
    /// The row of each constraint.
    pub rows: &'a [usize],
    terms: usize,
    /// The modes that have been read of zero crossings that are pinned.
    pub pinned: RefCell<BTreeMap<usize, f64>>,
    model: PhantomData<M>,
}

impl<'a, M: Constrained, V: View<M>> Problem<'a, M, V> {
    /// Fails if an unknown has no constraint of its own.
    pub fn new(view: &'a V, occasion: Option<&'a Occasion<'a>>) -> Result<Self, Failure> {
        let this = Self {
            view,
            occasion,
            rows: &[],
            terms: 0,
            pinned: RefCell::default(),
            model: PhantomData,
        };
        let known = &M::sparse_block(view.data()).pairing;
        let Pairing { rows, terms } = match known.get() {
            Some(pairing) => pairing,
            None => this.pair().map(|pairing| known.get_or_init(|| pairing))?,
        };
        let rows = rows.as_deref().map_err(|&unknown| Failure::Unknown(unknown))?;
        Ok(Self { rows, terms: *terms, ..this })
    }

    #[cold]
    fn pair(&self) -> Result<Pairing, Full> {
        afford(self.guesses().len())?;
        let (z, mut terms) = (Vec::from_iter(self.guesses()), 0);
        self.entries(&z, &mut |_, _, _| terms += 1);
        afford(12 * (terms + z.len()))?;
        let mut entries = Vec::with_capacity(terms);
        self.entries(&z, &mut |constraint, column, value| {
            entries.push((constraint, column, value))
        });
        Ok(Pairing { rows: pair(z.len(), entries), terms })
    }

    /// The unknowns as the view has them.
    pub fn guesses(&self) -> impl ExactSizeIterator<Item = f64> {
        (0..M::layout(self.view.data()).unknowns.1)
            .map(|slot| self.view.unknown(AlgebraicId(slot))[0].wide())
    }

    #[inline(never)]
    fn entries(&self, z: &[f64], sink: Sink) {
        M::slopes(&Trial { problem: self, z }, |constraint, column, value| {
            if let Column::Unknown(id) = column {
                sink(constraint, id.0, value.wide());
            }
        });
    }
}

impl<M: Constrained, V: View<M>> Constraints for Problem<'_, M, V> {
    fn residuals(&self, z: &[f64], out: &mut dyn FnMut(usize, f64, f64)) {
        let mut constraint = 0;
        M::residuals(&Trial { problem: self, z }, |value, rounding| {
            out(self.rows[constraint], value.wide(), rounding.wide());
            constraint += 1;
        });
    }

    fn slopes(&self, z: &[f64], sink: Sink) {
        self.entries(z, &mut |constraint, column, value| {
            sink(self.rows[constraint], column, value)
        });
    }

    fn terms(&self) -> usize {
        self.terms
    }

    fn are_linear(&self) -> bool {
        M::IS_LINEAR_BLOCK
    }

    fn epsilon(&self) -> f64 {
        M::Real::EPSILON.wide()
    }
}

/// The view of a problem, with other values for its unknowns.
struct Trial<'a, M, V> {
    problem: &'a Problem<'a, M, V>,
    z: &'a [f64],
}

macro_rules! as_in_the_view {
    ($($name:ident($($id:ident: $kind:ty)?) -> $returns:ty;)*) => {$(
        #[inline(always)]
        fn $name(&self $(, $id: $kind)?) -> $returns {
            self.problem.view.$name($($id)?)
        }
    )*};
}

impl<M: Constrained, V: View<M>> View<M> for Trial<'_, M, V> {
    const ORDER: usize = 1;

    as_in_the_view! {
        data() -> &M::Data;
        time() -> f64;
        start() -> f64;
        unit() -> usize;
        constant(id: ConstantId) -> f64;
        x(id: StateId) -> [M::Real; MAX_ORDER + 1];
        tolerance(id: StateId) -> M::Real;
        input(id: InputId) -> [M::Real; MAX_ORDER];
        discrete(id: DiscreteId) -> f64;
        unknown(id: AlgebraicId) -> [M::Real; MAX_ORDER + 1];
        reduction(id: PartialId) -> Reduction;
        unknown_tolerance(id: AlgebraicId) -> M::Real;
    }

    #[inline(always)]
    fn solved(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        [self.z[id.0], 0.0, 0.0, 0.0].map(M::Real::of)
    }

    #[inline(always)]
    fn form(&self) -> Form {
        self.problem.occasion.map_or(Form::Located, |occasion| occasion.form)
    }

    #[inline]
    fn mode(&self, id: CrossingId) -> f64 {
        let Problem { view, occasion, pinned, .. } = self.problem;
        let mode = view.mode(id);
        if occasion.is_some_and(|occasion| (occasion.is_pinned)(id)) {
            pinned.borrow_mut().insert(id.0, mode);
        }
        mode
    }
}
