//! Finding the zero crossings that lie on a surface, and pinning them to it.

use super::field::AGREEMENT;
use super::{gap_and_room, is_near_edge};
use crate::integrate::groups::signals::Traced;
use crate::integrate::groups::system::Sides;
use crate::integrate::groups::{Driver, GroupId};
use crate::kernel::{Change, Host, Kernel, Side};
use crate::math::{Stair, scattered};
use crate::model::{CrossingId, Signal};

/// Two surfaces are one if they are parallel, and within this share of the uncertainty of each other.
const TOGETHER: f64 = 0.5;

/// The slopes of a signal in two directions.
type Slopes = [f64; 2];

/// A surface as its lead sees it.
#[derive(Clone, Copy)]
struct Normal {
    /// The number of the surface.
    number: u32,
    /// Towards the far side.
    slopes: Slopes,
    /// How far its signal is from the edge, which the rounding of a crossing can make more than a tolerance.
    gap: f64,
}

/// See [`Integrator::pins`](crate::kernel::Integrator::pins).
pub(super) fn pin(
    driver: &mut Driver,
    kernel: &mut Kernel,
    id: CrossingId,
    signal: Option<&Signal>,
) -> bool {
    let is_candidate = signal
        .is_none_or(|signal| kernel.run.clock.has_started && is_near_edge(signal, kernel.now()));
    let Some((group, traced)) = driver.signal_of(id).filter(|_| is_candidate) else { return false };
    let mut trial = Trial { driver, kernel, group };
    match signal {
        None => trial.pin_surface(id, traced),
        Some(_) => trial.driver.slides(trial.kernel, group) && trial.join_surface(id, traced),
    }
}

/// A group on which pins are tried.
struct Trial<'t, 'd, 'k> {
    driver: &'t mut Driver<'d>,
    kernel: &'t mut Kernel<'k>,
    group: GroupId,
}

