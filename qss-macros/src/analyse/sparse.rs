//! The sparse block: constraints that tie together the passes of loops, and are solved for all at once.

use rustc_hash::FxHashMap;

use super::crossings::Locator;
use super::laws;
use crate::calculus;
use crate::ir::{Graph, Id, IndexId, Kind, Op, VarId};
use crate::limits::HUB;
use crate::model::{Constraint, Model, Variable};
use crate::syntax::Keyword;

pub struct Sparse {
    /// The number of blocks that are solved before it.
    pub before: usize,
    pub rows: Vec<Row>,
    pub is_linear: bool,
    /// Whether it or an equation has [`laws`] whose corners are no events.
    pub is_rough: bool,
}

/// A constraint for each value of some indices.
pub struct Row {
    pub indices: Vec<IndexId>,
    pub text: String,
    /// What becomes its value in each [`Form`](super::Form), with the unknowns of other blocks as leaves.
    pub located: Id,
    pub searching: Id,
    pub plain: Id,
}

impl Sparse {
    pub(super) fn new(
        mut constraints: Vec<Constraint>,
        before: usize,
        model: &mut Model,
        g: &mut Graph,
        locator: &mut Locator,
    ) -> Self {
        name_long_sums(&mut constraints, model, g);
        let mut this = Self { before, rows: Vec::new(), is_linear: true, is_rough: false };
        for Constraint { text, indices, value, .. } in constraints {
            let (written, is_rough) = laws::rewritten(model, g, value, true);
            let located = locator.locate(model, g, written, None);
            let searching = locator.searched(g, located, &Graph::reads_sparse);

            for leaf in g.reachable(&[searching]) {
                if g.is_sparse(leaf) {
                    let slope = calculus::by_leaf(g, searching, leaf);
                    this.is_linear &= !g.reads_sparse(slope);
                }
            }
            this.is_rough |= is_rough;
            this.rows.push(Row { indices, text, located, searching, plain: written });
        }
        this
    }
}

/// Gives each long sum that all passes of a loop read an unknown of its own. It would make the matrix dense.
fn name_long_sums(constraints: &mut Vec<Constraint>, model: &mut Model, g: &mut Graph) {
    let (mut named, mut added) = (FxHashMap::default(), Vec::new());
    for constraint in constraints.iter_mut().filter(|constraint| !constraint.indices.is_empty()) {
        constraint.value = g.rewrite(constraint.value, |g, sum, node| {
            let Op::Sum(index) = node.op else { return None };
            let is_long = g.binders.extent(index).1.known().is_none_or(|len| len > HUB as i64);
            let is_safe = || {
                !g.reachable(&[sum])
                    .into_iter()
                    .any(|id| model.may_be_out_of_range(g, id) && g.free(id).is_empty())
            };
            if !(is_long && g.free(sum).is_empty() && g.moves(sum) && is_safe()) {
                return None;
            }
            Some(*named.entry(sum).or_insert_with(|| {
                let (var, text) = (
                    VarId(model.variables.len()),
                    g.texts.get(&sum).cloned().unwrap_or_else(|| "a sum".into()),
                );
                let guess = g.rewrite(sum, |g, _, node| match node.op {
                    Op::Variable(Kind::Algebraic, var) => {
                        Some(g.make(Op::Guess(var), &[], &node.ints))
                    }
                    _ => None,
                });
                model.variables.push(Variable::hidden(
                    text.clone(),
                    Keyword::Algebraic,
                    Default::default(),
                    guess,
                ));
                g.sparse.insert(var);
                let unknown = g.leaf(Op::Variable(Kind::Algebraic, var));
                added.push(Constraint {
                    location: constraint.location,
                    text,
                    indices: Vec::new(),
                    value: g.sub(sum, unknown),
                });
                unknown
            }))
        });
    }
    constraints.append(&mut added);
}
