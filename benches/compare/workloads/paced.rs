//! A thread sends at a set pace, so the receiver is mostly idle. A receiver that spins shortens
//! each message's delay and costs CPU time, so both are measured.

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use cpu_time::{ProcessTime, ThreadTime};

use super::latencies::Latencies;
use super::workers::Workers;
use super::{Reading, select};
use crate::adapters::{Blocking, Selecting, Suspending};
use crate::cell::{Cell, Manners, Pace, Syntax, Unit, Workload};
use crate::stats::median;

/// An id, and when it was sent.
type Stamped = (u64, Instant);

fn pace_of(cell: &Cell) -> Pace {
    match cell.workload {
        Workload::Manners(Manners::Cpu(_, pace) | Manners::SelectCpu { pace, .. }) => pace,
        _ => Pace {
            per_second: 10_000,
            burst: 1,
        },
    }
}

/// A log with room for every message's delay, even if the sample overruns.
fn delay_log(cell: &Cell, length: Duration) -> Latencies {
    Latencies::with_capacity(4 * (length * pace_of(cell).per_second).as_secs() as usize)
}

pub fn to_thread<C: Blocking>(cell: &Cell, length: Duration) -> Reading {
    let (tx, mut rx) = C::open::<Stamped>(cell.capacity);
    let (mut workers, delays) = (Workers::new(cell), delay_log(cell, length));
    let log = delays.clone();
    workers.thread(move |worker| {
        while let Some((id, sent)) = C::take::<Stamped>(&mut rx) {
            log.record(sent.elapsed());
            worker.receive(id);
        }
    });
    let put = Box::new(move |id| C::put(&tx, (id, Instant::now())));
    in_unit(cell, send_paced(workers, cell, length, put), &delays)
}

pub fn to_task<C: Blocking + Suspending>(cell: &Cell, length: Duration) -> Reading {
    let (tx, rx) = C::open::<Stamped>(cell.capacity);
    let mut rx = C::task_rx(rx);
    let (mut workers, delays) = (Workers::new(cell), delay_log(cell, length));
    let log = delays.clone();
    workers.task(|mut worker| async move {
        while let Some((id, sent)) = C::recv::<Stamped>(&mut rx).await {
            log.record(sent.elapsed());
            worker.receive(id);
        }
        worker
    });
    let put = Box::new(move |id| C::put(&tx, (id, Instant::now())));
    in_unit(cell, send_paced(workers, cell, length, put), &delays)
}

pub fn to_select<C: Selecting>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Manners(Manners::SelectCpu { channels, .. }) = cell.workload else {
        unreachable!("not a paced select cell")
    };
    let (senders, mut receivers): (Vec<_>, Vec<_>) =
        (0..channels).map(|_| C::open::<u64>(cell.capacity)).unzip();
    let mut workers = Workers::new(cell);
    workers.thread(move |worker| {
        C::select_each(Syntax::Builder, &receivers, |id| worker.receive(id));
        select::drain::<C>(&mut receivers, worker);
    });
    let put = Box::new(move |id| C::put(&senders[id as usize % channels], id));
    (send_paced(workers, cell, length, put).cpu_nanos / 1e3).into()
}

struct PacedRun {
    /// What `Workers` measured.
    reading: Reading,
    /// The receiving side's CPU time for each message.
    cpu_nanos: f64,
}

/// Adds the sender, and runs the sample. The sender spins on the clock, since a sleep cannot keep
/// the pace. The receiving side's CPU time is therefore the process's less the sender's.
fn send_paced(
    workers: Workers<'_>,
    cell: &Cell,
    length: Duration,
    put: Box<dyn Fn(u64) + Send>,
) -> PacedRun {
    let Pace { per_second, burst } = pace_of(cell);
    let period = Duration::from_secs(1) * burst / per_second;
    let mut cpu_nanos = 0.0;
    let result = &mut cpu_nanos;
    // Rebound with a shorter lifetime, so that the sender can borrow `cpu_nanos`.
    let mut workers = workers;
    workers.thread(move |worker| {
        let (process, sender) = (ProcessTime::now(), ThreadTime::now());
        let mut due = Instant::now();
        while let Some(id) = worker.next() {
            put(id);
            (1..burst).for_each(|_| put(worker.new_id()));
            due += period;
            while Instant::now() < due {
                spin_loop();
            }
        }
        let cpu = process.elapsed().saturating_sub(sender.elapsed());
        *result = cpu.as_nanos() as f64 / worker.sent.count as f64;
    });
    let reading = workers.measure(length);
    PacedRun { reading, cpu_nanos }
}

fn in_unit(cell: &Cell, run: PacedRun, delays: &Latencies) -> Reading {
    match cell.unit {
        Unit::Nanoseconds => Reading {
            value: median(delays.nanos()).expect("a message") + run.cpu_nanos,
            cpu_nanos: Some(run.cpu_nanos),
        },
        Unit::Microseconds => (run.cpu_nanos / 1e3).into(),
        _ => run.reading,
    }
}
