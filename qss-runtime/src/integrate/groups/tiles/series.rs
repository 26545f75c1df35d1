//! The series of the tiles that do not sleep, and the length of their step.

use super::Rows;
use super::board::Among;
use super::status::{REVIEW_STEPS, Tiling};
use super::sums::pass;
use crate::integrate::groups::control::{Sizes, Workspace, cut};
use crate::integrate::groups::system::{END_ROW, Request};
use crate::math::Scalar;
use crate::math::series::Operation;
use crate::math::vectors::{self, Block, Greatest, NARROW, in_blocks};
use crate::model::Layout;

/// A step that needs care is cut by this factor, at most so many times.
const CAUTION: f64 = 0.5;
const MOST_CUTS: usize = 24;

/// What the rules have made of the series.
#[derive(Clone, Copy)]
pub(super) struct Length {
    /// The span of the step, and what it could have been if tiles had been woken for a longer one.
    pub span: f64,
    pub natural: f64,
    /// Whether its terms say nothing.
    pub is_blind: bool,
}

impl Tiling<'_, '_> {
    /// Expands the series, for a step of at most the scale. A tile of the halo is roused as soon as a term takes it beyond a
    /// quantum, so no step is made twice.
    pub fn expand(&mut self) {
        let (len, degree, layout) =
            (self.workspace.len(), self.workspace.degree, self.workspace.layout);
        self.board.list_halo();
        self.board.gather();
        let Workspace { states, probe, .. } = self.workspace;
        self.board.states(Among::Moving, |own| probe[own.clone()].copy_from_slice(&states[own]));
        let signals_from = if layout.are_signals_affine { degree } else { degree + 1 };
        for k in 0..degree + usize::from(layout.reads_top()) {
            let request = Request { signals_from, ..self.workspace.request(k..k + 1) };
            let Workspace { states, probe, tape, .. } = self.workspace;
            let terms = &mut states[(k + 1) * len..][..len];
            let rows = Rows {
                values: &probe[..len],
                terms: if k == 0 { &probe[..len] } else { self.board.seen() },
                slopes: terms,
                tape,
            };
            pass(self.system, self.frame, rows, &request, &self.board);
            if k == 0 {
                self.measure_rooms();
            }
            if k < degree && self.show(k + 1) {
                self.rouse_halo(k + 1);
            }
        }
    }

    /// Gives each state what is left of its quantum.
    fn measure_rooms(&mut self) {
        let mut place = 0;
        while let Some(id) = self.board.in_halo(place) {
            place += 1;
            if self.board.tiles[id].age.is_multiple_of(REVIEW_STEPS) {
                self.quantize(id);
            }
        }
        let Workspace { states, probe, .. } = &*self.workspace;
        self.board.states_with(Among::Active, |own, [_, _, quanta, rooms, _]| {
            let gaps = states[own.clone()]
                .iter()
                .zip(&probe[own.clone()])
                .map(|(value, q)| (value - q).abs());
            rooms[own.clone()]
                .iter_mut()
                .zip(&quanta[own])
                .zip(gaps)
                .for_each(|((room, quantum), gap)| *room = quantum - gap);
        });
        self.board.states_with(Among::Moving, |own, [.., rooms, _]| rooms[own].fill(f64::INFINITY));
    }

    /// Shows the terms of the order `k` that are to be seen, and takes the others off their rooms. Returns whether any
    /// has run out.
    fn show(&mut self, k: usize) -> bool {
        let terms = &self.workspace.states[k * self.workspace.len()..];
        vectors::widest_on(
            &mut self.board,
            &mut (),
            #[inline(always)]
            |board, ()| {
                let mut excess = Greatest::ZERO;
                board.states_with(
                    Among::Active,
                    #[inline(always)]
                    |own, [.., rooms, seen]| {
                        let (rooms, seen, terms) =
                            (&mut rooms[own.clone()], &mut seen[own.clone()], &terms[own]);
                        in_blocks!(terms.len(), NARROW, |at, B| {
                            let term = Block::<B>::load(terms, at);
                            let room = Block::load(rooms, at) - term.abs();
                            room.store(rooms, at);
                            term.only(|k| room.0[k] == f64::INFINITY).store(seen, at);
                            excess.include(Block::ZERO - room);
                        });
                    },
                );
                excess.of_vectors() > 0.0
            },
        )
    }

