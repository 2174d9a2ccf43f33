//! The two public queues, each a [`Fifo`] with one claim policy.

use std::fmt;

use super::segment::Segments;
use super::{Fifo, PollMode, Priority};
use crate::tuning::Sizing;

macro_rules! segmented_queue {
    ($(#[$doc:meta])* $name:ident, $make:expr) => {
        $(#[$doc])*
        ///
        /// Segments start at a few cells and follow the backlog. They are recycled, so a steady load does
        /// not allocate, and freed after a burst.
        ///
        /// ```
        #[doc = concat!("let queue = segchan::queue::", stringify!($name), "::new();")]
        /// queue.offer('a');
        /// queue.offer('b');
        /// assert_eq!(queue.peek(), Some('a'));
        /// assert_eq!(queue.poll(), Some('a'));
        /// assert_eq!(queue.len(), 1);
        /// ```
        pub struct $name<T>(Fifo<T>);

        impl<T> $name<T> {
            /// An empty queue.
            pub fn new() -> Self {
                Self::with_sizing(Segments::<T>::adaptive_sizing(usize::MAX))
            }

            /// An empty queue whose segments all have one length: `cells`, rounded up to a power of
            /// two and limited to 32,768.
            ///
            /// # Panics
            /// If `cells` is zero.
            #[track_caller]
            pub fn with_segment_len(cells: usize) -> Self {
                assert!(cells > 0, "a segment needs at least one cell");
                Self::with_sizing(Sizing::fixed(cells))
            }

            fn with_sizing(sizing: Sizing) -> Self {
                let mut fifo = $make(sizing);
                fifo.is_public_queue = true;
                Self(fifo)
            }

            /// Adds `value` at the back.
            #[inline]
            pub fn offer(&self, value: T) {
                let offered = self.0.offer(&mut Some(value), Priority::Normal);
                offered.expect("the queue holds 2^38 values");
            }

            /// Removes the oldest value.
            #[inline]
            pub fn poll(&self) -> Option<T> {
                let mut slot = None;
                _ = self.0.poll(&mut slot, PollMode::Immediate);
                slot
            }

            /// A copy of the oldest value. `Clone` is not enough, because a consumer may take the
            /// value and drop it at any moment.
            pub fn peek(&self) -> Option<T>
            where
                T: Copy,
            {
                self.0.peek()
            }

            /// The number of values. While other threads are at work it is an estimate, which
            /// includes offers that have not yet returned.
            pub fn len(&self) -> usize {
                self.0.len()
            }

            /// Whether there is no value. If there is one, the only consumer's next `poll` finds it.
            pub fn is_empty(&self) -> bool {
                self.0.is_empty()
            }
        }

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).field("len", &self.len()).finish_non_exhaustive()
            }
        }
    };
}

segmented_queue! {
    /// A lock-free queue of linked arrays, whose positions are claimed by compare-and-swap.
    ///
    /// It holds up to 2³⁸ values, and `offer` panics beyond that.
    UnrolledQueue, |sizing| Fifo::by_cas(usize::MAX, sizing)
}

segmented_queue! {
    /// A lock-free queue of linked arrays, whose positions are claimed by fetch-and-add, so that
    /// threads do not make each other retry.
    FaaQueue, Fifo::by_faa
}
