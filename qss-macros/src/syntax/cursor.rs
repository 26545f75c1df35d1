//! Reading tokens one by one.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};

use super::{MAX_NESTING, Name};
use crate::diagnostic::{Diagnostics, Location, Reported};

pub type Parsed<T> = Result<T, Reported>;

/// The tokens between one pair of brackets.
pub struct Cursor<'a> {
    tokens: Vec<TokenTree>,
    pub position: usize,
    /// The closing bracket.
    end: Span,
    pub nesting: usize,
    pub errors: &'a mut Diagnostics,
}

/// Opens the invisible groups that `macro_rules!` puts around names, paths and items. Those around
/// expressions stay, and act as parentheses.
fn flatten(stream: TokenStream, into: &mut Vec<TokenTree>) {
    let is_path_part = |token: &TokenTree| match token {
        TokenTree::Ident(_) => true,
        TokenTree::Punct(p) => p.as_char() == ':',
        _ => false,
    };
    for token in stream {
        let TokenTree::Group(group) = &token else {
            into.push(token);
            continue;
        };
        if group.delimiter() != Delimiter::None {
            into.push(token);
            continue;
        }
        let mut inner = Vec::new();
        flatten(group.stream(), &mut inner);
        let is_visibility = matches!(inner.first(), Some(TokenTree::Ident(word)) if word == "pub");
        let is_range = inner.windows(2).any(|pair| pair.iter().all(|t| t.to_string() == "."));
        if inner.len() == 1 || is_visibility || is_range || inner.iter().all(is_path_part) {
            into.append(&mut inner);
        } else {
            into.push(token);
        }
    }
}

impl<'a> Cursor<'a> {
    pub fn new(
        stream: TokenStream,
        end: Span,
        nesting: usize,
        errors: &'a mut Diagnostics,
    ) -> Self {
        let mut tokens = Vec::new();
        flatten(stream, &mut tokens);
        Self { tokens, position: 0, end, nesting, errors }
    }

    pub fn peek(&self, ahead: usize) -> Option<&TokenTree> {
        self.tokens.get(self.position + ahead)
    }

    /// The text of the token that was taken this many `back`, or none.
    pub fn text_behind(&self, back: usize) -> String {
        self.position.checked_sub(back).map(|at| self.tokens[at].to_string()).unwrap_or_default()
    }

    /// Whether `parse` would succeed from here. It takes no token and reports nothing.
    pub fn would(&self, parse: impl FnOnce(&mut Cursor) -> Parsed<bool>) -> bool {
        let (tokens, mut ignored) = (&self.tokens[self.position..], Diagnostics::default());
        let tokens = tokens.iter().take_while(|token| token.to_string() != ";").cloned().collect();
        parse(&mut Cursor::new(tokens, self.end, self.nesting, &mut ignored)).unwrap_or(false)
    }

    pub fn is_done(&self) -> bool {
        self.peek(0).is_none()
    }

    pub fn span(&self) -> Span {
        self.peek(0).map_or(self.end, TokenTree::span)
    }

    /// From `first` to the last token taken.
    pub fn since(&self, first: Span) -> Location {
        let last = self.position.checked_sub(1).map_or(first, |last| self.tokens[last].span());
        Location { first, last }
    }

    /// The tokens taken since `start`.
    pub fn taken(&self, start: usize) -> TokenStream {
        self.tokens[start..self.position].iter().cloned().collect()
    }

    pub fn sees_at(&self, ahead: usize, symbol: &str) -> bool {
        let last = symbol.len() - 1;
        symbol.chars().enumerate().all(|(k, c)| {
            matches!(self.peek(ahead + k), Some(TokenTree::Punct(p))
                if p.as_char() == c && (k == last || p.spacing() == Spacing::Joint))
        })
    }

    pub fn sees(&self, symbol: &str) -> bool {
        self.sees_at(0, symbol)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        let seen = self.sees(symbol);
        self.position += if seen { symbol.len() } else { 0 };
        seen
    }

    pub fn word(&self, ahead: usize) -> Option<&Ident> {
        match self.peek(ahead) {
            Some(TokenTree::Ident(word)) => Some(word),
            _ => None,
        }
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let seen = self.word(0).is_some_and(|found| found == word);
        self.position += usize::from(seen);
        seen
    }

    pub fn sees_group(&self, ahead: usize, delimiter: Delimiter) -> bool {
        matches!(self.peek(ahead), Some(TokenTree::Group(group)) if group.delimiter() == delimiter)
    }

