//! A counting semaphore.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::time::Duration;

use super::permits::Permits;
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::const_fn;
use crate::wait::permits::Policy;

/// A number of permits that threads and tasks borrow, to limit how many do something at once.
///
/// | | [`new`](Self::new) (barging) | [`new_fair`](Self::new_fair) |
/// |---|---|---|
/// | A running caller | takes free permits, even if others sleep | queues behind the sleepers |
/// | A small request | passes a large one that does not fit yet | waits its turn |
/// | Starvation | a large request may starve | none |
///
/// Barging is faster under contention, because permits do not lie idle while a sleeper wakes. A
/// barging waiter that has been woken eight times only to find its permits gone is served as in a
/// fair semaphore. Asking for more permits than exist waits until they have been added.
///
/// # Examples
///
/// ```
/// use segchan::sync::Semaphore;
///
/// let connections = Semaphore::new_fair(3);
/// let two = connections.acquire_blocking(2);
/// assert!(connections.try_acquire(2).is_none());
/// drop(two);
/// # futures::executor::block_on(async {
/// let _all = connections.acquire(3).await;
/// assert_eq!(connections.available_permits(), 0);
/// # });
/// ```
pub struct Semaphore {
    permits: Permits,
    /// The permits that exist, free or held. While this does not overflow, no release can. It orders
    /// nothing.
    total: AtomicUsize,
    policy: Policy,
}

/// Permits borrowed from a [`Semaphore`]. Dropping the guard gives them back.
#[must_use = "the permits are given back as soon as the guard is dropped"]
#[derive(Debug)]
pub struct SemaphoreGuard<'a> {
    semaphore: &'a Semaphore,
    count: usize,
}

/// Like a [`SemaphoreGuard`], but it keeps its semaphore alive, so it can move into a spawned task or thread.
#[must_use = "the permits are given back as soon as the guard is dropped"]
#[derive(Debug)]
pub struct OwnedSemaphoreGuard {
    semaphore: Arc<Semaphore>,
    count: usize,
}

impl Semaphore {
    const_fn! {
        /// A barging semaphore with `permits` permits.
        pub fn new(permits: usize) -> Self {
            Self::with_policy(permits, Policy::Barging)
        }
    }

    const_fn! {
        /// A semaphore with `permits` permits that serves its waiters strictly in order of arrival.
        pub fn new_fair(permits: usize) -> Self {
            Self::with_policy(permits, Policy::Fair)
        }
    }

    const_fn! {
        fn with_policy(permits: usize, policy: Policy) -> Self {
            Self { permits: Permits::new(permits), total: AtomicUsize::new(permits), policy }
        }
    }

    /// Takes `count` permits if that needs no waiting. A count of 0 always succeeds.
    #[inline]
    pub fn try_acquire(&self, count: usize) -> Option<SemaphoreGuard<'_>> {
        self.permits.try_acquire(count).then(|| self.guard(count))
    }

    /// Suspends the task until it has `count` permits.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place, and passes on any permits set aside for it.
    #[inline]
    pub async fn acquire(&self, count: usize) -> SemaphoreGuard<'_> {
        self.permits.acquire(count, self.policy).await;
        self.guard(count)
    }

    /// Like [`try_acquire`](Self::try_acquire), with a guard that is `'static`.
    #[inline]
    pub fn try_acquire_owned(self: Arc<Self>, count: usize) -> Option<OwnedSemaphoreGuard> {
        self.permits
            .try_acquire(count)
            .then(|| self.owned_guard(count))
    }

    /// Like [`acquire`](Self::acquire), with a guard that is `'static`.
    ///
    /// # Cancel safety
    ///
    /// As for [`acquire`](Self::acquire).
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use segchan::sync::Semaphore;
    /// use std::sync::Arc;
    ///
    /// let workers = Arc::new(Semaphore::new(1));
    /// let permit = workers.clone().acquire_owned(1).await;
    /// assert!(workers.clone().try_acquire_owned(1).is_none());
    /// std::thread::spawn(move || drop(permit));
    /// let _next = workers.acquire_owned(1).await;
    /// # });
    /// ```
    #[inline]
    pub async fn acquire_owned(self: Arc<Self>, count: usize) -> OwnedSemaphoreGuard {
        self.permits.acquire(count, self.policy).await;
        self.owned_guard(count)
    }

    /// Parks the thread until it has `count` permits.
    #[inline]
    pub fn acquire_blocking(&self, count: usize) -> SemaphoreGuard<'_> {
        self.permits.acquire_blocking(count, self.policy);
        self.guard(count)
    }

    /// Parks the thread until it has `count` permits, or returns `None` after `limit`.
    pub fn acquire_blocking_timeout(
        &self,
        count: usize,
        limit: Duration,
    ) -> Option<SemaphoreGuard<'_>> {
        let acquired = self.permits.acquire_timeout(count, self.policy, limit);
        acquired.then(|| self.guard(count))
    }

    /// Creates `count` permits.
    ///
    /// # Panics
    ///
    /// If there would be more than `usize::MAX`, counting those that are held. None are added then.
    #[track_caller]
    pub fn add_permits(&self, count: usize) {
        let add = |total: usize| total.checked_add(count);
        assert!(
            self.total.fetch_update(Relaxed, Relaxed, add).is_ok(),
            "adding {count} permits would overflow the semaphore's count"
        );
        self.permits.release(count);
    }

    /// The permits that are neither held nor set aside for a waiter.
    #[inline]
    pub fn available_permits(&self) -> usize {
        self.permits.free()
    }

    #[inline]
    fn guard(&self, count: usize) -> SemaphoreGuard<'_> {
        SemaphoreGuard {
            semaphore: self,
            count,
        }
    }

    #[inline]
    fn owned_guard(self: Arc<Self>, count: usize) -> OwnedSemaphoreGuard {
        OwnedSemaphoreGuard {
            semaphore: self,
            count,
        }
    }
}

impl Debug for Semaphore {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore")
            .field("available_permits", &self.available_permits())
            .field("fair", &(self.policy == Policy::Fair))
            .finish()
    }
}

impl SemaphoreGuard<'_> {
    /// Destroys the permits instead of giving them back: the opposite of
    /// [`Semaphore::add_permits`].
    pub fn forget(self) {
        self.semaphore.total.fetch_sub(self.count, Relaxed);
        std::mem::forget(self);
    }
}

impl Drop for SemaphoreGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.semaphore.permits.release(self.count);
    }
}

impl OwnedSemaphoreGuard {
    /// Destroys the permits instead of giving them back, as [`SemaphoreGuard::forget`] does.
    pub fn forget(mut self) {
        self.semaphore
            .guard(std::mem::take(&mut self.count))
            .forget();
    }
}

impl Drop for OwnedSemaphoreGuard {
    #[inline]
    fn drop(&mut self) {
        drop(self.semaphore.guard(self.count));
    }
}
