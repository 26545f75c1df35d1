//! A model that can be made to fail in each way, and whose names and comments are awkward.

use qss_runtime::prelude::*;

fn check(x: f32) -> f32 {
    assert!(x < 1.0, "x has got to {x:.0}\0");
    x
}

qss_model! {
    /// Is a < b && "c" > 'd'? &amp; </fmiModelDescription>
    #[doc = "]]> \u{1}µ"]
    pub model Troubled: f32 {
        graph none[2];
        param growth = 0;
        param panics_at = 100;
        param stops_at = 100;
        param weights[2, 3] = |r, c| 3 * r + c;
        input time = 0;
        state x = 0;
        state grid[2, 3] = 0;
        state empty[none.len()] = 0;
        discrete noise = 0;

        der(x) = 1 + growth * x^2;
        for r in 0..2 { for c in 0..3 { der(grid[r, c]) = weights[r, c] + time; } }
        for i in 0..none.len() { der(empty[i]) = 1; }
        every 1 { noise = random(); }
        at panics_at { x = self::check(x); }
        at stops_at { stop; }
    }
}

qss_fmi::export!(Troubled::default(), Taylor, Tolerance { rel: 1e-5, abs: 1e-6 });
