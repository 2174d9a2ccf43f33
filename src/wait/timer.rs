//! Time limits for tasks, on tokio's clock.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use pin_project_lite::pin_project;
use tokio::task::coop::unconstrained;
use tokio::time::{Sleep, sleep};

use super::deadline::FOR_EVER;
use super::{Operation, WaitContext};
use crate::tuning::Budget;

pin_project! {
    /// A time limit that starts when it is first polled, so an operation that does not have to wait
    /// never touches the clock.
    pub(crate) struct Timer {
        limit: Duration,
        #[pin]
        sleep: Option<Sleep>,
    }
}

impl Timer {
    #[inline]
    pub(crate) fn new(limit: Duration) -> Self {
        Self { limit, sleep: None }
    }

    /// Polls `operation` within the limit. `None` means that the time ran out and a last try failed.
    ///
    /// # Panics
    /// If it has to wait outside a tokio runtime whose timers are enabled.
    pub(crate) fn poll<O: Operation>(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        mut operation: Pin<&mut O>,
    ) -> Poll<Option<O::Output>> {
        if !self.limit.is_zero() {
            if let Poll::Ready(output) = operation.as_mut().poll(WaitContext::Task(cx.waker())) {
                return Poll::Ready(Some(output));
            }
        }
        self.poll_elapsed(cx).map(|()| operation.give_up())
    }

    pub(crate) fn poll_elapsed(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut this = self.project();
        if this.limit.is_zero() {
            return Poll::Ready(());
        }
        if this.sleep.is_none() && *this.limit < FOR_EVER {
            this.sleep.set(Some(sleep(*this.limit)));
        }
        // The caller keeps the budget. A spent one must not hide the timer.
        this.sleep
            .as_pin_mut()
            .map_or(Poll::Pending, |sleep| pin!(unconstrained(sleep)).poll(cx))
    }
}

pin_project! {
    /// An operation as a future with a time limit. `finish` gets `None` if the time runs out.
    pub(crate) struct SuspendFor<O, F> {
        #[pin]
        operation: O,
        #[pin]
        timer: Timer,
        finish: F,
        budget: Budget,
    }
}

#[inline]
pub(crate) fn suspend_for<O: Operation, R, F>(
    limit: Duration,
    operation: O,
    finish: F,
) -> SuspendFor<O, F>
where
    F: FnMut(Pin<&mut O>, Option<O::Output>) -> R,
{
    SuspendFor {
        operation,
        timer: Timer::new(limit),
        finish,
        budget: Budget::default(),
    }
}

impl<O: Operation, R, F: FnMut(Pin<&mut O>, Option<O::Output>) -> R> Future for SuspendFor<O, F> {
    type Output = R;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut this = self.project();
        this.budget
            .poll(cx, |cx| this.timer.poll(cx, this.operation.as_mut()))
            .map(|output| (this.finish)(this.operation, output))
    }
}
