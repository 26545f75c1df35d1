//! Solving equations that are linear in their `der`s, so that later stages see `der(x) = ...` alone.
//!
//! The derivatives that are known are put into the other equations, until those that are left are
//! coupled. Each such group has a *mass matrix* (`mass`). Where the passes of a loop are coupled, they are
//! written out first. If those are too many, their `der`s become unknowns of the sparse block.

mod mass;

use std::collections::{BTreeMap, BTreeSet};

use super::blocks::align;
use super::claims::{self, Definition};
use super::matching::{self, MOST_UNROLLED, may_meet};
use crate::calculus;
use crate::diagnostic::Diagnostics;
use crate::ir::{Depends, Graph, Id, Kind, Op, Printer, VarId};
use crate::model::{Constraint, Equation, Model, Variable};
use crate::syntax::Keyword;
use mass::Mass;

struct Solver<'a> {
    model: &'a mut Model,
    g: &'a mut Graph,
    errors: &'a mut Diagnostics,
    /// The equations that have yet to be solved.
    rows: Vec<Constraint>,
    /// The states that a singular mass matrix has made unknowns of constraints.
    freed: Vec<VarId>,
}

pub(super) fn solve(model: &mut Model, g: &mut Graph, errors: &mut Diagnostics) {
    if !model.expressions().into_iter().any(|id| g.depends(*id, Depends::RATE)) {
        return;
    }
    let rows =
        model.constraints.extract_if(.., |row| g.depends(row.value, Depends::RATE)).collect();
    let before = errors.count();
    let mut this = Solver { model, g, errors, rows, freed: Vec::new() };
    this.check_linearity();
    if this.model.incomplete || this.errors.any() {
        return this.model.incomplete = true;
    }
    this.solve_rows();
    if this.errors.count() == before {
        this.replace_reads();
        this.reduce();
    }
    this.model.incomplete |= this.errors.count() > before;
}

/// The `der`s in an expression.
fn rates(g: &Graph, root: Id) -> Vec<Id> {
    g.reachable(&[root]).into_iter().filter(|&id| state_of(g, id).is_some()).collect()
}

fn state_of(g: &Graph, rate: Id) -> Option<VarId> {
    if let Op::Rate(state) = g[rate].op { Some(state) } else { None }
}

