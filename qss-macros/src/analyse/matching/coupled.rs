//! Finding the constraints of the sparse block. All that can be solved before it or after it keep their own blocks.

use std::collections::BTreeSet;

use super::{Group, Matching, Sorted, unknown_of};
use crate::analyse::claims::Claim;
use crate::diagnostic::{Diagnostics, list};
use crate::ir::{Graph, Id, IndexId, Int, IntOp, Op, Printer, VarId};
use crate::model::{Constraint, Model};
use crate::syntax::Keyword;

impl Matching {
    /// Whether only a run can tell if the constraints have one unknown each.
    pub(super) fn may_be_coupled(&self, model: &Model, g: &Graph) -> bool {
        let read = variables(g, self.reads.concat());
        self.reads.iter().all(|reads| !reads.is_empty())
            && model.declared(Keyword::Algebraic).all(|var| read.contains(&var))
            && self
                .reads
                .iter()
                .zip(&self.candidates)
                .any(|(reads, candidates)| reads.len() > 1 || candidates.is_empty())
    }

    pub(super) fn set_apart(
        &self,
        model: &Model,
        g: &mut Graph,
        errors: &mut Diagnostics,
        claims: &mut Vec<Claim>,
    ) -> Sorted {
        let mut sparse = BTreeSet::new();
        loop {
            let is_coupled = |leaf: Option<Id>| {
                leaf.and_then(|leaf| unknown_of(g, leaf)).is_none_or(|var| sparse.contains(&var))
            };
            let (coupled, others): (Vec<_>, Vec<_>) =
                (0..self.chosen.len()).partition(|&at| is_coupled(self.chosen[at]));
            let (coupled, others, mut deferred) =
                (self.only(&coupled), self.only(&others), Vec::new());
            let groups = match others.groups(g) {
                Ok(groups) => groups,
                Err(member) => {
                    sparse.extend(variables(g, member.and_then(|member| others.chosen[member])));
                    continue;
                }
            };
            let mut joining = BTreeSet::new();
            for var in model.declared(Keyword::Algebraic).filter(|var| !sparse.contains(var)) {
                let mut trial = Diagnostics::default();
                others.check_cover(model, g, var, &mut trial, &mut deferred);
                joining.extend((trial.any() || others.leaves_some(model, g, var)).then_some(var));
            }
            // What reads the block and is read by it belongs to it.
            let [readers, read] =
                [(sparse.clone(), true), (variables(g, coupled.reads.concat()), false)]
                    .map(|(start, is_downstream)| reach(g, &groups, start, is_downstream));
            joining.extend(&(&readers & &read) - &sparse);
            if !joining.is_empty() {
                sparse.append(&mut joining);
                continue;
            }
            claims.append(&mut deferred);
            check_count(model, g, (&coupled.constraints, &sparse), errors, claims);
            let (after, mut groups): (Vec<_>, Vec<_>) = groups.into_iter().partition(|group| {
                !readers.is_disjoint(&variables(g, group.iter().map(|member| member.1)))
            });
            let before = groups.len();
            groups.extend(after);
            g.sparse = sparse;
            return Sorted { groups, coupled: coupled.constraints, before };
        }
    }

    /// Whether `var` has more elements than constraints, at some sizes. The defaults of those need not show it.
    fn leaves_some(&self, model: &Model, g: &Graph, var: VarId) -> bool {
        let own = self.constraints.iter().zip(&self.chosen).filter_map(|(constraint, &leaf)| {
            (unknown_of(g, leaf?) == Some(var)).then_some(&constraint.indices)
        });
        let spare = passes(g, [&model[var].indices], |len| len) - passes(g, own, |len| len);
        spare.known() != Some(0) && !spare.has_index()
    }

    /// That of some `members`.
    fn only(&self, members: &[usize]) -> Self {
        fn picked<T: Clone>(all: &[T], members: &[usize]) -> Vec<T> {
            members.iter().map(|&at| all[at].clone()).collect()
        }
        Self {
            constraints: picked(&self.constraints, members),
            reads: picked(&self.reads, members),
            candidates: picked(&self.candidates, members),
            chosen: picked(&self.chosen, members),
        }
    }
}

