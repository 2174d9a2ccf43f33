//! The watch's protocols. A lost wake-up shows as a deadlock.

use futures::StreamExt;
use loom::future::block_on;
use segchan::watch::channel;

use crate::explore;
use crate::sys::thread;

#[test]
fn a_receiver_sees_no_value_twice_and_the_last_before_the_end() {
    for parks in [true, false] {
        explore(3, move || {
            let (tx, mut rx) = channel(0);
            let sender = thread::spawn(move || (1..=2).for_each(|n| tx.set(n)));
            let values = match parks {
                true => Vec::from_iter(std::iter::from_fn(|| rx.take().ok())),
                false => block_on(rx.into_stream().collect()),
            };
            let values = Vec::from_iter(values.iter().map(|value| **value));
            assert!(values == [1, 2] || values == [2], "{values:?}");
            sender.join().unwrap();
        });
    }
}

#[test]
fn wait_for_is_woken_for_a_value_that_is_set_while_it_rejects_another() {
    explore(3, || {
        let (tx, mut rx) = channel(0);
        let _open = tx.clone();
        let sender = thread::spawn(move || (1..=2).for_each(|n| tx.set(n)));
        assert_eq!(*rx.wait_for_blocking(|&n| n == 2).unwrap(), 2);
        assert!(!rx.has_changed());
        sender.join().unwrap();
    });
}

#[test]
fn two_updates_both_count() {
    explore(3, || {
        let (tx, rx) = channel(0);
        let other = tx.clone();
        let thread = thread::spawn(move || other.update(|n| Some(n + 1)));
        assert!(tx.update(|n| Some(n + 1)) && thread.join().unwrap());
        assert_eq!(*rx.get(), 2);
    });
}

#[test]
fn a_new_receiver_has_a_racing_value_either_seen_or_still_to_come() {
    explore(3, || {
        let (tx, _) = channel(0);
        let other = tx.clone();
        let thread = thread::spawn(move || other.set(1));
        let mut rx = tx.subscribe();
        if *rx.get() == 0 {
            assert_eq!(*rx.take().unwrap(), 1);
        }
        thread.join().unwrap();
    });
}
