//! The flavour with weights, priorities or due times: a store under a short lock.
//!
//! It is waited on exactly as the buffered flavour is. Every change goes through [`Custom::update`], which works out
//! whom to wake by comparing the state before and after, so no kind of change can forget to:
//!
//! | Change | Wakes |
//! |---|---|
//! | a message arrives that is ready | one receiver |
//! | a message arrives that is due before all the other delayed ones | every receiver, to set its timer again |
//! | a message falls due | every receiver, through its own timer |
//! | the last message or permit of a closed channel goes | every receiver |
//! | room grows: a receive, an eviction, a resize, an unused permit or grant | the senders that fit into it |
//!
//! As on every flavour, a sender whose grant has gone also wakes the next, in `Channel::notify_after_grant`.
//!
//! Every waiting receiver has a timer of its own. If only one had, it could be a future that is no longer polled.
//!
//! The user's functions run before the lock is taken. A caller that takes the lock needs no `SeqCst` accesses for
//! the wake-up handshake: either its section comes after the notifier's, or its entry was linked before.

mod inner;
mod messages;
mod sorted_queue;

use std::time::Instant;

use scopeguard::{ScopeGuard, defer, guard};

use inner::{Inner, NewRoom, Rooms, Status};
use messages::Tags;

use super::{Queues, Reservation, Totals};
use crate::cache::Padded;
use crate::error::{ResizeError, TryRecvError, TrySendError};
use crate::queue::Priority;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};
use crate::tuning::{Backoff, MAX_CLAIM};
use crate::wait::Lock;

pub(crate) type Function<T, R> = Box<dyn Fn(&T) -> R + Send + Sync>;

/// What the user has asked to be known about each message.
pub(crate) struct Functions<T> {
    pub(crate) weigh: Option<Function<T, u64>>,
    pub(crate) rank: Option<Function<T, i64>>,
    pub(crate) due: Option<Function<T, Instant>>,
}

impl<T> Functions<T> {
    #[inline]
    fn weight(&self, value: &T) -> u64 {
        self.weigh.as_ref().map_or(0, |weigh| weigh(value))
    }

    #[inline]
    fn tags(&self, value: &T) -> Tags {
        Tags {
            weight: self.weight(value),
            rank: self.rank.as_ref().map_or(0, |rank| rank(value)),
            due: self.due.as_ref().map(|due| due(value)),
        }
    }
}

#[repr(C)]
pub(crate) struct Custom<T> {
    pub(super) queues: Queues,
    functions: Functions<T>,
    /// A [`Status`], which is written under the lock. It keeps callers that would be refused off the lock.
    status: AtomicU8,
    inner: Padded<Lock<Inner<T>>>,
}

type Offered = Result<(), TrySendError<()>>;

impl<T> Custom<T> {
    pub(super) fn new(
        capacity: Option<usize>,
        weight_limit: Option<u64>,
        functions: Functions<T>,
    ) -> Self {
        let messages = messages::Messages::new(functions.rank.is_some(), functions.due.is_some());
        let inner = Inner::new(capacity, weight_limit, messages);
        Self {
            queues: Queues::new(),
            functions,
            status: AtomicU8::new(inner.status().0),
            inner: Padded::new(Lock::new(inner)),
        }
    }

    /// Runs `section` under the lock, and then wakes those whom its changes concern.
    #[inline(always)]
    fn update<R>(&self, section: impl FnOnce(&mut Inner<T>) -> R) -> R {
        self.update_with_backoff(Backoff::long, section)
    }

