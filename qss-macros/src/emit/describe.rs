//! The text that tells a user what was derived.

use std::collections::BTreeSet;

use super::Emitter;
use crate::analyse::{Reader, Signal, Use, leaves};
use crate::calculus;
use crate::ir::{Class, IndexId, Op, Printer};
use crate::syntax::Source;

impl Emitter<'_> {
    pub(super) fn describe(&mut self, source: &Source) -> String {
        let mut lines = vec![format!("model {}", source.name)];
        let mut section = |title: &str, body: Vec<String>| {
            if !body.is_empty() {
                lines.push(format!("\n{title}"));
                lines.extend(body.into_iter().map(|line| format!("  {line}")));
            }
        };
        section("equations", self.describe_equations());
        section("constraints", self.describe_blocks());
        section("flows", self.describe_flows());
        section("watches", self.describe_watches());
        section("incidence", self.describe_incidence());
        let units = self
            .system
            .units
            .iter()
            .map(|indices| format!("each is advanced alone{}", self.loops(indices)));
        section("independent units", units.collect());
        lines.join("\n") + "\n"
    }

    fn printer(&self) -> Printer<'_> {
        Printer::new(self.g, self.model)
    }

    fn loops(&self, indices: &[IndexId]) -> String {
        let range = |&index: &IndexId| {
            let binder = &self.g.binders[index];
            format!(
                " for {} in {}..{}",
                binder.name,
                self.printer().int(&binder.start),
                self.printer().int(&binder.end)
            )
        };
        indices.iter().map(range).collect()
    }

    fn describe_equations(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        let [_, reading, _] = self.readings(true);
        for (equation, &located) in self.model.equations.iter().zip(&self.system.derivatives) {
            let (target, value) = (
                self.printer().element(equation.state, &equation.element),
                self.printer().expression(equation.value),
            );
            lines.push(format!("der({target}) = {value}{}", self.loops(&equation.indices)));
            lines.push(match self.expander(reading.clone()).degree(located) {
                Some(0 | 1) => "  affine between events".into(),
                Some(degree) => format!(
                    "  a polynomial of degree {degree}: refreshed when its dropped terms matter"
                ),
                None => "  not a polynomial: refreshed when its series runs out".into(),
            });
            for leaf in leaves(self.g, equation.value, &equation.indices, false) {
                if !matches!(self.g[leaf.id].op, Op::Variable(Class::Discrete, _)) {
                    let entry = calculus::by_leaf(self.g, equation.value, leaf.id);
                    let (by, entry) =
                        (self.printer().expression(leaf.id), self.printer().expression(entry));
                    lines.push(format!("  d/d {by} = {entry}{}", self.loops(&leaf.sums)));
                }
            }
        }
        lines
    }

    fn describe_blocks(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for block in self.system.blocks.iter().filter(|block| !block.texts.is_empty()) {
            let how = if block.is_linear { "directly" } else { "by Newton's method" };
            lines.push(format!(
                "{} solved {how}{} from",
                self.unknowns(block),
                self.loops(&block.indices)
            ));
            lines.extend(block.texts.iter().map(|text| format!("  {text}")));
        }
        lines
    }

    fn unknowns(&self, block: &crate::analyse::Block) -> String {
        block
            .unknowns
            .iter()
            .map(|&unknown| self.printer().expression(unknown))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn describe_flows(&self) -> Vec<String> {
        let line = |at: &Use| {
            let equation = &self.model.equations[at.equation];
            let state = self.printer().element(equation.state, &equation.element);
            format!(
                "{} is taken by der({state}){}",
                self.printer().expression(at.leaf),
                self.loops(&at.indices)
            )
        };
        let mut lines = Vec::new();
        for flow in &self.system.flows {
            let [leaf, value] =
                [flow.uses[0].leaf, flow.uses[0].value].map(|id| self.printer().expression(id));
            lines.push(format!("{leaf} = {value}, expanded once for all"));
            lines.extend(flow.uses.iter().map(|at| format!("  {}", line(at))));
        }
        lines
    }

    fn describe_watches(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        for watch in &self.system.watches {
            let how = match watch.signal {
                Signal::Stair(_, argument) if self.line_in_time(argument).is_none() => {
                    "located on the state polynomials"
                }
                _ => "scheduled exactly",
            };
            lines.push(format!("{}{}: {how}", watch.name, self.loops(&watch.indices)));
        }
        lines
    }

    fn describe_incidence(&self) -> Vec<String> {
        let mut pairs = BTreeSet::new();
        for read in &self.system.reads {
            let (order, source) = match self.g[read.leaf.id].op {
                Op::Variable(_, var) => ((0, var.0), self.printer().expression(read.leaf.id)),
                Op::Level(watch) => {
                    ((1, watch.0), format!("`{}`", self.system.watches[watch.0].name))
                }
                Op::Total(total, _) => {
                    ((2, total.0), format!("`{}`", self.system.totals[total.0].text))
                }
                _ => continue,
            };
            let reader = match read.reader {
                Reader::Equation(number) => {
                    let equation = &self.model.equations[number];
                    format!("der({})", self.printer().element(equation.state, &equation.element))
                }
                Reader::Block(number) => {
                    format!("the block of {}", self.unknowns(&self.system.blocks[number]))
                }
                Reader::Total(total) => format!("the total `{}`", self.system.totals[total.0].text),
                Reader::Flow(flow, k) => {
                    self.printer().expression(self.system.flows[flow.0].uses[k].leaf)
                }
                Reader::Watch(watch) => {
                    format!("the watch `{}`", self.system.watches[watch.0].name)
                }
                Reader::Condition(number) => {
                    format!("the event `{}`", self.model.events[number].name)
                }
            };
            pairs.insert((
                order,
                format!(
                    "{source} is read by {reader}{}{}",
                    self.loops(&read.indices),
                    self.loops(&read.leaf.sums)
                ),
            ));
        }
        pairs.into_iter().map(|(_, line)| line).collect()
    }
}
