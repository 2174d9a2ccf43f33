//! A preallocated channel's `offer` and `poll` never enter the allocator.

use std::fmt::Debug;
use std::sync::Barrier;
use std::thread;

use futures::StreamExt;
use segchan::{Builder, Receiver, Sender, TryRecvError, TrySendError};

use crate::allocator::{allocations, growth};
use crate::harness::{Task, each};
use crate::support::snapshot;

fn preallocated<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().capacity(capacity).preallocate().build()
}

#[track_caller]
pub fn assert_no_allocator(work: impl FnOnce()) {
    assert_eq!(
        growth(|| allocations(work)),
        (0, 0),
        "allocations, and bytes gained"
    );
}

/// Fills the channel to exactly its capacity, starting from many places in a segment.
fn fill_and_drain<T: Copy + Debug + PartialEq>((tx, rx): &(Sender<T>, Receiver<T>), value: T) {
    let capacity = tx.capacity().unwrap();
    for round in 0..(20_000 / capacity).clamp(3, 200) {
        while tx.offer(value).is_ok() {}
        assert_eq!(rx.len(), capacity);
        let kept = round % 3 * (capacity - 1) / 2;
        (kept..capacity).for_each(|_| assert_eq!(rx.poll(), Ok(value)));
    }
    while rx.poll().is_ok() {}
}

#[test]
fn offer_and_poll_never_enter_the_allocator_from_a_threads_first_call_on() {
    each([1, 2, 3, 17, 64, 1000, 4097, 30_000], |capacity| {
        let (small, medium) = (preallocated(capacity), preallocated(capacity));
        let large = preallocated(capacity.min(17));
        let fresh_thread = thread::spawn(move || {
            assert_no_allocator(|| {
                fill_and_drain(&small, 1_u8);
                fill_and_drain(&medium, [2_u8; 200]);
                fill_and_drain(&large, [3_u8; 40_000]);
            });
        });
        fresh_thread.join().unwrap();
    });
}

#[test]
fn only_growing_allocates() {
    let ends = preallocated(4);
    for (capacity, grows) in [(5000, true), (2, false), (5000, false), (9000, true)] {
        ends.0.offer(0_u64).unwrap();
        assert_eq!(
            allocations(|| ends.0.set_capacity(capacity).unwrap()) > 0,
            grows
        );
        assert_no_allocator(|| fill_and_drain(&ends, 0));
    }
}

#[test]
fn waking_a_task_evicting_and_closing_allocate_nothing() {
    let (tx, rx) = preallocated(1);
    let receive = Task::waiting(rx.recv());
    assert_no_allocator(|| tx.offer(0).unwrap());
    assert_eq!(receive.finish(), Ok(0));
    assert_no_allocator(|| (0..1000).for_each(|n| assert!(tx.force_offer(n).is_ok())));
    let send = Task::waiting(tx.send(1));
    assert_no_allocator(|| assert_eq!(rx.poll(), Ok(999)));
    assert_eq!(send.finish(), Ok(()));
    assert_no_allocator(|| {
        tx.close();
        assert_eq!(
            (tx.offer(2), rx.poll()),
            (Err(TrySendError::Closed(2)), Ok(1))
        );
        assert_eq!(rx.poll(), Err(TryRecvError::Closed));
    });
}

#[test]
fn waking_32_streams_allocates_nothing() {
    let (tx, rx) = preallocated(1);
    let streams = [(); 32].map(|()| Task::waiting(StreamExt::into_future(rx.stream())));
    assert_no_allocator(|| tx.offer(0).unwrap());
    assert!(streams.iter().all(Task::is_woken));
}

#[test]
fn contending_threads_never_enter_the_allocator() {
    const EACH: u64 = 10_000;
    each([64, 1000], |capacity| {
        let ((tx, rx), start) = (preallocated(capacity), Barrier::new(6));
        let produce = |tx: Sender<u64>| {
            start.wait();
            assert_no_allocator(|| {
                for n in 0..EACH {
                    while tx.offer(n).is_err() {
                        thread::yield_now();
                    }
                }
            });
        };
        let consume = || {
            let mut sum = 0;
            start.wait();
            assert_no_allocator(|| {
                while !rx.is_finished() {
                    sum += rx.poll().inspect_err(|_| thread::yield_now()).unwrap_or(0);
                }
            });
            sum
        };
        let sum: u64 = thread::scope(|scope| {
            for tx in [tx.clone(), tx.clone(), tx] {
                scope.spawn(move || produce(tx));
            }
            let consumers = [(); 3].map(|()| scope.spawn(consume));
            consumers.map(|thread| thread.join().unwrap()).iter().sum()
        });
        assert_eq!(
            (sum, snapshot(&rx).received),
            (3 * (0..EACH).sum::<u64>(), 3 * EACH)
        );
    });
}
