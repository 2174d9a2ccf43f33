//! The receive that empties a channel wakes a live sender, however many woken sends lie unpolled.
//!
//! The receiver here never finds the channel empty and never sleeps on it, as if it waited for the
//! sender by other means.

use itertools::iproduct;
use segchan::{Receiver, Sender};

use crate::drop_in_verbs::*;
use crate::harness::*;
use crate::verbs::*;

const CAPACITIES: [u32; 3] = [1, 3, 40];

/// Enough woken sends that a channel might count on them, and stop waking others.
fn kept_sends(tx: &Sender<u32>, capacity: u32) -> Vec<Task<'_, Sent<u32>>> {
    Vec::from_iter((0..capacity.max(16)).map(|n| Task::waiting(tx.send(n))))
}

/// Wakes each of `kept` for a slot that a running sender then takes.
fn wake_in_vain(kept: &[Task<'_, Sent<u32>>], tx: &Sender<u32>, rx: &Receiver<u32>) {
    kept.iter()
        .for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
    assert!(kept.iter().all(Task::is_woken));
}

/// Empties the channel by `receive` again and again, until twenty live senders have all sent.
fn assert_live_tasks_are_woken(capacity: u32, verb: AnySend, receive: impl Fn(&Receiver<u32>)) {
    let (tx, rx) = full(capacity);
    let kept = kept_sends(&tx, capacity);
    let mut live = Vec::from_iter((0..20).map(|n| Task::waiting(verb.send(&tx, n))));
    wake_in_vain(&kept, &tx, &rx);
    while !live.is_empty() {
        (0..rx.len()).for_each(|_| receive(&rx));
        let before = live.len();
        live.retain_mut(|task| task.run_if_woken().is_none());
        assert!(live.len() < before, "{before} senders were left asleep");
    }
}

#[test]
fn every_kind_of_send_is_woken_when_the_channel_empties() {
    let verbs = any_sends().into_iter().filter(|v| !v.queues_strictly());
    each(iproduct!(CAPACITIES, verbs), |(capacity, verb)| {
        assert_live_tasks_are_woken(capacity, verb, |rx| _ = rx.poll().unwrap());
    });
}

#[test]
fn every_kind_of_receive_that_empties_the_channel_wakes_a_live_sender() {
    const SEND: AnySend = AnySend::Native(SendVerb::Send);
    each(iproduct!(CAPACITIES, tries()), |(capacity, verb)| {
        assert_live_tasks_are_woken(capacity, SEND, |rx| _ = verb.poll(rx).unwrap());
    });
    each(iproduct!(CAPACITIES, takes()), |(capacity, verb)| {
        assert_live_tasks_are_woken(capacity, SEND, |rx| _ = verb.take(rx).unwrap());
    });
    each(
        iproduct!(CAPACITIES, any_recvs(Some(1))),
        |(capacity, verb)| {
            assert_live_tasks_are_woken(capacity, SEND, |rx| _ = Task::ready(verb.recv(rx)));
        },
    );
}

#[test]
fn a_parked_thread_is_woken_when_one_batch_empties_the_channel() {
    each(iproduct!(CAPACITIES, puts()), |(capacity, put)| {
        let (tx, rx) = full(capacity);
        let kept = kept_sends(&tx, capacity);
        // This comes first, because a thread that counts as waiting may still be making its last try.
        wake_in_vain(&kept, &tx, &rx);
        let thread = asleep(&tx, move |tx| put.put(tx, 0));
        // More senders wait behind the one that is watched.
        let behind = kept_sends(&tx, capacity);
        rx.poll_many(&mut Vec::new(), capacity as usize);
        assert!(tx.sleepers() <= behind.len(), "nobody was woken");
        assert_eq!(thread.join().unwrap(), Ok(()));
    });
}
