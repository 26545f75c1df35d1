//! The text that tells a user what was derived.

use std::collections::BTreeSet;

use crate::analyse::{Reader, System, Use, leaves};
use crate::calculus;
use crate::differentiate::{Derived, Signal};
use crate::ir::{Graph, IndexId, Kind, Op, Printer};
use crate::model::Model;
use crate::syntax::Source;

pub fn describe(
    source: &Source,
    model: &Model,
    (system, derived): (&System, &Derived),
    g: &mut Graph,
) -> String {
    let (mut this, mut lines) =
        (Describer { model, system, derived, g }, vec![format!("model {}", source.name)]);
    let mut section = |title: &str, body: Vec<String>| {
        if !body.is_empty() {
            lines.push(format!("\n{title}"));
            lines.extend(body.into_iter().map(|line| format!("  {line}")));
        }
    };
    section("equations", this.describe_equations());
    section("constraints", this.describe_blocks());
    section("flows", this.describe_flows());
    section("zero crossings", this.describe_crossings());
    section("incidence", this.describe_incidence());
    let (title, how) = match system.are_independent {
        true => ("independent units", "each is advanced alone"),
        false => ("elements that interact through events", "each steps on its own clock"),
    };
    section(
        title,
        system.units.iter().map(|indices| format!("{how}{}", this.loops(indices))).collect(),
    );
    lines.join("\n") + "\n"
}

struct Describer<'a> {
    model: &'a Model,
    system: &'a System,
    derived: &'a Derived,
    g: &'a mut Graph,
}

impl Describer<'_> {
    fn printer(&self) -> Printer<'_> {
        Printer::new(self.g, self.model)
    }

    fn loops(&self, indices: &[IndexId]) -> String {
        indices.iter().map(|&index| format!(" for {}", self.printer().range(index))).collect()
    }

    fn describe_equations(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        for (equation, derived) in self.model.equations.iter().zip(&self.derived.equations) {
            let (target, value) = (
                self.printer().element(equation.state, &equation.element),
                self.printer().expression(equation.value),
            );
            lines.push(format!("der({target}) = {value}{}", self.loops(&equation.indices)));
            lines.push(match derived.degree {
                Some(0 | 1) => "  affine between events".into(),
                Some(degree) => format!(
                    "  a polynomial of degree {degree}: refreshed when its dropped terms matter"
                ),
                None => "  not a polynomial: refreshed when its series runs out".into(),
            });
            for leaf in leaves(self.g, equation.value, &equation.indices, false) {
                if !matches!(self.g[leaf.id].op, Op::Variable(Kind::Discrete, _)) {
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
        if let Some(sparse) = &self.system.sparse {
            let names = Vec::from_iter(self.g.sparse.iter().map(|&var| &self.model[var].name[..]))
                .join(", ");
            let how = if sparse.is_linear { "directly" } else { "by Newton's method" };
            lines.push(format!("{names} solved {how}, as one sparse block, from"));
            lines.extend(
                sparse.rows.iter().map(|row| format!("  {}{}", row.text, self.loops(&row.indices))),
            );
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

    fn describe_crossings(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (crossing, derived) in self.system.crossings.iter().zip(&self.derived.crossings) {
            let how = match derived.signal {
                _ if crossing.records() => "recorded",
                Signal::Curve { .. } => "located on the state polynomials",
                _ => "scheduled exactly",
            };
            lines.push(format!("{}{}: {how}", crossing.name, self.loops(&crossing.indices)));
        }
        lines
    }

    fn describe_incidence(&self) -> Vec<String> {
        let mut pairs = BTreeSet::new();
        for read in &self.system.reads {
            let (order, source) = match self.g[read.leaf.id].op {
                Op::Variable(_, var) => ((0, var.0), self.printer().expression(read.leaf.id)),
                Op::Mode(crossing) => {
                    ((1, crossing.0), format!("`{}`", self.system.crossings[crossing.0].name))
                }
                Op::Reduction(reduction, _) => {
                    ((2, reduction.0), format!("`{}`", self.system.reductions[reduction.0].text))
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
                Reader::Sparse => "the sparse block".into(),
                Reader::Reduction(reduction) => {
                    format!("the total `{}`", self.system.reductions[reduction.0].text)
                }
                Reader::Flow(flow, k) => {
                    self.printer().expression(self.system.flows[flow.0].uses[k].leaf)
                }
                Reader::Crossing(crossing) => {
                    format!("the zero crossing `{}`", self.system.crossings[crossing.0].name)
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
