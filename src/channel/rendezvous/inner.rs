//! The state of a rendezvous, and the rules that match senders with receivers. All of it runs under
//! the channel's lock, so it moves values and gathers wakers, but drops and wakes nothing.

use super::handoff::Handoff;
use crate::channel::{Reservation, Slot, Totals};
use crate::error::{TryRecvError, TrySendError};
use crate::queue::Priority;
use crate::sys;
use crate::wait::{EntryList, Kind, Request, State, WaitEntry, Wakers};

/// The slot of every linked request is a `Slot<T>` for this `T`, as [`link`](Self::link) requires.
#[repr(C)]
pub(super) struct Inner<T> {
    pub(super) closed: bool,
    /// No receiver is left, so a reservation's value is handed back.
    pub(super) disconnected: bool,
    pub(super) senders: EntryList,
    pub(super) receivers: EntryList,
    pub(super) handoff: Handoff<T>,
    /// How many entries have been linked, which is also the last ticket.
    pub(super) arrivals: u64,
    /// How many receivers have had to wait.
    pub(super) receiver_arrivals: u64,
    /// Receivers that are waiting for a paired `LazySend` to evaluate its value.
    paired: EntryList,
    permits: usize,
    /// Pairings that have not been finished.
    pairings: usize,
    last_pairing: u64,
}

pub(super) fn sends(kind: Kind) -> bool {
    matches!(kind, Kind::Send | Kind::LazySend)
}

/// Commits a waiter to a transfer. It fails if the waiter is an arm of a select that has been decided.
///
/// # Safety
/// The request's entry is linked, and the caller holds its list.
#[inline]
unsafe fn commit(request: &Request) -> bool {
    // SAFETY: a select outlives the links of its arms.
    unsafe { request.selected.as_ref() }.is_none_or(|select| select.try_select(request.arm))
}

/// Whether a waiter could still be matched with `other`.
///
/// # Safety
/// As for [`commit`].
unsafe fn is_open_to(request: &Request, other: &Request) -> bool {
    // SAFETY: a select outlives the links of its arms.
    unsafe { request.selected.as_ref() }
        .is_none_or(|select| request.selected != other.selected && select.is_waiting())
}

impl<T> Inner<T> {
    pub(super) const fn new() -> Self {
        Self {
            closed: false,
            disconnected: false,
            senders: EntryList::new(),
            receivers: EntryList::new(),
            handoff: Handoff::new(),
            arrivals: 0,
            receiver_arrivals: 0,
            paired: EntryList::new(),
            permits: 0,
            pairings: 0,
            last_pairing: 0,
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.closed && self.permits == 0 && self.pairings == 0 && self.handoff.is_empty()
    }

    /// Whether more tasks have been woken than there are values left for them, and no sender is waiting.
    #[inline]
    pub(super) fn has_unserved_receiver(&self) -> bool {
        self.handoff.len() < self.handoff.woken_receivers && self.senders.is_empty()
    }

    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        value: &mut Option<T>,
        wakers: &mut Wakers,
    ) -> Result<(), TrySendError<()>> {
        assert!(value.is_some(), "a send was polled after it had completed");
        if self.closed {
            return Err(TrySendError::Closed(()));
        }
        if !self.receivers.is_empty() {
            self.deliver(value, wakers);
        }
        if value.is_some() && self.has_unserved_receiver() {
            self.handoff.leave(value);
        }
        match value {
            None => Ok(()),
            Some(_) => Err(TrySendError::Full(())),
        }
    }

    /// Takes a value that was left in the channel, or else that of the first waiting sender that has one.
    #[inline]
    pub(super) fn take(
        &mut self,
        value: &mut Option<T>,
        wakers: &mut Wakers,
    ) -> Result<(), TryRecvError> {
        // SAFETY: there is no entry to link.
        unsafe { self.take_or_pair(value, None, wakers) }
    }