    pub fn eat_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        match self.peek(0).cloned() {
            Some(TokenTree::Group(group)) if group.delimiter() == delimiter => {
                self.position += 1;
                Some(group)
            }
            _ => None,
        }
    }

    /// Takes what `parse` reads as Rust from the start of the next `len` tokens.
    pub fn rust<T>(
        &mut self,
        len: usize,
        parse: impl FnOnce(ParseStream) -> syn::Result<T>,
    ) -> syn::Result<T> {
        let tokens = &self.tokens[self.position..self.tokens.len().min(self.position + len)];
        let with_rest = |input: ParseStream| Ok((parse(input)?, input.parse::<TokenStream>()?));
        let (parsed, rest) = with_rest.parse2(tokens.iter().cloned().collect())?;
        self.position += tokens.len().saturating_sub(rest.into_iter().count());
        Ok(parsed)
    }

    /// Reports that the next token is not `what`.
    pub fn expected<T>(&mut self, what: &str, help: &str) -> Parsed<T> {
        if let Some((symbol, help)) = self.foreign_symbol() {
            let first = self.span();
            self.position += symbol.len();
            return Err(self.errors.error(
                self.since(first),
                format!("`{symbol}` is not an operator"),
                help,
            ));
        }
        let found = match self.peek(0) {
            None => String::new(),
            Some(TokenTree::Group(group)) => match group.delimiter() {
                Delimiter::Brace => ", found `{`".into(),
                Delimiter::Bracket => ", found `[`".into(),
                _ => ", found `(`".into(),
            },
            Some(token) => format!(", found `{token}`"),
        };
        Err(self.errors.error(self.span(), format!("expected {what}{found}"), help))
    }

    pub fn expect(&mut self, symbol: &str, help: &str) -> Parsed<()> {
        if self.eat(symbol) { Ok(()) } else { self.expected(&format!("`{symbol}`"), help) }
    }

    /// A name that is being declared.
    pub fn name(&mut self) -> Parsed<Name> {
        let Some(name) = self.word(0).cloned() else {
            return self.expected("a name", "");
        };
        // syn lets these two through.
        if name == "$crate" || name == "gen" || self.rust(1, Ident::parse).is_err() {
            return Err(self.errors.error(
                name.span(),
                format!("`{name}` is a Rust keyword"),
                "choose another name",
            ));
        }
        Ok(name.into())
    }

    /// An index or a parameter, which may be `_`.
    pub fn binding(&mut self) -> Parsed<Name> {
        let span = self.span();
        if self.eat_word("_") { Ok(Ident::new("_", span).into()) } else { self.name() }
    }

    /// Runs `parse` one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting >= MAX_NESTING {
            return Err(self.errors.error(
                self.span(),
                format!("this nests more than {MAX_NESTING} levels deep"),
                "give some of the inner parts names with `let`",
            ));
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    /// Parses all that is inside `group`.
    pub fn inside<T>(
        &mut self,
        group: &Group,
        parse: impl FnOnce(&mut Cursor) -> Parsed<T>,
    ) -> Parsed<T> {
        Cursor::new(group.stream(), group.span_close(), self.nesting, self.errors).nested(|inner| {
            let parsed = parse(inner)?;
            if inner.is_done() {
                Ok(parsed)
            } else {
                inner.expected_after_expression("the closing bracket")
            }
        })
    }

    /// Parses what is between the braces that must come next.
    pub fn braced<T>(&mut self, parse: impl FnOnce(&mut Cursor) -> Parsed<T>) -> Parsed<T> {
        match self.eat_group(Delimiter::Brace) {
            Some(group) => self.inside(&group, parse),
            None => self.expected_after_expression("`{`"),
        }
    }

    /// Parses a list with commas to the end.
    pub fn separated<T>(
        &mut self,
        mut parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut list = Vec::new();
        while !self.is_done() {
            list.push(parse(self)?);
            if !self.eat(",") {
                break;
            }
        }
        Ok(list)
    }

    /// Skips to the end of the item or statement that began at `start` and has gone wrong.
    pub fn recover(&mut self, start: usize, ends_with_braces: bool) {
        self.position = start;
        while !self.is_done() && !self.eat(";") {
            let braces = self.sees_group(0, Delimiter::Brace);
            self.position += 1;
            if ends_with_braces && braces && self.word(0).is_none_or(|word| word != "else") {
                break;
            }
        }
    }
}
