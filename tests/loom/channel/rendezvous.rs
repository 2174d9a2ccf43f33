//! At capacity 0, each value is handed over once, however the two sides wait or give up.

use super::*;
use crate::scenario::Call::{
    Close, DropPermit, DropReceiver, Next, Recv, RecvMany, Reserve, Send, SendMany, UsePermit,
};
use crate::scenario::How::{Await, Block, Cancel, Rewake, Timed};

#[test]
fn threads_and_tasks_meet() {
    race(3, &[0], &[], &[&[PUT], &[TAKE]]);
    race(3, &[0], &[], &[&[SEND], &[RECV]]);
    race(2, &[0], &[], &[&[PUT, SEND], &[RECV, TAKE]]);
}

#[test]
fn a_call_that_never_waits_meets_one_that_does() {
    race(3, &[0], &[], &[&[OFFER, Close], &[TAKE]]);
    race(3, &[0], &[], &[&[POLL, Close], &[SEND]]);
}

#[test]
fn a_cancelled_receive_leaves_the_value_to_another() {
    race(2, &[0], &[], &[&[Recv(Cancel(1)), Close], &[RECV], &[SEND]]);
}

#[test]
fn an_overtaken_receiver_waits_again() {
    race(2, &[0], &[], &[&[POLL, Close], &[RECV], &[SEND]]);
}

#[test]
fn a_cancelled_send_is_delivered_or_dropped() {
    race(3, &[0], &[], &[&[Send(Cancel(1)), Close], &[TAKE]]);
}

#[test]
fn a_timeout_races_the_hand_off() {
    race(3, &[0], &[], &[&[Send(Timed)], &[Recv(Timed)]]);
}

#[test]
fn the_latest_waker_is_woken() {
    race(3, &[0], &[], &[&[Send(Rewake)], &[Recv(Rewake)]]);
}

#[test]
fn a_permit_sends_to_a_waiting_receiver() {
    race(3, &[0], &[], &[&[Reserve(Await), UsePermit], &[TAKE]]);
    race(
        2,
        &[0],
        &[],
        &[&[Reserve(Await), Close, DropPermit], &[RECV]],
    );
}

#[test]
fn a_batch_crosses_a_rendezvous_one_value_at_a_time() {
    race(
        2,
        &[0],
        &[],
        &[
            &[SendMany(Await, 2), Close],
            &[RecvMany(Block, 2), Next(Await)],
        ],
    );
}

#[test]
fn the_last_receiver_drops_a_value_handed_over() {
    race(
        3,
        &[0],
        &[],
        &[&[DropReceiver, SEND], &[Recv(Cancel(1)), DropReceiver]],
    );
}