    /// Like [`take`](Self::take), but a `receiver` also serves a `LazySend` in its turn. The two are then
    /// paired: the receiver's entry is linked until the sender has its value, and `value` stays empty.
    ///
    /// # Safety
    /// As for [`link`](Self::link), if there is a receiver.
    #[inline]
    pub(super) unsafe fn take_or_pair(
        &mut self,
        value: &mut Option<T>,
        receiver: Option<&WaitEntry>,
        wakers: &mut Wakers,
    ) -> Result<(), TryRecvError> {
        if self.handoff.take(value) {
            return Ok(());
        }
        // A waker that runs while its own thread's select is registered would wait for that thread for ever.
        let can_serve = |sender: &Request| {
            sender.kind == Kind::Send
                || receiver.is_some() && sender.slot.addr() != sys::thread_tag()
        };
        // SAFETY: the sender is linked in a list that we hold.
        let commits = |sender: &Request| can_serve(sender) && unsafe { commit(sender) };
        let Some(mut sender) = self.senders.find(commits) else {
            return Err(if self.is_finished() {
                TryRecvError::Closed
            } else {
                TryRecvError::Empty
            });
        };
        if let Some(receiver) = receiver.filter(|_| sender.request().kind == Kind::LazySend) {
            self.pairings += 1;
            self.last_pairing += 1;
            let pairing = self.last_pairing;
            sender.edit_request(|request| request.wanted = pairing);
            // SAFETY: the caller's promise.
            unsafe {
                receiver.edit_request(|request| request.wanted = pairing);
                self.paired.insert(receiver, || draw(&mut self.arrivals));
            }
            sender.release(State::Matched, wakers);
        } else {
            self.handoff.exchange(sender, value, wakers);
        }
        Ok(())
    }

    /// Whether a receiver would have to pair with a `LazySend`, whose turn it is.
    #[inline]
    pub(super) fn is_lazy_send_next(&mut self) -> bool {
        let mut first = self.senders.front().filter(|_| self.handoff.is_empty());
        first
            .as_mut()
            .is_some_and(|sender| sender.request().kind == Kind::LazySend)
    }

    /// Takes a permit if a receiver waits that has none yet, or regardless for a sender with a grant.
    pub(super) fn take_permit(&mut self, priority: Priority) -> Result<(), TrySendError<()>> {
        if self.closed {
            return Err(TrySendError::Closed(()));
        }
        // A select that has been decided may still be linked, but waits no longer.
        let is_awaited = self.receivers.len() > self.permits
            && self.is_ready_for(&Request::new(Kind::Send), false);
        if priority != Priority::Granted && !is_awaited {
            return Err(TrySendError::Full(()));
        }
        self.permits += 1;
        Ok(())
    }

    /// Pairs the first waiting receiver with a value that the caller has yet to evaluate.
    pub(super) fn pair_with_receiver(&mut self) -> Result<Reservation, TrySendError<()>> {
        if self.closed {
            return Err(TrySendError::Closed(()));
        }
        // SAFETY: the receiver is linked in a list that we hold.
        let receiver = self.receivers.find(|request| unsafe { commit(request) });
        let mut receiver = receiver.ok_or(TrySendError::Full(()))?;
        self.pairings += 1;
        self.last_pairing += 1;
        let pairing = self.last_pairing;
        receiver.edit_request(|request| request.wanted = pairing);
        // SAFETY: one lock guards both lists, and `unlink` tells them apart by the pairing.
        unsafe { receiver.move_to(&mut self.paired) };
        Ok(Reservation { pairing })
    }

    /// Hands over `value`, if there is one and a receiver is left, and ends the reservation.
    pub(super) fn finish(
        &mut self,
        Reservation { pairing }: Reservation,
        value: &mut Option<T>,
        wakers: &mut Wakers,
    ) {
        match pairing {
            0 => self.permits -= 1,
            _ => self.pairings -= 1,
        }
        if let Some(mut receiver) = self.paired.find(|request| request.wanted == pairing) {
            if value.is_some() && receiver.request().kind != Kind::Observe {
                self.handoff.give(receiver, true, value, wakers);
            } else {
                receiver.release(State::Notified, wakers);
            }
        }
        if value.is_some() && !self.disconnected {
            self.deliver(value, wakers);
            self.handoff.leave(value);
        }
        if self.closed && self.permits == 0 && self.pairings == 0 {
            self.receivers.notify_all(wakers);
        }
    }

    /// Links `entry` unless a peer is there. A plain send or receive is then carried out, and is `Matched`. A
    /// select arm is `Notified`, since only its selector may commit it. So is anybody on a closed channel.
    ///
    /// # Safety
    /// As for `WaitList::link`. The request's slot, unless it is a `LazySend`'s, is a `Slot<T>`.
    #[inline]
    pub(super) unsafe fn link(&mut self, entry: &WaitEntry, wakers: &mut Wakers) {
        // SAFETY: the entry and its slot are the caller's until the lock is released with the entry linked.
        unsafe {
            let request = entry.request();
            let state = if !request.selected.is_null() {
                if self.is_ready_for(&request, false) {
                    State::Notified
                } else {
                    State::Idle
                }
            } else {
                (*request.slot.cast::<Slot<T>>()).with(|value| match request.kind {
                    Kind::Send => match self.offer(value, wakers) {
                        Ok(()) => State::Matched,
                        Err(TrySendError::Closed(())) => State::Notified,
                        Err(TrySendError::Full(())) => State::Idle,
                    },
                    _ => match self.take_or_pair(value, Some(entry), wakers) {
                        Ok(()) if value.is_none() => State::Linked,
                        Ok(()) => State::Matched,
                        Err(TryRecvError::Closed) => State::Notified,
                        Err(TryRecvError::Empty) => State::Idle,
                    },
                })
            };
            match state {
                State::Idle => self.enqueue(entry, &request, wakers),
                state => entry.set_state(state),
            }
        }
    }

