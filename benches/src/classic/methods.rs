//! The methods of the peers, and which of them could win on each problem.

use super::{explicit, grid, signalling, stiff};
use crate::problems::{Family, Samples, Solver};

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// This and the next two are diffsol's.
    Tsit45,
    Dense(Implicit),
    Sparse(Implicit),
    Cvode(Scheme),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Implicit {
    Bdf,
    Esdirk34,
    TrBdf2,
}

/// Adams with a fixed-point iteration, or else BDF with one of the linear solvers.
#[derive(Clone, Copy, PartialEq)]
pub enum Scheme {
    Adams,
    Dense,
    /// With so many diagonals below the main one, and above it.
    Band(usize, usize),
    /// With so many vectors, and no preconditioner.
    Gmres(usize),
    Klu,
}

use Implicit::{Bdf, Esdirk34, TrBdf2};
use Method::{Cvode, Dense, Sparse, Tsit45};
use Scheme::{Adams, Band, Gmres, Klu};

impl Method {
    fn name(self) -> String {
        let formula = |method| match method {
            Bdf => "BDF",
            Esdirk34 => "ESDIRK34",
            TrBdf2 => "TR-BDF2",
        };
        match self {
            Tsit45 => "diffsol TSIT45".into(),
            Dense(method) => format!("diffsol {}", formula(method)),
            Sparse(method) => format!("diffsol {}, sparse", formula(method)),
            Cvode(Adams) => "CVODE Adams".into(),
            Cvode(Scheme::Dense) => "CVODE BDF".into(),
            Cvode(Band(..)) => "CVODE BDF, band".into(),
            Cvode(Gmres(depth)) => format!("CVODE BDF, GMRES {depth}"),
            Cvode(Klu) => "CVODE BDF, KLU".into(),
        }
    }
}

type Definition = fn(Method, f64, &[f64]) -> Option<Samples>;

const NOT_STIFF: &[Method] = &[Tsit45, Cvode(Adams)];
const SMALL: &[Method] = &[Dense(Bdf), Cvode(Scheme::Dense), Dense(Esdirk34), Dense(TrBdf2)];

fn each(solve: Definition, methods: &[Method], note: &str) -> Vec<Solver> {
    let is_linked = |method: &&Method| cfg!(feature = "cvode") || !matches!(method, Cvode(_));
    let solver = |&method: &Method| Solver {
        name: method.name() + note,
        family: Family::Peer,
        solve: Box::new(move |tolerance, times| solve(method, tolerance, times)),
    };
    methods.iter().filter(is_linked).map(solver).collect()
}

/// The method of CVODE that gives a reference, and one of diffsol that checks it.
pub fn referees(problem: &str) -> Vec<Solver> {
    match problem {
        "brusselator_2d_32" => each(grid::brusselator::<32>, &[Cvode(Gmres(5)), Tsit45], ""),
        "brusselator_2d_100" => each(grid::brusselator::<100>, &[Cvode(Gmres(5)), Tsit45], ""),
        _ => each(signalling::network, &[Cvode(Klu), Sparse(Bdf)], ""),
    }
}

/// The likely winner comes first, so that the sweeps of the others can end early.
pub fn solvers(problem: &str) -> Vec<Solver> {
    match problem {
        "adr" => {
            let implicit = [Cvode(Band(1, 1)), Cvode(Gmres(5)), Sparse(Bdf)];
            let mut solvers = each(explicit::adr, NOT_STIFF, "");
            solvers.extend(each(stiff::adr, &implicit, ""));
            solvers
        }
        "inverters" => each(
            explicit::inverters,
            &[Tsit45, Cvode(Band(1, 0)), Cvode(Gmres(5)), Cvode(Adams)],
            "",
        ),
        "buck" => each(stiff::buck, SMALL, ""),
        "pwm" => each(explicit::pwm, NOT_STIFF, ""),
        "thermostats" => each(explicit::thermostats, NOT_STIFF, ", split"),
        "neurons" => each(explicit::neurons, NOT_STIFF, ", split"),
        "stairs" => each(explicit::stairs, NOT_STIFF, ""),
        "lc_line" => each(explicit::lc_line, NOT_STIFF, ""),
        "lotka" => each(explicit::lotka, NOT_STIFF, ""),
        "pleiades" => each(explicit::pleiades, NOT_STIFF, ""),
        "robertson" => each(stiff::robertson, SMALL, ""),
        "hires" => each(stiff::hires, SMALL, ""),
        "van_der_pol" => each(stiff::van_der_pol, SMALL, ""),
        "brusselator" => each(
            stiff::brusselator,
            &[Cvode(Band(2, 2)), Sparse(Bdf), Sparse(Esdirk34), Cvode(Gmres(5))],
            "",
        ),
        "brusselator_2d_32" => {
            let methods =
                [Cvode(Gmres(5)), Cvode(Gmres(10)), Tsit45, Cvode(Adams), Cvode(Klu), Sparse(Bdf)];
            each(grid::brusselator::<32>, &methods, "")
        }
        // Fewer or more vectors gain nothing here, and the other methods take far longer.
        "brusselator_2d_100" => each(grid::brusselator::<100>, &[Cvode(Gmres(10))], ""),
        // So do dense factors and GMRES here.
        "signalling" => each(signalling::network, &[Cvode(Klu), Sparse(Bdf)], ""),
        _ => each(stiff::cuk, SMALL, ""),
    }
}
