//! The synchronizers, through their public API.

#![cfg(not(any(segchan_loom, segchan_shuttle)))]

#[path = "../common/allocator.rs"]
mod allocator;
#[path = "../common/task.rs"]
mod task;

mod allocation;
mod condition;
mod counter;
mod holder;
mod latch;
mod locks;
mod semaphore;
mod shared_rules;
mod spin;
mod support;
mod wait_queue;
