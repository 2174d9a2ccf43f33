//! Changing the bounds of a channel that is in use.

use super::{Receiver, Sender};
use crate::error::ResizeError;

macro_rules! resize_methods {
    ($handle:ident) => {
        impl<T> $handle<T> {
            /// Changes the capacity of a bounded channel, open or closed. It never waits for room or for messages.
            ///
            /// Growing lets waiting senders in. Shrinking drops nothing and honours permits, so `len` may exceed the
            /// capacity, and no send is admitted until it is below. A send that is already under way on another
            /// thread may be admitted or refused under either capacity.
            ///
            /// # Errors
            /// If the old or the new capacity is 0, the channel has none, or it is
            /// [preallocated](crate::Builder::preallocate) and would grow too large. Nothing has then changed.
            ///
            /// ```
            /// let (tx, rx) = segchan::bounded(3);
            /// (1..=3).for_each(|n| tx.put(n).unwrap());
            /// rx.set_capacity(1).unwrap();
            /// assert_eq!((rx.len(), rx.capacity()), (3, Some(1)));
            /// assert_eq!(rx.poll(), Ok(1));
            /// assert!(tx.is_full());
            /// ```
            #[doc(alias = "resize")]
            pub fn set_capacity(&self, capacity: usize) -> Result<(), ResizeError> {
                self.channel.set_capacity(capacity)
            }

            /// Changes the [weight limit](crate::Builder::weight_limit), as [`set_capacity`](Self::set_capacity)
            /// does the capacity.
            ///
            /// # Errors
            /// If `limit` is 0, or the channel has no weights. Nothing has then changed.
            ///
            /// ```
            /// let bytes = |text: &&str| text.len() as u64;
            /// let (tx, rx) = segchan::Builder::new().weight_limit(4, bytes).build();
            /// tx.put("four").unwrap();
            /// assert!(tx.is_full());
            /// rx.set_weight_limit(8).unwrap();
            /// assert!(!tx.is_full());
            /// ```
            pub fn set_weight_limit(&self, limit: u64) -> Result<(), ResizeError> {
                self.channel.set_weight_limit(limit)
            }
        }
    };
}

resize_methods!(Sender);
resize_methods!(Receiver);
