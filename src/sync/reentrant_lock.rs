//! A lock that its owner may take again: one permit, an owner and a depth.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::time::Duration;

use super::guarded::{constructors, debug_lock, format_guard};
use super::permits::Permits;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{UnsafeCell, const_fn, thread_local};
use crate::wait::permits::Policy;

const NOBODY: u64 = 0;

/// A number that no other thread has, or ever had. An address would not do: a later thread could
/// inherit it, and with it a lock whose guard was leaked.
#[inline]
fn this_thread() -> u64 {
    // Only distinct numbers matter, so this is std's atomic, and relaxed, in a model too.
    static NEXT: crate::sys::std_atomic::AtomicU64 =
        crate::sys::std_atomic::AtomicU64::new(NOBODY + 1);
    // No destructor, so it stays usable while other thread-locals are being destroyed.
    thread_local!(static ID: u64 = NEXT.fetch_add(1, Relaxed));
    ID.with(|id| *id)
}

/// A lock for threads that the thread which holds it may take again.
///
/// Several guards can exist at once, so they give `&T`: put a `RefCell` inside to change the value.
/// There is no async form, because tasks share threads. It is as fair as a [`Mutex`](super::Mutex),
/// and a panic does not poison it.
///
/// # Panics
///
/// Locking panics if the thread holds `usize::MAX` guards already, which takes leaking them.
///
/// # Examples
///
/// ```
/// use segchan::sync::ReentrantLock;
/// use std::cell::RefCell;
///
/// let log = ReentrantLock::new(RefCell::new(Vec::new()));
/// let outer = log.lock();
/// log.lock().borrow_mut().push("inner");
/// outer.borrow_mut().push("outer");
/// assert_eq!(*outer.borrow(), ["inner", "outer"]);
/// ```
///
/// A guard stays on its thread:
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// send(segchan::sync::ReentrantLock::new(0).lock());
/// ```
pub struct ReentrantLock<T: ?Sized> {
    permit: Permits,
    /// Relaxed: a thread only asks whether this is its own number, which only it writes or clears.
    owner: AtomicU64,
    /// The number of guards. Belongs to the owner, as the value does.
    depth: Cell<usize>,
    value: UnsafeCell<T>,
}

// SAFETY: the permit lends the depth and the value to one thread at a time.
unsafe impl<T: ?Sized + Send> Sync for ReentrantLock<T> {}

/// Access to the value in a [`ReentrantLock`], which is unlocked when its last guard is dropped.
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct ReentrantLockGuard<'a, T: ?Sized> {
    lock: &'a ReentrantLock<T>,
    _this_thread: PhantomData<*const ()>,
}

// SAFETY: a shared guard gives nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for ReentrantLockGuard<'_, T> {}

impl<T> ReentrantLock<T> {
    const_fn! {
        /// An unlocked lock that holds `value`.
        pub fn new(value: T) -> Self {
            Self {
                permit: Permits::new(1),
                owner: AtomicU64::new(NOBODY),
                depth: Cell::new(0),
                value: UnsafeCell::new(value),
            }
        }
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> ReentrantLock<T> {
    /// Takes the lock if that needs no waiting.
    #[inline]
    pub fn try_lock(&self) -> Option<ReentrantLockGuard<'_, T>> {
        self.enter(|| self.permit.try_acquire(1))
    }

    /// Parks the thread until it holds the lock.
    #[inline]
    pub fn lock(&self) -> ReentrantLockGuard<'_, T> {
        let guard = self.enter(|| {
            self.permit.acquire_blocking(1, Policy::Barging);
            true
        });
        guard.expect("a wait without a limit ends with the permit")
    }

    /// Parks the thread until it holds the lock, or returns `None` after `limit`.
    pub fn lock_timeout(&self, limit: Duration) -> Option<ReentrantLockGuard<'_, T>> {
        self.enter(|| self.permit.acquire_timeout(1, Policy::Barging, limit))
    }

    /// The value, without locking: `&mut self` shows that nobody else has it.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: no guard can be used while `self` is borrowed mutably.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    /// Adds a guard if this thread is the owner, or if `acquire` takes the permit.
    #[inline]
    fn enter(&self, acquire: impl FnOnce() -> bool) -> Option<ReentrantLockGuard<'_, T>> {
        let thread = this_thread();
        if self.owner.load(Relaxed) != thread {
            acquire().then(|| self.owner.store(thread, Relaxed))?;
        }
        let depth = self.depth.get().checked_add(1);
        self.depth
            .set(depth.expect("one more guard would overflow the reentrant lock's count"));
        Some(ReentrantLockGuard {
            lock: self,
            _this_thread: PhantomData,
        })
    }
}

impl<T: ?Sized> Deref for ReentrantLockGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard's thread holds the permit, and no guard gives `&mut T`.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> Drop for ReentrantLockGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let lock = self.lock;
        lock.depth.set(lock.depth.get() - 1);
        if lock.depth.get() == 0 {
            lock.owner.store(NOBODY, Relaxed);
            lock.permit.release(1);
        }
    }
}

constructors!(ReentrantLock);
debug_lock!(ReentrantLock, try_lock);
format_guard!(ReentrantLockGuard);

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::ReentrantLock;

    #[test]
    #[should_panic = "overflow the reentrant lock's count"]
    fn a_depth_that_would_overflow_panics() {
        let lock = ReentrantLock::new(());
        std::mem::forget(lock.lock());
        lock.depth.set(usize::MAX);
        drop(lock.lock());
    }
}
