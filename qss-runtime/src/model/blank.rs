//! The model with nothing in it.

use core::marker::PhantomData;

use super::{Data, Equations, Hints, Interface, Quantized, Structure, Tape};
use crate::math::Real;
use crate::storage::{Empty, One};

/// It stands for the unit of a model that has none. The model cannot stand in for that itself: there
/// are arrays of many units, and rustc lays them out even where they are never used.
#[derive(Debug)]
pub struct Blank<T, D>(PhantomData<(T, D)>);

impl<T: Real, D: Data> Structure for Blank<T, D> {
    type Real = T;
    type Data = D;
    type States = Empty;
    type Inputs = Empty;
    type Discretes = Empty;
    type Algebraics = Empty;
    type Blocks = Empty;
    type Unknowns = Empty;
    type Partials = Empty;
    type Flows = Empty;
    type Divisors = Empty;
    type Crossings = Empty;
    type Events = Empty;
    type Causes = Empty;
    type Delays = Empty;
    type Constants = Empty;
    type Origins = Empty;
    type Unit = Self;
}

impl<T: Real, D: Data> Equations for Blank<T, D> {}
impl<T: Real, D: Data> Quantized for Blank<T, D> {}
impl<T, D> Hints for Blank<T, D> {}
impl<T: Real, D: Data> Interface for Blank<T, D> {}

impl<T: Real, D: Data> Tape for Blank<T, D> {
    type Group = Self;
    type Groups = One;
    type Columns = Empty;
    type Matrix = Empty;
    type IfSliding = Empty;
    type Surfaces = Empty;
    type Pushes = Empty;
    type IfLarge = Empty;
    type Tiles = Empty;
    type TileSums = Empty;
    type IfTiled = Empty;
}
