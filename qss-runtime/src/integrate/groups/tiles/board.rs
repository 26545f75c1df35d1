//! Which tiles are awake, and where their states lie.

use core::cell;
use core::ops::Range;

use crate::kernel::Dependent;
use crate::model::{Cell, Grid, Party, Patch, TILE, Tape, Tied, Ties, Window};
use crate::storage::{Agenda, Borrowed, Each, Slot, Timetable, owner, zeroed};

/// Beyond any cell. The tiles on the edge of the grid reach so far, since a signal may lie just off it.
const FAR: isize = isize::MAX / 4;

/// The number of a tile, row by row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TileId(pub usize);

/// What the states of a tile are to their readers.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Status {
    /// Constants. Their slopes are constant too, so they need no steps.
    Asleep,
    /// Constants, but their own equations read something that moves.
    Halo,
    /// Constants up to some order of this step, and series from there on.
    Roused,
    /// Their series.
    Awake,
}

zeroed!(enum Status::Asleep);

impl Status {
    #[inline(always)]
    pub fn moves(self) -> bool {
        matches!(self, Self::Roused | Self::Awake)
    }
}

impl Slot for TileId {
    #[inline(always)]
    fn number(self) -> usize {
        self.0
    }
}

/// [`TILE`] cells of a row, with their elements of all arrays.
pub struct Tile {
    /// The share of their tolerances that its states may stray by, if signals near their edges call for less than usual.
    pub leeway: f64,
    pub status: Status,
    /// The steps since it has woken or got its quanta.
    pub age: u8,
    /// Whether it reads an input, whether it reads anything else that may always move, and whether a signal of the rest reads it.
    pub reads_input: bool,
    pub is_restless: bool,
    pub is_watched: bool,
    /// Whether any of its code is of the rest.
    pub needs_rest: bool,
    /// Whether any of its states has been written within this instant.
    pub has_jumped: bool,
}

zeroed!([] Tile { leeway, status, age, reads_input, is_restless, is_watched, needs_rest, has_jumped });

/// Neighbouring tiles of one row.
pub struct Strip {
    row: u32,
    from: u32,
    end: u32,
}

zeroed!([] Strip { row, from, end });

/// How the tiles read each other.
pub struct Reach {
    /// How many tiles away a read can be, along each axis. The grid counts as wrapping round if any read does.
    tiles: [usize; 2],
    wraps: [bool; 2],
    /// The reads of cells by the equations of the rest.
    pub of_rest: usize,
    is_known: bool,
}

zeroed!([] Reach { tiles, wraps, of_rest, is_known });

/// The rows that each state has beside those of its group.
#[derive(Clone, Copy)]
pub enum Row {
    /// When it fell asleep, or NaN if it is not. Its value then is that of the group.
    Since,
    /// Its slope from then on. In the halo it is that with which it came there.
    Slope,
    Quantum,
    /// What its terms so far have left of that, or infinity if its series is seen.
    Room,
    /// The term that its readers see, of the order under way.
    Seen,
}

const ROWS: usize = Row::Seen as usize + 1;

/// How long each list of a [`Board`] is.
pub struct Lengths {
    strips: [usize; 2],
    halo: usize,
    /// Whether the rest is among the windows.
    has_rest: bool,
}

zeroed!([] Lengths { strips, halo, has_rest });

/// The memory of the tiles of the model `G`.
pub struct Memory<G: Tape> {
    tiles: Timetable<G::Tiles, TileId, Tile>,
    active: Agenda<G::Tiles>,
    flows: Agenda<G::Flows>,
    strips: [Each<G::Tiles, Strip>; 2],
    halo: Each<G::Tiles, usize>,
    rows: Each<G::States, [f64; ROWS]>,
    sums: Each<G::TileSums, f64>,
    lengths: Lengths,
    reach: Reach,
}

owner!([G: Tape] Memory<G> { tiles, active, flows, strips, halo, rows, sums, lengths, reach });

impl<G: Tape> Memory<G> {
    pub fn lend<'a>(&'a mut self, grid: Grid<'a>) -> Board<'a> {
        let [active, moving] = &mut self.strips;
        Board {
            tiles: self.tiles.lend(),
            active: self.active.lend(),
            flows: self.flows.lend(),
            strips: [active.as_mut(), moving.as_mut()],
            halo: self.halo.as_mut(),
            rows: self.rows.as_mut().as_flattened_mut(),
            sums: cell::Cell::from_mut(self.sums.as_mut()).as_slice_of_cells(),
            lengths: &mut self.lengths,
            reach: &mut self.reach,
            map: Map::of(grid),
        }
    }

