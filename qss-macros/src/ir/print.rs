//! Expressions of the graph as text.

use std::cell::Cell;

use super::{
    Atom, Binder, End, Graph, Grouping, Id, IndexId, Int, IntOp, Op, Relation, Sorted, VarId,
    Wanted,
};
use crate::model::Model;

/// Shared nodes are written out at each use, so a long expression is cut off after this many.
const MOST_NODES: usize = 200;

pub struct Printer<'a> {
    graph: &'a Graph,
    model: &'a Model,
    left: Cell<usize>,
}

impl<'a> Printer<'a> {
    pub fn new(graph: &'a Graph, model: &'a Model) -> Self {
        Self { graph, model, left: Cell::new(0) }
    }

    pub fn expression(&self, id: Id) -> String {
        self.left.set(MOST_NODES);
        self.operand(id, 0)
    }

    pub fn element(&self, var: VarId, subscripts: &[Int]) -> String {
        let variable = &self.model[var];
        let subscripts: Vec<_> = subscripts.iter().map(|int| self.int(int)).collect();
        match &variable.ident {
            Some(name) => name.with(&subscripts),
            None if subscripts.is_empty() => variable.name.clone(),
            None => format!("{}[{}]", variable.name, subscripts.join(", ")),
        }
    }

    pub fn int(&self, int: &Int) -> String {
        let mut terms: Vec<_> = int.0.iter().collect();
        terms.sort_by_key(|&(atoms, &factor)| (factor < 0, atoms.is_empty()));
        let mut text = String::new();
        for (atoms, &factor) in terms {
            text += match (text.is_empty(), factor < 0) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            let number = (factor.abs() != 1 || atoms.is_empty()).then(|| factor.abs().to_string());
            text += &number
                .into_iter()
                .chain(atoms.iter().map(|atom| self.atom(atom)))
                .collect::<Vec<_>>()
                .join("*");
        }
        if text.is_empty() { "0".into() } else { text }
    }

    fn edges(&self, Grouping { graph, end, .. }: Grouping, node: &Int) -> String {
        let way = if end == End::From { "leaving" } else { "entering" };
        format!("{}.{way}({})", self.model[graph].name, self.int(node))
    }

    /// An index with its range.
    pub fn range(&self, index: IndexId) -> String {
        let Binder { name, start, end, among } = &self.graph.binders[index];
        match among {
            Some(among) => format!("{name} in {}", self.edges(among.grouping, &among.group)),
            None => format!("{name} in {}..{}", self.int(start), self.int(end)),
        }
    }

    fn atom(&self, atom: &Atom) -> String {
        match atom {
            Atom::Index(index) => self.graph.binders[*index].name.clone(),
            Atom::Size(size) => self.model.outside_sizes[size.0].0.clone(),
            Atom::Field(field) => match &self.model[*field] {
                field if field.nodes().is_some() => format!("{}.len()", field.name),
                field => field.name.clone(),
            },
            Atom::Apply(op, sides) => {
                let bracketed = |int: &Int| {
                    if int.0.len() > 1 { format!("({})", self.int(int)) } else { self.int(int) }
                };
                let (a, b) = (bracketed(&sides[0]), bracketed(&sides[1]));
                match op {
                    IntOp::Quotient => format!("({a} / {b})"),
                    IntOp::Wrap => format!("({a} % {b})"),
                    IntOp::Group(Grouping { graph, end, sorted }) => {
                        let name = match (sorted, end) {
                            (Sorted::EdgesByNode, End::From) => "from",
                            (Sorted::EdgesByNode, End::To) => "to",
                            _ => "slot",
                        };
                        format!("{}.{name}({})", self.model[*graph].name, self.int(&sides[0]))
                    }
                    IntOp::Degree(grouping) => {
                        format!("{}.len()", self.edges(*grouping, &sides[0]))
                    }
                    IntOp::Least => format!("min({a}, {b})"),
                    IntOp::Greatest => format!("max({a}, {b})"),
                }
            }
        }
    }

