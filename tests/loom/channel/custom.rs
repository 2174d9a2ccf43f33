//! The wake-ups of a channel with weights, priorities or due times.

use segchan::{Builder, Receiver, Sender};

use super::*;
use crate::explore;
use crate::scenario::Call::{
    Close, DropPermit, DropReceiver, ForceOffer, Reserve, SetCapacity, SetWeightLimit, UsePermit,
};
use crate::scenario::How::{Await, Try};

/// The first value of a scenario weighs 2, so it alone reaches the limit.
const WEIGHTED: Options = Options {
    weight_limit: Some(2),
    ..Options::PLAIN
};
const RANKED: Options = Options {
    is_ranked: true,
    ..Options::PLAIN
};

/// A channel of numbers that are their own weights. It is at its limit of 2, with one message.
fn at_limit() -> (Sender<u64>, Receiver<u64>) {
    let (tx, rx) = Builder::new().weight_limit(2, |&weight| weight).build();
    tx.offer(2).unwrap();
    (tx, rx)
}

#[test]
fn a_message_wakes_a_receiver_that_is_going_to_sleep() {
    for call in [TAKE, RECV] {
        race_with(RANKED, &[], 3, &[UNBOUNDED], &[], &[&[call], &[OFFER]]);
    }
}

#[test]
fn a_receive_or_a_resize_wakes_a_sender_that_is_going_to_sleep() {
    for call in [PUT, Reserve(Await)] {
        for event in [POLL, SetWeightLimit(3)] {
            race_with(
                WEIGHTED,
                &[],
                3,
                &[UNBOUNDED],
                &[OFFER],
                &[&[call], &[event]],
            );
        }
        for event in [POLL, SetCapacity(2)] {
            race_with(RANKED, &[], 3, &[1], &[OFFER], &[&[call], &[event]]);
        }
    }
}

#[test]
fn room_that_takes_two_changes_wakes_a_sender_in_either_order() {
    let scripts: [&[Call]; 2] = [&[SetCapacity(2)], &[SetWeightLimit(3)]];
    race_with(WEIGHTED, &[SEND], 3, &[1], &[OFFER], &scripts);
}

#[test]
fn a_permit_given_back_wakes_a_sender_or_ends_a_closed_channel() {
    race_with(
        WEIGHTED,
        &[],
        3,
        &[1],
        &[Reserve(Try)],
        &[&[DropPermit], &[SEND]],
    );
    race_with(
        RANKED,
        &[],
        3,
        &[1],
        &[Reserve(Try)],
        &[&[DropPermit], &[Close, RECV]],
    );
}

#[test]
fn the_last_message_of_a_closed_channel_wakes_every_receiver() {
    race_with(
        RANKED,
        &[RECV],
        2,
        &[1],
        &[Reserve(Try), Close],
        &[&[UsePermit, POLL], &[POLL]],
    );
}

#[test]
fn a_permits_send_races_the_last_receiver() {
    let prelude = [Reserve(Try), DropReceiver];
    race_with(
        RANKED,
        &[],
        3,
        &[1],
        &prelude,
        &[&[UsePermit], &[DropReceiver]],
    );
}

#[test]
fn an_eviction_that_frees_weight_wakes_a_sender() {
    race_with(
        WEIGHTED,
        &[],
        3,
        &[UNBOUNDED],
        &[OFFER],
        &[&[Reserve(Await)], &[ForceOffer]],
    );
}

#[test]
fn a_heavy_sender_that_leaves_as_it_is_woken_passes_its_room_to_the_light_ones() {
    explore(3, || {
        let (tx, rx) = at_limit();
        let heavy = Task::waiting(tx.send(2));
        let light = [1, 1].map(|weight| Task::waiting(tx.send(weight)));
        let receiver = thread::spawn(move || (rx.poll(), rx));
        drop(heavy);
        let _rx = receiver.join().unwrap();
        assert!(light.into_iter().all(|send| send.finish().is_ok()));
    });
}

#[test]
fn a_starving_sender_that_sends_or_leaves_wakes_the_one_that_it_barred() {
    for sends in [true, false] {
        explore(3, move || {
            let (tx, rx) = at_limit();
            let mut starving = Task::waiting(tx.send(1));
            tx.offer(rx.poll().unwrap()).unwrap();
            assert!(starving.run().is_none());
            rx.poll().unwrap();
            assert!(tx.is_full());

            let other = tx.clone();
            let barred = thread::spawn(move || other.put(1));
            match sends {
                true => starving.finish().unwrap(),
                false => drop(starving),
            }
            barred.join().unwrap().unwrap();
        });
    }
}

/// The select is woken in vain, and its other arm wins. Meanwhile room appears, which the second sender leaves to it.
#[test]
fn a_starving_select_arm_that_loses_wakes_the_sender_that_left_it_the_room() {
    explore(2, || {
        let (tx, rx) = Builder::new().weight_limit(2, |_: &u64| 1).build();
        let (ready_tx, ready) = segchan::bounded(1);
        let (permit, mut value, other) = (tx.try_reserve().unwrap(), Some(1), tx.clone());
        (0..2).for_each(|_| tx.offer(1).unwrap());
        let select = segchan::Select::new().biased().send(&tx, &mut value, drop);
        let mut first = Task::waiting(select.recv(&ready, drop));
        let mut second = Box::pin(async move { other.send(1).await.unwrap() });
        assert!(poll_once(second.as_mut()).is_pending());
        (0..2).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
        assert!(first.run().is_none() && poll_once(second.as_mut()).is_pending());

        rx.poll().unwrap();
        permit.send(1).unwrap();
        ready_tx.offer(()).unwrap();
        let second = thread::spawn(move || {
            assert_eq!(rx.poll_many(&mut Vec::new(), 2), 2);
            block_on(second);
            rx
        });
        first.finish();
        second.join().unwrap();
    });
}

#[cfg(feature = "timer")]
#[test]
fn a_receiver_that_races_a_delayed_message_is_woken_or_has_set_its_timer() {
    use std::time::Instant;

    explore(3, || {
        let (tx, rx) = Builder::new().due(|&due: &Instant| due).build();
        let sender =
            thread::spawn(move || (tx.offer(Instant::now() + Duration::from_secs(3600)), tx));
        let (flag, mut receive) = (crate::task::WakeFlag::default(), pin!(rx.recv()));
        assert!(flag.poll(receive.as_mut()).is_pending());
        let _tx = sender.join().unwrap();
        // The queue of waiters holds one waker, and the timer the other.
        assert!(flag.is_woken() || flag.live_wakers() == 2);
    });
}
