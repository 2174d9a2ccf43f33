//! Waiting, written once for threads and tasks.
//!
//! The design is that of Java's `AbstractQueuedSynchronizer`: a structure supplies a try that never
//! waits, and one loop turns it into a call that does.
//!
//! ```text
//!   block_on (parks a thread)     suspend (suspends a task)     suspend_until (can give up)
//!                      \                     |                     /
//!                       Operation: a send, a receive, a select, a lock
//!                                            |
//!                        wait: try, link a WaitEntry, try again, sleep
//!                                            |
//!                            WaitList: where the entry is linked
//!                      /                     |                     \
//!        WaitQueue (one waiter         PermitQueue (by the        a channel of capacity 0
//!        for each event)               amount that is free)       (pairs senders with receivers)
//!                      \                     |
//!                   WaiterList: one atomic word and an EntryList
//! ```
//!
//! An [`Operation`] gets a [`WaitContext`], which says how to wake its caller. A parked thread is woken
//! through a [`Waker`](std::task::Waker) too, so notifiers wake both in the same way. They differ in how they
//! spin, where they retry and, at capacity 0, how they receive a value.

mod boxed;
mod context;
mod deadline;
mod entry;
mod entry_list;
mod lock;
#[cfg(all(test, segchan_loom))]
mod models;
mod park;
#[cfg(any(feature = "sync", all(feature = "compat", feature = "tokio")))]
pub(crate) mod permits;
mod queue;
mod suspend;
mod timer;
mod until;
mod waiter;
mod waiter_list;
mod wakers;

use std::pin::Pin;
use std::task::Poll;

pub(crate) use boxed::BoxedWaiter;
pub(crate) use context::WaitContext;
pub(crate) use deadline::Deadline;
pub(crate) use entry::{Kind, Request, Selected, State, WaitEntry};
pub(crate) use entry_list::{EntryList, Linked};
pub(crate) use lock::Lock;
pub(crate) use park::block_on;
pub(crate) use queue::WaitQueue;
pub(crate) use suspend::{suspend, suspend_until};
pub(crate) use timer::Alarm;
#[cfg(any(feature = "tokio", feature = "timer"))]
pub(crate) use timer::{Timer, suspend_for};
pub(crate) use until::{Condition, Until};
pub(crate) use waiter::{TryOp, WaitList, Waiter, wait};
pub(crate) use wakers::Wakers;

/// Something that may have to wait. Dropping it cancels it.
pub(crate) trait Operation {
    type Output;

    /// Completes, or arranges for the caller to be woken when it is worth polling again.
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Self::Output>;

    /// Stops waiting and tries one last time. It may be called without a `poll` before it. Every operation with a timed
    /// form overrides it.
    fn give_up(self: Pin<&mut Self>) -> Option<Self::Output> {
        unreachable!("this operation has no timed form")
    }
}
