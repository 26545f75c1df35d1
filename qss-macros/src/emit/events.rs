//! Zero crossings, conditions and handlers.

use std::iter::zip;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::{Type, local};
use super::data::with_sizes;
use super::dispatch::{Dispatch, choose};
use super::equations::{by_order, extents, parts, series_of};
use super::integers::search;
use super::layout::Family;
use crate::analyse::search::Search;
use crate::analyse::{self, Crossing};
use crate::differentiate::Signal;
use crate::ir::VarId;
use crate::model::Statement;
use crate::syntax::{Keyword, Name};

/// The runtime's staircase of a zero crossing that is no timer.
pub fn stair(crossing: &Crossing) -> Option<TokenStream> {
    let analyse::Signal::Stair(name, _) = &crossing.signal else { return None };
    let name = format_ident!("{name}");
    Some(quote!(__rt::Stair::#name))
}

impl Emitter<'_> {
    pub(super) fn events(&mut self) {
        self.crossings();
        self.sources();
        let (mut conditions, mut handlers) = (Vec::new(), Vec::new());
        for ((event, derived), family) in
            self.model.events.iter().zip(&self.derived.events).zip(self.layout.events.clone())
        {
            let (condition, body) =
                (self.block(derived.condition, Type::Wide), self.statements(&derived.body));
            let decode = family.decode(&event.indices);
            conditions.push((family.clone(), quote!(#decode #condition)));
            handlers.push((family, quote!(#decode #body)));
        }
        let conditions =
            Dispatch::reading("condition", "Event", quote!(bool), quote!(false)).emit(conditions);
        let access = (quote!(__rt::Effects<__M>), quote!(&mut __V));
        let handlers =
            Dispatch { access, ..Dispatch::reading("handler", "Event", quote!(()), quote!()) }
                .emit(handlers);
        self.items.equations.extend([conditions, handlers]);
        self.postponements();
        self.named_values();
        self.delays();
    }

    fn delays(&mut self) {
        let mut arms = Vec::new();
        for (delay, past) in self.model.delays.iter().zip(&self.derived.pasts) {
            let (family, indices) =
                (self.layout.variables[delay.var.0].clone(), &self.model[delay.var].indices);
            let length_of = match delay
                .length_of
                .map(|var| self.layout.variables[var.0].id_at("Input", indices))
            {
                Some(input) => quote!(Some(#input)),
                None => quote!(None),
            };
            let audience = format_ident!("{}", format!("{:?}", past.audience));
            let past = self.with_terms(&[past.delay, past.value], Type::Wide, |terms| {
                let (delay, value) = (&terms[0], &terms[1]);
                quote!(__rt::Past {
                    delay: #delay, value: #value, audience: __rt::Audience::#audience, length_of: ::core::option::Option::#length_of,
                })
            });
            let decode = family.decode(indices);
            arms.push((family, quote!(#decode #past)));
        }
        self.items.equations.extend(
            Dispatch::reading("past", "Input", quote!(__rt::Past), quote!(::core::unreachable!()))
                .emit(arms),
        );
    }

    /// For each cause of an `after`: its timer, and the wait.
    fn postponements(&mut self) {
        let mut arms = Vec::new();
        for (timer, crossing) in self.derived.crossings.iter().enumerate() {
            let Signal::Postponed { cause } = crossing.signal else { continue };
            let (indices, family) =
                (&self.model.events[cause].indices, self.layout.events[cause].clone());
            let (decode, timer) =
                (family.decode(indices), self.layout.crossings[timer].id_at("Crossing", indices));
            let wait = self.derived.events[cause].wait.map(|wait| self.block(wait, Type::Wide));
            arms.push((family, quote!(#decode (#timer, #wait))));
        }
        let function = Dispatch::reading(
            "postponement",
            "Event",
            quote!((__rt::CrossingId, f64)),
            quote!((__rt::CrossingId(0), f64::NAN)),
        );
        let access = (quote!(__rt::Effects<__M>), quote!(&__V));
        self.items.equations.extend(Dispatch { access, ..function }.emit(arms));
    }

    fn named_values(&mut self) {
        let arm = |var: VarId| (self.layout.variables[var.0].clone(), &self.model[var].modes);
        let arms: Vec<_> = self.model.declared(Keyword::Discrete).map(arm).collect();
        if arms.iter().any(|(_, names)| !names.is_empty()) {
            let listed = |(family, names): (Family, &Vec<Name>)| {
                let names = names.iter().map(ToString::to_string);
                (family, quote!(&[#(#names),*]))
            };
            let arms: Vec<_> = arms.into_iter().map(listed).collect();
            let body = with_sizes(&quote!(__data), &choose(&arms, &quote!(&[])));
            self.items.structure.extend(quote!(#[inline(always)] fn named_values(__data: &__D, __id: __rt::DiscreteId) -> &'static [&'static str] { #body }));
        }
    }

    fn crossings(&mut self) {
        let (mut arms, mut switches, mut curves) = (Vec::new(), Vec::new(), Vec::new());
        let all =
            zip(&self.system.crossings, &self.derived.crossings).zip(self.layout.crossings.clone());
        for (number, ((crossing, derived), family)) in all.enumerate() {
            let is_shifted = self.system.shifts.keys().any(|(id, _)| id.0 == number);
            if let Signal::Curve { series, .. } = &derived.signal {
                curves.push(&**series);
            }
            let (signal, is_switch) =
                (self.signal(&derived.signal, crossing, is_shifted), crossing.is_switch);
            let (decode, signal) = (
                family.decode(&crossing.indices),
                self.guarded(derived.guard, quote!(return { #signal };)),
            );
            switches.push((family.clone(), quote!(#is_switch)));
            arms.push((family, quote!(#decode #signal __rt::Signal::Idle)));
        }
        let signals = Dispatch::reading(
            "signal",
            "Crossing",
            quote!(__rt::Signal),
            quote!(__rt::Signal::Idle),
        );
        self.items.equations.extend(signals.hot().emit(arms));
        self.items.hints.extend(extents("CURVES", curves.into_iter()));
        let switches = with_sizes(&quote!(__data), &choose(&switches, &quote!(false)));
        self.items.structure.extend(
            quote!(#[inline(always)] fn is_switch(__data: &__D, __id: __rt::CrossingId) -> bool { #switches }),
        );
        let is_watched = |crossing: &Crossing| crossing.is_watched && self.may_slide(crossing);
        let watched = Vec::from_iter(self.system.crossings.iter().map(is_watched));
        if watched.contains(&true) {
            let arms = zip(self.layout.crossings.clone(), watched.iter().map(|is| quote!(#is)));
            let watched =
                with_sizes(&quote!(__data), &choose(&Vec::from_iter(arms), &quote!(false)));
            self.items.structure.extend(
                quote!(#[inline(always)] fn is_watched(__data: &__D, __id: __rt::CrossingId) -> bool { #watched }),
            );
        }
    }

    fn signal(&mut self, signal: &Signal, crossing: &Crossing, is_shifted: bool) -> TokenStream {
        let (points, stair) = (crossing.table.map(|table| self.points(table)), stair(crossing));
        let staircase = |value: TokenStream| match &points {
            Some(points) => quote!(#points.staircase(__v.mode(__id), #value)),
            None => quote!(__rt::Staircase::Fixed(#stair)),
        };
        match *signal {
            Signal::Timer { first, period, last } => {
                self.with_terms(&[first, period, last], Type::Wide, |terms| {
                    let (first, period, last) = (&terms[0], &terms[1], &terms[2]);
                    quote!(__rt::Signal::Timer { first: #first, period: #period, last: #last })
                })
            }
            Signal::Alarm(time) => {
                self.with_terms(&[time], Type::Wide, |time| quote!(__rt::Signal::Alarm(#(#time)*)))
            }
            Signal::Postponed { cause } => {
                let cause = self.layout.events[cause].id_at("Event", &crossing.indices);
                quote!(__rt::Signal::Postponed(#cause))
            }
            Signal::Clock { offset, rate } => {
                self.with_terms(&[offset, rate], Type::Wide, |terms| {
                    let (offset, rate) = (&terms[0], &terms[1]);
                    let stair = staircase(quote!(#offset + #rate * __v.time()));
                    quote!(__rt::Signal::Clock { stair: #stair, offset: #offset, rate: #rate })
                })
            }
            Signal::Curve { ref series, rounding, uncertainty, anchor } => {
                let (anchor, is_switch) = (self.optional_slot(anchor), crossing.is_switch);
                by_order(series, |series| {
                    self.with_terms(&[parts(series), vec![rounding, uncertainty]].concat(), Type::Wide, |terms| {
                        let (stair, mut terms) = (staircase(terms[0].clone()), terms.iter().cloned());
                        let (series, rounding, uncertainty) = (series_of(series, &mut terms), terms.next(), terms.next());
                        quote!(__rt::Signal::Curve(__rt::Curve {
                            is_switch: #is_switch, is_shifted: #is_shifted,
                            stair: #stair, series: #series, rounding: #rounding, uncertainty: #uncertainty, anchor: #anchor,
                        }))
                    })
                })
            }
        }
    }

    fn statements(&mut self, statements: &[Statement]) -> TokenStream {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&mut self, statement: &Statement) -> TokenStream {
        let is_state = statement.writes_state(self.model);
        let value = statement
            .expression()
            .map(|value| self.block(value, if is_state { Type::Real } else { Type::Wide }));
        match statement {
            Statement::Assign(var, element, _) => {
                let (method, kind) = if is_state {
                    (quote!(set_state), "State")
                } else {
                    (quote!(set_discrete), "Discrete")
                };
                let slot = self.layout.variables[var.0].id(kind, element);
                quote!(let __value = #value; __v.#method(#slot, __value);)
            }
            Statement::Let(number, _) => {
                let name = local(*number);
                quote!(let #name = #value;)
            }
            Statement::If(_, then, otherwise) => {
                let (then, otherwise) = (self.statements(then), self.statements(otherwise));
                quote!(if #value { #then } else { #otherwise })
            }
            Statement::For(index, body) => {
                search(&Search::all(&self.binders, &[*index]), self.statements(body))
            }
            Statement::Stop => quote!(__v.stop();),
        }
    }
}
