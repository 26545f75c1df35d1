//! How near to its diagonal the Jacobian lies, once the long arrays are interleaved element by element.
//!
//! This only sizes the storage of its factors, and prices them. The runtime measures the true pattern, and so does not
//! depend on it for being right.

use std::collections::BTreeSet;

use super::Equation;
use crate::analyse::{Leaf, is_long};
use crate::ir::{Atom, Graph, Id, IndexId, Int, IntOp, Kind, Op, VarId};
use crate::model::{Delay, Element, Model};
use crate::syntax::Keyword;

/// An array of up to this many states goes to the border whole, as scalars do. A lone equation
/// stays in the band if what it reads is no further away.
const SHORT: i64 = 8;

#[derive(Default)]
pub struct Pattern {
    pub arrays: Vec<VarId>,
    /// The elements of those that have a dense row or column, by their position in their array.
    pub border: BTreeSet<(VarId, Int)>,
    pub diagonals: BTreeSet<Diagonals>,
    /// The rows and the columns of each block that a long sum in a loop fills.
    pub blocks: Vec<[Int; 2]>,
}

/// The least and the most by which the position of an element that is read exceeds that of its reader.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Diagonals {
    pub low: Int,
    pub high: Int,
    /// Whether that is counted round the ends of the array.
    pub wraps: bool,
}

pub(super) fn find(model: &Model, equations: &[Equation], g: &mut Graph) -> Pattern {
    let len =
        |var: VarId| model[var].sizes.iter().fold(Int::from(1), |len, size| len * size.clone());
    let is_long = |&var: &VarId| len(var).known().is_none_or(|len| len > SHORT);
    let arrays: Vec<_> = model.declared(Keyword::State).filter(is_long).collect();
    let mut pattern = Pattern { arrays, ..Pattern::default() };
    for (equation, derived) in model.equations.iter().zip(equations) {
        for partial in derived.by_states(g) {
            pattern.blocks.extend(full_block(g, &equation.indices, &partial.leaf));
            let leaf = &g[partial.leaf.id];
            if let Op::Variable(Kind::State, var) = leaf.op
                && is_long(&var)
                && is_long(&equation.state)
            {
                let row = Position::of(model, equation.state, &equation.element);
                pattern.note(g, row, Position::of(model, var, &leaf.ints));
            }
        }
        // A short `delay` adds what it records. Most are long, so only near elements get room for that.
        for partial in derived.in_modes().iter().filter(|_| is_long(&equation.state)) {
            for (var, element) in delayed_states(model, g, partial.leaf.id) {
                let (row, column) = (
                    Position::of(model, equation.state, &equation.element),
                    Position::of(model, var, &element),
                );
                if is_long(&var) && row.is_near(g, &column) {
                    pattern.note(g, row, column);
                }
            }
        }
    }
    pattern
}

/// The numbers of rows and of columns, if all the equations of some `indices` read a `leaf` for all the terms of a long sum.
fn full_block(g: &Graph, indices: &[IndexId], leaf: &Leaf) -> Option<[Int; 2]> {
    let is_whole =
        |&index: &IndexId| g.binders[index].among.is_none() && g.binders[index].reads().is_empty();
    let count = |indices: &[IndexId]| {
        indices.iter().fold(Int::from(1), |count, &index| count * g.binders.extent(index).1)
    };
    // A sum may leave out its ends, or the reader's own element.
    let mut tests = vec![leaf.guard];
    while let Some(at) = tests.iter().position(|&test| g[test].op == Op::And) {
        let both = tests.swap_remove(at);
        tests.extend(&g[both].args);
    }
    let is_always = tests.into_iter().all(|test| match g[test].op {
        Op::Not => g[g[test].args[0]].op == Op::IsZero || g.free(test).len() <= 1,
        op => op != Op::IsZero && g.free(test).len() <= 1,
    });
    (is_always
        && !indices.is_empty()
        && leaf.sums.iter().any(|&index| is_long(g, index))
        && indices.iter().chain(&leaf.sums).all(is_whole))
    .then(|| [count(indices), count(&leaf.sums)])
}

/// The elements of states that are recorded for a `leaf`, if it is a `delay`.
fn delayed_states(model: &Model, g: &mut Graph, leaf: Id) -> Vec<(VarId, Element)> {
    let is_read = |delay: &&Delay| g[leaf].op == Op::Variable(Kind::Input, delay.var);
    let Some(delay) = model.delays.iter().find(is_read) else { return Vec::new() };
    let subscripts = model[delay.var].indices.iter().copied().zip(g[leaf].ints.clone()).collect();
    let value = g.substitute(delay.value, &subscripts);
    let state = |id: Id| match g[id].op {
        Op::Variable(Kind::State, var) => Some((var, g[id].ints.clone())),
        _ => None,
    };
    g.reachable(&[value]).into_iter().filter_map(state).collect()
}

impl Pattern {
    /// Whether it reads no field.
    pub fn is_fixed(&self) -> bool {
        self.border.iter().all(|(_, at)| at.is_fixed())
            && self.blocks.iter().flatten().all(Int::is_fixed)
            && self
                .diagonals
                .iter()
                .all(|Diagonals { low, high, .. }| low.is_fixed() && high.is_fixed())
    }

    fn note(&mut self, g: &Graph, row: Position, column: Position) {
        let (low, high) = g.binders.interval(&(column.unwrapped.clone() - row.unwrapped.clone()));
        let is_near = row.is_near(g, &column);
        if let Some(lone) = [&row, &column]
            .into_iter()
            .find(|at| !is_near && !at.unwrapped.has_index() && !at.unwrapped.has_lookup())
        {
            self.border.insert((lone.var, lone.unwrapped.clone()));
            return;
        }
        let slack = row.slack + column.slack;
        let (low, high) = (low - slack.clone(), high + slack);
        self.diagonals.insert(Diagonals { low, high, wraps: row.wraps || column.wraps });
    }
}

/// The position of an element in its array, row by row.
struct Position {
    var: VarId,
    /// What it would be if no subscript wrapped.
    unwrapped: Int,
    /// Whether the first subscript wraps, and how far the wrapping of a second can move it.
    wraps: bool,
    slack: Int,
}

impl Position {
    fn is_near(&self, g: &Graph, other: &Self) -> bool {
        let (low, high) = g.binders.interval(&(other.unwrapped.clone() - self.unwrapped.clone()));
        [low, high].iter().all(|gap| gap.known().is_some_and(|gap| gap.abs() <= SHORT))
    }

    fn of(model: &Model, var: VarId, subscripts: &[Int]) -> Self {
        let mut this = Self { var, unwrapped: 0.into(), wraps: false, slack: 0.into() };
        for (axis, (size, subscript)) in model[var].sizes.iter().zip(subscripts).enumerate() {
            let unwrapped = subscript.map(&mut |atom| match atom {
                Atom::Apply(IntOp::Wrap, sides) if atom.has_index() => Some(sides[0].clone()),
                _ => None,
            });
            match axis {
                _ if unwrapped == *subscript => {}
                0 => this.wraps = true,
                _ => this.slack = size.clone(),
            }
            this.unwrapped = this.unwrapped * size.clone() + unwrapped;
        }
        this
    }
}
