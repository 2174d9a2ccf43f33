//! A thread pool on a bounded `BlockingQueue`, after Java's `ThreadPoolExecutor`.
//!
//! Workers start on demand and retire when they have been idle for the keep-alive time. When the
//! queue is full, a policy decides what becomes of a new job. A job that panics costs no worker.
//!
//! The queue does the scheduling. It hands out the job of the highest priority first, and holds a
//! retry back until it is due, so no worker sleeps through the delay.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use segchan::{BlockingQueue, Builder, RecvError, SendError, TrySendError, oneshot};

const LOW: i64 = -1;
const NORMAL: i64 = 0;
const HIGH: i64 = 1;

struct Job {
    priority: i64,
    due: Instant,
    run: Box<dyn FnOnce(&Pool) + Send>,
}

impl Job {
    fn new(priority: i64, delay: Duration, run: impl FnOnce(&Pool) + Send + 'static) -> Self {
        Self {
            priority,
            due: Instant::now() + delay,
            run: Box::new(run),
        }
    }
}

/// How often a job that fails is run again, and how long after each failure.
#[derive(Clone, Copy)]
struct Retry {
    times: u32,
    delay: Duration,
}

/// What to do with a job that finds the queue full.
#[derive(Clone, Copy, Debug)]
enum WhenFull {
    Wait,
    Refuse,
    RunInCaller,
    /// Drops the oldest job of the lowest priority, which may be the new one.
    DropOldest,
}

#[derive(Debug, PartialEq)]
enum Rejected {
    Full,
    ShutDown,
}

impl From<TrySendError<Job>> for Rejected {
    fn from(error: TrySendError<Job>) -> Self {
        match error {
            TrySendError::Full(_) => Self::Full,
            TrySendError::Closed(_) => Self::ShutDown,
        }
    }
}

struct Pool {
    jobs: BlockingQueue<Job>,
    max_workers: usize,
    keep_alive: Duration,
    workers: Mutex<usize>,
    worker_retired: Condvar,
}

impl Pool {
    fn new(max_workers: usize, backlog: usize, keep_alive: Duration) -> Arc<Self> {
        // Workers start after their job is queued, so the queue needs room for it.
        assert!(max_workers > 0 && backlog > 0);
        let jobs = Builder::new()
            .capacity(backlog)
            .priority(|job: &Job| job.priority)
            .due(|job| job.due)
            .build();
        Arc::new(Self {
            jobs: jobs.into(),
            max_workers,
            keep_alive,
            workers: Mutex::new(0),
            worker_retired: Condvar::new(),
        })
    }

    /// Queues `work`. The receiver yields its result or its panic, or fails if it never runs.
    fn submit<R: Send + 'static>(
        self: &Arc<Self>,
        when_full: WhenFull,
        priority: i64,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> Result<oneshot::Receiver<thread::Result<R>>, Rejected> {
        let (reply, outcome) = oneshot::channel();
        let job = Job::new(priority, Duration::ZERO, move |_| {
            let _ = reply.send(panic::catch_unwind(AssertUnwindSafe(work)));
        });
        self.enqueue(when_full, job).map(|()| outcome)
    }

    /// Like `submit`, but `work` is retried if it returns an error. The receiver yields the
    /// result of its last attempt.
    fn submit_with_retry<R: Send + 'static, E: Send + 'static>(
        self: &Arc<Self>,
        when_full: WhenFull,
        priority: i64,
        retry: Retry,
        work: impl FnMut() -> Result<R, E> + Send + 'static,
    ) -> Result<oneshot::Receiver<thread::Result<Result<R, E>>>, Rejected> {
        let (reply, outcome) = oneshot::channel();
        let first = move |pool: &Self| pool.attempt(priority, retry, work, reply);
        let job = Job::new(priority, Duration::ZERO, first);
        self.enqueue(when_full, job).map(|()| outcome)
    }

