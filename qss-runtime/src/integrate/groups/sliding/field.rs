//! Filippov's field: the mix of the sides of some surfaces that keeps their signals constant.
//!
//! It is `near + Σ share (far - near)`, with a term for each surface. Order by order, the next terms of the shares are
//! those that make the next terms of the signals vanish. That is a linear system with one matrix for all orders: how fast
//! each share moves each signal (Stewart 1990).

use core::cell::RefCell;

use super::memory::{Buffers, Extras, FOR_PROBE, Hold, Normal, Surface};
use crate::integrate::groups::control::Workspace;
use crate::integrate::groups::system::{
    Border, Colour, END_ROW, Entry, Field, Passes, Request, Sides, System,
};
use crate::kernel::Frame;
use crate::math::dense::ROWS;
use crate::math::{Scalar, Stair};
use crate::model::{Layout, Pattern};

/// Two slopes that should be equal may differ by this share.
pub(super) const AGREEMENT: f64 = 1e-9;
/// A surface depends on others if all but this share of what it does to its signal cancels.
const DEPENDENT: f64 = 1e-11;

/// The system of a group that slides, which wraps that of the model.
pub(super) struct Filippov<'a> {
    pub mix: RefCell<Mix<'a>>,
    extras: RefCell<Extras<'a>>,
    /// That of the last implicit step.
    shift: core::cell::Cell<f64>,
}

/// The start of a step, or a point at which only slopes are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spot {
    Start,
    Probe,
}

impl Spot {
    /// The place of the term of order `k` in the series of gaps and shares.
    pub fn place(self, k: usize) -> usize {
        if self == Self::Probe { FOR_PROBE } else { k }
    }
}

pub(super) struct Mix<'a> {
    pub source: &'a Field<'a>,
    pub layout: &'a Layout<'a>,
    pub buffers: Buffers<'a>,
    pub len: usize,
    pub colours: u32,
    /// Whether the equations read the mode of a slot.
    pub is_switch: &'a dyn Fn(usize) -> bool,
    /// Where the matrix of the shares has been factored.
    pub factored: Option<Spot>,
    /// A surface that cannot be followed, if one has been found.
    pub flaw: Option<u32>,
}

impl<'a> Filippov<'a> {
    pub fn new(mix: Mix<'a>, extras: Extras<'a>) -> Self {
        Self { mix: RefCell::new(mix), extras: RefCell::new(extras), shift: 0.0.into() }
    }
}

impl System for Filippov<'_> {
    fn series(&self, _: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let mix = &mut *self.mix.borrow_mut();
        request.orders.clone().for_each(|k| mix.fill(k, states, tape, request, Spot::Start));
    }

    fn values(&self, _: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let (mix, [probe_states, probe_tape]) =
            (&mut *self.mix.borrow_mut(), &mut self.extras.borrow_mut().probe);
        let (len, width) = (mix.len, mix.layout.width);
        // A probe has no room for the first derivatives of the signals.
        probe_states[..len].copy_from_slice(&states[..len]);
        probe_tape[..width].copy_from_slice(&tape[..width]);
        mix.fill(0, probe_states, probe_tape, request, Spot::Probe);
        states[len..2 * len].copy_from_slice(&probe_states[len..2 * len]);
        tape[..width].copy_from_slice(&probe_tape[..width]);
    }

    fn plain_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        workspace.plain_step_of(&Field { system: self, frame: *frame }, shortest)
    }

    fn pattern(&self) -> Option<Pattern<'_>> {
        Some(Pattern::NONE)
    }

    /// That with the shares held.
    fn jacobian(
        &self,
        frame: &Frame,
        values: &[f64],
        tape: &[f64],
        request: &Request<1>,
        entry: Entry,
    ) {
        let Mix { source, buffers, colours, len, .. } = &*self.mix.borrow();
        for own in 0..=*colours {
            let (colour, is_near) = (Colour { own, all: buffers.colours }, own == *colours);
            let request = Request { sides: Sides::Some(&colour), ..request.clone() };
            source.system.jacobian(frame, values, tape, &request, &mut |row, column, value| {
                // The constraints of a sparse block are taken on the near side.
                if row >= *len {
                    return if is_near {
                        entry(row, column, value)
                    };
                }
                let mut surfaces =
                    buffers.pushes_of(row).map(|push| &buffers.surfaces[push.surface as usize]);
                let weight = match is_near {
                    true => Some(1.0 - surfaces.map(|surface| surface.shares[0]).sum::<f64>()),
                    false => surfaces
                        .find(|surface| buffers.colour(surface) == own)
                        .map(|surface| surface.shares[0]),
                };
                weight.inspect(|weight| entry(row, column, weight * value));
            });
        }
    }

    fn has_turned(&self) -> bool {
        self.mix.borrow().source.system.has_turned()
    }

    fn border(&self) -> Option<&dyn Border> {
        Some(self)
    }
}

