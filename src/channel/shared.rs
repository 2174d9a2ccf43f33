//! What the handles of one channel share.
//!
//! A channel has one of two flavours, [`Buffered`] or [`Rendezvous`]. This file counts the handles, closes
//! the channel, and forwards each call that never waits to the flavour.

use std::collections::VecDeque;
use std::panic::{RefUnwindSafe, UnwindSafe};

use scopeguard::defer;

use super::{Buffered, Rendezvous};
use crate::error::{TryRecvError, TrySendError};
use crate::queue::{PollMode, Priority};
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::{AcqRel, Relaxed};
use crate::wait::{Condition, Until, WaitQueue};

/// A reference that keeps a channel's memory alive, but does not count as a handle.
pub(crate) type Shared<T> = crate::sys::Arc<Channel<T>>;

/// The fields that every `clone` writes to come first, far from those that every message reads.
#[repr(C)]
pub(crate) struct Channel<T> {
    pub(crate) senders: Handles,
    pub(crate) receivers: Handles,
    /// Those who wait for nothing but the close.
    closing: WaitQueue,
    #[cfg(feature = "compat")]
    pub(crate) drop_policy: crate::compat::DropPolicy,
    flavour: Flavour<T>,
}

#[repr(u8)]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost every call a load"
)]
enum Flavour<T> {
    Buffered(Buffered<T>),
    Rendezvous(Rendezvous<T>),
}

/// Calls the method of the same name and meaning on either flavour.
macro_rules! forward {
    ($channel:ident.$method:ident($($argument:expr),*)) => {
        match &$channel.flavour {
            Flavour::Buffered(flavour) => flavour.$method($($argument),*),
            Flavour::Rendezvous(flavour) => flavour.$method($($argument),*),
        }
    };
}

// A panic in user code, the only kind there can be, finds the channel between two steps.
impl<T> UnwindSafe for Channel<T> {}
impl<T> RefUnwindSafe for Channel<T> {}

/// Sending. Each call sends the value in `slot`, or leaves it there.
impl<T> Channel<T> {
    #[inline(always)]
    pub(crate) fn offer(
        &self,
        slot: &mut Option<T>,
        priority: Priority,
    ) -> Result<(), TrySendError<()>> {
        forward!(self.offer(slot, priority))
    }

    /// The first try of a sender that is prepared to wait. It may say `Full` wrongly.
    #[inline(always)]
    pub(crate) fn offer_before_waiting(
        &self,
        slot: &mut Option<T>,
    ) -> Result<(), TrySendError<()>> {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.offer_paced(slot),
            Flavour::Rendezvous(rendezvous) => rendezvous.offer_if_ready(slot),
        }
    }

    /// Sends values from the front of `values`. Returns how many, or why there were none.
    pub(crate) fn offer_many(&self, values: &mut VecDeque<T>) -> Result<usize, TrySendError<()>> {
        forward!(self.offer_many(values))
    }

    /// Evicts the oldest message if that is what it takes, and returns it.
    pub(crate) fn force_offer(&self, slot: &mut Option<T>) -> Result<Option<T>, TrySendError<()>> {
        match (self.offer(slot, Priority::Normal), self.buffered()) {
            (Err(TrySendError::Full(())), Some(buffered)) => buffered.evict_and_offer(slot),
            (result, _) => result.map(|()| None),
        }
    }

    /// Takes a permit, which must be passed to [`finish`](Self::finish).
    pub(crate) fn try_reserve(&self, priority: Priority) -> Result<Reservation, TrySendError<()>> {
        forward!(self.take_permit(priority)).map(|()| Reservation::PERMIT)
    }

    /// Sends the value in `slot`, if there is one, and releases the reservation. The value stays there
    /// if no receiver is left.
    pub(crate) fn finish(&self, reservation: Reservation, slot: &mut Option<T>) {
        forward!(self.finish(reservation, slot));
    }
}

