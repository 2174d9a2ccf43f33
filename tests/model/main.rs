//! The queues and channels of a normal build, against their sequential models.

#![cfg(not(segchan_loom))]

#[path = "../common/linearize.rs"]
mod linearize;
#[path = "../common/scenario/mod.rs"]
mod scenario;
#[path = "../common/seeds.rs"]
mod seeds;
#[path = "../common/task.rs"]
mod task;

mod auto_traits;
mod checker;
mod polled;
mod soak;
mod strictness;
mod threads;