    #[inline(always)]
    pub fn sleepers(&self) -> Sleepers<'_> {
        Sleepers(self.rows.as_ref().as_flattened())
    }
}

/// The lines of the states that sleep. It is empty while all states step.
#[derive(Clone, Copy, Default)]
pub struct Sleepers<'a>(&'a [f64]);

impl Sleepers<'_> {
    /// The value and the slope of a state at a `time`, if it sleeps. The group has its value in `values`.
    #[inline(always)]
    pub fn line(self, values: &[f64], at: usize, time: f64) -> Option<(f64, f64)> {
        let since = *self.0.get(at).filter(|since| !since.is_nan())?;
        let slope = self.0[Row::Slope as usize * (self.0.len() / ROWS) + at];
        Some((values[at] + slope * (time - since), slope))
    }
}

/// Where the tiles lie on the grid.
#[derive(Clone, Copy)]
pub struct Map<'a> {
    pub grid: Grid<'a>,
    /// The tiles in a row.
    across: usize,
}

impl<'a> Map<'a> {
    #[inline(always)]
    pub fn of(grid: Grid<'a>) -> Self {
        Self { grid, across: grid.size[1].div_ceil(TILE) }
    }

    #[inline(always)]
    fn counts(&self) -> [usize; 2] {
        [self.grid.size[0], self.across]
    }

    #[inline(always)]
    fn place_of(&self, [row, column]: Cell) -> [usize; 2] {
        let [rows, across] = self.counts();
        [(row.max(0) as usize).min(rows - 1), (column.max(0) as usize / TILE).min(across - 1)]
    }

    #[inline(always)]
    fn place(&self, id: TileId) -> [usize; 2] {
        if self.grid.size[0] == 1 { [0, id.0] } else { [id.0 / self.across, id.0 % self.across] }
    }

    #[inline(always)]
    fn at(&self, [row, column]: [usize; 2]) -> TileId {
        TileId(row * self.across + column)
    }

    /// The tile of a `slot` among some `patches`, unless it is of the rest.
    pub fn tile_of(&self, patches: &[Patch], slot: usize) -> Option<TileId> {
        let patch = patches[..patches.partition_point(|patch| patch.first <= slot)].last()?;
        Some(self.at(self.place_of(patch.cell_of(slot)?)))
    }

    #[inline(always)]
    pub fn window(&self, Strip { row, from, end }: Strip) -> Window {
        let along = |from: u32, end: u32, count: usize, size: usize| {
            let cell = |tile: u32| tile as isize * size as isize;
            [
                if from == 0 { -FAR } else { cell(from) },
                if end as usize == count { FAR } else { cell(end) },
            ]
        };
        Some([along(row, row + 1, self.grid.size[0], 1), along(from, end, self.across, TILE)])
    }

    #[inline(always)]
    pub fn window_of(&self, id: TileId) -> Window {
        let [row, from] = self.place(id).map(|at| at as u32);
        self.window(Strip { row, from, end: from + 1 })
    }

    /// Gives the states within a `window`.
    #[inline(always)]
    #[expect(clippy::redundant_closure, reason = "a call through `&mut` is not inlined")]
    pub fn states(&self, window: Window, mut visit: impl FnMut(Range<usize>)) {
        for patch in self.grid.states {
            patch.slots(
                window,
                #[inline(always)]
                |states| visit(states),
            );
        }
    }
}

/// Which tiles a list of strips has.
#[derive(Clone, Copy)]
pub enum Among {
    /// All that do not sleep.
    Active,
    Moving,
}

/// The tiles, with the memory that has been lent.
pub struct Board<'a> {
    /// Their times are those at which sleepers get a quantum from what is read of them. A stale one has another equation.
    pub tiles: Timetable<Borrowed<'a>, TileId, Tile>,
    /// Those that do not sleep.
    pub active: Agenda<Borrowed<'a>>,
    /// The flows whose readers are yet to be made stale.
    pub flows: Agenda<Borrowed<'a>>,
    strips: [&'a mut [Strip]; 2],
    /// Those that are in the halo, or have been in this step.
    halo: &'a mut [usize],
    rows: &'a mut [f64],
    /// The total of each sum over the cells, and then its [partial sums](super::sums).
    pub sums: &'a [cell::Cell<f64>],
    lengths: &'a mut Lengths,
    pub reach: &'a mut Reach,
    pub map: Map<'a>,
}

