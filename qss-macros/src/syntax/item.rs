//! Parsing models, their items and the statements of handlers.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parse;
use syn::{Attribute, Visibility};

use super::cursor::{Cursor, Parsed};
use super::{
    Event, Expr, Field, FieldForm, Form, Function, Item, Keyword, Operator, Source, Statement,
    Trigger, Variable,
};
use crate::diagnostic::{Diagnostics, nearest};

const ITEMS: [&str; 15] = [
    "const",
    "size",
    "param",
    "table",
    "graph",
    "state",
    "input",
    "discrete",
    "algebraic",
    "let",
    "fn",
    "der",
    "for",
    "when",
    "every",
];
const LOOP: &str = "write a loop as `for i in 0..N { ... }`";

/// The models in the macro's input. One with mistakes is given as far as it could be read.
pub fn parse(tokens: TokenStream, errors: &mut Diagnostics) -> Vec<Source> {
    let mut cursor = Cursor::new(tokens, Span::call_site(), 0, errors);
    let mut models = Vec::new();
    while let Ok(model) = cursor.model() {
        models.push(model);
        if cursor.is_done() {
            break;
        }
    }
    models
}

/// Whether there are so few tokens that syn cannot recurse far. More are left for rustc to judge.
fn is_brief(tokens: TokenStream, count: &mut usize) -> bool {
    tokens.into_iter().all(|token| {
        *count += 1;
        *count <= super::MAX_NESTING
            && if let TokenTree::Group(group) = token {
                is_brief(group.stream(), count)
            } else {
                true
            }
    })
}

