//! Futures that a script polls by hand, noting what each returns.

use std::fmt::Debug;
use std::task::Poll;

use crate::driver::Run;
use crate::task::Task;

struct Job {
    number: usize,
    task: Task<'static, String>,
}

#[derive(Default)]
pub struct Executor {
    jobs: Vec<Job>,
    spawned: usize,
}

impl Executor {
    /// Polls `future` once, and keeps it if it has to wait.
    pub fn spawn(&mut self, run: &Run, future: impl Future<Output: Debug> + 'static) {
        self.spawned += 1;
        self.jobs.push(Job {
            number: self.spawned,
            task: Task::new(async { format!("{:?}", future.await) }),
        });
        self.poll(run, self.jobs.len() - 1);
        run.note("waiting", &self.jobs.len());
    }

    /// Polls a future at random, woken or not.
    pub fn poll_any(&mut self, run: &mut Run) {
        if let Some(at) = run.rng.choice(0..self.jobs.len()) {
            self.poll(run, at);
        }
    }

    pub fn cancel_any(&mut self, run: &mut Run) {
        drop(run.remove(&mut self.jobs));
    }

    /// Polls the futures that have been woken, oldest first, until none has.
    pub fn settle(&mut self, run: &Run) {
        while let Some(at) = self.jobs.iter().position(|job| job.task.is_woken()) {
            self.poll(run, at);
        }
    }

    /// Like `settle`, but any wake-up polls every future, as `join_all` would.
    pub fn settle_together(&mut self, run: &Run) {
        while self.jobs.iter().any(|job| job.task.is_woken()) {
            let mut at = 0;
            while at < self.jobs.len() {
                at += usize::from(!self.poll(run, at));
            }
        }
    }

    /// Returns whether the future completed.
    fn poll(&mut self, run: &Run, at: usize) -> bool {
        let job = &mut self.jobs[at];
        let Poll::Ready(output) = job.task.poll() else {
            return false;
        };
        run.note(&format!("future {}", job.number), &output);
        self.jobs.remove(at);
        true
    }
}
