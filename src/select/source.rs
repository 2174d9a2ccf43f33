//! What a select can receive from.

use super::arms::RecvArm;
use super::engine::Arm;
use super::registration::Target;
use crate::BlockingQueue;
use crate::channel::Receiver;
use crate::error::RecvError;
use crate::wait::{Kind, Request, WaitQueue};

/// Something that [`Select::on`](crate::Select::on) and the `recv` arm of [`select!`](crate::select) can receive
/// from. An arm that loses takes nothing from its source. The trait is sealed.
///
/// ```
/// use segchan::{Select, SelectSource};
///
/// fn if_ready<S: SelectSource + Send>(source: S) -> Option<S::Output> {
///     Select::new().on(source, |output| output).try_wait()
/// }
///
/// let (reply, mut answer) = segchan::oneshot::channel();
/// assert_eq!(if_ready(&mut answer), None);
/// reply.send(1).unwrap();
/// assert_eq!(if_ready(&mut answer), Some(Ok(1)));
/// ```
#[diagnostic::on_unimplemented(
    message = "a select cannot receive from `{Self}`",
    note = "a channel's receiver or a `BlockingQueue` is passed as `&rx`",
    note = "a oneshot, broadcast or watch receiver is passed as `&mut rx`, or as `&mut *rx` if `rx` is a reference"
)]
#[allow(private_bounds, reason = "the supertrait seals it")]
pub trait SelectSource: IntoArm<Arm: Outcome<Output = <Self as SelectSource>::Output>> {
    /// What the arm gets if it wins.
    type Output;
}

/// The private half of [`SelectSource`].
///
/// # Safety
/// The arm may be sent to another thread if `Self` is `Send`.
pub(crate) unsafe trait IntoArm: Sized {
    type Arm;

    /// Without a source, the arm is off.
    fn into_arm(source: Option<Self>) -> Self::Arm;
}

/// An arm that keeps what it has won until its owner collects it.
pub(crate) trait Outcome: Arm {
    type Output;

    /// Called once, after the arm has won. Taking `&mut self` shows that the arm is no longer registered.
    fn outcome(&mut self) -> Self::Output;
}

impl<T> SelectSource for &Receiver<T> {
    type Output = Result<T, RecvError>;
}

// SAFETY: the arm holds the channel and a `T`, and a receiver is `Sync` only if `T` is `Send`.
unsafe impl<'a, T> IntoArm for &'a Receiver<T> {
    type Arm = RecvArm<'a, T>;

    #[inline]
    fn into_arm(source: Option<Self>) -> Self::Arm {
        RecvArm::new(source)
    }
}

impl<T> SelectSource for &BlockingQueue<T> {
    type Output = Result<T, RecvError>;
}

// SAFETY: as for the receiver in it.
unsafe impl<'a, T> IntoArm for &'a BlockingQueue<T> {
    type Arm = RecvArm<'a, T>;

    #[inline]
    fn into_arm(source: Option<Self>) -> Self::Arm {
        RecvArm::new(source.map(|queue| &queue.receiver))
    }
}

/// A source that competes with no other receiver, so that once it is ready it stays so. Its arm wins by being
/// ready, and receives only after the select has let go of every other arm.
pub(crate) trait ExclusiveSource {
    type Output;

    /// Where to wait. Whoever makes the source ready calls `notify_all` there. It may be `None` once it is ready.
    fn wait_queue(&self) -> Option<&WaitQueue>;

    /// Whether there is a value or an error to receive. It makes the waiter's half of the wake-up handshake.
    fn is_ready(&self) -> bool;

    /// Called after `is_ready` has said yes. Otherwise it may panic.
    fn receive(self) -> Self::Output;
}

// SAFETY: the arm holds nothing but the source.
unsafe impl<S: ExclusiveSource> IntoArm for S {
    type Arm = ExclusiveArm<S>;

    #[inline]
    fn into_arm(source: Option<S>) -> Self::Arm {
        ExclusiveArm(source)
    }
}

pub(crate) struct ExclusiveArm<S>(Option<S>);

impl<S: ExclusiveSource> Outcome for ExclusiveArm<S> {
    type Output = S::Output;

    #[inline]
    fn outcome(&mut self) -> S::Output {
        self.0.take().expect("an arm wins once").receive()
    }
}

impl<S: ExclusiveSource> Arm for ExclusiveArm<S> {
    #[inline]
    fn attempt(&self, _: bool, _: Option<usize>) -> bool {
        self.is_ready()
    }

    fn target(&self, _: bool) -> Option<Target<'_>> {
        let queue = self.0.as_ref()?.wait_queue()?;
        // Every waiter is woken, so there is no wake-up to use up or to forward.
        Some(Target::queue(queue, Request::new(Kind::Observe)))
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.0.as_ref().is_some_and(S::is_ready)
    }
}
