//! A shuttle scheduler that follows a seed, and that a test's main thread can overrule.
//!
//! Left alone it switches threads at random, at a rate that the seed picks, and now and then puts
//! one to sleep for a long while: most races need one thread to stall while others run on.

use std::cell::{Cell, RefCell};

use fastrand::Rng;
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use shuttle::thread::{self, JoinHandle};

use crate::seeds::{announce, seeds};

const MAIN: usize = 0;

#[derive(Clone, Copy, PartialEq)]
enum Directive {
    /// Run any thread that is not a stepped thread.
    Free,
    /// As `Free`, but run the main thread only when no other can run.
    Settle,
    /// Run this stepped thread for this many steps, and then the main thread.
    Step(usize, usize),
}

// shuttle runs the scheduler and all the threads of an execution on one real thread.
thread_local! {
    static SEED: Cell<u64> = const { Cell::new(0) };
    static DIRECTIVE: Cell<Directive> = const { Cell::new(Directive::Free) };
    static STEPPED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

struct Seeded<I> {
    seeds: I,
    rng: Rng,
    switch_odds: u32,
    nap_odds: u32,
    step: u64,
    /// For each thread so far, the step until which it runs only if no other can.
    naps: Vec<u64>,
}

impl<I: Iterator<Item = u64>> Scheduler for Seeded<I> {
    fn new_execution(&mut self) -> Option<Schedule> {
        let seed = self.seeds.next()?;
        SEED.set(seed);
        DIRECTIVE.set(Directive::Free);
        STEPPED.take();
        self.rng.seed(!seed);
        self.switch_odds = 1 << self.rng.u32(1..7);
        self.nap_odds = 1 << self.rng.u32(4..9);
        self.naps.clear();
        Some(Schedule::new(seed))
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yields: bool,
    ) -> Option<TaskId> {
        // The list includes parked threads, which might wake spuriously. That would hide a lost
        // wake-up.
        let runnable = || {
            tasks
                .iter()
                .filter(|task| task.runnable())
                .map(|task| usize::from(task.id()))
        };
        let current = current.map_or(MAIN, usize::from);
        self.step += 1;
        self.naps
            .resize(self.naps.len().max(runnable().max()? + 1), 0);

        if let Directive::Step(stepped, steps) = DIRECTIVE.get() {
            let goes_on = steps > 0 && runnable().any(|id| id == stepped);
            DIRECTIVE.set(if goes_on {
                Directive::Step(stepped, steps - 1)
            } else {
                Directive::Free
            });
            return Some(if goes_on { stepped } else { MAIN }.into());
        }

        if self.rng.u32(..self.nap_odds) == 0 {
            let max_nap = 1 << self.rng.u32(4..11);
            self.naps[current] = self.step + self.rng.u64(..max_nap);
        }
        let settling = DIRECTIVE.get() == Directive::Settle;
        let stays = !yields && self.rng.u32(..self.switch_odds) > 0;
        let next = STEPPED.with_borrow(|stepped_threads| {
            let free = runnable().filter(|id| !stepped_threads.contains(id));
            free.min_by_key(|&id| {
                let leaves = (id == current) != stays;
                (
                    settling && id == MAIN,
                    self.naps[id] > self.step,
                    leaves,
                    self.rng.u32(..),
                )
            })
        });
        let next = next.expect("every thread is blocked or stopped by the test");
        if settling && next == MAIN {
            DIRECTIVE.set(Directive::Free);
        }
        Some(next.into())
    }

    fn next_u64(&mut self) -> u64 {
        self.rng.u64(..)
    }
}

fn run(seeds: impl Iterator<Item = u64> + 'static, test: impl Fn() + Send + Sync + 'static) {
    let mut config = shuttle::Config::new();
    config.stack_size = 256 << 10;
    config.failure_persistence = shuttle::FailurePersistence::None;
    // A call that spins for ever fails here.
    config.max_steps = shuttle::MaxSteps::FailAfter(500_000);
    let scheduler = Seeded {
        seeds,
        rng: Rng::with_seed(0),
        switch_odds: 1,
        nap_odds: 1,
        step: 0,
        naps: Vec::new(),
    };
    shuttle::Runner::new(scheduler, config).run(test);
}

/// Runs `test` under `count` schedules, and gives it the seed of each.
pub fn random(count: u64, test: impl Fn(u64) + Send + Sync + 'static) {
    run(seeds(count), move || test(SEED.get()));
}

/// Runs `test` once, for a schedule that it directs with stepped threads. `case` names it if it fails.
pub fn directed<R: Send + 'static>(
    case: String,
    test: impl Fn() -> R + Send + Sync + 'static,
) -> R {
    announce(case);
    let (report, outcome) = std::sync::mpsc::channel();
    run(0..1, move || report.send(test()).unwrap());
    outcome.recv().unwrap()
}

/// Runs `test` with 0, 1, 2 and so on as the steps after which to stop its stepped thread, until it
/// returns true to say that the stepped thread was done by then.
pub fn at_every_stop(test: impl Fn(usize) -> bool + Copy + Send + Sync + 'static) {
    for stop in 0.. {
        if directed(format!("a stop after {stop} steps"), move || test(stop)) {
            break;
        }
    }
}

/// Lets the other threads run until each has finished or is parked.
pub fn settle() {
    DIRECTIVE.set(Directive::Settle);
    thread::yield_now();
}

/// How many steps all threads have taken in this execution.
pub fn steps() -> usize {
    shuttle::current::context_switches()
}

/// A thread that moves only when the main thread says so.
pub struct SteppedThread<R> {
    id: usize,
    thread: JoinHandle<R>,
    done: std::sync::Arc<std::sync::OnceLock<()>>,
}

impl<R: Send + 'static> SteppedThread<R> {
    pub fn spawn(work: impl FnOnce() -> R + Send + 'static) -> Self {
        let done = std::sync::Arc::new(std::sync::OnceLock::new());
        let flag = done.clone();
        let thread = thread::spawn(move || {
            let result = work();
            flag.get_or_init(|| ());
            result
        });
        // shuttle's `spawn` has its scheduling point before the new thread exists.
        let id = thread.thread().id().into();
        STEPPED.with_borrow_mut(|stepped_threads| stepped_threads.push(id));
        Self { id, thread, done }
    }

    /// Runs it alone for `steps` steps, or until it parks or finishes. Returns the steps taken.
    pub fn advance(&self, steps: usize) -> usize {
        let before = self::steps();
        DIRECTIVE.set(Directive::Step(self.id, steps));
        thread::yield_now();
        self::steps() - before - 1
    }

    pub fn is_done(&self) -> bool {
        self.done.get().is_some()
    }

    /// Lets it run freely from now on.
    pub fn release(self) -> JoinHandle<R> {
        STEPPED.with_borrow_mut(|stepped_threads| stepped_threads.retain(|&id| id != self.id));
        self.thread
    }
}
