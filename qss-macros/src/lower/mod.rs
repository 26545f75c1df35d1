//! Resolving names, and turning what was written into the graph.

mod builtin;
mod delay;
mod divisor;
mod equation;
mod event;
mod expr;
mod field;
mod handler;
mod integer;
mod interp;
mod item;
mod modes;
mod random;

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostics, Location};
use crate::ir::{Depends, FieldId, Graph, Id, IndexId, Int, Op, TableId, VarId};
use crate::model::{self, Element, Model};
use crate::syntax::{self, Expr, FieldForm, Item, Name, Source, text};

/// How deep an expression may be with its `let`s and `fn`s written out.
const MAX_DEPTH: usize = 1000;
/// How deep resolving may recurse.
const MAX_RECURSION: usize = 600;
/// How many operations a model may have with its `fn`s written out.
const MAX_OPERATIONS: usize = 200_000;

const CYCLE: &str =
    "break the cycle; to solve for a value, use an `algebraic` and a constraint `0 = ...;`";

/// What a name at the top of the model stands for.
#[derive(Clone, Copy)]
enum Global<'a> {
    Size(&'a Item),
    /// A `size` or a `graph`.
    Field(FieldId, &'a syntax::Field),
    Table(TableId),
    Variable(VarId, &'a syntax::Variable),
    Function(&'a syntax::Function),
    Label,
    /// A named value of one or more discretes.
    Mode,
    Part,
}

/// The names and conditions that hold where an expression stands.
#[derive(Default)]
struct Scope {
    /// Indices, arguments and the `let`s of a handler, innermost last.
    locals: Vec<(String, Id)>,
    indices: Vec<IndexId>,
    /// The conditions of the branches around.
    path: Vec<Id>,
    /// The calls of the `fn`s around, as text and innermost last.
    calls: Vec<Rc<str>>,
    /// Whether Rust calls must run each time that they are reached.
    effects: bool,
    /// Whether the value is evaluated at instants only, so that nothing needs a derivative.
    in_handler: bool,
    /// The discrete whose named values are expected.
    modes: Option<VarId>,
    /// What random numbers are drawn for, if any may be.
    owner: Option<random::Owner>,
}

impl Scope {
    /// The name of a switch or a `delay`, in errors and in snapshots. Its calls tell it from others in the same `fn`.
    fn name_of(&self, expr: &Expr) -> String {
        self.calls.iter().rfold(expr.abridged(), |name, call| name + " in " + call)
    }
}

struct Lowerer<'a> {
    name: &'a Name,
    /// Names whose declarations were refused, and which are not reported again at each use.
    lost: Vec<String>,
    model: Model,
    graph: Graph,
    errors: &'a mut Diagnostics,
    globals: BTreeMap<String, (&'a Name, Global<'a>)>,
    scope: Scope,
    sizes: FxHashMap<String, Int>,
    /// What stands for each `let` at its own indices, and at the subscripts seen so far.
    lets: FxHashMap<VarId, Id>,
    let_uses: FxHashMap<(VarId, Element), Id>,
    /// The `const`s, `let`s and `fn`s that are being resolved, to find cycles.
    resolving: Vec<String>,
    /// Loops of one depth and range share an index, so that their equal parts are one node.
    loops: FxHashMap<(Vec<IndexId>, Int, Int), IndexId>,
    /// The `let`s of handlers that keep the value of a discrete with named values.
    kept_modes: FxHashMap<Id, VarId>,
    /// The input of each `delay`, by its arguments and its guard.
    delays: FxHashMap<(Vec<Id>, Id), VarId>,
    /// The number of streams of each owner so far.
    draws: FxHashMap<u64, u64>,
    recursion: usize,
    operations: usize,
    overwhelmed: bool,
    locals: usize,
}

pub fn lower<'a>(source: &'a Source, errors: &'a mut Diagnostics) -> (Model, Graph) {
    let mut lowerer = Lowerer {
        name: &source.name,
        lost: source.lost.clone(),
        model: Model {
            is_f32: source.is_f32,
            incomplete: !source.lost.is_empty(),
            ..Model::default()
        },
        graph: Graph::default(),
        errors,
        globals: BTreeMap::new(),
        scope: Scope::default(),
        sizes: FxHashMap::default(),
        lets: FxHashMap::default(),
        let_uses: FxHashMap::default(),
        resolving: Vec::new(),
        loops: FxHashMap::default(),
        kept_modes: FxHashMap::default(),
        delays: FxHashMap::default(),
        draws: FxHashMap::default(),
        recursion: 0,
        operations: 0,
        overwhelmed: false,
        locals: 0,
    };
    let mut declared = Vec::new();
    lowerer.declare(&source.items, false, &mut declared);
    lowerer.define(&declared);
    lowerer.equations(&source.items);
    (lowerer.model, lowerer.graph)
}

impl<'a> Lowerer<'a> {
    /// Reports a mistake, and gives a node that silences all that follows from it.
    fn wrong(
        &mut self,
        location: impl Into<Location>,
        what: impl AsRef<str>,
        help: impl AsRef<str>,
    ) -> Id {
        self.errors.error(location, what, help);
        self.graph.leaf(Op::Invalid)
    }

    fn is_invalid(&self, id: Id) -> bool {
        self.graph.depends(id, Depends::INVALID)
    }

    /// What a name stands for, unless a local one hides it.
    fn global(&self, name: &Name) -> Option<Global<'a>> {
        self.globals
            .get(&text(name))
            .filter(|_| self.local(name).is_none())
            .map(|&(_, global)| global)
    }

    fn local(&self, name: &Name) -> Option<Id> {
        let name = text(name);
        self.scope.locals.iter().rev().find(|(local, _)| *local == name).map(|&(_, value)| value)
    }

    /// Enters a name, unless it is taken. Returns whether it has.
    fn enter(&mut self, ident: &'a Name, global: Global<'a>) -> bool {
        let name = text(ident);
        match (self.globals.get(&name), global) {
            _ if name == "t" => {
                self.wrong(
                    ident.span(),
                    "`t` is the time, and cannot be declared",
                    "choose another name",
                );
            }
            (Some((_, Global::Mode)), Global::Mode) => {}
            (Some(&(first, _)), _) => {
                self.wrong(
                    ident.span(),
                    format!("`{name}` is declared twice"),
                    "rename one of them",
                );
                self.wrong(first.span(), format!("the first declaration of `{name}` is here"), "");
            }
            (None, _) => return self.globals.insert(name, (ident, global)).is_none(),
        }
        false
    }

    /// Enters every name, and lists those that are sound in the order of the source.
    fn declare(&mut self, items: &'a [Item], in_loop: bool, declared: &mut Vec<Global<'a>>) {
        for item in items {
            let next = VarId(self.model.variables.len());
            let (ident, global) = match item {
                _ if in_loop && item.as_plain_let().is_some() => continue,
                Item::Part(part) => (&part.name, Global::Part),
                Item::Size { name, .. } => (name, Global::Size(item)),
                Item::Field(field) => (
                    &field.name,
                    match field.form {
                        FieldForm::Table => Global::Table(TableId(self.model.tables.len())),
                        _ => Global::Field(FieldId(self.model.fields.len()), field),
                    },
                ),
                Item::Variable(variable) => (&variable.name, Global::Variable(next, variable)),
                Item::Function(function) => (&function.name, Global::Function(function)),
                Item::Event(syntax::Event { label: Some(label), .. }) => (label, Global::Label),
                Item::Loop(_, items) => {
                    self.declare(items, true, declared);
                    continue;
                }
                _ => continue,
            };
            let name = text(ident);
            if !self.enter(ident, global) {
                continue;
            }
            if in_loop && !matches!(global, Global::Label) {
                let keyword = match global {
                    Global::Variable(_, variable) => variable.keyword.text(),
                    Global::Part => "part",
                    _ => "let",
                };
                let help = format!(
                    "declare an array outside the loop, as in `{keyword} {name}[N] = |i| ...;`"
                );
                self.wrong(ident.span(), format!("`{name}` is declared inside a loop"), help);
                self.globals.remove(&name);
                self.lost.push(name);
                self.model.incomplete = true;
                continue;
            }
            if let Item::Field(field) = item {
                self.declare_field(field);
            }
            if let Item::Part(part) = item {
                self.model.parts.push((part.name.clone(), part.docs.clone()));
            }
            if let Global::Variable(_, variable) = global {
                for (at, mode) in variable.modes.iter().enumerate() {
                    if variable.modes[..at].contains(mode) {
                        self.wrong(
                            mode.span(),
                            format!("`{name}` has the value `{mode}` twice"),
                            "remove one",
                        );
                    }
                    self.enter(mode, Global::Mode);
                }
                let blank = model::Variable::hidden(
                    name,
                    variable.keyword,
                    Default::default(),
                    self.graph.leaf(Op::Invalid),
                );
                let (docs, modes) = (variable.docs.clone(), variable.modes.clone());
                self.model.variables.push(model::Variable {
                    docs,
                    ident: Some(ident.clone()),
                    modes,
                    ..blank
                });
            }
            declared.push(global);
        }
    }

    /// Resolves the definition of `name` by `resolve`, unless it is already under way.
    fn unless_cyclic<T>(&mut self, name: &Name, resolve: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let key = text(name);
        if let Some(start) = self.resolving.iter().position(|other| *other == key) {
            let cycle =
                self.resolving[start..].iter().chain([&key]).map(|name| format!("`{name}`"));
            let what = format!(
                "`{key}` is defined in terms of itself: {}",
                cycle.collect::<Vec<_>>().join(" -> ")
            );
            self.wrong(name.span(), what, CYCLE);
            return None;
        }
        self.resolving.push(key);
        let resolved = resolve(self);
        self.resolving.pop();
        Some(resolved)
    }

    /// Runs `lower` in a scope of its own.
    fn apart<T>(&mut self, scope: Scope, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let lowered = lower(self);
        self.scope = outer;
        lowered
    }

    /// Runs `lower` with `name` standing for `index`.
    fn with_index<T>(
        &mut self,
        name: &Name,
        index: IndexId,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let value = self.graph.make(Op::Integer, &[], &[index.into()]);
        let outer = self.scope.locals.len();
        self.scope.locals.push((text(name), value));
        self.scope.indices.push(index);
        let lowered = lower(self);
        self.scope.indices.pop();
        self.scope.locals.truncate(outer);
        lowered
    }

    /// Runs `lower` in a branch that is taken when `condition` is `taken`.
    fn in_branch<T>(
        &mut self,
        condition: Id,
        taken: bool,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let holds = if taken { condition } else { self.graph.not(condition) };
        self.scope.path.push(holds);
        let lowered = lower(self);
        self.scope.path.pop();
        lowered
    }

    /// Whether the constant conditions around rule this place out.
    fn is_unreachable(&self) -> bool {
        self.scope.path.iter().any(|&condition| self.graph[condition].op == Op::Truth(false))
    }

    /// Runs `lower` on a part of an expression, within the limits of size.
    fn within_limits<T>(
        &mut self,
        expr: &Expr,
        lower: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        self.operations += 1;
        if self.operations > MAX_OPERATIONS {
            self.overwhelm(expr, format!("with its `fn`s written out, this model has more than {MAX_OPERATIONS} operations"));
        } else if self.recursion >= MAX_RECURSION {
            self.overwhelm(
                expr,
                format!("this is more than {MAX_RECURSION} operations and definitions deep"),
            );
        }
        if self.overwhelmed {
            return None;
        }
        self.recursion += 1;
        let lowered = lower(self);
        self.recursion -= 1;
        lowered
    }

    fn overwhelm(&mut self, expr: &Expr, what: String) {
        if !std::mem::replace(&mut self.overwhelmed, true) {
            self.wrong(expr.location, what, "use arrays, loops and `sum` for what repeats");
        }
    }
}
