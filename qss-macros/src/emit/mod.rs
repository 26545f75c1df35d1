//! Writing the Rust code of a model.
//!
//! All but the parameter struct lies in an unnamed constant, and every name made here begins with
//! two underscores. The user's names appear only as fields and associated constants.

mod code;
mod describe;
mod equations;
mod events;
mod flows;
mod integers;
mod interface;
mod layout;
mod quotients;
mod readers;
mod setup;
mod sources;
mod units;

use proc_macro2::TokenStream;
use quote::quote;

use crate::analyse::System;
use crate::calculus::{Expander, Reading};
use crate::ir::{Graph, Id};
use crate::model::Model;
use crate::syntax::Source;
use layout::Layout;

struct Emitter<'a> {
    model: &'a Model,
    system: &'a System,
    g: &'a mut Graph,
    layout: Layout,
    /// The terms that read only parameters, in the order of their slots.
    hoisted: Vec<Id>,
    emitted: usize,
}

/// The code of a model. Without a `system` the model has errors, and gets its struct and handles
/// but no equations, so that its uses raise no further errors.
pub fn emit(
    runtime: &TokenStream,
    source: &Source,
    model: &Model,
    system: Option<System>,
    g: &mut Graph,
) -> TokenStream {
    let is_sound = system.is_some();
    let system = system.unwrap_or_default();
    let mut emitter = Emitter {
        layout: Layout::new(model, &system, g, false),
        model,
        system: &system,
        g,
        hoisted: Vec::new(),
        emitted: 0,
    };
    let behaviour = if is_sound { emitter.behaviour(source) } else { stub() };
    let (unit, units, origins) = emitter.units();
    let name = &source.name;
    let real = if model.is_f32 { quote!(f32) } else { quote!(f64) };
    let structure = emitter.structure(source, &real);
    let interface = emitter.interface(runtime, is_sound);
    let (classes, names, claims) = (emitter.classes(origins), emitter.names(), emitter.claims());
    quote! {
        #structure

        #[allow(warnings, unused, non_upper_case_globals, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        const _: () = {
            use #runtime::__private as __rt;
            type __M = #name;
            type __T = #real;
            #interface
            #claims
            #unit

            #[automatically_derived]
            impl __rt::Compiled for __M {
                type Real = __T;
                #classes
                #names
                #units
                #behaviour
            }
        };
    }
}

fn stub() -> TokenStream {
    quote! {
        const DESCRIPTION: &'static str = "";
        const DERIVATIVES: [__rt::Extent; 3] = [__rt::Extent { terms: 1, open: false }; 3];
        const CURVES: [__rt::Extent; 3] = <Self as __rt::Compiled>::DERIVATIVES;
        const SMALL: bool = false;
        const LINEAR: bool = false;
        fn setup<__V: __rt::Setup<Self>>(&self, _: &mut __V) {}
    }
}

impl Emitter<'_> {
    fn behaviour(&mut self, source: &Source) -> TokenStream {
        let description = self.describe(source);
        let (equations, values, events, readers) =
            (self.equations(), self.values(), self.events(), self.readers());
        let totals = self.totals();
        // This comes last, when all the terms to be computed once are known.
        let setup = self.setup();
        quote! {
            const DESCRIPTION: &'static str = #description;
            #setup
            #equations
            #totals
            #values
            #events
            #readers
        }
    }

    fn expander(&mut self, reading: Reading) -> Expander<'_> {
        Expander::new(self.g, reading, self.model.is_f32)
    }

    /// An expression at the states x, with its unknowns solved for.
    fn at_states(&mut self, id: Id, form: crate::analyse::Form) -> Id {
        let solved = self.system.solved(self.g, id, form);
        self.expander(Reading::value()).value(solved)
    }
}
