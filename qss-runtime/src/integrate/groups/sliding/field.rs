//! The series of Filippov's field: the mix of two sides of each surface that keeps its signal constant.
//!
//! Each state belongs to one surface at most, and follows `near + share (far - near)`. Order by order,
//! the next term of the share is the one that makes the next term of the signal vanish.

use core::cell::RefCell;

use crate::integrate::groups::control::{Workspace, root};
use crate::integrate::groups::group::{Past, Phase, Step};
use crate::integrate::groups::stepper::{Point, Stepper, Wish};
use crate::integrate::groups::system::{END_ROW, Entry, Field, Passes, Request, Sides, System};
use crate::integrate::groups::taylor::Taylor;
use crate::kernel::{Frame, Gap};
use crate::math::dense::{Dense, ROWS};
use crate::math::vectors::Block;
use crate::math::{Scalar, scattered};
use crate::model::{Layout, Pattern};
use crate::storage::zeroed;

/// A step goes on until a share is this far outside its range, so that the next finds it there.
const BEYOND: f64 = 1e-13;
/// Putting the states back on a surface may move each by this many tolerances.
const FURTHEST: f64 = 4.0;
/// Two slopes that should be equal may differ by this share.
pub(super) const AGREEMENT: f64 = 1e-9;
/// The row of the gaps and the term of the shares that serve a probe.
const FOR_PROBE: usize = ROWS - 1;

/// A surface that a group slides on.
pub struct Surface {
    pub number: u32,
    /// The column of its signal, the value that this keeps, and 1 or -1 as the near side is above or below.
    pub column: usize,
    pub edge: f64,
    pub near: f64,
    /// The series of the far side's share.
    shares: [f64; ROWS],
    /// How much faster the signal rises on the far side, at the start and at a probe.
    pushes: [f64; 2],
}

zeroed!([] Surface { number, column, edge, near, shares, pushes });

impl Surface {
    pub fn new(number: u32, column: usize, edge: f64, near: f64) -> Self {
        Self { number, column, edge, near, shares: [0.0; ROWS], pushes: [0.0; 2] }
    }
}

/// What sliding steps work in. Nothing in it outlasts a step.
#[derive(Default)]
pub struct Buffers<'a> {
    pub far: &'a mut [f64],
    pub on: &'a mut [f64],
    /// The states and the tape of a probe.
    pub probe: [&'a mut [f64]; 2],
    pub gaps: &'a mut [f64],
    pub owners: &'a mut [[u32; 2]],
    pub surfaces: &'a mut [Surface],
    /// Room to keep the slopes of the states while a surface is tried.
    pub slopes: &'a mut [f64],
}

/// The system of a group that slides, which wraps that of the model. It has the states and the tape of a probe too.
pub(super) struct Filippov<'a>(RefCell<(Mix<'a>, [&'a mut [f64]; 2])>);

impl<'a> Filippov<'a> {
    /// That on the first `count` surfaces of some `buffers`.
    pub fn new(
        source: &'a Field<'a>,
        workspace: &Workspace<'a, 1>,
        buffers: Buffers<'a>,
        count: usize,
    ) -> Self {
        let (
            Buffers { far, on, probe, gaps, owners, surfaces, .. },
            &Workspace { layout, degree, .. },
        ) = (buffers, workspace);
        Self(RefCell::new((
            Mix { source, layout, degree, far, on, gaps, owners, surfaces: &mut surfaces[..count] },
            probe,
        )))
    }
}

struct Mix<'a> {
    source: &'a Field<'a>,
    layout: &'a Layout<'a>,
    degree: usize,
    /// The tape of the far sides.
    far: &'a mut [f64],
    /// The tape on the surfaces, for signals that only a condition such as `sign(v) == 0 && x > 1` reads.
    on: &'a mut [f64],
    /// The series of the far slopes less the near ones.
    gaps: &'a mut [f64],
    /// First the position of each state's surface, which is out of range if it has none.
    owners: &'a mut [[u32; 2]],
    surfaces: &'a mut [Surface],
}

