//! Workloads whose callers are all tokio tasks.

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Duration;

use super::Reading;
use super::message::Message;
use super::worker::sender_of;
use super::workers::Workers;
use crate::adapters::{BATCH, Item, Oneshot, Suspending};
use crate::cell::Cell;

pub fn open<C: Suspending, T: Item>(cell: &Cell) -> (C::TaskTx<T>, C::TaskRx<T>) {
    let (tx, rx) = C::open(cell.capacity);
    (C::task_tx(tx), C::task_rx(rx))
}

pub fn producer<C: Suspending, T: Message>(workers: &mut Workers<'_>, mut tx: C::TaskTx<T>) {
    workers.task(|mut worker| async move {
        loop {
            if worker.needs_credit() {
                worker.credit().await;
            }
            let Some(id) = worker.next() else {
                break worker;
            };
            C::send(&mut tx, T::new(id)).await;
        }
    });
}

pub fn consumer<C: Suspending, T: Message>(workers: &mut Workers<'_>, mut rx: C::TaskRx<T>) {
    workers.task(|mut worker| async move {
        while let Some(message) = C::recv::<T>(&mut rx).await {
            worker.consume(message.id());
        }
        worker
    });
}

pub fn flow<C: Suspending, T: Message>(cell: &Cell, length: Duration) -> Reading {
    flow_workers::<C, T>(cell).measure(length)
}

pub fn flow_workers<C: Suspending, T: Message>(cell: &Cell) -> Workers<'_> {
    let mut workers = Workers::new(cell);
    for _ in 0..cell.channels {
        let (tx, rx) = C::open::<T>(cell.capacity);
        for _ in 1..cell.consumers {
            consumer::<C, T>(&mut workers, C::task_rx(C::share::<T>(&rx)));
        }
        consumer::<C, T>(&mut workers, C::task_rx(rx));
        for tx in std::iter::repeat_n(tx, cell.producers) {
            producer::<C, T>(&mut workers, C::task_tx(tx));
        }
    }
    workers
}

pub fn batches<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (mut tx, mut rx) = open::<C, u64>(cell);
    workers.task(|mut worker| async move {
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            C::recv_batch(&mut rx, &mut batch).await;
            if batch.is_empty() {
                break worker;
            }
            batch.drain(..).for_each(|id| worker.consume(id));
        }
    });
    workers.task(|mut worker| async move {
        let mut batch = VecDeque::with_capacity(BATCH);
        while worker.is_running() {
            if worker.needs_credit() {
                worker.credit().await;
            }
            batch.extend((0..BATCH).map(|_| worker.new_id()));
            C::send_batch(&mut tx, &mut batch).await;
        }
        worker
    });
    workers.measure(length)
}

pub fn pipeline<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (first_tx, mut first_rx) = open::<C, u64>(cell);
    let (mut second_tx, second_rx) = open::<C, u64>(cell);
    consumer::<C, u64>(&mut workers, second_rx);
    workers.task(|worker| async move {
        while let Some(id) = C::recv(&mut first_rx).await {
            worker.work(id);
            C::send(&mut second_tx, id).await;
        }
        worker
    });
    producer::<C, u64>(&mut workers, first_tx);
    workers.measure(length)
}

pub fn ping_pong<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (ping_tx, ping_rx) = C::open::<u64>(cell.capacity);
    let mut clients = Vec::new();
    for mut ping_tx in std::iter::repeat_n(ping_tx, cell.producers).map(C::task_tx::<u64>) {
        let (pong_tx, mut pong_rx) = open::<C, u64>(cell);
        clients.push(pong_tx);
        workers.task(|mut worker| async move {
            while let Some(id) = worker.next() {
                C::send(&mut ping_tx, id).await;
                let answer = C::recv(&mut pong_rx).await;
                worker.receive(answer.expect("an answer"));
            }
            worker
        });
    }
    let mut ping_rx = C::task_rx::<u64>(ping_rx);
    workers.task(|worker| async move {
        while let Some(id) = C::recv(&mut ping_rx).await {
            worker.work(id);
            C::send(&mut clients[sender_of(id)], id).await;
        }
        worker
    });
    workers.measure(length)
}

/// Adds a task that answers each request with its id, and returns the sender of requests.
pub fn server<C: Suspending, O: Oneshot>(
    workers: &mut Workers<'_>,
    cell: &Cell,
) -> C::Tx<(u64, O::Tx)> {
    let (tx, rx) = C::open::<(u64, O::Tx)>(cell.capacity);
    let mut rx = C::task_rx(rx);
    workers.task(|worker| async move {
        while let Some((id, reply)) = C::recv::<(u64, O::Tx)>(&mut rx).await {
            worker.work(id);
            O::send(reply, id);
        }
        worker
    });
    tx
}

pub fn request_reply<C: Suspending, O: Oneshot>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let tx = server::<C, O>(&mut workers, cell);
    for mut tx in std::iter::repeat_n(tx, cell.producers).map(C::task_tx) {
        workers.task(|mut worker| async move {
            while let Some(id) = worker.next() {
                let (reply, answer) = O::open();
                C::send(&mut tx, (id, reply)).await;
                let answer = answer.await;
                worker.receive(answer.expect("an answer"));
            }
            worker
        });
    }
    workers.measure(length)
}

pub fn oneshot<O: Oneshot>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    workers.task(|mut worker| async move {
        while let Some(id) = worker.next() {
            let (tx, answer) = O::open();
            O::send(black_box(tx), id);
            let answer = answer.await;
            worker.receive(answer.expect("the value just sent"));
        }
        worker
    });
    workers.measure(length)
}
