use std::panic::catch_unwind;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use segchan::sync::Semaphore;

use crate::support::{Task, any_way, rounds, sometimes_yield, together};

const BOTH: [fn(usize) -> Semaphore; 2] = [Semaphore::new, Semaphore::new_fair];

#[test]
fn barging_lets_a_small_request_pass_a_large_one() {
    let semaphore = Semaphore::new(0);
    let large = Task::waiting(semaphore.acquire(3));
    let small = Task::waiting(semaphore.acquire(1));
    semaphore.add_permits(2);
    assert!(!large.is_woken());
    let guards = (small.finish(), semaphore.try_acquire(1).unwrap());
    semaphore.add_permits(1);
    drop(guards);
    drop(large.finish());
}

#[test]
fn a_waiter_woken_in_vain_lets_a_smaller_one_try() {
    let semaphore = Semaphore::new(0);
    let mut two = Task::waiting(semaphore.acquire(2));
    let one = Task::waiting(semaphore.acquire(1));
    semaphore.add_permits(2);
    let _stolen = semaphore.try_acquire(1).unwrap();
    assert!(two.poll_with_new_waker().is_pending());
    drop(one.finish());
}

#[test]
fn a_starved_waiter_is_served_past_a_request_that_can_never_be_met() {
    let semaphore = Semaphore::new(1);
    let mut held = semaphore.try_acquire(1);
    let _hopeless = Task::waiting(semaphore.acquire(100));
    let mut starved = Task::waiting(semaphore.acquire(1));
    for _ in 0..8 {
        drop(held);
        held = semaphore.try_acquire(1);
        assert!(held.is_some() && starved.is_woken() && starved.poll_with_new_waker().is_pending());
    }
    drop(held);
    assert!(semaphore.try_acquire(1).is_none());
    drop(starved.finish());
    assert!(semaphore.try_acquire(1).is_some());
}

#[test]
fn two_starved_waiters_do_not_split_the_permits_and_deadlock() {
    let semaphore = Semaphore::new(0);
    let mut waiters = [(); 2].map(|()| Task::waiting(semaphore.acquire(2)));
    let wake_both_in_vain = || {
        semaphore.add_permits(4);
        semaphore.try_acquire(4).unwrap().forget();
    };
    for _ in 0..7 {
        wake_both_in_vain();
        assert!(
            waiters
                .iter_mut()
                .all(|waiter| waiter.poll_with_new_waker().is_pending())
        );
    }
    wake_both_in_vain();
    let [mut older, mut younger] = waiters;
    assert!(younger.poll_with_new_waker().is_pending());
    semaphore.add_permits(1);
    assert!(older.poll_with_new_waker().is_pending());
    semaphore.add_permits(1);
    drop(younger.finish());
    drop(older.finish());
}

#[test]
fn fair_sets_permits_aside_and_makes_newcomers_queue() {
    let semaphore = Semaphore::new_fair(2);
    let large = Task::waiting(semaphore.acquire(3));
    assert_eq!(semaphore.available_permits(), 0);
    assert!(semaphore.try_acquire(1).is_none());
    assert!(semaphore.try_acquire(0).is_some());
    let small = Task::waiting(semaphore.acquire(1));
    semaphore.add_permits(1);
    assert!(!small.is_woken());
    drop(large.finish());
    drop(small.finish());
    assert_eq!(semaphore.available_permits(), 3);
}

#[test]
fn a_timeout_gives_back_the_permits_assigned_so_far() {
    let semaphore = Semaphore::new_fair(2);
    let limit = Duration::from_millis(1);
    assert!(semaphore.acquire_blocking_timeout(3, limit).is_none());
    assert_eq!(semaphore.available_permits(), 2);
}

#[test]
fn a_woken_waiter_that_is_dropped_wakes_the_next() {
    for semaphore in BOTH.map(|new| new(0)) {
        let [first, second] = [(); 2].map(|()| Task::waiting(semaphore.acquire(2)));
        semaphore.add_permits(2);
        assert!(!second.is_woken());
        drop(first);
        drop(second.finish());
    }
}

#[test]
fn an_overflow_panics_and_changes_nothing() {
    for semaphore in BOTH.map(|new| new(usize::MAX)) {
        let held = semaphore.try_acquire(5).unwrap();
        let panic = catch_unwind(|| semaphore.add_permits(1)).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains("overflow"));
        held.forget();
        semaphore.add_permits(5);
        assert!(semaphore.try_acquire(usize::MAX).is_some());
    }
}

#[test]
fn many_waiters_are_served_in_order() {
    for semaphore in BOTH.map(|new| new(0)) {
        let crowd = (0..rounds(20_000)).map(|_| Task::waiting(semaphore.acquire(2)));
        for waiter in crowd.collect::<Vec<_>>() {
            semaphore.add_permits(1);
            assert!(!waiter.is_woken());
            semaphore.add_permits(1);
            waiter.finish().forget();
        }
    }
}

