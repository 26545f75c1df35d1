//! Finding the zero crossings that lie on surfaces, and pinning them to those that hold.
//!
//! All that come to an edge in one instant are tried together, since one may only hold if another does.

use super::field::AGREEMENT;
use super::memory::Mark;
use super::{gap_and_room, is_near_edge, surface};
use crate::integrate::groups::signals::Traced;
use crate::integrate::groups::system::{Request, Sides};
use crate::integrate::groups::{Driver, GroupId};
use crate::kernel::{Change, Due, Fate, Host, Kernel, Side};
use crate::math::{Stair, scattered};
use crate::model::{CrossingId, Curve, Signal};
use crate::storage::Full;

/// Two surfaces are one if they are parallel, and within this share of the uncertainty of each other.
const TOGETHER: f64 = 0.5;
/// A signal is looked at if it is within this many times the room of a pinned one from its edge.
const LOOKED_AT: f64 = 4.0;

/// A surface as one of its switches sees it.
#[derive(Clone, Copy)]
struct Normal {
    /// The number of the surface.
    number: u32,
    /// The slope of its signal in one direction, with the sign that it has towards the far side.
    slope: f64,
    /// How far its signal is from the edge, which the rounding of a crossing can make more than a tolerance.
    gap: f64,
}

/// The switches that may begin a surface.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Founders {
    None,
    Only(usize),
    /// Those that are due and may slide, and those that are on an edge.
    All,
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
    if kernel.crossings[id].fate() == Fate::Refused
        || (signal.is_some() && !driver.slides(kernel, group))
    {
        kernel.crossings[id].set_fate(Fate::Stays);
        return false;
    }
    if driver.tiles().is_some() {
        driver.interrupt(group, kernel.now());
    }
    let mut trial = Trial { driver, kernel, group };
    _ = trial.keeping_slopes(|trial| match signal {
        // One surface that cannot be followed must not keep the others from being so.
        None => _ = trial.found(id, Founders::All) || trial.found(id, Founders::Only(traced.slot)),
        Some(_) => trial.join(),
    });
    kernel.crossings[id].is_pinned()
}

/// A group on which pins are tried.
struct Trial<'t, 'd, 'k> {
    driver: &'t mut Driver<'d>,
    kernel: &'t mut Kernel<'k>,
    group: GroupId,
}

