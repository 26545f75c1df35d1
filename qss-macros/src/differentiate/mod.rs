//! Deriving every expression that a run computes: values, Jacobian entries, Taylor coefficients and
//! estimates of error. Each list here runs parallel to the one of its name in the model or its system.

mod balances;
mod equations;
mod events;
mod gates;
pub mod grid;
mod nearness;
pub mod pattern;
pub mod plain;
mod sparse;
pub mod tape;

pub use equations::{Block, Equation, Expansion, Flow, Quotient};
pub use events::{Crossing, Event, Signal};

use rustc_hash::FxHashSet;

use crate::analyse::{Form, Leaf, System, leaves};
use crate::calculus::{self, Expander, Reading};
use crate::ir::{Depends, Graph, Id, IndexId, Kind, Op, ReductionId, VarId};
use crate::limits::MAX_ORDER;
use crate::model::{Delay, Model, Statement, Trigger};
use crate::syntax::Keyword;

/// One value for each order of QSS, from one.
pub type ByOrder<T> = [T; MAX_ORDER];

const ORDERS: ByOrder<usize> = [1, 2, 3];

/// All that is derived. A model with errors gets an empty one.
#[derive(Default)]
pub struct Derived {
    /// The default of each param, the initial value of each variable, and each `let` that is computed once.
    pub starts: Vec<(VarId, Id)>,
    pub requirements: Vec<Id>,
    /// What the host reads of each `let` and each algebraic unknown.
    pub values: Vec<(VarId, Id)>,
    pub equations: Vec<Equation>,
    pub blocks: Vec<Block>,
    /// The rows of the sparse block.
    pub sparse: Vec<sparse::Row>,
    /// For each use of each flow.
    pub flows: Vec<Vec<Flow>>,
    pub reductions: Vec<ByOrder<Reduction>>,
    pub crossings: Vec<Crossing>,
    pub events: Vec<Event>,
    /// For each `delay`.
    pub pasts: Vec<Past>,
    pub tape: tape::Tape,
    pub pattern: pattern::Pattern,
    pub grid: Option<grid::Grid>,
    /// Whether the right-hand sides are affine in states and inputs, with fixed coefficients.
    pub is_linear: bool,
}

/// What is fixed of a `delay`, as the runtime has it.
pub struct Past {
    pub delay: Id,
    pub value: Id,
    pub audience: Audience,
}

/// The most demanding of the readers of a `delay`.
#[derive(Clone, Copy, Debug)]
pub enum Audience {
    Equations,
    Histories,
    Conditions,
}

/// One leaf of a reduction.
#[derive(PartialEq)]
pub struct Reduction {
    pub terms: Vec<Id>,
    pub uncertainty: Id,
    pub rounding: Id,
}

/// A state, an input or an unknown of the sparse block that an expression reads, and the derivative by it at the states x.
pub struct Partial {
    /// Its guard holds only where the element exists.
    pub leaf: Leaf,
    pub value: Id,
}

struct Deriver<'a> {
    model: &'a Model,
    system: &'a System,
    g: &'a mut Graph,
}

pub fn differentiate(model: &Model, system: &System, g: &mut Graph) -> Derived {
    let mut this = Deriver { model, system, g };
    let (along_q, along_x) = (this.readings(Reading::quantized), this.readings(Reading::exact));
    let equations = this.equations(&along_q);
    let is_started =
        |&var: &VarId| model[var].keyword != Keyword::Let || model.stored.contains(&var);
    let starts = (0..model.variables.len()).map(VarId).filter(is_started);
    let read = model.declared(Keyword::Let).chain(model.declared(Keyword::Algebraic));
    let mut derived = Derived {
        starts: starts.map(|var| (var, this.at_states(model[var].value, Form::Plain))).collect(),
        requirements: model
            .requirements
            .iter()
            .map(|rule| this.at_states(rule.holds, Form::Plain))
            .collect(),
        values: read.map(|var| (var, this.value_for_host(var))).collect(),
        blocks: this.blocks(&along_q),
        sparse: this.sparse_rows(),
        flows: this.flows(&along_q),
        reductions: this.reductions(&along_q, &along_x),
        crossings: this.crossings(&along_x),
        events: this.events(),
        pasts: this.pasts(),
        is_linear: equations.iter().all(|equation| equation.is_linear)
            && model.delays.is_empty()
            && this.has_no_feedback_through_events(),
        tape: tape::record(model, system, this.g),
        pattern: pattern::find(model, &equations, this.g),
        grid: None,
        equations,
    };
    derived.grid = grid::find(model, system, &derived.tape, g);
    derived
}

