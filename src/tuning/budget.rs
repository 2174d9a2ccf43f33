//! When a task that is always ready yields to tokio.
//!
//! tokio gives a task a budget of 128 operations for each poll, and every future here charges one when it
//! completes. Once the budget and the worker's overtime (`overtime.rs`) are both spent, a future returns `Pending`, and
//! has to see that it is polled again:
//!
//! - If its waker is a tokio task's, it *defers* the wake-up, as tokio's own channels do. The scheduler then
//!   runs other tasks, timers and I/O first.
//! - Any other waker may belong to an executor nested in the task, such as `futures::executor::block_on`.
//!   That never returns to the scheduler, so a deferred wake-up would never come. The future wakes itself
//!   instead, and goes ahead if yielding changes nothing.

use std::task::{Context, Poll};

/// One future's dealings with the budget. Without the `tokio` feature, or outside a tokio task, there is no
/// budget and nothing is held back.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    /// Polls in a row that found the budget spent.
    #[cfg(all(feature = "tokio", not(segchan_loom)))]
    yields: u8,
}

#[cfg(not(all(feature = "tokio", not(segchan_loom))))]
impl Budget {
    #[inline(always)]
    pub(crate) fn poll<R>(
        &mut self,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        poll(cx)
    }
}

#[cfg(all(feature = "tokio", not(segchan_loom)))]
mod with_tokio {
    use std::future::poll_fn;
    use std::pin::pin;
    use std::sync::OnceLock;
    use std::task::{RawWakerVTable, Waker};

    use tokio::task::{LocalSet, coop};

    use super::super::overtime;
    use super::*;

    /// A combinator such as `ready_chunks` swallows one `Pending` while it holds items, so one yield may not
    /// reach the scheduler. More allow deeper nesting, and cost a nested executor that many polls.
    const MAX_YIELDS: u8 = 4;

    impl Budget {
        /// Runs `poll` if the budget allows, and charges for it if it completes.
        #[cfg_attr(not(debug_assertions), inline(always))]
        pub(crate) fn poll<R>(
            &mut self,
            cx: &mut Context<'_>,
            poll: impl FnOnce(&mut Context<'_>) -> Poll<R>,
        ) -> Poll<R> {
            let has_budget = coop::has_budget_remaining();
            if !has_budget && !overtime::take_operation() && self.must_yield(cx) {
                return Poll::Pending;
            }
            self.yields = 0;
            let output = poll(cx);
            if has_budget && output.is_ready() {
                // Dropping the charge would refund it.
                std::mem::forget(coop::poll_proceed(cx));
            }
            output
        }

        /// For a task that has spent its budget. If the answer is yes, its wake-up has been arranged.
        #[cold]
        fn must_yield(&mut self, cx: &mut Context<'_>) -> bool {
            if self.yields == MAX_YIELDS || overtime::extend() {
                return false;
            }
            self.yields += 1;
            if is_tokio_task(cx.waker()) {
                // With the budget spent, this defers the wake-up.
                return coop::poll_proceed(cx).is_pending();
            }
            cx.waker().wake_by_ref();
            true
        }
    }

    /// All of tokio's tasks share one static vtable. If that ever changes, the answer is a harmless no.
    fn is_tokio_task(waker: &Waker) -> bool {
        static VTABLE: OnceLock<&RawWakerVTable> = OnceLock::new();
        if VTABLE.get().is_none() {
            // A `LocalSet` runs a task without involving the caller's runtime.
            let tasks = pin!(LocalSet::new());
            tasks.spawn_local(poll_fn(|cx| Poll::Ready(VTABLE.set(cx.waker().vtable()))));
            _ = tasks.poll(&mut Context::from_waker(Waker::noop()));
        }
        VTABLE
            .get()
            .is_some_and(|&vtable| std::ptr::eq(vtable, waker.vtable()))
    }

    #[cfg(all(test, not(segchan_shuttle)))]
    mod tests {
        use super::*;

        #[tokio::test]
        async fn only_the_waker_of_a_tokio_task_is_taken_for_one() {
            let is_task = || poll_fn(|cx| Poll::Ready(is_tokio_task(cx.waker())));
            let answers =
                tokio::spawn(
                    async move { (is_task().await, futures::executor::block_on(is_task())) },
                );
            assert_eq!(answers.await.unwrap(), (true, false));
        }
    }
}
