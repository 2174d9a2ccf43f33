//! The safe way to wait in a [`WaitQueue`] for a condition.

use std::pin::Pin;
use std::task::Poll;

use super::{Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, WaitQueue, Waiter};
use crate::tuning::AdaptiveSpin;

/// Something to wait for. Any `FnMut() -> Option<R>` is one.
pub(crate) trait Condition {
    type Output;

    /// It must make the waiter's half of the wake-up handshake, usually by reading what it waits for with `SeqCst`.
    /// Whoever makes it true must then notify the queue.
    fn check(&mut self) -> Option<Self::Output>;

    /// See [`TryOp::progress`].
    fn progress(&self) -> u64 {
        0
    }
}

impl<R, F: FnMut() -> Option<R>> Condition for F {
    type Output = R;

    #[inline]
    fn check(&mut self) -> Option<R> {
        self()
    }
}

/// Waits in a queue until a condition holds.
// The waiter comes first for the reason given at `channel::SendOp`.
#[repr(C)]
pub(crate) struct Until<'a, F> {
    /// Pinned with the whole. The condition is not.
    waiter: Waiter,
    op: Check<'a, F>,
}

pub(super) struct Check<'a, F> {
    pub(super) queue: &'a WaitQueue,
    pub(super) condition: F,
}

// SAFETY: nothing can be reached through `&Until`.
unsafe impl<F> Sync for Until<'_, F> {}

impl<'a, F> Until<'a, F> {
    #[inline]
    pub(crate) fn new(queue: &'a WaitQueue, condition: F) -> Self {
        Self {
            op: Check { queue, condition },
            waiter: Waiter::default(),
        }
    }

    #[inline]
    fn cancel(&mut self) {
        if self.waiter.is_waiting() {
            // SAFETY: the waiter waits only in `poll`, in this queue.
            unsafe { self.waiter.cancel(self.op.queue) };
        }
    }
}

impl<F: Condition> Until<'_, F> {
    /// Everything after a failed first try.
    #[inline(never)]
    fn wait(&mut self, cx: WaitContext<'_>) -> Poll<F::Output> {
        // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
        unsafe { self.waiter.wait(self.op.queue, &mut self.op, cx) }
    }
}

impl<F: Condition> TryOp for Check<'_, F> {
    type Output = F::Output;

    #[inline]
    fn attempt(&mut self, _: &WaitEntry, _: State) -> Option<F::Output> {
        self.condition.check()
    }

    fn request(&mut self) -> Request {
        Request::new(Kind::Consume)
    }

    fn spin(&self) -> Option<&AdaptiveSpin> {
        Some(self.queue.spin())
    }

    fn progress(&self) -> u64 {
        self.condition.progress()
    }
}

impl<F: Condition> Operation for Until<'_, F> {
    type Output = F::Output;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<F::Output> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if !this.waiter.is_waiting() {
            if let Some(output) = this.op.condition.check() {
                return Poll::Ready(output);
            }
        }
        this.wait(cx)
    }

    fn give_up(self: Pin<&mut Self>) -> Option<F::Output> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        let output = this.op.condition.check();
        this.cancel();
        output
    }
}

impl<F> Drop for Until<'_, F> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}
