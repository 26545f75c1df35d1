//! Integer expressions in a normal form: sizes, ranges, subscripts and slots.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Add, Mul, Neg, Sub};

/// The index of a loop, a sum or an array. It also stands for the unknowns of a Newton solve,
/// which are bound in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndexId(pub usize);

/// A size that only rustc can evaluate. It is not negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SizeId(pub usize);

/// A `size`, or a `graph` and its number of edges. Only a run knows it, and it is not negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldId(pub usize);

/// An end of an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum End {
    From,
    To,
}

/// What a [`Grouping`] sorts, and by what.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sorted {
    EdgesByNode,
    /// The edges of hubs, by their leaf in the tree of a sum.
    EdgesByLeaf,
    /// Hubs, by the root of that tree.
    NodesByRoot,
}

/// A map from members to groups that a run has for one end of a graph, with its inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Grouping {
    pub graph: FieldId,
    pub end: End,
    pub sorted: Sorted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IntOp {
    /// Division by a positive number, rounding down.
    Quotient,
    /// Its remainder, which is never negative.
    Wrap,
    Least,
    Greatest,
    /// The group of a member. It lies below the second operand, as a remainder does.
    Group(Grouping),
    /// The number of members of a group, likewise.
    Degree(Grouping),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    Index(IndexId),
    Size(SizeId),
    Field(FieldId),
    Apply(IntOp, Box<[Int; 2]>),
}

/// A polynomial in atoms: the coefficient of each sorted product of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Int(pub BTreeMap<Vec<Atom>, i64>);

impl From<i64> for Int {
    fn from(value: i64) -> Self {
        Self((value != 0).then(|| (Vec::new(), value)).into_iter().collect())
    }
}

impl From<Atom> for Int {
    fn from(atom: Atom) -> Self {
        Self([(vec![atom], 1)].into())
    }
}

impl From<IndexId> for Int {
    fn from(index: IndexId) -> Self {
        Atom::Index(index).into()
    }
}

impl Atom {
    pub fn has_index(&self) -> bool {
        match self {
            Self::Index(_) => true,
            Self::Size(_) | Self::Field(_) => false,
            Self::Apply(_, sides) => sides.iter().any(Int::has_index),
        }
    }

    /// Whether it is looked up in a graph.
    pub fn is_lookup(&self) -> bool {
        matches!(self, Self::Apply(IntOp::Group(_) | IntOp::Degree(_), _))
    }

    fn is_never_negative(&self) -> bool {
        match self {
            Self::Index(_) => false,
            Self::Size(_)
            | Self::Field(_)
            | Self::Apply(IntOp::Wrap | IntOp::Group(_) | IntOp::Degree(_), _) => true,
            Self::Apply(IntOp::Greatest, sides) => sides.iter().any(Int::is_never_negative),
            Self::Apply(_, sides) => sides.iter().all(Int::is_never_negative),
        }
    }
}

impl Int {
    pub fn known(&self) -> Option<i64> {
        match self.0.last_key_value() {
            None => Some(0),
            Some((atoms, &value)) => atoms.is_empty().then_some(value),
        }
    }

    /// Whether it is plainly at least zero, whatever the sizes.
    pub fn is_never_negative(&self) -> bool {
        self.0
            .iter()
            .all(|(atoms, &factor)| factor > 0 && atoms.iter().all(Atom::is_never_negative))
    }

    pub fn has_index(&self) -> bool {
        self.0.keys().flatten().any(Atom::has_index)
    }

    /// Visits every atom, nested ones too.
    pub fn visit(&self, visitor: &mut impl FnMut(&Atom)) {
        for atom in self.0.keys().flatten() {
            visitor(atom);
            if let Atom::Apply(_, sides) = atom {
                sides.iter().for_each(|side| side.visit(visitor));
            }
        }
    }

    pub fn indices(&self) -> BTreeSet<IndexId> {
        let mut indices = BTreeSet::new();
        self.visit(&mut |atom| {
            if let Atom::Index(index) = atom {
                indices.insert(*index);
            }
        });
        indices
    }

    fn any(&self, test: impl Fn(&Atom) -> bool) -> bool {
        let mut any = false;
        self.visit(&mut |atom| any |= test(atom));
        any
    }

    /// The fields that it reads, with the graphs that it looks into.
    pub fn fields(&self) -> BTreeSet<FieldId> {
        let mut fields = BTreeSet::new();
        self.visit(&mut |atom| match atom {
            Atom::Field(field) => _ = fields.insert(*field),
            Atom::Apply(IntOp::Group(grouping) | IntOp::Degree(grouping), _) => {
                _ = fields.insert(grouping.graph)
            }
            _ => {}
        });
        fields
    }

    /// Whether it reads no field.
    pub fn is_fixed(&self) -> bool {
        !self.any(|atom| matches!(atom, Atom::Field(_)) || atom.is_lookup())
    }

