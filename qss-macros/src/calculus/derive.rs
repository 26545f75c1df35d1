//! Derivatives by variables.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use rustc_hash::FxHashMap;

use crate::ir::{Function, Graph, Id, IndexId, Int, Kind, Node, Op, VarId, Wanted};

/// The derivative of a function node by its argument `k`. This one table serves the Jacobian,
/// the Taylor series and the estimates of error.
pub(super) fn partial(g: &mut Graph, id: Id, function: Function, k: usize) -> Id {
    let args = g[id].args.clone();
    let (u, other) = (args[k], args[args.len() - 1 - k]);
    let square = |g: &mut Graph, a: Id| g.make(Op::Powi(2), &[a], &[]);
    let over = |g: &mut Graph, top: f64, bottom: Id| {
        let top = g.number(top);
        g.div(top, bottom)
    };
    match function {
        Function::Sqrt => over(g, 0.5, id),
        Function::Cbrt => {
            let square = square(g, id);
            over(g, 1.0 / 3.0, square)
        }
        Function::Exp => id,
        Function::Ln => over(g, 1.0, u),
        Function::Log10 => over(g, 1.0 / LN_10, u),
        Function::Log2 => over(g, 1.0 / LN_2, u),
        Function::Sin => g.call(Function::Cos, &[u]),
        Function::Cos => {
            let sin = g.call(Function::Sin, &[u]);
            g.neg(sin)
        }
        Function::Tan | Function::Tanh => {
            let square = square(g, id);
            let signed = if function == Function::Tan { square } else { g.neg(square) };
            g.offset(1.0, signed)
        }
        Function::Asin | Function::Acos => {
            let rest = complement(g, u);
            let root = g.call(Function::Sqrt, &[rest]);
            over(g, if function == Function::Asin { 1.0 } else { -1.0 }, root)
        }
        Function::Atan => {
            let square = square(g, u);
            let sum = g.offset(1.0, square);
            over(g, 1.0, sum)
        }
        Function::Sinh => g.call(Function::Cosh, &[u]),
        Function::Cosh => g.call(Function::Sinh, &[u]),
        Function::Asinh => {
            let square = square(g, u);
            let sum = g.offset(1.0, square);
            let root = g.call(Function::Sqrt, &[sum]);
            over(g, 1.0, root)
        }
        Function::ExpM1 => g.call(Function::Exp, &[u]),
        Function::Ln1p => {
            let sum = g.offset(1.0, u);
            over(g, 1.0, sum)
        }
        Function::Erf | Function::Erfc => {
            let square = square(g, u);
            let exponent = g.neg(square);
            let bell = g.call(Function::Exp, &[exponent]);
            g.scale(if function == Function::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, bell)
        }
        Function::Powf if k == 0 => {
            let lower = g.offset(-1.0, other);
            let power = g.call(Function::Powf, &[u, lower]);
            g.mul(other, power)
        }
        Function::Powf => {
            let log = g.call(Function::Ln, &[other]);
            g.mul(id, log)
        }
        Function::Atan2 => {
            let (signed, norm) =
                (if k == 0 { other } else { g.neg(other) }, squared_norm(g, args[0], args[1]));
            g.div(signed, norm)
        }
        Function::Hypot => g.div(u, id),
        Function::Abs | Function::Greater | Function::Resolution => g.zero(),
    }
}

/// The same for a built-in function or one of Rust.
pub(super) fn slope(g: &mut Graph, id: Id, k: usize) -> Id {
    match g[id].clone() {
        Node { op: Op::Call(function), .. } => partial(g, id, function, k),
        Node { op: Op::Smooth(rust, _), args, .. } => {
            g.make(Op::Smooth(rust, Wanted::Slope(k)), &args, &[])
        }
        _ => g.zero(),
    }
}

/// `1 - u²`
pub(super) fn complement(g: &mut Graph, u: Id) -> Id {
    let (one, square) = (g.number(1.0), g.make(Op::Powi(2), &[u], &[]));
    g.sub(one, square)
}

/// `a² + b²`
pub(super) fn squared_norm(g: &mut Graph, a: Id, b: Id) -> Id {
    let squares = [a, b].map(|side| g.make(Op::Powi(2), &[side], &[]));
    g.sum_of(squares)
}

/// Puts `values` for the unknowns of a root.
pub fn with_unknowns(g: &mut Graph, id: Id, root: IndexId, values: &[Id]) -> Id {
    g.rewrite(id, |_, _, node| match node.op {
        Op::Unknown(tag, k) if tag == root => Some(values[k]),
        _ => None,
    })
}