/// With the changes `μ` of the shares as further unknowns, `(shift I - A) k - B μ = r` and `shift G k = G r`, where `B` has
/// the pushes and `G` the normals. That leaves out how a curved surface turns, for which the tests of a step answer.
impl Border for Filippov<'_> {
    fn factor(&self, shift: f64, jacobian: &dyn Fn(Entry)) -> bool {
        let (Mix { buffers, len, layout, .. }, extras) =
            (&*self.mix.borrow(), &mut *self.extras.borrow_mut());
        let first = len + layout.constraints();
        let (size, is_free) = (first + buffers.surfaces.len(), |at: u32| {
            buffers.surfaces[at as usize].hold == Hold::Free
        });
        let rank = extras.bordered.factor(size, 0.0, &mut |entry| {
            (0..*len).for_each(|at| entry(at, at, shift));
            jacobian(&mut |row, column, value| entry(row, column, -value));
            for push in buffers
                .pushes
                .iter()
                .filter(|push| (push.row as usize) < *len && is_free(push.surface))
            {
                entry(push.row as usize, first + push.surface as usize, -push.gaps[0]);
            }
            for normal in buffers.normals.iter().filter(|normal| is_free(normal.surface)) {
                entry(first + normal.surface as usize, normal.state as usize, normal.weights[0]);
            }
            (first..size)
                .filter(|at| !is_free((at - first) as u32))
                .for_each(|at| entry(at, at, 1.0));
        });
        self.shift.set(shift);
        rank.is_ok_and(|rank| rank == size) && extras.right.resize(size).is_ok()
    }

    fn solve(&self, x: &mut [f64]) {
        let (Mix { buffers, len, layout, .. }, Extras { bordered, right, .. }) =
            (&*self.mix.borrow(), &mut *self.extras.borrow_mut());
        right[..*len].copy_from_slice(x);
        right[*len..].fill(0.0);
        for &Normal { state, surface, weights } in buffers.normals.iter() {
            right[len + layout.constraints() + surface as usize] +=
                weights[0] * x[state as usize] / self.shift.get();
        }
        bordered.solve(right);
        x.copy_from_slice(&right[..*len]);
    }
}

impl Buffers<'_> {
    fn colour(&self, surface: &Surface) -> u32 {
        self.colours[surface.number as usize - 1]
    }
}

