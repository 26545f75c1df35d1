//! The decoupled pair of Kofman 2004, section 2.4, as a block diagram.
//!
//! x1' = -x1 and x2' = -x2 both start from 10, but have the quanta 0.2 and 0.1. Each QSS2
//! integrator therefore steps at times of its own, which no method with a common step can do.

use qss_runtime::devs::blocks::{Function, Integrator2};
use qss_runtime::devs::{Coupled, Error, Root};

fn main() -> Result<(), Error> {
    let mut net = Coupled::new();
    let mut states = Vec::new();
    for (k, quantum) in [(1, 0.2), (2, 0.1)] {
        let x = net.add(format!("x{k}"), Integrator2::new(10.0, quantum));
        let f = net.add(format!("f{k}"), Function::second_order(|[x]| -x));
        net.connect(x.output(Integrator2::OUT), f.input(Function::argument(0)))?;
        net.connect(f.output(Function::OUT), x.input(Integrator2::IN))?;
        states.push(x);
    }

    let mut root = Root::new(net)?;
    // The events at the start carry initial values, and are no steps.
    root.advance_to(0.0)?;
    println!("{:>11}  step  {:>9}  {:>9}", "t", "x1", "x2");
    while root.next_time() <= 5.0 {
        let stepped = root.step()?.filter(|path| states.iter().any(|x| path == x));
        if let Some(name) = stepped.map(|path| path.to_string()) {
            let time = root.time();
            print!("{time:11.9}  {name:4}");
            for integrator in states.iter().filter_map(|&x| root.get(x)) {
                print!("  {:9.6}", integrator.x(time));
            }
            println!();
        }
    }
    Ok(())
}
