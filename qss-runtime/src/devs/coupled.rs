//! Building a coupled model, and its behaviour as an atomic one.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

use super::atomic::{Advance, Atomic, Outbox, Receive};
use super::error::{Cause, Error};
use super::network::{Network, NodeId, Route, Target};
use super::port::{Id, Inlet, Input, Key, Member, Outlet, Output, Port, Scope};

/// Components and the connections between them. It is an [`Atomic`] model itself.
///
/// Of the components that are due at one time, the one that was added first goes first. Those of a
/// nested model take its place in that order. The choice is made afresh after every transition.
///
/// `P` is any type that tells this model's ports from those of other coupled models:
///
/// ```
/// use qss_runtime::devs::blocks::Function;
/// use qss_runtime::devs::{Coupled, Input, Output, Polynomial};
///
/// struct Amplifier;
/// const IN: Input<Coupled<Amplifier>, Polynomial> = Input::new(0);
/// const OUT: Output<Coupled<Amplifier>, Polynomial> = Output::new(0);
///
/// let mut amplifier = Coupled::<Amplifier>::default();
/// let gain = amplifier.add("gain", Function::first_order(|[u]| 10.0 * u));
/// amplifier.connect_input(IN, gain.input(Function::argument(0)))?;
/// amplifier.connect_output(gain.output(Function::OUT), OUT)?;
/// # Ok::<(), qss_runtime::devs::Error>(())
/// ```
pub struct Coupled<P = ()> {
    pub(super) parts: Parts,
    marker: PhantomData<fn() -> P>,
}

/// The inside of a coupled model.
pub struct Parts {
    scope: Scope,
    pub(super) network: Network,
    boundary: Boundary,
    /// The ports of the coupled models that were added to this one.
    nested: BTreeMap<NodeId, Boundary>,
}

/// The ports of atomic models that lie behind each port of a coupled model.
#[derive(Default)]
struct Boundary {
    inputs: BTreeMap<Key, Vec<Target>>,
    outputs: BTreeMap<Key, Vec<(NodeId, Key)>>,
}

impl Parts {
    fn new() -> Self {
        let (scope, mut network) = (Scope::fresh(), Network::default());
        network.scopes.insert(scope, 0);
        Self { scope, network, boundary: Boundary::default(), nested: BTreeMap::new() }
    }

    fn dissolve(&mut self, name: String, inner: Self) -> NodeId {
        let node = self.network.push(name, None);
        let offset = self.network.absorb(node, inner.network);
        let mut boundary = inner.boundary;
        boundary.inputs.values_mut().flatten().for_each(|target| target.node.0 += offset);
        boundary.outputs.values_mut().flatten().for_each(|(source, _)| source.0 += offset);
        self.nested.insert(node, boundary);
        node
    }

    /// The ports of atomic models behind a port of a member: the port itself if the member is
    /// atomic, and what `inside` finds if it is coupled.
    fn resolve<E: Clone>(
        &mut self,
        member: Member,
        port: Port,
        itself: E,
        inside: impl FnOnce(&Boundary) -> Option<&Vec<E>>,
    ) -> Result<Vec<E>, Error> {
        if member.scope != self.scope {
            return Err(Error::unplaced(Cause::Foreign));
        }
        let node = NodeId(member.place);
        let ends = match &mut self.network.components.nodes[node.0].model {
            Some(model) => model.open(port).then(|| vec![itself]),
            None => self.nested.get(&node).and_then(inside).cloned(),
        };
        ends.ok_or_else(|| self.network.error(None, (node, Cause::Port(port))))
    }

    fn targets<T: 'static>(&mut self, to: Inlet<T>) -> Result<Vec<Target>, Error> {
        let (member, number) = to.end;
        let itself = Target { node: NodeId(member.place), number, deliver: to.deliver };
        let key = Key::of::<T>(number);
        self.resolve(member, Port::Input(number), itself, |inner| inner.inputs.get(&key))
    }

    fn sources<T: 'static>(&mut self, from: Outlet<T>) -> Result<Vec<(NodeId, Key)>, Error> {
        let (member, number) = from.end;
        let key = Key::of::<T>(number);
        let itself = (NodeId(member.place), key);
        self.resolve(member, Port::Output(number), itself, |inner| inner.outputs.get(&key))
    }

    fn route(&mut self, (node, port): (NodeId, Key)) -> &mut Route {
        self.network.routes[node.0].entry(port).or_default()
    }

    /// Hands a value to all that one of the model's own inputs is connected to.
    pub(super) fn receive<T: 'static>(
        &mut self,
        time: f64,
        number: usize,
        value: &T,
    ) -> Result<(), Error> {
        match self.boundary.inputs.get(&Key::of::<T>(number)) {
            Some(targets) => self.network.deliver(targets, time, value),
            None => Err(Error::unplaced(Cause::Port(Port::Input(number)))),
        }
    }
}

impl Coupled {
    /// An empty model. For one with a type `P` of its own, use [`Coupled::default`].
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }
}

impl<P> Default for Coupled<P> {
    fn default() -> Self {
        Self { parts: Parts::new(), marker: PhantomData }
    }
}

