//! Models and helpers that the DEVS tests share.

use qss_runtime::devs::blocks::{Function, Integrator, Integrator2, Recorder};
use qss_runtime::devs::*;

use crate::common::assert_within;

/// The lecture's example: it answers x with x / 2 after a time 3 x.
#[derive(Default)]
pub struct Halver(pub Option<f64>);

pub const fn input<A, T>() -> Input<A, T> {
    Input::new(0)
}

pub const fn output<A, T>() -> Output<A, T> {
    Output::new(0)
}

impl Atomic for Halver {
    fn time_advance(&self) -> Advance {
        Advance::After(3.0 * self.0.unwrap_or(f64::INFINITY))
    }
    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        out.send(output(), &(self.0.unwrap() / 2.0));
    }
    fn internal(&mut self, _: f64) -> Result<(), Cause> {
        self.0 = None;
        Ok(())
    }
}

impl Receive<f64> for Halver {
    fn external(&mut self, _: f64, _: f64, _: Input<Self, f64>, x: &f64) -> Result<(), Cause> {
        self.0 = Some(*x);
        Ok(())
    }
}

/// Sends values at given times.
pub struct Script<T>(pub Vec<(f64, T)>);

impl<T: Send + 'static> Atomic for Script<T> {
    fn time_advance(&self) -> Advance {
        self.0.first().map_or(Advance::Never, |event| Advance::At(event.0))
    }
    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        out.send(output(), &self.0[0].1);
    }
    fn internal(&mut self, _: f64) -> Result<(), Cause> {
        self.0.remove(0);
        Ok(())
    }
}

pub fn script<T: Send + 'static>(net: &mut Coupled, events: Vec<(f64, T)>) -> Outlet<T> {
    net.add("script", Script(events)).output(output())
}

pub fn record<T: Clone + Send + 'static>(net: &mut Coupled, from: Outlet<T>) -> Id<Recorder<T>> {
    let recorder = net.add("recorder", Recorder::new());
    net.connect(from, recorder.input(Recorder::IN)).unwrap();
    recorder
}

/// Adds a block with the given signals as its inputs, and gives its first output.
pub fn feed<A: Receive<Polynomial>, T>(
    net: &mut Coupled,
    block: A,
    signals: &[Outlet<Polynomial>],
) -> Outlet<T> {
    let block = net.add("block", block);
    for (k, &signal) in signals.iter().enumerate() {
        net.connect(signal, block.input(Input::new(k))).unwrap();
    }
    block.output(output())
}

/// Closes the loop `x' = f(arguments)`.
pub fn derive<A: Receive<Polynomial>, const N: usize>(
    net: &mut Coupled,
    x: Id<A>,
    f: Function<N>,
    arguments: [Outlet<Polynomial>; N],
) {
    let derivative = feed::<_, Polynomial>(net, f, &arguments);
    net.connect(derivative, x.input(input())).unwrap();
}

pub fn q(x: Id<Integrator>) -> Outlet<Polynomial> {
    x.output(Integrator::OUT)
}

pub fn q2(x: Id<Integrator2>) -> Outlet<Polynomial> {
    x.output(Integrator2::OUT)
}

#[track_caller]
pub fn run(net: Coupled, end: f64) -> Root {
    let mut root = Root::new(net).unwrap();
    root.advance_to(end).unwrap();
    root
}

/// All that leaves a port up to the time `end`.
#[track_caller]
pub fn events<T: Clone + Send + 'static>(
    mut net: Coupled,
    port: Outlet<T>,
    end: f64,
) -> Vec<(f64, T)> {
    let log = record(&mut net, port);
    run(net, end).get(log).unwrap().events().to_vec()
}

/// The error that a model gives by the time `end`.
#[track_caller]
pub fn failure(net: Coupled, end: f64) -> Error {
    Root::new(net).and_then(|mut root| root.advance_to(end)).unwrap_err()
}

/// The times of a quantized state's events after the first, which is no step.
pub fn step_times(root: &Root, log: Id<Recorder<Polynomial>>) -> Vec<f64> {
    times(&root.get(log).unwrap().events()[1..])
}

pub fn times<T>(events: &[(f64, T)]) -> Vec<f64> {
    events.iter().map(|event| event.0).collect()
}

/// The value of a recorded signal.
pub fn value_at(events: &[(f64, Polynomial)], time: f64) -> f64 {
    let (start, segment) = events[events.partition_point(|event| event.0 <= time) - 1];
    segment.after(time - start).value()
}

#[track_caller]
pub fn assert_all_within(got: &[f64], want: &[f64], limit: f64) {
    assert_eq!(got.len(), want.len(), "got {got:?}, want {want:?}");
    for (&got, &want) in got.iter().zip(want) {
        assert_within(got, want, limit);
    }
}
