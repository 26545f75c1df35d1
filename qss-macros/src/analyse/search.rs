//! Inverting subscripts: the values of some indices at which subscripts name a given element.
//!
//! The answer is a small nest of loops, which is emitted as code or run here. It costs time for
//! each solution and not for each value of the indices, so it does not grow with the sizes.

use std::collections::BTreeMap;

use crate::budget;
use crate::ir::{Atom, Binders, FieldId, Grouping, IndexId, Int, IntOp};

#[derive(Clone)]
pub enum Step {
    /// Each value from the first up to but not including the second.
    Range(IndexId, Int, Int),
    /// Each value within a distance of one of the centres.
    Near(IndexId, Vec<Int>, i64),
    /// Each member of a group.
    Among(IndexId, Grouping, Int),
    Let(IndexId, Int),
    /// Goes on only if this is not negative.
    Test(Int),
}

impl Step {
    pub fn over(binders: &Binders, index: IndexId) -> Self {
        Self::Range(index, binders[index].start.clone(), binders[index].end.clone())
    }
}

#[derive(Clone, Default)]
pub struct Search(pub Vec<Step>);

pub type Values = BTreeMap<IndexId, Int>;

impl Search {
    /// Finds the values of `indices`, in their ranges, at which `subscripts` equal `element`.
    pub fn invert(
        binders: &mut Binders,
        indices: &[IndexId],
        subscripts: &[Int],
        element: &[IndexId],
    ) -> Self {
        if subscripts.iter().any(Int::has_lookup)
            || indices.iter().any(|&index| binders[index].among.is_some())
        {
            return super::traversal::invert(binders, indices, subscripts, element);
        }
        let mut unknown = indices.to_vec();
        let mut limits: Vec<Int> =
            indices.iter().flat_map(|&index| binders.limits(index)).collect();
        let mut equations: Vec<Int> = Vec::new();
        for (subscript, &target) in subscripts.iter().zip(element) {
            equations.push(unwrap(binders, subscript, &mut unknown, &mut limits) - target);
        }

        // Given the turns of a wrap, a stride has one solution. The other way round, each value is tried.
        unknown.rotate_left(indices.len());

        let mut solved: Vec<(IndexId, Int)> = Vec::new();
        while let Some(equation) = equations.pop() {
            let pivot =
                indices.iter().rev().filter(|index| unknown.contains(index)).find_map(|&index| {
                    let (factor, rest) = equation.split(index)?;
                    factor
                        .known()
                        .filter(|factor| factor.abs() == 1)
                        .map(|factor| (index, rest * -factor))
                });
            let Some((index, value)) = pivot else {
                limits.extend([equation.clone(), -equation]);
                continue;
            };
            let values = [(index, value.clone())].into();
            let others = equations
                .iter_mut()
                .chain(&mut limits)
                .chain(solved.iter_mut().map(|(_, value)| value));
            others.for_each(|int| *int = int.substitute(&values));
            unknown.retain(|&other| other != index);
            solved.push((index, value));
        }

        let mut steps = Vec::new();
        let test_ready = |limits: &mut Vec<Int>, unbound: &[IndexId], steps: &mut Vec<Step>| {
            for limit in limits.extract_if(.., |limit| {
                !unbound.iter().any(|index| limit.indices().contains(index))
            }) {
                if !limit.indices().iter().all(|index| element.contains(index))
                    || !binders.is_never_negative(&limit)
                {
                    steps.push(Step::Test(limit));
                }
            }
        };
        test_ready(&mut limits, &unknown, &mut steps);
        for (position, &index) in unknown.iter().enumerate() {
            let (mut start, mut last) = binders.interval(&index.into());
            let inner = &unknown[position + 1..];
            limits.retain(|limit| {
                let is_ready = !inner.iter().any(|index| limit.indices().contains(index));
                let Some((factor, rest)) =
                    limit.split(index).filter(|(factor, _)| is_ready && factor.known() != Some(0))
                else {
                    return true;
                };
                // A factor that is a size may be zero, so then the limit is tested as well.
                let divisor = |factor: Int| factor.apply(IntOp::Greatest, 1.into());
                if factor.is_never_negative() {
                    start = start.clone().apply(
                        IntOp::Greatest,
                        -rest.apply(IntOp::Quotient, divisor(factor.clone())),
                    );
                } else if (-factor.clone()).is_never_negative() {
                    last = last
                        .clone()
                        .apply(IntOp::Least, rest.apply(IntOp::Quotient, divisor(-factor.clone())));
                }
                factor.known().is_none()
            });
            steps.push(Step::Range(index, start, last + 1));
            test_ready(&mut limits, inner, &mut steps);
        }
        steps.extend(solved.into_iter().map(|(index, value)| Step::Let(index, value)));
        Self(steps)
    }

