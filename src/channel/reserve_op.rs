//! Waiting for a permit.

use std::ops::Deref;
use std::pin::Pin;
use std::task::Poll;

use scopeguard::{ScopeGuard, guard};

use super::send_state::{TrySend, unless_full};
use super::{Channel, Reservation, SendState};
use crate::error::SendError;
use crate::queue::Priority;
use crate::wait::{Kind, Operation, WaitContext, Waiter};

/// Takes a permit on the channel that `C` points to: a `&Channel<T>` or an `Arc` of one, whose target is
/// always the same. Once it has completed it may be polled again, for the next permit.
pub(crate) struct ReserveOp<T, C: Deref<Target = Channel<T>>> {
    channel: C,
    /// `Consume` or `Observe`.
    kind: Kind,
    state: SendState,
    /// A permit that has been taken and not yet returned. Leaving the queue runs wakers, which may panic.
    reservation: Option<Reservation>,
    /// Pinned.
    waiter: Waiter,
}

// SAFETY: nothing can be reached through `&ReserveOp`.
unsafe impl<T, C: Deref<Target = Channel<T>>> Sync for ReserveOp<T, C> {}

impl<T, C: Deref<Target = Channel<T>>> ReserveOp<T, C> {
    #[inline]
    pub(crate) fn new(channel: C, kind: Kind) -> Self {
        Self {
            channel,
            kind,
            state: SendState::default(),
            reservation: None,
            waiter: Waiter::default(),
        }
    }

    fn cancel(&mut self) {
        let channel = &*self.channel;
        // The grant goes back even if a waker panics.
        let _reset = guard(&mut self.state, |state| state.reset(channel));
        if self.waiter.is_waiting() {
            // SAFETY: the waiter waits only in `poll`, in this queue.
            unsafe { self.waiter.cancel(channel.waiting_senders()) };
        }
    }
}

impl<T, C: Deref<Target = Channel<T>>> Operation for ReserveOp<T, C> {
    type Output = Result<Reservation, SendError<()>>;

    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Self::Output> {
        // SAFETY: the waiter is not moved.
        let mut cancel_on_panic = guard(unsafe { self.get_unchecked_mut() }, Self::cancel);
        let this = &mut **cancel_on_panic;
        let channel = &*this.channel;
        let mut try_send = |priority| {
            if this.reservation.is_none() {
                this.reservation = Some(channel.try_reserve(priority)?);
            }
            Ok(())
        };
        if this.waiter.is_waiting() || unless_full(try_send(Priority::Normal)).is_none() {
            let mut op = TrySend::new(channel, &mut this.state, this.kind, try_send);
            // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
            if unsafe { this.waiter.wait(channel.waiting_senders(), &mut op, cx) }.is_pending() {
                ScopeGuard::into_inner(cancel_on_panic);
                return Poll::Pending;
            }
            this.state.reset(channel);
        }
        let this = ScopeGuard::into_inner(cancel_on_panic);
        Poll::Ready(this.reservation.take().ok_or(SendError(())))
    }
}

impl<T, C: Deref<Target = Channel<T>>> Drop for ReserveOp<T, C> {
    fn drop(&mut self) {
        // The permit goes back even if a waker panics.
        let mut this = guard(self, |this| {
            if let Some(unused) = this.reservation.take() {
                this.channel.finish(unused, &mut None);
            }
        });
        this.cancel();
    }
}
