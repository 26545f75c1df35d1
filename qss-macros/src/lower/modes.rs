//! Named values, and `match`.

use super::{Global, Lowerer};
use crate::diagnostic::{list, nearest};
use crate::ir::{Id, Kind, Op, Relation, Tracking, VarId};
use crate::model::Statement;
use crate::syntax::{self, Arm, Expr, Form, Name};

impl Lowerer<'_> {
    /// The `discrete` with named values that a node is the value of.
    pub(super) fn modes_of(&self, id: Id) -> Option<VarId> {
        match self.graph[id].op {
            Op::Variable(Kind::Discrete, var) if !self.model[var].modes.is_empty() => Some(var),
            _ => self.kept_modes.get(&id).copied(),
        }
    }

    /// A number that is compared with the discrete `var`, or given to it.
    pub(super) fn value_for(&mut self, var: Option<VarId>, expr: &Expr) -> Id {
        let var = var.filter(|&var| !self.model[var].modes.is_empty());
        let outer = std::mem::replace(&mut self.scope.modes, var);
        let value = self.real(expr);
        self.scope.modes = outer;
        let Some(var) = var else { return value };
        let (name, words) = (&self.model[var].name, self.model[var].mode_words());
        let what = match (self.graph.value(value), self.modes_of(value)) {
            (Some(number), _) if !(0..words.len()).any(|k| k as f64 == number) => {
                format!("`{name}` has no value {number}")
            }
            (_, Some(other))
                if !words.starts_with(&self.model[other].mode_words())
                    && !self.model[other].mode_words().starts_with(&words) =>
            {
                format!("`{name}` and `{}` have different named values", self.model[other].name)
            }
            _ => return value,
        };
        self.wrong(expr.location, what, format!("`{name}` is one of {}", list(words)))
    }

    /// The sides of `==` or `!=`. A named value is one of the other side's.
    pub(super) fn compared(&mut self, sides: &[Expr; 2]) -> [Id; 2] {
        let is_word = |side: &Expr| match &side.form {
            Form::Name(name) => {
                self.local(name).is_none() && matches!(self.global(name), None | Some(Global::Mode))
            }
            _ => false,
        };
        let first = usize::from(is_word(&sides[0]));
        let mut values = [self.value_for(None, &sides[first]); 2];
        values[1 - first] = self.value_for(self.modes_of(values[first]), &sides[1 - first]);
        values
    }

    /// The number of a named value, if `name` is one.
    pub(super) fn mode(&mut self, name: &Name) -> Option<Id> {
        let is_declared = matches!(self.global(name), Some(Global::Mode));
        if let Some(var) = self.scope.modes {
            return match self.position(var, name).filter(|_| is_declared || !name.is_of_part()) {
                Some(number) => Some(self.graph.number(number as f64)),
                None => is_declared.then(|| self.no_such_mode(var, name)),
            };
        }
        is_declared.then(|| match self.model.number_of_mode(name) {
            Some(number) => self.graph.number(number as f64),
            None => self.wrong(
                name.span(),
                format!("`{name}` has different numbers in different discretes"),
                "compare it with one of them, or assign it to one",
            ),
        })
    }

    fn position(&self, var: VarId, name: &Name) -> Option<usize> {
        self.model[var].modes.iter().position(|mode| mode.last() == name.last())
    }

    fn no_such_mode(&mut self, var: VarId, name: &Name) -> Id {
        let (owner, words) = (&self.model[var].name, self.model[var].mode_words());
        let help = match nearest(&name.last(), words.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("`{owner}` is one of {}", list(words)),
        };
        self.wrong(name.span(), format!("`{owner}` has no value `{name}`"), help)
    }

    /// The condition of each arm, given that none before it is taken.
    fn tests<T>(&mut self, subject: &Expr, arms: &[Arm<T>]) -> Option<Vec<Id>> {
        let value = self.value_for(None, subject);
        let Some(var) = self.modes_of(value) else {
            if !self.is_invalid(value) {
                let help = "declare it as in `discrete mode: Idle | Heat = Idle;`, or use `if`";
                self.wrong(subject.location, format!("`{subject}` has no named values"), help);
            }
            return None;
        };
        let (words, before) = (self.model[var].mode_words(), self.errors.count());
        let (mut left, mut tests) = (Vec::from_iter(0..words.len()), Vec::new());
        for Arm { names, .. } in arms {
            let mut test = self.graph.truth(false);
            for name in names {
                match self.position(var, name) {
                    None if name == "_" => left.clear(),
                    None => _ = self.no_such_mode(var, name),
                    Some(number) if !left.contains(&number) => {
                        self.wrong(
                            name.span(),
                            format!("an earlier arm has `{name}`"),
                            "remove one",
                        );
                    }
                    Some(number) => {
                        left.retain(|&other| other != number);
                        let number = self.graph.number(number as f64);
                        let equal = self.compare(
                            subject,
                            Relation::Equal,
                            Tracking::Located,
                            value,
                            number,
                        );
                        test = self.graph.or(test, equal);
                    }
                }
            }
            tests.push(if left.is_empty() { self.graph.truth(true) } else { test });
        }
        if !left.is_empty() && self.errors.count() == before {
            let missing = list(left.into_iter().map(|number| words[number].clone()));
            let help = "add the missing arms, or end with `_ => ...`";
            self.wrong(subject.location, format!("this `match` leaves out {missing}"), help);
        }
        (self.errors.count() == before).then_some(tests)
    }

    /// The condition and the body of each arm.
    fn arms<T, R>(
        &mut self,
        subject: &Expr,
        arms: &[Arm<T>],
        lower: impl Fn(&mut Self, &T) -> R,
    ) -> Option<Vec<(Id, R)>> {
        let (tests, outer, mut lowered) =
            (self.tests(subject, arms)?, self.scope.path.len(), Vec::new());
        for (test, arm) in tests.into_iter().zip(arms) {
            lowered.push((test, self.in_branch(test, true, |this| lower(this, &arm.body))));
            self.scope.path.push(self.graph.not(test));
        }
        self.scope.path.truncate(outer);
        Some(lowered)
    }

    pub(super) fn match_value(&mut self, subject: &Expr, arms: &[Arm<Expr>]) -> Id {
        let (arms, none) = (self.arms(subject, arms, Self::lower), self.graph.leaf(Op::Invalid));
        let Some(((_, last), rest)) = arms.as_ref().and_then(|arms| arms.split_last()) else {
            return none;
        };
        let (g, mut value) = (&mut self.graph, *last);
        for &(test, then) in rest.iter().rev() {
            value = match (g.is_condition(then), g.is_condition(value)) {
                (false, false) => g.select(test, then, value),
                (true, true) => {
                    let other = g.not(test);
                    let (then, otherwise) = (g.and(test, then), g.and(other, value));
                    g.or(then, otherwise)
                }
                _ if then == none || value == none => none,
                _ => {
                    return self.wrong(
                        subject.location,
                        "some arms are numbers, and some are conditions",
                        "",
                    );
                }
            };
        }
        value
    }

    pub(super) fn match_statement(
        &mut self,
        subject: &Expr,
        arms: &[Arm<Vec<syntax::Statement>>],
    ) -> Option<Statement> {
        let arms = self.arms(subject, arms, |this, body| this.block(body))?;
        let nest = |otherwise, (test, then)| vec![Statement::If(test, then, otherwise)];
        arms.into_iter().rev().fold(Vec::new(), nest).pop()
    }
}
