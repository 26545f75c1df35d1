//! Parsing expressions, by precedence climbing.

use proc_macro2::{Delimiter, Ident, Literal, TokenTree};
use syn::{Lit, Path};

use super::cursor::{Cursor, Parsed};
use super::{Arm, Expr, Form, MAX_CHAIN, MAX_NESTING, Name, Operator, Range};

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
            if self.sees("**") || self.sees("<>") {
                return self.expected("an operator", "");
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
        while !self.sees("..") && self.sees(".") {
            if self.foreign_symbol().is_some() {
                return self.expected("an operator", "");
            }
            if let Some(help) = self.help_with_dot() {
                return Err(self.errors.error(
                    self.span(),
                    "a number needs a digit after its dot",
                    help,
                ));
            }
            self.position += 1;
            let name = self.word(0).cloned().map_or_else(|| self.name(), |word| Ok(word.into()))?;
            self.position += 1;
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
            _ if self.sees("%") => self.expected("an expression", "a comment begins with `//`"),
            _ => self.expected("an expression", &self.help_with_dot().unwrap_or_default()),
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
            (_, name) => ("not a number", self.help_with_suffix(digits, name)),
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
        if word == "match" {
            let mode = self.nested(Self::expression)?;
            return Ok(Form::Match(Box::new(mode), self.arms(|inner| inner.arm_value())?));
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
            return Ok(Form::Call(word.into(), arguments));
        }
        self.variable_named(word.into())
    }

    /// The rest of `x`, `u[i]` or `p[i].u[j]`, after its first word.
    fn variable_named(&mut self, mut name: Name) -> Parsed<Form> {
        let (mut subscripts, mut has_brackets) = (Vec::new(), false);
        loop {
            if let Some(own) = self.arguments(Delimiter::Bracket)? {
                if self.sees_group(0, Delimiter::Bracket) {
                    let help = format!("write `{name}[r, c]`");
                    return Err(self.errors.error(
                        self.span(),
                        "an element has one pair of brackets",
                        help,
                    ));
                }
                (name, has_brackets) = (name.subscripted(own.len()), true);
                subscripts.extend(own);
            }
            let is_member = self.sees(".") && !self.sees_group(2, Delimiter::Parenthesis);
            let Some(member) = self.word(1).filter(|_| is_member).cloned() else {
                return Ok(if has_brackets {
                    Form::Element(name, subscripts)
                } else {
                    Form::Name(name)
                });
            };
            if name.path.len() >= MAX_NESTING {
                return self.too_long(name.span());
            }
            self.position += 2;
            name = Name::from(member).within(&name);
        }
    }

    fn conditional(&mut self, keyword: &Ident) -> Parsed<Form> {
        let condition = self.expression()?;
        let then = self.braced(|inner| inner.expression())?;
        if self.word(0).is_some_and(|word| word == "elif" || word == "elseif" || word == "elsif") {
            return self.expected("`else`", "write `else if`");
        }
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

    /// The arms of a `match`, each of whose bodies is read by `body`.
    pub fn arms<T>(&mut self, body: fn(&mut Cursor) -> Parsed<T>) -> Parsed<Vec<Arm<T>>> {
        self.braced(|inner| {
            let mut arms = Vec::new();
            while !inner.is_done() {
                let mut names = Vec::new();
                while names.is_empty() || inner.eat("|") {
                    names.push(inner.binding()?);
                    // `p.Heat` is `Heat` of the mode that is matched.
                    while inner.eat(".") {
                        names.pop();
                        names.push(inner.name()?);
                    }
                }
                inner.expect("=>", "write `match mode { Idle => a, Heat => b }`")?;
                let is_block = inner.sees_group(0, Delimiter::Brace);
                arms.push(Arm { names, body: body(inner)? });
                if !inner.eat(",") && !is_block {
                    break;
                }
            }
            Ok(arms)
        })
    }

    fn arm_value(&mut self) -> Parsed<Expr> {
        match self.sees_group(0, Delimiter::Brace) {
            true => self.braced(|inner| inner.expression()),
            false => self.expression(),
        }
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
        self.expected(what, &self.help_after_expression(what))
    }
}
