//! The zero crossings of tiles.
//!
//! The tape follows a signal along q, but its mode goes by the states. So a tile may differ from its q only while all
//! signals that read it are further from their edges than that could move them.

use super::board::{Among, Status, TileId};
use super::status::QUANTUM;
use super::{GROUP, with_tiling};
use crate::integrate::groups::Driver;
use crate::integrate::groups::renew::Driven;
use crate::integrate::groups::signals::{PLANNING, plan_slots};
use crate::kernel::{Host, Kernel};
use crate::math::Scalar;
use crate::model::{CrossingId, Patch, Signal, Window};

/// States may stray by this share of what would take a signal to its edge.
const OF_CLEARANCE: f64 = 0.25;

impl Driver<'_> {
    /// The share of their tolerances that the states read by the signals of a tile may stray by, throughout this step.
    fn leeway_of_signals(&mut self, kernel: &mut Kernel, id: TileId) -> f64 {
        let map = self.map();
        self.leeway_of(kernel, map.grid.signals.iter(), map.window_of(id))
    }

    /// The same for the signals of some `patches` within a `window`.
    pub(super) fn leeway_of<'p>(
        &mut self,
        kernel: &mut Kernel,
        patches: impl Iterator<Item = &'p Patch>,
        window: Window,
    ) -> f64 {
        let mut leeway = f64::INFINITY;
        for patch in patches {
            let signals = &self.layout.signals[patch.owner];
            patch.slots(window, |slots| {
                self.common.cost += 2.0 * PLANNING * slots.len() as f64;
                for id in slots.map(CrossingId) {
                    let Signal::Curve(curve) = kernel.with(self).signal(id) else { continue };
                    let (low, high) = curve.stair.cell(kernel.crossings[id].mode);
                    let [fall, rise] = self
                        .signal_series(GROUP)
                        .reach(signals, signals.column + id.0 - signals.first);
                    let clearance = (curve.value() - fall - low)
                        .lesser(high - curve.value() - rise)
                        .greater(0.0);
                    leeway =
                        (OF_CLEARANCE * clearance / curve.uncertainty).greater(0.0).lesser(leeway);
                }
            });
        }
        leeway
    }

    /// Wakes the tiles that stray too far for a signal. Returns whether there were any, so that the step must be made again.
    pub(super) fn wake_for_signals(&mut self, kernel: &mut Kernel) -> bool {
        let (span, mut after, mut has_woken) = (self.groups[GROUP].span, None, false);
        while self.has_tiled_signals() {
            let next = with_tiling(self, kernel, |tiling| {
                let mut all = core::iter::successors(tiling.board.next_active(after), |&id| {
                    tiling.board.next_active(Some(id))
                });
                all.find(|&id| {
                    tiling.board.neighbours(id).any(|other| tiling.strays(other, span) > 0.0)
                })
            });
            let Some(id) = next else { break };
            let leeway = self.leeway_of_signals(kernel, id);
            with_tiling(self, kernel, |tiling| {
                for other in tiling.board.neighbours(id) {
                    if tiling.strays(other, span) > leeway {
                        tiling.wake(other);
                        has_woken = true;
                    }
                }
            });
            after = next;
        }
        has_woken
    }

    pub(super) fn has_tiled_signals(&self) -> bool {
        self.map().grid.signals.iter().any(|patch| !patch.is_rest())
    }

    /// Plans the zero crossings of the rest, and those of the tiles that do not sleep.
    pub(super) fn plan_tiles(&mut self, kernel: &mut Kernel) {
        let map = self.map();
        if map.grid.signals.is_empty() {
            return;
        }
        for place in 0.. {
            let Some(window) = self.window(place) else { break };
            for patch in map.grid.signals {
                patch.slots(window, |slots| {
                    self.common.cost += PLANNING * slots.len() as f64;
                    plan_slots(&mut Driven::new(self, kernel), (GROUP, patch.owner), slots, None);
                });
            }
        }
    }

    fn window(&mut self, place: usize) -> Option<Window> {
        let board = self.board();
        let strip = |place: usize| Some(board.map.window(*board.strips(Among::Active).get(place)?));
        place.checked_sub(1).map_or(Some(None), strip)
    }

    /// Puts to sleep each tile of the halo that reads nothing which moves. Inputs do if any `ramps`.
    pub(super) fn lull(&mut self, kernel: &mut Kernel, ramps: bool) {
        let (has_signals, mut from, mut has_changed) = (self.has_tiled_signals(), 0, false);
        let of_sums = self.common.tiles.pace.leeway;
        loop {
            let next = with_tiling(self, kernel, |tiling| {
                while let Some(id) = tiling.board.in_halo(from) {
                    let (board, tile) = (&tiling.board, tiling.board.tiles[id]);
                    from += 1;
                    let is_driven = tile.status != Status::Halo
                        || tile.is_restless
                        || (tile.reads_input && ramps)
                        || board.neighbours(id).any(|other| board.tiles[other].status.moves());
                    if !is_driven {
                        has_changed = true;
                        tiling.put_to_sleep(id);
                        if of_sums < QUANTUM {
                            tiling.confine(id, of_sums);
                        }
                        if has_signals {
                            return Some(id);
                        }
                    }
                }
                None
            });
            let Some(id) = next else { break };
            let leeway = self.leeway_of_signals(kernel, id);
            with_tiling(self, kernel, |tiling| {
                tiling.board.neighbours(id).for_each(|other| tiling.restrain(other, leeway))
            });
        }
        if has_changed {
            self.board().gather();
        }
    }
}