impl System for Filippov<'_> {
    fn series(&self, _: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let (mix, _) = &mut *self.0.borrow_mut();
        request.orders.clone().for_each(|k| mix.fill(k, states, tape, request, false));
    }

    fn values(&self, _: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let (mix, [probe_states, probe_tape]) = &mut *self.0.borrow_mut();
        let (len, width) = (mix.owners.len(), mix.layout.width);
        // A probe has no room for the first derivatives of the signals.
        probe_states[..len].copy_from_slice(&states[..len]);
        probe_tape[..width].copy_from_slice(&tape[..width]);
        mix.fill(0, probe_states, probe_tape, request, true);
        states[len..].copy_from_slice(&probe_states[len..2 * len]);
        tape[..width].copy_from_slice(&probe_tape[..width]);
    }

    fn plain_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        workspace.plain_step_of(&Field { system: self, frame: *frame }, shortest)
    }

    /// The shares have no derivatives by the states, so a slide takes explicit steps.
    fn pattern(&self) -> Option<Pattern<'_>> {
        None
    }

    fn jacobian(&self, _: &Frame, _: &[f64], _: &[f64], _: &Request<1>, _: Entry) {
        unreachable!("a system with no pattern has no Jacobian");
    }
}

impl Mix<'_> {
    /// Fills row `k` of both tapes, and the next row of the states.
    fn fill(
        &mut self,
        k: usize,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<1>,
        is_probe: bool,
    ) {
        let (len, width) = (self.owners.len(), self.layout.width);
        let [far, on] = [&mut *self.far, self.on]
            .map(|tape| &mut tape[if is_probe { END_ROW * width } else { 0 }..]);
        if k == 0 {
            let (first, unknowns) = self.layout.unknowns;
            far[first..][..unknowns].copy_from_slice(&tape[first..][..unknowns]);
            on[first..][..unknowns].copy_from_slice(&tape[first..][..unknowns]);
        }
        let pass = |sides, keeps_states| Request {
            orders: k..k + 1,
            sides,
            keeps_states,
            ..request.clone()
        };
        self.source.run(states, on, &pass(Sides::On, true));
        self.source.run(states, far, &pass(Sides::FAR, true));
        self.source.run(states, tape, &pass(Sides::NEAR, k == self.degree));
        // A signal whose branch is not taken is zero.
        for column in (self.layout.signals[0].column..width).map(|column| k * width + column) {
            let terms = [
                tape[column],
                far[column],
                Some(on[column]).filter(|term| term.finite()).unwrap_or(0.0),
            ];
            tape[column] = terms.into_iter().find(|&term| term != 0.0).unwrap_or(0.0);
        }
        if k == self.degree {
            return;
        }
        let (first, next, spare) =
            (if is_probe { FOR_PROBE } else { 0 }, (k + 1) * len, states.len() - len);
        let order = (k + 1) as f64;
        for at in 0..len {
            self.gaps[(first + k) * len + at] = (states[spare + at] - states[next + at]) * order;
            if let Some(surface) = self.surfaces.get(self.owners[at][0] as usize) {
                let known = (0..k).map(|j| surface.shares[j] * self.gaps[(k - j) * len + at]);
                states[next + at] += known.sum::<f64>() / order;
            }
        }
        self.signals(k + 1, states, tape, request);
        for surface in self.surfaces.iter_mut() {
            surface.shares[first + k] = -tape[(k + 1) * width + surface.column] * order;
        }
        if k == 0 {
            let slopes = (len..2 * len).zip(first * len..);
            slopes.clone().for_each(|(at, gap)| states[at] += self.gaps[gap]);
            self.signals(1, states, tape, request);
            slopes.for_each(|(at, gap)| states[at] -= self.gaps[gap]);
            for surface in self.surfaces.iter_mut() {
                surface.pushes[usize::from(is_probe)] =
                    tape[width + surface.column] + surface.shares[first];
            }
        }
        for surface in self.surfaces.iter_mut() {
            let share = surface.shares[first + k] / surface.pushes[usize::from(is_probe)];
            // Beyond the end of a slide, the defect is then that of having missed it.
            surface.shares[first + k] =
                if is_probe { share.greater(0.0).lesser(1.0) } else { share };
        }
        self.shift(&mut states[next..], first, |surface| surface.shares[first + k] / order);
        if !is_probe {
            // The slopes that have just cancelled may be so large that their rounding exceeds a tolerance.
            self.signals(k + 1, states, tape, request);
            self.shift(&mut states[next..], 0, |surface| {
                -tape[(k + 1) * width + surface.column] / surface.pushes[0]
            });
        }
    }

    /// Gives the signals their terms of the order `k`, along the states as they are.
    fn signals(&self, k: usize, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        let is_direct = self.layout.are_signals_affine && self.layout.unknowns.1 == 0;
        let signals_from = if is_direct { 0 } else { ROWS };
        let request =
            Request { orders: k..k + 1, signals_from, keeps_states: true, ..request.clone() };
        self.source.run(states, tape, &request);
    }

    /// Adds to each of `values` its gap in a `row`, times the `weight` of its surface.
    fn shift(&self, values: &mut [f64], row: usize, weight: impl Fn(&Surface) -> f64) {
        let gaps = &self.gaps[row * self.owners.len()..];
        for ((value, owner), gap) in values.iter_mut().zip(&*self.owners).zip(gaps) {
            if let Some(surface) = self.surfaces.get(owner[0] as usize) {
                *value += weight(surface) * gap;
            }
        }
    }

    /// Finds the surface of each state, by taking the far side of half of them for each bit of their
    /// numbers. Fails if an equation switches at two.
    fn assign(&mut self, workspace: &mut Workspace<1>) -> bool {
        self.owners.fill([0; 2]);
        let [_, .., Surface { number: last, .. }] = *self.surfaces else { return true };
        let (len, source) = (self.owners.len(), self.source);
        // At the states themselves, two sides may agree by chance.
        workspace.nudge(source);
        let slopes_on = |workspace: &mut Workspace<1>, sides| {
            let (unknowns, first) = (workspace.unknowns(), END_ROW * workspace.tape().width);
            workspace.tape[first..][unknowns.clone()]
                .copy_from_slice(&workspace.guesses[..unknowns.len()]);
            let time = workspace.start + Gap::Fleeting.at(workspace.now());
            let request = Request { time, sides, ..workspace.request(0..1) };
            source.run(workspace.probe, &mut workspace.tape[first..], &request);
        };
        for (row, sides) in [Sides::NEAR, Sides::FAR].into_iter().enumerate() {
            slopes_on(workspace, sides);
            self.gaps[row * len..][..len].copy_from_slice(&workspace.probe[len..]);
        }
        let (near, far, every) =
            (&self.gaps[..len], &self.gaps[len..], u32::MAX >> last.leading_zeros());
        for mask in (0..=last.ilog2()).map(|bit| 1 << bit) {
            for (half, bits) in [mask, 0].into_iter().enumerate() {
                slopes_on(workspace, Sides::Beside { mask, bits });
                for (at, &slope) in workspace.probe[len..]
                    .iter()
                    .enumerate()
                    .filter(|&(at, &slope)| slope != near[at])
                {
                    if slope != far[at] {
                        return false;
                    }
                    self.owners[at][half] |= mask;
                }
            }
        }
        self.owners.iter_mut().enumerate().all(|(at, [owner, zeros])| {
            let found = self.surfaces.binary_search_by_key(owner, |surface| surface.number);
            let is_clear = near[at] == far[at] || (*owner ^ *zeros == every && found.is_ok());
            *owner = found.map_or(u32::MAX, |position| position as u32);
            is_clear
        })
    }

    /// Whether each signal answers to the states of its own surface alone. The first slopes are spoiled.
    fn are_apart(&self, workspace: &mut Workspace<1>) -> bool {
        let (len, width, weight) =
            (workspace.len(), workspace.tape().width, |surface: &Surface| {
                scattered(surface.column)
            });
        self.shift(&mut workspace.states[len..], 0, weight);
        let request = workspace.request(0..1);
        self.signals(1, workspace.states, workspace.tape, &request);
        self.surfaces.iter().all(|surface| {
            (workspace.tape[width + surface.column] / surface.pushes[0] - weight(surface)).abs()
                <= AGREEMENT
        })
    }

    /// `span`, or less by the rules for the arguments of the far sides.
    fn within_far_arguments(&mut self, workspace: &mut Workspace<1>, span: f64) -> f64 {
        let least = workspace.ticks(Gap::Fleeting).0[0];
        let far = Workspace { tape: self.far, ..workspace.reborrow() };
        let mut span = far.within_features(Block([span]));
        while span.0[0] > least && far.risks(span).0[0] != 0.0 {
            span = span * 0.5;
        }
        span.0[0]
    }
}

