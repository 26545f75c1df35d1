//! One unit of a model as a model of its own: the same code, with one slot for each array.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::data::Placing;
use super::layout::{Family, Layout};
use crate::ir::{Depends, IndexId, Int};
use crate::model::Statement;
use crate::syntax::Keyword;

impl Emitter<'_> {
    /// Ties the model to its unit, and gives the code of that. The model's own code must have been
    /// emitted, so that all constants are known.
    pub(super) fn units(&mut self) -> TokenStream {
        let are_independent = self.system.are_independent;
        let Some(indices) = self
            .system
            .units
            .as_ref()
            .filter(|_| are_independent || self.derived.tape.unit.is_some())
        else {
            let sizes = self.sizes(0.into());
            self.items.structure.extend(quote!(#sizes type Unit = __rt::Blank<__T, __D>;));
            return quote!();
        };
        let origins = self.layout.counts[Keyword::State as usize].clone()
            + self.layout.counts[Keyword::Discrete as usize].clone();
        let count = indices
            .iter()
            .fold(Int::from(1), |count, &index| count * self.binders[index].end.clone());
        let sizes = self.sizes(origins * i64::from(are_independent));
        let slots = self.placed("units", quote!(__rt::Units), |this, placing| {
            this.unit_slots(indices, &count, placing)
        });
        self.items.structure.extend(quote!(#sizes type Unit = __Unit; #slots));
        if self.derived.tape.unit.is_some() {
            let (groups, no_room) = (self.data.size(&count), Self::no_room());
            self.items.tape = quote! {
                type Group = __Unit;
                type Groups = #groups;
                type Columns = __rt::Empty;
                #no_room
                const STEPS_BY_UNIT: bool = true;
            };
        }

        let unit = Layout::new(self.model, (self.system, self.derived), self.g, true);
        let whole = (std::mem::replace(&mut self.layout, unit), std::mem::take(&mut self.items));
        for &term in &self.hoisted {
            self.layout.add_hoisted(self.g, self.g.free(term));
        }
        // A unit that is not independent never runs alone.
        if are_independent {
            self.behaviour()
        } else {
            self.tape()
        }
        let sizes = self.sizes(0.into());
        let slots = self.placed("units", quote!(__rt::Units), |this, placing| {
            this.unit_slots(indices, &1.into(), placing)
        });
        self.items.structure.extend(quote!(#sizes type Unit = Self; #slots));
        let implementations = std::mem::take(&mut self.items).implement();
        (self.layout, self.items) = whole;
        quote! {
            pub struct __Unit;
            const _: () = {
                type __M = __Unit;
                #implementations
            };
        }
    }

    fn unit_slots(&self, indices: &[IndexId], count: &Int, placing: &mut Placing) -> TokenStream {
        let (model, layout) = (self.model, &self.layout);
        let slot = |family: &Family, own: &[IndexId]| {
            let (first, is_own) = (placing.unsigned(&family.first), own == indices);
            quote!(__rt::UnitSlot { first: #first, is_own: #is_own })
        };
        let [states, inputs, discretes, params] =
            [Keyword::State, Keyword::Input, Keyword::Discrete, Keyword::Param].map(|keyword| {
                model
                    .declared(keyword)
                    .map(|var| slot(&layout.variables[var.0], &model[var].indices))
                    .collect::<Vec<_>>()
            });
        let crossings = self
            .system
            .crossings
            .iter()
            .zip(&layout.crossings)
            .map(|(crossing, family)| slot(family, &crossing.indices));
        let events = model
            .events
            .iter()
            .zip(&layout.events)
            .map(|(event, family)| slot(family, &event.indices));
        let flows = layout.flows.iter().map(|family| slot(family, indices));
        let tables = layout.stored.iter().map(|(var, family)| slot(family, &model[*var].indices));
        let hoisted = self
            .hoisted
            .iter()
            .zip(&layout.hoisted)
            .map(|(&term, family)| slot(family, self.g.free(term)));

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
        let (count, are_independent) = (placing.unsigned(count), self.system.are_independent);
        let constants = params.into_iter().chain(tables).chain(hoisted).collect();
        let [states, inputs, discretes, flows, crossings, events, constants] = [
            states,
            inputs,
            discretes,
            flows.collect(),
            crossings.collect(),
            events.collect(),
            constants,
        ]
        .map(|slots| placing.slice(quote!(__rt::UnitSlot), slots));
        quote!(__rt::Units {
            count: #count,
            states: #states,
            inputs: #inputs,
            discretes: #discretes,
            flows: #flows,
            crossings: #crossings,
            events: #events,
            constants: #constants,
            are_independent: #are_independent,
            are_labelled: #are_labelled,
            can_replay: #can_replay,
        })
    }
}
