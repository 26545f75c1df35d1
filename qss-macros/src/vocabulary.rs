//! The built-in functions, and what to write for those of other languages.
//!
//! A suggestion is always the same function. Where languages disagree on a name, it says how.

use crate::diagnostic::nearest;
use crate::ir::Function;

/// The name and parameters of each function that is not in [`Function::UNARY`].
const OTHERS: [(&str, &str); 23] = [
    ("atan2", "y, x"),
    ("hypot", "x, y"),
    ("powi", "x, n"),
    ("powf", "x, p"),
    ("acosh", "x"),
    ("atanh", "x"),
    ("abs", "x"),
    ("sign", "x"),
    ("min", "a, b"),
    ("max", "a, b"),
    ("clamp", "x, low, high"),
    ("floor", "x"),
    ("ceil", "x"),
    ("round", "x"),
    ("fract", "x"),
    ("rem_euclid", "a, b"),
    ("interp", "x, [x0, ...], [y0, ...]"),
    ("smooth", "expression"),
    ("sum", "i in 0..N, term"),
    ("delay", "expression, time"),
    ("der", "x"),
    ("random", ""),
    ("normal", ""),
];

pub const MOD: &str =
    "write `rem_euclid(a, b)`, which is the same for a positive `b`; `a % b` has the sign of `a`";

/// Names of other languages, in lower case, and the help for them.
const FOREIGN: [(&str, &str); 53] = [
    ("log", "write `ln(x)` for the natural logarithm, or `log10(x)` or `log2(x)`"),
    ("log1p ln1p", "write `ln_1p(x)`"),
    ("expm1", "write `exp_m1(x)`"),
    ("exp2 pow2", "write `2^x`"),
    ("exp10", "write `10^x`"),
    ("pow power", "write `x^p`"),
    ("nthroot", "write `x^(1 / n)`, or `cbrt(x)`, which takes a negative `x` too"),
    (
        "sqr square",
        "write `x^2` for a square; the root is `sqrt(x)`, and a square wave `sign(sin(x))`",
    ),
    ("recip inv reciprocal", "write `1 / x`"),
    ("fabs absolute", "write `abs(x)`"),
    ("mod modulo", MOD),
    ("fmod rem", "write `a % b`"),
    ("trunc fix int", "write `x - fract(x)`"),
    ("integer", "write `floor(x)`"),
    ("div", "write `(a - a % b) / b`"),
    ("sgn", "write `sign(x)`"),
    ("signum", "write `sign(x)`, which is 0 at 0"),
    ("fmin minimum", "write `min(a, b)`"),
    ("fmax maximum", "write `max(a, b)`"),
    ("clip", "write `clamp(x, low, high)`"),
    ("relu", "write `max(x, 0)`"),
    ("sigmoid expit logistic", "write `1 / (1 + exp(-x))`"),
    ("sinc", "write `sin(PI * x) / (PI * x)` for that of MATLAB and NumPy, or else `sin(x) / x`"),
    ("sec", "write `1 / cos(x)`"),
    ("csc", "write `1 / sin(x)`"),
    ("cot", "write `1 / tan(x)`"),
    ("sech", "write `1 / cosh(x)`"),
    ("csch", "write `1 / sinh(x)`"),
    ("coth", "write `1 / tanh(x)`"),
    ("sind cosd tand deg2rad radians to_radians", "angles are in radians: write `x * PI / 180`"),
    ("rad2deg degrees to_degrees", "write `x * 180 / PI`"),
    ("heaviside step unitstep", "write `if x > 0 { 1 } else { 0 }`"),
    ("ifelse where iif piecewise select", "write `if condition { a } else { b }`"),
    ("not", "write `!(c)`"),
    ("and", "write `a && b`"),
    ("or", "write `a || b`"),
    (
        "interp1 interp1d lookup",
        "write `interp(x, [x0, ...], [y0, ...])`, or `interp(x, w)` with a `table w;`",
    ),
    ("sum", "write `sum(i in 0..N, term)`"),
    ("mean", "write `sum(i in 0..N, u[i]) / N`"),
    ("dot", "write `sum(i in 0..N, a[i] * b[i])`"),
    ("norm", "write `hypot(x, y)`, or `sqrt(sum(i in 0..N, u[i]^2))`"),
    ("zeros ones fill", "an array takes one value for all its elements: `state u[N] = 0;`"),
    ("rand uniform", "write `random()`, which is between 0 and 1"),
    ("randn gauss normrnd", "write `mean + deviation * normal()`"),
    ("d diff derivative ddt", "write `der(x)`"),
    ("noevent", "write `smooth(e)`"),
    ("sample", "write `every interval from start { ... }`"),
    ("pre", "a handler reads the old value until it assigns a new one, so leave `pre` out"),
    ("reinit", "assign the state in a handler: `when c { v = -v; }`"),
    ("initial", "write `at 0 { ... }`, with the start time"),
    ("terminate", "write `stop;` in a handler"),
    ("edge", "a `when` fires as its condition turns true, so leave `edge` out"),
    ("change", "write two events, `when c { ... }` and `when !c { ... }`"),
];

