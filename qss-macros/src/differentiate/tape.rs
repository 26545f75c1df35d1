//! The tape of the Taylor series method: one pass that gives the coefficients of any one order.
//!
//! Each product, quotient or function of things that move is an *operation*, which the runtime applies.
//! What lies between them is linear, and so is the same expression at every order. Operations that wait
//! for the same others form a *stage*, in which those of one function lie side by side.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::balances::with_shared_differences;
use super::gates::with_gates;
use super::plain::{self, Loop};
use crate::analyse::{self, System, own_guard};
use crate::calculus::{self, Expander, Reading, with_recurrences, with_signs};
use crate::ir::{
    Column, Depends, Graph, Id, IndexId, Int, Kind, Node, Op, OperationId, Output, Recurrence,
    Storage,
};
use crate::model::Model;

#[derive(Default)]
pub struct Tape {
    /// The indices of the units, if each has a tape of its own.
    pub unit: Option<Vec<IndexId>>,
    pub reads_time: bool,
    /// Whether a quotient jumps at the kink of an `abs`.
    pub has_signs: bool,
    pub operations: Vec<Operation>,
    /// For each block of constraints.
    pub blocks: Vec<(Solution, Vec<Stage>)>,
    /// The coefficient of each row of the sparse block, and the stages of those.
    pub sparse: Option<(Vec<Id>, Vec<Stage>)>,
    /// The stages that follow those of the blocks.
    pub stages: Vec<Stage>,
    /// The coefficient of each right-hand side.
    pub slopes: Vec<Id>,
    /// For each zero crossing that reads states.
    pub signals: Vec<Signal>,
    /// The loops that give values alone, if those are cheaper than a pass.
    pub plain: Vec<Loop>,
}

pub struct Operation {
    pub recurrence: Recurrence,
    /// The indices for each of whose values it has a column.
    pub indices: Vec<IndexId>,
    /// Those, and all others that a column settles: the ends of an edge, and the indices of its unit.
    pub known: Vec<IndexId>,
    /// Whether it is more than a product, and has the same value if its two indices are exchanged.
    pub is_symmetric: bool,
    /// The condition under which it is needed. Elsewhere its operands are zero.
    pub guard: Id,
    /// The coefficients of its operands.
    pub operands: Vec<Id>,
}

impl Operation {
    /// Those of its column, within its loops.
    pub fn subscripts(&self) -> Vec<Int> {
        self.indices.iter().map(|&index| index.into()).collect()
    }
}

/// The operations of a stage, by their function and by whether steps keep clear of its singular point.
pub type Stage = BTreeMap<(Recurrence, bool), Vec<OperationId>>;

/// How the coefficients of a block's unknowns are found.
pub struct Solution {
    /// The condition that its indices are in range.
    pub inside: Id,
    /// Their values, unless `terms` gives every order outright. If there are some, `terms` holds once the
    /// stages of the block have been run with the unknowns' coefficients at zero, and they are run again.
    pub values: Option<Vec<Id>>,
    pub terms: Vec<Id>,
}

pub struct Signal {
    pub crossing: usize,
    pub term: Id,
    pub is_affine: bool,
}

