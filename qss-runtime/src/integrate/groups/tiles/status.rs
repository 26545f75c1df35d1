//! Waking tiles, and putting them to sleep.
//!
//! What the equations read of a state is its *q*, which lies in the first row of the probe. The group has the state itself.

use super::Tiled;
use super::board::{Board, Row, Status, TileId};
use crate::integrate::groups::control::Workspace;
use crate::integrate::seed::{Modulated, RESOLVED};
use crate::kernel::Frame;
use crate::math::Scalar;
use crate::math::vectors::Block;
use crate::model::StateId;

/// The share of its tolerance that a state may stray from its q.
pub(super) const QUANTUM: f64 = 0.125;
/// Where disturbances may grow, a state at rest may stray by this share of its value, or by the second of its `abs`.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
const FLOOR: f64 = 1e-100;
/// A tile that is awake is looked at after so many steps. So are the quanta of the halo.
pub(super) const REVIEW_STEPS: u8 = 4;
/// It joins the halo once none of its states moves by more than this share of a quantum in a step.
const DROWSY: f64 = 1.0 / 4096.0;

/// The tiles at the start of a step.
pub(super) struct Tiling<'a, 'w> {
    pub board: Board<'a>,
    pub workspace: &'a mut Workspace<'w, 1>,
    pub system: &'a dyn Tiled,
    pub frame: &'a Frame<'a>,
}

/// Which [seeds](crate::integrate::seed) a tile has.
#[derive(Clone, Copy)]
struct Seeds {
    at_zero: bool,
    elsewhere: bool,
}

/// The tolerance of a state. In a tile with `seeds` at zero, it is relative however small the state is. With others, the tile
/// is drowsy only when all that is left of its motion is rounding.
fn tolerance(workspace: &Workspace<1>, at: usize, seeds: Seeds) -> f64 {
    let (value, abs) = (workspace.states[at].abs(), workspace.tolerances.abs[at]);
    let relative = workspace.tolerances.of_unknowns.relative;
    let share = match seeds {
        Seeds { elsewhere: true, .. } => relative.lesser(ROUNDING / (DROWSY * QUANTUM)),
        Seeds { at_zero: true, .. } if value < abs => relative,
        _ => return workspace.tolerance(at),
    };
    (share * value).greater(FLOOR * abs).lesser(workspace.tolerance(at))
}

impl Tiling<'_, '_> {
    /// Gives a tile that sleeps the terms of its lines below an order `end`, and puts it in the halo. Returns whether it slept.
    pub fn join(&mut self, id: TileId, end: usize) -> bool {
        let Self { board, workspace, .. } = self;
        if board.tiles[id].status != Status::Asleep {
            return false;
        }
        (board.tiles[id].status, board.tiles[id].age) = (Status::Halo, 0);
        board.active.insert(id.0);
        board.tiles.queue.set(id.0, f64::INFINITY);
        let (map, len, now, scale) =
            (board.map, workspace.len(), workspace.now(), workspace.scale.0[0]);
        let [since, slopes, ..] = board.rows();
        map.states(map.window_of(id), |states| {
            for at in states.clone() {
                workspace.states[at] +=
                    slopes[at] * (now - core::mem::replace(&mut since[at], f64::NAN));
                workspace.states[len + at] = slopes[at] * scale;
            }
            (2..end).for_each(|k| workspace.states[k * len..][states.clone()].fill(0.0));
        });
        true
    }

    /// Has the readers of a tile see its series, from the start of the step.
    pub fn wake(&mut self, id: TileId) {
        for other in self.board.neighbours(id) {
            self.join(other, self.workspace.degree + 1);
        }
        self.stir(id, Status::Awake);
    }

    /// Has them see its present values from now on.
    pub fn still(&mut self, id: TileId) {
        let (map, Self { board, workspace, .. }) = (self.board.map, self);
        (board.tiles[id].status, board.tiles[id].age) = (Status::Halo, 0);
        let (slopes, rate) = (board.row(Row::Slope), 1.0 / workspace.scale.0[0]);
        map.states(map.window_of(id), |states| {
            for at in states {
                (workspace.probe[at], slopes[at]) =
                    (workspace.states[at], workspace.states().entry(1, at) * rate);
            }
        });
    }

