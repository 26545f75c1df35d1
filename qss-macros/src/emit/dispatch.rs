//! Finding the code of a slot.

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::data::with_sizes;
use super::integers::unsigned;
use super::layout::Family;
use super::sharing::{Shared, share};

/// Arms beyond this many get functions of their own, or compile time would grow faster than they.
const MOST_INLINE_ARMS: usize = 12;

/// A function of a trait of the runtime that picks code by its argument `__id`.
pub struct Dispatch {
    pub name: &'static str,
    /// The kind of `__id`.
    pub kind: &'static str,
    /// The bound on `__V`, and the type of `__v`.
    pub access: (TokenStream, TokenStream),
    /// The type of the last argument `__out`, if there is one.
    pub out: Option<TokenStream>,
    pub returns: TokenStream,
    /// The result for a slot that has no code.
    pub otherwise: TokenStream,
    /// Whether it is on the path of every step.
    pub is_hot: bool,
}

impl Dispatch {
    /// One that only reads the simulation.
    pub fn reading(
        name: &'static str,
        kind: &'static str,
        returns: TokenStream,
        otherwise: TokenStream,
    ) -> Self {
        Self {
            name,
            kind,
            access: (quote!(__rt::View<__M>), quote!(&__V)),
            out: None,
            returns,
            otherwise,
            is_hot: false,
        }
    }

    /// One that reads the quantized states too.
    pub fn quantized(
        name: &'static str,
        kind: &'static str,
        returns: TokenStream,
        otherwise: TokenStream,
    ) -> Self {
        let access = (quote!(__rt::QuantizedView<__M>), quote!(&__V));
        Self { access, ..Self::reading(name, kind, returns, otherwise) }
    }

    /// The same with a last argument `__out`, which is called with these.
    pub fn giving(self, arguments: TokenStream) -> Self {
        Self { out: Some(quote!(impl ::core::ops::FnMut(#arguments))), ..self }
    }

    pub fn hot(self) -> Self {
        Self { is_hot: true, ..self }
    }

    /// `arms` are in the order of their slots.
    pub fn emit(self, mut arms: Vec<(Family, TokenStream)>) -> TokenStream {
        arms.retain(|(family, _)| family.len().known() != Some(0));
        if arms.is_empty() {
            return quote!();
        }
        let Self { access: (bound, view), returns, otherwise, .. } = &self;
        let (kind, out) = (format_ident!("{}Id", self.kind), self.out.iter());
        let parameters = quote!(__v: #view, __id: __rt::#kind #(, mut __out: #out)*);
        let mut outlined = TokenStream::new();
        if arms.len() > MOST_INLINE_ARMS {
            let out = self.out.as_ref().map(|_| quote!(__out,));
            let codes: Vec<_> = arms.iter().map(|(_, code)| code.clone()).collect();
            for (number, Shared { code, types, members }) in share(codes).into_iter().enumerate() {
                let (name, code) = (
                    format_ident!("__{}_{number}", self.name),
                    with_sizes(&quote!(__v.data()), &code),
                );
                outlined.extend(quote! {
                    #[inline(never)]
                    fn #name<__V: #bound>(#parameters, __own: &(#(#types,)*)) -> #returns { #code }
                });
                for (arm, literals) in members {
                    arms[arm].1 = quote!(#name(__v, __id, #out &(#(#literals,)*)));
                }
            }
        }
        let signature = quote!(<__V: #bound>(#parameters) -> #returns);
        let (name, body) = (
            format_ident!("{}", self.name),
            with_sizes(&quote!(__v.data()), &choose(&arms, otherwise)),
        );
        let inline = if self.is_hot && outlined.is_empty() {
            quote!(#[cfg_attr(debug_assertions, inline)] #[cfg_attr(not(debug_assertions), inline(always))])
        } else {
            quote!(#[inline])
        };
        quote!(#inline fn #name #signature { #outlined #body })
    }
}

/// Runs the arm whose family holds the slot `__id`.
pub fn choose(arms: &[(Family, TokenStream)], otherwise: &TokenStream) -> TokenStream {
    let known = |(family, code): &(Family, TokenStream)| {
        let first = family.first.known()?;
        let [first, end] = [first, first + family.len().known()?].map(Literal::i64_unsuffixed);
        Some((family.len().known() != Some(0)).then(|| quote!(#first..#end => { #code })))
    };
    match arms {
        [] => otherwise.clone(),
        [(_, code)] => code.clone(),
        _ => match arms.iter().map(known).collect::<Option<Vec<_>>>() {
            Some(arms) => quote!(match __id.0 { #(#arms)* _ => { #otherwise } }),
            None => {
                let (low, high) = arms.split_at(arms.len() / 2);
                let (border, low, high) =
                    (unsigned(&high[0].0.first), choose(low, otherwise), choose(high, otherwise));
                quote!(if __id.0 < #border { #low } else { #high })
            }
        },
    }
}