    #[inline(always)]
    fn update_with_backoff<R>(
        &self,
        backoff: impl FnOnce() -> Backoff,
        section: impl FnOnce(&mut Inner<T>) -> R,
    ) -> R {
        let Queues { senders, receivers } = &self.queues;
        let mut new_room = None;
        let (result, receivers_to_wake) = self.inner.with_backoff(backoff, |inner| {
            // Room is measured only while senders wait. To one that links during this section, all of it is new.
            let before = match senders.has_waiters() {
                true => inner.rooms(),
                false => Rooms::default(),
            };
            let result = section(inner);
            let status = inner.status();
            // Relaxed: the status is written only under the lock.
            if status.0 != self.status.load(Relaxed) {
                // SeqCst: the notifier's half of the wake-up handshake with the load in `status`.
                self.status.store(status.0, SeqCst);
            }
            // This look comes after the store, so a sender that it misses sees the new status.
            if senders.has_waiters() {
                new_room = inner.rooms().since(before);
            }
            let arrived = inner.take_receivers_to_wake();
            match status.is_finished() {
                true => (result, usize::MAX),
                false => (result, arrived),
            }
        });
        defer! {
            if let Some(room) = new_room {
                self.wake_senders(room);
            }
        }
        receivers.notify(receivers_to_wake);
        result
    }

    #[cold]
    fn wake_senders(&self, room: NewRoom) {
        let senders = &self.queues.senders;
        match self.functions.weigh {
            Some(_) => senders.notify_while(true, |count, weight| room.fits_more(count, weight)),
            None => senders.notify(room.slots()),
        }
    }

    #[inline]
    fn status(&self) -> Status {
        // SeqCst: pairs with the store in `update_with_backoff`.
        Status(self.status.load(SeqCst))
    }
}

/// Sending. A sender of [`Priority::Granted`] keeps its grant only if it is refused.
impl<T> Custom<T> {
    #[inline(never)]
    pub(super) fn offer(&self, slot: &mut Option<T>, priority: Priority) -> Offered {
        let value = (slot.as_ref()).expect("a send was polled after it had completed");
        match self.status() {
            status if status.is_closed() => return Err(TrySendError::Closed(())),
            status if !status.has_room() => return Err(TrySendError::Full(())),
            _ => {}
        }
        let mut has_grant = self.release_on_panic(priority);
        let tags = self.functions.tags(value);
        let result = self.update(|inner| {
            inner.admit(priority)?;
            *has_grant = false;
            inner.push(slot.take(), tags);
            Ok(())
        });
        ScopeGuard::into_inner(has_grant);
        result
    }

    /// Releases the grant of a sender of this `priority`, unless the flag has been cleared or the guard defused.
    #[inline]
    fn release_on_panic(&self, priority: Priority) -> ScopeGuard<bool, impl FnOnce(bool)> {
        guard(priority == Priority::Granted, |has_grant| {
            if has_grant {
                self.cancel_grant();
            }
        })
    }

    /// Sends, evicting one message if that is what it takes.
    pub(super) fn force_offer(&self, slot: &mut Option<T>) -> Result<Option<T>, TrySendError<()>> {
        let tags = (self.functions).tags(slot.as_ref().expect("only a value can be offered"));
        self.update(|inner| inner.force_push(slot, tags))
    }

    pub(super) fn take_permit(&self, priority: Priority) -> Offered {
        // Using up a grant may wake other senders. If a waker panics, the caller never learns of its permit.
        let mut is_taken = guard(false, |is_taken| {
            if is_taken {
                self.update(|inner| inner.permits -= 1);
            }
        });
        let mut has_grant = self.release_on_panic(priority);
        let result = self.update(|inner| {
            inner.admit(priority)?;
            inner.permits += 1;
            (*is_taken, *has_grant) = (true, false);
            Ok(())
        });
        ScopeGuard::into_inner(has_grant);
        ScopeGuard::into_inner(is_taken);
        result
    }

    pub(super) fn finish(&self, _: Reservation, slot: &mut Option<T>) {
        // The permit goes back even if one of the user's functions panics.
        let release = guard((), |()| self.update(|inner| inner.permits -= 1));
        let Some(value) = slot else { return };
        let tags = self.functions.tags(value);
        ScopeGuard::into_inner(release);
        self.update(|inner| {
            inner.permits -= 1;
            if !inner.disconnected {
                inner.push(slot.take(), tags);
            }
        });
    }

