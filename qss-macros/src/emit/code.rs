//! Expressions as Rust statements.
//!
//! Each node is computed once, in the outermost scope that is sure to need it, so a branch that is
//! not taken costs nothing. Branches on one condition become one `if`, and sums over one index one loop.

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Emitter;
use super::integers::{index, int, over_members, with_ends_at_hand};
use crate::budget;
use crate::calculus::FOREIGN_TERMS;
use crate::ir::{
    Column, Depends, Distribution, Draw, Finding, Function, Id, IndexId, Kind, Op, Output,
    Relation, Source, Spread, Stair, Wanted,
};

/// What a statement costs here and in rustc, in steps of the budget.
const STATEMENT: usize = 100;

/// The type that a value is wanted in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    /// The model's number type.
    Real,
    /// `f64`, or `bool` for a condition.
    Wide,
}

pub fn local(number: usize) -> Ident {
    format_ident!("__local{number}")
}

pub fn rust_function(number: usize) -> Ident {
    format_ident!("__rust{number}")
}

/// The same on series.
pub fn generic_function(number: usize) -> Ident {
    format_ident!("__generic{number}")
}

impl Emitter<'_> {
    /// The statements that compute `roots`, and a term for each of them.
    pub(super) fn code(&mut self, roots: &[Id], wanted: Type) -> (TokenStream, Vec<TokenStream>) {
        self.code_with(roots, wanted, true)
    }

    /// One value as a block.
    pub(super) fn block(&mut self, root: Id, wanted: Type) -> TokenStream {
        let (statements, terms) = self.code(&[root], wanted);
        quote!({ #statements #(#terms)* })
    }

    /// One value as a block that computes everything itself, for use before the start.
    pub(super) fn early_block(&mut self, root: Id, wanted: Type) -> TokenStream {
        let (statements, terms) = self.code_with(&[root], wanted, false);
        quote!({ #statements #(#terms)* })
    }

    /// The statements that compute `roots`, and then `last` with a term for each.
    pub(super) fn with_terms(
        &mut self,
        roots: &[Id],
        wanted: Type,
        last: impl FnOnce(&[TokenStream]) -> TokenStream,
    ) -> TokenStream {
        let (mut statements, terms) = self.code(roots, wanted);
        statements.extend(last(&terms));
        statements
    }

    /// `body`, if a condition holds.
    pub(super) fn guarded(&mut self, condition: Id, body: TokenStream) -> TokenStream {
        match self.g[condition].op {
            Op::Truth(true) => body,
            _ => {
                let condition = self.block(condition, Type::Wide);
                quote!(if #condition { #body })
            }
        }
    }

    fn code_with(
        &mut self,
        roots: &[Id],
        wanted: Type,
        hoists: bool,
    ) -> (TokenStream, Vec<TokenStream>) {
        let mut writer = Writer {
            emitter: self,
            hoists,
            ready: FxHashSet::default(),
            taken: FxHashMap::default(),
            common: FxHashMap::default(),
            sums: Vec::new(),
        };
        let statements = writer.statements(roots);
        (statements, roots.iter().map(|&root| writer.term(root, wanted)).collect())
    }
}

struct Writer<'a, 'e> {
    emitter: &'a mut Emitter<'e>,
    /// Whether terms of parameters alone are read from the constants.
    hoists: bool,
    /// The nodes that have a variable in scope.
    ready: FxHashSet<Id>,
    /// The conditions of the branches around.
    taken: FxHashMap<Id, bool>,
    /// For a node that evaluates parts on demand: what it needs in any case.
    common: FxHashMap<Id, Rc<[Id]>>,
    /// The indices of the sums around.
    sums: Vec<IndexId>,
}

impl Writer<'_, '_> {
    fn op(&self, id: Id) -> Op {
        self.emitter.g[id].op
    }

    /// The variable of a node: what the model calls it, or else what it is, and its number.
    fn variable(&self, id: Id) -> Ident {
        let (g, model) = (self.emitter.g, self.emitter.model);
        let of_load = |id: Id| match g[id].op {
            Op::Load(Source::Q, var) => Some(format!("{}_q", model[var].name)),
            Op::Load(_, var) => Some(model[var].name.clone()),
            _ => None,
        };
        let name = match g[id].op {
            Op::Constant(var) | Op::Variable(_, var) | Op::Term(Column::Variable(_, var)) => {
                Some(model[var].name.clone())
            }
            Op::Quantum(_, var) => Some(format!("{}_tolerance", model[var].name)),
            Op::Pick(k) => of_load(g[id].args[0]).map(|name| format!("{name}{k}")),
            _ => of_load(id),
        };
        // A hidden variable is named by the text of what it holds.
        let name = name
            .or_else(|| g.names.get(&id).cloned())
            .filter(|name| !name.contains(['(', '[', ' ', '*', '-']));
        let name = name.map_or_else(|| noun(g[id].op), |name| name.replace('.', "_"));
        format_ident!("__{name}_{}", id.number())
    }

    fn args(&self, id: Id) -> &[Id] {
        if self.is_hoisted(id) || self.op(id) == Op::Mean { &[] } else { &self.emitter.g[id].args }
    }

    fn is_hoisted(&self, id: Id) -> bool {
        self.emitter.at_hand.contains_key(&id)
            || (self.hoists && self.emitter.is_worth_hoisting(id))
    }

    fn is_lazy(&self, id: Id) -> bool {
        !self.is_hoisted(id)
            && matches!(
                self.op(id),
                Op::If | Op::And | Op::Or | Op::Sum(_) | Op::Peak(_) | Op::Newton(..)
            )
    }

    /// Whether it comes from a generic Rust function, which computes in `f64`.
    fn is_foreign(&self, id: Id) -> bool {
        let source = if let Op::Pick(_) = self.op(id) { self.emitter.g[id].args[0] } else { id };
        matches!(self.op(source), Op::Smooth(..))
    }

    fn type_of(&self, id: Id) -> Type {
        let is_looked_up = matches!(self.op(id), Op::Line(..) | Op::Stair(Stair::Knots(_), _))
            || self.is_foreign(id);
        let is_narrow =
            self.emitter.g.depends(id, Depends::NARROW) && !self.is_hoisted(id) && !is_looked_up;
        if is_narrow { Type::Real } else { Type::Wide }
    }

    /// A branch whose condition is settled here stands for the side that is taken.
    fn resolve(&self, mut id: Id) -> Id {
        while let (Op::If, &[condition, then, otherwise]) = (self.op(id), self.args(id))
            && let Some(&taken) = self.taken.get(&condition)
            && !self.ready.contains(&id)
        {
            id = if taken { then } else { otherwise };
        }
        id
    }

    /// The nodes that evaluating `roots` is sure to reach. If `here`, those in scope are left out.
    fn needed(&mut self, roots: &[Id], here: bool) -> BTreeSet<Id> {
        let (mut needed, mut todo) = (BTreeSet::new(), roots.to_vec());
        while let Some(id) = todo.pop() {
            budget::spend(1);
            let id = if here { self.resolve(id) } else { id };
            if matches!(self.op(id), Op::Number(_) | Op::Truth(_))
                || (here && self.ready.contains(&id))
                || !needed.insert(id)
            {
                continue;
            }
            if self.is_lazy(id) {
                todo.extend(self.common(id).iter());
            } else {
                todo.extend(self.args(id));
            }
        }
        needed
    }

    fn common(&mut self, id: Id) -> Rc<[Id]> {
        if let Some(common) = self.common.get(&id) {
            return common.clone();
        }
        let args = self.args(id).to_vec();
        let common: Rc<[Id]> = match self.op(id) {
            Op::If => (&self.needed(&args[1..2], false) & &self.needed(&args[2..], false))
                .into_iter()
                .chain([args[0]])
                .collect(),
            Op::And | Op::Or => args[..1].into(),
            op => {
                let inner = self.needed(&args, false);
                let g = self.emitter.g;
                // A sum may be empty, and then its subscripts need not be in range.
                let is_invariant = |id: &Id| match op {
                    Op::Newton(tag, ..) => !g.free(*id).contains(&tag),
                    _ => g.free(*id).is_empty() && !g.depends(*id, Depends::EFFECTS),
                };
                inner.into_iter().filter(is_invariant).collect()
            }
        };
        self.common.insert(id, common.clone());
        common
    }

    /// The nodes of `pending` that `id` reads, in any branch.
    fn waits_for(&self, id: Id, pending: &BTreeSet<Id>) -> Vec<Id> {
        let (mut waits, mut seen, mut todo) =
            (Vec::new(), FxHashSet::default(), self.args(id).to_vec());
        while let Some(id) = todo.pop() {
            budget::spend(1);
            if pending.contains(&id) {
                waits.push(id);
            } else if !self.ready.contains(&id) && seen.insert(id) {
                todo.extend(self.args(id));
            }
        }
        waits
    }

    fn statements(&mut self, roots: &[Id]) -> TokenStream {
        let needed = self.needed(roots, true);
        let mut pending: Vec<_> =
            needed.iter().map(|&id| (id, self.waits_for(id, &needed))).collect();
        let mut code = TokenStream::new();
        while !pending.is_empty() {
            budget::spend(pending.len());
            // All else goes first, so that as many branches and sums as possible are ready together.
            pending.retain(|(id, waits)| {
                let goes = (self.is_hoisted(*id)
                    || (self.op(*id) != Op::If && self.index_of(*id).is_none()))
                    && waits.iter().all(|id| self.ready.contains(id));
                if goes {
                    let (name, value) = (self.variable(*id), self.value(*id));
                    code.extend(quote!(let #name = #value;));
                    self.ready.insert(*id);
                    self.emitter.emitted += 1;
                    budget::spend(STATEMENT);
                }
                !goes
            });
            let Some(&(first, _)) = pending.first() else { break };
            let (condition, bound, mut group) =
                (self.args(first)[0], self.index_of(first), Vec::new());
            pending.retain(|(id, waits)| {
                let joins = match bound {
                    Some(_) => {
                        self.index_of(*id) == bound
                            && waits.iter().all(|id| self.ready.contains(id))
                    }
                    None => {
                        self.op(*id) == Op::If
                            && self.args(*id).first() == Some(&condition)
                            && waits.iter().all(|id| self.ready.contains(id) || group.contains(id))
                    }
                };
                group.extend(joins.then_some(*id));
                !joins
            });
            code.extend(match bound {
                Some(bound) => self.sum_loop(bound, &group),
                None => self.branch(condition, &group),
            });
        }
        code
    }

    /// The index that a node runs over, if it is a loop here.
    fn index_of(&self, id: Id) -> Option<IndexId> {
        match self.op(id) {
            Op::Sum(bound) | Op::Peak(bound) if !self.is_hoisted(id) => Some(bound),
            _ => None,
        }
    }

    /// One loop for a `group` of sums.
    fn sum_loop(&mut self, bound: IndexId, group: &[Id]) -> TokenStream {
        let (g, is_f32) = (self.emitter.g, self.emitter.model.is_f32);
        let (roots, types): (Vec<_>, Vec<_>) =
            group.iter().map(|&id| (g[id].args[0], self.type_of(id))).unzip();
        self.sums.push(bound);
        let (mut body, terms) = self.scope(&roots, &types, Some(bound));
        self.sums.pop();
        let mut code = TokenStream::new();
        for ((&id, term), own) in group.iter().zip(terms).zip(types) {
            let (name, zero) = (self.variable(id), number(0.0, is_f32 && own == Type::Real));
            code.extend(quote!(let mut #name = #zero;));
            body.extend(match self.op(id) {
                Op::Sum(_) => quote!(#name += #term;),
                _ => quote!(#name = __rt::Scalar::greater(#name, #term);),
            });
        }
        let binder = &g.binders[bound];
        let (name, start, end) = (index(bound), int(&binder.start), int(&binder.end));
        code.extend(match &binder.among {
            Some(among) => {
                let stores = g.reachable(&roots).into_iter().any(|id| self.emitter.stores(id));
                over_members(bound, among, stores, body)
            }
            None => quote!(for #name in #start..#end { #body }),
        });
        self.ready.extend(group);
        self.emitter.emitted += group.len();
        code
    }

    fn branch(&mut self, condition: Id, group: &[Id]) -> TokenStream {
        let test = self.term(condition, Type::Wide);
        let types: Vec<_> = group.iter().map(|&id| self.type_of(id)).collect();
        let [then, otherwise] = [true, false].map(|taken| {
            self.taken.insert(condition, taken);
            let (statements, terms) = self.scope(group, &types, None);
            self.taken.remove(&condition);
            quote!({ #statements (#(#terms,)*) })
        });
        self.ready.extend(group);
        self.emitter.emitted += 1;
        let names = group.iter().map(|&id| self.variable(id));
        quote!(let (#(#names,)*) = if #test #then else #otherwise;)
    }

    /// Computes `roots` in an inner scope, in which the index `rebound` has a new meaning.
    fn scope(
        &mut self,
        roots: &[Id],
        types: &[Type],
        rebound: Option<IndexId>,
    ) -> (TokenStream, Vec<TokenStream>) {
        budget::spend(STATEMENT + self.ready.len() / 64);
        let outer = (self.ready.clone(), self.taken.clone());
        if let Some(index) = rebound {
            let g = self.emitter.g;
            self.ready.retain(|&id| !g.free(id).contains(&index));
            self.taken.retain(|&id, _| !g.free(id).contains(&index));
        }
        let statements = self.statements(roots);
        let terms = roots
            .iter()
            .zip(types.iter().cycle())
            .map(|(&root, &wanted)| self.term(root, wanted))
            .collect();
        (self.ready, self.taken) = outer;
        (statements, terms)
    }

    fn term(&self, id: Id, wanted: Type) -> TokenStream {
        let (id, is_f32) = (self.resolve(id), self.emitter.model.is_f32);
        let name = self.variable(id);
        match self.op(id) {
            Op::Truth(truth) => quote!(#truth),
            Op::Number(bits) => number(f64::from_bits(bits), is_f32 && wanted == Type::Real),
            _ if !is_f32 || self.type_of(id) == wanted || self.emitter.g.is_condition(id) => {
                quote!(#name)
            }
            _ if wanted == Type::Real => quote!((#name as f32)),
            _ => quote!((#name as f64)),
        }
    }

    fn value(&mut self, id: Id) -> TokenStream {
        if let Some(code) = self.emitter.at_hand.get(&id) {
            return code.clone();
        }
        if self.is_hoisted(id) {
            let slot = self.emitter.hoist(id);
            return quote!(__v.constant(#slot));
        }
        let (op, own) = (self.op(id), self.type_of(id));
        if op == Op::Mean {
            let (block, number) = (
                self.emitter.block(self.emitter.g[id].args[0], Type::Wide),
                if own == Type::Real { quote!(__T) } else { quote!(f64) },
            );
            return quote!(__v.mean(|__v| #block) as #number);
        }
        if self.is_lazy(id) {
            return self.lazy_value(id);
        }
        if self.args(id).is_empty() && !matches!(op, Op::Rust { .. }) {
            return self.leaf(id);
        }
        let wanted = match op {
            Op::Rust { .. } => Type::Real,
            Op::Line(..) | Op::Stair(Stair::Knots(_), _) => Type::Wide,
            _ => own,
        };
        let args: Vec<_> = self.args(id).iter().map(|&arg| self.term(arg, wanted)).collect();
        let call = |name: String| {
            let name = format_ident!("{name}");
            quote!(__rt::Libm::#name(#(#args),*))
        };
        match op {
            Op::Neg => quote!(-#(#args)*),
            Op::Not => quote!(!#(#args)*),
            Op::Add => quote!(#(#args)+*),
            Op::Sub => quote!(#(#args)-*),
            Op::Mul | Op::Div => {
                let (a, b) = (&args[0], &args[1]);
                if op == Op::Mul { quote!(#a * #b) } else { quote!(#a / #b) }
            }
            Op::Compare(Relation::Less, _) => quote!(#(#args)<*),
            Op::Compare(Relation::LessEqual, _) => quote!(#(#args)<=*),
            Op::Compare(Relation::Equal, _) => quote!(#(#args)==*),
            Op::Call(Function::Resolution) => quote!(__rt::resolution(#(#args)*)),
            Op::Call(Function::Greater) => quote!(__rt::Scalar::greater(#(#args),*)),
            Op::Stair(Stair::Sign, _) => quote!(__rt::Scalar::sign(#(#args)*)),
            Op::Stair(Stair::Knots(table), _) => {
                let points = self.emitter.points(table);
                quote!(#points.piece(#(#args)*))
            }
            Op::Line(table, k) => {
                let points = self.emitter.points(table);
                quote!(#points.line(#(#args)*)[#k])
            }
            Op::Steady => quote!(__v.steady(#(#args)*)),
            Op::Applied(operation, output) => {
                self.emitter.applied(operation, output, &self.emitter.g[id].ints, &args)
            }
            Op::Call(function) => call(function.name().into()),
            Op::Stair(stair, _) => call(stair.name()),
            Op::Pick(k) => quote!(#(#args)*[#k]),
            Op::Linear(n) => {
                let (rows, right) = (rows(&args[..n * n], n), &args[n * n..]);
                quote!(__rt::linear(#rows, [#(#right),*]))
            }
            Op::Clearance(n) => {
                let (entries, uncertainties) = (rows(&args[..n * n], n), rows(&args[n * n..], n));
                quote!(__rt::clearance(#entries, #uncertainties))
            }
            Op::Smooth(rust, wanted) => {
                let (function, arity) =
                    (generic_function(rust.0), self.emitter.model.rust[rust.0].arity);
                let (given, uncertainties) = args.split_at(args.len() - arity);
                match wanted {
                    Wanted::Value => quote!(__rt::jet::value(#function, [#(#args),*])),
                    Wanted::Slope(k) => quote!(__rt::jet::slope(#function, [#(#args),*], #k)),
                    Wanted::Clearance => {
                        quote!(__rt::jet::clearance(#function, [#(#given),*], [#(#uncertainties),*]))
                    }
                    Wanted::Series => {
                        let series = rows(given, FOREIGN_TERMS);
                        quote!(__rt::jet::short_series(#function, #series, [#(#uncertainties),*]))
                    }
                    Wanted::Term => {
                        quote!(__rt::jet::term(#function, [#(#given),*], [#(#uncertainties),*], __v.order()))
                    }
                }
            }
            Op::Rust { id: rust, .. } => {
                let name = rust_function(rust.0);
                if own == Type::Real {
                    quote!(#name(#(#args),*) as __T)
                } else {
                    quote!(#name(#(#args),*))
                }
            }
            _ => quote!(::core::compile_error!("internal error: an expression was not expanded")),
        }
    }

    fn leaf(&self, id: Id) -> TokenStream {
        let (mut node, layout) = (self.emitter.g[id].clone(), &self.emitter.layout);
        node.ints
            .iter_mut()
            .for_each(|int| *int = with_ends_at_hand(int, &self.sums, &self.emitter.g.binders));
        let read = |method: &str, kind: &str, family: &super::layout::Family| {
            let (method, slot) = (format_ident!("{method}"), family.id(kind, &node.ints));
            quote!(__v.#method(#slot))
        };
        let ints = node.ints.iter().map(int);
        match node.op {
            Op::Integer => quote!(#(#ints)* as f64),
            Op::AtLeastZero => quote!(#(#ints)* >= 0),
            Op::IsZero => quote!(#(#ints)* == 0),
            Op::LoadReduction(reduction) => {
                let root =
                    layout.root_of(reduction, !node.ints.is_empty()).id("Partial", &node.ints);
                quote!(__v.reduction(#root).terms)
            }
            Op::ReductionSpread(reduction, spread) => {
                let field =
                    if spread == Spread::Rounding { quote!(rounding) } else { quote!(uncertainty) };
                let root =
                    layout.root_of(reduction, !node.ints.is_empty()).id("Partial", &node.ints);
                quote!(__v.reduction(#root).#field)
            }
            Op::Term(Column::Variable(Kind::State, var)) => {
                read("state", "State", &layout.variables[var.0])
            }
            Op::Term(column) => {
                let column = layout.column(column, &node.ints);
                quote!(__v.term(#column))
            }
            Op::Column(operation) => {
                let column = layout.column(Column::Of(operation, Output::Result), &node.ints);
                quote!(__v.series(#column))
            }
            Op::Value(operation) => {
                let column = layout.column(Column::Of(operation, Output::Result), &node.ints);
                quote!(__v.value(#column))
            }
            Op::LoadFlow(flow) => read("flow", "Flow", &layout.flows[flow.0]),
            Op::Side { is_by_edge } => {
                let slot = super::quotients::slot(&node.ints[0], is_by_edge);
                quote!(__v.side(#slot))
            }
            Op::Random(Draw { stream, distribution, is_of_event }) => {
                let count = if is_of_event { quote!(__v.fired(__id)) } else { quote!(0) };
                let function = match distribution {
                    Distribution::Uniform => quote!(uniform::<__T>),
                    Distribution::Normal => quote!(normal),
                };
                quote!(__rt::Draw::new(__v.seed(), #stream, #count, &[#(#ints),*]).#function())
            }
            Op::Start => quote!(__v.start()),
            Op::Time => quote!(__v.time()),
            Op::Local(number) => {
                let name = local(number);
                quote!(#name)
            }
            Op::Unknown(tag, k) => {
                let name = index(tag);
                quote!(#name[#k])
            }
            Op::Constant(var) if !self.hoists => read("started", "Constant", layout.constant(var)),
            Op::Constant(var) => read("constant", "Constant", layout.constant(var)),
            Op::Mode(crossing) => read("mode", "Crossing", &layout.crossings[crossing.0]),
            Op::Edge(crossing, edge) => {
                let (found, edge) = (
                    read("edge", "Crossing", &layout.crossings[crossing.0]),
                    format_ident!("{}", format!("{edge:?}")),
                );
                quote!(#found == __rt::Edge::#edge)
            }
            Op::Variable(_, var) => read("discrete", "Discrete", &layout.variables[var.0]),
            Op::Load(Source::Q, var) => read("q", "State", &layout.variables[var.0]),
            Op::Load(Source::X, var) => read("x", "State", &layout.variables[var.0]),
            Op::Load(Source::Input, var) => read("input", "Input", &layout.variables[var.0]),
            Op::Load(Source::Unknown, var) => {
                read("unknown", "Algebraic", &layout.variables[var.0])
            }
            Op::Load(Source::Solved, var) => read("solved", "Algebraic", &layout.variables[var.0]),
            Op::Blur(var) => read("blur", "Algebraic", &layout.variables[var.0]),
            Op::InForm(form) => {
                let form = format_ident!("{}", format!("{form:?}"));
                quote!(__v.form() == __rt::Form::#form)
            }
            Op::Quantum(Kind::State, var) => read("tolerance", "State", &layout.variables[var.0]),
            Op::Quantum(_, var) => read("unknown_tolerance", "Algebraic", &layout.variables[var.0]),
            _ => quote!(::core::compile_error!("internal error: an expression was not expanded")),
        }
    }

    fn lazy_value(&mut self, id: Id) -> TokenStream {
        let (op, args) = (self.op(id), self.args(id).to_vec());
        match op {
            Op::Newton(tag, n, finding) => {
                let function =
                    if finding == Finding::Solution { quote!(newton) } else { quote!(orientation) };
                let guess: Vec<_> =
                    args[..n].iter().map(|&arg| self.term(arg, Type::Real)).collect();
                let (statements, terms) = self.scope(&args[n..], &[Type::Real], Some(tag));
                let (name, values, rounding, jacobian) =
                    (index(tag), &terms[..n], &terms[n..2 * n], rows(&terms[2 * n..], n));
                quote!(__rt::#function([#(#guess),*], |#name: [__T; #n]| {
                    #statements
                    __rt::Residual { values: [#(#values),*], rounding: [#(#rounding),*], jacobian: #jacobian }
                }))
            }
            _ => {
                let first = self.term(args[0], Type::Wide);
                let (statements, second) = self.scope(&args[1..], &[Type::Wide], None);
                let operator = if op == Op::And { quote!(&&) } else { quote!(||) };
                quote!(#first #operator { #statements #(#second)* })
            }
        }
    }
}

fn noun(op: Op) -> String {
    let noun = match op {
        Op::Call(function) => return function.name().into(),
        Op::Stair(stair, _) => return stair.name(),
        Op::Add | Op::Sum(_) => "sum",
        Op::Sub => "difference",
        Op::Mul => "product",
        Op::Div => "quotient",
        Op::Neg => "negative",
        Op::If => "branch",
        Op::Time | Op::Term(Column::Time) => "t",
        Op::Mode(_) => "mode",
        Op::LoadFlow(_) => "flow",
        Op::Term(_) | Op::Steady | Op::Applied(..) | Op::Pick(_) => "term",
        Op::Compare(..) | Op::And | Op::Or | Op::Not | Op::AtLeastZero | Op::IsZero => "holds",
        _ => "value",
    };
    noun.into()
}

fn rows(entries: &[TokenStream], n: usize) -> TokenStream {
    let rows = entries.chunks(n).map(|row| quote!([#(#row),*]));
    quote!([#(#rows),*])
}

fn number(value: f64, is_f32: bool) -> TokenStream {
    let literal = match is_f32 {
        true if (value as f32).is_finite() => Some(format!("{:?}_f32", value.abs() as f32)),
        false if value.is_finite() => Some(format!("{:?}_f64", value.abs())),
        _ => None,
    };
    let kind = if is_f32 { quote!(f32) } else { quote!(f64) };
    let magnitude = match literal.and_then(|text| text.parse::<Literal>().ok()) {
        Some(literal) => quote!(#literal),
        None if value.is_nan() => quote!(#kind::NAN),
        None => quote!(#kind::INFINITY),
    };
    if value < 0.0 { quote!((-#magnitude)) } else { magnitude }
}
