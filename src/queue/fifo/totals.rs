//! How many values have passed through a queue, worked out from its positions.
//!
//! Every position behind the head was either a value or a broken cell. So it is enough to count the rare cases,
//! and no message pays for being counted. Nothing is decided on the counts, so they are relaxed.

use super::{Fifo, START, Tail};
use crate::sys::std_atomic::Ordering::Relaxed;

impl<T> Fifo<T> {
    /// How many values have been received, and how many evicted or drained. Both are exact while no call is under
    /// way.
    pub(crate) fn received_and_discarded(&self) -> (u64, u64) {
        let claimed = self.head() - START;
        let received = claimed.saturating_sub(self.unreceived.load(Relaxed));
        (received, self.discarded.load(Relaxed))
    }

    /// Counts a position that has been claimed at the head, and whose value no receiver gets or never came.
    pub(super) fn note_unreceived(&self) {
        self.unreceived.fetch_add(1, Relaxed);
    }

    /// Counts a value that has been evicted, or dropped for want of receivers.
    pub(crate) fn note_discarded(&self) {
        self.discarded.fetch_add(1, Relaxed);
    }

    pub(crate) fn permits(&self) -> usize {
        match &self.tail {
            Tail::Cas(tail) => tail.load().permits() as usize,
            Tail::Faa(tail) => tail.permits() as usize,
        }
    }
}
