//! A plain evaluation of the right-hand sides: the first row of the tape, as one would write it by hand.
//!
//! A pass stores every operand and result, because higher orders need them. Values alone need no such memory. So
//! equations with the same loops share one, and an operation that only one loop reads, once for each of its columns,
//! is computed where it is read. Any other is stored by a loop of its own, so that nothing is computed more often
//! than on the tape. A function of the distance between two elements is computed once for each pair.
//!
//! The arithmetic is that of the tape, and gives the same bits.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tape::Tape;
use crate::ir::{Column, Graph, Id, IndexId, Op, OperationId, Output, Recurrence};
use crate::model::Model;

/// The most values that one loop gives. More would make one piece of code that cannot be divided.
const MOST_IN_A_LOOP: usize = 16;

/// Values that are computed together, for each value of some indices at which a condition holds.
pub struct Loop {
    pub indices: Vec<IndexId>,
    pub guard: Id,
    pub values: Vec<(Target, Id)>,
}

/// Where a value goes.
#[derive(Clone, Copy)]
pub enum Target {
    /// It is the right-hand side of the equation with this number.
    Slope(usize),
    Column(OperationId, Output),
    /// The same with its two subscripts exchanged.
    Mirror(OperationId, Output),
}

/// What reads an output of an operation.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Readers {
    /// The loop with this number, once for each column.
    One(usize),
    Many,
}

/// The loops of a plain evaluation, in the order in which they run. There are none if the pass is no dearer, or if
/// anything needs more of a tape than values: a constraint, Rust code, or a switch that is no event.
pub(super) fn loops(model: &Model, tape: &Tape, g: &mut Graph) -> Vec<Loop> {
    let needs_tape = |recurrence| matches!(recurrence, Recurrence::Foreign | Recurrence::Stair(_));
    if !tape.blocks.is_empty()
        || tape.sparse.is_some()
        || tape.operations.is_empty()
        || tape.operations.iter().any(|operation| needs_tape(operation.recurrence))
    {
        return Vec::new();
    }
    let mut plan = Plan { tape, g, loops: Vec::new(), readers: FxHashMap::default() };
    for signal in &tape.signals {
        plan.read(signal.term, Readers::Many, &[]);
    }
    let always = plan.g.truth(true);
    for (number, (equation, &slope)) in model.equations.iter().zip(&tape.slopes).enumerate() {
        let at = plan.store(0, (&equation.indices, always), Target::Slope(number), slope);
        plan.read(slope, Readers::One(at), &equation.indices);
    }
    // All that reads a stage comes after it.
    for stage in tape.stages.iter().rev() {
        let first = plan.loops.len();
        for &operation in stage.values().flatten() {
            plan.place(operation, first);
        }
    }
    plan.finish()
}

/// Whether some `roots` keep their bits when their two `indices`, which have one range, are exchanged.
pub(super) fn are_symmetric(g: &mut Graph, roots: [Id; 2], indices: &[IndexId]) -> bool {
    let &[i, j] = indices else { return false };
    let (a, b) = (&g.binders[i], &g.binders[j]);
    (&a.start, &a.end, &a.among, &b.among) == (&b.start, &b.end, &None, &None)
        && roots.into_iter().all(|root| {
            let exchanged = g.substitute(root, &[(i, j.into()), (j, i.into())].into());
            in_order(g, exchanged) == in_order(g, root)
        })
}

/// `root` with operands sorted wherever their order changes no bit.
fn in_order(g: &mut Graph, root: Id) -> Id {
    g.rewrite(root, |g, _, node| {
        match node.op {
            Op::Add | Op::Mul | Op::Recurrence(Recurrence::Product) => node.args.sort(),
            Op::Recurrence(Recurrence::Square) if g[node.args[0]].op == Op::Sub => {
                let sides = [0, 1].map(|side| g[node.args[0]].args[side]);
                node.args[0] = g.sub(sides[0].min(sides[1]), sides[0].max(sides[1]));
            }
            Op::IsZero => {
                let tests =
                    [1, -1].map(|sign| g.make(Op::IsZero, &[], &[node.ints[0].clone() * sign]));
                return tests.into_iter().min();
            }
            _ => {}
        }
        None
    })
}

struct Plan<'a> {
    tape: &'a Tape,
    g: &'a mut Graph,
    /// From the last to run. Their values are still in the terms of the tape.
    loops: Vec<Loop>,
    readers: FxHashMap<(OperationId, Output), Readers>,
}

