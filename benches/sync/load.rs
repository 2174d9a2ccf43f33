//! Threads or tasks that share out the operations that criterion asks for.

use std::hint::black_box;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{fmt, iter};

use criterion::BenchmarkId;
use crossbeam_utils::CachePadded;
use tokio::runtime::{Builder, Runtime};

use crate::common::{Group, time_threads};
use Load::{Tasks, Threads, YieldingTasks};

pub const THREAD_LOADS: &[Load] = &[Threads(1), Threads(2), Threads(8)];
pub const ALL_LOADS: &[Load] = &[
    Threads(1),
    Tasks(1),
    Threads(2),
    Threads(8),
    Tasks(2),
    Tasks(64),
    YieldingTasks(16),
];

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let runtime = Builder::new_multi_thread().worker_threads(2).build();
    runtime.expect("a runtime can be built")
});

/// Who calls, and how many of them.
#[derive(Clone, Copy)]
pub enum Load {
    Threads(usize),
    /// On two tokio workers.
    Tasks(usize),
    /// Tasks that yield to the runtime while they hold the lock.
    YieldingTasks(usize),
}

impl Load {
    fn callers(self) -> usize {
        let (Threads(count) | Tasks(count) | YieldingTasks(count)) = self;
        count
    }
}

impl fmt::Display for Load {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Threads(count) => write!(out, "threads-{count}"),
            Tasks(count) => write!(out, "tasks-{count}"),
            YieldingTasks(count) => write!(out, "yielding-tasks-{count}"),
        }
    }
}

/// Times so many operations under a load.
pub type Measure = fn(Load, u64) -> Duration;

pub fn bench(group: &mut Group<'_>, name: &str, load: Load, measure: Measure) {
    group.bench_function(BenchmarkId::new(name, load), |bencher| {
        bencher.iter_custom(|operations| measure(load, operations));
    });
}

/// What a caller under contention does between two operations: a few dozen cycles on its own data.
#[inline]
pub fn work(load: Load) {
    if load.callers() > 1 {
        (0..32).for_each(|step| _ = black_box(step));
    }
}

/// Numbered operations, which callers claim in chunks. With a fixed share each, the callers that an
/// unfair lock favours would finish early, and the others would then run uncontended.
pub struct Operations {
    /// The first unclaimed number. It guards no other data, so accesses are relaxed.
    next: CachePadded<AtomicU64>,
    total: u64,
    chunk: u64,
}

impl Operations {
    fn new(load: Load, total: u64) -> Self {
        const CHUNKS_PER_CALLER: u64 = 32;
        Self {
            next: CachePadded::default(),
            total,
            chunk: total.div_ceil(CHUNKS_PER_CALLER * load.callers() as u64),
        }
    }

    fn claim_chunk(&self) -> Option<Range<u64>> {
        let start = self.next.fetch_add(self.chunk, Relaxed);
        (start < self.total).then(|| start..self.total.min(start + self.chunk))
    }

    /// The numbers of one caller's operations.
    pub fn claim(&self) -> impl Iterator<Item = u64> {
        iter::from_fn(|| self.claim_chunk()).flatten()
    }
}

/// `operation` is given its number. The threads are pinned to alternate cores, or the scheduler
/// might leave them on one for a whole sample, where they would not contend.
pub fn on_threads(load: Load, total: u64, operation: impl Fn(u64) + Sync) -> Duration {
    let operations = Operations::new(load, total);
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    let pin = |index| {
        if let Some(&core) = cores.iter().cycle().nth(index) {
            core_affinity::set_for_current(core);
        }
    };
    time_threads(load.callers(), pin, |_| {
        operations.claim().for_each(&operation)
    })
}

/// Each task performs the operations that it can claim.
pub fn on_tasks<F>(load: Load, total: u64, task: impl Fn(Arc<Operations>) -> F) -> Duration
where
    F: Future<Output = ()> + Send + 'static,
{
    let (runtime, operations) = (&*RUNTIME, Arc::new(Operations::new(load, total)));
    let start = Instant::now();
    let tasks: Vec<_> = (0..load.callers())
        .map(|_| runtime.spawn(task(operations.clone())))
        .collect();
    tasks
        .into_iter()
        .for_each(|task| runtime.block_on(task).unwrap());
    start.elapsed()
}
