//! Definitions: sizes, initial values and `let`s.

use super::random::Owner;
use super::{Global, Lowerer, Scope};
use crate::diagnostic::counted;
use crate::ir::{Id, IndexId, Int, Op, VarId};
use crate::model::{self, Requirement};
use crate::syntax::{self, Expr, Form, Item, Keyword, Name, text};

impl<'a> Lowerer<'a> {
    /// Gives every declaration its sizes and its value.
    pub(super) fn define(&mut self, declared: &[Global<'a>]) {
        for &global in declared {
            if let Global::Field(id, field) = global {
                self.define_field(id, field);
            }
        }
        for &global in declared {
            match global {
                Global::Size(item @ Item::Size { name, .. }) if name.is_of_part() => {
                    _ = self.size(item, name)
                }
                Global::Size(item @ Item::Size { docs, name, .. }) => {
                    let value = self.size(item, name).unwrap_or_else(|| 1.into());
                    self.model.sizes.push(model::Size {
                        docs: docs.clone(),
                        ident: name.clone(),
                        value,
                    });
                }
                Global::Variable(var, variable) => self.shape(var, variable),
                _ => {}
            }
        }
        for &global in declared {
            match global {
                Global::Variable(var, variable) if variable.keyword == Keyword::Let => {
                    self.let_value(var, variable, &variable.name);
                }
                Global::Variable(var, variable) => self.initial_value(var, variable),
                Global::Function(function) => {
                    // Checked once with blank arguments, in case it is never called.
                    let blanks = vec![self.graph.leaf(Op::Invalid); function.parameters.len()];
                    // That of a part has been, with its own model.
                    if !function.name.is_of_part() {
                        let scope = Scope { owner: Some(Owner::new("", true)), ..Scope::default() };
                        self.apart(scope, |this| this.inline(function, &function.name, blanks));
                    }
                }
                _ => {}
            }
        }
    }

    fn shape(&mut self, var: VarId, variable: &syntax::Variable) {
        let name = &variable.name;
        if let Some(size) = variable.sizes.get(2) {
            let help = match name.is_of_part() {
                true => format!("`{name}` has those of its parts too"),
                false => String::new(),
            };
            self.wrong(size.location, "an array has one or two dimensions", help);
        }
        if let Some(index) =
            variable.indices.first().filter(|_| variable.indices.len() != variable.sizes.len())
        {
            let help = ["a scalar takes a plain value", "write `|i| ...`", "write `|r, c| ...`"]
                [variable.sizes.len().min(2)];
            self.wrong(
                index.span(),
                format!("`{name}` has {}", counted(variable.sizes.len(), "dimension")),
                help,
            );
        }
        let mut indices = Vec::new();
        let mut len = Int::from(1);
        for (axis, expr) in variable.sizes.iter().enumerate() {
            let mut size = self.count(expr);
            len = len * size.clone().unwrap_or_default();
            if size.as_ref().and_then(Int::known).is_some_and(|size| size < 1) {
                self.wrong(expr.location, format!("`{name}` must have at least one element"), "");
                size = None;
            } else if len.known().is_some_and(|len| len > i64::from(i32::MAX)) {
                self.wrong(
                    expr.location,
                    format!("`{name}` has more than {} elements", i32::MAX),
                    "",
                );
                size = None;
            }
            // Without its size, nothing can be said about the subscripts of an array.
            self.model.incomplete |= size.is_none();
            let size = size.unwrap_or_else(|| 1.into());
            let label = variable.indices.get(axis).filter(|&index| index != "_");
            let label = label.map_or(["i", "j"][axis.min(1)].into(), Name::last);
            indices.push(self.shared_index(&label, &indices, 0.into(), size.clone()));
            self.model.variables[var.0].sizes.push(size);
        }
        self.model.variables[var.0].indices = indices;
    }

    pub(super) fn shared_index(
        &mut self,
        name: &str,
        outer: &[IndexId],
        start: Int,
        end: Int,
    ) -> IndexId {
        let key = (outer.to_vec(), start.clone(), end.clone());
        *self.loops.entry(key).or_insert_with(|| self.graph.binders.fresh(name, start, end))
    }

    /// Lowers the right side of a declaration, with its indices in scope.
    fn element_value(&mut self, var: VarId, variable: &syntax::Variable, effects: bool) -> Id {
        let indices = self.model[var].indices.clone();
        let owner = Some(Owner::new(&self.model[var].name, false));
        let mut scope = Scope { indices: indices.clone(), effects, owner, ..Scope::default() };
        for (axis, name) in variable.indices.iter().enumerate() {
            let value = match indices.get(axis) {
                Some(&index) => self.graph.make(Op::Integer, &[], &[index.into()]),
                None => self.graph.leaf(Op::Invalid),
            };
            scope.locals.push((text(name), value));
        }
        // All of an array of parts have the same list.
        let shared = variable.name.places.iter().filter(|&&place| place > 0).count();
        self.apart(scope, |this| match variable.keyword {
            _ if matches!(variable.value.form, Form::List(_)) && indices.len() > shared => {
                this.listed(&variable.value, &indices[shared..])
            }
            Keyword::Discrete => this.value_for(Some(var), &variable.value),
            Keyword::Let => this.lower(&variable.value),
            _ => this.real(&variable.value),
        })
    }

    /// The entry at `indices` of a list, or of a list of rows.
    fn listed(&mut self, expr: &Expr, indices: &[IndexId]) -> Id {
        let Some((&index, inner)) = indices.split_first() else {
            return self.real(expr);
        };
        let Form::List(entries) = &expr.form else {
            return self.wrong(expr.location, "expected a row", "write `[[a, b], [c, d]]`");
        };
        let Some(size) = self.graph.binders[index].end.known() else {
            let help = "write the size as a number, or fill the array with `|i| self::entry(i)`";
            return self.wrong(expr.location, "a list needs a size that is a number", help);
        };
        if size != entries.len() as i64 {
            let wanted = counted(size as usize, "element");
            let what = format!("expected a list of {wanted}, found {}", entries.len());
            return self.wrong(expr.location, what, "");
        }
        let values: Vec<_> = entries.iter().map(|entry| self.listed(entry, inner)).collect();
        self.entry_at(index.into(), &values)
    }

    /// Picks one of `values` by halving, so that a long list is not deep.
    fn entry_at(&mut self, position: Int, values: &[Id]) -> Id {
        let (first, last) = values.split_at(values.len() / 2);
        if first.is_empty() {
            return last[0];
        }
        let beyond = position.clone() - first.len() as i64;
        let (early, late) = (self.entry_at(position, first), self.entry_at(beyond.clone(), last));
        let is_late = self.graph.at_least_zero(beyond);
        self.graph.select(is_late, late, early)
    }

    /// What stands for a `let` at its own indices.
    pub(super) fn let_value(
        &mut self,
        var: VarId,
        variable: &syntax::Variable,
        used_as: &Name,
    ) -> Id {
        if let Some(&value) = self.lets.get(&var) {
            return value;
        }
        let Some(mut value) =
            self.unless_cyclic(used_as, |this| this.element_value(var, variable, false))
        else {
            return self.graph.leaf(Op::Invalid);
        };
        let (is_drawn, is_condition) = (self.has_draw(value), self.graph.is_condition(value));
        if is_drawn && !self.graph.is_static(value) {
            value = self.misplaced_draw(&variable.value);
        } else if variable.is_fixed && !self.graph.is_static(value) {
            let what =
                format!("`{}` is a param, but `{}` can change", variable.name, variable.value);
            value = self.wrong(
                variable.value.location,
                what,
                "give it an expression of params, or make it an `input`",
            );
        } else if is_drawn && is_condition {
            // Only a setup can draw it, and only numbers are stored.
            value = self.graph.indicator(value);
        }
        self.model.variables[var.0].value = value;
        let is_trivial = self.graph[value].args.is_empty()
            && !matches!(self.graph[value].op, Op::Rust { .. } | Op::Random(_));
        if !is_trivial {
            self.graph.names.entry(value).or_insert_with(|| self.model[var].name.clone());
        }
        let is_structure = self.graph.is_condition(value) || self.as_fraction(value).is_some();
        if self.graph.is_static(value) && !is_trivial && !is_structure {
            self.model.stored.push(var);
            value = self.graph.make(Op::Constant(var), &[], &self.model[var].whole());
        }
        if is_drawn && is_condition {
            let zero = self.graph.zero();
            value = self.graph.less(zero, value);
        }
        self.lets.insert(var, value);
        value
    }

    fn initial_value(&mut self, var: VarId, variable: &syntax::Variable) {
        let mut value = self.element_value(var, variable, true);
        let is_param = variable.keyword == Keyword::Param;
        // The default of an array is computed when a simulation starts, and that of a scalar before.
        let is_early = is_param && variable.sizes.is_empty();
        let named = |var: VarId| {
            format!("the {} `{}`", self.model[var].keyword.text(), self.model[var].name)
        };
        let is_scalar_param = |var: VarId| {
            self.model[var].keyword == Keyword::Param && self.model[var].sizes.is_empty()
        };
        let forbidden = |id: Id| match self.graph[id].op {
            Op::Variable(_, var) | Op::Rate(var) => Some(named(var)),
            Op::Random(_) if is_early => Some("a random number".into()),
            Op::Constant(var) if is_early || (is_param && !is_scalar_param(var)) => {
                Some(named(var))
            }
            Op::Time if is_param => Some("the time".into()),
            _ => self.field_read_by(id).filter(|_| is_early),
        };
        if let Some(read) = self.graph.reachable(&[value]).into_iter().find_map(forbidden) {
            let name = &variable.name;
            value = match is_param {
                true => self.wrong(
                    variable.value.location,
                    format!("the default of `{name}` reads {read}"),
                    format!("a default is a constant; for a value that follows from others, write `let {name} = ...;`"),
                ),
                false => self.wrong(
                    variable.value.location,
                    format!("the initial value of `{name}` reads {read}"),
                    "an initial value may read params, and `let`s of params; put what is shared in one of those",
                ),
            };
        }
        self.model.variables[var.0].value = value;
    }

    /// The variable that `der(...)` or an assignment names.
    pub(super) fn target(&mut self, target: &Expr) -> Option<(VarId, model::Element)> {
        let (name, subscripts) = match &target.form {
            Form::Name(name) => (name, &[][..]),
            Form::Element(name, subscripts) => (name, &subscripts[..]),
            Form::Group(inner) => return self.target(inner),
            Form::Invalid => return None,
            Form::Call(name, _) if name == "der" => {
                self.wrong(
                    target.location,
                    "only first derivatives of states have equations",
                    "for `x''`, add a state `v` with `der(x) = v;`",
                );
                return None;
            }
            _ => {
                self.wrong(target.location, format!("expected a variable, found `{target}`"), "");
                return None;
            }
        };
        let is_local = self.local(name).is_some();
        match self.globals.get(&text(name)) {
            Some(&(_, Global::Variable(var, _))) if !is_local => {
                Some((var, self.element(var, target, subscripts)?))
            }
            None if !is_local && name != "t" => {
                self.unknown_name(name);
                None
            }
            _ => {
                self.wrong(
                    target.location,
                    format!("`{name}` is not a variable that can change"),
                    "declare a `state` or a `discrete` for it",
                );
                None
            }
        }
    }

    /// Demands something of a fixed value: now if it is known, else when a simulation starts.
    pub(super) fn require(&mut self, holds: Id, expr: &Expr, name: String, rule: &'static str) {
        match self.graph[holds].op {
            Op::Truth(false) if !self.is_unreachable() => {
                self.wrong(expr.location, format!("`{name}` must be {rule}"), "");
            }
            Op::Truth(_) | Op::Invalid => {}
            _ => {
                let path = self.graph.all(self.scope.path.clone());
                let reached = self.graph.weaken(path, |graph, test| graph.is_static(test));
                let skipped = self.graph.not(reached);
                let holds = self.graph.or(skipped, holds);
                let mut indices = self.scope.indices.clone();
                indices.retain(|&index| !self.model.is_never_empty(&self.graph, index));
                self.model.requirements.push(Requirement { holds, indices, name, rule });
            }
        }
    }
}
