//! What each call on a watch does, and whom it wakes.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::FusedStream;
use segchan::watch::channel;
use segchan::{RecvError, RecvTimeoutError, TryRecvError};

use crate::support::BRIEF;
use crate::task::Task;

#[test]
fn a_new_receiver_has_seen_the_value_and_a_clone_has_the_same_mark() {
    let (tx, mut rx) = channel(0);
    assert_eq!(rx.poll(), Err(TryRecvError::Empty));
    tx.set(1);
    let (new, mut clone) = (tx.subscribe(), rx.clone());
    assert!(!new.has_changed() && clone.has_changed());
    assert_eq!((clone.poll(), tx.receiver_count()), (Ok(Arc::new(1)), 3));
    assert!(rx.has_changed() && !clone.clone().has_changed());
}

#[test]
fn get_marks_nothing_and_a_receive_marks_the_newest_value() {
    let (tx, mut rx) = channel(0);
    (1..=3).for_each(|n| tx.set(n));
    assert_eq!((*rx.get(), *tx.get(), rx.has_changed()), (3, 3, true));
    assert_eq!((rx.take(), rx.has_changed()), (Ok(Arc::new(3)), false));
    rx.mark_unseen();
    assert!(rx.has_changed());
    assert_eq!(Task::ready(rx.recv()), Ok(Arc::new(3)));
    assert_eq!(rx.poll(), Err(TryRecvError::Empty));
}

#[test]
fn a_value_need_not_be_clone_and_a_reader_that_keeps_it_holds_nobody_up() {
    struct Unique(u8);

    let (tx, rx) = channel(Unique(0));
    let kept = rx.get();
    tx.set(Unique(1));
    assert!(tx.update(|old| Some(Unique(old.0 + 1))));
    assert_eq!((kept.0, rx.get().0), (0, 2));
    assert_eq!(Arc::strong_count(&kept), 1);
}

#[test]
fn a_set_with_no_receivers_is_kept_for_later_ones() {
    let (tx, _) = channel(0);
    assert_eq!(tx.receiver_count(), 0);
    tx.set(1);
    let mut rx = tx.subscribe();
    assert_eq!((*rx.get(), rx.poll()), (1, Err(TryRecvError::Empty)));
}

#[test]
fn a_change_wakes_every_receiver_and_an_update_to_none_wakes_nobody() {
    let (tx, rx) = channel(0);
    let mut receivers = vec![rx; 100];
    for by_update in [false, true] {
        let tasks = Vec::from_iter(receivers.iter_mut().map(|rx| Task::waiting(rx.recv())));
        assert!(!tx.update(|_| None));
        drop((tx.clone(), tx.subscribe()));
        assert!(!tasks.iter().any(Task::is_woken));
        match by_update {
            true => assert!(tx.update(|_| Some(0))),
            false => tx.set(0),
        }
        assert!(
            tasks
                .into_iter()
                .all(|task| task.finish() == Ok(Arc::new(0)))
        );
    }
}

#[test]
fn after_the_last_sender_an_unseen_value_arrives_and_then_the_end() {
    let (tx, mut rx) = channel(0);
    tx.set(1);
    let mut waiting = tx.subscribe();
    let recv = Task::waiting(waiting.recv());
    drop(tx);
    assert_eq!(recv.finish(), Err(RecvError));
    assert_eq!((rx.take(), rx.take()), (Ok(Arc::new(1)), Err(RecvError)));
    assert_eq!(rx.poll(), Err(TryRecvError::Closed));
    assert_eq!(rx.take_timeout(BRIEF), Err(RecvTimeoutError::Closed));
    assert_eq!((*rx.get(), rx.has_changed()), (1, false));
}

#[test]
fn a_cancelled_receive_marks_nothing() {
    let (tx, mut rx) = channel(0);
    let recv = Task::waiting(rx.recv());
    tx.set(1);
    drop(recv);
    assert_eq!(rx.poll(), Ok(Arc::new(1)));
}

#[test]
fn a_timed_receive_tries_once_or_waits_out_its_limit() {
    let (tx, mut rx) = channel(0);
    tx.set(1);
    assert_eq!(rx.take_timeout(Duration::ZERO), Ok(Arc::new(1)));
    let start = Instant::now();
    assert_eq!(rx.take_timeout(BRIEF), Err(RecvTimeoutError::Timeout));
    assert!(start.elapsed() >= BRIEF);
    thread::spawn(move || tx.set(2));
    assert_eq!(rx.take_timeout(Duration::MAX), Ok(Arc::new(2)));
}

#[test]
fn wait_for_tests_the_current_value_first_even_on_a_closed_channel() {
    let (_, mut rx) = channel(5);
    assert_eq!(Task::ready(rx.wait_for(|&n| n == 5)), Ok(Arc::new(5)));
    assert_eq!(rx.wait_for_blocking(|&n| n == 5), Ok(Arc::new(5)));
    assert_eq!(rx.wait_for_blocking(|&n| n == 6), Err(RecvError));
}

#[test]
fn wait_for_tests_each_value_once_and_marks_it() {
    let (tx, mut rx) = channel(0);
    let mut tested = Vec::new();
    let mut wait = Task::waiting(rx.wait_for(|&n| {
        tested.push(n);
        n == 3
    }));
    tx.set(1);
    assert!(wait.is_woken() && wait.run().is_none() && wait.run().is_none());
    (2..=3).for_each(|n| tx.set(n));
    assert_eq!(wait.finish(), Ok(Arc::new(3)));
    assert_eq!((tested, rx.has_changed()), (vec![0, 1, 3], false));
}

#[test]
fn a_cancelled_wait_for_has_marked_only_what_it_rejected() {
    let (tx, mut rx) = channel(0);
    tx.set(1);
    drop(Task::new(rx.wait_for(|_| false)));
    assert!(rx.has_changed());
    drop(Task::waiting(rx.wait_for(|_| false)));
    assert!(!rx.has_changed());
    let wait = Task::waiting(rx.wait_for(|_| false));
    tx.set(2);
    drop(wait);
    assert_eq!(rx.poll(), Ok(Arc::new(2)));
}

#[test]
fn a_stream_yields_unseen_values_and_ends() {
    let (tx, rx) = channel(0);
    let mut stream = rx.into_stream();
    let next = Task::waiting(stream.next());
    tx.set(1);
    assert_eq!(next.finish(), Some(Arc::new(1)));
    drop(Task::waiting(stream.next()));
    (2..=3).for_each(|n| tx.set(n));
    drop(tx);
    assert_eq!(Task::ready(stream.next()), Some(Arc::new(3)));
    assert!(!stream.is_terminated());
    assert_eq!(
        (Task::ready(stream.next()), stream.is_terminated()),
        (None, true)
    );
}
