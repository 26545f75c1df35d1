//! The constraints of the sparse block, as Newton's method and an implicit step need them.

use super::{Deriver, Partial};
use crate::calculus::Reading;
use crate::ir::{Form, Id, Kind, Op};

pub struct Row {
    pub value: Id,
    pub rounding: Id,
    /// Its derivatives by the unknowns.
    pub slopes: Vec<Partial>,
    /// Those by the states and any `delay`s, in the present modes.
    pub drives: Vec<Partial>,
}

impl Deriver<'_> {
    pub(super) fn sparse_rows(&mut self) -> Vec<Row> {
        let (system, mut rows) = (self.system, Vec::new());
        let drivers =
            &[Kind::State, Kind::Input][..if self.model.delays.is_empty() { 1 } else { 2 }];
        for row in system.sparse.iter().flat_map(|sparse| &sparse.rows) {
            let located = system.solved(self.g, row.located, Form::Located);
            let mut value = system.solved(self.g, row.searching, Form::Located);
            let is_located = self.g.leaf(Op::InForm(Form::Located));
            value = self.g.select(is_located, located, value);
            if !self.model.delays.is_empty() {
                let (is_plain, plain) = (
                    self.g.leaf(Op::InForm(Form::Plain)),
                    system.solved(self.g, row.plain, Form::Plain),
                );
                value = self.g.select(is_plain, plain, value);
            }
            let slopes = self.partials(value, &row.indices, &[Kind::Algebraic]).0;
            let drives = self.partials(located, &row.indices, drivers).0;
            let mut expander = self.expander(Reading::value());
            rows.push(Row {
                value: expander.value(value),
                rounding: expander.rounding(value),
                slopes,
                drives,
            });
        }
        rows
    }
}
