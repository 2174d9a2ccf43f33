//! Every interleaving, up to a number of preemptions, of small uses of the shipped code.
//!
//! Run with `.ci/loom`. Under `--cfg segchan_loom` the crate is built on loom's atomics, cells and
//! threads, with segments of a cell or two and no spinning.

#![cfg(segchan_loom)]

#[path = "../common/allocator.rs"]
mod allocator;
#[path = "../common/linearize.rs"]
mod linearize;
#[path = "../common/scenario/mod.rs"]
mod scenario;
#[path = "../../src/sys/mod.rs"]
mod sys;
#[path = "../common/task.rs"]
mod task;

mod broadcast;
mod channel;
#[cfg(feature = "collections")]
mod collections;
mod facade;
#[cfg(feature = "compat")]
mod futures_channel;
mod oneshot;
#[cfg(feature = "compat")]
mod pending_sends;
mod queue;
#[cfg(feature = "sync")]
mod sync;
#[cfg(all(feature = "compat", feature = "tokio"))]
mod tokio_senders;
#[cfg(feature = "compat")]
mod two_phase;
mod watch;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Runs `model` under every schedule that has at most `preemptions` forced switches of thread.
///
/// loom passes a model silently when a limit on time or permutations cuts it off, so those limits
/// are cleared whatever the environment says. `LOOM_MAX_PREEMPTIONS` replaces the bound.
pub fn explore(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_duration = None;
    builder.max_permutations = None;
    // Exceeding this one fails the model: it catches a loop that never ends.
    builder.max_branches = 10_000;

    let schedules = Arc::new(AtomicU64::new(0));
    let counter = schedules.clone();
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        model();
    });
    println!("{schedules:?} schedules");
}
