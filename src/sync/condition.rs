//! A condition variable.
//!
//! A wait has three steps: join the queue and only then unlock, sleep until notified, lock again. A
//! notifier that changed the state under the mutex therefore finds the waiter in the queue. The
//! signal counts as used only once the mutex is held again, so a wait that is cancelled or times out
//! in the last step passes it on, just as one does in the second.

use std::fmt::{self, Debug, Formatter};
use std::pin::Pin;
use std::task::{Poll, ready};
use std::time::Duration;

use super::drive::{park, park_timeout, suspend};
use super::permits::Permits;
use super::{Mutex, MutexGuard};
use crate::sys::const_fn;
use crate::tuning::AdaptiveSpin;
use crate::wait::permits::{Acquire, Policy};
use crate::wait::{
    Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, WaitQueue, Waiter,
};

/// Lets the holder of a [`Mutex`] give it up until another says that the value has changed.
///
/// A wait may end spuriously, and the value may change again before the waiter has the mutex back,
/// so always wait in a loop. Give each thing that is waited for its own `Condition`, or use
/// [`notify_all`](Self::notify_all): if a bounded queue's producers and consumers share one,
/// `notify_one` can wake the wrong kind, and everybody ends up asleep.
///
/// # Examples
///
/// ```
/// use segchan::sync::{Condition, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condition::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock_blocking() = true;
///         changed.notify_one();
///     });
///     futures::executor::block_on(async {
///         let mut ready = ready.lock().await;
///         while !*ready {
///             ready = changed.wait(ready).await;
///         }
///     });
/// });
/// ```
pub struct Condition(WaitQueue);

impl Condition {
    const_fn! {
        /// A condition for which nobody waits.
        pub fn new() -> Self {
            Self(WaitQueue::new())
        }
    }

    /// Unlocks the mutex, suspends the task until it is notified, and locks the mutex again.
    ///
    /// The first poll joins the queue before it unlocks, so no notification slips in between.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future leaves the mutex unlocked. If it had been notified, the next waiter is.
    pub async fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        suspend(Wait::new(&self.0, guard)).await
    }

    /// Unlocks the mutex, parks the thread until it is notified, and locks the mutex again.
    pub fn wait_blocking<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        park(Wait::new(&self.0, guard))
    }

    /// As [`wait_blocking`](Self::wait_blocking), but returns `None`, with the mutex unlocked, if
    /// it has not been notified and got the mutex back within `limit`. A notification that it could
    /// not use goes to the next waiter.
    pub fn wait_blocking_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
    ) -> Option<MutexGuard<'a, T>> {
        park_timeout(Wait::new(&self.0, guard), limit)
    }

    /// Wakes the waiter that has waited longest. If there is none, nothing is remembered.
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify(1);
    }

    /// Wakes every waiter.
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

impl Default for Condition {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for Condition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition")
            .field("waiters", &self.0.len(true))
            .finish()
    }
}

/// One wait. `waiter` and `relock` are pinned with the whole.
struct Wait<'q, 'a, T: ?Sized> {
    queue: &'q WaitQueue,
    waiter: Waiter,
    unlock: Unlock<'a, T>,
    /// It has been notified, and has yet to hold the mutex again.
    has_signal: bool,
    mutex: &'a Mutex<T>,
    relock: Acquire<&'a Permits>,
}

// SAFETY: nothing can be reached through `&Wait`.
unsafe impl<T: ?Sized> Sync for Wait<'_, '_, T> {}

/// The first two steps. The try that follows linking unlocks the mutex, and a try succeeds once notified.
struct Unlock<'a, T: ?Sized>(Option<MutexGuard<'a, T>>);

impl<T: ?Sized> TryOp for Unlock<'_, T> {
    type Output = ();

    fn attempt(&mut self, _: &WaitEntry, state: State) -> Option<()> {
        self.0 = None;
        (state == State::Notified).then_some(())
    }

    fn request(&mut self) -> Request {
        Request::new(Kind::Consume)
    }

    fn spin(&self) -> Option<&AdaptiveSpin> {
        None
    }
}

impl<'q, 'a, T: ?Sized> Wait<'q, 'a, T> {
    fn new(queue: &'q WaitQueue, guard: MutexGuard<'a, T>) -> Self {
        Self {
            queue,
            waiter: Waiter::default(),
            has_signal: false,
            mutex: guard.mutex,
            relock: guard.mutex.permit.operation(1, Policy::Barging),
            unlock: Unlock(Some(guard)),
        }
    }

    /// Uses up the signal.
    ///
    /// # Safety
    /// `relock` has succeeded.
    unsafe fn finish(&mut self) -> MutexGuard<'a, T> {
        self.has_signal = false;
        // SAFETY: `relock` has taken the permit.
        unsafe { self.mutex.guard() }
    }
}

impl<'a, T: ?Sized> Operation for Wait<'_, 'a, T> {
    type Output = MutexGuard<'a, T>;

    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Self::Output> {
        // SAFETY: neither pinned field is moved. The waiter waits only in `queue`, and is cancelled in `drop`.
        unsafe {
            let this = self.get_unchecked_mut();
            if !this.has_signal {
                ready!(this.waiter.wait(this.queue, &mut this.unlock, cx));
                this.has_signal = true;
            }
            ready!(Pin::new_unchecked(&mut this.relock).poll(cx));
            Poll::Ready(this.finish())
        }
    }

    fn give_up(self: Pin<&mut Self>) -> Option<Self::Output> {
        // SAFETY: as in `poll`. A waiter that has been unlinked may be dropped.
        unsafe {
            let this = self.get_unchecked_mut();
            this.has_signal |= this.waiter.unlink(this.queue) == State::Notified;
            this.waiter = Waiter::default();
            if !this.has_signal {
                return None;
            }
            Pin::new_unchecked(&mut this.relock).give_up()?;
            Some(this.finish())
        }
    }
}

impl<T: ?Sized> Drop for Wait<'_, '_, T> {
    fn drop(&mut self) {
        // SAFETY: the waiter waits only in `queue`.
        unsafe { self.waiter.cancel(self.queue) };
        self.queue.notify(self.has_signal.into());
    }
}
