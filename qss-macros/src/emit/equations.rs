//! Right-hand sides and blocks of constraints along the quantized states.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::data::with_sizes;
use super::dispatch::{Dispatch, choose};
use super::integers::search;
use super::layout::Family;
use super::quotients::Owner;
use super::sums::Loops;
use crate::analyse::Feedback;
use crate::analyse::search::Search;
use crate::calculus::Series;
use crate::differentiate::{ByOrder, Expansion};
use crate::ir::{Id, Op};
use crate::syntax::Keyword;

/// A model is small if it has at most this many states, and statements in its right-hand sides.
const SMALL: (i64, usize) = (4, 400);

/// The hint `name`: the runtime's summary of some series, for each order.
pub fn extents<'a>(
    name: &str,
    all: impl Iterator<Item = &'a ByOrder<Series>> + Clone,
) -> TokenStream {
    let extents = [0, 1, 2].map(|k| {
        let terms = all.clone().map(|series| series[k].terms.len()).max()?;
        let open = all.clone().any(|series| series[k].drift.is_some());
        Some(quote!(__rt::Extent { terms: #terms, open: #open }))
    });
    let name = format_ident!("{name}");
    if extents[0].is_some() {
        quote!(const #name: __rt::ByOrder<__rt::Extent> = [#(#extents),*];)
    } else {
        quote!()
    }
}

/// Picks code by the order of the method. Orders with equal `variants` share it.
pub fn by_order<T: PartialEq>(
    variants: &[T; 3],
    mut code: impl FnMut(&T) -> TokenStream,
) -> TokenStream {
    let mut chosen = code(&variants[2]);
    for order in [2_usize, 1].into_iter().filter(|&order| variants[order - 1] != variants[order]) {
        let lower = code(&variants[order - 1]);
        chosen = quote!(if __V::ORDER <= #order { #lower } else { #chosen });
    }
    chosen
}

/// The nodes of a series, in the order that [`series_of`] takes their terms.
pub fn parts(series: &Series) -> Vec<Id> {
    series.terms.iter().chain(series.drift.iter().flatten()).copied().collect()
}

/// Builds a series from the next of `terms`.
pub fn series_of(series: &Series, terms: &mut impl Iterator<Item = TokenStream>) -> TokenStream {
    let coefficients: Vec<_> = terms.take(series.terms.len()).collect();
    match series.drift {
        Some(_) => {
            let drift = terms.take(3);
            quote!(__rt::Series::open([#(#coefficients),*], [#(#drift),*]))
        }
        None => quote!(__rt::Series::closed([#(#coefficients),*])),
    }
}

impl Emitter<'_> {
    /// For each state's slots, the `code` of the equation that covers them.
    pub(super) fn state_arms(
        &mut self,
        otherwise: &TokenStream,
        mut code: impl FnMut(&mut Self, usize) -> TokenStream,
    ) -> Vec<(Family, TokenStream)> {
        let (model, mut arms) = (self.model, Vec::new());
        for state in model.declared(Keyword::State) {
            let family = self.layout.variables[state.0].clone();
            let mut own: Vec<_> = (0..model.equations.len())
                .filter(|&number| model.equations[number].state == state)
                .collect();
            let slot = |number: usize| family.slot(&model.equations[number].element);
            let is_single = |&number: &usize| {
                model.equations[number].indices.is_empty()
                    && (slot(number) - family.first.clone()).known().is_some()
            };
            if own.iter().all(is_single) && !own.is_empty() && !family.is_unit {
                own.sort_by_key(|&number| (slot(number) - family.first.clone()).known());
                arms.extend(
                    own.into_iter()
                        .map(|number| (Family::single(slot(number)), code(self, number))),
                );
                continue;
            }
            let element: Vec<_> = model[state]
                .sizes
                .iter()
                .map(|size| self.binders.fresh("element", 0.into(), size.clone()))
                .collect();
            let mut body = family.decode(&element);
            // Loops come first, because most elements are in them.
            own.sort_by_key(|&number| model.equations[number].indices.is_empty());
            for number in own {
                let equation = &model.equations[number];
                let found = Search::invert(
                    &mut self.binders,
                    &equation.indices,
                    &equation.element,
                    &element,
                );
                let code = code(self, number);
                body.extend(search(&found, quote!(return { #code };)));
            }
            arms.push((family, quote!(#body #otherwise)));
        }
        arms
    }

    pub(super) fn equations(&mut self) {
        let (model, equations) = (self.model, &self.derived.equations);
        let (before, missing) = (self.emitted, quote!(__rt::Series::missing()));
        let arms = self.state_arms(&missing, |this, number| {
            let equation = &equations[number];
            this.expansion(
                &equation.expansion,
                equation.is_affine,
                Owner::State(model.equations[number].state),
            )
        });
        let derivative =
            Dispatch::quantized("derivative", "State", quote!(__rt::Series<__T>), missing)
                .hot()
                .emit(arms);
        self.flows();
        let states = self.layout.counts[Keyword::State as usize].known();
        let is_small =
            states.is_some_and(|states| states <= SMALL.0) && self.emitted - before <= SMALL.1;
        let extents =
            extents("DERIVATIVES", equations.iter().map(|equation| &equation.expansion.series));
        self.items.hints.extend(quote!(const IS_SMALL: bool = #is_small; #extents));

        let arms = self.state_arms(&quote!(true), |_, number| {
            let expands = equations[number].expands_at_step;
            quote!([#(#expands),*][__V::ORDER - 1])
        });
        let expands = (!equations.iter().all(|equation| equation.expands_at_step == [true; 3])).then(|| {
            let expands = with_sizes(&quote!(__v.data()), &choose(&arms, &quote!(true)));
            quote! {
                #[inline(always)]
                fn expands_at_step<__V: __rt::QuantizedView<__M>>(__v: &__V, __id: __rt::StateId) -> bool { #expands }
            }
        });
        let arms = self.state_arms(&quote!(0.0), |this, number| {
            this.block(equations[number].diagonal, Type::Real)
        });
        let diagonal =
            Dispatch::quantized("diagonal", "State", quote!(__T), quote!(0.0)).hot().emit(arms);
        let (blocks, quotients, sizes) = (self.blocks(), self.quotients(), self.curved_sizes());
        self.items
            .quantized
            .extend(quote!(#derivative #diagonal #expands #blocks #sizes #quotients));
        let (feedback, sources) = (self.feedback(), self.sources_of_modulated());
        self.items.structure.extend(feedback);
        let nearness = self.nearness();
        self.items.equations.extend(quote!(#sources #nearness));
    }

    /// The code of a series for each order, with the count of its divisors that are in doubt. If it
    /// `is_affine`, the terms of a lower order are the first of a higher one.
    pub(super) fn expansion(
        &mut self,
        expansion: &Expansion,
        is_affine: bool,
        owner: Owner,
    ) -> TokenStream {
        let variants = [0, 1, 2].map(|k| &expansion.series[if is_affine { 2 } else { k }]);
        let bind = self.layout.divisors.bind(owner);
        let code = by_order(&variants, |series| {
            self.with_terms(
                &[parts(series), Vec::from_iter(expansion.doubts)].concat(),
                Type::Real,
                |terms| {
                    let mut terms = terms.iter().cloned();
                    let series = series_of(series, &mut terms);
                    quote!(#series #(.doubting(#terms))*)
                },
            )
        });
        quote!(#bind #code)
    }

    fn feedback(&self) -> TokenStream {
        let arm = |state| {
            let feedback = self.system.feedback.get(&state).unwrap_or(&Feedback::Unread);
            let name = format_ident!("{}", format!("{feedback:?}"));
            (self.layout.variables[state.0].clone(), quote!(__rt::Feedback::#name))
        };
        let arms: Vec<_> = self.model.declared(Keyword::State).map(arm).collect();
        let feedback = with_sizes(&quote!(__data), &choose(&arms, &quote!(__rt::Feedback::Loop)));
        quote!(#[inline(always)] fn feedback(__data: &__D, __id: __rt::StateId) -> __rt::Feedback { #feedback })
    }

    fn sources_of_modulated(&mut self) -> Option<TokenStream> {
        let (equations, none) = (&self.derived.equations, quote!(::core::option::Option::None));
        equations.iter().find_map(|equation| equation.source)?;
        let arms = self.state_arms(&none, |this, number| {
            let source = equations[number].source.map(|source| this.block(source, Type::Wide));
            source.map_or(none.clone(), |source| quote!(::core::option::Option::Some(#source)))
        });
        Some(
            Dispatch::reading("source", "State", quote!(::core::option::Option<f64>), none)
                .emit(arms),
        )
    }

    fn nearness(&mut self) -> Option<TokenStream> {
        let (equations, none) = (&self.derived.equations, quote!(::core::option::Option::None));
        equations.iter().find_map(|equation| equation.nearness)?;
        let arms = self.state_arms(&none, |this, number| {
            let some = |terms: &[TokenStream]| quote!(::core::option::Option::Some([#(#terms),*]));
            equations[number].nearness.map_or(none.clone(), |both| {
                this.with_sums_ahead(
                    (&both, Loops::Within(&this.model.equations[number].indices)),
                    Self::block,
                    |this| this.with_terms(&both, Type::Wide, some),
                )
            })
        });
        Some(
            Dispatch::reading("nearness", "State", quote!(::core::option::Option<[f64; 2]>), none)
                .emit(arms),
        )
    }

    fn curved_sizes(&mut self) -> Option<TokenStream> {
        let equations = &self.derived.equations;
        equations.iter().find_map(|equation| equation.curved_size)?;
        let arms =
            self.state_arms(&quote!(0.0), |this, number| match equations[number].curved_size {
                Some(size) => this.block(size, Type::Real),
                None => quote!(0.0),
            });
        Some(Dispatch::quantized("curved_size", "State", quote!(__T), quote!(0.0)).emit(arms))
    }

    fn blocks(&mut self) -> TokenStream {
        let mut arms = Vec::new();
        for (number, (block, derived)) in
            self.system.blocks.iter().zip(&self.derived.blocks).enumerate()
        {
            let body = by_order(&derived.unknowns, |all| {
                let roots = all
                    .iter()
                    .flat_map(|(series, uncertainty)| [parts(series), vec![*uncertainty]].concat());
                let roots: Vec<_> = derived.doubts.into_iter().chain(roots).collect();
                let (mut code, terms) = self.code(&roots, Type::Real);
                let mut terms = terms.into_iter();
                // The first unknown carries the doubts of the whole block.
                let mut doubts = derived.doubts.and_then(|_| terms.next());
                for ((series, _), &unknown) in all.iter().zip(&block.unknowns) {
                    let (slot, series) = (self.slot_of(unknown), series_of(series, &mut terms));
                    let (uncertainty, doubts) = (terms.next(), doubts.take().into_iter());
                    code.extend(
                        quote!(__out(#slot, #series #(.doubting(#doubts))*, #uncertainty);),
                    );
                }
                code
            });
            let (family, bind) = (
                self.layout.blocks[number].clone(),
                self.layout.divisors.bind(Owner::Block(number)),
            );
            let (decode, body) =
                (family.decode(&block.indices), self.guarded(derived.inside, body));
            arms.push((family, quote!(#decode #bind #body)));
        }
        let block = Dispatch::quantized("block", "Block", quote!(()), quote!());
        let mut code = block.giving(quote!(__rt::AlgebraicId, __rt::Series<__T>, __T)).emit(arms);
        code.extend(self.orientations());
        code
    }

    fn orientations(&mut self) -> TokenStream {
        let (blocks, none) = (&self.derived.blocks, quote!(__rt::Scalar::of(0.0)));
        if blocks.iter().all(|block| block.orientation.is_none()) {
            return quote!();
        }
        let mut arms = Vec::new();
        for (number, (block, derived)) in self.system.blocks.iter().zip(blocks).enumerate() {
            let family = self.layout.blocks[number].clone();
            let (decode, value) = (
                family.decode(&block.indices),
                derived.orientation.map(|id| self.block(id, Type::Real)),
            );
            let body = value.map(|value| self.guarded(derived.inside, quote!(return #value;)));
            arms.push((family, quote!(#decode #body #none)));
        }
        Dispatch::quantized("orientation", "Block", quote!(__T), none).emit(arms)
    }

    /// The typed slot of a variable leaf.
    pub(super) fn slot_of(&self, leaf: Id) -> TokenStream {
        match self.g[leaf].op {
            Op::Variable(kind, var) => {
                self.layout.variables[var.0].id(&format!("{kind:?}"), &self.g[leaf].ints)
            }
            _ => quote!(),
        }
    }

    /// The same as an `Option`.
    pub(super) fn optional_slot(&self, leaf: Option<Id>) -> TokenStream {
        match leaf.map(|leaf| self.slot_of(leaf)) {
            Some(slot) => quote!(::core::option::Option::Some(#slot)),
            None => quote!(::core::option::Option::None),
        }
    }
}
