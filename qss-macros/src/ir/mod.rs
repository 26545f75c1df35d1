//! The graph of expressions that all stages share.
//!
//! Equal expressions are one node, so common subexpressions are shared from the start. A node's
//! arguments come before it, so ascending order is an order of evaluation.

mod build;
mod ends;
mod function;
pub mod int;
mod print;
mod rewrite;

use std::collections::BTreeSet;

pub use ends::Storage;
pub use function::{Distribution, Draw, Function, Recurrence, Stair};
pub use int::{
    Among, Atom, Binder, Binders, End, FieldId, Grouping, IndexId, Int, IntOp, SizeId, Sorted,
};
pub use print::Printer;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget;

/// How deep any node may be, derivatives included. Later stages recurse this far.
const DEEPEST: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

impl Id {
    pub fn number(self) -> u32 {
        self.0
    }
}

/// A declared variable, in the order of the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarId(pub usize);

/// A family of zero crossings: one for each value of its indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CrossingId(pub usize);

/// A sum that the runtime keeps up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ReductionId(pub usize);

/// A family of flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FlowId(pub usize);

/// A `table`, or a long list of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TableId(pub usize);

/// A use of a Rust path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RustId(pub usize);

/// The kinds of variable that are stored during a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    State,
    Input,
    Discrete,
    Algebraic,
}

/// The polynomial that a variable is read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Q,
    X,
    Input,
    Unknown,
    /// The solution of the sparse block.
    Solved,
}

/// How the switches in constraints are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// From their zero crossings, as during a run.
    Located,
    /// The same, but a table that a block is solved through is searched. The piece that has the solution
    /// is found so, because the line of another may be flat or lead anywhere.
    Searching,
    /// From the values at hand.
    Plain,
}

/// Where a signal may be at one instant, as the runtime has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    On,
    Sliding,
    Unjudged,
}

/// A kind of error, carried through an expression to first order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Spread {
    /// From one tolerance in every state.
    Uncertainty,
    Rounding,
}

/// An operation of a tape: one column, or one for each value of its indices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct OperationId(pub usize);

/// What a pass over a tape can read of the present order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    Time,
    Variable(Kind, VarId),
    Of(OperationId, Output),
}

/// What an operation gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Output {
    Result,
    /// The series that goes with that, as the cosine does with the sine.
    Companion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    LessEqual,
    Equal,
}

/// What is wanted of Newton's method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Finding {
    Solution,
    Orientation,
}

/// What is wanted of a generic Rust function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wanted {
    Value,
    /// Its derivative by one argument.
    Slope(usize),
    /// The vector of its first terms, and then one over the time for which they hold. It is given those of
    /// each argument, and then the uncertainty of each.
    Series,
    /// The same on a tape, with a column for each argument and only the term of the pass.
    Term,
    /// How many of its uncertainties its nearest divisor is from zero, with the sign of all together.
    Clearance,
}

