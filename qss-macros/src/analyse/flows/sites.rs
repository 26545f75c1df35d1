//! The curved terms of the equations, each as a shape and a list of subscripts.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::pattern::{Pattern, Subscript};
use super::shape::{ShapeId, Shaper};
use super::terms::{Term, Terms, factored};
use crate::ir::{Binder, Graph, Id, Int, Op};
use crate::model::Model;

/// A term that tests on indices would split into more cases than this is taken whole. It is then
/// still found wherever it is written with the same tests.
const MOST_CASES: usize = 64;

/// How far beyond the ends of a loop its terms are looked for among the other equations.
const STENCIL: i64 = 3;

/// A curved term of an equation, for the values of its indices at which `condition` holds.
pub struct Site {
    pub equation: usize,
    pub core: Id,
    pub condition: Id,
    /// The core there is `coefficient` times `value`, and `value` has the sign of the shape.
    pub coefficient: Id,
    pub value: Id,
    pub shape: ShapeId,
    pub subscripts: Vec<Subscript>,
}

pub fn find(model: &Model, g: &mut Graph, terms: &Terms) -> Vec<Site> {
    let (mut shaper, mut sites) = (Shaper::new(model, &terms.system.crossings), Vec::new());
    for (equation, &root) in terms.system.derivatives.iter().enumerate() {
        let mut cores = Vec::new();
        terms.map(g, root, |_, term| match term {
            Term::Exact(whole) => whole,
            Term::Curved { whole, core, .. } => {
                cores.extend((!cores.contains(&core)).then_some(core));
                whole
            }
        });
        // Nothing passes between independent units, so each has flows of its own.
        let unit = element(model, equation).filter(|_| terms.system.units.is_some());
        let unit: Vec<_> = unit.collect();
        for core in cores {
            let cases = cases(g, core).into_iter();
            let mut todo: Vec<_> = cases.map(|(test, value)| (test, value, Vec::new())).collect();
            while let Some((condition, whole, assumed)) = todo.pop() {
                let (coefficient, value) = factored(g, whole);
                // Seen from either end, the term of an edge is then the same.
                let ends = g.storage_of(value).ends;
                let by_edge = g.substitute(value, &ends);
                let shaped = shaper.assuming(g, by_edge, &assumed);
                if let Some(gap) = shaper.question.clone() {
                    for (holds, test) in [(false, -gap.clone() - 1), (true, gap.clone())] {
                        let (test, answer) = (g.at_least_zero(test), [(gap.clone(), holds)]);
                        todo.push((
                            g.and(condition, test),
                            whole,
                            [&assumed, &answer[..]].concat(),
                        ));
                    }
                } else if g.moves(value) {
                    let sign = if shaped.is_negated { -1.0 } else { 1.0 };
                    let [coefficient, value] = [coefficient, value].map(|id| g.scale(sign, id));
                    let subscripts = unit.iter().chain(shaped.subscripts()).cloned().collect();
                    let shape = shaped.shape;
                    sites.push(Site {
                        equation,
                        core,
                        condition,
                        coefficient,
                        value,
                        shape,
                        subscripts,
                    });
                }
            }
        }
    }
    restore_indices(g, &mut shaper, &mut sites);
    straighten(g, &mut shaper, &mut sites);
    sites
}

/// The subscripts of the state of an equation.
pub fn element(model: &Model, equation: usize) -> impl Iterator<Item = Subscript> {
    let equation = &model.equations[equation];
    let subscripts = equation.element.iter().zip(&model[equation.state].sizes);
    subscripts.map(|(value, size)| Subscript { value: value.clone(), size: Some(size.clone()) })
}

/// The values that a core has where tests on indices choose what it reads, as at the end of a row
/// of cells, each with its condition.
fn cases(g: &mut Graph, core: Id) -> Vec<(Id, Id)> {
    let whole = vec![(g.truth(true), core)];
    let (mut cases, mut todo) = (Vec::new(), whole.clone());
    while let Some((condition, value)) = todo.pop() {
        let Some(test) = boundary_test(g, value) else {
            cases.push((condition, value));
            continue;
        };
        for holds in [false, true] {
            let (truth, negation) = (g.truth(holds), g.not(test));
            let case = g.rewrite(value, |_, id, _| (id == test).then_some(truth));
            todo.push((g.and(condition, if holds { test } else { negation }), case));
        }
        if cases.len() + todo.len() > MOST_CASES {
            return whole;
        }
    }
    cases
}

