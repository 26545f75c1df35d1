//! Proving that the elements of a model's arrays are units, which can step on their own clocks.
//!
//! They are if the equations and signals of each read only its own elements, and scalars that change only
//! at events. They are independent too if the same goes for their handlers, and no unit can change those
//! scalars. Handlers outside the loops may touch anything, because all units stand still when one runs.

use super::{Crossing, Signal, System};
use crate::ir::{Depends, Graph, Id, IndexId, Int, Op};
use crate::model::{Model, Statement};
use crate::syntax::Keyword;

/// With fewer units there is little to gain.
const FEWEST_UNITS: i64 = 8;

/// The indices of the units, if the model has some.
pub(super) fn find(model: &Model, g: &Graph, system: &System) -> Option<Vec<IndexId>> {
    let first = &model[model.declared(Keyword::State).next()?];
    let (indices, whole) = (&first.indices, first.whole());
    let count = first.sizes.iter().fold(Int::from(1), |count, size| count * size.clone());
    let has_shape = count.known().is_none_or(|count| count >= FEWEST_UNITS)
        && system.blocks.is_empty()
        && system.sparse.is_none()
        && model.delays.is_empty()
        && model.declared(Keyword::State).all(|var| model[var].indices == *indices);
    let units = Units { model, g, system, indices };
    let equations = model.equations.iter().zip(&system.derivatives).all(|(equation, &root)| {
        // Fixed terms are stored by these indices, and a unit takes those at its own.
        let is_in_order = equation.indices != *indices || equation.element == whole;
        has_shape && is_in_order && units.keeps_to(root, &equation.element)
    });
    let mut on_tape = system.crossings.iter().filter(|crossing| crossing.written.is_some());
    let signals =
        on_tape.all(|crossing| crossing.indices == *indices && units.is_own(crossing, &whole));
    (has_shape && equations && signals).then(|| indices.clone())
}

struct Units<'a> {
    model: &'a Model,
    g: &'a Graph,
    system: &'a System,
    indices: &'a [IndexId],
}

impl Units<'_> {
    /// Whether an expression reads no arrays but those of the units, at this `element`.
    fn keeps_to(&self, root: Id, element: &[Int]) -> bool {
        let Self { model, g, system, indices } = *self;
        g.reachable(&[root]).into_iter().all(|id| match g[id].op {
            // What a unit stores has a fixed size.
            Op::Sum(index) if g.moves(id) && !g.binders.extent(index).1.is_fixed() => false,
            _ if g[id].ints.is_empty() => !g.depends(id, Depends::EFFECTS),
            Op::Variable(_, var) | Op::Constant(var) => {
                g[id].ints == element && model[var].indices == indices
            }
            Op::Mode(crossing) => {
                g[id].ints == element && system.crossings[crossing.0].indices == indices
            }
            _ => true,
        })
    }

    fn is_own(&self, crossing: &Crossing, element: &[Int]) -> bool {
        let parts = match crossing.signal {
            Signal::Stair(_, argument) => vec![argument, crossing.guard],
            Signal::Timer { event } => self.model.events[event].trigger.times(),
        };
        parts.into_iter().all(|part| self.keeps_to(part, element))
    }
}

/// Whether the units with these `indices` are independent.
pub(super) fn are_independent(
    model: &Model,
    g: &Graph,
    system: &System,
    indices: &[IndexId],
) -> bool {
    let (units, whole) = (
        Units { model, g, system, indices },
        indices.iter().map(|&index| index.into()).collect::<Vec<Int>>(),
    );
    let fits = |own: &Vec<IndexId>| own.is_empty() || own == indices;
    let mut independent =
        model.variables.iter().all(|variable| variable.kind().is_none() || fits(&variable.indices))
            && system.crossings.iter().all(|crossing| {
                crossing.indices.is_empty()
                    || (fits(&crossing.indices) && units.is_own(crossing, &whole))
            })
            && model.causes().next().is_none()
            && model.events.iter().all(|event| fits(&event.indices));
    let events = model.events.iter().zip(&system.conditions);
    for (event, &condition) in events.clone().filter(|(event, _)| !event.indices.is_empty()) {
        independent &= units.keeps_to(condition, &whole);
        Statement::walk(&event.body, &mut |statement| {
            independent &= statement.expression().is_none_or(|root| units.keeps_to(root, &whole));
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
    let shared: Vec<_> = (shared_crossings
        .flat_map(|(crossing, &signal)| [crossing.guard, signal]))
    .chain(events.filter(|(event, _)| event.indices.is_empty()).map(|(_, &condition)| condition))
    .collect();
    let times = model.events.iter().filter(|event| event.indices.is_empty());
    let shared = [shared, times.flat_map(|event| event.trigger.times()).collect()].concat();
    let reads_a_unit =
        |id: Id| matches!(g[id].op, Op::Variable(..) | Op::Mode(_)) && !g[id].ints.is_empty();
    independent && !g.reachable(&shared).into_iter().any(reads_a_unit)
}

/// Whether all that the runtime keeps besides belongs to one unit or another too.
pub(super) fn hold_all(system: &System, indices: &[IndexId]) -> bool {
    system.reductions.is_empty() && system.flows.iter().all(|flow| flow.indices == indices)
}
