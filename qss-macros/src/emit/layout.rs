//! Where everything is stored.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::integers::{index, int, unsigned};
use crate::analyse::System;
use crate::differentiate::Derived;
use crate::ir::{Graph, IndexId, Int, IntOp, ReductionId, VarId};
use crate::model::Model;
use crate::syntax::{Keyword, Name};

/// The slots of a scalar or of a box of elements, row by row.
#[derive(Clone, Default)]
pub struct Family {
    pub first: Int,
    /// The first subscript and the length along each axis.
    pub axes: Vec<(Int, Int)>,
    /// Whether only the element of one unit is there, in the slot `first`.
    pub is_unit: bool,
}

impl Family {
    /// Takes the next slots of a kind.
    pub fn take(next: &mut Int, g: &Graph, indices: &[IndexId], is_unit: bool) -> Self {
        let axes = indices.iter().map(|&index| g.binders.extent(index)).collect();
        let family = Self { first: next.clone(), axes, is_unit };
        *next = next.clone() + family.len();
        family
    }

    pub fn single(first: Int) -> Self {
        Self { first, ..Self::default() }
    }

    /// Some `len` slots side by side.
    pub fn run(first: Int, len: usize) -> Self {
        Self { first, axes: vec![(0.into(), (len as i64).into())], is_unit: false }
    }

    pub fn len(&self) -> Int {
        let lens = self.axes.iter().filter(|_| !self.is_unit).map(|(_, len)| len.clone());
        lens.fold(1.into(), |product: Int, len| product * len)
    }

    pub fn slot(&self, subscripts: &[Int]) -> Int {
        let offset = |offset: Int, ((origin, len), at): (&(Int, Int), &Int)| {
            offset * len.clone() + at.clone() - origin.clone()
        };
        self.axes.iter().zip(subscripts).filter(|_| !self.is_unit).fold(0.into(), offset)
            + self.first.clone()
    }

