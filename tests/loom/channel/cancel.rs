//! A waiter that leaves loses no value and passes its wake-up on.

use super::*;
use crate::scenario::Call::{Recv, Send};
use crate::scenario::How::{Cancel, Timed};

#[test]
fn a_dropped_receive_races_a_send() {
    race(3, &[1], &[], &[&[Recv(Cancel(2))], &[OFFER]]);
}

#[test]
fn a_dropped_send_races_a_wake_up_for_another() {
    race_for(
        &[SEND],
        3,
        &[1],
        &[OFFER],
        &[&[Send(Cancel(1)), POLL], &[POLL]],
    );
}

#[test]
fn a_timed_receive_gets_the_value_or_leaves_it() {
    race(3, &[1], &[], &[&[Recv(Timed)], &[OFFER]]);
}

#[test]
fn a_timed_send_delivers_or_hands_back() {
    race(3, &[1], &[OFFER], &[&[Send(Timed)], &[POLL]]);
}

/// The first of two sleeping receives is dropped while a value arrives.
#[test]
fn a_dropped_receive_passes_its_wake_up_on() {
    crate::explore(2, || {
        let (tx, rx) = segchan::unbounded();
        let mut first = Box::pin(rx.recv());
        assert!(poll_once(first.as_mut()).is_pending());
        let second = rx.clone();
        let second = thread::spawn(move || second.take());
        let sender = thread::spawn(move || (tx.offer(1), tx));
        drop(first);
        assert_eq!(second.join().unwrap(), Ok(1));
        assert!(sender.join().unwrap().0.is_ok());
    });
}
