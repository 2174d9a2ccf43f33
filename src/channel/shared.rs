//! What the handles of one channel share.
//!
//! A channel has one of three flavours: [`Buffered`], [`Rendezvous`] or [`Custom`]. This file counts the
//! handles, closes the channel, and forwards each call that never waits to the flavour.

use std::collections::VecDeque;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Instant;

use scopeguard::{defer, guard};

use super::{Buffered, Custom, Rendezvous};
use crate::error::{ResizeError, TryRecvError, TrySendError};
use crate::queue::{Fifo, PollMode, Priority};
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
    pub(crate) name: Option<Box<crate::monitor::Name>>,
    #[cfg(feature = "compat")]
    pub(crate) drop_policy: crate::compat::DropPolicy,
    flavour: Flavour<T>,
}

#[repr(u8)]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost every call a load"
)]
pub(super) enum Flavour<T> {
    Buffered(Buffered<T>),
    Rendezvous(Rendezvous<T>),
    Custom(Custom<T>),
}

/// Calls the method of the same name and meaning on any flavour. With `in fifo`, the buffered one's is its queue's.
macro_rules! forward {
    ($channel:ident.$method:ident($($argument:expr),*) $(in $field:ident)?) => {
        match &$channel.flavour {
            Flavour::Buffered(flavour) => flavour$(.$field)?.$method($($argument),*),
            Flavour::Rendezvous(flavour) => flavour.$method($($argument),*),
            Flavour::Custom(flavour) => flavour.$method($($argument),*),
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
        match self.buffered() {
            Some(buffered) => buffered.offer(slot, priority).map(drop),
            None => self.offer_under_lock(slot, priority),
        }
    }

    /// The other flavours are told apart out of line, so that the buffered one pays for a single test.
    #[inline(never)]
    fn offer_under_lock(
        &self,
        slot: &mut Option<T>,
        priority: Priority,
    ) -> Result<(), TrySendError<()>> {
        match self.rendezvous() {
            Some(rendezvous) => rendezvous.offer(slot, priority),
            None => (self.as_custom().expect("not buffered")).offer(slot, priority),
        }
    }

    /// Sends values from the front of `values`. Returns how many.
    pub(crate) fn offer_many(&self, values: &mut VecDeque<T>) -> usize {
        if let Some(buffered) = self.buffered() {
            return buffered.offer_many(values);
        }
        let before = values.len();
        while let Some(value) = values.pop_front() {
            // A value that has not been sent goes back, even if user code panics.
            let put_back =
                |slot: Option<T>| slot.into_iter().for_each(|value| values.push_front(value));
            let offered = self.offer(&mut guard(Some(value), put_back), Priority::Normal);
            if offered.is_err() {
                break;
            }
        }
        before - values.len()
    }

    /// Evicts a message if that is what it takes, and returns it.
    pub(crate) fn force_offer(&self, slot: &mut Option<T>) -> Result<Option<T>, TrySendError<()>> {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.force_offer(slot),
            Flavour::Rendezvous(rendezvous) => {
                rendezvous.offer(slot, Priority::Normal).map(|()| None)
            }
            Flavour::Custom(custom) => custom.force_offer(slot),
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

    /// Reserves the next room for a starving sender. At capacity 0 there is none to reserve.
    pub(super) fn take_grant(&self) {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.fifo.take_grant(),
            Flavour::Rendezvous(_) => {}
            Flavour::Custom(custom) => custom.take_grant(),
        }
    }

    /// Gives back a grant that its sender will not use.
    pub(super) fn cancel_grant(&self) {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.cancel_grant(),
            Flavour::Rendezvous(_) => {}
            Flavour::Custom(custom) => {
                defer!(self.notify_after_grant());
                custom.cancel_grant();
            }
        }
    }

    /// To be called when a grant has gone, and its holder has acknowledged any wake-up. Another sender may have left
    /// room for that holder and gone to sleep, although some is still free.
    #[cold]
    pub(super) fn notify_after_grant(&self) {
        if self.waiting_senders().has_waiters() && self.has_unclaimed_room(None) {
            self.waiting_senders().notify(1);
        }
    }

    /// The weight with which a sender of the value in `slot` waits. It may run user code.
    #[inline]
    pub(crate) fn weight_of(&self, slot: &Option<T>) -> u64 {
        match (&self.flavour, slot) {
            (Flavour::Custom(custom), Some(value)) => custom.weight_of(value),
            _ => 0,
        }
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
        match self.buffered() {
            Some(buffered) => buffered.poll(slot, PollMode::Immediate),
            None => self.poll_under_lock(slot, may_block, false),
        }
    }

    /// A try outside the wait loop, by a receiver that is prepared to wait. At capacity 0 it may say `Empty` wrongly.
    #[inline(always)]
    pub(crate) fn poll_before_waiting(&self, slot: &mut Option<T>) -> Result<(), TryRecvError> {
        match self.buffered() {
            Some(buffered) => buffered.poll(slot, PollMode::Paced),
            None => self.poll_under_lock(slot, false, true),
        }
    }

    #[inline(never)]
    fn poll_under_lock(
        &self,
        slot: &mut Option<T>,
        may_block: bool,
        will_wait: bool,
    ) -> Result<(), TryRecvError> {
        match self.rendezvous() {
            Some(rendezvous) if will_wait => rendezvous.poll_if_ready(slot),
            Some(rendezvous) => rendezvous.poll(slot, may_block),
            None => (self.as_custom().expect("not buffered")).poll(slot),
        }
    }

    /// The same first try for a caller that has no slot yet. Only the buffered flavour makes it: at capacity 0
    /// every value taken wakes a sender, and a panic in that waker would drop the value.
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
            Flavour::Custom(custom) => custom.poll_many(values, limit),
        }
        values.len() - before
    }

    /// When a waiting receiver has to try again although nobody has woken it, because a message falls due.
    #[inline]
    pub(crate) fn next_due(&self) -> Option<Instant> {
        self.as_custom()?.next_due()
    }
}

