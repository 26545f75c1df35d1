//! A water network with the square-root law, as it grows.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Graph};

use crate::data::resident;
use crate::digits;
use crate::measure::time;

qss_model! {
    /// Junctions between a pump and a tank, which fills and drains again.
    model Water {
        size N = 1;
        graph pipes[N];
        param k[pipes.len()] = 1;
        param demand[N] = 0;
        algebraic p[N] = 0;
        state level = 50;
        fn q(d) = sign(d) * sqrt(abs(d));
        let flow[pipes.len()] = |e| k[e] * q(p[pipes.from(e)] - p[pipes.to(e)]);
        let fill = q(p[N - 1] - level);
        for i in 0..N {
            sum(e in pipes.entering(i), flow[e]) + if i == 0 { q(50 + 10 * sin(t) - p[i]) } else { 0 }
                = sum(e in pipes.leaving(i), flow[e]) + demand[i] + if i == N - 1 { fill } else { 0 };
        }
        der(level) = fill;
    }
}

/// Junctions on a grid. Each has a pipe to the north or to the west, and a `share` of them have both.
fn water([rows, columns]: [usize; 2], share: f64) -> Water {
    let (mut rng, mut pipes, len) = (fastrand::Rng::with_seed(1), Vec::new(), rows * columns);
    for at in 1..len {
        let (has_both, has_west) =
            (rng.f64() < share, at < columns || (at % columns > 0 && rng.bool()));
        pipes.extend((at % columns > 0 && (has_both || has_west)).then(|| (at - 1, at)));
        pipes.extend((at >= columns && (has_both || !has_west)).then(|| (at - columns, at)));
    }
    Water {
        N: len,
        k: pipes.iter().map(|_| 0.5 + rng.f64()).collect(),
        demand: (0..len).map(|_| 2.0 * rng.f64() / len as f64).collect(),
        pipes: Graph::new(pipes),
    }
}

pub fn growth() -> Result<String, Error> {
    let mut table = "| Junctions | Pipes | Of those, reverse | ms to start | s at 1e-3 | s at 1e-6 | Steps at 1e-6 | Bytes a junction |\n|---|---|---|---|---|---|---|---|\n".to_owned();
    // Memory that has been freed would be used again, and not be counted.
    let mut kept = Vec::new();
    for (shape, share) in [([25, 40], 0.25), ([100, 100], 0.25), ([25, 40], 1.0), ([100, 100], 1.0)]
    {
        let (model, mut seconds, mut rest) = (water(shape, share), String::new(), String::new());
        for rel in [1e-3, 1e-6] {
            let before = resident();
            let (sim, starting) =
                time(1, 0.0, || Simulation::new(model.clone(), Auto, Tolerance { rel, abs: 1e-9 }));
            let (mut sim, mut ways) = (sim?, vec![[false; 2]; model.pipes.len()]);
            let (outcome, running) = time(1, 0.0, || {
                (1..=10).try_for_each(|time| {
                    sim.advance_to(time.into())?;
                    let flows = sim.elements(Water::flow).map(|flow| sim.get(flow));
                    flows
                        .zip(&mut ways)
                        .for_each(|(flow, ways)| ways[usize::from(flow > 0.0)] = true);
                    Ok::<(), Error>(())
                })
            });
            let (reversed, bytes) = (
                ways.iter().filter(|ways| ways[0] && ways[1]).count(),
                (resident() - before) / model.N as f64,
            );
            seconds += &format!(" {} |", digits(outcome.map(|()| starting + running)?));
            rest = format!(
                "{reversed} | {} |{seconds} {} | {bytes:.0}",
                digits(1e3 * starting),
                sim.stats().steps
            );
            kept.push(sim);
        }
        table += &format!("| {} | {} | {rest} |\n", model.N, model.pipes.len());
    }
    Ok(table)
}
