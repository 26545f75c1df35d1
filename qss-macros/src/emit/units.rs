//! One unit of a model as a model of its own: the same code, with one slot for each array.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::integers::unsigned;
use super::layout::{Family, Layout};
use crate::ir::{Depends, IndexId, Int};
use crate::model::Statement;
use crate::syntax::Keyword;

fn unit_type(items: TokenStream) -> TokenStream {
    quote! {
        pub struct __Unit;
        const _: () = {
            type __M = __Unit;

            #[automatically_derived]
            impl __rt::Compiled for __M {
                type Real = __T;
                type Unit = Self;
                const DECLARATIONS: &'static [__rt::Declaration] = &[];
                #items
            }
        };
    }
}

impl Emitter<'_> {
    /// The unit's type, the items that tie the model to it, and the number of initial values that
    /// the model keeps. The model's own code must have been emitted, so that all constants are known.
    pub(super) fn units(&mut self) -> (TokenStream, TokenStream, Int) {
        let Some(indices) = &self.system.units else {
            // The runtime has constants as large as a unit, and rustc evaluates them even if they
            // are never used. So the model cannot stand in for its own unit.
            let whole = std::mem::take(&mut self.layout);
            let (classes, behaviour) = (self.classes(0.into()), super::stub());
            self.layout = whole;
            let none = quote!(
                const UNITS: __rt::Units = __rt::Units::NONE;
            );
            let unit = unit_type(quote!(#none #classes #behaviour));
            return (unit, quote!(type Unit = __Unit; #none), 0.into());
        };
        let origins = self.layout.counts[Keyword::State as usize].clone()
            + self.layout.counts[Keyword::Discrete as usize].clone();
        let count = indices
            .iter()
            .fold(Int::from(1), |count, &index| count * self.g.binders[index].end.clone());
        let whole_strands = self.strands(indices, &count);

        let whole =
            std::mem::replace(&mut self.layout, Layout::new(self.model, self.system, self.g, true));
        for &term in &self.hoisted {
            self.layout.add_hoisted(self.g, self.g.free(term));
        }
        let (equations, events, readers) = (self.equations(), self.events(), self.readers());
        let (classes, own_strands) = (self.classes(0.into()), self.strands(indices, &1.into()));
        self.layout = whole;
        let unit = unit_type(quote! {
            const UNITS: __rt::Units = #own_strands;
            const DESCRIPTION: &'static str = "";
            const LINEAR: bool = false;
            fn setup<__V: __rt::Setup<Self>>(&self, _: &mut __V) {}
            #classes
            #equations
            #events
            #readers
        });
        (unit, quote!(type Unit = __Unit; const UNITS: __rt::Units = #whole_strands;), origins)
    }

    fn strands(&self, indices: &[IndexId], count: &Int) -> TokenStream {
        let (model, layout) = (self.model, &self.layout);
        let strand = |family: &Family, own: &[IndexId]| {
            let (first, is_own) = (unsigned(&family.first), own == indices);
            quote!(__rt::Strand { first: #first, is_own: #is_own })
        };
        let [states, inputs, discretes, params] =
            [Keyword::State, Keyword::Input, Keyword::Discrete, Keyword::Param].map(|keyword| {
                model
                    .declared(keyword)
                    .map(|var| strand(&layout.variables[var.0], &model[var].indices))
                    .collect::<Vec<_>>()
            });
        let watches = self
            .system
            .watches
            .iter()
            .zip(&layout.watches)
            .map(|(watch, family)| strand(family, &watch.indices));
        let events = model
            .events
            .iter()
            .zip(&layout.events)
            .map(|(event, family)| strand(family, &event.indices));
        let flows = layout.flows.iter().map(|family| strand(family, indices));
        let tables = layout.tables.iter().map(|(var, family)| strand(family, &model[*var].indices));
        let hoisted = self
            .hoisted
            .iter()
            .zip(&layout.hoisted)
            .map(|(&term, family)| strand(family, self.g.free(term)));

        let are_labelled =
            model.events.iter().any(|event| event.label.is_some() && !event.indices.is_empty());
        let mut can_replay = true;
        for event in &model.events {
            Statement::walk(&event.body, &mut |statement| {
                can_replay &= !statement
                    .expression()
                    .is_some_and(|value| self.g.depends(value, Depends::EFFECTS));
            });
        }
        let count = unsigned(count);
        quote!(__rt::Units {
            count: #count,
            states: &[#(#states),*],
            inputs: &[#(#inputs),*],
            discretes: &[#(#discretes),*],
            flows: &[#(#flows),*],
            watches: &[#(#watches),*],
            events: &[#(#events),*],
            constants: &[#(#params,)* #(#tables,)* #(#hoisted,)*],
            are_labelled: #are_labelled,
            can_replay: #can_replay,
        })
    }
}
