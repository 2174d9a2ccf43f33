//! The synchronizers. loom fails a model in which a thread sleeps for ever or a value is raced on,
//! so each one shows both that no wake-up is lost and that the lock orders its holders.

use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use loom::cell::Cell;
use loom::future::block_on;
use loom::sync::atomic::AtomicUsize;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread;
use segchan::sync::{
    Condition, CountDownLatch, Holder, Mutex, ReentrantLock, RwLock, Semaphore, ShardedCounter,
    WaitQueue, spin,
};

use crate::explore;
use crate::task::poll_once;

/// Runs each of `threads` on its own thread, and then `check`, all on one `new()` value.
fn race<S: 'static>(preemptions: usize, new: fn() -> S, threads: &[fn(&S)], check: fn(&S)) {
    let threads = threads.to_vec();
    explore(preemptions, move || {
        let shared = Arc::new(new());
        let spawn = |&work: &fn(&S)| {
            let shared = shared.clone();
            thread::spawn(move || work(&shared))
        };
        let others: Vec<_> = threads[1..].iter().map(spawn).collect();
        threads[0](&shared);
        others.into_iter().for_each(|other| other.join().unwrap());
        check(&shared);
    });
}

/// Polls `future` once and drops it.
fn cancel<F: Future>(future: F) -> Poll<F::Output> {
    poll_once(pin!(future))
}

fn bump(cell: &Cell<u8>) {
    cell.set(cell.get() + 1);
}

/// Tokens in an atomic that is only ever accessed with `Relaxed`.
#[derive(Default)]
struct Tokens(AtomicUsize, WaitQueue);

impl Tokens {
    fn try_take(&self) -> Option<usize> {
        let take = |count: usize| count.checked_sub(1);
        self.0.fetch_update(Relaxed, Relaxed, take).ok()
    }

    fn take(&self) {
        self.1.wait_until_blocking(|| self.try_take());
    }

    fn add(&self) {
        self.0.fetch_add(1, Relaxed);
        self.1.notify(1);
    }

    fn none_left(&self) {
        assert_eq!(self.try_take(), None);
    }
}

#[test]
fn wait_queue_fences_a_relaxed_condition() {
    race(
        4,
        Tokens::default,
        &[Tokens::take, Tokens::add],
        Tokens::none_left,
    );
}

#[test]
fn wait_queue_passes_on_a_cancelled_wake_up() {
    let cancelled = |tokens: &Tokens| {
        let mut waiter = Box::pin(tokens.1.wait_until(|| tokens.try_take()));
        assert!(poll_once(waiter.as_mut()).is_pending());
        tokens.add();
    };
    race(
        3,
        Tokens::default,
        &[cancelled, Tokens::take],
        Tokens::none_left,
    );
}

fn semaphores(preemptions: usize, threads: &[fn(&Semaphore)]) {
    let all_back = |semaphore: &Semaphore| {
        assert_eq!(semaphore.available_permits(), 2);
        assert!(semaphore.try_acquire(2).is_some());
    };
    race(preemptions, || Semaphore::new(2), threads, all_back);
    race(preemptions, || Semaphore::new_fair(2), threads, all_back);
}

#[test]
fn semaphore_serves_requests_of_different_sizes() {
    let ones = |semaphore: &Semaphore| drop([(); 2].map(|()| semaphore.acquire_blocking(1)));
    let one = |semaphore: &Semaphore| drop(semaphore.acquire_blocking(1));
    let two = |semaphore: &Semaphore| drop(block_on(semaphore.acquire(2)));
    semaphores(4, &[one, two]);
    semaphores(3, &[ones, one]);
}

#[test]
fn semaphore_cancellation_races_with_a_grant() {
    let cancelled = |semaphore: &Semaphore| drop(cancel(semaphore.acquire(2)));
    let one = |semaphore: &Semaphore| drop(semaphore.acquire_blocking(1));
    let cancel_behind_own_permit = |semaphore: &Semaphore| {
        let held = semaphore.acquire_blocking(1);
        let mut waiter = pin!(semaphore.acquire(2));
        assert!(poll_once(waiter.as_mut()).is_pending());
        drop(held);
    };
    let two = |semaphore: &Semaphore| drop(semaphore.acquire_blocking(2));
    semaphores(4, &[cancelled, one]);
    semaphores(3, &[cancel_behind_own_permit, two]);
}

/// The permits left over by a grant are there as soon as `add_permits` returns, even if the granting
/// was left to the waiter.
#[test]
fn fair_semaphore_does_not_refuse_what_is_left_over() {
    let waiter = |semaphore: &Semaphore| semaphore.acquire_blocking(1).forget();
    let adder = |semaphore: &Semaphore| {
        semaphore.add_permits(2);
        semaphore.try_acquire(1).unwrap().forget();
    };
    let none_left = |semaphore: &Semaphore| assert_eq!(semaphore.available_permits(), 0);
    race(4, || Semaphore::new_fair(0), &[waiter, adder], none_left);
}

#[test]
fn mutex_excludes_threads_and_tasks() {
    let new = || Mutex::new(0);
    let thread = |mutex: &Mutex<u8>| *mutex.lock_blocking() += 1;
    let task = |mutex: &Mutex<u8>| *block_on(mutex.lock()) += 1;
    let twice = |mutex: &Mutex<u8>| (0..2).for_each(|_| *mutex.lock_blocking() += 1);
    let three = |mutex: &Mutex<u8>| assert_eq!(*mutex.try_lock().unwrap(), 3);
    race(4, new, &[twice, task], three);
    race(2, new, &[thread, thread, task], three);
}

