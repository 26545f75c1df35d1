//! Sums over all cells, at the cost of the tiles that move.
//!
//! On the tape, a tile that sleeps adds to the value of a sum and to none of its other terms. So each tile keeps its part of
//! the value, and those are added in pairs, up a tree. Nothing is ever subtracted, so no rounding error builds up.
//!
//! Conditions are judged by the states and not by q. Their reductions follow each sleeper along its line.

use super::board::{Among, Board, Status, TileId};
use super::status::QUANTUM;
use super::{GROUP, Rows, Tiled, with_tiling};
use crate::integrate::groups::Driver;
use crate::integrate::groups::system::Request;
use crate::kernel::{Dependent, Frame, Kernel, Moment, States};
use crate::math::Scalar;
use crate::model::{PartialId, Reduction, TERMS, Tree};
use crate::storage::Zeroed;

/// What a partial sum of a reduction costs, in coefficients of a series.
const PARTIAL: f64 = 32.0;
/// Tiles get this share of the leeway that a condition on a sum leaves, so that few steps must look at all the sleepers.
const SPARED: f64 = 1.0 / 16.0;

/// Runs one pass for the rest, and for the tiles that do not sleep.
#[inline(always)]
pub(super) fn pass(
    system: &dyn Tiled,
    frame: &Frame,
    mut rows: Rows,
    request: &Request<1>,
    board: &Board,
) {
    system.pass(frame, rows.reborrow(), request, board, usize::MAX);
    if board.map.grid.sums > 0 {
        add_up(system, frame, &mut rows, request, board);
        // The rest comes first, since cells may read it. Only now has it got its sums.
        system.pass(frame, rows, request, board, 1);
    }
}

#[inline(never)]
fn add_up(system: &dyn Tiled, frame: &Frame, rows: &mut Rows, request: &Request<1>, board: &Board) {
    let ((totals, trees), tiles) =
        (board.sums.split_at(board.map.grid.sums), board.tiles.entries.len());
    for (number, (total, tree)) in totals.iter().zip(trees.chunks_exact(2 * tiles)).enumerate() {
        let mut sum = |window| system.sum(frame, rows, request, number, window);
        let strips = board.strips(Among::Active).iter().copied();
        if request.orders.start > 0 {
            total.set(strips.map(|strip| sum(board.map.window(strip))).sum());
            continue;
        }
        // The root is at 1, and the two parts of the node at `k` are from `2 k` on.
        for own in strips.map(|strip| board.tiles_of(strip)) {
            own.clone().for_each(|id| tree[tiles + id].set(sum(board.map.window_of(TileId(id)))));
            let [mut first, mut last] = [tiles + own.start, tiles + own.end - 1];
            while last > 1 {
                [first, last] = [(first / 2).max(1), last / 2];
                (first..=last)
                    .rev()
                    .for_each(|k| tree[k].set(tree[2 * k].get() + tree[2 * k + 1].get()));
            }
        }
        total.set(tree[1].get());
    }
}

/// See [`Code::reduce`](super::Code::reduce).
pub(super) fn reduce(driver: &mut Driver, kernel: &mut Kernel) -> bool {
    let (system, now) = (driver.tiled(), kernel.now());
    let Some(board) =
        driver.steppers.board(system.grid()).filter(|board| board.map.grid.are_reductions_local)
    else {
        return false;
    };
    let (frame, moved) = (kernel.frame(), &mut driver.reductions.moved);
    board.states(Among::Active, |states| {
        system.watchers(&frame, states, &mut |reader| {
            if let Dependent::Partial(id) = reader {
                moved.insert(id.0);
            }
        });
    });
    // Children come before parents.
    while let Some(slot) = driver.reductions.moved.pop() {
        let Some(tree) = Tree::holding(driver.trees, slot).filter(|tree| !tree.is_quantized) else {
            continue;
        };
        let whole = match tree.children(slot) {
            None => kernel.logic.terms(&Moment::now(frame, driver as &dyn States), PartialId(slot)),
            Some(children) => children.fold(Reduction::ZERO, |mut whole, child| {
                whole.include(TERMS, &driver.reductions.sums[PartialId(child)].at(now));
                whole
            }),
        };
        driver.reductions.sums[PartialId(slot)].renew(now, whole);
        tree.parent(slot).into_iter().for_each(|parent| driver.reductions.moved.insert(parent));
        driver.common.cost += PARTIAL;
    }
    true
}

impl Driver<'_> {
    /// Wakes the tiles that stray too far for a condition on a sum. Returns whether there were any.
    pub(super) fn wake_for_sums(&mut self, kernel: &mut Kernel) -> bool {
        let (grid, span) = (self.map().grid, self.groups[GROUP].span);
        if grid.summed.is_empty() {
            return false;
        }
        let leeway =
            self.leeway_of(kernel, grid.summed.iter().map(|&array| &grid.signals[array]), None);
        let (given, spared) = (self.common.tiles.pace.leeway, (SPARED * leeway).lesser(QUANTUM));
        let concerns_sleepers = leeway < given;
        let share = if concerns_sleepers { spared } else { given.greater(spared) };
        self.common.tiles.pace.leeway = share;
        if share >= QUANTUM {
            return false;
        }
        self.common.cost += if concerns_sleepers { self.len as f64 } else { 0.0 };
        with_tiling(self, kernel, |tiling| {
            let (mut next, mut has_woken) = (0, false);
            loop {
                let slot = match concerns_sleepers {
                    true => Some(next).filter(|&slot| slot < tiling.board.tiles.entries.len()),
                    false => tiling.board.active.next(next),
                };
                let Some(id) = slot.map(TileId) else { return has_woken };
                if tiling.strays(id, span) > share {
                    tiling.wake(id);
                    has_woken = true;
                } else if tiling.board.tiles[id].status == Status::Asleep {
                    tiling.confine(id, share);
                }
                next = id.0 + 1;
            }
        })
    }
}