    /// The text of a node, in parentheses if it binds less tightly than `floor`.
    fn operand(&self, id: Id, floor: u8) -> String {
        let Some(left) = self.left.get().checked_sub(1) else {
            return "...".into();
        };
        self.left.set(left);
        let (text, binds) = self.node(id);
        if binds < floor { format!("({text})") } else { text }
    }

    fn node(&self, id: Id) -> (String, u8) {
        let node = &self.graph[id];
        let arg = |k: usize, floor: u8| self.operand(node.args[k], floor);
        let infix = |symbol: &str, binds: u8| {
            (format!("{} {symbol} {}", arg(0, binds), arg(1, binds + 1)), binds)
        };
        let call = |name: &str| {
            let args: Vec<_> = (0..node.args.len()).map(|k| arg(k, 0)).collect();
            (format!("{name}({})", args.join(", ")), 9)
        };
        match node.op {
            Op::Number(bits) => {
                let value = f64::from_bits(bits);
                (
                    format!("{value:?}").trim_end_matches(".0").to_owned(),
                    if value < 0.0 { 5 } else { 9 },
                )
            }
            Op::Truth(truth) => (truth.to_string(), 9),
            Op::Integer => (self.int(&node.ints[0]), if node.ints[0].0.len() > 1 { 4 } else { 5 }),
            Op::AtLeastZero => (format!("{} >= 0", self.int(&node.ints[0])), 3),
            Op::IsZero => (format!("{} == 0", self.int(&node.ints[0])), 3),
            Op::Constant(var) | Op::Variable(_, var) | Op::Guess(var) | Op::Load(_, var) => {
                (self.element(var, &node.ints), 9)
            }
            Op::Smooth(id, Wanted::Slope(k)) => {
                call(&format!("{}'{k}", self.model.rust[id.0].path.to_string().replace(' ', "")))
            }
            Op::Rust { id, .. } | Op::Smooth(id, _) => {
                let path = self.model.rust[id.0].path.to_string().replace(' ', "");
                if self.model.rust[id.0].is_call { call(&path) } else { (path, 9) }
            }
            Op::Flow(flow) if node.ints.is_empty() => (format!("flow{}", flow.0), 9),
            Op::Flow(flow) => {
                let subscripts: Vec<_> = node.ints.iter().map(|int| self.int(int)).collect();
                (format!("flow{}[{}]", flow.0, subscripts.join(", ")), 9)
            }
            Op::Rate(var) => (format!("der({})", self.element(var, &node.ints)), 9),
            Op::Mean | Op::Held => (arg(0, 9), 9),
            Op::Start => ("t0".into(), 9),
            Op::Time => ("t".into(), 9),
            Op::Neg => (format!("-{}", arg(0, 6)), 5),
            Op::Add => infix("+", 4),
            Op::Sub => infix("-", 4),
            Op::Mul => infix("*", 5),
            Op::Div => infix("/", 5),
            Op::Powi(power) => (format!("{}^{power}", arg(0, 8)), 7),
            Op::Call(function) => call(function.name()),
            Op::Stair(stair, _) => call(&stair.name()),
            Op::Compare(Relation::Less, _) => infix("<", 3),
            Op::Compare(Relation::LessEqual, _) => infix("<=", 3),
            Op::Compare(Relation::Equal, _) => infix("==", 3),
            Op::Not => (format!("!{}", arg(0, 8)), 7),
            Op::And => infix("&&", 2),
            Op::Or => infix("||", 1),
            Op::If => (format!("if {} {{ {} }} else {{ {} }}", arg(0, 0), arg(1, 0), arg(2, 0)), 0),
            Op::Sum(index) => (format!("sum({}, {})", self.range(index), arg(0, 0)), 9),
            Op::Line(table, k) => {
                call(&format!("{}.{}", self.model[table].name, ["x", "y", "slope"][k]))
            }
            Op::Pick(k) => (format!("{}.{k}", arg(0, 9)), 9),
            Op::Unknown(_, k) => (format!("#{k}"), 9),
            Op::Linear(_) => call("solve_linear"),
            Op::Root(_) => call("solve"),
            op => call(&format!("{op:?}")),
        }
    }
}
