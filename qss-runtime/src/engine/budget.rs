//! The step limit of one call, and who uses it up.

use super::Did;
use crate::error::Error;
use crate::model::{self, Model};
use crate::name::Kind;

/// The number of candidates. One that makes more than a fifth of the transitions is among them.
const CANDIDATES: usize = 4;
/// A switch counts as this many steps, because it causes the steps that follow it.
const WEIGHT_OF_A_SWITCH: u64 = 4;

/// A variable, watch or event, and a count.
type Candidate = (Kind, usize, u64);

/// The transitions that a call has left, and a count of the busiest (Misra and Gries 1982).
pub(crate) struct Budget {
    limit: u64,
    pub(super) left: u64,
    /// It is only kept under a limit.
    busiest: Option<[Candidate; CANDIDATES]>,
}

impl Budget {
    #[inline(always)]
    pub fn new(limit: u64) -> Self {
        Self { limit, left: limit, busiest: None }
    }

    #[inline(never)]
    pub(super) fn note(&mut self, did: Did) {
        let (kind, slot) = did.subject();
        let weight =
            if matches!(did, Did::Switch(_) | Did::Fire(_)) { WEIGHT_OF_A_SWITCH } else { 1 };
        let busiest = self.busiest.get_or_insert([(kind, slot, 0); CANDIDATES]);
        let own = busiest.iter().position(|entry| (entry.0, entry.1) == (kind, slot));
        match own.or_else(|| busiest.iter().position(|entry| entry.2 == 0)) {
            Some(place) => busiest[place] = (kind, slot, busiest[place].2 + weight),
            None => busiest.iter_mut().for_each(|entry| entry.2 = entry.2.saturating_sub(weight)),
        }
    }

    #[cold]
    pub(super) fn error<M: Model>(&self, time: f64) -> Error {
        // A limit is at least one, so something has been noted.
        let busiest = self.busiest.iter().flatten().max_by_key(|entry| entry.2);
        let &(kind, slot, _) = busiest.unwrap_or(&(Kind::State, 0, 0));
        let is_switch = matches!(kind, Kind::Watch | Kind::Event);
        Error::StepLimit {
            limit: self.limit,
            time,
            busiest: model::name::<M>(kind, slot),
            is_switch,
        }
    }
}
