//! The flavour of capacity 0: a short lock, and two lists of waiters.
//!
//! With no buffer, a send and a receive must agree in one step, so this flavour is not lock-free. Each
//! operation takes effect in its critical section.
//!
//! ```text
//! a receiver finds a sender           takes the value from that sender's slot
//! a sender finds a receiving thread   puts the value into that thread's slot
//! a sender finds a receiving task     leaves the value in the channel, and wakes the task to come for it
//! ```
//!
//! A task may be dropped or forgotten at any moment, so a value never goes into a sleeping one. Every receive
//! takes those left in the channel first, also after closing, and while there are any, values for threads
//! are left behind them. So a cancelled receiver neither loses a value nor reorders two.
//!
//! A *permit* commits no receiver: its value goes to whoever waits when it is sent, or is left in the channel.
//! A `select!` send arm has no value until it has won, so it is *paired* with one receiver, who then
//! waits for the arm's expression to be evaluated. A task that has no entry to wait in passes it over.
//!
//! Those who wait for a permit, or only watch, use the ordinary waiter queues. For them the lock takes the
//! place of the `SeqCst` accesses in the wake-up handshake.

mod handoff;
mod inner;
mod waiting;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

use inner::Inner;

use super::{Queues, Reservation, Slot, Totals};
use crate::cache::Padded;
use crate::error::{TryRecvError, TrySendError};
use crate::queue::Priority;
use crate::tuning::Backoff;
use crate::wait::{Kind, Lock, Request, State, WaitEntry, WaitList, Wakers};

/// In `ready`: a send, or a receive, may get somewhere.
const TO_SEND: u8 = 1;
const TO_RECV: u8 = 2;

/// The two atomics are only hints, hence std's and relaxed.
#[repr(C)]
pub(crate) struct Rendezvous<T> {
    pub(super) queues: Queues,
    /// A thread has waited here. Only then is spinning worth it, since it may save a thread from parking.
    has_threads: AtomicBool,
    /// Whether a send or a receive might succeed, as of the last `with_inner`. If not, a first try skips the lock.
    ready: Padded<AtomicU8>,
    inner: Lock<Inner<T>>,
}

impl<T> Rendezvous<T> {
    pub(super) fn new() -> Self {
        Self {
            queues: Queues::new(),
            has_threads: AtomicBool::new(false),
            ready: Padded::new(AtomicU8::new(0)),
            inner: Lock::new(Inner::new()),
        }
    }

    /// Runs `section` under the lock, and the wakers that it gathers after.
    #[inline]
    fn with_inner<R>(&self, section: impl FnOnce(&mut Inner<T>, &mut Wakers) -> R) -> R {
        let mut wakers = Wakers::default();
        // Tasks do best if one worker gets a long run. A thread may be spinning for this very section.
        let backoff = || match self.has_threads.load(Relaxed) {
            true => Backoff::default(),
            false => Backoff::long(),
        };
        self.inner.with_backoff(backoff, |inner| {
            let result = section(inner, &mut wakers);
            let to_send =
                inner.closed || !inner.receivers.is_empty() || inner.has_unserved_receiver();
            let to_recv = inner.closed || !inner.senders.is_empty() || !inner.handoff.is_empty();
            (self.ready).store(
                u8::from(to_send) * TO_SEND + u8::from(to_recv) * TO_RECV,
                Relaxed,
            );
            result
        })
    }

    /// Wakes those who watch for a value. Only observers wait in that queue, so this wakes them all.
    #[inline]
    fn notify_watchers(&self) {
        self.queues.receivers.notify(1);
    }

    #[inline]
    pub(super) fn offer(
        &self,
        slot: &mut Option<T>,
        priority: Priority,
    ) -> Result<(), TrySendError<()>> {
        // A sender that is prepared to wait tries again as it links, so it need not take the lock in vain now.
        match priority != Priority::FirstTry || self.seems_ready(TO_SEND) {
            true => self.offer_now(slot),
            false => Err(TrySendError::Full(())),
        }
    }

    #[inline(never)]
    fn offer_now(&self, slot: &mut Option<T>) -> Result<(), TrySendError<()>> {
        self.with_inner(|inner, wakers| inner.offer(slot, wakers))?;
        self.notify_watchers();
        Ok(())
    }

    /// The first try of a receiver that is prepared to wait. It tries again as it links.
    #[inline]
    pub(super) fn poll_if_ready(&self, slot: &mut Option<T>) -> Result<(), TryRecvError> {
        match self.seems_ready(TO_RECV) {
            true => self.poll_in_turn(slot, 0),
            false => Err(TryRecvError::Empty),
        }
    }

