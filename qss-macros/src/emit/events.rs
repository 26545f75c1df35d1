//! Watches, conditions and handlers.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::{Type, local};
use super::equations::{by_order, extents, parts, series_of};
use super::integers::search;
use super::layout::{Dispatch, choose};
use crate::analyse::search::Search;
use crate::analyse::{Form, Signal, Watch, leaves};
use crate::calculus::{Reading, Series};
use crate::ir::{Class, Depends, Id, Op};
use crate::model::Statement;
use crate::syntax::Keyword;

impl Emitter<'_> {
    pub(super) fn events(&mut self) -> TokenStream {
        let readings = self.readings(false);
        let (mut curves, mut arms, mut switches) = (Vec::new(), Vec::new(), Vec::new());
        for (watch, family) in self.system.watches.iter().zip(self.layout.watches.clone()) {
            let signal = self.signal(watch, &readings, &mut curves);
            let guard = self.expander(Reading::value()).value(watch.guard);
            let (decode, signal, is_switch) = (
                family.decode(&watch.indices),
                self.guarded(guard, quote!(return { #signal };)),
                watch.is_switch,
            );
            switches.push((family.clone(), quote!(#is_switch)));
            arms.push((family, quote!(#decode #signal __rt::Signal::Idle)));
        }
        let signals =
            Dispatch::reading("signal", "Watch", quote!(__rt::Signal), quote!(__rt::Signal::Idle))
                .hot()
                .emit(arms);
        let (curves, switches) = (extents(curves.iter()), choose(&switches, &quote!(false)));

        let (mut conditions, mut handlers) = (Vec::new(), Vec::new());
        for (number, (event, family)) in
            self.model.events.iter().zip(self.layout.events.clone()).enumerate()
        {
            let condition = self.at_states(self.system.conditions[number], Form::Watched);
            let (decode, condition, body) = (
                family.decode(&event.indices),
                self.block(condition, Type::Wide),
                self.statements(&event.body, number),
            );
            conditions.push((family.clone(), quote!(#decode #condition)));
            handlers.push((family, quote!(#decode #body)));
        }
        let conditions =
            Dispatch::reading("condition", "Event", quote!(bool), quote!(false)).emit(conditions);
        let access = (quote!(__rt::Effects<__M>), quote!(&mut __V));
        let handlers =
            Dispatch { access, ..Dispatch::reading("handler", "Event", quote!(()), quote!()) }
                .emit(handlers);
        let sources = self.sources();
        quote! {
            #sources
            const CURVES: [__rt::Extent; 3] = #curves;
            #signals
            #[inline(always)]
            fn is_switch(__id: __rt::WatchId) -> bool { #switches }
            #conditions
            #handlers
        }
    }

    fn signal(
        &mut self,
        watch: &Watch,
        readings: &[Reading; 3],
        curves: &mut Vec<[Series; 3]>,
    ) -> TokenStream {
        let (stair, argument) = match &watch.signal {
            Signal::Stair(stair, argument) => (format_ident!("{stair}"), *argument),
            &Signal::Timer { first, period, .. } => {
                let times = [first, period].map(|time| self.at_states(time, Form::Watched));
                let (statements, terms) = self.code(&times, Type::Wide);
                let fields = [quote!(first), quote!(period)];
                return quote!(#statements __rt::Signal::Timer { #(#fields: #terms),* });
            }
        };
        if let Some(line) = self.line_in_time(argument) {
            let ((statements, terms), fields) =
                (self.code(&line, Type::Wide), [quote!(offset), quote!(rate)]);
            return quote!(#statements __rt::Signal::Clock { stair: __rt::Stair::#stair, #(#fields: #terms),* });
        }
        let mut expander = self.expander(Reading::value());
        let spreads = [expander.rounding(argument), expander.radius(argument)];
        let is_anchor = |this: &Self, id: Id, guard: Id| {
            matches!(this.g[id].op, Op::Variable(Class::State, _))
                && this.g[guard].op == Op::Truth(true)
                && (this.g.free(id).is_empty() || !this.model.may_stray(this.g, id))
        };
        let anchor = leaves(self.g, argument, &watch.indices, true)
            .into_iter()
            .find(|leaf| leaf.sums.is_empty() && is_anchor(self, leaf.id, leaf.guard));
        let anchor = self.optional_slot(anchor.map(|leaf| leaf.id));
        let variants = readings.clone().map(|reading| self.expander(reading).series(argument, 4));
        curves.push(variants.clone());
        by_order(&variants, |series| {
            let (statements, terms) =
                self.code(&[parts(series), spreads.to_vec()].concat(), Type::Wide);
            let mut terms = terms.into_iter();
            let (series, rounding, radius) =
                (series_of(series, &mut terms), terms.next(), terms.next());
            quote! {
                #statements
                __rt::Signal::Curve(__rt::Curve {
                    stair: __rt::Stair::#stair, series: #series, rounding: #rounding, radius: #radius, anchor: #anchor,
                })
            }
        })
    }

    /// The value at `t = 0` and the slope, if nothing but time moves the expression, and evenly.
    pub(super) fn line_in_time(&mut self, id: Id) -> Option<[Id; 2]> {
        if self.g.depends(id, Depends::CONTINUOUS)
            || self.expander(Reading::value()).degree(id).is_none_or(|degree| degree > 1)
        {
            return None;
        }
        let at_zero = self.g.rewrite(id, |g, _, node| (node.op == Op::Time).then(|| g.zero()));
        let mut expander = self.expander(Reading::value());
        Some([expander.value(at_zero), expander.coefficient(id, 1)])
    }

    fn statements(&mut self, statements: &[Statement], event: usize) -> TokenStream {
        statements.iter().map(|statement| self.statement(statement, event)).collect()
    }

    fn statement(&mut self, statement: &Statement, event: usize) -> TokenStream {
        let is_state = matches!(statement, Statement::Assign(var, ..) if self.model[*var].keyword == Keyword::State);
        let value = statement.expression().map(|value| {
            let value = self.system.edges.respected(self.g, value, Some(event));
            let value = self.at_states(value, Form::Watched);
            self.block(value, if is_state { Type::Real } else { Type::Wide })
        });
        match statement {
            Statement::Assign(var, element, _) => {
                let (method, class) = if is_state {
                    (quote!(set_state), "State")
                } else {
                    (quote!(set_discrete), "Discrete")
                };
                let slot = self.layout.variables[var.0].id(class, element);
                quote!(let __value = #value; __v.#method(#slot, __value);)
            }
            Statement::Let(number, _) => {
                let name = local(*number);
                quote!(let #name = #value;)
            }
            Statement::If(_, then, otherwise) => {
                let (then, otherwise) =
                    (self.statements(then, event), self.statements(otherwise, event));
                quote!(if #value { #then } else { #otherwise })
            }
            Statement::For(index, body) => {
                search(&Search::all(&self.g.binders, &[*index]), self.statements(body, event))
            }
            Statement::Stop => quote!(__v.stop();),
        }
    }
}