    /// Has them see its series from the order `k` on, whose terms have just been found.
    pub fn rouse(&mut self, id: TileId, k: usize) {
        self.stir(id, Status::Roused);
        for other in self.board.neighbours(id) {
            if self.join(other, k + 1) {
                self.board.add_to_halo(other);
                self.quantize(other);
                let (map, Self { board, workspace, .. }) = (self.board.map, &mut *self);
                let ([_, _, quanta, rooms, _], rows) = (board.rows(), workspace.states());
                let gone = |at: usize| {
                    (rows.entry(0, at) - workspace.probe[at]).abs() + rows.entry(1, at).abs()
                };
                map.states(map.window_of(other), |states| {
                    states.for_each(|at| rooms[at] = quanta[at] - gone(at))
                });
            }
        }
    }

    fn stir(&mut self, id: TileId, status: Status) {
        let tile = &mut self.board.tiles[id];
        (tile.status, tile.age, tile.leeway) = (status, 0, QUANTUM);
    }

    /// Whether a disturbance of the states of a tile could grow.
    fn amplifies(&self, id: TileId) -> bool {
        let (workspace, mut amplifies) = (&*self.workspace, false);
        let (point, request) =
            ([&workspace.probe[..workspace.len()], &*workspace.tape], workspace.request(0..1));
        self.board.map.states(self.board.map.window_of(id), |states| {
            amplifies = amplifies || self.system.amplifies(self.frame, point, &request, states);
        });
        amplifies
    }

    /// The seeds of a tile. Its slopes must be known.
    fn seeds(&self, id: TileId) -> Seeds {
        let (workspace, mut seeds) = (&*self.workspace, Seeds { at_zero: false, elsewhere: false });
        let (point, request) =
            ([&workspace.probe[..workspace.len()], &*workspace.tape], workspace.request(0..1));
        let is_seed = |at: usize| {
            let (value, slope) =
                (workspace.states[at], workspace.states().entry(1, at) / workspace.scale.0[0]);
            let source = self.system.source_of(self.frame, point, &request, StateId(at))?;
            Some(
                Modulated { value, slope, source }.is_seed(workspace.tolerances.abs[at] / RESOLVED),
            )
        };
        // All elements of an array are modulated, or none is.
        self.board.map.states(self.board.map.window_of(id), |states| {
            seeds.at_zero =
                seeds.at_zero || states.clone().map_while(is_seed).any(|is_seed| is_seed);
            seeds.elsewhere =
                seeds.elsewhere || self.system.is_near_rest(self.frame, point, &request, states);
        });
        seeds
    }

    /// Gives a tile its quanta. Its slopes must be known.
    ///
    /// Ahead of an epidemic or a flame, the time of the front is set by values far below any tolerance. So where those could
    /// grow, the least disturbance wakes a state that has been at rest, and one that grows is followed to its relative tolerance.
    /// So is any small value in a tile with seeds.
    pub fn quantize(&mut self, id: TileId) {
        let seeds = self.seeds(id);
        let (amplifies, Self { board, workspace, .. }) = (self.amplifies(id), self);
        let (map, leeway, len) = (board.map, board.tiles[id].leeway, workspace.len());
        let ([_, slopes, quanta, ..], relative) =
            (board.rows(), workspace.tolerances.of_unknowns.relative);
        map.states(map.window_of(id), |states| {
            for at in states {
                let (value, gain) = (workspace.states[at], workspace.states[len + at]);
                let share = match () {
                    () if !amplifies => f64::INFINITY,
                    () if (slopes[at] * workspace.scale.0[0]).abs()
                        <= f64::EPSILON * value.abs() =>
                    {
                        ROUNDING
                    }
                    () if value == 0.0 || (value > 0.0) == (gain > 0.0) => QUANTUM * relative,
                    () => f64::INFINITY,
                };
                let strict = (share * value.abs())
                    .lesser(f64::INFINITY)
                    .greater(FLOOR * workspace.tolerances.abs[at]);
                quanta[at] = strict.lesser(leeway * tolerance(workspace, at, seeds));
            }
        });
    }

