//! What can go wrong in a simulation.

use core::fmt;

use crate::model::handle::Missing;
use crate::model::{Array, Flaw, Name, Refusal, Table};

/// Why a call failed. The text names the cause and the time, and says what to try.
///
/// The simulation can be read after any error. After a bad argument it is unchanged, and after
/// [`Error::StepLimit`] the next call goes on. Any other error comes again at each advance until
/// the host writes a variable or a tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an argument is out of range.
    #[non_exhaustive]
    Setting {
        /// The setting or argument.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        rule: &'static str,
    },
    /// The model's parameters are unusable.
    #[non_exhaustive]
    Parameter {
        /// The parameter, or the expression that it spoils.
        name: Name,
        /// What it must be.
        rule: &'static str,
    },
    /// A size, an array, a table or a graph is unusable.
    #[non_exhaustive]
    Data {
        /// The field, with the position of an entry or an edge as its subscripts.
        name: Name,
        /// The value at fault.
        value: f64,
        /// What is wrong with it.
        flaw: Flaw,
    },
    /// A handle is of an element that its array does not have.
    #[non_exhaustive]
    Element {
        /// The element.
        name: Name,
        /// The number of elements that there are.
        len: usize,
    },
    /// [`Rodas5p`](crate::Rodas5p) or [`Bdf`](crate::Bdf) needs a sparse matrix for this model, and the feature `std` is off.
    Sparse,
    /// A method of QSS cannot step this model, since it has a sparse block of constraints.
    #[non_exhaustive]
    Method {},
    /// A run cannot go on from a snapshot.
    #[cfg(feature = "serde")]
    Snapshot(super::SnapshotError),
    /// The target of an advance is in the past or is not finite.
    #[non_exhaustive]
    Target {
        /// The time asked for.
        target: f64,
        /// The present time.
        time: f64,
    },
    /// A variable was given a value that is NaN or infinite. It keeps its old one.
    #[non_exhaustive]
    Value {
        /// The variable.
        variable: Name,
        /// When.
        time: f64,
    },
    /// A `discrete` with named values was given a number that is none of them. It keeps its old one.
    #[non_exhaustive]
    Mode {
        /// The variable.
        variable: Name,
        /// When.
        time: f64,
    },
    /// The wait of an `after` is negative, NaN or infinite.
    #[non_exhaustive]
    Wait {
        /// The event.
        event: Name,
        /// When its condition turned true.
        time: f64,
    },
    /// The length of a `delay` that varies has fallen below zero.
    #[non_exhaustive]
    Delay {
        /// The `delay`.
        name: Name,
        /// When.
        time: f64,
    },
    /// There is no room for one more pending event of an `after`, or for more of the history of a `delay`.
    #[non_exhaustive]
    Capacity {
        /// The event or the `delay`.
        name: Name,
        /// When.
        time: f64,
    },
    /// There is not enough memory for a simulation, for its sparse factors, or for the rows and events of a trace.
    #[non_exhaustive]
    Memory {
        /// How far the run came.
        time: f64,
    },
    /// The right-hand side of a state is NaN or infinite.
    #[non_exhaustive]
    Derivative {
        /// The state.
        state: Name,
        /// When.
        time: f64,
    },
    /// A condition, or the argument of a piecewise function, is NaN or infinite.
    #[non_exhaustive]
    Condition {
        /// The event or expression.
        condition: Name,
        /// When.
        time: f64,
    },
    /// Something blows up, or for another reason needs steps too short for the clock to count.
    #[non_exhaustive]
    Stalled {
        /// The variable or condition.
        name: Name,
        /// When.
        time: f64,
        /// Whether it is a state that changed sign while it was below `abs`, and has begun to run away.
        is_unresolved: bool,
        #[doc(hidden)]
        stepping: Stepping,
    },
    /// An equation divides by something that has come to zero, and is unbounded there.
    #[non_exhaustive]
    Pole {
        /// The state or algebraic unknown whose equation it is.
        variable: Name,
        /// When it was seen, which is within a step of the pole.
        time: f64,
        /// A state in the divisor.
        near: Option<Name>,
    },
    /// The constraints have no solution near the last one.
    #[non_exhaustive]
    Constraint {
        /// An unknown of the block that failed.
        unknown: Name,
        /// When.
        time: f64,
        /// Whether the run has yet to begin, so that the guess may be to blame.
        is_at_start: bool,
        #[doc(hidden)]
        stepping: Stepping,
    },
    /// The factors of the `der`s in an equation no longer determine them.
    #[non_exhaustive]
    Singular {
        /// A state or a derivative in that equation.
        variable: Name,
        /// When it was seen, which is within a step of the singular point.
        time: f64,
    },
    /// An event comes ever faster, without end.
    #[non_exhaustive]
    Zeno {
        /// The event.
        event: Name,
        /// Where the events pile up.
        time: f64,
    },
    /// Events or switches keep undoing each other at one instant.
    #[non_exhaustive]
    Unsettled {
        /// The last one.
        event: Name,
        /// The one before it, if another is involved.
        other: Option<Name>,
        /// When.
        time: f64,
    },
    /// The call made as many transitions as [`Settings::step_limit`](crate::Settings::step_limit)
    /// allows.
    #[non_exhaustive]
    StepLimit {
        /// The limit.
        limit: u64,
        /// How far the call came.
        time: f64,
        /// The variable, switch or event that used up most of the limit. If none used a large
        /// share, it is one of those that were active.
        busiest: Name,
        /// Whether that is a switch or an event.
        is_switch: bool,
        #[doc(hidden)]
        stepping: Stepping,
    },
}

