//! Resizing the lock-free queue against senders, permits and closing.

use super::*;
use crate::scenario::Call::{Close, DropPermit, ForceOffer, Reserve, SetCapacity, UsePermit};
use crate::scenario::How::{Await, Try};

#[test]
fn growing_wakes_a_sender_that_is_going_to_sleep() {
    for call in [PUT, SEND, Reserve(Await)] {
        race(3, &[1], &[OFFER], &[&[call], &[SetCapacity(2)]]);
    }
}

#[test]
fn two_resizes_together_wake_a_sender_for_each_new_slot() {
    let scripts: [&[Call]; 2] = [&[SetCapacity(3)], &[SetCapacity(2), SetCapacity(3)]];
    race_for(&[SEND, SEND], 3, &[1], &[OFFER], &scripts);
}

#[test]
fn growing_and_a_receive_wake_a_sender_each() {
    race_for(
        &[SEND, SEND],
        3,
        &[1],
        &[OFFER],
        &[&[SetCapacity(2)], &[POLL]],
    );
}

#[test]
fn shrinking_races_offers() {
    race(
        3,
        &[2],
        &[OFFER],
        &[&[OFFER, OFFER], &[SetCapacity(1), POLL]],
    );
}

#[test]
fn a_sender_that_a_shrink_has_refused_is_woken_once_there_is_room() {
    race(3, &[2], &[OFFER], &[&[SEND], &[SetCapacity(1), POLL]]);
}

#[test]
fn shrinking_honours_a_permit() {
    race(
        3,
        &[2],
        &[OFFER],
        &[&[Reserve(Try), UsePermit], &[SetCapacity(1), POLL]],
    );
}

#[test]
fn a_permit_given_back_during_a_resize_wakes_a_sender() {
    let prelude = [OFFER, Reserve(Try), SetCapacity(1)];
    race_for(
        &[SEND],
        3,
        &[2],
        &prelude,
        &[&[DropPermit], &[SetCapacity(2)]],
    );
}

#[test]
fn resizing_races_an_eviction() {
    race(
        2,
        &[2],
        &[OFFER, OFFER],
        &[&[ForceOffer], &[SetCapacity(1), POLL]],
    );
    race(
        2,
        &[1],
        &[OFFER],
        &[&[ForceOffer], &[SetCapacity(2), OFFER]],
    );
}

#[test]
fn growing_races_closing() {
    race_for(
        &[SEND, SEND],
        3,
        &[1],
        &[OFFER],
        &[&[SetCapacity(2), OFFER], &[Close]],
    );
}
