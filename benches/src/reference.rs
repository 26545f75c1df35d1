//! Computing the references that come from CVODE, and writing them to `data/`.

use std::fmt::Write;

use crate::problems::{self, Norm, Solver};
use crate::{Outcome, classic, grid, signalling};

/// Solves a problem very tightly, and says how far a second method is from that.
pub fn write(model: &str) -> Outcome {
    let (times, norm, tolerance) = match model {
        "brusselator_2d_32" | "brusselator_2d_100" => (&[grid::END][..], Norm::Largest, 1e-12),
        "signalling" => (&signalling::TIMES[..], Norm::Relative(signalling::FLOOR), 1e-13),
        _ => return Err(format!("the reference of {model} does not come from CVODE").into()),
    };
    let [first, second] = &classic::referees(model)[..] else {
        return Err("this needs --features cvode".into());
    };
    let solve = |solver: &Solver| (solver.solve)(tolerance, times).ok_or("the run failed");
    let values = solve(first)?;
    let states = values.len() / times.len();
    let mut text = "t".to_owned();
    (0..states).try_for_each(|state| write!(text, ",y{state}"))?;
    for (time, row) in times.iter().zip(values.chunks(states)) {
        write!(text, "\n{time}")?;
        row.iter().try_for_each(|value| write!(text, ",{value:.11e}"))?;
    }
    std::fs::write(problems::path(model), text + "\n")?;
    println!("{} differs by {:.1e}", second.name, norm.error(&solve(second)?, &values));
    Ok(())
}
