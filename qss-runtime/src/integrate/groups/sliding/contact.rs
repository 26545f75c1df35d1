//! Which surfaces hold at one instant, and for how long they go on doing so.
//!
//! A surface holds if a share between zero and one keeps its signal constant. Otherwise its share is at one end, and its
//! signal moves off into that side. For several surfaces that is a linear complementarity problem, which is solved by
//! pivoting on all that are wrong at once, and on one at a time if that gets no better (Júdice and Pires 1994).

use super::field::{Mix, Spot};
use super::memory::{Buffers, Hold, Surface};
use crate::integrate::groups::control::{Workspace, root};
use crate::integrate::groups::system::{Colour, Passes, Request, Sides};
use crate::kernel::Gap;
use crate::math::Scalar;
use crate::math::dense::Dense;
use crate::math::vectors::Block;

/// A step goes on until a share is this far outside its range, so that the next finds it there.
const BEYOND: f64 = 1e-12;
/// The slope of a signal is rounding within this share of the size of its terms.
const NOISE: f64 = 64.0 * f64::EPSILON;
/// Putting the states back on a surface may move each by this many tolerances.
const FURTHEST: f64 = 4.0;
/// The pivots on all at once that may fail to make fewer wrong.
const PATIENCE: usize = 3;

impl Mix<'_> {
    /// Finds how each surface holds, and which leave. A share may be out of its range by some `doubt`.
    pub fn settle(&mut self, workspace: &mut Workspace<1>, doubt: f64) {
        let slack = doubt.greater(0.5 * BEYOND);
        let (unknowns, request) = (workspace.unknowns(), workspace.request(0..1));
        workspace.tape[unknowns.clone()].copy_from_slice(&workspace.guesses[..unknowns.len()]);
        workspace.passes = workspace.passes + 1.0;
        self.read_sides(0, workspace.states, workspace.tape, &request, Spot::Start);
        self.find_repelled();
        let (count, width) = (self.buffers.surfaces.len(), self.layout.width);
        let (mut fewest, mut patience, mut is_singular) = (usize::MAX, PATIENCE, false);
        for _ in 0..16 * (count + 1) {
            self.factored = None;
            self.factor(Spot::Start);
            let Buffers { surfaces, solver, .. } = &mut self.buffers;
            for at in solver.dependent().filter(|_| self.flaw.is_none()) {
                (surfaces[at].hold, self.factored, is_singular) = (Hold::Redundant, None, true);
            }
            self.mix(0, workspace.states, workspace.tape, &request, Spot::Start);
            self.signals(1, workspace.states, workspace.tape, &request);
            // How fast a signal moves into the near side, unless that is rounding.
            let drift = |surface: &Surface| {
                let slope =
                    surface.near * workspace.tape[width + surface.column] / request.scale.0[0];
                if slope.abs() > NOISE * surface.size { slope } else { 0.0 }
            };
            let wanted = |surface: &Surface| match (surface.hold, surface.shares[0], drift(surface))
            {
                (Hold::Free, share, _) if share < -slack => Hold::Near,
                (Hold::Free, share, _) if share > 1.0 + slack => Hold::Far,
                (Hold::Near, _, ..0.0) | (Hold::Far, _, f64::MIN_POSITIVE..) => Hold::Free,
                (Hold::Redundant, _, ..0.0) => Hold::Far,
                (Hold::Redundant, _, f64::MIN_POSITIVE..) => Hold::Near,
                (hold, ..) => hold,
            };
            let surfaces = &mut *self.buffers.surfaces;
            let wrong = surfaces.iter().filter(|surface| wanted(surface) != surface.hold).count();
            if wrong == 0 || self.flaw.is_some() {
                for surface in surfaces {
                    // One at its end may still be kept on its edge by those that it depends on.
                    let is_kept =
                        is_singular && drift(surface) == 0.0 && surface.hold != Hold::Repelled;
                    surface.leaves = surface.hold != Hold::Free && !is_kept;
                    self.flaw =
                        self.flaw.or((!surface.shares[0].finite()).then_some(surface.number));
                }
                return;
            }
            (fewest, patience) = if wrong < fewest {
                (wrong, PATIENCE)
            } else {
                (fewest, patience.saturating_sub(1))
            };
            let mut left = if patience > 0 { wrong } else { 1 };
            for surface in surfaces {
                let (hold, is_wrong) =
                    (wanted(surface), left > 0 && wanted(surface) != surface.hold);
                left -= usize::from(is_wrong);
                surface.hold = match surface.hold {
                    _ if is_wrong => hold,
                    Hold::Redundant => Hold::Free,
                    own => own,
                };
            }
        }
        self.flaw = self.buffers.surfaces.last().map(|surface| surface.number);
    }

    /// Measures the slopes of the signals, and finds the surfaces whose own share does not drive theirs back.
    fn find_repelled(&mut self) {
        for at in 0..self.buffers.surfaces.len() {
            let (buffers, mut size, mut own) = (&self.buffers, 0.0, 0.0);
            let first = buffers.normals.partition_point(|normal| (normal.surface as usize) < at);
            for normal in
                buffers.normals[first..].iter().take_while(|normal| normal.surface as usize == at)
            {
                size += (normal.weights[0] * buffers.rows[normal.state as usize].near).abs();
                for push in buffers.pushes_of(normal.state as usize) {
                    let product = normal.weights[0] * push.gaps[0];
                    (size, own) = (
                        size + product.abs(),
                        own + if push.surface as usize == at { product } else { 0.0 },
                    );
                }
            }
            let surface = &mut self.buffers.surfaces[at];
            (surface.size, surface.hold) =
                (size, if surface.near * own > NOISE * size { Hold::Free } else { Hold::Repelled });
        }
    }

    /// Checks that the states are near enough to the surfaces, and puts them back on those if it `moves`.
    pub fn project(&mut self, workspace: &mut Workspace<1>, moves: bool) {
        self.solve(|surface| surface.edge - workspace.tape[surface.column]);
        workspace.probe[..self.len].fill(0.0);
        self.shift(workspace.probe, Spot::Start);
        let Buffers { pushes, unknowns, surfaces, .. } = &self.buffers;
        for push in pushes.iter().take_while(|push| (push.row as usize) < self.len) {
            let (row, surface) = (push.row as usize, push.surface as usize);
            // A switch is a few roundings late, however fine the tolerance.
            let is_late =
                unknowns[surface].abs() <= Gap::Fleeting.at(workspace.now()) || push.gaps[0] == 0.0;
            if !(is_late || workspace.probe[row].abs() <= FURTHEST * workspace.tolerance(row)) {
                self.flaw = Some(surfaces[surface].number);
            }
        }
        (0..self.len)
            .filter(|_| moves && self.flaw.is_none())
            .for_each(|at| workspace.states[at] += workspace.probe[at]);
    }

    /// `span`, or less so that the far sides and the shares hold, and no slide ends before it.
    pub fn within_shares(&mut self, workspace: &mut Workspace<1>, span: f64) -> f64 {
        let (degree, accuracy) = (workspace.degree, workspace.tolerances.of_unknowns.relative);
        let (mut span, shortest) = (
            self.within_far_arguments(workspace, span.lesser(f64::MAX)),
            workspace.ticks(Gap::Fleeting).0[0],
        );
        for surface in self.buffers.surfaces.iter() {
            for k in [degree - 2, degree - 1] {
                span = span.lesser(root(surface.shares[k].abs().lesser(f64::MAX) / accuracy, k));
            }
            self.flaw = self.flaw.or((!(span > shortest)).then_some(surface.number));
        }
        for surface in self.buffers.surfaces.iter().filter(|_| self.flaw.is_none()) {
            let share = Dense { terms: surface.shares, degree: degree - 1 };
            let ends = [share.beyond(1.0, 1.0 + BEYOND), share.beyond(-1.0, -BEYOND)];
            span = ends
                .iter()
                .fold(span, |span, end| span.lesser(end.first_rise(span).greater(shortest)));
        }
        span
    }

    /// `span`, or less by the rules for the arguments of the far sides.
    fn within_far_arguments(&mut self, workspace: &mut Workspace<1>, mut span: f64) -> f64 {
        for own in (0..self.colours).filter(|_| !self.layout.operations.is_empty()) {
            let sides = Sides::Some(&Colour { own, all: self.buffers.colours });
            if self.colours > 1 {
                let request =
                    Request { sides, keeps_states: true, ..workspace.request(0..workspace.degree) };
                self.source.run(workspace.states, self.buffers.far, &request);
            }
            let mut far = Workspace { tape: self.buffers.far, ..workspace.reborrow() };
            span = far.within_features(Block([span])).0[0];
            if far.risks(Block([span])).0[0] != 0.0 {
                far.nudge_on(self.source, sides);
                far.freeze();
                span = far.within_arguments(span).0;
            }
        }
        span
    }
}
