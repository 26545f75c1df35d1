//! Random expressions that are defined everywhere.

use fastrand::Rng;

use crate::index::{Int, Scope};

/// The same thing in the model and in Rust.
#[derive(Clone)]
pub struct Text {
    pub model: String,
    pub rust: String,
}

impl Text {
    pub fn same(text: String) -> Self {
        Self { model: text.clone(), rust: text }
    }

    /// Puts `parts` for `#0`, `#1` and so on.
    pub fn fill(model: &str, rust: &str, parts: &[Self]) -> Self {
        let (mut model, mut rust) = (format!("({model})"), format!("({rust})"));
        for (k, part) in parts.iter().enumerate() {
            model = model.replace(&format!("#{k}"), &part.model);
            rust = rust.replace(&format!("#{k}"), &part.rust);
        }
        Self { model, rust }
    }
}

/// A variable, which the reference keeps row by row in `v` from the slot `first`.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub shape: Vec<Int>,
    pub first: i64,
}

impl Variable {
    pub fn slot(&self, subscripts: &[Int]) -> String {
        let along =
            |offset, (at, size): (&Int, &Int)| format!("({offset} * {} + {})", size.rust, at.rust);
        let offset = subscripts.iter().zip(&self.shape).fold("0_i64".to_owned(), along);
        format!("({} + {offset}) as usize", self.first)
    }

    pub fn element(&self, subscripts: &[Int]) -> Text {
        Text {
            model: self.name.clone() + &brackets(subscripts),
            rust: format!("v[{}]", self.slot(subscripts)),
        }
    }
}

pub fn brackets(list: &[Int]) -> String {
    let list: Vec<_> = list.iter().map(|int| int.model.as_str()).collect();
    if list.is_empty() { String::new() } else { format!("[{}]", list.join(", ")) }
}

const POLYNOMIAL: &[(&str, &str)] = &[
    ("#0 + #1", "#0 + #1"),
    ("#0 - #1", "#0 - #1"),
    ("#0 * #1", "#0 * #1"),
    ("-#0 / 2 + #1", "-#0 / 2.0 + #1"),
    ("-#0^2 / 3", "-#0.powi(2) / 3.0"),
];

const SMOOTH: &[(&str, &str)] = &[
    ("sin(#0)", "#0.sin()"),
    ("#0.cos()", "#0.cos()"),
    ("tanh(#0)", "#0.tanh()"),
    ("atan(#0)", "#0.atan()"),
    ("exp(-#0^2)", "(-#0.powi(2)).exp()"),
    ("#0 / (2 + sin(#1))", "#0 / (2.0 + #1.sin())"),
    ("sqrt(1 + #0^2)", "(1.0 + #0.powi(2)).sqrt()"),
    ("cbrt(2 + cos(#0))", "(2.0 + #0.cos()).cbrt()"),
    ("ln(1 + #0^2)", "(1.0 + #0.powi(2)).ln()"),
    (
        "log2(2 + sin(#0)) - log10(2 + cos(#1))",
        "(2.0 + #0.sin()).log2() - (2.0 + #1.cos()).log10()",
    ),
    ("asin(sin(#0) / 2) * acos(cos(#1) / 2)", "(#0.sin() / 2.0).asin() * (#1.cos() / 2.0).acos()"),
    ("tan(sin(#0))", "#0.sin().tan()"),
    ("sinh(sin(#0)) / cosh(#1)", "#0.sin().sinh() / #1.cosh()"),
    ("hypot(#0, 2 + sin(#1)) - 2", "#0.hypot(2.0 + #1.sin()) - 2.0"),
    ("(1.5 + sin(#0))^cos(#1)", "(1.5 + #0.sin()).powf(#1.cos())"),
    ("asinh(#0) + exp_m1(sin(#1))", "#0.asinh() + #1.sin().exp_m1()"),
    ("ln_1p(#0^2) * atanh(sin(#1) / 2)", "#0.powi(2).ln_1p() * (#1.sin() / 2.0).atanh()"),
    ("acosh(2 + sin(#0))", "(2.0 + #0.sin()).acosh()"),
    ("smooth(crate::reference::wave(#0, #1))", "wave(#0, #1)"),
    ("(1 + #0^2)^-2", "(1.0 + #0.powi(2)).powi(-2)"),
];

