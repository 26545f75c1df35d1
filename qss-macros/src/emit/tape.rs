//! The columns of the tape, and the pass that fills a row of it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::data::{Placing, with_sizes};
use super::events::stair;
use super::integers::{search, unsigned};
use super::layout::{Family, Layout};
use super::parts::Parts;
use super::sums::Loops;
use crate::analyse::search::Search;
use crate::differentiate::grid::Places;
use crate::differentiate::tape::{Signal, Solution, Stage, Tape};
use crate::ir::{Column, Graph, Id, IndexId, Int, Kind, Op, OperationId, Recurrence};
use crate::model::Model;
use crate::syntax::Keyword;

/// The most operands that share their parts. More would make one piece of code that cannot be divided.
const MOST_TOGETHER: usize = 48;

/// Operations of one function and stage. Each operand, the result and the companion of all of them lie
/// side by side.
struct Batch {
    recurrence: Recurrence,
    is_watched: bool,
    first: Int,
    len: Int,
}

impl Batch {
    /// The first columns of the operands, the result and the companion, and the end of all.
    fn columns(&self) -> [Int; 5] {
        let (binary, companion) =
            (i64::from(self.recurrence.is_binary()), i64::from(self.recurrence.has_companion()));
        [0, binary, binary + 1, binary + 1 + companion, binary + 2 + companion]
            .map(|k| self.first.clone() + self.len.clone() * k)
    }

