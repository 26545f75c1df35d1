//! What is computed once, when a simulation starts.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::data::with_sizes;
use super::integers::{search, unsigned};
use super::layout::Family;
use super::parts::Parts;
use super::sums::Loops;
use crate::analyse::search::Search;
use crate::ir::{Depends, Id, IndexId, Op, VarId};
use crate::syntax::Keyword;

impl Emitter<'_> {
    /// Whether a term is computed once and stored. It must be fixed, and one that differs from
    /// element to element of a state must be worth the memory.
    pub(super) fn is_worth_hoisting(&self, id: Id) -> bool {
        let g = self.g;
        let is_work = !g[id].args.is_empty() || matches!(g[id].op, Op::Rust { .. });
        let is_number = !g.is_condition(id) && !matches!(g[id].op, Op::Linear(_));
        if !is_work || !is_number || !g.is_static(id) {
            return false;
        }
        let (model, free) = (self.model, g.free(id));
        if free.is_empty() {
            let is_unsafe = |part| model.may_be_out_of_range(g, part);
            return !g.depends(id, Depends::ELEMENT)
                || !g.reachable(&[id]).into_iter().any(is_unsafe);
        }
        let parts = g.reachable(&[id]);
        let is_slow = |&part: &Id| {
            let varies = g[part].args.last().is_some_and(|&last| !g.free(last).is_empty());
            (varies && matches!(g[part].op, Op::Div | Op::Call(_) | Op::Stair(..) | Op::Sum(_)))
                || matches!(g[part].op, Op::Linear(_))
        };
        // It is computed for every element, also where its branch is not taken.
        let is_safe = |&part: &Id| match g[part].op {
            Op::Constant(var) => {
                let is_of_edges =
                    g.free(part).iter().any(|&index| g.binders[index].among.is_some());
                g[part].ints == model[var].whole()
                    || (is_of_edges && !model.may_be_out_of_range(g, part))
            }
            Op::Rust { .. } => g.free(part).is_empty(),
            _ => true,
        };
        model.declared(Keyword::State).any(|state| model[state].indices == free)
            && parts.iter().any(is_slow)
            && parts.iter().all(is_safe)
    }

    /// The slot of a term that is computed once.
    pub(super) fn hoist(&mut self, id: Id) -> TokenStream {
        let position = *self.positions.entry(id).or_insert_with(|| {
            self.hoisted.push(id);
            self.layout.add_hoisted(self.g, self.g.free(id));
            self.hoisted.len() - 1
        });
        self.layout.hoisted[position].id_at("Constant", self.g.free(id))
    }

    /// The default, the initial value or the fixed value of a variable, unless the model has errors.
    pub(super) fn start_of(&self, var: VarId) -> Option<Id> {
        let starts = &self.derived.starts;
        starts.binary_search_by_key(&var, |start| start.0).ok().map(|at| starts[at].1)
    }

    /// All that follows the data in a setup.
    pub(super) fn setup(&mut self) -> TokenStream {
        let (model, claims, mut parts) = (self.model, self.start_claims(), Parts::default());
        let mut before = self.emitted;
        let mut add = |this: &Self, piece| {
            parts.push(piece, 1 + this.emitted - std::mem::replace(&mut before, this.emitted))
        };
        let (scalars, arrays): (Vec<_>, Vec<_>) =
            model.declared(Keyword::Param).partition(|&var| model[var].sizes.is_empty());
        for var in scalars {
            let (field, name) = (&model[var].ident, &model[var].name);
            let slot = self.layout.variables[var.0].id("Constant", &[]);
            add(self, quote!(__v.start_param(#slot, #name, __model.#field)?;));
        }
        for var in arrays {
            let piece = self.array_param(var);
            add(self, piece);
        }
        for (var, family) in self.layout.stored.clone() {
            let piece = self
                .start_of(var)
                .map(|value| self.fill("Constant", &family, &model[var].indices, value));
            add(self, quote!(#piece));
        }
        for (term, family) in self.hoisted.clone().into_iter().zip(self.layout.hoisted.clone()) {
            let piece = self.fill("Constant", &family, self.g.free(term), term);
            add(self, piece);
        }
        for (requirement, &holds) in model.requirements.iter().zip(&self.derived.requirements) {
            let indices =
                self.binders.loops([self.g.free(holds), &requirement.indices].concat(), &[]);
            let (holds, refuse) =
                (self.early_block(holds, Type::Wide), refusal(&requirement.name, requirement.rule));
            add(
                self,
                search(&Search::all(&self.binders, &indices), quote!(if !#holds { #refuse })),
            );
        }
        for &(var, value) in &self.derived.starts {
            if let Some(kind) = model[var].kind() {
                let family = self.layout.variables[var.0].clone();
                let piece = self.fill(&format!("{kind:?}"), &family, &model[var].indices, value);
                add(self, piece);
            }
        }
        let parts = parts.join(|part| {
            let part = with_sizes(&quote!(__v.data()), &part);
            quote!({
                #[inline(never)]
                fn __part<__V: __rt::Setup<__M>>(__model: &__M, __v: &mut __V) -> ::core::result::Result<(), __rt::Refusal> {
                    #part
                    ::core::result::Result::Ok(())
                }
                __part(__model, __v)?;
            })
        });
        quote!(let __model = self; #claims #parts)
    }

    /// Stores the values that an array `param` has been given, or else its default.
    fn array_param(&mut self, var: VarId) -> TokenStream {
        let (variable, family) = (&self.model[var], self.layout.variables[var.0].clone());
        let (field, name, first, len) =
            (&variable.ident, &variable.name, unsigned(&family.first), unsigned(&family.len()));
        let default = self
            .start_of(var)
            .map(|value| self.fill("Constant", &family, &variable.indices, value));
        let (lens, refuse) = (
            family.axes.iter().map(|(_, len)| unsigned(len)),
            refusal(name, "given values, or a default that is finite"),
        );
        quote! {
            if let ::core::option::Option::Some(__values) = __rt::given(&__model.#field, #name, &[#(#lens),*])? {
                for __k in 0..__values.len() { __v.start_constant(__rt::ConstantId(#first + __k), __values[__k] as f64); }
            } else {
                #default
                for __k in 0..#len { if !__v.constant(__rt::ConstantId(#first + __k)).is_finite() { #refuse } }
            }
        }
    }

    /// Sets each element of a family to `value`.
    fn fill(&mut self, kind: &str, family: &Family, indices: &[IndexId], value: Id) -> TokenStream {
        let wanted = if matches!(kind, "Constant" | "Discrete") { Type::Wide } else { Type::Real };
        let (method, slot) =
            (format_ident!("start_{}", kind.to_lowercase()), family.id_at(kind, indices));
        self.with_sums_ahead((&[value], Loops::Over(indices)), Self::early_block, |this| {
            let value = this.early_block(value, wanted);
            search(
                &Search::all(&this.binders, indices),
                quote!(let __value = #value; __v.#method(#slot, __value);),
            )
        })
    }
}

/// Ends the setup, because `name` is not as the `rule` says.
pub fn refusal(name: &str, rule: &str) -> TokenStream {
    quote!(return ::core::result::Result::Err(__rt::Refusal::Parameter { name: #name, rule: #rule });)
}
