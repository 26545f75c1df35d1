//! The values that the host reads, the model as a plain system, and long sums.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::data::{Placing, hubs};
use super::dispatch::Dispatch;
use super::equations::by_order;
use super::integers::search;
use super::layout::Family;
use super::sums::Loops;
use crate::analyse::Reduction;
use crate::analyse::search::Search;
use crate::differentiate::Partial;
use crate::ir::{Kind, Op};
use crate::syntax::Keyword;

/// The runtime's column of a Jacobian, for a state, an unknown or an input.
pub fn column(kind: Kind, slot: TokenStream) -> TokenStream {
    match kind {
        Kind::State => quote!(__rt::Column::State(#slot)),
        Kind::Algebraic => quote!(__rt::Column::Unknown(#slot)),
        _ => quote!(__rt::Column::Input(#slot)),
    }
}

impl Emitter<'_> {
    pub(super) fn values(&mut self) {
        let (model, derived, nan) = (self.model, self.derived, quote!(__T::NAN));
        for (name, kind, keyword) in [
            ("let_value", "Let", Keyword::Let),
            ("algebraic_value", "Algebraic", Keyword::Algebraic),
        ] {
            let mut arms = Vec::new();
            for &(var, value) in
                derived.values.iter().filter(|(var, _)| model[*var].keyword == keyword)
            {
                let (family, value) =
                    (self.layout.variables[var.0].clone(), self.block(value, Type::Real));
                let decode = family.decode(&model[var].indices);
                arms.push((family, quote!(#decode #value)));
            }
            self.items
                .equations
                .extend(Dispatch::reading(name, kind, quote!(__T), nan.clone()).emit(arms));
        }
        let arms = self.state_arms(&nan, |this, number| {
            this.block(derived.equations[number].plain, Type::Real)
        });
        let plain = Dispatch::reading("plain_derivative", "State", quote!(__T), nan).emit(arms);
        let arms = self.state_arms(&quote!(), |this, number| {
            this.partials(&derived.equations[number].gradient, column)
        });
        let gradient = Dispatch::reading("gradient", "State", quote!(()), quote!())
            .giving(quote!(__rt::Column, __T))
            .emit(arms);
        self.items.equations.extend([plain, gradient]);
        let is_linear = derived.is_linear;
        self.items.structure.extend(quote!(const IS_LINEAR: bool = #is_linear;));
    }

    /// Hands `__out` each derivative, after what `column` makes of its variable's kind and slot.
    pub(super) fn partials<'p>(
        &mut self,
        partials: impl IntoIterator<Item = &'p Partial>,
        column: impl Fn(Kind, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (mut code, mut simple) = (TokenStream::new(), Vec::new());
        for Partial { leaf, value } in partials {
            let Op::Variable(kind, _) = self.g[leaf.id].op else { continue };
            let column = column(kind, self.slot_of(leaf.id));
            if leaf.sums.is_empty() && self.g[leaf.guard].op == Op::Truth(true) {
                simple.push((column, *value));
            } else {
                let fixed = Vec::from_iter(
                    self.g.free(*value).iter().copied().filter(|index| !leaf.sums.contains(index)),
                );
                code.extend(self.with_sums_ahead(
                    (&[*value], Loops::Within(&fixed)),
                    Self::block,
                    |this| {
                        let value = this.block(*value, Type::Real);
                        let call = this.guarded(leaf.guard, quote!(__out(#column, #value);));
                        search(&Search::all(&this.binders, &leaf.sums), call)
                    },
                ));
            }
        }
        let (columns, values): (Vec<_>, Vec<_>) = simple.into_iter().unzip();
        self.with_terms(&values, Type::Real, |values| quote!(#(__out(#columns, #values);)* #code))
    }

    fn trees(&self, placing: &mut Placing) -> TokenStream {
        let reductions = &self.system.reductions;
        let tree = |(reduction, family): (&Reduction, &Family)| {
            let ([first, leaves], is_quantized) = (
                [&family.first, &family.len()].map(|int| placing.unsigned(int)),
                reduction.is_quantized,
            );
            let leaves = if reduction.hubs.is_some() { quote!(1) } else { leaves };
            quote!(__rt::Tree::new(#first, #leaves, #is_quantized))
        };
        let trees: Vec<_> = reductions.iter().zip(&self.layout.reductions).map(tree).collect();
        match placing {
            Placing::Kept(data) if reductions.iter().any(|reduction| reduction.hubs.is_some()) => {
                let hubs = reductions.iter().map(|reduction| {
                    reduction.hubs.map(hubs).map_or(quote!(None), |hubs| quote!(Some(&#hubs)))
                });
                data.keep(
                    quote!(__rt::Forest),
                    quote!(__rt::Forest::new(&[#((#trees, ::core::option::Option::#hubs)),*])),
                )
            }
            _ => placing.slice(quote!(__rt::Tree), trees),
        }
    }

    /// The trees of the reductions, and their leaves.
    pub(super) fn reductions(&mut self) {
        let (mut along_q, mut along_x) = (Vec::new(), Vec::new());
        for (number, (reduction, derived)) in
            self.system.reductions.iter().zip(&self.derived.reductions).enumerate()
        {
            let body = by_order(derived, |leaf| {
                let roots = [&[leaf.uncertainty, leaf.rounding], &leaf.terms[..]].concat();
                self.with_terms(&roots, Type::Wide, |all| {
                    let (uncertainty, rounding, terms) = (&all[0], &all[1], &all[2..]);
                    quote!(__rt::Reduction { terms: __rt::Series::closed([#(#terms),*]).terms, uncertainty: #uncertainty, rounding: #rounding })
                })
            });
            let (family, is_quantized) =
                (self.layout.reductions[number].clone(), reduction.is_quantized);
            let decode = family.decode(&[reduction.leaf]);
            (if is_quantized { &mut along_q } else { &mut along_x })
                .push((family, quote!(#decode #body)));
        }
        if self.system.reductions.is_empty() {
            return;
        }
        let most =
            [0, 1, 2].map(|k| self.derived.reductions.iter().map(|leaf| leaf[k].terms.len()).max());
        let (returns, none) =
            (quote!(__rt::Reduction), quote!(::core::default::Default::default()));
        let trees = self.placed("reductions", quote!([__rt::Tree]), Self::trees);
        self.items.structure.extend(trees);
        self.items
            .hints
            .extend(quote!(const REDUCTION_TERMS: __rt::ByOrder<usize> = [#(#most),*];));
        self.items.equations.extend(
            Dispatch::reading("terms", "Partial", returns.clone(), none.clone()).emit(along_x),
        );
        self.items
            .quantized
            .extend(Dispatch::quantized("quantized_terms", "Partial", returns, none).emit(along_q));
    }
}