    /// Takes the next value, unless that is a `select!` arm's: pairing takes an entry, so it is left to `link`.
    /// `counted` is one if the caller counts in `woken_receivers`.
    #[inline(never)]
    fn poll_in_turn(&self, slot: &mut Option<T>, counted: usize) -> Result<(), TryRecvError> {
        self.with_inner(|inner, wakers| {
            inner.handoff.woken_receivers -= counted;
            if slot.is_some() {
                // A sender's waker has panicked in the poll that took the value.
                Ok(())
            } else if inner.is_lazy_send_next() {
                Err(TryRecvError::Empty)
            } else {
                inner.take(slot, wakers)
            }
        })
    }

    #[inline]
    fn seems_ready(&self, side: u8) -> bool {
        self.ready.load(Relaxed) & side != 0
    }

    pub(super) fn take_permit(&self, priority: Priority) -> Result<(), TrySendError<()>> {
        self.inner.with(|inner| inner.take_permit(priority))
    }

    /// Commits a waiting receiver to a value that the calling thread has yet to evaluate.
    pub(crate) fn pair_with_receiver(&self) -> Result<Reservation, TrySendError<()>> {
        self.inner.with(Inner::pair_with_receiver)
    }

    pub(super) fn finish(&self, reservation: Reservation, slot: &mut Option<T>) {
        self.with_inner(|inner, wakers| inner.finish(reservation, slot, wakers));
        self.notify_watchers();
        self.queues.senders.notify(1);
    }

    #[inline(never)]
    pub(super) fn poll(&self, value: &mut Option<T>, may_block: bool) -> Result<(), TryRecvError> {
        if !may_block {
            return self.with_inner(|inner, wakers| inner.take(value, wakers));
        }
        // The thread waits while a `select!` arm evaluates its value, and tries again if that backs out.
        while value.is_none() {
            let (entry, slot) = (WaitEntry::new(), Slot::new(None));
            // SAFETY: the entry and the slot stay where they are until the guard has seen the entry released,
            // even if a waker panics. They are ours before the section links the entry, and after the guard.
            unsafe {
                entry.prepare(slot.request(Kind::ThreadRecv), None);
                let mut value = scopeguard::guard(&mut *value, |value| {
                    if entry.state() == State::Linked {
                        self.unlink(&entry);
                    }
                    match entry.take_granted() {
                        0 => slot.with(|handed| *value = value.take().or(handed.take())),
                        woken => self.with_inner(|inner, _| inner.handoff.woken_receivers -= woken),
                    }
                });
                self.with_inner(|inner, wakers| {
                    inner.take_or_pair(&mut value, Some(&entry), wakers)
                })?;
            }
        }
        Ok(())
    }

    pub(super) fn poll_many(&self, values: &mut Vec<T>, limit: usize, may_block: bool) {
        // Only the first value is worth waiting for a `select!` arm.
        let mut first = None;
        if self.poll(&mut first, may_block).is_err() {
            return;
        }
        values.extend(first);
        self.with_inner(|inner, wakers| {
            let available = (limit - 1).min(inner.handoff.len() + inner.senders.len());
            values.reserve(available);
            values.extend((0..available).map_while(|_| {
                let mut value = None;
                inner.take(&mut value, wakers).ok().and(value)
            }));
        });
    }

    /// Whether a waiter of this `kind` would get anywhere by trying now.
    pub(crate) fn is_ready_for(&self, kind: Kind) -> bool {
        self.inner
            .with(|inner| inner.is_ready_for(&Request::new(kind), true))
    }

    pub(super) fn can_receive(&self) -> bool {
        self.is_ready_for(Kind::Consume)
    }

    /// Whether a receiving thread would have to wait for a `select!` arm to evaluate its value.
    pub(crate) fn has_lazy_sender(&self) -> bool {
        let is_lazy = |sender: &Request| sender.kind == Kind::LazySend;
        self.inner
            .with(|inner| inner.senders.find(is_lazy).is_some())
    }

    pub(super) fn waiting_outside_queues(&self) -> (usize, usize) {
        self.inner
            .with(|inner| (inner.senders.len(), inner.receivers.len()))
    }

    pub(super) fn progress(&self) -> u64 {
        self.inner.with(|inner| inner.receiver_arrivals)
    }

    pub(super) fn close(&self) -> bool {
        self.with_inner(Inner::close)
    }

    pub(super) fn disconnect_receivers(&self) {
        self.with_inner(|inner, wakers| {
            inner.disconnected = true;
            inner.close(wakers);
        });
    }

    pub(super) fn drain(&self) {
        drop(self.inner.with(|inner| inner.handoff.discard()));
    }

    pub(super) fn totals(&self) -> Totals {
        self.inner.with(|inner| inner.totals())
    }

    pub(super) fn is_closed(&self) -> bool {
        self.inner.with(|inner| inner.closed)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.inner.with(|inner| inner.is_finished())
    }
}
