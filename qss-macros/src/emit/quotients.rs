//! What the runtime reads when a divisor is near zero or has changed sign.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::layout::Dispatch;
use crate::calculus::Reading;
use crate::ir::Id;

impl Emitter<'_> {
    pub(super) fn quotients(&mut self) -> TokenStream {
        let none = quote!(::core::default::Default::default());
        let emit = |name, class, arms| {
            Dispatch::reading(name, class, quote!(__rt::Quotient), none.clone()).emit(arms)
        };
        let (mut in_states, mut in_blocks) = (false, false);
        let arms = self.state_arms(&none, |this, number| {
            let quotient = this.quotient(&[this.system.stepped[number]]);
            in_states |= quotient.is_some();
            quotient.unwrap_or_else(|| none.clone())
        });
        let states = in_states.then(|| emit("quotient", "State", arms));

        let mut arms = Vec::new();
        for (block, family) in self.system.blocks.iter().zip(self.layout.blocks.clone()) {
            let body = self.quotient(&block.watched).map(|quotient| {
                let inside = self.g.within_ragged(&block.indices);
                let decode = family.decode(&block.indices);
                let body = self.guarded(inside, quote!(return { #quotient };));
                quote!(#decode #body)
            });
            in_blocks |= body.is_some();
            arms.push((family, quote!(#body #none)));
        }
        let blocks = in_blocks.then(|| emit("block_quotient", "Block", arms));
        let divides = in_states || in_blocks;
        quote!(const DIVIDES: bool = #divides; #states #blocks)
    }

    /// A sum of `roots` if they have divisors, with weights under which no poles cancel.
    fn quotient(&mut self, roots: &[Id]) -> Option<TokenStream> {
        let mut expander = self.expander(Reading::value());
        let (sides, mut mix) = (expander.sides(roots)?, expander.g.zero());
        for (k, &root) in roots.iter().enumerate() {
            let term = expander.g.scale(libm::exp(0.1 * k as f64), root);
            mix = expander.g.add(mix, term);
        }
        let values = [sides, expander.value(mix), expander.rounding(mix)];
        let (statements, terms) = self.code(&values, Type::Wide);
        let fields = [quote!(sides), quote!(value), quote!(rounding)];
        Some(quote!(#statements __rt::Quotient { #(#fields: #terms),* }))
    }
}
