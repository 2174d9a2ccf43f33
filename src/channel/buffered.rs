//! The buffered flavour: the lock-free queue, and whom each change to it wakes.
//!
//! | Change | Wakes |
//! |---|---|
//! | a value is published | one receiver |
//! | a position is claimed at the head, be its cell full or broken | one sender |
//! | a permit or a grant is used or released, and leaves unclaimed room | one sender |
//! | the capacity grows | one sender for each new slot |
//! | the last permit of a closed channel is released | every receiver |
//!
//! It is one wake-up for each value or slot. Waking only when the queue stops being empty, or letting each
//! woken waiter wake the next, loses wake-ups once a future is left unpolled. Where one change wakes several
//! queues, the later ones are in a `defer!`, in case a waker panics.

use std::collections::VecDeque;

use scopeguard::defer;

use super::{Queues, Reservation, Totals};
use crate::error::{ResizeError, TryRecvError, TrySendError};
use crate::queue::{Fifo, PollMode, Priority};

#[repr(C)]
pub(crate) struct Buffered<T> {
    pub(crate) queues: Queues,
    /// Tells the drop-in modules' own waiting senders that room has been freed, or the channel closed.
    #[cfg(feature = "compat")]
    pub(crate) hook: crate::compat::Hook<T>,
    pub(crate) fifo: Fifo<T>,
}

impl<T> Buffered<T> {
    #[inline(always)]
    pub(super) fn new(fifo: Fifo<T>) -> Self {
        Self {
            queues: Queues::new(),
            #[cfg(feature = "compat")]
            hook: crate::compat::Hook::new(),
            fifo,
        }
    }

    /// [`Fifo::offer`], and the wake-up that it calls for.
    #[inline(always)]
    pub(crate) fn offer(
        &self,
        slot: &mut Option<T>,
        priority: Priority,
    ) -> Result<u64, TrySendError<()>> {
        let progress = self.fifo.offer(slot, priority)?;
        self.queues.receivers.notify(1);
        Ok(progress)
    }

    pub(super) fn offer_many(&self, values: &mut VecDeque<T>) -> usize {
        let sent = self.fifo.offer_many(values);
        self.queues.receivers.notify(sent);
        sent
    }

    pub(super) fn force_offer(&self, slot: &mut Option<T>) -> Result<Option<T>, TrySendError<()>> {
        match self.offer(slot, Priority::Normal) {
            Err(TrySendError::Full(())) if !self.fifo.exceeds_capacity() => {
                self.evict_and_offer(slot)
            }
            result => result.map(|_| None),
        }
    }

    /// Sends into a full channel by evicting its oldest value. The slot is taken as an overdrawn
    /// permit first, so that no other sender can slip in between the eviction and the send.
    fn evict_and_offer(&self, slot: &mut Option<T>) -> Result<Option<T>, TrySendError<()>> {
        self.fifo.overdraw()?;
        let mut freed = 0;
        let made_room = self.fifo.make_room(&mut freed);
        {
            // Releasing the permit wakes a sender for one slot. Broken cells may have freed more.
            defer!(self.notify_senders(freed.saturating_sub(1)));
            match made_room {
                Ok(_) => self.finish(Reservation::PERMIT, slot),
                Err(was_last) => self.notify_release(1, was_last, false),
            }
        }
        let evicted = made_room.map_err(|_| TrySendError::Full(()))?;
        if slot.is_some() && evicted.is_none() {
            return Err(TrySendError::Closed(()));
        }
        // If the last receiver went after the eviction, the value counts as sent and drained. A call
        // that says `Closed` must not have taken a message from a receiver.
        if let Some(_unsent) = slot.take() {
            self.fifo.note_discarded();
        }
        Ok(evicted)
    }

    pub(super) fn take_permit(&self, priority: Priority) -> Result<(), TrySendError<()>> {
        self.fifo.take_permits(1, priority)
    }

