//! The tokio drop-in's senders, which queue for room in strict order.

use std::pin::pin;
use std::task::{Context, Waker};

use loom::future::block_on;
use loom::thread;
use segchan::compat::tokio_mpsc::channel;

use crate::explore;

/// The first sender that has to wait creates the senders' queue, while the receiver checks for one.
#[test]
fn a_freed_slot_reaches_the_first_waiter() {
    explore(3, || {
        let (tx, mut rx) = channel(1);
        tx.try_send(1).unwrap();
        let sender = thread::spawn(move || tx.blocking_send(2).unwrap());
        assert_eq!(
            [(); 3].map(|()| rx.blocking_recv()),
            [Some(1), Some(2), None]
        );
        sender.join().unwrap();
    });
}

#[test]
fn closing_takes_back_slots_assigned_to_a_waiter() {
    explore(3, || {
        let (tx, mut rx) = channel(2);
        tx.try_send(1).unwrap();
        let other = tx.clone();
        let sender = thread::spawn(move || assert!(block_on(other.reserve_many(2)).is_err()));
        rx.close();
        assert_eq!([(); 2].map(|()| rx.blocking_recv()), [Some(1), None]);
        sender.join().unwrap();
        assert_eq!(tx.capacity(), 2);
    });
}

#[test]
fn a_cancelled_waiter_passes_its_slot_on() {
    explore(2, || {
        let (tx, mut rx) = channel(1);
        tx.try_send(1).unwrap();
        let other = tx.clone();
        let sender = {
            let (cancelled, cx) = (pin!(tx.reserve()), &mut Context::from_waker(Waker::noop()));
            assert!(cancelled.poll(cx).is_pending());
            let sender = thread::spawn(move || other.blocking_send(2).unwrap());
            assert_eq!(rx.try_recv(), Ok(1));
            sender
        };
        sender.join().unwrap();
        assert_eq!(rx.try_recv(), Ok(2));
    });
}

#[test]
fn a_send_on_a_permit_does_not_make_the_channel_look_full() {
    explore(3, || {
        let (tx, _rx) = channel(2);
        let permit = tx.clone().try_reserve_owned().unwrap();
        let sender = thread::spawn(move || drop(permit.send(1)));
        assert_eq!(tx.try_send(2), Ok(()));
        sender.join().unwrap();
    });
}

#[test]
fn one_of_two_large_requests_succeeds() {
    explore(3, || {
        let (tx, _rx) = channel::<()>(3);
        let other = tx.clone();
        let other_thread =
            thread::spawn(move || other.try_reserve_many(3).map(std::mem::forget).is_ok());
        let won = tx.try_reserve_many(3).map(std::mem::forget).is_ok();
        assert_ne!(won, other_thread.join().unwrap());
    });
}

#[test]
fn a_large_request_that_fails_does_not_make_the_channel_look_full() {
    explore(3, || {
        let (tx, _rx) = channel(3);
        let other = tx.clone();
        let other_thread =
            thread::spawn(move || other.try_reserve_many(3).map(std::mem::forget).is_ok());
        let sent = [(); 2].map(|()| tx.try_send(()).is_ok());
        assert_eq!(sent, [!other_thread.join().unwrap(); 2]);
    });
}
