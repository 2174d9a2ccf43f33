//! How a send or a receive waits at capacity 0.
//!
//! A peer serves only a waiter that is linked. So a waiter that may spin links its entry first, without a waker, and
//! spins on the entry's state: two running threads exchange a value without touching a waker at all. It adds the waker
//! if the spin fails. Tasks spin only once a thread has waited on the channel.

use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

use super::inner::sends;
use super::{Rendezvous, TO_RECV};
use crate::channel::Slot;
use crate::error::{TryRecvError, TrySendError};
use crate::tuning::{AdaptiveSpin, spin_briefly};
use crate::wait::{
    self, Deadline, Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, WaitList,
    Waiter,
};

impl<T> Rendezvous<T> {
    /// Sends from or receives into `slot`, as `kind` says, waiting for a peer if there is none. `Err` means
    /// closed.
    ///
    /// # Safety
    /// The waiter's contract, with this rendezvous as its list. The slot is the caller's and pinned, and is not
    /// touched otherwise until the wait has completed or been cancelled.
    #[inline(always)]
    pub(in crate::channel) unsafe fn transfer(
        &self,
        waiter: &mut Waiter,
        slot: &Slot<T>,
        kind: Kind,
        cx: WaitContext<'_>,
    ) -> Poll<Result<(), ()>> {
        let op = &mut Transfer {
            rendezvous: self,
            slot,
            kind,
        };
        if cx.is_thread() {
            self.note_thread();
        }
        // SAFETY: the caller's promise. `op` asks with a `Slot<T>`.
        unsafe { waiter.wait(self, op, cx) }
    }

    /// Notes that a thread is about to wait here.
    #[inline]
    pub(crate) fn note_thread(&self) {
        if !self.has_threads.load(Relaxed) {
            self.has_threads.store(true, Relaxed);
        }
    }

    /// The record of whether spinning pays for a waiter of this `kind`. Among tasks alone it never does.
    #[inline]
    pub(crate) fn spin(&self, kind: Kind) -> Option<&AdaptiveSpin> {
        let queue = if sends(kind) {
            &self.queues.senders
        } else {
            &self.queues.receivers
        };
        self.has_threads.load(Relaxed).then_some(queue.spin())
    }
}

/// The try of a plain send or receive.
struct Transfer<'a, T> {
    rendezvous: &'a Rendezvous<T>,
    slot: &'a Slot<T>,
    kind: Kind,
}

impl<T> Transfer<'_, T> {
    /// Tries while no entry is linked. `counted` is one if the caller counts in `woken_receivers`.
    #[inline(always)]
    fn try_now(&self, counted: usize) -> Option<Result<(), ()>> {
        let try_now = |value: &mut Option<T>| match self.kind {
            Kind::Send => match self.rendezvous.offer_now(value) {
                Err(TrySendError::Full(())) => None,
                result => Some(result.map_err(drop)),
            },
            _ => match self.rendezvous.poll_in_turn(value, counted) {
                Err(TryRecvError::Empty) => None,
                result => Some(result.map_err(drop)),
            },
        };
        // SAFETY: no entry is linked, so the slot is ours.
        unsafe { self.slot.with(try_now) }
    }

    /// Takes a value that was left for another task, as a task that is polled before its turn must.
    #[cold]
    fn take_out_of_turn(&self) -> bool {
        // SAFETY: no peer touches the slot of a receiving task.
        let take = |inner: &mut super::Inner<T>, _: &mut _| unsafe {
            self.slot
                .with(|value| value.is_some() || inner.handoff.take(value))
        };
        self.rendezvous.with_inner(take)
    }
}

impl<T> TryOp for Transfer<'_, T> {
    type Output = Result<(), ()>;

    const SPINS_LINKED: bool = true;

    #[inline(always)]
    fn attempt(&mut self, entry: &WaitEntry, state: State) -> Option<Self::Output> {
        match state {
            State::Matched => Some(Ok(())),
            // SAFETY: the entry is the caller's, and not linked.
            State::Idle | State::Notified => self.try_now(unsafe { entry.take_granted() }),
            State::Linked if matches!(self.kind, Kind::Consume | Kind::Observe) => {
                (self.rendezvous.seems_ready(TO_RECV) && self.take_out_of_turn()).then_some(Ok(()))
            }
            State::Linked => None,
        }
    }

    #[inline]
    fn request(&mut self) -> Request {
        self.slot.request(self.kind)
    }

    #[inline]
    fn spin(&self) -> Option<&AdaptiveSpin> {
        self.rendezvous.spin(self.kind)
    }

    fn progress(&self) -> u64 {
        self.rendezvous.inner.with(|inner| inner.arrivals)
    }
}

// SAFETY: `unlink` removes the entry under the lock, or else waits until its peer has released it.
unsafe impl<T> WaitList for Rendezvous<T> {
    /// The request's slot, unless it is a `LazySend`'s, must be a `Slot<T>`.
    unsafe fn link(&self, entry: &WaitEntry) {
        // SAFETY: the caller owns the entry, and its promise is the one that `Inner::link` needs.
        let (kind, has_to_wait) = self.with_inner(|inner, wakers| unsafe {
            inner.link(entry, wakers);
            (entry.request().kind, entry.state() == State::Linked)
        });
        if sends(kind) {
            self.notify_watchers();
        } else if has_to_wait {
            self.queues.senders.notify(1);
        }
    }

    unsafe fn update_waker(&self, entry: &WaitEntry, waker: Waker) {
        // SAFETY: the caller owns the entry, and every list that it may be in is held.
        drop(
            self.inner
                .with(|_| unsafe { entry.replace_waker(Some(waker)) }),
        );
    }

    /// A thread that has been paired waits here until its sender has sent, or has backed out.
    unsafe fn unlink(&self, entry: &WaitEntry) {
        // SAFETY: the caller's promise.
        self.with_inner(|inner, _| unsafe { inner.unlink(entry) });
        if !spin_briefly(|| entry.state() != State::Linked) {
            wait::block_on(pin!(AwaitPairedSender(self, entry)), Deadline::Never);
        }
    }

    unsafe fn forward_wakeup(&self, entry: &WaitEntry, state: State) {
        if state == State::Notified {
            // SAFETY: the caller owns the entry, which is not linked.
            let counted = unsafe { entry.take_granted() };
            self.with_inner(|inner, wakers| {
                inner.handoff.woken_receivers -= counted;
                inner.forward_wakeup(wakers);
            });
        }
    }
}

/// Waits until the entry of a paired thread, which is linked here, has been released.
struct AwaitPairedSender<'a, T>(&'a Rendezvous<T>, &'a WaitEntry);

impl<T> TryOp for AwaitPairedSender<'_, T> {
    type Output = ();

    fn attempt(&mut self, _: &WaitEntry, state: State) -> Option<()> {
        (state != State::Linked).then_some(())
    }

    fn request(&mut self) -> Request {
        unreachable!("the wait ends as soon as the entry is not linked")
    }

    fn spin(&self) -> Option<&AdaptiveSpin> {
        None
    }
}

impl<T> Operation for AwaitPairedSender<'_, T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<()> {
        let this = self.get_mut();
        // SAFETY: the entry is this thread's, and stays where it is until the wait has seen it released.
        unsafe { wait::wait(this.1, this.0, this, cx, false) }.map(drop)
    }
}
