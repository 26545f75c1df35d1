//! The step limit of one call, and who uses it up.

use super::{Action, Clock, Error};
use crate::model::{self, Declaration, Kind};

/// The number of candidates. One that makes more than a fifth of the transitions is among them.
const CANDIDATES: usize = 4;
/// A switch counts as this many steps, because it causes the steps that follow it.
const WEIGHT_OF_A_SWITCH: u64 = 4;

/// A variable, zero crossing or event, and a count.
type Candidate = (Kind, usize, u64);

/// The transitions that a call has made, and a count of the busiest (Misra and Gries 1982).
pub struct Budget {
    limit: u64,
    spent: u64,
    /// It is only kept under a limit.
    busiest: Option<[Candidate; CANDIDATES]>,
}

impl Budget {
    #[inline(always)]
    pub fn new(limit: u64) -> Self {
        Self { limit, spent: 0, busiest: None }
    }

    #[inline(always)]
    pub fn is_spent(&self) -> bool {
        self.spent == self.limit
    }

    #[inline(never)]
    pub fn spend(&mut self, action: Action) {
        self.spent += 1;
        let (kind, slot) = action.subject();
        let weight = if matches!(action, Action::Switch(_) | Action::Fire(_)) {
            WEIGHT_OF_A_SWITCH
        } else {
            1
        };
        let busiest = self.busiest.get_or_insert([(kind, slot, 0); CANDIDATES]);
        let own = busiest.iter().position(|entry| (entry.0, entry.1) == (kind, slot));
        match own.or_else(|| busiest.iter().position(|entry| entry.2 == 0)) {
            Some(place) => busiest[place] = (kind, slot, busiest[place].2 + weight),
            None => busiest.iter_mut().for_each(|entry| entry.2 = entry.2.saturating_sub(weight)),
        }
    }

    #[cold]
    pub fn error(&self, names: &[Declaration], clock: &Clock) -> Error {
        // A limit is at least one, so something has been noted.
        let busiest = self.busiest.iter().flatten().max_by_key(|entry| entry.2);
        let &(kind, slot, _) = busiest.unwrap_or(&(Kind::State, 0, 0));
        let is_switch = matches!(kind, Kind::Crossing | Kind::Event);
        Error::StepLimit {
            limit: self.limit,
            time: clock.now,
            stepping: clock.stepping,
            busiest: model::name_in(names, kind, slot),
            is_switch,
        }
    }
}