impl<'a> Board<'a> {
    #[inline(always)]
    pub fn row(&mut self, row: Row) -> &mut [f64] {
        let len = self.rows.len() / ROWS;
        &mut self.rows[row as usize * len..][..len]
    }

    /// All rows, in the order of [`Row`].
    #[inline(always)]
    pub fn rows(&mut self) -> [&mut [f64]; ROWS] {
        split(self.rows)
    }

    pub fn sleepers(&self) -> Sleepers<'_> {
        Sleepers(self.rows)
    }

    /// [`Row::Seen`], to be read.
    #[inline(always)]
    pub fn seen(&self) -> &[f64] {
        &self.rows[Row::Seen as usize * (self.rows.len() / ROWS)..]
    }

    /// Notes that something has changed for a `dependent`. The rest is expanded anew in any case.
    pub fn touch(&mut self, dependent: Dependent) {
        let tile = match dependent {
            Dependent::State(id) => self.map.tile_of(self.map.grid.states, id.0),
            Dependent::Signal(id) => self.map.tile_of(self.map.grid.signals, id.0),
            Dependent::Flow(id) => return self.flows.insert(id.0),
            Dependent::Block(_) | Dependent::Partial(_) => None,
        };
        let Some(id) = tile else { return };
        self.tiles.stale.insert(id.0);
        // A term of a sum may read a switch in another tile, and is no dependent of its own.
        if matches!(dependent, Dependent::Signal(_)) && self.map.grid.sums > 0 {
            self.neighbours(id).for_each(|other| self.tiles.stale.insert(other.0));
        }
    }

    /// The first tile that does not sleep after some other, or of all.
    #[inline(always)]
    pub fn next_active(&self, after: Option<TileId>) -> Option<TileId> {
        self.active.next(after.map_or(0, |id| id.0 + 1)).map(TileId)
    }

    /// Lists the strips, after tiles have changed their status.
    pub fn gather(&mut self) {
        let Grid { states, signals, .. } = self.map.grid;
        (self.lengths.strips, self.lengths.has_rest) =
            ([0; 2], states.iter().chain(signals).any(Patch::is_rest));
        let mut next = self.next_active(None);
        while let Some(id) = next {
            let ([row, at], moves) =
                (self.map.place(id).map(|at| at as u32), self.tiles[id].status.moves());
            self.lengths.has_rest |= self.tiles[id].needs_rest;
            for (strips, len) in
                self.strips.iter_mut().zip(&mut self.lengths.strips).take(1 + usize::from(moves))
            {
                match strips[..*len].last_mut() {
                    Some(last) if last.row == row && last.end == at => last.end += 1,
                    _ => (strips[*len], *len) = (Strip { row, from: at, end: at + 1 }, *len + 1),
                }
            }
            next = self.next_active(Some(id));
        }
    }

    /// Those of some tiles, as last gathered.
    #[inline(always)]
    pub fn strips(&self, among: Among) -> &[Strip] {
        &self.strips[among as usize][..self.lengths.strips[among as usize]]
    }

    /// The tiles of a strip.
    #[inline(always)]
    pub fn tiles_of(&self, Strip { row, from, end }: Strip) -> Range<usize> {
        let first = row as usize * self.map.across;
        first + from as usize..first + end as usize
    }

    /// The rest unless all its readers sleep, and then their windows.
    #[inline(always)]
    pub fn windows(&self, among: Among) -> impl Iterator<Item = Window> {
        let (strips, mut has_rest) = (self.strips(among), self.lengths.has_rest);
        let mut strips = strips.iter();
        core::iter::from_fn(
            #[inline(always)]
            move || {
                if core::mem::take(&mut has_rest) {
                    Some(None)
                } else {
                    Some(self.map.window(*strips.next()?))
                }
            },
        )
    }

    /// Gives the states in those.
    #[inline(always)]
    #[expect(clippy::redundant_closure, reason = "a call through `&mut` is not inlined")]
    pub fn states(&self, among: Among, mut visit: impl FnMut(Range<usize>)) {
        for window in self.windows(among) {
            self.map.states(
                window,
                #[inline(always)]
                |states| visit(states),
            );
        }
    }

    /// The same, with all [`rows`](Self::rows).
    #[inline(always)]
    pub fn states_with(
        &mut self,
        among: Among,
        mut visit: impl FnMut(Range<usize>, &mut [&mut [f64]; ROWS]),
    ) {
        let all = core::mem::take(&mut self.rows);
        let mut rows = split(all);
        self.states(
            among,
            #[inline(always)]
            |states| visit(states, &mut rows),
        );
        self.rows = all;
    }

    /// The number of tiles in them.
    pub fn count(&self, among: Among) -> usize {
        self.strips(among).iter().map(|strip| (strip.end - strip.from) as usize).sum()
    }

    /// Lists the halo anew. All other tiles that do not sleep are then awake from the start.
    pub fn list_halo(&mut self) {
        self.lengths.halo = 0;
        let mut next = self.next_active(None);
        while let Some(id) = next {
            match self.tiles[id].status {
                Status::Halo => self.add_to_halo(id),
                _ => self.tiles[id].status = Status::Awake,
            }
            next = self.next_active(Some(id));
        }
    }

    pub fn add_to_halo(&mut self, id: TileId) {
        self.halo[self.lengths.halo] = id.0;
        self.lengths.halo += 1;
    }

    /// The tile at a `place` in that list.
    #[inline(always)]
    pub fn in_halo(&self, place: usize) -> Option<TileId> {
        self.halo[..self.lengths.halo].get(place).copied().map(TileId)
    }

    /// The tiles that one may read or be read by, itself among them. Some may come twice.
    #[inline(always)]
    pub fn neighbours(&self, id: TileId) -> impl Iterator<Item = TileId> + use<> {
        let (place, counts, Reach { tiles, wraps, .. }) =
            (self.map.place(id), self.map.counts(), *self.reach);
        let along = move |axis: usize| {
            let (at, count, reach) =
                (place[axis] as isize, counts[axis] as isize, tiles[axis] as isize);
            let all = if wraps[axis] {
                at - reach..at + reach + 1
            } else {
                (at - reach).max(0)..(at + reach + 1).min(count)
            };
            all.map(move |at| {
                (if at < 0 {
                    at + count
                } else if at >= count {
                    at - count
                } else {
                    at
                }) as usize
            })
        };
        along(0).flat_map(move |row| along(1).map(move |column| TileId(row * counts[1] + column)))
    }

    /// About the most that there are of those.
    pub fn neighbourhood(&self) -> f64 {
        self.reach.tiles.iter().map(|&reach| (2 * reach + 1) as f64).product()
    }

    /// Finds out who reads whom from all the `ties`, unless that is known. Returns whether it has done so now.
    pub fn survey(&mut self, ties: impl FnOnce(&mut Survey)) -> bool {
        let is_new = !core::mem::replace(&mut self.reach.is_known, true);
        if is_new {
            ties(&mut Survey { map: self.map, tiles: &mut self.tiles.entries, reach: self.reach });
        }
        is_new
    }
}

