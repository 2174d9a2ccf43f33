//! The three ways in which a synchronizer runs an [`Operation`].

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use crate::tuning::Budget;
use crate::wait::{self, Deadline, Operation, block_on};

/// Suspends the task until `operation` completes.
#[inline]
pub(super) fn suspend<O: Operation>(operation: O) -> impl Future<Output = O::Output> {
    wait::suspend(operation, |_, output| output)
}

/// A task's try before it builds an operation, which costs as much as an uncontended lock. Success is
/// charged to the budget.
#[inline]
pub(super) fn first_try<R>(
    mut attempt: impl FnMut() -> Option<R>,
) -> impl Future<Output = Option<R>> {
    let mut budget = Budget::default();
    poll_fn(move |cx| {
        let mut failed = Poll::Pending;
        let outcome = budget.poll(cx, |_| {
            failed = Poll::Ready(None);
            attempt().map_or(Poll::Pending, Poll::Ready)
        });
        match outcome {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending => failed,
        }
    })
}

/// Parks the thread until `operation` completes.
pub(super) fn park<O: Operation>(operation: O) -> O::Output {
    block_on(pin!(operation), Deadline::Never).expect("a wait without a deadline does not time out")
}

/// Parks the thread until `operation` completes or `limit` runs out.
pub(super) fn park_timeout<O: Operation>(operation: O, limit: Duration) -> Option<O::Output> {
    block_on(pin!(operation), Deadline::After(limit))
}
