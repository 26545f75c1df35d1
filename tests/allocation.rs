//! Nothing is allocated from the start of a simulation to its end.
#![allow(unsafe_code)]

#[path = "../examples/models/papers.rs"]
mod papers;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fmt::Write;

use papers::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: both calls are passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

fn run<M: Model + Default>(method: impl Method, end: f64, text: &mut String) {
    let mut sim = Simulation::new(M::default(), method, quantum(1e-3)).unwrap();
    while sim.advance_to_event(end).unwrap() != Outcome::Reached {}
    assert!(sim.stats().steps > 0);
    write!(text, "{}", sim.advance_to(-1.0).unwrap_err()).unwrap();
}

#[test]
fn a_run_allocates_nothing() {
    let mut text = String::new();
    assert_eq!(allocations(|| text.reserve(1000)), 1);
    assert_eq!(allocations(|| run::<Lotka>(Qss3, 300.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<Stairs>(Liqss2, 10.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<Surge>(Qss2, 0.1, &mut text)), 0);
    assert_eq!(allocations(|| run::<StiffLine>(Cqss, 5.0, &mut text)), 0);
}
