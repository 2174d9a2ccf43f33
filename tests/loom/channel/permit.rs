//! Permits and `force_offer`, which sends on one.

use super::*;
use crate::scenario::Call::{
    Close, DropPermit, DropReceiver, ForceOffer, ReadySink, Reserve, UsePermit,
};
use crate::scenario::How::{Await, Try};

#[test]
fn a_permit_and_an_offer_race_for_the_last_slot() {
    race(3, &[1], &[], &[&[Reserve(Try), UsePermit], &[OFFER, POLL]]);
}

#[test]
fn a_permits_send_survives_a_broken_cell() {
    race(3, &[1], &[Reserve(Try)], &[&[UsePermit], &[POLL, OFFER]]);
}

#[test]
fn a_permit_given_back_wakes_a_sender() {
    race(3, &[1], &[Reserve(Try)], &[&[DropPermit], &[SEND]]);
}

#[test]
fn a_used_permit_wakes_both_sides() {
    race_for(&[SEND], 2, &[1], &[Reserve(Try)], &[&[UsePermit], &[RECV]]);
    race(3, &[UNBOUNDED], &[Reserve(Try)], &[&[UsePermit], &[RECV]]);
}

#[test]
fn a_freed_slot_wakes_a_reservation() {
    race(3, &[1], &[OFFER], &[&[Reserve(Await), UsePermit], &[POLL]]);
    race(
        2,
        &[1],
        &[OFFER],
        &[&[ReadySink(Await), UsePermit], &[POLL]],
    );
}

#[test]
fn a_reservation_races_closing() {
    race(
        3,
        &[UNBOUNDED],
        &[],
        &[&[Reserve(Try), UsePermit], &[Close, RECV, RECV]],
    );
}

#[test]
fn the_last_permit_ends_a_closed_channel() {
    race(3, &[1], &[Reserve(Try)], &[&[DropPermit], &[Close, RECV]]);
    race(
        3,
        &[UNBOUNDED],
        &[Reserve(Try)],
        &[&[DropPermit], &[Close, RECV]],
    );
    race(
        3,
        &[1],
        &[Reserve(Try), Close],
        &[&[UsePermit], &[RECV, RECV]],
    );
    race(
        3,
        &[UNBOUNDED],
        &[Reserve(Try), Close],
        &[&[UsePermit], &[RECV, RECV]],
    );
}

#[test]
fn a_permits_send_races_the_last_receiver() {
    race(
        3,
        &[1],
        &[Reserve(Try), DropReceiver],
        &[&[UsePermit], &[DropReceiver]],
    );
    race(
        3,
        &[UNBOUNDED],
        &[Reserve(Try), DropReceiver],
        &[&[UsePermit], &[DropReceiver]],
    );
}

#[test]
fn a_permit_hands_its_value_back_once_the_last_receiver_is_seen_gone() {
    for capacity in [2, UNBOUNDED] {
        let prelude = [Reserve(Try), DropReceiver];
        race(
            2,
            &[capacity],
            &prelude,
            &[&[OFFER, UsePermit, OFFER], &[DropReceiver]],
        );
    }
}

#[test]
fn an_eviction_races_a_receive() {
    race(2, &[1], &[OFFER], &[&[ForceOffer], &[POLL, OFFER]]);
}

#[test]
fn an_eviction_races_a_send_in_flight() {
    race(3, &[1], &[], &[&[ForceOffer], &[OFFER]]);
}

#[test]
fn breaking_the_cell_of_a_permits_send_makes_no_room() {
    race(3, &[1], &[Reserve(Try)], &[&[UsePermit], &[ForceOffer]]);
}

#[test]
fn two_evictions_take_one_value_each() {
    race(2, &[2], &[OFFER, OFFER], &[&[ForceOffer], &[ForceOffer]]);
}

#[test]
fn two_evictions_do_not_both_give_up_on_account_of_the_other() {
    race(2, &[1], &[OFFER], &[&[ForceOffer], &[POLL, ForceOffer]]);
}

#[test]
fn an_eviction_races_closing() {
    race(2, &[1], &[OFFER], &[&[ForceOffer], &[Close, RECV, RECV]]);
}

#[test]
fn an_eviction_that_says_closed_has_evicted_nothing() {
    race(
        2,
        &[2],
        &[OFFER, OFFER, DropReceiver],
        &[&[ForceOffer], &[POLL, DropReceiver]],
    );
}
