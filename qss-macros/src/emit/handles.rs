//! The constants through which the host names variables, labels, named values and parts.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::interface::documented;
use super::layout::Declaration;
use crate::syntax::{Keyword, Name};

/// A constant of the model, or a field of the constant of a part.
struct Member<'a> {
    name: &'a Name,
    docs: TokenStream,
    of: TokenStream,
    value: TokenStream,
}

impl Emitter<'_> {
    /// The constants, and the structs of the parts.
    pub(super) fn handles(&self, runtime: &TokenStream) -> (TokenStream, TokenStream) {
        let (mut members, mut structs) = (self.members(runtime), TokenStream::new());
        for (number, (name, docs)) in self.model.parts.iter().enumerate().rev() {
            let is_own = |member: &mut Member| {
                member.name.path.split_last().is_some_and(|(_, outer)| outer == name.path)
            };
            let own: Vec<_> = members.extract_if(.., is_own).collect();
            let fields =
                own.iter().map(|Member { name, docs, of, .. }| quote!(#docs pub #name: #of));
            let values = own.iter().map(|Member { name, value, .. }| quote!(#name: #value));
            let (of, docs) = (
                format_ident!("__Part{number}"),
                documented(docs, format!("The handles of the part `{name}`.")),
            );
            structs.extend(quote! {
                #docs
                #[derive(::core::clone::Clone, ::core::marker::Copy, ::core::fmt::Debug)]
                pub struct #of { #(#fields),* }
            });
            members.push(Member {
                name,
                docs,
                of: quote!(#of),
                value: quote!(#of { #(#values),* }),
            });
        }
        let constants = members.iter().filter(|member| !member.name.is_of_part());
        let constant = |Member { name, docs, of, value }: &Member| quote!(#docs pub const #name: #of = #value;);
        (constants.map(constant).collect(), structs)
    }

    fn members(&self, runtime: &TokenStream) -> Vec<Member<'_>> {
        let (model, mut members) = (self.model, Vec::<Member>::new());
        let variables = Keyword::ALL[1..].iter().flat_map(|&keyword| model.declared(keyword));
        let variables = variables.map(|var| (&model[var].docs, model[var].keyword.text()));
        let described = variables.chain(model.events.iter().map(|event| (&event.docs, "event")));
        for (position, (declaration, (docs, noun))) in
            self.declarations().into_iter().zip(described).enumerate()
        {
            let Declaration { ident: Some(name), kind, family, .. } = declaration else { continue };
            let kind = format_ident!("{}", if noun == "event" { "Label" } else { &kind });
            let is_fixed =
                family.axes.iter().all(|(origin, len)| origin.is_fixed() && len.is_fixed());
            let (kind, length) = (
                quote!(#runtime::kind::#kind),
                (!is_fixed).then(|| quote!(, #runtime::kind::Measured)),
            );
            let (of, value) = match family.axes.len() {
                0 => (quote!(#runtime::Handle<__M, #kind>), quote!(__rt::handle(#position))),
                axes => (
                    quote!(#runtime::ArrayHandle<__M, #kind, #axes #length>),
                    quote!(__rt::array_handle(#position)),
                ),
            };
            members.push(Member {
                name,
                docs: documented(docs, format!("The handle of the {noun} `{name}`.")),
                of,
                value,
            });
        }
        for variable in &model.variables {
            for name in &variable.modes {
                let is_new = !members.iter().any(|member| member.name == name);
                if let Some(number) = model.number_of_mode(name).filter(|_| is_new) {
                    let docs = documented(&quote!(), format!("A value of `{}`.", variable.name));
                    members.push(Member {
                        name,
                        docs,
                        of: quote!(__T),
                        value: quote!(#number as __T),
                    });
                }
            }
        }
        members
    }
}
