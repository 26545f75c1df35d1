//! Matching constraints to algebraic unknowns, and grouping them into blocks.
//!
//! A constraint in a loop is matched as a whole, to an element that moves with the loop. If that
//! fails, or if one pass of a loop needs the unknowns of another, small systems are unrolled. In a large one, the
//! constraints that cannot be set apart make the sparse block.

mod coupled;

use std::collections::BTreeSet;

use super::claims::{self, Claim, Definition};
use super::search::{Search, Values};
use crate::calculus;
use crate::diagnostic::{Diagnostics, counted, list};
use crate::ir::{Depends, Graph, Id, IndexId, Int, Kind, Op, Printer, VarId};
use crate::model::{Constraint, Element, Model};
use crate::syntax::Keyword;

/// The most unknowns that are unrolled.
pub const MOST_UNROLLED: usize = 64;

/// Constraints that are solved together, each with its unknown. They share their indices.
pub type Group = Vec<(Constraint, Id)>;

/// The variable of an algebraic leaf.
pub fn unknown_of(g: &Graph, id: Id) -> Option<VarId> {
    match g[id].op {
        Op::Variable(Kind::Algebraic, var) => Some(var),
        _ => None,
    }
}

/// Whether two leaves can be the same element, each for some values of its indices.
pub fn may_meet(g: &Graph, a: Id, b: Id) -> bool {
    let is_below = |a: &Int, b: &Int| {
        (g.binders.interval(b).0 - g.binders.interval(a).1 - 1).is_never_negative()
    };
    g[a].op == g[b].op
        && g[a].ints.iter().zip(&g[b].ints).all(|(a, b)| !is_below(a, b) && !is_below(b, a))
}

/// The constraints of a model, in the order of solving.
#[derive(Default)]
pub struct Sorted {
    /// Each comes after those that it reads.
    pub groups: Vec<Group>,
    /// Those of the sparse block, whose unknowns the graph is told of, and the number of groups before it.
    pub coupled: Vec<Constraint>,
    pub before: usize,
}

pub fn match_constraints(
    model: &Model,
    g: &mut Graph,
    errors: &mut Diagnostics,
    claims: &mut Vec<Claim>,
) -> Sorted {
    if model.incomplete
        || model.constraints.iter().any(|constraint| g.depends(constraint.value, Depends::INVALID))
    {
        return Sorted::default();
    }
    let mut matching = Matching::new(g, model.constraints.clone());
    let (mut trial, mut deferred) = (Diagnostics::default(), Vec::new());
    let groups = matching.groups(g);
    for var in model.declared(Keyword::Algebraic) {
        matching.check_cover(model, g, var, &mut trial, &mut deferred);
    }
    if let Some(groups) = groups.as_ref().ok().filter(|_| !trial.any()) {
        claims.append(&mut deferred);
        return Sorted { groups: groups.clone(), ..Sorted::default() };
    }
    if let Some(constraints) = unroll(model, g) {
        matching = Matching::new(g, constraints);
        matching.report(model, g, errors);
        return Sorted { groups: matching.groups(g).unwrap_or_default(), ..Sorted::default() };
    }
    match groups {
        Ok(_) => model
            .declared(Keyword::Algebraic)
            .for_each(|var| matching.check_cover(model, g, var, errors, claims)),
        Err(_) if matching.may_be_coupled(model, g) => {
            return matching.set_apart(model, g, errors, claims);
        }
        Err(_) => matching.report(model, g, errors),
    }
    Sorted::default()
}

struct Matching {
    constraints: Vec<Constraint>,
    /// The algebraic leaves that each constraint reads, and those that it could be solved for.
    reads: Vec<Vec<Id>>,
    candidates: Vec<Vec<Id>>,
    chosen: Vec<Option<Id>>,
}

