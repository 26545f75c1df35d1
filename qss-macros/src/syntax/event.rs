//! Parsing events, and the statements of their handlers.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::cursor::{Cursor, Parsed};
use super::item::LOOP;
use super::{Event, Expr, Form, Item, Name, Operator, Statement, Trigger};
use crate::vocabulary;

impl Cursor<'_> {
    /// Whether `at` begins an event here, and is not the name of something in an equation.
    pub(super) fn sees_at_event(&self) -> bool {
        let is_timed = |this: &mut Cursor| {
            this.position += 1;
            this.expression().map(|_| this.sees_group(0, Delimiter::Brace))
        };
        self.word(0).is_some_and(|word| word == "at")
            && (matches!(self.peek(1), Some(TokenTree::Ident(_) | TokenTree::Literal(_)))
                || self.would(is_timed))
    }

    /// The expression after `word`, if that comes next.
    fn clause(&mut self, word: &str) -> Parsed<Option<Expr>> {
        self.eat_word(word).then(|| self.expression()).transpose()
    }

    pub(super) fn event(&mut self, docs: TokenStream, label: Option<Name>) -> Parsed<Item> {
        let first = self.span();
        let trigger = if let Some(condition) = self.clause("when")? {
            Trigger::When { condition, after: self.clause("after")? }
        } else if let Some(period) = self.clause("every")? {
            Trigger::Every { period, from: self.clause("from")?, until: self.clause("until")? }
        } else if let Some(time) = self.clause("at")? {
            Trigger::At(time)
        } else {
            return self.expected("`when`, `every` or `at`", "only events have labels");
        };
        let location = self.since(first);
        Ok(Item::Event(Event { docs, location, label, trigger, body: self.block()? }))
    }

    fn block(&mut self) -> Parsed<Vec<Statement>> {
        self.braced(|inner| {
            let mut statements = Vec::new();
            while !inner.is_done() {
                let (start, has_body) = (
                    inner.position,
                    inner.word(0).is_some_and(|w| w == "if" || w == "for" || w == "match"),
                );
                if !inner.eat(";") {
                    match inner.statement() {
                        Ok(statement) => statements.push(statement),
                        Err(_) => inner.recover(start, has_body),
                    }
                }
            }
            Ok(statements)
        })
    }

    fn statement(&mut self) -> Parsed<Statement> {
        if self.eat_word("if") {
            let (condition, then) = (self.expression()?, self.block()?);
            if self.word(1).is_some()
                && self.word(0).is_some_and(|word| word == "elif" || word == "elseif")
            {
                return self.expected("`else`", "write `else if`");
            }
            let otherwise = match self.eat_word("else") {
                true if self.word(0).is_some_and(|word| word == "if") => {
                    vec![self.nested(Self::statement)?]
                }
                true => self.block()?,
                false => Vec::new(),
            };
            return Ok(Statement::If(condition, then, otherwise));
        }
        if self.eat_word("for") {
            return Ok(Statement::For(self.range(LOOP)?, self.block()?));
        }
        if self.eat_word("match") {
            return Ok(Statement::Match(
                self.expression()?,
                self.arms(|inner| inner.arm_statements())?,
            ));
        }
        let statement = self.simple_statement()?;
        if self.is_done() || self.eat(";") {
            Ok(statement)
        } else {
            self.expected_after_expression("`;`")
        }
    }

    fn arm_statements(&mut self) -> Parsed<Vec<Statement>> {
        if self.sees_group(0, Delimiter::Brace) {
            self.block()
        } else {
            Ok(vec![self.simple_statement()?])
        }
    }

    /// One that has no body, without its semicolon.
    fn simple_statement(&mut self) -> Parsed<Statement> {
        Ok(if self.eat_word("let") {
            let name = self.name()?;
            self.expect("=", "")?;
            Statement::Let(name, self.expression()?)
        } else if (self.sees_at(1, ";") || self.sees_at(1, ",") || self.peek(1).is_none())
            && self.eat_word("stop")
        {
            Statement::Stop
        } else {
            let target = self.expression()?;
            let compound =
                [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide];
            let operator =
                compound.into_iter().find(|operator| self.eat(&format!("{}=", operator.text())));
            if operator.is_none() {
                let help = match &target.form {
                    Form::Call(name, _) => vocabulary::help_with_function(&name.last()),
                    _ => None,
                };
                let usual = "a handler holds assignments such as `v = -v;`, and `let`, `if`, `match`, `for` and `stop;`";
                self.expect("=", help.as_deref().unwrap_or(usual))?;
            }
            Statement::Assign { target, operator, value: self.expression()? }
        })
    }
}
