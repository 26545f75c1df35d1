//! What a model consists of, and who reads what.

use super::{
    AlgebraicId, BlockId, ConstantId, CrossingId, Data, Declaration, DiscreteId, EventId, FlowId,
    InputId, Model, PartialId, StateId,
};
use crate::math::Real;
use crate::storage::Size;

/// The structure of a model. Functions that a model has no use for keep their defaults.
#[allow(unused_variables)]
pub trait Structure: Sized + 'static {
    /// The number type.
    type Real: Real;
    /// What a run takes from its fields beside numbers.
    type Data: Data;
    /// The states.
    type States: Size;
    /// The inputs.
    type Inputs: Size;
    /// The discrete variables.
    type Discretes: Size;
    /// The algebraic unknowns.
    type Algebraics: Size;
    /// The blocks of constraints.
    type Blocks: Size;
    /// The unknowns of the largest block.
    type Unknowns: Size;
    /// The partial sums of the reductions.
    type Partials: Size;
    /// The flows.
    type Flows: Size;
    /// The divisors.
    type Divisors: Size;
    /// The zero crossings.
    type Crossings: Size;
    /// The events.
    type Events: Size;
    /// The first of those, which have no handler and only make the event of an `after` due.
    type Causes: Size;
    /// The `delay`s. Each has an input and a zero crossing, which come last in the same order.
    type Delays: Size;
    /// The parameters and what is computed from them.
    type Constants: Size;

    /// The states and discrete variables if the model has units, else nothing.
    type Origins: Size;
    /// One of its units as a model of its own, or a [`Blank`](super::Blank) if it has none.
    type Unit: Model<Real = Self::Real, Data = Self::Data>;

    /// How it falls into independent units.
    const UNITS: Units<'static> = Units::NONE;
    /// Everything with a name, sorted by kind and slot.
    const DECLARATIONS: &'static [Declaration] = &[];
    /// The text of [`describe`](super::describe).
    const DESCRIPTION: &'static str = "";
    /// The reductions, in the order of their slots.
    const REDUCTIONS: &'static [Tree] = &[];
    /// Whether the right-hand sides are affine in states and inputs, with fixed coefficients.
    const IS_LINEAR: bool = false;

    /// Whether any size is a field, so that a handle is a declaration and subscripts in place of a slot.
    const HAS_SIZES: bool = false;

    /// [`Structure::UNITS`] in a run.
    #[inline(always)]
    fn units(data: &Self::Data) -> Units<'_> {
        Self::UNITS
    }
    /// [`Structure::DECLARATIONS`] in a run.
    #[inline(always)]
    fn declarations(data: &Self::Data) -> &[Declaration] {
        Self::DECLARATIONS
    }
    /// [`Structure::REDUCTIONS`] in a run.
    #[inline(always)]
    fn reductions(data: &Self::Data) -> &[Tree] {
        Self::REDUCTIONS
    }
    /// Whether a zero crossing switches a piecewise expression, and so may slide instead of piling up.
    fn is_switch(data: &Self::Data, id: CrossingId) -> bool {
        false
    }
    /// Whether a switch could slide along the threshold of an event.
    fn is_watched(data: &Self::Data, id: CrossingId) -> bool {
        false
    }
    /// The named values of a discrete variable. If it has none, it can be any number.
    #[inline(always)]
    fn named_values(data: &Self::Data, id: DiscreteId) -> &'static [&'static str] {
        &[]
    }
    /// Where an error in the slope of a state ends up.
    fn feedback(data: &Self::Data, id: StateId) -> Feedback {
        Feedback::Loop
    }
    /// Tells of the states that a signal reads.
    fn states_of_signal<R: Readers<Self>>(readers: &mut R, id: CrossingId) {}
    /// Tells of the states that the equation of one of those reads.
    fn states_of_equation<R: Readers<Self>>(readers: &mut R, id: StateId) {}
    /// Tells of the blocks and the other states that read a quantized state.
    fn readers_of_q<R: Readers<Self>>(readers: &mut R, id: StateId) {}
    /// Tells of the zero crossings that read a state.
    fn readers_of_x<R: Readers<Self>>(readers: &mut R, id: StateId) {}
    /// Tells of the readers of an input.
    fn readers_of_input<R: Readers<Self>>(readers: &mut R, id: InputId) {}
    /// Tells of the readers of a discrete variable.
    fn readers_of_discrete<R: Readers<Self>>(readers: &mut R, id: DiscreteId) {}
    /// Tells of the readers of an algebraic unknown's polynomial.
    fn readers_of_unknown<R: Readers<Self>>(readers: &mut R, id: AlgebraicId) {}
    /// Tells of the readers of all unknowns of a block, if a switch could slide.
    fn readers_of_block<R: Readers<Self>>(readers: &mut R, id: BlockId) {}
    /// Tells of the readers of a flow.
    fn readers_of_flow<R: Readers<Self>>(readers: &mut R, id: FlowId) {}
    /// Tells of the readers of a reduction.
    fn readers_of_reduction<R: Readers<Self>>(readers: &mut R, id: PartialId) {}
    /// Tells of the readers of a zero crossing's mode.
    fn readers_of_mode<R: Readers<Self>>(readers: &mut R, id: CrossingId) {}
}