/// Why a slide cannot go on: the number of a surface to leave.
pub(super) struct Leave(pub u32);

impl Filippov<'_> {
    /// Chooses a step along the surfaces, after putting the states back on them if it `projects`.
    /// `is_switch` tells whether the equations read the mode of a slot.
    pub fn step(
        &self,
        workspace: &mut Workspace<1>,
        past: Past,
        projects: bool,
        is_switch: &dyn Fn(usize) -> bool,
    ) -> Result<Step, Leave> {
        let any = || Leave(self.0.borrow().0.surfaces[0].number);
        if !self.0.borrow_mut().0.assign(workspace) {
            return Err(any());
        }
        let field = Field { system: self, frame: self.0.borrow().0.source.frame };
        workspace.expand_orders(&field, 0..1);
        self.check(workspace, projects, is_switch)?;
        let mut point =
            Point { workspace: workspace.reborrow(), field: Field { ..field }, past, cost: 0.0 };
        let accepted = Taylor { is_brief: false }.step(&mut point, Wish::default());
        (workspace.scale, workspace.passes) = (point.workspace.scale, point.workspace.passes);
        let step = accepted.ok_or_else(any)?.step;
        match step.phase {
            Phase::Rest => return Ok(step),
            Phase::Series => {}
            _ => return Err(any()),
        }
        let span = self.within_shares(workspace, step.span)?;
        workspace.note_end(&field, span);
        Ok(Step { span, ..step })
    }

    /// `span`, or less so that the far sides and the shares hold, and the slide does not end before it.
    fn within_shares(&self, workspace: &mut Workspace<1>, span: f64) -> Result<f64, Leave> {
        let (mix, shortest) = (&mut self.0.borrow_mut().0, workspace.ticks(Gap::Fleeting).0[0]);
        let (degree, accuracy) = (workspace.degree, workspace.tolerances.of_unknowns.relative);
        let mut span = mix.within_far_arguments(workspace, span.lesser(f64::MAX));
        for surface in mix.surfaces.iter() {
            for k in [degree - 2, degree - 1] {
                span = span.lesser(root(surface.shares[k].abs().lesser(f64::MAX) / accuracy, k));
            }
            if !(span > shortest) {
                return Err(Leave(surface.number));
            }
        }
        for surface in mix.surfaces.iter() {
            let share = Dense { terms: surface.shares, degree: degree - 1 };
            let ends = [share.beyond(1.0, 1.0 + BEYOND), share.beyond(-1.0, -BEYOND)];
            span = ends
                .iter()
                .fold(span, |span, end| span.lesser(end.first_rise(span).greater(shortest)));
        }
        Ok(span)
    }

    /// Whether both sides push towards each surface, and one share for each is all that is unknown.
    fn check(
        &self,
        workspace: &mut Workspace<1>,
        projects: bool,
        is_switch: &dyn Fn(usize) -> bool,
    ) -> Result<(), Leave> {
        let mix = &self.0.borrow().0;
        let attracts = |surface: &&Surface| {
            surface.near * surface.pushes[0] > 0.0
                && surface.shares[0] > 0.0
                && surface.shares[0] < 1.0
        };
        if let Some(surface) = mix.surfaces.iter().find(|surface| !attracts(surface)) {
            return Err(Leave(surface.number));
        }
        // A switch whose signal jumps at a surface would need a mode of its own on each side.
        let jumps = workspace.layout.signals.iter().any(|signals| {
            (0..signals.len).any(|at| {
                let (near, far) =
                    (workspace.tape[signals.column + at], mix.far[signals.column + at]);
                far != 0.0 && near != far && is_switch(signals.first + at)
            })
        });
        if jumps || (mix.surfaces.len() > 1 && !mix.are_apart(workspace)) {
            return Err(Leave(mix.surfaces[0].number));
        }
        let len = workspace.len();
        let weight =
            |surface: &Surface| (surface.edge - workspace.tape[surface.column]) / surface.pushes[0];
        workspace.probe[..len].fill(0.0);
        mix.shift(workspace.probe, 0, weight);
        let is_far =
            |&at: &usize| !(workspace.probe[at].abs() <= FURTHEST * workspace.tolerance(at));
        // A switch is a few roundings late, however fine the tolerance.
        let is_off =
            |surface: &&Surface| !(weight(surface).abs() <= workspace.ticks(Gap::Fleeting).0[0]);
        let owner = |at: usize| mix.surfaces.get(mix.owners[at][0] as usize);
        if let Some(surface) = (0..len).filter(is_far).filter_map(owner).find(is_off) {
            return Err(Leave(surface.number));
        }
        (0..len).filter(|_| projects).for_each(|at| workspace.states[at] += workspace.probe[at]);
        Ok(())
    }
}
