//! Closing wakes everyone, strands no value and is final.

use std::cell::Cell;

use super::*;
use crate::scenario::Call::{Close, DropReceiver, DropSender};

#[test]
fn closing_races_a_send() {
    race(3, &[1], &[], &[&[OFFER], &[Close, POLL, POLL]]);
    race(3, &[UNBOUNDED], &[], &[&[OFFER], &[Close, POLL, POLL]]);
}

#[test]
fn a_receiver_drains_before_it_ends() {
    race(2, &[1], &[], &[&[RECV, RECV], &[OFFER], &[Close]]);
    race(2, &[UNBOUNDED], &[], &[&[RECV, RECV], &[OFFER], &[Close]]);
}

#[test]
fn closing_wakes_both_sides() {
    race(3, &[1], &[OFFER], &[&[SEND], &[Close]]);
    race(3, &[1], &[], &[&[RECV], &[Close]]);
    race(3, &[UNBOUNDED], &[], &[&[RECV], &[Close]]);
    race_for(&[RECV], 3, &[UNBOUNDED], &[], &[&[RECV], &[Close]]);
}

#[test]
fn two_closers_race_a_send() {
    race(2, &[UNBOUNDED], &[], &[&[Close, POLL], &[Close], &[OFFER]]);
}

#[test]
fn the_last_sender_closes() {
    race(
        3,
        &[UNBOUNDED],
        &[],
        &[&[DropSender, TAKE, TAKE], &[OFFER, DropSender]],
    );
}

#[test]
fn the_last_receiver_wakes_a_sender() {
    race(3, &[1], &[OFFER], &[&[DropReceiver, PUT], &[DropReceiver]]);
}

#[test]
fn first_offers_race_the_drop_of_the_last_receiver() {
    race(
        2,
        &[UNBOUNDED],
        &[],
        &[
            &[DropSender, DropReceiver],
            &[DropReceiver, OFFER, DropSender],
            &[DropReceiver, OFFER, DropSender],
        ],
    );
}

#[test]
fn the_last_receiver_drops_what_races_with_it() {
    race(
        3,
        &[2],
        &[],
        &[&[DropReceiver, OFFER, OFFER], &[DropReceiver]],
    );
    race(
        3,
        &[UNBOUNDED],
        &[],
        &[&[DropReceiver, OFFER, OFFER], &[DropReceiver]],
    );
}

#[test]
fn the_closed_future_completes_on_close() {
    for capacity in [Some(0), Some(1), None] {
        crate::explore(3, move || {
            let (tx, rx) = capacity.map_or_else(segchan::unbounded::<()>, segchan::bounded);
            let closer = thread::spawn(move || drop(rx));
            block_on(tx.closed());
            assert!(tx.is_closed());
            closer.join().unwrap();
        });
    }
}

#[test]
fn the_work_of_every_handle_comes_before_the_close() {
    crate::sys::litmus::publishes(
        || {
            let (tx, rx) = segchan::unbounded::<()>();
            (Cell::new(Some(tx.clone())), Cell::new(Some(tx)), rx)
        },
        |(first, _, _)| drop(first.take()),
        |(_, second, rx)| {
            drop(second.take());
            rx.is_closed()
        },
    );
}

#[test]
fn nothing_arrives_once_a_channel_is_closed_and_empty() {
    for capacity in [Some(1), None] {
        crate::explore(3, move || {
            let (tx, rx) = capacity.map_or_else(segchan::unbounded, segchan::bounded);
            let sender = loom::thread::spawn(move || tx.offer(1).is_ok());
            rx.close();
            let was_empty = rx.is_empty();
            assert_ne!(was_empty, sender.join().unwrap());
        });
    }
}
