//! Times that are pending, with the earliest at hand.

use super::{Full, Ring, owner};

/// A binary heap. Without `alloc` it has room for `N` times.
pub struct Times<const N: usize>(Ring<N>);

owner!([const N: usize] Times<N> { 0 });

impl<const N: usize> Times<N> {
    /// The earliest, or infinity.
    #[inline]
    pub fn first(&self) -> f64 {
        self.0.get(0).unwrap_or(f64::INFINITY)
    }

    /// All, in no order.
    #[cfg(feature = "serde")]
    pub fn iter(&self) -> impl Iterator<Item = f64> {
        (0..self.0.len()).map(|at| self.0[at])
    }

    pub fn insert(&mut self, time: f64) -> Result<(), Full> {
        let mut at = self.0.len();
        self.0.replace_last(0, &[time])?;
        while at > 0 && self.0[(at - 1) / 2] > time {
            (self.0[at], at) = (self.0[(at - 1) / 2], (at - 1) / 2);
        }
        self.0[at] = time;
        Ok(())
    }

    pub fn drop_first(&mut self) {
        let Some(len) = self.0.len().checked_sub(1) else { return };
        let (time, mut at) = (self.0[len], 0);
        while let Some(child) =
            (2 * at + 1..len).take(2).min_by(|&a, &b| self.0[a].total_cmp(&self.0[b]))
            && self.0[child] < time
        {
            (self.0[at], at) = (self.0[child], child);
        }
        self.0[at] = time;
        self.0.drop_last();
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;
    use crate::storage::Zeroed;

    #[test]
    fn times_come_out_in_order() {
        let (mut rng, mut times, mut sorted) =
            (fastrand::Rng::with_seed(1), Times::<1024>::ZERO, Vec::new());
        for _ in 0..1500 {
            if rng.u8(..5) < 3 {
                let time = f64::from(rng.u8(..));
                times.insert(time).unwrap();
                sorted.insert(sorted.partition_point(|&other| other > time), time);
            } else {
                times.drop_first();
                sorted.pop();
            }
            assert_eq!(times.first(), sorted.last().copied().unwrap_or(f64::INFINITY));
        }
    }
}
