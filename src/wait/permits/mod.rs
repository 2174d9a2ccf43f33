//! Waiting for a number of permits, fairly or not.
//!
//! A [`WaitQueue`](super::WaitQueue) wakes a given number of waiters. Here each waiter's request says
//! how many permits it wants, and the holder of the list looks at the [`Supply`] to decide whom to
//! release. The queue is in one of two modes:
//!
//! ```text
//!            a Fair waiter joins, or one becomes Fair
//!  barging ───────────────────────────────────────────▶ fair
//!          ◀───────────────────────────────────────────
//!            the last Fair waiter is served, or leaves
//! ```
//!
//! - **Barging.** The waiters whose requests fit the supply are `Notified` and try again, in a race
//!   with newcomers. A running caller never has to wait for a sleeper to be scheduled, which is what
//!   makes a contended lock fast.
//! - **Fair.** Newcomers must queue. Permits move from the supply into the first `Fair` entry, also in
//!   part, and an entry that has all it wants is `Matched`: its owner wakes up holding them. This is
//!   the hand-off of tokio's semaphore. Going over to it for a waiter that keeps losing is like the
//!   starvation mode of Go's mutex.
//!
//! # Invariants
//!
//! 1. A permit is in the supply, in one entry, or with a holder. An entry's owner that leaves without
//!    using its permits puts them back.
//! 2. An entry that holds part of its request is first, and stays first. Two such entries could wait for
//!    each other for ever.
//! 3. If the supply would satisfy a sleeper that is not held back by a waiter before it, then the
//!    queue is about to be served, or a `Notified` waiter has yet to run. That one will take its
//!    share, or have the queue served by joining again or by leaving.
//!
//! # Progress
//!
//! Putting permits back never waits. Joining and leaving wait for the list's lock, and so does a try
//! that finds more free permits than `Fair` waiters. In fair mode everybody waits for the first waiter, so a future that is kept but no longer
//! polled holds on to what it was granted.

mod acquire;
mod queue;

pub(crate) use acquire::Acquire;
pub(crate) use queue::PermitQueue;

/// A count of free permits, with the queue of those who wait for them.
///
/// Every read and write of the count is `SeqCst`, as the wake-up handshake requires, and whatever
/// adds to it or closes it then calls [`PermitQueue::notify`]. All methods but `put_back` may run
/// under the list's lock.
///
/// # Safety
/// `queue` always returns the same queue. No call that may run under the lock panics or runs user
/// code.
pub(crate) unsafe trait Supply {
    fn queue(&self) -> &PermitQueue;

    fn available(&self) -> usize;

    /// Takes as many as there are, up to `most`, or none if there are fewer than `least`, which is
    /// not zero. A closed supply gives none.
    fn take(&self, least: usize, most: usize) -> usize;

    /// Returns permits that were taken, and notifies the queue.
    fn put_back(&self, count: usize);

    /// Whether waiting has become pointless. This is final.
    #[inline]
    fn is_closed(&self) -> bool {
        false
    }
}

/// Whether newcomers may overtake a waiter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Policy {
    /// May be overtaken. Becomes `Fair` once it is [starving](crate::tuning::Starvation).
    #[cfg_attr(
        not(feature = "sync"),
        allow(dead_code, reason = "only the locks barge")
    )]
    Barging,
    /// As `Barging`, for one who wants every permit: becomes `Fair` as soon as it is first in the queue
    /// while the permits are shared out, since they might never all be back at once.
    Exclusive,
    /// Is overtaken by nobody who arrives after it has joined.
    Fair,
}
