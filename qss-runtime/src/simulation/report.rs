//! An account of where the work of a run went, and what to try about it.

use core::fmt;

use super::Simulation;
use super::method::Method;
use crate::engine::Integration;
use crate::integrate::groups::Policy;
use crate::kernel::{Account, Stats, Usage};
use crate::math::Scalar;
use crate::model::{Kind, Model, Name, StateId};

/// The most names in a list.
const LISTED: usize = 3;
/// A switch or an event is worth advice if it comes at this share of the steps, and this often.
const BUSY_SHARE: f64 = 0.25;
const BUSY_COUNT: u64 = 1000;

/// Where the work of a run has gone, to be printed. The text is meant for people, and may change.
///
/// It has the methods used, the busiest states and switches, and the states that have stayed too near
/// to `abs` to be resolved, each with what to try.
#[derive(Clone, Debug)]
pub struct Report {
    policy: Option<Policy>,
    times: [f64; 2],
    stats: Stats,
    account: Account,
    states: Leaders,
    switches: Leaders,
    unresolved: Leaders,
}

/// The first few of some names, by a count.
#[derive(Clone, Debug, Default)]
struct Leaders {
    first: [Option<(u64, Name)>; LISTED],
    len: usize,
}

impl Leaders {
    fn note(&mut self, count: u64, name: impl FnOnce() -> Name) {
        self.len += 1;
        if let Some(rank) =
            self.first.iter().position(|held| held.is_none_or(|(most, _)| count > most))
        {
            self.first[rank..].rotate_right(1);
            self.first[rank] = Some((count, name()));
        }
    }

    fn iter(&self) -> impl Iterator<Item = (u64, Name)> {
        self.first.into_iter().flatten()
    }
}

impl<M: Model, K: Method> Simulation<M, K> {
    /// An account of where the work has gone so far.
    ///
    /// ```
    /// use qss_runtime::prelude::*;
    ///
    /// qss_model! {
    ///     model Radical { state a = 1; state r = 0; der(a) = -a; der(r) = 1e-9 * a - 1e6 * r; }
    /// }
    /// let mut sim = Simulation::new(Radical::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-9 })?;
    /// sim.advance_to(10.0)?;
    /// let report = sim.report().to_string();
    /// assert!(report.contains("Rodas5p") && report.contains("`abs`: `r`"), "{report}");
    /// # Ok::<(), qss_runtime::Error>(())
    /// ```
    #[must_use]
    pub fn report(&self) -> Report {
        let (kernel, standby) = (self.kernel(), self.standby.as_ref());
        let mut account = Account::default();
        self.engine.integrator.account(&mut account);
        for all in standby {
            all.second.integrator.account(&mut account);
            all.third.integrator.account(&mut account);
        }
        let [mut states, mut switches, mut unresolved] = [(); 3].map(|()| Leaders::default());
        for id in (0..kernel.states()).map(StateId) {
            let Usage { limited: mut steps, abs, mut has_risen, .. } =
                self.engine.integrator.usage(id);
            for usage in standby
                .iter()
                .flat_map(|all| [all.second.integrator.usage(id), all.third.integrator.usage(id)])
            {
                (steps, has_risen) = (steps + usage.limited, has_risen || usage.has_risen);
            }
            let name = || kernel.name(Kind::State, id.0);
            if steps > 0 {
                states.note(steps, name);
            }
            // One that is exactly zero has not begun to move.
            let value = self.value(Kind::State, id.0).wide();
            if !has_risen && value != 0.0 && !Usage::is_resolved(value, abs) {
                unresolved.note(0, name);
            }
        }
        let flips = kernel
            .crossings
            .entries
            .iter()
            .map(|crossing| (Kind::Crossing, crossing.flips.into()))
            .enumerate();
        let fired = kernel.rounds.events.iter().map(|event| (Kind::Event, event.fired)).enumerate();
        for (slot, (kind, count)) in flips.chain(fired).filter(|(_, (_, count))| *count > 0) {
            switches.note(count, || kernel.name(kind, slot));
        }
        let times = [kernel.run.clock.start, kernel.run.clock.now];
        Report {
            policy: K::POLICY,
            times,
            stats: kernel.run.stats,
            account,
            states,
            switches,
            unresolved,
        }
    }
}

