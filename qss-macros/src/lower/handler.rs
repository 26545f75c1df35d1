//! The statements of handlers.

use super::Lowerer;
use super::random::Owner;
use crate::ir::Op;
use crate::model::Statement;
use crate::syntax::{self, Expr, Keyword, Operator, text};

impl Lowerer<'_> {
    /// Runs `lower` on something that is evaluated each time that an event fires.
    pub(super) fn in_handler<T>(&mut self, event: Owner, lower: impl FnOnce(&mut Self) -> T) -> T {
        (self.scope.effects, self.scope.in_handler, self.scope.owner) = (true, true, Some(event));
        let lowered = lower(self);
        (self.scope.effects, self.scope.in_handler, self.scope.owner) = (false, false, None);
        lowered
    }

    pub(super) fn block(&mut self, body: &[syntax::Statement]) -> Vec<Statement> {
        let outer = self.scope.locals.len();
        let body = body.iter().filter_map(|statement| self.statement(statement)).collect();
        self.scope.locals.truncate(outer);
        body
    }

    fn statement(&mut self, statement: &syntax::Statement) -> Option<Statement> {
        match statement {
            syntax::Statement::Assign { target, operator, value } => {
                self.assignment(target, *operator, value)
            }
            syntax::Statement::Let(name, value) => {
                let mut value = self.lower(value);
                if self.graph.is_static(value) {
                    self.scope.locals.push((text(name), value));
                    return None;
                }
                self.locals += 1;
                let mut local = self.graph.leaf(Op::Local(self.locals));
                self.kept_modes.extend(self.modes_of(value).map(|var| (local, var)));
                if self.graph.is_condition(value) {
                    let zero = self.graph.zero();
                    (value, local) = (self.graph.indicator(value), self.graph.less(zero, local));
                }
                self.scope.locals.push((text(name), local));
                Some(Statement::Let(self.locals, value))
            }
            syntax::Statement::If(condition, then, otherwise) => {
                let condition = self.condition(condition);
                let then = self.in_branch(condition, true, |this| this.block(then));
                let otherwise = self.in_branch(condition, false, |this| this.block(otherwise));
                Some(Statement::If(condition, then, otherwise))
            }
            syntax::Statement::For(range, body) => {
                let index = self.fresh_index(range);
                Some(Statement::For(
                    index,
                    self.with_index(&range.index, index, |this| this.block(body)),
                ))
            }
            syntax::Statement::Match(subject, arms) => self.match_statement(subject, arms),
            syntax::Statement::Stop => Some(Statement::Stop),
        }
    }

    fn assignment(
        &mut self,
        target: &Expr,
        operator: Option<Operator>,
        value: &Expr,
    ) -> Option<Statement> {
        let resolved = self.target(target);
        let var = resolved.as_ref().filter(|_| operator.is_none()).map(|&(var, _)| var);
        let mut new = self.value_for(var, value);
        let (var, element) = resolved?;
        let variable = &self.model[var];
        let (name, keyword) = (variable.name.clone(), variable.keyword);
        let (Keyword::State | Keyword::Discrete, Some(kind)) = (keyword, variable.kind()) else {
            let help = match keyword {
                Keyword::Param => {
                    format!("a param is fixed during a run; declare `discrete {name} = ...;`")
                }
                Keyword::Input => format!(
                    "only the host writes an input; declare `discrete {name} = ...;`, which both can write"
                ),
                _ => {
                    "it follows from other variables; write to a state or a discrete that it reads"
                        .into()
                }
            };
            self.wrong(
                target.location,
                format!("a handler cannot write to the {} `{name}`", keyword.text()),
                help,
            );
            return None;
        };
        if let Some(operator) = operator {
            let old = self.graph.make(Op::Variable(kind, var), &[], &element);
            new = self.operate(value, operator, old, new);
        }
        Some(Statement::Assign(var, element, new))
    }
}
