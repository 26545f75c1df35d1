//! Blocks of constraints, and their solutions as expressions.

use rustc_hash::FxHashMap;

use super::continuity::is_continuous;
use super::crossings::Locator;
use super::matching::{Group, may_meet, unknown_of};
use super::search::Values;
use crate::calculus::{jacobian, with_unknowns};
use crate::ir::{Form, Graph, Id, IndexId, Op, Tracking};
use crate::model::Model;

pub struct Block {
    pub indices: Vec<IndexId>,
    pub texts: Vec<String>,
    /// The algebraic leaves that it solves for.
    pub unknowns: Vec<Id>,
    /// Their solutions in each form. These read the unknowns of earlier blocks as leaves.
    pub located: Vec<Id>,
    searching: Vec<Id>,
    plain: Vec<Id>,
    /// The constraints, with their switches read from zero crossings.
    pub residuals: Vec<Id>,
    pub is_linear: bool,
    /// What tells its solution from others, if it is found by Newton's method.
    pub orientation: Option<Id>,
}

impl Block {
    /// The block that says `unknown = value` for each value of `index`.
    pub(super) fn given(index: IndexId, unknown: Id, value: Id) -> Self {
        Self {
            indices: vec![index],
            texts: Vec::new(),
            unknowns: vec![unknown],
            located: vec![value],
            searching: vec![value],
            plain: vec![value],
            residuals: Vec::new(),
            is_linear: true,
            orientation: None,
        }
    }

    pub(super) fn new(group: Group, model: &Model, g: &mut Graph, locator: &mut Locator) -> Self {
        let indices = group[0].0.indices.clone();
        let texts = group.iter().map(|(constraint, _)| constraint.text.clone()).collect();
        let (mut residuals, unknowns): (Vec<_>, Vec<_>) =
            group.iter().map(|(constraint, leaf)| (constraint.value, *leaf)).unzip();
        let plain: Vec<_> =
            residuals.iter().map(|&residual| g.untrack(residual, |_, _, _| true)).collect();

        // Where Newton's method is needed anyway, it finds the side of a kink by itself. Unknown on
        // one side, `z |z| = p` would have no solution once p turns negative.
        let reads_own =
            |g: &Graph, id: Id| g.reachable(&[id]).iter().any(|read| unknowns.contains(read));
        let frozen: Vec<_> =
            residuals.iter().map(|&residual| freeze_switches(g, residual)).collect();
        let is_linear = solve(g, &frozen, &unknowns).1;
        for residual in &mut residuals {
            let is_own_kink = |g: &Graph, id, tracking| {
                !is_linear && tracking == Tracking::Kink && reads_own(g, id)
            };
            let written = g.untrack(*residual, is_own_kink);
            let mut smooth = g.reachable(&[written]);
            smooth.retain(|&id| {
                matches!(
                    g[id].op,
                    Op::Compare(_, Tracking::Located) | Op::Stair(_, Tracking::Located)
                ) && !is_linear
                    && reads_own(g, id)
                    && is_continuous(model, g, written, id)
            });
            // A switch whose branches meet keeps its zero crossing, which ends a step at the corner.
            *residual = locator.locate_but(model, g, (written, None), &smooth);
        }
        let (located, plain) = (solve(g, &residuals, &unknowns).0, solve(g, &plain, &unknowns).0);
        let searched: Vec<_> =
            residuals.iter().map(|&residual| locator.searched(g, residual, &reads_own)).collect();
        let searching =
            if searched == residuals { located.clone() } else { solve(g, &searched, &unknowns).0 };
        let root =
            g[located[0]].args.first().copied().filter(|&id| matches!(g[id].op, Op::Root(_)));
        let orientation = root.map(|root| g.make(Op::Orientation, &[root], &[]));
        Self {
            indices,
            texts,
            unknowns,
            located,
            searching,
            plain,
            residuals,
            is_linear,
            orientation,
        }
    }
}

/// The expression as it is between events: each tracked switch is just some value.
fn freeze_switches(g: &mut Graph, id: Id) -> Id {
    g.rewrite(id, |g, id, node| match node.op {
        Op::Stair(_, tracking) | Op::Compare(_, tracking) if tracking != Tracking::Direct => {
            let (zero, mode) = (g.zero(), g.leaf(Op::Local(id.number() as usize)));
            Some(if g.is_condition(id) { g.less(zero, mode) } else { mode })
        }
        _ => None,
    })
}