    /// # Safety
    /// As for [`link`](Self::link).
    #[inline]
    unsafe fn enqueue(&mut self, entry: &WaitEntry, request: &Request, wakers: &mut Wakers) {
        let list = if sends(request.kind) {
            &mut self.senders
        } else {
            &mut self.receivers
        };
        // SAFETY: the caller's promise.
        unsafe { list.insert(entry, || draw(&mut self.arrivals)) };
        if !sends(request.kind) {
            self.receiver_arrivals += 1;
            // Senders that have no value yet must come and find this receiver.
            let is_lazy = |sender: &Request| {
                // SAFETY: the sender is linked in a list that we hold.
                sender.kind == Kind::LazySend && unsafe { is_open_to(sender, request) }
            };
            while let Some(sender) = self.senders.find(is_lazy) {
                sender.release(State::Notified, wakers);
            }
        }
    }

    /// Unlinks `entry`, unless it is a paired thread's: its sender has committed, so it has to stay.
    ///
    /// # Safety
    /// The caller owns the entry. If it is linked, it is linked here.
    pub(super) unsafe fn unlink(&mut self, entry: &WaitEntry) {
        // SAFETY: we hold every list that it may be in.
        let request = unsafe { entry.request() };
        let list = match request.kind {
            kind if sends(kind) => &mut self.senders,
            _ if request.wanted == 0 => &mut self.receivers,
            Kind::ThreadRecv => return,
            _ => &mut self.paired,
        };
        // SAFETY: the kind and the pairing say which list it is in.
        unsafe { list.remove(entry) };
    }

    /// Whether a try for `request` would get anywhere now.
    pub(super) fn is_ready_for(&mut self, request: &Request, may_pair: bool) -> bool {
        // SAFETY: the other request is linked in a list that we hold.
        let is_open = |other: &Request| unsafe { is_open_to(other, request) };
        if sends(request.kind) {
            return self.closed || self.receivers.find(is_open).is_some();
        }
        let can_serve =
            |sender: &Request| (may_pair || sender.kind == Kind::Send) && is_open(sender);
        !self.handoff.is_empty() || self.is_finished() || self.senders.find(can_serve).is_some()
    }

    /// Wakes the next receiver, because a woken one was cancelled before it collected its value.
    pub(super) fn forward_wakeup(&mut self, wakers: &mut Wakers) {
        while let Some(mut receiver) = self.receivers.front().filter(|_| !self.handoff.is_empty()) {
            let kind = receiver.request().kind;
            receiver.release(State::Notified, wakers);
            if kind != Kind::Observe {
                break;
            }
        }
    }

    pub(super) fn close(&mut self, wakers: &mut Wakers) -> bool {
        self.senders.notify_all(wakers);
        self.receivers.notify_all(wakers);
        !std::mem::replace(&mut self.closed, true)
    }

    pub(super) fn totals(&self) -> Totals {
        Totals {
            permits: self.permits + self.pairings,
            ..self.handoff.totals()
        }
    }

    /// Gives `value` to the first waiting receiver, if there is one.
    #[inline(never)]
    fn deliver(&mut self, value: &mut Option<T>, wakers: &mut Wakers) {
        let mut woke_stream = false;
        // SAFETY: the receiver is linked in a list that we hold.
        while let Some(mut receiver) = self.receivers.find(|request| unsafe { commit(request) }) {
            if receiver.request().kind != Kind::Observe {
                self.handoff.give(receiver, !woke_stream, value, wakers);
                return;
            }
            receiver.release(State::Notified, wakers);
            woke_stream = true;
        }
        if woke_stream {
            self.handoff.leave(value);
        }
    }
}

#[inline]
fn draw(last_ticket: &mut u64) -> u64 {
    *last_ticket += 1;
    *last_ticket
}
