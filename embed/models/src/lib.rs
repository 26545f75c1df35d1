//! The models and runs that every target shares.
//!
//! Each run is a control loop that gives a fingerprint of all the bits that it read.
#![no_std]

pub mod belt;
pub mod oven;
pub mod pendulum;

use core::mem::MaybeUninit;

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

use pendulum::Pendulum;

/// Memory for the simulations of all runs.
pub struct Places {
    explicit: MaybeUninit<Simulation<Pendulum, Qss3>>,
    implicit: MaybeUninit<Simulation<Pendulum, Liqss2>>,
    grouped: MaybeUninit<Simulation<Pendulum, Auto>>,
    belt: belt::Place,
    oven: oven::Place,
}

impl Places {
    /// Before any run.
    pub const EMPTY: Self = Self {
        explicit: MaybeUninit::uninit(),
        implicit: MaybeUninit::uninit(),
        grouped: MaybeUninit::uninit(),
        belt: MaybeUninit::uninit(),
        oven: MaybeUninit::uninit(),
    };

    /// Makes the runs, the oven's last.
    pub fn run_all(&mut self) -> Result<[Fingerprint; 5], Error> {
        Ok([
            pendulum::run(&mut self.explicit)?,
            pendulum::run(&mut self.implicit)?,
            pendulum::run(&mut self.grouped)?,
            belt::run(&mut self.belt)?,
            oven::run(&mut self.oven)?,
        ])
    }
}

/// A hash of numbers. A change in one of them always changes it.
#[derive(Clone, Copy, Default)]
pub struct Fingerprint(pub u64);

impl Fingerprint {
    fn add(&mut self, bits: u64) {
        self.0 = (self.0 ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    }
}

/// A line of 16 hexadecimal digits. `core::fmt` would add to the size that is being measured.
pub fn line(number: u64) -> [u8; 17] {
    core::array::from_fn(|k| match k {
        16 => b'\n',
        _ => b"0123456789abcdef"[(number >> (60 - 4 * k)) as usize % 16],
    })
}

/// Advances towards `time` as far as the step limit allows, and tells whether it got there.
pub fn catch_up<M: Model, K: Method>(sim: &mut Simulation<M, K>, time: f64) -> Result<bool, Error> {
    match sim.advance_to(time) {
        Ok(_) => Ok(true),
        Err(Error::StepLimit { .. }) => Ok(false),
        Err(error) => Err(error),
    }
}
