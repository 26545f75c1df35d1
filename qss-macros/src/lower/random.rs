//! `random()` and `normal()`.
//!
//! A number is a hash of the seed, its stream, the subscripts and the count of its event, so no draw
//! depends on another. A stream goes by the name of the variable or event that it is in, so the rest of the
//! model can change and leave it as it was.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use super::Lowerer;
use crate::ir::{Distribution, Draw, Id, Int, Op};
use crate::syntax::Expr;

/// What the numbers in some place are drawn for.
#[derive(Clone, Copy)]
pub(super) struct Owner {
    key: u64,
    is_event: bool,
}

impl Owner {
    pub fn new(name: &str, is_event: bool) -> Self {
        let mut hasher = SipHasher13::new();
        hasher.write(name.as_bytes());
        Self { key: hasher.finish(), is_event }
    }
}

impl Lowerer<'_> {
    pub(super) fn draw(&mut self, expr: &Expr, distribution: Distribution) -> Id {
        let Some(Owner { key, is_event }) = self.scope.owner else {
            return self.misplaced_draw(expr);
        };
        let count = self.draws.entry(key).or_default();
        *count += 1;
        let draw = Draw { stream: key.wrapping_add(*count), distribution, is_of_event: is_event };
        let subscripts: Vec<Int> = self.scope.indices.iter().map(|&index| index.into()).collect();
        self.model.is_random = true;
        self.graph.make(Op::Random(draw), &[], &subscripts)
    }

    pub(super) fn misplaced_draw(&mut self, expr: &Expr) -> Id {
        self.wrong(
            expr.location,
            "a random number is drawn only in an initial value or a handler",
            "keep it in a `discrete`: for noise, write `every dt { noise = normal(); }`",
        )
    }

    pub(super) fn has_draw(&self, root: Id) -> bool {
        self.graph
            .reachable(&[root])
            .into_iter()
            .any(|id| matches!(self.graph[id].op, Op::Random(_)))
    }
}
