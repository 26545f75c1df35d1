//! What is computed once, when a simulation starts.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::integers::search;
use super::layout::Family;
use crate::analyse::Form;
use crate::analyse::search::Search;
use crate::ir::{Id, IndexId};
use crate::syntax::Keyword;

impl Emitter<'_> {
    pub(super) fn setup(&mut self) -> TokenStream {
        let (model, mut code) = (self.model, TokenStream::new());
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
        for (position, term) in self.hoisted.clone().into_iter().enumerate() {
            let first = self.layout.counts[Keyword::Param as usize].clone() + position as i64;
            code.extend(self.fill("constant", "Constant", &Family::single(first), &[], term));
        }
        for requirement in &model.requirements {
            let holds = self.at_states(requirement.holds, Form::Plain);
            let loops =
                Search::all(&self.g.binders, &self.g.binders.closure(self.g.free(holds).to_vec()));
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
