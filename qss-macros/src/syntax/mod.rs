//! The model as written.
//!
//! The parser is our own because `^` is a power here, with a precedence that Rust's grammar lacks.
//! What is Rust in a model is left to syn: attributes, visibility, names, paths, literals and constants.
//! It recovers at the end of each item, so that one mistake does not hide the next.

mod cursor;
mod expr;
mod item;
mod print;

use proc_macro2::{Ident, TokenStream};

use crate::diagnostic::Location;

pub use item::parse;

/// How deep brackets, branches and loops may nest.
pub const MAX_NESTING: usize = 100;
/// How many operators one expression may chain.
pub const MAX_CHAIN: usize = 500;

/// What can be asked of a graph.
pub const GRAPH_METHODS: [&str; 5] = ["len", "from", "to", "entering", "leaving"];

pub struct Source {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
    pub is_f32: bool,
    pub items: Vec<Item>,
    /// For each item that could not be read at all, the name that it may have declared. While there
    /// are any, what seems missing may be there.
    pub lost: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    Param,
    State,
    Input,
    Discrete,
    Algebraic,
    Let,
}

impl Keyword {
    pub const ALL: [Self; 6] =
        [Self::Param, Self::State, Self::Input, Self::Discrete, Self::Algebraic, Self::Let];

    pub fn text(self) -> &'static str {
        ["param", "state", "input", "discrete", "algebraic", "let"][self as usize]
    }
}

pub enum Item {
    /// `const N = ...;`, with `value` if the tokens are an expression of this language.
    Size {
        docs: TokenStream,
        name: Ident,
        tokens: TokenStream,
        value: Option<Expr>,
    },
    Field(Field),
    Variable(Variable),
    Function(Function),
    Derivative {
        target: Expr,
        value: Expr,
    },
    Constraint {
        location: Location,
        value: Expr,
    },
    Loop(Range, Vec<Item>),
    Event(Event),
}

/// A field of the model's struct that is no `param`.
pub struct Field {
    pub docs: TokenStream,
    pub name: Ident,
    pub form: FieldForm,
}

pub enum FieldForm {
    /// `size N = default;`
    Size(Expr),
    Table,
    /// `graph g[N];` or `graph g[N, M];`
    Graph(Vec<Expr>),
}

pub struct Variable {
    pub docs: TokenStream,
    pub keyword: Keyword,
    pub name: Ident,
    pub sizes: Vec<Expr>,
    /// The indices of `|i| value`.
    pub indices: Vec<Ident>,
    pub value: Expr,
}

pub struct Function {
    pub name: Ident,
    pub parameters: Vec<Ident>,
    pub body: Expr,
}

/// `index in start..end`, or else `index in start` for the edges of a node.
pub struct Range {
    pub index: Ident,
    pub start: Expr,
    pub end: Option<Expr>,
    pub inclusive: bool,
}

pub struct Event {
    pub docs: TokenStream,
    pub location: Location,
    pub label: Option<Ident>,
    pub trigger: Trigger,
    pub body: Vec<Statement>,
}

pub enum Trigger {
    When(Expr),
    Every { period: Expr, from: Option<Expr> },
}

pub enum Statement {
    Assign { target: Expr, operator: Option<Operator>, value: Expr },
    Let(Ident, Expr),
    If(Expr, Vec<Statement>, Vec<Statement>),
    For(Range, Vec<Statement>),
    Stop,
}

pub struct Expr {
    pub location: Location,
    pub form: Form,
}

impl Expr {
    fn depth(&self) -> usize {
        let parts = match &self.form {
            Form::Element(_, parts) | Form::Call(_, parts) | Form::List(parts) => parts,
            Form::Rust(_, parts) => parts.as_deref().unwrap_or_default(),
            Form::Group(part) | Form::Negate(part) | Form::Not(part) => {
                std::slice::from_ref(&**part)
            }
            Form::Binary(_, parts) => &parts[..],
            Form::If(parts) => &parts[..],
            Form::Sum(range, body) => {
                return 1 + range
                    .start
                    .depth()
                    .max(range.end.as_ref().map_or(0, Self::depth))
                    .max(body.depth());
            }
            Form::Invalid | Form::Number { .. } | Form::Truth(_) | Form::Name(_) => &[],
        };
        1 + parts.iter().map(Self::depth).max().unwrap_or(0)
    }
}

pub enum Form {
    /// Something that has been reported as wrong.
    Invalid,
    Number {
        value: f64,
        is_integer: bool,
    },
    Truth(bool),
    Name(Ident),
    Element(Ident, Vec<Expr>),
    /// A path into the Rust code around, with arguments if it is called.
    Rust(TokenStream, Option<Vec<Expr>>),
    /// `f(a, b)` or `a.f(b)`.
    Call(Ident, Vec<Expr>),
    List(Vec<Expr>),
    Group(Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Sum(Box<Range>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    LessEqual,
    GreaterEqual,
    Less,
    Greater,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Operator {
    /// Each with its text and how tightly it binds. No text comes after one that it begins with.
    const TABLE: [(Self, &'static str, u8); 14] = [
        (Self::Or, "||", 1),
        (Self::And, "&&", 2),
        (Self::Equal, "==", 3),
        (Self::Unequal, "!=", 3),
        (Self::LessEqual, "<=", 3),
        (Self::GreaterEqual, ">=", 3),
        (Self::Less, "<", 3),
        (Self::Greater, ">", 3),
        (Self::Add, "+", 4),
        (Self::Subtract, "-", 4),
        (Self::Multiply, "*", 5),
        (Self::Divide, "/", 5),
        (Self::Remainder, "%", 5),
        (Self::Power, "^", 7),
    ];

    pub fn text(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn is_comparison(self) -> bool {
        Self::TABLE[self as usize].2 == 3
    }
}

/// An identifier without the `r#` of a raw one.
pub fn text(name: &Ident) -> String {
    syn::ext::IdentExt::unraw(name).to_string()
}
