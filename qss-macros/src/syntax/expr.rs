//! Parsing expressions, by precedence climbing.

use proc_macro2::{Delimiter, Ident, Literal, TokenTree};
use syn::{Lit, Path};

use super::cursor::{Cursor, Parsed};
use super::{Expr, Form, MAX_CHAIN, MAX_NESTING, Operator, Range};

/// How tightly `-` and `!` bind: above `*` and below `^`.
const UNARY: u8 = 6;

impl Cursor<'_> {
    pub fn expression(&mut self) -> Parsed<Expr> {
        let first = self.span();
        let (expr, _) = self.binary(0)?;
        // Chains inside chains add up, and all that walks the tree recurses through them.
        if expr.depth() > MAX_CHAIN + MAX_NESTING { self.too_long(first) } else { Ok(expr) }
    }

    /// Parses operators that bind at least as tightly as `floor`. Also gives their number.
    fn binary(&mut self, floor: u8) -> Parsed<(Expr, usize)> {
        let first = self.span();
        let mut left = self.unary()?;
        let (mut length, mut compared) = (0, false);
        loop {
            if self.sees("**") {
                let span = self.span();
                self.position += 2;
                return Err(self.errors.error(
                    self.since(span),
                    "`**` is not an operator",
                    "write a power as `x^2`",
                ));
            }
            let next =
                Operator::TABLE.iter().find(|&&(_, text, binds)| binds >= floor && self.sees(text));
            let Some(&(operator, text, binds)) = next.filter(|_| !self.sees_assignment()) else {
                return Ok((left, length));
            };
            if compared && operator.is_comparison() {
                return Err(self.errors.error(
                    self.span(),
                    "comparisons cannot be chained",
                    "write `a < x && x < b`",
                ));
            }
            compared = operator.is_comparison();
            self.eat(text);
            let (right, more) = match operator {
                Operator::Power => self.nested(|this| this.binary(UNARY))?,
                _ => self.binary(binds + 1)?,
            };
            length = length.max(more) + 1;
            if length > MAX_CHAIN {
                return self.too_long(first);
            }
            left = Expr {
                location: self.since(first),
                form: Form::Binary(operator, Box::new([left, right])),
            };
        }
    }

    fn too_long<T>(&mut self, first: proc_macro2::Span) -> Parsed<T> {
        let what = format!("this expression chains more than {MAX_CHAIN} operators");
        Err(self.errors.error(first, what, "use an array and `sum`, or group the terms with `let`"))
    }

    fn sees_assignment(&self) -> bool {
        ["+=", "-=", "*=", "/="].iter().any(|symbol| self.sees(symbol))
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let first = self.span();
        let form: fn(Box<Expr>) -> Form = match () {
            () if self.eat("-") => Form::Negate,
            () if self.eat("!") => Form::Not,
            () if self.eat("+") => Form::Group,
            () => return self.method_calls(),
        };
        let (operand, _) = self.nested(|this| this.binary(UNARY))?;
        Ok(Expr { location: self.since(first), form: form(Box::new(operand)) })
    }

    fn method_calls(&mut self) -> Parsed<Expr> {
        let first = self.span();
        let mut receiver = Expr { form: self.primary()?, location: self.since(first) };
        let mut length = 0;
        while !self.sees("..") && self.eat(".") {
            let name = self.name()?;
            let Some(mut arguments) = self.arguments(Delimiter::Parenthesis)? else {
                return self.expected("`(`", "a function is called as `sin(x)` or `x.sin()`");
            };
            length += 1;
            if length > MAX_CHAIN {
                return self.too_long(first);
            }
            arguments.insert(0, receiver);
            receiver = Expr { location: self.since(first), form: Form::Call(name, arguments) };
        }
        Ok(receiver)
    }

    pub fn arguments(&mut self, delimiter: Delimiter) -> Parsed<Option<Vec<Expr>>> {
        let group = self.eat_group(delimiter);
        group
            .map(|group| self.inside(&group, |inner| inner.separated(Cursor::expression)))
            .transpose()
    }

    fn primary(&mut self) -> Parsed<Form> {
        match self.peek(0).cloned() {
            Some(TokenTree::Literal(literal)) => {
                self.position += 1;
                self.number(&literal)
            }
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket => {
                Ok(Form::List(self.arguments(Delimiter::Bracket)?.unwrap_or_default()))
            }
            Some(TokenTree::Group(group)) if group.delimiter() != Delimiter::Brace => {
                self.position += 1;
                Ok(Form::Group(Box::new(self.inside(&group, |inner| inner.expression())?)))
            }
            _ if self.sees("::") || (self.word(0).is_some() && self.sees_at(1, "::")) => {
                self.rust_path()
            }
            Some(TokenTree::Ident(word)) => {
                self.position += 1;
                self.named(word)
            }
            _ if self.sees("|") => {
                self.expected("an expression", "write `abs(x)` for `|x|`; `|i| ...` fills an array")
            }
            _ => self.expected("an expression", ""),
        }
    }

    fn number(&mut self, literal: &Literal) -> Parsed<Form> {
        let (span, parsed) = (literal.span(), Lit::new(literal.clone()));
        let (digits, is_integer) = match &parsed {
            Lit::Int(number) => (number.base10_digits(), true),
            Lit::Float(number) => (number.base10_digits(), false),
            _ => {
                return Err(self.errors.error(
                    span,
                    format!("expected a number, found `{literal}`"),
                    "",
                ));
            }
        };
        let (what, help) = match (digits.parse::<f64>(), parsed.suffix()) {
            (Ok(value), "" | "f64" | "f32" | "usize") if value.is_finite() => {
                return Ok(Form::Number { value, is_integer });
            }
            (_, "" | "f64" | "f32" | "usize") => ("too large for a number", String::new()),
            (_, name) => ("not a number", format!("write a product as `{digits} * {name}`")),
        };
        Err(self.errors.error(span, format!("`{literal}` is {what}"), help))
    }

    fn rust_path(&mut self) -> Parsed<Form> {
        let (start, mut len) = (self.position, 0);
        while self.word(len).is_some() || self.sees_at(len, ":") {
            len += 1;
        }
        if let Err(error) = self.rust(len, Path::parse_mod_style) {
            return Err(self.errors.error(self.span(), format!("this is no path: {error}"), ""));
        }
        if self.sees_group(0, Delimiter::Bracket) {
            let help = "write the values as a list, or call a function that looks one up";
            return Err(self.errors.error(self.span(), "a Rust array cannot be subscripted", help));
        }
        Ok(Form::Rust(self.taken(start), self.arguments(Delimiter::Parenthesis)?))
    }

    fn named(&mut self, word: Ident) -> Parsed<Form> {
        if word == "if" {
            return self.nested(|this| this.conditional(&word));
        }
        if word == "true" || word == "false" {
            return Ok(Form::Truth(word == "true"));
        }
        if word == "sum"
            && let Some(group) = self.eat_group(Delimiter::Parenthesis)
        {
            return self.inside(&group, |inner| {
                let range = inner.range("write a sum as `sum(i in 0..N, u[i])`")?;
                inner.expect(",", "write a sum as `sum(i in 0..N, u[i])`")?;
                let body = inner.expression()?;
                inner.eat(",");
                Ok(Form::Sum(Box::new(range), Box::new(body)))
            });
        }
        if let Some(arguments) = self.arguments(Delimiter::Parenthesis)? {
            return Ok(Form::Call(word, arguments));
        }
        match self.arguments(Delimiter::Bracket)? {
            Some(_) if self.sees_group(0, Delimiter::Bracket) => Err(self.errors.error(
                self.span(),
                "an element has one pair of brackets",
                format!("write `{word}[r, c]`"),
            )),
            Some(subscripts) => Ok(Form::Element(word, subscripts)),
            None => Ok(Form::Name(word)),
        }
    }

    fn conditional(&mut self, keyword: &Ident) -> Parsed<Form> {
        let condition = self.expression()?;
        let then = self.braced(|inner| inner.expression())?;
        if !self.eat_word("else") {
            let location = self.since(keyword.span());
            return Err(self.errors.error(
                location,
                "this `if` has no `else`",
                "add `else { 0 }`, or the value that holds otherwise",
            ));
        }
        let otherwise = match self.word(0) {
            Some(word) if word == "if" => {
                let first = self.span();
                Expr { form: self.primary()?, location: self.since(first) }
            }
            _ => self.braced(|inner| inner.expression())?,
        };
        Ok(Form::If(Box::new([condition, then, otherwise])))
    }

    pub fn range(&mut self, help: &str) -> Parsed<Range> {
        let index = self.binding()?;
        if !self.eat_word("in") {
            return self.expected("`in`", help);
        }
        let start = self.expression()?;
        if matches!(&start.form, Form::Call(name, _) if name == "entering" || name == "leaving")
            && !self.sees("..")
        {
            return Ok(Range { index, start, end: None, inclusive: false });
        }
        let inclusive = self.eat("..=");
        if !inclusive {
            self.expect("..", help)?;
        }
        Ok(Range { index, start, end: Some(self.expression()?), inclusive })
    }

    /// Reports what follows a complete expression, with help for the habits of other languages.
    pub fn expected_after_expression<T>(&mut self, what: &str) -> Parsed<T> {
        let help = match self.peek(0).map(ToString::to_string).as_deref() {
            Some("as") => "every value in a model is a real number, so there is no need for `as`",
            Some("and" | "&") => "write `&&`",
            Some("or" | "|") => "write `||`",
            Some("mod") => "write `%`",
            Some("?" | "then" | "if") => "write `if condition { a } else { b }`",
            Some("=") if what == "`{`" => "a test for equality is `==`",
            _ if what == "`;`" && self.starts_item() => "",
            Some(_)
                if matches!(self.peek(0), Some(TokenTree::Ident(_) | TokenTree::Literal(_))) =>
            {
                "a product needs a `*`"
            }
            _ if self.sees_group(0, Delimiter::Parenthesis) => "a product needs a `*`",
            _ => "",
        };
        self.expected(what, help)
    }
}
