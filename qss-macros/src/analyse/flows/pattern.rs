//! The sets of subscripts that one expression takes in its loops, and whether another is among them.

use super::super::search::Values;
use crate::ir::{Atom, Graph, Id, IndexId, Int, IntOp, Op};

/// An integer that an expression reads.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Subscript {
    pub value: Int,
    /// The size of the array's axis, if it is known to lie below one.
    pub size: Option<Int>,
}

impl Subscript {
    /// The factors other than 1 that its indices have, as `C` in `r * C + c`.
    pub fn strides(&self) -> impl Iterator<Item = Int> {
        let terms = self.value.0.iter().filter(|(atoms, _)| atoms.iter().any(Atom::has_index));
        let stride = |(atoms, factor): (&Vec<Atom>, &i64)| {
            let fixed = atoms.iter().filter(|atom| !atom.has_index());
            fixed.fold(Int::from(factor.abs()), |product, atom| product * atom.clone())
        };
        terms.map(stride).filter(|stride| stride.known() != Some(1))
    }

    /// Its row and its column, if it runs over a grid whose rows are `width` long.
    pub fn in_rows(&self, g: &Graph, width: &Int) -> Option<[Self; 2]> {
        let (row, column) = divided(&self.value, width);
        let is_inside = [column.clone(), width.clone() - 1 - column.clone()];
        is_inside.iter().all(|side| g.binders.is_never_negative(side)).then_some(())?;
        let (rows, rest) = divided(self.size.as_ref()?, width);
        let rows = (rest.known() == Some(0)).then_some(rows);
        Some([Self { value: row, size: rows }, Self { value: column, size: Some(width.clone()) }])
    }
}

/// The terms of `int` that the product `divisor` goes into, divided by it, and the other terms.
fn divided(int: &Int, divisor: &Int) -> (Int, Int) {
    let mut quotient = Int::default();
    for ((atoms, factor), (by_atoms, by)) in int.0.iter().zip(divisor.0.iter().cycle()) {
        let mut left = atoms.clone();
        let mut cancel = |atom| left.iter().position(|own| own == atom).map(|at| left.remove(at));
        if by_atoms.iter().all(|atom| cancel(atom).is_some())
            && (factor % by == 0 || left.is_empty())
        {
            quotient = quotient + Int([(left, 1)].into()) * factor.div_euclid(*by);
        }
    }
    (quotient.clone(), int.clone() - quotient * divisor.clone())
}

/// Of a list of subscripts, some are free, and the others follow from those.
pub struct Pattern {
    /// The positions of the free ones.
    pub axes: Vec<usize>,
    /// Each other position, and an expression of [`position`]s that is zero.
    relations: Vec<(usize, Int)>,
}

/// Stands for the subscript at position `k`.
fn position(k: usize) -> IndexId {
    IndexId(usize::MAX / 2 + k)
}

/// `int` with each `a % m` taken as `a`: all of them, or those whose `m` is `modulus`.
pub fn without_wraps(int: &Int, modulus: Option<&Int>) -> Int {
    int.map(&mut |atom| match atom {
        Atom::Apply(IntOp::Wrap, sides) if modulus.is_none_or(|size| *size == sides[1]) => {
            Some(without_wraps(&sides[0], modulus))
        }
        _ => None,
    })
}

impl Pattern {
    /// Eliminates the indices from the subscripts. There is none if wrapping gets in the way.
    pub fn of(g: &mut Graph, subscripts: &[Subscript]) -> Option<Self> {
        let mut pattern = Self { axes: Vec::new(), relations: Vec::new() };
        let mut pivots: Vec<(IndexId, Int)> = Vec::new();
        for (k, subscript) in subscripts.iter().enumerate() {
            let mut row = without_wraps(&subscript.value, None) - position(k);
            for (index, pivot) in &pivots {
                let (own, other) = (row.split(*index)?.0, pivot.split(*index)?.0);
                if own.known() != Some(0) {
                    row = row * other - pivot.clone() * own;
                }
            }
            let size = |index: &IndexId| {
                row.split(*index).and_then(|(factor, _)| factor.known()).map_or(i64::MAX, i64::abs)
            };
            match row.indices().into_iter().filter(|&index| index < position(0)).min_by_key(size) {
                Some(index) => {
                    pivots.push((index, row));
                    pattern.axes.push(k);
                }
                None => pattern.relations.push((k, row)),
            }
        }
        let fits = pattern.fits(g, subscripts);
        (g[fits].op == Op::Truth(true)).then_some(pattern)
    }

    /// The condition on indices under which some subscripts are of this pattern.
    pub fn fits(&self, g: &mut Graph, subscripts: &[Subscript]) -> Id {
        let values: Values =
            subscripts.iter().enumerate().map(|(k, at)| (position(k), at.value.clone())).collect();
        let mut all = g.truth(true);
        for (k, relation) in &self.relations {
            // A subscript lies below its size, so it is enough to know it up to a multiple of that.
            let is_unit = relation.split(position(*k)).and_then(|(factor, _)| factor.known());
            let size = subscripts[*k].size.as_ref().filter(|_| matches!(is_unit, Some(1 | -1)));
            let holds = is_zero(g, relation.substitute(&values), size);
            all = g.and(all, holds);
            if g[all].op == Op::Truth(false) {
                break;
            }
        }
        all
    }
}

/// Whether `int` is zero, or a multiple of `modulus`, as far as can be shown.
fn is_zero(g: &mut Graph, int: Int, modulus: Option<&Int>) -> Id {
    let straight = modulus.map_or(int.clone(), |modulus| without_wraps(&int, Some(modulus)));
    let is_multiple = modulus.is_some_and(|modulus| {
        (-1..=1).any(|turns| (straight.clone() + modulus.clone() * turns).known() == Some(0))
    });
    let is_clear = |int: Int| g.binders.is_never_negative(&(int - 1));
    if is_multiple || int.known() == Some(0) {
        g.truth(true)
    } else if !straight.has_index() || is_clear(int.clone()) || is_clear(-int.clone()) {
        g.truth(false)
    } else {
        g.make(Op::IsZero, &[], &[int])
    }
}