const KINKED: &[(&str, &str)] = &[
    ("abs(#0)", "#0.abs()"),
    ("min(#0, #1)", "#0.min(#1)"),
    ("max(#0, #1)", "#0.max(#1)"),
    ("clamp(#0, -0.3, 0.4)", "#0.clamp(-0.3, 0.4)"),
    (
        "interp(#0, [-0.5, 0.1, 0.6], [0.3, #1, -0.2])",
        "interp(#0, [-0.5, 0.1, 0.6], [0.3, #1, -0.2])",
    ),
];

/// The offsets keep values that are round numbers off the jumps.
const JUMPING: &[(&str, &str)] = &[
    ("sign(#0 + 0.12371) / 2", "(#0 + 0.12371).signum() / 2.0"),
    ("floor(2 * #0 + 0.12371) / 2", "(2.0 * #0 + 0.12371).floor() / 2.0"),
    ("ceil(#0 + 0.12371)", "(#0 + 0.12371).ceil()"),
    ("round(#0 + 0.12371)", "(#0 + 0.12371).round()"),
    ("fract(#0 + 0.12371)", "(#0 + 0.12371).fract()"),
    ("rem_euclid(#0 + 0.12371, 0.7)", "(#0 + 0.12371).rem_euclid(0.7)"),
    ("(#0 + 0.12371) % 0.7", "(#0 + 0.12371) % 0.7"),
    ("atan2(#0 + 0.12371, #1 + 0.05713) / 4", "(#0 + 0.12371).atan2(#1 + 0.05713) / 4.0"),
];

pub struct Generator {
    pub rng: Rng,
    pub sizes: Vec<Int>,
    /// What an expression may read: variables, and other values.
    pub variables: Vec<Variable>,
    pub values: Vec<Text>,
    /// The discrete with named values, once it may be read.
    pub mode: Option<Text>,
    /// The number of `fn`s so far.
    pub functions: usize,
    /// How many of the polynomial, smooth, kinked and jumping kinds of function are in use.
    pub kinds: usize,
    /// Whether elements read no others, so that they are independent units.
    pub is_local: bool,
}

impl Generator {
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    pub fn number(&mut self) -> Text {
        let value = f64::from(self.rng.i32(-900..900)) / 1000.0 + 0.0003;
        Text { model: format!("({value:.4})"), rust: format!("({value:.4}_f64)") }
    }

