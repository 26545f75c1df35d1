//! Equations, and the loops around them.

use super::{Global, Lowerer};
use crate::ir::{Depends, Id, Op, VarId, Wanted};
use crate::model::{Constraint, Element, Equation};
use crate::syntax::{Expr, Form, Item, Keyword, Variable, text};

impl Lowerer<'_> {
    /// Lowers the equations, constraints and events among `items`.
    pub(super) fn equations(&mut self, items: &[Item]) {
        for item in items {
            match item {
                Item::Derivative { target, value } => self.derivative(target, value),
                Item::Equation { left, right } => self.equation(left, right),
                Item::Loop(range, items) => {
                    let (start, end) = self.range(range);
                    let outer = self.scope.indices.clone();
                    let index = self.shared_index(&range.index.to_string(), &outer, start, end);
                    self.with_index(&range.index, index, |this| {
                        this.loop_lets(items);
                        this.equations(items);
                    });
                }
                Item::Event(event) => self.event(event),
                _ => {}
            }
        }
    }

    /// Brings the `let`s of a loop into scope, each after those that it reads.
    fn loop_lets(&mut self, items: &[Item]) {
        let mut left: Vec<&Variable> = Vec::new();
        for local in items.iter().filter_map(Item::as_plain_let) {
            let name = &local.name;
            if name == "t"
                || self.globals.contains_key(&text(name))
                || left.iter().any(|other| other.name == *name)
            {
                self.wrong(
                    name.span(),
                    format!("`{name}` is declared twice"),
                    "rename one of them",
                );
            } else {
                left.push(local);
            }
        }
        while !left.is_empty() {
            let is_left = |form: &Form| matches!(form, Form::Name(name) if left.iter().any(|local| local.name == *name));
            let ready = left.iter().position(|local| !local.value.has(&is_left));
            let Variable { name, value, .. } = left.remove(ready.unwrap_or(0));
            let value = match ready {
                Some(_) => self.lower(value),
                None => self.wrong(
                    name.span(),
                    format!(
                        "`{name}` reads a `let` of this loop that is defined in terms of itself"
                    ),
                    super::CYCLE,
                ),
            };
            if !self.graph[value].args.is_empty() {
                self.graph.names.entry(value).or_insert_with(|| name.to_string());
            }
            self.scope.locals.push((text(name), value));
        }
    }

    /// Lowers something that is followed through time, and so must have derivatives.
    pub(super) fn continuous(&mut self, expr: &Expr, lower: fn(&mut Self, &Expr) -> Id) -> Id {
        let (value, paths) = (lower(self, expr), &mut self.model.rust);
        let value = self.graph.rewrite(value, |g, id, node| {
            if let Op::Rust { id: rust, .. } = node.op
                && paths[rust.0].is_smooth
                && g.moves(id)
            {
                (node.op, paths[rust.0].is_generic) = (Op::Smooth(rust, Wanted::Value), true);
            }
            None
        });
        let moving_call =
            self.graph.reachable(&[value]).into_iter().find_map(|id| match self.graph[id].op {
                Op::Rust { id: rust, .. }
                    if self.graph.depends(id, Depends::OPAQUE) && self.graph.moves(id) =>
                {
                    Some(rust)
                }
                _ => None,
            });
        let Some(rust) = moving_call else {
            return value;
        };
        let call = &self.model.rust[rust.0];
        let (location, path) = (call.location, call.path.to_string().replace(' ', ""));
        self.wrong(
            location,
            format!("`{path}` is Rust code, so it cannot be differentiated"),
            format!("if it is generic over `num_traits::Float`, write `smooth({path}(...))`; or else write it in the model as `fn f(x) = ...;`"),
        )
    }

    /// The state that `der(...)` names.
    fn state(&mut self, target: &Expr) -> Option<(VarId, Element)> {
        let Some((var, element)) = self.target(target) else {
            self.model.incomplete = true;
            return None;
        };
        let (name, keyword) = (self.model[var].name.clone(), self.model[var].keyword);
        if keyword == Keyword::State {
            return Some((var, element));
        }
        let what = format!("`{name}` is declared with `{}`, so it has no `der`", keyword.text());
        self.wrong(
            target.location,
            what,
            format!("declare it as `state {name} = ...;` if it is to be integrated"),
        );
        None
    }

    /// `der(...)` within an expression.
    pub(super) fn rate(&mut self, target: &Expr) -> Id {
        match self.state(target) {
            Some((state, element)) => self.graph.make(Op::Rate(state), &[], &element),
            None => self.graph.leaf(Op::Invalid),
        }
    }

    fn derivative(&mut self, target: &Expr, written: &Expr) {
        let (resolved, value) = (self.state(target), self.continuous(written, Self::real));
        let Some((state, element)) = resolved else { return };
        let (location, indices) = (target.location, self.scope.indices.clone());
        if self.graph.depends(value, Depends::RATE) {
            let rate = self.graph.make(Op::Rate(state), &[], &element);
            let (text, value) = (format!("der({target}) = {written}"), self.graph.sub(value, rate));
            return self.model.constraints.push(Constraint { location, text, indices, value });
        }
        self.model.equations.push(Equation { location, indices, state, element, value });
    }

    fn equation(&mut self, left: &Expr, right: &Expr) {
        let help = self.help_with_left_side(left, right);
        // With an unknown on its right, a variable on the left is no assignment.
        let b = (help.is_none() || self.names_variable(left))
            .then(|| self.continuous(right, Self::real));
        if let Some(help) =
            help.filter(|_| b.is_none_or(|b| !self.graph.depends(b, Depends::ALGEBRAIC)))
        {
            self.wrong(
                left.location,
                format!("`{left} = ...` is not an equation of a model"),
                help,
            );
            self.lost.extend(if let Form::Name(name) = &left.form {
                Some(text(name))
            } else {
                None
            });
            self.model.incomplete = true;
            return;
        }
        let (a, Some(b)) = (self.continuous(left, Self::real), b) else { return };
        let (location, text) = (left.location.to(right.location), format!("{left} = {right}"));
        let (indices, value) = (self.scope.indices.clone(), self.graph.sub(b, a));
        self.model.incomplete |= self.is_invalid(value) && !self.graph.is_zero(a);
        self.model.constraints.push(Constraint { location, text, indices, value });
    }

    fn names_variable(&self, expr: &Expr) -> bool {
        matches!(&expr.form, Form::Name(name) | Form::Element(name, _) if self.global(name).is_some())
    }

    /// What to write for a left side that is likely to be meant as an assignment or a derivative.
    fn help_with_left_side(&self, left: &Expr, right: &Expr) -> Option<String> {
        let state = |word: &str| matches!(self.globals.get(word), Some((_, Global::Variable(_, state))) if state.keyword == Keyword::State);
        let unknown = |expr: &Expr| match &expr.form {
            Form::Name(name) | Form::Element(name, _)
                if self.local(name).is_none() && self.global(name).is_none() =>
            {
                Some(name.last())
            }
            _ => None,
        };
        let word = match &left.form {
            Form::Binary(_, sides) if unknown(&sides[1]).is_some_and(|word| word == "dt") => {
                unknown(&sides[0])
            }
            _ => unknown(left),
        };
        if let Some(word) = &word {
            let cut = [
                ("d", "dt"),
                ("d", "_dt"),
                ("d_", "_dt"),
                ("d", ""),
                ("d_", ""),
                ("der_", ""),
                ("", "dot"),
                ("", "_dot"),
                ("", "_prime"),
            ];
            let mut stems = cut
                .into_iter()
                .filter_map(|(start, end)| word.strip_prefix(start)?.strip_suffix(end));
            if let Some(stem) = stems.find(|stem| state(stem)) {
                let rest = left.to_string().find('[').map(|at| left.to_string().split_off(at));
                return Some(format!("write `der({stem}{}) = ...;`", rest.unwrap_or_default()));
            }
        }
        let (Form::Name(name) | Form::Element(name, _)) = &left.form else { return None };
        let has_rate = right.has(&|form| matches!(form, Form::Call(name, _) if name == "der"));
        match self.global(name) {
            None if word.is_some() && !name.is_of_part() && !self.lost.contains(&text(name)) => {
                Some(format!(
                    "write `let {left} = ...;` to name an expression, or `der(x) = ...;` for the derivative of a state `x`"
                ))
            }
            Some(Global::Variable(_, variable)) if !has_rate => match variable.keyword {
                Keyword::State => Some(format!(
                    "write `der({left}) = ...;` for its derivative, or declare it with `let` if it follows from others"
                )),
                Keyword::Input if name.is_of_part() => {
                    Some(format!("give it to the part, as in `{{ {}: ... }}`", name.last()))
                }
                Keyword::Algebraic => None,
                _ => Some("only a handler assigns; write a constraint as `0 = ...;`".into()),
            },
            _ => None,
        }
    }
}
