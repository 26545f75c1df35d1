//! The worked examples of the papers. Values that a paper does not give are marked as chosen.
#![allow(dead_code)]

use qss_runtime::prelude::*;

qss_model! {
    /// A stiff series RLC circuit (Kofman 2002, section 6.1). The start at rest is chosen.
    pub model StiffRlc {
        state x1 = 0;
        state x2 = 0;
        let y = 100 * x2;
        der(x1) = 100 * x2;
        der(x2) = 100 - 100 * x1 - 10001 * x2;
    }

    /// Prey and predators (Kofman 2002, section 6.2). The paper prints the gains as +0.01 and 0.5,
    /// but its results come from -0.01 and 0.05.
    pub model Lotka {
        state x1 = 10;
        state x2 = 10;
        der(x1) = 0.1 * x1 - 0.01 * x1 * x2 - 0.01 * x1^2;
        der(x2) = -0.4 * x2 + 0.05 * x1 * x2;
    }

    /// An RLC transmission line of five sections (Kofman 2002, section 6.3). Of the trapezoid that
    /// drives it the paper gives the rise time; the rest is chosen.
    pub model RlcLine {
        const N = 5;
        param R = 80;
        param L = 20e-9;
        param C = 0.2e-12;
        state i[N] = 0;
        state v[N] = 0;
        let u = interp(t % 2.02e-9, [0, 0.01e-9, 1.01e-9, 1.02e-9], [0, 2.5, 2.5, 0]);

        for k in 0..N {
            der(i[k]) = (if k == 0 { u } else { v[k - 1] } - R * i[k] - v[k]) / L;
            der(v[k]) = (i[k] - if k == N - 1 { 0 } else { i[k + 1] }) / C;
        }
    }

    /// A damped second-order system (Kofman 2002; Cellier 2013).
    pub model SecondOrder {
        state x1 = 0;
        state x2 = 0;
        der(x1) = x2;
        der(x2) = 1 - x1 - x2;
    }

    /// The harmonic oscillator (Kofman and Zeigler 2005, section 5.1).
    pub model Oscillator {
        state x1 = 0;
        state x2 = 5;
        let radius = hypot(x1, x2);
        der(x1) = x2;
        der(x2) = -x1;
    }

    /// A lossless line driven by pulse-width modulation (Kofman and Zeigler 2005, section 5.2).
    /// The carrier's phase is chosen to fit the paper's counts.
    pub model PwmLine {
        const N = 10;
        state x[N] = 0;
        let carrier = 4 * abs(fract(32 * t + 0.25) - 0.5) - 1;
        let u = if sin(TAU * t) > carrier { 10 } else { -10 };

        der(x[0]) = u - x[1];
        for k in 1..N - 1 { der(x[k]) = x[k - 1] - x[k + 1]; }
        der(x[N - 1]) = x[N - 2];
    }

    /// A mass, spring and damper, pushed for ten seconds (Kofman 2009, section IV.A).
    pub model MassSpringDamper {
        param force = 10;
        state x = 0;
        state v = 0;
        der(x) = v;
        der(v) = if t < 10 { force } else { 0 } - x - v;
    }

    /// A lossless line of order 80 with a stiff cubic load (Kofman 2009, section IV.B).
    pub model StiffLine {
        const N = 40;
        param pulse = 10;
        state phi[N] = 0;
        state u[N] = 0;
        let source = if t < 10 { pulse } else { 0 };

        for k in 0..N {
            der(phi[k]) = if k == 0 { source } else { u[k - 1] } - u[k];
            der(u[k]) = phi[k] - if k == N - 1 { (1e4 * u[k])^3 } else { phi[k + 1] };
        }
    }

    /// A first-order system with a step at its input (Cellier 2013).
    pub model Step {
        state x = 10;
        der(x) = -x + if t < 1.76 { 0 } else { 10 };
    }

    /// A system that stops the clock when quantized without hysteresis (Cellier 2013).
    pub model Illegitimate {
        state x = 10;
        der(x) = 9.5 - x;
    }

    /// Two equal decays with different quanta (Kofman 2004, section 2.4).
    pub model Decoupled {
        state x1 = 10;
        state x2 = 10;
        der(x1) = -x1;
        der(x2) = -x2;
    }

    /// An inverter with an RL load (Kofman 2004, section 4.1). The carrier's phase is chosen.
    pub model Inverter {
        state iL = 0;
        let carrier = 4 * abs(fract(1600 * t + 0.25) - 0.5) - 1;
        let high = sin(TAU * 50 * t) > carrier;
        der(iL) = (if high { 300 } else { -300 } - 0.6 * iL) / 0.1;
        rise: when high {}
        fall: when !high {}
    }

    /// That inverter with a varistor across its load (Kofman 2004, section 4.2).
    pub model Surge {
        state iL = 0;
        algebraic u = 0;
        let carrier = 4 * abs(fract(1600 * t + 0.25) - 0.5) - 1;
        let source = if sin(TAU * 50 * t) > carrier { 300 } else { -300 };
        der(iL) = (source - 0.01 * iL - u) / 0.1;
        0 = iL - (u / 5)^7 - u / 0.6;
    }

    /// A ball bouncing down a staircase (Kofman 2004, section 4.3).
    pub model Stairs {
        param g = 9.81;
        param k = 1e5;
        state x = 0.575;
        state vx = 0.5;
        state y = 10.5;
        state vy = 0;

        let ground = floor(11 - x);
        let push = if y < ground { k * (ground - y) - 30 * vy } else { 0 };

        der(x) = vx;
        der(vx) = -0.1 * vx;
        der(y) = vy;
        der(vy) = push - g - 0.1 * vy;

        touch: when y < ground {}
        leave: when !(y < ground) {}
    }
}

/// The tolerance with this quantum everywhere.
pub const fn quantum(abs: f64) -> Tolerance {
    Tolerance { rel: 0.0, abs }
}

/// The transmission line with the paper's quanta, divided by `finer`.
pub fn rlc_line(finer: f64) -> Result<Simulation<RlcLine, Qss2>, qss_runtime::Error> {
    let mut sim = Simulation::new(RlcLine::default(), Qss2, quantum(4e-3 / finer))?;
    sim.set_tolerance(RlcLine::i, quantum(1e-5 / finer))?;
    Ok(sim)
}

/// The ball with the paper's quanta.
pub fn stairs() -> Result<Simulation<Stairs, Qss2>, qss_runtime::Error> {
    let mut sim = Simulation::new(Stairs::default(), Qss2, quantum(1e-2))?;
    sim.set_tolerance(Stairs::x, quantum(1e-3))?;
    sim.set_tolerance(Stairs::y, quantum(1e-4))?;
    Ok(sim)
}
