//! Flows: the terms that several equations share, and that a method has to cut short.
//!
//! If each equation expanded such a term at times of its own, what leaves one state would not be
//! what reaches the other. So the runtime expands a flow once, and all equations integrate that one
//! polynomial. Then every linear invariant holds to rounding. Terms that are affine in the states
//! need none of this, because no method drops any part of them.

mod pattern;
mod shape;
mod sites;
mod terms;

use rustc_hash::FxHashMap;

use super::{Form, System};
use crate::calculus::by_leaf;
use crate::ir::{FlowId, Graph, Id, IndexId, Int, IntOp, Kind, Op};
use crate::model::Model;
use pattern::Pattern;
use sites::{Site, element};
use terms::Term;
pub use terms::Terms;

/// A flow, or an array of them.
pub struct Flow {
    pub indices: Vec<IndexId>,
    pub uses: Vec<Use>,
}

/// A place where an equation takes a flow.
pub struct Use {
    pub equation: usize,
    /// The indices of the equation, and of the sums that it stands in.
    pub indices: Vec<IndexId>,
    /// The [`Op::Flow`] that it reads.
    pub leaf: Id,
    /// The flow as it is written there.
    pub value: Id,
    /// What the equation multiplies it by. That is zero where its branch is not taken.
    pub weight: Id,
    /// Whether the flow reads the equation's state, and so is expanded at each step of that.
    pub is_coupled: bool,
}

/// The sites that have one shape and one pattern, each where a condition holds.
struct Family {
    pattern: Pattern,
    members: Vec<(usize, Id)>,
}

/// Finds the flows, and makes [`System::stepped`] read them.
pub(super) fn separate(model: &Model, g: &mut Graph, system: &mut System) {
    let terms = Terms { system, is_f32: model.is_f32 };
    let sites = sites::find(model, g, &terms);
    let (mut flows, mut taken) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
    for family in families(g, &sites) {
        if is_private(model, g, &sites, &family) {
            continue;
        }
        let mut uses: Vec<Use> = Vec::new();
        for &(site, condition) in &family.members {
            let Site { equation, core, coefficient, value, ref subscripts, .. } = sites[site];
            let slot = family.pattern.axes.iter().map(|&k| subscripts[k].value.clone());
            let leaf = g.make(Op::Flow(FlowId(flows.len())), &[], &slot.collect::<Vec<_>>());
            let flow = g.mul(coefficient, leaf);
            taken.entry((equation, core)).or_default().push((condition, flow));

            let (own, zero) = (&model.equations[equation], g.zero());
            let alone = terms.map(g, system.derivatives[equation], |g, term| match term {
                Term::Curved { coefficient, core: other, .. } if other == core => {
                    g.mul(coefficient, flow)
                }
                _ => zero,
            });
            let weight = by_leaf(g, alone, leaf);
            let weight = g.select(condition, weight, zero);
            let free = [&own.indices[..], g.free(leaf), g.free(value), g.free(weight)].concat();
            let indices = g.binders.loops(free, &[]);
            let state = g.make(Op::Variable(Kind::State, own.state), &[], &own.element);
            let solved = system.solved(g, value, Form::Located);
            let is_coupled = always_reads(g, solved, state);
            uses.push(Use { equation, indices, leaf, value, weight, is_coupled });
        }
        flows.push(Flow { indices: indices(g, &uses, system.units.as_deref()), uses });
    }
    let stepped: Vec<_> = (system.derivatives.iter().enumerate())
        .map(|(equation, &root)| with_flows(g, &terms, root, |core| taken.get(&(equation, core))))
        .collect();
    (system.stepped, system.flows) = (stepped, flows);
}

fn always_reads(g: &mut Graph, root: Id, leaf: Id) -> bool {
    g.guards(root).into_iter().any(|(id, guard)| id == leaf && g[guard].op == Op::Truth(true))
}

