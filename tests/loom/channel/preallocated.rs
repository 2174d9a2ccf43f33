//! A producer that links a segment before it claims in it, against consumers that recycle segments.
//!
//! Here each segment has one cell and none is spare, so every send links one.

use super::*;
use crate::scenario::Call::{Reserve, SendMany, SetCapacity, UsePermit};
use crate::scenario::How::Try;

fn race(preemptions: usize, capacity: usize, prelude: &[Call], scripts: &[&[Call]]) {
    let options = Options {
        preallocates: true,
        ..Options::PLAIN
    };
    race_with(options, &[], preemptions, &[capacity], prelude, scripts);
}

#[test]
fn an_offer_reuses_the_segment_that_a_poll_leaves() {
    race(2, 1, &[OFFER, POLL, OFFER], &[&[OFFER, OFFER], &[POLL]]);
}

#[test]
fn two_producers_race_to_link_the_last_spare_segment() {
    race(2, 2, &[OFFER], &[&[OFFER], &[OFFER, POLL]]);
}

#[test]
fn a_waiting_send_never_sleeps_for_want_of_a_segment() {
    race(2, 1, &[OFFER, POLL, OFFER], &[&[SEND], &[POLL]]);
}

#[test]
fn a_permits_send_is_never_refused_for_want_of_a_segment() {
    race(2, 1, &[OFFER, POLL, Reserve(Try)], &[&[UsePermit], &[POLL]]);
}

#[test]
fn a_batch_claims_only_what_is_linked() {
    race(2, 2, &[], &[&[SendMany(Try, 2)], &[POLL]]);
}

#[test]
fn growing_adds_segments_while_a_producer_takes_them() {
    race(2, 1, &[OFFER], &[&[SEND], &[SetCapacity(2)]]);
}
