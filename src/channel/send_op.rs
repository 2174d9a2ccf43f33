//! Sending one value, for threads and tasks.

use std::ops::Deref;
use std::pin::Pin;
use std::task::Poll;

use super::send_state::{TrySend, unless_full};
use super::{Channel, SendState, Slot};
use crate::error::SendError;
use crate::queue::Priority;
use crate::wait::{Kind, Operation, WaitContext, Waiter};

/// A send on the channel that `C` points to: a `&Channel<T>` or an `Arc` of one, whose target is always
/// the same. It owns the value until that is sent, so forgetting it leaves nothing dangling.
///
/// The order of the fields matters. A new waiter is mostly uninitialized, and if zeroed bytes follow it, the compiler
/// copies the two together through the stack.
#[repr(C)]
pub(crate) struct SendOp<T, C: Deref<Target = Channel<T>>> {
    waiter: Waiter,
    channel: C,
    /// Pinned, as is `waiter`: at capacity 0, a receiver takes the value from here.
    slot: Slot<T>,
    pub(crate) state: SendState,
}

// SAFETY: all that `&SendOp` reaches is the channel.
unsafe impl<T, C: Deref<Target = Channel<T>> + Sync> Sync for SendOp<T, C> {}

impl<T, C: Deref<Target = Channel<T>>> SendOp<T, C> {
    /// It must hold a value whenever it is polled.
    #[inline]
    pub(crate) fn new(channel: C, value: Option<T>) -> Self {
        Self {
            channel,
            state: SendState::default(),
            slot: Slot::new(value),
            waiter: Waiter::default(),
        }
    }

    #[inline]
    pub(crate) fn channel(&self) -> &Channel<T> {
        &self.channel
    }

    /// Stops waiting, and lends out the value if it has not been sent. One that is put there is sent
    /// by the next poll.
    #[inline]
    pub(crate) fn with_value<R>(
        self: Pin<&mut Self>,
        access: impl FnOnce(&mut Option<T>) -> R,
    ) -> R {
        // SAFETY: nothing is moved out but the value, which is not pinned.
        let this = unsafe { self.get_unchecked_mut() };
        this.cancel();
        // SAFETY: no entry is linked now.
        unsafe { this.slot.with(access) }
    }

    /// Everything after a failed first try at capacity 0.
    #[cold]
    #[inline(never)]
    fn transfer(&mut self, cx: WaitContext<'_>) -> Poll<Result<(), SendError<()>>> {
        let rendezvous = self.channel.rendezvous().expect("capacity 0");
        // SAFETY: the waiter and the slot are pinned, and the waiter is cancelled in `drop`.
        unsafe { rendezvous.transfer(&mut self.waiter, &self.slot, Kind::Send, cx) }
            .map_err(SendError)
    }

    /// Everything after a failed first try at any other capacity.
    #[cold]
    #[inline(never)]
    fn wait(&mut self, cx: WaitContext<'_>) -> Poll<Result<(), SendError<()>>> {
        // If user code panics, what the sender held has to pass on even if its entry has gone.
        let mut cancel_on_panic = scopeguard::guard(self, Self::cancel_wait);
        let this = &mut **cancel_on_panic;
        let (channel, slot) = (&*this.channel, &this.slot);
        let mut op = TrySend::new(
            channel,
            &mut this.state,
            Kind::Consume,
            #[inline(always)]
            // SAFETY: only at capacity 0 does an entry point at the slot.
            |priority| unsafe {
                slot.with(
                    #[inline(always)]
                    |value| channel.offer(value, priority),
                )
            },
        );
        // SAFETY: as above.
        op.weight = unsafe { slot.with(|value| channel.weight_of(value)) };
        // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
        let polled = unsafe { this.waiter.wait(channel.waiting_senders(), &mut op, cx) };
        if polled.is_ready() {
            this.state.reset(channel);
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

    /// Out of line, so that dropping a send that never waited is one comparison.
    #[cold]
    #[inline(never)]
    fn cancel_wait(&mut self) {
        let channel = &*self.channel;
        // The grant goes back even if a waker panics.
        let _reset = scopeguard::guard(&mut self.state, |state| state.reset(channel));
        // SAFETY: `wait` names the same list.
        unsafe {
            match channel.rendezvous() {
                Some(rendezvous) => self.waiter.cancel(rendezvous),
                None => self.waiter.cancel(channel.waiting_senders()),
            }
        }
    }
}

impl<T, C: Deref<Target = Channel<T>>> Operation for SendOp<T, C> {
    /// On failure the value is still inside, for [`with_value`](SendOp::with_value).
    type Output = Result<(), SendError<()>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Self::Output> {
        // SAFETY: nothing is moved out but the value, which is not pinned.
        let this = unsafe { self.get_unchecked_mut() };
        // Only `SendState::attempt` can use a grant, in the wait loop.
        if this.waiter.may_try(cx) && this.state.priority() != Priority::Granted {
            // SAFETY: no entry is linked.
            let offered = unsafe {
                this.slot.with(
                    #[inline(always)]
                    |value| this.channel.offer(value, Priority::FirstTry),
                )
            };
            if let Some(result) = unless_full(offered) {
                if this.waiter.is_waiting() {
                    // SAFETY: `may_try` has just said yes.
                    unsafe { this.waiter.finish() };
                    this.state.reset(&this.channel);
                }
                return Poll::Ready(result);
            }
        }
        match this.channel.rendezvous() {
            Some(_) => this.transfer(cx),
            None => this.wait(cx),
        }
    }

    fn give_up(self: Pin<&mut Self>) -> Option<Self::Output> {
        // SAFETY: as in `poll`.
        let this = unsafe { self.get_unchecked_mut() };
        this.cancel();
        let last_try = |value: &mut Option<T>| match value {
            // A receiver took it just in time.
            None => Ok(()),
            Some(_) => this.channel.offer(value, Priority::Normal),
        };
        // SAFETY: no entry is linked now.
        unless_full(unsafe { this.slot.with(last_try) })
    }
}

impl<T, C: Deref<Target = Channel<T>>> Drop for SendOp<T, C> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}
