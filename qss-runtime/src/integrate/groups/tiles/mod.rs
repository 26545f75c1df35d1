//! Stepping only the parts of a grid that move.
//!
//! A *tile* is a few neighbouring cells, with their elements of all arrays. As in QSS, the equations read a state as its q,
//! which may stay as it is until the state has moved by a quantum. But all tiles that do move share one clock and one step,
//! by Taylor series, so the cost of an accuracy is that of series.
//!
//! | A tile is | Its q is | Its states are |
//! |---|---|---|
//! | Awake | Its states | Series |
//! | In the *halo*, if it reads one that is awake | Constant | Series |
//! | Asleep | Constant | Lines, with an alarm for when they get a quantum from q |
//!
//! Both sides of a border integrate the same series, and no state ever drops what it has gained. So totals hold to rounding.
//!
//! | Module | Job |
//! |---|---|
//! | `board` | The memory, and who reads whom |
//! | `status` | Waking and sleeping |
//! | `series` | The series and their step |
//! | `signals` | Zero crossings |
//! | `sums` | Sums over all cells |
//! | `account` | Whether to step tiles or all states |

mod account;
mod board;
mod series;
mod signals;
mod status;
mod sums;

use core::ops::Range;

pub(super) use account::Account;
pub(super) use board::{Among, Board, Memory, Sleepers, Survey};
use board::{Map, Row, Status, TileId};
use series::Length;
use status::{QUANTUM, REVIEW_STEPS, Tiling};

use super::group::{GroupMut, GroupRef, Keep, Phase, Progress, Step};
use super::renew::{Occasion, SAMPLED};
use super::stepper::Point;
use super::system::Request;
use super::{Driver, GroupId};
use crate::kernel::{Dependent, Frame, Kernel};
use crate::math::Scalar;
use crate::math::vectors::Block;
use crate::model::{CrossingId, FlowId, Grid, StateId, Window};
use crate::storage::{Zeroed, zeroed};

/// A model with tiles has no units.
const GROUP: GroupId = GroupId(0);
/// What a state of a tile costs beside one among all, and what a step costs whatever the tiles, in coefficients of a series.
const TILE_COST: f64 = 1.25;
const OVERHEAD: f64 = 800.0;
/// Tiles are woken for a step of this many times what the last could have been, and of at most the second times the last.
const HORIZON: [f64; 2] = [1.5, 4.0];
/// All states step once the attempts at one step of tiles have cost so many of their series.
const MOST_REMADE: f64 = 4.0;
/// No step is longer, so that products with it stay in range.
const LONGEST: f64 = 1e150;

/// What goes from one step of tiles to the next.
pub struct Pace {
    /// The scale of time of this step, which is also the most that it may last, and that of the next.
    scale: f64,
    horizon: f64,
    /// Whether time has passed since the tiles were reviewed.
    has_moved: bool,
    /// A state that has lately limited the steps.
    pub roughest: usize,
    /// The share of their tolerances that no state strays beyond, for the sake of conditions on sums.
    leeway: f64,
}

zeroed!([] Pace { scale, horizon, has_moved, roughest, leeway });

/// A system whose states lie on a grid.
pub trait Tiled {
    fn grid(&self) -> Grid<'_>;
    /// Tells of all that its equations and signals read.
    fn ties(&self, survey: &mut Survey);
    /// Runs one pass for the first few [`windows`](Board::windows) of the tiles that do not sleep.
    fn pass(&self, frame: &Frame, rows: Rows, request: &Request<1>, board: &Board, windows: usize);
    /// See [`Tape::sum`](crate::model::Tape::sum).
    fn sum(
        &self,
        frame: &Frame,
        rows: &mut Rows,
        request: &Request<1>,
        number: usize,
        window: Window,
    ) -> f64;
    /// Gives the leaves of reductions that read some `states`, among other things.
    fn watchers(&self, frame: &Frame, states: Range<usize>, reader: &mut dyn FnMut(Dependent));
    /// Whether a disturbance could grow by the equation of any of some `states`: its diagonal does not outweigh its other
    /// entries. The point is that of [`System::jacobian`](super::System::jacobian).
    fn amplifies(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        states: Range<usize>,
    ) -> bool;
    /// See [`Equations::source`](crate::model::Equations::source).
    fn source_of(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        id: StateId,
    ) -> Option<f64>;
    /// Whether any of some `states` is within a tolerance of a rest that could turn unstable.
    fn is_near_rest(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        states: Range<usize>,
    ) -> bool;
    /// Gives what reads a flow.
    fn readers(&self, frame: &Frame, id: FlowId, reader: &mut dyn FnMut(Dependent));
}