/// The cost that [`Auto`](crate::Auto) goes by, of a run of one group so far. It is in about nanoseconds.
pub fn counted_work<M: Model, K: Method>(sim: &Simulation<M, K>) -> f64 {
    let mut account = Account::default();
    sim.engine.integrator.account(&mut account);
    account.cost + sim.standby.as_ref().iter().map(|all| all.costs.pending()).sum::<f64>()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([start, now], Stats { steps, events, refreshes, evaluations }) =
            (self.times, self.stats);
        writeln!(
            f,
            "From t = {start:?} to {now:?}: {steps} steps, {events} events, {refreshes} refreshes and {evaluations} evaluations."
        )?;
        self.methods(f)?;
        self.busiest_states(f)?;
        self.busiest_switches(f)?;
        self.small_states(f)
    }
}

impl Report {
    fn methods(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Account {
            quantized, series, explicit, implicit, multistep, sliding, lacks_sparse, ..
        } = self.account;
        let kinds = [
            (quantized, "QSS, each of one state"),
            (series, "Taylor"),
            (explicit, "Runge-Kutta"),
            (implicit, "Rodas5p"),
            (multistep[0], "Bdf"),
            (multistep[1], "Bdf, with no matrix"),
        ];
        for (count, method) in kinds.into_iter().filter(|&(count, _)| count > 0) {
            writeln!(f, "  {count} steps of {method}")?;
        }
        if let Account { tiled: tiled @ 1.., slept, .. } = self.account {
            let share = (1000.0 * slept / tiled as f64) as u32;
            writeln!(
                f,
                "  In {} of those of Taylor, {}.{} % of the cells slept",
                tiled.min(series),
                share / 10,
                share % 10
            )?;
        }
        if sliding > 0 {
            writeln!(f, "  {sliding} of those of Taylor followed a sliding switch")?;
        }
        if lacks_sparse {
            writeln!(
                f,
                "  Try: the feature `std`. The model is stiff, and its implicit steps need that."
            )?;
        }
        Ok(())
    }

    fn busiest_states(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.states.len == 0 {
            return Ok(());
        }
        let is_quantized = 2 * self.account.quantized > self.stats.steps;
        writeln!(f, "Busiest states:")?;
        for (steps, name) in self.states.iter() {
            let share = (100 * steps).div_ceil(self.stats.steps.max(1)).min(100);
            match is_quantized {
                true => writeln!(f, "  `{name}` took {steps} steps, or {share} %")?,
                false => writeln!(f, "  `{name}` limited about {share} % of the steps")?,
            }
        }
        let advice = match self.policy {
            Some(Policy::Adaptive) => "",
            Some(Policy::Implicit) => "`Auto` if the model is not stiff throughout, or else ",
            Some(Policy::Series) | None => {
                "`Auto` if they step more than their curves seem to need, or else "
            }
        };
        writeln!(f, "  Try: {advice}a looser tolerance for them alone, with `set_tolerance`.")
    }

    fn busiest_switches(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((most, _)) = self.switches.iter().next() else { return Ok(()) };
        writeln!(f, "Busiest switches and events:")?;
        for (count, name) in self.switches.iter() {
            writeln!(f, "  `{name}`, {count} times")?;
        }
        if most < BUSY_COUNT || (most as f64) < BUSY_SHARE * self.stats.steps as f64 {
            return Ok(());
        }
        let advice = if self.policy.is_none() {
            "`Auto`, which follows a switch that slides, or "
        } else {
            ""
        };
        writeln!(
            f,
            "  Try: if that is chatter, {advice}a gap between the conditions that switch it."
        )
    }

    fn small_states(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unresolved.len == 0 {
            return Ok(());
        }
        write!(f, "Never above {} times `abs`:", Usage::FEW)?;
        for (k, (_, name)) in self.unresolved.iter().enumerate() {
            write!(f, "{} `{name}`", if k > 0 { "," } else { "" })?;
        }
        match self.unresolved.len.saturating_sub(LISTED) {
            0 => writeln!(f)?,
            more => writeln!(f, " and {more} more")?,
        }
        writeln!(f, "  Try: a lower `abs`, if their values matter. They may have no digit right.")
    }
}