fn boundary_test(g: &Graph, root: Id) -> Option<Id> {
    let is_structure = |test: &Id| {
        g.is_index_test(*test) && g.free(*test).iter().all(|index| g.free(root).contains(index))
    };
    let branches =
        g.reachable(&[root]).into_iter().rev().filter(|&id| g[id].op == Op::If && g.moves(id));
    let mut conditions = branches.map(|id| g[id].args[0]).filter(|&test| g.is_static(test));
    conditions.find_map(|condition| g.reachable(&[condition]).into_iter().find(is_structure))
}

/// Where a term reads an index as a number, that is folded away in the equations that are written
/// out at the ends of a loop. This gives those the shape that the term has in the loop.
fn restore_indices(g: &mut Graph, shaper: &mut Shaper, sites: &mut [Site]) {
    let mut restored = FxHashMap::default();
    for site in sites.iter() {
        let is_number = |&id: &Id| g[id].op == Op::Integer || g.is_index_test(id);
        let numbers = g.reachable(&[site.value]).into_iter().filter(is_number);
        let mut indices: BTreeSet<_> = numbers.flat_map(|id| g.free(id).to_vec()).collect();
        indices.retain(|index| g.free(site.value).contains(index));
        if g.free(site.value).iter().any(|&index| g.binders[index].among.is_some()) {
            continue;
        }
        for (index, beyond) in
            indices.into_iter().flat_map(|index| (0..=STENCIL).map(move |k| (index, k)))
        {
            let Binder { start, end, .. } = g.binders[index].clone();
            for at in [start - beyond, end - 1 + beyond] {
                let values = [(index, at)].into();
                let folded = g.substitute(site.value, &values);
                let shaped = shaper.assuming(g, folded, &[]);
                let within = |at: &Subscript| Subscript {
                    value: at.value.substitute(&values),
                    ..at.clone()
                };
                let whole: Vec<_> = site.subscripts.iter().map(within).collect();
                let key = (shaped.shape, shaped.subscripts().cloned().collect::<Vec<_>>());
                restored.entry(key).or_insert((site.shape, whole, shaped.is_negated));
            }
        }
    }
    for site in sites {
        if let Some((shape, subscripts, is_negated)) =
            restored.get(&(site.shape, site.subscripts.clone()))
        {
            let sign = if *is_negated { -1.0 } else { 1.0 };
            [site.coefficient, site.value] =
                [site.coefficient, site.value].map(|id| g.scale(sign, id));
            (site.shape, site.subscripts) = (*shape, subscripts.clone());
        }
    }
}

/// Gives each site subscripts that have a [`Pattern`]. A grid that is kept in one array and wraps
/// round gets its rows and columns back. What is left is told apart by its indices.
fn straighten(g: &mut Graph, shaper: &mut Shaper, sites: &mut [Site]) {
    for number in 0..sites.len() {
        if Pattern::of(g, &sites[number].subscripts).is_some() {
            continue;
        }
        let Site { shape, subscripts, .. } = &sites[number];
        let (shape, width) = (*shape, subscripts.iter().flat_map(Subscript::strides).next());
        for site in sites.iter_mut().filter(|site| site.shape == shape) {
            let Some(width) = &width else { break };
            let grid: Option<Vec<_>> =
                site.subscripts.iter().map(|at| at.in_rows(g, width)).collect();
            if let Some(grid) = grid {
                site.subscripts = grid.concat();
                site.shape = shaper.variant(shape, vec![width.clone()]);
            }
        }
    }
    for site in sites {
        if Pattern::of(g, &site.subscripts).is_none() {
            let written: Vec<_> = site.subscripts.drain(..).map(|at| at.value).collect();
            let indices = g.binders.closure(written.iter().flat_map(Int::indices));
            site.subscripts
                .extend(indices.into_iter().map(|i| Subscript { value: i.into(), size: None }));
            site.shape = shaper.variant(site.shape, written);
        }
    }
}
