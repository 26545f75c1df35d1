//! The problems: their references, how error is measured, and who solves them.

use crate::{classic, ours, signalling};

/// The values that are compared, row by row for the sample times.
pub type Samples = Vec<f64>;

/// Methods that share a column of the table, where the fastest of them stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Peer,
    Qss,
    Taylor,
    Rodas5p,
    Auto,
}

impl Family {
    pub const ALL: [Self; 5] = [Self::Peer, Self::Qss, Self::Taylor, Self::Rodas5p, Self::Auto];
}

/// Solves at a tolerance, and samples at the times given. Gives `None` if it fails.
pub type Solve = Box<dyn Fn(f64, &[f64]) -> Option<Samples>>;

/// One method of one library.
pub struct Solver {
    pub name: String,
    pub family: Family,
    pub solve: Solve,
}

/// How the errors of the samples make one.
#[derive(Clone, Copy)]
pub enum Norm {
    Mean,
    Largest,
    /// The largest, each over the magnitude of its reference plus this floor.
    Relative(f64),
}

impl Norm {
    pub fn error(self, samples: &[f64], reference: &[f64]) -> f64 {
        assert_eq!(samples.len(), reference.len());
        let errors = samples.iter().zip(reference).map(|(got, want)| (got - want).abs());
        let errors = errors.map(|error| if error.is_nan() { f64::INFINITY } else { error });
        match self {
            Norm::Mean => errors.sum::<f64>() / samples.len() as f64,
            Norm::Largest => errors.fold(0.0, f64::max),
            Norm::Relative(floor) => errors
                .zip(reference)
                .map(|(error, want)| error / (want.abs() + floor))
                .fold(0.0, f64::max),
        }
    }
}

/// The floors of the problems that have one. Their `abs` is the floor times `rel`.
pub const ROBERTSON_FLOOR: f64 = 1e-6;
pub const HIRES_FLOOR: f64 = 1e-4;

pub struct Problem {
    pub name: &'static str,
    /// The largest errors that count as a solution, the loosest first.
    pub ceilings: Vec<f64>,
    pub norm: Norm,
    /// A run of a peer or of `Auto` that takes longer than this many seconds ends its sweep.
    pub patience: f64,
    pub times: Vec<f64>,
    pub reference: Samples,
    /// The peers come first.
    pub solvers: Vec<Solver>,
}

impl Problem {
    pub fn tightest(&self) -> f64 {
        self.ceilings.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn error(&self, samples: &[f64]) -> f64 {
        self.norm.error(samples, &self.reference)
    }
}

pub const NAMES: [&str; 18] = [
    "adr",
    "inverters",
    "buck",
    "pwm",
    "thermostats",
    "neurons",
    "stairs",
    "lc_line",
    "lotka",
    "pleiades",
    "robertson",
    "hires",
    "van_der_pol",
    "brusselator",
    "cuk",
    "brusselator_2d_32",
    "brusselator_2d_100",
    "signalling",
];

pub fn problem(name: &str) -> Option<Problem> {
    let name = NAMES.into_iter().find(|&known| known == name)?;
    let (ceilings, norm, column) = match name {
        "adr" => (vec![6e-4, 1e-8], Norm::Mean, None),
        "inverters" => (vec![2e-3], Norm::Mean, None),
        "buck" => (vec![1e-3, 1e-7], Norm::Mean, Some(1)),
        "pwm" => (vec![2e-4], Norm::Largest, None),
        "thermostats" => (vec![3e-4, 1e-10], Norm::Mean, None),
        "neurons" => (vec![5e-4, 1e-10], Norm::Mean, None),
        "stairs" => (vec![3e-3, 1e-10], Norm::Largest, None),
        "lc_line" => (vec![4e-4, 1e-10], Norm::Mean, None),
        "lotka" => (vec![2e-3, 1e-10], Norm::Largest, None),
        "pleiades" => (vec![1e-3, 1e-10], Norm::Largest, None),
        "robertson" => (vec![1e-4, 1e-8], Norm::Relative(ROBERTSON_FLOOR), None),
        "hires" => (vec![1e-4, 1e-8], Norm::Relative(HIRES_FLOOR), None),
        "cuk" => (vec![1e-3], Norm::Mean, None),
        "brusselator_2d_32" | "brusselator_2d_100" => (vec![1e-4, 1e-6], Norm::Largest, None),
        "signalling" => (vec![1e-4, 1e-8], Norm::Relative(signalling::FLOOR), None),
        _ => (vec![1e-4, 1e-8], Norm::Relative(1.0), None),
    };
    let (times, reference) = if name == "thermostats" { thermostats() } else { read(name, column) };
    let solvers = classic::solvers(name).into_iter().chain(ours::solvers(name)).collect();
    let patience = if name == "brusselator_2d_100" { 15.0 } else { 3.0 };
    Some(Problem { name, ceilings, norm, patience, times, reference, solvers })
}

/// The file of a reference.
pub fn path(name: &str) -> String {
    format!("{}/data/{name}.csv", env!("CARGO_MANIFEST_DIR"))
}

fn read(name: &str, column: Option<usize>) -> (Vec<f64>, Samples) {
    let text =
        std::fs::read_to_string(path(name)).expect("the references are part of the repository");
    let (mut times, mut values) = (Vec::new(), Vec::new());
    for line in text.lines().skip(1) {
        let row: Vec<f64> =
            line.split(',').map(|number| number.parse().expect("a number")).collect();
        times.push(row[0]);
        values.extend(column.map_or(&row[1..], |column| &row[1 + column..][..1]));
    }
    (times, values)
}

/// A number in `0..1` that differs from unit to unit, in one of four sequences.
pub fn spread(sequence: usize, unit: usize) -> f64 {
    let steps = [
        0.618_033_988_749_894_9,
        0.754_877_666_246_692_7,
        0.569_840_290_998_053_2,
        0.414_213_562_373_095_1,
    ];
    (steps[sequence] * (unit + 1) as f64).fract()
}

/// The set point of the thermostats from `time` on.
pub fn set_point(time: f64) -> f64 {
    if (1000.0..2000.0).contains(&time) { 20.5 } else { 20.0 }
}

/// The exact solution of the thermostats, which is exponential between switches.
fn thermostats() -> (Vec<f64>, Samples) {
    const ROOMS: usize = 10_000;
    let times: Vec<f64> = (1..=10).map(|k| 300.0 * f64::from(k)).collect();
    let mut values = vec![0.0; 10 * ROOMS];
    for room in 0..ROOMS {
        let resistance = 1.8 + 0.4 * spread(1, room);
        let (lag, drop) = (
            resistance * (550.0 + 100.0 * spread(0, room)),
            resistance * (13.0 + 2.0 * spread(2, room)),
        );
        let (mut time, mut th, mut on) = (0.0, 19.6 + 0.8 * spread(3, room), false);
        for end in (1..=30).map(|k| 100.0 * f64::from(k)) {
            while time < end {
                let (goal, level) = if on {
                    (32.0 - drop, set_point(time) - 0.5)
                } else {
                    (32.0, set_point(time) + 0.5)
                };
                let wait = lag * ((th - goal) / (level - goal)).ln().max(0.0);
                th = goal + (th - goal) * (-wait.min(end - time) / lag).exp();
                on ^= time + wait < end;
                time = end.min(time + wait);
            }
            if let Some(row) = times.iter().position(|&sample| sample == end) {
                values[row * ROOMS + room] = th;
            }
        }
    }
    (times, values)
}