impl Mix<'_> {
    /// Fills row `k` of the tape, and the next row of the states.
    fn fill(
        &mut self,
        k: usize,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<1>,
        spot: Spot,
    ) {
        self.read_sides(k, states, tape, request, spot);
        // At a scale of zero only the tape is wanted.
        if k >= request.signals_from || k + 1 == ROWS || request.scale.0[0] == 0.0 {
            return;
        }
        let (next, spare) = ((k + 1) * self.len, states.len() - self.len);
        self.buffers
            .rows
            .iter_mut()
            .zip(&states[next..][..self.len])
            .for_each(|(row, &given)| row.given = given);
        self.mix(k, states, tape, request, spot);
        if request.keeps_states {
            states.copy_within(next..next + self.len, spare);
            states[next..][..self.len]
                .iter_mut()
                .zip(&*self.buffers.rows)
                .for_each(|(term, row)| *term = row.given);
        }
    }

    /// Runs the pass of order `k` on all sides, and notes the terms of the near one and the gaps to the others.
    pub fn read_sides(
        &mut self,
        k: usize,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<1>,
        spot: Spot,
    ) {
        let (len, Layout { width, unknowns: (first, unknowns), .. }) = (self.len, *self.layout);
        let (offset, spare) =
            (if spot == Spot::Probe { END_ROW * width } else { 0 }, states.len() - len);
        let (recorders, order) =
            (width + len - self.buffers.rows.len(), (k + 1) as f64 / request.scale.0[0]);
        let term = |row: usize, states: &[f64], tape: &[f64]| match row < len {
            true => states[spare + row] * order,
            false => tape[k * width + recorders + row - len],
        };
        let pass = |states: &mut [f64], tape: &mut [f64], first: usize, sides: Sides| {
            self.source.run(
                states,
                tape,
                &Request { orders: first..k + 1, sides, keeps_states: true, ..request.clone() },
            );
        };
        pass(states, tape, k, Sides::NEAR);
        let Buffers { far, on, rows, surfaces, pushes, colours: all, .. } = &mut self.buffers;
        let (far, on) = (&mut far[offset..], &mut on[offset..]);
        rows.iter_mut().enumerate().for_each(|(at, row)| row.near = term(at, states, tape));
        // One tape serves all colours, so any but the only one is filled from the start, if a pass reads the rows before it.
        let is_shared = self.colours > 1
            && k < request.signals_from
            && !(self.layout.operations.is_empty() && unknowns == 0);
        let from = if is_shared { 0 } else { k };
        for own in 0..self.colours {
            if from == 0 {
                far[first..][..unknowns].copy_from_slice(&tape[first..][..unknowns]);
            }
            pass(states, far, from, Sides::Some(&Colour { own, all }));
            let is_own = |surface: &Surface| all[surface.number as usize - 1] == own;
            for push in pushes.iter_mut().filter(|push| is_own(&surfaces[push.surface as usize])) {
                if k < FOR_PROBE {
                    push.gaps[spot.place(k)] =
                        term(push.row as usize, states, far) - rows[push.row as usize].near;
                }
            }
            // A switch whose signal jumps at a surface would need a mode of its own on each side.
            if merge_signals(self.layout, &mut tape[k * width..], &far[k * width..], &|slot| {
                k == 0 && spot == Spot::Start && (self.is_switch)(slot)
            }) {
                self.flaw =
                    surfaces.iter().rfind(|surface| is_own(surface)).map(|surface| surface.number);
            }
        }
        if k == 0 {
            on[first..][..unknowns].copy_from_slice(&tape[first..][..unknowns]);
        }
        if k == 0 && self.colours > 1 {
            pass(states, far, 0, Sides::FAR);
            for row in pushes.chunk_by(|a, b| a.row == b.row) {
                let (at, gaps) =
                    (row[0].row as usize, row.iter().map(|push| push.gaps[spot.place(0)]));
                let (sum, size) = gaps
                    .fold((rows[at].near, rows[at].near.abs()), |(sum, size), gap| {
                        (sum + gap, size + gap.abs())
                    });
                // Where the sides of two surfaces multiply, there is no one mix of them.
                if (term(at, states, far) - sum).abs() > AGREEMENT * size {
                    self.flaw = Some(surfaces[row[row.len() - 1].surface as usize].number);
                }
            }
        }
        pass(states, on, k, Sides::ON);
        merge_signals(self.layout, &mut tape[k * width..], &on[k * width..], &|_| false);
        if k == 0 {
            self.read_normals([&states[..len], tape], request, spot);
        }
    }

    fn read_normals(&mut self, point: [&[f64]; 2], request: &Request<1>, spot: Spot) {
        let (Buffers { normals, surfaces, .. }, mut at) = (&mut self.buffers, 0);
        if spot == Spot::Start {
            normals.clear();
        }
        for (position, &Surface { number, .. }) in surfaces.iter().enumerate() {
            let Some(switches) = self.source.system.switches() else { break };
            switches.gradient(
                &self.source.frame,
                point,
                request,
                number as usize - 1,
                &mut |state, weight| {
                    let normal = Normal {
                        state: state as u32,
                        surface: position as u32,
                        weights: [weight; 2],
                    };
                    if at < normals.len() {
                        normals[at].weights[1] = weight;
                    } else if spot == Spot::Probe || normals.push(normal).is_err() {
                        self.flaw = Some(number);
                    }
                    at += 1;
                },
            );
        }
        self.factored = None;
    }

    /// Factors the matrix of the shares that are free.
    pub fn factor(&mut self, spot: Spot) {
        if self.factored.replace(spot) == Some(spot) {
            return;
        }
        let Buffers { solver, surfaces, normals, pushes, rows, .. } = &mut self.buffers;
        let is_free = |at: u32| surfaces[at as usize].hold == Hold::Free;
        let room = solver.factor(surfaces.len(), DEPENDENT, &mut |entry| {
            for normal in normals.iter().filter(|normal| is_free(normal.surface)) {
                let own = pushes[rows[normal.state as usize].first as usize..]
                    .iter()
                    .take_while(|push| push.row == normal.state);
                for push in own.filter(|push| is_free(push.surface)) {
                    entry(
                        normal.surface as usize,
                        push.surface as usize,
                        normal.weights[spot as usize] * push.gaps[spot.place(0)],
                    );
                }
            }
            (0..surfaces.len()).filter(|&at| !is_free(at as u32)).for_each(|at| entry(at, at, 1.0));
        });
        if room.is_err() {
            self.flaw = surfaces.last().map(|surface| surface.number);
        }
    }

    /// Solves for the shares of the order `k`, and gives the states and the recorders their mixed terms.
    pub fn mix(
        &mut self,
        k: usize,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<1>,
        spot: Spot,
    ) {
        self.factor(spot);
        let (len, width, place) = (self.len, self.layout.width, spot.place(k));
        let (next, factor) = ((k + 1) * len, request.scale.0[0] / (k + 1) as f64);
        let Buffers { surfaces, pushes, rows, .. } = &mut self.buffers;
        for surface in surfaces.iter_mut() {
            surface.shares[place] = match surface.hold {
                Hold::Far if k == 0 => 1.0,
                Hold::Redundant if k == 0 => 0.5,
                _ => 0.0,
            };
        }
        let mixed = |push: &super::memory::Push, surfaces: &[Surface]| {
            let shares = &surfaces[push.surface as usize].shares;
            (0..=k).map(|j| shares[spot.place(j)] * push.gaps[spot.place(k - j)]).sum::<f64>()
        };
        states[next..][..len]
            .iter_mut()
            .zip(&**rows)
            .for_each(|(term, row)| *term = row.near * factor);
        for push in pushes.iter().take_while(|push| (push.row as usize) < len) {
            states[next + push.row as usize] += mixed(push, surfaces) * factor;
        }
        // The slopes that cancel may be so large that their rounding exceeds a tolerance, so this is done twice.
        for _ in 0..if self.flaw.is_none() { 2 } else { 0 } {
            self.signals(k + 1, states, tape, request);
            self.solve(|surface| -tape[(k + 1) * width + surface.column]);
            self.shift(&mut states[next..], spot);
            let Buffers { surfaces, unknowns, .. } = &mut self.buffers;
            surfaces
                .iter_mut()
                .zip(&**unknowns)
                .for_each(|(surface, change)| surface.shares[place] += change / factor);
        }
        let Buffers { surfaces, pushes, rows, .. } = &self.buffers;
        for push in pushes.iter().rev().take_while(|push| push.row as usize >= len) {
            tape[(k + 1) * width + push.row as usize - rows.len()] += mixed(push, surfaces);
        }
    }

    /// Gives the signals their terms of the order `k`, along the states as they are.
    pub fn signals(&self, k: usize, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let is_direct = self.layout.are_signals_affine && self.layout.unknowns.1 == 0;
        let signals_from = if is_direct { 0 } else { ROWS };
        let request =
            Request { orders: k..k + 1, signals_from, keeps_states: true, ..request.clone() };
        self.source.run(states, tape, &request);
    }

    /// Finds the multiples of the free pushes that move each signal by what is `wanted`.
    pub fn solve(&mut self, wanted: impl Fn(&Surface) -> f64) {
        let Buffers { surfaces, unknowns, solver, .. } = &mut self.buffers;
        for (unknown, surface) in unknowns.iter_mut().zip(&**surfaces) {
            *unknown = if surface.hold == Hold::Free { wanted(surface) } else { 0.0 };
        }
        solver.solve(&mut unknowns[..surfaces.len()]);
    }

    /// Adds those multiples to some `values` of the states.
    pub fn shift(&self, values: &mut [f64], spot: Spot) {
        for push in self.buffers.pushes.iter().take_while(|push| (push.row as usize) < self.len) {
            let multiple = self.buffers.unknowns[push.surface as usize];
            values[push.row as usize] +=
                if multiple == 0.0 { 0.0 } else { multiple * push.gaps[spot.place(0)] };
        }
    }
}

/// Gives the signals in a `row` whose branch it does not take, and which are zero, their terms on an `other` side.
/// Returns whether any that `matters` has two.
fn merge_signals(
    layout: &Layout,
    row: &mut [f64],
    other: &[f64],
    matters: &dyn Fn(usize) -> bool,
) -> bool {
    let mut differs = false;
    for traced in layout.traced().filter(|traced| traced.signals.stair != Stair::Level) {
        let (own, other) = (&mut row[traced.column()], other[traced.column()]);
        if *own == 0.0 && other.finite() {
            *own = other;
        }
        differs |= other != 0.0 && *own != other && matters(traced.slot);
    }
    differs
}