    /// Every value of `indices`.
    pub fn all(binders: &Binders, indices: &[IndexId]) -> Self {
        let step = |&index: &IndexId| match &binders[index].among {
            Some(among) => Step::Among(index, among.grouping, among.group.clone()),
            None => Step::over(binders, index),
        };
        Self(indices.iter().map(step).collect())
    }

    /// The same with all the edges of a graph in place of those of one node, as slots have them.
    pub fn slots(binders: &Binders, indices: &[IndexId]) -> Self {
        Self(indices.iter().map(|&index| Step::over(binders, index)).collect())
    }

    pub fn ints(&self) -> impl Iterator<Item = &Int> + Clone {
        self.0.iter().flat_map(|step| match step {
            Step::Range(_, start, end) => vec![start, end],
            Step::Near(_, centres, _) => centres.iter().collect(),
            Step::Among(_, _, int) | Step::Let(_, int) | Step::Test(int) => vec![int],
        })
    }

    /// Calls `found` at each solution until it gives something. All sizes must be known, and no graph read.
    pub fn run<T>(
        &self,
        values: &mut Values,
        found: &mut dyn FnMut(&mut Values) -> Option<T>,
    ) -> Option<T> {
        run(&self.0, values, found)
    }
}

/// The key under which [`Values`] have a size that is being tried.
pub fn key_of(field: FieldId) -> IndexId {
    IndexId(usize::MAX - 1 - field.0)
}

pub fn evaluate(int: &Int, values: &Values) -> i64 {
    let atom = |atom: &Atom| match atom {
        Atom::Index(index) => values.get(index).and_then(Int::known).unwrap_or(0),
        Atom::Field(field) => values.get(&key_of(*field)).and_then(Int::known).unwrap_or(0),
        Atom::Size(_) => 0,
        Atom::Apply(op, sides) => {
            let (a, b) = (evaluate(&sides[0], values), evaluate(&sides[1], values));
            match op {
                IntOp::Quotient => a.div_euclid(b.max(1)),
                IntOp::Wrap => a.rem_euclid(b.max(1)),
                IntOp::Least => a.min(b),
                IntOp::Greatest => a.max(b),
                IntOp::Group(_) | IntOp::Degree(_) => 0,
            }
        }
    };
    let term = |(atoms, &factor): (&Vec<Atom>, &i64)| {
        atoms.iter().map(atom).fold(factor, i64::saturating_mul)
    };
    int.0.iter().map(term).fold(0, i64::saturating_add)
}

fn run<T>(
    steps: &[Step],
    values: &mut Values,
    found: &mut dyn FnMut(&mut Values) -> Option<T>,
) -> Option<T> {
    budget::spend(2);
    let Some((step, rest)) = steps.split_first() else {
        return found(values);
    };
    let at = |int: &Int| evaluate(int, values);
    let (index, mut choices): (_, Box<dyn Iterator<Item = i64>>) = match step {
        Step::Test(int) => return if at(int) >= 0 { run(rest, values, found) } else { None },
        Step::Among(..) => return None,
        Step::Let(index, int) => (*index, Box::new([at(int)].into_iter())),
        Step::Range(index, start, end) => (*index, Box::new(at(start)..at(end))),
        Step::Near(index, centres, distance) => {
            let near = centres.iter().map(at).flat_map(|centre| {
                centre.saturating_sub(*distance)..=centre.saturating_add(*distance)
            });
            (*index, Box::new(near.collect::<std::collections::BTreeSet<_>>().into_iter()))
        }
    };
    choices.find_map(|choice| {
        values.insert(index, choice.into());
        run(rest, values, found)
    })
}

/// Writes each `a % m` as `a - m w`, where `w` is a new unknown that counts the turns.
pub(super) fn unwrap(
    binders: &mut Binders,
    int: &Int,
    unknown: &mut Vec<IndexId>,
    limits: &mut Vec<Int>,
) -> Int {
    int.map(&mut |atom| match atom {
        Atom::Apply(IntOp::Wrap, sides) if sides[0].has_index() => {
            let (modulus, (least, greatest)) = (sides[1].clone(), binders.interval(&sides[0]));
            let [first, last] =
                [least, greatest].map(|end| end.apply(IntOp::Quotient, modulus.clone()));
            let turns = binders.fresh("turns", first, last + 1);
            let wrapped = unwrap(binders, &sides[0], unknown, limits) - modulus.clone() * turns;
            unknown.push(turns);
            limits.extend([wrapped.clone(), modulus - 1 - wrapped.clone()]);
            Some(wrapped)
        }
        _ => None,
    })
}
