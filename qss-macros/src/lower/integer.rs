//! Sizes, ranges and subscripts: the places where arithmetic is on integers.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::quote;

use super::{Global, Lowerer, Scope};
use crate::ir::{Atom, Id, Int, IntOp, Op, SizeId};
use crate::syntax::{Expr, Form, Item, MAX_NESTING, Name, Operator, Range, text};

/// The largest integer that may be written, and the most terms of an integer expression.
const LARGEST: f64 = i32::MAX as f64;
const MOST_TERMS: usize = 32;
/// The most that a subscript may come to before it wraps, well short of overflow.
const FARTHEST: f64 = 1e15;

impl Lowerer<'_> {
    /// The value of a `const`.
    pub(super) fn size(&mut self, item: &Item, used_as: &Name) -> Option<Int> {
        let Item::Size { name, tokens, value, .. } = item else {
            return None;
        };
        if let Some(size) = self.sizes.get(&text(name)) {
            return Some(size.clone());
        }
        let size = self.unless_cyclic(used_as, |this| match value {
            Some(value) if this.is_own_arithmetic(value, name) => {
                let size = this.apart(Scope::default(), |this| this.count(value))?;
                if size.known().is_some_and(|size| size < 0) {
                    this.wrong(
                        value.location,
                        format!("`{name}` is a size, and cannot be negative"),
                        "write a `param` or a `let`",
                    );
                    return None;
                }
                let what = format!("`{name}` is a size, and cannot be negative");
                this.apart(Scope::default(), |this| this.demand(size.clone(), value, what));
                Some(size)
            }
            _ => {
                let Some(tokens) = tokens else {
                    let help = "write it with `+ - * / %` and `^`, or give it to the part too";
                    this.wrong(
                        name.span(),
                        format!(
                            "only Rust can compute `{name}`, and it reads a size that is given here"
                        ),
                        help,
                    );
                    return None;
                };
                if let Some(field) = this.field_among(tokens.clone(), name, 0) {
                    let help =
                        "write it with `+ - * / %` and `^`, which the model computes with itself";
                    this.wrong(
                        field.span(),
                        format!(
                            "only a run knows `{field}`, so Rust cannot compute `{name}` from it"
                        ),
                        help,
                    );
                    return None;
                }
                let tokens = this.qualify(tokens.clone(), name, 0);
                Some(this.outside_size(text(name), tokens))
            }
        });
        let size = size.flatten();
        self.model.incomplete |= size.is_none();
        self.sizes.insert(text(name), size.clone().unwrap_or_else(|| 1.into()));
        size
    }

    /// Whether a `const` is for this language to evaluate. Anything else is left to Rust, except a
    /// `^`, which Rust would silently take for an exclusive or.
    fn is_own_arithmetic(&self, expr: &Expr, own_name: &Name) -> bool {
        match &expr.form {
            Form::Number { .. } | Form::Rust(_, None) | Form::Binary(Operator::Power, _) => true,
            Form::Name(name) => name != own_name && self.globals.contains_key(&text(name)),
            Form::Call(_, arguments) => self.receiver(arguments).is_some(),
            Form::Group(inner) | Form::Negate(inner) => self.is_own_arithmetic(inner, own_name),
            Form::Binary(_, sides) => {
                expr.to_string().contains('^')
                    || sides.iter().all(|side| self.is_own_arithmetic(side, own_name))
            }
            _ => false,
        }
    }

    /// A name in Rust code that is a field of the model, or a `const` that follows from one.
    fn field_among(
        &mut self,
        tokens: TokenStream,
        own_name: &Name,
        nesting: usize,
    ) -> Option<Name> {
        let mut follows_path = false;
        tokens.into_iter().find_map(|token| {
            let is_path = matches!(&token, TokenTree::Punct(p) if ":.".contains(p.as_char()));
            match (std::mem::replace(&mut follows_path, is_path), token) {
                (false, TokenTree::Ident(word)) => {
                    let name = Some(Name::from(word)).filter(|name| name != own_name)?;
                    match self.global(&name)? {
                        Global::Field(..) => Some(name),
                        Global::Size(item) => (!self.size(item, &name)?.is_fixed()).then_some(name),
                        _ => None,
                    }
                }
                (_, TokenTree::Group(group)) if nesting < MAX_NESTING => {
                    self.field_among(group.stream(), own_name, nesting + 1)
                }
                _ => None,
            }
        })
    }

    /// Makes the model's other sizes visible to Rust code.
    fn qualify(&self, tokens: TokenStream, own_name: &Name, nesting: usize) -> TokenStream {
        let (model, mut follows_path) = (self.name, false);
        let qualify = |token: TokenTree| {
            let is_size = |name: &Name| {
                name != own_name
                    && matches!(self.globals.get(&text(name)), Some((_, Global::Size(_))))
            };
            let follows = std::mem::replace(
                &mut follows_path,
                matches!(&token, TokenTree::Punct(p) if ":.".contains(p.as_char())),
            );
            match token {
                TokenTree::Ident(name) if !follows && is_size(&name.clone().into()) => {
                    quote!(#model::#name)
                }
                TokenTree::Group(group) if nesting < MAX_NESTING => {
                    let mut inner = Group::new(
                        group.delimiter(),
                        self.qualify(group.stream(), own_name, nesting + 1),
                    );
                    inner.set_span(group.span());
                    TokenTree::from(inner).into()
                }
                token => token.into(),
            }
        };
        tokens.into_iter().map(qualify).collect()
    }

    fn outside_size(&mut self, name: String, tokens: TokenStream) -> Int {
        let sizes = &mut self.model.outside_sizes;
        let same = sizes.iter().position(|(_, other)| other.to_string() == tokens.to_string());
        let id = same.unwrap_or_else(|| {
            sizes.push((name, tokens));
            sizes.len() - 1
        });
        Atom::Size(SizeId(id)).into()
    }

    pub(super) fn integer(&mut self, expr: &Expr) -> Option<Int> {
        let int = self.within_limits(expr, |this| this.integer_form(expr))?;
        let mut atoms = 0;
        int.visit(&mut |_| atoms += 1);
        if atoms > MOST_TERMS || int.0.values().any(|factor| factor.abs() as f64 > LARGEST) {
            self.wrong(
                expr.location,
                format!("`{expr}` is too large for a size or a subscript"),
                "",
            );
            return None;
        }
        Some(int)
    }

    fn integer_form(&mut self, expr: &Expr) -> Option<Int> {
        match &expr.form {
            Form::Number { value, is_integer: true } => return Some((*value as i64).into()),
            Form::Number { value, .. } => {
                let help = match value.fract() {
                    0.0 => format!("write `{value}`"),
                    _ => "sizes, ranges and subscripts are integers; a real constant is a `param` or a `let`".into(),
                };
                self.wrong(expr.location, format!("expected an integer, found `{expr}`"), help);
                return None;
            }
            Form::Rust(path, None) => {
                return Some(self.outside_size(expr.to_string(), path.clone()));
            }
            Form::Group(inner) => return self.integer(inner),
            Form::Negate(inner) => return Some(-self.integer(inner)?),
            Form::Binary(operator, sides)
                if !operator.is_comparison()
                    && !matches!(operator, Operator::And | Operator::Or) =>
            {
                let (a, b) = (self.integer(&sides[0]), self.integer(&sides[1]));
                return self.integer_operation(expr, *operator, a?, b?);
            }
            Form::Call(method, arguments) => {
                if let Some(receiver) = self.receiver(arguments) {
                    return self.of_graph(expr, method, receiver);
                }
            }
            Form::Invalid => return None,
            Form::Name(name) if !matches!(self.global(name), Some(Global::Variable(..))) => {
                let value = self.lower(expr);
                if self.is_invalid(value) {
                    return None;
                }
                if let Some((int, 1)) = self.as_fraction(value) {
                    return Some(int);
                }
            }
            _ => {}
        }
        self.wrong(
            expr.location,
            format!("`{expr}` cannot be part of a size, a range or a subscript"),
            "those are made of integers, sizes, loop indices and the ends of edges, so that the structure is fixed during a run",
        );
        None
    }

    fn integer_operation(
        &mut self,
        expr: &Expr,
        operator: Operator,
        a: Int,
        b: Int,
    ) -> Option<Int> {
        Some(match (operator, b.known()) {
            (Operator::Add, _) => a + b,
            (Operator::Subtract, _) => a - b,
            (Operator::Multiply, _) => a * b,
            (Operator::Power, Some(power @ 0..=31)) if a.0.len() <= 2 => {
                (0..power).fold(1.into(), |product: Int, _| product * a.clone())
            }
            (Operator::Power, _) => {
                self.wrong(
                    expr.location,
                    "the power of an integer must be a number from 0 to 31",
                    "",
                );
                return None;
            }
            (_, Some(divisor)) if divisor <= 0 => {
                self.wrong(
                    expr.location,
                    "this divides by zero or by a negative number",
                    "the divisor of an integer must be positive",
                );
                return None;
            }
            _ if b.has_lookup() => {
                self.wrong(expr.location, "an integer cannot be divided by the end of an edge", "");
                return None;
            }
            (Operator::Divide, _) => self.divide(expr, IntOp::Quotient, a, b),
            _ => self.divide(expr, IntOp::Wrap, a, b),
        })
    }

    pub(super) fn divide(&mut self, expr: &Expr, op: IntOp, a: Int, b: Int) -> Int {
        self.demand(
            b.clone() - 1,
            expr,
            format!("`{expr}` divides by zero or by a negative number"),
        );
        a.apply(op, b)
    }

    /// Has rustc report `what` if this place is reached and an expression of sizes is negative.
    fn demand(&mut self, int: Int, expr: &Expr, what: String) {
        if int.has_index() || int.is_never_negative() {
            return;
        }
        let g = &mut self.graph;
        let path = g.all(self.scope.path.clone());
        let reached = g.weaken(path, |g, test| g.is_index_test(test) && g.free(test).is_empty());
        let negative = g.at_least_zero(-int - 1);
        self.model.size_faults.push((g.and(reached, negative), expr.location, what));
    }

    /// A subscript or an end of a range.
    pub(super) fn affine(&mut self, expr: &Expr, may_wrap: bool) -> Option<Int> {
        let int = if may_wrap { self.integer(expr)? } else { self.count(expr)? };
        if int.is_affine(may_wrap) && self.reach(&int) > FARTHEST {
            self.wrong(
                expr.location,
                format!("`{expr}` is too large for a size or a subscript"),
                "",
            );
            return None;
        }
        if int.is_affine(may_wrap) {
            return Some(int);
        }
        let help = match may_wrap {
            true => {
                "a subscript adds multiples of loop indices, as `2*i + 1` does, and may wrap, as `(i + 1) % N` does"
            }
            false => "the end of a range adds multiples of outer indices, as `2*i + 1` does",
        };
        self.wrong(expr.location, format!("`{expr}` is not affine in the loop indices"), help);
        None
    }

    /// Roughly the most that an affine expression comes to with its wrapping undone, as inverting
    /// it does. Sizes that are not known here count as one.
    fn reach(&self, int: &Int) -> f64 {
        let atom = |atom: &Atom| match atom {
            Atom::Index(index) => {
                let binder = &self.graph.binders[*index];
                self.reach(&binder.start).max(self.reach(&binder.end))
            }
            Atom::Size(_) | Atom::Field(_) => 1.0,
            Atom::Apply(_, sides) => self.reach(&sides[0]) + self.reach(&sides[1]),
        };
        crate::budget::spend(int.0.len());
        let term = |(atoms, factor): (&Vec<Atom>, &i64)| {
            factor.abs() as f64 * atoms.iter().map(atom).product::<f64>()
        };
        int.0.iter().map(term).sum()
    }

    /// The start, and one past the end. A range that is wrong is taken as empty.
    pub(super) fn range(&mut self, range: &Range) -> (Int, Int) {
        let Some(end) = &range.end else {
            let help = "loop over all edges with `for e in 0..g.len()`, so that each has its equations and events once";
            self.wrong(
                range.start.location,
                "the edges of a node are a range only in a `sum` or a handler",
                help,
            );
            self.model.incomplete = true;
            return (0.into(), 0.into());
        };
        match (self.affine(&range.start, false), self.affine(end, false)) {
            (Some(start), Some(end)) => (start, end + i64::from(range.inclusive)),
            _ => {
                self.model.incomplete = true;
                (0.into(), 0.into())
            }
        }
    }

    /// A real that is an integer expression over a small positive denominator.
    pub(super) fn as_fraction(&self, id: Id) -> Option<(Int, i64)> {
        let node = &self.graph[id];
        if !self.graph.is_static(id) || self.graph.depth(id) > 10 {
            return None;
        }
        let arg = |k: usize| self.as_fraction(node.args[k]);
        let (int, denominator) = match node.op {
            Op::Number(bits) => {
                let value = f64::from_bits(bits);
                let exact = |&d: &i64| {
                    (value * d as f64).round() / d as f64 == value && value.abs() <= LARGEST
                };
                let denominator = (1..=12).find(exact)?;
                (((value * denominator as f64).round() as i64).into(), denominator)
            }
            Op::Integer => (node.ints[0].clone(), 1),
            Op::Neg => arg(0).map(|(a, d)| (-a, d))?,
            Op::Add | Op::Sub | Op::Mul | Op::Div => {
                let ((a, c), (b, d)) = (arg(0)?, arg(1)?);
                match (node.op, b.known()) {
                    (Op::Add, _) => (a * d + b * c, c * d),
                    (Op::Sub, _) => (a * d - b * c, c * d),
                    (Op::Mul, _) => (a * b, c * d),
                    (_, Some(b @ 1..=1000)) => (a * d, c * b),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let is_small = int.0.len() <= MOST_TERMS
            && int.0.values().all(|factor| factor.abs() as f64 <= LARGEST);
        (denominator <= 1000 && is_small).then_some((int, denominator))
    }
}