/// The modules that such names come from.
const MODULES: [&str; 10] =
    ["np", "numpy", "jnp", "math", "Math", "sp", "scipy", "sympy", "torch", "Modelica"];

pub fn functions() -> impl Iterator<Item = &'static str> {
    Function::UNARY.into_iter().map(Function::name).chain(OTHERS.map(|(name, _)| name))
}

/// The parameters of a built-in function.
pub fn parameters(name: &str) -> Option<&'static str> {
    let other = OTHERS.into_iter().find(|&(other, _)| other == name).map(|(_, list)| list);
    other.or(functions().any(|known| known == name).then_some("x"))
}

pub fn is_module(word: &str) -> bool {
    MODULES.contains(&word)
}

/// What to write for a function that is not built in under this name, if that is known.
pub fn help_with_function(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    if let Some((_, help)) = FOREIGN.iter().find(|(all, _)| all.split(' ').any(|one| one == name)) {
        return Some((*help).into());
    }
    let inverse = name.strip_prefix("arc").or(name.strip_prefix("ar"));
    let name = inverse.map_or(name.clone(), |of| format!("a{of}"));
    // One letter more or less is another function, more often than a slip. Two that are swapped are not.
    let letters = |word: &str| {
        let mut letters: Vec<_> = word.chars().collect();
        letters.sort_unstable();
        letters
    };
    let same = nearest(&name, functions().filter(|known| letters(known) == letters(&name)))?;
    Some(format!("write `{same}({})`", parameters(same)?))
}

/// The same for a constant.
pub fn help_with_constant(name: &str) -> Option<&'static str> {
    Some(match name {
        "pi" | "Pi" | "π" | "M_PI" => "write `PI`",
        "time" => "the time is `t`",
        "True" | "False" => "write `true` or `false`; a flag is the number 1 or 0",
        "inf" | "Inf" => "a model's numbers are finite; write a large one",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggestion_is_never_another_function() {
        for name in ["sinc", "expm1", "log1p", "mod", "sqr", "cosd", "coth", "exp2"] {
            let help = help_with_function(name).unwrap();
            assert!(
                !functions()
                    .any(|other| help == format!("write `{other}(x)`") && name.starts_with(other))
            );
        }
        for name in
            ["erfinv", "erfcx", "erfi", "expi", "acot", "asec", "logm", "sqrtm", "cosc", "gamma"]
        {
            assert_eq!(help_with_function(name), None, "{name}");
        }
        for (name, same) in
            [("arcsinh", "asinh"), ("artanh", "atanh"), ("Exp", "exp"), ("sqtr", "sqrt")]
        {
            assert_eq!(help_with_function(name), Some(format!("write `{same}(x)`")));
        }
    }
}
