//! Runs an operation in a task.

use std::pin::Pin;
use std::task::{Context, Poll};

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
            .map(|output| (this.finish)(this.operation, output))
    }
}
