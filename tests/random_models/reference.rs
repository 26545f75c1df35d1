//! The plain integrator and the comparisons. This file is part of the generated program.

/// Whether the trajectory could be compared, or what differs.
pub type Verdict = Result<bool, String>;

/// A model as plain functions of the time and of all its variables `v`, states first.
pub struct Plain {
    pub states: usize,
    pub slots: usize,
    pub is_f32: bool,
    pub has_jumps: bool,
    pub start: fn(f64, &mut [f64]),
    /// Computes inputs, `let`s and algebraic unknowns.
    pub derive: fn(f64, &mut [f64]),
    pub slopes: fn(f64, &[f64], &mut [f64]),
    pub conditions: fn(f64, &[f64], &mut [bool]),
    pub handlers: fn(f64, &mut [f64], &[bool]),
    /// The handler of the timer.
    pub tick: fn(f64, &mut [f64]),
}

pub const END: f64 = 0.875;
const TICKS: [f64; 2] = [0.25, 0.625];

pub fn interp(x: f64, xs: [f64; 3], ys: [f64; 3]) -> f64 {
    let (x, k) = (x.clamp(xs[0], xs[2]), usize::from(x > xs[1]));
    ys[k] + (ys[k + 1] - ys[k]) * (x - xs[k]) / (xs[k + 1] - xs[k])
}

pub fn wave<T: qss_runtime::num_traits::Float>(a: T, b: T) -> T {
    (a + b.cos()).sin() / (T::one() + b * b)
}

pub fn agree(what: &str, found: &[f64], expected: &[f64], limit: f64) -> Result<(), String> {
    let is_close = |k: usize| (found[k] - expected[k]).abs() <= limit * (1.0 + expected[k].abs());
    match (0..found.len()).find(|&k| !is_close(k)) {
        Some(k) => Err(format!("{what}: entry {k} is {} and should be {}", found[k], expected[k])),
        None => Ok(()),
    }
}

impl Plain {
    pub fn initial(&self) -> Vec<f64> {
        let mut v = vec![0.0; self.slots];
        (self.start)(0.0, &mut v);
        (self.derive)(0.0, &mut v);
        v
    }

    pub fn rhs(&self, t: f64, v: &[f64]) -> Vec<f64> {
        let (mut v, mut out) = (v.to_vec(), vec![0.0; self.states]);
        (self.derive)(t, &mut v);
        (self.slopes)(t, &v, &mut out);
        out
    }

    /// By central differences, row by row.
    pub fn jacobian(&self, t: f64, v: &[f64]) -> Vec<f64> {
        let mut matrix = vec![0.0; self.states * self.states];
        for column in 0..self.states {
            let [low, high] = [-1e-7, 1e-7].map(|shift| {
                let mut v = v.to_vec();
                v[column] += shift;
                self.rhs(t, &v)
            });
            for row in 0..self.states {
                matrix[row * self.states + column] = (high[row] - low[row]) / 2e-7;
            }
        }
        matrix
    }

    fn runge_kutta(&self, t: f64, h: f64, v: &[f64]) -> Vec<f64> {
        let (mut next, mut stage) = (v.to_vec(), v.to_vec());
        for (at, ahead, weight) in
            [(0.0, 0.5, 1.0), (0.5, 0.5, 2.0), (0.5, 1.0, 2.0), (1.0, 0.0, 1.0)]
        {
            for (k, slope) in self.rhs(t + at * h, &stage).into_iter().enumerate() {
                stage[k] = v[k] + ahead * h * slope;
                next[k] += weight * h * slope / 6.0;
            }
        }
        (self.derive)(t + h, &mut next);
        next
    }

    fn holds(&self, t: f64, v: &[f64]) -> Vec<bool> {
        let mut holds = vec![false; self.slots];
        (self.conditions)(t, v, &mut holds);
        holds
    }

    /// Fires the events whose conditions have turned true, until there are none.
    fn settle(&self, t: f64, v: &mut [f64], held: &mut Vec<bool>) {
        loop {
            let before = std::mem::replace(held, self.holds(t, v));
            let due: Vec<_> =
                held.iter().zip(before).map(|(&now, before)| now && !before).collect();
            if !due.contains(&true) {
                return;
            }
            (self.handlers)(t, v, &due);
        }
    }

    /// One step, halved wherever a condition changes.
    fn step(&self, t: f64, h: f64, v: &mut Vec<f64>, held: &mut Vec<bool>, halvings: &mut u32) {
        let next = self.runge_kutta(t, h, v);
        if h > 1e-7 && *halvings > 0 && self.holds(t + h, &next) != *held {
            *halvings -= 1;
            self.step(t, h / 2.0, v, held, halvings);
            return self.step(t + h / 2.0, h / 2.0, v, held, halvings);
        }
        *v = next;
        self.settle(t + h, v, held);
    }

