//! The signalling network as a list of complexes. Its states are in the order of the model.

use super::{Entries, Method, Product, Slopes, System, sample};
use crate::problems::Samples;
use crate::signalling::{FLOOR, Link, NETWORK};

/// A link, and the states that it joins.
struct Complex {
    link: &'static Link,
    enzyme: usize,
    substrate: usize,
    bound: usize,
    product: usize,
}

impl Complex {
    /// Shares out among the states what meets, and what is bound.
    fn share(&self, meeting: f64, bound: f64, mut add: impl FnMut(usize, f64)) {
        let binding = self.link.on * meeting - self.link.off * bound;
        let turnover = self.link.cat * bound;
        add(self.enzyme, turnover - binding);
        add(self.substrate, -binding);
        add(self.bound, binding - turnover);
        add(self.product, turnover);
    }
}

pub fn network(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let (active, hubs) = (NETWORK.proteins.len(), 2 * NETWORK.proteins.len());
    // With each link, where its enzymes, substrates and products begin.
    let kinases = NETWORK.kinases.iter().map(|link| (link, [active, 0, active]));
    let docks = NETWORK.docks.iter().map(|link| (link, [hubs, active, 0]));
    let complexes: Vec<_> = (kinases.chain(docks).zip(hubs + NETWORK.hubs.len()..))
        .map(|((link, [enzymes, substrates, products]), bound)| Complex {
            link,
            enzyme: enzymes + link.ends.0,
            substrate: substrates + link.ends.1,
            bound,
            product: products + link.ends.1,
        })
        .collect();
    let slopes: Slopes = &|_, y, out| {
        out.fill(0.0);
        for c in &complexes {
            c.share(y[c.enzyme] * y[c.substrate], y[c.bound], |row, flow| out[row] += flow);
        }
    };
    let product: Product = &|y, v, out| {
        out.fill(0.0);
        for c in &complexes {
            let meeting = v[c.enzyme] * y[c.substrate] + y[c.enzyme] * v[c.substrate];
            c.share(meeting, v[c.bound], |row, flow| out[row] += flow);
        }
    };
    let entries: Entries = &|y, add| {
        for c in &complexes {
            for (column, other) in [(c.enzyme, c.substrate), (c.substrate, c.enzyme)] {
                let slope = c.link.on * y[other];
                add(c.enzyme, column, -slope);
                add(c.substrate, column, -slope);
                add(c.bound, column, slope);
            }
            c.share(0.0, 1.0, |row, slope| add(row, c.bound, slope));
        }
    };
    let mut start =
        [&NETWORK.proteins[..], &vec![0.0; active], &NETWORK.hubs, &vec![0.0; complexes.len()]]
            .concat();
    start.swap(0, active);
    let system =
        System { floor: FLOOR, entries: Some(entries), ..System::stiff(start, slopes, product) };
    sample(method, system, tolerance, times)
}
