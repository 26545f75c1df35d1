//! The model with its names resolved and its expressions in the graph.

use proc_macro2::{Ident, Span, TokenStream};

use crate::diagnostic::Location;
use crate::ir::{FieldId, Graph, Id, IndexId, Int, Kind, Op, TableId, VarId};
use crate::syntax::Keyword;

#[derive(Default)]
pub struct Model {
    pub is_f32: bool,
    /// Whether an item could not be read, so that what seems missing may be there.
    pub incomplete: bool,
    pub sizes: Vec<Size>,
    /// The text and tokens of each size that only rustc can evaluate.
    pub outside_sizes: Vec<(String, TokenStream)>,
    pub fields: Vec<Field>,
    pub tables: Vec<Table>,
    pub rust: Vec<RustPath>,
    pub variables: Vec<Variable>,
    /// The `let`s that are computed once, each after those that it reads.
    pub stored: Vec<VarId>,
    pub equations: Vec<Equation>,
    pub constraints: Vec<Constraint>,
    pub events: Vec<Event>,
    pub accesses: Vec<Access>,
    pub requirements: Vec<Requirement>,
    /// Conditions on sizes that only rustc knows, each with what is wrong if it holds.
    pub size_faults: Vec<(Id, Location, String)>,
}

impl std::ops::Index<VarId> for Model {
    type Output = Variable;
    fn index(&self, var: VarId) -> &Variable {
        &self.variables[var.0]
    }
}

impl std::ops::Index<FieldId> for Model {
    type Output = Field;
    fn index(&self, field: FieldId) -> &Field {
        &self.fields[field.0]
    }
}

impl std::ops::Index<TableId> for Model {
    type Output = Table;
    fn index(&self, table: TableId) -> &Table {
        &self.tables[table.0]
    }
}

/// The limits of an element of an array of some `sizes` that are not plainly kept: it is in range if none
/// is negative.
pub fn doubts(g: &Graph, sizes: &[Int], element: &[Int]) -> Vec<Int> {
    let sides = element
        .iter()
        .zip(sizes)
        .flat_map(|(at, size)| [at.clone(), size.clone() - 1 - at.clone()]);
    sides.filter(|side| !g.binders.is_never_negative(side)).collect()
}

impl Model {
    /// The graphs whose numbers of edges an integer reads.
    pub fn graphs_of(&self, int: &Int) -> Vec<FieldId> {
        int.fields().into_iter().filter(|&field| self[field].nodes().is_some()).collect()
    }

    /// Whether a run keeps anything of it beside numbers.
    pub fn has_data(&self) -> bool {
        !self.fields.is_empty()
            || self.tables.iter().any(|table| matches!(table.points, Points::Field(..)))
    }

    /// The variables declared with `keyword`.
    pub fn declared(&self, keyword: Keyword) -> impl Iterator<Item = VarId> + use<'_> {
        (0..self.variables.len()).map(VarId).filter(move |&var| self[var].keyword == keyword)
    }

    /// Whether a node reads an element that may be in range only where the node is reached.
    pub fn may_be_out_of_range(&self, g: &Graph, id: Id) -> bool {
        match g[id].op {
            Op::Variable(_, var) | Op::Constant(var) => {
                !doubts(g, &self[var].sizes, &g[id].ints).is_empty()
            }
            _ => false,
        }
    }

    /// Whether a range plainly has a value, as that over an array has unless it is one of edges.
    pub fn is_never_empty(&self, g: &Graph, index: IndexId) -> bool {
        let len = g.binders[index].end.clone() - g.binders[index].start.clone();
        let sizes = self.variables.iter().flat_map(|variable| &variable.sizes);
        g.binders[index].among.is_none()
            && sizes
                .filter(|size| self.graphs_of(size).is_empty())
                .chain([&1.into()])
                .any(|size| g.binders.is_never_negative(&(len.clone() - size.clone())))
    }
}

/// A `const`.
pub struct Size {
    pub docs: TokenStream,
    pub ident: Ident,
    pub value: Int,
}

/// A `size` or a `graph`.
pub struct Field {
    pub docs: TokenStream,
    pub ident: Ident,
    pub name: String,
    pub kind: FieldKind,
}

pub enum FieldKind {
    Size {
        default: Int,
    },
    /// The number of nodes at each end.
    Graph {
        nodes: [Int; 2],
    },
}

