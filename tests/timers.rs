//! The timed futures away from tokio. It is a small binary, so that it is cheap to build with `tokio` on and off.

#![cfg(all(feature = "timer", not(any(segchan_loom, segchan_shuttle, miri))))]

#[path = "common/task.rs"]
mod task;

use std::thread;
use std::time::{Duration, Instant};

use futures::future::LocalBoxFuture;
use futures::{FutureExt, join};
use segchan::{RecvError, RecvTimeoutError, SendTimeoutError, bounded};
use task::{Task, WakeFlag};

const MOMENT: Duration = Duration::from_millis(5);
const HOUR: Duration = Duration::from_secs(3600);

/// Runs `test` for a rendezvous and for a buffered channel, on each executor.
fn everywhere(test: impl AsyncFn(usize)) {
    let executors: [fn(LocalBoxFuture<'_, ()>); 2] = [
        |test| futures::executor::block_on(test),
        |test| smol::block_on(smol::LocalExecutor::new().run(test)),
    ];
    for (run, capacity) in itertools::iproduct!(executors, [0, 1]) {
        run(test(capacity).boxed_local());
    }
}

async fn takes_a_moment<R>(future: impl Future<Output = R>) -> R {
    let start = Instant::now();
    let output = future.await;
    assert!(start.elapsed() >= MOMENT, "it gave up early");
    output
}

#[test]
fn a_limit_runs_out_and_never_early() {
    everywhere(async |capacity| {
        let (tx, rx) = bounded(capacity);
        let received = takes_a_moment(rx.recv_timeout(MOMENT)).await;
        assert_eq!(received, Err(RecvTimeoutError::Timeout));
        while tx.offer(0).is_ok() {}
        let sent = takes_a_moment(tx.send_timeout(7, MOMENT)).await;
        assert_eq!(sent, Err(SendTimeoutError::Timeout(7)));
        assert!(rx.try_iter().all(|value| value == 0));
    });
}

#[test]
fn a_message_ends_a_wait_of_any_length() {
    everywhere(async |capacity| {
        for limit in [HOUR, 99 * 365 * 24 * HOUR, Duration::MAX] {
            let (tx, rx) = bounded(capacity);
            let both = join!(rx.recv_timeout(limit), tx.send_timeout(1, limit));
            assert_eq!(both, (Ok(1), Ok(())));
        }
    });
}

#[test]
fn a_batch_lingers_and_then_returns_what_it_has() {
    everywhere(async |capacity| {
        let (tx, rx) = bounded(capacity);
        let mut batch = Vec::new();
        let lingering = takes_a_moment(rx.recv_batch(&mut batch, 9, MOMENT));
        assert_eq!(join!(lingering, tx.send(1)), (Ok(1), Ok(())));
        drop(tx);
        assert_eq!(rx.recv_batch(&mut batch, 9, HOUR).await, Err(RecvError));
        assert_eq!(batch, [1]);
    });
}

#[test]
fn the_timer_wakes_the_latest_waker() {
    let (_tx, rx) = bounded::<()>(0);
    let mut task = Task::new(rx.recv_timeout(MOMENT));
    if task.poll().is_pending() && task.poll_with_new_waker().is_pending() {
        assert_eq!(task.join(), Err(RecvTimeoutError::Timeout));
    }
}

#[test]
fn a_cancelled_wait_leaves_no_waker_with_the_timer() {
    let (_tx, rx) = bounded::<()>(1);
    let flag = WakeFlag::default();
    assert!(
        flag.poll(std::pin::pin!(rx.recv_timeout(HOUR)))
            .is_pending()
    );
    // The timer's thread lets go of it.
    let start = Instant::now();
    while flag.live_wakers() != 0 {
        assert!(start.elapsed() < HOUR / 120, "the waker was leaked");
        thread::yield_now();
    }
}

#[tokio::test(start_paused = true)]
async fn a_tokio_runtime_lends_its_clock_only_with_the_tokio_feature() {
    let (_tx, rx) = bounded::<()>(1);
    let start = tokio::time::Instant::now();
    if cfg!(feature = "tokio") {
        assert!(rx.recv_timeout(HOUR).await.is_err());
        assert!(start.elapsed() >= HOUR);
    } else {
        assert!(takes_a_moment(rx.recv_timeout(MOMENT)).await.is_err());
        assert_eq!(start.elapsed(), Duration::ZERO);
    }
}

#[test]
#[cfg_attr(feature = "tokio", should_panic = "timers are disabled")]
fn a_tokio_runtime_without_timers_panics_only_with_the_tokio_feature() {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let (_tx, rx) = bounded::<()>(1);
    let received = runtime.unwrap().block_on(rx.recv_timeout(MOMENT));
    assert_eq!(received, Err(RecvTimeoutError::Timeout));
}

/// Compiles only if the feature leaves the timed futures `Send` and `Sync`.
const _: fn(segchan::Sender<u8>, segchan::Receiver<u8>) = |tx, rx| {
    fn shared(_: impl Send + Sync) {}
    shared(tx.send_timeout(0, HOUR));
    shared(rx.recv_timeout(HOUR));
    shared(rx.recv_batch(&mut Vec::new(), 1, HOUR));
};