pub(super) fn record(model: &Model, system: &System, g: &mut Graph) -> Tape {
    // The other blocks are those that QSS adds to hold the terms of long sums.
    let blocks: Vec<_> = system.blocks.iter().filter(|block| !block.residuals.is_empty()).collect();
    let balanced = with_shared_differences(g, &system.derivatives);
    let (mut known, mut has_signs) = (Vec::new(), false);
    let mut rewrite = |roots: &[Id]| {
        let rewritten = |&root: &Id| {
            let root = with_shared_indices(g, root, &mut known);
            let signed = with_signs(g, root);
            has_signs |= signed != root;
            let gated = with_gates(g, signed);
            with_recurrences(g, gated)
        };
        roots.iter().map(rewritten).collect::<Vec<_>>()
    };
    let of_blocks: Vec<_> = blocks
        .iter()
        .map(|block| rewrite(if is_explicit(block) { &block.located } else { &block.residuals }))
        .collect();
    let rows = rewrite(&Vec::from_iter(
        system.sparse.iter().flat_map(|sparse| &sparse.rows).map(|row| row.located),
    ));
    let slopes = rewrite(&balanced);
    let (crossings, written): (Vec<_>, Vec<_>) = system
        .crossings
        .iter()
        .enumerate()
        .filter_map(|(number, crossing)| Some((number, crossing.written?)))
        .unzip();
    let signals = rewrite(&written);
    let orientations = blocks.iter().filter_map(|block| block.orientation);
    let orientations: Vec<_> = orientations
        .map(|value| g.make(Op::Recurrence(Recurrence::Orientation), &[value], &[]))
        .collect();
    let roots = [&of_blocks.concat(), &rows[..], &slopes, &signals, &orientations].concat();

    let unit = system.units.clone().filter(|unit| is_uniform(model, g, unit, &roots));
    let reads_time = g.reachable(&roots).into_iter().any(|id| g[id].op == Op::Time);
    let (guards, tape) =
        (guards(model, g, &roots), Tape { unit, reads_time, has_signs, ..Tape::default() });
    let mut this = Recorder {
        g,
        is_f32: model.is_f32,
        guards,
        numbers: FxHashMap::default(),
        terms: FxHashMap::default(),
        tape,
    };
    for number in 0..=blocks.len() {
        if system.sparse.as_ref().is_some_and(|sparse| sparse.before == number) {
            let stages = this.stages(&rows);
            this.tape.sparse = Some((rows.iter().map(|&row| this.term(row)).collect(), stages));
        }
        if let Some((block, roots)) = blocks.get(number).zip(of_blocks.get(number)) {
            let stages = this.stages(roots);
            let solution = this.solution(block, roots);
            this.tape.blocks.push((solution, stages));
        }
    }
    this.tape.stages = this.stages(&[&slopes[..], &signals, &orientations].concat());
    this.tape.slopes = slopes.into_iter().map(|root| this.term(root)).collect();
    for (crossing, root) in crossings.into_iter().zip(signals) {
        let is_curved =
            |id: Id| matches!(this.g[id].op, Op::Recurrence(_) | Op::Variable(Kind::Algebraic, _));
        let is_affine = !this.g.reachable(&[root]).into_iter().any(is_curved)
            && !model.reads_history(this.g, root);
        let term = this.term(root);
        this.tape.signals.push(Signal { crossing, term, is_affine });
    }
    Tape { plain: plain::loops(model, &this.tape, this.g), ..this.tape }
}

/// `root` with each innermost sum over the first index `known` to have its range, so that sums share the
/// terms that they have in common, as the components of a force do.
fn with_shared_indices(g: &mut Graph, root: Id, known: &mut Vec<IndexId>) -> Id {
    g.rewrite(root, |g, id, node| {
        let Op::Sum(index) = node.op else { return None };
        let binds = |id: Id| matches!(g[id].op, Op::Sum(_) | Op::Peak(_) | Op::Root(_));
        if g.reachable(&node.args).into_iter().any(binds) {
            return None;
        }
        let range = |index: IndexId| {
            (&g.binders[index].start, &g.binders[index].end, &g.binders[index].among)
        };
        // Columns lie in the order of their indices, in which the innermost must stay the last.
        let suits = |other: IndexId| {
            range(other) == range(index) && g.free(id).iter().all(|&outer| outer < other)
        };
        let Some(&shared) = known.iter().find(|&&other| suits(other)) else {
            known.push(index);
            return None;
        };
        let terms = g.substitute(node.args[0], &[(index, shared.into())].into());
        Some(g.make(Op::Sum(shared), &[terms], &[]))
    })
}

