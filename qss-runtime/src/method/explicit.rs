//! The methods that set q to x at each step.

use super::{Pair, Rule, Step, method};
use crate::model::MAX_ORDER;
use crate::real::Float;

macro_rules! explicit {
    ($($(#[$doc:meta])* $name:ident $order:literal),*) => {$(
        method!($(#[$doc])* $name);

        impl Rule for $name {
            const N: usize = $order;
            type Memory<T: Float> = ();

            #[inline(always)]
            fn step<T: Float>(pair: &mut Pair<T>, (): &mut (), step: Step<T>) {
                if Self::N == 1 {
                    pair.snap(step.old_quantum.copysign(pair.p[0]), step.old_quantum);
                }
                pair.copy_x(Self::N);
            }
        }
    )*};
}

explicit! {
    /// First-order QSS: q is piecewise constant (Kofman and Junco 2001).
    Qss1 1,
    /// Second-order QSS: q is piecewise linear (Kofman 2002).
    Qss2 2,
    /// Third-order QSS: q is piecewise parabolic. The usual choice for a model that is not stiff.
    Qss3 3
}

method! {
    /// First-order QSS with perturbation control (Kofman and Zeigler 2005, eq. 40).
    ///
    /// The equations read q shifted by a quantum, against the integral of the perturbation so far.
    /// That slows the growth of undamped oscillations. x and q differ by up to two quanta.
    Pcqss
}

impl Rule for Pcqss {
    const N: usize = 1;
    const BAND: f64 = 2.0;
    /// The gap at the last step, about which the band lies, and the integral of the gap.
    type Memory<T: Float> = [T; 2];

    #[inline(always)]
    fn step<T: Float>(pair: &mut Pair<T>, [centre, area]: &mut [T; 2], step: Step<T>) {
        pair.snap(*centre + step.old_quantum.copysign(pair.p[0] - *centre), step.old_quantum);
        *centre = -step.quantum * area.sign();
        pair.move_q(pair.p[0] - *centre);
    }

    #[inline(always)]
    fn band<T: Float>(&[centre, _]: &[T; 2], quantum: T) -> (T, T) {
        (centre - quantum, centre + quantum)
    }

    #[inline(always)]
    fn elapse<T: Float>([_, area]: &mut [T; 2], p: &[T; MAX_ORDER + 1], elapsed: T) {
        *area += elapsed * (p[0] + T::of(0.5) * elapsed * p[1]);
    }
}