    /// Sends the value in `slot`, if there is one, on a permit, and releases the permit.
    pub(crate) fn finish(&self, _: Reservation, slot: &mut Option<T>) {
        let had_value = slot.is_some();
        if had_value {
            self.fifo.offer_on_permit(slot);
        }
        let was_sent = had_value && slot.is_none();
        let was_last = self.fifo.release_permit(was_sent);
        // The last receiver may have finished its drain just before the value was published.
        defer! {
            if was_sent && self.fifo.is_disconnected() {
                self.fifo.drain();
            }
        }
        self.notify_release(1, was_last, was_sent);
    }

    /// Wakes those whom the release of `count` permits concerns. They may have been the last of a closed
    /// channel, and one of them may have been used to send.
    #[inline]
    pub(crate) fn notify_release(&self, count: usize, was_last: bool, was_sent: bool) {
        defer!(self.notify_senders_if_room(count));
        if was_last {
            self.queues.receivers.notify_all();
        } else if was_sent {
            self.queues.receivers.notify(1);
        }
    }

    /// Gives back a grant that its sender will not use.
    pub(super) fn cancel_grant(&self) {
        self.fifo.release_grant();
        self.notify_senders_if_room(1);
    }

    #[inline(always)]
    pub(crate) fn poll(&self, slot: &mut Option<T>, mode: PollMode) -> Result<(), TryRecvError> {
        let (result, freed) = self.fifo.poll(slot, mode);
        self.notify_senders(freed);
        result
    }

    pub(crate) fn poll_many(&self, values: &mut Vec<T>, limit: usize, mode: PollMode) {
        let mut freed = scopeguard::guard(0, |freed| self.notify_senders(freed));
        self.fifo.poll_many(values, limit, mode, &mut freed);
    }

    #[inline(always)]
    fn notify_senders(&self, freed: usize) {
        if freed != 0 && self.has_waiting_senders() {
            self.wake_senders(freed);
        }
    }

    /// Releasing a permit that was used, or a grant on a full channel, frees no slot. And no second sender is
    /// woken for a slot that a starving one has been woken for.
    #[inline]
    fn notify_senders_if_room(&self, count: usize) {
        if self.has_waiting_senders() {
            let room = self.fifo.room(Priority::Granted);
            if room != 0 {
                let is_unclaimed = room > self.queues.senders.woken_urgent(None);
                self.wake_senders(if is_unclaimed { count } else { 0 });
            }
        }
    }

    pub(super) fn has_unclaimed_room(&self, woken_behind: Option<usize>) -> bool {
        self.fifo.room(Priority::Granted) > self.queues.senders.woken_urgent(woken_behind)
    }

    #[inline(always)]
    fn has_waiting_senders(&self) -> bool {
        #[cfg(feature = "compat")]
        if self.hook.is_set() {
            return true;
        }
        self.queues.senders.has_waiters()
    }

    #[cold]
    #[inline(never)]
    fn wake_senders(&self, count: usize) {
        #[cfg(feature = "compat")]
        defer!(self.hook.run(self));
        self.queues.senders.notify(count);
    }

    pub(super) fn set_capacity(&self, capacity: usize) -> Result<(), ResizeError> {
        (self.fifo.set_capacity(capacity)).map(|added| self.notify_senders(added))
    }

    pub(super) fn totals(&self) -> Totals {
        let (received, discarded) = self.fifo.received_and_discarded();
        Totals {
            len: self.fifo.len_within_capacity(),
            permits: self.fifo.permits(),
            received,
            discarded,
            ..Totals::default()
        }
    }

    pub(super) fn close(&self) -> bool {
        let closed = self.fifo.close();
        self.notify_senders(usize::MAX);
        closed
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    #[test]
    fn an_eviction_that_breaks_cells_wakes_a_sender_for_each_slot_that_it_frees() {
        let (tx, rx) = crate::bounded(3);
        let fifo = &tx.channel.buffered().unwrap().fifo;
        fifo.stall_producers(2);
        tx.offer(1).unwrap();
        let mut sends = [pin!(tx.send(2)), pin!(tx.send(3))];
        for send in &mut sends {
            let mut cx = Context::from_waker(Waker::noop());
            assert!(send.as_mut().poll(&mut cx).is_pending());
            fifo.take_grant();
        }
        assert_eq!(tx.force_offer(4), Ok(Some(1)));
        assert_eq!((rx.len(), rx.stats().waiting_senders), (1, 0));
    }
}
