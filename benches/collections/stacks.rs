//! The stacks and two-word compare-and-swap, each beside a lock. All threads use the same object.

use std::sync::Mutex;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use criterion::{BenchmarkId, Criterion};
use segchan::collections::casn::{Word, casn};
use segchan::collections::{EliminationStack, TreiberStack};

use crate::common::{self, Group};
use crate::{THREAD_COUNTS, time_threads};

/// One iteration is one call of `step`. Its results must add up to zero over all threads.
fn bench<O: Default + Sync>(
    group: &mut Group<'_>,
    name: &str,
    threads: usize,
    step: impl Fn(&O, i64) -> i64 + Sync,
) {
    let id = BenchmarkId::new(name, format!("threads-{threads}"));
    group.bench_function(id, |bencher| {
        bencher.iter_custom(|steps| {
            let (object, total) = (O::default(), AtomicI64::new(0));
            let time = time_threads(threads, |index| {
                let values = (index as i64..steps as i64).step_by(threads);
                total.fetch_add(values.map(|value| step(&object, value)).sum(), Relaxed);
            });
            assert_eq!(total.into_inner(), 0);
            time
        });
    });
}

/// A step is a push and a pop.
pub fn stacks(criterion: &mut Criterion) {
    let group = &mut common::group(criterion, "stacks");
    for threads in THREAD_COUNTS {
        bench(
            group,
            "TreiberStack",
            threads,
            |stack: &TreiberStack<_>, value| {
                stack.push(value);
                value - stack.pop().unwrap()
            },
        );
        bench(
            group,
            "EliminationStack",
            threads,
            |stack: &EliminationStack<_>, value| {
                stack.push(value);
                value - stack.pop().unwrap()
            },
        );
        bench(
            group,
            "Mutex<Vec>",
            threads,
            |stack: &Mutex<Vec<_>>, value| {
                stack.lock().unwrap().push(value);
                value - stack.lock().unwrap().pop().unwrap()
            },
        );
    }
}

/// A step increments two words at once, and gives their difference.
pub fn two_words(criterion: &mut Criterion) {
    let group = &mut common::group(criterion, "two-words");
    for threads in THREAD_COUNTS {
        bench(group, "casn", threads, |[a, b]: &[Word; 2], _| {
            loop {
                let (x, y) = (a.load(), b.load());
                if casn(&[(a, x, x + 1), (b, y, y + 1)]) {
                    return i64::from(x) - i64::from(y);
                }
            }
        });
        bench(group, "Mutex", threads, |pair: &Mutex<[i64; 2]>, _| {
            let mut pair = pair.lock().unwrap();
            *pair = pair.map(|word| word + 1);
            pair[0] - pair[1]
        });
    }
}
