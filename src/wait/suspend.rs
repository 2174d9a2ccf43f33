//! Runs an operation in a task.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project_lite::pin_project;

use super::{Operation, WaitContext};
use crate::tuning::Budget;

pin_project! {
    /// An operation as a future, whose output is what `finish` makes of the operation's.
    pub(crate) struct Suspend<O, F> {
        #[pin]
        operation: O,
        finish: F,
        budget: Budget,
        is_terminated: bool,
    }
}

#[inline]
pub(crate) fn suspend<O: Operation, R, F>(operation: O, finish: F) -> Suspend<O, F>
where
    F: FnMut(Pin<&mut O>, O::Output) -> R,
{
    Suspend {
        operation,
        finish,
        budget: Budget::default(),
        is_terminated: false,
    }
}

impl<O: Operation, R, F: FnMut(Pin<&mut O>, O::Output) -> R> Future for Suspend<O, F> {
    type Output = R;

    // Inlined, a call that does not wait never writes most of the future to memory. A debug build would
    // only gain copies of the value on the stack.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut this = self.project();
        this.budget
            .poll(
                cx,
                #[cfg_attr(not(debug_assertions), inline(always))]
                |cx| this.operation.as_mut().poll(WaitContext::Task(cx.waker())),
            )
            .map(|output| {
                *this.is_terminated = true;
                (this.finish)(this.operation, output)
            })
    }
}

impl<O: Operation, R, F: FnMut(Pin<&mut O>, O::Output) -> R> FusedFuture for Suspend<O, F> {
    #[inline]
    fn is_terminated(&self) -> bool {
        self.is_terminated
    }
}

pin_project! {
    /// An operation as a future that gives up when `stop` completes. `finish` gets `None` if a last try then fails.
    pub(crate) struct SuspendUntil<O, S, F> {
        #[pin]
        operation: O,
        #[pin]
        stop: S,
        finish: F,
        budget: Budget,
        // If not, the last try is the only one, so the operation neither spins nor shows itself to a peer.
        pub(super) may_wait: bool,
    }
}

/// `stop` is polled only while the operation waits.
#[inline]
pub(crate) fn suspend_until<O: Operation, S: Future, R, F>(
    stop: S,
    operation: O,
    finish: F,
) -> SuspendUntil<O, S, F>
where
    F: FnMut(Pin<&mut O>, Option<O::Output>) -> R,
{
    SuspendUntil {
        operation,
        stop,
        finish,
        budget: Budget::default(),
        may_wait: true,
    }
}

impl<O: Operation, S: Future, R, F> Future for SuspendUntil<O, S, F>
where
    F: FnMut(Pin<&mut O>, Option<O::Output>) -> R,
{
    type Output = R;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut this = self.project();
        let poll = |cx: &mut Context<'_>| {
            if *this.may_wait {
                let polled = this.operation.as_mut().poll(WaitContext::Task(cx.waker()));
                if polled.is_ready() {
                    return polled.map(Some);
                }
                // Its output is dropped first, so that a destructor's panic cannot take a message with it.
                drop(ready!(this.stop.poll(cx)));
            }
            Poll::Ready(this.operation.as_mut().give_up())
        };
        (this.budget.poll(cx, poll)).map(|output| (this.finish)(this.operation, output))
    }
}
