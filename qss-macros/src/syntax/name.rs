//! Names, which may lead into parts.

use std::fmt::{self, Display, Formatter};

use proc_macro2::{Ident, Span, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;

/// `x`, or `p.x` for something of a part.
#[derive(Clone)]
pub struct Name {
    /// The parts that it lies in, outermost first, and then its own word.
    pub path: Vec<Ident>,
    /// For each of its subscripts, the number of words that follow: `p[i].u[j]` has `[1, 0]`.
    pub places: Vec<usize>,
    /// What it is looked up by.
    key: String,
}

impl From<Ident> for Name {
    fn from(word: Ident) -> Self {
        Self { key: word.unraw().to_string(), path: vec![word], places: Vec::new() }
    }
}

impl Name {
    pub fn span(&self) -> Span {
        self.path[0].span()
    }

    /// Its own word, without the `r#` of a raw one.
    pub fn last(&self) -> String {
        self.path[self.path.len() - 1].unraw().to_string()
    }

    pub fn is_of_part(&self) -> bool {
        self.path.len() > 1
    }

    /// This name as seen from outside a `part`, whose own subscripts are in the places of that.
    pub fn within(&self, part: &Self) -> Self {
        let outer = part.places.iter().map(|place| place + self.path.len());
        Self {
            path: [&part.path[..], &self.path].concat(),
            places: outer.chain(self.places.iter().copied()).collect(),
            key: format!("{}.{}", part.key, self.key),
        }
    }

    /// A name that reads the same, but that only others of this `family` are taken for.
    pub fn apart(&self, family: &str) -> Self {
        Self { key: format!("{} of {family}", self.key), ..self.clone() }
    }

    /// The same, with this many more subscripts at its end.
    pub fn subscripted(mut self, count: usize) -> Self {
        self.places.extend(std::iter::repeat_n(0, count));
        self
    }

    /// Its text with some subscripts, each in its place.
    pub fn with(&self, subscripts: &[impl Display]) -> String {
        let word = |(at, word): (usize, &Ident)| {
            let is_here =
                |&(k, _): &(usize, _)| at + self.places.get(k).unwrap_or(&0) + 1 == self.path.len();
            let own: Vec<_> =
                subscripts.iter().enumerate().filter(is_here).map(|(_, s)| s.to_string()).collect();
            let word = word.unraw();
            if own.is_empty() { word.to_string() } else { format!("{word}[{}]", own.join(", ")) }
        };
        self.path.iter().enumerate().map(word).collect::<Vec<_>>().join(".")
    }
}

/// What a name is looked up by.
pub fn text(name: &Name) -> String {
    name.key.clone()
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.with(&[""; 0]))
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl PartialEq<str> for Name {
    fn eq(&self, word: &str) -> bool {
        !self.is_of_part() && self.last() == word
    }
}

impl ToTokens for Name {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.path[self.path.len() - 1].to_tokens(tokens);
    }
}
