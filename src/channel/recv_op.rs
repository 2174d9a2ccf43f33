//! Receiving one value, for threads, tasks and streams.

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::pin::Pin;
use std::task::Poll;

use super::{Channel, Slot};
use crate::error::{RecvError, TryRecvError};
use crate::tuning::AdaptiveSpin;
use crate::wait::{Alarm, Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, Waiter};

/// A receive on the channel that `C` points to: a `&Channel<T>` or an `Arc` of one, whose target is
/// always the same. It leaves the value inside, for [`collect`](Self::collect), and may then be
/// polled again for the next.
///
/// If a sender's waker panics after the value has been taken, the value stays inside for the next poll.
// The waiter and the channel come first for the reason given at `SendOp`.
#[repr(C)]
pub(crate) struct RecvOp<T, C: Deref<Target = Channel<T>>> {
    waiter: Waiter,
    channel: C,
    /// `Consume` or `Observe`.
    kind: Kind,
    /// A task has waited, so the last try must not block its worker.
    is_task: bool,
    /// Where the value goes. Pinned, as is `waiter`.
    slot: Slot<T>,
    /// Set only while a task waits for a due time. Whatever ends that wait clears it, so a drop need not look.
    alarm: ManuallyDrop<Alarm>,
}

// SAFETY: all that `&RecvOp` reaches is the channel.
unsafe impl<T, C: Deref<Target = Channel<T>> + Sync> Sync for RecvOp<T, C> {}

impl<T, C: Deref<Target = Channel<T>>> RecvOp<T, C> {
    #[inline]
    pub(crate) fn new(channel: C, kind: Kind) -> Self {
        Self {
            channel,
            kind,
            is_task: false,
            slot: Slot::new(None),
            waiter: Waiter::default(),
            alarm: ManuallyDrop::default(),
        }
    }

    #[inline]
    pub(crate) fn channel(&self) -> &Channel<T> {
        &self.channel
    }

    /// The outcome of a receive that has completed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn collect(self: Pin<&mut Self>) -> Result<T, RecvError> {
        // SAFETY: nothing is moved out but the value, which is not pinned.
        let this = unsafe { self.get_unchecked_mut() };
        this.cancel();
        // SAFETY: no entry is linked now.
        unsafe { this.slot.with(Option::take) }.ok_or(RecvError)
    }

    /// Everything after a failed first try at capacity 0.
    #[cold]
    #[inline(never)]
    fn transfer(&mut self, cx: WaitContext<'_>) -> Poll<()> {
        let rendezvous = self.channel.rendezvous().expect("capacity 0");
        self.is_task = !cx.is_thread();
        let kind = if self.is_task {
            self.kind
        } else {
            Kind::ThreadRecv
        };
        // SAFETY: the waiter and the slot are pinned, and the waiter is cancelled in `drop`.
        unsafe { rendezvous.transfer(&mut self.waiter, &self.slot, kind, cx) }.map(drop)
    }

    /// Everything after a failed first try at any other capacity.
    #[cold]
    #[inline(never)]
    fn wait(&mut self, cx: WaitContext<'_>) -> Poll<()> {
        // If a sender's waker panics, the value stays in the slot. The entry must not then wait for another.
        let mut cancel_on_panic = scopeguard::guard(self, Self::cancel_wait);
        let this = &mut **cancel_on_panic;
        let (channel, slot, kind) = (&*this.channel, &this.slot, this.kind);
        let mut op = TryRecv {
            channel,
            slot,
            kind,
        };
        // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
        let polled = unsafe { this.waiter.wait(channel.waiting_receivers(), &mut op, cx) };
        if channel.as_custom().is_some() {
            let due = polled.is_pending().then(|| channel.next_due());
            cx.wake_at(due.flatten(), &mut this.alarm);
        }
        scopeguard::ScopeGuard::into_inner(cancel_on_panic);
        polled
    }

    #[inline]
    fn cancel(&mut self) {
        if self.waiter.is_waiting() {
            self.cancel_wait();
        }
    }

    /// Out of line, so that dropping a receive that never waited is one comparison.
    #[cold]
    #[inline(never)]
    fn cancel_wait(&mut self) {
        // Dropping it drops a waker, so that comes after the entry has been unlinked.
        let _alarm = std::mem::take(&mut *self.alarm);
        // SAFETY: `wait` names the same list.
        unsafe {
            match self.channel.rendezvous() {
                Some(rendezvous) => self.waiter.cancel(rendezvous),
                None => self.waiter.cancel(self.channel.waiting_receivers()),
            }
        }
    }
}

impl<T, C: Deref<Target = Channel<T>>> Operation for RecvOp<T, C> {
    /// The value is in the slot, unless the channel is finished. Returning it would copy it in every frame.
    type Output = ();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<()> {
        // SAFETY: nothing is moved out.
        let this = unsafe { self.get_unchecked_mut() };
        // On the other flavours a woken receiver retries inside the loop: at capacity 0 to decrement
        // `woken_receivers`, and otherwise to clear its alarm.
        let may_try = this.waiter.may_try(cx)
            && !(this.waiter.is_waiting() && this.channel.buffered().is_none());
        // SAFETY: the slot is touched only if no entry is linked.
        let is_done = may_try
            && unsafe {
                this.slot.with(
                    #[inline(always)]
                    |slot| slot.is_some() || is_decided(this.channel.poll_before_waiting(slot)),
                )
            };
        if is_done {
            // SAFETY: `may_try` has just said yes.
            unsafe { this.waiter.finish() };
            Poll::Ready(())
        } else if this.channel.rendezvous().is_some() {
            this.transfer(cx)
        } else {
            this.wait(cx)
        }
    }

    fn give_up(self: Pin<&mut Self>) -> Option<()> {
        // SAFETY: nothing is moved out.
        let this = unsafe { self.get_unchecked_mut() };
        // A thread's slot may be filled until its entry is unlinked, so that comes first.
        this.cancel();
        // SAFETY: no entry is linked now.
        unsafe { try_recv(&this.channel, &this.slot, !this.is_task) }.then_some(())
    }
}

impl<T, C: Deref<Target = Channel<T>>> Drop for RecvOp<T, C> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}

#[inline]
fn is_decided(result: Result<(), TryRecvError>) -> bool {
    result != Err(TryRecvError::Empty)
}

/// Whether there is a value in `slot` now, or the channel is finished.
///
/// # Safety
/// No linked entry points at the slot.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn try_recv<T>(channel: &Channel<T>, slot: &Slot<T>, may_block: bool) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        slot.with(
            #[cfg_attr(not(debug_assertions), inline(always))]
            |slot| slot.is_some() || is_decided(channel.poll(slot, may_block)),
        )
    }
}

/// The try of a receiver in the receivers' queue, at any capacity but 0.
struct TryRecv<'a, T> {
    channel: &'a Channel<T>,
    slot: &'a Slot<T>,
    kind: Kind,
}

impl<T> TryOp for TryRecv<'_, T> {
    type Output = ();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn attempt(&mut self, _: &WaitEntry, _: State) -> Option<()> {
        // SAFETY: only at capacity 0 does an entry point at the slot.
        unsafe { try_recv(self.channel, self.slot, false) }.then_some(())
    }

    #[inline]
    fn request(&mut self) -> Request {
        Request::new(self.kind)
    }

    #[inline]
    fn spin(&self) -> Option<&AdaptiveSpin> {
        Some(self.channel.waiting_receivers().spin())
    }

    fn pauses_per_try(&self) -> u16 {
        self.channel.pauses_per_try()
    }

    fn progress(&self) -> u64 {
        self.channel.progress()
    }
}
