//! The model as written.
//!
//! The parser is our own because `^` is a power here, with a precedence that Rust's grammar lacks.
//! What is Rust in a model is left to syn: attributes, visibility, names, paths, literals and constants.
//! It recovers at the end of each item, so that one mistake does not hide the next.

mod cursor;
mod event;
mod expr;
mod habits;
mod item;
mod name;
mod print;

use proc_macro2::TokenStream;

use crate::diagnostic::Location;

pub use item::parse;
pub use name::{Name, text};

/// How deep brackets, branches and loops may nest.
pub const MAX_NESTING: usize = 100;
/// How many operators one expression may chain.
pub const MAX_CHAIN: usize = 500;

/// What can be asked of a graph.
pub const GRAPH_METHODS: [&str; 5] = ["len", "from", "to", "entering", "leaving"];

#[derive(Clone)]
pub struct Source {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Name,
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

#[derive(Clone)]
pub enum Item {
    /// `const N = ...;`, with `value` if the tokens are an expression of this language. In a part
    /// there are no tokens if Rust cannot evaluate them.
    Size {
        docs: TokenStream,
        name: Name,
        tokens: Option<TokenStream>,
        value: Option<Expr>,
    },
    Field(Field),
    Variable(Variable),
    Function(Function),
    Derivative {
        target: Expr,
        value: Expr,
    },
    /// Any other equation, such as a constraint.
    Equation {
        left: Expr,
        right: Expr,
    },
    Part(Part),
    Loop(Range, Vec<Item>),
    Event(Event),
}

impl Item {
    /// A `let` without sizes, which may stand in a loop.
    pub fn as_plain_let(&self) -> Option<&Variable> {
        let Self::Variable(variable) = self else { return None };
        (variable.keyword == Keyword::Let && variable.sizes.is_empty()).then_some(variable)
    }
}

/// A field of the model's struct that is no `param`.
#[derive(Clone)]
pub struct Field {
    pub docs: TokenStream,
    pub name: Name,
    pub form: FieldForm,
}

#[derive(Clone)]
pub enum FieldForm {
    /// `size N = default;`
    Size(Expr),
    Table,
    /// `graph g[N];` or `graph g[N, M];`
    Graph(Vec<Expr>),
}

#[derive(Clone)]
pub struct Variable {
    pub docs: TokenStream,
    pub keyword: Keyword,
    pub name: Name,
    pub sizes: Vec<Expr>,
    /// The indices of `|i| value`.
    pub indices: Vec<Name>,
    pub value: Expr,
    /// The named values of a `discrete`.
    pub modes: Vec<Name>,
    /// Whether it is a `let` that stands for the `param` of a part.
    pub is_fixed: bool,
}

/// `part name[sizes] = |indices| model { bindings };`
#[derive(Clone)]
pub struct Part {
    pub docs: TokenStream,
    pub name: Name,
    pub sizes: Vec<Expr>,
    pub indices: Vec<Name>,
    pub model: Name,
    pub bindings: Vec<Binding>,
}

/// `name: |indices| value`, and the tokens of that value.
#[derive(Clone)]
pub struct Binding {
    pub name: Name,
    pub indices: Vec<Name>,
    pub value: Expr,
    pub tokens: TokenStream,
}

/// `A | B => body` of a `match`.
#[derive(Clone)]
pub struct Arm<T> {
    pub names: Vec<Name>,
    pub body: T,
}

#[derive(Clone)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
}

/// `index in start..end`, or else `index in start` for the edges of a node.
#[derive(Clone)]
pub struct Range {
    pub index: Name,
    pub start: Expr,
    pub end: Option<Expr>,
    pub inclusive: bool,
}

#[derive(Clone)]
pub struct Event {
    pub docs: TokenStream,
    pub location: Location,
    pub label: Option<Name>,
    pub trigger: Trigger,
    pub body: Vec<Statement>,
}

#[derive(Clone)]
pub enum Trigger {
    When { condition: Expr, after: Option<Expr> },
    Every { period: Expr, from: Option<Expr>, until: Option<Expr> },
    At(Expr),
}

#[derive(Clone)]
pub enum Statement {
    Assign { target: Expr, operator: Option<Operator>, value: Expr },
    Let(Name, Expr),
    If(Expr, Vec<Statement>, Vec<Statement>),
    Match(Expr, Vec<Arm<Vec<Statement>>>),
    For(Range, Vec<Statement>),
    Stop,
}

#[derive(Clone)]
pub struct Expr {
    pub location: Location,
    pub form: Form,
}

impl Expr {
    /// The expressions that it is made of.
    pub fn operands(&self) -> Vec<&Self> {
        match &self.form {
            Form::Element(_, all) | Form::Call(_, all) | Form::List(all) => all.iter().collect(),
            Form::Rust(_, all) => all.iter().flatten().collect(),
            Form::Group(one) | Form::Negate(one) | Form::Not(one) => vec![one],
            Form::Binary(_, all) => all.iter().collect(),
            Form::If(all) => all.iter().collect(),
            Form::Match(mode, arms) => arms.iter().map(|arm| &arm.body).chain([&**mode]).collect(),
            Form::Sum(range, body) => range.end.iter().chain([&range.start, body]).collect(),
            Form::Invalid | Form::Number { .. } | Form::Truth(_) | Form::Name(_) => Vec::new(),
        }
    }

    fn depth(&self) -> usize {
        1 + self.operands().into_iter().map(Self::depth).max().unwrap_or(0)
    }

    /// Whether the form of it, or of anything in it, passes a `test`.
    pub fn has(&self, test: &impl Fn(&Form) -> bool) -> bool {
        crate::budget::spend(1);
        test(&self.form) || self.operands().into_iter().any(|operand| operand.has(test))
    }
}

#[derive(Clone)]
pub enum Form {
    /// Something that has been reported as wrong.
    Invalid,
    Number {
        value: f64,
        is_integer: bool,
    },
    Truth(bool),
    Name(Name),
    Element(Name, Vec<Expr>),
    /// A path into the Rust code around, with arguments if it is called.
    Rust(TokenStream, Option<Vec<Expr>>),
    /// `f(a, b)` or `a.f(b)`.
    Call(Name, Vec<Expr>),
    List(Vec<Expr>),
    Group(Box<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Match(Box<Expr>, Vec<Arm<Expr>>),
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
