//! The locks that are one flag, as compared by Anderson in "The Performance of Spin Lock
//! Alternatives for Shared-Memory Multiprocessors" (1990). They differ only in how they wait.
//!
//! The swap that finds the flag clear is the acquisition. Some waiter always wins it, but a given
//! one may lose for ever.

use super::raw::{RawLock, finally, spin_until};
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::{self, const_fn};
use crate::tuning::pause;

pub(super) type Tas = Flag<SWAP>;
pub(super) type Ttas = Flag<WATCH>;
pub(super) type Backoff = Flag<STAND_ASIDE>;

const SWAP: u8 = 0;
const WATCH: u8 = 1;
const STAND_ASIDE: u8 = 2;

/// The bounds, in pauses, of the range from which a back-off is drawn. The first is about a cache
/// line's round trip; the second keeps the worst delay near that of being woken from sleep.
const SHORTEST: u32 = 8;
const LONGEST: u32 = 256;

pub(super) struct Flag<const WAIT: u8>(AtomicBool);

impl<const WAIT: u8> Flag<WAIT> {
    const_fn! {
        pub(super) fn new() -> Self {
            Self(AtomicBool::new(false))
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // Acquire: pairs with the last holder's store in `with`.
        !self.0.swap(true, Acquire)
    }

    #[cold]
    fn lock_contended(&self) {
        if WAIT == SWAP {
            return spin_until(|| self.try_lock());
        }
        let mut range = SHORTEST;
        loop {
            if WAIT == STAND_ASIDE {
                pause(sys::random_below(range));
                range = (2 * range).min(LONGEST);
            }
            // Relaxed: only a hint that the swap is worth its cost.
            spin_until(|| !self.0.load(Relaxed));
            if self.try_lock() {
                return;
            }
        }
    }
}

// SAFETY: only the thread whose swap set the flag clears it, after its section.
unsafe impl<const WAIT: u8> RawLock for Flag<WAIT> {
    #[inline]
    fn with<R>(&self, section: impl FnOnce() -> R) -> R {
        if !self.try_lock() {
            self.lock_contended();
        }
        // Release: pairs with the next holder's `try_lock`.
        finally(section, || self.0.store(false, Release))
    }
}
