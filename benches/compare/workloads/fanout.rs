//! Every subscriber receives what is sent. Timed per message, for all its subscribers together.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::executor::block_on;
use tokio::sync::Notify;

use super::workers::Workers;
use super::{Reading, Run};
use crate::adapters::fanout::{
    self, AsyncBroadcast, LosslessTasks, LosslessThreads, Lossy, Message, Ours, Watch,
};
use crate::cell::Caller::{Tasks, Threads};
use crate::cell::Cell;
use crate::cell::Fanout::{self, Lossless, Read, SendToLagging, SendToWaiting, Set, SetForWaiting};

/// The code that runs a cell of this `kind` for the competitor of that name, if it has such a channel.
pub fn for_fanout(name: &str, kind: Fanout) -> Option<Run> {
    match (kind, name) {
        (Lossless(Tasks), "segchan") => Some(tasks::<Ours<false>>),
        (Lossless(Tasks), "tokio") => Some(tasks::<fanout::TokioWithCredits>),
        (Lossless(Tasks), "async-broadcast") => Some(tasks::<AsyncBroadcast<false>>),
        (Lossless(Tasks), "postage") => Some(tasks::<fanout::Postage>),
        (Lossless(Threads), "segchan") => Some(threads::<Ours<false>>),
        (Lossless(Threads), "async-broadcast") => Some(threads::<AsyncBroadcast<false>>),
        (Lossless(Threads), "bus") => Some(threads::<fanout::Bus>),
        (_, "segchan") => skip::<Ours<true>>(kind).or(watch::<fanout::OurWatch>(kind)),
        (_, "tokio") => skip::<fanout::Tokio>(kind).or(watch::<fanout::TokioWatch>(kind)),
        (_, "async-broadcast") => skip::<AsyncBroadcast<true>>(kind),
        (_, "asyncband") => watch::<fanout::AsyncbandWatch>(kind),
        _ => None,
    }
}

fn skip<C: Lossy>(kind: Fanout) -> Option<Run> {
    match kind {
        SendToLagging => Some(to_idle::<C>),
        SendToWaiting => Some(to_waiting::<C>),
        _ => None,
    }
}

fn watch<C: Watch>(kind: Fanout) -> Option<Run> {
    match kind {
        Read => Some(read::<C>),
        Set => Some(to_idle::<C>),
        SetForWaiting => Some(to_waiting::<C>),
        _ => None,
    }
}

fn open<C: fanout::Fanout>(cell: &Cell) -> (C::Tx, Vec<C::Rx>) {
    C::open(cell.capacity.expect("a bounded cell"), cell.consumers)
}

/// Runs the workers, and checks that the subscribers together got each message once for each of them.
fn measure(workers: Workers<'_>, subscribers: usize, length: Duration) -> Reading {
    let mut outcome = workers.run(length);
    let sent = outcome.sent;
    (1..subscribers).for_each(|_| outcome.sent += sent);
    let each = outcome.checked();
    Reading {
        value: each.value * subscribers as f64,
        cpu_nanos: each.cpu_nanos.map(|nanos| nanos * subscribers as f64),
    }
}

fn tasks<C: LosslessTasks>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, (tx, receivers)) = (Workers::new(cell), open::<C>(cell));
    for mut rx in receivers {
        workers.task(|mut worker| async move {
            while let Some(id) = C::recv(&mut rx).await {
                worker.receive(id);
            }
            worker
        });
    }
    for mut tx in std::iter::repeat_n(tx, cell.producers) {
        workers.task(|mut worker| async move {
            while let Some(id) = worker.next() {
                C::send(&mut tx, Message(id)).await;
            }
            worker
        });
    }
    measure(workers, cell.consumers, length)
}

fn threads<C: LosslessThreads>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, (tx, receivers)) = (Workers::new(cell), open::<C>(cell));
    for mut rx in receivers {
        workers.thread(move |worker| {
            while let Some(id) = C::take(&mut rx) {
                worker.receive(id);
            }
        });
    }
    for tx in std::iter::repeat_n(tx, cell.producers) {
        workers.thread(move |worker| {
            while let Some(id) = worker.next() {
                C::put(&tx, Message(id));
            }
        });
    }
    measure(workers, cell.consumers, length)
}

/// A thread sends, and nobody reads until it has finished.
fn to_idle<C: Lossy>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, (tx, mut receivers)) = (Workers::new(cell), open::<C>(cell));
    let mut last_sent = None;
    let last = &mut last_sent;
    workers.thread(move |worker| {
        while let Some(id) = worker.next() {
            C::publish(&tx, Message(id));
            worker.receive(id);
            *last = Some(id);
        }
    });
    let reading = workers.measure(length);
    let kept = std::iter::from_fn(|| block_on(C::recv(&mut receivers[0])));
    assert_eq!(kept.last(), last_sent, "the newest message was lost");
    reading
}

/// A task sends one message, and the next once every subscriber has received it.
fn to_waiting<C: Lossy>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, (tx, receivers)) = (Workers::new(cell), open::<C>(cell));
    let subscribers = cell.consumers;
    let round = Arc::new((AtomicUsize::new(1), Notify::new()));
    for (mut rx, round) in receivers.into_iter().zip(std::iter::repeat(round.clone())) {
        workers.task(|mut worker| async move {
            let (receipts, all_received) = &*round;
            while let Some(id) = C::recv(&mut rx).await {
                worker.receive(id);
                if receipts.fetch_add(1, Relaxed) % subscribers == 0 {
                    all_received.notify_one();
                }
            }
            worker
        });
    }
    workers.task(|mut worker| async move {
        while let Some(id) = worker.next() {
            C::publish(&tx, Message(id));
            round.1.notified().await;
        }
        worker
    });
    measure(workers, subscribers, length)
}

/// Threads read a value that does not change.
fn read<C: Watch>(cell: &Cell, length: Duration) -> Reading {
    let (mut workers, (_tx, receivers)) = (Workers::new(cell), C::open(1, cell.producers));
    for rx in receivers {
        workers.thread(move |worker| {
            while let Some(id) = worker.next() {
                worker.receive(id + C::read(&rx));
            }
        });
    }
    workers.measure(length)
}
