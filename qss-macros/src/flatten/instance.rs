//! The items of a model as those of one part.
//!
//! That model has compiled on its own, so whatever is wrong with the copy is due to the instance. All of
//! the copy is therefore placed there.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;
use rustc_hash::FxHashMap;

use crate::budget;
use crate::diagnostic::{Diagnostics, counted, list, nearest};
use crate::syntax::{
    Binding, Expr, Field, FieldForm, Form, Item, Keyword, Name, Part, Range, Statement, Trigger,
    Variable, text,
};

/// What it costs to keep a copy of one expression, in steps of the budget.
const COPY: usize = 200;

const LOOP_OF_A_PART: &str = "a loop of a part";

/// How a name that the model declares is written outside.
enum Outside {
    /// After the part's name, with its subscripts: a variable or a label.
    Element,
    /// After the part's name, and with its subscripts as further arguments.
    Function,
    /// After the part's name alone, being the same for all of an array: a size or a named value.
    Shared,
    /// As the table or graph that the instance gives it.
    Given(Name),
}

struct Instance<'a> {
    part: &'a Part,
    /// The indices of an array of parts, which no name inside can hide.
    indices: Vec<Name>,
    declared: FxHashMap<String, Outside>,
    /// The indices, arguments and `let`s around, which keep their names.
    locals: Vec<String>,
    /// The `let`s of the loops around, which must not clash with names of the outer model.
    loop_lets: Vec<String>,
}

/// The `items` of a flat model as `part` has them, unless its bindings are wrong.
pub(super) fn write_out(
    part: &Part,
    items: &[Item],
    errors: &mut Diagnostics,
) -> Option<Vec<Item>> {
    let before = errors.count();
    check_bindings(part, items, errors);
    if errors.count() > before {
        return None;
    }
    let index = |axis: usize| index_of(&part.indices, axis, part).apart(&text(&part.name));
    let indices = (0..part.sizes.len()).map(|axis| index(axis).apart(&axis.to_string())).collect();
    let mut this = Instance {
        part,
        indices,
        declared: FxHashMap::default(),
        locals: Vec::new(),
        loop_lets: Vec::new(),
    };
    this.declare(items);
    let (mut flat, mut behaviour) = (Vec::new(), Vec::new());
    for item in items {
        match item {
            Item::Size { .. } | Item::Field(_) => flat.extend(this.size(item, items)),
            Item::Variable(variable) => flat.push(Item::Variable(this.variable(variable))),
            Item::Function(_) | Item::Part(_) => flat.push(this.item(item.clone())),
            _ => behaviour.push(this.item(item.clone())),
        }
    }
    for (index, end) in this.indices.iter().zip(&part.sizes).rev() {
        let start = this.at_instance(Form::Number { value: 0.0, is_integer: true });
        let range = Range { index: index.clone(), start, end: Some(end.clone()), inclusive: false };
        behaviour = vec![Item::Loop(range, behaviour)];
    }
    flat.extend(behaviour);
    Some(flat)
}

/// The one among some `indices` that is along an axis, or a blank if they have not been written.
fn index_of(indices: &[Name], axis: usize, part: &Part) -> Name {
    indices.get(axis).cloned().unwrap_or_else(|| Ident::new("_", part.name.span()).into())
}

/// The name of an item that an instance can give a value.
fn settable(item: &Item) -> Option<&Name> {
    let name = match item {
        Item::Size { name, .. } | Item::Field(Field { name, .. }) => name,
        Item::Variable(variable) if variable.keyword != Keyword::Let => &variable.name,
        _ => return None,
    };
    Some(name).filter(|name| !name.is_of_part())
}

fn check_bindings(part: &Part, items: &[Item], errors: &mut Diagnostics) {
    let (model, names) =
        (&part.model, items.iter().filter_map(settable).map(text).collect::<Vec<_>>());
    for (at, Binding { name, indices, value, .. }) in part.bindings.iter().enumerate() {
        let item = items.iter().find(|item| settable(item) == Some(name));
        let axes = if let Some(Item::Variable(variable)) = item { variable.sizes.len() } else { 0 };
        let (what, help) = match item {
            None => (
                format!("`{model}` has nothing called `{name}` that can be given a value"),
                match nearest(&text(name), names.iter().map(String::as_str)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None if names.is_empty() => String::new(),
                    None => format!("it has {}", list(names.iter().take(12).cloned())),
                },
            ),
            _ if part.bindings[..at].iter().any(|other| other.name == *name) => {
                (format!("`{name}` is given a value twice"), "remove one".into())
            }
            _ if !indices.is_empty() && indices.len() != axes => {
                (format!("`{name}` has {}", counted(axes, "dimension")), String::new())
            }
            Some(item) if is_data(item) && !matches!(value.form, Form::Name(_)) => {
                (format!("`{name}` takes the name of a table or a graph"), String::new())
            }
            _ => continue,
        };
        errors.error(name.span(), what, help);
    }
    for name in items.iter().filter(|item| is_data(item)).filter_map(settable) {
        if !part.bindings.iter().any(|binding| binding.name == *name) {
            let help = format!("declare that in this model too, and write `{model} {{ {name} }}`");
            errors.error(model.span(), format!("`{model}` must be given its `{name}`"), help);
        }
    }
}

