//! Expressions and conditions.

use proc_macro2::TokenStream;

use super::divisor::{Part, without_false_zeros};
use super::{Global, Lowerer, MAX_DEPTH, Scope};
use crate::diagnostic::{counted, nearest};
use crate::ir::{Among, Depends, Id, IntOp, Kind, Op, Relation, RustId, Stair, Tracking, VarId};
use crate::model::{Access, Element, RustPath};
use crate::syntax::{self, Expr, Form, Keyword, Name, Operator, text};
use crate::vocabulary;

impl Lowerer<'_> {
    pub(super) fn real(&mut self, expr: &Expr) -> Id {
        let value = self.lower(expr);
        if !self.graph.is_condition(value) {
            return value;
        }
        let help = match expr.form {
            Form::Truth(truth) => format!("write `{}`; a flag is a number", u8::from(truth)),
            _ => format!("write `if {expr} {{ 1 }} else {{ 0 }}`"),
        };
        self.wrong(expr.location, "expected a number, found a condition", help)
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> Id {
        let value = self.lower(expr);
        if self.graph.is_condition(value) || self.is_invalid(value) {
            return value;
        }
        self.wrong(
            expr.location,
            "expected a condition, found a number",
            format!("compare it with something, as in `{expr} > 0`"),
        )
    }

    /// A number or a condition.
    pub(super) fn lower(&mut self, expr: &Expr) -> Id {
        match self.within_limits(expr, |this| Some(this.form(expr))) {
            Some(id) => self.checked(expr, id),
            None => self.graph.leaf(Op::Invalid),
        }
    }

    fn checked(&mut self, expr: &Expr, id: Id) -> Id {
        if self.graph.depth(id) > MAX_DEPTH {
            self.overwhelm(
                expr,
                format!(
                    "with its `let`s written out, this is more than {MAX_DEPTH} operations deep"
                ),
            );
            return self.graph.leaf(Op::Invalid);
        }
        match self.graph.value(id) {
            Some(value) if !value.is_finite() && self.is_unreachable() => self.graph.zero(),
            Some(value) if !value.is_finite() => self.wrong(
                expr.location,
                format!("`{expr}` is {value}"),
                "a model's constants must be finite",
            ),
            _ => id,
        }
    }

    // Each arm is a call, to keep the frames of this recursion small.
    fn form(&mut self, expr: &Expr) -> Id {
        match &expr.form {
            Form::Invalid => self.graph.leaf(Op::Invalid),
            Form::Number { value, .. } => self.graph.number(*value),
            Form::Truth(truth) => self.graph.truth(*truth),
            Form::Name(name) => self.named(expr, name, &[]),
            Form::Element(name, subscripts) => self.named(expr, name, subscripts),
            Form::Rust(path, arguments) => self.rust(expr, path, arguments.as_deref()),
            Form::Call(name, arguments) => self.call(expr, name, arguments),
            Form::List(_) => self.wrong(
                expr.location,
                "a list is not a number",
                "a list can fill an array, as in `let a[2] = [1, 2];`, or stand in `interp`",
            ),
            Form::Group(inner) => self.lower(inner),
            Form::Negate(inner) => {
                let inner = self.real(inner);
                self.graph.neg(inner)
            }
            Form::Not(inner) => {
                let inner = self.condition(inner);
                self.graph.not(inner)
            }
            Form::Binary(operator @ (Operator::And | Operator::Or), sides) => {
                self.logic(*operator == Operator::And, sides)
            }
            Form::Binary(operator @ (Operator::Equal | Operator::Unequal), sides) => {
                let [a, b] = self.compared(sides);
                self.operate(expr, *operator, a, b)
            }
            Form::Binary(operator, sides) => {
                let (a, b) = (self.real(&sides[0]), self.real(&sides[1]));
                self.operate(expr, *operator, a, b)
            }
            Form::If(parts) => self.conditional(parts),
            Form::Match(subject, arms) => self.match_value(subject, arms),
            Form::Sum(range, body) => self.sum(expr, range, body),
        }
    }

    fn logic(&mut self, is_and: bool, [a, b]: &[Expr; 2]) -> Id {
        let a = self.condition(a);
        let b = self.in_branch(a, is_and, |this| this.condition(b));
        if is_and { self.graph.and(a, b) } else { self.graph.or(a, b) }
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3]) -> Id {
        let condition = self.condition(condition);
        let then = self.in_branch(condition, true, |this| this.real(then));
        let otherwise = self.in_branch(condition, false, |this| this.real(otherwise));
        self.graph.select(condition, then, otherwise)
    }

    fn sum(&mut self, expr: &Expr, range: &syntax::Range, body: &Expr) -> Id {
        let index = self.fresh_index(range);
        let body = self.with_index(&range.index, index, |this| this.real(body));
        let binder = self.graph.binders[index].clone();
        let terms = binder.among.as_ref().map_or(binder.end - binder.start, Among::degree);
        let is_uniform = binder.among.is_some()
            && !self.graph.free(body).contains(&index)
            && !self.graph.depends(body, Depends::EFFECTS);
        let sum = match is_uniform {
            true => {
                let degree = self.graph.make(Op::Integer, &[], std::slice::from_ref(&terms));
                self.graph.mul(degree, body)
            }
            false => self.with_text(expr, Op::Sum(index), &[body]),
        };
        // What does not depend on the index is read ahead of the loop, so an empty sum is a branch.
        let (model, g) = (&self.model, &self.graph);
        let escapes = |id| !g.free(id).contains(&index) && model.may_be_out_of_range(g, id);
        let needs_terms = if is_uniform {
            g.value(body).is_none()
        } else {
            g.reachable(&[body]).into_iter().any(escapes)
        };
        if model.is_never_empty(g, index) || !needs_terms {
            return sum;
        }

        let (has_terms, zero) = (self.graph.at_least_zero(terms - 1), self.graph.zero());
        self.graph.select(has_terms, sum, zero)
    }

    /// Applies an operator that takes two numbers.
    pub(super) fn operate(&mut self, expr: &Expr, operator: Operator, a: Id, b: Id) -> Id {
        match operator {
            Operator::Divide | Operator::Remainder
                if self.graph.is_zero(b) && !self.is_unreachable() =>
            {
                self.wrong(
                    expr.location,
                    "this divides by zero",
                    "the divisor is a constant, and it is 0",
                )
            }
            Operator::Add => self.graph.add(a, b),
            Operator::Subtract => self.graph.sub(a, b),
            Operator::Multiply => self.graph.mul(a, b),
            Operator::Divide => {
                let divisor = without_false_zeros(&mut self.graph, b, Part::Factor);
                self.graph.div(a, divisor)
            }
            Operator::Remainder => self.remainder(expr, a, b),
            Operator::Power => self.power(expr, a, b),
            Operator::Less => self.compare(expr, Relation::Less, Tracking::Located, a, b),
            Operator::Greater => self.compare(expr, Relation::Less, Tracking::Located, b, a),
            Operator::LessEqual => self.compare(expr, Relation::LessEqual, Tracking::Located, a, b),
            Operator::GreaterEqual => {
                self.compare(expr, Relation::LessEqual, Tracking::Located, b, a)
            }
            Operator::Unequal => {
                let equal = self.equal(expr, operator, a, b);
                self.graph.not(equal)
            }
            Operator::Equal | Operator::And | Operator::Or => self.equal(expr, operator, a, b),
        }
    }

    fn remainder(&mut self, expr: &Expr, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.graph.value(a), self.graph.value(b)) {
            return self.graph.number(a % b);
        }
        if let (Some((a, 1)), Some((b, 1))) = (self.as_fraction(a), self.as_fraction(b))
            && self.graph.binders.is_never_negative(&a)
            && !b.has_index()
            && !b.has_lookup()
            && b.is_never_negative()
            && b.known() != Some(0)
        {
            let wrapped = self.divide(expr, IntOp::Wrap, a, b);
            return self.graph.make(Op::Integer, &[], &[wrapped]);
        }
        let quotient = self.graph.div(a, b);
        let whole = self.stair(expr, Stair::Trunc, quotient);
        let multiple = self.graph.mul(b, whole);
        self.graph.sub(a, multiple)
    }

    fn equal(&mut self, expr: &Expr, operator: Operator, a: Id, b: Id) -> Id {
        if [a, b].iter().any(|&side| self.graph.depends(side, Depends::FLOW)) {
            return self.wrong(
                expr.location,
                format!("`{}` on a continuous value tests for a single instant, which rounding would miss", operator.text()),
                "use `<`, `<=`, `>` or `>=` to find where it crosses",
            );
        }
        if self.graph.moves(a) || self.graph.moves(b) {
            // An input is constant unless it is made a ramp, and then this is still right.
            let at_most = self.compare(expr, Relation::LessEqual, Tracking::Located, a, b);
            let at_least = self.compare(expr, Relation::LessEqual, Tracking::Located, b, a);
            return self.graph.and(at_most, at_least);
        }
        self.compare(expr, Relation::Equal, Tracking::Located, a, b)
    }

    pub(super) fn compare(
        &mut self,
        expr: &Expr,
        relation: Relation,
        tracking: Tracking,
        a: Id,
        b: Id,
    ) -> Id {
        let difference = self.graph.sub(b, a);
        match self.as_fraction(difference) {
            Some((int, _)) if int.is_affine(true) && self.graph.value(difference).is_none() => {
                match relation {
                    Relation::Less => self.graph.at_least_zero(int - 1),
                    Relation::LessEqual => self.graph.at_least_zero(int),
                    Relation::Equal => self.graph.make(Op::IsZero, &[], &[int]),
                }
            }
            _ => self.with_text(expr, Op::Compare(relation, tracking), &[a, b]),
        }
    }

    pub(super) fn stair(&mut self, expr: &Expr, stair: Stair, argument: Id) -> Id {
        self.with_text(expr, Op::Stair(stair, Tracking::Located), &[argument])
    }

    fn with_text(&mut self, expr: &Expr, op: Op, args: &[Id]) -> Id {
        let id = self.graph.make(op, args, &[]);
        if !self.scope.in_handler {
            self.graph.texts.entry(id).or_insert_with(|| self.scope.name_of(expr));
        }
        id
    }

    fn rust(&mut self, expr: &Expr, path: &TokenStream, arguments: Option<&[Expr]>) -> Id {
        let args: Vec<_> =
            arguments.unwrap_or_default().iter().map(|argument| self.real(argument)).collect();
        let (is_call, text) = (arguments.is_some(), path.to_string());
        let same = self
            .model
            .rust
            .iter()
            .position(|other| !is_call && !other.is_call && other.path.to_string() == text);
        let id = RustId(same.unwrap_or_else(|| {
            self.model.rust.push(RustPath {
                path: path.clone(),
                location: expr.location,
                is_call,
                arity: args.len(),
                is_smooth: false,
                is_generic: false,
            });
            self.model.rust.len() - 1
        }));
        self.graph.make(Op::Rust { id, effects: is_call && self.scope.effects }, &args, &[])
    }

    /// A `let`, an unknown or a `der` as it is read here. A handler gets its mean during a slide.
    pub(super) fn averaged(&mut self, value: Id) -> Id {
        let g = &mut self.graph;
        let may_switch = |id: Id| match g[id].op {
            Op::Compare(_, tracking) | Op::Stair(_, tracking) => {
                tracking != Tracking::Direct && g[id].args.iter().any(|&arg| g.moves(arg))
            }
            op => matches!(op, Op::Variable(Kind::Algebraic, _) | Op::Rate(_)),
        };
        match self.scope.in_handler
            && !g.is_condition(value)
            && g.reachable(&[value]).into_iter().any(may_switch)
        {
            true => g.make(Op::Mean, &[value], &[]),
            false => value,
        }
    }

    fn named(&mut self, expr: &Expr, name: &Name, subscripts: &[Expr]) -> Id {
        let key = text(name);
        let (local, global) = (self.local(name), self.global(name));
        let is_word = local.is_none() && matches!(global, None | Some(Global::Mode));
        let scalar = match (local.or_else(|| is_word.then(|| self.mode(name)).flatten()), global) {
            (Some(value), _) if self.graph.names.contains_key(&value) => self.averaged(value),
            (Some(value), _) => value,
            (None, Some(Global::Variable(var, variable))) => {
                let value = self.variable(expr, name, var, variable, subscripts);
                return self.averaged(value);
            }
            (None, Some(Global::Size(item))) => match self.size(item, name) {
                Some(size) => self.graph.make(Op::Integer, &[], &[size]),
                None => self.graph.leaf(Op::Invalid),
            },
            (None, Some(Global::Field(field, _))) => self.field_value(name, field),
            (None, Some(Global::Table(_))) => self.wrong(
                name.span(),
                format!("`{key}` is a table, and has no value"),
                format!("write `interp(x, {key})`"),
            ),
            (None, Some(Global::Function(_))) => self.wrong(
                name.span(),
                format!("`{key}` is a function"),
                format!("call it as `{key}(...)`"),
            ),
            (None, Some(Global::Label)) => self.wrong(
                name.span(),
                format!("`{key}` is the label of an event, and has no value"),
                "count or mark the event in a `discrete`",
            ),
            (None, Some(Global::Part)) => self.wrong(
                name.span(),
                format!("`{key}` is a part, and has no value"),
                format!("name one of its variables, as in `{}.x`", name.with(subscripts)),
            ),
            (None, None | Some(Global::Mode)) => match name.to_string().as_str() {
                "t" => self.graph.leaf(Op::Time),
                "PI" => self.graph.number(std::f64::consts::PI),
                "TAU" => self.graph.number(std::f64::consts::TAU),
                _ => self.unknown_name(name),
            },
        };
        if matches!(expr.form, Form::Element(..)) && !self.is_invalid(scalar) {
            return self.wrong(expr.location, format!("`{key}` is not an array"), "");
        }
        scalar
    }

    fn variable(
        &mut self,
        expr: &Expr,
        name: &Name,
        var: VarId,
        variable: &syntax::Variable,
        subscripts: &[Expr],
    ) -> Id {
        let Some(element) = self.element(var, expr, subscripts) else {
            return self.graph.leaf(Op::Invalid);
        };
        if variable.keyword != Keyword::Let {
            let op =
                self.model[var].kind().map_or(Op::Constant(var), |kind| Op::Variable(kind, var));
            return self.graph.make(op, &[], &element);
        }
        let value = self.let_value(var, variable, name);
        let values = self.model[var].indices.iter().copied().zip(element.iter().cloned()).collect();
        *self
            .let_uses
            .entry((var, element))
            .or_insert_with(|| self.graph.substitute(value, &values))
    }

    /// The subscripts of a use of `var`, which is noted for the check of bounds.
    pub(super) fn element(
        &mut self,
        var: VarId,
        expr: &Expr,
        subscripts: &[Expr],
    ) -> Option<Element> {
        let name = self.model[var].name.clone();
        let &(declared, _) = self.globals.get(&name)?;
        let dimensions = declared.places.len();
        let is_as_declared = match &expr.form {
            Form::Element(written, _) => dimensions > 0 && written.places == declared.places,
            _ => dimensions == 0,
        };
        if !is_as_declared {
            let (what, help) = match dimensions {
                0 => (format!("`{name}` is not an array"), format!("write `{name}`")),
                1 => (
                    format!("`{name}` is an array, and takes one subscript"),
                    format!("write `{}`", declared.with(&["i"])),
                ),
                _ => (
                    format!("`{name}` is an array, and takes two subscripts"),
                    format!("write `{}`", declared.with(&["r", "c"])),
                ),
            };
            self.wrong(expr.location, what, help);
            return None;
        }
        let element: Vec<_> =
            subscripts.iter().map(|subscript| self.affine(subscript, true)).collect();
        let element: Element = element.into_iter().collect::<Option<_>>()?;
        if dimensions > 0 {
            let guard = self.graph.all(self.scope.path.clone());
            let (text, indices) = (expr.to_string(), self.scope.indices.clone());
            self.model.accesses.push(Access {
                location: expr.location,
                text,
                whole: name,
                noun: "element",
                sizes: self.model[var].sizes.clone(),
                element: element.clone(),
                indices,
                guard,
            });
        }
        Some(element)
    }

    pub(super) fn unknown_name(&mut self, name: &Name) -> Id {
        let key = text(name);
        let within = |outer: &String| {
            key.strip_prefix(outer.as_str())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        if self.lost.iter().any(within) {
            return self.graph.leaf(Op::Invalid);
        }
        let (first, word) = (name.path[0].to_string(), name.last());
        let locals = self.scope.locals.iter().map(|(local, _)| local.as_str());
        let part = key.strip_suffix(&word).unwrap_or_default();
        let beside = self
            .globals
            .keys()
            .map(String::as_str)
            .chain(locals)
            .filter_map(|other| other.strip_prefix(part));
        let near = nearest(&word, beside).map(|near| format!("{part}{near}"));
        let is_foreign = !name.is_of_part()
            || (vocabulary::is_module(&first) && !self.globals.contains_key(&first));
        let help = match (vocabulary::help_with_constant(&word).filter(|_| is_foreign), near) {
            (Some(help), _) => help.into(),
            (_, Some(near)) => format!("did you mean `{near}`?"),
            _ if is_foreign && word == "tau" => {
                "write `TAU` for 2π, or declare `param tau = ...;`".into()
            }
            _ if is_foreign && (word == "e" || word == "E") => {
                "write `exp(x)` for a power of e".into()
            }
            _ if vocabulary::parameters(&word).is_some() => {
                format!("it is a function: write `{word}(x)`")
            }
            _ if name.is_of_part() => match self.globals.get(&first) {
                Some((_, Global::Part)) => format!("the model of the part declares no `{word}`"),
                _ => format!("`{first}` is no `part`"),
            },
            _ => format!(
                "declare it, as in `param {key} = 1;`, or name a Rust constant by its path, as in `self::{key}`"
            ),
        };
        self.wrong(name.span(), format!("cannot find `{key}` in this model"), help)
    }

    fn call(&mut self, expr: &Expr, name: &Name, arguments: &[Expr]) -> Id {
        if let Some(receiver) = self.receiver(arguments) {
            let int = self.of_graph(expr, name, receiver);
            return match int {
                Some(int) => self.graph.make(Op::Integer, &[], &[int]),
                None => self.graph.leaf(Op::Invalid),
            };
        }
        if let [Expr { form: Form::Name(module), .. }, ..] = arguments
            && vocabulary::is_module(&module.path[0].to_string())
            && self.local(module).is_none()
            && self.global(module).is_none()
        {
            let own = vocabulary::parameters(&name.last())
                .map(|parameters| format!("write `{name}({parameters})`"));
            let help = vocabulary::help_with_function(&name.last()).or(own).unwrap_or_default();
            return self.wrong(expr.location, format!("a model has no module `{module}`"), help);
        }
        let Some(&(_, Global::Function(function))) = self.globals.get(&text(name)) else {
            return self.builtin(expr, name, arguments);
        };
        let values: Vec<_> = arguments.iter().map(|argument| self.lower(argument)).collect();
        if values.len() != function.parameters.len() {
            let parameters: Vec<_> = function.parameters.iter().map(text).collect();
            return self.wrong_arity(expr, name, &parameters.join(", "), values.len());
        }
        self.scope.calls.push(expr.abridged().into());
        let body = self.inline(function, name, values);
        self.scope.calls.pop();
        body
    }

    pub(super) fn wrong_arity(
        &mut self,
        expr: &Expr,
        name: &Name,
        parameters: &str,
        given: usize,
    ) -> Id {
        let wanted = counted(parameters.split_terminator(", ").count(), "argument");
        self.wrong(
            expr.location,
            format!("`{name}` takes {wanted}, but has {given} here"),
            format!("write `{name}({parameters})`"),
        )
    }

    /// The body of a `fn` with these arguments.
    pub(super) fn inline(
        &mut self,
        function: &syntax::Function,
        used_as: &Name,
        values: Vec<Id>,
    ) -> Id {
        let scope = Scope {
            locals: function.parameters.iter().map(text).zip(values).collect(),
            indices: self.scope.indices.clone(),
            path: self.scope.path.clone(),
            calls: self.scope.calls.clone(),
            ..self.scope
        };
        let body = self
            .unless_cyclic(used_as, |this| this.apart(scope, |this| this.lower(&function.body)));
        body.unwrap_or_else(|| self.graph.leaf(Op::Invalid))
    }
}