    fn operation(&self, placing: &Placing) -> TokenStream {
        let function = match self.recurrence {
            Recurrence::Stair(name) => {
                let name = format_ident!("{name}");
                quote!(Stair(__rt::Stair::#name))
            }
            Recurrence::Chain(function) => {
                let name = format_ident!("{}", format!("{function:?}"));
                quote!(Chain(__rt::Primitive::#name))
            }
            other => format!("{other:?}").parse().unwrap_or_default(),
        };
        let ([a, b, result, companion, _], len) =
            (self.columns().map(|column| placing.unsigned(&column)), placing.unsigned(&self.len));
        let is_watched = self.is_watched;
        quote!(__rt::Operation { function: __rt::Function::#function, is_watched: #is_watched, len: #len, a: #a, b: #b, result: #result, companion: #companion })
    }
}

/// The columns: the time, the inputs, the unknowns, the residuals of the sparse block, the batches and the signals.
#[derive(Default)]
pub struct Columns {
    inputs: Int,
    unknowns: (Int, Int),
    pub residuals: Int,
    batches: Vec<Batch>,
    /// For each operation, its batch and its positions in that.
    pub operations: Vec<(usize, Family)>,
    signals: Vec<Family>,
    count: Int,
}

impl Columns {
    pub fn new(model: &Model, tape: &Tape, layout: &Layout, g: &Graph) -> Self {
        let inputs = Int::from(i64::from(tape.reads_time));
        let first_unknown = inputs.clone() + layout.counts[Keyword::Input as usize].clone();
        let declared = model.declared(Keyword::Algebraic).filter(|&var| !model[var].holds_terms);
        let unknowns =
            declared.fold(Int::default(), |len, var| len + layout.variables[var.0].len());
        let mut this = Self {
            count: first_unknown.clone()
                + unknowns.clone() * (1 + i64::from(tape.sparse.is_some())),
            residuals: first_unknown.clone() + unknowns.clone(),
            inputs,
            unknowns: (first_unknown, unknowns),
            ..Self::default()
        };
        this.operations.resize_with(tape.operations.len(), Default::default);
        let of_blocks = tape
            .blocks
            .iter()
            .map(|(_, stages)| stages)
            .chain(tape.sparse.iter().map(|(_, stages)| stages));
        for (&(recurrence, is_watched), members) in
            of_blocks.flatten().chain(&tape.stages).flatten()
        {
            let mut len = Int::default();
            for member in members {
                this.operations[member.0] = (
                    this.batches.len(),
                    Family::take(&mut len, g, &tape.operations[member.0].indices, false),
                );
            }
            let batch = Batch { recurrence, is_watched, first: this.count, len };
            [.., this.count] = batch.columns();
            this.batches.push(batch);
        }
        for signal in &tape.signals {
            let family =
                Family { first: this.count.clone(), ..layout.crossings[signal.crossing].clone() };
            this.count = this.count + family.len();
            this.signals.push(family);
        }
        this
    }

    /// The number of an operation's batch.
    pub fn batch_of(&self, operation: OperationId) -> usize {
        self.operations[operation.0].0
    }

    /// The column of an operation among those that [`Batch::columns`] gives.
    pub fn of_operation(&self, operation: usize, which: usize, subscripts: &[Int]) -> Int {
        let (batch, family) = &self.operations[operation];
        self.batches[*batch].columns()[which].clone() + family.slot(subscripts)
    }
}

impl Layout {
    pub fn column(&self, column: Column, subscripts: &[Int]) -> TokenStream {
        let tape = &self.tape;
        unsigned(&match column {
            Column::Time => 0.into(),
            Column::Variable(Kind::Input, var) => {
                tape.inputs.clone() + self.variables[var.0].slot(subscripts)
            }
            Column::Variable(_, var) => {
                tape.unknowns.0.clone() + self.variables[var.0].slot(subscripts)
            }
            Column::Of(operation, output) => {
                tape.of_operation(operation.0, 2 + output as usize, subscripts)
            }
        })
    }
}

fn subscripts(indices: &[IndexId]) -> Vec<Int> {
    indices.iter().map(|&index| index.into()).collect()
}

impl Emitter<'_> {
    pub(super) fn tape(&mut self) {
        let (tape, columns) = (&self.derived.tape, self.data.size(&self.layout.tape.count));
        self.items
            .tape
            .extend(quote!(type Group = Self; type Groups = __rt::One; type Columns = #columns;));
        if self.layout.is_unit && tape.unit.is_none() {
            return self.items.tape.extend(Self::no_room());
        }
        self.jacobian();
        self.grid();
        let sums = self.sums_by_tile();
        let mut blocks = Vec::new();
        for ((solution, stages), block) in tape.blocks.iter().zip(&self.system.blocks) {
            let stages = self.stages(stages);
            blocks.push(self.solve(block, solution, stages));
        }
        if let Some((sparse, (terms, stages))) =
            self.system.sparse.as_ref().zip(tape.sparse.as_ref())
        {
            let stages = self.stages(stages);
            blocks.insert(sparse.before, self.solve_sparse(sparse, terms, stages));
        }
        let mut pass = TokenStream::from_iter(blocks);
        pass.extend(self.stages(&tape.stages));
        let mut slopes = Parts::default();
        let grid = self.own_grid();
        for (number, (equation, &slope)) in
            self.model.equations.iter().zip(&tape.slopes).enumerate()
        {
            let slot = self.layout.variables[equation.state.0].id("State", &equation.element);
            let loops = (&equation.indices[..], grid.map(|grid| &grid.equations[number]));
            self.add_to_pass(&mut slopes, loops, &[slope], |this| {
                let slope = this.block(slope, Type::Wide);
                quote!(let __term = #slope; __v.set_slope(#slot, __term);)
            });
        }
        let mut signals = Parts::default();
        for (number, (signal, family)) in
            tape.signals.iter().zip(self.layout.tape.signals.clone()).enumerate()
        {
            let indices = &self.system.crossings[signal.crossing].indices;
            let column = unsigned(&family.slot(&subscripts(indices)));
            let loops = (&indices[..], grid.map(|grid| &grid.signals[number]));
            self.add_to_pass(&mut signals, loops, &[signal.term], |this| {
                this.store(&[(column, signal.term)])
            });
        }
        let (layout, slopes, signals) = (
            self.placed("layout", quote!(__rt::Layout), Self::tape_layout),
            self.in_lanes(slopes),
            self.in_lanes(signals),
        );
        let [pass, signals] =
            [quote!(#pass #slopes), signals].map(|body| with_sizes(&quote!(__v.data()), &body));
        self.at_hand.clear();
        let values = self.plain();
        self.items.tape.extend(quote! {
            #layout
            #sums
            #values
            #[inline(always)]
            fn pass<__V: __rt::Pass<__M>>(__v: &mut __V) { #pass }
            #[inline(always)]
            fn signals<__V: __rt::Pass<__M>>(__v: &mut __V) { #signals }
        });
    }

    fn tape_layout(&self, placing: &mut Placing) -> TokenStream {
        let (tape, columns) = (&self.derived.tape, &self.layout.tape);
        let operations = columns.batches.iter().map(|batch| batch.operation(placing)).collect();
        let signal = |(signal, family): (&Signal, &Family)| {
            let (stair, is_affine) =
                (stair(&self.system.crossings[signal.crossing]), signal.is_affine);
            let [first, len, column] =
                [&self.layout.crossings[signal.crossing].first, &family.len(), &family.first]
                    .map(|int| placing.unsigned(int));
            quote!(__rt::Signals { first: #first, len: #len, column: #column, stair: #stair, is_affine: #is_affine })
        };
        let signals = tape.signals.iter().zip(&columns.signals).map(signal).collect();
        let (operations, signals) = (
            placing.slice(quote!(__rt::Operation), operations),
            placing.slice(quote!(__rt::Signals), signals),
        );
        let time = if tape.reads_time { quote!(Some(0)) } else { quote!(None) };
        let [width, inputs, first_unknown, unknowns] =
            [&columns.count, &columns.inputs, &columns.unknowns.0, &columns.unknowns.1]
                .map(|int| placing.unsigned(int));
        let has_delays = !self.model.delays.is_empty();
        let (has_sparse_block, is_rough) = (
            tape.sparse.is_some(),
            self.system.sparse.as_ref().is_some_and(|sparse| sparse.is_rough),
        );
        let are_affine = tape.signals.iter().all(|signal| signal.is_affine);
        quote!(__rt::Layout {
            width: #width,
            time: ::core::option::Option::#time,
            inputs: #inputs,
            has_delays: #has_delays,
            unknowns: (#first_unknown, #unknowns),
            has_sparse_block: #has_sparse_block,
            is_rough: #is_rough,
            operations: #operations,
            signals: #signals,
            are_signals_affine: #are_affine,
        })
    }

    /// Runs `body` in each lane, with the indices of its unit bound.
    pub(super) fn in_lanes(&self, body: Parts) -> TokenStream {
        let body = body.join(|part| {
            let part = with_sizes(&quote!(__v.data()), &part);
            quote!({ #[inline(always)] fn __part<__V: __rt::Pass<__M>>(__v: &mut __V) { #part } __v.apart(__part); })
        });
        if body.is_empty() {
            return body;
        }
        let first_state = self.model.declared(Keyword::State).next();
        let unit = self.derived.tape.unit.as_ref().zip(first_state);
        let decode = unit.map(|(indices, state)| self.layout.variables[state.0].decode(indices));
        quote!(for __lane in 0..__V::LANES { __v.enter(__lane); #decode #body })
    }

    /// Adds a `body` that computes some `roots` to a pass, for each value of some `indices`. It has `places` if the pass may
    /// cover only a part of the grid.
    pub(super) fn add_to_pass(
        &mut self,
        pass: &mut Parts,
        (indices, places): (&[IndexId], Option<&Places>),
        roots: &[Id],
        body: impl FnOnce(&mut Self) -> TokenStream,
    ) {
        let (before, roots) =
            (self.emitted, if self.derived.tape.unit.is_some() { &[] } else { roots });
        let body = self.with_sums_ahead((roots, Loops::Over(indices)), Self::block, |this| {
            let body = body(this);
            match places {
                Some(places) => this.within_window(places, indices, body),
                None => this.for_each(indices, body),
            }
        });
        match indices.is_empty() && self.derived.tape.unit.is_none() {
            true => pass.push(body, 1 + self.emitted - before),
            false => pass.push_loop(body),
        }
    }

    /// Runs `body` for each value of those of `indices` that are not the unit's.
    fn for_each(&self, indices: &[IndexId], body: TokenStream) -> TokenStream {
        let unit = self.derived.tape.unit.as_deref().unwrap_or_default();
        let own: Vec<_> = indices.iter().copied().filter(|index| !unit.contains(index)).collect();
        search(&Search::slots(&self.binders, &own), quote!({ #body }))
    }

    /// Stores coefficients in columns, once all have been computed.
    pub(super) fn store(&mut self, entries: &[(TokenStream, Id)]) -> TokenStream {
        let (columns, terms): (Vec<_>, Vec<_>) = entries.iter().cloned().unzip();
        self.with_terms(&terms, Type::Wide, |terms| quote!(#(__v.set_term(#columns, #terms);)*))
    }

    fn stages(&mut self, stages: &[Stage]) -> TokenStream {
        let mut code = TokenStream::new();
        for stage in stages {
            // Operands with the same loops and condition are formed together, and share their parts.
            let mut groups: Vec<(_, Vec<_>)> = Vec::new();
            for &member in stage.values().flatten() {
                let operation = &self.derived.tape.operations[member.0];
                let places = self.own_grid().map(|grid| &grid.operations[member.0]);
                let key = (&operation.indices[..], operation.guard, places);
                let at = groups.iter().position(|group| group.0 == key).unwrap_or(groups.len());
                groups.resize_with(groups.len().max(at + 1), || (key, Vec::new()));
                let column = |which| {
                    unsigned(&self.layout.tape.of_operation(member.0, which, &subscripts(key.0)))
                };
                groups[at].1.extend(
                    operation
                        .operands
                        .iter()
                        .enumerate()
                        .map(|(which, &term)| (column(which), term)),
                );
            }
            let mut operands = Parts::default();
            let batches = groups.iter().flat_map(|(key, entries)| {
                entries.chunks(MOST_TOGETHER).map(|entries| (*key, entries))
            });
            for ((indices, guard, places), entries) in batches {
                let roots = Vec::from_iter(entries.iter().map(|entry| entry.1).chain([guard]));
                self.add_to_pass(&mut operands, (indices, places), &roots, |this| {
                    let store = this.store(entries);
                    this.emitted += entries.len();
                    let mut body = this.guarded(guard, store);
                    if this.g[guard].op != Op::Truth(true) {
                        let columns = entries.iter().map(|(column, _)| column);
                        body.extend(quote!(else { #(__v.set_term(#columns, 0.0);)* }));
                    }
                    body
                });
            }
            code.extend(self.in_lanes(operands));
            let numbers = stage.values().map(|members| self.layout.tape.batch_of(members[0]));
            let operations =
                numbers.clone().map(|number| match self.layout.tape.count.is_fixed() {
                    true => quote!(const { <__M as __rt::Tape>::LAYOUT.operations[#number] }),
                    false => self.layout.tape.batches[number].operation(&Placing::Direct),
                });
            code.extend(quote!(#(__v.apply::<#numbers>(&#operations);)*));
        }
        code
    }

    /// Gives the unknowns of a block their coefficients, and runs its `stages`.
    fn solve(
        &mut self,
        block: &crate::analyse::Block,
        solution: &Solution,
        stages: TokenStream,
    ) -> TokenStream {
        let column = |&unknown: &Id| match self.g[unknown].op {
            Op::Variable(kind, var) => {
                self.layout.column(Column::Variable(kind, var), &self.g[unknown].ints)
            }
            _ => quote!(),
        };
        let columns: Vec<_> = block.unknowns.iter().map(column).collect();
        let values = solution.values.as_deref();
        let roots = [&solution.terms, values.unwrap_or_default()].concat();
        let loops = Loops::Over(&block.indices);
        let body = self.with_sums_ahead((&roots, loops), Self::block, |this| {
            let mut store = |terms: &[Id]| {
                this.store(&columns.iter().cloned().zip(terms.iter().copied()).collect::<Vec<_>>())
            };
            let mut body = store(&solution.terms);
            if let Some(values) = values.map(store) {
                let clear = quote!(#(__v.set_term(#columns, 0.0);)*);
                let later = quote!(if __round == 0 { #clear } else { #body });
                body = quote!(if __v.is_first() { #values } else #later);
            }
            let body = this.guarded(solution.inside, body);
            this.for_each(&block.indices, body)
        });
        match values {
            Some(_) => quote!(for __round in __v.is_first() as usize..2 { #body #stages }),
            None => quote!(#stages #body),
        }
    }
}