fn is_data(item: &Item) -> bool {
    matches!(item, Item::Field(Field { form: FieldForm::Table | FieldForm::Graph(_), .. }))
}

fn mentions(tokens: TokenStream, names: &[String]) -> bool {
    let mut todo = vec![tokens];
    while let Some(tokens) = todo.pop() {
        for token in tokens {
            match token {
                TokenTree::Group(group) => todo.push(group.stream()),
                TokenTree::Ident(word) if names.contains(&text(&word.clone().into())) => {
                    return true;
                }
                _ => {}
            }
        }
    }
    false
}

impl Instance<'_> {
    fn binding(&self, name: &Name) -> Option<&Binding> {
        self.part.bindings.iter().find(|binding| binding.name == *name)
    }

    fn at_instance(&self, form: Form) -> Expr {
        Expr { location: self.part.name.span().into(), form }
    }

    fn declare(&mut self, items: &[Item]) {
        for item in items {
            let (name, outside) = match item {
                Item::Size { name, .. } | Item::Field(Field { name, .. }) => {
                    match self.binding(name).map(|binding| &binding.value.form) {
                        Some(Form::Name(given)) if is_data(item) => {
                            (name, Outside::Given(given.clone()))
                        }
                        _ => (name, Outside::Shared),
                    }
                }
                Item::Variable(Variable { name, modes, .. }) => {
                    self.declared.extend(modes.iter().map(|mode| (text(mode), Outside::Shared)));
                    (name, Outside::Element)
                }
                Item::Function(function) => (&function.name, Outside::Function),
                _ => continue,
            };
            self.declared.insert(text(name), outside);
        }
    }

    /// A `const` or a `size`, as a `const`. A table or a graph is that of the outer model.
    fn size(&mut self, item: &Item, siblings: &[Item]) -> Option<Item> {
        let (docs, name, tokens, mut value) = match item.clone() {
            Item::Size { docs, name, tokens, value } => (docs, name, tokens, value),
            Item::Field(Field { docs, name, form: FieldForm::Size(default) }) => {
                (docs, name, None, Some(default))
            }
            _ => return None,
        };
        value.iter_mut().for_each(|value| self.expr(value));
        // Rust has the constants of the model on its own, which hold here if they read none that is given.
        let is_size = |item: &&Item| matches!(item, Item::Size { .. });
        let sizes: Vec<_> =
            siblings.iter().filter(is_size).filter_map(settable).map(text).collect();
        let is_any_given =
            self.part.bindings.iter().any(|given| sizes.contains(&text(&given.name)));
        let model = &self.part.model;
        let mut tokens = tokens
            .filter(|tokens| !(is_any_given && mentions(tokens.clone(), &sizes)))
            .map(|tokens| match name.is_of_part() && !mentions(tokens.clone(), &sizes) {
                true => Some(tokens),
                false => (!name.is_of_part()).then(|| quote!(#model::#name)),
            })
            .unwrap_or_default();
        if let Some(binding) = self.binding(&name) {
            (tokens, value) = (Some(binding.tokens.clone()), Some(binding.value.clone()));
        }
        Some(Item::Size { docs, name: self.shared(&name), tokens, value })
    }

    fn variable(&mut self, inner: &Variable) -> Variable {
        let (part, mut variable) = (self.part, inner.clone());
        variable.sizes.iter_mut().for_each(|size| self.expr(size));
        let (mut outer, binding) = (self.indices.clone(), self.binding(&inner.name).cloned());
        if let Some(Binding { indices, value, .. }) = &binding {
            outer = (0..outer.len()).map(|axis| index_of(&part.indices, axis, part)).collect();
            (variable.indices, variable.value) = (indices.clone(), value.clone());
        } else {
            self.with_locals(&inner.indices, |this| this.expr(&mut variable.value));
        }
        let own = (0..inner.sizes.len()).map(|axis| index_of(&variable.indices, axis, part));
        variable.indices = outer.into_iter().chain(own).collect();
        variable.sizes = [&part.sizes[..], &variable.sizes].concat();
        variable.name = self.member(&inner.name);
        variable.modes.iter_mut().for_each(|mode| *mode = self.shared(mode));
        variable.is_fixed |= inner.keyword == Keyword::Param;
        if variable.is_fixed || (inner.keyword == Keyword::Input && binding.is_some()) {
            variable.keyword = Keyword::Let;
        }
        variable
    }

    fn member(&self, name: &Name) -> Name {
        name.within(&self.part.name)
    }

    fn shared(&self, name: &Name) -> Name {
        let mut shared = self.member(name);
        shared.places.clear();
        shared
    }

    fn with_locals(&mut self, names: &[Name], rename: impl FnOnce(&mut Self)) {
        let outer = self.locals.len();
        self.locals.extend(names.iter().map(text));
        rename(self);
        self.locals.truncate(outer);
    }

    /// Anything but a declaration at the top.
    fn item(&mut self, mut item: Item) -> Item {
        match &mut item {
            Item::Function(function) => {
                self.with_locals(&function.parameters, |this| this.expr(&mut function.body));
                function.name = self.shared(&function.name);
                function.parameters.splice(..0, self.indices.iter().cloned());
            }
            Item::Part(inner) => inner.name = self.member(&inner.name),
            Item::Variable(local) => {
                self.expr(&mut local.value);
                local.name = local.name.apart(LOOP_OF_A_PART);
            }
            Item::Derivative { target: left, value: right } | Item::Equation { left, right } => {
                [left, right].into_iter().for_each(|side| self.expr(side));
            }
            Item::Loop(range, items) => {
                self.range(range);
                let (outer, hidden) = (self.locals.clone(), self.loop_lets.len());
                self.locals.push(text(&range.index));
                for local in items.iter().filter_map(Item::as_plain_let) {
                    self.locals.retain(|other| *other != text(&local.name));
                    self.loop_lets.push(text(&local.name));
                }
                *items = items.drain(..).map(|item| self.item(item)).collect();
                self.locals = outer;
                self.loop_lets.truncate(hidden);
            }
            Item::Event(event) => {
                let (first, rest) = match &mut event.trigger {
                    Trigger::When { condition, after } => (condition, vec![after]),
                    Trigger::Every { period, from, until } => (period, vec![from, until]),
                    Trigger::At(time) => (time, Vec::new()),
                };
                rest.into_iter().flatten().chain([first]).for_each(|expr| self.expr(expr));
                event.label.iter_mut().for_each(|label| *label = self.member(label));
                event.location = self.part.name.span().into();
                self.block(&mut event.body);
            }
            Item::Size { .. } | Item::Field(_) => {}
        }
        item
    }

    fn range(&mut self, range: &mut Range) {
        range.end.iter_mut().chain([&mut range.start]).for_each(|end| self.expr(end));
    }

    fn block(&mut self, body: &mut [Statement]) {
        let outer = self.locals.len();
        for statement in body {
            match statement {
                Statement::Assign { target, value, .. } => {
                    [target, value].into_iter().for_each(|side| self.expr(side));
                }
                Statement::Let(name, value) => {
                    self.expr(value);
                    self.locals.push(text(name));
                }
                Statement::If(condition, then, otherwise) => {
                    self.expr(condition);
                    [then, otherwise].into_iter().for_each(|body| self.block(body));
                }
                Statement::Match(mode, arms) => {
                    self.expr(mode);
                    arms.iter_mut().for_each(|arm| self.block(&mut arm.body));
                }
                Statement::For(range, body) => {
                    self.range(range);
                    self.with_locals(std::slice::from_ref(&range.index), |this| this.block(body));
                }
                Statement::Stop => {}
            }
        }
        self.locals.truncate(outer);
    }

    fn expr(&mut self, expr: &mut Expr) {
        budget::spend(COPY);
        expr.location = self.part.name.span().into();
        let operands: Vec<&mut Expr> = match &mut expr.form {
            Form::Element(_, all) | Form::Call(_, all) | Form::List(all) => {
                all.iter_mut().collect()
            }
            Form::Rust(_, all) => all.iter_mut().flatten().collect(),
            Form::Group(one) | Form::Negate(one) | Form::Not(one) => vec![one],
            Form::Binary(_, all) => all.iter_mut().collect(),
            Form::If(all) => all.iter_mut().collect(),
            Form::Match(mode, arms) => {
                arms.iter_mut().map(|arm| &mut arm.body).chain([&mut **mode]).collect()
            }
            Form::Sum(range, body) => {
                self.range(range);
                return self
                    .with_locals(std::slice::from_ref(&range.index), |this| this.expr(body));
            }
            Form::Invalid | Form::Number { .. } | Form::Truth(_) | Form::Name(_) => Vec::new(),
        };
        operands.into_iter().for_each(|operand| self.expr(operand));
        self.rename(&mut expr.form);
    }

    fn rename(&self, form: &mut Form) {
        let (name, rest, is_call) = match form {
            Form::Name(name) => (name, &[][..], false),
            Form::Element(name, subscripts) => (name, &subscripts[..], false),
            Form::Call(name, arguments) => (name, &arguments[..], true),
            _ => return,
        };
        if !is_call && self.locals.contains(&text(name)) {
            return;
        }
        if !is_call && self.loop_lets.contains(&text(name)) {
            return *name = name.apart(LOOP_OF_A_PART);
        }
        let own = self.indices.iter().map(|index| self.at_instance(Form::Name(index.clone())));
        let all: Vec<_> = own.chain(rest.iter().cloned()).collect();
        match (self.declared.get(&text(name)), is_call) {
            (Some(Outside::Function), true) => *form = Form::Call(self.shared(name), all),
            (Some(Outside::Element), false) if all.is_empty() => *name = self.member(name),
            (Some(Outside::Element), false) => *form = Form::Element(self.member(name), all),
            (Some(Outside::Shared), false) => *name = self.shared(name),
            (Some(Outside::Given(given)), false) => *name = given.clone(),
            // It is built in, whatever the outer model has of that name.
            _ => *name = name.apart("the language"),
        }
    }
}
