//! The names by which the entries of a snapshot find their slots.
//!
//! What has no label is named by its source text, in which spacing does not count. If several have one name,
//! the second is `name #2`, and so on. A name that is not found may have one that differs only in its numbers and brackets.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::error::{Problem, require};
use super::format::Section;
use super::meaning::meaning;
use crate::kernel::Error;
use crate::model::{Name, Signal};

/// Names the entries of one section in turn.
#[derive(Default)]
struct Names(BTreeMap<String, usize>);

impl Names {
    fn next(&mut self, name: Name) -> String {
        let name = name.to_string();
        let count = self.0.entry(unspaced(&name)).or_default();
        *count += 1;
        if *count == 1 { name } else { format!("{name} #{count}") }
    }
}

fn unspaced(name: &str) -> String {
    name.split_whitespace().collect()
}

/// Fills a section.
pub struct Writer<'a, T>(&'a mut Section<T>, Names);

impl<'a, T> Writer<'a, T> {
    pub fn of(section: &'a mut Section<T>) -> Self {
        Self(section, Names::default())
    }

    pub fn put(&mut self, name: Name, entry: T) {
        self.0.0.push((self.1.next(name), entry));
    }
}

/// Takes the entries of a section, each once.
pub struct Reader<'a, T> {
    title: &'static str,
    section: &'a Section<T>,
    left: BTreeMap<String, &'a (String, T)>,
    names: Names,
    /// The keys of the entries, the last first, by their meaning. It is made when a name is first not found.
    by_meaning: Option<BTreeMap<String, Vec<String>>>,
}

impl<'a, T> Reader<'a, T> {
    pub fn of(section: &'a Section<T>, title: &'static str) -> Result<Self, Error> {
        let mut left = BTreeMap::new();
        for entry in &section.0 {
            require(left.insert(unspaced(&entry.0), entry).is_none(), &entry.0, "come only once")?;
        }
        Ok(Self { title, left, names: Names::default(), by_meaning: None, section })
    }

    pub fn take(&mut self, name: Name) -> Result<&'a (String, T), Error> {
        let name = self.names.next(name);
        let found = self.left.remove(&unspaced(&name)).or_else(|| self.take_alike(&name));
        found.ok_or_else(|| Problem::Missing(self.title).of(&name))
    }

    /// The first entry that is left of those that mean what `name` does.
    fn take_alike(&mut self, name: &str) -> Option<&'a (String, T)> {
        let sense = |name: &str| meaning(name.split(" #").next().unwrap_or(name));
        let all = self.by_meaning.get_or_insert_with(|| {
            let mut all = BTreeMap::<_, Vec<_>>::new();
            self.section
                .0
                .iter()
                .rev()
                .for_each(|(name, _)| all.entry(sense(name)).or_default().push(unspaced(name)));
            all
        });
        let keys = all.get_mut(&sense(name))?;
        core::iter::from_fn(|| keys.pop()).find_map(|key| self.left.remove(&key))
    }

    /// Refuses any that is left.
    pub fn finish(self) -> Result<(), Error> {
        self.left
            .values()
            .next()
            .map_or(Ok(()), |(name, _)| Err(Problem::Unknown(self.title).of(name)))
    }
}

/// Whether a signal is that of an `every` or an `at`. That of an `after` is not stored, since it follows from the
/// times that are pending.
pub fn is_timer(signal: &Signal) -> bool {
    matches!(signal, Signal::Timer { .. } | Signal::Alarm(_))
}