impl Trial<'_, '_, '_> {
    /// Pins a switch and all on its surface, unless that cannot be followed.
    fn pin_surface(&mut self, id: CrossingId, lead: Traced) -> bool {
        let (group, mut number) = (self.group, 0);
        let holds = self.keeping_slopes(|this| {
            this.nudge(Sides::NEAR);
            let normal = this.normal(id, lead);
            // A switch in a branch that only the far side takes may have others under it in turn.
            while this
                .driver
                .traced(group)
                .fold(false, |any, (id, traced)| any | this.pin_parallel(id, traced, normal))
            {
                this.nudge(Sides::FAR);
            }
            number = this.choose_lead(id, normal.number);
            this.kernel.crossings[id].is_pinned()
                && super::step(this.driver, this.kernel, group, false).is_ok()
        });
        self.driver.each_on(self.kernel, (group, number), |driver, kernel, other| match holds {
            true => hold(driver, kernel, other, other == id),
            false => kernel.crossings[other].drop_pin(),
        });
        holds
    }

    /// Pins a zero crossing that has woken or jumped, if it lies on a surface that its group slides on.
    fn join_surface(&mut self, id: CrossingId, traced: Traced) -> bool {
        let joins = self.keeping_slopes(|this| {
            [Sides::NEAR, Sides::FAR, Sides::On].into_iter().any(|sides| {
                this.nudge(sides);
                this.driver.traced(this.group).any(|(other, lead)| {
                    this.kernel.crossings[other].surface() as usize == lead.slot + 1 && {
                        let normal = this.normal(other, lead);
                        this.pin_parallel(id, traced, normal)
                    }
                })
            })
        });
        if joins {
            hold(self.driver, self.kernel, id, false);
        }
        joins
    }

    /// A surface is followed by the signal of its lead, which the near side must read. If that of the one with this
    /// `number` is in a branch that it does not take, this hands over to a switch above that. Gives the new number.
    fn choose_lead(&mut self, lead: CrossingId, number: u32) -> u32 {
        let can_lead = |id: CrossingId| {
            let crossing = &self.kernel.crossings[id];
            crossing.surface() == number
                && crossing.is_switch()
                && !matches!(self.kernel.signal_on(self.driver, Side::Near, id), Signal::Idle)
        };
        let other = || self.driver.traced(self.group).find(|&(id, _)| can_lead(id));
        let Some((_, other)) = (!can_lead(lead)).then(other).flatten() else { return number };
        let new = other.slot as u32 + 1;
        self.driver.each_on(self.kernel, (self.group, number), |_, kernel, id| {
            kernel.crossings[id].move_pin(new)
        });
        new
    }

    /// Ends the step of the group, and keeps the slopes of its states from being spoiled by some `work`.
    fn keeping_slopes(&mut self, work: impl FnOnce(&mut Self) -> bool) -> bool {
        self.driver.interrupt(self.group, self.kernel.now());
        let slopes = self.driver.len..2 * self.driver.len;
        let (point, _, lender) = self.driver.point(self.kernel, self.group);
        lender.lend().slopes.copy_from_slice(&point.workspace.states[slopes.clone()]);
        let outcome = work(self);
        let (point, _, lender) = self.driver.point(self.kernel, self.group);
        point.workspace.states[slopes].copy_from_slice(lender.lend().slopes);
        outcome
    }

    /// Leaves the [`Slopes`] of the signals that these `sides` read in the rows 1 and 2 of the tape.
    fn nudge(&mut self, sides: Sides) {
        let (mut point, ..) = self.driver.point(self.kernel, self.group);
        let workspace = &mut point.workspace;
        let (len, width, first) =
            (workspace.len(), workspace.layout.width, workspace.layout.signals[0].column);
        let (unknowns, scale) = (workspace.unknowns(), workspace.scale);
        workspace.tape[unknowns.clone()].copy_from_slice(&workspace.guesses[..unknowns.len()]);
        // Time moves in one of the directions. The slopes of the first are kept a row further on.
        for (direction, share) in
            [workspace.tolerances.of_unknowns.relative, 0.0].into_iter().enumerate()
        {
            for at in 0..len {
                let tolerance = workspace.tolerance(at);
                workspace.states[len + at] = tolerance * scattered(2 * at + direction);
            }
            workspace.scale = scale * share;
            workspace.tape.copy_within(width + first..2 * width, 2 * width + first);
            workspace.along(&point.field, 0..2, sides);
        }
    }

    fn slopes(&self, traced: Traced) -> Slopes {
        [1, 2].map(|k| self.driver.tape().entry(k, traced.column()))
    }

    /// That of the surface which a switch has come to.
    fn normal(&mut self, id: CrossingId, lead: Traced) -> Normal {
        let gap = match self.kernel.with(self.driver).signal(id) {
            Signal::Curve(curve) => gap_and_room(&curve, self.kernel.now()).0.abs(),
            _ => 0.0,
        };
        let crossing = &self.kernel.crossings[id];
        let heading = match crossing.is_pinned() {
            true => crossing.mode_on(Side::Far) - crossing.mode_on(Side::Near),
            false => crossing.heading(),
        };
        Normal {
            number: lead.slot as u32 + 1,
            slopes: self.slopes(lead).map(|slope| slope * heading),
            gap,
        }
    }

    /// Pins a zero crossing, if it is free and lies on a surface. Returns whether it has.
    fn pin_parallel(
        &mut self,
        id: CrossingId,
        traced: Traced,
        Normal { number, slopes: normal, gap }: Normal,
    ) -> bool {
        let [a, b] = self.slopes(traced);
        let size = a.abs() * (normal[0].abs() + normal[1].abs());
        let is_parallel = (a * normal[1] - b * normal[0]).abs() < AGREEMENT * size;
        if !is_parallel || self.kernel.crossings[id].is_pinned() {
            return false;
        }
        let Signal::Curve(curve) = self.kernel.with(self.driver).signal(id) else { return false };
        let (stair, now) = (curve.stair.stair(), self.kernel.now());
        // The pieces of a table meet, and a history has no edge, so neither is a surface.
        if matches!(stair, Stair::Knots | Stair::Level) {
            return false;
        }
        let (edge, crossing) = (stair.nearest_edge(curve.value()), &mut self.kernel.crossings[id]);
        // Hysteresis may have let it past the edge.
        let room = if crossing.keeps_reversing() {
            curve.clearance()
        } else {
            TOGETHER * curve.uncertainty
        };
        let late = gap * (a / normal[0]).abs();
        let is_on_edge = (curve.value() - edge).abs() <= room + late + curve.edge_width(now);
        if is_on_edge {
            let [below, above] = [edge.next_down(), edge.next_up()].map(|value| stair.mode(value));
            let modes = if a * normal[0] > 0.0 { [below, above] } else { [above, below] };
            self.kernel.run.has_slid = true;
            crossing.pin(number, if crossing.is_switch() { modes } else { [crossing.mode; 2] });
        }
        is_on_edge
    }
}

/// Keeps a pin, and tells the readers.
fn hold(driver: &mut Driver, kernel: &mut Kernel, id: CrossingId, counts: bool) {
    if let Signal::Curve(curve) = kernel.with(driver).signal(id) {
        let (stair, now) = (curve.stair.stair(), kernel.now());
        kernel.crossings[id].hold(now, stair.mode(stair.nearest_edge(curve.value())));
    }
    kernel.tell_of_flip(driver, id, counts);
    kernel.with(driver).mark_crossing(id, Change::Course);
}
