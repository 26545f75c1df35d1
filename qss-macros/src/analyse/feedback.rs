//! Where an error in a state's slope ends up, which decides how far stiffness forgives it.

use std::collections::{BTreeMap, BTreeSet};

use super::{Form, System};
use crate::ir::{Graph, Id, Int, Kind, Op, VarId};
use crate::model::Model;

/// As in the runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feedback {
    Unread,
    Read,
    Loop,
}

/// For each state or array of them, the others whose equations read it.
#[derive(Default)]
pub(super) struct Readership(BTreeMap<VarId, BTreeSet<VarId>>);

impl Readership {
    /// All that a state reaches through any number of equations.
    fn reached_by(&self, state: VarId) -> BTreeSet<VarId> {
        let (mut seen, mut todo) = (BTreeSet::new(), vec![state]);
        while let Some(next) = todo.pop() {
            todo.extend(
                self.0.get(&next).into_iter().flatten().filter(|&&reader| seen.insert(reader)),
            );
        }
        seen
    }

    /// A state, and all that both reach it and are reached by it.
    pub fn loop_of(&self, state: VarId) -> BTreeSet<VarId> {
        let mut found = self.reached_by(state);
        found.retain(|&other| self.reached_by(other).contains(&state));
        found.insert(state);
        found
    }
}

/// That of each state or array of them that is not [`Feedback::Unread`], and who reads whom.
pub(super) fn find(
    model: &Model,
    g: &mut Graph,
    system: &System,
) -> (BTreeMap<VarId, Feedback>, Readership) {
    let mut found = BTreeMap::new();
    found.extend(states(g, &system.signals).map(|(state, _)| (state, Feedback::Read)));
    let mut readers = Readership::default();
    // The directions in which each array reads itself. With just one, it is a chain.
    let mut directions: BTreeMap<VarId, BTreeSet<Option<bool>>> = BTreeMap::new();
    for (equation, &root) in model.equations.iter().zip(&system.derivatives) {
        let solved = system.solved(g, root, Form::Located);
        for (state, element) in states(g, &[solved]) {
            let gaps =
                element.iter().zip(&equation.element).map(|(a, b)| (a.clone() - b.clone()).known());
            if state != equation.state {
                readers.0.entry(state).or_default().insert(equation.state);
            } else if let Some(gap) = gaps.into_iter().find(|&gap| gap != Some(0)) {
                directions.entry(state).or_default().insert(gap.map(|gap| gap > 0));
            } else {
                continue;
            }
            found.insert(state, Feedback::Read);
        }
    }
    for (state, feedback) in &mut found {
        let turns = |ways: &BTreeSet<_>| ways.len() > 1 || ways.contains(&None);
        if readers.reached_by(*state).contains(state) || directions.get(state).is_some_and(turns) {
            *feedback = Feedback::Loop;
        }
    }
    let recorded = &system.signals[system.signals.len() - model.delays.len()..];
    found.extend(states(g, recorded).map(|(state, _)| (state, Feedback::Loop)));
    (found, readers)
}

fn states<'g>(g: &'g Graph, roots: &[Id]) -> impl Iterator<Item = (VarId, &'g [Int])> + use<'g> {
    g.reachable(roots).into_iter().filter_map(|id| match g[id].op {
        Op::Variable(Kind::State, state) => Some((state, &g[id].ints[..])),
        _ => None,
    })
}
