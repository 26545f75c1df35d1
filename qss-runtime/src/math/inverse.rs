//! The inverse of a small dense matrix whose pivots lie on its diagonal.
//!
//! It costs three times what factors do. But all its work is on whole vectors, and a product with it has no step that waits
//! for another.

use alloc::vec;
use alloc::vec::Vec;

use super::vectors::{self, Block, VECTOR, in_blocks};

/// A matrix, and then its inverse.
#[derive(Clone, Default)]
pub(crate) struct Inverse {
    /// Column by column, each filled up to whole vectors.
    entries: Vec<f64>,
    /// A row while it is eliminated, or a product.
    scratch: Vec<f64>,
    size: usize,
}

impl Inverse {
    pub fn new(size: usize) -> Self {
        let width = size.next_multiple_of(VECTOR);
        Self { entries: vec![0.0; size * width], scratch: vec![0.0; width], size }
    }

    /// About the instructions that inverting takes for a `size`, and those of a product.
    pub fn cost(size: usize) -> [f64; 2] {
        let (size, width) = (size as f64, size.next_multiple_of(VECTOR) as f64);
        [size * size * (width + 12.0), size * (width + 16.0)]
    }

    /// Sets a `row` of the matrix.
    #[inline(always)]
    pub fn set(&mut self, row: usize, entries: &[f64]) {
        let places = self.entries[row..].iter_mut().step_by(self.scratch.len());
        places.zip(entries).for_each(|(place, entry)| *place = *entry);
    }

    /// Inverts it by Gauss and Jordan, unless the pivot of some step `is_unfit`.
    pub fn invert(&mut self, is_unfit: impl Fn(usize, f64) -> bool) -> bool {
        let size = self.size;
        vectors::widest_on(
            &mut *self.entries,
            &mut *self.scratch,
            #[inline(always)]
            |entries, factors| {
                let width = factors.len();
                for step in 0..size {
                    let pivot = entries[step * width + step];
                    if is_unfit(step, pivot) {
                        return false;
                    }
                    let (over, columns) = (1.0 / pivot, entries.chunks_exact(width));
                    columns.zip(&mut *factors).for_each(|(column, factor)| *factor = -column[step]);
                    in_blocks!(width, WHOLE, |at, B| {
                        let own = Block::<B>::load(entries, step * width + at) * over;
                        for (column, &factor) in entries.chunks_exact_mut(width).zip(&*factors) {
                            (Block::load(column, at) + own * factor).store(column, at);
                        }
                        own.store(entries, step * width + at);
                    });
                    factors[step] = 1.0;
                    let columns = entries.chunks_exact_mut(width);
                    columns
                        .zip(&*factors)
                        .for_each(|(column, factor)| column[step] = factor * over);
                }
                true
            },
        )
    }

    /// Its product with a vector.
    #[inline(always)]
    pub fn times(&mut self, vector: &[f64]) -> &[f64] {
        let Self { entries, scratch, .. } = self;
        vectors::widest_on(
            &mut **scratch,
            &mut &**entries,
            #[inline(always)]
            |product, entries| {
                let width = product.len();
                in_blocks!(width, WHOLE, |at, B| {
                    let mut sum = Block::<B>::ZERO;
                    for (column, &factor) in entries.chunks_exact(width).zip(vector) {
                        sum = sum + Block::load(column, at) * factor;
                    }
                    sum.store(product, at);
                });
            },
        );
        scratch
    }
}

/// As the known length of [`in_blocks`], it says that nothing is left over after whole vectors.
const WHOLE: Option<usize> = Some(vectors::BLOCK + VECTOR);
