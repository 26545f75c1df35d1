//! The examples that the papers work out by hand, with q = floor(x), as block diagrams.

use qss_runtime::devs::blocks::{Function, Integrator, Levels, Source};
use qss_runtime::devs::{
    Advance, Atomic, Cause, Coupled, Error, Id, Input, Outbox, Outlet, Output, Polynomial, Receive,
    Root,
};

fn floor(start: f64) -> Integrator {
    Integrator::without_hysteresis(start, Levels::uniform(0.0, 1.0))
}

fn q(x: Id<Integrator>) -> Outlet<Polynomial> {
    x.output(Integrator::OUT)
}

/// Makes `f` of `arguments` the slope of `x`.
fn derive<const N: usize>(
    net: &mut Coupled,
    x: Id<Integrator>,
    f: fn([f64; N]) -> f64,
    arguments: [Outlet<Polynomial>; N],
) -> Result<(), Error> {
    let f = net.add("f", Function::first_order(f));
    for (k, argument) in arguments.into_iter().enumerate() {
        net.connect(argument, f.input(Function::argument(k)))?;
    }
    net.connect(f.output(Function::OUT), x.input(Integrator::IN))
}

/// Prints the steps of some integrators after the start, up to `end`.
fn print_steps(net: Coupled, states: &[Id<Integrator>], end: f64) -> Result<(), Error> {
    let mut root = Root::new(net)?;
    root.advance_to(0.0)?;
    while root.next_time() <= end {
        let stepped = root.step()?.filter(|path| states.iter().any(|x| path == x));
        if let Some(name) = stepped.map(|path| path.to_string()) {
            println!("  {name} at {:.9}", root.time());
        }
    }
    Ok(())
}

/// Answers a number x with x / 2 after the time 3 x. A newer number replaces one that waits.
struct Halver(Option<f64>);

impl Halver {
    const IN: Input<Self, f64> = Input::new(0);
    const OUT: Output<Self, f64> = Output::new(0);
}

impl Atomic for Halver {
    fn time_advance(&self) -> Advance {
        self.0.map_or(Advance::Never, |x| Advance::After(3.0 * x))
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        self.0.iter().for_each(|x| out.send(Self::OUT, &(x / 2.0)));
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.0.take().iter().for_each(|x| println!("  {} at {time}", x / 2.0));
        Ok(())
    }
}

impl Receive<f64> for Halver {
    fn external(&mut self, _: f64, _: f64, _: Input<Self, f64>, x: &f64) -> Result<(), Cause> {
        self.0 = Some(*x);
        Ok(())
    }
}

fn main() -> Result<(), Error> {
    println!("Oscillator (Kofman 2009: steps at 0.125, 0.375 and 0.5)");
    let mut net = Coupled::new();
    let (x1, x2) = (net.add("x1", floor(4.5)), net.add("x2", floor(0.5)));
    derive(&mut net, x1, |[x2]| x2, [q(x2)])?;
    derive(&mut net, x2, |[x1]| -x1, [q(x1)])?;
    print_steps(net, &[x1, x2], 0.55)?;

    println!("Cascade (Kofman 2004: steps at 0.05, 0.1056 and 0.1611)");
    let mut net = Coupled::new();
    let (x1, x2) = (net.add("x1", floor(10.5)), net.add("x2", floor(0.0)));
    derive(&mut net, x1, |[x1]| -x1, [q(x1)])?;
    derive(&mut net, x2, |[x1, x2]| x1 - 2.0 * x2, [q(x1), q(x2)])?;
    print_steps(net, &[x1, x2], 0.17)?;

    println!(
        "Step response (Cellier 2013: these, one at the start and the input's at 1.76 make 17)"
    );
    let mut net = Coupled::new();
    let (x, u) = (net.add("x", floor(10.0)), net.add("u", Source::step(1.76, 0.0, 10.0)));
    derive(&mut net, x, |[x, u]| u - x, [q(x), u.output(Source::OUT)])?;
    print_steps(net, &[x], 10.0)?;

    println!("x / 2 after 3 x (Cellier 2013), given 2 at t = 1 and 1 at t = 3");
    let mut net = Coupled::new();
    let (halver, numbers) = (net.add("halver", Halver(None)), Input::new(0));
    net.connect_input(numbers, halver.input(Halver::IN))?;
    let mut root = Root::new(net)?;
    for (time, x) in [(1.0, 2.0), (3.0, 1.0)] {
        root.advance_to(time)?;
        root.send(numbers, &x)?;
    }
    root.advance_to(10.0)?;

    println!("An illegitimate model (Cellier 2013)");
    let mut net = Coupled::new();
    let x = net.add("x", floor(10.0));
    derive(&mut net, x, |[x]| 9.5 - x, [q(x)])?;
    if let Err(error) = print_steps(net, &[x], 1.0) {
        println!("  {error}");
    }
    Ok(())
}
