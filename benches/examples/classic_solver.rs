//! Hands a model's right-hand side and sparse Jacobian to diffsol's BDF, and checks that it agrees
//! with the QSS solver.

use diffsol::{FaerSparseLU, FaerSparseMat, OdeBuilder, OdeSolverMethod, Vector};
use qss_runtime::prelude::*;

qss_model! {
    /// The Brusselator with diffusion on a ring.
    model Brusselator {
        const N = 40;
        param diffusion = 30;
        state u[N] = |i| 1 + sin(TAU * i / N);
        state v[N] = 3;
        for i in 0..N {
            der(u[i]) = 1 + u[i]^2 * v[i] - 4 * u[i] + diffusion * (u[(i - 1) % N] - 2 * u[i] + u[(i + 1) % N]);
            der(v[i]) = 3 * u[i] - u[i]^2 * v[i] + diffusion * (v[(i - 1) % N] - 2 * v[i] + v[(i + 1) % N]);
        }
    }
}

const END: f64 = 10.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim =
        Simulation::boxed(Brusselator::default(), Leqss3, Tolerance { rel: 1e-8, abs: 1e-8 })?;
    let start: Vec<f64> = sim.states().map(|state| sim.get(state)).collect();

    let problem = OdeBuilder::<FaerSparseMat<f64>>::new()
        .rtol(1e-9)
        .atol([1e-9])
        .use_coloring(true)
        .rhs_implicit(
            |x, _, t, out| sim.rhs(t, x, out).expect("one entry for each state"),
            |x, _, t, direction, out| {
                out.fill(0.0);
                let add =
                    |row: usize, column: usize, value: f64| out[row] += value * direction[column];
                sim.jacobian(t, x, add).expect("one entry for each state");
            },
        )
        .init(|_, _, x| x.copy_from_slice(&start), start.len())
        .build()?;
    let mut solver = problem.bdf::<FaerSparseLU<f64>>()?;
    while solver.state().t < END {
        solver.step()?;
    }
    let classic = solver.interpolate(END)?;
    drop(solver);
    drop(problem);

    sim.advance_to(END)?;
    let differences =
        sim.states().enumerate().map(|(k, state)| (sim.get(state) - classic.get_index(k)).abs());
    let largest = differences.fold(0.0, f64::max);
    println!(
        "At t = {END}, BDF and LeQSS3 differ by at most {largest:.1e} in {} states",
        start.len()
    );
    assert!(largest < 1e-5, "the solvers disagree");
    Ok(())
}
