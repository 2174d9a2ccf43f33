//! What a busy channel does to other tasks, and to its own unluckiest caller.
//!
//! The channels fall quiet when the sample's time is up. So a task that is starved altogether
//! reports about the length of the sample, and its real delay may be longer.

use std::hint::spin_loop;
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use tokio::io::AsyncReadExt;

use super::latencies::Latencies;
use super::workers::Workers;
use super::{Reading, tasks};
use crate::adapters::{Oneshot, Suspending};
use crate::cell::{Bystander, Cell, Manners, Receiving, Workload};
use crate::stats;

/// The time between two timer ticks or socket writes.
const TICK: Duration = Duration::from_millis(1);

fn microseconds(nanos: Option<f64>) -> Reading {
    (nanos.expect("a latency") / 1e3).into()
}

/// Adds a channel's producers, and a consumer that computes for `work` on each message.
fn busy_channel<C: Suspending>(
    workers: &mut Workers<'_>,
    cell: &Cell,
    work: Duration,
) -> C::Tx<u64> {
    let (tx, rx) = C::open::<u64>(cell.capacity);
    let mut rx = C::task_rx::<u64>(rx);
    workers.task(|mut worker| async move {
        while let Some(id) = C::recv(&mut rx).await {
            worker.consume(id);
            compute_for(work);
        }
        worker
    });
    add_producers::<C>(workers, cell, &tx);
    tx
}

fn compute_for(work: Duration) {
    if !work.is_zero() {
        let start = Instant::now();
        while start.elapsed() < work {
            spin_loop();
        }
    }
}

pub fn lateness<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Manners(Manners::Lateness { of, work }) = cell.workload else {
        unreachable!("not a lateness cell")
    };
    let mut workers = Workers::new(cell);
    let lateness = Latencies::with_capacity(length.div_duration_f64(TICK) as usize);
    match of {
        Bystander::Timer => sleeper(&mut workers, lateness.clone()),
        Bystander::Socket => {
            socket_reader(&mut workers, lateness.clone()).expect("a loopback socket")
        }
    }
    for _ in 0..cell.channels {
        busy_channel::<C>(&mut workers, cell, work);
    }
    workers.measure(length);
    microseconds(stats::mean(&lateness.nanos()))
}

/// Adds a task that sleeps again and again. tokio rounds a deadline up to a whole millisecond, so
/// it is up to that late even on an idle runtime.
fn sleeper(workers: &mut Workers<'_>, lateness: Latencies) {
    workers.task(|worker| async move {
        loop {
            let due = Instant::now() + TICK;
            tokio::time::sleep_until(due.into()).await;
            lateness.record(due.elapsed());
            if !worker.is_running() {
                break worker;
            }
        }
    });
}

/// Adds a thread that writes the time to a loopback connection, and a task that reads it.
fn socket_reader(workers: &mut Workers<'_>, lateness: Latencies) -> io::Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let mut writer = TcpStream::connect(listener.local_addr()?)?;
    let (reader, _) = listener.accept()?;
    writer.set_nodelay(true)?;
    reader.set_nonblocking(true)?;

    let origin = Instant::now();
    workers.thread(move |worker| {
        loop {
            thread::sleep(TICK);
            let written = origin.elapsed().as_nanos() as u64;
            writer.write_all(&written.to_be_bytes()).expect("a reader");
            if !worker.is_running() {
                break;
            }
        }
    });
    workers.task(|worker| async move {
        let mut reader = tokio::net::TcpStream::from_std(reader).expect("an I/O driver");
        while let Ok(written) = reader.read_u64().await {
            lateness.record(origin.elapsed() - Duration::from_nanos(written));
        }
        worker
    });
    Ok(())
}

/// Adds a channel's producers, and a consumer that takes a channel's worth every `period`.
fn batched_channel<C: Suspending>(
    workers: &mut Workers<'_>,
    cell: &Cell,
    period: Duration,
) -> C::Tx<u64> {
    let batch = cell.capacity.expect("a bound") as u64;
    let (tx, rx) = C::open::<u64>(cell.capacity);
    let mut rx = C::task_rx::<u64>(rx);
    workers.task(|mut worker| async move {
        while let Some(id) = C::recv(&mut rx).await {
            worker.consume(id);
            if worker.received.count % batch == 0 {
                tokio::time::sleep(period).await;
            }
        }
        worker
    });
    add_producers::<C>(workers, cell, &tx);
    tx
}

fn add_producers<C: Suspending>(workers: &mut Workers<'_>, cell: &Cell, tx: &C::Tx<u64>) {
    for _ in 0..cell.producers {
        tasks::producer::<C, u64>(workers, C::task_tx(tx.clone()));
    }
}

pub fn send_wait<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Manners(Manners::SendWait {
        receiver,
        percentile,
    }) = cell.workload
    else {
        unreachable!("not a send-wait cell")
    };
    let mut workers = Workers::new(cell);
    let (tx, between_sends, nanos_per_unit) = match receiver {
        Receiving::Steadily => (
            busy_channel::<C>(&mut workers, cell, Duration::from_micros(2)),
            TICK,
            1e3,
        ),
        // Not a multiple of the period, so that the send starts while the channel is full.
        Receiving::InBatches => (
            batched_channel::<C>(&mut workers, cell, 10 * TICK),
            13 * TICK,
            1e6,
        ),
    };
    let mut tx = C::task_tx::<u64>(tx);
    let waits = Latencies::with_capacity(length.div_duration_f64(TICK) as usize);
    let log = waits.clone();
    workers.task(|mut worker| async move {
        loop {
            tokio::time::sleep(between_sends).await;
            let Some(id) = worker.next() else {
                break worker;
            };
            let start = tokio::time::Instant::now();
            C::send(&mut tx, id).await;
            log.record(start.elapsed());
        }
    });
    workers.measure(length);
    (stats::percentile(waits.nanos(), percentile).expect("a send") / nanos_per_unit).into()
}

pub fn least_share<C: Suspending>(cell: &Cell, length: Duration) -> Reading {
    let outcome = tasks::flow_workers::<C, u64>(cell).run(length);
    outcome.checked();
    let least = *outcome.sent_by_each.iter().min().expect("a producer");
    (least as f64 * cell.producers as f64 / outcome.sent.count as f64).into()
}

pub fn reply_latency<C: Suspending, O: Oneshot>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Manners(Manners::ReplyLatency { percentile }) = cell.workload else {
        unreachable!("not a reply-latency cell")
    };
    let mut workers = Workers::new(cell);
    let tx = tasks::server::<C, O>(&mut workers, cell);
    let mut logs = Vec::new();
    for mut tx in std::iter::repeat_n(tx, cell.producers).map(C::task_tx) {
        // One log for each client, so that recording is never contended.
        let log = Latencies::with_capacity(4 * length.as_micros() as usize);
        logs.push(log.clone());
        workers.task(|mut worker| async move {
            while let Some(id) = worker.next() {
                let start = Instant::now();
                let (reply, answer) = O::open();
                C::send(&mut tx, (id, reply)).await;
                let answer = answer.await;
                log.record(start.elapsed());
                worker.receive(answer.expect("an answer"));
            }
            worker
        });
    }
    workers.measure(length);
    let nanos = logs.iter().flat_map(Latencies::nanos).collect();
    microseconds(stats::percentile(nanos, percentile))
}