/// How a switch between branches is followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tracking {
    /// As an event.
    Located,
    /// As an event, and the branches meet there.
    Kink,
    /// Not at all: it is read wherever it is evaluated.
    Direct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of an `f64`.
    Number(u64),
    Truth(bool),
    /// Stands for an expression that has been reported as wrong.
    Invalid,
    /// An integer expression as a real.
    Integer,
    /// Whether an integer expression is at least zero, or is zero.
    AtLeastZero,
    IsZero,
    /// A parameter, or a `let` that is computed once.
    Constant(VarId),
    /// A Rust constant or call. One with effects must run each time that it is reached.
    Rust {
        id: RustId,
        effects: bool,
    },
    /// A Rust function that is generic over its number type.
    Smooth(RustId, Wanted),
    /// A random number, for each value of its subscripts.
    Random(Draw),
    Start,
    Time,
    Variable(Kind, VarId),
    /// The derivative of a state, until the equations have been solved for those.
    Rate(VarId),
    /// The last solution of an algebraic unknown. Reading it is no dependence.
    Guess(VarId),
    /// A `let` of a handler.
    Local(usize),
    Mode(CrossingId),
    /// Whether the signal of a zero crossing is there.
    Edge(CrossingId, Edge),
    /// The mean of its argument over the sides of the switches that slide.
    Mean,
    /// A reduction, and what its terms depend on.
    Reduction(ReductionId, Depends),
    /// The polynomial that the runtime keeps of a flow.
    Flow(FlowId),
    /// The side of zero that a divisor was last seen clear on, by its position: -1, 1 or else 0.
    Side {
        is_by_edge: bool,
    },

    Neg,
    Add,
    Sub,
    Mul,
    Div,
    Powi(u32),
    Call(Function),
    Stair(Stair, Tracking),
    /// Of the line of a piece of a table: the x of a point, its y, or the slope.
    Line(TableId, usize),
    Compare(Relation, Tracking),
    Not,
    And,
    Or,
    If,
    Sum(IndexId),
    /// The greatest of zero and the terms.
    Peak(IndexId),

    /// The vector that solves a linear system: the matrix row by row, then the right side.
    Linear(usize),
    /// The determinant of a matrix over its uncertainty: the entries row by row, then their uncertainties.
    Clearance(usize),

    /// The vector that zeroes residuals: the guesses, then the residuals.
    Root(IndexId),
    /// The same, ready to run: guesses, residuals, their rounding errors, and the Jacobian.
    Newton(IndexId, usize, Finding),
    /// What tells the solution of a root from one that passes near it.
    Orientation,
    /// Whether the sparse block is being solved in this form.
    InForm(Form),
    /// How far the rounding of its constraints may have put one of its unknowns off.
    Blur(VarId),
    /// The value of its argument at the point of expansion. It has no series, and no event or step ends for it.
    Held,
    /// An unknown inside the residuals of a root.
    Unknown(IndexId, usize),
    /// Its argument with the Taylor terms from this one on left out.
    Truncated(usize),
    /// The vector of a variable's Taylor coefficients.
    Load(Source, VarId),
    /// The vector of a reduction's coefficients.
    LoadReduction(ReductionId),
    ReductionSpread(ReductionId, Spread),
    /// The vector of a flow's coefficients.
    LoadFlow(FlowId),
    Quantum(Kind, VarId),
    /// An entry of a vector.
    Pick(usize),

    /// A function whose coefficients the runtime finds from those of its arguments.
    Recurrence(Recurrence),
    /// The series that goes with that of a recurrence, as the cosine does with the sine.
    Companion,
    /// A coefficient on a tape.
    Term(Column),
    /// All its coefficients so far.
    Column(OperationId),
    /// The value of an operation at the point of expansion.
    Value(OperationId),
    /// The coefficient of something that keeps the value of its argument.
    Steady,
    /// An output of an operation in a plain evaluation, from the values of its operands.
    Applied(OperationId, Output),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    pub args: Vec<Id>,
    /// Subscripts, or the operand of an integer operation.
    pub ints: Vec<Int>,
}

/// What a node depends on: a set of the constants below.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Depends(u16);

impl Depends {
    pub const NONE: Self = Self(0);
    pub const STATE: Self = Self(1);
    pub const INPUT: Self = Self(1 << 1);
    pub const ALGEBRAIC: Self = Self(1 << 2);
    pub const TIME: Self = Self(1 << 3);
    pub const DISCRETE: Self = Self(1 << 4);
    /// It moves between events, by something other than an input.
    pub const FLOW: Self = Self(1 << 5);
    /// It moves between events when an input is a ramp.
    pub const RAMP: Self = Self(1 << 6);
    /// It calls Rust code that must run each time.
    pub const EFFECTS: Self = Self(1 << 7);
    /// It calls Rust code with arguments that change during the run.
    pub const OPAQUE: Self = Self(1 << 8);
    /// It has the model's number type. All else is `f64`, so that time keeps its precision.
    pub const NARROW: Self = Self(1 << 9);
    /// It reads an element of a fixed array, which only its branch may keep in range.
    pub const ELEMENT: Self = Self(1 << 10);
    pub const INVALID: Self = Self(1 << 11);
    pub const RATE: Self = Self(1 << 12);
    /// It has a part that grows exponentially as something moves.
    pub const EXPONENTIAL: Self = Self(1 << 13);

