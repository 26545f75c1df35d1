//! A random network of reactions, in the manner of the signalling of a cell.
//!
//! Active proteins bind idle ones and activate them. A few hubs bind the active proteins, and either
//! reset them, as phosphatases do, or only hold them, as adaptors do.

use std::sync::LazyLock;

use qss_runtime::Graph;
use qss_runtime::prelude::*;

qss_model! {
    /// Each edge is a complex of its two ends, which forms, parts and turns over by mass action.
    pub model Signalling {
        size PROTEINS = 1;
        size HUBS = 1;
        graph kinases[PROTEINS];
        graph docks[HUBS, PROTEINS];
        param protein_total[PROTEINS] = 1;
        param hub_total[HUBS] = 1;
        param kinase_on[kinases.len()] = 1;
        param kinase_off[kinases.len()] = 1;
        param kinase_cat[kinases.len()] = 1;
        param dock_on[docks.len()] = 1;
        param dock_off[docks.len()] = 1;
        param dock_cat[docks.len()] = 1;
        state idle[PROTEINS] = |i| if i == 0 { 0 } else { protein_total[i] };
        state active[PROTEINS] = |i| if i == 0 { protein_total[i] } else { 0 };
        state hub[HUBS] = |h| hub_total[h];
        state paired[kinases.len()] = 0;
        state docked[docks.len()] = 0;
        let pairing[kinases.len()] = |e| kinase_on[e] * active[kinases.from(e)] * idle[kinases.to(e)] - kinase_off[e] * paired[e];
        let activation[kinases.len()] = |e| kinase_cat[e] * paired[e];
        let docking[docks.len()] = |e| dock_on[e] * hub[docks.from(e)] * active[docks.to(e)] - dock_off[e] * docked[e];
        let reset[docks.len()] = |e| dock_cat[e] * docked[e];

        for i in 0..PROTEINS {
            der(idle[i]) = sum(e in docks.entering(i), reset[e]) - sum(e in kinases.entering(i), pairing[e]);
            der(active[i]) = sum(e in kinases.entering(i), activation[e])
                + sum(e in kinases.leaving(i), activation[e] - pairing[e]) - sum(e in docks.entering(i), docking[e]);
        }
        for h in 0..HUBS { der(hub[h]) = sum(e in docks.leaving(h), reset[e] - docking[e]); }
        for e in 0..kinases.len() { der(paired[e]) = pairing[e] - activation[e]; }
        for e in 0..docks.len() { der(docked[e]) = docking[e] - reset[e]; }
    }
}

const PROTEINS: usize = 90;
const PHOSPHATASES: usize = 3;
const ADAPTORS: usize = 2;
/// Its `abs` is this times `rel`.
pub const FLOOR: f64 = 1e-4;
/// The times of the samples.
pub const TIMES: [f64; 8] = [0.01, 0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0];

/// An enzyme and a substrate, with the rates at which their complex forms, parts and turns over.
pub struct Link {
    pub ends: (usize, usize),
    pub on: f64,
    pub off: f64,
    pub cat: f64,
}

/// The data that every solver starts from.
pub struct Network {
    pub proteins: Vec<f64>,
    pub hubs: Vec<f64>,
    pub kinases: Vec<Link>,
    pub docks: Vec<Link>,
}

pub static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::random(1));

impl Network {
    /// Protein 0 is the signal. Each other has a kinase among those before it, and half have a
    /// second from anywhere, which closes loops. Each has a phosphatase, and half have an adaptor.
    fn random(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut kinases, mut docks) = (Vec::new(), Vec::new());
        for protein in 1..PROTEINS {
            kinases.push((rng.usize(..protein), protein));
            if rng.bool() {
                kinases.push(((protein + rng.usize(1..PROTEINS)) % PROTEINS, protein));
            }
            docks.push((rng.usize(..PHOSPHATASES), protein));
            if rng.bool() {
                docks.push((PHOSPHATASES + rng.usize(..ADAPTORS), protein));
            }
        }
        let mut decades = |low: f64, high: f64| 10_f64.powf(low + (high - low) * rng.f64());
        let mut link = |ends, turnover: f64| {
            let on = decades(-1.0, 5.0);
            Link { ends, on, off: on * decades(-2.0, 1.0), cat: turnover * decades(-2.0, 2.0) }
        };
        let turnover = |hub| if hub < PHOSPHATASES { 0.1 } else { 0.0 };
        Self {
            kinases: kinases.into_iter().map(|ends| link(ends, 1.0)).collect(),
            docks: docks.into_iter().map(|ends| link(ends, turnover(ends.0))).collect(),
            proteins: (0..PROTEINS).map(|_| decades(-1.0, 1.0)).collect(),
            hubs: (0..PHOSPHATASES + ADAPTORS).map(|_| decades(0.0, 1.0)).collect(),
        }
    }

    pub fn model(&self) -> Signalling {
        let graph = |links: &[Link]| Graph::new(links.iter().map(|link| link.ends));
        let rates = |links: &[Link], rate: fn(&Link) -> f64| links.iter().map(rate).collect();
        Signalling {
            PROTEINS: self.proteins.len(),
            HUBS: self.hubs.len(),
            kinases: graph(&self.kinases),
            docks: graph(&self.docks),
            protein_total: self.proteins.clone().into(),
            hub_total: self.hubs.clone().into(),
            kinase_on: rates(&self.kinases, |link| link.on),
            kinase_off: rates(&self.kinases, |link| link.off),
            kinase_cat: rates(&self.kinases, |link| link.cat),
            dock_on: rates(&self.docks, |link| link.on),
            dock_off: rates(&self.docks, |link| link.off),
            dock_cat: rates(&self.docks, |link| link.cat),
        }
    }
}
