//! Coupled models and the root coordinator.

use std::num::NonZeroU64;

use qss_runtime::Outcome;
use qss_runtime::devs::blocks::{Function, Recorder};
use qss_runtime::devs::*;

use crate::parts::*;

/// Hides a coupled model from its parent, which must then run it as an atomic one.
struct Opaque(Coupled);

impl Atomic for Opaque {
    fn time_advance(&self) -> Advance {
        self.0.time_advance()
    }
    fn output(&self, time: f64, out: &mut Outbox<Self>) {
        self.0.output(time, &mut out.delegate());
    }
    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.0.internal(time)
    }
    fn start(&mut self, time: f64) -> Result<(), Cause> {
        self.0.start(time)
    }
}

impl<T: 'static> Receive<T> for Opaque {
    fn external(&mut self, t: f64, e: f64, port: Input<Self, T>, value: &T) -> Result<(), Cause> {
        self.0.external(t, e, Input::new(port.number()), value)
    }
}

/// Mixes all that it hears into its state, so that any change of order shows. Its times are whole
/// numbers, so most events are simultaneous.
struct Mixer {
    state: u64,
    next: f64,
}

impl Mixer {
    fn mix(&mut self, value: u64) -> u64 {
        self.state = fastrand::Rng::with_seed(self.state ^ value).u64(..);
        self.state
    }
}

impl Atomic for Mixer {
    fn time_advance(&self) -> Advance {
        Advance::At(self.next)
    }
    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        out.send(output(), &self.state);
    }
    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.next = time + (self.mix(1) % 4) as f64;
        Ok(())
    }
}

