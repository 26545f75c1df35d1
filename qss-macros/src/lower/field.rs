//! Sizes and graphs that are fields of the model's struct.

use super::{Global, Lowerer, Scope};
use crate::diagnostic::{counted, nearest};
use crate::ir::{Among, Atom, Binder, End, FieldId, Grouping, Id, IndexId, Int, IntOp, Op, Sorted};
use crate::model::{Access, Field, FieldKind, Points, Table};
use crate::syntax::{self, Expr, FieldForm, Form, GRAPH_METHODS, Name, Range, text};

impl Lowerer<'_> {
    pub(super) fn declare_field(
        &mut self,
        syntax::Field { docs, name: ident, form }: &syntax::Field,
    ) {
        let (docs, ident, name) = (docs.clone(), ident.clone(), text(ident));
        let kind = match form {
            FieldForm::Table => {
                return self.model.tables.push(Table { name, points: Points::Field(ident, docs) });
            }
            FieldForm::Size(_) => FieldKind::Size { default: 1.into() },
            FieldForm::Graph(_) => FieldKind::Graph { nodes: [1.into(), 1.into()] },
        };
        self.model.fields.push(Field { docs, ident, name, kind });
    }

    /// Resolves the default of a size, or the numbers of nodes of a graph.
    pub(super) fn define_field(&mut self, id: FieldId, field: &syntax::Field) {
        self.model.fields[id.0].kind = match &field.form {
            FieldForm::Size(value) => {
                FieldKind::Size { default: self.default_size(&field.name, value) }
            }
            FieldForm::Graph(sizes) => {
                let nodes: Vec<_> = sizes
                    .iter()
                    .map(|size| self.apart(Scope::default(), |this| this.count(size)))
                    .collect();
                self.model.incomplete |= nodes.contains(&None);
                FieldKind::Graph {
                    nodes: [0, nodes.len() - 1]
                        .map(|end| nodes[end].clone().unwrap_or_else(|| 1.into())),
                }
            }
            FieldForm::Table => return,
        };
    }

    fn default_size(&mut self, name: &Name, value: &Expr) -> Int {
        let (what, help) = match self.integer(value) {
            Some(size) if !size.is_fixed() => (
                format!("the default of `{name}` reads another field"),
                format!(
                    "a default is a constant; for a size that follows from others, write `const {name} = ...;`"
                ),
            ),
            Some(size) if size.known().is_some_and(|size| size < 0) => {
                (format!("`{name}` is a size, and cannot be negative"), String::new())
            }
            size => return size.unwrap_or_else(|| 1.into()),
        };
        self.wrong(value.location, what, help);
        1.into()
    }

    /// An integer that decides how much is stored, and so cannot be looked up in a graph.
    pub(super) fn count(&mut self, expr: &Expr) -> Option<Int> {
        let int = self.integer(expr)?;
        if !int.has_lookup() {
            return Some(int);
        }
        let help = "the end of an edge is a subscript or a number; the edges of a node are `g.entering(i)` and `g.leaving(i)`";
        self.wrong(expr.location, format!("`{expr}` cannot be part of a size or a range"), help);
        None
    }

    /// The graph that a call is a method of, and its other arguments.
    pub(super) fn receiver<'e>(&self, arguments: &'e [Expr]) -> Option<(FieldId, &'e [Expr])> {
        let [Expr { form: Form::Name(name), .. }, rest @ ..] = arguments else { return None };
        match self.global(name)? {
            Global::Field(graph, _) if self.model[graph].nodes().is_some() => Some((graph, rest)),
            _ => None,
        }
    }

    /// `g.len()`, `g.from(e)` or `g.to(e)`.
    pub(super) fn of_graph(
        &mut self,
        expr: &Expr,
        method: &Name,
        (graph, arguments): (FieldId, &[Expr]),
    ) -> Option<Int> {
        let (name, edges, key) =
            (self.model[graph].name.clone(), Int::from(Atom::Field(graph)), method.last());
        let (what, help) = match (key.as_str(), arguments) {
            ("len", []) => return Some(edges),
            ("from" | "to", [edge]) => {
                let edge = self.member(expr, edge, (name, "edge"), edges)?;
                let (grouping, nodes) =
                    self.by_node(graph, if key == "from" { End::From } else { End::To });
                return Some(edge.apply(IntOp::Group(grouping), nodes));
            }
            ("entering" | "leaving", _) => (
                format!("`{expr}` is a range of edges, and no number"),
                format!("write `sum(e in {expr}, ...)`"),
            ),
            ("len", _) => ("`len` takes no argument".into(), format!("write `{name}.len()`")),
            ("from" | "to", _) => (
                format!("`{key}` takes {}", counted(1, "edge")),
                format!("write `{name}.{key}(e)`"),
            ),
            _ => (
                format!("a graph has no method `{key}`"),
                match nearest(&key, GRAPH_METHODS) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => "there are `len()`, `from(e)`, `to(e)`, `entering(i)` and `leaving(i)`"
                        .into(),
                },
            ),
        };
        self.wrong(expr.location, what, help);
        None
    }

    fn by_node(&self, graph: FieldId, end: End) -> (Grouping, Int) {
        let nodes = self.model[graph].nodes().map(|nodes| nodes[end as usize].clone());
        (Grouping { graph, end, sorted: Sorted::EdgesByNode }, nodes.unwrap_or_default())
    }

    /// An edge or a node of a graph that has `len` of them, which is noted for the check of bounds.
    fn member(
        &mut self,
        call: &Expr,
        argument: &Expr,
        (whole, noun): (String, &'static str),
        len: Int,
    ) -> Option<Int> {
        let member = self.affine(argument, true)?;
        let (guard, indices) =
            (self.graph.all(self.scope.path.clone()), self.scope.indices.clone());
        let (location, text, sizes, element) =
            (call.location, call.to_string(), vec![len], vec![member.clone()]);
        self.model.accesses.push(Access {
            location,
            text,
            whole,
            noun,
            sizes,
            element,
            indices,
            guard,
        });
        Some(member)
    }

    /// A new index over the range of a sum, or of a loop in a handler.
    pub(super) fn fresh_index(&mut self, range: &Range) -> IndexId {
        let name = range.index.last();
        let among = range.end.is_none().then(|| self.edges_of(&range.start));
        let (start, end) = match &among {
            None => self.range(range),
            Some(among) => (
                0.into(),
                among.as_ref().map_or(0.into(), |among| Atom::Field(among.grouping.graph).into()),
            ),
        };
        self.model.incomplete |= among == Some(None);
        self.graph.binders.add(Binder { name, start, end, among: among.flatten() })
    }

    /// `g.entering(i)` or `g.leaving(i)`.
    fn edges_of(&mut self, expr: &Expr) -> Option<Among> {
        let Form::Call(method, arguments) = &expr.form else { return None };
        let Some((graph, [node])) = self.receiver(arguments) else {
            let help = format!("declare `graph g[N];`, and write `g.{method}(i)`");
            self.wrong(
                expr.location,
                format!("`{method}` takes a graph and one of its nodes"),
                help,
            );
            return None;
        };
        let (grouping, groups) =
            self.by_node(graph, if method == "leaving" { End::From } else { End::To });
        let group =
            self.member(expr, node, (self.model[graph].name.clone(), "node"), groups.clone())?;
        Some(Among { grouping, group, groups })
    }

    /// A `size` as a number.
    pub(super) fn field_value(&mut self, name: &Name, field: FieldId) -> Id {
        if self.model[field].nodes().is_none() {
            return self.graph.make(Op::Integer, &[], &[Atom::Field(field).into()]);
        }
        let help = format!(
            "write `{name}.len()`, `{name}.from(e)` or `{name}.to(e)`, or sum over `{name}.entering(i)`"
        );
        self.wrong(name.span(), format!("`{name}` is a graph, and has no value"), help)
    }

    /// A field that a node reads, as text.
    pub(super) fn field_read_by(&self, id: Id) -> Option<String> {
        let (node, mut ints) = (&self.graph[id], Vec::new());
        match node.op {
            Op::Line(table, _) if matches!(self.model[table].points, Points::Field(..)) => {
                return Some(format!("the table `{}`", self.model[table].name));
            }
            Op::Sum(index) => {
                ints.extend([&self.graph.binders[index].start, &self.graph.binders[index].end])
            }
            _ => ints.extend(&node.ints),
        }
        let field = &self.model[ints.into_iter().flat_map(Int::fields).next()?];
        Some(format!(
            "the {} `{}`",
            if field.nodes().is_some() { "graph" } else { "size" },
            field.name
        ))
    }
}
