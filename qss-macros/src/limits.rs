//! The numbers on which generated code and the runtime must agree. The runtime gets its copy from here.

use proc_macro2::TokenStream;
use quote::quote;

macro_rules! shared {
    ($($(#[doc = $doc:literal])+ $name:ident: $type:ident = $value:literal;)*) => {
        $($(#[doc = $doc])+ pub const $name: $type = $value;)*

        /// The same constants, as items.
        pub fn items() -> TokenStream {
            quote!($($(#[doc = $doc])+ pub const $name: $type = $value;)*)
        }
    };
}

shared! {
    /// The highest order of QSS, and the highest degree of a polynomial that generated code reads.
    MAX_ORDER: usize = 3;
    /// The most coefficients of a series along the polynomials of QSS. One with more is treated as endless.
    TERMS: usize = 8;
    /// A sum with more terms than this is kept as a tree. A node with more edges at one end is a *hub*.
    HUB: usize = 48;
    /// The number of terms in a leaf of such a tree.
    LEAF: usize = 8;
    /// The number of cells in a tile.
    TILE: usize = 8;
    /// How many uncertainties an argument may be outside its domain before that is an error.
    GRACE: f64 = 8.0;
    /// From this power on, a peak can hide between the ends of a step.
    HIGH_POWER: u32 = 6;
}
