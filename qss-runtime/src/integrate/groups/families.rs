//! The steppers of each method that steps groups.

use super::rosenbrock::Rodas5p;
use super::runge_kutta::RungeKutta;
use super::stepper::{Family, Policy, Roster, Steppers};
use crate::model::Tape;
use crate::storage::owner;

/// Taylor series alone.
pub struct SeriesOnly;

impl Family for SeriesOnly {
    const POLICY: Policy = Policy::Series;
    type Steppers<G: Tape> = ();
}

impl Steppers for () {
    fn lend(&mut self) -> Roster<'_> {
        Roster::default()
    }

    fn lacks_sparse(&self) -> bool {
        false
    }
}

/// Rodas5P, and a series after each jump.
pub struct Implicit;

impl Family for Implicit {
    const POLICY: Policy = Policy::Implicit;
    type Steppers<G: Tape> = Rodas5p<G>;
}

impl<G: Tape> Steppers for Rodas5p<G> {
    fn lend(&mut self) -> Roster<'_> {
        Roster { explicit: None, implicit: Some(self) }
    }

    fn lacks_sparse(&self) -> bool {
        !self.can_factor()
    }
}

/// All that there are.
pub struct Adaptive;

impl Family for Adaptive {
    const POLICY: Policy = Policy::Adaptive;
    type Steppers<G: Tape> = All<G>;
}

pub struct All<G: Tape> {
    explicit: RungeKutta<G::States>,
    implicit: Rodas5p<G>,
}

owner!([G: Tape] All<G> { explicit, implicit });

impl<G: Tape> Steppers for All<G> {
    fn lend(&mut self) -> Roster<'_> {
        Roster { explicit: Some(&mut self.explicit), implicit: Some(&mut self.implicit) }
    }

    fn lacks_sparse(&self) -> bool {
        self.implicit.lacks_sparse()
    }
}
