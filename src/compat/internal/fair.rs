//! Admission in strict order of arrival, several slots at a time: what tokio's senders expect.
//!
//! A native sender that finds no room is woken to try again. A fair one waits in a [`PermitQueue`]
//! whose supply is the channel's free room, so whoever frees a slot turns it into a permit for the
//! first in the queue, and newcomers queue while anybody waits. With nobody waiting, a fair send is a plain
//! offer. Native senders on the same channel do not queue here, and keep their own guard against
//! starving.
//!
//! The permits are the channel's own. So a sender that has been served holds one slot until its message is
//! received, and never two.

use crate::channel::{Buffered, Channel, Reservation, Shared};
use crate::error::TrySendError;
use crate::queue::{MAX_MESSAGES, Priority};
use crate::sys::atomic::AtomicUsize;
use crate::wait::permits::{Acquire, PermitQueue, Policy, Supply};

/// As many as the channel can count.
pub(in crate::compat) const MAX_PERMITS: usize = crate::queue::MAX_PERMITS as usize;

/// The fair senders' part of the [hook](super::Hook)'s state.
pub(super) struct State {
    queue: PermitQueue,
    weak_senders: AtomicUsize,
}

impl State {
    pub(super) fn new() -> Self {
        Self {
            queue: PermitQueue::new(),
            weak_senders: AtomicUsize::new(0),
        }
    }

    /// To be called when room has been freed in `channel`, or it has been closed.
    #[inline]
    pub(super) fn serve<T>(&self, channel: &Buffered<T>) {
        self.queue.notify(&Fair(channel));
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        self.queue.has_waiters()
    }

    pub(super) fn waiting(&self, may_wait: bool) -> usize {
        self.queue.len(may_wait)
    }
}

/// The fair side of a buffered channel. `P` is a reference to the channel, or owns a share of it.
pub(crate) struct Fair<P>(P);

/// A pointer whose target is a buffered channel, and always the same.
pub(crate) trait ToBuffered {
    type Item;

    fn buffered(&self) -> &Buffered<Self::Item>;
}

impl<T> ToBuffered for &Buffered<T> {
    type Item = T;

    #[inline]
    fn buffered(&self) -> &Buffered<T> {
        self
    }
}

impl<T> ToBuffered for Shared<T> {
    type Item = T;

    fn buffered(&self) -> &Buffered<T> {
        self.fair().0
    }
}

impl<T> Channel<T> {
    /// # Panics
    /// If the channel is a rendezvous.
    #[inline]
    pub(crate) fn fair(&self) -> Fair<&Buffered<T>> {
        Fair(
            self.buffered()
                .expect("a rendezvous has no slots to queue for"),
        )
    }
}

impl<T> Fair<Shared<T>> {
    /// As [`Channel::fair`], for a wait that outlives any borrow.
    pub(crate) fn owning(channel: &Shared<T>) -> Self {
        channel.fair();
        Self(channel.clone())
    }
}

impl<P: ToBuffered> Fair<P> {
    /// The first try of a sender that is prepared to wait, and so does not mind a needless refusal.
    #[inline]
    pub(crate) fn offer_before_waiting(&self, slot: &mut Option<P::Item>) -> bool {
        let buffered = self.0.buffered();
        let is_queued = |state: &super::hook::State<_>| state.fair.queue.is_fair();
        !buffered.hook.get().is_some_and(is_queued)
            && buffered.offer(slot, Priority::FirstTry).is_ok()
    }

    /// Sends the value in `slot` unless there is no room or others wait for it.
    #[inline]
    pub(crate) fn offer(&self, slot: &mut Option<P::Item>) -> Result<(), TrySendError<()>> {
        let buffered = self.0.buffered();
        match buffered.hook.get() {
            Some(state) if !state.fair.queue.admits(self, 1) => Err(self.refusal()),
            _ => buffered.offer(slot, Priority::Normal).map(drop),
        }
    }

    /// Takes `count` permits of a bounded channel, each for one [`finish`](Self::finish), or none.
    pub(crate) fn try_reserve(&self, count: usize) -> Result<(), TrySendError<()>> {
        let reserved = self.queue().try_acquire(self, count);
        reserved.then_some(()).ok_or_else(|| self.refusal())
    }

    /// Waits for `count` permits, which is at most [`MAX_PERMITS`]. The output is false if the
    /// channel closes first.
    #[inline]
    pub(crate) fn reserve(self, count: usize) -> Acquire<Self> {
        Acquire::new(self, count, Policy::Fair)
    }

    /// Sends the value in `slot` on a permit. It stays there if no receiver is left.
    pub(crate) fn finish(&self, slot: &mut Option<P::Item>) {
        self.0.buffered().finish(Reservation::PERMIT, slot);
    }

    /// Gives back unused permits, all of them before anybody is woken.
    pub(crate) fn release(&self, count: usize) {
        let buffered = self.0.buffered();
        if let Some(was_last) = (0..count)
            .map(|_| buffered.fifo.release_permit(false))
            .reduce(|_, last| last)
        {
            buffered.notify_release(count, was_last, false);
        }
    }

    /// The slots that hold neither a message nor a permit.
    pub(crate) fn room(&self) -> usize {
        let fifo = &self.0.buffered().fifo;
        let capacity = fifo.capacity().unwrap_or(usize::MAX);
        // The queue counts no room beyond its own limit, but tokio does.
        let uncounted = (capacity as u64).saturating_sub(MAX_MESSAGES) as usize;
        fifo.room(Priority::Granted).saturating_add(uncounted)
    }

    /// The number of weak handles, for those who keep count of theirs.
    pub(crate) fn weak_senders(&self) -> &AtomicUsize {
        &self.state().weak_senders
    }

    #[inline]
    fn state(&self) -> &State {
        &self.0.buffered().hook.get_or_create().fair
    }

    fn refusal(&self) -> TrySendError<()> {
        if self.is_closed() {
            TrySendError::Closed(())
        } else {
            TrySendError::Full(())
        }
    }
}

// SAFETY: the state, once made, is the channel's for good. Only `put_back` wakes anybody.
unsafe impl<P: ToBuffered> Supply for Fair<P> {
    #[inline]
    fn queue(&self) -> &PermitQueue {
        &self.state().queue
    }

    fn available(&self) -> usize {
        self.room()
    }

    fn take(&self, least: usize, most: usize) -> usize {
        let fifo = &self.0.buffered().fifo;
        let mut count = most;
        loop {
            // In one step: permits that were taken only to be given back would get others refused.
            match fifo.take_permits(count, Priority::Normal) {
                Ok(()) => return count,
                Err(TrySendError::Full(())) if count > least => {
                    count = fifo.room(Priority::Normal).clamp(least, count - 1);
                }
                Err(_) => return 0,
            }
        }
    }

    fn put_back(&self, count: usize) {
        self.release(count);
    }

    #[inline]
    fn is_closed(&self) -> bool {
        self.0.buffered().fifo.is_closed()
    }
}
