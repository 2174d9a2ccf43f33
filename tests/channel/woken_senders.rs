//! Every freed slot wakes a sender, however many have been woken before and have yet to run.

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
fn every_freed_slot_wakes_one_more_sender() {
    each(cases(), |(capacity, &verb)| {
        let (tx, rx) = full(capacity);
        let mut senders = waiting_senders(&tx, verb);
        barge(&tx, &rx);
        assert_eq!(woken(&senders), 100);

        senders.drain(..8);
        while !senders.is_empty() {
            drain(&rx);
            assert!(woken(&senders) >= capacity.min(senders.len() as u32));
            senders.retain_mut(|task| task.run_if_woken().is_none());
        }
    });
}

#[test]
fn a_granted_sender_is_woken_however_many_others_have_been() {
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
