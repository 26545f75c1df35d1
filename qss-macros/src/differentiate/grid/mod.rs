//! Laying the long arrays of a model on one grid of cells, so that a pass can be run for some cells alone.
//!
//! A loop whose index gives the cell of an equation or a signal is *placed* on an axis. All other code is the *rest*, which
//! is run whole. A model that does not fit has no grid, and all its states always step.

mod sums;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
pub use sums::Sum;

use super::tape::Tape;
use crate::analyse::{Reader, System};
use crate::ir::{self, Column, Graph, Id, IndexId, Int, IntOp, Kind, Op, VarId};
use crate::model::Model;
use crate::syntax::Keyword;

/// An axis of up to this many elements lies within a cell.
const SHORT: i64 = 8;

/// The row and the column of a cell. A grid of one dimension has one row.
pub type Cell = [Int; 2];

/// The axis of each index of a loop that is placed, and what the cell exceeds it by.
pub type Places = BTreeMap<IndexId, (usize, Int)>;

#[derive(Default)]
pub struct Grid {
    pub size: Cell,
    /// The arrays of states that lie on it, and the first axis that their subscripts give.
    pub arrays: Vec<VarId>,
    pub first_axis: usize,
    /// The places of each equation, of each operation, and of each signal on the tape.
    pub equations: Vec<Places>,
    pub operations: Vec<Places>,
    pub signals: Vec<Places>,
    /// The cell of each of those signals, unless it is of the rest.
    pub homes: Vec<Option<Cell>>,
    pub ties: Vec<Tie>,
    /// The sums that are formed tile by tile, and the numbers of the signals that read any.
    pub sums: Vec<Sum>,
    pub summed: Vec<usize>,
    /// Whether the terms of the reductions that conditions read move only with cells.
    pub are_reductions_local: bool,
}

/// A read of something that moves, for each value of some indices at which a guard holds.
pub struct Tie {
    pub indices: Vec<IndexId>,
    pub guard: Id,
    pub reader: Party,
    pub read: Source,
}

#[derive(Clone)]
pub enum Party {
    Cell(Cell),
    /// One of the rest.
    Equation,
    Signal,
}

pub enum Source {
    Cell(Cell),
    Input,
    /// The time, or a state of the rest.
    Restless,
    /// Code of the rest.
    Rest,
}

pub(super) fn find(model: &Model, system: &System, tape: &Tape, g: &mut Graph) -> Option<Grid> {
    let reads_sum = |read: &crate::analyse::Read| {
        matches!(g[read.leaf.id].op, Op::Reduction(..))
            && match read.reader {
                Reader::Equation(number) => !model.equations[number].element.is_empty(),
                reader => matches!(reader, Reader::Flow(..)),
            }
    };
    let is_plain = tape.unit.is_none()
        && tape.blocks.is_empty()
        && system.sparse.is_none()
        && model.delays.is_empty()
        && g.binders.iter().all(|binder| binder.among.is_none())
        && !g.ints().any(Int::has_lookup)
        && !system.reads.iter().any(reads_sum);
    let mut grid = Grid::of(model).filter(|_| is_plain)?;
    let mut readers = Vec::new();
    for (equation, &root) in model.equations.iter().zip(&system.derivatives) {
        let home = grid.cell(equation.state, &equation.element);
        grid.equations.push(places_of(home.as_ref())?);
        readers.push((&equation.indices, root, home.map_or(Party::Equation, Party::Cell)));
    }
    for signal in &tape.signals {
        let (indices, root) = (
            &system.crossings[signal.crossing].indices,
            system.crossings[signal.crossing].written?,
        );
        let home = grid.home_of(g, indices, &g.reachable(&[root]));
        grid.signals.push(places_of(home.as_ref())?);
        readers.push((indices, root, home.clone().map_or(Party::Signal, Party::Cell)));
        grid.homes.push(home);
    }
    let terms = Vec::from_iter(
        tape.slopes.iter().copied().chain(tape.signals.iter().map(|signal| signal.term)),
    );
    let mut places = [&grid.equations[..], &grid.signals].concat();
    let of_cells = Vec::from_iter(readers.iter().map(|reader| matches!(reader.2, Party::Cell(_))));
    grid.find_sums((model, system, tape), g, terms.iter().copied().zip(of_cells));
    let mut all = terms.clone();
    for sum in &grid.sums {
        all.push(sum.term);
        places.push(sum.places.clone());
    }
    let reads_rest = grid.place_operations(tape, g, &all, &places);
    let parties = readers.iter().map(|(indices, _, reader)| (indices.to_vec(), reader.clone()));
    let parties =
        Vec::from_iter(parties.chain(
            grid.sums.iter().map(|sum| (sum.indices.clone(), Party::Cell(sum.home.clone()))),
        ));
    for (((indices, reader), term), places) in parties.into_iter().zip(all).zip(places) {
        if places.is_empty()
            || grid.operations_in(g, &[term]).into_iter().any(|number| reads_rest[number])
        {
            grid.ties.push(Tie { indices, guard: g.truth(true), reader, read: Source::Rest });
        }
    }
    for (number, ((indices, root, reader), term)) in readers.into_iter().zip(terms).enumerate() {
        match grid.tie_round_sums(tape, g, term, &reader) {
            true => grid.summed.extend(number.checked_sub(tape.slopes.len())),
            false => grid.tie(g, (indices, root), &reader),
        }
    }
    grid.are_reductions_local = system
        .reductions
        .iter()
        .all(|reduction| reduction.is_quantized || grid.is_local(g, reduction.terms));
    Some(grid)
}

