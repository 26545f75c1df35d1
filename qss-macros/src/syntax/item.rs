//! Parsing models, their items and the statements of handlers.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::Parse;
use syn::{Attribute, Visibility};

use super::cursor::{Cursor, Parsed};
use super::{
    Binding, Expr, Field, FieldForm, Form, Function, Item, Keyword, Name, Part, Source, Variable,
    text,
};
use crate::diagnostic::{Diagnostics, nearest};

const ITEMS: [&str; 17] = [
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
    "part",
    "der",
    "for",
    "when",
    "every",
    "at",
];
pub(super) const LOOP: &str = "write a loop as `for i in 0..N { ... }`";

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
        (self.sees("#") && self.sees_group(1, Delimiter::Bracket))
            || self.sees_label()
            || is_constraint
            || (is_keyword && goes_on)
    }

    fn sees_label(&self) -> bool {
        self.word(0).is_some()
            && self.sees_at(1, ":")
            && !self.sees_at(1, "::")
            && !self.sees_at(1, ":=")
    }

    fn items(&mut self, lost: &mut Vec<String>) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.is_done() {
            if self.eat(";") {
                continue;
            }
            let docs = self.attributes(true).iter().map(ToTokens::to_token_stream).collect();
            if self.sees("#") || self.sees("%") {
                self.skip_foreign_comment();
                lost.push(String::new());
                continue;
            }
            let start = self.position;
            let has_body = self.sees_label()
                || self.sees_at_event()
                || self
                    .word(0)
                    .is_some_and(|w| w == "for" || w == "when" || w == "every" || w == "if");
            match self.item(docs, lost) {
                Ok(item) => items.push(item),
                Err(_) => {
                    self.position = start;
                    self.eat_word("pub");
                    lost.push(
                        self.word(1).map(|word| text(&word.clone().into())).unwrap_or_default(),
                    );
                    self.recover(start, has_body);
                }
            }
        }
        items
    }

    /// Reports a comment of Python or MATLAB. Lines cannot be seen here, so it lasts up to the next item.
    fn skip_foreign_comment(&mut self) {
        self.errors.error(self.span(), "this is no comment", "a comment begins with `//`");
        self.position += 1;
        let is_item =
            |this: &mut Cursor| this.item(TokenStream::new(), &mut Vec::new()).map(|_| true);
        while !(self.is_done() || (self.starts_item() && self.would(is_item)) || self.eat(";")) {
            self.position += 1;
        }
    }

    fn item(&mut self, docs: TokenStream, lost: &mut Vec<String>) -> Parsed<Item> {
        if self.sees_label() {
            let label = self.name()?;
            self.eat(":");
            return self.event(docs, Some(label));
        }
        let is_equation = ["=", "*", "/", "+"].iter().any(|symbol| self.sees_at(1, symbol))
            || (self.sees_group(1, Delimiter::Bracket) && self.word(2).is_none());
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
            "at" if self.sees_at_event() => self.event(docs, None),
            "part" if self.word(1).is_some() => self.part(docs).map(Item::Part),
            "for" => {
                self.position += 1;
                let range = self.range(LOOP)?;
                Ok(Item::Loop(range, self.braced(|inner| Ok(inner.items(lost)))?))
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
            "Integer" | "Boolean" => Some("discrete"),
            "def" | "function" => Some("fn"),
            "output" => Some("let"),
            _ => nearest(word, ITEMS),
        };
        let help = match known {
            _ if matches!(word, "equation" | "algorithm" | "initial" | "end") => {
                format!(
                    "a model has no sections, and its items come in any order: leave `{word}` out"
                )
            }
            _ if word == "pub" => "items need no `pub`: the model's visibility covers them".into(),
            Some(known) => format!("did you mean `{known}`?"),
            None => format!(
                "an item begins with one of `{}`, or is a constraint `0 = ...;`",
                ITEMS.join("`, `")
            ),
        };
        self.expected("an item", &help)
    }

    fn equation(&mut self) -> Parsed<Item> {
        let left = self.expression()?;
        if !self.sees("=") {
            return self.expected("`=`", "a state's equation is `der(x) = ...;`");
        }
        let right = self.definition()?;
        Ok(match left.form {
            Form::Call(name, mut states) if name == *"der" && states.len() == 1 => {
                Item::Derivative { target: states.remove(0), value: right }
            }
            _ => Item::Equation { left, right },
        })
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
        if self.sees(":=") {
            _ = self.expected::<()>("`=`", "");
            self.position -= 1;
        } else if self.eat(":") {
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
        Ok(Item::Size { docs, name, tokens: Some(tokens), value })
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
        let (name, mut modes) = (name.subscripted(sizes.len()), Vec::new());
        if keyword == Keyword::Discrete && self.sees_at(2, "|") && self.eat(":") {
            while modes.is_empty() || self.eat("|") {
                modes.push(self.name()?);
            }
        }
        self.refuse_type(match keyword {
            Keyword::Discrete => "a `discrete` is a number, or has named values: `discrete mode: Idle | Heat = Idle;`",
            _ => "every value has the model's number type; `model Name: f32 { ... }` chooses `f32`",
        });
        let mut indices = Vec::new();
        let value = if self.eat("=") {
            indices = self.indices()?;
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
        Ok(Variable { docs, keyword, name, sizes, indices, value, modes, is_fixed: false })
    }

    /// Those of `|i|` or `|r, c|`, if that comes next.
    fn indices(&mut self) -> Parsed<Vec<Name>> {
        let mut indices = Vec::new();
        if self.eat("|") {
            while !self.eat("|") {
                indices.push(self.binding()?);
                if !self.sees("|") {
                    self.expect(",", "write `|i| ...` or `|r, c| ...`")?;
                }
            }
        }
        Ok(indices)
    }

    fn part(&mut self, docs: TokenStream) -> Parsed<Part> {
        const HELP: &str =
            "write `part p = Model { gain: 2 };`, or `part p[N] = |i| Model { .. };`";
        self.position += 1;
        let name = self.name()?;
        let sizes = self.arguments(Delimiter::Bracket)?.unwrap_or_default();
        self.expect("=", HELP)?;
        let indices = self.indices()?;
        if self.sees_at(1, "::") {
            return self.expected(
                "the name of a model",
                "a part is a model of the same `qss_model!`, named without a path",
            );
        }
        let (model, mut bindings) = (self.name()?, Vec::new());
        if self.sees_group(0, Delimiter::Brace) {
            let binding =
                |inner: &mut Cursor| (!inner.eat("..")).then(|| inner.part_binding()).transpose();
            bindings.extend(self.braced(|inner| inner.separated(binding))?.into_iter().flatten());
        }
        self.expect(";", HELP)?;
        Ok(Part { docs, name: name.subscripted(sizes.len()), sizes, indices, model, bindings })
    }

    /// `name: value`, or `name` alone for the value of that name.
    fn part_binding(&mut self) -> Parsed<Binding> {
        let (mut start, name) = (self.position, self.name()?);
        let mut indices = Vec::new();
        let mut value = Expr { location: name.span().into(), form: Form::Name(name.clone()) };
        if !self.is_done() && !self.sees(",") {
            self.expect(":", &format!("write `{name}: value`"))?;
            indices = self.indices()?;
            (start, value) = (self.position, self.expression()?);
        }
        Ok(Binding { name, indices, value, tokens: self.taken(start) })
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
}