    /// The typed slot of an element.
    pub fn id(&self, kind: &str, subscripts: &[Int]) -> TokenStream {
        let (kind, slot) = (format_ident!("{kind}Id"), unsigned(&self.slot(subscripts)));
        quote!(__rt::#kind(#slot))
    }

    /// The same for the element at these indices.
    pub fn id_at(&self, kind: &str, indices: &[IndexId]) -> TokenStream {
        self.id(kind, &indices.iter().map(|&index| index.into()).collect::<Vec<_>>())
    }

    /// Binds `indices` to the subscripts of `__id`.
    pub fn decode(&self, indices: &[IndexId]) -> TokenStream {
        let first = unsigned(&self.first);
        let mut code = match indices {
            [] => quote!(),
            _ if self.is_unit => quote!(let __rest = __v.unit();),
            _ => quote!(let __rest = __id.0 - #first;),
        };
        for (axis, (&name, (origin, len))) in indices.iter().zip(&self.axes).enumerate().rev() {
            let (name, origin, len) = (index(name), int(origin), unsigned(len));
            code.extend(match axis {
                0 => quote!(let #name = __rest as isize + #origin;),
                _ => quote!(let (#name, __rest) = ((__rest % #len.max(1)) as isize + #origin, __rest / #len.max(1));),
            });
        }
        code
    }
}

#[derive(Default)]
pub struct Layout {
    /// For a param its constant, and for a `let` its number among `let`s.
    pub variables: Vec<Family>,
    /// The constants of the `let`s that are computed once.
    pub stored: Vec<(VarId, Family)>,
    /// The constants of the terms that are computed once.
    pub hoisted: Vec<Family>,
    pub is_unit: bool,
    pub tape: super::tape::Columns,
    pub blocks: Vec<Family>,
    /// The leaves of each reduction. Its other partial sums follow them.
    pub reductions: Vec<Family>,
    pub partial_count: Int,
    pub flows: Vec<Family>,
    pub flow_count: Int,
    pub divisors: super::quotients::DivisorSlots,
    pub crossings: Vec<Family>,
    pub events: Vec<Family>,
    /// The number of slots by keyword. Those of `param` hold all constants.
    pub counts: [Int; 6],
    pub block_count: Int,
    pub crossing_count: Int,
    pub event_count: Int,
}

impl Layout {
    /// The layout of the model, or of one of its units.
    pub fn new(
        model: &Model,
        (system, derived): (&System, &Derived),
        g: &Graph,
        is_unit: bool,
    ) -> Self {
        let take = |next: &mut Int, indices: &[IndexId]| Family::take(next, g, indices, is_unit);
        let mut this = Self { is_unit, ..Self::default() };
        for variable in &model.variables {
            this.variables
                .push(take(&mut this.counts[variable.keyword as usize], &variable.indices));
        }
        for &var in &model.stored {
            this.stored
                .push((var, take(&mut this.counts[Keyword::Param as usize], &model[var].indices)));
        }
        this.blocks =
            system.blocks.iter().map(|block| take(&mut this.block_count, &block.indices)).collect();
        this.crossings = system
            .crossings
            .iter()
            .map(|crossing| take(&mut this.crossing_count, &crossing.indices))
            .collect();
        this.flows =
            system.flows.iter().map(|flow| take(&mut this.flow_count, &flow.indices)).collect();
        this.divisors = super::quotients::DivisorSlots::new(model, system, &this);
        this.events =
            model.events.iter().map(|event| take(&mut this.event_count, &event.indices)).collect();
        for reduction in &system.reductions {
            let leaves = take(&mut this.partial_count, &[reduction.leaf]);
            // The nodes that are no hubs have one slot between them, which is never read.
            let inner = if reduction.hubs.is_some() {
                1.into()
            } else {
                (leaves.len() + 1).apply(IntOp::Quotient, 3.into())
            };
            this.partial_count = this.partial_count + inner;
            this.reductions.push(leaves);
        }
        this.tape = super::tape::Columns::new(model, &derived.tape, &this, g);
        this
    }

    /// The last partial sum of a reduction, or all its slots if it has a root for each of some `hubs`.
    pub fn root_of(&self, reduction: ReductionId, hubs: bool) -> Family {
        if hubs {
            return self.reductions[reduction.0].clone();
        }
        let next =
            self.reductions.get(reduction.0 + 1).map_or(&self.partial_count, |next| &next.first);
        Family::single(next.clone() - 1)
    }

    pub fn add_hoisted(&mut self, g: &Graph, indices: &[IndexId]) {
        self.hoisted.push(Family::take(
            &mut self.counts[Keyword::Param as usize],
            g,
            indices,
            self.is_unit,
        ));
    }

    pub fn constant(&self, var: VarId) -> &Family {
        self.stored
            .iter()
            .find(|(table, _)| *table == var)
            .map_or(&self.variables[var.0], |(_, family)| family)
    }
}

impl Emitter<'_> {
    /// The number of things of each kind.
    pub(super) fn sizes(&mut self, origins: Int) -> TokenStream {
        let (layout, count) =
            (&self.layout, |keyword: Keyword| self.layout.counts[keyword as usize].clone());
        let largest_block =
            self.system.blocks.iter().map(|block| block.unknowns.len()).max().unwrap_or(0);
        let sizes = [
            ("States", count(Keyword::State)),
            ("Inputs", count(Keyword::Input)),
            ("Discretes", count(Keyword::Discrete)),
            ("Algebraics", count(Keyword::Algebraic)),
            ("Origins", origins),
            ("Blocks", layout.block_count.clone()),
            ("Unknowns", (largest_block as i64).into()),
            ("Partials", layout.partial_count.clone()),
            ("Flows", layout.flow_count.clone()),
            ("Divisors", layout.divisors.count.clone()),
            ("Crossings", layout.crossing_count.clone()),
            ("Events", layout.event_count.clone()),
            (
                "Causes",
                layout
                    .events
                    .get(self.model.causes().count())
                    .map_or(0.into(), |next| next.first.clone()),
            ),
            (
                "Delays",
                self.model
                    .delays
                    .iter()
                    .fold(Int::default(), |len, delay| len + layout.variables[delay.var.0].len()),
            ),
            ("Constants", count(Keyword::Param)),
        ];
        let sizes = sizes.map(|(name, len)| {
            let (name, size) = (format_ident!("{name}"), self.data.size(&len));
            quote!(type #name = #size;)
        });
        quote!(#(#sizes)*)
    }

    /// The table of names.
    pub(super) fn names(&mut self) -> TokenStream {
        self.placed("declarations", quote!([__rt::Declaration]), |this, placing| {
            let declaration = |Declaration { name, ident, kind, family, shown, has_mass }| {
                let axes = if family.axes.len() <= 2 { &family.axes[..] } else { &[] };
                let origin = [0, 1].map(|axis| placing.int(&axes.get(axis).map_or(0.into(), |(origin, _)| origin.clone())));
                let columns = placing.unsigned(&axes.get(1).map_or(1.into(), |(_, len)| len.clone()));
                let (kind, dimensions) = (format_ident!("{kind}"), axes.len() as u8);
                let (first, len) = (placing.unsigned(&family.first), placing.unsigned(&family.len()));
                let places = [0, 1].map(|axis| ident.and_then(|ident| ident.places.get(axis)).map_or(0, |&place| place as u8));
                quote!(__rt::Declaration {
                    name: #name, kind: __rt::Kind::#kind, first: #first, len: #len,
                    dimensions: #dimensions, places: [#(#places),*], origin: [#(#origin),*], columns: #columns, shown: #shown, has_mass: #has_mass,
                })
            };
            let all = this.declarations().into_iter().map(declaration).collect();
            placing.slice(quote!(__rt::Declaration), all)
        })
    }

    /// Everything with a name, in the order that the runtime searches.
    pub(super) fn declarations(&self) -> Vec<Declaration<'_>> {
        let (model, layout) = (self.model, &self.layout);
        let mut all = Vec::new();
        for keyword in &Keyword::ALL[1..] {
            for var in model.declared(*keyword) {
                let is_fixed = *keyword == Keyword::Let && self.g.is_static(model[var].value);
                let shown = !is_fixed && model[var].ident.is_some();
                all.push(Declaration {
                    name: &model[var].name,
                    ident: model[var].ident.as_ref(),
                    kind: format!("{keyword:?}"),
                    family: &layout.variables[var.0],
                    shown,
                    has_mass: model[var].has_mass,
                });
            }
        }
        for (event, family) in model.events.iter().zip(&layout.events) {
            all.push(Declaration {
                name: &event.name,
                ident: event.label.as_ref(),
                kind: "Event".into(),
                family,
                shown: event.label.is_some(),
                has_mass: false,
            });
        }
        for (crossing, family) in self.system.crossings.iter().zip(&layout.crossings) {
            all.push(Declaration {
                name: &crossing.name,
                ident: None,
                kind: "Crossing".into(),
                family,
                shown: false,
                has_mass: false,
            });
        }
        all
    }
}

pub struct Declaration<'a> {
    pub name: &'a str,
    pub ident: Option<&'a Name>,
    pub kind: String,
    pub family: &'a Family,
    shown: bool,
    has_mass: bool,
}
