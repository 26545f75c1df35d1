//! The plain evaluation of the right-hand sides.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::data::with_sizes;
use super::integers::unsigned;
use super::parts::Parts;
use crate::differentiate::plain::{Loop, Target};
use crate::ir::{Column, Id, Int, Op, OperationId, Output, Recurrence};

impl Emitter<'_> {
    /// The method `values`, if the model has a better one than its pass.
    pub(super) fn plain(&mut self) -> Option<TokenStream> {
        let mut parts = Parts::default();
        for Loop { indices, guard, values } in &self.derived.tape.plain {
            let (targets, roots): (Vec<_>, Vec<_>) = values.iter().copied().unzip();
            self.add_to_pass(&mut parts, (indices, None), &roots, |this| {
                let (mut body, terms) = this.code(&roots, Type::Wide);
                body.extend(
                    targets.into_iter().zip(terms).map(|(target, term)| this.put(target, &term)),
                );
                this.emitted += values.len();
                this.guarded(*guard, body)
            });
        }
        let body = with_sizes(&quote!(__v.data()), &self.in_lanes(parts));
        (!body.is_empty())
            .then(|| quote!(const HAS_VALUES: bool = true; #[inline(always)] fn values<__V: __rt::Pass<__M>>(__v: &mut __V) { #body }))
    }

    fn put(&self, target: Target, term: &TokenStream) -> TokenStream {
        match target {
            Target::Slope(number) => {
                let equation = &self.model.equations[number];
                let slot = self.layout.variables[equation.state.0].id("State", &equation.element);
                quote!(__v.set_slope(#slot, #term);)
            }
            Target::Column(operation, output) | Target::Mirror(operation, output) => {
                let mut subscripts = self.derived.tape.operations[operation.0].subscripts();
                if let Target::Mirror(..) = target {
                    subscripts.reverse();
                }
                let column = self.layout.column(Column::Of(operation, output), &subscripts);
                quote!(__v.set_term(#column, #term);)
            }
        }
    }

    /// Whether computing a node stores on the tape: the argument of a function, which steppers watch.
    pub(super) fn stores(&self, id: Id) -> bool {
        let Op::Applied(operation, _) = self.g[id].op else { return false };
        !self.derived.tape.operations[operation.0].recurrence.is_polynomial()
    }

    /// An output of the column of an operation that has some `subscripts`.
    pub(super) fn applied(
        &self,
        operation: OperationId,
        output: Output,
        subscripts: &[Int],
        operands: &[TokenStream],
    ) -> TokenStream {
        let (a, b) = (&operands[0], &operands[operands.len() - 1]);
        let argument = match self.derived.tape.operations[operation.0].recurrence {
            recurrence if recurrence.is_polynomial() => return quote!(#a * #b),
            recurrence => usize::from(recurrence == Recurrence::Quotient),
        };
        let (number, is_companion) =
            (self.layout.tape.batch_of(operation), output == Output::Companion);
        let column = unsigned(&self.layout.tape.of_operation(operation.0, argument, subscripts));
        let argument = &operands[argument];
        quote!({ __v.set_term(#column, #argument); __rt::output::<__M, #number, #is_companion>(#a, #b) })
    }
}