impl Matching {
    fn new(g: &mut Graph, constraints: Vec<Constraint>) -> Self {
        let (mut reads, mut candidates) = (Vec::new(), Vec::new());
        for constraint in &constraints {
            let mut leaves = g.reachable(&[constraint.value]);
            leaves.retain(|&id| unknown_of(g, id).is_some());
            let mut usable = leaves.clone();
            usable.retain(|&leaf| {
                let slope = calculus::by_leaf(g, constraint.value, leaf);
                !g.is_zero(slope) && moves_with(&g[leaf].ints, &constraint.indices)
            });
            usable.sort_by_key(|&leaf| {
                g[leaf].ints.iter().filter(|subscript| subscript.0.len() > 1).count()
            });
            reads.push(leaves);
            candidates.push(usable);
        }
        let mut matching =
            Self { chosen: vec![None; constraints.len()], constraints, reads, candidates };
        for constraint in 0..matching.chosen.len() {
            matching.augment(g, constraint, &mut BTreeSet::new());
        }
        matching
    }

    fn owners(&self, g: &Graph, leaf: Id) -> Vec<usize> {
        crate::budget::spend(self.chosen.len() / 8);
        (0..self.chosen.len())
            .filter(|&other| self.chosen[other].is_some_and(|chosen| may_meet(g, leaf, chosen)))
            .collect()
    }

    /// Finds an unknown for a constraint, moving others along an alternating path if need be.
    fn augment(&mut self, g: &Graph, constraint: usize, seen: &mut BTreeSet<usize>) -> bool {
        seen.insert(constraint);
        let candidates = self.candidates[constraint].clone();
        if let Some(&free) = candidates.iter().find(|&&leaf| self.owners(g, leaf).is_empty()) {
            self.chosen[constraint] = Some(free);
            return true;
        }
        for leaf in candidates {
            if let [owner] = self.owners(g, leaf)[..]
                && !seen.contains(&owner)
            {
                let before = self.chosen[owner].take();
                self.chosen[constraint] = Some(leaf);
                if self.augment(g, owner, seen) {
                    return true;
                }
                (self.chosen[constraint], self.chosen[owner]) = (None, before);
            }
        }
        false
    }

    /// The strongly connected groups in the order of solving. Fails if a constraint is unmatched,
    /// or with the number of one that couples passes of a loop.
    fn groups(&self, g: &Graph) -> Result<Vec<Group>, Option<usize>> {
        let chosen: Vec<Id> = self.chosen.iter().copied().collect::<Option<_>>().ok_or(None)?;
        let needs: Vec<Vec<usize>> = self
            .reads
            .iter()
            .map(|reads| reads.iter().flat_map(|&leaf| self.owners(g, leaf)).collect())
            .collect();
        let upstream: Vec<BTreeSet<usize>> = (0..chosen.len())
            .map(|start| {
                let (mut found, mut todo) = (BTreeSet::new(), vec![start]);
                while let Some(next) = todo.pop() {
                    if found.insert(next) {
                        todo.extend(&needs[next]);
                    }
                }
                found
            })
            .collect();
        crate::budget::spend(upstream.iter().map(BTreeSet::len).sum());
        // Members of one group have the same upstream set, and it is larger than those they read.
        let sets: BTreeSet<_> = upstream.iter().map(|set| (set.len(), set)).collect();
        let mut groups = Vec::new();
        for (_, set) in sets {
            let members: Vec<_> =
                (0..chosen.len()).filter(|&member| upstream[member] == *set).collect();
            for &member in &members {
                let is_unsafe = |&leaf: &Id| {
                    members
                        .iter()
                        .any(|&other| leaf != chosen[other] && may_meet(g, leaf, chosen[other]))
                };
                if self.constraints[member].indices != self.constraints[members[0]].indices
                    || self.reads[member].iter().any(is_unsafe)
                {
                    return Err(Some(member));
                }
            }
            groups.push(
                members
                    .iter()
                    .map(|&member| (self.constraints[member].clone(), chosen[member]))
                    .collect(),
            );
        }
        Ok(groups)
    }