/// tokio's semaphore is fair in the same sense, so every step must agree with it.
#[test]
fn fair_agrees_with_tokio() {
    for seed in 0..rounds(300) {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let (ours, theirs) = (Semaphore::new_fair(5), tokio::sync::Semaphore::new(5));
        let (mut waiting, mut held) = (Vec::new(), Vec::new());
        for _ in 0..100 {
            let count = random.u32(0..5);
            let index = random.usize(..waiting.len().max(1));
            match random.u8(0..7) {
                0 | 1 => waiting.push((
                    Task::new(ours.acquire(count as usize)),
                    Task::new(theirs.acquire_many(count)),
                )),
                2 => {
                    let guards = (
                        ours.try_acquire(count as usize),
                        theirs.try_acquire_many(count),
                    );
                    assert_eq!(guards.0.is_some(), guards.1.is_ok(), "seed {seed}");
                    held.extend(guards.0.zip(guards.1.ok()));
                }
                3 if !held.is_empty() => drop(held.swap_remove(random.usize(..held.len()))),
                4 if !waiting.is_empty() => drop(waiting.remove(index)),
                _ if waiting.is_empty() => {}
                _ => match (
                    waiting[index].0.poll_with_new_waker(),
                    waiting[index].1.poll_with_new_waker(),
                ) {
                    (Poll::Pending, Poll::Pending) => {}
                    (Poll::Ready(a), Poll::Ready(b)) => {
                        held.push((a, b.unwrap()));
                        waiting.remove(index);
                    }
                    _ => panic!("seed {seed}: only one of them is ready"),
                },
            }
            assert_eq!(ours.available_permits(), theirs.available_permits());
            assert!(waiting.iter().all(|(a, b)| a.is_woken() == b.is_woken()));
        }
    }
}

/// Whenever every woken waiter has run, none may be asleep beside enough free permits.
#[test]
fn barging_never_strands_a_waiter() {
    for seed in 0..rounds(300) {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let semaphore = Semaphore::new(4);
        let (mut waiting, mut held) = (Vec::<(usize, Task<_>)>::new(), Vec::new());
        for _ in 0..200 {
            let count = random.usize(1..5);
            let index = random.usize(..waiting.len().max(1));
            let mut poll = None;
            match random.u8(0..12) {
                0 | 1 => {
                    poll = Some(waiting.len());
                    waiting.push((count, Task::new(semaphore.acquire(count))));
                }
                2..5 => held.extend(semaphore.try_acquire(count)),
                5..8 if !held.is_empty() => drop(held.swap_remove(random.usize(..held.len()))),
                8 if !waiting.is_empty() => drop(waiting.remove(index)),
                _ => poll = waiting.iter().rposition(|(_, task)| task.is_woken()),
            }
            if let Some((index, Poll::Ready(guard))) =
                poll.map(|at| (at, waiting[at].1.poll_with_new_waker()))
            {
                held.push(guard);
                waiting.remove(index);
            }
            if !waiting.iter().any(|(_, task)| task.is_woken()) {
                let free = semaphore.available_permits();
                assert!(
                    waiting.iter().all(|(count, _)| *count > free),
                    "seed {seed}"
                );
            }
        }
        drop((waiting, held));
        assert_eq!(semaphore.available_permits(), 4, "seed {seed}");
    }
}

#[test]
fn stress_never_exceeds_or_loses_a_permit() {
    for semaphore in BOTH.map(|new| new(3)) {
        let in_use = AtomicUsize::new(0);
        together(5, |thread| {
            for turn in thread..rounds(4_000) {
                let count = 1 + turn % 3;
                let _guard = any_way(
                    turn,
                    || semaphore.acquire_blocking(count),
                    |limit| semaphore.acquire_blocking_timeout(count, limit),
                    || semaphore.acquire(count),
                );
                assert!(in_use.fetch_add(count, Relaxed) + count <= 3);
                sometimes_yield(turn);
                in_use.fetch_sub(count, Relaxed);
            }
        });
        assert_eq!(semaphore.available_permits(), 3);
    }
}

#[test]
fn owned_permits_wait_in_the_same_queue_and_go_back_from_any_thread() {
    for new in BOTH {
        let semaphore = Arc::new(new(3));
        let held = semaphore.clone().try_acquire_owned(2).unwrap();
        assert!(semaphore.clone().try_acquire_owned(2).is_none());
        let cancelled = Task::waiting(semaphore.clone().acquire_owned(3));
        let waiting = Task::waiting(semaphore.clone().acquire_owned(3));
        std::thread::spawn(move || drop(held)).join().unwrap();
        drop(cancelled);
        let all = waiting.finish();
        assert_eq!(semaphore.available_permits(), 0);
        drop(all);
        assert_eq!(semaphore.available_permits(), 3);
        assert_eq!(Arc::strong_count(&semaphore), 1);
    }
}

#[test]
fn forgetting_an_owned_guard_destroys_its_permits_and_lets_go_of_the_semaphore() {
    let semaphore = Arc::new(Semaphore::new(usize::MAX));
    semaphore.clone().try_acquire_owned(2).unwrap().forget();
    assert_eq!(semaphore.available_permits(), usize::MAX - 2);
    assert_eq!(Arc::strong_count(&semaphore), 1);
    semaphore.add_permits(2);
}

/// Compiles only if the future and its guard can move into a spawned task.
const _: fn(Arc<Semaphore>) = |semaphore| {
    fn spawn(_: impl Future<Output: Send + Sync + 'static> + Send + 'static) {}
    spawn(semaphore.acquire_owned(1));
};
