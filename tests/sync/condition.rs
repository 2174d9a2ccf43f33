use std::collections::VecDeque;
use std::task::Poll;
use std::time::Duration;

use futures::executor::block_on;
use segchan::sync::{Condition, Mutex, MutexGuard};

use crate::support::{MOMENT, Task, rounds, together};

fn waiter<'a>(mutex: &'a Mutex<()>, condition: &'a Condition) -> Task<'a, MutexGuard<'a, ()>> {
    Task::waiting(condition.wait(mutex.try_lock().unwrap()))
}

#[test]
fn signals_go_in_order_and_are_not_remembered() {
    let (mutex, condition) = (Mutex::new(()), Condition::new());
    condition.notify_one();
    let [mut first, second, third] = [(); 3].map(|()| waiter(&mutex, &condition));
    assert!(first.poll_with_new_waker().is_pending());
    condition.notify_one();
    drop(first.finish());
    assert!(!second.is_woken());
    condition.notify_all();
    drop(second.finish());
    drop(third.finish());
}

#[test]
fn a_cancelled_wait_passes_its_signal_on_at_either_step() {
    for relocking in [false, true] {
        let (mutex, condition) = (Mutex::new(()), Condition::new());
        let [mut first, second] = [(); 2].map(|()| waiter(&mutex, &condition));
        let held = mutex.lock_blocking();
        condition.notify_one();
        assert!(!relocking || first.poll_with_new_waker().is_pending());
        drop((first, held));
        drop(second.finish());
    }
}

#[test]
fn an_abandoned_wait_leaves_the_mutex_unlocked() {
    let (mutex, condition) = (Mutex::new(()), Condition::new());
    drop(condition.wait(mutex.lock_blocking()));
    drop(waiter(&mutex, &condition));
    for limit in [Duration::ZERO, MOMENT] {
        let guard = mutex.try_lock().unwrap();
        assert!(condition.wait_blocking_timeout(guard, limit).is_none());
    }
    assert!(mutex.try_lock().is_some());
}

/// A queue of one whose producers and consumers wait on the given conditions.
struct Bounded<'a> {
    slot: Mutex<Option<u8>>,
    has_room: &'a Condition,
    has_value: &'a Condition,
    notify: fn(&Condition),
}

impl Bounded<'_> {
    /// Puts `Some` value in, or with `None` takes one out.
    async fn exchange(&self, value: Option<u8>) {
        let (awaited, made_true) = match value {
            Some(_) => (self.has_room, self.has_value),
            None => (self.has_value, self.has_room),
        };
        let mut slot = self.slot.lock().await;
        while slot.is_some() == value.is_some() {
            slot = awaited.wait(slot).await;
        }
        *slot = value;
        (self.notify)(made_true);
    }

    /// Starts two takes and then two puts, runs whoever is woken, and counts those left asleep.
    fn stranded(has_room: &Condition, has_value: &Condition, notify: fn(&Condition)) -> usize {
        let queue = Bounded {
            slot: Mutex::new(None),
            has_room,
            has_value,
            notify,
        };
        let calls = [None, None, Some(1), Some(2)];
        let mut tasks = Vec::from(calls.map(|value| Task::new(queue.exchange(value))));
        tasks.retain_mut(|task| task.poll_with_new_waker().is_pending());
        while tasks.iter().any(Task::is_woken) {
            tasks
                .retain_mut(|task| !task.is_woken() || task.poll_with_new_waker() == Poll::Pending);
        }
        tasks.len()
    }
}

/// With one condition, the first consumer's signal, meant for a producer, goes to the other consumer.
#[test]
fn one_condition_that_wakes_one_waiter_strands_a_bounded_queue() {
    let (a, b) = (Condition::new(), Condition::new());
    assert_eq!(Bounded::stranded(&a, &a, Condition::notify_one), 2);
    assert_eq!(Bounded::stranded(&a, &a, Condition::notify_all), 0);
    assert_eq!(Bounded::stranded(&a, &b, Condition::notify_one), 0);
}

#[test]
fn stress_bounded_queue() {
    let (queue, turns) = (Mutex::new(VecDeque::new()), rounds(2_000));
    let (has_room, has_value) = (Condition::new(), Condition::new());
    let wait_while = |turn: usize, condition: &Condition, len: usize| {
        let mut guard = queue.lock_blocking();
        while guard.len() == len {
            guard = match turn % 3 {
                0 => condition.wait_blocking(guard),
                1 => block_on(condition.wait(guard)),
                _ => (condition.wait_blocking_timeout(guard, MOMENT))
                    .unwrap_or_else(|| queue.lock_blocking()),
            };
        }
        guard
    };
    let sums = together(6, |thread| {
        let step = |turn| {
            if thread < 3 {
                wait_while(turn, &has_room, 2).push_back(turn);
                has_value.notify_one();
                return 0;
            }
            let mut guard = wait_while(turn, &has_value, 0);
            has_room.notify_one();
            guard.pop_front().unwrap()
        };
        (0..turns).map(step).sum::<usize>()
    });
    assert_eq!(sums.iter().sum::<usize>(), 3 * (0..turns).sum::<usize>());
}
