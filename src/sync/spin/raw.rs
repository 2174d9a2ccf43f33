//! What the spin locks share.

use crate::sys::{self, thread};
use crate::tuning::pause;

/// A lock without a value.
///
/// # Safety
/// No two sections overlap, and each happens before the next.
pub(super) unsafe trait RawLock {
    /// Runs `section` under the lock, which is released even if it panics.
    fn with<R>(&self, section: impl FnOnce() -> R) -> R;
}

/// Runs `section` and then `unlock`, also on unwinding.
#[inline]
pub(super) fn finally<R>(section: impl FnOnce() -> R, unlock: impl FnMut()) -> R {
    let _unlock = scopeguard::guard(unlock, |mut unlock| unlock());
    section()
}

/// Pauses before a waiter takes the thread that it waits for to be descheduled. That is a few
/// microseconds: many critical sections, and about the cost of a switch of threads.
const PAUSES: u32 = 64;

/// Spins until `done`, and yields between looks once that has taken too long.
#[inline]
pub(super) fn spin_until(mut done: impl FnMut() -> bool) {
    let mut pauses = 0;
    while !done() {
        if pauses < PAUSES && !sys::MODEL {
            pauses += 1;
            pause(1);
        } else {
            thread::yield_now();
        }
    }
}