/// The kind of a method, as far as advice depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Stepping {
    Quantized,
    Taylor,
    Rodas5p,
    Auto,
}

crate::storage::zeroed!(enum Stepping::Quantized);

impl Error {
    /// The simulated time of the failure, unless it is about settings or parameters.
    #[must_use]
    pub fn time(&self) -> Option<f64> {
        match *self {
            Self::Setting { .. }
            | Self::Parameter { .. }
            | Self::Data { .. }
            | Self::Element { .. }
            | Self::Method {}
            | Self::Sparse => None,
            #[cfg(feature = "serde")]
            Self::Snapshot(_) => None,
            Self::Target { time, .. }
            | Self::Value { time, .. }
            | Self::Mode { time, .. }
            | Self::Wait { time, .. }
            | Self::Delay { time, .. }
            | Self::Capacity { time, .. }
            | Self::Memory { time }
            | Self::Derivative { time, .. }
            | Self::Condition { time, .. }
            | Self::Stalled { time, .. }
            | Self::Pole { time, .. }
            | Self::Constraint { time, .. }
            | Self::Singular { time, .. }
            | Self::Zeno { time, .. }
            | Self::Unsettled { time, .. }
            | Self::StepLimit { time, .. } => Some(time),
        }
    }

    /// The variable, parameter or event at fault, if there is one.
    #[must_use]
    pub fn name(&self) -> Option<Name> {
        match *self {
            Self::Setting { .. }
            | Self::Target { .. }
            | Self::Sparse
            | Self::Method {}
            | Self::Memory { .. } => None,
            #[cfg(feature = "serde")]
            Self::Snapshot(_) => None,
            Self::Parameter { name, .. }
            | Self::Data { name, .. }
            | Self::Element { name, .. }
            | Self::StepLimit { busiest: name, .. }
            | Self::Value { variable: name, .. }
            | Self::Mode { variable: name, .. }
            | Self::Wait { event: name, .. }
            | Self::Delay { name, .. }
            | Self::Capacity { name, .. }
            | Self::Derivative { state: name, .. }
            | Self::Condition { condition: name, .. }
            | Self::Stalled { name, .. }
            | Self::Pole { variable: name, .. }
            | Self::Constraint { unknown: name, .. }
            | Self::Singular { variable: name, .. }
            | Self::Zeno { event: name, .. }
            | Self::Unsettled { event: name, .. } => Some(name),
        }
    }

