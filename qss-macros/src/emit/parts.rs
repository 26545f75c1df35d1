//! Dividing long code among functions. The time that rustc takes for one grows faster than its length.

use proc_macro2::TokenStream;

/// About the most statements in a part. Code that has no more is left whole.
const PART: usize = 192;

/// Pieces of code that share no variables, in the order in which they run.
#[derive(Default)]
pub struct Parts {
    /// The code of each part, and its number of statements. One with a loop has none, and stays where it is.
    parts: Vec<(TokenStream, Option<usize>)>,
    statements: usize,
}

impl Parts {
    /// Adds a piece with some `statements`.
    pub fn push(&mut self, piece: TokenStream, statements: usize) {
        self.statements += statements;
        match self.parts.last_mut() {
            Some((code, Some(len))) if *len + statements <= PART => {
                code.extend(piece);
                *len += statements;
            }
            _ => self.parts.push((piece, Some(statements))),
        }
    }

    /// Adds one that gains from the vector instructions of the function around.
    pub fn push_loop(&mut self, piece: TokenStream) {
        self.parts.push((piece, None));
    }

    /// All the code. If it is long, each part is replaced by a `call` of it.
    pub fn join(self, call: impl Fn(TokenStream) -> TokenStream) -> TokenStream {
        let is_long = self.statements > PART;
        self.parts
            .into_iter()
            .map(|(code, len)| if is_long && len.is_some() { call(code) } else { code })
            .collect()
    }
}
