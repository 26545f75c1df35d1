//! Turning the switches of an expression into zero crossings.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{self, Block};
use super::claims::in_range;
use super::edges::Edges;
use crate::ir::{
    CrossingId, Depends, Form, Graph, Id, IndexId, Int, Kind, Op, Relation, Stair, TableId,
    Tracking,
};
use crate::model::{Event, Model, Statement};
use crate::syntax::Keyword;

pub enum Signal {
    /// A staircase, by its name in the runtime, and its argument.
    Stair(String, Id),
    /// The times of an `every`, an `at` or an `after`, by the number of that event.
    Timer { event: usize },
}

/// A family of zero crossings.
pub struct Crossing {
    pub name: String,
    pub indices: Vec<IndexId>,
    /// The condition under which its branch is taken.
    pub guard: Id,
    pub signal: Signal,
    /// Whether it switches a piecewise expression.
    pub is_switch: bool,
    /// Whether the condition of an event reads it, until [`watch`] has chosen.
    pub is_watched: bool,
    /// Whether its branches may fail to meet, so that it could slide.
    pub jumps: bool,
    /// If its argument is on the tape of a group: that where the guard holds and zero elsewhere, with unknowns and long sums as written.
    pub written: Option<Id>,
    /// The table whose knots are its edges, if any.
    pub table: Option<TableId>,
}

/// The staircase of a signal that is only recorded.
const LEVEL: &str = "Level";

impl Crossing {
    /// Whether it records the history of a `delay`.
    pub fn records(&self) -> bool {
        matches!(&self.signal, Signal::Stair(name, _) if name == LEVEL)
    }
}

/// Whether a switch is one whose branches meet.
pub(super) fn is_kink(switch: Op) -> bool {
    matches!(switch, Op::Compare(_, Tracking::Kink) | Op::Stair(Stair::Knots(_), _))
}

#[derive(Default)]
pub(super) struct Locator {
    crossings: Vec<Crossing>,
    /// By switch, guard and whether it is kept apart from piecewise expressions.
    known: FxHashMap<(Id, Id, bool), CrossingId>,
    pub edges: Edges,
}

impl Locator {
    /// `root` with each tracked switch on a moving value read from a zero crossing. It is the condition of
    /// the event `number` if one is given.
    pub fn locate(&mut self, model: &Model, g: &mut Graph, root: Id, number: Option<usize>) -> Id {
        self.locate_but(model, g, (root, number), &[])
    }

    /// The same, but some switches, across which it is continuous, are `spared`: they are read from the values at hand.
    pub fn locate_but(
        &mut self,
        model: &Model,
        g: &mut Graph,
        (root, number): (Id, Option<usize>),
        spared: &[Id],
    ) -> Id {
        let event = number.map(|number| &model.events[number]);
        // A handler that moves a state answers the crossing itself, and must not meet hysteresis.
        let mut moves_states = false;
        Statement::walk(event.map_or(&[], |event| &event.body), &mut |statement| {
            moves_states |= matches!(statement, Statement::Assign(var, ..) if model[*var].kind() == Some(Kind::State));
        });
        let own_tests = event.map(|_| outer_tests(g, root)).unwrap_or_default();
        let first_new = self.crossings.len();
        let (mut modes, mut storages) = (FxHashMap::default(), Vec::new());
        for (id, guard) in g.guards(root) {
            let (op, args) = (g[id].op, g[id].args.clone());
            let (stair, argument) = match op {
                Op::Compare(_, Tracking::Direct) | Op::Stair(_, Tracking::Direct) => continue,
                _ if !args.iter().any(|&arg| g.moves(arg)) => continue,
                Op::Compare(Relation::Less, _) => ("Above".into(), g.sub(args[1], args[0])),
                Op::Compare(..) => ("AtLeast".into(), g.sub(args[1], args[0])),
                Op::Stair(stair, _) => (stair.variant().into(), args[0]),
                _ => continue,
            };
            let storage = g.storage_of(id);
            let (own, guard) =
                (storage.own.clone(), own_guard(model, g, id, guard, &storage.known));
            let table = if let Op::Stair(Stair::Knots(table), _) = op { Some(table) } else { None };
            let is_own = own_tests.contains(&id);
            let crossing =
                *self.known.entry((id, guard, is_own && moves_states)).or_insert_with(|| {
                    let name = match event {
                        Some(event) if is_own => event.name.clone(),
                        _ => g.texts.get(&id).cloned().unwrap_or_else(|| "a switch".into()),
                    };
                    self.crossings.push(Crossing {
                        name,
                        indices: own.clone(),
                        guard,
                        signal: Signal::Stair(stair, argument),
                        is_switch: false,
                        is_watched: false,
                        jumps: false,
                        written: None,
                        table,
                    });
                    storages.push(storage);
                    CrossingId(self.crossings.len() - 1)
                });
            self.crossings[crossing.0].jumps |= !is_kink(op) && !spared.contains(&id);
            self.crossings[crossing.0].is_switch |= !is_own;
            self.crossings[crossing.0].is_watched |= event.is_some();
            let subscripts: Vec<Int> = own.iter().map(|&index| index.into()).collect();
            let (zero, mode) = (g.zero(), g.make(Op::Mode(crossing), &[], &subscripts));
            self.edges.note(g, id, mode, number);
            modes.insert(id, if g.is_condition(id) { g.less(zero, mode) } else { mode });
        }
        let replace = |g: &mut Graph, id: Id| g.rewrite(id, |_, id, _| modes.get(&id).copied());
        for (crossing, storage) in self.crossings[first_new..].iter_mut().zip(storages) {
            let guard = replace(g, crossing.guard);
            crossing.guard = storage.guard(g, guard);
            if let Signal::Stair(_, argument) = &mut crossing.signal {
                let located = replace(g, *argument);
                *argument = g.substitute(located, &storage.ends);
            }
        }
        g.rewrite(root, |_, id, node| match &mut node.op {
            Op::Compare(_, tracking) | Op::Stair(_, tracking) if spared.contains(&id) => {
                *tracking = Tracking::Direct;
                None
            }
            _ => modes.get(&id).copied(),
        })
    }

