//! Names of variables and events, as the user wrote them.

use core::fmt;

use crate::storage::zeroed;

/// A variable or event, or one element of an array of them. It prints as `y`, `u[17]`, `u[2, 3]` or `p[3].u`.
///
/// A name can be compared with a handle: `name == Stairs::touch`. It equals an array's handle if
/// it is any element of that array.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name {
    text: &'static str,
    index: [isize; 2],
    dimensions: u8,
    places: [u8; 2],
}

impl Name {
    pub(crate) const fn scalar(text: &'static str) -> Self {
        Self { text, index: [0; 2], dimensions: 0, places: [0; 2] }
    }

    /// That of an element.
    pub(crate) const fn element(text: &'static str, index: [isize; 2], dimensions: u8) -> Self {
        Self { text, index, dimensions, places: [0; 2] }
    }

    /// The name without subscripts. An event with no label is named by its source text.
    #[must_use]
    pub fn base(&self) -> &'static str {
        self.text
    }

    /// The subscripts: none, one or two. For an event they are the indices of its loops.
    #[must_use]
    pub fn subscripts(&self) -> &[isize] {
        &self.index[..usize::from(self.dimensions)]
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Source text would run into the subscripts.
        let (text, gap) = (self.text, if self.text.contains([' ', '(']) { " at " } else { "" });
        match self.subscripts() {
            [] => f.pad(text),
            &[i, ref rest @ ..] if self.places[0] > 0 => {
                let cut = |place: u8| {
                    text.rmatch_indices('.')
                        .nth(usize::from(place).wrapping_sub(1))
                        .map_or(text.len(), |(at, _)| at)
                };
                let [first, second] = self.places.map(cut);
                write!(f, "{}[{i}", &text[..first])?;
                match rest {
                    [] => write!(f, "]{}", &text[first..]),
                    [j, ..] if first == second => write!(f, ", {j}]{}", &text[first..]),
                    [j, ..] => write!(f, "]{}[{j}]{}", &text[first..second], &text[second..]),
                }
            }
            [i] => write!(f, "{text}{gap}[{i}]"),
            [r, c, ..] => write!(f, "{text}{gap}[{r}, {c}]"),
        }
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The kinds of slots that have names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Kind {
    /// A `state`.
    State,
    /// An `input`.
    Input,
    /// A `discrete`.
    Discrete,
    /// An `algebraic`.
    Algebraic,
    /// A `let`.
    Let,
    /// A `when`, an `every` or an `at`.
    Event,
    /// A zero crossing.
    Crossing,
}

zeroed!(enum Kind::State);

/// A scalar or an array, and the slots that it takes.
#[derive(Clone, Copy, Debug)]
pub struct Declaration {
    /// The name, or the source text of something that has none.
    pub name: &'static str,
    /// The kind of its slots.
    pub kind: Kind,
    /// Its first slot.
    pub first: usize,
    /// The number of slots.
    pub len: usize,
    /// The number of subscripts in its elements' names.
    pub dimensions: u8,
    /// For each of those, how many words of the name follow it: `p[i].u[j]` has `[1, 0]`.
    pub places: [u8; 2],
    /// The subscripts of its first element.
    pub origin: [isize; 2],
    /// The length of a row, with two dimensions.
    pub columns: usize,
    /// Whether it is reported unasked: an event with a label, or a variable that can change.
    pub shown: bool,
    /// Whether its equation has been solved for a derivative whose factor may come to zero.
    pub has_mass: bool,
}

impl Declaration {
    pub(crate) fn slots(&self) -> core::ops::Range<usize> {
        self.first..self.first + self.len
    }

    /// The subscripts of the element in a slot.
    #[inline]
    pub(crate) fn subscripts(&self, slot: usize) -> [isize; 2] {
        let element = slot - self.first;
        let offset = match self.dimensions {
            0 => return [0; 2],
            1 => [element, 0],
            _ => [element / self.columns, element % self.columns],
        };
        [0, 1].map(|k| self.origin[k] + offset[k] as isize)
    }

    /// The number of values of each subscript.
    #[inline]
    pub(crate) fn lens(&self) -> [usize; 2] {
        [self.len / self.columns.max(1), self.columns]
    }

    /// The slot of an element, if there is one with these subscripts.
    #[inline]
    pub(crate) fn slot(&self, subscripts: [isize; 2]) -> Option<usize> {
        let [row, column] = [0, 1].map(|k| subscripts[k].wrapping_sub(self.origin[k]) as usize);
        let element =
            row.checked_mul(self.columns).filter(|_| column < self.columns)?.checked_add(column)?;
        (element < self.len).then(|| self.first + element)
    }

    #[inline]
    pub(crate) fn name_of(&self, slot: usize) -> Name {
        self.element(self.subscripts(slot))
    }

    /// The name of the element with some subscripts.
    #[inline]
    pub(crate) fn element(&self, index: [isize; 2]) -> Name {
        Name { text: self.name, index, dimensions: self.dimensions, places: self.places }
    }
}
