//! The divisors that a step can take past zero. The runtime remembers the side of each.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::System;
use crate::ir::{Function, Graph, Id, IndexId, Int, Node, Op, Tracking, Wanted};
use crate::model::Model;

/// How many uncertainties from its zero an `abs` counts as near. That must be seen before its switch.
const RADII_OF_A_FOLD: f64 = 3.0;

/// Something whose zero may be a pole.
#[derive(Clone, PartialEq)]
pub enum Quantity {
    /// A factor of a divisor, which is near zero within some `uncertainties`. Factors show the zero of `x^2`.
    Factor { value: Id, uncertainties: f64 },
    /// The determinant of a linear block, given row by row.
    Determinant(Vec<Id>),
}

pub struct Divisor {
    pub quantity: Quantity,
    /// Whether it cannot be negative unless a fixed part of it is, as a sum of squares cannot.
    pub is_square: bool,
    /// The condition under which it divides, and the indices of the sums around it.
    pub guard: Id,
    pub sums: Vec<IndexId>,
    /// Its number among those of its equation, block or flow. One in a sum over the edges of a node has a
    /// number among all such of the model.
    pub position: Int,
    pub is_by_edge: bool,
}

/// The divisors of one equation, block or use of a flow.
#[derive(Default)]
pub struct Divisors {
    pub list: Vec<Divisor>,
    /// Their number, with each term of a sum counted.
    pub count: Int,
}

/// The divisors of a whole model.
#[derive(Default)]
pub struct AllDivisors {
    pub equations: Vec<Divisors>,
    pub blocks: Vec<Divisors>,
    /// For each use of each flow.
    pub flows: Vec<Vec<Divisors>>,
    /// The number of those that are numbered by edge.
    pub by_edge: Int,
}

pub(super) fn find(model: &Model, g: &mut Graph, system: &System) -> AllDivisors {
    let mut by_edge = Int::default();
    let mut of = |roots: &[Id], indices: &[IndexId]| of(g, roots, indices, &mut by_edge);
    let equations = system.stepped.iter().zip(&model.equations);
    let equations = equations.map(|(&root, equation)| of(&[root], &equation.indices)).collect();
    let blocks = system.blocks.iter().map(|block| of(&block.located, &block.indices)).collect();
    let flows = system
        .flows
        .iter()
        .map(|flow| flow.uses.iter().map(|at| of(&[at.value], &at.indices)).collect());
    AllDivisors { equations, blocks, flows: flows.collect(), by_edge }
}

fn of(g: &mut Graph, roots: &[Id], indices: &[IndexId], by_edge: &mut Int) -> Divisors {
    let nodes = g.reachable(roots);
    let divides = |&id: &Id| {
        matches!(
            g[id].op,
            Op::Div | Op::Call(Function::Tan | Function::Powf) | Op::Linear(_) | Op::Smooth(..)
        )
    };
    if !nodes.iter().any(|id| divides(id) && g.moves(*id)) {
        return Divisors::default();
    }
    // Newton's method does not get past a pole.
    let unknowns: Vec<_> = (nodes.iter())
        .filter_map(|&id| if let Op::Root(tag) = g[id].op { Some(tag) } else { None })
        .collect();
    let sizes: Vec<_> = roots.iter().map(|&root| g.abs(root)).collect();
    let (whole, mut guards) = (g.sum_of(sizes), BTreeMap::new());
    for (id, guard) in g.guards(whole) {
        if [id, guard].iter().any(|&part| g.free(part).iter().any(|free| unknowns.contains(free))) {
            continue;
        }
        let (parts, applies) = divided_by(g, id);
        let guard = g.and(guard, applies);
        for part in
            parts.into_iter().filter(|_| g[guard].op != Op::Truth(false)).collect::<Vec<_>>()
        {
            let either = guards.get(&part).copied().map_or(guard, |other| g.or(other, guard));
            guards.insert(part, either);
        }
    }
    let (mut divisors, mut squares) = (Divisors::default(), FxHashMap::default());
    for (parts, guard) in guards {
        let free = parts.iter().chain([&guard]).flat_map(|&part| g.free(part));
        let sums = g.binders.loops(free.copied(), indices);
        let storage = g.storage(&[indices, &sums].concat());
        let is_by_edge =
            sums.iter().any(|&index| g.binders[index].among.is_some()) && !storage.ends.is_empty();
        let (mut offset, mut len) = (Int::default(), Int::from(1));
        for &index in if is_by_edge { &storage.own } else { &sums } {
            let (first, terms) = g.binders.extent(index);
            (offset, len) = (offset * terms.clone() + index - first, len * terms);
        }
        let (quantity, is_square) = match parts[..] {
            [value] => {
                let is_square = is_square(g, value, &mut squares);
                (
                    Quantity::Factor { value, uncertainties: uncertainties(g, value, is_square) },
                    is_square,
                )
            }
            _ => (Quantity::Determinant(parts), false),
        };
        let count = if is_by_edge { &mut *by_edge } else { &mut divisors.count };
        let position = count.clone() + offset;
        *count = count.clone() + len;
        divisors.list.push(Divisor { quantity, is_square, guard, sums, position, is_by_edge });
    }
    divisors
}

