//! How many values have passed through a queue, worked out from its positions.
//!
//! Every position behind the head was either a value or a broken cell. So it is enough to count the rare cases,
//! and no message pays for being counted.

use super::{Fifo, START, Tail};
use crate::sys::std_atomic::AtomicU64;
use crate::sys::std_atomic::Ordering::Relaxed;

/// Nothing is decided on these counts, so they are std's and relaxed.
#[derive(Default)]
pub(super) struct Counts {
    /// Positions behind the head that held no value.
    broken: AtomicU64,
    /// Positions behind the head whose value was evicted or drained.
    removed: AtomicU64,
    /// Values that count as sent and drained, although they never had a position.
    skipped: AtomicU64,
}

impl Counts {
    pub(super) fn note_broken(&self) {
        self.broken.fetch_add(1, Relaxed);
    }

    pub(super) fn note_removed(&self) {
        self.removed.fetch_add(1, Relaxed);
    }
}

impl<T> Fifo<T> {
    /// How many values have been received, and how many evicted or drained. Both are exact while no call is under
    /// way.
    pub(crate) fn received_and_discarded(&self) -> (u64, u64) {
        let (claimed, counts) = (self.head() - START, &self.counts);
        let (broken, removed) = (counts.broken.load(Relaxed), counts.removed.load(Relaxed));
        let received = claimed.saturating_sub(broken + removed);
        (received, removed + counts.skipped.load(Relaxed))
    }

    /// Counts a value that its sender has dropped in place of the last receiver.
    pub(crate) fn note_discarded_unsent(&self) {
        self.counts.skipped.fetch_add(1, Relaxed);
    }

    pub(crate) fn permits(&self) -> usize {
        match &self.tail {
            Tail::Cas(tail) => tail.load().permits() as usize,
            Tail::Faa(tail) => tail.permits() as usize,
        }
    }
}