    pub fn has_lookup(&self) -> bool {
        self.any(Atom::is_lookup)
    }

    /// Whether it can be evaluated here, given its indices and fields.
    pub fn can_be_tried(&self) -> bool {
        !self.any(|atom| matches!(atom, Atom::Size(_)) || atom.is_lookup())
    }

    pub fn is_known_but_for_indices(&self) -> bool {
        self.can_be_tried() && self.is_fixed()
    }

    /// Whether no indices are multiplied together or divided, and any wrapping is by a size. Where it
    /// `may_wrap`, it may look into a graph too.
    pub fn is_affine(&self, may_wrap: bool) -> bool {
        self.0.keys().all(|atoms| {
            let mut varying = atoms.iter().filter(|atom| atom.has_index());
            let plain = match varying.next() {
                Some(Atom::Apply(op, sides)) => {
                    may_wrap
                        && matches!(op, IntOp::Wrap | IntOp::Group(_) | IntOp::Degree(_))
                        && sides[0].is_affine(true)
                        && !sides[1].has_index()
                }
                _ => true,
            };
            plain && varying.next().is_none()
        })
    }

    /// `(a, b)` such that this is `a * index + b`, if `index` appears in no other way.
    pub fn split(&self, index: IndexId) -> Option<(Self, Self)> {
        let (mut factor, mut rest) = (Self::default(), Self::default());
        for (atoms, &value) in &self.0 {
            let mut others = atoms.clone();
            let position = atoms.iter().position(|atom| *atom == Atom::Index(index));
            position.map(|at| others.remove(at));
            if position.is_some() { &mut factor } else { &mut rest }.0.insert(others, value);
        }
        (!factor.indices().contains(&index) && !rest.indices().contains(&index))
            .then_some((factor, rest))
    }

    /// Rebuilds this from the inside out, with `replace` given each atom.
    pub fn map(&self, replace: &mut impl FnMut(&Atom) -> Option<Self>) -> Self {
        let mut sum = Self::default();
        for (atoms, &factor) in &self.0 {
            let mut product = Self::from(factor);
            for atom in atoms {
                product = product
                    * replace(atom).unwrap_or_else(|| match atom {
                        Atom::Apply(op, sides) => {
                            sides[0].map(replace).apply(*op, sides[1].map(replace))
                        }
                        _ => atom.clone().into(),
                    });
            }
            sum = sum + product;
        }
        sum
    }

    pub fn substitute(&self, values: &BTreeMap<IndexId, Self>) -> Self {
        self.map(&mut |atom| match atom {
            Atom::Index(index) => values.get(index).cloned(),
            _ => None,
        })
    }

    pub fn apply(self, op: IntOp, other: Self) -> Self {
        let at_least = |a: &Self, b: &Self| (a.clone() - b.clone()).is_never_negative();
        match (op, self.known(), other.known()) {
            (IntOp::Quotient, Some(a), Some(b @ 1..)) => a.div_euclid(b).into(),
            (IntOp::Wrap, Some(a), Some(b @ 1..)) => a.rem_euclid(b).into(),
            (IntOp::Quotient, _, Some(1)) => self,
            (IntOp::Least, ..) if at_least(&self, &other) => other,
            (IntOp::Least, ..) if at_least(&other, &self) => self,
            (IntOp::Greatest, ..) if at_least(&self, &other) => self,
            (IntOp::Greatest, ..) if at_least(&other, &self) => other,
            _ => Atom::Apply(op, Box::new([self, other])).into(),
        }
    }

    fn accumulate(&mut self, atoms: Vec<Atom>, value: i64) {
        crate::budget::spend(1 + atoms.len());
        let sum = self.0.remove(&atoms).unwrap_or(0).saturating_add(value);
        if sum != 0 {
            self.0.insert(atoms, sum.max(-i64::MAX));
        }
    }
}

impl<R: Into<Self>> Add<R> for Int {
    type Output = Self;
    fn add(mut self, other: R) -> Self {
        other.into().0.into_iter().for_each(|(atoms, value)| self.accumulate(atoms, value));
        self
    }
}

impl<R: Into<Self>> Sub<R> for Int {
    type Output = Self;
    fn sub(self, other: R) -> Self {
        self.add(other.into().neg())
    }
}

impl Neg for Int {
    type Output = Self;
    fn neg(self) -> Self {
        self.mul(-1)
    }
}

impl<R: Into<Self>> Mul<R> for Int {
    type Output = Self;
    fn mul(self, other: R) -> Self {
        let (other, mut product) = (other.into(), Self::default());
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let mut atoms = [left.as_slice(), right].concat();
                atoms.sort();
                product.accumulate(atoms, a.saturating_mul(*b));
            }
        }
        product
    }
}

