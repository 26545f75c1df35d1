//! The variables of an FMU. The value reference of each is its position in the list.

use qss_runtime::__private::{
    BySlot, ConstantId, Declaration, DiscreteId, EventId, InputId, Kind, Scalar,
};
use qss_runtime::{Method, Model, Simulation};
use serde::{Deserialize, Serialize};

/// The types of FMI that are used. Named values are read as `Int64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// The numbers of an `f32` model.
    Float32,
    /// Those of any other, and time.
    Float64,
    /// Named values.
    Int64,
    /// Counts, and the seed.
    UInt64,
}

/// A value of any of those.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Number {
    /// One of a float.
    Real(f64),
    /// One of an integer.
    Whole(u64),
}

impl Number {
    pub(crate) fn real(self) -> f64 {
        match self {
            Self::Real(value) => value,
            Self::Whole(value) => value as f64,
        }
    }

    pub(crate) fn whole(self) -> u64 {
        match self {
            Self::Real(value) => value as u64,
            Self::Whole(value) => value,
        }
    }
}

/// What a variable stands for, with its first slot.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Time,
    Seed,
    Parameter(ConstantId),
    Input(InputId),
    Output(Kind, usize),
    /// How often a labelled event has fired.
    Count(EventId),
}

pub(crate) struct Variable {
    pub name: String,
    pub doc: String,
    pub source: Source,
    pub of: Type,
    /// The length of each dimension.
    pub lens: Vec<usize>,
    pub named_values: &'static [&'static str],
}

impl Variable {
    pub fn len(&self) -> usize {
        self.lens.iter().product()
    }
}

/// Those of a simulation. FMI has no empty arrays, so they are left out.
pub(crate) fn of<M: Model + Clone, K: Method>(sim: &Simulation<M, K>) -> Vec<Variable> {
    let real = if size_of::<M::Real>() == size_of::<f32>() { Type::Float32 } else { Type::Float64 };
    let variable = |name: &str, doc: &str, source, of, lens: &[usize]| Variable {
        name: name.into(),
        doc: doc.into(),
        source,
        of,
        lens: lens.into(),
        named_values: &[],
    };
    let mut all = vec![variable("time", "The simulated time.", Source::Time, Type::Float64, &[])];
    if M::IS_RANDOM {
        all.push(variable(
            "seed",
            "The seed of the random numbers.",
            Source::Seed,
            Type::UInt64,
            &[],
        ));
    }
    let added = all.len();
    sim.visit_parameters(&mut sim.model().clone(), |parameter| {
        all.push(variable(
            parameter.name,
            parameter.doc,
            Source::Parameter(parameter.first),
            real,
            parameter.lens,
        ));
    });
    for (number, declaration) in
        sim.all_declarations().iter().enumerate().filter(|(_, declaration)| declaration.shown)
    {
        let Declaration { name, kind, first, .. } = *declaration;
        let doc = M::DOCS.iter().find(|(own, _)| *own == number).map_or("", |(_, doc)| doc);
        let named_values =
            if kind == Kind::Discrete { sim.names_of(DiscreteId(first)) } else { &[] };
        let (source, of) = match kind {
            Kind::Input => (Source::Input(InputId(first)), real),
            Kind::Event => (Source::Count(EventId(first)), Type::UInt64),
            _ => (
                Source::Output(kind, first),
                if named_values.is_empty() { real } else { Type::Int64 },
            ),
        };
        all.push(Variable { named_values, ..variable(name, doc, source, of, &lens(declaration)) });
    }
    all.retain(|variable| variable.len() > 0);
    // The model's own names come first, and none of them has a space.
    for number in 0..added {
        if all[added..].iter().any(|own| own.name == all[number].name) {
            all[number].name.insert_str(0, "simulation ");
        }
    }
    all
}

fn lens(declaration: &Declaration) -> Vec<usize> {
    match declaration.dimensions {
        0 => vec![],
        1 => vec![declaration.len],
        _ => vec![declaration.len / declaration.columns.max(1), declaration.columns],
    }
}

/// The present value of an `element` of a variable, in a simulation that was given a `seed`.
pub(crate) fn read<M: Model, K: Method>(
    sim: &Simulation<M, K>,
    seed: u64,
    source: Source,
    element: usize,
) -> Number {
    match source {
        Source::Time => Number::Real(sim.time()),
        Source::Seed => Number::Whole(seed),
        Source::Parameter(first) => Number::Real(sim.constant_at(ConstantId(first.0 + element))),
        Source::Input(first) => Number::Real(sim.value_at(Kind::Input, first.0 + element).wide()),
        Source::Output(kind, first) => Number::Real(sim.value_at(kind, first + element).wide()),
        Source::Count(first) => Number::Whole(sim.fired_at(EventId(first.0 + element))),
    }
}
