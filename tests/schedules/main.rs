//! The shipped code under schedules that the tests choose, for scenarios too long for loom.
//!
//! Run with `.ci/schedules`. Under `--cfg segchan_shuttle` every access to an atomic or a shared
//! cell is a step at which the thread can be stopped. Segments have a cell or two, and positions
//! start just below their wrap.

#![cfg(segchan_shuttle)]

#[path = "../common/allocator.rs"]
mod allocator;
#[path = "../common/linearize.rs"]
mod linearize;
#[path = "../common/scenario/mod.rs"]
mod scenario;
#[path = "../common/seeds.rs"]
mod seeds;
#[path = "../common/task.rs"]
mod task;

mod adversary;
mod built;
mod closing;
mod histories;
mod laps;
mod large_batches;
mod scheduler;
mod select_grants;
mod selects;
mod sends_in_flight;
mod stalled;
mod subject;