/// What one pass works on.
pub struct Rows<'a> {
    /// The values of the states, their terms of its order, and where the next terms go.
    pub values: &'a [f64],
    pub terms: &'a [f64],
    pub slopes: &'a mut [f64],
    pub tape: &'a mut [f64],
}

impl Rows<'_> {
    #[inline(always)]
    fn reborrow(&mut self) -> Rows<'_> {
        Rows { slopes: self.slopes, tape: self.tape, ..*self }
    }
}

/// What the driver calls. It has a table of these only if the model has tiles.
pub struct Code {
    /// Begins a step, or else has all states step from now on. Returns whether it has begun one.
    pub step: fn(&mut Driver, &mut Kernel, Occasion) -> bool,
    /// Looks at a step of all states.
    pub look: fn(&mut Driver, &mut Kernel),
    /// [`Driver::elapse`].
    pub elapse: fn(&mut Driver, f64, Keep),
    /// Notes that something has changed for a dependent, or that a state is about to jump.
    pub touch: fn(&mut Driver, Dependent),
    pub jump: fn(&mut Driver, usize, f64),
    /// Has all states step from a time on.
    pub leave: fn(&mut Driver, f64),
    /// Brings the reductions up to date, if that can be done for the tiles that move alone. Returns whether it can.
    pub reduce: fn(&mut Driver, &mut Kernel) -> bool,
}

pub const CODE: &Code = &Code { step, look, elapse, touch, jump, leave, reduce: sums::reduce };

impl<'a> Driver<'a> {
    fn tiled(&self) -> &'a dyn Tiled {
        self.system.tiled().expect("only a system with a grid has the code of tiles")
    }

    fn map(&self) -> Map<'a> {
        Map::of(self.tiled().grid())
    }

    fn board(&mut self) -> Board<'_> {
        let grid = self.tiled().grid();
        self.steppers.board(grid).expect("only steppers with tiles have their code")
    }

    /// Gives the states that do not sleep.
    pub(crate) fn for_active(&mut self, mut visit: impl FnMut(&GroupRef, Range<usize>)) {
        let group = GroupRef::of(&self.groups.entries, self.numbers, self.len, GROUP);
        let grid = self.system.tiled().filter(|_| self.common.tiles.is_on).map(Tiled::grid);
        match grid.and_then(|grid| self.steppers.board(grid)) {
            Some(board) => board.states(Among::Active, |states| visit(&group, states)),
            None => visit(&group, 0..self.len),
        }
    }
}

/// Lends the tiles to some `work`, with the degree and the scale of their last step.
#[inline(always)]
fn with_tiling<R>(driver: &mut Driver, kernel: &Kernel, work: impl FnOnce(&mut Tiling) -> R) -> R {
    let (system, scale) = (driver.tiled(), driver.common.tiles.pace.scale);
    let (Point { mut workspace, field, .. }, steppers, _) = driver.point(kernel, GROUP);
    workspace.scale = Block([scale]);
    let board = steppers.board(system.grid()).expect("only steppers with tiles have their code");
    work(&mut Tiling { board, workspace: &mut workspace, system, frame: &field.frame })
}

fn look(driver: &mut Driver, kernel: &mut Kernel) {
    driver.look_at_all(kernel);
    // What all states cost at the start is then part of building the simulation.
    if driver.common.tiles.is_wanted && !kernel.run.clock.has_started {
        driver.groups.stale.insert(GROUP.0);
    }
}