impl Field {
    pub fn nodes(&self) -> Option<&[Int; 2]> {
        match &self.kind {
            FieldKind::Graph { nodes } => Some(nodes),
            FieldKind::Size { .. } => None,
        }
    }
}

pub struct Table {
    pub name: String,
    pub points: Points,
}

#[derive(Clone)]
pub enum Points {
    /// Those of a `table`, with its docs.
    Field(Ident, TokenStream),
    /// The knots and values of a long list.
    Listed([Vec<f64>; 2]),
}

pub struct RustPath {
    pub path: TokenStream,
    pub location: Location,
    pub is_call: bool,
    pub arity: usize,
}

pub struct Variable {
    pub docs: TokenStream,
    /// The name of its handle or field. One that the compiler has added has none.
    pub ident: Option<Ident>,
    pub name: String,
    pub keyword: Keyword,
    pub sizes: Vec<Int>,
    /// An index over each size.
    pub indices: Vec<IndexId>,
    /// The default, the initial value or the definition, at `indices`.
    pub value: Id,
}

impl Variable {
    pub fn kind(&self) -> Option<Kind> {
        match self.keyword {
            Keyword::State => Some(Kind::State),
            Keyword::Input => Some(Kind::Input),
            Keyword::Discrete => Some(Kind::Discrete),
            Keyword::Algebraic => Some(Kind::Algebraic),
            Keyword::Param | Keyword::Let => None,
        }
    }

    pub fn location(&self) -> Location {
        self.ident.as_ref().map_or_else(Span::call_site, Ident::span).into()
    }

    /// Its own indices, as subscripts.
    pub fn whole(&self) -> Element {
        self.indices.iter().map(|&index| index.into()).collect()
    }
}

/// Subscripts.
pub type Element = Vec<Int>;

/// `der(state[element]) = value` for each value of `indices`.
#[derive(Clone)]
pub struct Equation {
    pub location: Location,
    pub indices: Vec<IndexId>,
    pub state: VarId,
    pub element: Element,
    pub value: Id,
}

/// `0 = value` for each value of `indices`.
#[derive(Clone)]
pub struct Constraint {
    pub location: Location,
    pub text: String,
    pub indices: Vec<IndexId>,
    pub value: Id,
}

pub struct Event {
    pub docs: TokenStream,
    pub label: Option<Ident>,
    /// The label, or else the source text.
    pub name: String,
    pub indices: Vec<IndexId>,
    pub trigger: Trigger,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy)]
pub enum Trigger {
    When(Id),
    Every { first: Id, period: Id },
}

#[derive(Clone)]
pub enum Statement {
    Assign(VarId, Element, Id),
    Let(usize, Id),
    If(Id, Vec<Statement>, Vec<Statement>),
    For(IndexId, Vec<Statement>),
    Stop,
}

impl Statement {
    /// Visits these statements and all inside them.
    pub fn walk(statements: &[Self], visit: &mut impl FnMut(&Self)) {
        for statement in statements {
            visit(statement);
            match statement {
                Self::If(_, then, otherwise) => {
                    [then, otherwise].iter().for_each(|body| Self::walk(body, visit))
                }
                Self::For(_, body) => Self::walk(body, visit),
                _ => {}
            }
        }
    }

    pub fn writes_state(&self, model: &Model) -> bool {
        matches!(self, Self::Assign(var, ..) if model[*var].keyword == Keyword::State)
    }

    /// The expression that this statement itself evaluates.
    pub fn expression(&self) -> Option<Id> {
        match *self {
            Self::Assign(.., id) | Self::Let(_, id) | Self::If(id, ..) => Some(id),
            _ => None,
        }
    }
}

/// A use of an element of an array, or of an edge or a node of a graph, which must be in range wherever `guard` holds.
pub struct Access {
    pub location: Location,
    pub text: String,
    /// The name of the array or graph, what it has, and how many.
    pub whole: String,
    pub noun: &'static str,
    pub sizes: Vec<Int>,
    pub element: Element,
    pub indices: Vec<IndexId>,
    pub guard: Id,
}

/// Something about the parameters that is checked when a simulation starts.
pub struct Requirement {
    pub holds: Id,
    /// The loops around it that may be empty.
    pub indices: Vec<IndexId>,
    pub name: String,
    pub rule: &'static str,
}