impl Plan<'_> {
    /// Adds a value to a loop from the `first` on that has its indices and guard. Gives the number of that.
    fn store(&mut self, first: usize, key: (&[IndexId], Id), target: Target, value: Id) -> usize {
        let suits = |other: &Loop| {
            (&other.indices[..], other.guard) == key && other.values.len() < MOST_IN_A_LOOP
        };
        let at =
            (first..self.loops.len()).rfind(|&at| suits(&self.loops[at])).unwrap_or_else(|| {
                self.loops.push(Loop { indices: key.0.to_vec(), guard: key.1, values: Vec::new() });
                self.loops.len() - 1
            });
        self.loops[at].values.push((target, value));
        at
    }

    /// Finds the loop of each output of an operation, whose readers are all known.
    fn place(&mut self, id: OperationId, first: usize) {
        let operation = &self.tape.operations[id.0];
        for output in [Output::Result, Output::Companion] {
            let at = match self.readers.get(&(id, output)) {
                None => continue,
                Some(&Readers::One(at)) if !operation.is_symmetric => at,
                Some(_) => self.keep((id, output), first),
            };
            for &operand in &operation.operands {
                self.read(operand, Readers::One(at), &operation.indices);
            }
        }
    }

    /// Has an output stored by a loop from the `first` on. Gives the number of that.
    fn keep(&mut self, (id, output): (OperationId, Output), first: usize) -> usize {
        let operation = &self.tape.operations[id.0];
        let (value, mut guard) = (self.applied(id, output, &operation.operands), operation.guard);
        if let ([row, column], true) = (&operation.subscripts()[..], operation.is_symmetric) {
            let is_below = self.g.at_least_zero(row.clone() - column.clone());
            guard = self.g.and(is_below, guard);
        }
        let at = self.store(first, (&operation.indices, guard), Target::Column(id, output), value);
        self.loops[at]
            .values
            .extend(operation.is_symmetric.then_some((Target::Mirror(id, output), value)));
        self.readers.insert((id, output), Readers::Many);
        at
    }

    /// Notes that a `reader` computes `root` for each value of some `indices`.
    fn read(&mut self, root: Id, reader: Readers, indices: &[IndexId]) {
        let (mut todo, mut seen) = (vec![(root, indices.to_vec())], FxHashSet::default());
        while let Some((id, mut around)) = todo.pop() {
            crate::budget::spend(2);
            if !seen.insert((id, around.clone())) {
                continue;
            }
            let node = &self.g[id];
            match node.op {
                Op::Sum(index) => around.push(index),
                Op::Term(Column::Of(id, output)) => {
                    let operation = &self.tape.operations[id.0];
                    let is_once = node.ints == operation.subscripts()
                        && around.iter().all(|index| operation.known.contains(index));
                    let readers = self.readers.entry((id, output)).or_insert(reader);
                    if !is_once || *readers != reader {
                        *readers = Readers::Many;
                    }
                }
                _ => {}
            }
            todo.extend(node.args.iter().map(|&arg| (arg, around.clone())));
        }
    }

    fn applied(&mut self, id: OperationId, output: Output, operands: &[Id]) -> Id {
        self.g.make(Op::Applied(id, output), operands, &self.tape.operations[id.0].subscripts())
    }

    /// The loops, with each operation that is not stored written out where it is read.
    fn finish(mut self) -> Vec<Loop> {
        let mut inlined = FxHashMap::default();
        let written_out = |g: &mut Graph, inlined: &FxHashMap<_, Id>, root: Id| {
            g.rewrite(root, |_, _, node| match node.op {
                Op::Term(Column::Of(id, output)) => inlined.get(&(id, output)).copied(),
                _ => None,
            })
        };
        for (number, operation) in self.tape.operations.iter().enumerate() {
            for key in
                [Output::Result, Output::Companion].map(|output| (OperationId(number), output))
            {
                if let Some(Readers::One(_)) = self.readers.get(&key) {
                    let value = self.applied(key.0, key.1, &operation.operands);
                    let value = written_out(self.g, &inlined, value);
                    inlined.insert(key, value);
                }
            }
        }
        for (_, value) in self.loops.iter_mut().flat_map(|one| &mut one.values) {
            *value = written_out(self.g, &inlined, *value);
        }
        self.loops.reverse();
        self.loops
    }
}