/// The values of `unknowns` that zero `residuals`, and whether they were found directly.
fn solve(g: &mut Graph, residuals: &[Id], unknowns: &[Id]) -> (Vec<Id>, bool) {
    let tag = g.binders.fresh("unknown", 0.into(), 0.into());
    let bind = |g: &mut Graph, id: Id, _: &mut _| {
        Some(g.leaf(Op::Unknown(tag, unknowns.iter().position(|&unknown| unknown == id)?)))
    };
    let residuals: Vec<_> = residuals.iter().map(|&residual| g.rewrite(residual, bind)).collect();
    let matrix = jacobian(g, &residuals, tag);
    let is_bound = |id: &Id| g.free(*id).contains(&tag);
    let jumps = g
        .reachable(&residuals)
        .iter()
        .any(|id| matches!(g[*id].op, Op::Compare(..) | Op::Stair(..)) && is_bound(id));
    if !jumps && !matrix.iter().any(is_bound) {
        let zeros = vec![g.zero(); unknowns.len()];
        let constants: Vec<_> =
            residuals.iter().map(|&residual| with_unknowns(g, residual, tag, &zeros)).collect();
        let right: Vec<_> = constants.into_iter().map(|constant| g.neg(constant)).collect();
        return (g.solve(&matrix, &right), true);
    }
    let mut args = Vec::new();
    for &unknown in unknowns {
        let element = g[unknown].ints.clone();
        args.extend(unknown_of(g, unknown).map(|var| g.make(Op::Guess(var), &[], &element)));
    }
    args.extend(residuals);
    let root = g.make(Op::Root(tag), &args, &[]);
    (g.picks(root, unknowns.len()), false)
}

/// Writes out the algebraic leaves of an expression as the solutions of their blocks.
pub(super) fn inline(g: &mut Graph, blocks: &[Block], id: Id, form: Form) -> Id {
    let id = if form == Form::Plain { g.untrack(id, |_, _, _| true) } else { id };
    Inliner { form, done: FxHashMap::default() }.inline(g, blocks, id)
}

struct Inliner {
    form: Form,
    /// The solution of each block's unknown, written out.
    done: FxHashMap<Id, Id>,
}

impl Inliner {
    fn inline(&mut self, g: &mut Graph, blocks: &[Block], id: Id) -> Id {
        g.rewrite(id, |g, leaf, _| unknown_of(g, leaf).and_then(|_| self.element(g, blocks, leaf)))
    }

    fn element(&mut self, g: &mut Graph, blocks: &[Block], leaf: Id) -> Option<Id> {
        let mut value = None;
        for (number, block) in blocks.iter().enumerate() {
            for (k, &unknown) in block.unknowns.iter().enumerate() {
                if !may_meet(g, leaf, unknown) {
                    continue;
                }
                if !self.done.contains_key(&unknown) {
                    let solution = match self.form {
                        Form::Located => block.located[k],
                        Form::Searching => block.searching[k],
                        Form::Plain => block.plain[k],
                    };
                    let solution = self.inline(g, &blocks[..number], solution);
                    self.done.insert(unknown, solution);
                }
                let (values, applies) = align(g, &block.indices, unknown, leaf);
                let solution = g.substitute(self.done[&unknown], &values);
                value = Some(
                    value.map_or(solution, |otherwise| g.select(applies, solution, otherwise)),
                );
            }
        }
        value
    }
}

/// The values of some `indices` at which `unknown` is the element `leaf`, and whether there are such.
pub(super) fn align(g: &mut Graph, indices: &[IndexId], unknown: Id, leaf: Id) -> (Values, Id) {
    let (mut values, mut tests) = (Values::new(), Vec::new());
    for (own, wanted) in g[unknown].ints.clone().into_iter().zip(g[leaf].ints.clone()) {
        match own.indices().first().and_then(|&index| Some((index, own.split(index)?))) {
            Some((index, (sign, rest))) => drop(values.insert(index, (wanted - rest) * sign)),
            None => tests.push(g.make(Op::IsZero, &[], &[own - wanted])),
        }
    }
    let limits = indices
        .iter()
        .flat_map(|&index| g.binders.limits(index))
        .map(|limit| limit.substitute(&values));
    let doubtful: Vec<_> = limits.filter(|limit| !g.binders.is_never_negative(limit)).collect();
    tests.extend(doubtful.into_iter().map(|limit| g.at_least_zero(limit)));
    (values, g.all(tests))
}