/// Opening, closing and queries.
impl<T> Channel<T> {
    /// A channel with one handle of each kind.
    #[inline]
    pub(crate) fn new(capacity: Option<usize>) -> Self {
        match capacity {
            Some(0) => Self::new_rendezvous(),
            _ => Self::new_buffered(capacity),
        }
    }

    #[inline(always)]
    pub(super) fn new_rendezvous() -> Self {
        Self::of(Flavour::Rendezvous(Rendezvous::new()))
    }

    #[inline(always)]
    pub(super) fn new_buffered(capacity: Option<usize>) -> Self {
        Self::of(Flavour::Buffered(Buffered::new(Fifo::with_capacity(
            capacity,
        ))))
    }

    #[inline(always)]
    pub(super) fn of(flavour: Flavour<T>) -> Self {
        Self {
            senders: Handles::one(),
            receivers: Handles::one(),
            closing: WaitQueue::new(),
            name: None,
            #[cfg(feature = "compat")]
            drop_policy: crate::compat::DropPolicy::LastReceiver,
            flavour,
        }
    }

    pub(super) fn set_capacity(&self, capacity: usize) -> Result<(), ResizeError> {
        match &self.flavour {
            Flavour::Rendezvous(_) => Err(ResizeError::Rendezvous),
            _ if capacity == 0 => Err(ResizeError::Zero),
            Flavour::Buffered(buffered) => buffered.set_capacity(capacity),
            Flavour::Custom(custom) => custom.set_capacity(capacity),
        }
    }

    pub(super) fn set_weight_limit(&self, limit: u64) -> Result<(), ResizeError> {
        match self.as_custom() {
            None => Err(ResizeError::Unweighted),
            Some(_) if limit == 0 => Err(ResizeError::Zero),
            Some(custom) => custom.set_weight_limit(limit),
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
        defer!(forward!(self.drain() in fifo));
        defer!(_ = self.close());
        // This comes first, so that whoever has seen the close gets a permit's value back.
        forward!(self.disconnect_receivers() in fifo);
    }

    /// An operation that waits for the close.
    pub(crate) fn closed(&self) -> Until<'_, &Self> {
        Until::new(&self.closing, self)
    }

    pub(crate) fn is_closed(&self) -> bool {
        forward!(self.is_closed() in fifo)
    }