/// Whether an operation is a root or a quotient in a law of the sparse block.
fn is_of_a_law(g: &Graph, recurrence: Recurrence, args: &[Id]) -> bool {
    let argument = match recurrence {
        _ if g.sparse.is_empty() => return false,
        Recurrence::Sqrt | Recurrence::Cbrt | Recurrence::Power => args[0],
        Recurrence::Quotient => args[1],
        _ => return false,
    };
    g.reachable(&[argument]).into_iter().any(|id| g[id].op == Op::Held)
}

/// Whether a block's solution is an expression like any other.
fn is_explicit(block: &analyse::Block) -> bool {
    block.is_linear && block.unknowns.len() == 1
}

/// Whether one tape serves every unit, and each fills all of its columns.
fn is_uniform(model: &Model, g: &Graph, unit: &[IndexId], roots: &[Id]) -> bool {
    let is_own_sum = |id: Id| match g[id].op {
        Op::Sum(index) if g.moves(id) => {
            !unit.contains(&index) && g.binders.closure([index]) == [index]
        }
        _ => true,
    };
    model.equations.iter().all(|equation| equation.indices == unit)
        && g.reachable(roots).into_iter().all(is_own_sum)
}

/// For each recurrence, a condition of its own indices that holds wherever a root needs it.
fn guards(model: &Model, g: &mut Graph, roots: &[Id]) -> FxHashMap<Id, Id> {
    let mut guards = FxHashMap::default();
    for &root in roots {
        for (id, guard) in g.guards(root) {
            if matches!(g[id].op, Op::Recurrence(_)) {
                let guard = g.weaken(guard, |g, test| !g.moves(test));
                let storage = g.storage_of(id);
                let guard = own_guard(model, g, id, guard, &storage.known);
                let guard = storage.guard(g, guard);
                let either = guards.get(&id).copied().map_or(guard, |other| g.or(other, guard));
                guards.insert(id, either);
            }
        }
    }
    guards
}

struct Recorder<'a> {
    g: &'a mut Graph,
    is_f32: bool,
    guards: FxHashMap<Id, Id>,
    /// The operation of each recurrence that has been given a stage.
    numbers: FxHashMap<Id, OperationId>,
    terms: FxHashMap<Id, Id>,
    tape: Tape,
}