#[inline(always)]
fn split(all: &mut [f64]) -> [&mut [f64]; ROWS] {
    let len = all.len() / ROWS;
    let (since, rest) = all.split_at_mut(len);
    let (slopes, rest) = rest.split_at_mut(len);
    let (quanta, rest) = rest.split_at_mut(len);
    let (rooms, seen) = rest.split_at_mut(len);
    [since, slopes, quanta, rooms, &mut seen[..len]]
}

/// Takes note of the ties of a model.
pub struct Survey<'a> {
    map: Map<'a>,
    tiles: &'a mut [Tile],
    reach: &'a mut Reach,
}

impl Ties for Survey<'_> {
    #[inline(always)]
    fn tie(&mut self, reader: Party, read: Tied) {
        let (map, tiles) = (self.map, &mut *self.tiles);
        let tile = |cell: Cell| map.at(map.place_of(cell)).0;
        match (reader, read) {
            (Party::Cell(home), Tied::Cell(cell)) => {
                let places = [home, cell].map(|cell| map.place_of(cell));
                for (axis, count) in map.counts().into_iter().enumerate() {
                    let straight = places[0][axis].abs_diff(places[1][axis]);
                    if straight > self.reach.tiles[axis] {
                        self.reach.tiles[axis] =
                            self.reach.tiles[axis].max(straight.min(count - straight));
                        self.reach.wraps[axis] |= count - straight < straight;
                    }
                }
            }
            (Party::Cell(home), Tied::Input) => tiles[tile(home)].reads_input = true,
            (Party::Cell(home), Tied::Restless) => tiles[tile(home)].is_restless = true,
            (Party::Cell(home), Tied::Rest) => tiles[tile(home)].needs_rest = true,
            (Party::Signal, Tied::Cell(cell)) => tiles[tile(cell)].is_watched = true,
            (Party::Equation, Tied::Cell(_)) => self.reach.of_rest += 1,
            (Party::Equation | Party::Signal, _) => {}
        }
    }
}