    pub(crate) fn is_finished(&self) -> bool {
        forward!(self.is_finished() in fifo)
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.fifo.capacity(),
            Flavour::Rendezvous(_) => Some(0),
            Flavour::Custom(custom) => custom.capacity(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.fifo.len_within_capacity(),
            Flavour::Rendezvous(_) => 0,
            Flavour::Custom(custom) => custom.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.fifo.is_empty(),
            Flavour::Rendezvous(_) => true,
            Flavour::Custom(custom) => custom.is_empty(),
        }
    }

    /// Whether there is room beyond what is left for the starving senders that have been woken: see
    /// [`WaitQueue::woken_urgent`]. That is the room which a sender with a grant may take.
    pub(crate) fn has_unclaimed_room(&self, woken_behind: Option<usize>) -> bool {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.has_unclaimed_room(woken_behind),
            Flavour::Rendezvous(_) => false,
            Flavour::Custom(custom) => {
                custom.has_room_beside(Some(custom.queues.senders.woken_urgent(woken_behind)))
            }
        }
    }

    /// Whether a sender with no grant would be refused, were the channel open.
    pub(crate) fn is_full(&self) -> bool {
        match &self.flavour {
            Flavour::Buffered(buffered) => buffered.fifo.room(Priority::Normal) == 0,
            Flavour::Rendezvous(_) => true,
            Flavour::Custom(custom) => !custom.has_room_beside(None),
        }
    }

    pub(crate) fn totals(&self) -> Totals {
        forward!(self.totals())
    }

    /// Whether a poll would say anything but `Empty`.
    pub(crate) fn can_receive(&self) -> bool {
        forward!(self.can_receive() in fifo)
    }

    /// The length of a waiter's spin between two tries.
    #[inline]
    pub(super) fn pauses_per_try(&self) -> u16 {
        self.as_custom()
            .map_or(1, |_| crate::tuning::PAUSES_PER_LOCKED_STORE_TRY)
    }

    /// A count that grows as receivers come for messages.
    pub(crate) fn progress(&self) -> u64 {
        forward!(self.progress() in fifo)
    }

    /// How many senders and how many receivers are waiting. The counts are estimates unless the caller `may_wait`
    /// for the queues' locks.
    pub(crate) fn waiting(&self, may_wait: bool) -> (usize, usize) {
        let (senders, receivers) = match &self.flavour {
            #[cfg(feature = "compat")]
            Flavour::Buffered(buffered) => (buffered.hook.waiting_senders(may_wait), 0),
            Flavour::Rendezvous(rendezvous) => rendezvous.waiting_outside_queues(),
            _ => (0, 0),
        };
        (
            senders + self.waiting_senders().len(may_wait),
            receivers + self.waiting_receivers().len(may_wait),
        )
    }

    /// Where senders wait for room. At capacity 0, only those that bring no value wait here.
    #[inline]
    pub(crate) fn waiting_senders(&self) -> &WaitQueue {
        &self.queues().senders
    }

    /// Where receivers wait for a value. At capacity 0, only those that merely watch wait here.
    #[inline]
    pub(crate) fn waiting_receivers(&self) -> &WaitQueue {
        &self.queues().receivers
    }

    #[inline]
    fn queues(&self) -> &Queues {
        match &self.flavour {
            Flavour::Buffered(Buffered { queues, .. })
            | Flavour::Rendezvous(Rendezvous { queues, .. })
            | Flavour::Custom(Custom { queues, .. }) => queues,
        }
    }

    #[inline]
    pub(crate) fn buffered(&self) -> Option<&Buffered<T>> {
        match &self.flavour {
            Flavour::Buffered(buffered) => Some(buffered),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn rendezvous(&self) -> Option<&Rendezvous<T>> {
        match &self.flavour {
            Flavour::Rendezvous(rendezvous) => Some(rendezvous),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn as_custom(&self) -> Option<&Custom<T>> {
        match &self.flavour {
            Flavour::Custom(custom) => Some(custom),
            _ => None,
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

/// The two waiter queues of any flavour.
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

/// What a flavour can tell a monitor about its messages.
#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) len: usize,
    pub(crate) permits: usize,
    pub(crate) received: u64,
    pub(crate) discarded: u64,
    pub(crate) weight: Option<u64>,
    pub(crate) weight_limit: Option<u64>,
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
