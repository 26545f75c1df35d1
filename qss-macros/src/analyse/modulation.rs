//! Which states could begin to grow from small values, however quiet they are at present.
//!
//! Near zero, states that feed each other follow a linear system. If its coefficients are fixed, one look at the Jacobian tells
//! whether they will ever grow. If not, they are *modulated*: in `der(y) = beta * s * y - y`, an event may raise `beta`, or `s`
//! may recover. Their small values then matter, and `Auto` must not hold them still.

use std::collections::{BTreeMap, BTreeSet};

use super::feedback::Readership;
use super::{Form, System};
use crate::calculus;
use crate::ir::{Depends, Graph, Id, Kind, Op, VarId};
use crate::model::{Equation, Model};

/// The sets of states that feed each other. There are none where all states always step together, as they do without arrays.
pub(super) fn loops(model: &Model, system: &System, readers: &Readership) -> Vec<BTreeSet<VarId>> {
    let mut loops: Vec<BTreeSet<VarId>> = Vec::new();
    if system.sparse.is_some() || model.equations.iter().all(|equation| equation.indices.is_empty())
    {
        return loops;
    }
    for equation in &model.equations {
        if !loops.iter().any(|all| all.contains(&equation.state)) {
            loops.push(readers.loop_of(equation.state));
        }
    }
    loops
}

/// Whether a node is a state `on_loop`, or a `delay`, which may be of one.
pub fn feeds_back(model: &Model, g: &Graph, on_loop: &BTreeSet<VarId>, id: Id) -> bool {
    match g[id].op {
        Op::Variable(Kind::State, var) => on_loop.contains(&var),
        Op::Variable(Kind::Input, _) => model.reads_history(g, id),
        _ => false,
    }
}

/// For each equation of a state that is modulated, or on a loop with one that is: its *source*, which is its value while that
/// loop is at zero. The source is NaN if it reads other states.
pub(super) fn find(model: &Model, g: &mut Graph, system: &System) -> BTreeMap<usize, Id> {
    let mut found = BTreeMap::new();
    for on_loop in &system.loops {
        let feeds_back = |g: &Graph, id: Id| feeds_back(model, g, on_loop, id);
        let own = model
            .equations
            .iter()
            .enumerate()
            .filter(|(_, equation)| on_loop.contains(&equation.state));
        let own = Vec::from_iter(
            own.map(|(number, equation)| (number, system.solved(g, equation.value, Form::Plain))),
        );
        if own
            .iter()
            .any(|&(number, value)| is_modulated(g, &model.equations[number], value, feeds_back))
        {
            found.extend(
                own.into_iter().map(|(number, value)| (number, source(g, value, feeds_back))),
            );
        }
    }
    found
}

fn source(g: &mut Graph, value: Id, feeds_back: impl Fn(&Graph, Id) -> bool) -> Id {
    let source = g.rewrite(value, |g, id, node| {
        let vanishes = match (node.op, &node.args[..]) {
            (Op::Sub, [a, b]) => a == b,
            (Op::Div, &[top, _]) => g.is_zero(top),
            _ => feeds_back(g, id),
        };
        vanishes.then(|| g.zero())
    });
    if g.depends(source, Depends::STATE) { g.number(f64::NAN) } else { source }
}

/// Whether the slope of an equation's `value` by anything that `feeds_back` can change while that and its own state are zero.
fn is_modulated(
    g: &mut Graph,
    equation: &Equation,
    value: Id,
    feeds_back: impl Fn(&Graph, Id) -> bool,
) -> bool {
    let own = g.make(Op::Variable(Kind::State, equation.state), &[], &equation.element);
    let leaves: Vec<_> =
        g.reachable(&[value]).into_iter().filter(|&id| feeds_back(g, id)).collect();
    leaves.into_iter().any(|leaf| {
        let slope = calculus::by_leaf(g, value, leaf);
        let near_zero = g.rewrite(slope, |g, id, _| (id == leaf || id == own).then(|| g.zero()));
        !g.is_static(near_zero)
    })
}
