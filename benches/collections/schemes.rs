//! Michael's list and the lazy list, under each reclamation scheme and back-off.
//!
//! In one iteration, 3,200 keys in random order are shared out. Each thread inserts its share, and
//! once all have, removes it. Without that barrier, threads that take turns on a core would see a
//! shorter list.

use std::sync::Barrier;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion};
use segchan::collections::reclaim::*;
use segchan::collections::{Backoff, LazyList, MichaelList, Set};

use crate::{common, shuffled, time_threads};

const KEYS: u64 = 3_200;

/// The number of threads, and their back-off with its name.
const SETTINGS: [(usize, &str, Backoff); 9] = [
    (1, "none", Backoff::None),
    (2, "none", Backoff::None),
    (4, "none", Backoff::None),
    (8, "none", Backoff::None),
    (8, "1-to-64", Backoff::Exponential { min: 1, max: 64 }),
    (8, "16-to-1024", Backoff::Exponential { min: 16, max: 1024 }),
    (8, "1us", Backoff::Delay(Duration::from_micros(1))),
    (8, "5us", Backoff::Delay(Duration::from_micros(5))),
    (8, "10us", Backoff::Delay(Duration::from_micros(10))),
];

fn fill_and_empty(list: impl Set<u64> + Sync, threads: usize) -> Duration {
    let (keys, full) = (shuffled(KEYS), Barrier::new(threads));
    let time = time_threads(threads, |index| {
        let share = || keys.iter().skip(index).step_by(threads);
        let inserted = share().filter(|&&key| list.insert(key)).count();
        full.wait();
        let removed = share().filter(|key| list.remove(key)).count();
        assert_eq!([inserted, removed], [share().len(); 2]);
    });
    assert_eq!(list.iter().count(), 0);
    time
}

pub fn lists(criterion: &mut Criterion) {
    let mut group = common::group(criterion, "schemes");
    for (threads, backoff_name, backoff) in SETTINGS {
        let setting = format!("threads-{threads}/backoff-{backoff_name}");
        macro_rules! bench {
            ($list:ident: $($scheme:ident)*) => {$(
                let name = concat!(stringify!($list), "/", stringify!($scheme));
                group.bench_function(BenchmarkId::new(name, &setting), |bencher| {
                    let run = |_| fill_and_empty($list::<_, $scheme>::with_backoff(backoff), threads);
                    bencher.iter_custom(|iterations| (0..iterations).map(run).sum());
                });
            )*};
        }
        bench!(MichaelList: Epoch Hazard DynamicHazard RcuInstant RcuBuffered RcuThreaded);
        bench!(LazyList: Epoch Hazard DynamicHazard RcuInstant RcuBuffered RcuThreaded);
    }
}
