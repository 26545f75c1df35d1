//! The flat form of a coupled model, and its transitions.
//!
//! Nested models are dissolved as they are added and their ports are resolved as they are
//! connected, so a value goes straight from one atomic model to another at any depth.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::any::Any;
use core::fmt;

use super::atomic::{Advance, Atomic, Outbox, Sink};
use super::error::{Cause, Error};
use super::port::{Deliver, Id, Key, Member, Port, Scope};
use super::schedule::Schedule;
use crate::math::resolution;

/// [`Atomic`] as a trait object.
pub(super) trait Erased: Any + Send {
    fn time_advance(&self) -> Advance;
    fn output(&self, time: f64, sink: &mut dyn Sink);
    fn internal(&mut self, time: f64) -> Result<(), Cause>;
    fn start(&mut self, time: f64) -> Result<(), Cause>;
    fn open(&mut self, port: Port) -> bool;
}

impl<A: Atomic> Erased for A {
    fn time_advance(&self) -> Advance {
        Atomic::time_advance(self)
    }
    fn output(&self, time: f64, sink: &mut dyn Sink) {
        Atomic::output(self, time, &mut Outbox::new(sink));
    }
    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        Atomic::internal(self, time)
    }
    fn start(&mut self, time: f64) -> Result<(), Cause> {
        Atomic::start(self, time)
    }
    fn open(&mut self, port: Port) -> bool {
        Atomic::open(self, port)
    }
}

/// The place of a component in a network. It is also its rank among simultaneous events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId(pub usize);

/// An input port of an atomic model.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub node: NodeId,
    pub number: usize,
    pub deliver: Deliver,
}

/// Where the values of an output port go.
#[derive(Default)]
pub(super) struct Route {
    pub targets: Vec<Target>,
    /// The output ports of the whole network that it feeds.
    pub exits: Vec<Key>,
}

pub(super) type Routes = BTreeMap<Key, Route>;

pub(super) struct Node {
    name: String,
    parent: Option<NodeId>,
    /// A dissolved coupled model has none, and remains for its name.
    pub model: Option<Box<dyn Erased>>,
    /// The time of the last transition, and the time advance from there.
    last: f64,
    wait: f64,
    /// The time of the last internal transition, and how many in a row left the clock standing.
    acted: f64,
    streak: u64,
}

impl Node {
    /// Notes a transition at `time`, and returns the time of the next.
    fn plan(&mut self, time: f64) -> Result<f64, Cause> {
        let advance = self.model.as_ref().map_or(Advance::Never, |model| model.time_advance());
        let (wait, next) = match advance {
            Advance::After(wait) => (wait, time + wait),
            Advance::At(next) => (next - time, next),
            Advance::Never => (f64::INFINITY, f64::INFINITY),
        };
        (self.last, self.wait) = (time, wait);
        if wait >= 0.0 { Ok(next) } else { Err(Cause::Advance(advance)) }
    }
}

/// A failure whose path has yet to be spelled out.
type Failure = (NodeId, Cause);

/// The components and their times: all that a delivery changes.
#[derive(Default)]
pub(super) struct Components {
    pub nodes: Vec<Node>,
    pub schedule: Schedule,
}

impl Components {
    /// Applies a transition to one component, and schedules its next.
    fn change(
        &mut self,
        id: NodeId,
        time: f64,
        transition: impl FnOnce(&mut dyn Erased) -> Result<(), Cause>,
    ) -> Result<(), Failure> {
        let node = &mut self.nodes[id.0];
        let done = node.model.as_deref_mut().map_or(Ok(()), transition);
        let next = done.and_then(|()| node.plan(time)).map_err(|cause| (id, cause))?;
        self.schedule.set(id.0, next);
        Ok(())
    }

    fn deliver(&mut self, targets: &[Target], time: f64, value: &dyn Any) -> Result<(), Failure> {
        targets.iter().try_for_each(|&Target { node: id, number, deliver }| {
            let Node { last, wait, .. } = self.nodes[id.0];
            // Rounding must not make `wait - elapsed` negative, nor leave a rest of it when due.
            let due = self.schedule.get(id.0) == time;
            let elapsed = if due { wait } else { wait.min(time - last) };
            self.change(id, time, |model| deliver(model, time, elapsed, number, value))
        })
    }
}

#[derive(Default)]
pub(super) struct Network {
    pub components: Components,
    /// The routes of each node's output ports.
    pub routes: Vec<Routes>,
    /// Where the nodes of each coupled model begin.
    pub scopes: BTreeMap<Scope, usize>,
    /// The internal transitions that one component may make at one instant, if not the default.
    pub limit: Option<u64>,
    /// Whether a component has asked for a stop that has yet to be reported.
    pub stopping: bool,
}

impl Network {
    pub fn push(&mut self, name: String, model: Option<Box<dyn Erased>>) -> NodeId {
        let Components { nodes, schedule } = &mut self.components;
        let (last, wait, acted) = (0.0, f64::INFINITY, f64::NEG_INFINITY);
        nodes.push(Node { name, parent: None, model, last, wait, acted, streak: 0 });
        schedule.reserve(nodes.len());
        self.routes.push(Routes::new());
        NodeId(nodes.len() - 1)
    }

    /// Takes over the nodes of `inner` as children of `parent`. Returns how far they have moved.
    pub fn absorb(&mut self, parent: NodeId, mut inner: Self) -> usize {
        let Components { nodes, schedule } = &mut self.components;
        let offset = nodes.len();
        for node in &mut inner.components.nodes {
            node.parent = Some(node.parent.map_or(parent, |id| NodeId(id.0 + offset)));
        }
        for route in inner.routes.iter_mut().flat_map(Routes::values_mut) {
            route.targets.iter_mut().for_each(|target| target.node.0 += offset);
            route.exits.clear();
        }
        nodes.append(&mut inner.components.nodes);
        schedule.reserve(nodes.len());
        self.routes.append(&mut inner.routes);
        self.scopes.extend(inner.scopes.iter().map(|(&scope, first)| (scope, first + offset)));
        offset
    }