    /// Runs `work` once, and then either queues its retry or replies.
    fn attempt<R: Send + 'static, E: Send + 'static>(
        &self,
        priority: i64,
        mut retry: Retry,
        mut work: impl FnMut() -> Result<R, E> + Send + 'static,
        reply: oneshot::Sender<thread::Result<Result<R, E>>>,
    ) {
        let outcome = panic::catch_unwind(AssertUnwindSafe(&mut work));
        // Workers that waited for room in their own queue could deadlock. So a failure is final if
        // the queue is full, as it is once the pool has shut down.
        if matches!(outcome, Ok(Err(_))) && retry.times > 0 {
            if let Ok(permit) = self.jobs.sender().try_reserve() {
                retry.times -= 1;
                let next = move |pool: &Self| pool.attempt(priority, retry, work, reply);
                let job = Job::new(priority, retry.delay, next);
                return permit.send(job).expect("the queue is its own receiver");
            }
        }
        let _ = reply.send(outcome);
    }

    fn enqueue(self: &Arc<Self>, when_full: WhenFull, job: Job) -> Result<(), Rejected> {
        match when_full {
            WhenFull::Wait => self
                .jobs
                .put(job)
                .map_err(|SendError(_)| Rejected::ShutDown)?,
            WhenFull::Refuse => self.jobs.offer(job)?,
            WhenFull::RunInCaller => match self.jobs.offer(job) {
                Err(TrySendError::Full(job)) => (job.run)(self),
                queued => queued?,
            },
            WhenFull::DropOldest => drop(self.jobs.force_offer(job)?),
        }

        let mut workers = self.workers();
        if *workers < self.max_workers {
            let pool = Arc::clone(self);
            thread::spawn(move || pool.work());
            *workers += 1;
        }
        Ok(())
    }

    fn work(&self) {
        loop {
            while let Ok(job) = self.jobs.take_timeout(self.keep_alive) {
                (job.run)(self);
            }
            // Idle for too long, or closed and drained. `enqueue` queues a job before it counts the
            // workers, so either this sees the job, or `enqueue` sees the vacancy. A retry that is
            // not yet due counts as queued, and so keeps the workers.
            let mut workers = self.workers();
            if self.jobs.is_empty() {
                *workers -= 1;
                self.worker_retired.notify_all();
                return;
            }
        }
    }

    fn workers(&self) -> MutexGuard<'_, usize> {
        self.workers.lock().expect("no job runs under this lock")
    }

    fn wait_until_all_retire(&self) {
        let busy = |workers: &mut usize| *workers > 0 || !self.jobs.is_empty();
        drop(self.worker_retired.wait_while(self.workers(), busy));
    }

    /// Refuses new jobs, and waits until those already accepted have run.
    fn shut_down(&self) {
        self.jobs.close();
        self.wait_until_all_retire();
    }

    /// Refuses new jobs, and hands back those that have not started. Running ones go on, and a
    /// retry that is not yet due still runs.
    fn shut_down_now(&self) -> Vec<Job> {
        self.jobs.close();
        self.jobs.try_iter().collect()
    }
}

/// A pool whose only worker is busy until the sender is dropped, with a full queue of two jobs.
fn saturated_pool() -> (Arc<Pool>, oneshot::Sender<()>, [Outcome; 2]) {
    let pool = Pool::new(1, 2, Duration::from_secs(60));
    let (release, released) = oneshot::channel();
    let blocker = pool.submit(WhenFull::Wait, NORMAL, move || released.take());
    drop(blocker.expect("the pool is open"));
    let queued = [(); 2].map(|()| pool.submit(WhenFull::Wait, NORMAL, this_thread));
    (pool, release, queued.map(|job| job.expect("it is open")))
}

type Outcome = oneshot::Receiver<thread::Result<thread::ThreadId>>;

fn this_thread() -> thread::ThreadId {
    thread::current().id()
}

fn describe(outcome: Outcome) -> &'static str {
    match outcome.take() {
        Ok(Ok(thread)) if thread == this_thread() => "ran in the caller",
        Ok(Ok(_)) => "ran in the pool",
        Ok(Err(_)) => "panicked",
        Err(RecvError) => "was dropped",
    }
}