    pub(crate) fn refused(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Parameter { name, rule } => Self::Parameter { name: Name::scalar(name), rule },
            Refusal::Length { name, len, wanted } => Self::Data {
                name: Name::scalar(name),
                value: len as f64,
                flaw: Flaw::Length { wanted },
            },
            Refusal::Entry { name, position, value, flaw } => {
                let dimensions = position.iter().flatten().count() as u8;
                let name =
                    Name::element(name, position.map(|at| at.unwrap_or(0) as isize), dimensions);
                Self::Data { name, value, flaw }
            }
        }
    }

    pub(crate) fn missing(Missing { element, len }: Missing) -> Self {
        Self::Element { name: element, len }
    }

    pub(crate) fn check(
        holds: bool,
        name: &'static str,
        value: f64,
        rule: &'static str,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Setting { name, value, rule }) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `{:?}` turns to exponents for very large and very small numbers, where `{}` prints zeros.
        match *self {
            Self::Setting { name, value, rule } => {
                write!(f, "`{name}` is {value:?}, but must be {rule}")
            }
            Self::Parameter { name, rule } => {
                write!(f, "`{name}` must be {rule}; check the model's parameters and sizes")
            }
            Self::Data { name, value, flaw } => describe_flaw(f, name, value, flaw),
            Self::Element { name, len } => Missing { element: name, len }.fmt(f),
            Self::Sparse => write!(
                f,
                "this model has more than 256 states, and its Jacobian is not a band with a few dense rows and columns; \
                 turn on the feature `std` of `qss-runtime` for an implicit method to factor it"
            ),
            Self::Method {} => write!(
                f,
                "this model has constraints or `der`s that are coupled along a long loop, so under QSS each step of one \
                 state would solve them all; take the method `Auto`"
            ),
            #[cfg(feature = "serde")]
            Self::Snapshot(error) => error.fmt(f),
            Self::Target { target, time } => write!(
                f,
                "cannot advance from t = {time:?} to {target:?}; the target time must be finite and not in the past"
            ),
            Self::Value { variable, time } => {
                write!(
                    f,
                    "`{variable}` cannot be set to NaN or infinity at t = {time:?}; give it a finite value"
                )
            }
            Self::Mode { variable, time } => write!(
                f,
                "`{variable}` cannot be set to a number that is none of its named values at t = {time:?}; those count from 0"
            ),
            Self::Wait { event, time } => write!(
                f,
                "the delay of `{event}` is negative or not finite at t = {time:?}; keep what follows `after` at 0 or above"
            ),
            Self::Delay { name, time } => write!(
                f,
                "the length of `{name}` is negative at t = {time:?}; keep it at 0 or above, as `clamp(d, 0, longest)` does"
            ),
            Self::Capacity { name, time } => write!(
                f,
                "there is no room for more of what `{name}` must remember at t = {time:?}; without the feature `alloc` \
                 that room is fixed, so turn it on, shorten the delay, or loosen the tolerance"
            ),
            Self::Memory { time } => write!(
                f,
                "memory has run out at t = {time:?}; if that is for a trace, which keeps each event that has a label, record \
                 less at a time, take the label off a frequent event, or write the rows out as they come"
            ),
            Self::Stalled { name: state, time, is_unresolved: true, .. } => write!(
                f,
                "`{state}` fell below `abs`, changed sign against its equation, and runs away at t = {time:?}; \
                 lower `abs` to well below the least value of `{state}` that matters"
            ),
            Self::Derivative { state, time } => write!(
                f,
                "the derivative of `{state}` is not finite at t = {time:?}; look for a division by zero, \
                 an argument outside its function's domain, or a solution that blows up"
            ),
            Self::Condition { condition, time } => write!(
                f,
                "`{condition}` is not finite at t = {time:?}; look for a division by zero or an argument \
                 outside its function's domain"
            ),
            Self::Stalled { name, time, stepping, .. } => write!(
                f,
                "`{name}` changes too fast for the clock to advance from t = {time:?}; unless the solution \
                 blows up there, lower `abs` if it has fallen below that and changed sign, or else try a \
                 start nearer to t = 0{}",
                if stepping == Stepping::Auto { "" } else { ", or the method `Auto`" }
            ),
            Self::Pole { variable, time, near } => {
                write!(
                    f,
                    "the equation of `{variable}` divides by something that comes to zero near t = {time:?}"
                )?;
                match near {
                    Some(state) => write!(
                        f,
                        ", so a pole is within a quantum of `{state}`; unless the solution ends there, \
                         tighten `abs` or `rel` until the pole is several quanta from where `{state}` goes"
                    ),
                    None => write!(
                        f,
                        "; unless the solution ends there, keep the divisor clear of zero, or tighten `abs`"
                    ),
                }
            }
            Self::Constraint { unknown, time, is_at_start: true, .. } => write!(
                f,
                "the constraints have no solution for `{unknown}` near its guess at t = {time:?}; check that one \
                 exists and is unique there, or start from a better guess"
            ),
            Self::Constraint { unknown, time, stepping, .. } => write!(
                f,
                "the constraints turn singular at t = {time:?}, and have no solution for `{unknown}` near the last \
                 one; check that it goes on and is unique there{}",
                match stepping {
                    Stepping::Quantized =>
                        "; where two solutions nearly meet, QSS needs a tighter tolerance, and `Auto` does not",
                    _ => "",
                }
            ),
            Self::Singular { variable, time } => write!(
                f,
                "the equation of `{variable}` turns singular near t = {time:?}, and gives no finite derivative; unless \
                 the solution blows up there, keep the factors of its `der`s, and any divisor, clear of zero"
            ),
            Self::Zeno { event, time } => write!(
                f,
                "the events of `{event}` pile up at t = {time:?} (Zeno behaviour); give the model a state \
                 of rest, or a gap between the conditions that switch it"
            ),
            Self::Unsettled { event, other, time } => {
                match other {
                    Some(other) => write!(f, "`{other}` and `{event}` keep undoing each other")?,
                    None => write!(f, "`{event}` keeps undoing itself")?,
                }
                write!(
                    f,
                    " at t = {time:?} and never settle; put a gap or a delay between the conditions"
                )
            }
            Self::StepLimit { limit, time, busiest, is_switch, stepping } => {
                let advice = match (is_switch, stepping) {
                    (true, Stepping::Quantized) => {
                        "if it chatters, take `Auto`, which slides along a switch where QSS cannot, or give it hysteresis"
                    }
                    (true, _) => {
                        "if it chatters, give it hysteresis or loosen the tolerance of the states that it reads"
                    }
                    (false, Stepping::Quantized | Stepping::Taylor) => {
                        "loosen its tolerance, or if it is stiff take `Auto`"
                    }
                    (false, Stepping::Rodas5p) => {
                        "loosen its tolerance, or if it is not stiff take `Auto`"
                    }
                    (false, Stepping::Auto) => {
                        "loosen its tolerance, or look in `report` for what holds the steps back"
                    }
                };
                write!(
                    f,
                    "the step limit of {limit} transitions was reached at t = {time:?}, with `{busiest}` the busiest; \
                     {advice}; if all is well, advance again to go on"
                )
            }
        }
    }
}