fn step(driver: &mut Driver, kernel: &mut Kernel, occasion: Occasion) -> bool {
    let (now, is_first) = (kernel.now(), core::mem::take(&mut driver.common.tiles.is_wanted));
    if is_first {
        if driver.slides(kernel, GROUP) {
            return false;
        }
        enter(driver);
    } else if occasion == Occasion::Step && !driver.keeps_tiles(now) {
        leave(driver, now);
        return false;
    } else if core::mem::take(&mut driver.common.tiles.pace.has_moved) {
        review(driver, kernel);
    }
    let ramps = kernel.inputs.iter().any(|input| input.terms[1..].iter().any(|&term| term != 0.0));
    // A tile that is woken for a signal may make the next one stray, and each has the step made again.
    let limit = driver.common.cost + MOST_REMADE * driver.price_of_all();
    let is_blind = loop {
        prepare(driver, kernel);
        let length = if driver.common.cost > limit { None } else { begin(driver, kernel) };
        let Some(Length { is_blind, .. }) = length else {
            driver.ban_tiles();
            leave(driver, now);
            return false;
        };
        if kernel.features.has_reductions {
            driver.form_reductions(kernel);
        }
        if !(driver.wake_for_signals(kernel) | driver.wake_for_sums(kernel)) {
            break is_blind;
        }
    };
    driver.plan_tiles(kernel);
    driver.lull(kernel, ramps);
    if is_blind && !ramps && kernel.run.clock.max_step == f64::INFINITY && is_at_rest(driver) {
        let rest = Step { phase: Phase::Rest, span: f64::INFINITY, scale: 1.0 };
        driver.begin_step(GROUP, driver.common.degree, Some(rest));
    }
    if is_first {
        driver.open_account(now);
    }
    true
}

/// Puts all tiles in the halo. Their first step sorts them out.
fn enter(driver: &mut Driver) {
    let (grid, len, account) = (driver.tiled().grid(), driver.len, &mut driver.common.tiles);
    account.is_on = true;
    account.pace = Pace { horizon: HORIZON[0] * account.natural, leeway: QUANTUM, ..Pace::ZERO };
    driver.probe[..len].copy_from_slice(&driver.numbers[..len]);
    driver.common.contest.interrupt();
    driver.reductions.moved.fill();
    let group = GroupRef::of(&driver.groups.entries, driver.numbers, len, GROUP);
    let Some(mut board) = driver.steppers.board(grid) else { return };
    let [since, slopes, ..] = board.rows();
    since.fill(f64::NAN);
    // A state that is gathering speed counts as having been at rest.
    for (slope, (&first, &second)) in slopes.iter_mut().zip(group.row(1).iter().zip(group.row(2))) {
        *slope = if (first > 0.0) == (second > 0.0) { 0.0 } else { first * group.progress.rate };
    }
    board.tiles.queue.clear();
    board.active.fill();
    for tile in board.tiles.entries.iter_mut() {
        let status = if tile.is_watched { Status::Awake } else { Status::Halo };
        (tile.status, tile.age, tile.leeway, tile.has_jumped) = (status, 0, QUANTUM, false);
    }
}

/// The step must have been ended.
fn leave(driver: &mut Driver, now: f64) {
    let (len, account) = (driver.len, &mut driver.common.tiles);
    let (scale, progress) = (account.pace.scale, &mut driver.groups[GROUP]);
    account.close(progress.counts.steps);
    progress.past.phase = Phase::Open;
    progress.choice.test_afresh(progress.counts.steps);
    driver.common.race.resume();
    driver.common.cost += len as f64;
    let sleepers = driver.steppers.sleepers();
    for at in 0..len {
        if let Some((value, slope)) = sleepers.line(driver.numbers, at, now) {
            (driver.numbers[at], driver.numbers[len + at]) = (value, slope * scale);
        }
    }
}

fn elapse(driver: &mut Driver, now: f64, keep: Keep) {
    let grid = driver.tiled().grid();
    let mut group = GroupMut::of(&mut driver.groups.entries, driver.numbers, driver.len, GROUP);
    let Some(board) = driver.steppers.board(grid) else { return };
    group.elapse_some(now, keep, |visit| board.states(Among::Active, visit));
    let account = &mut driver.common.tiles;
    (account.steps, account.pace.has_moved) = (account.steps + 1, true);
    account.slept += 1.0 - board.count(Among::Active) as f64 / board.tiles.entries.len() as f64;
}

fn touch(driver: &mut Driver, dependent: Dependent) {
    driver.board().touch(dependent);
}

fn jump(driver: &mut Driver, at: usize, now: f64) {
    let mut board = driver.board();
    let since = &mut board.row(Row::Since)[at];
    *since = if since.is_nan() { *since } else { now };
    if let Some(id) = board.map.tile_of(board.map.grid.states, at) {
        board.tiles[id].has_jumped = true;
        board.tiles.stale.insert(id.0);
    }
}

