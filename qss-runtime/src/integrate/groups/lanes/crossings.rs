//! What the lanes find of the zero crossings of their units, within the steps that they have chosen.

use super::super::signal_series::SignalSeries;
use super::{FEWEST, Fixed, LANES, Row};
use crate::math::Stair;
use crate::math::dense::{ROWS, Root, Rows};
use crate::math::vectors::Block;
use crate::model::Model;
use crate::storage::{Each, owner};

/// The fields are those of [`Lane`](super::Lane), but `rooted` is one more than the slot.
pub(super) struct Found<U: Model> {
    pub enough: Row,
    pub leaves: Each<U::Crossings, Row>,
    pub root: Root<LANES>,
    pub rooted: Row,
    /// The series that `root` is of.
    sought: [Row; ROWS],
}

owner!([U: Model] Found<U> { enough, leaves, root, rooted, sought });

impl<U: Model> Found<U> {
    /// Follows the signals `along` the steps. Those are not shortened to a span of `least` or less, and the lanes have made some
    /// `steps` before. Returns one where a step stands whole, and no signal may leave its cell in it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn follow(
        &mut self,
        fixed: &Fixed<U>,
        mut along: SignalSeries<LANES>,
        least: Block<LANES>,
        steps: &Row,
    ) -> Block<LANES> {
        let (span, mut enough) = (along.span, Block::all(f64::INFINITY));
        for signals in U::LAYOUT.signals.iter().filter(|_| U::LAYOUT.are_signals_affine) {
            let (modes, awake) =
                (Block(fixed.modes.as_ref()[signals.first]), fixed.awake.as_ref()[signals.first]);
            let own = along.span_to_edge(signals, signals.column * LANES, modes);
            enough = own.lesser(enough).or_else(|lane| awake[lane] > 0.0, enough);
        }
        let shortens =
            |lane: usize| (enough.0[lane] < span.0[lane]) & (enough.0[lane] > least.0[lane]);
        let mut is_quiet = Block::all(1.0).only(|lane| !shortens(lane));
        (along.span, self.enough) = (enough.or_else(shortens, span), enough.0);

        // Mostly one signal of a unit is about to cross, but not the same in all lanes. So the first of each is put in one row.
        let (mut rooted, mut edge) = (Block::<LANES>::ZERO, Block::ZERO);
        for signals in U::LAYOUT.signals {
            let (slot, at) = (signals.first, signals.column * LANES);
            let (modes, awake) =
                (Block(fixed.modes.as_ref()[slot]), Block(fixed.awake.as_ref()[slot]));
            let leaves = along.may_leave(signals, at, modes) * awake;
            (self.leaves.as_mut()[slot], is_quiet) =
                (leaves.0, is_quiet.only(|lane| leaves.0[lane] == 0.0));
            let is_new =
                |lane: usize| (fixed.on_edge.as_ref()[slot][lane] == 0.0) | (steps[lane] > 0.0);
            let sought =
                leaves.only(|lane| is_new(lane) & (rooted.0[lane] == 0.0) & (span.0[lane] > 0.0));
            if signals.is_affine && signals.stair != Stair::Knots && sought.exceeds(0.0) {
                let is_sought = |lane: usize| sought.0[lane] > 0.0;
                rooted = Block::all((slot + 1) as f64).or_else(is_sought, rooted);
                edge = along.edge_ahead(signals, at, modes).or_else(is_sought, edge);
                for (k, row) in self.sought[..=along.degree].iter_mut().enumerate() {
                    *row = along.tape.term(k, at).or_else(is_sought, Block(*row)).0;
                }
            }
        }
        self.rooted = [0.0; LANES];
        if rooted.0.iter().filter(|&&slot| slot > 0.0).count() >= FEWEST {
            let series = Rows { data: self.sought.as_flattened(), width: LANES };
            (self.root, self.rooted) = (series.root(0, along.degree, edge, rooted), rooted.0);
        }
        is_quiet
    }
}
