//! Right-hand sides, flows and blocks of constraints along the quantized states.

use std::collections::BTreeSet;

use super::{ByOrder, Deriver, ORDERS, Partial};
use crate::analyse::{self, Divisors, Feedback, Form, Leaf, Quantity, Reader, Terms};
use crate::calculus::{self, Reading, Series};
use crate::ir::{Graph, Id, Int, Kind, Op};
use crate::limits::MAX_ORDER;

/// The weights of a block's unknowns in its quotient grow by this rate, so that no poles cancel.
const WEIGHT_RATE: f64 = 0.1;
/// What a right-hand side is differentiated by. The only unknowns that are not written out are those of the sparse block.
const COLUMNS: [Kind; 3] = [Kind::State, Kind::Algebraic, Kind::Input];

pub struct Expansion {
    pub series: ByOrder<Series>,
    /// The number of its divisors that are in doubt, if it has any.
    pub doubts: Option<Id>,
}

pub struct Equation {
    pub expansion: Expansion,
    /// Whether a step of its state calls for a new series: it reads that state, or terms are dropped.
    pub expands_at_step: ByOrder<bool>,
    /// Whether no order above one drops anything, so that one series serves all.
    pub is_affine: bool,
    /// Its degree in the states, if it is a polynomial.
    pub degree: Option<usize>,
    pub diagonal: Id,
    /// Its source, if its state is modulated.
    pub source: Option<Id>,
    /// How near it is to any other rest that could turn unstable.
    pub nearness: Option<[Id; 2]>,
    /// The size of its terms that are cut short, if that matters.
    pub curved_size: Option<Id>,
    pub quotient: Option<Quotient>,
    /// Its value at the states x, with switches read from them, and its derivatives there.
    pub plain: Id,
    pub gradient: Vec<Partial>,
    /// Its derivatives by the states and any `delay`s in the present modes, if switches make those differ.
    pub jacobian: Option<Vec<Partial>>,
    pub is_linear: bool,
    /// If a zero crossing reads its state: its value at x in the present modes, and the states that it reads.
    pub drive: Option<(Id, Vec<Leaf>)>,
}

impl Equation {
    /// Its derivatives in the present modes.
    pub fn in_modes(&self) -> &[Partial] {
        self.jacobian.as_ref().unwrap_or(&self.gradient)
    }

    /// Those by the states and the unknowns.
    pub fn by_states<'a>(&'a self, g: &'a Graph) -> impl Iterator<Item = &'a Partial> {
        self.in_modes()
            .iter()
            .filter(|partial| !matches!(g[partial.leaf.id].op, Op::Variable(Kind::Input, _)))
    }
}

pub struct Flow {
    pub expansion: Expansion,
    pub weight: Id,
    pub quotient: Option<Quotient>,
}

pub struct Block {
    /// The condition that its indices are in range.
    pub inside: Id,
    /// The series and the uncertainty of each unknown.
    pub unknowns: ByOrder<Vec<(Series, Id)>>,
    pub orientation: Option<Id>,
    pub doubts: Option<Id>,
    pub quotient: Option<Quotient>,
}

/// An expression with divisors, at the states x.
pub struct Quotient {
    pub value: Id,
    pub rounding: Id,
    pub divisors: Vec<Divisor>,
}

pub struct Divisor {
    pub guard: Id,
    pub at_x: Id,
    pub at_q: Id,
    pub nearness: Id,
    /// A state that it reads.
    pub state: Option<Id>,
}