    pub fn real(&mut self, scope: &Scope, depth: u32) -> Text {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(scope) };
        match self.rng.u8(..16) {
            0 => self.leaf(scope),
            1 | 2 if !self.is_local && scope.depth < 3 => self.sum(scope, depth),
            3 => self.index_branch(scope, depth),
            4 | 5 if self.kinds > 3 => {
                let parts = [
                    self.condition(scope, depth),
                    self.real(scope, depth),
                    self.real(scope, depth),
                ];
                Text::fill("if #0 { #1 } else { #2 }", "if #0 { #1 } else { #2 }", &parts)
            }
            6 if self.functions > 0 => {
                let (name, parts) = (self.rng.usize(..self.functions), self.pair(scope, depth));
                Text::fill(&format!("g{name}(#0, #1)"), &format!("g{name}(t, v, #0, #1)"), &parts)
            }
            7 if self.mode.is_some() => {
                let parts: Vec<_> =
                    self.pair(scope, depth).into_iter().chain(self.mode.clone()).collect();
                Text::fill(
                    "match #2 { High => #0, Low => #1 }",
                    "if #2 == 1.0 { #0 } else { #1 }",
                    &parts,
                )
            }
            _ => {
                let kind = self.pick(&[POLYNOMIAL, SMOOTH, KINKED, JUMPING][..self.kinds]);
                let (model, rust) = self.pick(kind);
                Text::fill(model, rust, &self.pair(scope, depth))
            }
        }
    }

    fn pair(&mut self, scope: &Scope, depth: u32) -> [Text; 2] {
        [self.real(scope, depth), self.real(scope, depth.saturating_sub(1))]
    }

    pub fn condition(&mut self, scope: &Scope, depth: u32) -> Text {
        if depth > 0 && self.rng.u8(..3) == 0 {
            let form = self.pick(&["#0 && #1", "#0 || #1", "!#0 && #1"]);
            return Text::fill(form, form, &[(); 2].map(|()| self.condition(scope, depth - 1)));
        }
        let form = format!("#0 {} #1 + 0.012371", self.pick(&["<", "<=", ">", ">="]));
        Text::fill(&form, &form, &self.pair(scope, depth.min(1)))
    }

    fn leaf(&mut self, scope: &Scope) -> Text {
        match self.rng.u8(..10) {
            0 => self.number(),
            1 | 2 if !self.values.is_empty() => self.pick(&self.values.clone()),
            3 if scope.depth > 0 => {
                let i = Int::index(self.rng.usize(..scope.depth));
                let i = Text { rust: format!("({} as f64)", i.rust), model: i.model };
                Text::fill("sin(#0 + 1)", "(#0 + 1.0).sin()", &[i])
            }
            _ if self.variables.is_empty() => self.number(),
            _ => {
                let variable = self.pick(&self.variables.clone());
                self.read(scope, &variable)
            }
        }
    }

    pub fn read(&mut self, scope: &Scope, variable: &Variable) -> Text {
        if self.is_local && !variable.shape.is_empty() {
            return if scope.own.is_empty() { self.number() } else { variable.element(&scope.own) };
        }
        if let [size] = &variable.shape[..]
            && self.rng.u8(..3) == 0
        {
            let at = scope.affine(&mut self.rng, size);
            let (model, rust) = (&at.model, &at.rust);
            return Text::fill(
                &format!("if {model} >= 0 && {model} < {} {{ #0 }} else {{ 0.25 }}", size.model),
                &format!("if {rust} >= 0 && {rust} < {} {{ #0 }} else {{ 0.25_f64 }}", size.rust),
                &[variable.element(std::slice::from_ref(&at))],
            );
        }
        let subscript = |size| scope.subscript(&mut self.rng, size);
        variable.element(&variable.shape.iter().map(subscript).collect::<Vec<_>>())
    }

    fn index_branch(&mut self, scope: &Scope, depth: u32) -> Text {
        let size = self.pick(&self.sizes.clone());
        let [mut a, b] = [(); 2].map(|()| scope.affine(&mut self.rng, &size));
        if scope.depth > 0 && self.rng.u8(..4) == 0 {
            a = Int::index(scope.depth - 1).with('+', 2).with('%', 3);
        }
        type Test = fn(&i64, &i64) -> bool;
        let tests: [(_, Test); 4] =
            [("==", i64::eq), ("!=", i64::ne), ("<", i64::lt), (">=", i64::ge)];
        let (operator, test) = self.pick(&tests);
        let [then, otherwise] = [true, false].map(|taken| {
            self.real(&scope.filter(|point| test(&a.at(point), &b.at(point)) == taken), depth)
        });
        Text::fill(
            &format!("if {} {operator} {} {{ #0 }} else {{ #1 }}", a.model, b.model),
            &format!("if {} {operator} {} {{ #0 }} else {{ #1 }}", a.rust, b.rust),
            &[then, otherwise],
        )
    }

    fn sum(&mut self, scope: &Scope, depth: u32) -> Text {
        let size = self.pick(&self.sizes.clone());
        let is_long = size.at(&[]) > 48;
        if is_long && scope.points.len() > 8 {
            return self.leaf(scope);
        }
        let (mut start, mut end) = (Int::number(self.rng.i64(0..2)), size);
        if scope.depth > 0 && scope.points.len() < 40 && self.rng.u8(..3) == 0 {
            let outer = Int::index(self.rng.usize(..scope.depth));
            if outer.model == "i0" && self.rng.bool() {
                end = outer
            } else {
                start = outer.with('+', 2)
            }
        }
        let term = self.real(&scope.within(&start, &end), depth.min(2));
        let (i, scale) = (scope.depth, if is_long { 16 } else { 3 });
        Text::fill(
            &format!("sum(i{i} in {}..{}, #0) / {scale}", start.model, end.model),
            &format!("({}..{}).map(|i{i}| #0).sum::<f64>() / {scale}.0", start.rust, end.rust),
            &[term],
        )
    }
}
