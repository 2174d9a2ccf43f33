use std::pin::pin;

use futures::FutureExt;
use segchan::sync::spin::{BackoffLock, ClhLock, McsLock, TasLock, TtasLock};
use segchan::sync::{CountDownLatch, Mutex, ReentrantLock, RwLock, Semaphore, WaitQueue};

use crate::allocator::allocations;
use crate::task::poll_once;

#[test]
fn acquiring_allocates_nothing() {
    assert_eq!(allocations(|| drop(std::hint::black_box(Box::new(1)))), 1);
    let uncontended = || {
        drop(Semaphore::new(1).acquire_blocking(1));
        drop(Semaphore::new_fair(1).acquire(1).now_or_never().unwrap());
        drop(Mutex::new(()).lock().now_or_never().unwrap());
        drop(RwLock::new(()).read_blocking());
        drop(RwLock::new(()).write().now_or_never().unwrap());
        drop(ReentrantLock::new(()).lock());
        CountDownLatch::new(0).wait_blocking();
        WaitQueue::new().wait_until_blocking(|| Some(()));
        TasLock::new(()).with(|()| ());
        TtasLock::new(()).with(|()| ());
        BackoffLock::new(()).with(|()| ());
        ClhLock::new(()).with(|()| ());
        McsLock::new(()).with(|()| ());
    };
    assert_eq!(allocations(uncontended), 0);
}

#[test]
fn a_waiting_task_allocates_nothing() {
    let contended = || {
        let mutex = Mutex::new(());
        let (held, mut waiter) = (mutex.lock_blocking(), pin!(mutex.lock()));
        assert!(poll_once(waiter.as_mut()).is_pending());
        drop(held);
        assert!(poll_once(waiter).is_ready());
    };
    assert_eq!(allocations(contended), 0);
}