impl Recorder<'_> {
    /// The stages of the recurrences in `roots` that have none yet.
    fn stages(&mut self, roots: &[Id]) -> Vec<Stage> {
        let (mut stages, mut waits) = (Vec::<Stage>::new(), FxHashMap::default());
        for id in self.g.reachable(roots) {
            let Node { op, args, .. } = self.g[id].clone();
            let mut wait = args.iter().map(|arg| waits[arg]).max().unwrap_or(0);
            if let Op::Recurrence(recurrence) = op
                && !self.numbers.contains_key(&id)
            {
                let number = OperationId(self.tape.operations.len());
                let Storage { own: mut indices, mut known, ends, .. } = self.g.storage_of(id);
                indices.retain(|index| !self.tape.unit.iter().flatten().any(|own| own == index));
                known.extend(self.tape.unit.iter().flatten());
                let operands = args[..1 + usize::from(recurrence.is_binary())]
                    .iter()
                    .map(|&arg| {
                        let term = self.term(arg);
                        self.g.substitute(term, &ends)
                    })
                    .collect();
                let guard = self.value(self.guards[&id]);
                let is_symmetric = !recurrence.is_polynomial()
                    && plain::are_symmetric(self.g, [id, guard], &indices);
                self.tape.operations.push(Operation {
                    is_symmetric,
                    recurrence,
                    indices,
                    known,
                    guard,
                    operands,
                });
                self.numbers.insert(id, number);
                stages.resize_with(stages.len().max(wait + 1), Stage::new);
                stages[wait]
                    .entry((recurrence, !is_of_a_law(self.g, recurrence, &args)))
                    .or_default()
                    .push(number);
                wait += 1;
            }
            waits.insert(id, wait);
        }
        stages
    }

    fn solution(&mut self, block: &analyse::Block, roots: &[Id]) -> Solution {
        let inside = self.g.within_ragged(&block.indices);
        let terms: Vec<_> = roots.iter().map(|&root| self.term(root)).collect();
        if is_explicit(block) {
            return Solution { inside, values: None, terms };
        }
        // A residual's coefficient is affine in those of the unknowns, with the Jacobian as its slope.
        let matrix = calculus::by_leaves(self.g, &block.residuals, &block.unknowns);
        let matrix: Vec<_> = matrix.into_iter().map(|entry| self.value(entry)).collect();
        let right: Vec<_> = terms.into_iter().map(|term| self.g.neg(term)).collect();
        let values = block.located.iter().map(|&solution| self.value(solution)).collect();
        Solution { inside, values: Some(values), terms: self.g.solve(&matrix, &right) }
    }

    fn value(&mut self, id: Id) -> Id {
        Expander::new(self.g, Reading::value(), self.is_f32).value(id)
    }

    fn subscripts(&self, operation: OperationId) -> Vec<Int> {
        self.tape.operations[operation.0].subscripts()
    }

    /// The coefficient of `id` at the order of the pass.
    fn term(&mut self, id: Id) -> Id {
        if let Some(&term) = self.terms.get(&id) {
            return term;
        }
        let Node { op, args, ints } = self.g[id].clone();
        let term = match op {
            _ if self.g.is_zero(id) => id,
            _ if !self.g.depends(id, Depends::MOVES) || op == Op::Orientation => {
                let value = self.value(id);
                self.g.make(Op::Steady, &[value], &[])
            }
            Op::Time => self.g.leaf(Op::Term(Column::Time)),
            Op::Variable(kind, var) => {
                self.g.make(Op::Term(Column::Variable(kind, var)), &[], &ints)
            }
            Op::Recurrence(Recurrence::Peak) => self.term(args[1]),
            Op::Recurrence(_) => self.g.make(
                Op::Term(Column::Of(self.numbers[&id], Output::Result)),
                &[],
                &self.subscripts(self.numbers[&id]),
            ),
            Op::Companion => {
                let operation = self.numbers[&args[0]];
                self.g.make(
                    Op::Term(Column::Of(operation, Output::Companion)),
                    &[],
                    &self.subscripts(operation),
                )
            }
            Op::Smooth(..) => {
                let (kept, uncertainties) = args.split_at(args.len() / 2);
                let column = |arg: &Id| {
                    let subscripts = self.subscripts(self.numbers[arg]);
                    self.g.make(Op::Column(self.numbers[arg]), &[], &subscripts)
                };
                let columns: Vec<_> = kept.iter().map(column).collect();
                self.g.make(op, &[&columns, uncertainties].concat(), &[])
            }
            Op::Mul => {
                let moving = usize::from(self.g.moves(args[1]));
                let (factor, term) = (self.value(args[1 - moving]), self.term(args[moving]));
                self.g.mul(factor, term)
            }
            Op::Div => {
                let (term, divisor) = (self.term(args[0]), self.value(args[1]));
                let factor = self.g.reciprocal(divisor);
                self.g.mul(factor, term)
            }
            Op::If => {
                let (condition, then, otherwise) =
                    (self.condition(args[0]), self.term(args[1]), self.term(args[2]));
                self.g.select(condition, then, otherwise)
            }
            _ => {
                let terms: Vec<_> = args.iter().map(|&arg| self.term(arg)).collect();
                self.g.make(op, &terms, &ints)
            }
        };
        if let Some(name) = self.g.names.get(&id).cloned() {
            self.g.names.entry(term).or_insert(name);
        }
        self.terms.insert(id, term);
        term
    }

    /// A condition as it is at the point of expansion.
    fn condition(&mut self, id: Id) -> Id {
        let (numbers, operations) = (&self.numbers, &self.tape.operations);
        let steady = self.g.rewrite(id, |g, id, _| {
            let operation = *numbers.get(&id)?;
            Some(g.make(Op::Value(operation), &[], &operations[operation.0].subscripts()))
        });
        self.value(steady)
    }
}
