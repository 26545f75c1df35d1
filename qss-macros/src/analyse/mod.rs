//! The structure of a model: that it is whole, what must be solved and located, and who reads what.

mod blocks;
pub mod claims;
mod confusion;
mod continuity;
mod crossings;
mod divisors;
mod edges;
mod feedback;
mod flows;
mod incidence;
mod laws;
mod matching;
mod modulation;
mod rates;
mod reductions;
mod sample;
pub mod search;
mod shifts;
mod sparse;
mod traversal;
mod units;

pub use crate::ir::Form;
pub use blocks::Block;
pub use crossings::{Crossing, Signal, own_guard};
pub use divisors::{Divisor, Divisors, Quantity};
pub use feedback::Feedback;
pub use flows::{Terms, Use};
pub use incidence::{Leaf, Read, Reader, leaves};
pub use modulation::feeds_back;
pub use reductions::{Reduction, is_long};
pub use sparse::Sparse;

use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostic::Diagnostics;
use crate::ir::{CrossingId, Graph, Id, IndexId, VarId};
use crate::model::{Model, Trigger};

/// What the analysis finds. A model with errors gets an empty one.
#[derive(Default)]
pub struct System {
    /// What is left for rustc to check, because it depends on sizes that only rustc knows.
    pub claims: Vec<claims::Claim>,
    pub blocks: Vec<Block>,
    pub sparse: Option<Sparse>,
    pub crossings: Vec<Crossing>,
    /// What each zero crossing follows with its long sums written out. That of a timer is zero.
    pub signals: Vec<Id>,
    pub edges: edges::Edges,
    /// The right side of each equation, with its switches read from zero crossings.
    pub derivatives: Vec<Id>,
    /// The same with its shared terms read from flows and its long sums from reductions, as a run
    /// expands it.
    pub stepped: Vec<Id>,
    pub flows: Vec<flows::Flow>,
    pub divisors: divisors::AllDivisors,
    pub feedback: BTreeMap<VarId, Feedback>,
    /// The states that feed each other, if `Auto` could hold some still while others step.
    pub loops: Vec<BTreeSet<VarId>>,
    /// The source of each equation whose state could begin to grow from small values.
    pub sources: BTreeMap<usize, Id>,
    pub reductions: Vec<reductions::Reduction>,
    /// Likewise the condition of each event. It is false for a timer.
    pub conditions: Vec<Id>,
    pub reads: Vec<Read>,
    /// The weights of the scalars that arrays of signals only add.
    pub shifts: BTreeMap<(CrossingId, Id), Id>,
    /// The indices of the units, if the model is made of some.
    pub units: Option<Vec<IndexId>>,
    /// Whether not even handlers pass anything from one to another.
    pub are_independent: bool,
}

pub fn analyse(model: &mut Model, g: &mut Graph, errors: &mut Diagnostics) -> Option<System> {
    let mut system = System::default();
    claims::check_bounds(model, g, errors, &mut system.claims);
    rates::solve(model, g, errors);
    claims::check_equations(model, g, errors, &mut system.claims);
    let matching::Sorted { groups, coupled, before } =
        matching::match_constraints(model, g, errors, &mut system.claims);
    if errors.any() {
        return None;
    }

    let mut locator = crossings::Locator::default();
    system.blocks =
        groups.into_iter().map(|group| Block::new(group, model, g, &mut locator)).collect();
    system.sparse =
        (!coupled.is_empty()).then(|| Sparse::new(coupled, before, model, g, &mut locator));
    for equation in &model.equations {
        let mut value = equation.value;
        if let Some(sparse) = &mut system.sparse {
            let (written, is_rough) = laws::rewritten(model, g, value, false);
            (value, sparse.is_rough) = (written, sparse.is_rough || is_rough);
        }
        system.derivatives.push(locator.locate(model, g, value, None));
    }
    for (number, event) in model.events.iter().enumerate() {
        let condition = match event.trigger {
            Trigger::When(condition) | Trigger::Cause { condition, .. } => {
                let inside = g.within_ragged(&event.indices);
                let condition = g.and(inside, condition);
                locator.locate(model, g, condition, Some(number))
            }
            _ => {
                locator.timer(g, number, event);
                g.truth(false)
            }
        };
        system.conditions.push(condition);
    }
    locator.recorders(model, g);
    system.edges = std::mem::take(&mut locator.edges);
    system.crossings = locator.finish(model, g, &system.blocks);
    crossings::watch(model, g, &system.derivatives, &mut system.crossings);
    for crossing in &system.crossings {
        system.signals.push(match crossing.signal {
            Signal::Stair(_, argument) => argument,
            Signal::Timer { .. } => g.zero(),
        });
    }
    system.units = units::find(model, g, &system);
    // Only QSS reads flows, and it takes no sparse block.
    match system.sparse {
        Some(_) => system.stepped = system.derivatives.clone(),
        None => flows::separate(model, g, &mut system),
    }
    let (feedback, readers) = feedback::find(model, g, &system);
    (system.loops, system.feedback) = (modulation::loops(model, &system, &readers), feedback);
    system.sources = modulation::find(model, g, &system);
    reductions::separate(model, g, &mut system);
    system.units = system.units.take().filter(|indices| units::hold_all(&system, indices));
    system.are_independent = system
        .units
        .as_ref()
        .is_some_and(|indices| units::are_independent(model, g, &system, indices));
    claims::check_counts(model, g, &mut system, errors);
    if errors.any() {
        return None;
    }
    system.reads = incidence::reads(model, g, &system);
    system.shifts = shifts::find(g, &system);
    system.divisors = divisors::find(model, g, &system);
    Some(system)
}

impl System {
    /// Writes out the algebraic unknowns of an expression as the solutions of their blocks.
    pub fn solved(&self, g: &mut Graph, id: Id, form: Form) -> Id {
        blocks::inline(g, &self.blocks, id, form)
    }
}