    /// The variables at the end, with the states first moved by about `nudge`.
    fn integrate(&self, steps_per_unit: f64, nudge: f64) -> Vec<f64> {
        let mut v = self.initial();
        (0..self.states).for_each(|k| v[k] += nudge * (k as f64 + 1.0).sin());
        (self.derive)(0.0, &mut v);
        let (mut held, mut halvings) = (self.holds(0.0, &v), 2000);
        for k in 0..(END * steps_per_unit) as u32 {
            let [t, next] = [k, k + 1].map(|k| f64::from(k) / steps_per_unit);
            self.step(t, next - t, &mut v, &mut held, &mut halvings);
            if TICKS.contains(&next) {
                (self.tick)(next, &mut v);
                self.settle(next, &mut v, &mut held);
            }
        }
        v
    }

    pub fn quantum(&self) -> f64 {
        if self.is_f32 { 3e-5 } else { 1e-5 }
    }

    /// The states at the end and how closely a simulation must meet them. There are none for a
    /// model that is so sensitive that the reference disagrees with itself.
    pub fn expected(&self) -> Option<(Vec<f64>, f64)> {
        let (steps, limit) =
            if self.has_jumps { (1024.0, 4e-3) } else { (256.0, 30.0 * self.quantum()) };
        let [fine, coarse] = [(steps, 0.0), (steps * 0.375, self.quantum())]
            .map(|(steps, nudge)| self.integrate(steps, nudge)[..self.states].to_vec());
        let is_tame =
            fine.iter().all(|x| x.abs() < 20.0) && agree("", &coarse, &fine, limit / 2.0).is_ok();
        is_tame.then_some((fine, limit))
    }
}

/// Compares initial values, `rhs`, `jacobian` and the states at the end.
#[macro_export]
macro_rules! compare {
    ($plain:ident, $model:ident, $method:ident, $real:ident, |$sim:ident, $v:ident| $ramp:block $read:block) => {{
        let tolerance = Tolerance { rel: 0.0, abs: $plain.quantum() as _ };
        let settings = Settings::from(tolerance).step_limit(3_000_000);
        let mut $sim = Simulation::new($model::default(), $method, settings).map_err(|e| e.to_string())?;
        $ramp
        let (n, rounding) = ($plain.states, if $plain.is_f32 { 1e-4 } else { 1e-10 });
        let (mut $v, mut point) = ($plain.initial(), $plain.initial());
        $read
        agree("at the start", &$v, &point, rounding)?;

        let x: Vec<$real> = (0..n).map(|k| (1.7 * k as $real + 0.4).sin()).collect();
        (0..n).for_each(|k| point[k] = x[k] as f64);
        let (mut slopes, mut matrix) = (x.clone(), vec![0.0; n * n]);
        $sim.rhs(0.31, &x, &mut slopes).unwrap();
        let slopes: Vec<_> = slopes.into_iter().map(f64::from).collect();
        agree("rhs", &slopes, &$plain.rhs(0.31, &point), rounding)?;
        $sim.jacobian(0.31, &x, |row, column, value| matrix[row * n..][..n][column] += value as f64).unwrap();
        agree("jacobian", &matrix, &$plain.jacobian(0.31, &point), rounding.max(1e-6))?;

        let Some((expected, limit)) = $plain.expected() else { return Ok(false) };
        $sim.advance_to(END).map_err(|e| e.to_string())?;
        $read
        agree("at the end", &$v[..n], &expected, limit).map(|()| true)
    }};
}

pub const NETWORK_END: f64 = 0.25;

/// Checks that a network has kept its mass to rounding, and that each run `ends` where Heun's method does.
pub fn check_network(
    masses: &[f64],
    start: &[f64],
    ends: &[Vec<f64>],
    slopes: fn(f64, &[f64], &mut [f64]),
    rel: f64,
) -> Verdict {
    let mass = |x: &[f64]| x.iter().zip(masses).map(|(x, mass)| x * mass).sum::<f64>();
    ends.iter().try_for_each(|end| agree("the mass", &[mass(end)], &[mass(start)], 1e-11))?;
    let [fine, coarse] = [50_000, 30_000].map(|steps| {
        let (h, mut x) = (NETWORK_END / f64::from(steps), start.to_vec());
        for step in 0..steps {
            let (t, mut first, mut second) = (h * f64::from(step), vec![0.0; x.len()], vec![0.0; x.len()]);
            slopes(t, &x, &mut first);
            let ahead: Vec<_> = x.iter().zip(&first).map(|(x, slope)| x + h * slope).collect();
            slopes(t + h, &ahead, &mut second);
            (0..x.len()).for_each(|k| x[k] += 0.5 * h * (first[k] + second[k]));
        }
        x
    });
    if agree("", &coarse, &fine, rel).is_err() {
        return Ok(false);
    }
    ends.iter().try_for_each(|end| agree("at the end", end, &fine, 10.0 * rel)).map(|()| true)
}

/// Runs the checks, and fails if one does or if few trajectories could be compared.
pub fn report(checks: &[(u64, fn() -> Verdict)]) {
    let (mut compared, mut failed) = (0, 0);
    for &(seed, check) in checks {
        match std::panic::catch_unwind(check).unwrap_or_else(|_| Err("a panic".into())) {
            Ok(is_compared) => compared += usize::from(is_compared),
            Err(what) => {
                println!("model {seed}: {what}");
                failed += 1;
            }
        }
    }
    println!("{} models: {failed} failed, {compared} agree to the end", checks.len());
    assert!(failed == 0 && 2 * compared >= checks.len());
}
