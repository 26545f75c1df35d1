//! What factoring a sparse matrix will cost, from its pattern alone and in linear time.
//!
//! A tree has no fill, and a dense row only adds itself, so both are taken off first. The rest is cut into
//! levels by distance from one row, which makes it block tridiagonal (Cuthill and McKee 1969). A level of `w`
//! rows then takes about `w³` products. That is a few times too many for a grid, and right for a random graph,
//! whose factors are dense.

use alloc::vec;
use alloc::vec::Vec;

/// A row is dense with this many times the root of the size as its entries.
const DENSE: usize = 10;

/// About the products of factoring and of solving, for a matrix of a `size` with these entries.
pub(crate) fn work(size: usize, entries: &[(usize, usize)]) -> [f64; 2] {
    let mut pairs: Vec<_> =
        entries.iter().filter(|(a, b)| a != b).flat_map(|&(a, b)| [(a, b), (b, a)]).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let mut starts = vec![0; size + 1];
    pairs.iter().for_each(|&(row, _)| starts[row + 1] += 1);
    let mut degrees = starts[1..].to_vec();
    (0..size).for_each(|row| starts[row + 1] += starts[row]);
    let neighbours = |row: usize| pairs[starts[row]..starts[row + 1]].iter().map(|pair| pair.1);

    let is_dense = |degree: usize| degree > DENSE * size.isqrt();
    let dense = degrees.iter().filter(|&&degree| is_dense(degree)).count() as f64;
    let mut is_gone: Vec<_> =
        degrees.iter().map(|&degree| degree < 2 || is_dense(degree)).collect();
    let mut todo: Vec<_> = (0..size).filter(|&row| is_gone[row]).collect();
    while let Some(row) = todo.pop() {
        for other in neighbours(row) {
            degrees[other] -= 1;
            if degrees[other] < 2 && !core::mem::replace(&mut is_gone[other], true) {
                todo.push(other);
            }
        }
    }

    let (mut factoring, mut solving) = (dense * dense * size as f64, entries.len() as f64);
    for first in 0..size {
        let mut level =
            Vec::from_iter((!core::mem::replace(&mut is_gone[first], true)).then_some(first));
        while !level.is_empty() {
            let width = level.len() as f64;
            (factoring, solving) = (factoring + width * width * width, solving + width * width);
            let around = level.iter().flat_map(|&row| neighbours(row));
            level =
                around.filter(|&other| !core::mem::replace(&mut is_gone[other], true)).collect();
        }
    }
    [factoring, solving]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_is_cheap_and_a_random_graph_is_dense() {
        const N: usize = 4000;
        let mut rng = fastrand::Rng::with_seed(1);
        let tree: Vec<_> = (1..N).map(|row| (row, row / 3)).collect();
        assert_eq!(work(N, &tree), [0.0, tree.len() as f64]);
        let random: Vec<_> = (0..5 * N).map(|_| (rng.usize(..N), rng.usize(..N))).collect();
        assert!(work(N, &random)[0] > (N as f64 / 3.0).powi(3));
    }
}
