//! The model as a plain system `x' = f(t, x)`, for inspection and for classic solvers.

use super::Simulation;
use super::method::Method;
use super::run::with_engine;
use crate::engine::Reader;
use crate::kernel::{Error, Host, Moment, States};
use crate::math::Scalar;
use crate::model::handle::{Handle, kind};
use crate::model::{
    self, AlgebraicId, Column, Kind, MAX_ORDER, Model, PartialId, Reduction, StateId, View,
};
use crate::storage::Zeroed;

/// The model as a plain system `x' = f(t, x)`.
///
/// A vector x holds the states in the order of [`Simulation::states`]. Inputs and discrete
/// variables are as in the simulation. Piecewise expressions take the branch that x calls for,
/// constraints are solved, and handlers play no part.
impl<M: Model, K: Method> Simulation<M, K> {
    /// All states in the order of their declaration, arrays row by row. Each has a
    /// [`name`](Handle::name).
    pub fn states(&self) -> impl ExactSizeIterator<Item = Handle<M, kind::State>> + use<M, K> {
        let data = self.engine.kernel.data().duplicate();
        (0..self.kernel().states()).map(move |slot| Handle::of_slot(M::declarations(&data), slot))
    }

    /// Writes `f(time, x)` to `out`.
    ///
    /// # Errors
    ///
    /// If `x` or `out` does not have one entry for each state.
    pub fn rhs(&self, time: f64, x: &[M::Real], out: &mut [M::Real]) -> Result<(), Error> {
        self.check_len("x.len()", x)?;
        self.check_len("out.len()", out)?;
        self.with_given(time, x, |view| {
            (0..).zip(out).for_each(|(slot, out)| *out = M::plain_derivative(view, StateId(slot)));
        });
        Ok(())
    }

    /// Calls `entry(row, column, value)` for the entries of `∂f/∂x` that are not always zero, row
    /// by row. The positions and their order are the same at every point. A position comes more
    /// than once when different subscripts meet at it, and its values then add up.
    ///
    /// # Errors
    ///
    /// If `x` does not have one entry for each state.
    pub fn jacobian(
        &self,
        time: f64,
        x: &[M::Real],
        mut entry: impl FnMut(usize, usize, M::Real),
    ) -> Result<(), Error> {
        self.check_len("x.len()", x)?;
        self.with_given(time, x, |view| entries(view, &mut entry));
        Ok(())
    }

    /// Calls `entry(row, column)` for the positions that [`Simulation::jacobian`] gives, in the
    /// same order: the right-hand side of the state `row` reads the state `column`.
    pub fn incidence(&self, mut entry: impl FnMut(usize, usize)) {
        self.engine.read(|view| entries(view, &mut |row, column, _| entry(row, column)));
    }

    /// Shows the model to `read` at another `time`, with other `values` for the states.
    fn with_given(
        &self,
        time: f64,
        values: &[M::Real],
        read: impl FnOnce(&Reader<M, Given<M::Real>>),
    ) {
        with_engine!(&self, |engine| {
            let states = &Given { values, own: &engine.states(), now: engine.now() };
            read(&engine.kernel.logic.at(&Moment { time, ..Moment::now(engine.frame(), states) }));
        });
    }

    fn check_len(&self, name: &'static str, vector: &[M::Real]) -> Result<(), Error> {
        Error::check(
            vector.len() == self.kernel().states(),
            name,
            vector.len() as f64,
            "the number of states",
        )
    }
}

fn entries<M: Model>(view: &impl View<M>, entry: &mut impl FnMut(usize, usize, M::Real)) {
    for row in 0..model::count(M::declarations(view.data()), Kind::State) {
        M::gradient(view, StateId(row), |column, value| {
            if let Column::State(id) = column {
                entry(row, id.0, value);
            }
        });
    }
}

/// States with given values, and with all else as the simulation has it `now`.
struct Given<'a, T> {
    values: &'a [T],
    own: &'a dyn States,
    now: f64,
}

impl<T: Scalar> States for Given<'_, T> {
    #[inline(always)]
    fn x(&self, id: StateId, _: f64) -> [f64; MAX_ORDER + 1] {
        [self.values[id.0].wide(), 0.0, 0.0, 0.0]
    }
    fn tolerance(&self, id: StateId) -> f64 {
        self.own.tolerance(id)
    }
    /// Given states have nothing to do with the time, so neither has the guess.
    fn unknown(&self, id: AlgebraicId, _: f64) -> [f64; MAX_ORDER + 1] {
        self.own.unknown(id, self.now)
    }
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.own.reduction(id, time)
    }
    fn has_stale_reductions(&self) -> bool {
        self.own.has_stale_reductions()
    }
}
