//! The sums over all cells that the rest reads. Each term is placed in a cell, so that of a tile which sleeps is kept.

use rustc_hash::FxHashSet;

use super::{Cell, Grid, Party, Places, Source, Tie, operation_of, places_of, state_of};
use crate::analyse::{System, is_long};
use crate::differentiate::tape::Tape;
use crate::ir::{Depends, Graph, Id, IndexId, Kind, Op};
use crate::model::Model;

/// A sum on the tape, with a loop for each axis of the grid.
pub struct Sum {
    pub whole: Id,
    pub indices: Vec<IndexId>,
    pub term: Id,
    /// The cell of a term.
    pub home: Cell,
    pub places: Places,
}

impl Grid {
    /// Finds them among some `terms` of the tape. Each comes with whether it is of a cell.
    pub(super) fn find_sums(
        &mut self,
        (model, system, tape): (&Model, &System, &Tape),
        g: &mut Graph,
        terms: impl Iterator<Item = (Id, bool)>,
    ) {
        let (of_cells, of_rest): (Vec<_>, Vec<_>) = terms.partition(|term| term.1);
        let [of_cells, of_rest] = [of_cells, of_rest]
            .map(|terms| self.all_parts(tape, g, terms.into_iter().map(|term| term.0).collect()));
        // A sum is complete only after the cells have had their pass.
        for whole in of_rest.into_iter().filter(|id| of_cells.binary_search(id).is_err()) {
            let Some((sum, cells)) = self.sum((model, system, tape), g, whole) else { continue };
            for (id, cell) in cells {
                let (reader, read) = (Party::Cell(sum.home.clone()), Source::Cell(cell));
                let indices = g.binders.loops([&sum.indices, g.free(id)].concat(), &[]);
                self.ties.push(Tie { indices, guard: g.truth(true), reader, read });
            }
            self.sums.push(sum);
        }
    }

    /// What a node is as such a sum, if it is one, and the parts by which a term reads cells.
    fn sum(
        &self,
        (model, system, tape): (&Model, &System, &Tape),
        g: &Graph,
        whole: Id,
    ) -> Option<(Sum, Vec<(Id, Cell)>)> {
        let (mut indices, mut term) = (Vec::new(), whole);
        for _ in self.first_axis..2 {
            let Op::Sum(index) = g[term].op else { return None };
            indices.push(index);
            term = g[term].args[0];
        }
        // It is formed even where its branch is not taken. A value, unlike a coefficient, is the same at each order.
        let own = g.reachable(&[term]);
        if !g.free(whole).is_empty()
            || !(indices.len() == 2 || is_long(g, indices[0]))
            || !own.iter().any(|&id| matches!(g[id].op, Op::Term(_)))
            || own.iter().any(|&id| model.may_be_out_of_range(g, id))
        {
            return None;
        }
        let (parts, mut cells) = (self.all_parts(tape, g, vec![term]), Vec::new());
        // Only the motion of a cell and the turn of its switch wake the tiles round it, so nothing else may change a term.
        for &id in &parts {
            let cell = match g[id].op {
                _ if g.is_static(id) || operation_of(g, id).is_some() => continue,
                _ if g.depends(id, Depends::EFFECTS) => return None,
                Op::Sum(_) if g.free(id).is_empty() => return None,
                Op::Mode(crossing) => {
                    let number =
                        tape.signals.iter().position(|signal| signal.crossing == crossing.0)?;
                    let values = system.crossings[crossing.0]
                        .indices
                        .iter()
                        .copied()
                        .zip(g[id].ints.clone())
                        .collect();
                    self.homes[number].as_ref()?.each_ref().map(|along| along.substitute(&values))
                }
                _ if g[id].args.is_empty() => self.cell(state_of(g, id)?, &g[id].ints)?,
                _ => continue,
            };
            cells.push((id, cell));
        }
        let home = self.home_of(g, &indices, &parts)?;
        let places = places_of(Some(&home)).filter(|places| places.len() == indices.len())?;
        Some((Sum { whole, indices, term, home, places }, cells))
    }

    /// Ties a `reader` to the cells that its `term` reads outside those sums, if it reads any sum. Returns whether it does.
    pub(super) fn tie_round_sums(
        &mut self,
        tape: &Tape,
        g: &mut Graph,
        term: Id,
        reader: &Party,
    ) -> bool {
        let parts =
            self.all_parts(tape, g, Vec::from_iter((!self.sums.is_empty()).then_some(term)));
        let reads_sum = self.sums.iter().any(|sum| parts.binary_search(&sum.whole).is_ok());
        for id in parts.into_iter().filter(|_| reads_sum) {
            if let Some(cell) = state_of(g, id).and_then(|var| self.cell(var, &g[id].ints)) {
                let (indices, guard) = (g.binders.loops(g.free(id).to_vec(), &[]), g.truth(true));
                self.ties.push(Tie {
                    indices,
                    guard,
                    reader: reader.clone(),
                    read: Source::Cell(cell),
                });
            }
        }
        reads_sum
    }

    /// Whether an expression moves only with the states of cells.
    pub(super) fn is_local(&self, g: &Graph, root: Id) -> bool {
        g.reachable(&[root]).into_iter().all(|id| match g[id].op {
            Op::Variable(Kind::State, var) => self.arrays.contains(&var),
            Op::Variable(kind, _) => kind == Kind::Discrete,
            op => !matches!(op, Op::Time | Op::Reduction(..) | Op::Flow(_)),
        })
    }

    /// The [`parts`](Self::parts) of some `roots` and of all the operations that those wait for, in ascending order.
    fn all_parts(&self, tape: &Tape, g: &Graph, mut roots: Vec<Id>) -> Vec<Id> {
        let mut all = FxHashSet::default();
        while !roots.is_empty() {
            let new = self.parts(g, &roots).into_iter().filter(|&id| all.insert(id));
            let operations =
                new.filter_map(|id| operation_of(g, id)).map(|number| &tape.operations[number]);
            roots = operations
                .flat_map(|operation| operation.operands.iter().copied().chain([operation.guard]))
                .collect();
        }
        let mut all = Vec::from_iter(all);
        all.sort_unstable();
        all
    }
}
