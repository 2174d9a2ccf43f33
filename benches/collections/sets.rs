//! Every set on two mixes of calls, with keys drawn evenly from a range. One iteration is a whole
//! run of calls on fresh sets, so criterion's throughput is in calls.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use segchan::collections::*;

use crate::peers::{CrossbeamSkipSet, LockedBTreeSet, OurMap, Papaya};
use crate::{THREAD_COUNTS, common, shuffled, time_threads};

/// The inserts and removals among every ten calls. The rest are searches.
#[derive(Clone, Copy)]
struct Mix {
    inserts: u8,
    removals: u8,
}

const MIXES: [(&str, Mix); 2] = [
    (
        "9:1",
        Mix {
            inserts: 9,
            removals: 0,
        },
    ),
    (
        "2:7:1",
        Mix {
            inserts: 2,
            removals: 1,
        },
    ),
];

/// Small sets repeat their workload until a run has this many calls.
const MIN_CALLS: u64 = 16_384;

/// A set's name, and how to time a run on it: for a mix, a number of threads and a number of keys.
type Competitor = (&'static str, fn(Mix, usize, u64) -> Duration);

/// Each set takes as many calls as there are keys. A set that only grows starts empty. The other
/// starts two thirds full, where its mix keeps it.
fn run<S: Set<u64> + Default + Sync>(mix: Mix, threads: usize, key_count: u64) -> Duration {
    let keys = shuffled(key_count);
    let present = if mix.removals > 0 {
        keys.len() * 2 / 3
    } else {
        0
    };
    let filled = |_| {
        let set = S::default();
        keys[..present].iter().for_each(|&key| _ = set.insert(key));
        set
    };
    let sets: Vec<_> = (0..MIN_CALLS.div_ceil(key_count)).map(filled).collect();
    let time = time_threads(threads, |id| {
        let mut rng = fastrand::Rng::with_seed(id as u64);
        for set in &sets {
            for _ in 0..keys.len() / threads {
                let (key, call) = (rng.u64(..key_count), rng.u8(..10));
                black_box(if call < mix.inserts {
                    set.insert(key)
                } else if call < mix.inserts + mix.removals {
                    set.remove(&key)
                } else {
                    set.contains(&key)
                });
            }
        }
    });
    let fullness = sets[0].iter().count() as f64 / key_count as f64;
    assert!(
        (0.5..0.75).contains(&fullness),
        "both mixes end some 60% full"
    );
    time
}

const SCALABLE: [Competitor; 6] = [
    ("Mutex<BTreeSet>", run::<LockedBTreeSet>),
    ("SkipList", run::<SkipList<_>>),
    ("crossbeam-skiplist", run::<CrossbeamSkipSet>),
    ("StripedHashSet", run::<StripedHashSet<_>>),
    ("OpenHashMap", run::<OurMap>),
    ("papaya", run::<Papaya>),
];

const LISTS: [Competitor; 7] = [
    ("CoarseList", run::<CoarseList<_>>),
    ("FineList", run::<FineList<_>>),
    ("OptimisticList", run::<OptimisticList<_>>),
    ("LazyList", run::<LazyList<_>>),
    ("HarrisList", run::<HarrisList<_>>),
    ("MichaelList", run::<MichaelList<_>>),
    ("BacklinkList", run::<BacklinkList<_>>),
];

fn compare(criterion: &mut Criterion, name: &str, key_count: u64, competitors: &[Competitor]) {
    let mut group = common::group(criterion, name);
    group.throughput(Throughput::Elements(key_count.max(MIN_CALLS)));
    for (mix_name, mix) in MIXES {
        for threads in THREAD_COUNTS {
            for &(name, run) in competitors {
                let id = BenchmarkId::new(name, format!("{mix_name}/threads-{threads}"));
                group.bench_function(id, |bencher| {
                    bencher
                        .iter_custom(|runs| (0..runs).map(|_| run(mix, threads, key_count)).sum());
                });
            }
        }
    }
}

pub fn small(criterion: &mut Criterion) {
    compare(
        criterion,
        "small-sets",
        1_024,
        &[&SCALABLE[..], &LISTS].concat(),
    );
}

pub fn large(criterion: &mut Criterion) {
    compare(criterion, "large-sets", 131_072, &SCALABLE);
}
