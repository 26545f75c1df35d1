//! The model with its names resolved and its expressions in the graph.

use proc_macro2::{Span, TokenStream};

use crate::diagnostic::Location;
use crate::ir::{Column, FieldId, Graph, Id, IndexId, Int, Kind, Op, TableId, VarId};
use crate::syntax::{Keyword, Name};

#[derive(Default)]
pub struct Model {
    pub is_f32: bool,
    pub is_random: bool,
    /// Whether an item could not be read, so that what seems missing may be there.
    pub incomplete: bool,
    pub sizes: Vec<Size>,
    /// The text and tokens of each size that only rustc can evaluate.
    pub outside_sizes: Vec<(String, TokenStream)>,
    pub fields: Vec<Field>,
    pub tables: Vec<Table>,
    pub rust: Vec<RustPath>,
    /// The parts with their docs, each before those inside it.
    pub parts: Vec<(Name, TokenStream)>,
    pub variables: Vec<Variable>,
    /// The `let`s that are computed once, each after those that it reads.
    pub stored: Vec<VarId>,
    pub equations: Vec<Equation>,
    /// Until the analysis has solved for the `der`s, these are all other equations too.
    pub constraints: Vec<Constraint>,
    pub events: Vec<Event>,
    pub delays: Vec<Delay>,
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

    /// All expressions that may read a variable.
    pub fn expressions(&mut self) -> Vec<&mut Id> {
        let mut all: Vec<_> =
            self.variables.iter_mut().map(|variable| &mut variable.value).collect();
        all.extend(self.equations.iter_mut().map(|equation| &mut equation.value));
        all.extend(self.constraints.iter_mut().map(|constraint| &mut constraint.value));
        all.extend(self.delays.iter_mut().map(|delay| &mut delay.value));
        let mut statements = Vec::new();
        for event in &mut self.events {
            match &mut event.trigger {
                Trigger::When(condition) => all.push(condition),
                Trigger::Cause { condition, wait } => all.extend([condition, wait]),
                _ => {}
            }
            statements.extend(&mut event.body);
        }
        while let Some(statement) = statements.pop() {
            match statement {
                Statement::Assign(.., value) | Statement::Let(_, value) => all.push(value),
                Statement::If(condition, then, otherwise) => {
                    all.push(condition);
                    statements.extend(then.iter_mut().chain(otherwise));
                }
                Statement::For(_, body) => statements.extend(body),
                Statement::Stop => {}
            }
        }
        all
    }

    /// The number of a named value, if it has the same wherever it is declared.
    pub fn number_of_mode(&self, name: &Name) -> Option<usize> {
        let mut numbers = self
            .variables
            .iter()
            .filter_map(|variable| variable.modes.iter().position(|mode| mode == name));
        numbers.next().filter(|&first| numbers.all(|other| other == first))
    }

    /// Whether an expression reads the input of a `delay`.
    pub fn reads_history(&self, g: &Graph, root: Id) -> bool {
        let is_delayed = |id: Id| {
            self.delays.iter().any(|delay| g[id].op == Op::Variable(Kind::Input, delay.var))
        };
        !self.delays.is_empty() && g.reachable(&[root]).into_iter().any(is_delayed)
    }

    /// The events that only put off others. They come before the rest.
    pub fn causes(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().take_while(|event| matches!(event.trigger, Trigger::Cause { .. }))
    }

    /// Whether a node reads an element that may be in range only where the node is reached.
    pub fn may_be_out_of_range(&self, g: &Graph, id: Id) -> bool {
        match g[id].op {
            Op::Variable(_, var)
            | Op::Constant(var)
            | Op::Load(_, var)
            | Op::Term(Column::Variable(_, var)) => {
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
    pub ident: Name,
    pub value: Int,
}

/// A `size` or a `graph`.
pub struct Field {
    pub docs: TokenStream,
    pub ident: Name,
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
    Field(Name, TokenStream),
    /// The knots and values of a long list.
    Listed([Vec<f64>; 2]),
}

pub struct RustPath {
    pub path: TokenStream,
    pub location: Location,
    pub is_call: bool,
    pub arity: usize,
    /// Whether it stands in a `smooth`, and whether it is called on series for that.
    pub is_smooth: bool,
    pub is_generic: bool,
}

pub struct Variable {
    pub docs: TokenStream,
    /// The name of its handle or field. One that the compiler has added has none.
    pub ident: Option<Name>,
    pub name: String,
    pub keyword: Keyword,
    /// The named values of a `discrete`.
    pub modes: Vec<Name>,
    pub sizes: Vec<Int>,
    /// An index over each size.
    pub indices: Vec<IndexId>,
    /// The default, the initial value or the definition, at `indices`.
    pub value: Id,
    /// Whether its `der` has a factor that can change, or is solved for with others.
    pub has_mass: bool,
    /// Whether it is an unknown that only QSS has, for the terms of a long sum.
    pub holds_terms: bool,
}

impl Variable {
    /// One that the compiler adds.
    pub fn hidden(
        name: String,
        keyword: Keyword,
        (sizes, indices): (Vec<Int>, Vec<IndexId>),
        value: Id,
    ) -> Self {
        let (docs, ident, modes, has_mass, holds_terms) = Default::default();
        Self { docs, ident, name, keyword, modes, sizes, indices, value, has_mass, holds_terms }
    }

    pub fn kind(&self) -> Option<Kind> {
        match self.keyword {
            Keyword::State => Some(Kind::State),
            Keyword::Input => Some(Kind::Input),
            Keyword::Discrete => Some(Kind::Discrete),
            Keyword::Algebraic => Some(Kind::Algebraic),
            Keyword::Param | Keyword::Let => None,
        }
    }

    pub fn mode_words(&self) -> Vec<String> {
        self.modes.iter().map(Name::last).collect()
    }

    pub fn location(&self) -> Location {
        self.ident.as_ref().map_or_else(Span::call_site, Name::span).into()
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

/// The input `var` is `value` as it was a `time` ago. All are at the indices of that.
pub struct Delay {
    pub var: VarId,
    pub value: Id,
    /// If that varies: the longest that it can be.
    pub time: Id,
    pub before: Option<Id>,
    /// If its value is the length of another delay: the input of that.
    pub length_of: Option<VarId>,
}

pub struct Event {
    pub docs: TokenStream,
    pub label: Option<Name>,
    /// The label, or else the source text.
    pub name: String,
    pub indices: Vec<IndexId>,
    pub trigger: Trigger,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy)]
pub enum Trigger {
    When(Id),
    /// The condition of a `when ... after`. It has no handler, and makes another event due after a `wait`.
    Cause {
        condition: Id,
        wait: Id,
    },
    /// That other event, by the number of its cause.
    After {
        cause: usize,
    },
    Every {
        first: Id,
        period: Id,
        last: Id,
    },
    At(Id),
}

impl Trigger {
    /// The expressions that its times follow from.
    pub fn times(self) -> Vec<Id> {
        match self {
            Self::Every { first, period, last } => vec![first, period, last],
            Self::At(time) => vec![time],
            _ => Vec::new(),
        }
    }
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
