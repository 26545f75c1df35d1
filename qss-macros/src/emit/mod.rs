//! Writing the Rust code of a model. It derives nothing, and only reads the graph.
//!
//! All but the parameter struct lies in an unnamed constant, and every name made here begins with
//! two underscores. Only fields and associated constants have the user's names unchanged.

mod account;
mod code;
mod data;
mod dispatch;
mod equations;
mod events;
mod flows;
mod grid;
mod handles;
mod integers;
mod interface;
mod jacobian;
mod layout;
mod parts;
mod plain;
mod quotients;
mod readers;
mod setup;
mod sharing;
mod sources;
mod sparse;
mod sums;
mod tape;
mod units;
mod values;

use proc_macro2::TokenStream;
use quote::quote;
use rustc_hash::FxHashMap;

use crate::analyse::System;
use crate::differentiate::Derived;
use crate::ir::{Binders, Graph, Id};
use crate::model::Model;
use crate::syntax::Source;
use layout::Layout;

struct Emitter<'a> {
    model: &'a Model,
    system: &'a System,
    derived: &'a Derived,
    g: &'a Graph,
    /// The indices of the graph, and those of the loops that search for elements.
    binders: Binders,
    layout: Layout,
    /// The terms that read only parameters, in the order of their slots.
    hoisted: Vec<Id>,
    positions: FxHashMap<Id, usize>,
    /// The code that stands for some sums in the code that is being emitted.
    at_hand: FxHashMap<Id, TokenStream>,
    /// The number of statements so far.
    emitted: usize,
    items: Items,
    /// What a run keeps of the model's fields.
    data: data::Data,
}

/// The items of each of the runtime's traits.
#[derive(Default)]
struct Items {
    structure: TokenStream,
    equations: TokenStream,
    quantized: TokenStream,
    tape: TokenStream,
    hints: TokenStream,
    interface: TokenStream,
    /// The traits that only some models have.
    others: TokenStream,
}

impl Items {
    /// The implementations for the type `__M`.
    fn implement(self) -> TokenStream {
        let Self { structure, equations, quantized, tape, hints, interface, others } = self;
        quote! {
            #[automatically_derived] impl __rt::Structure for __M { type Real = __T; type Data = __D; #structure }
            #[automatically_derived] impl __rt::Equations for __M { #equations }
            #[automatically_derived] impl __rt::Quantized for __M { #quantized }
            #[automatically_derived] impl __rt::Tape for __M { #tape }
            #[automatically_derived] impl __rt::Hints for __M { #hints }
            #[automatically_derived] impl __rt::Interface for __M { #interface }
            #others
        }
    }
}

/// The code of a model.
pub fn emit(
    runtime: &TokenStream,
    source: &Source,
    model: &Model,
    (system, derived): (&System, &Derived),
    g: &Graph,
    description: &str,
) -> TokenStream {
    let mut emitter = Emitter::new(model, system, derived, g);
    emitter.items.structure.extend(quote!(const DESCRIPTION: &'static str = #description;));
    emitter.behaviour();
    emitter.sparse_block();
    emitter.reductions();
    emitter.values();
    // This comes last, when all the terms to be computed once are known.
    let setup = emitter.setup();
    emitter.finish(runtime, source, setup)
}

/// The struct and handles of a model with errors, so that its uses raise no further ones.
pub fn stub(runtime: &TokenStream, source: &Source, model: &Model, g: &Graph) -> TokenStream {
    let (system, derived) = Default::default();
    let mut emitter = Emitter::new(model, &system, &derived, g);
    emitter.items.tape = quote!(
        type Group = Self;
        type Groups = __rt::One;
        type Columns = __rt::Empty;
    );
    emitter.items.tape.extend(Emitter::no_room());
    emitter.finish(runtime, source, quote!())
}

impl<'a> Emitter<'a> {
    fn new(model: &'a Model, system: &'a System, derived: &'a Derived, g: &'a Graph) -> Self {
        let (layout, binders) =
            (Layout::new(model, (system, derived), g, false), g.binders.clone());
        Self {
            model,
            system,
            derived,
            g,
            binders,
            layout,
            hoisted: Vec::new(),
            positions: FxHashMap::default(),
            at_hand: FxHashMap::default(),
            emitted: 0,
            items: Items::default(),
            data: data::Data::default(),
        }
    }

    /// What a unit has too.
    fn behaviour(&mut self) {
        self.equations();
        self.events();
        self.readers();
        self.tape();
    }

    fn finish(mut self, runtime: &TokenStream, source: &Source, setup: TokenStream) -> TokenStream {
        let unit = self.units();
        let name = &source.name;
        let real = if self.model.is_f32 { quote!(f32) } else { quote!(f64) };
        let (structure, interface) =
            (self.structure(runtime, source, &real), self.interface(runtime));
        let (names, claims) = (self.names(), self.claims());
        self.items.structure.extend(names);
        self.items.interface = self.account(source);
        let data = self.data(runtime, &setup);
        let implementations = self.items.implement();
        quote! {
            #structure

            #[allow(warnings, unused, non_upper_case_globals, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
            const _: () = {
                use #runtime::__private as __rt;
                type __M = #name;
                type __T = #real;
                #data
                #interface
                #claims
                #implementations
                #unit
            };
        }
    }
}