/// Receives whatever reads something that has changed. It may hear of one reader twice.
#[allow(unused_variables)]
pub trait Readers<M: Structure> {
    /// The data of the model.
    fn data(&self) -> &M::Data;
    /// The number of the unit, in a model that is one.
    fn unit(&self) -> usize;
    /// The mode of a zero crossing, so that readers in a branch that is not taken can be skipped.
    fn mode(&self, id: CrossingId) -> f64;
    /// A state's right-hand side reads it.
    fn state(&mut self, id: StateId) {}
    /// A block of constraints reads it.
    fn block(&mut self, id: BlockId) {}
    /// The terms of a leaf of a reduction read it.
    fn partial(&mut self, id: PartialId) {}
    /// A flow reads it.
    fn flow(&mut self, id: FlowId) {}
    /// A zero crossing reads it.
    fn crossing(&mut self, id: CrossingId) {}
    /// The same, but its signal only adds it, with this `weight`. It is a scalar that a whole array of them reads.
    #[inline(always)]
    fn shifted(&mut self, id: CrossingId, weight: f64) {
        self.crossing(id);
    }
    /// A constant, for such a weight.
    #[inline(always)]
    fn constant(&self, id: ConstantId) -> f64 {
        f64::NAN
    }
    /// The condition of a `when` reads it.
    fn condition(&mut self, id: EventId) {}
    /// It is the timer of an `every`, an `at` or an `after`.
    fn timer(&mut self, id: EventId) {}
}

/// Where an error in the slope of a state ends up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feedback {
    /// In that state alone.
    Unread,
    /// In other equations or in conditions, but never back in its own.
    Read,
    /// It may come back, round a loop of any length.
    Loop,
}

/// The partial sums of one reduction: its leaves, and then a sum of each four in turn, counted from the root.
#[derive(Clone, Copy, Debug)]
pub struct Tree {
    /// The slot of its first leaf.
    pub first: usize,
    /// The slot of its root, which is its last.
    pub root: usize,
    /// The number of its leaves.
    pub leaves: usize,
    /// Whether equations read it, along q. If not, zero crossings do, along x.
    pub is_quantized: bool,
}

impl Tree {
    const WIDTH: usize = 4;

    /// The one with some leaves, from the slot `first` on.
    #[must_use]
    pub const fn new(first: usize, leaves: usize, is_quantized: bool) -> Self {
        Self {
            first,
            root: first + leaves + (leaves + 1) / (Self::WIDTH - 1) - 1,
            leaves,
            is_quantized,
        }
    }

    /// The one among `all` that has a slot.
    #[inline]
    pub(crate) fn holding(all: &[Self], slot: usize) -> Option<Self> {
        all.get(all.partition_point(|tree| tree.root < slot))
            .copied()
            .filter(|tree| tree.first <= slot)
    }

    /// The slots that one adds up, which lie before it, unless it is a leaf.
    #[inline(always)]
    pub(crate) fn children(self, slot: usize) -> Option<core::ops::Range<usize>> {
        let end = (slot >= self.first + self.leaves)
            .then(|| self.root - Self::WIDTH * (self.root - slot))?;
        Some(end.saturating_sub(Self::WIDTH).max(self.first)..end)
    }

    #[inline(always)]
    pub(crate) fn parent(self, slot: usize) -> Option<usize> {
        Some(self.root - (self.root - slot).checked_sub(1)? / Self::WIDTH)
    }
}

/// Where one slot of a unit lies in the whole model.
#[derive(Clone, Copy, Debug)]
pub struct UnitSlot {
    /// The slot of the first unit.
    pub first: usize,
    /// Whether each unit has a slot of its own, following the first. If not, all share that one.
    pub is_own: bool,
}

/// The elements of a model's arrays, where they interact only through what events and the
/// host change. There is a [`UnitSlot`] for each slot of [`Structure::Unit`].
#[derive(Clone, Copy, Debug)]
pub struct Units<'a> {
    /// The number of units, or zero if the model is not of this kind.
    pub count: usize,
    /// The slots of the states.
    pub states: &'a [UnitSlot],
    /// The slots of the inputs.
    pub inputs: &'a [UnitSlot],
    /// The slots of the discrete variables.
    pub discretes: &'a [UnitSlot],
    /// The slots of the flows.
    pub flows: &'a [UnitSlot],
    /// The slots of the zero crossings.
    pub crossings: &'a [UnitSlot],
    /// The slots of the events.
    pub events: &'a [UnitSlot],
    /// The slots of the constants.
    pub constants: &'a [UnitSlot],
    /// Whether nothing passes from one unit to another. If not, handlers do that, and only at events.
    pub are_independent: bool,
    /// Whether the events of a unit have labels.
    pub are_labelled: bool,
    /// Whether no handler calls Rust code, so that the run could be made again unnoticed.
    pub can_replay: bool,
}

impl Units<'_> {
    /// Those of a model without any.
    pub const NONE: Self = Self {
        count: 0,
        states: &[],
        inputs: &[],
        discretes: &[],
        flows: &[],
        crossings: &[],
        events: &[],
        constants: &[],
        are_independent: false,
        are_labelled: false,
        can_replay: false,
    };

    /// The zero crossings of the same unit as `id`, or all the shared ones if it is shared.
    #[inline(always)]
    pub(crate) fn crossings_beside(self, id: CrossingId) -> impl Iterator<Item = CrossingId> {
        let own = self.crossings.iter().filter(|slot| slot.is_own);
        let unit = own.map(|slot| id.0.wrapping_sub(slot.first)).find(|&unit| unit < self.count);
        let beside = self.crossings.iter().filter(move |slot| slot.is_own == unit.is_some());
        beside.map(move |slot| CrossingId(slot.first + unit.unwrap_or(0)))
    }
}

impl UnitSlot {
    /// The slot of a unit.
    #[inline(always)]
    pub(crate) const fn of_unit(self, unit: usize) -> usize {
        if self.is_own { self.first + unit } else { self.first }
    }
}
