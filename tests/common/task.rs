//! Futures that a test polls by hand, and the wakers to poll them with.
//!
//! All of it is built on std's own atomics, so none of it is a scheduling point of a model checker.

// Each test binary uses a different part.
#![allow(dead_code)]

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Wake, Waker};
use std::time::Duration;

use futures::FutureExt;
use futures::future::LocalBoxFuture;

/// Polls `future` with a waker that does nothing.
pub fn poll_once<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// A waker that panics when it is woken, without printing.
pub fn panicking_waker() -> Waker {
    struct Panics;

    impl Wake for Panics {
        fn wake(self: Arc<Self>) {
            std::panic::resume_unwind(Box::new(()));
        }
    }

    Arc::new(Panics).into()
}

/// What a waker runs whenever it is cloned, woken or dropped.
pub struct Hook(Box<dyn Fn() + Send + Sync>);

impl Hook {
    const VTABLE: &RawWakerVTable =
        &RawWakerVTable::new(Self::clone, Self::release, Self::run, Self::release);

    pub fn waker(action: impl Fn() + Send + Sync + 'static) -> Waker {
        let hook = Arc::into_raw(Arc::new(Self(Box::new(action))));
        // SAFETY: each waker owns one count of the `Arc`, and a `Hook` is `Send` and `Sync`.
        unsafe { Waker::new(hook.cast(), Self::VTABLE) }
    }

    unsafe fn run(hook: *const ()) {
        // SAFETY: the calling waker's count keeps the hook alive.
        unsafe { (*hook.cast::<Self>()).0() }
    }

    unsafe fn clone(hook: *const ()) -> RawWaker {
        // SAFETY: as in `run`. The new count is the new waker's.
        unsafe {
            Self::run(hook);
            Arc::increment_strong_count(hook.cast::<Self>());
        }
        RawWaker::new(hook, Self::VTABLE)
    }

    unsafe fn release(hook: *const ()) {
        // SAFETY: the calling waker gives up its count.
        unsafe { Arc::from_raw(hook.cast::<Self>()).0() }
    }
}

/// A waker that records whether it has been woken since the last poll.
///
/// It serves where the test keeps the future, or calls a `poll_*` method. Otherwise use [`Task`].
#[derive(Default)]
pub struct WakeFlag(Arc<Flag>);

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

impl WakeFlag {
    /// Clears the flag, and calls `poll` with a waker that sets it.
    pub fn enter<R>(&self, poll: impl FnOnce(&mut Context<'_>) -> R) -> R {
        self.0.0.store(false, SeqCst);
        poll(&mut Context::from_waker(&self.waker()))
    }

    pub fn poll<F: Future + ?Sized>(&self, future: Pin<&mut F>) -> Poll<F::Output> {
        self.enter(|cx| future.poll(cx))
    }

    pub fn waker(&self) -> Waker {
        Arc::clone(&self.0).into()
    }

    pub fn is_woken(&self) -> bool {
        self.0.0.load(SeqCst)
    }

    /// How many wakers for this flag exist.
    pub fn live_wakers(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }
}

/// A future that runs only when the test says so.
pub struct Task<'a, R> {
    future: LocalBoxFuture<'a, R>,
    flag: WakeFlag,
}

impl<'a, R> Task<'a, R> {
    pub fn new(future: impl IntoFuture<Output = R, IntoFuture: 'a>) -> Self {
        Self {
            future: future.into_future().boxed_local(),
            flag: WakeFlag::default(),
        }
    }

    /// Like [`new`](Self::new), but the task starts out woken, as it would on an executor.
    pub fn scheduled(future: impl IntoFuture<Output = R, IntoFuture: 'a>) -> Self {
        let task = Self::new(future);
        task.flag.waker().wake();
        task
    }

    /// Starts a future that has to wait.
    #[track_caller]
    pub fn waiting(future: impl IntoFuture<Output = R, IntoFuture: 'a>) -> Self {
        let mut task = Self::new(future);
        assert!(task.run().is_none(), "the future did not wait");
        task
    }

    /// Runs a future that must not have to wait.
    #[track_caller]
    pub fn ready(future: impl IntoFuture<Output = R, IntoFuture: 'a>) -> R {
        Self::new(future).run().expect("the future waited")
    }

    /// Polls once, with the same waker as last time.
    pub fn poll(&mut self) -> Poll<R> {
        self.flag.poll(self.future.as_mut())
    }

    /// Polls once with a new waker, so that a wake-up which goes to an older one is not seen.
    pub fn poll_with_new_waker(&mut self) -> Poll<R> {
        self.flag = WakeFlag::default();
        self.poll()
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Poll<R> {
        self.future.poll_unpin(&mut Context::from_waker(waker))
    }

    /// Polls until the future is ready or stops waking itself.
    #[track_caller]
    pub fn run(&mut self) -> Option<R> {
        for _ in 0..100 {
            match self.poll() {
                Poll::Ready(output) => return Some(output),
                Poll::Pending if !self.is_woken() => return None,
                Poll::Pending => {}
            }
        }
        panic!("the future keeps waking itself");
    }

    pub fn is_woken(&self) -> bool {
        self.flag.is_woken()
    }

    /// Runs the future if it was woken, as an executor would.
    pub fn run_if_woken(&mut self) -> Option<R> {
        self.is_woken().then(|| self.run()).flatten()
    }

    /// The output of a future that must have been woken, and must be ready at the next poll.
    #[track_caller]
    pub fn finish(mut self) -> R {
        assert!(self.is_woken(), "the task was not woken");
        match self.poll() {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("the task was woken, but waits again"),
        }
    }

    /// Runs the future to its end, while other threads wake it.
    pub fn join(mut self) -> R {
        loop {
            while !self.is_woken() {
                std::thread::sleep(Duration::from_micros(50));
            }
            if let Some(output) = self.run() {
                return output;
            }
        }
    }
}

/// Checks that the slot which a starving send has reserved does not go to another that begins to starve, and runs
/// before it. The channel is full and has two slots. `overtake` frees one and tries to fill it again.
pub fn assert_starving_sender_keeps_its_slot<'a, R>(
    send: impl Fn() -> Task<'a, R>,
    mut overtake: impl FnMut(),
) {
    let (mut first, mut second, third) = (send(), send(), send());
    for _ in 0..8 {
        overtake();
        assert!(first.is_woken() && first.run().is_none());
    }
    (0..3).for_each(|_| overtake());
    assert!(second.run().is_none(), "it took the reserved slot");
    // A sender that leaves with a wake-up forwards it, although its slot has gone.
    drop(third);
    assert!(second.run().is_none(), "it took the reserved slot");
    first.finish();
    overtake();
    second.finish();
}
