//! Telling two names apart by what they mean, and not by how their numbers and brackets are written.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// The words of a name, which bind less than any operator.
const WORDS: [&str; 9] = ["when", "after", "every", "from", "until", "at", "if", "else", "in"];
/// The operators, from those that bind least. A sign binds as the last but one does.
const OPERATORS: [&[&str]; 7] = [
    &["||"],
    &["&&"],
    &["<=", ">=", "==", "!=", "<", ">"],
    &["+", "-"],
    &["*", "/", "%"],
    &["!"],
    &["^"],
];
const SIGN: usize = OPERATORS.len() - 1;

/// A `name` with its numbers in one form, and with no brackets that change nothing.
pub fn meaning(name: &str) -> String {
    let (mut tokens, mut open) = (Vec::<String>::new(), Vec::new());
    let mut rest = split(name).into_iter().peekable();
    while let Some(token) = rest.next() {
        if token == "(" {
            open.push(tokens.len());
        } else if token == ")"
            && let Some(at) = open.pop()
            && is_redundant(&tokens, at, rest.peek())
        {
            tokens.remove(at);
            continue;
        }
        tokens.push(token);
    }
    tokens.join(" ")
}

fn split(mut text: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let (is_number, mut last) = (first.is_ascii_digit(), first);
        let goes_on = |next: char| {
            let is_exponent = is_number
                && matches!((core::mem::replace(&mut last, next), next), ('e' | 'E', '+' | '-'));
            next.is_alphanumeric() || matches!(next, '_' | '.') || is_exponent
        };
        let operator =
            OPERATORS.iter().copied().flatten().find(|operator| text.starts_with(**operator));
        let len = operator
            .map_or(text.len() - text.trim_start_matches(goes_on).len(), |operator| operator.len());
        let token;
        (token, text) = text.split_at(len.max(first.len_utf8()));
        match token.replace('_', "").parse::<f64>() {
            Ok(number) if is_number => tokens.push(format!("{number:?}")),
            _ if first.is_whitespace() => {}
            _ => tokens.push(token.into()),
        }
    }
    tokens
}

/// Whether a token ends an operand, so that a `-` after it is no sign, and a bracket begins a call.
fn ends_operand(token: &str) -> bool {
    !WORDS.contains(&token)
        && token.ends_with(|last: char| last.is_alphanumeric() || "_)]}".contains(last))
}

/// How tightly a `token` binds after the one `before` it, or zero if it is no operator.
fn binding(token: &str, before: Option<&String>) -> usize {
    match OPERATORS.iter().position(|level| level.contains(&token)) {
        Some(_) if before.is_none_or(|before| !ends_operand(before)) => SIGN,
        level => level.map_or(0, |level| level + 1),
    }
}

/// Whether the bracket that opens `at` some place, and closes after the last of the `tokens`, changes nothing.
fn is_redundant(tokens: &[String], at: usize, next: Option<&String>) -> bool {
    let back = |from: usize| tokens[..from].last();
    let (mut depth, mut least) = (0, usize::MAX);
    for (place, token) in tokens.iter().enumerate().skip(at + 1) {
        depth += i32::from(matches!(&**token, "(" | "[" | "{"))
            - i32::from(matches!(&**token, ")" | "]" | "}"));
        match binding(token, back(place)) {
            0 => {}
            own if depth == 0 => least = least.min(own),
            _ => {}
        }
    }
    let left = back(at).map_or(0, |token| binding(token, back(at - 1)));
    let right = next.map_or(0, |token| binding(token, tokens.last()));
    // Powers group to the right, and all else to the left.
    let keeps_right = least > right || (least == right && right < OPERATORS.len());
    back(at).is_none_or(|token| !ends_operand(token))
        && (least > left || least >= SIGN && left <= least)
        && keeps_right
}

#[cfg(test)]
mod tests {
    use super::meaning;

    #[test]
    fn only_brackets_that_change_nothing_are_dropped() {
        for [a, b] in [
            ["max(x, 10)", "max(x, 10.0)"],
            ["when x > 30", "when ((x) > 3e1)"],
            ["a * b + c < 1_000 at [3]", "((a * b) + c) < (1e+3) at [3]"],
            ["a - b - c^d^e * -f", "(a - b) - (c^(d^e)) * (-f)"],
            ["x > 1e-3 && f(y) < 2", "(x > 0.001) && (f((y)) < 2.)"],
        ] {
            assert_eq!(meaning(a), meaning(b));
        }
        for [a, b] in [
            ["a - b - c", "a - (b - c)"],
            ["a + b * c", "(a + b) * c"],
            ["a^b^c", "(a^b)^c"],
            ["-a^2", "(-a)^2"],
            ["a / b * c", "a / (b * c)"],
            ["!a && b", "!(a && b)"],
            ["x1 > 10", "x1 > 10.5"],
            ["f x", "f(x)"],
        ] {
            assert_ne!(meaning(a), meaning(b));
        }
    }
}
