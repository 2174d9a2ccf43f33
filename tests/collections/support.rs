//! Drop counts and thread helpers for every suite.

use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::{Duration, Instant};

use segchan::collections::reclaim::Epoch;

/// Shortens a long loop under Miri.
pub const fn scaled(count: usize) -> usize {
    if cfg!(miri) { count / 100 + 2 } else { count }
}

/// Waits for a condition. The limit only turns a hang into a message.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "never happened: {what}"
        );
        thread::yield_now();
    }
}

/// Counts the [`Token`]s that exist.
#[derive(Debug, Clone, Default)]
pub struct LiveTokens(Arc<AtomicIsize>);

impl LiveTokens {
    pub fn token(&self) -> Token {
        self.0.fetch_add(1, SeqCst);
        Token(self.clone())
    }

    pub fn alive(&self) -> isize {
        self.0.load(SeqCst)
    }

    /// Waits until every token has been dropped, and none twice.
    #[track_caller]
    pub fn await_none(&self) {
        eventually("every token is dropped", || {
            Epoch::flush();
            self.alive() <= 0
        });
        assert_eq!(self.alive(), 0);
    }
}

#[derive(Debug)]
pub struct Token(LiveTokens);

impl Clone for Token {
    fn clone(&self) -> Self {
        self.0.token()
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, SeqCst);
    }
}

/// Runs a closure when dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

/// Unwinds as a panic does, without printing.
pub fn fail() -> ! {
    std::panic::resume_unwind(Box::new("planted"))
}

/// Whether `action` panics.
pub fn panics<R>(action: impl FnOnce() -> R) -> bool {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(action)).is_err()
}

/// Runs `work(0)` to `work(threads - 1)` at once, and waits until their threads have exited.
pub fn together<R: Send>(threads: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(threads);
    thread::scope(|scope| {
        let (start, work) = (&start, &work);
        let spawn = |id| {
            scope.spawn(move || {
                start.wait();
                work(id)
            })
        };
        let handles: Vec<_> = (0..threads).map(spawn).collect();
        handles.into_iter().map(|h| h.join().unwrap()).collect()
    })
}

/// Runs `work` where a recursion over a long structure would overflow the stack.
pub fn on_small_stack(work: impl FnOnce() + Send + 'static) {
    let thread = thread::Builder::new().stack_size(128 << 10).spawn(work);
    thread.unwrap().join().unwrap();
}

/// Runs `work` on a new thread three times: from its body, and from the destructors of
/// thread-locals created before and after it. One of those outlives the library's own.
pub fn around_thread_exit(work: impl Fn() + Send + Sync + 'static) {
    use std::cell::Cell;
    thread_local! {
        static EARLY: Cell<Option<OnDrop>> = const { Cell::new(None) };
        static LATE: Cell<Option<OnDrop>> = const { Cell::new(None) };
    }
    let work = Arc::new(work);
    let (early, late) = (work.clone(), work.clone());
    let thread = thread::spawn(move || {
        EARLY.set(Some(OnDrop::new(move || early())));
        work();
        LATE.set(Some(OnDrop::new(move || late())));
    });
    thread.join().unwrap();
}
