//! When a side that has caught up with the other pauses.
//!
//! Each read of the other side's position takes that cache line from its owner, and a consumer right behind
//! a producer also fights it for every line of cells. Both then run at the speed of the interconnect. If the
//! side that has caught up first lets a run of messages build up, both run at the speed of their own caches.
//!
//! A call pauses only if the other side runs on another thread. `offer` and `poll` never do, but the drop-ins'
//! `try_recv` does.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicU32};

use super::backoff::pause;
use crate::sys;

/// A run this long pays for a read even between distant cores. A bounded queue aims at half its capacity,
/// so that the other side is not stopped meanwhile.
const LONG_RUN: usize = 256;
/// The longest pause, some two microseconds, and so the most that pacing adds to a message's delay.
const MAX_PAUSES: u16 = 64;

/// The pace of the producers, or of the consumers.
pub(crate) struct Pace {
    /// Part of the tag of the thread that last worked on this side.
    thread: AtomicU32,
    /// How long to pause before the next read of the other side's position.
    pauses: AtomicU16,
    long_run: AtomicU16,
}

#[inline]
fn this_thread() -> u32 {
    if sys::MODEL {
        0
    } else {
        (sys::thread_tag() >> 4) as u32
    }
}

#[inline]
fn long_run(capacity: usize) -> u16 {
    (capacity / 2).min(LONG_RUN) as u16
}

impl Pace {
    #[inline]
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            thread: AtomicU32::new(0),
            pauses: AtomicU16::new(0),
            long_run: AtomicU16::new(long_run(capacity)),
        }
    }

    pub(crate) fn set_capacity(&self, capacity: usize) {
        self.long_run.store(long_run(capacity), Relaxed);
    }

    /// Notes that the calling thread is working on this side.
    #[inline]
    pub(crate) fn note_thread(&self) {
        if self.thread.load(Relaxed) != this_thread() {
            self.thread.store(this_thread(), Relaxed);
        }
    }

    /// Notes that a read of the `other` side's position has found a `run` of messages or free slots.
    ///
    /// A short run earns one pause for each but the first. A stream of more than a message a pause thus
    /// builds ever longer runs, while a slow one, or requests that wait for replies, are hardly delayed.
    #[inline(never)]
    pub(crate) fn note_run(&self, run: u64, other: &Self) {
        self.note_thread();
        let long_run = self.long_run.load(Relaxed);
        let is_short = run > 1 && run < u64::from(long_run);
        let pauses = if is_short && other.thread.load(Relaxed) != this_thread() {
            let run = run as u16;
            (run - 1).min(long_run - run).min(MAX_PAUSES)
        } else {
            0
        };
        if self.pauses.load(Relaxed) != pauses {
            self.pauses.store(pauses, Relaxed);
        }
    }

    /// Whether the last run was short, so that a pause is due before the next read.
    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.pauses.load(Relaxed) != 0
    }

    #[cold]
    pub(crate) fn pause(&self) {
        let pauses = self.pauses.load(Relaxed);
        self.pauses.store(0, Relaxed);
        pause(pauses.into());
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn only_a_short_run_from_another_thread_earns_a_pause() {
        let (pace, other) = (Pace::new(1024), Pace::new(1024));
        let pauses = |run| {
            pace.note_run(run, &other);
            pace.pauses.load(Relaxed)
        };
        assert_eq!([1, 2, 10, 128, 250, 256].map(pauses), [0, 1, 9, 64, 6, 0]);
        other.note_thread();
        assert_eq!(pauses(10), 0);
    }
}