    /// Rouses each tile of the halo whose room those terms have used up.
    #[inline(never)]
    fn rouse_halo(&mut self, k: usize) {
        let (map, mut place) = (self.board.map, 0);
        while let Some(id) = self.board.in_halo(place) {
            place += 1;
            let (window, [.., rooms, seen], mut is_full) =
                (map.window_of(id), self.board.rows(), false);
            map.states(window, |own| is_full |= rooms[own].iter().any(|&room| room < 0.0));
            if is_full {
                let terms = &self.workspace.states[k * self.workspace.len()..];
                map.states(window, |own| {
                    rooms[own.clone()].fill(f64::INFINITY);
                    seen[own.clone()].copy_from_slice(&terms[own]);
                });
                self.rouse(id, k);
            }
        }
        self.board.gather();
    }

    /// The length of the step, by the rules of any series. There is none if it needs more care than a cut.
    pub fn length(&mut self, shortest: f64) -> Option<Length> {
        let (board, workspace) = (&self.board, &*self.workspace);
        let tail = vectors::widest(
            #[inline(always)]
            || {
                let mut sizes = Sizes::ZERO;
                board.states(
                    Among::Active,
                    #[inline(always)]
                    |own| workspace.measure_tail(own, &mut sizes),
                );
                sizes.tail(workspace.len())
            },
        );
        let mut natural =
            workspace.stable(&tail, workspace.accurate(&tail)).lesser(workspace.longest()).0[0];
        let (mut span, least) = (natural.lesser(1.0), shortest / workspace.scale.0[0]);
        for _ in 0..if tail.is_finite(0) { MOST_CUTS } else { 0 } {
            let tried = self.workspace.countable(Block([span])).0[0];
            if !(tried >= least) {
                break;
            }
            let allowed =
                if self.workspace.layout.is_affine() { tried } else { self.allowed(tried) };
            if allowed >= tried {
                return Some(Length { span: tried, natural, is_blind: tail.is_blind(0) });
            }
            (span, natural) = (allowed, allowed);
        }
        None
    }

    /// `span`, or less if it fails the rule of arguments or that of the defect.
    fn allowed(&mut self, span: f64) -> f64 {
        let (Self { board, workspace, .. }, mut allowed) = (&mut *self, span);
        let layout = *workspace.layout;
        for patch in board.map.grid.operations {
            let whole = layout.operations[patch.owner];
            for window in board.windows(Among::Active).filter(|_| !whole.function.is_polynomial()) {
                patch.slots(window, |columns| {
                    let operations: &[Operation] = &[whole.part(columns)];
                    let part = Workspace {
                        layout: &Layout { operations, ..layout },
                        ..workspace.reborrow()
                    };
                    allowed = part.within_features(Block([allowed])).0[0];
                    allowed *= if part.risks(Block([allowed])).0[0] == 0.0 { 1.0 } else { CAUTION };
                });
            }
        }
        if allowed < span { allowed } else { cut(span, self.defect(span)) }
    }

    /// The defect at the end of a `span`, over what it may be. The states that move are left with their values there for q.
    fn defect(&mut self, span: f64) -> f64 {
        let (Self { board, workspace, system, frame }, span) = (self, Block([span]));
        let (len, width) = (workspace.len(), workspace.layout.width);
        vectors::widest_on(
            &mut **workspace,
            &mut (),
            #[inline(always)]
            |workspace, ()| {
                board.states(
                    Among::Moving,
                    #[inline(always)]
                    |own| workspace.probe_end(own, span),
                )
            },
        );
        let request =
            Request { time: workspace.start + span * workspace.scale, ..workspace.request(0..1) };
        let (values, slopes) = workspace.probe[..2 * len].split_at_mut(len);
        pass(
            *system,
            frame,
            Rows { values, terms: values, slopes, tape: &mut workspace.tape[END_ROW * width..] },
            &request,
            board,
        );
        workspace.passes = workspace.passes + 1.0;
        vectors::widest(
            #[inline(always)]
            || {
                let mut worst = Greatest::ZERO;
                board.states(
                    Among::Active,
                    #[inline(always)]
                    |own| workspace.measure_defect(own, span, &mut worst),
                );
                workspace.defect_ratio(worst, span).0[0]
            },
        )
    }
}
