//! Tables of cases, threads that wait on a channel, and messages whose drops are counted.

use std::fmt::Debug;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use segchan::{Receiver, Sender};

pub use crate::task::{Task, panicking_waker};

/// A limit that no test waits out.
pub const HOUR: Duration = Duration::from_secs(3600);
/// A limit that tests do wait out.
pub const MOMENT: Duration = Duration::from_millis(3);

/// Enough messages to fill several segments.
pub const LARGE: u32 = scaled(600);
/// Every kind of channel. `None` is unbounded.
pub const CAPACITIES: [Option<u32>; 5] = [Some(0), Some(1), Some(3), Some(LARGE), None];
/// The channels that can hold a message.
pub const BUFFERED: [Option<u32>; 4] = [Some(1), Some(3), Some(LARGE), None];
/// The channels that can make a sender wait.
pub const BOUNDED: [u32; 4] = [0, 1, 3, LARGE];
/// The channels that can do both.
pub const FILLABLE: [u32; 3] = [1, 3, LARGE];

/// A loop count, cut down for Miri.
pub const fn scaled(count: u32) -> u32 {
    if cfg!(miri) { count.isqrt() } else { count }
}

pub fn channel<T>(capacity: impl Into<Option<u32>>) -> (Sender<T>, Receiver<T>) {
    match capacity.into() {
        Some(capacity) => segchan::bounded(capacity as usize),
        None => segchan::unbounded(),
    }
}

/// A channel that holds `0..capacity`.
pub fn full(capacity: u32) -> (Sender<u32>, Receiver<u32>) {
    let (tx, rx) = channel(capacity);
    (0..capacity).for_each(|n| tx.offer(n).unwrap());
    (tx, rx)
}

/// How many messages a test may queue: the capacity, or plenty where there is none.
pub fn room(capacity: Option<u32>) -> u32 {
    capacity.unwrap_or(LARGE)
}

pub fn drain<T>(rx: &Receiver<T>) -> Vec<T> {
    rx.try_iter().collect()
}

/// Runs `test` on every case, and names those that fail. A hang is a failure too.
#[track_caller]
pub fn each<C: Debug + Send + 'static>(cases: impl IntoIterator<Item = C>, test: fn(C)) {
    let cases: Vec<_> = cases.into_iter().collect();
    let names: Vec<_> = cases.iter().map(|case| format!("{case:?}")).collect();
    assert!(!cases.is_empty());
    let (report, reports) = mpsc::channel();
    let runner = thread::Builder::new().stack_size(2 << 20).spawn(move || {
        for case in cases {
            let _ = report.send(panic::catch_unwind(AssertUnwindSafe(|| test(case))).is_ok());
        }
    });
    let hang_limit = if cfg!(miri) { HOUR } else { HOUR / 120 };
    let mut failed = Vec::new();
    for name in names {
        match reports.recv_timeout(hang_limit) {
            Ok(true) => {}
            Ok(false) => failed.push(name),
            Err(_) => panic!("the case {name} hangs, after these failed: {failed:?}"),
        }
    }
    runner.unwrap().join().unwrap();
    assert!(failed.is_empty(), "these cases failed: {failed:?}");
}

/// Runs a test that has only one case, and fails if it hangs.
#[track_caller]
pub fn once(test: fn()) {
    each([test], |test| test());
}

/// Runs `test` on a one-thread tokio runtime whose clock jumps ahead whenever all tasks wait.
pub fn paused(test: impl Future<Output = ()>) {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    runtime.block_on(test);
}

/// Waits for a condition that another thread is about to bring about.
pub fn until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_micros(50));
    }
}

/// Runs `call` on a new thread, with its own clone of `handle`.
pub fn spawn<H: Clone + Send + 'static, R: Send + 'static>(
    handle: &H,
    call: impl FnOnce(&H) -> R + Send + 'static,
) -> JoinHandle<R> {
    let handle = handle.clone();
    thread::spawn(move || call(&handle))
}

/// Like [`spawn`], but returns only once `call` has gone to sleep on the channel.
pub fn asleep<H: Side, R: Send + 'static>(
    handle: &H,
    call: impl FnOnce(&H) -> R + Send + 'static,
) -> JoinHandle<R> {
    let before = handle.sleepers();
    let thread = spawn(handle, call);
    until(|| handle.sleepers() > before || thread.is_finished());
    assert!(!thread.is_finished(), "the call did not wait");
    thread
}

/// One side of a channel.
pub trait Side: Clone + Send + 'static {
    fn sleepers(&self) -> usize;
}

impl<T: Send + 'static> Side for Sender<T> {
    fn sleepers(&self) -> usize {
        self.stats().waiting_senders
    }
}

impl<T: Send + 'static> Side for Receiver<T> {
    fn sleepers(&self) -> usize {
        self.stats().waiting_receivers
    }
}

/// Counts how often each of a fixed number of messages is dropped.
#[derive(Clone)]
pub struct DropCounts(Arc<[AtomicU32]>);

impl DropCounts {
    pub fn new(messages: u32) -> Self {
        Self((0..messages).map(|_| AtomicU32::new(0)).collect())
    }

    pub fn message(&self, id: u32) -> Tracked {
        let drop_counts = self.clone();
        Tracked { id, drop_counts }
    }

    pub fn drops(&self, id: u32) -> u32 {
        self.0[id as usize].load(SeqCst)
    }

    #[track_caller]
    pub fn assert_each_dropped_once(&self) {
        for id in 0..self.0.len() as u32 {
            assert_eq!(self.drops(id), 1, "drops of message {id}");
        }
    }
}

/// A message that reports its drop to a [`DropCounts`].
pub struct Tracked {
    pub id: u32,
    drop_counts: DropCounts,
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.drop_counts.0[self.id as usize].fetch_add(1, SeqCst);
    }
}
