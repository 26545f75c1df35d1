//! The model as a plain system `x' = f(t, x)`, for inspection and for classic solvers.

use super::Simulation;
use super::method::Method;
use super::run::with_engine;
use crate::kernel::{Elsewhere, Error};
use crate::model::handle::{Handle, kind};
use crate::model::{self, Column, Kind, Model, StateId, View};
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
        let data = self.engine.kernel.data.duplicate();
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
        with_engine!(&self, |engine| {
            let view = Elsewhere { engine, time, states: Some(x) };
            (0..).zip(out).for_each(|(slot, out)| *out = M::plain_derivative(&view, StateId(slot)));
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
        with_engine!(&self, |engine| entries(
            &Elsewhere { engine, time, states: Some(x) },
            &mut entry
        ));
        Ok(())
    }

    /// Calls `entry(row, column)` for the positions that [`Simulation::jacobian`] gives, in the
    /// same order: the right-hand side of the state `row` reads the state `column`.
    pub fn incidence(&self, mut entry: impl FnMut(usize, usize)) {
        entries(&self.engine, &mut |row, column, _| entry(row, column));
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
