//! Finding the sums that are long enough to be kept up to date term by term.

use rustc_hash::FxHashMap;

use super::{Block, Signal, System};
use crate::calculus::{Expander, Reading};
use crate::ir::{
    Among, Binder, Depends, Graph, Grouping, Id, IndexId, Int, IntOp, Kind, Op, ReductionId,
    Sorted, VarId,
};
use crate::limits;
use crate::model::{Model, Variable};
use crate::syntax::Keyword;

const HUB: i64 = limits::HUB as i64;
const LEAF: i64 = limits::LEAF as i64;

/// A sum that the runtime keeps.
pub struct Reduction {
    pub text: String,
    /// Whether it is along the quantized states, for equations, or along the states, for events.
    pub is_quantized: bool,
    /// The index of the leaves, and the sum of the terms of one leaf.
    pub leaf: IndexId,
    pub terms: Id,
    /// For a sum over the edges of a node, those edges by their nodes. Each hub then has a tree of its own,
    /// and the index of the leaves runs over all their slots.
    pub hubs: Option<Grouping>,
}

/// Makes equations, zero crossings and conditions read their long sums from reductions.
pub(super) fn separate(model: &mut Model, g: &mut Graph, system: &mut System) {
    let mut finder =
        Finder { model, reductions: Vec::new(), blocks: Vec::new(), known: FxHashMap::default() };
    let uses = system.flows.iter_mut().flat_map(|flow| &mut flow.uses);
    let stepped = system.stepped.iter_mut().filter(|_| system.sparse.is_none());
    for root in stepped.chain(uses.flat_map(|at| [&mut at.value, &mut at.weight])) {
        *root = finder.replace(g, *root, true);
    }
    for crossing in &mut system.crossings {
        crossing.guard = finder.replace(g, crossing.guard, false);
        if let Signal::Stair(_, argument) = &mut crossing.signal {
            *argument = finder.replace(g, *argument, false);
        }
    }
    system.conditions.iter_mut().for_each(|root| *root = finder.replace(g, *root, false));
    system.reductions = finder.reductions;
    system.blocks.append(&mut finder.blocks);
}

/// Whether a sum over an `index` may have more terms than are worth adding up anew for each reader.
pub fn is_long(g: &Graph, index: IndexId) -> bool {
    g.binders.extent(index).1.known().is_none_or(|len| len > HUB)
}

struct Finder<'a> {
    model: &'a mut Model,
    reductions: Vec<Reduction>,
    blocks: Vec<Block>,
    known: FxHashMap<(Id, bool), Option<Id>>,
}

