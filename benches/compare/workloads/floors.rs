//! Lower bounds: the cost of the instructions and wake-ups that any channel needs.

use std::hint::{black_box, spin_loop};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use futures::task::AtomicWaker;

use super::Reading;
use super::workers::Workers;
use crate::cell::{Cell, Floor, Workload};
use crate::machine;

/// Ends a stream of ids, none of which is 0 or this.
const END: u64 = u64::MAX;

fn unless_end(id: u64) -> Option<u64> {
    (id != END).then_some(id)
}

pub fn measure(cell: &Cell, length: Duration) -> Reading {
    let Workload::Floor(floor) = cell.workload else {
        unreachable!("not a floor cell")
    };
    match floor {
        Floor::LockedInstruction => {
            let counter = AtomicUsize::new(0);
            let counter = black_box(&counter);
            repeat(length, || _ = black_box(counter.fetch_add(1, SeqCst)))
        }
        Floor::Pause => repeat(length, spin_loop),
        Floor::CacheLineRoundTrip => machine::cache_line_round_trip().expect("two cores").into(),
        Floor::FutexRoundTrip => futex_round_trip(cell, length),
        Floor::TokioWakeRoundTrip => tokio_wake_round_trip(cell, length),
        Floor::SpscRing => spsc_ring(cell, length),
    }
}

fn repeat(length: Duration, operation: impl Fn()) -> Reading {
    const BURST: u32 = 10_000;
    let (start, mut count) = (Instant::now(), 0.0);
    while start.elapsed() < length {
        (0..BURST).for_each(|_| operation());
        count += f64::from(BURST);
    }
    (start.elapsed().as_nanos() as f64 / count).into()
}

/// Holds one id, or 0, for a sleeping reader. Accesses are relaxed, since the id guards no other
/// data and the wake-up orders the store before the reader's next load.
#[derive(Default)]
struct Mailbox {
    id: AtomicU64,
    thread: OnceLock<thread::Thread>,
    task: AtomicWaker,
}

impl Mailbox {
    fn collect(&self) -> Option<u64> {
        Some(self.id.swap(0, Relaxed)).filter(|&id| id != 0)
    }

    fn post_to_thread(&self, id: u64) {
        self.id.store(id, Relaxed);
        loop {
            match self.thread.get() {
                Some(reader) => return reader.unpark(),
                None => thread::yield_now(),
            }
        }
    }

    fn park(&self) -> u64 {
        loop {
            match self.collect() {
                Some(id) => return id,
                None => thread::park(),
            }
        }
    }

    fn post_to_task(&self, id: u64) {
        self.id.store(id, Relaxed);
        self.task.wake();
    }

    fn suspend(&self) -> impl Future<Output = u64> {
        std::future::poll_fn(|context| {
            self.task.register(context.waker());
            self.collect()
                .map_or(std::task::Poll::Pending, std::task::Poll::Ready)
        })
    }
}

fn futex_round_trip(cell: &Cell, length: Duration) -> Reading {
    let [ping, pong] = &<[Mailbox; 2]>::default();
    let mut workers = Workers::new(cell);
    workers.thread(|worker| {
        pong.thread.get_or_init(thread::current);
        while let Some(id) = worker.next() {
            ping.post_to_thread(id);
            worker.receive(pong.park());
        }
        ping.post_to_thread(END);
    });
    workers.thread(|_| {
        ping.thread.get_or_init(thread::current);
        while let Some(id) = unless_end(ping.park()) {
            pong.post_to_thread(id);
        }
    });
    workers.measure(length)
}

fn tokio_wake_round_trip(cell: &Cell, length: Duration) -> Reading {
    let client = Arc::<[Mailbox; 2]>::default();
    let server = Arc::clone(&client);
    let mut workers = Workers::new(cell);
    workers.task(|mut worker| async move {
        let [ping, pong] = &*client;
        while let Some(id) = worker.next() {
            ping.post_to_task(id);
            let answer = pong.suspend().await;
            worker.receive(answer);
        }
        ping.post_to_task(END);
        worker
    });
    workers.task(|worker| async move {
        let [ping, pong] = &*server;
        while let Some(id) = unless_end(ping.suspend().await) {
            pong.post_to_task(id);
        }
        worker
    });
    workers.measure(length)
}

/// One producer, one consumer, no locked instruction and no sleeping. Each side releases its own
/// position and acquires the other's, which orders the accesses to the slots.
fn spsc_ring(cell: &Cell, length: Duration) -> Reading {
    const SLOTS: usize = 1024;
    let slots = &[const { AtomicU64::new(0) }; SLOTS];
    let [head, tail] = &<[CachePadded<AtomicUsize>; 2]>::default();
    let ended = &CachePadded::new(AtomicBool::new(false));
    let mut workers = Workers::new(cell);
    workers.thread(|worker| {
        let (mut position, mut limit) = (0, SLOTS);
        while let Some(id) = worker.next() {
            while position == limit {
                spin_loop();
                limit = head.load(Acquire) + SLOTS;
            }
            slots[position % SLOTS].store(id, Relaxed);
            position += 1;
            tail.store(position, Release);
        }
        ended.store(true, Release);
    });
    workers.thread(|worker| {
        let mut position = 0;
        loop {
            let had_ended = ended.load(Acquire);
            let limit = tail.load(Acquire);
            (position..limit).for_each(|at| worker.receive(slots[at % SLOTS].load(Relaxed)));
            position = limit;
            head.store(position, Release);
            if had_ended {
                break;
            }
            spin_loop();
        }
    });
    workers.measure(length)
}