    fn find(&self, member: Member) -> Option<NodeId> {
        Some(NodeId(self.scopes.get(&member.scope)? + member.place))
    }

    pub fn get<A: Atomic>(&self, id: Id<A>) -> Option<&A> {
        let model = self.components.nodes.get(self.find(id.member)?.0)?.model.as_deref()?;
        (model as &dyn Any).downcast_ref()
    }

    pub fn get_mut<A: Atomic>(&mut self, id: Id<A>) -> Option<&mut A> {
        let node = self.find(id.member)?;
        let model = self.components.nodes.get_mut(node.0)?.model.as_deref_mut()?;
        (model as &mut dyn Any).downcast_mut()
    }

    pub fn path(&self, node: NodeId) -> Path<'_> {
        Path { network: self, node }
    }

    #[cold]
    pub fn error(&self, time: Option<f64>, (node, cause): Failure) -> Error {
        let component = self.path(node).to_string();
        match cause {
            Cause::Nested(inner) => match inner.component() {
                Some(path) => Error { component: component + "/" + path, time, cause: inner.cause },
                None => Error { component, time, cause: inner.cause },
            },
            cause => Error { component, time, cause: Box::new(cause) },
        }
    }

    pub fn start(&mut self, time: f64) -> Result<(), Error> {
        (0..self.routes.len())
            .try_for_each(|k| self.components.change(NodeId(k), time, |model| model.start(time)))
            .map_err(|failure| self.error(Some(time), failure))
    }

    /// The next internal transition.
    pub fn next(&self) -> Option<(f64, NodeId)> {
        self.components.schedule.first().map(|(time, node)| (time, NodeId(node)))
    }

    /// Makes the transition that [`Network::next`] gives, and those of all that hear its outputs.
    pub fn transition(&mut self, time: f64, id: NodeId) -> Result<(), Error> {
        self.try_transition(time, id).map_err(|failure| self.error(Some(time), failure))
    }

    fn try_transition(&mut self, time: f64, id: NodeId) -> Result<(), Failure> {
        // A component may answer each of the others once and still be legitimate.
        let limit = self.limit.unwrap_or(100_000 + self.routes.len() as u64);
        let node = &mut self.components.nodes[id.0];
        // A clock that creeps by its last bits stands still too.
        let stands = time - node.acted <= 4.0 * resolution(time);
        (node.acted, node.streak) = (time, if stands { node.streak + 1 } else { 1 });
        if node.streak > limit {
            return Err((id, Cause::Illegitimate { limit }));
        }

        // No route leads back to the sender, so nothing misses it meanwhile.
        let sender = node.model.take();
        let mut courier = Courier {
            routes: &self.routes[id.0],
            components: &mut self.components,
            stopping: &mut self.stopping,
            time,
            result: Ok(()),
        };
        sender.iter().for_each(|model| model.output(time, &mut courier));
        let delivered = courier.result;
        self.components.nodes[id.0].model = sender;
        delivered?;
        self.components.change(id, time, |model| model.internal(time))
    }

    /// Hands a value from outside to `targets`.
    pub fn deliver(&mut self, targets: &[Target], time: f64, value: &dyn Any) -> Result<(), Error> {
        let delivered = self.components.deliver(targets, time, value);
        delivered.map_err(|failure| self.error(Some(time), failure))
    }

    /// Gives `outside` those outputs of the next transition that leave the network.
    pub fn export(&self, time: f64, outside: &mut dyn Sink) {
        if let Some((_, id)) = self.next()
            && let Some(model) = &self.components.nodes[id.0].model
        {
            model.output(time, &mut Exporter { routes: &self.routes[id.0], outside });
        }
    }
}

/// Carries the outputs of one component to the others, up to the first failure.
struct Courier<'a> {
    routes: &'a Routes,
    components: &'a mut Components,
    stopping: &'a mut bool,
    time: f64,
    result: Result<(), Failure>,
}

impl Sink for Courier<'_> {
    fn send(&mut self, port: Key, value: &dyn Any) {
        if let (Ok(()), Some(route)) = (&self.result, self.routes.get(&port)) {
            self.result = self.components.deliver(&route.targets, self.time, value);
        }
    }

    fn stop(&mut self) {
        *self.stopping = true;
    }
}

/// Carries the outputs of one component out of the network.
struct Exporter<'a> {
    routes: &'a Routes,
    outside: &'a mut dyn Sink,
}

impl Sink for Exporter<'_> {
    fn send(&mut self, port: Key, value: &dyn Any) {
        for &exit in self.routes.get(&port).into_iter().flat_map(|route| &route.exits) {
            self.outside.send(exit, value);
        }
    }

    fn stop(&mut self) {
        self.outside.stop();
    }
}

/// A component of a running model. It prints as `plant/valve`, and can be compared with an [`Id`].
#[derive(Clone, Copy)]
pub struct Path<'a> {
    network: &'a Network,
    node: NodeId,
}

impl<A> PartialEq<Id<A>> for Path<'_> {
    fn eq(&self, id: &Id<A>) -> bool {
        self.network.find(id.member) == Some(self.node)
    }
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = &self.network.components.nodes;
        let upward = core::iter::successors(Some(self.node), |id| nodes[id.0].parent);
        let mut names: Vec<&str> = upward.map(|id| nodes[id.0].name.as_str()).collect();
        names.reverse();
        f.pad(&names.join("/"))
    }
}

impl fmt::Debug for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
