//! Copying an expression with parts replaced, and asking when its parts are evaluated.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Graph, Id, IndexId, Int, Node, Op, Tracking};

impl Graph {
    /// Rebuilds `root` from the leaves up. `replace` sees each original node and a copy with its
    /// arguments rebuilt, which it may change or answer for.
    pub fn rewrite(
        &mut self,
        root: Id,
        mut replace: impl FnMut(&mut Self, Id, &mut Node) -> Option<Id>,
    ) -> Id {
        let mut done = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let mut node = self[id].clone();
            node.args.iter_mut().for_each(|arg| *arg = done[arg]);
            let new = match replace(self, id, &mut node) {
                Some(new) => new,
                None if node == self[id] => id,
                None => self.make(node.op, &node.args, &node.ints),
            };
            if let Some(text) = self.texts.get(&id).filter(|_| new != id).cloned() {
                self.texts.entry(new).or_insert(text);
            }
            if let Some(name) = self.names.get(&id).filter(|_| new != id).cloned() {
                self.names.entry(new).or_insert(name);
            }
            done.insert(id, new);
        }
        done[&root]
    }

    /// Puts values for indices. A sum whose terms change gets a new index, so none is captured.
    pub fn substitute(&mut self, root: Id, values: &BTreeMap<IndexId, Int>) -> Id {
        let mut values = values.clone();
        values.retain(|&index, value| *value != index.into() && self.free(root).contains(&index));
        if values.is_empty() {
            return root;
        }
        let mut renamed = FxHashMap::default();
        for id in self.reachable(&[root]).into_iter().rev() {
            if let Op::Sum(index) = self[id].op
                && !renamed.contains_key(&index)
                && self.free(id).iter().any(|free| values.contains_key(free))
            {
                let mut binder = self.binders[index].clone();
                let group = binder.among.as_mut().map(|among| &mut among.group);
                for int in [&mut binder.start, &mut binder.end].into_iter().chain(group) {
                    *int = int.substitute(&values);
                }
                let fresh = self.binders.add(binder);
                renamed.insert(index, fresh);
                values.insert(index, fresh.into());
            }
        }
        self.rewrite(root, |_, _, node| {
            node.ints.iter_mut().for_each(|int| *int = int.substitute(&values));
            if let Op::Sum(index) = &mut node.op {
                *index = renamed.get(index).copied().unwrap_or(*index);
            }
            None
        })
    }

    /// Stops tracking the switches that `chosen` picks.
    pub fn untrack(&mut self, root: Id, chosen: impl Fn(&Self, Id, Tracking) -> bool) -> Id {
        self.rewrite(root, |graph, id, node| {
            if let Op::Compare(_, tracking) | Op::Stair(_, tracking) = &mut node.op
                && chosen(graph, id, *tracking)
            {
                *tracking = Tracking::Direct;
            }
            None
        })
    }

    /// For each node of `root`, the condition under which it is evaluated. In ascending order.
    pub fn guards(&mut self, root: Id) -> Vec<(Id, Id)> {
        let mut guards = FxHashMap::from_iter([(root, self.truth(true))]);
        let nodes = self.reachable(&[root]);
        for &id in nodes.iter().rev() {
            let (guard, Node { op, args, .. }) = (guards[&id], self[id].clone());
            for (k, &arg) in args.iter().enumerate() {
                let mut here = guard;
                if k > 0 && matches!(op, Op::If | Op::And | Op::Or) {
                    let taken = if op == Op::Or || k == 2 { self.not(args[0]) } else { args[0] };
                    here = self.and(guard, taken);
                }
                let either = guards.get(&arg).copied().map_or(here, |other| self.or(other, here));
                guards.insert(arg, either);
            }
        }
        nodes.into_iter().map(|id| (id, guards[&id])).collect()
    }

    /// A condition that holds whenever `condition` does, built only from the tests that `keeps`.
    pub fn weaken(&mut self, condition: Id, keeps: impl Fn(&Self, Id) -> bool) -> Id {
        // For each part: what follows if it is true, and what follows if it is false.
        let mut follows: FxHashMap<Id, [Id; 2]> = FxHashMap::default();
        let nodes: Vec<_> =
            self.reachable(&[condition]).into_iter().filter(|&id| self.is_condition(id)).collect();
        for id in nodes {
            let side = |k: usize| follows[&self[id].args[k]];
            let pair = match self[id].op {
                Op::Not => [side(0)[1], side(0)[0]],
                Op::And => {
                    let (a, b) = (side(0), side(1));
                    [self.and(a[0], b[0]), self.or(a[1], b[1])]
                }
                Op::Or => {
                    let (a, b) = (side(0), side(1));
                    [self.or(a[0], b[0]), self.and(a[1], b[1])]
                }
                op if matches!(op, Op::Truth(_)) || keeps(self, id) => [id, self.not(id)],
                _ => [self.truth(true); 2],
            };
            follows.insert(id, pair);
        }
        follows.get(&condition).map_or(condition, |pair| pair[0])
    }

    /// Whether a condition is a test on indices and sizes alone.
    pub fn is_index_test(&self, id: Id) -> bool {
        matches!(self[id].op, Op::AtLeastZero | Op::IsZero)
    }
}
