//! The models of the examples.
#![allow(dead_code)]

use qss_runtime::Table;
use qss_runtime::prelude::*;

qss_model! {
    /// A tank that a pump keeps between two levels.
    pub model Tank {
        /// What the pump delivers, in m³/s.
        param rate = 0.8;
        /// What is drawn off, in m³/s.
        input demand = 0;
        /// The height of the water, in m.
        state level = 1.5;
        discrete pump: Off | On = Off;
        let leak = 0.1 * sqrt(level);

        der(level) = match pump { On => rate, Off => 0 } - demand - leak;
        /// The pump takes half a second to start.
        starts: when level < 1 after 0.5 { pump = On; }
        when level > 2 { pump = Off; }
    }
}

qss_model! {
    /// A rod that is heated at its two ends, and cooled by the air.
    pub model Rod {
        size N = 10;
        table air;
        /// That between each cell and the next, in W/K.
        param conductance[N - 1] = |i| 5 + i;
        /// The power at each end, in W.
        input heat[2] = 0;
        /// The temperature of each cell, in °C.
        state temp[N] = 20;
        let flow[N - 1] = |i| conductance[i] * (temp[i] - temp[i + 1]);

        for i in 0..N {
            der(temp[i]) = if i > 0 { flow[i - 1] } else { heat[0] } - if i < N - 1 { flow[i] } else { -heat[1] }
                + 0.1 * (interp(t, air) - temp[i]);
            hot: when temp[i] > 25 {}
        }
    }
}

/// The rod that is exported.
///
/// # Errors
///
/// If the table is unusable.
pub fn rod() -> Result<Rod, qss_runtime::Error> {
    Ok(Rod { N: 6, air: Table::new([0.0, 5.0, 10.0], [20.0, 10.0, 15.0])?, ..Rod::default() })
}