impl Trial<'_, '_, '_> {
    /// Pins the surfaces of some `founders` that hold, as one of them is `served`. Returns whether that has settled them.
    fn found(&mut self, served: CrossingId, founders: Founders) -> bool {
        self.gather(Sides::NEAR, founders);
        // A switch in a branch that only the far side takes may have others under it in turn.
        while self.gather(Sides::FAR, Founders::None) {}
        self.choose_leads();
        let (group, any) = (self.group, |this: &Self| this.on_trial().next().is_some());
        let mut is_settled = !any(self)
            || super::on_surfaces(self.driver, self.kernel, (group, false), |_, _, _| ()).is_ok();
        if is_settled && any(self) {
            super::keep_shares(self.driver, group, 0, 1.0);
            self.drop_leaving();
            is_settled =
                !any(self) || super::try_step(self.driver, self.kernel, group, None).is_ok();
        }
        for (id, traced) in self.driver.traced(group) {
            match self.kernel.crossings[id].fate() {
                Fate::OnTrial if is_settled => {
                    self.hold(id, self.kernel.crossings[id].surface() as usize == traced.slot + 1)
                }
                Fate::OnTrial => self.kernel.crossings[id].drop_pin(),
                _ => {}
            }
            if is_settled && founders == Founders::All && id.0 > served.0 && self.is_due(id) {
                self.kernel.crossings[id].set_fate(Fate::Refused);
            }
        }
        is_settled
    }

    /// Pins the zero crossings that have woken or jumped, if they lie on a surface that the group slides on.
    fn join(&mut self) {
        [Sides::NEAR, Sides::FAR, Sides::ON]
            .into_iter()
            .for_each(|sides| _ = self.gather(sides, Founders::None));
        for (id, _) in self.driver.traced(self.group) {
            if self.kernel.crossings[id].fate() == Fate::OnTrial {
                self.hold(id, false);
            }
        }
    }

    fn on_trial(&self) -> impl Iterator<Item = CrossingId> {
        self.driver
            .traced(self.group)
            .map(|(id, _)| id)
            .filter(|&id| self.kernel.crossings[id].fate() == Fate::OnTrial)
    }

    /// Whether a zero crossing is being served in this instant, and is then to be tried.
    fn is_due(&self, id: CrossingId) -> bool {
        let crossing = &self.kernel.crossings[id];
        !crossing.is_pinned()
            && self.kernel.crossings.stale.contains(id.0)
            && crossing.may_slide(self.kernel.now())
    }

    /// Takes back the pins on trial whose surfaces do not hold. The others hold on condition that those go into their sides,
    /// so a switch that is not about to cross there is put there.
    fn drop_leaving(&mut self) {
        let now = self.kernel.now();
        for (id, _) in self.driver.traced(self.group) {
            let crossing = &mut self.kernel.crossings[id];
            let surface =
                surface(&self.driver.sliding.lend().0.surfaces, crossing.surface()).copied();
            let Some(surface) =
                surface.filter(|surface| surface.leaves && crossing.fate() == Fate::OnTrial)
            else {
                continue;
            };
            let mode = match surface.fate() {
                Fate::LeavesNear => crossing.mode_on(Side::Near),
                Fate::LeavesFar => crossing.mode_on(Side::Far),
                _ => crossing.mode,
            };
            let is_moved = mode != crossing.mode && crossing.is_awake();
            crossing.drop_pin();
            if is_moved && !self.kernel.crossings.stale.contains(id.0) {
                self.kernel.crossings[id].give_way(now, mode);
                self.kernel.crossings[id].due = Due::Dismissed;
                self.kernel.crossings.stale.insert(id.0);
                self.kernel.tell_of_flip(self.driver, id, true);
            }
        }
    }

    /// A surface is followed by the signal of its lead, which the near side must read. If that is in a branch that it does
    /// not take, this hands over to a switch above that.
    fn choose_leads(&mut self) {
        let can_lead = |this: &Self, id: CrossingId| {
            this.kernel.crossings[id].is_switch()
                && !matches!(this.kernel.signal_on(this.driver, Side::Near, id), Signal::Idle)
        };
        for (lead, traced) in self.driver.traced(self.group) {
            let (number, crossing) = (traced.slot as u32 + 1, &self.kernel.crossings[lead]);
            if crossing.fate() != Fate::OnTrial
                || crossing.surface() != number
                || can_lead(self, lead)
            {
                continue;
            }
            let is_member =
                |this: &Self, id: CrossingId| this.kernel.crossings[id].surface() == number;
            let Some((_, other)) = self
                .driver
                .traced(self.group)
                .find(|&(id, _)| is_member(self, id) && can_lead(self, id))
            else {
                continue;
            };
            for (id, _) in self.driver.traced(self.group) {
                if is_member(self, id) {
                    self.kernel.crossings[id].move_pin(other.slot as u32 + 1);
                }
            }
        }
    }

    /// Ends the step of the group, and keeps the slopes of its states from being spoiled by some `work`.
    fn keeping_slopes(&mut self, work: impl FnOnce(&mut Self)) -> Result<(), Full> {
        self.driver.interrupt(self.group, self.kernel.now());
        let (len, (point, _, lender)) =
            (self.driver.len, self.driver.point(self.kernel, self.group));
        let mut rows = lender.lend().0.rows;
        rows.resize(len)?;
        rows.iter_mut()
            .zip(&point.workspace.states[len..])
            .for_each(|(row, &slope)| row.slope = slope);
        work(self);
        let (point, _, lender) = self.driver.point(self.kernel, self.group);
        point.workspace.states[len..2 * len]
            .iter_mut()
            .zip(&*lender.lend().0.rows)
            .for_each(|(slope, row)| *slope = row.slope);
        Ok(())
    }

    /// Leaves the slopes in two directions of the signals that these `sides` read, in the rows 1 and 2 of the tape.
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
                workspace.states[len + at] =
                    workspace.tolerance(at) * scattered(2 * at + direction);
            }
            workspace.scale = scale * share;
            workspace.tape.copy_within(width + first..2 * width, 2 * width + first);
            workspace.along(&point.field, 0..2, sides);
        }
    }

    fn slopes(&self, traced: Traced) -> [f64; 2] {
        [1, 2].map(|k| self.driver.tape().entry(k, traced.column()))
    }

    /// The curve of a zero crossing, if it could be a surface. The pieces of a table meet, and a history has no edge.
    fn curve(&mut self, id: CrossingId) -> Option<Curve> {
        let Signal::Curve(curve) = self.kernel.with(self.driver).signal(id) else { return None };
        (!matches!(curve.stair.stair(), Stair::Knots | Stair::Level)).then_some(curve)
    }

    /// Pins the free zero crossings that these `sides` read and that lie on a surface, which may be a new one of some
    /// `founders`. Returns whether it has pinned any.
    fn gather(&mut self, sides: Sides, founders: Founders) -> bool {
        self.nudge(sides);
        let (count, mut first, mut has_pinned) = (self.list_near_edges(sides), 0, false);
        while first < count {
            let (marks, lead) = (self.driver.sliding.lend().0.marks, first);
            let is_parallel = |mark: &&Mark| {
                mark.key == marks[lead].key
                    && (mark.ratio - marks[lead].ratio).abs()
                        <= AGREEMENT * (1.0 + mark.ratio.abs())
            };
            first += 1 + marks[lead + 1..].iter().take_while(is_parallel).count();
            let normals = [Founders::None, founders].into_iter().flat_map(|founders| {
                [true, false].into_iter().flat_map(move |must_be_due| {
                    (lead..first).map(move |at| (at, founders, must_be_due))
                })
            });
            if let Some(normal) = { normals }
                .find_map(|(at, founders, must_be_due)| self.normal(at, founders, must_be_due))
            {
                (lead..first).for_each(|at| has_pinned |= self.pin_parallel(at, normal));
            }
        }
        has_pinned
    }

    /// Marks the signals that are near an edge, in an order in which parallel ones are neighbours. Gives their number.
    fn list_near_edges(&mut self, sides: Sides) -> usize {
        self.driver.sliding.lend().0.marks.clear();
        for (id, traced) in self.driver.traced(self.group) {
            let ([a, b], now, is_known) = (
                self.slopes(traced),
                self.kernel.now(),
                self.kernel.crossings[id].is_pinned() || self.is_due(id),
            );
            let is_near = |curve: Curve| {
                let (gap, room) = gap_and_room(&curve, now);
                is_known || gap.abs() <= LOOKED_AT * room
            };
            if a == 0.0 || !(b / a).is_finite() || !self.curve(id).is_some_and(is_near) {
                continue;
            }
            let (mut mark, (point, _, lender)) = (
                Mark { key: usize::MAX, ratio: b / a, slot: traced.slot },
                self.driver.point(self.kernel, self.group),
            );
            let (workspace, request) =
                (&point.workspace, Request { sides, ..point.workspace.request(0..1) });
            if let Some(switches) = point.field.system.switches() {
                let mut note = |state: usize, weight: f64| {
                    mark.key = if weight != 0.0 { mark.key.min(state) } else { mark.key }
                };
                switches.gradient(
                    &point.field.frame,
                    [&workspace.states[..workspace.len()], workspace.tape],
                    &request,
                    traced.slot,
                    &mut note,
                );
            }
            // There is room for all zero crossings.
            _ = lender.lend().0.marks.push(mark);
        }
        let mut marks = self.driver.sliding.lend().0.marks;
        marks.sort_unstable_by(|a, b| {
            a.key.cmp(&b.key).then(a.ratio.total_cmp(&b.ratio)).then(a.slot.cmp(&b.slot))
        });
        marks.len()
    }

    /// The zero crossing of the mark `at` some place, its curve, and its slope in one direction.
    fn marked(&mut self, at: usize) -> Option<(CrossingId, usize, Curve, f64)> {
        let slot = self.driver.sliding.lend().0.marks[at].slot;
        let (id, traced) =
            (self.driver.crossing_of(self.group, slot), self.driver.layout.traced_at(slot)?);
        Some((id, slot, self.curve(id)?, self.slopes(traced)[0]))
    }

    /// That of the surface which the switch of a mark is pinned to, or which it may begin.
    fn normal(&mut self, at: usize, founders: Founders, must_be_due: bool) -> Option<Normal> {
        let ((id, slot, curve, slope), now) = (self.marked(at)?, self.kernel.now());
        let (crossing, gap) = (&self.kernel.crossings[id], gap_and_room(&curve, now).0.abs());
        let (stair, number) = (curve.stair.stair(), slot as u32 + 1);
        let is_on_edge = gap
            <= curve.edge_width(now)
                + if crossing.keeps_reversing() { curve.clearance() } else { 0.0 };
        let (number, heading) = match founders {
            _ if !crossing.is_switch() => return None,
            Founders::None if crossing.is_pinned() => {
                (crossing.surface(), crossing.mode_on(Side::Far) - crossing.mode_on(Side::Near))
            }
            Founders::Only(only) if only == slot => (number, crossing.heading()),
            Founders::All if self.is_due(id) => (number, crossing.heading()),
            Founders::All if !must_be_due && is_on_edge && crossing.is_awake() => (
                number,
                if crossing.mode < stair.mode(stair.nearest_edge(curve.value()).next_up()) {
                    1.0
                } else {
                    -1.0
                },
            ),
            _ => return None,
        };
        Some(Normal { number, slope: slope * heading, gap })
    }

    /// Pins the zero crossing of a mark, if it is free and lies on a surface that it is parallel to. Returns whether it has.
    fn pin_parallel(&mut self, at: usize, normal: Normal) -> bool {
        let Some((id, _, curve, slope)) =
            self.marked(at).filter(|&(id, ..)| !self.kernel.crossings[id].is_pinned())
        else {
            return false;
        };
        let (stair, now) = (curve.stair.stair(), self.kernel.now());
        let (edge, crossing) = (stair.nearest_edge(curve.value()), &mut self.kernel.crossings[id]);
        // Hysteresis may have let it past the edge.
        let room = if crossing.keeps_reversing() {
            curve.clearance()
        } else {
            TOGETHER * curve.uncertainty
        };
        let late = normal.gap * (slope / normal.slope).abs();
        let is_on_edge = (curve.value() - edge).abs() <= room + late + curve.edge_width(now);
        if is_on_edge {
            let [below, above] = [edge.next_down(), edge.next_up()].map(|value| stair.mode(value));
            let modes = if slope.signum() == normal.slope.signum() {
                [below, above]
            } else {
                [above, below]
            };
            self.kernel.run.has_slid = true;
            crossing
                .pin(normal.number, if crossing.is_switch() { modes } else { [crossing.mode; 2] });
        }
        is_on_edge
    }

    /// Keeps a pin, and tells the readers.
    fn hold(&mut self, id: CrossingId, counts: bool) {
        let edge = |curve: Curve| {
            curve.stair.stair().mode(curve.stair.stair().nearest_edge(curve.value()))
        };
        let (mode, now) =
            (self.curve(id).map_or(self.kernel.crossings[id].mode, edge), self.kernel.now());
        self.kernel.crossings[id].hold(now, mode);
        self.kernel.tell_of_flip(self.driver, id, counts);
        self.kernel.with(self.driver).mark_crossing(id, Change::Course);
    }
}