/// What a node divides by, each a factor or a whole matrix, and the condition that it does.
fn divided_by(g: &mut Graph, id: Id) -> (Vec<Vec<Id>>, Id) {
    let (Node { op, args, .. }, always) = (g[id].clone(), g.truth(true));
    let (divisor, applies) = match op {
        Op::Div => (args[1], always),
        Op::Smooth(rust, _) => (g.make(Op::Smooth(rust, Wanted::Clearance), &args, &[]), always),
        Op::Call(Function::Tan) => (g.call(Function::Cos, &args), always),
        Op::Call(Function::Powf) => {
            let zero = g.zero();
            (args[0], g.less(args[1], zero))
        }
        Op::Linear(n) if args[..n * n].iter().any(|&entry| g.moves(entry)) => {
            return (vec![args[..n * n].to_vec()], always);
        }
        _ => return (Vec::new(), always),
    };
    let (mut todo, mut seen, mut factors) = (vec![divisor], BTreeSet::new(), Vec::new());
    while let Some(id) = todo.pop() {
        if !g.moves(id) || !seen.insert(id) {
            continue;
        }
        let Node { op, args, .. } = &g[id];
        match op {
            Op::Mul | Op::Neg | Op::Powi(_) => todo.extend(args),
            Op::Div | Op::Call(Function::Sqrt | Function::Powf) => todo.push(args[0]),
            Op::Call(Function::Exp | Function::Cosh) => {}
            _ => factors.push(vec![id]),
        }
    }
    (factors, applies)
}

fn uncertainties(g: &Graph, factor: Id, is_square: bool) -> f64 {
    let is_exponential = |id: &Id| matches!(g[*id].op, Op::Call(Function::Exp | Function::Cosh));
    match () {
        // A steep `1 + exp(x)` is smaller than its uncertainty, and yet nowhere near zero.
        () if is_square && g.reachable(&[factor]).iter().any(is_exponential) => 0.0,
        () if g.has_fold(&[factor]) => RADII_OF_A_FOLD,
        () => 1.0,
    }
}

fn is_square(g: &Graph, id: Id, known: &mut FxHashMap<Id, bool>) -> bool {
    if let Some(&known) = known.get(&id) {
        return known;
    }
    let Node { op, args, .. } = &g[id];
    let is = match op {
        _ if !g.moves(id) => g.value(id).is_none_or(|value| value >= 0.0),
        Op::Call(Function::Exp | Function::Cosh | Function::Sqrt | Function::Hypot) => true,
        Op::If => g.is_folded(id) && matches!(g[args[0]].op, Op::Compare(_, Tracking::Direct)),
        Op::Powi(power) if power % 2 == 0 => true,
        Op::Mul if args[0] == args[1] => true,
        Op::Add | Op::Mul | Op::Div | Op::Powi(_) | Op::Sum(_) => {
            args.iter().all(|&arg| is_square(g, arg, known))
        }
        _ => false,
    };
    known.insert(id, is);
    is
}