/// Receiving. The `slot` is empty, and the value is in it before any waker runs, so that a waker's panic
/// leaves the value with the slot's owner.
///
/// At capacity 0, a caller that `may_block` waits while a `select!` send arm evaluates its value. Other
/// callers pass such senders over.
impl<T> Channel<T> {
    #[inline(always)]
    pub(crate) fn poll(&self, slot: &mut Option<T>, may_block: bool) -> Result<(), TryRecvError> {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.poll(slot, PollMode::Immediate),
            Flavour::Rendezvous(rendezvous) => rendezvous.poll(slot, may_block),
        }
    }

    /// The first try of a receiver that is prepared to wait. It may say `Empty` wrongly.
    #[inline(always)]
    pub(crate) fn poll_before_waiting(&self, slot: &mut Option<T>) -> Result<(), TryRecvError> {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.poll(slot, PollMode::Paced),
            Flavour::Rendezvous(rendezvous) => rendezvous.poll_if_ready(slot),
        }
    }

    /// The same first try for a caller that has no slot yet. A rendezvous does not make it: every value taken
    /// there wakes a sender, and a panic in that waker would drop the value.
    // Inlined in a debug build, its copies of the value would stay on the stack through a wait.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_before_waiting(&self) -> Option<T> {
        let mut slot = None;
        _ = self.buffered()?.poll(&mut slot, PollMode::Paced);
        slot
    }

    /// Appends up to `limit` values, and returns how many.
    pub(crate) fn poll_many(&self, values: &mut Vec<T>, limit: usize, may_block: bool) -> usize {
        let before = values.len();
        match &self.flavour {
            _ if limit == 0 => {}
            Flavour::Buffered(buffered) => buffered.poll_many(values, limit, PollMode::Immediate),
            Flavour::Rendezvous(rendezvous) => rendezvous.poll_many(values, limit, may_block),
        }
        values.len() - before
    }
}

/// Opening, closing and queries.
impl<T> Channel<T> {
    /// A channel with one handle of each kind.
    #[inline]
    pub(crate) fn new(capacity: Option<usize>) -> Self {
        Self {
            senders: Handles::one(),
            receivers: Handles::one(),
            closing: WaitQueue::new(),
            #[cfg(feature = "compat")]
            drop_policy: crate::compat::DropPolicy::LastReceiver,
            flavour: match capacity {
                Some(0) => Flavour::Rendezvous(Rendezvous::new()),
                _ => Flavour::Buffered(Buffered::new(capacity)),
            },
        }
    }

    /// Refuses new sends and wakes everyone. Returns whether this call did it.
    pub(crate) fn close(&self) -> bool {
        // Each queue is woken even if a waker in another panics.
        defer!(self.waiting_receivers().notify_all());
        self.close_to_senders()
    }

    /// As [`close`](Self::close), but receivers that wait in a queue sleep on.
    pub(crate) fn close_to_senders(&self) -> bool {
        defer!(self.closing.notify_all());
        defer!(self.waiting_senders().notify_all());
        forward!(self.close())
    }

    /// The last receiver has gone: closes the channel and drops the messages.
    pub(crate) fn disconnect_receivers(&self) {
        #[cfg(feature = "compat")]
        if self.drop_policy != crate::compat::DropPolicy::LastReceiver {
            self.close();
            return;
        }
        // The drain runs even if a waker panics, and after the wake-ups in case a destructor does.
        defer!(forward!(self.drain()));
        defer!(_ = self.close());
        // This comes first, so that whoever has seen the close gets a permit's value back.
        forward!(self.disconnect_receivers());
    }