    /// `root` with the pieces of tables searched for again, where their argument is `chosen`.
    pub fn searched(&self, g: &mut Graph, root: Id, chosen: &impl Fn(&Graph, Id) -> bool) -> Id {
        g.rewrite(root, |g, _, node| {
            let Op::Mode(crossing) = node.op else { return None };
            let Crossing { table, signal, indices, .. } = &self.crossings[crossing.0];
            let (&Some(table), &Signal::Stair(_, argument)) = (table, signal) else { return None };
            let subscripts = indices.iter().copied().zip(node.ints.iter().cloned()).collect();
            let argument = g.substitute(argument, &subscripts);
            let argument = self.searched(g, argument, chosen);
            let piece = Op::Stair(Stair::Knots(table), Tracking::Direct);
            chosen(g, argument).then(|| g.make(piece, &[argument], &[]))
        })
    }

    pub fn timer(&mut self, g: &mut Graph, number: usize, event: &Event) {
        self.crossings.push(Crossing {
            name: event.name.clone(),
            indices: event.indices.clone(),
            guard: g.within_ragged(&event.indices),
            signal: Signal::Timer { event: number },
            is_switch: false,
            is_watched: false,
            jumps: false,
            written: None,
            table: None,
        });
    }

    /// Adds the zero crossings that record the histories of `delay`s. They must be the last.
    pub fn recorders(&mut self, model: &Model, g: &mut Graph) {
        let located: Vec<_> =
            model.delays.iter().map(|delay| self.locate(model, g, delay.value, None)).collect();
        for (delay, argument) in model.delays.iter().zip(located) {
            self.crossings.push(Crossing {
                name: model[delay.var].name.clone(),
                indices: model[delay.var].indices.clone(),
                guard: g.truth(true),
                signal: Signal::Stair(LEVEL.into(), argument),
                is_switch: false,
                is_watched: false,
                jumps: false,
                written: None,
                table: None,
            });
        }
    }

    /// The zero crossings. They read the states x, so they solve for algebraic unknowns by themselves.
    pub fn finish(mut self, model: &Model, g: &mut Graph, blocks: &[Block]) -> Vec<Crossing> {
        let moves = |crossing: &Crossing| matches!(crossing.signal, Signal::Stair(_, argument) if g.depends(argument, Depends::STATE.and(Depends::ALGEBRAIC)));
        let may_slide = Vec::from_iter(self.crossings.iter().map(moves));
        for crossing in &mut self.crossings {
            if let Signal::Stair(_, argument) = crossing.signal {
                let is_mixed = |id: Id| matches!(g[id].op, Op::Mode(other) if may_slide[other.0]);
                let has_mean =
                    crossing.records() && g.reachable(&[argument]).into_iter().any(is_mixed);
                let (guard, zero) = (g.weaken(crossing.guard, |g, test| !g.moves(test)), g.zero());
                // A history has terms of a high order, and should be given them. And only the tape has the mean of a slide.
                let is_on_tape = g.depends(argument, Depends::STATE.and(Depends::ALGEBRAIC))
                    || has_mean
                    || model.reads_history(g, argument)
                    || (crossing.records() && g.depends(argument, Depends::FLOW));
                crossing.written = is_on_tape.then(|| g.select(guard, argument, zero));
            }
            crossing.guard = blocks::inline(g, blocks, crossing.guard, Form::Located);
            if let Signal::Stair(_, argument) = &mut crossing.signal {
                let form = if crossing.table.is_some() { Form::Searching } else { Form::Located };
                *argument = blocks::inline(g, blocks, *argument, form);
            }
        }
        self.crossings
    }
}