fn describe_flaw(f: &mut fmt::Formatter<'_>, name: Name, value: f64, flaw: Flaw) -> fmt::Result {
    let count = value as usize;
    match flaw {
        Flaw::Length { wanted } => {
            write!(f, "`{name}` has a length of {count}, but must have one of {wanted}")
        }
        Flaw::Empty => write!(f, "`{name}` is empty, but a table must have at least one point"),
        Flaw::NotFinite => write!(f, "`{name}` is {value:?}, but must be finite"),
        Flaw::Unordered { before } => {
            write!(
                f,
                "`{name}` is {value:?}, but must be above the knot before it, which is {before:?}; for a step, put its two knots \
                 a little apart, or write it with `if`"
            )
        }
        Flaw::TooSteep => write!(
            f,
            "`{name}` is {value:?}, and the slope up to it is not finite; space the knots out"
        ),
        Flaw::NoNode { leaves, nodes } => {
            let end = if leaves { "from" } else { "to" };
            write!(f, "the edge `{name}` goes {end} node {count}, but the nodes are 0..{nodes}")
        }
        Flaw::Size { problem } => write!(f, "with a size of {count} for `{name}`, {problem}"),
        Flaw::TooLarge => {
            write!(f, "with a size of {count} for `{name}`, the model is too large to allocate")
        }
    }
}

impl core::error::Error for Error {}

impl Table {
    /// The table of the points `(xs[k], ys[k])`. Each of the two is a `Vec` or a `&'static` slice.
    ///
    /// # Errors
    ///
    /// If they are empty or differ in length, a number is not finite, or the knots do not increase.
    pub fn new(xs: impl Into<Array>, ys: impl Into<Array>) -> Result<Self, Error> {
        Self::checked(xs.into(), ys.into()).map_err(Error::refused)
    }
}