    /// What a sender of `value` waits with, so that only as many senders are woken as there is room for.
    pub(crate) fn weight_of(&self, value: &T) -> u64 {
        self.functions.weight(value)
    }

    pub(super) fn take_grant(&self) {
        self.update(|inner| inner.grants += 1);
    }

    pub(super) fn cancel_grant(&self) {
        self.update(Inner::release_grant);
    }

    /// Whether there is room beside so many grants, or beside all of them.
    pub(super) fn has_room_beside(&self, grants: Option<usize>) -> bool {
        self.inner
            .with(|inner| inner.has_room_beside(grants.unwrap_or(inner.grants)))
    }
}

/// Receiving.
impl<T> Custom<T> {
    #[inline(never)]
    pub(super) fn poll(&self, slot: &mut Option<T>) -> Result<(), TryRecvError> {
        let status = self.status();
        if !status.has_messages() {
            return Err(status.why_empty());
        }
        // A receiver that backed off as long as the senders do would leave them to fill the channel and wait.
        self.update_with_backoff(Backoff::medium, |inner| {
            *slot = inner.pop();
            (slot.as_ref().map(drop)).ok_or_else(|| inner.status().why_empty())
        })
    }

    pub(super) fn poll_many(&self, values: &mut Vec<T>, limit: usize) {
        // What senders add meanwhile is left, or they could keep this call from returning.
        let mut left = limit.min(self.len());
        while left > 0 {
            let (wanted, before) = (left.min(MAX_CLAIM), values.len());
            values.reserve(wanted);
            self.update(|inner| values.extend(std::iter::from_fn(|| inner.pop()).take(wanted)));
            if values.len() - before < wanted {
                return;
            }
            left -= wanted;
        }
    }

    pub(super) fn can_receive(&self) -> bool {
        let status = self.status();
        status.is_finished()
            || status.has_messages()
                && (self.inner)
                    .with(|inner| inner.messages.has_ready() || inner.status().is_finished())
    }

    /// When a receiver that has found nothing has to try again, if no notifier wakes it first. The instant may
    /// have passed.
    pub(crate) fn next_due(&self) -> Option<Instant> {
        self.functions.due.as_ref()?;
        self.inner.with(|inner| inner.messages.next_due())
    }
}

/// Resizing, closing and queries.
impl<T> Custom<T> {
    pub(super) fn set_capacity(&self, capacity: usize) -> Result<(), ResizeError> {
        self.update(|inner| {
            *inner.capacity.as_mut().ok_or(ResizeError::Unbounded)? = capacity;
            Ok(())
        })
    }

    pub(super) fn set_weight_limit(&self, limit: u64) -> Result<(), ResizeError> {
        self.update(|inner| {
            *inner.weight_limit.as_mut().ok_or(ResizeError::Unweighted)? = limit;
            Ok(())
        })
    }

    pub(super) fn close(&self) -> bool {
        self.update(|inner| !std::mem::replace(&mut inner.closed, true))
    }

    pub(super) fn disconnect_receivers(&self) {
        self.update(|inner| (inner.closed, inner.disconnected) = (true, true));
    }

    pub(super) fn drain(&self) {
        drop(self.update(Inner::discard_all));
    }

    pub(super) fn is_closed(&self) -> bool {
        self.status().is_closed()
    }

    pub(super) fn is_finished(&self) -> bool {
        self.status().is_finished()
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.status().has_messages()
    }

    pub(super) fn len(&self) -> usize {
        self.inner.with(|inner| inner.len)
    }

    pub(super) fn capacity(&self) -> Option<usize> {
        self.inner.with(|inner| inner.capacity)
    }

    pub(super) fn progress(&self) -> u64 {
        self.inner.with(|inner| inner.received)
    }

    pub(super) fn totals(&self) -> Totals {
        self.inner.with(|inner| inner.totals())
    }
}