impl Cursor<'_> {
    fn model(&mut self) -> Parsed<Source> {
        let attributes = self.attributes(false);
        let visibility = self.rust(2, Visibility::parse).unwrap_or(Visibility::Inherited);
        if !self.eat_word("model") {
            return self.expected("`model`", "write `pub model Name { ... }`");
        }
        let name = self.name()?;
        let mut is_f32 = false;
        if self.eat(":") {
            is_f32 = self.eat_word("f32");
            if !is_f32 && !self.eat_word("f64") {
                return self.expected("`f32` or `f64`", "");
            }
        }
        let mut lost = Vec::new();
        let items = self.braced(|inner| Ok(inner.items(&mut lost)))?;
        Ok(Source { attributes, visibility, name, is_f32, items, lost })
    }

    fn attributes(&mut self, only_docs: bool) -> Vec<Attribute> {
        let mut attributes = Vec::new();
        while self.sees("#") && self.sees_group(1, Delimiter::Bracket) {
            let first = self.span();
            match self.rust(2, Attribute::parse_outer) {
                Ok(parsed)
                    if !only_docs
                        || parsed.iter().all(|attribute| attribute.path().is_ident("doc")) =>
                {
                    attributes.extend(parsed)
                }
                Ok(_) => {
                    _ = self.errors.error(
                        self.since(first),
                        "an item of a model takes only doc comments",
                        "",
                    )
                }
                Err(error) => {
                    self.position += 2;
                    self.errors.error(self.since(first), error.to_string(), "");
                }
            }
        }
        attributes
    }

    /// Whether an item plainly begins here.
    pub fn starts_item(&self) -> bool {
        let is_keyword = self.word(0).is_some_and(|word| ITEMS.iter().any(|item| word == item));
        let is_constraint =
            self.peek(0).is_some_and(|zero| zero.to_string() == "0") && self.sees_at(1, "=");
        let goes_on = self.word(1).is_some()
            || matches!(self.peek(1), Some(TokenTree::Literal(_) | TokenTree::Group(_)));
        self.sees("#") || self.sees_label() || is_constraint || (is_keyword && goes_on)
    }

    fn sees_label(&self) -> bool {
        self.word(0).is_some() && self.sees_at(1, ":") && !self.sees_at(1, "::")
    }

    fn items(&mut self, lost: &mut Vec<String>) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.is_done() {
            if self.eat(";") {
                continue;
            }
            let docs = self.attributes(true).iter().map(ToTokens::to_token_stream).collect();
            let start = self.position;
            let has_body = self.sees_label()
                || self
                    .word(0)
                    .is_some_and(|w| w == "for" || w == "when" || w == "every" || w == "if");
            match self.item(docs, lost) {
                Ok(item) => items.push(item),
                Err(_) => {
                    self.position = start;
                    self.eat_word("pub");
                    lost.push(self.word(1).map(super::text).unwrap_or_default());
                    self.recover(start, has_body);
                }
            }
        }
        items
    }

    fn item(&mut self, docs: TokenStream, lost: &mut Vec<String>) -> Parsed<Item> {
        let first = self.span();
        if self.sees_label() {
            let label = self.name()?;
            self.eat(":");
            return self.event(docs, Some(label));
        }
        let is_equation = self.sees_at(1, "=")
            || (self.sees_group(1, Delimiter::Bracket) && self.sees_at(2, "="));
        let word = self.word(0).map(ToString::to_string).unwrap_or_default();
        if let Some(keyword) =
            Keyword::ALL.into_iter().find(|keyword| keyword.text() == word && !is_equation)
        {
            self.position += 1;
            return self.variable(docs, keyword).map(Item::Variable);
        }
        match word.as_str() {
            "const" => self.size(docs),
            "size" | "table" | "graph" if self.word(1).is_some() => {
                self.field(docs, &word).map(Item::Field)
            }
            "fn" => self.function().map(Item::Function),
            "when" | "every" if !is_equation => self.event(docs, None),
            "for" => {
                self.position += 1;
                let range = self.range(LOOP)?;
                Ok(Item::Loop(range, self.braced(|inner| Ok(inner.items(lost)))?))
            }
            "der" if self.sees_group(1, Delimiter::Parenthesis) => {
                self.position += 1;
                match self.arguments(Delimiter::Parenthesis)?.map(<[Expr; 1]>::try_from) {
                    Some(Ok([target])) => {
                        Ok(Item::Derivative { target, value: self.definition()? })
                    }
                    _ => Err(self.errors.error(
                        self.since(first),
                        "`der` takes one state",
                        "write `der(x) = ...;`",
                    )),
                }
            }
            "if" => self.expected(
                "an item",
                "put the choice inside the equation: `der(x) = if c { a } else { b };`",
            ),
            _ if self.word(0).is_some() && self.word(1).is_some() => self.unknown_item(&word),
            _ => self.equation(),
        }
    }

    fn unknown_item<T>(&mut self, word: &str) -> Parsed<T> {
        let known = match word {
            "parameter" | "constant" => Some("param"),
            "var" | "variable" | "Real" => Some("state"),
            _ => nearest(word, ITEMS),
        };
        let help = match known {
            _ if word == "pub" => "items need no `pub`: the model's visibility covers them".into(),
            Some(known) => format!("did you mean `{known}`?"),
            None => format!(
                "an item begins with one of `{}`, or is a constraint `0 = ...;`",
                ITEMS.join("`, `")
            ),
        };
        self.expected("an item", &help)
    }

    /// A constraint, or an equation in a form that the language does not have.
    fn equation(&mut self) -> Parsed<Item> {
        let left = self.expression()?;
        if matches!(left.form, Form::Number { value: 0.0, .. }) {
            let value = self.definition()?;
            return Ok(Item::Constraint { location: left.location.to(value.location), value });
        }
        let help = match &left.form {
            _ if !self.sees("=") => return self.expected("`=`", "a state's equation is `der(x) = ...;`"),
            Form::Name(_) | Form::Element(..) => format!(
                "write `der({left}) = ...;` for the derivative of a state, or `let {left} = ...;` to name an expression"
            ),
            _ => "write `der(x) = ...;` with `der(x)` alone on the left, or a constraint as `0 = ...;`".into(),
        };
        Err(self.errors.error(
            left.location,
            format!("`{left} = ...` is not an equation of a model"),
            help,
        ))
    }

    /// `= value;`
    fn definition(&mut self) -> Parsed<Expr> {
        self.expect("=", "")?;
        Ok(self.value())
    }

    /// An expression and its semicolon. If it is wrong, the item still counts.
    fn value(&mut self) -> Expr {
        let (start, first) = (self.position, self.span());
        let parsed = self.expression().and_then(|value| {
            if !self.eat(";") {
                let missing = self.expected_after_expression("`;`");
                if !self.starts_item() {
                    return missing;
                }
            }
            Ok(value)
        });
        parsed.unwrap_or_else(|_| {
            self.recover(start, false);
            Expr { location: first.into(), form: Form::Invalid }
        })
    }

    /// Reports and skips `: Type`.
    fn refuse_type(&mut self, help: &str) {
        let first = self.span();
        if self.eat(":") {
            while !self.is_done() && !self.sees("=") && !self.sees(";") && !self.sees(",") {
                self.position += 1;
            }
            self.errors.error(self.since(first), "there are no type annotations in a model", help);
        }
    }

    fn size(&mut self, docs: TokenStream) -> Parsed<Item> {
        self.position += 1;
        let name = self.name()?;
        self.refuse_type("a `const` is always a `usize`; a real constant is a `param` or a `let`");
        self.expect("=", "")?;
        let start = self.position;
        while !self.is_done() && !self.sees(";") {
            self.position += 1;
        }
        let tokens = self.taken(start);
        if tokens.is_empty() {
            return self.expected("a size", "");
        }
        self.expect(";", "")?;
        // What this parser cannot read may still be Rust, so its complaints are dropped.
        let mut ignored = Diagnostics::default();
        let mut inner = Cursor::new(tokens.clone(), name.span(), self.nesting, &mut ignored);
        let value = inner.expression().ok().filter(|_| inner.is_done());
        if value.is_none()
            && is_brief(tokens.clone(), &mut 0)
            && let Err(error) = syn::parse2::<syn::Expr>(tokens.clone())
        {
            let help = "a size is a constant expression, in this language or in Rust";
            return Err(self.errors.error(error.span(), error.to_string(), help));
        }
        Ok(Item::Size { docs, name, tokens, value })
    }

    fn field(&mut self, docs: TokenStream, keyword: &str) -> Parsed<Field> {
        self.position += 1;
        let name = self.name()?;
        let (form, help) = match keyword {
            "size" => {
                self.refuse_type("a `size` is always a `usize`");
                self.expect("=", &format!("give it a default, as in `size {name} = 10;`"))?;
                return Ok(Field { docs, name, form: FieldForm::Size(self.value()) });
            }
            "table" => (
                FieldForm::Table,
                format!("write `table {name};`, and give its field a `Table::new(xs, ys)?`"),
            ),
            _ => {
                let help = format!(
                    "write `graph {name}[N];` for edges among N nodes, or `graph {name}[N, M];` for edges from N to M"
                );
                match self.arguments(Delimiter::Bracket)? {
                    Some(nodes) if (1..=2).contains(&nodes.len()) => {
                        (FieldForm::Graph(nodes), help)
                    }
                    _ => {
                        return Err(self.errors.error(
                            name.span(),
                            format!("`{name}` needs a number of nodes, or two"),
                            help,
                        ));
                    }
                }
            }
        };
        self.expect(";", &help)?;
        Ok(Field { docs, name, form })
    }

    fn variable(&mut self, docs: TokenStream, keyword: Keyword) -> Parsed<Variable> {
        let name = self.name()?;
        let sizes = self.arguments(Delimiter::Bracket)?.unwrap_or_default();
        if self.sees_group(0, Delimiter::Bracket) {
            return self.expected("`=`", &format!("write two sizes as `{name}[R, C]`"));
        }
        self.refuse_type(
            "every value has the model's number type; `model Name: f32 { ... }` chooses `f32`",
        );
        let mut indices = Vec::new();
        let value = if self.eat("=") {
            if self.eat("|") {
                while !self.eat("|") {
                    indices.push(self.binding()?);
                    if !self.sees("|") {
                        self.expect(",", "write `|i| ...` or `|r, c| ...`")?;
                    }
                }
            }
            self.value()
        } else {
            let example = format!(
                "{} {name}{} = 0;",
                keyword.text(),
                if sizes.is_empty() { "" } else { "[...]" }
            );
            self.errors.error(
                name.span(),
                format!("`{name}` has no value"),
                format!("write `{example}`"),
            );
            self.recover(self.position, false);
            Expr { location: name.span().into(), form: Form::Invalid }
        };
        Ok(Variable { docs, keyword, name, sizes, indices, value })
    }

    fn function(&mut self) -> Parsed<Function> {
        const HELP: &str = "write a helper as `fn g(u, v) = u * v;`";
        self.position += 1;
        let name = self.name()?;
        let Some(group) = self.eat_group(Delimiter::Parenthesis) else {
            return self.expected("`(`", HELP);
        };
        let parameters = self.inside(&group, |inner| {
            inner.separated(|inner| {
                let name = inner.binding()?;
                inner.refuse_type(HELP);
                Ok(name)
            })
        })?;
        let start = self.position;
        let body = match self.expect("=", HELP) {
            Ok(()) => self.value(),
            Err(_) => {
                self.recover(start, true);
                Expr { location: name.span().into(), form: Form::Invalid }
            }
        };
        Ok(Function { name, parameters, body })
    }

    fn event(&mut self, docs: TokenStream, label: Option<Ident>) -> Parsed<Item> {
        let first = self.span();
        let trigger = if self.eat_word("when") {
            Trigger::When(self.expression()?)
        } else if self.eat_word("every") {
            let period = self.expression()?;
            Trigger::Every {
                period,
                from: self.eat_word("from").then(|| self.expression()).transpose()?,
            }
        } else {
            return self.expected("`when` or `every`", "only events have labels");
        };
        let location = self.since(first);
        Ok(Item::Event(Event { docs, location, label, trigger, body: self.block()? }))
    }

    fn block(&mut self) -> Parsed<Vec<Statement>> {
        self.braced(|inner| {
            let mut statements = Vec::new();
            while !inner.is_done() {
                let (start, has_body) =
                    (inner.position, inner.word(0).is_some_and(|w| w == "if" || w == "for"));
                if !inner.eat(";") {
                    match inner.statement() {
                        Ok(statement) => statements.push(statement),
                        Err(_) => inner.recover(start, has_body),
                    }
                }
            }
            Ok(statements)
        })
    }

    fn statement(&mut self) -> Parsed<Statement> {
        if self.eat_word("if") {
            let (condition, then) = (self.expression()?, self.block()?);
            let otherwise = match self.eat_word("else") {
                true if self.word(0).is_some_and(|word| word == "if") => {
                    vec![self.nested(Self::statement)?]
                }
                true => self.block()?,
                false => Vec::new(),
            };
            return Ok(Statement::If(condition, then, otherwise));
        }
        if self.eat_word("for") {
            return Ok(Statement::For(self.range(LOOP)?, self.block()?));
        }
        let statement = if self.eat_word("let") {
            let name = self.name()?;
            self.expect("=", "")?;
            Statement::Let(name, self.expression()?)
        } else if (self.sees_at(1, ";") || self.peek(1).is_none()) && self.eat_word("stop") {
            Statement::Stop
        } else {
            let target = self.expression()?;
            let compound =
                [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide];
            let operator =
                compound.into_iter().find(|operator| self.eat(&format!("{}=", operator.text())));
            if operator.is_none() {
                self.expect("=", "a handler holds assignments such as `v = -v;`, and `let`, `if`, `for` and `stop;`")?;
            }
            Statement::Assign { target, operator, value: self.expression()? }
        };
        if self.is_done() || self.eat(";") {
            Ok(statement)
        } else {
            self.expected_after_expression("`;`")
        }
    }
}