impl Deriver<'_> {
    fn expander(&mut self, reading: Reading) -> Expander<'_> {
        Expander::new(self.g, reading, self.model.is_f32)
    }

    /// An expression at the states x, with its unknowns solved for.
    fn at_states(&mut self, id: Id, form: Form) -> Id {
        let solved = self.system.solved(self.g, id, form);
        let value = self.expander(Reading::value()).value(solved);
        // A mean has no work to do unless it reads a mode, as the sparse block may.
        self.g.rewrite(value, |g, _, node| {
            let has_mode = || {
                g.reachable(&node.args)
                    .into_iter()
                    .any(|id| matches!(g[id].op, Op::Mode(_)) || g.is_sparse(id))
            };
            (node.op == Op::Mean && !has_mode()).then(|| node.args[0])
        })
    }

    /// How variables, unknowns and reductions are read at each order.
    fn readings(&mut self, of_order: fn(usize) -> Reading) -> ByOrder<Reading> {
        ORDERS.map(|order| {
            let mut reading = of_order(order);
            for block in &self.system.blocks {
                for (&unknown, &solution) in block.unknowns.iter().zip(&block.located) {
                    let degree = self.expander(reading.clone()).degree(solution);
                    if let Op::Variable(_, var) = self.g[unknown].op {
                        let most = reading.unknowns.entry(var).or_default();
                        *most = degree.unwrap_or(usize::MAX).min(MAX_ORDER).max(*most);
                    }
                }
            }
            for (number, reduction) in self.system.reductions.iter().enumerate() {
                let degree = self.expander(reading.clone()).degree(reduction.terms);
                reading.reductions.extend(degree.map(|degree| (ReductionId(number), degree)));
            }
            reading
        })
    }

    fn reductions(
        &mut self,
        along_q: &ByOrder<Reading>,
        along_x: &ByOrder<Reading>,
    ) -> Vec<ByOrder<Reduction>> {
        let system = self.system;
        let derive = |&crate::analyse::Reduction { terms, is_quantized, .. }: &_| {
            (if is_quantized { along_q } else { along_x }).clone().map(|reading| {
                let mut expander = self.expander(reading);
                let series = expander.series(terms, 0);
                Reduction {
                    terms: series.terms,
                    uncertainty: expander.uncertainty(terms),
                    rounding: expander.rounding(terms),
                }
            })
        };
        system.reductions.iter().map(derive).collect()
    }

    fn pasts(&mut self) -> Vec<Past> {
        let (model, signals) = (self.model, &self.system.signals);
        let (conditions, recorded) = signals.split_at(signals.len() - model.delays.len());
        let read = [conditions, recorded].map(|roots| {
            let roots = if model.delays.is_empty() { &[] } else { roots };
            FxHashSet::from_iter(self.g.reachable(roots).into_iter().map(|id| self.g[id].op))
        });
        let derive = |delay: &Delay| Past {
            delay: self.at_states(delay.time, Form::Plain),
            value: self.at_states(delay.before.unwrap_or(delay.value), Form::Plain),
            audience: match read
                .each_ref()
                .map(|read| read.contains(&Op::Variable(Kind::Input, delay.var)))
            {
                [true, _] => Audience::Conditions,
                [_, true] => Audience::Histories,
                _ => Audience::Equations,
            },
        };
        model.delays.iter().map(derive).collect()
    }

    fn value_for_host(&mut self, var: VarId) -> Id {
        let variable = &self.model[var];
        let value = match variable.kind() {
            Some(kind) => self.g.make(Op::Variable(kind, var), &[], &variable.whole()),
            None if self.model.stored.contains(&var) => {
                self.g.make(Op::Constant(var), &[], &variable.whole())
            }
            None if self.g.is_condition(variable.value) => self.g.indicator(variable.value),
            None => variable.value,
        };
        let is_mixed =
            self.g.depends(value, Depends::CONTINUOUS) && !self.g.is_condition(variable.value);
        let value = if is_mixed { self.g.make(Op::Mean, &[value], &[]) } else { value };
        let value = self.system.edges.respected(self.g, value, None);
        self.at_states(value, Form::Located)
    }

    /// The variables of some kinds that `root` may read, in the loops of `indices`.
    fn variables(&mut self, root: Id, indices: &[IndexId], kinds: &[Kind]) -> Vec<Leaf> {
        let mut found = leaves(self.g, root, indices, false);
        found.retain(
            |leaf| matches!(self.g[leaf.id].op, Op::Variable(kind, _) if kinds.contains(&kind)),
        );
        found
            .into_iter()
            .map(|leaf| Leaf { guard: leaf.guard_in_range(self.model, self.g), ..leaf })
            .collect()
    }

    /// The derivatives of `root` by those, and whether all are fixed.
    fn partials(&mut self, root: Id, indices: &[IndexId], kinds: &[Kind]) -> (Vec<Partial>, bool) {
        let (mut partials, mut are_fixed) = (Vec::new(), true);
        for leaf in self.variables(root, indices, kinds) {
            let entry = calculus::by_leaf(self.g, root, leaf.id);
            are_fixed &= self.g.is_static(entry);
            partials.push(Partial { leaf, value: self.expander(Reading::value()).value(entry) });
        }
        (partials, are_fixed)
    }

    /// Whether no zero crossing or handler reads a state or an unknown, and no handler writes a state.
    fn has_no_feedback_through_events(&self) -> bool {
        let feeds_back = |id: Id| self.g.depends(id, Depends::STATE.and(Depends::ALGEBRAIC));
        let mut is_free = !self.system.signals.iter().any(|&signal| feeds_back(signal));
        for event in &self.model.events {
            is_free &= !matches!(event.trigger, Trigger::Cause { wait, .. } if feeds_back(wait));
            Statement::walk(&event.body, &mut |statement| {
                is_free &= !statement.writes_state(self.model)
                    && !statement.expression().is_some_and(feeds_back);
            });
        }
        is_free
    }
}