/// The derivatives of `residuals` by the unknowns of `root`, row by row.
pub fn jacobian(g: &mut Graph, residuals: &[Id], root: IndexId) -> Vec<Id> {
    let unknowns: Vec<_> = (0..residuals.len()).map(|k| g.leaf(Op::Unknown(root, k))).collect();
    residuals
        .iter()
        .flat_map(|&residual| unknowns.iter().map(move |&unknown| (residual, unknown)))
        .map(|(residual, unknown)| by_leaf(g, residual, unknown))
        .collect()
}

/// The derivative by one leaf, with all others held. If the leaf has the index of a sum, this is
/// the derivative by one term of that sum, and the index is left free.
pub fn by_leaf(g: &mut Graph, id: Id, leaf: Id) -> Id {
    let loose = g.binders.loops(g.free(leaf).to_vec(), &[]);
    let (zero, one) = (g.zero(), g.number(1.0));
    let mut seed = |_: &mut Graph, id: Id| if id == leaf { one } else { zero };
    Deriver { seed: &mut seed, loose, done: FxHashMap::default() }.derive(g, id)
}

/// The derivative along a direction, which gives how fast each leaf moves, if it does.
pub fn along(g: &mut Graph, id: Id, direction: impl Fn(&mut Graph, Id) -> Option<Id>) -> Id {
    let mut seed = |g: &mut Graph, id: Id| direction(g, id).unwrap_or_else(|| g.zero());
    Deriver { seed: &mut seed, loose: Vec::new(), done: FxHashMap::default() }.derive(g, id)
}

/// The derivative by the time, in terms of the `der`s of the states.
pub fn by_time(g: &mut Graph, id: Id) -> Id {
    along(g, id, |g, id| match g[id].clone() {
        Node { op: Op::Variable(Kind::State, var), ints, .. } => {
            Some(g.make(Op::Rate(var), &[], &ints))
        }
        Node { op, .. } => (op == Op::Time).then(|| g.number(1.0)),
    })
}

/// The derivative by one element of a state, under whatever subscripts it is read.
pub fn by_element(g: &mut Graph, id: Id, state: VarId, element: &[Int]) -> Id {
    let slope = along(g, id, |g, id| {
        if g[id].op != Op::Variable(Kind::State, state) {
            return None;
        }
        let gaps: Vec<_> =
            g[id].ints.iter().zip(element).map(|(read, own)| read.clone() - own.clone()).collect();
        let tests: Vec<_> = gaps.into_iter().map(|gap| g.make(Op::IsZero, &[], &[gap])).collect();
        let same = g.all(tests);
        Some(g.indicator(same))
    });
    g.rewrite(slope, |g, _, node| match node.op {
        Op::Sum(index) => sifted(g, index, node.args[0]),
        _ => None,
    })
}

/// The sum of a `term` over an `index` as its few terms that are not zero, if tests on that index pick those.
fn sifted(g: &mut Graph, index: IndexId, term: Id) -> Option<Id> {
    let (binder, known) = (g.binders[index].clone(), g.free(term).to_vec());
    let solved = |id: Id| {
        let (factor, rest) = g[id].ints.first().filter(|_| g[id].op == Op::IsZero)?.split(index)?;
        let sign = factor.known().filter(|factor| factor.abs() == 1)?;
        g.free(id).iter().all(|index| known.contains(index)).then(|| (id, rest * -sign))
    };
    let (tests, values): (Vec<_>, Vec<_>) =
        g.reachable(&[term]).into_iter().filter_map(solved).unzip();
    let elsewhere = g.rewrite(term, |g, id, _| tests.contains(&id).then(|| g.truth(false)));
    if binder.among.is_some() || !g.is_zero(elsewhere) {
        return None;
    }
    let mut terms = Vec::new();
    for (rank, value) in values.iter().enumerate() {
        let sides = [value.clone() - binder.start.clone(), binder.end.clone() - 1 - value.clone()];
        let mut counts = Vec::from(sides.map(|side| g.at_least_zero(side)));
        for other in &values[..rank] {
            let is_same = g.make(Op::IsZero, &[], &[value.clone() - other.clone()]);
            counts.push(g.not(is_same));
        }
        let (counts, own) = (g.all(counts), g.substitute(term, &[(index, value.clone())].into()));
        terms.push(g.select(counts, own, elsewhere));
    }
    Some(g.sum_of(terms))
}

