//! One instance of an FMU, in safe terms.
//!
//! Parameters and the start time come one call at a time, and a simulation takes them all at once. So until
//! initialization ends they are only noted, and the simulation is built again whenever it is read.

use std::any::Any;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use qss_runtime::__private::{BySlot, Field, InputId, Kind, Scalar, tolerance_and_seed};
use qss_runtime::{Method, Model, Outcome, Settings, Simulation, Snapshot};
use serde::{Deserialize, Serialize};

use crate::description::{Description, Facts};
use crate::failure::Failure;
use crate::variables::{self, Number, Source, Type, Variable};

/// The share of a step by which it may begin away from the end of the last, beside the rounding of the time.
const SLACK: f64 = 1e-6;

/// An instance of any model and method.
pub trait Unit {
    /// That of the FMU, if nothing has been set.
    fn description(&self) -> Description;
    /// What tells this FMU from others.
    fn token(&self) -> &str;
    /// Enters initialization, perhaps with another relative tolerance.
    fn initialize(&mut self, start: f64, rel: Option<f64>) -> Result<(), Failure>;
    /// Leaves it.
    fn begin(&mut self) -> Result<(), Failure>;
    /// Makes a communication step. Returns whether the model has stopped.
    fn step(&mut self, from: f64, size: f64) -> Result<bool, Failure>;
    /// The time of the simulation.
    fn time(&self) -> f64;
    /// Ends the run.
    fn terminate(&mut self);
    /// Makes it as new.
    fn reset(&mut self) -> Result<(), Failure>;
    /// The values of some variables, in a row.
    fn get(&mut self, of: Type, references: &[u32]) -> Result<Vec<Number>, Failure>;
    /// Sets those.
    fn set(&mut self, of: Type, references: &[u32], values: &[Number]) -> Result<(), Failure>;
    /// A copy of its state, exact to the bit.
    fn save(&self) -> Box<dyn Any>;
    /// Goes back to one.
    fn load(&mut self, state: &dyn Any) -> Result<(), Failure>;
    /// The bytes of one, which hold a snapshot.
    fn serialize(&self, state: &dyn Any) -> Result<Vec<u8>, Failure>;
    /// The state that some bytes hold.
    fn deserialize(&self, bytes: &[u8]) -> Result<Box<dyn Any>, Failure>;
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    Instantiated,
    Initializing,
    Stepping,
    Terminated,
}

/// What the importer has said.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Given {
    phase: Phase,
    start: Option<f64>,
    rel: Option<f64>,
    /// The parameters, and the inputs before the first step, by value reference.
    values: BTreeMap<u32, Vec<Number>>,
}

struct State<M: Model, K: Method> {
    given: Given,
    sim: Box<Simulation<M, K>>,
    /// Whether something has been given since that was built.
    is_stale: bool,
}

impl<M: Model + Clone, K: Method> Clone for State<M, K> {
    fn clone(&self) -> Self {
        Self { given: self.given.clone(), sim: self.sim.clone_boxed(), is_stale: self.is_stale }
    }
}

#[derive(Serialize, Deserialize)]
struct Serialized {
    token: String,
    given: Given,
    /// There is none until initialization has ended.
    snapshot: Option<Snapshot>,
}

struct Instance<M: Model, K: Method> {
    /// As they were exported.
    model: M,
    settings: Settings,
    variables: Vec<Variable>,
    token: String,
    state: State<M, K>,
}

/// A new instance.
///
/// # Errors
///
/// If there is no `model`, or it cannot start as it is.
pub fn instantiate<M: Model + Clone, K: Method>(
    model: Result<M, Box<dyn std::error::Error>>,
    method: K,
    settings: impl Into<Settings>,
) -> Result<Box<dyn Unit>, Failure> {
    let (model, settings) =
        (model.map_err(|error| Failure::Model(error.to_string()))?, settings.into());
    let sim = Simulation::boxed(model.clone(), method, settings)?;
    let (variables, mut hasher) = (variables::of(&sim), DefaultHasher::new());
    qss_runtime::describe::<M>().hash(&mut hasher);
    variables
        .iter()
        .for_each(|variable| (&variable.name, variable.of, &variable.lens).hash(&mut hasher));
    let (token, state) = (
        format!("{:016x}", hasher.finish()),
        State { given: Given::default(), sim, is_stale: false },
    );
    Ok(Box::new(Instance { model, settings, variables, token, state }))
}

