//! The collections beside each other and beside their peers, under criterion.
//!
//! `cargo bench --features collections --bench collections [-- FILTER]`. The filter `memory` prints
//! a table of heap use instead.

#[allow(dead_code, reason = "only live bytes are reported here")]
#[path = "../compare/allocator.rs"]
mod allocator;
#[path = "../common/mod.rs"]
mod common;
mod map;
mod memory;
mod peers;
mod schemes;
mod sets;
mod stacks;

use std::time::Duration;

const THREAD_COUNTS: [usize; 3] = [1, 2, 4];

/// As [`common::time_threads`], with the threads left where the scheduler puts them.
fn time_threads(threads: usize, work: impl Fn(usize) + Sync) -> Duration {
    common::time_threads(threads, |_| (), work)
}

/// The numbers below `count`, in the same random order in every run.
fn shuffled(count: u64) -> Vec<u64> {
    let mut keys: Vec<_> = (0..count).collect();
    fastrand::Rng::with_seed(count).shuffle(&mut keys);
    keys
}

fn main() {
    if std::env::args().any(|argument| argument == "memory") {
        return memory::print_table();
    }
    let mut criterion = common::criterion();
    sets::small(&mut criterion);
    sets::large(&mut criterion);
    map::reads(&mut criterion);
    schemes::lists(&mut criterion);
    stacks::stacks(&mut criterion);
    stacks::two_words(&mut criterion);
    criterion.final_summary();
}
