//! Help for the punctuation and the phrases of MATLAB, Python, Fortran and Modelica.

use proc_macro2::{Delimiter, TokenTree};

use super::cursor::Cursor;
use crate::vocabulary;

/// Symbols that mean something elsewhere, and what to write for each.
const SYMBOLS: [(&str, &str); 9] = [
    (".^", "write `^`; arrays are taken element by element, in a `for`"),
    (".*", "write `*`; arrays are taken element by element, in a `for`"),
    ("./", "write `/`; arrays are taken element by element, in a `for`"),
    ("~=", "write `!=`"),
    ("<>", "write `!=`"),
    (":=", "write `=`"),
    ("**", "write a power as `x^2`"),
    ("~", "write `!c` for a negation, and `=` between the sides of an equation"),
    ("#", "a comment begins with `//`"),
];

impl Cursor<'_> {
    /// The symbol of another language that comes next, and the help for it.
    pub(super) fn foreign_symbol(&self) -> Option<(&'static str, &'static str)> {
        SYMBOLS.into_iter().find(|(symbol, _)| self.sees(symbol))
    }

    /// Help for what follows a complete expression, where `wanted` should.
    pub(super) fn help_after_expression(&self, wanted: &str) -> String {
        let [before, power, function] = [1, 2, 3].map(|back| self.text_behind(back));
        let (next, is_bracket) =
            (self.peek(0).map(ToString::to_string), self.sees_group(0, Delimiter::Parenthesis));
        let is_operand = matches!(self.peek(0), Some(TokenTree::Ident(_) | TokenTree::Literal(_)));
        let is_function = |word: &str| vocabulary::functions().any(|known| known == word);
        match next.as_deref().unwrap_or_default() {
            "as" => "every value in a model is a real number, so there is no need for `as`",
            "and" | "&" => "write `&&`",
            "or" | "|" => "write `||`",
            "mod" => vocabulary::MOD,
            "then" | ":" | "loop" | "do" if wanted == "`{`" => {
                "a body stands in braces: `when c { .. }`, `if c { a } else { b }`, `for i in 0..N { .. }`"
            }
            "?" | "then" | "if" => "write `if condition { a } else { b }`",
            "=" if wanted == "`{`" => "a test for equality is `==`",
            "%" => "a comment begins with `//`",
            _ if is_operand && before == "not" => "write `!c` for `not c`, and `!(a < b)` for a comparison",
            _ if wanted == "`;`" && self.starts_item() => "",
            _ if is_operand && is_function(&before) => return format!("write `{before}(x)`"),
            _ if (is_bracket || is_operand) && power == "^" && is_function(&function) => {
                return format!("write `{function}(x)^{before}`");
            }
            _ if is_operand || is_bracket => "a product needs a `*`",
            _ => "",
        }
        .into()
    }

    /// Help for a literal with these `digits` and a `suffix` that is no type.
    pub(super) fn help_with_suffix(&self, digits: &str, suffix: &str) -> String {
        let exponent = suffix.strip_prefix(['d', 'D']).and_then(|rest| match self.peek(1) {
            _ if !rest.is_empty() => rest.parse::<u32>().ok().map(|_| rest.to_owned()),
            Some(TokenTree::Literal(power)) if self.sees("-") => Some(format!("-{power}")),
            Some(TokenTree::Literal(power)) if self.sees("+") => Some(power.to_string()),
            _ => None,
        });
        match exponent {
            Some(exponent) => format!("write `{digits}e{exponent}`"),
            None => format!("write a product as `{digits} * {suffix}`"),
        }
    }

    /// Help for a dot with no digit before it, or with an exponent right after it.
    pub(super) fn help_with_dot(&self) -> Option<String> {
        let whole = self.text_behind(1);
        let is_whole = whole.starts_with(|first: char| first.is_ascii_digit());
        match self.peek(1).filter(|_| self.sees("."))? {
            TokenTree::Literal(digits) if !is_whole => Some(format!("write `0.{digits}`")),
            TokenTree::Ident(word) if is_whole && !self.sees_group(2, Delimiter::Parenthesis) => {
                let mut exponent = word.to_string().strip_prefix(['e', 'E', 'd', 'D'])?.to_owned();
                if exponent.is_empty() {
                    exponent = format!("{}{}", self.peek(2)?, self.peek(3)?);
                }
                Some(format!("write `{whole}e{exponent}`"))
            }
            _ => None,
        }
    }
}
