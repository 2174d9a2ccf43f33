//! Concurrent sets, a map, stacks and multi-word compare-and-swap: the family that the channels'
//! queues come from.
//!
//! | For | Use | Also here, to study and compare |
//! |---|---|---|
//! | Sorted values | [`SkipList`] | [`CoarseList`], [`FineList`], [`OptimisticList`], [`LazyList`], [`HarrisList`], [`MichaelList`], [`BacklinkList`] |
//! | Look-up by hash | [`OpenHashMap`], [`StripedHashSet`] | |
//! | Last in, first out | [`TreiberStack`] | [`EliminationStack`] |
//! | Several words changed at once | [`casn`] | |
//!
//! ```
//! use segchan::collections::{Set, SkipList};
//!
//! let seen = SkipList::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| seen.insert("pear"));
//!     scope.spawn(|| seen.insert("apple"));
//! });
//! assert!(seen.iter().eq(["apple", "pear"]));
//! ```
//!
//! # Your code inside a collection
//!
//! No `Ord`, `Hash`, `Eq`, `Clone` or `Drop` can cause undefined behaviour, whatever it does.
//!
//! - If a comparison, hash or clone panics, the panic reaches the caller and the collection stays
//!   usable. Nothing is poisoned or leaked. The call may or may not have taken effect.
//! - If comparisons or hashes are inconsistent, answers are unspecified, but every call returns.
//! - They may use any collection, except the same [`CoarseList`], [`FineList`] or
//!   [`StripedHashSet`]: those three compare under their locks. Two of them whose comparisons use
//!   each other can deadlock, as any two locks can.
//! - A removed element may be dropped later, on another thread: see [`reclaim`].
//! - Dropping a collection drops all that it still holds, without recursion. If destructors
//!   panic, the rest still run, and the first panic is then resumed. But a map's key and its
//!   value are dropped as a pair is: if both panic, the process aborts.
//!
//! Everything here works from a thread-local's destructor.

mod backoff;
pub mod casn;
mod epoch;
mod list;
mod lock;
mod map;
pub(crate) mod michael_scott; // Exported from `queue`.
mod pointer;
pub mod reclaim;
mod set;
mod skip_list;
mod stack;
mod striped;

pub use backoff::Backoff;
pub use list::{
    BacklinkList, CoarseList, FineList, HarrisList, LazyList, MichaelList, OptimisticList,
};
pub use map::OpenHashMap;
pub use set::Set;
pub use skip_list::SkipList;
pub use stack::{EliminationStack, TreiberStack};
pub use striped::StripedHashSet;

/// Implements a `Debug` that shows no contents, and so asks nothing of the type's parameters.
macro_rules! opaque_debug {
    ($name:ident $(<$($param:ident),*>)?) => {
        impl$(<$($param),*>)? std::fmt::Debug for $name$(<$($param),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
use opaque_debug;
