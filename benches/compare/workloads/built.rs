//! Workloads for channels with priorities, weights or due times.

use std::time::{Duration, Instant};

use super::workers::Workers;
use super::{Reading, Run};
use crate::adapters::built::{
    AsyncPriorityChannel, Delays, LockedDelayHeap, LockedHeap, Segchan, Tasks, Threads,
    TokioWithPermits, scatter,
};
use crate::cell::{Built, Caller, Cell, Workload};

pub fn for_built(competitor: &str, kind: Built) -> Option<Run> {
    Some(match (kind, competitor) {
        (Built::PriorityFlow(Caller::Threads), "segchan") => between_threads::<Segchan<false>>,
        (Built::PriorityFlow(Caller::Threads), "locked-heap") => between_threads::<LockedHeap>,
        (Built::PriorityFlow(Caller::Tasks), "segchan") => between_tasks::<Segchan<false>>,
        (Built::PriorityFlow(Caller::Tasks), "locked-heap") => between_tasks::<LockedHeap>,
        (Built::PriorityFlow(Caller::Tasks), "async-priority-channel") => {
            between_tasks::<AsyncPriorityChannel>
        }
        (Built::WeightedFlow, "segchan") => between_tasks::<Segchan<true>>,
        (Built::WeightedFlow, "tokio") => between_tasks::<TokioWithPermits>,
        (Built::FillRanked, "segchan") => fill_ranked::<Segchan<false>>,
        (Built::FillRanked, "locked-heap") => fill_ranked::<LockedHeap>,
        (Built::FillDue { .. }, "segchan") => fill_due::<segchan::BlockingQueue<(Instant, u64)>>,
        (Built::FillDue { .. }, "locked-heap") => fill_due::<LockedDelayHeap>,
        _ => return None,
    })
}

fn capacity(cell: &Cell) -> usize {
    cell.capacity.expect("every cell of these groups has one")
}

fn between_threads<C: Threads>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, rx) = C::open(capacity(cell));
    for rx in std::iter::repeat_n(rx, cell.consumers) {
        workers.thread(move |worker| {
            while let Some(id) = C::take(&rx) {
                worker.receive(id);
            }
        });
    }
    for tx in std::iter::repeat_n(tx, cell.producers) {
        workers.thread(move |worker| {
            while let Some(id) = worker.next() {
                C::put(&tx, id);
            }
        });
    }
    workers.measure(length)
}

fn between_tasks<C: Tasks>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, receivers) = C::open(capacity(cell), cell.consumers);
    for mut rx in receivers {
        workers.task(|mut worker| async move {
            while let Some(id) = C::recv(&mut rx).await {
                worker.receive(id);
            }
            worker
        });
    }
    for tx in std::iter::repeat_n(tx, cell.producers) {
        workers.task(|mut worker| async move {
            while let Some(id) = worker.next() {
                C::send(&tx, id).await;
            }
            worker
        });
    }
    workers.measure(length)
}

/// One thread fills the channel to its capacity and drains it, at least once.
fn fill_ranked<C: Threads>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, messages) = (Workers::new(cell), capacity(cell));
    let (tx, rx) = C::open(messages);
    workers.thread(move |worker| {
        while let Some(first) = worker.next() {
            C::put(&tx, first);
            (1..messages).for_each(|_| C::put(&tx, worker.new_id()));
            (0..messages).for_each(|_| worker.receive(C::take(&rx).expect("a message")));
        }
    });
    workers.measure(length)
}

/// The same with messages that have all fallen due within the last second.
fn fill_due<Q: Delays>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, messages) = (Workers::new(cell), capacity(cell) as u64);
    let shuffled = cell.workload == Workload::Built(Built::FillDue { shuffled: true });
    let (queue, start) = (Q::open(), Instant::now() - Duration::from_secs(1));
    let due = move |id| {
        start
            + Duration::from_nanos(if shuffled {
                scatter(id) / 8
            } else {
                (id - 1) % messages
            })
    };
    workers.thread(move |worker| {
        while let Some(first) = worker.next() {
            let ids = std::iter::once(first).chain((1..messages).map(|_| worker.new_id()));
            ids.for_each(|id| queue.offer(due(id), id));
            (0..messages)
                .for_each(|_| worker.receive(queue.poll().expect("a message that is due")));
        }
    });
    workers.measure(length)
}
