//! The orderings of the head and the two tails, one pair at a time.

use super::*;
use crate::sys::litmus::{handshake, publishes, race};

fn after<S>(state: S, step: impl FnOnce(&S)) -> S {
    step(&state);
    state
}

fn cas() -> CasTail {
    CasTail::new(START, 1)
}

fn is_full(tail: &CasTail) -> bool {
    let word = tail.load();
    tail.room(
        word.end(word.position(START)),
        &crate::sys::atomic::AtomicU64::new(START),
        Priority::Normal,
    ) == 0
}

#[test]
fn every_change_of_the_cas_tail_that_a_waiter_waits_for_is_in_the_total_order() {
    handshake(cas, |tail| assert!(tail.claim(tail.load(), 1)), is_full);
    handshake(
        || after(cas(), CasTail::take_grant),
        CasTail::release_grant,
        |tail| !is_full(tail),
    );
    handshake(
        || after(cas(), |tail| tail.overdraw().unwrap()),
        |tail| _ = tail.release_permit(false),
        |tail| !is_full(tail),
    );
    handshake(
        || after(cas(), |tail| (0..2).for_each(|_| tail.take_grant())),
        CasTail::release_grant,
        |tail| tail.overdraft(START).is_none(),
    );
}

fn faa() -> FaaTail {
    FaaTail::new(START)
}

fn closed_with_a_permit() -> FaaTail {
    after(faa(), |tail| {
        tail.take_permits(1).unwrap();
        tail.close();
    })
}

#[test]
fn a_claim_on_a_permit_after_the_close_is_in_the_total_order() {
    handshake(
        closed_with_a_permit,
        |tail| _ = tail.claim_on_permit(),
        |tail| tail.view().position > START,
    );
}

#[test]
fn the_seal_comes_after_the_last_permit() {
    publishes(
        closed_with_a_permit,
        |tail| _ = tail.release_permit(),
        |tail| tail.view().is_final,
    );
}

#[test]
fn the_seal_comes_after_a_permit_that_came_and_went_while_it_was_being_set() {
    race(
        || (faa(), crate::sys::UnsafeCell::new(())),
        |(tail, sent)| {
            if tail.take_permits(1).is_ok() {
                sent.with_mut(|_| ());
                tail.release_permit();
            }
        },
        |(tail, sent)| {
            if tail.close() && tail.view().is_final {
                sent.with_mut(|_| ());
            }
        },
        |(tail, _), (), ()| assert!(tail.view().is_final),
    );
}

#[test]
fn a_refusal_comes_after_the_close() {
    publishes(faa, |tail| _ = tail.close(), |tail| !tail.close());
    publishes(
        faa,
        |tail| assert!(tail.close() && tail.view().position == START),
        |tail| tail.take_permits(1).is_err(),
    );
}

#[test]
fn a_head_that_has_moved_comes_with_all_that_its_consumer_had_seen() {
    publishes(
        || {
            after(Fifo::by_cas(2, Sizing::fixed(2)), |fifo| {
                fifo.offer(&mut Some(()), Priority::Normal).unwrap();
            })
        },
        |fifo| fifo.poll(&mut None, PollMode::Immediate).0.unwrap(),
        |fifo| fifo.head() > START,
    );
}

#[test]
fn a_known_tail_comes_with_all_that_its_reader_had_seen() {
    publishes(
        || {
            after(Fifo::by_cas(2, Sizing::fixed(2)), |fifo| {
                assert_eq!(fifo.offer_many(&mut [(), ()].into()), 2);
            })
        },
        |fifo| fifo.poll(&mut None, PollMode::Immediate).0.unwrap(),
        |fifo| fifo.known_tail() > START,
    );
}

#[test]
fn every_claim_at_the_head_of_an_unbounded_queue_is_in_the_total_order() {
    let holding_one = || {
        after(Fifo::by_faa(Sizing::fixed(2)), |fifo| {
            fifo.offer(&mut Some(()), Priority::Normal).unwrap();
        })
    };
    let has_moved = |fifo: &Fifo<()>| fifo.progress() > 0;
    handshake(
        holding_one,
        |fifo| fifo.poll(&mut None, PollMode::Immediate).0.unwrap(),
        has_moved,
    );
    handshake(
        holding_one,
        |fifo| fifo.poll_many(&mut Vec::new(), 1, PollMode::Immediate, &mut 0),
        has_moved,
    );
}
