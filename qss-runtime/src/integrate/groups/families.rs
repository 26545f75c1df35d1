//! The steppers of each method that steps groups.

use super::bdf::Bdf;
use super::rosenbrock::Rodas5p;
use super::runge_kutta::RungeKutta;
use super::stepper::{Family, Multistep, Policy, Roster, Steppers};
use super::tiles::{self, Board, Sleepers};
use crate::math::lu::FEW;
use crate::model::{Grid, Tape};
use crate::storage::{Each, Size, owner};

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

/// The backward differentiation formulas, and those two where they decline.
pub struct Backward;

impl Family for Backward {
    const POLICY: Policy = Policy::Implicit;
    const MULTISTEP_FROM: usize = 1;
    type Steppers<G: Tape> = Bdf<G>;
}

impl<G: Tape> Steppers for Bdf<G> {
    fn lend(&mut self) -> Roster<'_> {
        self.one_step.lend()
    }

    fn multistep(&mut self) -> Option<&mut dyn Multistep> {
        Some(self)
    }

    fn multisteps(&self) -> [u64; 2] {
        self.steps()
    }

    fn lacks_sparse(&self) -> bool {
        self.one_step.lacks_sparse()
    }
}

/// All that there are.
pub struct Adaptive;

impl Family for Adaptive {
    const POLICY: Policy = Policy::Adaptive;
    // On fewer, a step of Rodas5P costs little more than the driver's part in any step.
    const MULTISTEP_FROM: usize = FEW + 1;
    type Steppers<G: Tape> = All<G>;
}

pub struct All<G: Tape> {
    explicit: RungeKutta<G::States>,
    implicit: Bdf<G>,
    tiles: Each<G::IfTiled, tiles::Memory<G>>,
}

owner!([G: Tape] All<G> { explicit, implicit, tiles });

impl<G: Tape> Steppers for All<G> {
    fn lend(&mut self) -> Roster<'_> {
        Roster { explicit: Some(&mut self.explicit), implicit: Some(&mut self.implicit.one_step) }
    }

    fn multistep(&mut self) -> Option<&mut dyn Multistep> {
        if const { G::States::MOST >= Adaptive::MULTISTEP_FROM } {
            Some(&mut self.implicit)
        } else {
            None
        }
    }

    fn multisteps(&self) -> [u64; 2] {
        self.implicit.steps()
    }

    fn board<'a>(&'a mut self, grid: Grid<'a>) -> Option<Board<'a>> {
        Some(self.tiles.as_mut().first_mut()?.lend(grid))
    }

    #[inline(always)]
    fn sleepers(&self) -> Sleepers<'_> {
        self.tiles.as_ref().first().map(tiles::Memory::sleepers).unwrap_or_default()
    }

    fn lacks_sparse(&self) -> bool {
        self.implicit.lacks_sparse()
    }
}