    pub const MOVES: Self = Self::FLOW.and(Self::RAMP);
    pub const CONTINUOUS: Self = Self::STATE.and(Self::INPUT).and(Self::ALGEBRAIC);
    pub const VARIES: Self = Self::CONTINUOUS.and(Self::TIME).and(Self::DISCRETE);

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn any(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

struct Entry {
    node: Node,
    depends: Depends,
    /// The indices that it reads and does not bind.
    free: Vec<IndexId>,
    depth: usize,
}

#[derive(Default)]
pub struct Graph {
    entries: Vec<Entry>,
    known: FxHashMap<Node, Id>,
    pub binders: Binders,
    /// The unknowns of the sparse block.
    pub sparse: BTreeSet<VarId>,
    /// The source text of comparisons, staircases and sums, to name what is kept of them.
    pub texts: FxHashMap<Id, String>,
    /// The names of `let`s, for what is computed from them in generated code.
    pub names: FxHashMap<Id, String>,
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;
    fn index(&self, id: Id) -> &Node {
        &self.entry(id).node
    }
}

impl Graph {
    fn entry(&self, id: Id) -> &Entry {
        &self.entries[id.0 as usize]
    }

    pub fn depends(&self, id: Id, on: Depends) -> bool {
        self.entry(id).depends.any(on)
    }

    pub fn dependence(&self, id: Id) -> Depends {
        self.entry(id).depends
    }

    /// Whether it changes between events.
    pub fn moves(&self, id: Id) -> bool {
        self.depends(id, Depends::MOVES)
    }

    /// Whether it is fixed for the whole run.
    pub fn is_static(&self, id: Id) -> bool {
        !self.depends(id, Depends::VARIES.and(Depends::EFFECTS))
    }

    pub fn free(&self, id: Id) -> &[IndexId] {
        &self.entry(id).free
    }

    pub fn depth(&self, id: Id) -> usize {
        self.entry(id).depth
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self[id].op {
            Op::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.value(id) == Some(0.0)
    }

    pub fn is_condition(&self, id: Id) -> bool {
        matches!(
            self[id].op,
            Op::Truth(_)
                | Op::AtLeastZero
                | Op::IsZero
                | Op::Edge(..)
                | Op::InForm(_)
                | Op::Compare(..)
                | Op::Not
                | Op::And
                | Op::Or
        )
    }

    /// Whether it is an unknown of the sparse block.
    pub fn is_sparse(&self, id: Id) -> bool {
        matches!(self[id].op, Op::Variable(_, var) | Op::Load(Source::Solved, var) if self.sparse.contains(&var))
    }

    /// Whether it reads one.
    pub fn reads_sparse(&self, id: Id) -> bool {
        !self.sparse.is_empty()
            && self.reachable(&[id]).into_iter().any(|part| self.is_sparse(part))
    }

    /// Adds a node as it is. The builders simplify first.
    fn intern(&mut self, node: Node) -> Id {
        budget::spend(2);
        if let Some(&id) = self.known.get(&node) {
            return id;
        }
        let inherited =
            node.args.iter().fold(Depends::NONE, |all, &arg| all.and(self.entry(arg).depends));
        let mut depends = inherited.and(self.own_dependence(&node, inherited));
        let mut free: BTreeSet<IndexId> =
            node.args.iter().flat_map(|&arg| self.free(arg)).copied().collect();
        free.extend(node.ints.iter().flat_map(Int::indices));
        match node.op {
            Op::Stair(_, tracking) | Op::Compare(_, tracking) if tracking != Tracking::Direct => {
                depends.0 &= !Depends::MOVES.0;
            }
            Op::Sum(index) | Op::Peak(index) | Op::Root(index) | Op::Newton(index, ..) => {
                free.remove(&index);
                free.extend(self.binders[index].reads());
            }
            Op::Held => depends.0 &= !Depends::MOVES.0,
            // A tape is `f64` in every model.
            Op::Steady => depends.0 &= !Depends::NARROW.0,
            Op::Unknown(index, _) => drop(free.insert(index)),
            _ => {}
        }
        let depth = 1 + node.args.iter().map(|&arg| self.depth(arg)).max().unwrap_or(0);
        if depth > DEEPEST {
            budget::exhaust();
        }
        budget::spend(8);
        let id = Id(self.entries.len() as u32);
        self.known.insert(node.clone(), id);
        self.entries.push(Entry { node, depends, free: free.into_iter().collect(), depth });
        id
    }

    fn own_dependence(&self, node: &Node, inherited: Depends) -> Depends {
        use Depends as D;
        match node.op {
            Op::Invalid => D::INVALID,
            Op::Call(Function::Exp | Function::ExpM1 | Function::Cosh | Function::Sinh)
                if inherited.any(D::MOVES) =>
            {
                D::EXPONENTIAL
            }
            Op::Call(Function::Powf) if self.moves(node.args[1]) => D::EXPONENTIAL,
            Op::Time => D::TIME.and(D::FLOW),
            Op::Variable(Kind::State, _) | Op::Flow(_) => D::STATE.and(D::FLOW).and(D::NARROW),
            Op::Rate(_) => D::RATE.and(D::STATE).and(D::FLOW).and(D::NARROW),
            Op::Random(draw) if draw.is_of_event => D::DISCRETE,
            Op::Variable(Kind::Input, _) => D::INPUT.and(D::RAMP).and(D::NARROW),
            Op::Variable(Kind::Algebraic, _) => D::ALGEBRAIC.and(D::FLOW).and(D::NARROW),
            Op::Variable(Kind::Discrete, _) | Op::Local(_) | Op::Mode(_) => D::DISCRETE,
            Op::Load(..)
            | Op::LoadFlow(_)
            | Op::Quantum(..)
            | Op::Guess(_)
            | Op::Unknown(..)
            | Op::Blur(_) => D::STATE.and(D::NARROW),
            Op::Linear(_) | Op::Clearance(_) => D::NARROW,
            Op::Reduction(_, depends) => depends,
            Op::LoadReduction(_) | Op::ReductionSpread(..) | Op::Edge(..) | Op::Side { .. } => {
                D::DISCRETE
            }
            Op::Term(_) | Op::Column(_) | Op::Value(_) | Op::Steady | Op::Applied(..) => {
                D::DISCRETE
            }
            Op::InForm(_) => D::DISCRETE,
            Op::Constant(_) if !node.ints.is_empty() => D::ELEMENT,
            Op::Rust { effects, .. } => {
                let opaque = if inherited.any(D::VARIES) { D::OPAQUE } else { D::NONE };
                opaque.and(if effects { D::EFFECTS } else { D::NONE })
            }
            _ => D::NONE,
        }
    }

    /// The integers of all nodes.
    pub fn ints(&self) -> impl Iterator<Item = &Int> {
        self.entries.iter().flat_map(|entry| &entry.node.ints)
    }

    /// The nodes that `roots` are built from, themselves included, in ascending order.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let (mut seen, mut todo) = (FxHashSet::default(), roots.to_vec());
        while let Some(id) = todo.pop() {
            if seen.insert(id) {
                todo.extend(&self[id].args);
            }
        }
        budget::spend(2 * seen.len());
        let mut nodes = Vec::from_iter(seen);
        nodes.sort_unstable();
        nodes
    }
}
