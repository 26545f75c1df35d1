//! Inverting subscripts that go through graphs.
//!
//! Each lookup is a relation between a member and its group. From a known member the group is looked up, and
//! from a known group its members are gone through, so the cost is that of the neighbours.

use super::search::{Search, Step, unwrap};
use crate::ir::{Atom, Binders, Grouping, IndexId, Int, IntOp};

/// `group` is that of `member`, among a number of `groups`.
struct Lookup {
    grouping: Grouping,
    member: IndexId,
    group: IndexId,
    groups: Int,
}

struct Problem<'a> {
    binders: &'a mut Binders,
    /// The indices that have no value yet, in the order in which to try all values if nothing else helps.
    unknown: Vec<IndexId>,
    /// What must be zero, and what must not be negative.
    equations: Vec<Int>,
    limits: Vec<Int>,
    lookups: Vec<Lookup>,
    steps: Vec<Step>,
}

/// As [`Search::invert`]. An index over the edges of a node that is not among `indices` runs over all edges.
pub(super) fn invert(
    binders: &mut Binders,
    indices: &[IndexId],
    subscripts: &[Int],
    element: &[IndexId],
) -> Search {
    let (equations, limits, lookups, steps) = Default::default();
    let mut problem = Problem { binders, unknown: Vec::new(), equations, limits, lookups, steps };
    for (subscript, &target) in subscripts.iter().zip(element) {
        let plain = problem.linear(subscript);
        problem.equations.push(plain - target);
    }
    for &index in indices {
        let among = problem.binders[index].among.clone();
        if let Some(among) =
            among.filter(|among| among.group.indices().iter().all(|node| indices.contains(node)))
        {
            let gap = problem.linear(&(among.group_of(index) - among.group));
            problem.equations.push(gap);
        }
    }
    // Only the turns of wraps are few enough to be tried before the indices.
    let is_turn = |index: &IndexId| {
        !problem.lookups.iter().any(|lookup| [lookup.member, lookup.group].contains(index))
    };
    let (turns, others): (Vec<_>, Vec<_>) = problem.unknown.iter().copied().partition(is_turn);
    problem.unknown = [&turns, indices, &others].concat();
    while !problem.unknown.is_empty() {
        crate::budget::spend(problem.unknown.len());
        if !(problem.solves_equation() || problem.follows_lookup()) {
            problem.tries_all();
        }
        problem.test_what_is_known();
    }
    problem.test_what_is_known();
    Search(problem.steps)
}

impl Problem<'_> {
    /// `int` with each lookup and each wrap made of new unknowns.
    fn linear(&mut self, int: &Int) -> Int {
        let plain = int.map(&mut |atom| match atom {
            Atom::Apply(IntOp::Group(grouping), sides) if atom.has_index() => {
                Some(self.lookup(*grouping, sides).into())
            }
            _ => None,
        });
        unwrap(self.binders, &plain, &mut self.unknown, &mut self.limits)
    }

    /// The unknown that stands for the group of a member.
    fn lookup(&mut self, grouping: Grouping, [member, groups]: &[Int; 2]) -> IndexId {
        let (least, greatest) = self.binders.interval(member);
        let value = self.linear(member);
        let [member, group] =
            [("member", least, greatest + 1), ("group", 0.into(), groups.clone())]
                .map(|(name, start, end)| self.binders.fresh(name, start, end));
        self.unknown.extend([member, group]);
        self.equations.push(value - member);
        self.lookups.push(Lookup { grouping, member, group, groups: groups.clone() });
        group
    }

    fn unknowns_of(&self, int: &Int) -> Vec<IndexId> {
        int.indices().into_iter().filter(|index| self.unknown.contains(index)).collect()
    }

    /// Gives an index a value that plainly lies within some `bounds`, and tests the rest of its range.
    fn bind(&mut self, index: IndexId, step: Step, bounds: Option<&Int>) {
        self.unknown.retain(|&other| other != index);
        self.steps.push(step);
        let is_kept = |limit: &Int| {
            bounds.is_some_and(|value| {
                self.binders.is_never_negative(&limit.substitute(&[(index, value.clone())].into()))
            })
        };
        let limits: Vec<_> =
            self.binders.limits(index).into_iter().filter(|limit| !is_kept(limit)).collect();
        self.limits.extend(limits);
    }

    fn solves_equation(&mut self) -> bool {
        let solve = |(at, equation): (usize, &Int)| {
            let [index] = self.unknowns_of(equation)[..] else { return None };
            let (factor, rest) = equation.split(index)?;
            Some((at, index, factor.known().filter(|&factor| factor != 0)?, rest))
        };
        let Some((at, index, factor, rest)) = self.equations.iter().enumerate().find_map(solve)
        else {
            return false;
        };
        // With a stride the equation stays, as the test that nothing remains.
        if factor.abs() == 1 {
            self.equations.remove(at);
        }
        let value = (rest * -factor.signum()).apply(IntOp::Quotient, factor.abs().into());
        self.bind(index, Step::Let(index, value.clone()), Some(&value));
        true
    }

    fn follows_lookup(&mut self) -> bool {
        let is_known = |index| !self.unknown.contains(&index);
        let forward = self.lookups.iter().position(|lookup| is_known(lookup.member));
        let Some(at) =
            forward.or_else(|| self.lookups.iter().position(|lookup| is_known(lookup.group)))
        else {
            return false;
        };
        let Lookup { grouping, member, group, groups } = self.lookups.remove(at);
        let found = Int::from(member).apply(IntOp::Group(grouping), groups);
        match forward {
            Some(_) if self.unknown.contains(&group) => {
                self.bind(group, Step::Let(group, found.clone()), Some(&found))
            }
            Some(_) => self.equations.push(found - group),
            None => self.bind(member, Step::Among(member, grouping, group.into()), None),
        }
        true
    }

    fn tries_all(&mut self) {
        let index = self.unknown[0];
        let (least, greatest) = self.binders.interval(&index.into());
        let is_exact = !self.binders.limits(index).iter().any(|limit| limit.indices().len() > 1);
        self.bind(
            index,
            Step::Range(index, least, greatest + 1),
            is_exact.then_some(&index.into()),
        );
    }

    fn test_what_is_known(&mut self) {
        let unknown = &self.unknown;
        let is_known = |int: &mut Int| !int.indices().iter().any(|index| unknown.contains(index));
        let zeros = self.equations.extract_if(.., is_known).flat_map(|gap| [gap.clone(), -gap]);
        self.steps.extend(self.limits.extract_if(.., is_known).chain(zeros).map(Step::Test));
    }
}