impl<P> Coupled<P> {
    /// Adds a component, whose name appears in errors. All must be added before the start.
    pub fn add<A: Atomic>(&mut self, name: impl Into<String>, mut model: A) -> Id<A> {
        let parts = &mut self.parts;
        let node = match model.parts() {
            Some(inner) => parts.dissolve(name.into(), core::mem::replace(inner, Parts::new())),
            None => parts.network.push(name.into(), Some(Box::new(model))),
        };
        Id::new(Member { scope: parts.scope, place: node.0 })
    }

    /// Connects an output of one component to an input of another. A port may have any number of
    /// connections, and each carries every value.
    ///
    /// ```
    /// # use qss_runtime::devs::{Coupled, blocks::*};
    /// let mut net = Coupled::new();
    /// let zero = net.add("zero", Crossing::new(0.0));
    /// let log = net.add("log", Recorder::<Direction>::new());
    /// net.connect(zero.output(Crossing::OUT), log.input(Recorder::IN)).unwrap();
    /// ```
    ///
    /// Both ends must carry the same type:
    ///
    /// ```compile_fail,E0277
    /// # use qss_runtime::devs::{Coupled, blocks::*};
    /// let mut net = Coupled::new();
    /// let zero = net.add("zero", Crossing::new(0.0));
    /// let log = net.add("log", Recorder::<f64>::new());
    /// net.connect(zero.output(Crossing::OUT), log.input(Recorder::IN)).unwrap();
    /// ```
    ///
    /// A port must be one of its component's:
    ///
    /// ```compile_fail,E0277
    /// # use qss_runtime::devs::{Coupled, blocks::*};
    /// let mut net = Coupled::new();
    /// let zero = net.add("zero", Crossing::new(0.0));
    /// zero.output(Source::OUT);
    /// ```
    ///
    /// And values go from an output to an input:
    ///
    /// ```compile_fail,E0308
    /// # use qss_runtime::devs::{Coupled, blocks::*};
    /// let mut net = Coupled::new();
    /// let zero = net.add("zero", Crossing::new(0.0));
    /// let log = net.add("log", Recorder::<Direction>::new());
    /// net.connect(log.input(Recorder::IN), zero.output(Crossing::OUT)).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// If both are the same component, one was added to another model, or one lacks the port.
    pub fn connect<T: 'static>(&mut self, from: Outlet<T>, to: Inlet<T>) -> Result<(), Error> {
        let parts = &mut self.parts;
        let (sources, targets) = (parts.sources(from)?, parts.targets(to)?);
        if from.end.0 == to.end.0 {
            return Err(parts.network.error(None, (NodeId(to.end.0.place), Cause::SelfCoupling)));
        }
        sources.into_iter().for_each(|source| parts.route(source).targets.extend(&targets));
        Ok(())
    }

    /// Connects an input of this model to an input of a component.
    ///
    /// # Errors
    ///
    /// If the component was added to another model, or lacks the port.
    pub fn connect_input<T: 'static>(
        &mut self,
        from: Input<Self, T>,
        to: Inlet<T>,
    ) -> Result<(), Error> {
        let targets = self.parts.targets(to)?;
        self.parts.boundary.inputs.entry(Key::of::<T>(from.number())).or_default().extend(targets);
        Ok(())
    }

    /// Connects an output of a component to an output of this model.
    ///
    /// # Errors
    ///
    /// As for [`Coupled::connect_input`].
    pub fn connect_output<T: 'static>(
        &mut self,
        from: Outlet<T>,
        to: Output<Self, T>,
    ) -> Result<(), Error> {
        let (parts, exit) = (&mut self.parts, Key::of::<T>(to.number()));
        for source in parts.sources(from)? {
            parts.route(source).exits.push(exit);
            parts.boundary.outputs.entry(exit).or_default().push(source);
        }
        Ok(())
    }

    /// A component at any depth. Gives `None` for one that is not part of this model, and for a
    /// coupled one, of which only the components remain.
    #[must_use]
    pub fn get<A: Atomic>(&self, component: Id<A>) -> Option<&A> {
        self.parts.network.get(component)
    }
}

impl<P: 'static> Atomic for Coupled<P> {
    fn time_advance(&self) -> Advance {
        self.parts.network.next().map_or(Advance::Never, |(time, _)| Advance::At(time))
    }

    fn output(&self, time: f64, out: &mut Outbox<Self>) {
        self.parts.network.export(time, out.sink);
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        let network = &mut self.parts.network;
        Ok(network.next().map_or(Ok(()), |(_, node)| network.transition(time, node))?)
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        Ok(self.parts.network.start(time)?)
    }

    fn open(&mut self, port: Port) -> bool {
        let Boundary { inputs, outputs } = &self.parts.boundary;
        match port {
            Port::Input(number) => inputs.keys().any(|key| key.number == number),
            Port::Output(number) => outputs.keys().any(|key| key.number == number),
        }
    }

    fn parts(&mut self) -> Option<&mut Parts> {
        Some(&mut self.parts)
    }
}

impl<P: 'static, T: 'static> Receive<T> for Coupled<P> {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        port: Input<Self, T>,
        value: &T,
    ) -> Result<(), Cause> {
        Ok(self.parts.receive(time, port.number(), value)?)
    }
}

impl<P> fmt::Debug for Coupled<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let network = &self.parts.network;
        f.write_str("Coupled ")?;
        f.debug_list().entries((0..network.routes.len()).map(|k| network.path(NodeId(k)))).finish()
    }
}
