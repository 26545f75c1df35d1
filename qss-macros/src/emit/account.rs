//! What a model says of itself at run time: its name, doc comments and parameters.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::parse::Parser;
use syn::{Attribute, Meta};

use super::Emitter;
use super::data::with_sizes;
use super::integers::unsigned;
use crate::syntax::{Keyword, Source, text};

/// The text of the doc comments among some `attributes`, as an expression.
fn doc(attributes: &TokenStream) -> TokenStream {
    let attributes = Attribute::parse_outer.parse2(attributes.clone()).unwrap_or_default();
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => Some(&pair.value),
        _ => None,
    });
    match Vec::from_iter(lines) {
        lines if lines.is_empty() => quote!(""),
        lines => quote!(::core::concat!(#(#lines, "\n"),*)),
    }
}

impl Emitter<'_> {
    /// The items of the runtime's `Interface`.
    pub(super) fn account(&self, source: &Source) -> TokenStream {
        let (model, name) = (self.model, text(&source.name));
        let own = doc(&source.attributes.iter().map(ToTokens::to_token_stream).collect());
        let variables = Keyword::ALL[1..]
            .iter()
            .flat_map(|&keyword| model.declared(keyword))
            .map(|var| &model[var].docs);
        let docs = variables.chain(model.events.iter().map(|event| &event.docs)).enumerate();
        let (numbers, docs): (Vec<_>, Vec<_>) = docs
            .filter(|(_, docs)| !docs.is_empty())
            .map(|(number, docs)| (number, doc(docs)))
            .unzip();
        let parameters = model.declared(Keyword::Param).map(|var| {
            let (variable, family) = (&model[var], &self.layout.variables[var.0]);
            let (name, field, doc, first) = (&variable.name, &variable.ident, doc(&variable.docs), unsigned(&family.first));
            let lens = family.axes.iter().map(|(_, len)| unsigned(len));
            let form = if family.axes.is_empty() { quote!(Number) } else { quote!(Array) };
            quote!(__visit(__rt::Parameter {
                name: #name, doc: #doc, lens: &[#(#lens),*], first: __rt::ConstantId(#first), field: __rt::Field::#form(&mut self.#field),
            });)
        });
        let (parameters, is_random) =
            (with_sizes(&quote!(__data), &parameters.collect()), model.is_random);
        quote! {
            const NAME: &'static str = #name;
            const DOC: &'static str = #own;
            const DOCS: &'static [(usize, &'static str)] = &[#((#numbers, #docs)),*];
            const IS_RANDOM: bool = #is_random;
            fn parameters(&mut self, __data: &__D, mut __visit: impl ::core::ops::FnMut(__rt::Parameter<'_, __T>)) { #parameters }
        }
    }
}
