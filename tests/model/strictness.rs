//! The channel's model has allowances. These histories show where they end.

use crate::linearize::{Call, check};
use crate::scenario::Step::{self, *};
use crate::scenario::{DueTimes, Options, Spec, Totals};

/// Whether `calls`, made one after another while `in_flight` runs beside them all, are legal.
fn legal(capacity: usize, in_flight: &[Step], calls: &[Step]) -> bool {
    legal_with(Options::PLAIN, capacity, in_flight, calls)
}

fn legal_with(options: Options, capacity: usize, in_flight: &[Step], calls: &[Step]) -> bool {
    let call = |start, end, steps: &[Step]| Call {
        start,
        end,
        steps: steps.to_vec(),
    };
    let calls = [call(0, 3, in_flight), call(1, 2, calls)];
    check(Spec::new(Some(capacity), options, 1, &calls), &calls).is_ok()
}

#[test]
fn capacity_is_exact() {
    assert!(legal(2, &[], &[Offer(1, 1), Reserve(2), Full(3)]));
    assert!(!legal(2, &[], &[Offer(1, 1), Reserve(2), Offer(3, 2)]));
    assert!(!legal(2, &[], &[Offer(1, 1), Full(2)]));
}

#[test]
fn an_offer_in_flight_holds_one_slot_and_hides_no_value() {
    let offer = [Hold(0, 1), Offer(0, 9)];
    assert!(legal(1, &offer, &[Full(1), Empty]));
    assert!(!legal(2, &offer, &[Full(1), Empty]));
    assert!(!legal(2, &offer, &[Offer(1, 1), Empty]));
}

#[test]
fn two_offers_cannot_refuse_each_other() {
    assert!(!legal(1, &[Hold(0, 1), Full(0)], &[Hold(1, 1), Full(1)]));
}

#[test]
fn closed_comes_after_permits_and_is_final() {
    assert!(legal(
        1,
        &[],
        &[Reserve(1), Close(true), Empty, Unreserve, Finished]
    ));
    assert!(!legal(1, &[], &[Reserve(1), Close(true), Finished]));
    let refused = [Hold(0, 1), Closed(0)];
    assert!(legal(1, &refused, &[Close(true), Empty, Finished]));
    assert!(!legal(1, &refused, &[Close(true), Finished, Empty]));
}

#[test]
fn only_the_oldest_is_evicted_and_only_when_full() {
    assert!(legal(
        2,
        &[],
        &[Offer(1, 1), Offer(2, 2), Evict(3, 1), Offer(3, 3)]
    ));
    assert!(!legal(2, &[], &[Offer(1, 1), Offer(2, 2), Evict(3, 2)]));
    assert!(!legal(2, &[], &[Offer(1, 1), Evict(3, 1)]));
}

#[test]
fn a_rendezvous_needs_one_side_to_wait() {
    let receive = |waits| [Arrive(0, 1, waits), Take(0, 1), Leave(0)];
    assert!(legal(0, &receive(true), &[Offer(1, 1)]));
    assert!(legal(0, &receive(false), &[Put(1, 1)]));
    assert!(!legal(0, &receive(false), &[Offer(1, 1)]));
    assert!(!legal(0, &receive(true), &[Put(1, 1), Put(2, 2)]));
}

#[test]
fn a_lowered_capacity_binds_every_send_that_begins_later() {
    let (before, after) = (
        [Offer(1, 1), Enter(2), SetCapacity(1)],
        [Offer(1, 1), SetCapacity(1), Enter(2)],
    );
    assert!(legal(2, &[], &[&before[..], &[Offer(2, 2)]].concat()));
    assert!(!legal(2, &[], &[&after[..], &[Offer(2, 2)]].concat()));
    assert!(!legal(
        2,
        &[],
        &[Offer(1, 1), Offer(2, 2), SetCapacity(1), Evict(3, 1)]
    ));
    assert!(!legal(1, &[], &[Offer(1, 1), SetCapacity(2), Full(2)]));
}

/// The values 0, 1 and 2 weigh 2, 1 and 3.
#[test]
fn the_weight_limit_is_exact() {
    let weighted = Options {
        weight_limit: Some(3),
        ..Options::PLAIN
    };
    let legal = |calls: &[Step]| legal_with(weighted, 9, &[], calls);
    assert!(legal(&[Offer(1, 0), Offer(2, 2), Full(3)]));
    assert!(!legal(&[Offer(1, 0), Full(2)]));
    assert!(!legal(&[Offer(1, 2), Offer(2, 1)]));
    assert!(legal(&[Offer(1, 1), Offer(2, 2), CannotEvict(3)]));
    assert!(!legal(&[Offer(1, 1), Offer(2, 2), Force(0, Some(1))]));
}

/// Value 1 has the highest rank and value 3 the lowest. Values 0 and 2 are equal.
#[test]
fn ranks_decide_what_is_taken_and_evicted() {
    let ranked = Options {
        is_ranked: true,
        ..Options::PLAIN
    };
    let after_two = |a, b, step| legal_with(ranked, 2, &[], &[Offer(1, a), Offer(2, b), step]);
    assert!(after_two(0, 1, Take(3, 1)) && !after_two(0, 1, Take(3, 0)));
    assert!(after_two(2, 0, Take(3, 2)) && !after_two(2, 0, Take(3, 0)));
    assert!(after_two(1, 0, Force(2, Some(0))) && !after_two(1, 0, Force(2, Some(2))));
    assert!(after_two(1, 0, Force(3, Some(3))) && !after_two(1, 0, Force(3, Some(0))));
}

/// Value 1 fell due before value 0, and value 4 is not due.
#[test]
fn due_times_decide_what_is_taken() {
    let delayed = Options {
        due_times: DueTimes::PastAndDistant,
        ..Options::PLAIN
    };
    let legal = |calls: &[Step]| legal_with(delayed, 9, &[], calls);
    assert!(legal(&[Offer(1, 4), Close(true), Empty]));
    assert!(!legal(&[Offer(1, 4), Close(true), Finished]));
    assert!(!legal(&[Offer(1, 4), Take(2, 4)]));
    assert!(!legal(&[Offer(1, 0), Offer(2, 1), Take(3, 0)]));
}

#[test]
fn a_snapshot_is_exact() {
    let exact = Totals {
        len: 1,
        permits: 0,
        weight: 0,
        sent: 2,
        received: 1,
        discarded: 0,
    };
    let sees = |totals| {
        legal(
            2,
            &[],
            &[Offer(1, 1), Offer(2, 2), Take(3, 1), Snapshot(totals)],
        )
    };
    assert!(sees(exact));
    assert!(!sees(Totals {
        received: 0,
        discarded: 1,
        ..exact
    }));
}