fn variables(g: &Graph, nodes: impl IntoIterator<Item = Id>) -> BTreeSet<VarId> {
    nodes.into_iter().filter_map(|id| unknown_of(g, id)).collect()
}

/// Some unknowns with all that follow from them through the `groups`, or else all that they follow from.
fn reach(
    g: &Graph,
    groups: &[Group],
    mut found: BTreeSet<VarId>,
    is_downstream: bool,
) -> BTreeSet<VarId> {
    loop {
        let before = found.len();
        for group in groups {
            let (values, own): (Vec<_>, Vec<_>) =
                group.iter().map(|(constraint, leaf)| (constraint.value, *leaf)).unzip();
            let (read, own) = (variables(g, g.reachable(&values)), variables(g, own));
            let (from, to) = if is_downstream { (read, own) } else { (own, read) };
            if !found.is_disjoint(&from) {
                found.extend(to);
            }
        }
        if found.len() == before {
            return found;
        }
    }
}

fn len(g: &Graph, index: IndexId) -> Int {
    g.binders[index].end.clone() - g.binders[index].start.clone()
}

/// The passes of some nests of loops together, if `counted` gives those of a loop from its length.
fn passes<'a>(
    g: &Graph,
    nests: impl IntoIterator<Item = &'a Vec<IndexId>>,
    counted: fn(Int) -> Int,
) -> Int {
    let of_nest = |indices: &Vec<IndexId>| {
        indices.iter().fold(Int::from(1), |count, &index| count * counted(len(g, index)))
    };
    nests.into_iter().fold(Int::default(), |sum, indices| sum + of_nest(indices))
}

/// Checks that there are as many `constraints` as `unknowns`.
fn check_count(
    model: &Model,
    g: &mut Graph,
    (constraints, unknowns): (&[Constraint], &BTreeSet<VarId>),
    errors: &mut Diagnostics,
    claims: &mut Vec<Claim>,
) {
    if let Some(ragged) = constraints
        .iter()
        .find(|constraint| constraint.indices.iter().any(|&index| len(g, index).has_index()))
    {
        let what = "this constraint ties together many unknowns, in a loop whose length depends on another loop";
        errors.error(
            ragged.location,
            what,
            "loop over the whole array, and choose the constraint of each element with `if`",
        );
        return;
    }
    let rows = || constraints.iter().map(|constraint| &constraint.indices);
    let columns = passes(g, unknowns.iter().map(|&var| &model[var].indices), |len| len);
    // A loop that is empty at small sizes gives no fewer than none.
    let (written, exact) = (
        passes(g, rows(), |len| len),
        passes(g, rows(), |len| len.apply(IntOp::Greatest, 0.into())),
    );
    let (excess, names) = (
        written.clone() - columns.clone(),
        list(unknowns.iter().map(|&var| model[var].name.clone())),
    );
    let location = constraints
        .first()
        .map(|first| first.location)
        .or(unknowns.first().map(|&var| model[var].location()));
    let Some(location) = location else { return };
    let is_plain = excess.known() != Some(0) && (excess.known().is_some() || excess.0.len() == 1);
    if is_plain {
        let printer = Printer::new(g, model);
        let how = if excess.0.values().all(|&factor| factor > 0) { "many" } else { "few" };
        let what = format!(
            "too {how} constraints: {} for {} algebraic unknowns",
            printer.int(&written),
            printer.int(&columns)
        );
        let texts = list(constraints.iter().take(8).map(|constraint| constraint.text.clone()));
        let help = format!(
            "{texts} must be solved together, one for each unknown; check the ranges of their loops"
        );
        errors.error(location, what, help);
    } else {
        let is_square = g.make(Op::IsZero, &[], &[exact - columns]);
        let what = format!("there are not as many constraints for {names} as there are unknowns");
        claims.push(Claim::of_sizes(g.not(is_square), location, what));
    }
}
