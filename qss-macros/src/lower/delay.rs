//! `delay`: an input that the runtime feeds from the history of an expression.

use std::collections::BTreeMap;

use super::Lowerer;
use crate::ir::{Depends, Graph, Id, Int, Kind, Op, Relation, Tracking, VarId};
use crate::model::{Delay, Variable};
use crate::syntax::{Expr, Keyword};

impl Lowerer<'_> {
    pub(super) fn delay(
        &mut self,
        expr: &Expr,
        [value, time]: [&Expr; 2],
        before: Option<&Expr>,
    ) -> Id {
        // It is followed through time, wherever it is read.
        let outer = (
            std::mem::take(&mut self.scope.effects),
            std::mem::take(&mut self.scope.in_handler),
            self.scope.owner.take(),
        );
        let (recorded, lag) =
            (self.continuous(value, Self::real), self.continuous(time, Self::real));
        let past = before.map(|before| self.continuous(before, Self::real));
        (self.scope.effects, self.scope.in_handler, self.scope.owner) = outer;

        let is_local = |&id: &Id| matches!(self.graph[id].op, Op::Local(_) | Op::Random(_));
        let reads_variables = Depends::CONTINUOUS.and(Depends::DISCRETE);
        if [recorded, lag].iter().chain(&past).any(|&part| self.is_invalid(part)) {
            return self.graph.leaf(Op::Invalid);
        } else if let Some((part, _)) =
            [(value, recorded), (time, lag)].into_iter().find(|&(_, id)| {
                self.graph.reachable(&[id]).iter().any(is_local)
                    || self.graph.depends(id, Depends::EFFECTS)
            })
        {
            return self.wrong(
                part.location,
                format!("only a handler has `{part}`, so it has no history"),
                "delay the variables that it reads",
            );
        } else if let Some(before) =
            before.filter(|_| past.is_some_and(|past| self.graph.depends(past, reads_variables)))
        {
            return self.wrong(
                before.location,
                "a value before the start reads only params and `t`",
                "",
            );
        }
        let Some(longest) = upper_bound(&mut self.graph, lag) else {
            return self.wrong(
                time.location,
                format!("`{time}` can change, and nothing says how much of the past to keep"),
                format!(
                    "bound it by a number or a param, as in `delay({value}, min({time}, longest))`"
                ),
            );
        };
        self.require_duration(longest, time);
        if self.graph.is_zero(lag) {
            return recorded;
        }
        let Some(past) = past.filter(|&past| !self.graph.is_static(past)) else {
            return self.replayed(expr, recorded, [lag, longest], past);
        };
        let (start, now, zero) =
            (self.graph.leaf(Op::Start), self.graph.leaf(Op::Time), self.graph.zero());
        let (begins, earlier) = (self.graph.add(start, lag), self.graph.sub(now, lag));
        let is_early = self.compare(expr, Relation::Less, Tracking::Located, now, begins);
        let early = self.graph.rewrite(past, |_, id, _| (id == now).then_some(earlier));
        // If the delay varies, that switch and the lookup agree only to within the tolerance on when the past ends.
        let last = if lag == longest {
            zero
        } else {
            self.graph.rewrite(past, |_, id, _| (id == now).then_some(start))
        };
        let late = self.replayed(expr, recorded, [lag, longest], Some(last));
        self.graph.select(is_early, early, late)
    }

    /// The element of the input for a history.
    fn replayed(
        &mut self,
        expr: &Expr,
        value: Id,
        [time, longest]: [Id; 2],
        before: Option<Id>,
    ) -> Id {
        let g = &mut self.graph;
        let parts: Vec<_> = [value, time].into_iter().chain(before).collect();
        let free: Vec<_> = parts.iter().flat_map(|&part| g.free(part)).copied().collect();
        let storage = g.storage(&free);
        // A branch that is fixed may be what keeps a subscript in range.
        let path = g.all(self.scope.path.clone());
        let is_own = |g: &Graph, test: Id| {
            g.is_static(test) && g.free(test).iter().all(|index| storage.known.contains(index))
        };
        let (reached, inside) = (g.weaken(path, is_own), g.within_ragged(&storage.known));
        let mut guard = g.and(inside, reached);
        for &part in &parts {
            let own = crate::analyse::own_guard(&self.model, g, part, guard, &storage.known);
            guard = g.and(guard, own);
        }
        let guard = storage.guard(g, guard);

        let (starts, sizes): (Vec<_>, Vec<_>) =
            storage.own.iter().map(|&index| g.binders.extent(index)).unzip();
        let element: Vec<_> = storage
            .own
            .iter()
            .zip(&starts)
            .map(|(&index, start)| Int::from(index) - start.clone())
            .collect();
        // The history of its length, if that varies, comes first.
        let varies = time != longest;
        let next = VarId(self.model.variables.len() + usize::from(varies));
        let var = *self.delays.entry((parts, guard)).or_insert(next);
        if var == next {
            let mut indices = Vec::new();
            for (&index, size) in storage.own.iter().zip(&sizes) {
                let name = self.graph.binders[index].name.clone();
                indices.push(self.shared_index(&name, &indices.clone(), 0.into(), size.clone()));
            }
            let places = storage.own.iter().zip(&indices).zip(starts);
            let values: BTreeMap<_, _> =
                places.map(|((&index, &own), start)| (index, start + own)).collect();
            let (zero, g) = (self.graph.zero(), &mut self.graph);
            let mut own = |part: Id| {
                let part = g.substitute(part, &storage.ends);
                let part = g.select(guard, part, zero);
                g.substitute(part, &values)
            };
            let length = Delay {
                var: VarId(var.0 - usize::from(varies)),
                value: own(time),
                time: own(longest),
                before: None,
                length_of: Some(var),
            };
            let delay = Delay {
                var,
                value: own(value),
                before: before.map(own),
                length_of: None,
                ..length
            };
            let name = self.scope.name_of(expr);
            let length = varies.then(|| (length, format!("the length of {name}")));
            for (delay, name) in length.into_iter().chain([(delay, name)]) {
                let shape = (sizes.clone(), indices.clone());
                self.model.delays.push(delay);
                self.model.variables.push(Variable::hidden(name, Keyword::Input, shape, zero));
            }
        }
        self.graph.make(Op::Variable(Kind::Input, var), &[], &element)
    }
}

/// A fixed value that an expression plainly never exceeds.
fn upper_bound(g: &mut Graph, id: Id) -> Option<Id> {
    if g.is_static(id) {
        return Some(id);
    }
    crate::budget::spend(1);
    match (g[id].op, &g[id].args.clone()[..]) {
        (Op::Add, &[a, b]) => {
            let (a, b) = (upper_bound(g, a)?, upper_bound(g, b)?);
            Some(g.add(a, b))
        }
        (Op::If, &[condition, then, otherwise]) => {
            // Where a comparison takes a branch, one of its sides is not above the other.
            let sides = match g[condition].op {
                Op::Compare(Relation::Less | Relation::LessEqual, _) => g[condition].args.clone(),
                _ => vec![id, id],
            };
            let mut bound = |branch: Id, [low, high]: [Id; 2]| {
                upper_bound(g, branch).or_else(|| (branch == low).then(|| upper_bound(g, high))?)
            };
            let (a, b) =
                (bound(then, [sides[0], sides[1]])?, bound(otherwise, [sides[1], sides[0]])?);
            let is_less = g.less(a, b);
            Some(g.select(is_less, b, a))
        }
        _ => None,
    }
}
