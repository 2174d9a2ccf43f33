//! Reads of the map beside papaya's. Both hash with std's keyed hasher. One iteration is one read.

use std::sync::LazyLock;

use criterion::{BenchmarkId, Criterion};
use segchan::collections::Set;

use crate::common::{self, Group};
use crate::peers::{OurMap, Papaya};
use crate::{THREAD_COUNTS, shuffled, time_threads};

/// Half of the reads find their key.
fn bench<M: Set<u64> + Default + Send + Sync>(
    group: &mut Group<'_>,
    name: &str,
    entries: u64,
    threads: usize,
) {
    let map = LazyLock::new(|| {
        let map = M::default();
        shuffled(entries)
            .into_iter()
            .for_each(|key| _ = map.insert(key * 2));
        map
    });
    let id = BenchmarkId::new(name, format!("entries-{entries}/threads-{threads}"));
    group.bench_function(id, |bencher| {
        let map = &*map;
        bencher.iter_custom(|reads| {
            time_threads(threads, |index| {
                let mut rng = fastrand::Rng::with_seed(index as u64);
                for _ in (index as u64..reads).step_by(threads) {
                    let key = rng.u64(..entries * 2);
                    assert_eq!(map.contains(&key), key % 2 == 0);
                }
            })
        });
    });
}

pub fn reads(criterion: &mut Criterion) {
    let group = &mut common::group(criterion, "map-reads");
    // Our table is nearly as full as it gets at 1,500 entries, and nearly as empty at 200,000.
    for entries in [1_500, 200_000] {
        for threads in THREAD_COUNTS {
            bench::<OurMap>(group, "OpenHashMap", entries, threads);
            bench::<Papaya>(group, "papaya", entries, threads);
        }
    }
}
