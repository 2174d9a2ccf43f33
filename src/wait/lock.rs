//! A lock for critical sections of a few pointer moves.

use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{Relaxed, Release, SeqCst};
use crate::sys::{UnsafeCell, const_fn};
use crate::tuning::Backoff;

const FREE: u8 = 0;
const HELD: u8 = 1;
const HELD_BY_NOTIFIER: u8 = 2;

/// A test-and-test-and-set lock whose waiters pause, then yield, then sleep.
///
/// Nobody has to be woken on release, so a critical section costs one locked instruction where a
/// mutex costs two. No waker, destructor or other user code may run under it.
#[repr(C)]
pub(crate) struct Lock<T> {
    locked: AtomicU8,
    /// Belongs to the thread that set `locked`.
    data: UnsafeCell<T>,
}

// SAFETY: the lock lends `T` to one thread at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    const_fn! {
        pub(crate) fn new(data: T) -> Self {
            Self { locked: AtomicU8::new(FREE), data: UnsafeCell::new(data) }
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
        self.hold(HELD, backoff, section)
    }

    /// As [`with`](Self::with), for a section that changes what waiters read without the lock. Taking the lock is the
    /// notifier's half of the wake-up handshake, so the change needs no `SeqCst` write.
    #[inline]
    pub(crate) fn with_as_notifier<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        self.hold(HELD_BY_NOTIFIER, Backoff::default, section)
    }

    /// The waiter's half of that handshake. Either the caller afterwards sees all that a notifier's section did, or the
    /// notifier sees the entry that the caller has linked.
    #[inline]
    pub(crate) fn wait_for_notifier(&self) {
        let mut backoff = Backoff::default();
        // SeqCst: pairs with the CAS in `try_lock`. It also acquires the store in `hold`.
        while self.locked.load(SeqCst) == HELD_BY_NOTIFIER {
            backoff.wait_for_thread();
        }
    }

    #[inline]
    fn hold<R>(
        &self,
        holder: u8,
        backoff: impl FnOnce() -> Backoff,
        section: impl FnOnce(&mut T) -> R,
    ) -> R {
        if !self.try_lock(holder) {
            self.lock_contended(holder, backoff());
        }
        // Release: pairs with the next holder's `try_lock`, and with `wait_for_notifier`.
        scopeguard::defer!(self.locked.store(FREE, Release));
        // SAFETY: this thread set `locked`, and clears it only after `section` has returned.
        self.data.with_mut(|data| section(unsafe { &mut *data }))
    }

    #[inline]
    fn try_lock(&self, holder: u8) -> bool {
        // SeqCst: pairs with the load in `wait_for_notifier`. It also acquires the last holder's store in `hold`.
        (self.locked.compare_exchange(FREE, holder, SeqCst, Relaxed)).is_ok()
    }

    #[cold]
    fn lock_contended(&self, holder: u8, mut backoff: Backoff) {
        loop {
            backoff.wait_for_thread();
            // Relaxed: only a hint that `try_lock` is worth its cost.
            if self.locked.load(Relaxed) == FREE && self.try_lock(holder) {
                return;
            }
        }
    }
}
