//! What holds for every synchronizer: time limits, auto traits, wakers and the task's budget.

use std::cell::Cell;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::time::{Duration, Instant};

use segchan::sync::{
    Condition, CountDownLatch, Holder, Mutex, ReentrantLock, RwLock, Semaphore, ShardedCounter,
    WaitQueue, spin,
};

use crate::support::together;

#[test]
fn no_timed_wait_ends_early() {
    let (semaphore, mutex, lock) = (Semaphore::new(0), Mutex::new(()), RwLock::new(()));
    let (reentrant, unlocked) = (ReentrantLock::new(()), Mutex::new(()));
    let _held = (
        mutex.lock_blocking(),
        lock.write_blocking(),
        reentrant.lock(),
    );
    let limit = Duration::from_millis(20);
    together(9, |which| {
        let start = Instant::now();
        let succeeded = match which {
            0 => semaphore.acquire_blocking_timeout(1, limit).is_some(),
            1 => mutex.lock_blocking_timeout(limit).is_some(),
            2 => lock.read_blocking_timeout(limit).is_some(),
            3 => lock.write_blocking_timeout(limit).is_some(),
            4 => reentrant.lock_timeout(limit).is_some(),
            5 => CountDownLatch::new(1).wait_blocking_timeout(limit),
            6 => Holder::<()>::new().take_timeout(limit).is_some(),
            7 => WaitQueue::new()
                .wait_until_blocking_timeout(|| None::<()>, limit)
                .is_some(),
            _ => Condition::new()
                .wait_blocking_timeout(unlocked.lock_blocking(), limit)
                .is_some(),
        };
        assert!(!succeeded && start.elapsed() >= limit, "call {which}");
    });
}

#[test]
fn a_zero_limit_tries_once() {
    let (holder, zero) = (Holder::new(), Duration::ZERO);
    holder.update(1);
    assert_eq!(holder.take_timeout(zero), Some(1));
    assert_eq!(
        WaitQueue::new().wait_until_blocking_timeout(|| Some(1), zero),
        Some(1)
    );
    assert!(
        Semaphore::new_fair(1)
            .acquire_blocking_timeout(1, zero)
            .is_some()
    );
    assert!(Mutex::new(()).lock_blocking_timeout(zero).is_some());
}

#[test]
fn a_huge_limit_waits_for_ever() {
    for limit in [Duration::MAX, Duration::from_secs(1 << 62)] {
        let (mutex, condition) = (Mutex::new(()), Condition::new());
        let (locked, semaphore) = (CountDownLatch::new(1), Semaphore::new(0));
        together(2, |thread| {
            if thread == 0 {
                let guard = mutex.lock_blocking();
                locked.count_down();
                assert!(condition.wait_blocking_timeout(guard, limit).is_some());
                semaphore.add_permits(1);
            } else {
                assert!(locked.wait_blocking_timeout(limit));
                assert!(mutex.lock_blocking_timeout(limit).is_some());
                condition.notify_one();
                assert!(semaphore.acquire_blocking_timeout(1, limit).is_some());
            }
        });
    }
}

/// Checked by compiling. What must not compile is in the types' docs.
const _: fn() = || {
    fn shareable(_: impl Send + Sync) {}
    fn sendable(_: impl Send) {}
    let (mutex, lock, holder) = (Mutex::new(Cell::new(0)), RwLock::new(0), Holder::new());
    holder.update(Cell::new(0));
    sendable((mutex.lock(), lock.read(), lock.write(), holder.recv()));
    sendable(Condition::new().wait(mutex.lock_blocking()));
    sendable((Semaphore::new(1).acquire(1), CountDownLatch::new(0).wait()));
    sendable(WaitQueue::new().wait_until(|| Some(())));
    shareable((
        Semaphore::new(1).try_acquire(1),
        lock.try_read(),
        lock.try_write(),
    ));
    shareable((mutex, holder, ReentrantLock::new(Cell::new(0))));
    shareable((ShardedCounter::new(), spin::ClhLock::new(Cell::new(0))));
};

#[test]
fn a_waker_may_use_the_semaphore_that_wakes_it() {
    struct ReentrantWaker(Arc<Semaphore>);
    impl Wake for ReentrantWaker {
        fn wake(self: Arc<Self>) {
            let limit = Duration::from_millis(1);
            assert!(self.0.acquire_blocking_timeout(9, limit).is_none());
            self.0.add_permits(1);
        }
    }
    for semaphore in [Semaphore::new(0), Semaphore::new_fair(0)].map(Arc::new) {
        together(1, |_| {
            let waker = Waker::from(Arc::new(ReentrantWaker(semaphore.clone())));
            let (mut waiter, cx) = (pin!(semaphore.acquire(1)), &mut Context::from_waker(&waker));
            assert!(waiter.as_mut().poll(cx).is_pending());
            semaphore.add_permits(1);
            assert!(waiter.poll(cx).is_ready());
        });
        assert_eq!(semaphore.available_permits(), 2);
    }
}

#[cfg(feature = "tokio")]
#[test]
fn a_loop_that_never_waits_yields_to_other_tasks() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let stop = Arc::new(Mutex::new(false));
    let stopper = stop.clone();
    let stopped = runtime.block_on(async {
        tokio::spawn(async move { *stopper.lock().await = true });
        for _ in 0..1_000 {
            drop(stop.lock().await);
        }
        *stop.lock().await
    });
    assert!(stopped);
}
