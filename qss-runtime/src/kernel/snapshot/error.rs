//! Why a run cannot go on from a snapshot.

use core::fmt;

use crate::kernel::Error;

/// The bytes of a name that an error keeps. It has no heap, since [`Error`] is `Copy`.
const KEPT: usize = 62;

/// What is wrong with a [`Snapshot`](super::Snapshot). Its text names the entry at fault.
#[derive(Clone, Copy, PartialEq)]
pub struct SnapshotError {
    problem: Problem,
    name: [u8; KEPT],
    len: u8,
    is_cut: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Problem {
    /// The name is that of its model, which is not this one.
    OtherModel(&'static str),
    /// The entry is not in this section, or is there and not in the model.
    Missing(&'static str),
    Unknown(&'static str),
    /// The entry is not as this rule says.
    Broken(&'static str),
    /// The equation or condition of this name is not finite.
    NoValue,
    Failed,
}

impl Problem {
    /// The error for the entry with this `name`.
    pub fn of(self, name: &str) -> Error {
        let len = (0..=KEPT.min(name.len())).rfind(|&at| name.is_char_boundary(at)).unwrap_or(0);
        let mut kept = [0; KEPT];
        kept[..len].copy_from_slice(&name.as_bytes()[..len]);
        Error::Snapshot(SnapshotError {
            problem: self,
            name: kept,
            len: len as u8,
            is_cut: len < name.len(),
        })
    }
}

/// Refuses the entry `name` unless it `holds` to a `rule`.
pub fn require(holds: bool, name: &str, rule: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Problem::Broken(rule).of(name)) }
}

impl fmt::Display for SnapshotError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ADVICE: &str =
            "it is damaged, or was taken of another version of the model or with other sizes";
        let name = str::from_utf8(&self.name[..self.len.into()]).unwrap_or_default();
        let cut = if self.is_cut { "..." } else { "" };
        match self.problem {
            Problem::OtherModel(own) => {
                write!(f, "the snapshot is of the model `{name}{cut}`, and cannot resume `{own}`")
            }
            Problem::Missing(section) => {
                write!(f, "`{name}{cut}` is missing from the {section} of the snapshot; {ADVICE}")
            }
            Problem::Unknown(section) => write!(
                f,
                "`{name}{cut}` is among the {section} of the snapshot, but not of the model; {ADVICE}"
            ),
            Problem::Broken(rule) => write!(f, "`{name}{cut}` in the snapshot must {rule}"),
            Problem::NoValue => write!(
                f,
                "`{name}{cut}` has no finite derivative or value at the states of the snapshot; if one of them has \
                 strayed out of a domain, as below 0 under a root, resume at the old tolerance, and `set` that state \
                 right before `set_tolerance`"
            ),
            Problem::Failed => write!(
                f,
                "the snapshot was taken after the run of `{name}{cut}` had failed; resume from an earlier one"
            ),
        }
    }
}

impl fmt::Debug for SnapshotError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl core::error::Error for SnapshotError {}
