//! A bounded queue's capacity: changing it, and allocating for all of it in advance.

use super::{Fifo, Tail};
use crate::error::ResizeError;
use crate::queue::segment::Segments;
use crate::sys::atomic::Ordering::Relaxed;

impl<T> Fifo<T> {
    /// A queue of this capacity, which is not zero, whose polls and plain offers never enter the allocator.
    pub(crate) fn preallocated(capacity: usize) -> Result<Self, ResizeError> {
        let fifo = Self::by_cas(capacity, Segments::<T>::preallocated_sizing(capacity)?);
        fifo.segments.set_capacity(capacity)?;
        Ok(fifo)
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        match &self.tail {
            Tail::Cas(tail) => Some(tail.capacity()),
            Tail::Faa(_) => None,
        }
    }

    /// Sets a capacity that is not zero. Returns how many slots that has added.
    pub(crate) fn set_capacity(&self, capacity: usize) -> Result<usize, ResizeError> {
        let Tail::Cas(tail) = &self.tail else {
            return Err(ResizeError::Unbounded);
        };
        self.segments.set_capacity(capacity)?;
        self.producers.set_capacity(capacity);
        self.consumers.set_capacity(capacity);
        let note_shrink = |old| {
            if capacity < old {
                self.end_at_shrink.fetch_max(tail.end(self.head()), Relaxed);
            }
        };
        // It is noted before the change, for whoever sees the new capacity, and after, for sends in between.
        note_shrink(tail.capacity());
        let old = tail.replace_capacity(capacity);
        note_shrink(old);
        Ok(capacity.saturating_sub(old))
    }

    /// [`len`](Self::len) for users, who may rely on it not to exceed a capacity that has never been lowered.
    pub(crate) fn len_within_capacity(&self) -> usize {
        let len = self.len();
        match &self.tail {
            Tail::Cas(tail) if self.end_at_shrink.load(Relaxed) == 0 => len.min(tail.capacity()),
            _ => len,
        }
    }

    /// Whether messages and permits from before a shrink still exceed the capacity. The overdrawn permit of an
    /// eviction does not count.
    pub(crate) fn exceeds_capacity(&self) -> bool {
        let (Tail::Cas(tail), head) = (&self.tail, self.head()) else {
            return false;
        };
        let end = tail.end(head).min(self.end_at_shrink.load(Relaxed));
        end.saturating_sub(head) > tail.capacity() as u64
    }
}
