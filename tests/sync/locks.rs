//! `Mutex`, `RwLock` and `ReentrantLock`.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use segchan::sync::{Mutex, ReentrantLock, RwLock};

use crate::support::{MOMENT, Task, any_way, rounds, sometimes_yield, together};

/// How often `waiter` is woken in vain while its lock is retaken as soon as it is released.
fn losses<G, W>(try_lock: impl Fn() -> Option<G>, waiter: impl Future<Output = W>) -> usize {
    let mut held = try_lock();
    let mut waiter = Task::waiting(waiter);
    for lost in 0..100 {
        drop(held);
        held = try_lock();
        if held.is_none() {
            waiter.finish();
            return lost;
        }
        assert!(waiter.is_woken() && waiter.poll_with_new_waker().is_pending());
    }
    panic!("the waiter starves");
}

#[test]
fn a_waiter_is_overtaken_eight_times_at_most() {
    let (mutex, lock) = (Mutex::new(()), RwLock::new(()));
    assert_eq!(losses(|| mutex.try_lock(), mutex.lock()), 8);
    assert_eq!(losses(|| lock.try_write(), lock.write()), 8);
    assert_eq!(losses(|| lock.try_write(), lock.read()), 8);
}

#[test]
fn a_mutex_wakes_in_order_and_skips_the_cancelled() {
    let mutex = Mutex::new(0);
    let held = mutex.lock_blocking();
    let [first, second, third] = [(); 3].map(|()| Task::waiting(mutex.lock()));
    drop(held);
    assert!(first.is_woken() && !second.is_woken());
    drop(first);
    assert!(!third.is_woken());
    *second.finish() += 1;
    assert_eq!(*third.finish(), 1);
}

#[test]
fn a_waiting_writer_holds_new_readers_back() {
    let lock = RwLock::new(0);
    let reading = lock.read_blocking();
    let writer = Task::waiting(lock.write());
    assert!(lock.try_read().is_none());
    let readers = [(); 3].map(|()| Task::waiting(lock.read()));
    drop(reading);
    assert!(lock.try_read().is_none() && !readers[0].is_woken());
    *writer.finish() = 1;
    assert!(readers.map(Task::finish).iter().all(|value| **value == 1));
}

#[test]
fn a_relay_of_readers_cannot_starve_a_writer_that_queued_behind_a_writer() {
    let lock = RwLock::new(());
    let writing = lock.write_blocking();
    let (reader, writer) = (Task::waiting(lock.read()), Task::waiting(lock.write()));
    drop(writing);
    let first = reader.finish();
    let second = lock.try_read();
    drop(first);
    assert!(lock.try_read().is_none());
    drop(second);
    drop(writer.finish());
}

#[test]
fn a_cancelled_writer_lets_the_readers_in() {
    let lock = RwLock::new(());
    let _reading = lock.read_blocking();
    let (writer, reader) = (Task::waiting(lock.write()), Task::waiting(lock.read()));
    drop(writer);
    drop(reader.finish());
    assert!(lock.write_blocking_timeout(MOMENT).is_none());
    assert!(lock.try_read().is_some());
}

#[test]
fn a_reentrant_lock_is_held_until_its_last_guard_goes() {
    let lock = ReentrantLock::new(());
    let free_for_others = || together(1, |_| lock.lock_timeout(MOMENT).is_some())[0];
    let (first, second) = (lock.lock(), lock.try_lock().unwrap());
    drop(first);
    assert!(!free_for_others());
    drop(second);
    assert!(free_for_others());
}

#[test]
fn a_later_thread_does_not_inherit_a_leaked_guard() {
    let lock = ReentrantLock::new(());
    together(1, |_| std::mem::forget(lock.lock()));
    assert!(together(1, |_| lock.try_lock().is_none())[0]);
}

#[test]
fn guards_release_on_unwinding() {
    let (mutex, shared, reentrant) = (Mutex::new(0), RwLock::new(0), ReentrantLock::new(0));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let _guards = (
            mutex.lock_blocking(),
            shared.write_blocking(),
            reentrant.lock(),
        );
        panic!("while holding them");
    }));
    assert!(outcome.is_err());
    let all_free = |_| {
        mutex.try_lock().is_some() && shared.try_write().is_some() && reentrant.try_lock().is_some()
    };
    assert!(together(1, all_free)[0]);
}

#[test]
fn values_may_be_unsized_and_are_shown_unless_locked() {
    let mutex: &mut Mutex<[u8]> = &mut Mutex::new([1, 2]);
    mutex.get_mut()[0] = 7;
    assert_eq!(format!("{mutex:?}"), "Mutex { value: [7, 2] }");
    let guard = mutex.lock_blocking();
    assert_eq!(
        format!("{mutex:?} {guard:?}"),
        "Mutex { value: <locked> } [7, 2]"
    );
}

#[test]
fn stress_mutex() {
    let (mutex, turns) = (Mutex::new(0), rounds(10_000));
    together(4, |thread| {
        for turn in thread..thread + turns {
            let mut guard = any_way(
                turn,
                || mutex.lock_blocking(),
                |limit| mutex.lock_blocking_timeout(limit),
                || mutex.lock(),
            );
            let seen = *guard;
            sometimes_yield(turn);
            *guard = seen + 1;
        }
    });
    assert_eq!(mutex.into_inner(), 4 * turns);
}

#[test]
fn stress_rw_lock() {
    let (lock, turns) = (RwLock::new((0, 0)), rounds(10_000));
    together(5, |thread| {
        for turn in thread..thread + turns {
            if turn % 5 == 0 {
                let mut pair = any_way(
                    turn,
                    || lock.write_blocking(),
                    |limit| lock.write_blocking_timeout(limit),
                    || lock.write(),
                );
                pair.0 += 1;
                sometimes_yield(turn);
                pair.1 += 1;
            } else {
                let pair = any_way(
                    turn,
                    || lock.read_blocking(),
                    |limit| lock.read_blocking_timeout(limit),
                    || lock.read(),
                );
                let first = pair.0;
                sometimes_yield(turn);
                assert_eq!(first, pair.1);
            }
        }
    });
    assert_eq!(lock.into_inner(), (turns, turns));
}

#[test]
fn stress_reentrant_lock() {
    let (lock, turns) = (ReentrantLock::new(Cell::new(0)), rounds(10_000));
    together(4, |_| {
        for turn in 0..turns {
            let outer = lock.lock();
            let seen = lock.lock().get();
            sometimes_yield(turn);
            outer.set(seen + 1);
        }
    });
    assert_eq!(lock.into_inner().get(), 4 * turns);
}

#[test]
fn locks_work_in_thread_local_destructors() {
    static LOCKS: (Mutex<u8>, ReentrantLock<()>) = (Mutex::new(0), ReentrantLock::new(()));
    struct Late;
    impl Drop for Late {
        fn drop(&mut self) {
            let (mut count, _reentrant) = (LOCKS.0.lock_blocking(), LOCKS.1.lock());
            *count += u8::from(LOCKS.0.lock_blocking_timeout(50 * MOMENT).is_none());
        }
    }
    thread_local!(static LATE: Late = const { Late });
    let thread = thread::spawn(|| {
        LATE.with(|_| drop(Late));
    });
    thread.join().unwrap();
    assert_eq!(*LOCKS.0.lock_blocking(), 2);
}
