//! What sets off an event.

use super::Lowerer;
use super::random::Owner;
use crate::ir::{Depends, Id, Op};
use crate::model::{Event, Trigger};
use crate::syntax::{self, Expr, text};

impl Lowerer<'_> {
    pub(super) fn event(&mut self, event: &syntax::Event) {
        let name = event.label.as_ref().map_or_else(|| event.trigger.to_string(), text);
        let indices = self.scope.indices.clone();
        if event.label.is_some() && indices.len() > 2 {
            self.wrong(event.location, "a labelled event can be inside two loops at most", "");
        }
        let owner = Owner::new(&name, true);
        let trigger = match &event.trigger {
            syntax::Trigger::When { condition, after: None } => {
                Trigger::When(self.continuous(condition, Self::condition))
            }
            syntax::Trigger::When { condition, after: Some(wait) } => {
                let condition = self.continuous(condition, Self::condition);
                let wait = self.in_handler(owner, |this| this.wait(wait));
                // Causes come first, so that each wait is read before any handler of its round has run.
                let cause = self.model.causes().count();
                let (trigger, body) = (Trigger::Cause { condition, wait }, Vec::new());
                let (docs, name, indices) = (Default::default(), name.clone(), indices.clone());
                self.model
                    .events
                    .insert(cause, Event { docs, label: None, name, indices, trigger, body });
                Trigger::After { cause }
            }
            syntax::Trigger::Every { period, from, until } => self.timer(period, [from, until]),
            syntax::Trigger::At(time) => Trigger::At(self.alarm(time)),
        };
        let body = self.in_handler(owner, |this| this.block(&event.body));
        let label = event.label.clone().filter(|label| {
            // A label that was refused gets no handle.
            self.globals.get(&name).is_some_and(|&(ident, _)| {
                event.label.as_ref().is_some_and(|own| std::ptr::eq(ident, own))
            }) && label != "t"
        });
        self.model.events.push(Event {
            docs: event.docs.clone(),
            label,
            name,
            indices,
            trigger,
            body,
        });
    }

    fn wait(&mut self, expr: &Expr) -> Id {
        let wait = self.real(expr);
        if self.graph.is_static(wait) {
            self.require_duration(wait, expr);
        }
        wait
    }

    /// Demands that a fixed `value` be finite and not negative.
    pub(super) fn require_duration(&mut self, value: Id, expr: &Expr) {
        let zero = self.graph.zero();
        let is_negative = self.graph.less(value, zero);
        let holds = self.graph.not(is_negative);
        self.require(holds, expr, expr.to_string(), "at least 0, as a delay");
        self.require_finite(value, expr);
    }

    fn require_finite(&mut self, value: Id, expr: &Expr) {
        let (size, limit) = (self.graph.abs(value), self.graph.number(f64::MAX));
        let holds = self.graph.less(size, limit);
        self.require(holds, expr, expr.to_string(), "finite");
    }

    fn timer(&mut self, written: &Expr, ends: [&Option<Expr>; 2]) -> Trigger {
        let (period, zero) = (self.fixed(written), self.graph.zero());
        let holds = self.graph.less(zero, period);
        self.require(
            holds,
            written,
            written.to_string(),
            "greater than 0, as the period of a timer",
        );
        self.require_finite(period, written);
        let [first, last] = ends.map(|end| {
            let written = end.as_ref()?;
            let time = self.fixed(written);
            self.require_finite(time, written);
            Some(time)
        });
        let (start, never) = (self.graph.leaf(Op::Start), self.graph.number(f64::INFINITY));
        Trigger::Every { first: first.unwrap_or(start), period, last: last.unwrap_or(never) }
    }

    fn fixed(&mut self, expr: &Expr) -> Id {
        let value = self.real(expr);
        if self.graph.is_static(value) {
            return value;
        }
        self.wrong(
            expr.location,
            format!("the times of a timer are fixed, but `{expr}` can change"),
            "write `discrete next = 0;` and `at next { next += ...; }`",
        )
    }

    fn alarm(&mut self, expr: &Expr) -> Id {
        let time = self.real(expr);
        if !self.graph.depends(time, Depends::CONTINUOUS.and(Depends::TIME)) {
            return time;
        }
        self.wrong(
            expr.location,
            format!("the time of an `at` reads only params and discretes, but `{expr}` moves"),
            format!("write `when t >= {expr} {{ ... }}`, or keep the time in a `discrete`"),
        )
    }
}
