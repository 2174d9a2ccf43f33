//! What the `sync` and `collections` benchmarks share: criterion's settings, and timing threads.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};

pub type Group<'a> = BenchmarkGroup<'a, WallTime>;

/// Short runs, because there are hundreds of benchmarks. The command line can lengthen them.
pub fn criterion() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(30))
        .measurement_time(Duration::from_millis(150))
        .sample_size(10)
        .nresamples(2_000)
        .configure_from_args()
}

/// A group whose samples are all equally long. By default the first would be too short for its
/// threads to contend.
pub fn group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    group
}

/// Runs `work(0)` to `work(threads - 1)` at once, each on a thread that first calls `prepare` with
/// the same index. Returns the time from the first start to the last end.
pub fn time_threads(
    threads: usize,
    prepare: impl Fn(usize) + Sync,
    work: impl Fn(usize) + Sync,
) -> Duration {
    let ready = Barrier::new(threads);
    let run = |index| {
        prepare(index);
        ready.wait();
        let start = Instant::now();
        work(index);
        (start, Instant::now())
    };
    let (starts, ends): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let handles: Vec<_> = (0..threads)
            .map(|index| scope.spawn(move || run(index)))
            .collect();
        handles
            .into_iter()
            .map(|handle| handle.join().unwrap())
            .unzip()
    });
    ends.into_iter().max().unwrap() - starts.into_iter().min().unwrap()
}
