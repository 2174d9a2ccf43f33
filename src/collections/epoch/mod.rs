//! Epoch-based reclamation, for the linked queue and the collections.
//!
//! The contract is one sentence: memory given to [`Guard::retire`] is freed only after every guard
//! that existed at that moment has been dropped. So a pointer read from a shared structure under
//! a guard stays valid, and is not reused, for as long as that guard lives.
//!
//! crossbeam-epoch keeps the contract in a normal build. Under a model checker the least forgiving
//! scheme that still keeps it takes its place (see `model.rs`).
//!
//! [`pin`], [`flush`], [`keep_up`] and the drop of a guard may run the destructors of anything
//! retired earlier, by any thread. Under a lock, do none of these without a [`Postponed`]. `retire`
//! runs none.

mod garbage;
#[cfg(any(segchan_loom, segchan_shuttle))]
#[path = "model.rs"]
mod imp;
#[cfg(not(any(segchan_loom, segchan_shuttle)))]
#[path = "native.rs"]
mod imp;

pub(crate) use garbage::{Allocation, Garbage, Postponed, drop_each};
pub(crate) use imp::{Guard, flush, keep_up, pin};
