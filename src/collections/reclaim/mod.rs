//! When the memory of a removed element is freed.
//!
//! A thread that unlinks a node cannot free it, because others may be reading it. It *retires* the
//! node, and a scheme frees it once nobody can be. [`LazyList`](super::LazyList) and
//! [`MichaelList`](super::MichaelList) take the scheme as a parameter. The other collections that
//! need one use [`Epoch`].
//!
//! | Scheme | A reader pays | A stalled reader holds back | Elements are dropped |
//! |---|---|---|---|
//! | [`Epoch`] | a fence per call | all garbage in the process | later, on any thread that uses epochs |
//! | [`Hazard`], [`DynamicHazard`] | a fence per node | four nodes (`Hazard`: with up to 32 calls at once) | in every 64th removal |
//! | [`RcuInstant`] | two locked instructions and a fence per call | its list's garbage | before the unlinking call returns |
//! | [`RcuBuffered`] | the same | the same | in every 256th removal |
//! | [`RcuThreaded`] | the same | the same | on the list's own thread |
//!
//! ```
//! use segchan::collections::{LazyList, Set, reclaim::RcuInstant};
//! use std::sync::Arc;
//!
//! let list = LazyList::<_, RcuInstant>::default();
//! let name = Arc::new("ada");
//! list.insert(name.clone());
//! list.remove(&name);
//! assert_eq!(Arc::strong_count(&name), 1);
//! ```
//!
//! # Destructors
//!
//! A removed element's destructor runs under none of the collection's locks, and may use any
//! collection, its own included. If it panics, the panic hook reports that and the call in which
//! it happened to run goes on. As that may be anybody's call, a destructor must not wait for a
//! lock that some thread holds while it uses a collection or a
//! [`MichaelScottQueue`](crate::queue::MichaelScottQueue).
//!
//! [`Epoch`] shares its collector with every other user of crossbeam-epoch in the process, such as
//! rayon. So its destructors may also run inside those crates' calls, or as a thread exits.
//!
//! No scheme waits without limit for a reader, so no reader can deadlock one. Every scheme but
//! `Epoch` belongs to one list, and frees what is left when the list is dropped.

mod epoch;
mod grace;
mod hazard;
mod rcu;
mod retire_list;
mod scheme;

pub use epoch::Epoch;
pub use hazard::{DynamicHazard, Hazard};
pub use rcu::{RcuBuffered, RcuInstant, RcuThreaded};

pub(super) use scheme::{Protect, SLOTS};

/// One of this module's schemes. It is sealed, because the lists' memory safety rests on it.
#[expect(private_bounds, reason = "that is the seal")]
pub trait Reclaim: scheme::Scheme + Default + Send + Sync + 'static {}