/// Leaves those `crossings` watched that could slide along the threshold of an event: they share a state with its
/// condition, and the right-hand side of that, among the `derivatives`, can jump.
pub(super) fn watch(model: &Model, g: &Graph, derivatives: &[Id], crossings: &mut [Crossing]) {
    let states = |crossing: &Crossing| {
        let Signal::Stair(_, argument) = crossing.signal else { return Vec::new() };
        if g.reads_sparse(argument) {
            return model.declared(Keyword::State).collect();
        }
        let state = |id: Id| match g[id].op {
            Op::Variable(Kind::State, var) => Some(var),
            _ => None,
        };
        Vec::from_iter(g.reachable(&[argument]).into_iter().filter_map(state))
    };
    let tested: FxHashSet<_> =
        crossings.iter().filter(|crossing| crossing.is_watched).flat_map(states).collect();
    let may_jump = |id: Id| matches!(g[id].op, Op::Mode(_) | Op::Variable(Kind::Algebraic, _));
    let watched: FxHashSet<_> = std::iter::zip(&model.equations, derivatives)
        .filter(|(equation, _)| tested.contains(&equation.state))
        .filter(|&(_, &value)| g.reachable(&[value]).into_iter().any(may_jump))
        .map(|(equation, _)| equation.state)
        .collect();
    for crossing in crossings {
        crossing.is_watched =
            !watched.is_empty() && states(crossing).iter().any(|var| watched.contains(var));
    }
}

/// The comparisons that a condition joins with `&&`, `||` and `!`.
fn outer_tests(g: &Graph, condition: Id) -> Vec<Id> {
    let (mut tests, mut todo) = (Vec::new(), vec![condition]);
    while let Some(id) = todo.pop() {
        if !tests.contains(&id) {
            tests.push(id);
            if matches!(g[id].op, Op::And | Op::Or | Op::Not) {
                todo.extend(&g[id].args);
            }
        }
    }
    tests
}

/// The guard of the node `id` in terms of its `own` indices.
pub fn own_guard(model: &Model, g: &mut Graph, id: Id, guard: Id, own: &[IndexId]) -> Id {
    let is_own = |g: &Graph, id: Id| g.free(id).iter().all(|index| own.contains(index));
    let mut parts = vec![g.within_ragged(own)];
    // What kept its subscripts in range may have been an index that it does not have itself.
    for (leaf, reached) in g.guards(id) {
        if let Op::Variable(_, var) | Op::Constant(var) = g[leaf].op
            && is_own(g, leaf)
            && model.may_be_out_of_range(g, leaf)
        {
            let reached = g.weaken(reached, Graph::is_index_test);
            let (inside, skipped) =
                (in_range(g, &model[var].sizes, &g[leaf].ints.clone()), g.not(reached));
            // Where a test on the index of an inner sum guards the element, that is taken to do.
            let skipped = g.weaken(skipped, is_own);
            parts.push(g.or(skipped, inside));
        }
    }
    let weakened = g.weaken(guard, is_own);
    parts.push(with_reads_in_range(model, g, weakened));
    g.all(parts)
}

/// A condition that takes fixed and discrete elements out of range as zero. The switches in it that
/// have zero crossings of their own stay as they are.
fn with_reads_in_range(model: &Model, g: &mut Graph, condition: Id) -> Id {
    g.rewrite(condition, |g, id, _| match g[id].op {
        Op::Stair(..) | Op::Compare(..) if g[id].args.iter().any(|&arg| g.moves(arg)) => Some(id),
        Op::Variable(Kind::Discrete, var) | Op::Constant(var) => {
            let (inside, zero) = (in_range(g, &model[var].sizes, &g[id].ints.clone()), g.zero());
            Some(g.select(inside, id, zero))
        }
        _ => None,
    })
}
