//! Writing a Jacobian in the layouts of SUNDIALS.

use crate::classic::{Entries, Product};

/// A column from each product.
pub fn dense(product: Product, y: &[f64], matrix: &mut [f64]) {
    let mut unit = vec![0.0; y.len()];
    for (column, out) in matrix.chunks_mut(y.len()).enumerate() {
        unit[column] = 1.0;
        product(y, &unit, out);
        unit[column] = 0.0;
    }
}

/// Columns that are the width of the band apart have no row in common, and share a product.
pub fn band(product: Product, (lower, upper): (usize, usize), y: &[f64], matrix: &mut [f64]) {
    let (len, width) = (y.len(), lower + upper + 1);
    let (mut comb, mut out) = (vec![0.0; len], vec![0.0; len]);
    for first in 0..width {
        let columns = (first..len).step_by(width);
        columns.clone().for_each(|column| comb[column] = 1.0);
        product(y, &comb, &mut out);
        for column in columns {
            comb[column] = 0.0;
            let diagonal = column * (lower + width) + lower + upper;
            for row in column.saturating_sub(upper)..len.min(column + lower + 1) {
                matrix[diagonal + row - column] = out[row];
            }
        }
    }
}

/// Compressed columns. They hold the whole diagonal, or CVODE would have to make room for it.
pub struct Sparse<'a> {
    pub starts: Vec<i32>,
    pub rows: Vec<i32>,
    entries: Entries<'a>,
    /// The place of each entry among the values.
    places: Vec<usize>,
}

impl<'a> Sparse<'a> {
    pub fn new(entries: Entries<'a>, y: &[f64]) -> Self {
        let mut given = Vec::new();
        entries(y, &mut |row, column, _| given.push((column, row)));
        let mut pattern: Vec<_> = (0..y.len()).map(|k| (k, k)).chain(given.clone()).collect();
        pattern.sort_unstable();
        pattern.dedup();
        let place = |entry: (usize, usize)| pattern.partition_point(|&other| other < entry);
        Self {
            starts: (0..=y.len()).map(|column| place((column, 0)) as i32).collect(),
            rows: pattern.iter().map(|&(_, row)| row as i32).collect(),
            entries,
            places: given.into_iter().map(place).collect(),
        }
    }

    pub fn fill(&self, y: &[f64], values: &mut [f64]) {
        let mut places = self.places.iter();
        (self.entries)(y, &mut |_, _, value| {
            values[*places.next().expect("the entries are always the same")] += value;
        });
    }
}
