//! The signals of zero crossings, conditions and handlers, at the states x.

use super::{ByOrder, Deriver, Partial};
use crate::analyse::{self, Form, leaves};
use crate::calculus::{Reading, Series};
use crate::ir::{Depends, Id, Kind, Op};
use crate::limits::MAX_ORDER;
use crate::model::{Statement, Trigger};

pub struct Crossing {
    pub guard: Id,
    pub signal: Signal,
    /// The derivatives of the signal by the states, and by the unknowns of the sparse block.
    pub gradient: Vec<Partial>,
}

/// What a zero crossing follows, as the runtime has it.
pub enum Signal {
    Timer { first: Id, period: Id, last: Id },
    Alarm(Id),
    Postponed { cause: usize },
    Clock { offset: Id, rate: Id },
    Curve { series: Box<ByOrder<Series>>, rounding: Id, uncertainty: Id, anchor: Option<Id> },
}

pub struct Event {
    pub condition: Id,
    /// For the cause of another event.
    pub wait: Option<Id>,
    pub body: Vec<Statement>,
}

impl Deriver<'_> {
    pub(super) fn crossings(&mut self, readings: &ByOrder<Reading>) -> Vec<Crossing> {
        let system = self.system;
        let derive = |(crossing, &signal): (&analyse::Crossing, &Id)| Crossing {
            guard: self.expander(Reading::value()).value(crossing.guard),
            signal: self.signal(crossing, readings),
            gradient: self.partials(signal, &crossing.indices, &[Kind::State, Kind::Algebraic]).0,
        };
        system.crossings.iter().zip(&system.signals).map(derive).collect()
    }

    fn signal(&mut self, crossing: &analyse::Crossing, readings: &ByOrder<Reading>) -> Signal {
        let argument = match crossing.signal {
            analyse::Signal::Stair(_, argument) => argument,
            analyse::Signal::Timer { event } => {
                return self.timer(self.model.events[event].trigger);
            }
        };
        if let Some(clock) = self.clock(argument).filter(|_| !crossing.records()) {
            return clock;
        }
        let mut expander = self.expander(Reading::value());
        let (rounding, uncertainty) = (expander.rounding(argument), expander.uncertainty(argument));
        let anchor = leaves(self.g, argument, &crossing.indices, true).into_iter().find(|leaf| {
            leaf.sums.is_empty()
                && matches!(self.g[leaf.id].op, Op::Variable(Kind::State, _))
                && self.g[leaf.guard].op == Op::Truth(true)
                && (self.g.free(leaf.id).is_empty()
                    || !self.model.may_be_out_of_range(self.g, leaf.id))
        });
        let series = Box::new(
            readings.clone().map(|reading| self.expander(reading).series(argument, MAX_ORDER + 1)),
        );
        Signal::Curve { series, rounding, uncertainty, anchor: anchor.map(|leaf| leaf.id) }
    }

    fn timer(&mut self, trigger: Trigger) -> Signal {
        let times: Vec<_> =
            trigger.times().into_iter().map(|time| self.at_states(time, Form::Located)).collect();
        match trigger {
            Trigger::After { cause } => Signal::Postponed { cause },
            Trigger::At(_) => Signal::Alarm(times[0]),
            _ => Signal::Timer { first: times[0], period: times[1], last: times[2] },
        }
    }

    /// The signal as a clock, if nothing but time moves it, and evenly.
    fn clock(&mut self, id: Id) -> Option<Signal> {
        if self.g.depends(id, Depends::CONTINUOUS)
            || self.expander(Reading::value()).degree(id).is_none_or(|degree| degree > 1)
        {
            return None;
        }
        let at_zero = self.g.rewrite(id, |g, _, node| (node.op == Op::Time).then(|| g.zero()));
        let mut expander = self.expander(Reading::value());
        Some(Signal::Clock { offset: expander.value(at_zero), rate: expander.coefficient(id, 1) })
    }

    pub(super) fn events(&mut self) -> Vec<Event> {
        let (model, system) = (self.model, self.system);
        let derive = |number: usize| Event {
            condition: self.at_states(system.conditions[number], Form::Located),
            wait: match model.events[number].trigger {
                Trigger::Cause { wait, .. } => Some(self.in_handler(wait, number)),
                _ => None,
            },
            body: self.statements(&model.events[number].body, number),
        };
        (0..model.events.len()).map(derive).collect()
    }

    fn in_handler(&mut self, id: Id, event: usize) -> Id {
        let value = self.system.edges.respected(self.g, id, Some(event));
        self.at_states(value, Form::Located)
    }

    fn statements(&mut self, statements: &[Statement], event: usize) -> Vec<Statement> {
        let value = |this: &mut Self, id: Id| this.in_handler(id, event);
        let derive = |statement: &Statement| match statement {
            Statement::Assign(var, element, id) => {
                Statement::Assign(*var, element.clone(), value(self, *id))
            }
            Statement::Let(number, id) => Statement::Let(*number, value(self, *id)),
            Statement::If(condition, then, otherwise) => Statement::If(
                value(self, *condition),
                self.statements(then, event),
                self.statements(otherwise, event),
            ),
            Statement::For(index, body) => Statement::For(*index, self.statements(body, event)),
            Statement::Stop => Statement::Stop,
        };
        statements.iter().map(derive).collect()
    }
}