impl Receive<u64> for Mixer {
    fn external(&mut self, t: f64, e: f64, _: Input<Self, u64>, value: &u64) -> Result<(), Cause> {
        if self.mix(value ^ e.to_bits()).is_multiple_of(8) {
            self.next = t;
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Form {
    Flat,
    Nested,
    Opaque,
}

type Ends = (Inlet<u64>, Outlet<u64>);

/// Adds the mixers of a range, grouped at random, and gives the ports that lead to each.
fn populate(
    net: &mut Coupled,
    mixers: std::ops::Range<usize>,
    links: &[(usize, usize)],
    form: Form,
    rng: &mut fastrand::Rng,
) -> Vec<Ends> {
    fn ends<A: Receive<u64>>(id: Id<A>, k: usize) -> Ends {
        (id.input(Input::new(k)), id.output(Output::new(k)))
    }
    let (mut ports, mut groups) = (Vec::new(), Vec::new());
    while ports.len() < mixers.len() {
        let first = mixers.start + ports.len();
        let group = first..rng.usize(first + 1..=mixers.end);
        if matches!(form, Form::Flat) || rng.u8(..3) == 0 {
            ports.push(ends(net.add("mixer", Mixer { state: first as u64, next: 0.0 }), 0));
        } else {
            let mut inner = Coupled::new();
            for (k, (to, from)) in
                populate(&mut inner, group.clone(), links, form, rng).into_iter().enumerate()
            {
                inner.connect_input(Input::new(k), to).unwrap();
                inner.connect_output(from, Output::new(k)).unwrap();
            }
            if matches!(form, Form::Opaque) && rng.bool() {
                let id = net.add("opaque", Opaque(inner));
                ports.extend((0..group.len()).map(|k| ends(id, k)));
            } else {
                let id = net.add("group", inner);
                ports.extend((0..group.len()).map(|k| ends(id, k)));
            }
        }
        groups.resize(ports.len(), first);
    }
    for &(from, to) in links.iter().filter(|(a, b)| mixers.contains(a) && mixers.contains(b)) {
        let (from, to) = (from - mixers.start, to - mixers.start);
        if groups[from] != groups[to] {
            net.connect(ports[from].1, ports[to].0).unwrap();
        }
    }
    ports
}

#[test]
fn a_nested_coupling_behaves_as_its_flat_form() {
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..100 {
        let len = rng.usize(2..14);
        let links: Vec<_> = (0..2 * len).map(|_| (rng.usize(..len), rng.usize(..len))).collect();
        let [flat, nested, opaque] = [Form::Flat, Form::Nested, Form::Opaque].map(|form| {
            let mut net = Coupled::new();
            let ports = populate(&mut net, 0..len, &links, form, &mut rng);
            let log = net.add("log", Recorder::new());
            ports.iter().for_each(|port| net.connect(port.1, log.input(Recorder::IN)).unwrap());
            run(net, 30.0).get(log).unwrap().events().to_vec()
        });
        assert!(flat.len() >= 10 * len);
        assert_eq!(flat, nested);
        assert_eq!(flat, opaque);
    }
}

#[test]
fn events_come_by_time_and_then_in_the_order_of_adding() {
    let mut rng = fastrand::Rng::with_seed(6);
    let (mut net, mut want) = (Coupled::new(), Vec::new());
    for k in 0..777 {
        let mut times = [0; 3].map(|_| f64::from(rng.u8(..40)));
        times.sort_by(f64::total_cmp);
        let id = net.add(format!("{k}"), Script(times.map(|time| (time, ())).to_vec()));
        want.extend(times.map(|time| (time, id)));
    }
    want.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut root = Root::new(net).unwrap();
    for (time, id) in want {
        assert_eq!(root.next_time(), time);
        assert_eq!(root.step().unwrap().unwrap(), id);
    }
    assert!(root.step().unwrap().is_none());
}

/// Puts a model with one input and one output inside another.
fn wrap<A: Receive<f64>>(name: &str, model: A) -> (Coupled, Id<A>) {
    let mut net = Coupled::new();
    let id = net.add(name, model);
    net.connect_input(input::<_, f64>(), id.input(input())).unwrap();
    net.connect_output(id.output(output::<_, f64>()), output()).unwrap();
    (net, id)
}

#[test]
fn ports_and_components_are_reached_at_any_depth() {
    let (mut net, halver) = wrap("halver", Halver::default());
    for _ in 0..2000 {
        net = wrap("shell", net).0;
    }
    let (mut net, shell) = wrap("shell", net);
    let log = record::<f64>(&mut net, shell.output(output()));
    let mut root = run(net, 1.0);
    root.send(input(), &2.0).unwrap();
    assert_eq!(root.get(halver).unwrap().0, Some(2.0));
    assert_eq!(root.step().unwrap().unwrap(), halver);
    assert_eq!(root.get(log).unwrap().events(), [(7.0, 1.0)]);
}

#[test]
fn an_unusable_time_advance_names_its_path_and_ends_the_run() {
    for (bad, opaque) in [(f64::NAN, false), (-1e-300, false), (-1.0, true)] {
        let plant = wrap("valve", wrap("halver", Halver::default()).0).0;
        let net = if opaque { wrap("plant", Opaque(plant)).0 } else { wrap("plant", plant).0 };
        let mut root = run(net, 2.0);
        let error = root.send(input(), &bad).unwrap_err();
        assert!(matches!(error.cause(), Cause::Advance(_)));
        assert_eq!((error.component(), error.time()), (Some("plant/valve/halver"), Some(2.0)));
        let again = root.advance_to(3.0).unwrap_err();
        assert!(matches!(again.cause(), Cause::Ended));
        assert_eq!(again.component(), error.component());
    }
    let mut net = Coupled::new();
    script(&mut net, vec![(2.0, ()), (1.0, ())]);
    assert!(matches!(failure(net, 3.0).cause(), Cause::Advance(Advance::At(1.0))));
}

#[test]
fn an_algebraic_loop_is_illegitimate() {
    let mut inner = Coupled::new();
    let [f, g] = ["f", "g"].map(|name| inner.add(name, Function::first_order(|[u]| 1.0 - 0.5 * u)));
    inner.connect(f.output(Function::OUT), g.input(Function::argument(0))).unwrap();
    inner.connect(g.output(Function::OUT), f.input(Function::argument(0))).unwrap();
    let mut net = Coupled::new();
    net.add("loop", inner);
    let text = failure(net, 1.0).to_string();
    assert!(text.starts_with("`loop/f` at t = 0.0: time stands still"), "{text}");
}

#[test]
fn events_that_pile_up_are_illegitimate() {
    // The waits are 3, 3/2, 3/4, ..., which add up to 6.
    let mut net = Coupled::new();
    let [a, b] = [Some(1.0), None].map(|x| net.add("halver", Halver(x)));
    net.connect::<f64>(a.output(output()), b.input(input())).unwrap();
    net.connect::<f64>(b.output(output()), a.input(input())).unwrap();
    let error = failure(net, 7.0);
    assert!(matches!(error.cause(), Cause::Illegitimate { .. }));
    crate::common::assert_within(error.time().unwrap(), 6.0, 1e-14);
}

#[test]
fn the_limit_of_an_instant_can_be_set() {
    let passes = |limit| {
        let mut net = Coupled::new();
        script(&mut net, [[(1.0, ()); 5], [(2.0, ()); 5]].concat());
        let mut root = Root::new(net).unwrap();
        root.set_instant_limit(NonZeroU64::new(limit).unwrap());
        root.advance_to(3.0).is_ok()
    };
    assert_eq!([passes(4), passes(5)], [false, true]);
}

#[test]
fn the_elapsed_time_never_passes_the_time_advance() {
    /// Counts down as the papers' models do.
    struct Timer(f64);
    impl Atomic for Timer {
        fn time_advance(&self) -> Advance {
            Advance::After(self.0)
        }
        fn output(&self, _: f64, _: &mut Outbox<Self>) {}
        fn internal(&mut self, _: f64) -> Result<(), Cause> {
            Err(Cause::Custom(Box::new(std::fmt::Error)))
        }
    }
    impl Receive<()> for Timer {
        fn external(&mut self, _: f64, e: f64, _: Input<Self, ()>, (): &()) -> Result<(), Cause> {
            self.0 -= e;
            Ok(())
        }
    }
    let mut net = Coupled::new();
    // (0.1 + 0.2) - 0.1 is more than 0.2.
    let tick = script(&mut net, vec![(0.1 + 0.2, ())]);
    let timer = net.add("timer", Timer(0.2));
    net.connect(tick, timer.input(input())).unwrap();
    let error = Root::starting_at(net, 0.1).unwrap().advance_to(1.0).unwrap_err();
    assert!(matches!(error.cause(), Cause::Custom(inner) if inner.is::<std::fmt::Error>()));
    assert_eq!((error.component(), error.time()), (Some("timer"), Some(0.1 + 0.2)));
}

#[test]
fn connections_that_types_cannot_rule_out_are_refused() {
    let (mut net, mut other) = (Coupled::new(), Coupled::new());
    let f = net.add("f", Function::first_order(|[u]| u));
    let empty = net.add("empty", Coupled::new());
    let stranger = other.add("f", Function::first_order(|[u]| u));
    let mut refusal = |to| {
        let error = net.connect(f.output(Function::OUT), to).unwrap_err();
        format!("{:?} {:?}", error.component(), error.cause())
    };
    assert_eq!(refusal(f.input(Function::argument(0))), r#"Some("f") SelfCoupling"#);
    assert_eq!(refusal(f.input(Function::argument(1))), r#"Some("f") Port(Input(1))"#);
    assert_eq!(refusal(empty.input(input())), r#"Some("empty") Port(Input(0))"#);
    assert_eq!(refusal(stranger.input(Function::argument(0))), "None Foreign");
    assert!(net.get(stranger).is_none());
}

#[test]
fn bad_arguments_change_nothing() {
    assert!(Root::starting_at(Coupled::new(), f64::NAN).is_err());
    let mut root = run(Coupled::new(), 1.0);
    for target in [0.5, f64::NAN, f64::INFINITY] {
        let error = root.advance_to(target).unwrap_err();
        assert!(matches!(error.cause(), Cause::Simulation(qss_runtime::Error::Target { .. })));
    }
    assert!(matches!(root.send(input(), &()).unwrap_err().cause(), Cause::Port(_)));
    let outcome = std::thread::spawn(move || root.advance_to(2.0)).join().unwrap();
    assert_eq!(outcome.unwrap(), Outcome::Reached);
}
