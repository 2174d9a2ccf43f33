//! What the crate needs from the platform: atomics, cells, threads and the time.
//!
//! Everything that threads share is built from these names. They are std's in a normal build,
//! loom's under `--cfg segchan_loom` and shuttle's under `--cfg segchan_shuttle`, so the checkers
//! run the code that ships. The cfgs have names of their own because `--cfg loom` would switch
//! tokio's internals too.

// Each feature uses a different part of the facade.
#![cfg_attr(
    any(
        segchan_loom,
        segchan_shuttle,
        not(all(feature = "sync", feature = "collections"))
    ),
    allow(dead_code, unused_imports, unused_macros)
)]

#[cfg(any(segchan_loom, segchan_shuttle))]
#[path = "model/mod.rs"]
mod imp;
#[cfg(not(any(segchan_loom, segchan_shuttle)))]
#[path = "native.rs"]
mod imp;

pub(crate) use imp::*;

/// std's atomics, also under a model checker. Name std's `AtomicU64` only through here.
pub(crate) mod std_atomic {
    pub(crate) use std::sync::atomic::*;

    /// The compiler reports nothing further about a type that contains an error, so this error is the only
    /// one. The array puts it into a type, and the tuple hides the array's methods.
    #[cfg(not(target_has_atomic = "64"))]
    pub(crate) type AtomicU64 =
        ([(); compile_error!("segchan needs a target with 64-bit atomics")],);
}

/// Whether a model checker runs this build. Spins and segments shrink to keep its models small.
pub(crate) const MODEL: bool = cfg!(any(segchan_loom, segchan_shuttle));
