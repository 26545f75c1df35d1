//! What a component must do.

use core::any::Any;
use core::fmt;
use core::marker::PhantomData;

use super::coupled::Parts;
use super::error::Cause;
use super::port::{Input, Key, Output, Port};

/// An atomic model of classic DEVS. Its external transitions are those of [`Receive`].
///
/// When its time comes, the model gives its [`output`](Atomic::output) and then makes its
/// [`internal`](Atomic::internal) transition. It is asked for its time advance after the start and
/// after every transition. Every `time` is the present simulated time.
///
/// This one, from Cellier 2013, answers `x` with `x / 2` after a time `3 x`:
///
/// ```
/// use qss_runtime::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Receive};
///
/// struct Halver(Option<f64>);
///
/// impl Halver {
///     const IN: Input<Self, f64> = Input::new(0);
///     const OUT: Output<Self, f64> = Output::new(0);
/// }
///
/// impl Atomic for Halver {
///     fn time_advance(&self) -> Advance {
///         self.0.map_or(Advance::Never, |x| Advance::After(3.0 * x))
///     }
///     fn output(&self, _time: f64, out: &mut Outbox<Self>) {
///         if let Some(x) = self.0 {
///             out.send(Self::OUT, &(x / 2.0));
///         }
///     }
///     fn internal(&mut self, _time: f64) -> Result<(), Cause> {
///         self.0 = None;
///         Ok(())
///     }
/// }
///
/// impl Receive<f64> for Halver {
///     fn external(&mut self, _: f64, _: f64, _: Input<Self, f64>, x: &f64) -> Result<(), Cause> {
///         self.0 = Some(*x);
///         Ok(())
///     }
/// }
/// ```
#[allow(unused_variables)]
pub trait Atomic: Send + Sized + 'static {
    /// When the next internal transition comes, unless an input comes first.
    fn time_advance(&self) -> Advance;

    /// Sends any number of values, just before an internal transition. It must depend on the state
    /// and `time` alone, because it may be called twice for one transition.
    fn output(&self, time: f64, out: &mut Outbox<Self>);

    /// The internal transition.
    ///
    /// # Errors
    ///
    /// If the model fails, which ends the run.
    fn internal(&mut self, time: f64) -> Result<(), Cause>;

    /// Tells the model when the run begins. By default it does nothing.
    ///
    /// # Errors
    ///
    /// If the model cannot start, say because a parameter is out of range.
    fn start(&mut self, time: f64) -> Result<(), Cause> {
        Ok(())
    }

    /// Tells the model that a port is being connected, and returns whether it has such a port. The
    /// default accepts all, which suits a model whose ports are constants.
    fn open(&mut self, port: Port) -> bool {
        true
    }

    /// The inside of a coupled model, which its parent takes over.
    #[doc(hidden)]
    fn parts(&mut self) -> Option<&mut Parts> {
        None
    }
}

/// The external transition of a model for the input ports that carry a `T`.
#[diagnostic::on_unimplemented(message = "`{Self}` has no input port that takes `{T}`")]
pub trait Receive<T>: Atomic {
    /// Takes `value` at `port`, a time `elapsed` after the model's last transition.
    ///
    /// `elapsed` never exceeds an [`Advance::After`], and equals it if the internal transition was
    /// due now. That transition then happens only if the new time advance still asks for it.
    ///
    /// # Errors
    ///
    /// If the model fails, which ends the run.
    fn external(
        &mut self,
        time: f64,
        elapsed: f64,
        port: Input<Self, T>,
        value: &T,
    ) -> Result<(), Cause>;
}

/// When a model's next internal transition comes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Advance {
    /// This long after its last transition: zero or more, and infinity for never.
    After(f64),
    /// At exactly this time, which must not be in the past. Unlike a sum of waits, it cannot drift.
    At(f64),
    /// Not until an input arrives.
    Never,
}

/// Where outputs go, with their types erased.
pub(super) trait Sink {
    fn send(&mut self, port: Key, value: &dyn Any);
    fn stop(&mut self);
}

/// Takes the outputs of a model `A`.
pub struct Outbox<'a, A> {
    pub(super) sink: &'a mut dyn Sink,
    marker: PhantomData<fn() -> A>,
}

impl<'a, A> Outbox<'a, A> {
    pub(super) fn new(sink: &'a mut dyn Sink) -> Self {
        Self { sink, marker: PhantomData }
    }

    /// Lends `value` to every input that `port` is connected to, in the order of connection.
    pub fn send<T: 'static>(&mut self, port: Output<A, T>, value: &T) {
        self.sink.send(Key::of::<T>(port.number()), value);
    }

    /// Makes [`Root::advance_to`](super::Root::advance_to) return once this instant has settled.
    pub fn stop(&mut self) {
        self.sink.stop();
    }

    /// An outbox for a model `B` that `A` wraps. What `B` sends leaves by the port of `A` that has
    /// the same number and type.
    pub fn delegate<B>(&mut self) -> Outbox<'_, B> {
        Outbox::new(self.sink)
    }
}

impl<A> fmt::Debug for Outbox<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outbox").finish_non_exhaustive()
    }
}
