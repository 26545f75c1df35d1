//! Where things lie on the grid, and which cells read which.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::data::{Placing, with_sizes};
use super::integers::{index, int, search};
use super::layout::Family;
use crate::analyse::search::{Search, Step};
use crate::differentiate::grid::{Cell, Grid, Party, Places, Source, Tie};
use crate::ir::{IndexId, Int, IntOp};
use crate::limits::TILE;
use crate::syntax::Keyword;

/// The first cell and the number of cells along each axis that some slots go by.
type Axes = [Option<(Int, Int)>; 2];

impl<'a> Emitter<'a> {
    /// That of the model. A unit has none.
    pub(super) fn own_grid(&self) -> Option<&'a Grid> {
        self.derived.grid.as_ref().filter(|_| !self.layout.is_unit)
    }

    pub(super) fn grid(&mut self) {
        let Some(grid) = self.own_grid() else { return self.items.tape.extend(Self::no_grid()) };
        let [rows, columns] = grid.size.clone();
        let count =
            rows * (columns + (TILE as i64 - 1)).apply(IntOp::Quotient, (TILE as i64).into());
        let (tiles, most) = (self.data.size(&count), Placing::Constant.unsigned(&count));
        let partials = self.data.size(&((count.clone() * 2 + 1) * grid.sums.len() as i64));
        let table =
            self.placed("grid", quote!(__rt::Grid), |this, placing| this.patches(grid, placing));
        let ties = TokenStream::from_iter(grid.ties.iter().map(|tie| self.tie(tie)));
        let ties = with_sizes(&quote!(__data), &ties);
        self.items.tape.extend(quote! {
            type Tiles = #tiles;
            type TileSums = #partials;
            type IfTiled = __rt::Count<{ (#most >= __rt::FEWEST_TILES) as usize }, 0, 0>;
            #table
            #[inline(always)]
            fn ties(__data: &__D, __v: &mut impl __rt::Ties) { #ties }
        });
    }

    pub(super) fn no_grid() -> TokenStream {
        quote!(
            type Tiles = __rt::Empty;
            type TileSums = __rt::Empty;
            type IfTiled = __rt::Empty;
        )
    }

    /// Runs `body` for each value of some `indices` that the pass covers.
    pub(super) fn within_window(
        &self,
        places: &Places,
        indices: &[IndexId],
        body: TokenStream,
    ) -> TokenStream {
        let loops = indices.iter().rev().fold(body, |body, &own| match places.get(&own) {
            None => search(&Search(vec![Step::over(&self.binders, own)]), body),
            Some((axis, offset)) => {
                let [start, end, offset] = [&self.binders[own].start, &self.binders[own].end, offset].map(int);
                let name = index(own);
                quote!({ let (mut #name, __end) = __v.clip(#axis, #offset, #start, #end); while #name < __end { { #body } #name += 1; } })
            }
        });
        if places.is_empty() { quote!(if __v.has_rest() { #loops }) } else { loops }
    }

    fn tie(&self, Tie { indices, guard, reader, read }: &Tie) -> TokenStream {
        let cell = |cell: &Cell| {
            let [row, column] = cell.each_ref().map(int);
            quote!([#row, #column])
        };
        let reader = match reader {
            Party::Cell(home) => {
                let home = cell(home);
                quote!(Cell(#home))
            }
            Party::Equation => quote!(Equation),
            Party::Signal => quote!(Signal),
        };
        let read = match read {
            Source::Cell(read) => {
                let read = cell(read);
                quote!(Cell(#read))
            }
            Source::Input => quote!(Input),
            Source::Restless => quote!(Restless),
            Source::Rest => quote!(Rest),
        };
        let guard = self.index_test(*guard);
        search(
            &Search::all(&self.binders, indices),
            quote!(if #guard { __v.tie(__rt::Party::#reader, __rt::Tied::#read); }),
        )
    }

    fn patches(&self, grid: &Grid, placing: &mut Placing) -> TokenStream {
        let patch = |owner: usize, family: &Family, axes: Axes, outer: usize| {
            let inner = Family { axes: family.axes[outer..].to_vec(), ..family.clone() }.len();
            let [first, inner] = [&family.first, &inner].map(|int| placing.unsigned(int));
            let axes = axes.map(|axis| match axis {
                Some((origin, len)) => {
                    let (origin, len) = (placing.int(&origin), placing.int(&len));
                    quote!(::core::option::Option::Some([#origin, #len]))
                }
                None => quote!(::core::option::Option::None),
            });
            quote!(__rt::Patch { owner: #owner, first: #first, axes: [#(#axes),*], inner: #inner })
        };
        let placed = |places: &Places, indices: &[IndexId], family: &Family| {
            let mut axes = Axes::default();
            for (index, (origin, len)) in indices.iter().zip(&family.axes) {
                if let Some((axis, offset)) = places.get(index) {
                    axes[*axis] = Some((origin.clone() + offset.clone(), len.clone()));
                }
            }
            let outer = axes.iter().flatten().count();
            (axes, outer)
        };
        let states = self.model.declared(Keyword::State).map(|var| {
            let family = &self.layout.variables[var.0];
            let outer = if grid.arrays.contains(&var) { 2 - grid.first_axis } else { 0 };
            let axis =
                |axis: usize| family.axes[..outer].get(axis.checked_sub(grid.first_axis)?).cloned();
            patch(0, family, [axis(0), axis(1)], outer)
        });
        let (tape, columns) = (&self.derived.tape, &self.layout.tape);
        let operations = tape.operations.iter().zip(&columns.operations).zip(&grid.operations).map(
            |((operation, (batch, family)), places)| {
                let (axes, outer) = placed(places, &operation.indices, family);
                patch(*batch, family, axes, outer)
            },
        );
        let signals =
            tape.signals.iter().zip(&grid.homes).enumerate().map(|(number, (signal, home))| {
                let family = &self.layout.crossings[signal.crossing];
                let (mut axes, outer) = placed(
                    &grid.signals[number],
                    &self.system.crossings[signal.crossing].indices,
                    family,
                );
                for (axis, along) in axes.iter_mut().zip(home.iter().flatten()) {
                    axis.get_or_insert((along.clone(), 1.into()));
                }
                patch(number, family, axes, outer)
            });
        let all: [Vec<_>; 3] = [states.collect(), operations.collect(), signals.collect()];
        let [rows, columns] = grid.size.each_ref().map(|size| placing.unsigned(size));
        let [states, operations, signals] =
            all.map(|entries| placing.slice(quote!(__rt::Patch), entries));
        let (sums, are_reductions_local) = (grid.sums.len(), grid.are_reductions_local);
        let summed = placing
            .slice(quote!(usize), grid.summed.iter().map(|number| quote!(#number)).collect());
        quote!(__rt::Grid {
            size: [#rows, #columns],
            states: #states,
            operations: #operations,
            signals: #signals,
            sums: #sums,
            summed: #summed,
            are_reductions_local: #are_reductions_local,
        })
    }
}
