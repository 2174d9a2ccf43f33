//! Exactly one arm commits, and the wake-ups of the others are passed on.

use super::*;
use crate::scenario::Arm::{Rx, Tx};
use crate::scenario::Call::{Close, On, Recv, Select, SelectMacro};
use crate::scenario::How::{Await, Block, Cancel, Timed};

#[test]
fn either_channel_wakes_a_select() {
    race(
        2,
        &[1, 1],
        &[],
        &[&[Select(Block, [Rx(0), Rx(1)])], &[OFFER], &[On(1), OFFER]],
    );
}

#[test]
fn a_freed_slot_wakes_a_send_arm() {
    race(
        3,
        &[1, 1],
        &[OFFER, On(1), OFFER],
        &[&[Select(Await, [Tx(0), Tx(1)])], &[On(1), POLL]],
    );
}

#[test]
fn two_selects_pair() {
    race(
        3,
        &[0, 0],
        &[],
        &[
            &[Select(Block, [Tx(0), Tx(1)])],
            &[Select(Block, [Rx(0), Rx(1)])],
        ],
    );
    race(
        3,
        &[0, 0],
        &[],
        &[
            &[Select(Await, [Tx(0), Tx(1)])],
            &[Select(Await, [Rx(0), Rx(1)])],
        ],
    );
}

#[test]
fn a_select_never_pairs_with_itself() {
    race(
        2,
        &[0],
        &[],
        &[
            &[Select(Block, [Tx(0), Rx(0)])],
            &[Select(Block, [Tx(0), Rx(0)])],
        ],
    );
    race(
        2,
        &[0],
        &[],
        &[
            &[SelectMacro(Block, [Tx(0), Rx(0)])],
            &[SelectMacro(Block, [Tx(0), Rx(0)])],
        ],
    );
}

#[test]
fn an_arm_without_a_value_pairs_with_a_receiver() {
    race(
        2,
        &[0, 0],
        &[],
        &[&[SelectMacro(Block, [Tx(0), Tx(1)])], &[Recv(Timed), Close]],
    );
    race(
        2,
        &[0, 0],
        &[],
        &[&[SelectMacro(Block, [Tx(0), Tx(1)])], &[POLL, Close]],
    );
    race(
        2,
        &[0, 0],
        &[],
        &[
            &[SelectMacro(Block, [Tx(0), Tx(1)])],
            &[Recv(Cancel(1)), Close],
        ],
    );
}

#[test]
fn a_receiver_serves_an_arm_without_a_value_and_a_plain_sender() {
    for recv in [TAKE, RECV] {
        let select = SelectMacro(Block, [Tx(0), Tx(1)]);
        race_for(&[SEND], 2, &[0, 0], &[], &[&[select], &[recv, recv]]);
    }
}

#[test]
fn two_peers_race_for_one_select() {
    race(
        2,
        &[0, 0],
        &[],
        &[
            &[Select(Block, [Tx(0), Tx(1)])],
            &[POLL, Close],
            &[On(1), POLL],
        ],
    );
}

#[test]
fn a_rendezvous_races_a_buffered_arm() {
    race(
        2,
        &[0, 1],
        &[],
        &[&[Select(Block, [Rx(0), Rx(1)])], &[OFFER], &[On(1), OFFER]],
    );
}

#[test]
fn a_select_that_gives_up_races_a_peer() {
    race(
        2,
        &[0, 0],
        &[],
        &[&[Select(Timed, [Rx(0), Rx(1)]), Close], &[SEND]],
    );
    race(
        2,
        &[0, 0],
        &[],
        &[&[Select(Cancel(1), [Tx(0), Tx(1)]), Close], &[TAKE]],
    );
}

/// Both channels wake a sleeping select. The arm that loses has a receiver asleep behind it.
#[test]
fn a_losing_arm_passes_its_wake_up_on() {
    crate::explore(3, || {
        let ((tx_a, rx_a), (tx_b, rx_b)) = (segchan::unbounded(), segchan::unbounded());
        let select = segchan::Select::new().biased();
        let mut select = pin!(
            select
                .recv(&rx_a, Result::ok)
                .recv(&rx_b, Result::ok)
                .into_future()
        );
        assert!(poll_once(select.as_mut()).is_pending());
        let behind = rx_b.clone();
        let behind = thread::spawn(move || behind.take());
        tx_a.offer(1).unwrap();
        tx_b.offer(2).unwrap();
        assert_eq!(block_on(select), Some(1));
        assert_eq!(behind.join().unwrap(), Ok(2));
    });
}

/// The only receiver will take the first value, even if it registers after that value has arrived.
/// So a second `offer` has no receiver.
#[test]
fn a_select_that_will_take_an_older_value_admits_no_sender() {
    crate::explore(4, || {
        let (tx, rx) = segchan::bounded(0);
        let mut leaver = Box::pin(rx.recv());
        assert!(poll_once(leaver.as_mut()).is_pending());
        let permit = tx.try_reserve().unwrap();
        drop(leaver);
        let other = rx.clone();
        let selector = thread::spawn(move || segchan::Select::new().recv(&other, |got| got).wait());
        permit.send(1).unwrap();
        assert!(tx.offer(2).is_err());
        assert_eq!(selector.join().unwrap(), Ok(1));
    });
}
