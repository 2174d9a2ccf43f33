//! Selection in two steps, over handles whose types are known only to the caller.
//!
//! The first step commits one [`Operand`], and keeps what it won in a [`Committed`] of no particular type:
//! the message of a receive, or the permit of a send. In the second, the caller shows the handle again,
//! which gives the type back.
//!
//! # Why the type is right
//! A claim borrows its handle, and is opened only for a handle at the same address. Handles are not
//! empty, hold no other handle and are invariant in `T`, so that is the same handle with the same type.
//!
//! # Why an operand may cross threads
//! It is `Send` and `Sync` even if its messages are not. A channel's own state is safe to share whatever
//! it carries, and moving a message's bytes runs none of its code. What must not happen on the other
//! thread is that a message is used or dropped. To use one takes the handle, which cannot have come along.
//! And none is dropped, not even if a waker panics: a message goes straight into a `ManuallyDrop`, and
//! leaves it only when its claim is opened.

use std::mem::ManuallyDrop;
use std::ptr;
use std::time::Instant;

use smallbox::smallbox;
use smallvec::SmallVec;

use super::timer::{Timer, TimerArm, TimerWatch};
use crate::channel::{Channel, Permit, Receiver, Sender};
use crate::error::{RecvError, SendError};
use crate::select::{
    Arm, INLINE_ARMS, Inline, Order, Outcome, RecvArm, ReserveArm, Target, find_in_order, rounds,
    select_blocking, try_select,
};
use crate::wait::{Deadline, Kind, Request};

/// A handle to select on.
#[derive(Clone, Copy)]
pub(crate) struct Operand<'a>(&'a dyn Handle);

// SAFETY: see "Why an operand may cross threads".
unsafe impl Send for Operand<'_> {}
// SAFETY: likewise.
unsafe impl Sync for Operand<'_> {}

impl<'a> Operand<'a> {
    /// One that is never ready.
    pub(crate) const NEVER: Self = Self(&Never);

    pub(crate) fn receiver<T>(receiver: &'a Receiver<T>) -> Self {
        Self(receiver)
    }

    pub(crate) fn sender<T>(sender: &'a Sender<T>) -> Self {
        Self(sender)
    }

    pub(crate) fn timer(timer: &'a Timer) -> Self {
        Self(timer)
    }
}

/// Commits one of `operands` if any is ready, and returns its index.
#[inline]
pub(crate) fn try_claim<'a>(
    operands: &[impl AsRef<Operand<'a>>],
    order: Order,
) -> Option<(usize, Committed<'a>)> {
    rounds(operands.len()).find_map(|_| claim_in_one_round(operands, order))
}

/// Parks the thread until one of `operands` commits, and returns its index, or `None` at `deadline`.
#[inline]
pub(crate) fn claim<'a>(
    operands: &[impl AsRef<Operand<'a>>],
    order: Order,
    deadline: Deadline,
) -> Option<(usize, Committed<'a>)> {
    claim_in_one_round(operands, order).or_else(|| wait_to_claim(operands, order, deadline))
}

/// Builds an arm only for those operands that it tries.
#[inline]
fn claim_in_one_round<'a>(
    operands: &[impl AsRef<Operand<'a>>],
    order: Order,
) -> Option<(usize, Committed<'a>)> {
    let mut claim = None;
    let index = find_in_order(operands.len(), order, |index| {
        operands[index].as_ref().0.try_claim(&mut claim);
        claim.is_some()
    });
    index.zip(claim)
}

#[inline(never)]
fn wait_to_claim<'a>(
    operands: &[impl AsRef<Operand<'a>>],
    order: Order,
    deadline: Deadline,
) -> Option<(usize, Committed<'a>)> {
    let handle = |index: usize| operands[index].as_ref().0;
    let mut erased_arms: SmallVec<[_; INLINE_ARMS]> = (0..operands.len())
        .map(|index| handle(index).erased_arm())
        .collect();
    let arms: SmallVec<[_; INLINE_ARMS]> = erased_arms
        .iter()
        .map(|erased_arm| erased_arm.arm())
        .collect();
    let index = select_blocking(&arms, order, deadline)?;
    drop(arms);
    Some((index, erased_arms[index].claim(handle(index))))
}

/// The index of one of `operands` that is ready, if any is. It commits nothing.
pub(crate) fn try_ready<'a>(operands: &[impl AsRef<Operand<'a>>], order: Order) -> Option<usize> {
    try_select(&watchers(operands), order)
}

/// Parks the thread until one of `operands` is ready, and returns its index, or `None` at `deadline`.
pub(crate) fn ready<'a>(
    operands: &[impl AsRef<Operand<'a>>],
    order: Order,
    deadline: Deadline,
) -> Option<usize> {
    select_blocking(&watchers(operands), order, deadline)
}

fn watchers<'a>(
    operands: &[impl AsRef<Operand<'a>>],
) -> SmallVec<[Inline<dyn Arm + 'a>; 2 * INLINE_ARMS]> {
    operands
        .iter()
        .map(|operand| operand.as_ref().0.watcher())
        .collect()
}

/// What an operand has won. Dropping it frees a send's slot, but leaks a received message.
pub(crate) struct Committed<'a> {
    handle: &'a dyn Handle,
    /// An `Option` of what the method for that kind of handle takes out, maybe in a `ManuallyDrop`.
    outcome: Inline<dyn Erased + 'a>,
}

trait Erased {}

impl<T> Erased for T {}

