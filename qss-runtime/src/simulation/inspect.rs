//! The model as a plain system `x' = f(t, x)`, for inspection and for classic solvers.

use super::Simulation;
use super::method::Method;
use crate::kernel::{Elsewhere, Error};
use crate::model::handle::{Handle, handle, kind};
use crate::model::{Column, Model, StateId};
use crate::storage::Size;

/// The model as a plain system `x' = f(t, x)`.
///
/// A vector x holds the states in the order of [`Simulation::states`]. Inputs and discrete
/// variables are as in the simulation. Piecewise expressions take the branch that x calls for,
/// constraints are solved, and handlers play no part.
impl<M: Model, K: Method> Simulation<M, K> {
    /// All states in the order of their declaration, arrays row by row. Each has a
    /// [`name`](Handle::name).
    pub fn states(&self) -> impl ExactSizeIterator<Item = Handle<M, kind::State>> + use<M, K> {
        (0..M::States::LEN).map(handle)
    }

    /// Writes `f(time, x)` to `out`.
    ///
    /// # Errors
    ///
    /// If `x` or `out` does not have one entry for each state.
    pub fn rhs(&self, time: f64, x: &[M::Real], out: &mut [M::Real]) -> Result<(), Error> {
        let view = self.at(time, x)?;
        Self::check_len("out.len()", out)?;
        for (slot, out) in out.iter_mut().enumerate() {
            *out = M::plain_derivative(&view, StateId(slot));
        }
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
        let view = self.at(time, x)?;
        for row in 0..M::States::LEN {
            M::gradient(&view, StateId(row), |column, value| {
                if let Column::State(id) = column {
                    entry(row, id.0, value);
                }
            });
        }
        Ok(())
    }

    /// Calls `entry(row, column)` for the positions that [`Simulation::jacobian`] gives, in the
    /// same order: the right-hand side of the state `row` reads the state `column`.
    pub fn incidence(&self, mut entry: impl FnMut(usize, usize)) {
        for row in 0..M::States::LEN {
            M::gradient(&self.engine, StateId(row), |column, _| {
                if let Column::State(id) = column {
                    entry(row, id.0);
                }
            });
        }
    }

    fn at<'a>(
        &'a self,
        time: f64,
        x: &'a [M::Real],
    ) -> Result<Elsewhere<'a, M, K::Integrator<M>>, Error> {
        Self::check_len("x.len()", x)?;
        Ok(Elsewhere { engine: &self.engine, time, states: Some(x) })
    }

    fn check_len(name: &'static str, vector: &[M::Real]) -> Result<(), Error> {
        Error::check(
            vector.len() == M::States::LEN,
            name,
            vector.len() as f64,
            "the number of states",
        )
    }
}
