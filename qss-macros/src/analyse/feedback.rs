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

/// For each state or array of them, some others.
type Links = BTreeMap<VarId, BTreeSet<VarId>>;

/// The others whose equations read each, and those that its own reads.
#[derive(Default)]
pub(super) struct Readership {
    readers: Links,
    read: Links,
}

impl Readership {
    /// A state, and all that both reach it and are reached by it.
    pub fn loop_of(&self, state: VarId) -> BTreeSet<VarId> {
        let both = &reached(&self.readers, state) & &reached(&self.read, state);
        both.into_iter().chain([state]).collect()
    }
}

/// All that a state leads to by any number of `links`.
fn reached(links: &Links, state: VarId) -> BTreeSet<VarId> {
    let (mut seen, mut todo) = (BTreeSet::new(), vec![state]);
    while let Some(next) = todo.pop() {
        todo.extend(links.get(&next).into_iter().flatten().filter(|&&other| seen.insert(other)));
    }
    seen
}

/// That of each state or array of them that is not [`Feedback::Unread`], and who reads whom.
pub(super) fn find(
    model: &Model,
    g: &mut Graph,
    system: &System,
) -> (BTreeMap<VarId, Feedback>, Readership) {
    let mut found = BTreeMap::new();
    found.extend(states(g, &system.signals).map(|(state, _)| (state, Feedback::Read)));
    let mut links = Readership::default();
    // The directions in which each array reads itself. With just one, it is a chain.
    let mut directions: BTreeMap<VarId, BTreeSet<Option<bool>>> = BTreeMap::new();
    for (equation, &root) in model.equations.iter().zip(&system.derivatives) {
        let solved = system.solved(g, root, Form::Located);
        for (state, element) in states(g, &[solved]) {
            let gaps =
                element.iter().zip(&equation.element).map(|(a, b)| (a.clone() - b.clone()).known());
            if state != equation.state {
                links.readers.entry(state).or_default().insert(equation.state);
                links.read.entry(equation.state).or_default().insert(state);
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
        if reached(&links.readers, *state).contains(state)
            || directions.get(state).is_some_and(turns)
        {
            *feedback = Feedback::Loop;
        }
    }
    let recorded = &system.signals[system.signals.len() - model.delays.len()..];
    found.extend(states(g, recorded).map(|(state, _)| (state, Feedback::Loop)));
    (found, links)
}

fn states<'g>(g: &'g Graph, roots: &[Id]) -> impl Iterator<Item = (VarId, &'g [Int])> + use<'g> {
    g.reachable(roots).into_iter().filter_map(|id| match g[id].op {
        Op::Variable(Kind::State, state) => Some((state, &g[id].ints[..])),
        _ => None,
    })
}