impl Finder<'_> {
    fn replace(&mut self, g: &mut Graph, root: Id, is_quantized: bool) -> Id {
        if !g.reachable(&[root]).iter().any(|&id| matches!(g[id].op, Op::Sum(_))) {
            return root;
        }
        let guards: FxHashMap<_, _> = g.guards(root).into_iter().collect();
        g.rewrite(root, |g, id, node| {
            let Op::Sum(index) = node.op else { return None };
            if !self.known.contains_key(&(id, is_quantized)) {
                let is_due = self.is_worth_keeping(g, id, index, guards[&id]);
                let reduction = is_due
                    .then(|| self.reduction(g, id, index, node.args[0], is_quantized))
                    .flatten();
                self.known.insert((id, is_quantized), reduction);
            }
            self.known[&(id, is_quantized)]
        })
    }

    fn is_worth_keeping(&self, g: &mut Graph, sum: Id, index: IndexId, guard: Id) -> bool {
        let reads_elements = g.reachable(&[sum]).iter().any(|&id| {
            matches!(g[id].op, Op::Variable(..) | Op::Mode(_) | Op::Flow(_))
                && g.free(id).contains(&index)
        });
        // A reduction is formed even where its branch is not taken, so its subscripts must hold there.
        let reached = g.weaken(guard, Graph::is_index_test);
        let has_one_value = match g.binders[index].among {
            Some(_) => {
                let ends = g.storage(&[index]).ends;
                let is_known = |free: &IndexId| {
                    *free == index
                        || (ends.contains_key(free) && g.binders[*free].reads().is_empty())
                };
                g.free(g[sum].args[0]).iter().chain(ends.keys()).all(is_known)
            }
            None => g.free(sum).is_empty(),
        };
        has_one_value
            && is_long(g, index)
            && reads_elements
            && !g.depends(sum, Depends::OPAQUE)
            && (g[reached].op == Op::Truth(true)
                || !g.reachable(&[sum]).into_iter().any(|id| self.model.may_be_out_of_range(g, id)))
    }

    /// The leaf that stands for the sum of `term` over `index`, if the runtime can keep that.
    fn reduction(
        &mut self,
        g: &mut Graph,
        sum: Id,
        index: IndexId,
        mut term: Id,
        is_quantized: bool,
    ) -> Option<Id> {
        let text = g.texts.get(&sum).cloned().unwrap_or_else(|| "a sum".into());
        let reading = if is_quantized { Reading::quantized(3) } else { Reading::exact(3) };
        let reads_reduction =
            g.reachable(&[term]).iter().any(|&id| matches!(g[id].op, Op::Reduction(..)));
        let (whole, among) = (g.make(Op::Sum(index), &[term], &[]), g.binders[index].among.clone());
        if let Some(among) = &among {
            let (storage, own) =
                (g.storage(&[index]), Among { group: among.group_of(index), ..among.clone() });
            let (is_hub, zero) = (g.at_least_zero(own.degree() - HUB - 1), g.zero());
            let (is_wanted, value) =
                (g.and(storage.is_reached, is_hub), g.substitute(term, &storage.ends));
            term = g.select(is_wanted, value, zero);
        }
        if !Expander::new(g, reading, false).is_closed(term) {
            if !is_quantized || reads_reduction {
                return None;
            }
            term = self.hold(g, &text, index, term);
        }
        if let Some(among) = among {
            return Some(self.at_hubs(g, (whole, term), (index, among), (text, is_quantized)));
        }
        let (start, len) = g.binders.extent(index);
        let leaves =
            (len + (LEAF - 1)).apply(IntOp::Quotient, LEAF.into()).apply(IntOp::Greatest, 1.into());
        let leaf = g.binders.fresh("leaf", 0.into(), leaves);
        let (first, binder) = (start + Int::from(leaf) * LEAF, g.binders[index].clone());
        let within = g.binders.fresh(&binder.name, first.clone(), first + LEAF);
        let (term, exists, zero) = (
            g.substitute(term, &[(index, within.into())].into()),
            g.at_least_zero(binder.end - 1 - within),
            g.zero(),
        );
        let term = g.select(exists, term, zero);
        let terms = g.make(Op::Sum(within), &[term], &[]);
        self.reductions.push(Reduction { text, is_quantized, leaf, terms, hubs: None });
        let depends = g.dependence(terms);
        Some(g.leaf(Op::Reduction(ReductionId(self.reductions.len() - 1), depends)))
    }

    /// What stands for the sum `whole` over the edges of a node: a tree of each edge's `term` if that is a hub.
    fn at_hubs(
        &mut self,
        g: &mut Graph,
        (whole, term): (Id, Id),
        (index, among): (IndexId, Among),
        (text, is_quantized): (String, bool),
    ) -> Id {
        let (binder, sorted) =
            (g.binders[index].clone(), |sorted| Grouping { sorted, ..among.grouping });
        let slots = binder.end.clone().apply(IntOp::Quotient, 4.into());
        let leaf = g.binders.fresh("leaf", 0.into(), slots.clone());
        let of_leaf = Among {
            grouping: sorted(Sorted::EdgesByLeaf),
            group: leaf.into(),
            groups: slots.clone() + 1,
        };
        let within = g.binders.add(Binder { among: Some(of_leaf), ..binder });
        let term = g.substitute(term, &[(index, within.into())].into());
        let terms = g.make(Op::Sum(within), &[term], &[]);
        self.reductions.push(Reduction {
            text,
            is_quantized,
            leaf,
            terms,
            hubs: Some(among.grouping),
        });
        let root = among.group.clone().apply(IntOp::Group(sorted(Sorted::NodesByRoot)), slots + 1);
        let kept = g.make(
            Op::Reduction(ReductionId(self.reductions.len() - 1), g.dependence(terms)),
            &[],
            &[root],
        );
        let is_hub = g.at_least_zero(among.degree() - HUB - 1);
        g.select(is_hub, kept, whole)
    }

    /// Makes each term an algebraic unknown of its own, which has a cubic and its own refreshes.
    fn hold(&mut self, g: &mut Graph, text: &str, index: IndexId, term: Id) -> Id {
        let (var, (start, len)) = (VarId(self.model.variables.len()), g.binders.extent(index));
        let shape = (vec![len.clone()], vec![g.binders.fresh("term", 0.into(), len)]);
        let variable = Variable::hidden(text.to_owned(), Keyword::Algebraic, shape, g.zero());
        self.model.variables.push(Variable { holds_terms: true, ..variable });
        let unknown = g.make(Op::Variable(Kind::Algebraic, var), &[], &[Int::from(index) - start]);
        self.blocks.push(Block::given(index, unknown, term));
        unknown
    }
}