type Flag = (Mutex<bool>, Condition);

fn await_flag((flag, changed): &Flag) {
    let mut flag = flag.lock_blocking();
    while !*flag {
        flag = changed.wait_blocking(flag);
    }
}

fn set_flag((flag, changed): &Flag) {
    *flag.lock_blocking() = true;
    changed.notify_one();
}

#[test]
fn condition_queues_before_it_unlocks() {
    race(4, Flag::default, &[await_flag, set_flag], await_flag);
}

#[test]
fn condition_passes_on_a_cancelled_signal() {
    let cancelled = |shared: &Flag| {
        let mut waiter = pin!(shared.1.wait(shared.0.lock_blocking()));
        assert!(poll_once(waiter.as_mut()).is_pending());
        set_flag(shared);
    };
    race(3, Flag::default, &[cancelled, await_flag], await_flag);
}

#[test]
fn rw_lock_orders_readers_and_writers() {
    let new = || RwLock::new(0);
    let write = |lock: &RwLock<u8>| *lock.write_blocking() += 1;
    let read_then_write = |lock: &RwLock<u8>| {
        assert!(*block_on(lock.read()) < 2);
        *block_on(lock.write()) += 1;
    };
    let read = |lock: &RwLock<u8>| assert!(*lock.read_blocking() <= 2);
    let two = |lock: &RwLock<u8>| assert_eq!(*lock.try_write().unwrap(), 2);
    race(3, new, &[read_then_write, write], two);
    race(2, new, &[read, write, write], two);
}

#[test]
fn rw_lock_survives_a_cancelled_writer() {
    let cancelled = |lock: &RwLock<u8>| {
        let _reading = lock.read_blocking();
        assert!(cancel(lock.write()).is_pending());
    };
    let read = |lock: &RwLock<u8>| drop(lock.read_blocking());
    let free = |lock: &RwLock<u8>| assert!(lock.try_write().is_some());
    race(4, RwLock::default, &[cancelled, read], free);
}

#[test]
fn reentrant_lock_has_one_owner() {
    let nested = |lock: &ReentrantLock<Cell<u8>>| {
        let outer = lock.lock();
        bump(&lock.lock());
        bump(&outer);
    };
    let four = |lock: &ReentrantLock<Cell<u8>>| assert_eq!(lock.try_lock().unwrap().get(), 4);
    race(4, ReentrantLock::default, &[nested, nested], four);
}

#[test]
fn latch_publishes_every_count_down() {
    type Shared = (CountDownLatch, [Cell<u8>; 2]);
    fn arrive<const WHO: usize>((latch, cells): &Shared) {
        bump(&cells[WHO]);
        latch.count_down();
    }
    let wait = |(latch, cells): &Shared| {
        latch.wait_blocking();
        assert_eq!(cells.each_ref().map(Cell::get), [1, 1]);
    };
    let new = || (CountDownLatch::new(2), Default::default());
    race(3, new, &[wait, arrive::<0>, arrive::<1>], wait);
}

/// The second update displaces the first, perhaps between the taker's load and its swap.
#[test]
fn holder_wakes_a_taker_that_races_with_a_displacement() {
    let update = |holder: &Holder<Cell<u8>>| (1..=2).for_each(|n| _ = holder.update(Cell::new(n)));
    let take = |holder: &Holder<Cell<u8>>| while holder.take().get() != 2 {};
    race(4, Holder::new, &[take, update], |holder| {
        assert!(holder.poll().is_none())
    });
}

#[test]
fn counter_loses_no_add() {
    let add = |counter: &ShardedCounter| {
        counter.add(1);
        counter.add(2);
        assert!((3..=6).contains(&counter.sum()));
    };
    race(3, ShardedCounter::new, &[add, add], |counter| {
        assert_eq!(counter.sum(), 6)
    });
}

macro_rules! spin_models {
    ($($model:ident $lock:ident),*) => {$(
        #[test]
        fn $model() {
            let twice = |lock: &spin::$lock<u8>| (0..2).for_each(|_| lock.with(|n| *n += 1));
            let four = |lock: &spin::$lock<u8>| assert_eq!(lock.with(|n| *n), 4);
            race(3, Default::default, &[twice, twice], four);
        }
    )*};
}

spin_models!(
    tas_excludes TasLock, ttas_excludes TtasLock, backoff_excludes BackoffLock,
    clh_excludes ClhLock, mcs_excludes McsLock
);

/// Without preemptions, a yield lets the other thread run until it has queued and yields in turn. The
/// holder then unlocks and at once locks again, and must come second.
macro_rules! order_models {
    ($($model:ident $lock:ident $order:expr),*) => {$(
        #[test]
        fn $model() {
            let mut builder = loom::model::Builder::new();
            builder.preemption_bound = Some(0);
            builder.check(|| {
                let lock = Arc::new(spin::$lock::new(Vec::new()));
                let waiter = lock.with(|_| {
                    let lock = lock.clone();
                    let waiter = thread::spawn(move || lock.with(|order| order.push("waiter")));
                    thread::yield_now();
                    waiter
                });
                lock.with(|order| order.push("holder"));
                waiter.join().unwrap();
                lock.with(|order| assert_eq!(*order, $order));
            });
        }
    )*};
}

order_models!(
    clh_is_first_come_first_served ClhLock ["waiter", "holder"],
    mcs_is_first_come_first_served McsLock ["waiter", "holder"],
    ttas_lets_the_holder_overtake TtasLock ["holder", "waiter"]
);