/// After time has passed: has the tiles that have all but stopped join the halo.
fn review(driver: &mut Driver, kernel: &Kernel) {
    let Progress { span, counts, .. } = driver.groups[GROUP];
    if counts.steps % SAMPLED == SAMPLED / 2 {
        let mut most = (0.0, 0);
        driver.for_active(|group, states| {
            let last = group.row(group.progress.degree);
            let sizes = states.map(|at| (last[at].abs() / group.tolerance(at), at));
            most = sizes.fold(most, |most, size| if size.0 > most.0 { size } else { most });
        });
        (driver.limited[most.1], driver.common.tiles.pace.roughest) =
            (driver.limited[most.1] + SAMPLED, most.1);
    }
    with_tiling(driver, kernel, |tiling| {
        let mut next = tiling.board.next_active(None);
        while let Some(id) = next {
            let tile = &mut tiling.board.tiles[id];
            tile.age = tile.age.wrapping_add(1);
            let is_due = tile.status == Status::Awake && tile.age.is_multiple_of(REVIEW_STEPS);
            if is_due && !tile.is_watched && tiling.is_drowsy(id, span) {
                tiling.still(id);
            }
            next = tiling.board.next_active(next);
        }
    });
}

/// Has all tiles step that have been touched, or whose alarms are near.
fn prepare(driver: &mut Driver, kernel: &Kernel) {
    let pace = &mut driver.common.tiles.pace;
    pace.scale = pace.horizon.lesser(kernel.run.clock.max_step);
    let end = kernel.now() + pace.scale;
    with_tiling(driver, kernel, |tiling| {
        let Tiling { board, system, frame, .. } = tiling;
        while let Some(slot) = board.flows.pop() {
            system.readers(frame, FlowId(slot), &mut |reader| board.touch(reader));
        }
        for slot in kernel.crossings.stale.iter() {
            board.touch(Dependent::Signal(CrossingId(slot)));
        }
        while let Some(id) = tiling.board.tiles.stale.pop().map(TileId) {
            tiling.join(id, 2);
            let tile = &mut tiling.board.tiles[id];
            tile.age = if tile.status == Status::Halo { 0 } else { tile.age };
            if core::mem::take(&mut tile.has_jumped) {
                tiling.wake(id);
            }
        }
        loop {
            let queue = &mut tiling.board.tiles.queue;
            queue.settle();
            if !(queue.time() < end) {
                break;
            }
            let id = TileId(queue.first(queue.time()));
            tiling.wake(id);
        }
    });
}

/// Expands the series and begins their step, unless that needs care.
fn begin(driver: &mut Driver, kernel: &mut Kernel) -> Option<Length> {
    let shortest = driver.groups[GROUP].past.shortest(kernel.now());
    let (length, passes, active) = with_tiling(driver, kernel, |tiling| {
        tiling.expand();
        (
            tiling.length(shortest),
            1.0 + tiling.workspace.passes.0[0],
            tiling.board.count(Among::Active),
        )
    });
    let share = driver.share_of_tiles(active as f64);
    kernel.run.stats.evaluations += (passes * share / TILE_COST * driver.len as f64) as u64;
    driver.common.cost += share * driver.price_of_all() + OVERHEAD;
    let (Length { span, natural, .. }, account) = (length?, &mut driver.common.tiles);
    let scale = account.pace.scale;
    account.pace.horizon = ((HORIZON[0] * natural).lesser(HORIZON[1]) * scale).lesser(LONGEST);
    account.natural = if natural < 1.0 { natural * scale } else { account.natural };
    driver.begin_step(GROUP, driver.common.degree, Some(Step::series(span, scale)));
    length
}

/// Whether nothing moves, or will. No input ramps.
fn is_at_rest(driver: &mut Driver) -> bool {
    let mut is_still = driver.layout.time.is_none();
    driver.for_active(|group, states| {
        is_still &= group.row(1)[states].iter().all(|&slope| slope == 0.0)
    });
    let mut board = driver.board();
    board.tiles.queue.settle();
    is_still && board.tiles.queue.time() == f64::INFINITY
}
