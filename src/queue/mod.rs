//! Unbounded queues that never wait, for when there is nobody to wake.
//!
//! All are linearizable, lock-free, and first in, first out, for any number of producers and consumers.
//!
//! | Queue | A position is claimed by | Also carries |
//! |---|---|---|
//! | [`UnrolledQueue`] | compare-and-swap, which can refuse | [`bounded`](crate::bounded) channels |
//! | [`FaaQueue`] | fetch-and-add, which contention cannot make fail | [`unbounded`](crate::unbounded) channels |
//! | `MichaelScottQueue` (feature `collections`) | linking a node for each value | nothing: it is the baseline |
//!
//! As published, the unrolled queue (Akishev) and the fetch-and-add queue (Morrison and Afek) hold
//! pointer-sized values, which they swap atomically, and rely on a garbage collector. Here values of
//! any size are stored inline, so the first two share one list of recycled segments and differ only in
//! how a position is claimed.

mod fifo;
mod segment;
mod segmented;

#[cfg(feature = "collections")]
pub use crate::collections::michael_scott::MichaelScottQueue;
pub(crate) use fifo::{Fifo, PollMode, Priority};
#[cfg(all(feature = "compat", feature = "tokio"))]
pub(crate) use fifo::{MAX_MESSAGES, MAX_PERMITS};
pub use segmented::{FaaQueue, UnrolledQueue};
