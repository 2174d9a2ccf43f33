//! Channels from a `Builder`, resizing, and monitors.

#![cfg(not(any(segchan_loom, segchan_shuttle)))]

#[path = "../common/allocator.rs"]
mod allocator;
#[allow(
    dead_code,
    unused_imports,
    reason = "it also serves the tests of plain channels"
)]
#[path = "../channel/harness.rs"]
mod harness;
#[path = "../common/task.rs"]
mod task;

#[cfg(feature = "compat")]
mod drop_ins;
mod due;
mod memory;
#[cfg(feature = "metrics")]
mod metrics;
mod monitor;
mod options;
mod preallocate;
mod priority;
mod resize;
mod support;
mod user_code;
mod verbs;
mod weights;
