//! The flume drop-in's futures leave their values in a list of pending sends. Here that races a
//! receive, a cancellation and the close.

use std::pin::Pin;

use loom::future::block_on;
use loom::thread;
use segchan::compat::flume::{Receiver, SendError, Sender, bounded};

use crate::explore;
use crate::task::poll_once;

const PREEMPTIONS: usize = 2;

fn full() -> (Sender<u8>, Receiver<u8>) {
    let (tx, rx) = bounded(1);
    tx.send(0).unwrap();
    (tx, rx)
}

#[test]
fn a_value_arrives_after_one_poll() {
    explore(PREEMPTIONS, || {
        let (tx, rx) = full();
        let receiver = thread::spawn(move || [rx.recv(), rx.recv()]);
        let mut send = tx.send_async(1);
        let _ = poll_once(Pin::new(&mut send));
        assert_eq!(receiver.join().unwrap(), [Ok(0), Ok(1)]);
    });
}

#[test]
fn a_sender_is_woken_through_its_latest_waker_and_keeps_its_order() {
    explore(PREEMPTIONS, || {
        let (tx, rx) = full();
        let receiver = thread::spawn(move || Vec::from_iter(rx));
        let mut first = tx.send_async(1);
        let _ = poll_once(Pin::new(&mut first));
        block_on(first).unwrap();
        block_on(tx.into_send_async(2)).unwrap();
        assert_eq!(receiver.join().unwrap(), [0, 1, 2]);
    });
}

#[test]
fn a_cancelled_send_does_not_strand_the_next() {
    explore(PREEMPTIONS, || {
        let (tx, rx) = full();
        let (mut first, mut second) = (tx.send_async(1), tx.clone().into_send_async(2));
        let _ = poll_once(Pin::new(&mut first));
        let _ = poll_once(Pin::new(&mut second));
        let receiver = thread::spawn(move || Vec::from_iter(rx));
        drop(first);
        drop(tx);
        block_on(second).unwrap();
        assert!(matches!(receiver.join().unwrap()[..], [0, 2] | [0, 1, 2]));
    });
}

#[test]
fn the_close_hands_a_waiting_value_back() {
    explore(PREEMPTIONS, || {
        let (tx, rx) = full();
        let receiver = thread::spawn(move || drop(rx));
        assert_eq!(block_on(tx.send_async(1)), Err(SendError(1)));
        receiver.join().unwrap();
    });
}
