//! Workloads whose callers are all threads.

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Duration;

use super::Reading;
use super::message::Message;
use super::worker::sender_of;
use super::workers::Workers;
use crate::adapters::{BATCH, Blocking};
use crate::cell::Cell;

pub fn producer<C: Blocking, T: Message>(workers: &mut Workers<'_>, tx: C::Tx<T>) {
    workers.thread(move |worker| {
        loop {
            if worker.needs_credit() {
                worker.block_for_credit();
            }
            let Some(id) = worker.next() else { break };
            C::put(&tx, T::new(id));
        }
    });
}

pub fn consumer<C: Blocking, T: Message>(workers: &mut Workers<'_>, mut rx: C::Rx<T>) {
    workers.thread(move |worker| {
        while let Some(message) = C::take(&mut rx) {
            worker.consume(message.id());
        }
    });
}

pub fn flow<C: Blocking, T: Message>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, rx) = C::open::<T>(cell.capacity);
    for _ in 1..cell.consumers {
        consumer::<C, T>(&mut workers, C::share(&rx));
    }
    consumer::<C, T>(&mut workers, rx);
    for tx in std::iter::repeat_n(tx, cell.producers) {
        producer::<C, T>(&mut workers, tx);
    }
    workers.measure(length)
}

pub fn batches<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, mut rx) = C::open(cell.capacity);
    workers.thread(move |worker| {
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            C::take_batch(&mut rx, &mut batch);
            if batch.is_empty() {
                break;
            }
            batch.drain(..).for_each(|id| worker.consume(id));
        }
    });
    workers.thread(move |worker| {
        let mut batch = VecDeque::with_capacity(BATCH);
        while worker.is_running() {
            if worker.needs_credit() {
                worker.block_for_credit();
            }
            batch.extend((0..BATCH).map(|_| worker.new_id()));
            C::put_batch(&tx, &mut batch);
        }
    });
    workers.measure(length)
}

pub fn pipeline<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (first_tx, mut first_rx) = C::open::<u64>(cell.capacity);
    let (second_tx, second_rx) = C::open(cell.capacity);
    consumer::<C, u64>(&mut workers, second_rx);
    workers.thread(move |worker| {
        while let Some(id) = C::take(&mut first_rx) {
            worker.work(id);
            C::put(&second_tx, id);
        }
    });
    producer::<C, u64>(&mut workers, first_tx);
    workers.measure(length)
}

pub fn ping_pong<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (ping_tx, mut ping_rx) = C::open::<u64>(cell.capacity);
    let mut clients = Vec::new();
    for ping_tx in std::iter::repeat_n(ping_tx, cell.producers) {
        let (pong_tx, mut pong_rx) = C::open(cell.capacity);
        clients.push(pong_tx);
        workers.thread(move |worker| {
            while let Some(id) = worker.next() {
                C::put(&ping_tx, id);
                worker.receive(C::take(&mut pong_rx).expect("an answer"));
            }
        });
    }
    workers.thread(move |worker| {
        while let Some(id) = C::take(&mut ping_rx) {
            worker.work(id);
            C::put(&clients[sender_of(id)], id);
        }
    });
    workers.measure(length)
}

pub fn alone<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, mut rx) = C::open(cell.capacity);
    workers.thread(move |worker| {
        while let Some(id) = worker.next() {
            C::put(&tx, id);
            worker.receive(C::take(&mut rx).expect("the value just sent"));
        }
    });
    workers.measure(length)
}

pub fn create<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    workers.thread(|worker| {
        while let Some(id) = worker.next() {
            let (tx, mut rx) = black_box(C::open(cell.capacity));
            C::put(&tx, id);
            worker.receive(C::take(&mut rx).expect("the value just sent"));
        }
    });
    workers.measure(length)
}
