//! Compile errors: where they point, and how they are gathered.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

/// A run of the user's tokens. Stable Rust cannot join spans, so both ends are kept.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub first: Span,
    pub last: Span,
}

impl From<Span> for Location {
    fn from(span: Span) -> Self {
        Self { first: span, last: span }
    }
}

impl Location {
    pub fn to(self, end: Self) -> Self {
        Self { first: self.first, last: end.last }
    }

    /// A call of the `core` macro `name` that the compiler reports as covering this location.
    pub fn invoke(self, name: &str, message: &str) -> TokenStream {
        let name = proc_macro2::Ident::new(name, self.first);
        let mut call = quote_spanned!(self.first=> ::core::#name!);
        call.extend(quote_spanned!(self.last=> { #message }));
        call
    }
}

/// Proof that an error has been reported.
#[derive(Clone, Copy, Debug)]
pub struct Reported(());

/// The errors found so far, so that independent mistakes are reported together.
#[derive(Default)]
pub struct Diagnostics {
    errors: Vec<(Location, String)>,
    count: usize,
}

impl Diagnostics {
    /// Reports a mistake and says what to write instead.
    pub fn error(
        &mut self,
        location: impl Into<Location>,
        what: impl AsRef<str>,
        help: impl AsRef<str>,
    ) -> Reported {
        let text = match help.as_ref() {
            "" => what.as_ref().to_owned(),
            help => format!("{}\nhelp: {help}", what.as_ref()),
        };
        self.count += 1;
        // The body of a `fn` is checked at every call. The compiler drops the exact repeats.
        if self.errors.len() < 100 {
            self.errors.push((location.into(), text));
        }
        Reported(())
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn any(&self) -> bool {
        !self.errors.is_empty()
    }

    pub fn into_tokens(self) -> TokenStream {
        self.errors.iter().map(|(location, text)| location.invoke("compile_error", text)).collect()
    }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let close = |&(distance, other): &(usize, &str)| {
        distance <= length.div_ceil(3) && distance < length.max(other.chars().count())
    };
    candidates
        .into_iter()
        .map(|other| (distance(other), other))
        .filter(close)
        .min()
        .map(|(_, other)| other)
}

/// Names in backticks, joined as in a sentence.
pub fn list(names: impl IntoIterator<Item = String>) -> String {
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{name}`")).collect();
    match names.pop() {
        Some(last) if !names.is_empty() => format!("{} and {last}", names.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// A count with its noun, in the plural unless it is one.
pub fn counted(count: impl TryInto<i64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(i64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