    /// Checks that each element of `var` has one constraint.
    fn check_cover(
        &self,
        model: &Model,
        g: &mut Graph,
        var: VarId,
        errors: &mut Diagnostics,
        claims: &mut Vec<Claim>,
    ) {
        let matched = self
            .constraints
            .iter()
            .zip(&self.chosen)
            .filter_map(|(constraint, &leaf)| Some((constraint, leaf?)));
        let own: Vec<_> = matched
            .filter(|&(_, leaf)| unknown_of(g, leaf) == Some(var))
            .map(|(c, leaf)| (c, g[leaf].ints.clone()))
            .collect();
        let definitions: Vec<_> = own
            .iter()
            .map(|(c, element)| Definition { location: c.location, indices: &c.indices, element })
            .collect();
        let help =
            "there are too few constraints: each algebraic unknown needs a `0 = ...;` of its own";
        claims::check_once(model, g, var, &definitions, ("constraint", help), errors, claims);
    }

    /// Reports the constraints and unknowns that are left over.
    fn report(&self, model: &Model, g: &mut Graph, errors: &mut Diagnostics) {
        let mut spare: Vec<(VarId, String)> = Vec::new();
        let is_unrolled = self.constraints.iter().all(|constraint| constraint.indices.is_empty());
        for var in model.declared(Keyword::Algebraic) {
            let small = elements(model, g, var).filter(|_| is_unrolled);
            for element in small.unwrap_or_else(|| vec![model[var].whole()]) {
                let leaf = g.make(Op::Variable(Kind::Algebraic, var), &[], &element);
                if self.owners(g, leaf).is_empty() {
                    spare.push((var, Printer::new(g, model).element(var, &element)));
                }
            }
        }
        let unmatched: Vec<_> = (0..self.chosen.len())
            .filter(|&constraint| self.chosen[constraint].is_none())
            .collect();
        let spare_names = list(spare.iter().take(8).map(|(_, name)| name.clone()));
        let mut reported = BTreeSet::new();
        for &number in &unmatched {
            let constraint = &self.constraints[number];
            if reported.insert(&constraint.text) {
                let (what, help) = self.explain(model, g, number, &spare_names);
                errors.error(constraint.location, what, help);
            }
        }
        if let Some(&(var, _)) = spare.first().filter(|_| spare.len() > unmatched.len()) {
            let unknowns = self.chosen.len() - unmatched.len() + spare.len();
            errors.error(
                model[var].location(),
                format!(
                    "too few constraints: {} for {}",
                    counted(self.chosen.len(), "constraint"),
                    counted(unknowns, "algebraic unknown")
                ),
                format!("nothing determines {spare_names}; add a constraint `0 = ...;`"),
            );
        }
    }

    fn explain(
        &self,
        model: &Model,
        g: &mut Graph,
        number: usize,
        spare: &str,
    ) -> (String, String) {
        let derivative = calculus::by_time(g, self.constraints[number].value);
        let (g, printer) = (&*g, Printer::new(g, model));
        let derivative = printer.expression(derivative);
        let text = &self.constraints[number].text;
        let undetermined = if spare.is_empty() {
            String::new()
        } else {
            format!(", and nothing determines {spare}")
        };
        if self.candidates[number].is_empty()
            && !self.constraints[number].indices.is_empty()
            && !self.reads[number].is_empty()
        {
            return (
                format!("`{text}` has no unknown of its own for each pass of the loop"),
                "it must be solvable for an algebraic element whose subscripts are the loop's indices, give or take a constant".into(),
            );
        }
        if self.candidates[number].is_empty() {
            let states = g
                .reachable(&[self.constraints[number].value])
                .into_iter()
                .filter(|&id| matches!(g[id].op, Op::Variable(Kind::State, _)));
            return match list(states.map(|state| printer.expression(state))) {
                states if states.is_empty() => (
                    format!(
                        "too many constraints: `{text}` has no algebraic unknown to solve for{undetermined}"
                    ),
                    "declare the unknown as `algebraic z = guess;`".into(),
                ),
                states => (
                    format!(
                        "the system has an index above 1: `{text}` constrains {states} and no algebraic unknown{undetermined}"
                    ),
                    format!(
                        "write its derivative in its place, `0 = {derivative};`, and start from values that satisfy it"
                    ),
                ),
            };
        }
        // All that this constraint could displace compete with it for too few unknowns.
        let (mut rivals, mut todo) = (BTreeSet::new(), vec![number]);
        while let Some(next) = todo.pop() {
            if rivals.insert(next) {
                todo.extend(self.candidates[next].iter().flat_map(|&leaf| self.owners(g, leaf)));
            }
        }
        let texts: BTreeSet<_> =
            rivals.iter().map(|&rival| self.constraints[rival].text.clone()).collect();
        let unknowns = list(
            rivals
                .iter()
                .filter_map(|&rival| Some(printer.expression(self.chosen[rival]?)))
                .take(8),
        );
        let (headline, help) = match spare {
            "" => ("too many constraints", "remove a constraint, or declare another `algebraic`"),
            _ => (
                "the constraints are structurally singular",
                "each unknown must appear in a constraint of its own",
            ),
        };
        (
            format!("{headline}: {} have only {unknowns} to solve for{undetermined}", list(texts)),
            help.into(),
        )
    }
}

