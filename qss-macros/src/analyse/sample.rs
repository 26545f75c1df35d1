//! Numbers that stand for all others: a rank or a zero that is found with scattered values for the
//! params and variables holds for nearly all values (Schwartz 1980).

use rustc_hash::FxHashMap;

use crate::ir::{Graph, Id, Op};
use crate::model::Model;
use crate::syntax::Keyword;

/// What is left of a cancellation is zero if it is below this share of the terms.
const ROUNDING: f64 = 1e-13;

/// A value, and the size of the terms that it was summed from.
#[derive(Clone, Copy)]
pub struct Number {
    pub value: f64,
    size: f64,
}

impl From<f64> for Number {
    fn from(value: f64) -> Self {
        Self { value, size: value.abs() }
    }
}

impl Number {
    /// `self + factor * other`
    fn plus(self, factor: f64, other: Self) -> Self {
        let (value, size) =
            (self.value + factor * other.value, self.size + factor.abs() * other.size);
        Self { value: if value.abs() <= ROUNDING * size { 0.0 } else { value }, size }
    }

    fn times(self, factor: Self) -> Self {
        Self { value: self.value * factor.value, size: self.size * factor.size }
    }
}

/// One choice of values.
pub struct Sample<'a> {
    model: &'a Model,
    seed: u32,
    known: FxHashMap<Id, Number>,
}

impl<'a> Sample<'a> {
    pub fn new(model: &'a Model, seed: u32) -> Self {
        Self { model, seed, known: FxHashMap::default() }
    }

    /// A number between 0.5 and 1 that follows no pattern.
    fn scattered(&self, id: Id) -> f64 {
        0.5 + 0.5
            * (libm::sin(f64::from(id.number()) + 0.5 * f64::from(self.seed)) * 1e6).fract().abs()
    }

    pub fn of(&mut self, g: &mut Graph, root: Id) -> Number {
        for id in g.reachable(&[root]) {
            if !self.known.contains_key(&id) {
                let number = self.rule(g, id).filter(|number| number.size.is_finite());
                self.known.insert(id, number.unwrap_or_else(|| self.scattered(id).into()));
            }
        }
        self.known[&root]
    }

    fn rule(&mut self, g: &mut Graph, id: Id) -> Option<Number> {
        let (node, zero) = (g[id].clone(), Number::from(0.0));
        let args: Vec<_> = node.args.iter().map(|arg| self.known[arg]).collect();
        Some(match node.op {
            Op::Constant(var) => {
                let variable = &self.model[var];
                let element = variable.indices.iter().copied().zip(node.ints).collect();
                let definition = g.substitute(variable.value, &element);
                let number = self.of(g, definition);
                // A param keeps the size of its default, in which the numbers beside it are meant.
                match variable.keyword {
                    Keyword::Param => {
                        (number.value != 0.0).then(|| number.value * self.scattered(id))?.into()
                    }
                    _ => number,
                }
            }
            Op::Neg => zero.plus(-1.0, args[0]),
            Op::Add => args[0].plus(1.0, args[1]),
            Op::Sub => args[0].plus(-1.0, args[1]),
            Op::Mul => args[0].times(args[1]),
            Op::Div => args[0].times(args[1].value.recip().into()),
            Op::Powi(power) => args[0].value.powi(power as i32).into(),
            Op::Call(function) => function.value(args[0].value, args[args.len() - 1].value).into(),
            // Both branches count.
            Op::If => zero.plus(args[0].value, args[1]).plus(1.0 - args[0].value, args[2]),
            _ => g.value(id)?.into(),
        })
    }
}

/// Brings the first `columns` of some rows to reduced echelon form (Gauss-Jordan). Returns the row and the
/// column of each pivot.
pub fn eliminate(rows: &mut [Vec<Number>], columns: usize) -> Vec<(usize, usize)> {
    let mut pivots = Vec::<(usize, usize)>::new();
    for column in 0..columns {
        crate::budget::spend(rows.len());
        let weight = |&row: &usize| {
            let most = rows[row][..columns]
                .iter()
                .fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.size));
            rows[row][column].value.abs() / most
        };
        let free = (0..rows.len()).rev().filter(|row| pivots.iter().all(|(used, _)| used != row));
        let Some(pivot) =
            free.filter(|row| weight(row) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)))
        else {
            continue;
        };
        clear_column(rows, (pivot, column));
        pivots.push((pivot, column));
    }
    pivots
}

/// One step of that.
pub fn clear_column(rows: &mut [Vec<Number>], (pivot, column): (usize, usize)) {
    let factor = Number::from(rows[pivot][column].value.recip());
    let top: Vec<_> = rows[pivot].iter().map(|entry| entry.times(factor)).collect();
    for row in rows.iter_mut().filter(|row| row[column].value != 0.0) {
        let factor = -row[column].value;
        row.iter_mut().zip(&top).for_each(|(entry, &above)| *entry = entry.plus(factor, above));
    }
    rows[pivot] = top;
}