impl Deriver<'_> {
    pub(super) fn equations(&mut self, readings: &ByOrder<Reading>) -> Vec<Equation> {
        let parts = self.g.reachable(&self.system.signals);
        let state = |&id: &Id| {
            if let Op::Variable(Kind::State, state) = self.g[id].op { Some(state) } else { None }
        };
        let (model, in_signals) =
            (self.model, parts.iter().filter_map(state).collect::<BTreeSet<_>>());
        let numbers = 0..model.equations.len();
        numbers
            .map(|number| {
                self.equation(number, readings, in_signals.contains(&model.equations[number].state))
            })
            .collect()
    }

    fn equation(
        &mut self,
        number: usize,
        readings: &ByOrder<Reading>,
        is_in_signal: bool,
    ) -> Equation {
        let (system, model) = (self.system, self.model);
        let equation = &model.equations[number];
        let (stepped, divisors) = (system.stepped[number], &system.divisors.equations[number]);
        let expansion = self.expansion(stepped, divisors, readings);
        let drops = ORDERS.map(|order| {
            let series = &expansion.series[order - 1];
            series.drift.is_some() || series.terms.len() > order
        });
        let reads_itself = self.reads_itself(number);

        let solved = system.solved(self.g, system.derivatives[number], Form::Located);
        let diagonal = calculus::by_element(self.g, solved, equation.state, &equation.element);
        let curved_size =
            (system.feedback.get(&equation.state) == Some(&Feedback::Read)).then(|| {
                let size = Terms { system, is_f32: self.model.is_f32 }.curved_size(self.g, stepped);
                self.expander(Reading::quantized(1)).value(size)
            });
        let plain = system.solved(self.g, equation.value, Form::Plain);
        let (gradient, is_fixed) = self.partials(plain, &equation.indices, &COLUMNS);
        let is_of_first_degree =
            self.expander(Reading::quantized(2)).degree(solved).is_some_and(|degree| degree <= 1);
        let columns = &COLUMNS[..if self.model.delays.is_empty() { 2 } else { 3 }];
        Equation {
            expansion,
            expands_at_step: drops.map(|drops| drops || reads_itself),
            is_affine: !drops[1] && !drops[2],
            degree: self.expander(readings[1].clone()).degree(system.derivatives[number]),
            diagonal: self.expander(readings[2].clone()).value(diagonal),
            source: system
                .sources
                .get(&number)
                .map(|&source| self.expander(Reading::value()).value(source)),
            nearness: self.nearness(equation),
            curved_size,
            quotient: self.quotient(&[stepped], divisors),
            plain: self.expander(Reading::value()).value(plain),
            gradient,
            jacobian: (solved != plain)
                .then(|| self.partials(solved, &equation.indices, columns).0),
            is_linear: is_fixed && is_of_first_degree,
            drive: is_in_signal.then(|| {
                (
                    self.expander(Reading::value()).value(solved),
                    self.variables(solved, &equation.indices, &[Kind::State]),
                )
            }),
        }
    }

    fn reads_itself(&self, number: usize) -> bool {
        let equation = &self.model.equations[number];
        let differs = |(read, own): (&Int, &Int)| {
            (read.clone() - own.clone()).known().is_some_and(|gap| gap != 0)
        };
        let reads = self.system.reads.iter().filter(|read| read.reader == Reader::Equation(number));
        reads.map(|read| &self.g[read.leaf.id]).any(|leaf| {
            leaf.op == Op::Variable(Kind::State, equation.state)
                && !leaf.ints.iter().zip(&equation.element).any(differs)
        })
    }

    fn expansion(
        &mut self,
        root: Id,
        divisors: &Divisors,
        readings: &ByOrder<Reading>,
    ) -> Expansion {
        Expansion {
            series: ORDERS
                .map(|order| self.expander(readings[order - 1].clone()).series(root, order)),
            doubts: self.expander(Reading::quantized(1)).doubts(divisors),
        }
    }

    pub(super) fn flows(&mut self, readings: &ByOrder<Reading>) -> Vec<Vec<Flow>> {
        let system = self.system;
        let mut derive = |(at, divisors): (&analyse::Use, &Divisors)| Flow {
            expansion: self.expansion(at.value, divisors, readings),
            weight: self.expander(Reading::quantized(1)).value(at.weight),
            quotient: self.quotient(&[at.value], divisors),
        };
        let flows = system.flows.iter().zip(&system.divisors.flows);
        flows
            .map(|(flow, divisors)| flow.uses.iter().zip(divisors).map(&mut derive).collect())
            .collect()
    }

    pub(super) fn blocks(&mut self, readings: &ByOrder<Reading>) -> Vec<Block> {
        let system = self.system;
        let derive = |(block, divisors): (&analyse::Block, &Divisors)| Block {
            inside: self.g.within_ragged(&block.indices),
            unknowns: readings.clone().map(|reading| {
                let mut expander = self.expander(reading);
                let expand = |&solution| {
                    (expander.series(solution, MAX_ORDER + 1), expander.uncertainty(solution))
                };
                block.located.iter().map(expand).collect()
            }),
            doubts: self.expander(Reading::quantized(1)).doubts(divisors),
            quotient: self.quotient(&block.located, divisors),
            orientation: block.orientation.map(|id| self.expander(Reading::quantized(1)).value(id)),
        };
        system.blocks.iter().zip(&system.divisors.blocks).map(derive).collect()
    }

    /// A weighted sum of `roots` and their divisors, if they have any.
    fn quotient(&mut self, roots: &[Id], divisors: &Divisors) -> Option<Quotient> {
        if divisors.list.is_empty() {
            return None;
        }
        let divisors = divisors.list.iter().map(|divisor| self.divisor(divisor)).collect();
        let weighted =
            |(k, &root): (usize, &Id)| self.g.scale(libm::exp(WEIGHT_RATE * k as f64), root);
        let terms: Vec<_> = roots.iter().enumerate().map(weighted).collect();
        let mix = self.g.sum_of(terms);
        let mut expander = self.expander(Reading::value());
        Some(Quotient { value: expander.value(mix), rounding: expander.rounding(mix), divisors })
    }

    fn divisor(&mut self, divisor: &analyse::Divisor) -> Divisor {
        let [at_q, nearness] = self.expander(Reading::quantized(1)).divisor(divisor);
        let mut expander = self.expander(Reading::value());
        let ([at_x, _], guard) = (expander.divisor(divisor), expander.value(divisor.guard));
        let parts = match &divisor.quantity {
            Quantity::Factor { value, .. } => std::slice::from_ref(value),
            Quantity::Determinant(matrix) => matrix,
        };
        let is_at_hand = |&id: &Id| {
            let is_free = |index| parts.iter().any(|&part| self.g.free(part).contains(index));
            matches!(self.g[id].op, Op::Variable(Kind::State, _))
                && self.g.free(id).iter().all(is_free)
                && !self.model.may_be_out_of_range(self.g, id)
        };
        Divisor {
            guard,
            at_x,
            at_q,
            nearness,
            state: self.g.reachable(parts).into_iter().find(is_at_hand),
        }
    }
}