    /// Whether a tile that is awake has all but stopped, going by its series over a `span`.
    pub fn is_drowsy(&self, id: TileId, span: f64) -> bool {
        let (workspace, map) = (&*self.workspace, self.board.map);
        let (rows, [mut is_slow, mut gathers]) = (workspace.states(), [true, false]);
        let seeds = self.seeds(id);
        map.states(map.window_of(id), |states| {
            for at in states {
                let limit = DROWSY * QUANTUM * tolerance(workspace, at, seeds);
                let (value, slope) = (rows.entry(0, at), rows.entry(1, at));
                is_slow = is_slow
                    && slope.abs() * span <= limit
                    && rows.motion(at, workspace.degree, Block([span])).0[0] <= limit;
                let least = (ROUNDING * value.abs()).greater(FLOOR * workspace.tolerances.abs[at]);
                gathers |= slope.abs() * span > least && (slope > 0.0) == (rows.entry(2, at) > 0.0);
            }
        });
        is_slow && !(gathers && self.amplifies(id))
    }

    /// Puts a tile of the halo to sleep. All its series must be lines.
    pub fn put_to_sleep(&mut self, id: TileId) {
        let Self { board, workspace, .. } = self;
        board.tiles[id].status = Status::Asleep;
        board.active.remove(id.0);
        let (map, len, rate) = (board.map, workspace.len(), 1.0 / workspace.scale.0[0]);
        let (leeway, [since, slopes, quanta, ..]) = (board.tiles[id].leeway, board.rows());
        map.states(map.window_of(id), |states| {
            for at in states {
                let gain = workspace.states[len + at];
                (since[at], slopes[at]) = (workspace.now(), gain * rate);
                // No disturbance reaches a sleeper, so such a slope is only rounding.
                if gain.abs() <= f64::EPSILON * workspace.states[at].abs() {
                    quanta[at] = leeway * workspace.tolerance(at);
                }
            }
        });
        self.set_alarm(id);
    }

    /// Lets the states of a tile that is not awake stray by at most a `share` of their tolerances.
    pub fn restrain(&mut self, id: TileId, share: f64) {
        if share < self.board.tiles[id].leeway {
            self.board.tiles[id].leeway = share;
            self.confine(id, share);
        }
    }

    /// The same until it next gets its quanta.
    pub fn confine(&mut self, id: TileId, share: f64) {
        let Self { board, workspace, .. } = self;
        let (map, quanta) = (board.map, board.row(Row::Quantum));
        map.states(map.window_of(id), |states| {
            states.for_each(|at| quanta[at] = quanta[at].lesser(share * workspace.tolerance(at)));
        });
        if board.tiles[id].status == Status::Asleep {
            self.set_alarm(id);
        }
    }

    fn set_alarm(&mut self, id: TileId) {
        let Self { board, workspace, .. } = self;
        let (map, [since, slopes, quanta, ..], mut alarm) =
            (board.map, board.rows(), f64::INFINITY);
        map.states(map.window_of(id), |states| {
            for at in states.filter(|&at| slopes[at] != 0.0) {
                let ahead = (workspace.states[at] - workspace.probe[at]) * slopes[at].sign();
                alarm = (since[at] + (quanta[at] - ahead) / slopes[at].abs()).lesser(alarm);
            }
        });
        board.tiles.queue.set(id.0, alarm);
    }

    /// The most that a state of a tile is from its q within a `span`, over its tolerance.
    pub fn strays(&self, id: TileId, span: f64) -> f64 {
        let (workspace, map, mut most) = (&*self.workspace, self.board.map, 0.0);
        match self.board.tiles[id].status {
            Status::Awake => return 0.0,
            Status::Roused => return QUANTUM,
            Status::Asleep | Status::Halo => {}
        }
        map.states(map.window_of(id), |states| {
            for at in states {
                let (value, motion) =
                    match self.board.sleepers().line(workspace.states, at, workspace.now()) {
                        Some((value, slope)) => (value, slope.abs() * span * workspace.scale.0[0]),
                        None => (
                            workspace.states[at],
                            workspace.states().motion(at, workspace.degree, Block([span])).0[0],
                        ),
                    };
                most = (((value - workspace.probe[at]).abs() + motion) / workspace.tolerance(at))
                    .greater(most);
            }
        });
        most
    }
}