/// `root` as the sum of its flows and the rest. `taken` gives what stands for a core, and where.
fn with_flows<'a>(
    g: &mut Graph,
    terms: &Terms,
    root: Id,
    taken: impl Fn(Id) -> Option<&'a Vec<(Id, Id)>>,
) -> Id {
    // They are kept apart, so that a long sum of flows stays a polynomial.
    let zero = g.zero();
    let flows = terms.map(g, root, |g, term| match term {
        Term::Exact(_) => zero,
        Term::Curved { coefficient, core, .. } => {
            let cases = taken(core).into_iter().flatten();
            let flow = cases.fold(zero, |rest, &(condition, flow)| g.select(condition, flow, rest));
            g.mul(coefficient, flow)
        }
    });
    if flows == zero {
        return root;
    }
    let rest = terms.map(g, root, |g, term| match term {
        Term::Exact(whole) => whole,
        Term::Curved { whole, core, .. } => {
            let cases = taken(core).into_iter().flatten();
            let is_flow = cases.fold(g.truth(false), |any, &(condition, _)| g.or(any, condition));
            g.select(is_flow, zero, whole)
        }
    });
    g.add(flows, rest)
}

/// Sorts the sites by what they are elements of.
fn families(g: &mut Graph, sites: &[Site]) -> Vec<Family> {
    let patterns = sites.iter().map(|site| Pattern::of(g, &site.subscripts)).enumerate();
    let mut own: Vec<_> = patterns.filter_map(|(number, own)| Some((number, own?))).collect();
    // The widest patterns come first, so that a single element finds its array.
    own.sort_by_key(|(_, pattern)| std::cmp::Reverse(pattern.axes.len()));
    let mut families: Vec<Family> = Vec::new();
    let (mut arrays, mut singles) = (FxHashMap::<_, Vec<usize>>::default(), FxHashMap::default());
    for (number, pattern) in own {
        let Site { shape, subscripts, condition, .. } = &sites[number];
        let (mut left, known) = (*condition, arrays.entry(*shape).or_default());
        for &family in known.iter() {
            let fits = families[family].pattern.fits(g, subscripts);
            let (here, misses) = (g.and(left, fits), g.not(fits));
            if g[here].op != Op::Truth(false) {
                families[family].members.push((number, here));
                left = g.and(left, misses);
            }
        }
        if g[left].op == Op::Truth(false) {
            continue;
        }
        let family = match pattern.axes.is_empty() {
            true => *singles.entry((*shape, subscripts)).or_insert(families.len()),
            false => families.len(),
        };
        if family == families.len() {
            known.extend((!pattern.axes.is_empty()).then_some(family));
            families.push(Family { pattern, members: Vec::new() });
        }
        families[family].members.push((number, left));
    }
    families
}

/// Whether each element of a family is read by the equation of one state alone.
fn is_private(model: &Model, g: &mut Graph, sites: &[Site], family: &Family) -> bool {
    let with_element = |site: &Site| {
        let subscripts = site.subscripts.iter().cloned().chain(element(model, site.equation));
        (model.equations[site.equation].state, subscripts.collect::<Vec<_>>())
    };
    let (state, first) = with_element(&sites[family.members[0].0]);
    let Some(owners) = Pattern::of(g, &first).filter(|owners| owners.axes == family.pattern.axes)
    else {
        return false;
    };
    family.members.iter().all(|&(site, _)| {
        let (other, subscripts) = with_element(&sites[site]);
        other == state && {
            let fits = owners.fits(g, &subscripts);
            g[fits].op == Op::Truth(true)
        }
    })
}

/// Indices whose ranges hold the subscripts of all uses.
fn indices(g: &mut Graph, uses: &[Use], units: Option<&[IndexId]>) -> Vec<IndexId> {
    let dimensions = g[uses[0].leaf].ints.len();
    if let Some(units) = units.filter(|units| units.len() == dimensions) {
        return units.to_vec();
    }
    let index = |axis: usize| {
        let ranges = uses.iter().map(|flow_use| g.binders.interval(&g[flow_use.leaf].ints[axis]));
        let widen = |a: (Int, Int), b: (Int, Int)| {
            (a.0.apply(IntOp::Least, b.0), a.1.apply(IntOp::Greatest, b.1))
        };
        let (first, last) = ranges.reduce(widen).unwrap_or_default();
        g.binders.fresh("flow", first, last + 1)
    };
    (0..dimensions).map(index).collect()
}
