//! The next times of a number of components that is only known at run time.

use alloc::vec;
use alloc::vec::Vec;

/// A time, and the component that has it.
type Entry = (f64, usize);

const IDLE: Entry = (f64::INFINITY, 0);

/// A binary tree of minima with its root at 1 and the components as leaves. Ties go to the lowest.
#[derive(Default)]
pub(super) struct Schedule {
    tree: Vec<Entry>,
}

impl Schedule {
    /// Makes room for `len` components. If it has to grow, all of them become idle.
    pub fn reserve(&mut self, len: usize) {
        if 2 * len > self.tree.len() {
            self.tree = vec![IDLE; 2 * len.next_power_of_two()];
        }
    }

    pub fn get(&self, component: usize) -> f64 {
        self.tree[self.tree.len() / 2 + component].0
    }

    pub fn set(&mut self, component: usize, time: f64) {
        let mut node = self.tree.len() / 2 + component;
        self.tree[node] = (time, component);
        while node > 1 {
            node /= 2;
            let (left, right) = (self.tree[2 * node], self.tree[2 * node + 1]);
            let least = if right.0 < left.0 { right } else { left };
            if core::mem::replace(&mut self.tree[node], least) == least {
                break;
            }
        }
    }

    /// The earliest time and its component, unless all are idle.
    pub fn first(&self) -> Option<Entry> {
        self.tree.get(1).copied().filter(|entry| entry.0 < f64::INFINITY)
    }
}