/// Whether the subscripts are these indices, each once, give or take a constant.
pub fn moves_with(element: &[Int], indices: &[IndexId]) -> bool {
    let mut used = Vec::new();
    for subscript in element.iter().filter(|subscript| subscript.has_index()) {
        let is_step = |index| {
            subscript.split(index).is_some_and(|(factor, rest)| {
                matches!(factor.known(), Some(1 | -1)) && !rest.has_index()
            })
        };
        match indices.iter().find(|&&index| is_step(index)) {
            Some(index) if !used.contains(index) => used.push(*index),
            _ => return false,
        }
    }
    used.len() == indices.len()
}

/// Every value of some indices, if their ranges are known and small.
fn passes(g: &Graph, indices: &[IndexId], outer: &Values) -> Option<Vec<Values>> {
    let (search, mut passes) = (Search::all(&g.binders, indices), Vec::new());
    let is_small = |&index: &_| {
        g.binders.extent(index).1.known().is_some_and(|len| len <= 2 * MOST_UNROLLED as i64)
    };
    if !search.ints().all(Int::is_known_but_for_indices) || !indices.iter().all(is_small) {
        return None;
    }
    let too_many = search.run(&mut outer.clone(), &mut |values| {
        passes.push(values.clone());
        (passes.len() > 2 * MOST_UNROLLED).then_some(())
    });
    too_many.is_none().then_some(passes)
}

fn elements(model: &Model, g: &Graph, var: VarId) -> Option<Vec<Element>> {
    let passes = passes(g, &model[var].indices, &Values::new())?;
    Some(
        passes
            .iter()
            .map(|values| model[var].whole().iter().map(|axis| axis.substitute(values)).collect())
            .collect(),
    )
}

/// The constraints with their loops, and their sums over unknowns, written out.
fn unroll(model: &Model, g: &mut Graph) -> Option<Vec<Constraint>> {
    let unknowns: Option<usize> =
        model.declared(Keyword::Algebraic).map(|var| Some(elements(model, g, var)?.len())).sum();
    unknowns.filter(|&unknowns| unknowns <= MOST_UNROLLED)?;
    unrolled(g, &model.constraints, Depends::ALGEBRAIC)
}

/// Some constraints with their loops written out, and the sums that depend on what is `sought`.
pub fn unrolled(
    g: &mut Graph,
    constraints: &[Constraint],
    sought: Depends,
) -> Option<Vec<Constraint>> {
    let mut unrolled = Vec::new();
    for constraint in constraints {
        for values in passes(g, &constraint.indices, &Values::new())? {
            let mut value = g.substitute(constraint.value, &values);
            let is_due = |g: &Graph, id: Id| {
                matches!(g[id].op, Op::Sum(_)) && g.free(id).is_empty() && g.depends(id, sought)
            };
            while let Some(sum) = g.reachable(&[value]).into_iter().find(|&id| is_due(g, id)) {
                let (Op::Sum(index), term) = (g[sum].op, g[sum].args[0]) else { break };
                let terms: Vec<_> = passes(g, &[index], &Values::new())?
                    .iter()
                    .map(|values| g.substitute(term, values))
                    .collect();
                let reduction = g.sum_of(terms);
                value = g.rewrite(value, |_, id, _| (id == sum).then_some(reduction));
            }
            unrolled.push(Constraint { indices: Vec::new(), value, ..constraint.clone() });
        }
    }
    Some(unrolled)
}
