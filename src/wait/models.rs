//! The orderings of the waiter list, one pair at a time.

use std::task::Waker;

use super::waiter_list::WaiterList;
use super::*;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::litmus::{handshake, publishes, race};

/// A queue and entries for it, which are boxed so that they stay where they are.
struct Waiting(WaitQueue, Box<[WaitEntry]>);

impl Waiting {
    /// Two entries, of which the first `linked` are in the queue.
    fn new(linked: usize) -> Self {
        let this = Self(
            WaitQueue::new(),
            [WaitEntry::new(), WaitEntry::new()].into(),
        );
        (0..linked).for_each(|index| this.link(index));
        this
    }

    fn link(&self, index: usize) {
        self.link_with(index, Request::new(Kind::Consume));
    }

    fn link_with(&self, index: usize, request: Request) {
        // SAFETY: each entry is linked once, and the queue is not used once the two are being dropped.
        unsafe {
            self.1[index].prepare(request, Some(Waker::noop().clone()));
            self.0.link(&self.1[index]);
        }
    }
}

#[test]
fn a_wake_up_comes_with_the_notifiers_change() {
    let is_notified = |Waiting(queue, entries): &Waiting| {
        queue.notify_while(true, |_, _| false);
        entries[0].state() == State::Notified
    };
    publishes(|| Waiting::new(1), |it| it.0.notify(1), is_notified);
    publishes(|| Waiting::new(2), |it| it.0.notify(1), is_notified);
}

#[test]
fn the_lock_holder_sees_the_change_of_a_notifier_that_left_it_a_wake_up() {
    race(
        || (WaiterList::new(), AtomicBool::new(false)),
        |(list, changed)| {
            list.lock()
                .unlock(|_, pending| assert!(pending == 0 || changed.load(Relaxed)))
        },
        |(list, changed)| {
            changed.store(true, Relaxed);
            _ = list.notify(1);
        },
        |(list, _), (), ()| assert!(!list.has_waiters()),
    );
}

#[test]
fn linking_alone_or_under_the_lock_is_in_the_total_order() {
    handshake(|| Waiting::new(0), |it| it.link(0), |it| it.0.has_waiters());
    handshake(
        WaiterList::new,
        |list| _ = list.lock(),
        WaiterList::has_waiters,
    );
}

#[test]
fn a_notifiers_critical_section_is_in_the_total_order() {
    handshake(
        || (Lock::new(()), AtomicBool::new(false)),
        |(lock, changed)| lock.with_as_notifier(|()| changed.store(true, Relaxed)),
        |(lock, changed)| {
            lock.wait_for_notifier();
            changed.load(Relaxed)
        },
    );
}

#[test]
fn acknowledging_an_urgent_wake_up_is_in_the_total_order() {
    let woken = || {
        let this = Waiting::new(0);
        this.link_with(
            0,
            Request {
                urgent: true,
                ..Request::new(Kind::Consume)
            },
        );
        this.0.notify(1);
        this
    };
    // SAFETY: the entry has been released.
    let acknowledge = |it: &Waiting| unsafe { it.0.acknowledge(&it.1[0]) };
    handshake(woken, acknowledge, |it| it.0.woken_urgent(None) == 0);
}

/// The entry's fields are loom cells, so an access by two threads at once fails the model.
#[test]
fn a_single_waiter_that_leaves_or_changes_its_waker_races_safely_with_its_notifier() {
    for leaves in [true, false] {
        race(
            || Waiting::new(1),
            // SAFETY: this thread owns the entry, which is linked in this queue or released.
            move |Waiting(queue, entries)| unsafe {
                if leaves {
                    queue.unlink(&entries[0]);
                    assert_ne!(entries[0].state(), State::Linked);
                    entries[0].prepare(Request::new(Kind::Observe), None);
                } else {
                    queue.update_waker(&entries[0], Waker::noop().clone());
                }
            },
            |waiting| waiting.0.notify(1),
            |Waiting(queue, entries), (), ()| {
                assert_ne!(entries[0].state(), State::Linked);
                assert!(!queue.has_waiters());
            },
        );
    }
}

#[test]
fn a_second_waiter_that_races_with_a_notifier_leaves_the_wake_up_to_the_first() {
    race(
        || Waiting::new(1),
        |waiting| waiting.link(1),
        |waiting| waiting.0.notify(1),
        |Waiting(queue, entries), (), ()| {
            assert_eq!(entries[0].state(), State::Notified);
            assert_eq!((entries[1].state(), queue.len(true)), (State::Linked, 1));
        },
    );
}
