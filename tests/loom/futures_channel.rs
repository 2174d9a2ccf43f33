//! The futures-channel module's own shared state: a bounded channel's window, and the oneshot.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use loom::future::block_on;
use loom::thread;
use segchan::compat::futures_channel::{mpsc, oneshot};

use crate::explore;

const PREEMPTIONS: usize = 3;

fn ready(tx: &mut mpsc::Sender<u8>) -> Result<(), mpsc::SendError> {
    block_on(poll_fn(|cx| tx.poll_ready(cx)))
}

/// Two senders, each with a message in its slot.
fn two_slots_taken() -> ([mpsc::Sender<u8>; 2], mpsc::Receiver<u8>) {
    let (tx, rx) = mpsc::channel(0);
    let mut senders = [tx.clone(), tx];
    for (n, tx) in (0..).zip(&mut senders) {
        tx.try_send(n).unwrap();
    }
    (senders, rx)
}

#[test]
fn a_receive_that_races_a_send_frees_the_senders_slot() {
    explore(2, || {
        let (mut tx, mut rx) = mpsc::channel(0);
        let receiver = thread::spawn(move || (block_on(rx.recv()), rx));
        tx.try_send(1).unwrap();
        assert_eq!(ready(&mut tx), Ok(()));
        assert_eq!(receiver.join().unwrap().0, Ok(1));
    });
}

#[test]
fn each_receive_wakes_a_sender_in_whatever_order_they_went_to_sleep() {
    explore(2, || {
        let (senders, mut rx) = two_slots_taken();
        let threads = senders.map(|mut tx| thread::spawn(move || (ready(&mut tx), tx)));
        assert_eq!([rx.try_recv(), rx.try_recv()], [Ok(0), Ok(1)]);
        for (outcome, _tx) in threads.map(|thread| thread.join().unwrap()) {
            assert_eq!(outcome, Ok(()));
        }
    });
}

#[test]
fn the_receivers_close_wakes_a_sender_through_its_latest_waker() {
    explore(PREEMPTIONS, || {
        let ([_first, mut second], mut rx) = two_slots_taken();
        let _ = second.poll_ready(&mut Context::from_waker(Waker::noop()));
        let receiver = thread::spawn(move || rx.close());
        let _ = ready(&mut second);
        assert!(second.is_closed());
        // Until `close` returns, the refusal may be for the slot, as in the namesake.
        receiver.join().unwrap();
        assert!(second.try_send(2).unwrap_err().is_disconnected());
    });
}

#[test]
fn a_oneshot_value_arrives_through_the_latest_waker() {
    explore(PREEMPTIONS, || {
        let (tx, mut rx) = oneshot::channel();
        thread::spawn(move || tx.send(1));
        match Pin::new(&mut rx).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(outcome) => assert_eq!(outcome, Ok(1)),
            Poll::Pending => assert_eq!(block_on(rx), Ok(1)),
        }
    });
}

#[test]
fn a_oneshot_value_that_races_a_close_is_received_or_handed_back() {
    explore(PREEMPTIONS, || {
        let (tx, mut rx) = oneshot::channel();
        let sender = thread::spawn(move || tx.send(1));
        rx.close();
        let outcome = (rx.try_recv(), sender.join().unwrap());
        assert!(matches!(outcome, (Ok(Some(1)), Ok(())) | (Err(_), Err(1))));
    });
}

#[test]
fn dropping_either_end_of_a_oneshot_wakes_the_other() {
    explore(PREEMPTIONS, || {
        let (tx, rx) = oneshot::channel::<u8>();
        thread::spawn(move || drop(tx));
        assert_eq!(block_on(rx), Err(oneshot::Canceled));
    });
    explore(PREEMPTIONS, || {
        let (mut tx, rx) = oneshot::channel();
        thread::spawn(move || drop(rx));
        block_on(tx.cancellation());
        assert_eq!(tx.send(1), Err(1));
    });
}
