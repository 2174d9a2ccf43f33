//! The oneshot's word: sending, waking, changing the waker, closing and freeing, in every order.
//!
//! The values are loom's `Arc`s, so a leak or a second drop fails the model.

use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use loom::future::block_on;
use loom::sync::Arc;
use loom::thread;
use segchan::oneshot::{Receiver, channel};
use segchan::{RecvError, RecvTimeoutError, Select, TryRecvError};

use crate::explore;
use crate::task::WakeFlag;

const PREEMPTIONS: usize = 5;

/// Polls with a new waker, and again with the same if that is pending. Returns the waker's flag too.
fn poll<T>(rx: &mut Receiver<T>) -> (Poll<Result<T, RecvError>>, WakeFlag) {
    let flag = WakeFlag::default();
    let outcome = flag.enter(|cx| match Pin::new(&mut *rx).poll(cx) {
        Poll::Pending => Pin::new(rx).poll(cx),
        ready => ready,
    });
    (outcome, flag)
}

#[test]
fn a_thread_or_a_task_gets_the_value_or_learns_that_none_comes() {
    for (parks, sends) in [(true, true), (true, false), (false, true), (false, false)] {
        explore(PREEMPTIONS, move || {
            let (tx, rx) = channel();
            let sender = thread::spawn(move || sends.then(|| tx.send(Arc::new(1)).unwrap()));
            let got = if parks { rx.take() } else { block_on(rx) };
            assert_eq!(got.ok().map(|value| *value), sends.then_some(1));
            sender.join().unwrap();
        });
    }
}

#[test]
fn the_latest_waker_is_woken_and_none_is_leaked() {
    explore(PREEMPTIONS, || {
        let (tx, mut rx) = channel();
        let sender = thread::spawn(move || tx.send(Arc::new(1)).unwrap());
        let (first, early) = poll(&mut rx);
        let (second, late) = poll(&mut rx);
        sender.join().unwrap();
        match (first, second) {
            (Poll::Pending, Poll::Pending) => {
                assert!(late.is_woken() && !early.is_woken());
                assert_eq!(*rx.try_recv().unwrap(), 1);
            }
            (Poll::Pending, Poll::Ready(Ok(value)))
            | (Poll::Ready(Ok(value)), Poll::Ready(Err(RecvError))) => assert_eq!(*value, 1),
            outcomes => panic!("{outcomes:?}"),
        }
        assert_eq!([&early, &late].map(WakeFlag::live_wakers), [0, 0]);
    });
}

#[test]
fn both_ends_may_go_at_once() {
    for (polled, sends) in [(true, true), (true, false), (false, true), (false, false)] {
        explore(PREEMPTIONS, move || {
            let (tx, mut rx) = channel();
            let sender = thread::spawn(move || sends.then(|| tx.send(Arc::new(1))));
            let flag = polled.then(|| poll(&mut rx).1);
            drop(rx);
            sender.join().unwrap();
            assert!(flag.is_none_or(|flag| flag.live_wakers() == 0));
        });
    }
}

#[test]
fn a_receiver_that_gives_up_can_still_get_the_value() {
    explore(PREEMPTIONS, || {
        let (tx, mut rx) = channel();
        assert!(poll(&mut rx).0.is_pending());
        let sender = thread::spawn(move || tx.send(Arc::new(1)).unwrap());
        let value = rx.take_timeout(Duration::ZERO).or_else(|error| {
            assert_eq!(error, RecvTimeoutError::Timeout);
            rx.try_recv()
        });
        let value = value.or_else(|error| {
            assert_eq!(error, TryRecvError::Empty);
            rx.take()
        });
        assert_eq!(*value.unwrap(), 1);
        sender.join().unwrap();
    });
}

#[test]
fn dropping_the_receiver_wakes_every_closed_future() {
    explore(3, || {
        let (tx, rx) = channel();
        let receiver = thread::spawn(move || drop(rx));
        block_on(futures::future::join(tx.closed(), tx.closed()));
        assert!(tx.send(Arc::new(1)).is_err());
        receiver.join().unwrap();
    });
}

#[test]
fn a_select_is_woken_by_the_value_or_by_the_senders_drop() {
    for (parks, sends) in [(true, true), (true, false), (false, true), (false, false)] {
        explore(3, move || {
            let (tx, mut rx) = channel();
            // A waker from an earlier poll is still stored.
            let flag = parks.then(|| poll(&mut rx).1);
            let sender = thread::spawn(move || sends.then(|| tx.send(Arc::new(1)).unwrap()));
            let select = Select::new().on(&mut rx, Result::ok);
            let got = match parks {
                true => select.wait(),
                false => block_on(select.into_future()),
            };
            assert_eq!(got.map(|value| *value), sends.then_some(1));
            sender.join().unwrap();
            assert!(flag.is_none_or(|flag| flag.live_wakers() == 0));
        });
    }
}

#[test]
fn a_receiver_can_wait_by_itself_after_a_cancelled_select() {
    explore(3, || {
        let (tx, mut rx) = channel();
        let sender = thread::spawn(move || tx.send(Arc::new(1)).unwrap());
        let select = Select::new().on(&mut rx, |value| value).into_future();
        let polled = WakeFlag::default().poll(std::pin::pin!(select));
        let value = match polled {
            Poll::Ready(value) => value,
            Poll::Pending => rx.take(),
        };
        assert_eq!(*value.unwrap(), 1);
        sender.join().unwrap();
    });
}

#[test]
fn a_value_that_races_with_close_is_either_handed_back_or_kept() {
    for (polled, receives) in [(true, true), (true, false), (false, true), (false, false)] {
        explore(PREEMPTIONS, move || {
            let (tx, mut rx) = channel();
            let flag = polled.then(|| poll(&mut rx).1);
            let sender = thread::spawn(move || tx.send(Arc::new(1)).is_ok());
            rx.close();
            let received = receives.then(|| rx.try_recv().map(|value| *value));
            drop(rx);
            let expected = sender.join().unwrap().then_some(1);
            assert!(received.is_none_or(|got| got == expected.ok_or(TryRecvError::Closed)));
            assert!(flag.is_none_or(|flag| flag.live_wakers() == 0));
        });
    }
}

#[test]
fn closing_the_receiver_wakes_a_closed_future() {
    explore(PREEMPTIONS, || {
        let (tx, mut rx) = channel::<()>();
        let sender = thread::spawn(move || block_on(tx.closed()));
        rx.close();
        sender.join().unwrap();
    });
}
