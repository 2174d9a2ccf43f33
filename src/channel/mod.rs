//! The channels.
//!
//! | Layer | Files | Job |
//! |---|---|---|
//! | handles | `sender`, `receiver`, `permit`, `send_many`, `recv_many`, `stream`, `sink`, `iter`, `status`, `resize`, `builder` | the public methods, in safe code |
//! | operations | `send_op`, `recv_op`, `reserve_op`, `send_state` | one first try, then the wait loop |
//! | the channel | `shared`, and its flavours `buffered`, `rendezvous` and `custom` | calls that never wait, and whom they wake |
//!
//! A handle's method only chooses who drives an operation: a task, a parked thread, or either against a clock.
//! `docs/architecture.md` follows one send through.

mod buffered;
mod builder;
mod custom;
mod iter;
mod permit;
mod receiver;
mod recv_many;
mod recv_op;
mod rendezvous;
mod reserve_op;
mod resize;
mod send_many;
mod send_op;
mod send_state;
mod sender;
mod shared;
mod sink;
mod slot;
mod status;
mod stream;

pub(crate) use buffered::Buffered;
pub use builder::Builder;
use custom::Custom;
pub use iter::{IntoIter, Iter, TryIter};
pub use permit::{OwnedPermit, Permit};
pub use receiver::Receiver;
pub(crate) use receiver::timed;
pub(crate) use recv_op::{RecvOp, try_recv};
pub(crate) use rendezvous::Rendezvous;
use reserve_op::ReserveOp;
pub(crate) use send_op::SendOp;
pub(crate) use send_state::{SendState, unless_full};
pub(crate) use sender::unsent;
pub use sender::{Sender, WeakSender};
pub(crate) use shared::{Channel, Reservation, Shared};
use shared::{Queues, Totals};
pub use sink::SendSink;
pub(crate) use slot::Slot;
pub use status::Stats;
#[cfg(feature = "compat")]
pub(crate) use stream::BoxedRecv;
pub use stream::RecvStream;

/// A pinned operation inside a stream, sink or future that has to be `Unpin`.
pub(crate) type Boxed<O> = std::pin::Pin<Box<O>>;

/// Creates a channel that holds at most `capacity` messages.
///
/// Memory is paid for as it is used, so any capacity is cheap, `usize::MAX` included. At capacity 0
/// the channel is a *rendezvous*: a send completes only when it meets a receive.
///
/// There, a value that was handed to a waiting *task* stays in the channel until that task collects it,
/// so any receiver can take it first, the sender included. Use two channels for a request and its reply.
///
/// # Limits
/// Whatever its capacity, a bounded channel counts as full at about 2³⁸ messages, and refuses permits
/// beyond 1,048,575 at a time.
///
/// ```
/// use segchan::TrySendError;
///
/// let (tx, rx) = segchan::bounded(1);
/// assert_eq!(tx.offer('a'), Ok(()));
/// assert_eq!(tx.offer('b'), Err(TrySendError::Full('b')));
/// assert_eq!(rx.poll(), Ok('a'));
/// ```
#[doc(alias = "sync_channel", alias = "channel")]
#[must_use]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    match capacity {
        0 => handles(Channel::new_rendezvous),
        _ => handles(|| Channel::new_buffered(Some(capacity))),
    }
}

/// Creates a channel that always has room, so that sending never waits.
///
/// Nothing then holds back a sender that outruns the receivers. Prefer [`bounded`] unless something
/// else limits the backlog.
///
/// ```
/// let (tx, rx) = segchan::unbounded();
/// (0..1000).for_each(|n| tx.put(n).unwrap());
/// assert_eq!(rx.len(), 1000);
/// ```
#[doc(alias = "unbounded_channel")]
#[must_use]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    handles(|| Channel::new_buffered(None))
}

/// The first sender and the first receiver of a new channel.
#[inline(always)]
pub(crate) fn handles<T>(make: impl FnOnce() -> Channel<T>) -> (Sender<T>, Receiver<T>) {
    let channel = crate::sys::new_arc(make);
    (
        Sender {
            channel: channel.clone(),
        },
        Receiver { channel },
    )
}
