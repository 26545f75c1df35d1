//! Zero crossings, conditions and handlers.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::{Type, local};
use super::data::with_sizes;
use super::dispatch::{Dispatch, choose};
use super::equations::{by_order, extents, parts, series_of};
use super::integers::search;
use crate::analyse::search::Search;
use crate::analyse::{self, Crossing};
use crate::differentiate::Signal;
use crate::model::Statement;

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
    }

    fn crossings(&mut self) {
        let (mut arms, mut switches, mut curves, mut has_stateless) =
            (Vec::new(), Vec::new(), Vec::new(), false);
        for ((crossing, derived), family) in self
            .system
            .crossings
            .iter()
            .zip(&self.derived.crossings)
            .zip(self.layout.crossings.clone())
        {
            if let Signal::Curve { series, .. } = &derived.signal {
                curves.push(&**series);
                has_stateless |= crossing.written.is_none();
            }
            let (signal, is_switch) = (self.signal(&derived.signal, crossing), crossing.is_switch);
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
        self.items.hints.extend(has_stateless.then(|| {
            quote!(
                const HAS_STATELESS_CURVES: bool = true;
            )
        }));
        let switches = with_sizes(&quote!(__data), &choose(&switches, &quote!(false)));
        self.items.structure.extend(
            quote!(#[inline(always)] fn is_switch(__data: &__D, __id: __rt::CrossingId) -> bool { #switches }),
        );
    }

    fn signal(&mut self, signal: &Signal, crossing: &Crossing) -> TokenStream {
        let (points, stair) = (crossing.table.map(|table| self.points(table)), stair(crossing));
        let staircase = |value: TokenStream| match &points {
            Some(points) => quote!(#points.staircase(__v.mode(__id), #value)),
            None => quote!(__rt::Staircase::Fixed(#stair)),
        };
        match *signal {
            Signal::Timer { first, period } => {
                self.with_terms(&[first, period], Type::Wide, |terms| {
                    let (first, period) = (&terms[0], &terms[1]);
                    quote!(__rt::Signal::Timer { first: #first, period: #period })
                })
            }
            Signal::Clock { offset, rate } => {
                self.with_terms(&[offset, rate], Type::Wide, |terms| {
                    let (offset, rate) = (&terms[0], &terms[1]);
                    let stair = staircase(quote!(#offset + #rate * __v.time()));
                    quote!(__rt::Signal::Clock { stair: #stair, offset: #offset, rate: #rate })
                })
            }
            Signal::Curve { ref series, rounding, uncertainty, anchor } => {
                let anchor = self.optional_slot(anchor);
                by_order(series, |series| {
                    self.with_terms(&[parts(series), vec![rounding, uncertainty]].concat(), Type::Wide, |terms| {
                        let (stair, mut terms) = (staircase(terms[0].clone()), terms.iter().cloned());
                        let (series, rounding, uncertainty) = (series_of(series, &mut terms), terms.next(), terms.next());
                        quote!(__rt::Signal::Curve(__rt::Curve {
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
