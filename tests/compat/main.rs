//! The drop-in modules, each side by side with its namesake.

#![cfg(not(any(segchan_loom, segchan_shuttle)))]

mod driver;
mod executor;
#[path = "../common/task.rs"]
mod task;

mod async_channel;
mod crossbeam_channel;
mod flume;
mod futures_channel;
mod readiness;
mod std_mpsc;
#[cfg(feature = "tokio")]
mod tokio_mpsc;
