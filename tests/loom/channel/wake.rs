//! Every message and every freed slot wakes a sleeper.

use super::*;
use crate::scenario::Call::{Next, Recv};
use crate::scenario::How::{Await, Rewake};

#[test]
fn a_send_wakes_a_receiver() {
    race(3, &[1], &[], &[&[TAKE], &[OFFER]]);
    race(3, &[UNBOUNDED], &[], &[&[RECV], &[OFFER]]);
}

#[test]
fn a_receive_wakes_a_sender() {
    race(3, &[1], &[OFFER], &[&[PUT], &[POLL]]);
    race(3, &[1], &[OFFER], &[&[SEND], &[POLL]]);
}

#[test]
fn a_channel_of_one_passes_two_values() {
    race(2, &[1], &[], &[&[PUT, PUT], &[TAKE, TAKE]]);
}

#[test]
fn two_values_wake_two_receivers() {
    race_for(&[RECV], 2, &[UNBOUNDED], &[], &[&[RECV], &[OFFER, OFFER]]);
}

#[test]
fn two_slots_wake_two_senders() {
    race_for(&[SEND], 2, &[2], &[OFFER, OFFER], &[&[SEND], &[POLL, POLL]]);
}

#[test]
fn a_notifier_leaves_its_wake_up_to_the_holder_of_the_lock() {
    race_for(&[RECV, RECV], 3, &[UNBOUNDED], &[], &[&[OFFER], &[OFFER]]);
}

#[test]
fn a_wake_up_that_another_notifier_serves_still_carries_the_value() {
    race_for(
        &[RECV],
        2,
        &[UNBOUNDED],
        &[],
        &[&[RECV], &[OFFER], &[OFFER]],
    );
}

#[test]
fn breaking_a_cell_wakes_a_sender() {
    race(2, &[1], &[], &[&[OFFER, POLL], &[POLL, SEND, POLL]]);
}

#[test]
fn a_receiver_that_has_broken_a_cell_is_woken_by_the_next_value() {
    race(3, &[UNBOUNDED], &[], &[&[OFFER], &[RECV]]);
    race(3, &[2], &[OFFER, POLL], &[&[OFFER], &[RECV]]);
}

#[test]
fn the_latest_waker_is_woken() {
    race(3, &[1], &[], &[&[Recv(Rewake)], &[OFFER]]);
}

#[test]
fn a_stream_is_woken_and_uses_up_no_wake_up() {
    race(3, &[1], &[], &[&[Next(Await)], &[OFFER]]);
    race_for(
        &[RECV],
        2,
        &[UNBOUNDED],
        &[],
        &[&[Next(Await)], &[OFFER, OFFER]],
    );
}

#[test]
fn an_overtaken_sender_is_served() {
    race(2, &[1], &[OFFER], &[&[SEND], &[POLL, OFFER, POLL]]);
}