impl Grid {
    fn of(model: &Model) -> Option<Self> {
        let long_axes = |var: VarId| {
            let is_long = |size: &&Int| size.known().is_none_or(|size| size > SHORT);
            model[var].sizes.iter().take_while(is_long).count().min(2)
        };
        let axes = model.declared(Keyword::State).map(long_axes).max().filter(|&axes| axes > 0)?;
        let arrays =
            Vec::from_iter(model.declared(Keyword::State).filter(|&var| long_axes(var) == axes));
        let mut this =
            Self { size: [1.into(), 1.into()], arrays, first_axis: 2 - axes, ..Self::default() };
        for axis in this.first_axis..2 {
            let sizes =
                this.arrays.iter().map(|&var| model[var].sizes[axis - this.first_axis].clone());
            this.size[axis] = sizes.reduce(|most, size| most.apply(IntOp::Greatest, size))?;
        }
        Some(this)
    }

    /// That of an `element`, if its array is on the grid.
    fn cell(&self, var: VarId, element: &[Int]) -> Option<Cell> {
        let along = |axis: usize| {
            axis.checked_sub(self.first_axis).map_or(0.into(), |at| element[at].clone())
        };
        self.arrays.contains(&var).then(|| [along(0), along(1)])
    }

    /// A cell for a signal in the loops of some `indices`: that of a state among its `parts`.
    fn home_of(&self, g: &Graph, indices: &[IndexId], parts: &[Id]) -> Option<Cell> {
        let cells = parts.iter().filter_map(|&id| self.cell(state_of(g, id)?, &g[id].ints));
        let suits = |cell: &Cell| {
            places_of(Some(cell)).is_some_and(|places| {
                !places.is_empty()
                    && places.keys().all(|index| indices.contains(index))
                    && lead(&places, indices)
            })
        };
        // That which is least shifted is mostly where the equation that reads the signal lies.
        let shift = |cell: &Cell| {
            cell.iter()
                .filter_map(shifted_index)
                .filter(|(_, offset)| offset.known() != Some(0))
                .count()
        };
        cells.filter(suits).min_by_key(shift)
    }

    /// Gives each operation the places on which all its readers agree, given those of some `terms` of the tape. Returns for
    /// each whether it is of the rest, or waits for one that is.
    fn place_operations(
        &mut self,
        tape: &Tape,
        g: &Graph,
        terms: &[Id],
        places: &[Places],
    ) -> Vec<bool> {
        let mut all: Vec<Option<Places>> = vec![None; tape.operations.len()];
        let narrow = |all: &mut [Option<Places>], roots: &[Id], places: &Places| {
            for number in self.operations_in(g, roots) {
                let own = all[number].get_or_insert_with(|| places.clone());
                own.retain(|index, place| {
                    places.get(index) == Some(place)
                        && tape.operations[number].indices.contains(index)
                });
            }
        };
        terms.iter().zip(places).for_each(|(&term, places)| narrow(&mut all, &[term], places));
        let roots = |number: usize| {
            [&tape.operations[number].operands[..], &[tape.operations[number].guard]].concat()
        };
        for number in (0..all.len()).rev() {
            let own = all[number]
                .take()
                .filter(|own| lead(own, &tape.operations[number].indices))
                .unwrap_or_default();
            narrow(&mut all, &roots(number), &own);
            all[number] = Some(own);
        }
        self.operations = all.into_iter().flatten().collect();
        let mut reads_rest = Vec::new();
        for (number, own) in self.operations.iter().enumerate() {
            reads_rest.push(
                own.is_empty()
                    || self
                        .operations_in(g, &roots(number))
                        .into_iter()
                        .any(|other| reads_rest.get(other) != Some(&false)),
            );
        }
        reads_rest
    }

