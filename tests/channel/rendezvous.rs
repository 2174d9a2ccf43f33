//! Capacity 0: a send needs a receiver, and a value handed over is never stranded.

use itertools::iproduct;
use segchan::{RecvError, TryRecvError, TrySendError};

use crate::harness::*;
use crate::verbs::*;

#[test]
fn a_select_that_another_arm_has_won_is_no_waiting_receiver() {
    let ((tx, rx), (other_tx, other_rx)) = (channel::<u32>(0), channel(0));
    let select = segchan::Select::new().recv(&rx, |got| got);
    let select = Task::waiting(select.recv(&other_rx, |got| got));
    other_tx.offer(1).unwrap();
    assert!(tx.try_reserve().is_err_and(|error| error.is_full()));
    assert_eq!(select.finish(), Ok(1));
}

#[test]
fn one_waiting_receiver_admits_one_offer() {
    each(iproduct!(tries(), RECVS), |(offer, verb)| {
        let (tx, rx) = channel(0);
        assert_eq!(offer.offer(&tx, 1_u32), Err(TrySendError::Full(1)));
        assert_eq!(tx.force_offer(1), Err(TrySendError::Full(1)));
        let receiver = Task::waiting(verb.recv(&rx));
        assert_eq!(offer.offer(&tx, 2), Ok(()));
        assert_eq!(offer.offer(&tx, 3), Err(TrySendError::Full(3)));
        assert_eq!(tx.force_offer(3), Err(TrySendError::Full(3)));
        assert_eq!(receiver.finish(), Ok(2));
    });
}

#[test]
fn an_offer_reaches_a_parked_thread() {
    each(iproduct!(tries(), takes()), |(offer, take)| {
        let (tx, rx) = channel(0);
        let receiver = asleep(&rx, move |rx| take.take(rx));
        assert_eq!(offer.offer(&tx, 1_u32), Ok(()));
        assert_eq!(receiver.join().unwrap(), Ok(1));
    });
}

#[test]
fn a_poll_takes_from_a_waiting_sender() {
    let verbs = puts().into_iter().filter(|verb| !verb.reserves());
    each(iproduct!(tries(), verbs), |(poll, put)| {
        let (tx, rx) = channel(0);
        let sender = asleep(&tx, move |tx| put.put(tx, 1_u32));
        assert_eq!(poll.poll(&rx), Ok(1));
        assert_eq!(sender.join().unwrap(), Ok(()));
        assert_eq!(poll.poll(&rx), Err(TryRecvError::Empty));
    });
}

#[test]
fn tasks_meet_whichever_comes_first() {
    each(iproduct!(SENDS, RECVS), |(send, recv)| {
        let (tx, rx) = channel(0);
        let receiver = Task::waiting(recv.recv(&rx));
        assert_eq!(Task::ready(send.send(&tx, 1_u32)), Ok(()));
        assert_eq!(receiver.finish(), Ok(1));

        let sender = Task::waiting(send.send(&tx, 2));
        let mut receiver = Task::new(recv.recv(&rx));
        let at_once = receiver.run();
        assert_eq!(sender.finish(), Ok(()));
        assert_eq!(at_once.unwrap_or_else(|| receiver.finish()), Ok(2));
    });
}

#[test]
fn a_cancelled_receiver_neither_reorders_nor_strands() {
    each(iproduct!(RECVS, takes()), |(verb, take)| {
        let (tx, rx) = channel(0);
        let cancelled = Task::waiting(verb.recv(&rx));
        let sender = asleep(&tx, |tx| (1..=2_u32).try_for_each(|n| tx.put(n)));
        drop((cancelled, tx));
        let got = [(); 3].map(|()| take.take(&rx));
        assert_eq!(got, [Ok(1), Ok(2), Err(RecvError)]);
        assert_eq!(sender.join().unwrap(), Ok(()));
    });
}

#[test]
fn a_handed_over_value_survives_closing_but_not_the_last_receiver() {
    each(iproduct!(RECVS, [false, true]), |(verb, received)| {
        let (tx, rx) = channel(0);
        let drop_counts = DropCounts::new(1);
        let cancelled = Task::waiting(verb.recv(&rx));
        tx.offer(drop_counts.message(0)).unwrap();
        drop(cancelled);
        tx.close();
        assert_eq!((rx.is_finished(), drop_counts.drops(0)), (false, 0));
        if received {
            assert_eq!(rx.poll().unwrap().id, 0);
            assert!(rx.is_finished());
        }
        drop(rx);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_send_dropped_after_the_hand_over_has_delivered_once() {
    each(SENDS.iter().filter(|verb| !verb.reserves()), |verb| {
        let (tx, rx) = channel(0);
        let drop_counts = DropCounts::new(1);
        let sender = Task::waiting(verb.send(&tx, drop_counts.message(0)));
        let message = rx.poll().unwrap();
        drop(sender);
        assert_eq!(drop_counts.drops(0), 0);
        drop(message);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_send_that_was_taken_succeeds_though_the_channel_then_closes() {
    each(SENDS.iter().filter(|verb| !verb.reserves()), |verb| {
        let (tx, rx) = channel(0);
        let sender = Task::waiting(verb.send(&tx, 1_u32));
        assert_eq!(rx.poll(), Ok(1));
        drop(rx);
        assert_eq!(sender.finish(), Ok(()));
    });
}

#[test]
fn a_permit_delivers_though_its_receiver_has_left() {
    each(RECVS, |verb| {
        let (tx, rx) = channel(0);
        let receiver = Task::waiting(verb.recv(&rx));
        let permit = tx.try_reserve().unwrap();
        drop(receiver);
        assert_eq!(permit.send(1_u32), Ok(()));
        assert_eq!(drain(&rx), [1]);
    });
}

#[test]
fn an_unused_permit_leaves_the_receiver_to_the_next_sender() {
    each(iproduct!(SENDS, RECVS), |(send, recv)| {
        let (tx, rx) = channel(0);
        let receiver = Task::waiting(recv.recv(&rx));
        let permit = tx.try_reserve().unwrap();
        let mut sender = Task::new(send.send(&tx, 1_u32));
        let at_once = sender.run();
        drop(permit);
        let sent = at_once.or_else(|| sender.run_if_woken());
        assert_eq!(receiver.finish(), Ok(1));
        assert_eq!(sent.unwrap_or_else(|| sender.finish()), Ok(()));
    });
}

#[test]
fn a_poll_goes_on_to_the_next_send_arm_when_one_backs_out() {
    once(|| {
        let (tx, rx) = channel(0);
        let senders = [None, Some(2_u32)].map(|value| {
            asleep(&tx, move |tx| {
                // Slow enough that the receiver parks for each arm.
                let evaluate = || {
                    std::thread::sleep(MOMENT);
                    value
                };
                segchan::select! { send(tx, evaluate()?) -> sent => sent.ok() }
            })
        });
        assert_eq!(rx.poll(), Ok(2));
        assert_eq!(
            senders.map(|sender| sender.join().unwrap()),
            [None, Some(())]
        );
    });
}
