//! Proving that the elements of a model's arrays are independent units.
//!
//! They are if each reads and writes only its own elements, and scalars that no unit can change.
//! Handlers outside the loops may touch anything, because all units stand still when one runs.

use super::{Signal, System};
use crate::ir::{Depends, Graph, Id, IndexId, Int, Op};
use crate::model::{Model, Statement};
use crate::syntax::Keyword;

/// With fewer units there is little to gain.
const FEWEST_UNITS: i64 = 8;
/// The most arrays of one kind, as in the runtime.
const MOST_SLOTS: usize = 12;

/// The indices of the units, if the model has some.
pub(super) fn find(model: &Model, g: &Graph, system: &System) -> Option<Vec<IndexId>> {
    let first = &model[model.declared(Keyword::State).next()?];
    let (indices, whole) = (&first.indices, first.whole());
    let count = first.sizes.iter().fold(Int::from(1), |count, size| count * size.clone());
    let fits = |own: &Vec<IndexId>| own.is_empty() || own == indices;
    let is_few = |keyword| model.declared(keyword).count() <= MOST_SLOTS;
    let has_shape = count.known().is_none_or(|count| count >= FEWEST_UNITS)
        && system.blocks.is_empty()
        && model.declared(Keyword::State).all(|var| model[var].indices == *indices)
        && model
            .variables
            .iter()
            .all(|variable| variable.kind().is_none() || fits(&variable.indices))
        && system.crossings.iter().all(|crossing| fits(&crossing.indices))
        && model.events.iter().all(|event| fits(&event.indices))
        && [Keyword::State, Keyword::Discrete].into_iter().all(is_few)
        && system.crossings.len().max(model.events.len()) <= MOST_SLOTS;
    if !has_shape {
        return None;
    }

    let keeps_to = |root: Id, element: &[Int]| {
        g.reachable(&[root]).into_iter().all(|id| match g[id].op {
            _ if g[id].ints.is_empty() => !g.depends(id, Depends::EFFECTS),
            Op::Variable(_, var) | Op::Constant(var) => {
                g[id].ints == element && model[var].indices == *indices
            }
            Op::Mode(_) => g[id].ints == element,
            _ => true,
        })
    };
    let mut independent =
        model.equations.iter().zip(&system.derivatives).all(|(equation, &root)| {
            // Fixed terms are stored by these indices, and a unit takes those at its own.
            let is_in_order = equation.indices != *indices || equation.element == whole;
            is_in_order && keeps_to(root, &equation.element)
        });
    for crossing in system.crossings.iter().filter(|crossing| !crossing.indices.is_empty()) {
        independent &= match crossing.signal {
            Signal::Stair(_, argument) => {
                keeps_to(argument, &whole) && keeps_to(crossing.guard, &whole)
            }
            Signal::Timer { first, period, .. } => {
                keeps_to(first, &whole) && keeps_to(period, &whole)
            }
        };
    }
    for (event, &condition) in
        model.events.iter().zip(&system.conditions).filter(|(event, _)| !event.indices.is_empty())
    {
        independent &= keeps_to(condition, &whole);
        Statement::walk(&event.body, &mut |statement| {
            independent &= statement.expression().is_none_or(|root| keeps_to(root, &whole));
            independent &= match statement {
                Statement::Assign(_, element, _) => *element == whole,
                other => !matches!(other, Statement::Stop),
            };
        });
    }
    let shared_crossings = system
        .crossings
        .iter()
        .zip(&system.signals)
        .filter(|(crossing, _)| crossing.indices.is_empty());
    let shared_events =
        model.events.iter().zip(&system.conditions).filter(|(event, _)| event.indices.is_empty());
    let shared: Vec<_> = (shared_crossings
        .flat_map(|(crossing, &signal)| [crossing.guard, signal]))
    .chain(shared_events.map(|(_, &condition)| condition))
    .collect();
    let crossings_a_unit = (g.reachable(&shared).into_iter())
        .any(|id| matches!(g[id].op, Op::Variable(..) | Op::Mode(_)) && !g[id].ints.is_empty());
    (independent && !crossings_a_unit).then(|| indices.clone())
}

/// Whether all that the runtime keeps besides belongs to one unit or another too.
pub(super) fn hold_all(system: &System, indices: &[IndexId]) -> bool {
    system.reductions.is_empty()
        && system.flows.len() <= MOST_SLOTS
        && system.flows.iter().all(|flow| flow.indices == indices)
}