impl Committed<'_> {
    /// # Panics
    /// If `receiver` is not the operand that won. The same goes for the two methods below.
    #[inline]
    pub(crate) fn receive<T>(&mut self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        // SAFETY: a receiver's outcome is its message.
        unsafe { self.open::<T>(receiver) }.ok_or(RecvError)
    }

    #[inline]
    pub(crate) fn send<T>(&mut self, sender: &Sender<T>, value: T) -> Result<(), SendError<T>> {
        // SAFETY: a sender's outcome is a permit, which borrows nothing but that sender.
        match unsafe { self.open::<Permit<'_, T>>(sender) } {
            Some(permit) => permit.send(value),
            None => Err(SendError(value)),
        }
    }

    pub(crate) fn instant(&mut self, timer: &Timer) -> Option<Instant> {
        // SAFETY: a timer's outcome is an instant.
        unsafe { self.open::<Instant>(timer) }
    }

    /// # Safety
    /// The erased_arm of a handle of `handle`'s type makes a outcome of type `P`.
    #[inline]
    unsafe fn open<P>(&mut self, handle: &dyn Handle) -> Option<P> {
        assert!(
            ptr::addr_eq(self.handle, handle),
            "a claim was opened with another handle"
        );
        // SAFETY: it is the handle that made the outcome; see "Why the type is right".
        unsafe { (*ptr::from_mut(&mut *self.outcome).cast::<Option<P>>()).take() }
    }
}

/// An arm whose outcome can be kept without its type.
trait ErasedArm<'a> {
    fn arm(&self) -> &dyn Arm;

    /// For an arm that has won. `handle` is the handle that it was made from.
    fn claim(&mut self, handle: &'a dyn Handle) -> Committed<'a>;
}

impl<'a, T> ErasedArm<'a> for ManuallyDrop<RecvArm<'a, T>> {
    fn arm(&self) -> &dyn Arm {
        &**self
    }

    #[inline]
    fn claim(&mut self, handle: &'a dyn Handle) -> Committed<'a> {
        Committed {
            handle,
            outcome: smallbox!(ManuallyDrop::new(self.outcome().ok())),
        }
    }
}

impl<'a, T> ErasedArm<'a> for ReserveArm<'a, T> {
    fn arm(&self) -> &dyn Arm {
        self
    }

    #[inline]
    fn claim(&mut self, handle: &'a dyn Handle) -> Committed<'a> {
        Committed {
            handle,
            outcome: smallbox!(self.outcome()),
        }
    }
}

impl<'a> ErasedArm<'a> for TimerArm<'a> {
    fn arm(&self) -> &dyn Arm {
        self
    }

    fn claim(&mut self, handle: &'a dyn Handle) -> Committed<'a> {
        Committed {
            handle,
            outcome: smallbox!(self.outcome()),
        }
    }
}

/// A handle of any kind and message type.
trait Handle {
    /// Fills `claim` if the operation can go ahead now.
    fn try_claim<'a>(&'a self, claim: &mut Option<Committed<'a>>);

    fn erased_arm(&self) -> Inline<dyn ErasedArm<'_> + '_>;

    fn watcher(&self) -> Inline<dyn Arm + '_>;
}

macro_rules! selectable {
    ($type:ident $(<$T:ident>)?, |$handle:ident| $erased_arm:expr, $watcher:expr) => {
        impl $(<$T>)? Handle for $type $(<$T>)? {
            fn try_claim<'a>(&'a self, claim: &mut Option<Committed<'a>>) {
                let $handle = self;
                let mut arm = $erased_arm;
                if arm.attempt(true, None) {
                    *claim = Some(arm.claim(self));
                }
            }

            fn erased_arm(&self) -> Inline<dyn ErasedArm<'_> + '_> {
                let $handle = self;
                smallbox!($erased_arm)
            }

            fn watcher(&self) -> Inline<dyn Arm + '_> {
                let $handle = self;
                smallbox!($watcher)
            }
        }
    };
}

selectable!(
    Receiver<T>,
    |rx| ManuallyDrop::new(RecvArm::new(Some(rx))),
    WatchArm {
        channel: &rx.channel,
        to_send: false
    }
);
selectable!(
    Sender<T>,
    |tx| ReserveArm::new(Some(tx)),
    WatchArm {
        channel: &tx.channel,
        to_send: true
    }
);
selectable!(Timer, |timer| TimerArm::new(timer), TimerWatch(timer));

/// It never wins, so no claim has its address.
struct Never;

selectable!(
    Never,
    |_never| ReserveArm::<()>::new(None),
    RecvArm::<()>::new(None)
);

/// Wins when a send or a receive would get anywhere, and carries out neither.
struct WatchArm<'a, T> {
    channel: &'a Channel<T>,
    to_send: bool,
}

impl<T> Arm for WatchArm<'_, T> {
    fn attempt(&self, _: bool, _: Option<usize>) -> bool {
        self.is_ready()
    }

    fn target(&self, _: bool) -> Option<Target<'_>> {
        let queue = match self.to_send {
            true => self.channel.waiting_senders(),
            false => self.channel.waiting_receivers(),
        };
        Some(Target::queue(queue, Request::new(Kind::Observe)))
    }

    fn is_ready(&self) -> bool {
        match self.channel.rendezvous() {
            _ if !self.to_send => self.channel.can_receive(),
            Some(rendezvous) => rendezvous.is_ready_for(Kind::Send),
            None => self.channel.is_closed() || !self.channel.is_full(),
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.channel.next_due().filter(|_| !self.to_send)
    }
}