impl<M: Model + Clone, K: Method> Instance<M, K> {
    fn variable(&self, of: Type, reference: u32) -> Result<&Variable, Failure> {
        self.variables
            .get(reference as usize)
            .filter(|variable| variable.of == of)
            .ok_or(Failure::Reference(reference))
    }

    fn values(&self, variable: &Variable) -> Vec<Number> {
        let seed = *tolerance_and_seed(&mut { self.settings }).1;
        (0..variable.len())
            .map(|element| variables::read(&self.state.sim, seed, variable.source, element))
            .collect()
    }

    fn expect(&self, phase: Phase, what: &str, when: &'static str) -> Result<(), Failure> {
        if self.state.given.phase == phase { Ok(()) } else { Err(Failure::untimely(what, when)) }
    }

    /// A simulation with what has been `given`, at its start or at a `snapshot`.
    fn build(
        &self,
        given: &Given,
        snapshot: Option<&Snapshot>,
    ) -> Result<Box<Simulation<M, K>>, Failure> {
        let (mut model, mut inputs, mut parameters) =
            (self.model.clone(), Vec::new(), BTreeMap::new());
        let mut settings = given.start.map_or(self.settings, |start| self.settings.start(start));
        let (tolerance, seed) = tolerance_and_seed(&mut settings);
        if let Some(rel) = given.rel.filter(|&rel| rel != tolerance.rel) {
            tolerance.abs *= if tolerance.rel > 0.0 { rel / tolerance.rel } else { 1.0 };
            tolerance.rel = rel;
        }
        for (&reference, values) in &given.values {
            let variable = self
                .variables
                .get(reference as usize)
                .filter(|variable| variable.len() == values.len());
            let variable = variable.ok_or(Failure::Reference(reference))?;
            match variable.source {
                Source::Seed => *seed = values[0].whole(),
                Source::Input(first) => inputs.extend(slotted::<M>(first, values)),
                _ => _ = parameters.insert(&*variable.name, values),
            }
        }
        self.state.sim.visit_parameters(&mut model, |parameter| {
            match (parameters.get(parameter.name), parameter.field) {
                (Some(values), Field::Number(field)) => *field = Scalar::of(values[0].real()),
                (Some(values), Field::Array(field)) => {
                    *field = values.iter().map(|value| Scalar::of(value.real())).collect()
                }
                (None, _) => {}
            }
        });
        if let Some(snapshot) = snapshot {
            return Ok(Simulation::resume(model, K::default(), settings, snapshot)?);
        }
        let mut sim = Simulation::boxed(model, K::default(), settings)?;
        write(&mut sim, inputs)?;
        Ok(sim)
    }

    fn refresh(&mut self) -> Result<(), Failure> {
        if self.state.is_stale {
            (self.state.sim, self.state.is_stale) = (self.build(&self.state.given, None)?, false);
        }
        Ok(())
    }

    fn own(state: &dyn Any) -> Result<&State<M, K>, Failure> {
        state.downcast_ref().ok_or(Failure::Foreign("state"))
    }
}

/// The `values` of an input, each with its slot.
fn slotted<M: Model>(
    first: InputId,
    values: &[Number],
) -> impl Iterator<Item = (InputId, M::Real)> {
    (first.0..).map(InputId).zip(values.iter().map(|value| Scalar::of(value.real())))
}

/// Importers set all inputs before each step, and most have not changed.
fn write<M: Model, K: Method>(
    sim: &mut Simulation<M, K>,
    inputs: Vec<(InputId, M::Real)>,
) -> Result<(), Failure> {
    let is_same = inputs.iter().all(|&(id, value)| sim.value_at(Kind::Input, id.0) == value);
    Ok(if is_same { Ok(()) } else { sim.set_inputs(&inputs) }?)
}

impl<M: Model + Clone, K: Method> Unit for Instance<M, K> {
    fn description(&self) -> Description {
        let Self { variables, token, .. } = self;
        let rel = tolerance_and_seed(&mut { self.settings }).0.rel;
        Facts {
            name: M::NAME,
            doc: M::DOC,
            token,
            start: self.time(),
            rel,
            variables,
            values: &|variable| self.values(variable),
        }
        .description()
    }

    fn token(&self) -> &str {
        &self.token
    }

    fn initialize(&mut self, start: f64, rel: Option<f64>) -> Result<(), Failure> {
        self.expect(
            Phase::Instantiated,
            "entering initialization",
            "only in an instance that is new or has been reset",
        )?;
        let State { given, is_stale, .. } = &mut self.state;
        (given.phase, given.start, given.rel, *is_stale) =
            (Phase::Initializing, Some(start), rel, true);
        Ok(())
    }

