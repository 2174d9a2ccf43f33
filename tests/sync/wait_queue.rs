use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

use segchan::sync::WaitQueue;

use crate::support::{Task, any_way, rounds, together};

/// Tokens in an atomic that is only ever accessed with `Relaxed`.
#[derive(Default)]
struct Tokens {
    count: AtomicUsize,
    queue: WaitQueue,
}

impl Tokens {
    fn try_take(&self) -> Option<usize> {
        let take = |count: usize| count.checked_sub(1);
        self.count.fetch_update(Relaxed, Relaxed, take).ok()
    }

    fn add(&self, count: usize) {
        self.count.fetch_add(count, Relaxed);
        self.queue.notify(count);
    }

    fn waiter(&self) -> Task<'_, usize> {
        Task::waiting(self.queue.wait_until(|| self.try_take()))
    }
}

#[test]
fn notifications_add_up_and_go_in_order_of_arrival() {
    let tokens = Tokens::default();
    let mut waiters = [(); 5].map(|()| tokens.waiter());
    assert!(
        waiters[0].poll_with_new_waker().is_pending(),
        "a spurious poll"
    );
    tokens.add(0);
    tokens.add(1);
    tokens.add(2);
    let woken = waiters.each_ref().map(Task::is_woken);
    assert_eq!(woken, [true, true, true, false, false]);
    tokens.queue.notify_all();
    assert!(waiters.iter().all(Task::is_woken));
}

#[test]
fn a_woken_waiter_that_is_dropped_wakes_the_next() {
    let tokens = Tokens::default();
    let (first, second) = (tokens.waiter(), tokens.waiter());
    tokens.add(1);
    drop(first);
    assert_eq!(second.finish(), 1);
}

#[test]
fn an_overtaken_waiter_keeps_its_place() {
    let tokens = Tokens::default();
    let (mut first, second) = (tokens.waiter(), tokens.waiter());
    tokens.add(1);
    assert!(tokens.try_take().is_some());
    assert!(first.poll_with_new_waker().is_pending());
    tokens.add(1);
    assert!(!second.is_woken());
    first.finish();
}

#[test]
fn a_condition_that_panics_passes_its_wake_up_on() {
    let tokens = Tokens::default();
    let armed = Cell::new(false);
    let explode = || armed.get().then(|| panic!("the condition"));
    let (first, second) = (
        Task::<()>::waiting(tokens.queue.wait_until(explode)),
        tokens.waiter(),
    );
    armed.set(true);
    tokens.add(1);
    assert!(catch_unwind(AssertUnwindSafe(|| first.finish())).is_err());
    second.finish();
}

#[test]
fn a_condition_may_notify_its_own_queue() {
    let queue = WaitQueue::new();
    let mut tries = 0;
    let result = queue.wait_until_blocking(|| {
        queue.notify_all();
        tries += 1;
        (tries == 500).then_some("done")
    });
    assert_eq!(result, "done");
}

#[test]
fn waiters_that_want_different_things_need_notify_all() {
    let (queue, turn) = (WaitQueue::new(), Cell::new(0));
    let (queue, turn) = (&queue, &turn);
    let waiter = |mine| Task::waiting(queue.wait_until(move || (turn.get() == mine).then_some(())));
    let (mut one, two) = (waiter(1), waiter(2));
    turn.set(2);
    queue.notify(1);
    assert_eq!(one.poll_with_new_waker(), Poll::Pending);
    assert!(!two.is_woken());
    queue.notify_all();
    two.finish();
}

#[test]
fn stress_with_relaxed_conditions() {
    let tokens = Tokens::default();
    tokens.add(1);
    together(4, |thread| {
        let (queue, take) = (&tokens.queue, || tokens.try_take());
        for turn in thread..rounds(10_000) {
            let found = any_way(
                turn,
                || queue.wait_until_blocking(take),
                |limit| queue.wait_until_blocking_timeout(take, limit),
                || queue.wait_until(take),
            );
            assert_eq!(found, 1);
            crate::support::sometimes_yield(turn);
            tokens.add(1);
        }
    });
    assert_eq!(format!("{:?}", tokens.queue), "WaitQueue { waiters: 0 }");
}
