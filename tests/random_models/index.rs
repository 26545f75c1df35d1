//! Sizes, subscripts and loops, with their values known by enumeration.

use std::rc::Rc;

use fastrand::Rng;

type Value = dyn Fn(&[i64]) -> i64;

/// An integer expression in the model, in Rust, and as a function of the loop indices.
#[derive(Clone)]
pub struct Int {
    pub model: String,
    pub rust: String,
    value: Rc<Value>,
}

impl Int {
    pub fn size(name: &str, value: i64) -> Self {
        Self { model: name.into(), ..Self::number(value) }
    }

    pub fn number(value: i64) -> Self {
        let (model, rust) = (value.to_string(), format!("({value}_i64)"));
        Self { model, rust, value: Rc::new(move |_| value) }
    }

    pub fn index(depth: usize) -> Self {
        let name = format!("i{depth}");
        Self { model: name.clone(), rust: name, value: Rc::new(move |point| point[depth]) }
    }

    pub fn at(&self, point: &[i64]) -> i64 {
        (self.value)(point)
    }

    pub fn apply(&self, operator: char, other: &Self) -> Self {
        let (a, b) = (self.clone(), other.clone());
        let function: fn(i64, i64) -> i64 = match operator {
            '+' => |a, b| a + b,
            '-' => |a, b| a - b,
            '*' => |a, b| a * b,
            '/' => i64::div_euclid,
            _ => i64::rem_euclid,
        };
        Self {
            model: format!("({} {operator} {})", a.model, b.model),
            rust: match operator {
                '/' => format!("i64::div_euclid({}, {})", a.rust, b.rust),
                '%' => format!("i64::rem_euclid({}, {})", a.rust, b.rust),
                _ => format!("({} {operator} {})", a.rust, b.rust),
            },
            value: Rc::new(move |point| function(a.at(point), b.at(point))),
        }
    }

    pub fn with(&self, operator: char, number: i64) -> Self {
        self.apply(operator, &Self::number(number))
    }
}

/// The loops around a place, and every value of their indices at which it is reached.
#[derive(Clone)]
pub struct Scope {
    pub depth: usize,
    pub points: Vec<Vec<i64>>,
    /// The subscripts of the element that is being defined.
    pub own: Vec<Int>,
    ranges: Vec<[Int; 2]>,
}

impl Scope {
    pub fn top() -> Self {
        Self { depth: 0, points: vec![Vec::new()], own: Vec::new(), ranges: Vec::new() }
    }

    pub fn within(&self, start: &Int, end: &Int) -> Self {
        let extend = |point: &Vec<i64>| {
            let values = start.at(point)..end.at(point);
            values.map(|value| [&point[..], &[value]].concat()).collect::<Vec<_>>()
        };
        Self {
            depth: self.depth + 1,
            points: self.points.iter().flat_map(extend).collect(),
            own: self.own.clone(),
            ranges: [&self.ranges[..], &[[start.clone(), end.clone()]]].concat(),
        }
    }

    pub fn filter(&self, keeps: impl Fn(&[i64]) -> bool) -> Self {
        let points = self.points.iter().filter(|point| keeps(point)).cloned().collect();
        Self { points, ..self.clone() }
    }

    /// The loops over all elements of an array.
    pub fn whole(shape: &[Int]) -> Self {
        let scope = shape.iter().fold(Self::top(), |all, size| all.within(&Int::number(0), size));
        Self { own: (0..shape.len()).map(Int::index).collect(), ..scope }
    }

    /// Sets of loops whose own elements cover an array exactly once.
    pub fn cover(rng: &mut Rng, shape: &[Int]) -> Vec<Self> {
        let mut scopes = vec![Self::top()];
        let is_transposed = rng.u8(..4) == 0;
        let mut shape = shape.to_vec();
        if is_transposed {
            shape.reverse();
        }
        for size in &shape {
            scopes = scopes.iter().flat_map(|scope| scope.cover_axis(rng, size)).collect();
        }
        if is_transposed {
            scopes.iter_mut().for_each(|scope| scope.own.reverse());
        }
        scopes
    }

    fn cover_axis(&self, rng: &mut Rng, size: &Int) -> Vec<Self> {
        let (i, zero, last) = (Int::index(self.depth), Int::number(0), size.with('-', 1));
        let owning = |mut scope: Self, own: Int| {
            scope.own.push(own);
            scope
        };
        let over = |start: &Int, end: &Int, own: Int| owning(self.within(start, end), own);
        let outer = Int::index(0);
        let is_inside = |point: &Vec<i64>| (0..=size.at(&[])).contains(&point[0]);
        match rng.u8(..10) {
            0 => vec![over(&zero, size, last.apply('-', &i))],
            1 => vec![over(&Int::number(-2), &size.with('-', 2), i.with('+', 2))],
            2 => vec![over(&zero, size, i.with('+', rng.i64(-3..4)).apply('%', size))],
            3 => vec![
                over(&zero, &size.with('+', 1).with('/', 2), i.with('*', 2)),
                over(&zero, &size.with('/', 2), i.with('*', 2).with('+', 1)),
            ],
            4 => vec![owning(self.clone(), last.clone()), over(&zero, &last, i)],
            5 | 6 if self.depth > 0 && self.points.iter().all(is_inside) => {
                vec![over(&zero, &outer, i.clone()), over(&outer, size, i)]
            }
            _ => vec![over(&zero, size, i)],
        }
    }

    /// An affine expression of the indices, which may be anywhere.
    pub fn affine(&self, rng: &mut Rng, size: &Int) -> Int {
        if self.depth == 0 || rng.u8(..8) == 0 {
            return if rng.bool() {
                size.with('-', rng.i64(1..3))
            } else {
                Int::number(rng.i64(0..3))
            };
        }
        let (i, other) = (Int::index(self.depth - 1), Int::index(rng.usize(..self.depth)));
        match rng.u8(..8) {
            0 => size.with('-', 1).apply('-', &other),
            1 => other.with('*', rng.i64(2..4)).with('+', rng.i64(0..2)),
            2 => i.apply(if rng.bool() { '+' } else { '-' }, &other),
            3 | 4 => other.with('+', rng.i64(-2..3)),
            5 => other,
            _ => i,
        }
    }

    pub fn is_inside(&self, subscript: &Int, size: &Int) -> bool {
        self.points.iter().all(|point| (0..size.at(&[])).contains(&subscript.at(point)))
    }

    /// A subscript that stays below `size`.
    pub fn subscript(&self, rng: &mut Rng, size: &Int) -> Int {
        let subscript = self.affine(rng, size);
        if self.is_inside(&subscript, size) { subscript } else { subscript.apply('%', size) }
    }

    /// The bodies inside the loops from the depth `first` on, in the model and in Rust.
    pub fn looped(&self, first: usize, mut model: String, mut rust: String) -> (String, String) {
        for (depth, [start, end]) in self.ranges.iter().enumerate().skip(first).rev() {
            model = format!("for i{depth} in {}..{} {{ {model} }}", start.model, end.model);
            rust = format!("for i{depth} in {}..{} {{ {rust} }}", start.rust, end.rust);
        }
        (model, rust)
    }
}
