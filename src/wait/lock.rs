//! A lock for critical sections of a few pointer moves.

use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::{UnsafeCell, const_fn};
use crate::tuning::Backoff;

/// A test-and-test-and-set lock whose waiters pause, then yield, then sleep.
///
/// Nobody has to be woken on release, so a critical section costs one locked instruction where a
/// mutex costs two. No waker, destructor or other user code may run under it.
#[repr(C)]
pub(crate) struct Lock<T> {
    locked: AtomicBool,
    /// Belongs to the thread that set `locked`.
    data: UnsafeCell<T>,
}

// SAFETY: the lock lends `T` to one thread at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    const_fn! {
        pub(crate) fn new(data: T) -> Self {
            Self { locked: AtomicBool::new(false), data: UnsafeCell::new(data) }
        }
    }

    #[inline]
    pub(crate) fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        self.with_backoff(Backoff::default, section)
    }

    /// As [`with`](Self::with), for a caller that chooses how to back off if the lock is held.
    #[inline]
    pub(crate) fn with_backoff<R>(
        &self,
        backoff: impl FnOnce() -> Backoff,
        section: impl FnOnce(&mut T) -> R,
    ) -> R {
        if !self.try_lock() {
            self.lock_contended(backoff());
        }
        // Release: pairs with the next holder's `try_lock`.
        scopeguard::defer!(self.locked.store(false, Release));
        // SAFETY: this thread set `locked`, and clears it only after `section` has returned.
        self.data.with_mut(|data| section(unsafe { &mut *data }))
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // Acquire: pairs with the last holder's store in `with_backoff`.
        self.locked
            .compare_exchange(false, true, Acquire, Relaxed)
            .is_ok()
    }

    #[cold]
    fn lock_contended(&self, mut backoff: Backoff) {
        loop {
            backoff.wait_for_thread();
            // Relaxed: only a hint that `try_lock` is worth its cost.
            if !self.locked.load(Relaxed) && self.try_lock() {
                return;
            }
        }
    }
}