    /// An operation that waits for the close.
    pub(crate) fn closed(&self) -> Until<'_, &Self> {
        Until::new(&self.closing, self)
    }

    pub(crate) fn is_closed(&self) -> bool {
        forward!(self.is_closed())
    }

    pub(crate) fn is_finished(&self) -> bool {
        forward!(self.is_finished())
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        self.buffered()
            .map_or(Some(0), |buffered| buffered.fifo.capacity())
    }

    pub(crate) fn len(&self) -> usize {
        let len = self.buffered().map_or(0, |buffered| buffered.fifo.len());
        len.min(self.capacity().unwrap_or(usize::MAX))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.buffered()
            .is_none_or(|buffered| buffered.fifo.is_empty())
    }

    pub(crate) fn is_full(&self) -> bool {
        self.buffered()
            .is_none_or(|buffered| buffered.fifo.room(Priority::Normal) == 0)
    }

    /// Whether a poll would say anything but `Empty`.
    pub(crate) fn can_receive(&self) -> bool {
        forward!(self.can_receive())
    }

    /// A count that grows as receivers come for messages.
    pub(crate) fn progress(&self) -> u64 {
        forward!(self.progress())
    }

    /// How many senders and how many receivers are waiting.
    pub(crate) fn waiting(&self) -> (usize, usize) {
        let (senders, receivers) = forward!(self.waiting_outside_queues());
        (
            senders + self.waiting_senders().len(),
            receivers + self.waiting_receivers().len(),
        )
    }

    /// Where senders wait for room. At capacity 0, only those that bring no value wait here.
    #[inline]
    pub(crate) fn waiting_senders(&self) -> &WaitQueue {
        &forward!(self.queues()).senders
    }

    /// Where receivers wait for a value. At capacity 0, only those that merely watch wait here.
    #[inline]
    pub(crate) fn waiting_receivers(&self) -> &WaitQueue {
        &forward!(self.queues()).receivers
    }

    #[inline]
    pub(crate) fn buffered(&self) -> Option<&Buffered<T>> {
        match &self.flavour {
            Flavour::Buffered(buffered) => Some(buffered),
            Flavour::Rendezvous(_) => None,
        }
    }

    #[inline]
    pub(crate) fn rendezvous(&self) -> Option<&Rendezvous<T>> {
        match &self.flavour {
            Flavour::Rendezvous(rendezvous) => Some(rendezvous),
            Flavour::Buffered(_) => None,
        }
    }
}

/// As a condition, a channel stands for its close.
impl<T> Condition for &Channel<T> {
    type Output = ();

    fn check(&mut self) -> Option<()> {
        self.is_closed().then_some(())
    }
}

/// The two waiter queues of either flavour.
pub(crate) struct Queues {
    pub(crate) senders: WaitQueue,
    pub(crate) receivers: WaitQueue,
}

impl Queues {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            senders: WaitQueue::new(),
            receivers: WaitQueue::new(),
        }
    }
}

/// The right to send one value without waiting.
#[derive(Debug)]
#[must_use]
pub(crate) struct Reservation {
    /// At capacity 0, the number of a pairing with a receiver. Zero for a plain permit.
    pub(crate) pairing: u64,
}

impl Reservation {
    pub(crate) const PERMIT: Self = Self { pairing: 0 };
}

/// The number of handles of one kind. It never rises from zero, and cannot overflow because each
/// handle also holds an `Arc`.
pub(crate) struct Handles(AtomicUsize);

impl Handles {
    #[inline]
    fn one() -> Self {
        Self(AtomicUsize::new(1))
    }

    pub(crate) fn count(&self) -> usize {
        // Relaxed: a count orders nothing.
        self.0.load(Relaxed)
    }

    #[inline]
    pub(crate) fn add(&self) {
        // Relaxed: the caller's own handle keeps the count above zero.
        self.0.fetch_add(1, Relaxed);
    }

    pub(crate) fn add_unless_zero(&self) -> bool {
        // Relaxed: the new handle's `remove` is what orders its work before the close.
        self.0
            .fetch_update(Relaxed, Relaxed, |count| (count > 0).then_some(count + 1))
            .is_ok()
    }

    /// Returns whether that was the last.
    #[inline]
    pub(crate) fn remove(&self) -> bool {
        // AcqRel: pairs with itself, so that the work of every handle comes before the close.
        self.0.fetch_sub(1, AcqRel) == 1
    }
}
