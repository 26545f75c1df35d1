//! A motor whose speed is controlled over a network that delays and loses packets.
//!
//! The motor is a generated model. The sensor, the links and the controller are plain Rust:
//!
//! ```text
//! motor -> sensor -> uplink -> controller -> downlink -> motor
//! ```

use std::collections::VecDeque;

use qss_runtime::devs::{
    Advance, Atomic, Cause, Coupled, Input, Outbox, Output, Polynomial, Receive, Root, Solver,
};
use qss_runtime::prelude::*;

qss_model! {
    model Motor {
        param gain = 10;
        param lag = 0.5;
        input voltage = 0;
        state speed = 0;

        der(speed) = (gain * voltage - speed) / lag;
    }
}

/// The time between two readings.
const PERIOD: f64 = 0.05;
/// The speed to reach.
const SETPOINT: f64 = 100.0;

#[derive(Clone, Copy)]
struct Reading {
    speed: f64,
}

/// Samples a continuous signal.
#[derive(Default)]
struct Sensor {
    signal: Polynomial,
    since: f64,
    samples: u32,
}

impl Sensor {
    const IN: Input<Self, Polynomial> = Input::new(0);
    const OUT: Output<Self, Reading> = Output::new(0);
}

impl Atomic for Sensor {
    fn time_advance(&self) -> Advance {
        Advance::At(f64::from(self.samples) * PERIOD)
    }

    fn output(&self, time: f64, out: &mut Outbox<Self>) {
        out.send(Self::OUT, &Reading { speed: self.signal.after(time - self.since).value() });
    }

    fn internal(&mut self, _time: f64) -> Result<(), Cause> {
        self.samples += 1;
        Ok(())
    }
}

impl Receive<Polynomial> for Sensor {
    fn external(
        &mut self,
        time: f64,
        _elapsed: f64,
        _port: Input<Self, Polynomial>,
        signal: &Polynomial,
    ) -> Result<(), Cause> {
        (self.signal, self.since) = (*signal, time);
        Ok(())
    }
}

/// Delivers packets after a delay, or loses them.
struct Link<T> {
    delay: f64,
    loss: f64,
    random: fastrand::Rng,
    /// The packets under way, with their times of arrival.
    queue: VecDeque<(f64, T)>,
}

impl<T> Link<T> {
    const IN: Input<Self, T> = Input::new(0);
    const OUT: Output<Self, T> = Output::new(0);

    fn new(delay: f64, loss: f64, seed: u64) -> Self {
        Self { delay, loss, random: fastrand::Rng::with_seed(seed), queue: VecDeque::new() }
    }
}

impl<T: Send + 'static> Atomic for Link<T> {
    fn time_advance(&self) -> Advance {
        self.queue.front().map_or(Advance::Never, |&(arrival, _)| Advance::At(arrival))
    }

    fn output(&self, _time: f64, out: &mut Outbox<Self>) {
        if let Some((_, packet)) = self.queue.front() {
            out.send(Self::OUT, packet);
        }
    }

    fn internal(&mut self, _time: f64) -> Result<(), Cause> {
        self.queue.pop_front();
        Ok(())
    }
}

impl<T: Copy + Send + 'static> Receive<T> for Link<T> {
    fn external(&mut self, time: f64, _: f64, _: Input<Self, T>, packet: &T) -> Result<(), Cause> {
        if self.random.f64() >= self.loss {
            self.queue.push_back((time + self.delay, *packet));
        }
        Ok(())
    }
}

/// A PI controller that answers each reading at once.
#[derive(Default)]
struct Controller {
    integral: f64,
    command: Option<f64>,
}

impl Controller {
    const IN: Input<Self, Reading> = Input::new(0);
    const OUT: Output<Self, Polynomial> = Output::new(0);
}

impl Atomic for Controller {
    fn time_advance(&self) -> Advance {
        self.command.map_or(Advance::Never, |_| Advance::After(0.0))
    }

    fn output(&self, _time: f64, out: &mut Outbox<Self>) {
        if let Some(voltage) = self.command {
            out.send(Self::OUT, &Polynomial::constant(voltage));
        }
    }

    fn internal(&mut self, _time: f64) -> Result<(), Cause> {
        self.command = None;
        Ok(())
    }
}

impl Receive<Reading> for Controller {
    fn external(
        &mut self,
        _time: f64,
        _elapsed: f64,
        _port: Input<Self, Reading>,
        reading: &Reading,
    ) -> Result<(), Cause> {
        let error = SETPOINT - reading.speed;
        self.integral += error * PERIOD;
        self.command = Some(0.15 * error + 0.4 * self.integral);
        Ok(())
    }
}

/// The speed at the end of each half second, with links of the given delay and share of losses.
pub fn speeds(delay: f64, loss: f64) -> Result<Vec<f64>, Box<dyn std::error::Error>> {
    let simulation = Simulation::new(Motor::default(), Qss3, Tolerance { rel: 0.0, abs: 1e-6 })?;
    let mut net = Coupled::new();
    let motor = net.add("motor", Solver::new(simulation));
    let sensor = net.add("sensor", Sensor::default());
    let uplink = net.add("uplink", Link::new(delay, loss, 1));
    let controller = net.add("controller", Controller::default());
    let downlink = net.add("downlink", Link::new(delay, loss, 2));
    net.connect(motor.output(Motor::speed), sensor.input(Sensor::IN))?;
    net.connect(sensor.output(Sensor::OUT), uplink.input(Link::IN))?;
    net.connect(uplink.output(Link::OUT), controller.input(Controller::IN))?;
    net.connect(controller.output(Controller::OUT), downlink.input(Link::IN))?;
    net.connect(downlink.output(Link::OUT), motor.input(Motor::voltage))?;

    let mut root = Root::new(net)?;
    let mut speeds = Vec::new();
    for k in 1..=12 {
        root.advance_to(0.5 * f64::from(k))?;
        speeds.extend(root.simulation(motor).map(|motor| motor.get(Motor::speed)));
    }
    Ok(speeds)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("  t  ideal links  100 ms, 20 % lost");
    for (k, (ideal, poor)) in (1..).zip(speeds(0.0, 0.0)?.into_iter().zip(speeds(0.1, 0.2)?)) {
        println!("{:3.1}  {ideal:11.2}  {poor:17.2}", 0.5 * f64::from(k));
    }
    Ok(())
}
