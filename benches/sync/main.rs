//! The synchronizers beside their peers, under criterion. One iteration is one operation.
//!
//! `cargo bench --features sync --bench sync [-- FILTER]`

#[path = "../common/mod.rs"]
mod common;
mod load;
mod locks;
mod signals;

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use criterion::Criterion;
use segchan::sync::{ShardedCounter, spin};

use load::{THREAD_LOADS, bench, on_threads, work};

fn counters(criterion: &mut Criterion) {
    let group = &mut common::group(criterion, "counter");
    for &load in THREAD_LOADS {
        bench(group, "segchan", load, |load, total| {
            let counter = ShardedCounter::new();
            let time = on_threads(load, total, |_| counter.add(1));
            assert_eq!(counter.sum(), total);
            time
        });
        bench(group, "one-atomic", load, |load, total| {
            let counter = AtomicU64::new(0);
            let time = on_threads(load, total, |_| _ = counter.fetch_add(1, Relaxed));
            assert_eq!(counter.into_inner(), total);
            time
        });
    }
}

fn spin_locks(criterion: &mut Criterion) {
    macro_rules! measure {
        ($lock:ident) => {
            |load, total| {
                let lock = spin::$lock::new(0);
                let time = on_threads(load, total, |_| {
                    lock.with(|count| *count = black_box(*count) + 1);
                    work(load);
                });
                assert_eq!(lock.into_inner(), total);
                time
            }
        };
    }
    let group = &mut common::group(criterion, "spin-locks");
    for &load in THREAD_LOADS {
        bench(group, "tas", load, measure!(TasLock));
        bench(group, "ttas", load, measure!(TtasLock));
        bench(group, "backoff", load, measure!(BackoffLock));
        bench(group, "clh", load, measure!(ClhLock));
        bench(group, "mcs", load, measure!(McsLock));
    }
}

fn main() {
    let mut criterion = common::criterion();
    locks::mutexes(&mut criterion);
    locks::semaphores(&mut criterion);
    locks::rw_locks(&mut criterion);
    signals::wait_queues(&mut criterion);
    counters(&mut criterion);
    spin_locks(&mut criterion);
    criterion.final_summary();
}
