//! Steps by Taylor series, which every method falls back on.
//!
//! A series is expanded first, and the rules of `control` then give its length. Where those do not suffice,
//! `careful` and `singular` take over. So where there is no series, the model has failed, and they say why.

use super::control::Workspace;
use super::group::{BRIEF_MARGIN, Step};
use super::singular::Trouble;
use super::stepper::{Accepted, Point, Price, Stepper, Wish};
use crate::math::Scalar;
use crate::math::dense::BRIEF_DEGREE;
use crate::math::vectors::Block;

/// It works in the workspace alone.
pub struct Taylor {
    /// Whether to try the lowest degree first.
    pub is_brief: bool,
}

impl Taylor {
    /// What a series of a `degree` costs, with so many `cells` in an order. It has a pass for each, and one for its defect.
    pub fn price(degree: usize, cells: f64, surcharge: f64) -> f64 {
        (degree + 2) as f64 * cells + 2.0 * surcharge
    }

    /// Expands the series, and gives their step if that needs no care. `plain_step` is that of the system.
    #[inline(always)]
    pub fn plain(
        &self,
        point: &mut Point,
        plain_step: impl Fn(&mut Point, f64) -> f64,
    ) -> Option<Step> {
        let (past, degree) = (point.past, point.workspace.degree);
        let shortest = past.shortest(point.workspace.now());
        let mut span = 0.0;
        if self.is_brief {
            (point.workspace.degree, point.cost) =
                (BRIEF_DEGREE, point.cost + BRIEF_DEGREE as f64 * point.cells());
            span = plain_step(point, shortest.greater(BRIEF_MARGIN * past.reach));
        }
        if span == 0.0 {
            (point.workspace.degree, point.cost) =
                (degree, point.cost + degree as isize as f64 * point.cells());
            span = plain_step(point, shortest);
        }
        (span != 0.0).then_some(Step::series(span, point.workspace.scale.0[0]))
    }

    /// The step of series that have been expanded, and do need care.
    pub fn careful(point: &mut Point) -> Result<Step, Trouble> {
        point.workspace.careful_step(&point.field, point.past)
    }

    /// The same from a point at which another stepper has used the workspace.
    #[cold]
    pub fn retry(point: &mut Point) -> Result<Step, Trouble> {
        point.workspace.scale = Block([point.past.scale()]);
        point.workspace.expand(&point.field, 0);
        Self::careful(point)
    }
}

impl Stepper for Taylor {
    fn prepare(&mut self, point: &mut Point) -> Option<Price> {
        let Workspace { degree, layout, .. } = point.workspace;
        Some(Price {
            cost: Self::price(degree, point.cells(), layout.surcharge()),
            is_uncertain: false,
        })
    }

    fn step(&mut self, point: &mut Point, _: Wish) -> Option<Accepted> {
        let plain = self.plain(point, |point, shortest| point.plain_step(shortest));
        let step = plain.map_or_else(|| Self::careful(point), Ok).ok()?;
        Some(Accepted { step, next: step.span * step.scale, is_strained: false })
    }
}
