//! Random numbers that are functions of where they are drawn (Salmon et al. 2011), by SipHash-1-3.

use core::hash::Hasher;

use siphasher::sip128::{Hash128, Hasher128, SipHasher13};

use super::{Libm, Scalar};

/// The bits of one random number.
#[derive(Clone, Copy, Debug)]
pub struct Draw(Hash128);

impl Draw {
    /// Number `count` of the stream that an element has.
    #[must_use]
    pub fn new(seed: u64, stream: u64, count: u64, subscripts: &[isize]) -> Self {
        let mut hasher = SipHasher13::new_with_keys(seed, stream);
        hasher.write(&count.to_le_bytes());
        subscripts.iter().for_each(|&at| hasher.write(&(at as i64).to_le_bytes()));
        Self(hasher.finish128())
    }

    /// Uniform between 0 and 1. A `T` holds it exactly, so it is neither of them there.
    #[must_use]
    pub fn uniform<T: Scalar>(self) -> f64 {
        share::<T>(self.0.h1)
    }

    /// Standard normal (Box and Muller 1958).
    #[must_use]
    pub fn normal(self) -> f64 {
        let [radius, angle] = [self.0.h1, self.0.h2].map(share::<f64>);
        Libm::sqrt(-2.0 * Libm::ln(radius)) * Libm::cos(core::f64::consts::TAU * angle)
    }
}

/// The middle of one of the cells of width epsilon between 0 and 1.
fn share<T: Scalar>(bits: u64) -> f64 {
    let cells = (1.0 / T::EPSILON.wide()) as u64;
    ((bits % cells) as f64 + 0.5) * T::EPSILON.wide()
}
