//! Threads that may not hang, and the ways in which they wait.

use std::io::Write;
use std::sync::{Barrier, mpsc};
use std::task::Poll;
use std::thread;
use std::time::Duration;

pub use crate::task::Task;

/// A limit that races with the other threads of a stress test.
pub const MOMENT: Duration = Duration::from_micros(20);

/// The length of a loop, which Miri shortens.
pub const fn rounds(natively: usize) -> usize {
    if cfg!(miri) { 20 } else { natively }
}

/// Runs `work(index)` on `count` threads that start together. Ends the process if they hang, since
/// threads that borrow from the test cannot be left behind.
pub fn together<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let test = thread::current().name().map(String::from);
    let (running, finished) = mpsc::channel::<()>();
    let (start, work) = (&Barrier::new(count), &work);
    thread::scope(|scope| {
        let spawn = |index| {
            let running = running.clone();
            scope.spawn(move || {
                let _running = running;
                start.wait();
                work(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        drop(running);
        let hang_limit = Duration::from_secs(if cfg!(miri) { 3600 } else { 120 });
        if finished.recv_timeout(hang_limit) == Err(mpsc::RecvTimeoutError::Timeout) {
            // Not `eprintln!`, whose output the test harness would hold back.
            let _ = writeln!(std::io::stderr(), "{test:?} hangs");
            std::process::exit(1);
        }
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    })
}

/// Waits in one of four ways, chosen by `turn`: as a thread, as a task, with short limits until one
/// is enough, or as a task after a cancelled try.
pub fn any_way<R, F: Future<Output = R>>(
    turn: usize,
    blocking: impl FnOnce() -> R,
    timed: impl Fn(Duration) -> Option<R>,
    future: impl Fn() -> F,
) -> R {
    match turn % 4 {
        0 => blocking(),
        1 => futures::executor::block_on(future()),
        2 => std::iter::repeat(MOMENT).find_map(timed).unwrap(),
        _ => {
            let mut cancelled = Task::new(future());
            if let Poll::Ready(output) = cancelled.poll() {
                return output;
            }
            thread::yield_now();
            drop(cancelled);
            futures::executor::block_on(future())
        }
    }
}

/// Now and then gives up the core, so that others find the caller's lock held and have to sleep.
pub fn sometimes_yield(turn: usize) {
    if turn % 61 == 0 {
        thread::yield_now();
    }
}
