//! A count of permits: the state behind the semaphore and the locks.

use std::time::Duration;

use super::drive::{first_try, park, park_timeout, suspend};
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::SeqCst;
use crate::sys::const_fn;
use crate::tuning::Backoff;
use crate::wait::permits::{Acquire, PermitQueue, Policy, Supply};

/// Free permits and their waiters. It never closes, so every wait that ends has succeeded.
///
/// Each access to the count is `SeqCst`. That is one half of the queue's handshake, and it makes
/// what a holder did before `release` visible to whoever takes those permits next.
pub(super) struct Permits {
    free: AtomicUsize,
    queue: PermitQueue,
}

impl Permits {
    const_fn! {
        pub(super) fn new(count: usize) -> Self {
            Self { free: AtomicUsize::new(count), queue: PermitQueue::new() }
        }
    }

    #[inline]
    pub(super) fn free(&self) -> usize {
        self.free.load(SeqCst)
    }

    #[inline]
    pub(super) fn try_acquire(&self, count: usize) -> bool {
        self.queue.try_acquire(&self, count)
    }

    #[inline]
    pub(super) fn operation(&self, count: usize, policy: Policy) -> Acquire<&Self> {
        Acquire::new(self, count, policy)
    }

    #[inline]
    pub(super) async fn acquire(&self, count: usize, policy: Policy) {
        let attempt = || self.try_acquire(count).then_some(());
        if first_try(attempt).await.is_none() {
            suspend(self.operation(count, policy)).await;
        }
    }

    #[inline]
    pub(super) fn acquire_blocking(&self, count: usize, policy: Policy) {
        if !self.try_acquire(count) {
            park(self.operation(count, policy));
        }
    }

    #[inline]
    pub(super) fn acquire_timeout(&self, count: usize, policy: Policy, limit: Duration) -> bool {
        self.try_acquire(count) || park_timeout(self.operation(count, policy), limit).is_some()
    }

    /// The caller sees to it that the count does not overflow.
    #[inline]
    pub(super) fn release(&self, count: usize) {
        self.free.fetch_add(count, SeqCst);
        self.queue.notify(&self);
    }
}

// SAFETY: the queue is a field, and the other methods only touch the count.
unsafe impl Supply for &Permits {
    #[inline]
    fn queue(&self) -> &PermitQueue {
        &self.queue
    }

    #[inline]
    fn available(&self) -> usize {
        self.free()
    }

    #[inline]
    fn take(&self, least: usize, most: usize) -> usize {
        loop {
            let free = self.free();
            if free < least {
                return 0;
            }
            let taken = free.min(most);
            match self
                .free
                .compare_exchange(free, free - taken, SeqCst, SeqCst)
            {
                Ok(_) => return taken,
                Err(_) => Backoff::after_race(),
            }
        }
    }

    fn put_back(&self, count: usize) {
        self.release(count);
    }
}
