//! Finding the code of a slot.

use std::collections::BTreeMap;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::data::with_sizes;
use super::integers::unsigned;
use super::layout::Family;
use super::sharing::{Shared, share};

/// Arms beyond this many get functions of their own, or compile time would grow faster than they.
const MOST_INLINE_ARMS: usize = 12;

/// With more than this, no caller gets a copy of the choice among them.
const MOST_COPIED_ARMS: usize = 32;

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
        let is_long = arms.len() > MOST_COPIED_ARMS;
        if arms.len() > MOST_INLINE_ARMS {
            let out = self.out.as_ref().map(|_| quote!(__out,));
            let mut calls = vec![None; arms.len()];
            let codes: Vec<_> = arms.iter().map(|(_, code)| code.clone()).collect();
            for (number, Shared { code, types, members }) in share(codes).into_iter().enumerate() {
                let (name, code) = (
                    format_ident!("__{}_{number}", self.name),
                    with_sizes(&quote!(__v.data()), &code),
                );
                let (own, table, len) =
                    (quote!((#(#types,)*)), format_ident!("{name}_own"), members.len());
                let rows = members.iter().map(|(_, literals)| quote!((#(#literals,)*)));
                outlined.extend(quote! {
                    #[inline(never)]
                    fn #name<__V: #bound>(#parameters, __own: &#own) -> #returns { #code }
                    static #table: [#own; #len] = [#(#rows),*];
                });
                let call = quote!(#name(__v, __id, #out &#table[__row]));
                for (row, (arm, _)) in members.into_iter().enumerate() {
                    calls[arm] = Some(Call { form: number, row, code: call.clone() });
                }
            }
            arms = by_tables(arms.into_iter().map(|(family, _)| family).zip(calls).collect());
        }
        let signature = quote!(<__V: #bound>(#parameters) -> #returns);
        let (name, body) = (
            format_ident!("{}", self.name),
            with_sizes(&quote!(__v.data()), &choose(&arms, otherwise)),
        );
        let inline = if self.is_hot && outlined.is_empty() {
            quote!(#[cfg_attr(debug_assertions, inline)] #[cfg_attr(not(debug_assertions), inline(always))])
        } else if is_long {
            quote!(#[inline(never)])
        } else {
            quote!(#[inline])
        };
        quote!(#inline fn #name #signature { #outlined #body })
    }
}

/// The `code` that calls a shared function with the numbers in the row `__row` of its table.
#[derive(Clone)]
struct Call {
    form: usize,
    row: usize,
    code: TokenStream,
}

/// The arms that make some calls. Scalars that lie side by side become one arm, which looks its call up.
fn by_tables(arms: Vec<(Family, Option<Call>)>) -> Vec<(Family, TokenStream)> {
    let are_neighbours = |(a, _): &(Family, _), (b, _): &(Family, _)| {
        [a.len(), b.len(), b.first.clone() - a.first.clone()]
            .iter()
            .all(|int| int.known() == Some(1))
    };
    let arm = |run: &[(Family, Option<Call>)]| match run {
        [(family, None)] => (family.clone(), quote!()),
        [(family, Some(Call { row, code, .. }))] => {
            (family.clone(), quote!(let __row = #row; #code))
        }
        _ => {
            let (first, len) = (&run[0].0.first, run.len());
            let calls = run.iter().map(|(_, call)| call.as_ref());
            let codes: BTreeMap<_, _> =
                calls.clone().flatten().map(|call| (call.form as u32, &call.code)).collect();
            let (forms, rows): (Vec<_>, Vec<_>) = calls
                .map(|call| call.map_or((u32::MAX, 0), |call| (call.form as u32, call.row as u32)))
                .unzip();
            let (start, numbers, codes) = (unsigned(first), codes.keys(), codes.values());
            // Only a function that returns nothing has arms with no code.
            let rest =
                if forms.contains(&u32::MAX) { quote!({}) } else { quote!(::core::unreachable!()) };
            let code = quote! {
                static __CALLS: [[u32; #len]; 2] = [[#(#forms),*], [#(#rows),*]];
                let __row = __CALLS[1][__id.0 - #start] as usize;
                match __CALLS[0][__id.0 - #start] { #(#numbers => #codes,)* _ => #rest }
            };
            (Family::run(first.clone(), len), code)
        }
    };
    arms.chunk_by(are_neighbours).map(arm).collect()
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
