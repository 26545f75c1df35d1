//! A three-phase inverter with LC filters and current control, built from parts.

use qss_runtime::prelude::*;

qss_model! {
    /// A controller whose integral does not wind up at the limits.
    model Pi {
        param kp = 1;
        param ki = 1;
        input error = 0;
        state z = 0;
        let u = clamp(kp * error + z, -1, 1);
        der(z) = ki * (error + u - (kp * error + z));
    }

    /// A half bridge that switches once up and once down in each period.
    model Leg {
        param period = 1e-4;
        input duty = 0;
        discrete side: Low | High = Low;
        discrete falls = -1;
        let voltage = match side { Low => -200, High => 200 };
        every period { side = High; falls = t + 0.499 * period * (1 + duty); }
        at falls { side = Low; }
    }

    /// A leg, its filter and its load.
    model Phase {
        param L = 5e-3;
        param C = 20e-6;
        param R = 10;
        input wanted = 0;
        input star = 0;
        state i = 0;
        state v = 0;
        part control = Pi { kp: 0.1, ki: 500, error: wanted - i };
        part leg = Leg { duty: control.u };

        L * der(i) = leg.voltage - v - star;
        C * der(v) = i - v / R;
    }

    model Inverter {
        param amplitude = 10;
        part phase[3] = |k| Phase { wanted: amplitude * sin(TAU * (50 * t - k / 3)), star };
        /// The star point floats, so the currents add up to zero.
        let star = sum(k in 0..3, phase[k].leg.voltage - phase[k].v) / 3;
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim = Simulation::new(Inverter::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-6 })?;
    let trace =
        sim.record_with(&qss_runtime::Recording::new(0.06, 1e-5).variable(Inverter::phase.i))?;
    for current in Inverter::phase.i.iter() {
        let peak = trace.column(current).into_iter().flatten().fold(0.0, f64::max);
        println!("{} peaks at {peak:.2} A", current.name());
    }
    trace.plot("inverter_from_parts.svg")?;
    Ok(())
}