struct Deriver<'a> {
    /// The derivative of each leaf.
    seed: &'a mut dyn FnMut(&mut Graph, Id) -> Id,
    /// The sums that are not summed over.
    loose: Vec<IndexId>,
    /// The derivatives that are not zero.
    done: FxHashMap<Id, Id>,
}

impl Deriver<'_> {
    fn derive(&mut self, g: &mut Graph, root: Id) -> Id {
        let zero = g.zero();
        for id in g.reachable(&[root]) {
            let Node { op, args, .. } = &g[id];
            let derivative = match op {
                Op::Variable(..) | Op::Time | Op::Rate(_) | Op::Unknown(..) | Op::Flow(_) => {
                    (self.seed)(g, id)
                }
                Op::Pick(_) => self.rule(g, id),
                _ if args.iter().any(|arg| self.done.contains_key(arg)) => self.rule(g, id),
                _ => continue,
            };
            if !g.is_zero(derivative) {
                self.done.insert(id, derivative);
            }
        }
        self.done.get(&root).copied().unwrap_or(zero)
    }

    fn of_all(&self, g: &mut Graph, ids: &[Id]) -> Vec<Id> {
        let zero = g.zero();
        ids.iter().map(|id| self.done.get(id).copied().unwrap_or(zero)).collect()
    }

    fn rule(&mut self, g: &mut Graph, id: Id) -> Id {
        let Node { op, args, .. } = g[id].clone();
        let d = self.of_all(g, &args);
        match op {
            Op::Pick(k) => self.solution(g, args[0]).get(k).copied().unwrap_or_else(|| g.zero()),
            Op::Neg | Op::Add | Op::Sub => g.make(op, &d, &[]),
            Op::Mul => {
                let terms = [g.mul(d[0], args[1]), g.mul(args[0], d[1])];
                g.sum_of(terms)
            }
            Op::Div => {
                let carried = g.mul(id, d[1]);
                let top = g.sub(d[0], carried);
                g.div(top, args[1])
            }
            Op::Powi(power) => {
                let lower = g.make(Op::Powi(power - 1), &args, &[]);
                let slope = g.scale(f64::from(power), lower);
                g.mul(slope, d[0])
            }
            Op::Call(_) | Op::Smooth(..) => {
                let mut sum = g.zero();
                for k in (0..args.len()).filter(|&k| !g.is_zero(d[k])).collect::<Vec<_>>() {
                    let partial = slope(g, id, k);
                    let term = g.mul(partial, d[k]);
                    sum = g.add(sum, term);
                }
                sum
            }
            Op::If => g.select(args[0], d[1], d[2]),
            Op::Sum(index) if self.loose.contains(&index) => d[0],
            Op::Sum(_) => g.make(op, &d, &[]),
            _ => g.zero(),
        }
    }

    /// The derivatives of a solution vector, by the implicit function theorem.
    fn solution(&mut self, g: &mut Graph, vector: Id) -> Vec<Id> {
        let Node { op, args, .. } = g[vector].clone();
        let d = self.of_all(g, &args);
        if d.iter().all(|&d| g.is_zero(d)) {
            return Vec::new();
        }
        match op {
            Op::Linear(n) => {
                let z = g.picks(vector, n);
                let mut right = d[n * n..].to_vec();
                for (entry, &change) in d[..n * n].iter().enumerate() {
                    let term = g.mul(change, z[entry % n]);
                    right[entry / n] = g.sub(right[entry / n], term);
                }
                g.solve(&args[..n * n], &right)
            }
            Op::Root(tag) => {
                let n = args.len() / 2;
                let z = g.picks(vector, n);
                let matrix: Vec<_> = jacobian(g, &args[n..], tag)
                    .into_iter()
                    .map(|entry| with_unknowns(g, entry, tag, &z))
                    .collect();
                let right: Vec<_> =
                    d[n..].iter().map(|&change| with_unknowns(g, change, tag, &z)).collect();
                g.solve(&matrix, &right).into_iter().map(|entry| g.neg(entry)).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The derivatives of `roots` by `leaves`, a row for each root.
pub fn by_leaves(g: &mut Graph, roots: &[Id], leaves: &[Id]) -> Vec<Id> {
    let pairs = roots.iter().flat_map(|&root| leaves.iter().map(move |&leaf| (root, leaf)));
    pairs.map(|(root, leaf)| by_leaf(g, root, leaf)).collect()
}
