//! Acquire, touch shared data, release.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use criterion::Criterion;
use futures::executor::block_on;
use segchan::sync::{Mutex, RwLock, Semaphore};
use tokio::task::yield_now;

use crate::common;
use crate::load::Load::{Threads, YieldingTasks};
use crate::load::{ALL_LOADS, Measure, bench, on_tasks, on_threads, work};

const PERMITS: usize = 2;
const WRITE_EVERY: u64 = 10;

/// Increments in two steps, so the count comes out right only under mutual exclusion.
#[inline]
fn touch(data: &AtomicU64) {
    data.store(black_box(data.load(Relaxed)) + 1, Relaxed);
}

/// A lock's `Measure`. `exclusive` says whether it admits one caller at a time. The expressions give
/// a guard, first to a thread and then to a task. Where each has two, the second is used once in
/// `WRITE_EVERY` operations.
macro_rules! measure {
    ($new:expr, exclusive: $exclusive:expr, |$lock:ident| $($blocking:expr),+; $($suspending:expr),*) => {
        |load, total| {
            let shared = Arc::new(($new, AtomicU64::new(0)));
            let time = match load {
                Threads(_) => on_threads(load, total, |_turn| {
                    let ($lock, data) = &*shared;
                    holding!(_turn, $($blocking),+; touch(data));
                    work(load);
                }),
                _ => on_tasks(load, total, |operations| {
                    let shared = shared.clone();
                    async move {
                        let ($lock, data) = &*shared;
                        for _turn in operations.claim() {
                            holding!(_turn, $($suspending),*; {
                                touch(data);
                                if matches!(load, YieldingTasks(_)) {
                                    yield_now().await;
                                }
                            });
                            work(load);
                        }
                    }
                }),
            };
            assert!(!$exclusive || shared.1.load(Relaxed) == total);
            time
        }
    };
}

macro_rules! holding {
    ($turn:ident, $guard:expr; $section:expr) => {{
        let _guard = $guard;
        $section
    }};
    ($turn:ident, $usually:expr, $seldom:expr; $section:expr) => {
        if $turn % WRITE_EVERY == 0 {
            holding!($turn, $seldom; $section)
        } else {
            holding!($turn, $usually; $section)
        }
    };
}

pub fn mutexes(criterion: &mut Criterion) {
    let ours: Measure = measure!(Mutex::new(()), exclusive: true,
        |m| m.lock_blocking(); m.lock().await);
    let tokio: Measure = measure!(tokio::sync::Mutex::new(()), exclusive: true,
        |m| m.blocking_lock(); m.lock().await);
    let async_lock: Measure = measure!(async_lock::Mutex::new(()), exclusive: true,
        |m| m.lock_blocking(); m.lock().await);
    let parking_lot: Measure = measure!(parking_lot::Mutex::new(()), exclusive: true,
        |m| m.lock(); m);
    compare_locks(criterion, "mutex", [ours, tokio, async_lock, parking_lot]);
}

pub fn rw_locks(criterion: &mut Criterion) {
    let ours: Measure = measure!(RwLock::new(()), exclusive: false,
        |l| l.read_blocking(), l.write_blocking(); l.read().await, l.write().await);
    let tokio: Measure = measure!(tokio::sync::RwLock::new(()), exclusive: false,
        |l| l.blocking_read(), l.blocking_write(); l.read().await, l.write().await);
    let async_lock: Measure = measure!(async_lock::RwLock::new(()), exclusive: false,
        |l| l.read_blocking(), l.write_blocking(); l.read().await, l.write().await);
    let parking_lot: Measure = measure!(parking_lot::RwLock::new(()), exclusive: false,
        |l| l.read(), l.write(); l);
    compare_locks(criterion, "rwlock", [ours, tokio, async_lock, parking_lot]);
}

fn compare_locks(criterion: &mut Criterion, name: &str, competitors: [Measure; 4]) {
    let [ours, tokio, async_lock, parking_lot] = competitors;
    let group = &mut common::group(criterion, name);
    for &load in ALL_LOADS {
        bench(group, "segchan", load, ours);
        bench(group, "tokio", load, tokio);
        bench(group, "async-lock", load, async_lock);
        // parking_lot has no async API.
        if matches!(load, Threads(_)) {
            bench(group, "parking_lot", load, parking_lot);
        }
    }
}

pub fn semaphores(criterion: &mut Criterion) {
    let ours: Measure = measure!(Semaphore::new(PERMITS), exclusive: false,
        |s| s.acquire_blocking(1); s.acquire(1).await);
    let ours_fair: Measure = measure!(Semaphore::new_fair(PERMITS), exclusive: false,
        |s| s.acquire_blocking(1); s.acquire(1).await);
    let tokio: Measure = measure!(tokio::sync::Semaphore::new(PERMITS), exclusive: false,
        |s| s.try_acquire().unwrap_or_else(|_| block_on(s.acquire()).unwrap()); s.acquire().await);
    let async_lock: Measure = measure!(async_lock::Semaphore::new(PERMITS), exclusive: false,
        |s| s.acquire_blocking(); s.acquire().await);
    let group = &mut common::group(criterion, "semaphore");
    for &load in ALL_LOADS {
        bench(group, "segchan", load, ours);
        bench(group, "segchan-fair", load, ours_fair);
        bench(group, "tokio", load, tokio);
        bench(group, "async-lock", load, async_lock);
    }
}
