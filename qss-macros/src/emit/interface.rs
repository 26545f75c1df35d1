//! What the user sees of a model, and what the model sees of the Rust code around it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};

use super::Emitter;
use super::code::{Type, generic_function, rust_function};
use super::integers::{outside_size, unsigned};
use crate::model::{Field, FieldKind, Points};
use crate::syntax::{Keyword, Source, text};

pub fn documented(docs: &TokenStream, otherwise: String) -> TokenStream {
    if docs.is_empty() { quote!(#[doc = #otherwise]) } else { docs.clone() }
}

impl Emitter<'_> {
    pub(super) fn structure(
        &self,
        runtime: &TokenStream,
        source: &Source,
        real: &TokenStream,
    ) -> TokenStream {
        let Source { attributes, visibility, name, .. } = source;
        let fields = self.model.declared(Keyword::Param).map(|var| {
            let variable = &self.model[var];
            let (docs, field) = (
                documented(&variable.docs, format!("The parameter `{}`.", variable.name)),
                &variable.ident,
            );
            if variable.sizes.is_empty() {
                quote!(#docs pub #field: #real)
            } else {
                quote!(#docs pub #field: #runtime::Array<#real>)
            }
        });
        let sizes = self.model.fields.iter().map(|Field { docs, ident, name, kind }| {
            let (noun, of) = match kind {
                FieldKind::Size { .. } => ("size", quote!(usize)),
                FieldKind::Graph { .. } => ("graph", quote!(#runtime::Graph)),
            };
            let docs = documented(docs, format!("The {noun} `{name}`."));
            quote!(#docs pub #ident: #of)
        });
        let tables = self.model.tables.iter().filter_map(|table| {
            let Points::Field(ident, docs) = &table.points else { return None };
            let docs = documented(docs, format!("The table `{}`.", table.name));
            Some(quote!(#docs pub #ident: #runtime::Table))
        });
        let fields = sizes.chain(fields).chain(tables);
        let has_docs = attributes.iter().any(|attribute| attribute.path().is_ident("doc"));
        let docs = (!has_docs)
            .then(|| documented(&quote!(), format!("The parameters of the model `{name}`.")));
        quote! {
            #docs
            #(#attributes)*
            #[derive(::core::clone::Clone, ::core::fmt::Debug)]
            #[allow(dead_code, non_snake_case, missing_copy_implementations, clippy::struct_field_names, clippy::pub_underscore_fields)]
            #visibility struct #name { #(#fields),* }
        }
    }

    /// The defaults, sizes and handles, and wrappers around the Rust paths that the model uses.
    pub(super) fn interface(&mut self, runtime: &TokenStream) -> TokenStream {
        let model = self.model;
        let (mut defaults, unset) = (Vec::new(), quote!(::core::default::Default::default()));
        for Field { ident, kind, .. } in &model.fields {
            let value = if let FieldKind::Size { default } = kind {
                unsigned(default)
            } else {
                unset.clone()
            };
            defaults.push(quote!(#ident: #value));
        }
        for table in &model.tables {
            if let Points::Field(ident, _) = &table.points {
                defaults.push(quote!(#ident: #unset));
            }
        }
        for var in model.declared(Keyword::Param) {
            let start = self.start_of(var).filter(|_| model[var].sizes.is_empty());
            let value = start.map_or(unset.clone(), |value| self.early_block(value, Type::Real));
            let field = &model[var].ident;
            defaults.push(quote!(#field: #value));
        }
        let sizes = model.sizes.iter().filter(|size| size.value.is_fixed()).map(|size| {
            let (name, value) = (&size.ident, unsigned(&size.value));
            let docs = documented(&size.docs, format!("The size `{}`.", text(name)));
            quote!(#docs pub const #name: usize = #value;)
        });
        let outside = model.outside_sizes.iter().enumerate().map(|(number, (_, tokens))| {
            let name = outside_size(number);
            quote!(const #name: isize = { let __size: usize = #tokens; __size as isize };)
        });
        let paths = model.rust.iter().enumerate().map(|(number, rust)| {
            let (name, path) = (rust_function(number), &rust.path);
            let args: Vec<_> = (0..rust.arity).map(|k| format_ident!("__a{k}")).collect();
            let value = match rust.is_call {
                true => quote_spanned!(rust.location.last=> { let __value: __T = #path(#(#args),*); __value }),
                false => path.clone(),
            };
            let (generic, arity) = (generic_function(number), rust.arity);
            let generic = rust.is_generic.then(|| quote_spanned!(rust.location.last=>
                fn #generic<'a, const __N: usize>([#(#args),*]: [__rt::jet::Jet<'a, __N>; #arity]) -> __rt::jet::Jet<'a, __N> {
                    #path(#(#args),*)
                }
            ));
            quote!(#[inline] fn #name(#(#args: __T),*) -> f64 { (#value) as f64 } #generic)
        });
        let (handles, parts) = self.handles(runtime);
        quote! {
            #(#outside)*
            #(#paths)*

            #parts

            impl __M {
                #(#sizes)*
                #handles
            }

            #[automatically_derived]
            impl ::core::default::Default for __M {
                fn default() -> Self {
                    Self { #(#defaults),* }
                }
            }
        }
    }
}
