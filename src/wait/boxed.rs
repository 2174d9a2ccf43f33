//! Waiting for a condition from a stream, which is `Unpin` and can borrow nothing between polls.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::until::Check;
use super::{WaitContext, WaitQueue, Waiter};
use crate::sys::Arc;
use crate::tuning::Budget;

/// A stream's place in a queue that is part of an `S`. The queue must always wake all its waiters, or a stream that
/// is abandoned could use up another's wake-up.
pub(crate) struct BoxedWaiter<S> {
    owner: Arc<S>,
    /// Gives the same queue each time.
    queue: fn(&S) -> &WaitQueue,
    /// Allocated for the first wait, and used again after.
    waiter: Option<Pin<Box<Waiter>>>,
    budget: Budget,
}

// SAFETY: nothing can be reached through `&BoxedWaiter`.
unsafe impl<S: Sync> Sync for BoxedWaiter<S> {}

impl<S> BoxedWaiter<S> {
    pub(crate) fn new(owner: Arc<S>, queue: fn(&S) -> &WaitQueue) -> Self {
        Self {
            owner,
            queue,
            waiter: None,
            budget: Budget::default(),
        }
    }

    /// Polls for `condition`, which keeps the rule of a [`Condition`](super::Condition).
    #[inline]
    pub(crate) fn poll_until<R>(
        &mut self,
        cx: &mut Context<'_>,
        mut condition: impl FnMut() -> Option<R>,
    ) -> Poll<R> {
        self.budget.poll(cx, |cx| {
            if !(self.waiter.as_ref()).is_some_and(|waiter| waiter.is_waiting()) {
                if let Some(output) = condition() {
                    return Poll::Ready(output);
                }
            }
            let queue = (self.queue)(&self.owner);
            let waiter = (self
                .waiter
                .get_or_insert_with(|| Box::pin(Waiter::default())))
            .as_mut();
            let (mut op, cx) = (Check { queue, condition }, WaitContext::Task(cx.waker()));
            // SAFETY: the waiter is not moved, waits nowhere else, and is cancelled in `drop`.
            unsafe { waiter.get_unchecked_mut().wait(queue, &mut op, cx) }
        })
    }
}

impl<S> Drop for BoxedWaiter<S> {
    fn drop(&mut self) {
        let queue = (self.queue)(&self.owner);
        if let Some(waiter) = &mut self.waiter {
            // SAFETY: the waiter is not moved, and waits only in `poll_until`, in this queue.
            unsafe { waiter.as_mut().get_unchecked_mut().cancel(queue) };
        }
    }
}
