//! Writing out parts, so that later stages see one flat model.
//!
//! All that a part declares gets the part's name before its own, and an array of parts gives each a
//! further subscript. Its params, and the inputs that are given a value, become `let`s.

mod instance;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostics, counted, nearest};
use crate::syntax::{Item, MAX_NESTING, Part, Source, text};

/// The models of one `qss_model!`.
pub struct Library<'a> {
    sources: &'a [Source],
    /// The flat items of each that has been compiled, or none if it has errors.
    done: FxHashMap<String, Option<Vec<Item>>>,
}

impl<'a> Library<'a> {
    pub fn new(sources: &'a [Source]) -> Self {
        Self { sources, done: FxHashMap::default() }
    }

    fn find(&self, name: &str) -> Option<&'a Source> {
        self.sources.iter().find(|source| text(&source.name) == name)
    }

    /// The positions of the models, each after its parts unless it contains itself.
    pub fn order(&self) -> Vec<usize> {
        let (mut order, mut left) = (Vec::new(), Vec::from_iter(0..self.sources.len()));
        while !left.is_empty() {
            let waits = |&at: &usize| {
                let is_left =
                    |part: &Part| left.iter().any(|&k| self.sources[k].name == part.model);
                parts(&self.sources[at].items).any(is_left)
            };
            // Of those that all wait, one that contains itself reports the cause.
            let is_cyclic = |&at: &usize| {
                let source = &self.sources[at];
                parts(&source.items).any(|part| self.way_back(part, source).is_some())
            };
            let next =
                left.iter().position(|at| !waits(at)).or_else(|| left.iter().position(is_cyclic));
            order.push(left.remove(next.unwrap_or(0)));
        }
        order
    }

    /// The models through which a `part` leads back to `outer`, if it does.
    fn way_back(&self, part: &Part, outer: &Source) -> Option<Vec<String>> {
        let (mut ways, mut seen) = (vec![vec![text(&part.model)]], Vec::new());
        while let Some(way) = ways.pop() {
            let last = way[way.len() - 1].clone();
            if last == text(&outer.name) {
                return Some(way);
            }
            if let Some(source) = self.find(&last).filter(|_| !seen.contains(&last)) {
                ways.extend(
                    parts(&source.items).map(|part| [&way[..], &[text(&part.model)]].concat()),
                );
                seen.push(last);
            }
        }
        None
    }

    /// Keeps a model that has been compiled, for those that have it as a part.
    pub fn keep(&mut self, source: &Source, items: Option<Vec<Item>>) {
        self.done.entry(text(&source.name)).or_insert(items);
    }

    /// A model with its parts written out. One that cannot be is counted among what is lost.
    pub fn flatten(&self, source: &Source, errors: &mut Diagnostics) -> Source {
        let mut flat = Source { items: Vec::new(), ..source.clone() };
        for item in &source.items {
            flat.items.push(item.clone());
            if let Item::Part(part) = item {
                match self.instance(part, source, errors) {
                    Some(items) => flat.items.extend(items),
                    None => flat.lost.push(text(&part.name)),
                }
            }
        }
        flat
    }

    fn instance(&self, part: &Part, outer: &Source, errors: &mut Diagnostics) -> Option<Vec<Item>> {
        let Part { name, model, sizes, indices, .. } = part;
        let (what, help) = if let Some(way) = self.way_back(part, outer) {
            let what =
                format!("`{0}` contains itself: `{0}` -> `{1}`", outer.name, way.join("` -> `"));
            (
                what,
                "parts are written out when compiling; for a chain, use an array of parts".into(),
            )
        } else if self.find(&text(model)).is_none() {
            let names: Vec<_> = self.sources.iter().map(|source| text(&source.name)).collect();
            let help = match nearest(&text(model), names.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "a part is a model of the same `qss_model!`".into(),
            };
            (format!("cannot find a model `{model}`"), help)
        } else if !indices.is_empty() && indices.len() != sizes.len() {
            let what = format!("`{name}` has {}", counted(sizes.len(), "dimension"));
            (what, format!("write `part {name}[N] = |i| {model} {{ .. }};`"))
        } else {
            // The errors of a model have been reported with that.
            let items = self.done.get(&text(model))?.as_ref()?;
            if parts(items).all(|inner| inner.name.path.len() < MAX_NESTING) {
                return instance::write_out(part, items, errors);
            }
            (format!("this nests more than {MAX_NESTING} levels deep"), String::new())
        };
        errors.error(model.span(), what, help);
        None
    }
}

fn parts(items: &[Item]) -> impl Iterator<Item = &Part> {
    items.iter().filter_map(|item| if let Item::Part(part) = item { Some(part) } else { None })
}
