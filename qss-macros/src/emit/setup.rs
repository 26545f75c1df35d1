//! What is computed once, when a simulation starts.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::integers::search;
use super::layout::Family;
use crate::analyse::Form;
use crate::analyse::search::Search;
use crate::ir::{Depends, Id, IndexId, Op};
use crate::syntax::Keyword;

impl Emitter<'_> {
    /// Whether a term is computed once and stored. It must be fixed, and one that differs from
    /// element to element of a state must be worth the memory.
    pub(super) fn is_worth_hoisting(&self, id: Id) -> bool {
        let g = &*self.g;
        let is_work = !g[id].args.is_empty() || matches!(g[id].op, Op::Rust { .. });
        let is_number = !g.is_condition(id) && !matches!(g[id].op, Op::Linear(_));
        if !is_work || !is_number || !g.is_static(id) {
            return false;
        }
        let (model, free) = (self.model, g.free(id));
        if free.is_empty() {
            let strays = |part| model.may_stray(g, part);
            return !g.depends(id, Depends::ELEMENT) || !g.reachable(&[id]).into_iter().any(strays);
        }
        let parts = g.reachable(&[id]);
        let is_slow = |&part: &Id| {
            let varies = g[part].args.last().is_some_and(|&last| !g.free(last).is_empty());
            varies && matches!(g[part].op, Op::Div | Op::Call(_) | Op::Stair(..) | Op::Sum(_))
        };
        // It is computed for every element, also where its branch is not taken.
        let is_safe = |&part: &Id| match g[part].op {
            Op::Constant(var) => g[part].ints == model[var].whole(),
            Op::Rust { .. } => g.free(part).is_empty(),
            _ => true,
        };
        model.declared(Keyword::State).any(|state| model[state].indices == free)
            && parts.iter().any(is_slow)
            && parts.iter().all(is_safe)
    }

    /// The slot of a term that is computed once.
    pub(super) fn hoist(&mut self, id: Id) -> TokenStream {
        let position = self.hoisted.iter().position(|&other| other == id).unwrap_or_else(|| {
            self.hoisted.push(id);
            self.layout.add_hoisted(self.g, self.g.free(id));
            self.hoisted.len() - 1
        });
        self.layout.hoisted[position].id_at("Constant", self.g.free(id))
    }

    pub(super) fn setup(&mut self) -> TokenStream {
        let (model, mut code) = (self.model, self.start_claims());
        for var in model.declared(Keyword::Param) {
            let (field, name, slot) = (
                &model[var].ident,
                &model[var].name,
                self.layout.variables[var.0].id("Constant", &[]),
            );
            code.extend(quote! {
                __v.require(self.#field.is_finite(), #name, "finite");
                __v.set_constant(#slot, self.#field as f64);
            });
        }
        for (var, family) in self.layout.tables.clone() {
            let value = self.at_states(model[var].value, Form::Plain);
            code.extend(self.fill("constant", "Constant", &family, &model[var].indices, value));
        }
        for (term, family) in self.hoisted.clone().into_iter().zip(self.layout.hoisted.clone()) {
            let indices = self.g.free(term).to_vec();
            code.extend(self.fill("constant", "Constant", &family, &indices, term));
        }
        for requirement in &model.requirements {
            let holds = self.at_states(requirement.holds, Form::Plain);
            let indices =
                self.g.binders.closure([self.g.free(holds), &requirement.indices].concat());
            let loops = Search::all(&self.g.binders, &indices);
            let (holds, name, rule) =
                (self.early_block(holds, Type::Wide), &requirement.name, requirement.rule);
            code.extend(search(
                &loops,
                quote!(let __holds = #holds; __v.require(__holds, #name, #rule);),
            ));
        }
        for (variable, family) in model.variables.iter().zip(self.layout.variables.clone()) {
            if let Some(class) = variable.class() {
                let what = if variable.keyword == Keyword::Algebraic {
                    "guess"
                } else {
                    variable.keyword.text()
                };
                let value = self.at_states(variable.value, Form::Plain);
                code.extend(self.fill(
                    what,
                    &format!("{class:?}"),
                    &family,
                    &variable.indices,
                    value,
                ));
            }
        }
        quote!(fn setup<__V: __rt::Setup<Self>>(&self, __v: &mut __V) { #code })
    }

    /// Sets each element of a family to `value`.
    fn fill(
        &mut self,
        what: &str,
        class: &str,
        family: &Family,
        indices: &[IndexId],
        value: Id,
    ) -> TokenStream {
        let value = self.early_block(
            value,
            if matches!(class, "Constant" | "Discrete") { Type::Wide } else { Type::Real },
        );
        let (method, slot) = (format_ident!("set_{what}"), family.id_at(class, indices));
        search(
            &Search::all(&self.g.binders, indices),
            quote!(let __value = #value; __v.#method(#slot, __value);),
        )
    }
}
