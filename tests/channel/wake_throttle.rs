//! The wake throttle prevents a thundering herd: while enough senders have been woken and have not
//! yet retried, a freed slot wakes no further one.

use itertools::iproduct;
use segchan::{Receiver, SendError, Sender};

use crate::harness::*;
use crate::verbs::*;

type Senders<'a> = Vec<Task<'a, Result<(), SendError<u32>>>>;

/// The ways to send that use up a wake-up, each on a few capacities.
fn cases() -> impl Iterator<Item = (u32, &'static SendVerb)> {
    let verbs = SENDS.iter().filter(|&&verb| verb != SendVerb::Sink);
    iproduct!([1, 3, 40], verbs)
}

fn waiting_senders(tx: &Sender<u32>, verb: SendVerb) -> Senders<'_> {
    (0..100).map(|n| Task::waiting(verb.send(tx, n))).collect()
}

fn woken(senders: &Senders<'_>) -> u32 {
    senders.iter().filter(|task| task.is_woken()).count() as u32
}

/// Frees a slot and takes it back, often enough to wake every waiting sender.
fn barge(tx: &Sender<u32>, rx: &Receiver<u32>) {
    for _ in 0..100 {
        tx.offer(rx.poll().unwrap()).unwrap();
    }
}

#[test]
fn senders_are_woken_for_the_whole_capacity_and_no_further() {
    each(cases(), |(capacity, &verb)| {
        let (tx, rx) = full(capacity);
        let mut senders = waiting_senders(&tx, verb);
        barge(&tx, &rx);
        assert_eq!(woken(&senders), capacity.max(16));

        // The rest are woken as the woken senders retry or are dropped.
        senders.drain(..8);
        while !senders.is_empty() {
            drain(&rx);
            assert!(woken(&senders) >= capacity.min(senders.len() as u32));
            senders.retain_mut(|task| task.run_if_woken().is_none());
        }
    });
}

#[test]
fn a_granted_sender_is_woken_despite_the_throttle() {
    each(cases(), |(capacity, &verb)| {
        let (tx, rx) = full(capacity);
        let mut senders = waiting_senders(&tx, verb);
        // A permit that is given back always wakes a sender.
        rx.poll().unwrap();
        (0..60).for_each(|_| drop(tx.try_reserve().unwrap()));
        while tx.try_reserve().is_ok() {
            tx.offer(0).unwrap();
            assert_eq!(senders[0].run_if_woken(), None);
            rx.poll().unwrap();
        }
        assert_eq!(senders.remove(0).finish(), Ok(()));
    });
}

#[test]
fn woken_senders_left_unpolled_hold_up_no_later_sender() {
    each(cases(), |(capacity, &verb)| {
        let (tx, rx) = full(capacity);
        let mut senders = waiting_senders(&tx, verb);
        barge(&tx, &rx);
        senders.retain(Task::is_woken);
        let later = Task::waiting(tx.send(0));
        rx.poll().unwrap();
        assert_eq!(later.finish(), Ok(()));
    });
}

/// Leaves the channel empty, the woken senders unpolled, and the rest asleep. Returns the two groups.
fn stranded<'a>(tx: &'a Sender<u32>, rx: &Receiver<u32>) -> (Senders<'a>, Senders<'a>) {
    let senders = waiting_senders(tx, SendVerb::Send);
    barge(tx, rx);
    while !rx.is_empty() {
        rx.poll().unwrap();
    }
    senders.into_iter().partition(Task::is_woken)
}

#[test]
fn a_receiver_that_goes_to_sleep_lifts_the_throttle() {
    each(iproduct!([1, 40], RECVS), |(capacity, &verb)| {
        let (tx, rx) = full(capacity);
        let (_unpolled, mut asleep) = stranded(&tx, &rx);
        while !asleep.is_empty() {
            let receiver = Task::waiting(verb.recv(&rx));
            assert_eq!(asleep.remove(0).finish(), Ok(()));
            asleep.retain_mut(|task| task.run_if_woken().is_none());
            assert!(receiver.finish().is_ok());
            while !rx.is_empty() {
                rx.poll().unwrap();
            }
        }
    });
}

#[test]
fn a_receiver_that_finds_nothing_lifts_the_throttle() {
    each(iproduct!([1, 40], tries()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let (_unpolled, mut asleep) = stranded(&tx, &rx);
        assert!(verb.poll(&rx).is_err());
        assert_eq!(asleep.remove(0).finish(), Ok(()));
    });
}

#[test]
fn the_throttle_expires_on_a_channel_that_is_never_empty() {
    each([1, 40], |capacity| {
        let (tx, rx) = full(capacity);
        let senders = waiting_senders(&tx, SendVerb::Send);
        barge(&tx, &rx);
        let unpolled = woken(&senders);
        (0..41).for_each(|_| barge(&tx, &rx));
        assert_eq!(woken(&senders), 2 * unpolled);
    });
}