    fn begin(&mut self) -> Result<(), Failure> {
        self.expect(Phase::Initializing, "leaving initialization", "only after entering it")?;
        self.refresh()?;
        let Self { variables, state: State { given, .. }, .. } = self;
        given.values.retain(|&reference, _| {
            !matches!(variables[reference as usize].source, Source::Input(_))
        });
        given.phase = Phase::Stepping;
        Ok(())
    }

    fn step(&mut self, from: f64, size: f64) -> Result<bool, Failure> {
        self.expect(Phase::Stepping, "a step", "only between initialization and termination")?;
        let now = self.time();
        if !(size >= 0.0 && (from - now).abs() <= SLACK * size + 64.0 * f64::EPSILON * now.abs()) {
            return Err(Failure::Step { from, size, now });
        }
        let outcome = self.state.sim.advance_to(now.max(from + size))?;
        Ok(outcome == Outcome::Stopped)
    }

    fn time(&self) -> f64 {
        self.state.sim.time()
    }

    fn terminate(&mut self) {
        self.state.given.phase = Phase::Terminated;
    }

    fn reset(&mut self) -> Result<(), Failure> {
        let given = Given::default();
        self.state = State { sim: self.build(&given, None)?, given, is_stale: false };
        Ok(())
    }

    fn get(&mut self, of: Type, references: &[u32]) -> Result<Vec<Number>, Failure> {
        let mut all = Vec::new();
        for &reference in references {
            self.variable(of, reference)?;
            if let Some(values) = self.state.given.values.get(&reference) {
                all.extend(values);
            } else {
                self.refresh()?;
                all.extend(self.values(self.variable(of, reference)?));
            }
        }
        Ok(all)
    }

    fn set(&mut self, of: Type, references: &[u32], mut values: &[Number]) -> Result<(), Failure> {
        let variables = references
            .iter()
            .map(|&reference| self.variable(of, reference))
            .collect::<Result<Vec<_>, _>>()?;
        let (phase, wanted) =
            (self.state.given.phase, variables.iter().map(|variable| variable.len()).sum());
        if values.len() != wanted {
            return Err(Failure::Count { given: values.len(), wanted });
        }
        let (mut noted, mut inputs) = (Vec::new(), Vec::new());
        for (&reference, variable) in references.iter().zip(variables) {
            let own;
            (own, values) = values.split_at(variable.len());
            let refusal =
                |when| Err(Failure::untimely(format!("setting `{}`", variable.name), when));
            match (variable.source, phase) {
                (Source::Time | Source::Output(..) | Source::Count(_), _) => {
                    return refusal("only for the model itself");
                }
                (_, Phase::Instantiated | Phase::Initializing) => {
                    noted.push((reference, own.to_vec()))
                }
                (Source::Input(first), Phase::Stepping) => inputs.extend(slotted::<M>(first, own)),
                (Source::Input(_), _) => return refusal("only until termination"),
                _ => return refusal("only until initialization ends"),
            }
        }
        self.state.is_stale |= !noted.is_empty();
        self.state.given.values.extend(noted);
        write(&mut self.state.sim, inputs)
    }

    fn save(&self) -> Box<dyn Any> {
        Box::new(self.state.clone())
    }

    fn load(&mut self, state: &dyn Any) -> Result<(), Failure> {
        Self::own(state).map(|state| self.state = state.clone())
    }

    fn serialize(&self, state: &dyn Any) -> Result<Vec<u8>, Failure> {
        let State { given, sim, is_stale } = Self::own(state)?;
        let has_begun = matches!(given.phase, Phase::Stepping | Phase::Terminated) && !is_stale;
        let serialized = Serialized {
            token: self.token.clone(),
            given: given.clone(),
            snapshot: has_begun.then(|| sim.snapshot()),
        };
        serde_json::to_vec(&serialized).map_err(Failure::Unreadable)
    }

    fn deserialize(&self, bytes: &[u8]) -> Result<Box<dyn Any>, Failure> {
        let Serialized { token, given, snapshot } =
            serde_json::from_slice(bytes).map_err(Failure::Unreadable)?;
        if token != self.token || (given.phase == Phase::Stepping && snapshot.is_none()) {
            return Err(Failure::Foreign("state"));
        }
        Ok(Box::new(State { sim: self.build(&given, snapshot.as_ref())?, given, is_stale: false }))
    }
}
