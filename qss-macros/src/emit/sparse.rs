//! The sparse block. Its constraints are numbered as they come, loop by loop.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::data::with_sizes;
use super::integers::{search, unsigned};
use super::sums::Loops;
use super::values::column;
use crate::analyse::Sparse;
use crate::analyse::search::Search;
use crate::ir::{Column, Id, Kind};
use crate::syntax::Keyword;

impl Emitter<'_> {
    pub(super) fn sparse_block(&mut self) {
        let Some(sparse) = &self.system.sparse else { return };
        let [mut residuals, mut slopes, mut drives] =
            [quote!(), quote!(let mut __row = 0;), quote!(let mut __row = 0;)];
        for (row, derived) in sparse.rows.iter().zip(&self.derived.sparse) {
            let passes = Search::all(&self.binders, &row.indices);
            let roots = [derived.value, derived.rounding];
            residuals.extend(self.with_sums_ahead(
                (&roots, Loops::Over(&row.indices)),
                Self::block,
                |this| {
                    let body =
                        this.with_terms(&roots, Type::Real, |terms| quote!(__out(#(#terms),*);));
                    search(&passes, quote!({ #body }))
                },
            ));
            for (code, partials) in [(&mut slopes, &derived.slopes), (&mut drives, &derived.drives)]
            {
                let body = self.partials(partials, |kind, slot| {
                    let column = column(kind, slot);
                    quote!(__row, #column)
                });
                code.extend(search(&passes, quote!({ #body __row += 1; })));
            }
        }
        for var in
            self.model.declared(Keyword::Algebraic).filter(|var| !self.g.sparse.contains(var))
        {
            let family = &self.layout.variables[var.0];
            let (first, len) = (unsigned(&family.first), unsigned(&family.len()));
            residuals.extend(quote!(for _ in 0..#len { __out(0.0, 0.0); }));
            slopes.extend(quote!(for __k in 0..#len { __out(__row, __rt::Column::Unknown(__rt::AlgebraicId(#first + __k)), 1.0); __row += 1; }));
        }
        let [residuals, slopes, drives] =
            [residuals, slopes, drives].map(|body| with_sizes(&quote!(__v.data()), &body));
        let is_linear = sparse.is_linear;
        let (view, entry) = (
            quote!(__V: __rt::View<__M>),
            quote!(impl ::core::ops::FnMut(usize, __rt::Column, __T)),
        );
        self.items.others.extend(quote! {
            #[automatically_derived]
            impl __rt::Constrained for __M {
                const IS_LINEAR_BLOCK: bool = #is_linear;
                fn sparse_block(__data: &__D) -> &__rt::SparseBlock { &__data.sparse }
                fn residuals<#view>(__v: &__V, mut __out: impl ::core::ops::FnMut(__T, __T)) { #residuals }
                fn slopes<#view>(__v: &__V, mut __out: #entry) { #slopes }
                fn drives<#view>(__v: &__V, mut __out: #entry) { #drives }
            }
        });
        self.items.equations.extend(quote! {
            fn solved<#view>(__v: &__V, __id: __rt::AlgebraicId, __occasion: &__rt::Occasion) -> [f64; 2] {
                __rt::SparseBlock::read::<__M>(__v, __id, __occasion)
            }
        });
        self.items.tape.extend(quote! {
            fn constraints<#view>(__v: &__V, __out: #entry) { __rt::SparseBlock::jacobian::<__M>(__v, __out) }
            fn normal<#view>(__v: &__V, __id: __rt::CrossingId, __out: impl ::core::ops::FnMut(__rt::StateId, __T)) {
                __rt::SparseBlock::normal::<__M>(__v, __id, __out)
            }
            fn has_turned(__data: &__D) -> bool { !#is_linear && __data.sparse.has_turned(<__M as __rt::Tape>::LAYOUT.is_rough) }
            fn failure(__data: &__D) -> ::core::option::Option<__rt::Failure> { __data.sparse.failure() }
        });
    }

    /// Gives its unknowns their coefficients, from the `terms` of its rows, and runs its `stages`.
    pub(super) fn solve_sparse(
        &mut self,
        sparse: &Sparse,
        terms: &[Id],
        stages: TokenStream,
    ) -> TokenStream {
        let clear = self.g.sparse.iter().map(|&var| {
            let column = self
                .layout
                .column(Column::Variable(Kind::Algebraic, var), &self.model[var].whole());
            search(
                &Search::all(&self.binders, &self.model[var].indices),
                quote!(__v.set_term(#column, 0.0);),
            )
        });
        let (clear, first, mut residuals) =
            (TokenStream::from_iter(clear), unsigned(&self.layout.tape.residuals), quote!());
        for (row, &term) in sparse.rows.iter().zip(terms) {
            residuals.extend(self.with_sums_ahead(
                (&[term], Loops::Over(&row.indices)),
                Self::block,
                |this| {
                    let store = this.store(&[(quote!(__row), term)]);
                    search(
                        &Search::all(&this.binders, &row.indices),
                        quote!({ #store __row += 1; }),
                    )
                },
            ));
        }
        quote! {
            for __round in __v.is_first() as usize..2 {
                if __v.is_first() {
                    __rt::SparseBlock::solve_values::<__M>(__v);
                } else if __round == 0 {
                    #clear
                } else {
                    let mut __row = #first;
                    #residuals
                    __rt::SparseBlock::solve_terms::<__M>(__v, #first);
                }
                #stages
            }
        }
    }
}
