//! Giving each row of a matrix a column of its own, so that an order for a symmetric pattern can count on the diagonal.

use alloc::collections::VecDeque;
use alloc::vec;
use alloc::vec::Vec;

use super::Scalar;

/// The column of each row, for a matrix of a `size` with these entries, which add up. Large entries are taken first, and
/// the rows that are left get theirs along augmenting paths. Fails with a column that is left over.
pub(crate) fn pair(
    size: usize,
    mut entries: Vec<(usize, usize, f64)>,
) -> Result<Vec<usize>, usize> {
    entries.sort_by_key(|&(row, column, _)| (row, column));
    entries.dedup_by(|next, first| {
        let is_repeated = (next.0, next.1) == (first.0, first.1);
        first.2 += if is_repeated { next.2 } else { 0.0 };
        is_repeated
    });
    let (mut of_rows, mut of_columns) = (vec![0.0; size], vec![0.0; size]);
    for &(row, column, value) in &entries {
        of_rows[row] += value.abs();
        of_columns[column] += value.abs();
    }
    let weight = |&(row, column, value): &(usize, usize, f64)| {
        (value / of_rows[row] * (value / of_columns[column])).greater(0.0)
    };
    let mut by_weight = entries.clone();
    by_weight.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
    let (mut columns, mut rows) = (vec![None; size], vec![None; size]);
    for (row, column, _) in by_weight {
        if columns[row].is_none() && rows[column].is_none() {
            (columns[row], rows[column]) = (Some(column), Some(row));
        }
    }

    // For each column: the row from which a search has reached it, and that at which the search began.
    let mut reached = vec![(0, usize::MAX); size];
    for start in 0..size {
        let (mut todo, mut free) =
            (VecDeque::from_iter(columns[start].is_none().then_some(start)), None);
        while let Some(row) = todo.pop_front().filter(|_| free.is_none()) {
            let own = &entries[entries.partition_point(|entry| entry.0 < row)..];
            for &(_, column, _) in own.iter().take_while(|entry| entry.0 == row) {
                if reached[column].1 != start {
                    reached[column] = (row, start);
                    todo.extend(rows[column]);
                    free = free.or(rows[column].is_none().then_some(column));
                }
            }
        }
        while let Some(column) = free {
            let row = reached[column].0;
            (rows[column], free) = (Some(row), columns[row].replace(column));
        }
    }
    rows.iter()
        .position(Option::is_none)
        .map_or_else(|| Ok(columns.into_iter().flatten().collect()), Err)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_gives_way_to_one_that_has_no_choice() {
        let entries = vec![(0, 0, 9.0), (0, 1, 1.0), (1, 1, 9.0), (1, 2, 1e-3), (2, 0, 1e-9)];
        assert_eq!(pair(3, entries), Ok(vec![1, 2, 0]));
        assert_eq!(pair(2, vec![(0, 1, 1.0), (1, 1, 1.0)]), Err(0));
    }
}