impl Solver<'_> {
    fn check_linearity(&mut self) {
        for row in &self.rows {
            let g = &mut *self.g;
            let switches = g.reachable(&[row.value]).into_iter().any(|id| {
                matches!(g[id].op, Op::Compare(..) | Op::Stair(..)) && g.depends(id, Depends::RATE)
            });
            let bends = rates(g, row.value).into_iter().any(|rate| {
                let factor = calculus::by_leaf(g, row.value, rate);
                g.depends(factor, Depends::RATE)
            });
            if switches || bends {
                let help = "name the derivative: declare `algebraic v = guess;`, write `der(x) = v;`, and use `v` here";
                self.errors.error(row.location, "this equation is not linear in its `der`s", help);
            }
        }
    }

    fn solve_rows(&mut self) {
        while !self.rows.is_empty() {
            if self.solves_lone_rates() {
                continue;
            }
            let groups: Vec<_> =
                self.groups().into_iter().map(|rows| Mass::new(self.model, self.g, rows)).collect();
            let mut are_ready: Vec<_> = groups
                .iter()
                .map(|group| group.is_per_pass(self.g) && group.is_regular())
                .collect();
            // A group may only seem singular while others have yet to give some of its derivatives.
            if !are_ready.contains(&true) {
                are_ready = groups.iter().map(|group| self.is_apart(group, &groups)).collect();
            }
            for (group, &is_ready) in groups.into_iter().zip(&are_ready) {
                if is_ready { self.solve_group(&group) } else { self.rows.extend(group.rows) }
            }
            if !are_ready.contains(&true) {
                self.unroll();
            }
        }
    }

    /// Puts in the derivatives that are known, and solves the rows that are left with one. A row that is
    /// left with none is a constraint. Returns whether any row has gone.
    fn solves_lone_rates(&mut self) -> bool {
        let (rows, before) = (self.rows.clone(), std::mem::take(&mut self.rows).len());
        for mut row in rows {
            // One that has a single `der` is there to give it, unless another plainly has.
            let must_be_plain = rates(self.g, row.value).len() == 1;
            row.value = self.with_known_rates(row.value, must_be_plain);
            match rates(self.g, row.value).len() {
                0 => self.model.constraints.push(row),
                1 => match Mass::new(self.model, self.g, vec![row]) {
                    lone if lone.is_per_pass(self.g) && lone.is_regular() => {
                        self.solve_group(&lone)
                    }
                    lone => self.rows.extend(lone.rows),
                },
                _ => self.rows.push(row),
            }
        }
        self.rows.len() < before
    }

    fn with_known_rates(&mut self, root: Id, must_be_plain: bool) -> Id {
        let known: Vec<_> = rates(self.g, root)
            .into_iter()
            .filter_map(|rate| Some((rate, self.known(rate, must_be_plain)?)))
            .collect();
        self.g.rewrite(root, |_, id, _| {
            known.iter().find(|&&(rate, _)| rate == id).map(|&(_, value)| value)
        })
    }

    /// The value of a `der`, if equations give it for all values of its indices.
    fn known(&mut self, rate: Id, must_be_plain: bool) -> Option<Id> {
        let (state, g) = (state_of(self.g, rate)?, &mut *self.g);
        let own: Vec<&Equation> =
            self.model.equations.iter().filter(|equation| equation.state == state).collect();
        let mut value = None;
        for Equation { indices, element, value: right, .. } in &own {
            let defined = g.make(Op::Rate(state), &[], element);
            if defined == rate {
                return Some(*right);
            }
            if may_meet(g, defined, rate) && (!must_be_plain || g.free(rate).is_empty()) {
                matching::moves_with(element, indices).then_some(())?;
                let (values, applies) = align(g, indices, defined, rate);
                let right = g.substitute(*right, &values);
                if g[applies].op == Op::Truth(true) {
                    return Some(right);
                }
                value = Some(value.map_or(right, |otherwise| g.select(applies, right, otherwise)));
            }
        }
        value.filter(|_| !must_be_plain)?;
        let definitions: Vec<_> = own
            .iter()
            .map(|e| Definition { location: e.location, indices: &e.indices, element: &e.element })
            .collect();
        let mut trial = Diagnostics::default();
        claims::check_once(
            self.model,
            g,
            state,
            &definitions,
            ("", ""),
            &mut trial,
            &mut Vec::new(),
        );
        value.filter(|_| !trial.any())
    }

    /// The rows, in groups that share no `der`.
    fn groups(&mut self) -> Vec<Vec<Constraint>> {
        let mut groups = Vec::<(Vec<Id>, Vec<Constraint>)>::new();
        for row in std::mem::take(&mut self.rows) {
            let own = rates(self.g, row.value);
            let joins = |(rates, rows): &mut (Vec<Id>, Vec<Constraint>)| {
                crate::budget::spend(rates.len());
                rows[0].indices == row.indices && rates.iter().any(|rate| own.contains(rate))
            };
            let (others, rows): (Vec<_>, Vec<_>) = groups.extract_if(.., joins).unzip();
            groups.push(([others.concat(), own].concat(), [rows.concat(), vec![row]].concat()));
        }
        groups.into_iter().map(|(_, rows)| rows).collect()
    }

    /// Whether no other pass, group or equation can have one of the `der`s of a group.
    fn is_apart(&mut self, group: &Mass, all: &[Mass]) -> bool {
        let g = &mut *self.g;
        let defined: Vec<_> = self
            .model
            .equations
            .iter()
            .map(|e| g.make(Op::Rate(e.state), &[], &e.element))
            .collect();
        let others = all.iter().flat_map(|other| &other.columns).chain(&defined);
        let meetings =
            |&rate: &Id| others.clone().filter(|&&other| may_meet(g, rate, other)).count();
        group.is_per_pass(g) && group.columns.iter().all(|rate| meetings(rate) == 1)
    }

    fn unroll(&mut self) {
        let rows = std::mem::take(&mut self.rows);
        let is_rolled = rows.iter().any(|row| {
            !row.indices.is_empty()
                || rates(self.g, row.value).iter().any(|&rate| !self.g.free(rate).is_empty())
        });
        match matching::unrolled(self.g, &rows, Depends::RATE)
            .filter(|all| all.len() <= MOST_UNROLLED)
        {
            Some(unrolled) if is_rolled => self.rows = unrolled,
            _ => self.make_constraints(rows),
        }
    }

    /// Makes constraints of some `rows`, and of the equations of the same arrays. An unknown stands for each `der` in them.
    fn make_constraints(&mut self, mut rows: Vec<Constraint>) {
        let (model, g) = (&mut *self.model, &mut *self.g);
        let states = BTreeSet::from_iter(
            rows.iter().flat_map(|row| rates(g, row.value)).filter_map(|rate| state_of(g, rate)),
        );
        let given = Vec::from_iter(
            model.equations.extract_if(.., |equation| states.contains(&equation.state)),
        );
        for Equation { location, indices, state, element, value } in given {
            let (rate, text) = (
                g.make(Op::Rate(state), &[], &element),
                format!("der({}) = ...", model[state].name),
            );
            rows.push(Constraint { location, text, indices, value: g.sub(value, rate) });
        }
        let mut unknowns = BTreeMap::new();
        for state in states {
            let (var, Variable { name, sizes, indices, .. }) =
                (VarId(model.variables.len()), &model[state]);
            let hidden = Variable::hidden(
                format!("der({name})"),
                Keyword::Algebraic,
                (sizes.clone(), indices.clone()),
                g.zero(),
            );
            let (indices, element) = (indices.clone(), hidden.whole());
            let value = g.make(Op::Variable(Kind::Algebraic, var), &[], &element);
            model.equations.push(Equation {
                location: rows[0].location,
                indices,
                state,
                element,
                value,
            });
            model.variables.push(Variable { has_mass: true, ..hidden });
            unknowns.insert(state, var);
        }
        for row in rows {
            let value = g.rewrite(row.value, |g, id, node| {
                Some(g.make(
                    Op::Variable(Kind::Algebraic, unknowns[&state_of(g, id)?]),
                    &[],
                    &node.ints,
                ))
            });
            model.constraints.push(Constraint { value, ..row });
        }
    }

    /// Replaces the `der`s that `let`s, conditions and handlers read.
    fn replace_reads(&mut self) {
        let roots: Vec<_> = self.model.expressions().into_iter().map(|root| *root).collect();
        let solved: Vec<_> = roots
            .into_iter()
            .map(|root| {
                if self.g.depends(root, Depends::RATE) {
                    self.with_known_rates(root, false)
                } else {
                    root
                }
            })
            .collect();
        if let Some(rate) = solved.iter().find_map(|&root| rates(self.g, root).pop()) {
            let (state, text) =
                (state_of(self.g, rate), Printer::new(self.g, self.model).expression(rate));
            let help = "give it an equation; where the mass matrix is singular, only sums of derivatives have one";
            state.map(|state| {
                self.errors.error(
                    self.model[state].location(),
                    format!("`{text}` is read, but no equation gives it"),
                    help,
                )
            });
        }
        self.model.expressions().into_iter().zip(solved).for_each(|(root, solved)| *root = solved);
    }
}
