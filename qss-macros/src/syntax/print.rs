//! Expressions as text, for errors and for the names of events without a label.

use std::fmt::{self, Display, Formatter, Write};

use super::{Arm, Expr, Form, GRAPH_METHODS, Operator, Trigger};

struct Commas<'a>(&'a [Expr]);

impl Display for Commas<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .enumerate()
            .try_for_each(|(k, e)| write!(f, "{}{e}", if k > 0 { ", " } else { "" }))
    }
}

/// Takes text up to a length, and then fails.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 += text;
        if self.0.len() > 200 { Err(fmt::Error) } else { Ok(()) }
    }
}

impl Expr {
    /// The text, cut short if it is long. Each point of a table has a switch that is named so.
    pub fn abridged(&self) -> String {
        let mut text = Bounded(String::new());
        if write!(text, "{self}").is_ok() { text.0 } else { text.0 + " ..." }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.form {
            Form::Invalid => f.write_str("..."),
            Form::Number { value, is_integer: true } => write!(f, "{value}"),
            Form::Number { value, .. } => write!(f, "{value:?}"),
            Form::Truth(truth) => truth.fmt(f),
            Form::Name(name) => name.fmt(f),
            Form::Element(name, subscripts) => f.write_str(&name.with(subscripts)),
            Form::Rust(path, arguments) => {
                f.write_str(&path.to_string().replace(' ', ""))?;
                arguments.iter().try_for_each(|arguments| write!(f, "({})", Commas(arguments)))
            }
            Form::Call(name, arguments)
                if GRAPH_METHODS.iter().any(|&method| name == method)
                    && matches!(arguments[..], [Expr { form: Form::Name(_), .. }, ..]) =>
            {
                write!(f, "{}.{name}({})", arguments[0], Commas(&arguments[1..]))
            }
            Form::Call(name, arguments) => write!(f, "{name}({})", Commas(arguments)),
            Form::List(items) => write!(f, "[{}]", Commas(items)),
            Form::Group(inner) => write!(f, "({inner})"),
            Form::Negate(inner) => write!(f, "-{inner}"),
            Form::Not(inner) => write!(f, "!{inner}"),
            Form::Binary(Operator::Power, sides) => write!(f, "{}^{}", sides[0], sides[1]),
            Form::Binary(operator, sides) => {
                write!(f, "{} {} {}", sides[0], operator.text(), sides[1])
            }
            Form::If(parts) => {
                write!(f, "if {} {{ {} }} else {{ {} }}", parts[0], parts[1], parts[2])
            }
            Form::Match(mode, arms) => {
                let arm = |Arm { names, body }: &Arm<Expr>| {
                    let names: Vec<_> = names.iter().map(ToString::to_string).collect();
                    format!("{} => {body}", names.join(" | "))
                };
                write!(
                    f,
                    "match {mode} {{ {} }}",
                    arms.iter().map(arm).collect::<Vec<_>>().join(", ")
                )
            }
            Form::Sum(range, body) => {
                let dots = if range.inclusive { "..=" } else { ".." };
                match (&range.index, &range.start, &range.end) {
                    (index, start, Some(end)) => {
                        write!(f, "sum({index} in {start}{dots}{end}, {body})")
                    }
                    (index, edges, None) => write!(f, "sum({index} in {edges}, {body})"),
                }
            }
        }
    }
}

impl Display for Trigger {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (first, clauses) = match self {
            Self::When { condition, after } => {
                (format!("when {condition}"), vec![("after", after)])
            }
            Self::Every { period, from, until } => {
                (format!("every {period}"), vec![("from", from), ("until", until)])
            }
            Self::At(time) => (format!("at {time}"), Vec::new()),
        };
        f.write_str(&first)?;
        clauses.iter().try_for_each(|(word, value)| {
            value.iter().try_for_each(|value| write!(f, " {word} {value}"))
        })
    }
}