fn show_policy(policy: WhenFull) {
    let (pool, release, [oldest, _]) = saturated_pool();
    // A caller that waits for room needs the worker to make some.
    let release = (!matches!(policy, WhenFull::Wait)).then_some(release);
    let newest = pool.submit(policy, NORMAL, this_thread);
    drop(release);
    pool.shut_down();
    let (newest, oldest) = (newest.map_or("was refused", describe), describe(oldest));
    println!("{policy:?}: the new job {newest}, the oldest {oldest}");
}

fn show_priorities() -> Result<(), Rejected> {
    let pool = Pool::new(1, 8, Duration::from_secs(60));
    // The only worker takes this job first, and stays in it until the others are queued.
    let (release, released) = oneshot::channel::<()>();
    pool.submit(WhenFull::Wait, HIGH, move || released.take())?;
    let (log, ran) = segchan::unbounded();
    for (priority, name) in [
        (LOW, "sweep"),
        (NORMAL, "mail"),
        (HIGH, "fire"),
        (NORMAL, "bills"),
    ] {
        let log = log.clone();
        pool.submit(WhenFull::Wait, priority, move || log.put(name))?;
    }
    drop((release, log));
    println!("Priority: {}", Vec::from_iter(ran).join(", "));
    Ok(())
}

/// Shows a job that fails until its third attempt, and may be retried `times` times.
fn show_retries(times: u32) -> Result<(), Rejected> {
    // The delay is longer than the keep-alive time, and the worker stays for it.
    let pool = Pool::new(1, 8, Duration::from_millis(5));
    let delay = Duration::from_millis(20);
    let mut attempts = 0;
    let flaky = move || {
        attempts += 1;
        if attempts < 3 {
            Err(attempts)
        } else {
            Ok(attempts)
        }
    };
    let start = Instant::now();
    let outcome = pool.submit_with_retry(WhenFull::Wait, NORMAL, Retry { times, delay }, flaky)?;
    let result = outcome.take().expect("the job runs");
    let elapsed = start.elapsed().as_millis();
    match result.expect("the job does not panic") {
        Ok(attempt) => println!("Retry: attempt {attempt} succeeded after {elapsed} ms"),
        Err(attempt) => println!("Retry: attempt {attempt} failed for good after {elapsed} ms"),
    }
    Ok(())
}

fn main() -> Result<(), Rejected> {
    show_policy(WhenFull::Wait);
    show_policy(WhenFull::Refuse);
    show_policy(WhenFull::RunInCaller);
    show_policy(WhenFull::DropOldest);

    let pool = Pool::new(1, 8, Duration::from_millis(20));
    // `resume_unwind` is a panic without the message on standard error.
    let faulty = pool.submit(WhenFull::Wait, NORMAL, || {
        panic::resume_unwind(Box::new("a bug"))
    })?;
    let next = pool.submit(WhenFull::Wait, NORMAL, this_thread)?;
    let (faulty, next) = (describe(faulty), describe(next));
    println!("Panic: the faulty job {faulty}, the next {next}");

    pool.wait_until_all_retire();
    let idle = *pool.workers();
    let later = describe(pool.submit(WhenFull::Wait, NORMAL, this_thread)?);
    println!("Keep-alive: {idle} workers when idle, a later job {later}");

    let pool = Pool::new(4, 8, Duration::from_secs(60));
    let squares = (1..=100_u64).map(|n| pool.submit(WhenFull::Wait, NORMAL, move || n * n));
    let squares = squares.collect::<Result<Vec<_>, _>>()?;
    pool.shut_down();
    let done = squares.into_iter().map(|mut job| job.try_recv().ok()?.ok());
    let sum: u64 = done.flatten().sum();
    let late = pool.submit(WhenFull::Wait, NORMAL, this_thread);
    let late = late.map_or("was refused", describe);
    println!("Shutdown: 100 squares add up to {sum}, a late job {late}");

    let (pool, release, _) = saturated_pool();
    let unstarted = pool.shut_down_now().len();
    drop(release);
    pool.wait_until_all_retire();
    println!("Shutdown now: {unstarted} jobs handed back");

    show_priorities()?;
    show_retries(5)?;
    show_retries(1)?;
    Ok(())
}
