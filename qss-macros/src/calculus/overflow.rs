//! Functions that are flat where an exponential inside them overflows, as `1 / cosh(x)` is far from its peak.
//!
//! Their terms would be NaN there. The drift of the exponential's own argument still closes in on the peak.

use super::taylor::Expander;
use crate::ir::{Depends, Function, Id, Node, Op};

impl Expander<'_> {
    /// The argument that limits the series of `id`, if that can overflow.
    fn exponential_argument(&self, id: Id) -> Option<Id> {
        let Node { op, args, .. } = &self.g[id];
        let argument = match op {
            Op::Div => args[1],
            Op::Call(_) => args[0],
            _ => return None,
        };
        self.g.depends(argument, Depends::EXPONENTIAL).then_some(argument)
    }

    /// A size that leaves room for the terms of a series before they overflow.
    fn huge(&self, argument: Id) -> f64 {
        if self.is_f32 && self.g.depends(argument, Depends::NARROW) { 1e28 } else { 1e200 }
    }

    fn is_huge(&mut self, argument: Id) -> Id {
        let (huge, size) = (self.g.number(self.huge(argument)), self.size(argument));
        self.g.less(huge, size)
    }

    /// A `term` of the series of `id`, or zero where that is flat.
    pub(super) fn saturated_term(&mut self, id: Id, term: Id) -> Id {
        let Some(argument) = self.exponential_argument(id) else { return term };
        let (mut is_flat, zero) = (self.is_huge(argument), self.g.zero());
        if !matches!(
            self.g[id].op,
            Op::Call(
                Function::Tanh | Function::Atan | Function::Erf | Function::Erfc | Function::ExpM1
            )
        ) {
            let (tiny, size) = (self.g.number(self.huge(argument).powf(-0.5)), self.size(id));
            let has_vanished = self.g.less(size, tiny);
            is_flat = self.g.and(is_flat, has_vanished);
        }
        self.g.select(is_flat, zero, term)
    }

    /// The `drift` of the argument of `id`, or zero where that is about to overflow.
    pub(super) fn saturated_drift(&mut self, id: Id, drift: [Id; 3]) -> [Id; 3] {
        let Some(argument) = self.exponential_argument(id) else { return drift };
        let (is_huge, zero) = (self.is_huge(argument), self.g.zero());
        drift.map(|term| self.g.select(is_huge, zero, term))
    }
}
