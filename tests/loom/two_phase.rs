//! Two-phase selection, readiness and timers, through the crossbeam module.
//!
//! The values are loom's `Arc`s, so a leak or a second drop fails the model.

use std::time::Duration;

use loom::sync::Arc;
use loom::thread;
use segchan::compat::crossbeam_channel::{Receiver, Select, after, bounded, select, unbounded};

use crate::explore;

const PREEMPTIONS: usize = 2;

#[test]
fn two_selects_agree_on_one_channel() {
    for capacity in [0, 1] {
        explore(PREEMPTIONS, move || {
            let (senders, receivers): (Vec<_>, Vec<_>) =
                [capacity, 0].into_iter().map(bounded).unzip();
            let sender = thread::spawn(move || {
                let mut select = Select::new();
                senders.iter().for_each(|tx| _ = select.send(tx));
                let operation = select.select();
                let index = operation.index();
                operation.send(&senders[index], Arc::new(index)).unwrap();
                senders
            });
            let mut select = Select::new();
            receivers.iter().for_each(|rx| _ = select.recv(rx));
            let operation = select.select();
            let index = operation.index();
            assert_eq!(*operation.recv(&receivers[index]).unwrap(), index);
            let _senders = sender.join().unwrap();
            assert!(select.try_select().is_err());
        });
    }
}

#[test]
fn a_wait_for_readiness_does_not_absorb_a_receivers_wake_up() {
    for capacity in [0, 1] {
        explore(PREEMPTIONS - 1, move || {
            let (tx, rx) = bounded::<Arc<u8>>(capacity);
            let watched = rx.clone();
            let watcher = thread::spawn(move || {
                let mut select = Select::new();
                assert_eq!(select.recv(&watched), select.ready());
            });
            let receiver = thread::spawn(move || *rx.recv().unwrap());
            tx.send(Arc::new(7)).unwrap();
            assert_eq!(receiver.join().unwrap(), 7);
            drop(tx);
            watcher.join().unwrap();
        });
    }
}

#[test]
fn a_wait_for_readiness_sees_its_peer_arrive_at_a_rendezvous() {
    explore(PREEMPTIONS + 1, || {
        let (tx, rx) = bounded::<Arc<u8>>(0);
        let receiver = thread::spawn(move || *rx.recv().unwrap());
        let mut select = Select::new();
        assert_eq!(select.send(&tx), select.ready());
        tx.try_send(Arc::new(7)).unwrap();
        assert_eq!(receiver.join().unwrap(), 7);
    });
    explore(PREEMPTIONS + 1, || {
        let (tx, rx) = bounded::<Arc<u8>>(0);
        let sender =
            thread::spawn(move || select! { send(tx, Arc::new(7)) -> sent => sent.unwrap() });
        let mut select = Select::new();
        assert_eq!(select.recv(&rx), select.ready());
        assert_eq!(*rx.recv().unwrap(), 7);
        sender.join().unwrap();
    });
}

#[test]
fn a_timer_has_one_winner() {
    explore(PREEMPTIONS + 1, || {
        let (alarm, limit) = (after(Duration::from_secs(1)), Duration::from_secs(60));
        let shared = alarm.clone();
        let other_thread = thread::spawn(move || shared.recv_timeout(limit).is_ok());
        let won = select! { recv(alarm) -> _ => true, default(limit) => false };
        assert_ne!(won, other_thread.join().unwrap());
    });
}

#[test]
fn the_only_receiver_finds_the_message_that_it_was_told_of() {
    type IsTold = fn(&Receiver<Arc<u8>>) -> bool;
    let waits: IsTold = |rx| {
        let mut select = Select::new();
        select.recv(rx) == select.ready()
    };
    for is_told in [waits, |rx| !rx.is_empty()] {
        for capacity in [Some(2), None] {
            explore(PREEMPTIONS, move || {
                let (tx, rx) = capacity.map_or_else(unbounded, bounded);
                let sender = thread::spawn(move || {
                    tx.send(Arc::new(7)).unwrap();
                    tx
                });
                if is_told(&rx) {
                    assert_eq!(rx.try_recv().as_deref(), Ok(&7));
                }
                sender.join().unwrap();
            });
        }
    }
}
