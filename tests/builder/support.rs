//! A message that carries its own weight, rank and due time, and every combination of options for it.

use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use itertools::iproduct;
use segchan::monitor::{Monitor, Snapshot};
use segchan::{Builder, Receiver, Sender};

pub const CENTURIES: Duration = Duration::from_secs(300 * 365 * 24 * 60 * 60);

pub type Ends = (Sender<Job>, Receiver<Job>);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Job {
    pub id: u32,
    pub weight: u64,
    pub rank: i64,
    pub due: Instant,
}

/// A job that weighs 1, has rank 0 and is due. All such jobs have the same due time.
pub fn job(id: u32) -> Job {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    Job {
        id,
        weight: 1,
        rank: 0,
        due: *ORIGIN,
    }
}

impl Job {
    pub fn weighing(self, weight: u64) -> Self {
        Self { weight, ..self }
    }

    pub fn ranked(self, rank: i64) -> Self {
        Self { rank, ..self }
    }

    pub fn due_at(self, due: Instant) -> Self {
        Self { due, ..self }
    }

    pub fn due_in(self, delay: Duration) -> Self {
        self.due_at(Instant::now() + delay)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bound {
    None,
    Capacity,
    Preallocated,
    Weight,
    /// The capacity is reached first.
    CapacityAndLooseWeight,
    /// The weight limit is reached first.
    WeightAndLooseCapacity,
}

#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub bound: Bound,
    pub is_ranked: bool,
    pub has_due_times: bool,
}

pub fn kinds() -> impl Iterator<Item = Kind> + Clone {
    use Bound::*;
    let bounds = [
        None,
        Capacity,
        Preallocated,
        Weight,
        CapacityAndLooseWeight,
        WeightAndLooseCapacity,
    ];
    iproduct!(bounds, [false, true], [false, true])
        .filter(|&(bound, is_ranked, has_due_times)| {
            bound != Preallocated || !(is_ranked || has_due_times)
        })
        .map(|(bound, is_ranked, has_due_times)| Kind {
            bound,
            is_ranked,
            has_due_times,
        })
}

pub fn bounded_kinds() -> impl Iterator<Item = Kind> + Clone {
    kinds().filter(|kind| kind.bound != Bound::None)
}

impl Kind {
    /// For a channel with room for this many jobs of weight 1, if the kind is bounded.
    pub fn builder(self, room: u32) -> Builder<Job> {
        let (builder, weigh) = (Builder::<Job>::new(), |job: &Job| job.weight);
        let (capacity, limit) = (room as usize, u64::from(room));
        let mut builder = match self.bound {
            Bound::None => builder,
            Bound::Capacity => builder.capacity(capacity),
            Bound::Preallocated => builder.capacity(capacity).preallocate(),
            Bound::Weight => builder.weight_limit(limit, weigh),
            Bound::CapacityAndLooseWeight => {
                builder.capacity(capacity).weight_limit(u64::MAX, weigh)
            }
            Bound::WeightAndLooseCapacity => {
                builder.capacity(usize::MAX).weight_limit(limit, weigh)
            }
        };
        if self.is_ranked {
            builder = builder.priority(|job| job.rank);
        }
        if self.has_due_times {
            builder = builder.due(|job| job.due);
        }
        builder
    }

    pub fn build(self, room: u32) -> Ends {
        self.builder(room).build()
    }

    /// A channel that holds the jobs `0..room`.
    pub fn full(self, room: u32) -> Ends {
        let (tx, rx) = self.build(room);
        (0..room).for_each(|id| tx.offer(job(id)).unwrap());
        (tx, rx)
    }

    pub fn is_bounded_by_weight(self) -> bool {
        matches!(self.bound, Bound::Weight | Bound::WeightAndLooseCapacity)
    }

    /// Changes the bound that is reached first.
    pub fn resize(self, rx: &Receiver<Job>, room: u32) {
        match self.is_bounded_by_weight() {
            true => rx.set_weight_limit(room.into()).unwrap(),
            false => rx.set_capacity(room as usize).unwrap(),
        }
    }
}

pub fn weighted(limit: u64) -> Ends {
    Builder::<Job>::new()
        .weight_limit(limit, |job| job.weight)
        .build()
}

pub fn delayed() -> Ends {
    Builder::<Job>::new().due(|job| job.due).build()
}

/// Receives all that is ready.
pub fn ids(rx: &Receiver<Job>) -> Vec<u32> {
    rx.try_iter().map(|job| job.id).collect()
}

pub fn snapshot<T: Send + 'static>(rx: &Receiver<T>) -> Snapshot {
    rx.monitor().snapshot().unwrap()
}

pub fn wait_until(monitor: &Monitor, holds: impl Fn(&Snapshot) -> bool) {
    let start = Instant::now();
    while !holds(&monitor.snapshot().unwrap()) {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "stuck at {monitor:?}"
        );
        thread::yield_now();
    }
}
