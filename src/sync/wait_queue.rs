//! The channels' waiter queue, made safe for conditions that the crate did not write.
//!
//! The queue's handshake relies on `SeqCst` accesses to the state that is waited for. A user's
//! structure may use any ordering, so here each side has a `SeqCst` fence between its write and its
//! read. Whichever fence comes second, the read after it sees the write before the other.

use std::fmt::{self, Debug, Formatter};
use std::time::Duration;

use super::drive::{first_try, park, park_timeout, suspend};
use crate::sys::atomic::Ordering::SeqCst;
use crate::sys::atomic::fence;
use crate::sys::const_fn;
use crate::wait::{self, Until};

/// Threads and tasks that wait for a condition: gives any non-blocking structure a blocking and an
/// async face.
///
/// The structure supplies a *condition*, a closure that tries an operation once and returns `Some`
/// if it succeeded. The queue runs it, joins, runs it again and only then sleeps. Waiters are woken
/// in order of arrival, and one that is woken in vain keeps its place. Waiting allocates nothing,
/// apart from a thread's first sleep, and notifying never waits.
///
/// # What keeps a wake-up from being lost
///
/// 1. **Change first, then notify**, after every change that could turn a `None` into a `Some`.
///    Notifying only when the structure stops being empty, say, strands a second waiter.
/// 2. **`None` means "not possible now"**, never "I lost a race". A condition whose compare-and-swap
///    or `try_lock` fails must try again until it knows, because nobody will notify it again.
/// 3. **[`notify(n)`](Self::notify) needs waiters that are interchangeable**: any of them must be
///    able to use what became available. It wakes the first `n` without looking at their conditions,
///    and one whose condition fails goes back to sleep *without* waking another. If waiters want
///    different things (room or a value, one permit or five), give each kind a queue of its own or
///    use [`notify_all`](Self::notify_all).
///
/// The queue supplies the fences, so the structure may use any memory ordering that is right for its
/// own data. No lock is held while a condition runs: it may notify, wait or panic.
///
/// # Examples
///
/// A pool of up to 64 numbered slots, in one atomic word:
///
/// ```
/// use segchan::sync::WaitQueue;
/// use std::sync::atomic::{AtomicU64, Ordering::*};
///
/// struct Slots {
///     free: AtomicU64,
///     waiters: WaitQueue,
/// }
///
/// impl Slots {
///     fn try_get(&self) -> Option<u32> {
///         let without_lowest = |free: u64| Some(free & free.checked_sub(1)?);
///         let free = self.free.fetch_update(Acquire, Relaxed, without_lowest).ok()?;
///         Some(free.trailing_zeros())
///     }
///
///     fn get_blocking(&self) -> u32 {
///         self.waiters.wait_until_blocking(|| self.try_get())
///     }
///
///     async fn get(&self) -> u32 {
///         self.waiters.wait_until(|| self.try_get()).await
///     }
///
///     fn put(&self, slot: u32) {
///         self.free.fetch_or(1 << slot, Release);
///         self.waiters.notify(1);
///     }
/// }
///
/// let slots = Slots { free: AtomicU64::new(0), waiters: WaitQueue::new() };
/// std::thread::scope(|scope| {
///     let thread = scope.spawn(|| slots.get_blocking());
///     let task = scope.spawn(|| futures::executor::block_on(slots.get()));
///     slots.put(3);
///     slots.put(4);
///     assert_eq!(thread.join().unwrap() + task.join().unwrap(), 7);
/// });
/// ```
pub struct WaitQueue(wait::WaitQueue);

impl WaitQueue {
    const_fn! {
        /// A queue in which nobody waits.
        pub fn new() -> Self {
            Self(wait::WaitQueue::new())
        }
    }

    /// Makes the first `count` waiters run their conditions again, whatever those are: see rule 3
    /// [above](Self#what-keeps-a-wake-up-from-being-lost).
    ///
    /// Calls add up: two calls of `notify(1)` wake two waiters. Nothing is kept for later ones.
    #[inline]
    pub fn notify(&self, count: usize) {
        // SeqCst: pairs with the fence in `until`.
        fence(SeqCst);
        self.0.notify(count);
    }

    /// Makes every waiter run its condition again.
    #[inline]
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Suspends the task until `condition` returns `Some`.
    ///
    /// # Cancel safety
    ///
    /// The poll in which the condition succeeds returns its result, so dropping the future loses
    /// nothing. If it had been woken, the wake-up goes to the next waiter.
    #[inline]
    pub async fn wait_until<R>(&self, mut condition: impl FnMut() -> Option<R>) -> R {
        if let Some(output) = first_try(&mut condition).await {
            return output;
        }
        suspend(self.until(condition)).await
    }

    /// Parks the thread until `condition` returns `Some`.
    #[inline]
    pub fn wait_until_blocking<R>(&self, mut condition: impl FnMut() -> Option<R>) -> R {
        condition().unwrap_or_else(|| park(self.until(condition)))
    }

    /// Parks the thread until `condition` returns `Some`, or returns `None` after `limit`. The
    /// condition runs at least once.
    pub fn wait_until_blocking_timeout<R>(
        &self,
        condition: impl FnMut() -> Option<R>,
        limit: Duration,
    ) -> Option<R> {
        park_timeout(self.until(condition), limit)
    }

    #[inline]
    fn until<R>(
        &self,
        mut condition: impl FnMut() -> Option<R>,
    ) -> Until<'_, impl FnMut() -> Option<R>> {
        // The first try comes before joining, so no wake-up depends on what it sees.
        let mut first = true;
        Until::new(&self.0, move || {
            if !std::mem::take(&mut first) {
                // SeqCst: pairs with the fence in `notify`. Without the two, a waiter could miss
                // the change while its notifier missed the waiter.
                fence(SeqCst);
            }
            condition()
        })
    }
}

impl Default for WaitQueue {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for WaitQueue {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitQueue")
            .field("waiters", &self.0.len(true))
            .finish()
    }
}