/// The range of an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binder {
    pub name: String,
    pub start: Int,
    /// One past the last value.
    pub end: Int,
    /// The group that it keeps to, if it runs over the edges of one node.
    pub among: Option<Among>,
}

/// The members of one group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Among {
    pub grouping: Grouping,
    pub group: Int,
    /// The number of groups.
    pub groups: Int,
}

impl Among {
    /// The group that an index is in.
    pub fn group_of(&self, index: IndexId) -> Int {
        Int::from(index).apply(IntOp::Group(self.grouping), self.groups.clone())
    }

    /// The number of members.
    pub fn degree(&self) -> Int {
        self.group
            .clone()
            .apply(IntOp::Degree(self.grouping), Int::from(Atom::Field(self.grouping.graph)) + 1)
    }
}

impl Binder {
    /// The indices that its range and its group read.
    pub fn reads(&self) -> BTreeSet<IndexId> {
        let ints =
            [&self.start, &self.end].into_iter().chain(self.among.iter().map(|among| &among.group));
        ints.flat_map(Int::indices).collect()
    }
}

/// All indices of a model. A range may read the indices before it.
#[derive(Clone, Default)]
pub struct Binders(Vec<Binder>);

impl std::ops::Index<IndexId> for Binders {
    type Output = Binder;
    fn index(&self, index: IndexId) -> &Binder {
        &self.0[index.0]
    }
}

impl Binders {
    pub fn fresh(&mut self, name: &str, start: Int, end: Int) -> IndexId {
        self.add(Binder { name: name.to_owned(), start, end, among: None })
    }

    pub fn add(&mut self, binder: Binder) -> IndexId {
        self.0.push(binder);
        IndexId(self.0.len() - 1)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Binder> {
        self.0.iter()
    }

    /// The loops that it takes to reach the values of some indices from within those of `outer`: those
    /// indices, and all that their ranges and groups read. The outermost comes first.
    pub fn loops(
        &self,
        indices: impl IntoIterator<Item = IndexId>,
        outer: &[IndexId],
    ) -> Vec<IndexId> {
        let (mut all, mut todo) = (BTreeSet::new(), Vec::from_iter(indices));
        while let Some(index) = todo.pop() {
            if !outer.contains(&index) && all.insert(index) {
                todo.extend(self[index].reads());
            }
        }
        all.into_iter().collect()
    }

    /// The indices given and those that their ranges read, outermost first.
    pub fn closure(&self, indices: impl IntoIterator<Item = IndexId>) -> Vec<IndexId> {
        let (mut all, mut todo) = (BTreeSet::new(), Vec::from_iter(indices));
        while let Some(index) = todo.pop() {
            if all.insert(index) {
                todo.extend(self[index].start.indices().union(&self[index].end.indices()));
            }
        }
        all.into_iter().collect()
    }

    /// Two expressions that are not negative exactly when `index` is in its range.
    pub fn limits(&self, index: IndexId) -> [Int; 2] {
        [Int::from(index) - self[index].start.clone(), self[index].end.clone() - 1 - index]
    }

    /// The least and greatest value of an affine expression over all indices, or wider.
    pub fn interval(&self, int: &Int) -> (Int, Int) {
        (-self.greatest(&-int.clone()), self.greatest(int))
    }

    fn greatest(&self, int: &Int) -> Int {
        // Wrapped parts are bounded one by one, and then indices from the innermost out.
        let mut bound = Int::default();
        for (atoms, &factor) in &int.0 {
            let term = Int([(atoms.clone(), factor)].into());
            let at = |top: bool| {
                term.map(&mut |atom| match atom {
                    Atom::Apply(op, sides)
                        if atom.is_lookup() || (*op == IntOp::Wrap && atom.has_index()) =>
                    {
                        Some(if top { sides[1].clone() - 1 } else { 0.into() })
                    }
                    _ => None,
                })
            };
            bound = bound + at(factor > 0);
        }
        let Some(&index) = bound.indices().last() else {
            return bound;
        };
        let Binder { start, end, .. } = &self[index];
        let at = |value: Int| self.greatest(&bound.substitute(&[(index, value)].into()));
        match bound.split(index) {
            Some((factor, _)) if factor.is_never_negative() => at(end.clone() - 1),
            Some((factor, _)) if (-factor.clone()).is_never_negative() => at(start.clone()),
            _ => at(start.clone()).apply(IntOp::Greatest, at(end.clone() - 1)),
        }
    }

    /// Whether an affine expression is plainly at least zero for all values of the indices.
    pub fn is_never_negative(&self, int: &Int) -> bool {
        int.is_affine(true) && self.interval(int).0.is_never_negative()
    }

    /// The first value and the length of a range that holds `index` whatever the outer indices.
    pub fn extent(&self, index: IndexId) -> (Int, Int) {
        let (first, last) = self.interval(&index.into());
        (first.clone(), (last + 1 - first).apply(IntOp::Greatest, 0.into()))
    }
}
