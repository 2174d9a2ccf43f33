//! Every heuristic, with its constants.
//!
//! Each file opens with its rule and ends with a test of it. `docs/performance.md` has what the rules of waiting
//! are worth, measured by switching them off.
//!
//! | File | Decides |
//! |---|---|
//! | [`backoff`] | how long to pause after a lost race, or for a lock |
//! | [`spin`] | how long a waiter spins before it sleeps |
//! | [`yielding`] | whether a spinning thread pauses or yields its core |
//! | [`pace`] | when a side that has caught up with the other pauses |
//! | [`budget`], `overtime` | when a task that is always ready yields to tokio |
//! | [`starvation`] | when a waiter may no longer be overtaken |
//! | [`sizing`], [`log_sizing`] | how large segments are, and how many are kept |
//!
//! Nothing here is needed for memory safety or for the order of messages. So shared state is held in std's
//! atomics, relaxed, where a lost update is harmless and a model checker has nothing to explore.

mod backoff;
mod budget;
mod log_sizing;
#[cfg(all(feature = "tokio", not(segchan_loom)))]
mod overtime;
mod pace;
mod sizing;
mod spin;
mod starvation;
mod yielding;

#[cfg(any(feature = "sync", feature = "collections"))]
pub(crate) use backoff::pause;
pub(crate) use backoff::{Backoff, spin_briefly};
pub(crate) use budget::Budget;
pub(crate) use log_sizing::{LogSizing, MAX_ROOM_DOUBLINGS, PREFETCH_SLOTS};
pub(crate) use pace::Pace;
pub(crate) use sizing::{MAX_CLAIM, RUN_LEN, Size, Sizing, shrunk_capacity};
#[cfg(any(feature = "sync", all(feature = "compat", feature = "tokio")))]
pub(crate) use spin::PAUSES_PER_LOCK_TRY;
pub(crate) use spin::{AdaptiveSpin, PAUSES_PER_LOCKED_STORE_TRY, Spin, ThreadRecord, note_unpark};
pub(crate) use starvation::Starvation;