    /// The parts of some `roots`, short of the terms of the sums that are formed by tile.
    fn parts(&self, g: &Graph, roots: &[Id]) -> Vec<Id> {
        if self.sums.is_empty() {
            return g.reachable(roots);
        }
        let (mut seen, mut todo, mut parts) = (FxHashSet::default(), roots.to_vec(), Vec::new());
        while let Some(id) = todo.pop() {
            crate::budget::spend(2);
            if seen.insert(id) {
                parts.push(id);
                if self.sums.iter().all(|sum| sum.whole != id) {
                    todo.extend(&g[id].args);
                }
            }
        }
        parts
    }

    /// The numbers of the operations that those read from the tape.
    fn operations_in(&self, g: &Graph, roots: &[Id]) -> Vec<usize> {
        self.parts(g, roots).into_iter().filter_map(|id| operation_of(g, id)).collect()
    }

    fn tie(&mut self, g: &mut Graph, (indices, root): (&[IndexId], Id), reader: &Party) {
        for (id, guard) in g.guards(root) {
            let read = match g[id].op {
                Op::Variable(Kind::State, var) => {
                    self.cell(var, &g[id].ints).map_or(Source::Restless, Source::Cell)
                }
                Op::Variable(Kind::Input, _) => Source::Input,
                Op::Time => Source::Restless,
                _ => continue,
            };
            let indices = [indices, &g.binders.loops(g.free(id).to_vec(), indices)].concat();
            let guard = g.weaken(guard, |g, test| {
                g.is_index_test(test) && g.free(test).iter().all(|index| indices.contains(index))
            });
            self.ties.push(Tie { indices, guard, reader: reader.clone(), read });
        }
    }
}

/// The places of the loops round a `cell`. It has none unless each axis has at most one index, which steps from cell to cell.
fn places_of(cell: Option<&Cell>) -> Option<Places> {
    let mut places = Places::new();
    for (axis, along) in
        cell.into_iter().flatten().enumerate().filter(|(_, along)| along.has_index())
    {
        let (index, offset) = shifted_index(along)?;
        places.insert(index, (axis, offset)).is_none().then_some(())?;
    }
    Some(places)
}

/// Whether the `indices` that are placed come first, in the order of their axes. The slots of a row of cells then lie together.
fn lead(places: &Places, indices: &[IndexId]) -> bool {
    let axes = indices.iter().map(|index| places.get(index).map_or(2, |place| place.0));
    axes.is_sorted_by(|before, after| before < after || *after == 2)
}

/// The number of the operation that a node reads from the tape.
fn operation_of(g: &Graph, id: Id) -> Option<usize> {
    match g[id].op {
        Op::Term(Column::Of(number, _)) | Op::Value(number) | Op::Column(number) => Some(number.0),
        _ => None,
    }
}

/// The state that a node reads, in an expression or on the tape.
fn state_of(g: &Graph, id: Id) -> Option<VarId> {
    match g[id].op {
        Op::Variable(Kind::State, var)
        | Op::Term(Column::Variable(Kind::State, var))
        | Op::Load(ir::Source::Q | ir::Source::X, var) => Some(var),
        _ => None,
    }
}

/// The index and the offset of a sum of one of each.
fn shifted_index(int: &Int) -> Option<(IndexId, Int)> {
    let index = *int.indices().first()?;
    let (factor, offset) = int.split(index)?;
    (factor.known() == Some(1) && !offset.has_index()).then_some((index, offset))
}
