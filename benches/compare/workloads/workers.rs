//! Runs a workload's threads and tasks for a fixed time, then checks that every message arrived.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use futures::future::BoxFuture;
use tokio::runtime::{Builder, Runtime};

use super::Reading;
use super::worker::{Control, Totals, Worker};
use crate::allocator;
use crate::cell::{Cell, Environment, Unit, Workload};

type Job<'a> = Box<dyn FnOnce() -> Vec<Worker> + Send + 'a>;

/// The threads and tasks of one sample.
pub struct Workers<'a> {
    cell: &'a Cell,
    control: Arc<Control>,
    threads: Vec<Job<'a>>,
    tasks: Vec<BoxFuture<'static, Worker>>,
}

pub struct Outcome {
    pub sent: Totals,
    pub received: Totals,
    /// The number of messages sent by each worker that sent any.
    pub sent_by_each: Vec<u64>,
    pub reading: Reading,
}

impl<'a> Workers<'a> {
    pub fn new(cell: &'a Cell) -> Self {
        let control = Arc::new(Control::new(cell));
        Self {
            cell,
            control,
            threads: Vec::new(),
            tasks: Vec::new(),
        }
    }

    fn worker(&self) -> Worker {
        Worker::new(
            Arc::clone(&self.control),
            self.threads.len() + self.tasks.len(),
        )
    }

    pub fn thread(&mut self, job: impl FnOnce(&mut Worker) + Send + 'a) {
        let worker = self.worker();
        self.threads.push(Box::new(move || {
            let mut on_the_stack = worker;
            job(&mut on_the_stack);
            vec![on_the_stack]
        }));
    }

    /// Adds a task, which must return its `Worker` when it ends.
    pub fn task<F>(&mut self, job: impl FnOnce(Worker) -> F)
    where
        F: Future<Output = Worker> + Send + 'static,
    {
        self.tasks.push(Box::pin(job(self.worker())));
    }

    /// Runs the workers, and checks that exactly what was sent arrived.
    pub fn measure(self, length: Duration) -> Reading {
        self.run(length).checked()
    }

    /// Tells the producers to stop after `length`. The clock runs until every worker is done.
    pub fn run(mut self, length: Duration) -> Outcome {
        let tasks = std::mem::take(&mut self.tasks);
        let runtime = (!tasks.is_empty()).then(|| runtime(self.cell));
        let mut jobs: Vec<Job<'_>> = self.threads;
        if let Some(runtime) = &runtime {
            jobs.push(Box::new(|| runtime.block_on(join_all(tasks))));
        }

        // A barrier that yields, since a sleeping one tends to wake everyone on the same core.
        let absent = AtomicUsize::new(jobs.len());
        let arrive = || {
            absent.fetch_sub(1, Relaxed);
            while absent.load(Relaxed) > 0 {
                thread::yield_now();
            }
        };
        let cpu_at_start = OnceLock::new();
        let (reports, allocation_rate) = thread::scope(|scope| {
            let spawn = |job: _| {
                scope.spawn(|| {
                    let job: Job<'_> = job;
                    arrive();
                    cpu_at_start.get_or_init(ProcessTime::now);
                    (Instant::now(), job(), Instant::now())
                })
            };
            let threads: Vec<_> = jobs.into_iter().map(spawn).collect();
            thread::sleep(length / 2);
            let allocation_rate = allocations_per_second(length / 2);
            self.control.stop();
            let reports = threads
                .into_iter()
                .map(|thread| thread.join().expect("no panic"));
            (reports.collect::<Vec<_>>(), allocation_rate)
        });

        // The kernel brings a running thread's CPU time up to date only at its ticks, so read the
        // clock once every thread has ended.
        drop(runtime);
        let cpu = cpu_at_start.get().expect("a thread").elapsed();

        let start = reports
            .iter()
            .map(|(start, ..)| *start)
            .min()
            .expect("a thread");
        let end = reports
            .iter()
            .map(|(.., end)| *end)
            .max()
            .expect("a thread");
        let (mut sent, mut received) = (Totals::default(), Totals::default());
        let mut sent_by_each = Vec::new();
        for worker in reports.iter().flat_map(|(_, workers, _)| workers) {
            sent += worker.sent;
            received += worker.received;
            sent_by_each.extend(Some(worker.sent.count).filter(|&count| count > 0));
        }
        let seconds_each = (end - start).as_secs_f64() / received.count as f64;
        let value = match self.cell.unit {
            Unit::Allocations => allocation_rate * seconds_each * 1e3,
            _ => seconds_each * 1e9,
        };
        // Beside hogs, the process's CPU time is mostly theirs.
        let cpu_nanos = (self.cell.unit == Unit::Nanoseconds
            && self.cell.environment != Environment::Hogs)
            .then(|| cpu.as_nanos() as f64 / received.count as f64);
        Outcome {
            sent_by_each,
            sent,
            received,
            reading: Reading { value, cpu_nanos },
        }
    }
}

impl Outcome {
    pub fn checked(&self) -> Reading {
        assert!(self.received.count > 0, "nothing arrived");
        assert_eq!(self.sent, self.received, "messages were lost or repeated");
        self.reading
    }
}

/// Sleeps, and gives the rate at which the process allocated meanwhile.
fn allocations_per_second(window: Duration) -> f64 {
    let (start, before) = (Instant::now(), allocator::allocations());
    thread::sleep(window);
    (allocator::allocations() - before) as f64 / start.elapsed().as_secs_f64()
}

fn runtime(cell: &Cell) -> Runtime {
    let mut builder = match cell.tokio_workers {
        1 => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    if matches!(cell.workload, Workload::Manners(_)) {
        builder
            .enable_all()
            .start_paused(cell.unit == Unit::PausedMilliseconds);
    }
    builder
        .worker_threads(cell.tokio_workers)
        .build()
        .expect("a tokio runtime")
}

async fn join_all(tasks: Vec<BoxFuture<'static, Worker>>) -> Vec<Worker> {
    let handles: Vec<_> = tasks.into_iter().map(tokio::spawn).collect();
    let mut workers = Vec::with_capacity(handles.len());
    for handle in handles {
        workers.push(handle.await.expect("no panic"));
    }
    workers
}
