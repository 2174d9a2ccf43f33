//! `broadcast` and `watch`.

#![cfg(not(any(segchan_loom, segchan_shuttle)))]

#[path = "../common/seeds.rs"]
mod seeds;
#[path = "../common/task.rs"]
mod task;

mod auto_traits;
mod broadcast;
mod executors;
mod model;
mod peers;
mod select;
mod soak;
mod support;
mod user_code;
mod watch;
