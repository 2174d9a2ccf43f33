//! The channel for one reply.

use std::panic::{self, AssertUnwindSafe};
use std::thread;
use std::time::Duration;

use futures::executor::block_on;
use futures::future::FusedFuture;
use itertools::iproduct;
use segchan::oneshot::{Receiver, channel};
use segchan::{RecvError, RecvTimeoutError, SendError, TryRecvError};

use crate::harness::{DropCounts, HOUR, MOMENT, Task, each, once, scaled};
use crate::task::Hook;
use crate::task::WakeFlag;
use crate::time::{ENDLESS, takes_a_moment};
use crate::user_code::OnDrop;

#[derive(Clone, Copy, Debug)]
enum Wait {
    Take,
    Timed(Duration),
    Await,
    Retry,
}

const WAITS: [Wait; 6] = [
    Wait::Take,
    Wait::Timed(HOUR),
    Wait::Timed(ENDLESS[0]),
    Wait::Timed(ENDLESS[1]),
    Wait::Await,
    Wait::Retry,
];

impl Wait {
    fn on<T>(self, mut rx: Receiver<T>) -> Option<T> {
        match self {
            Self::Take => rx.take().ok(),
            Self::Await => block_on(rx).ok(),
            Self::Timed(limit) => match rx.take_timeout(limit) {
                Err(RecvTimeoutError::Timeout) => panic!("timed out early"),
                outcome => outcome.ok(),
            },
            Self::Retry => loop {
                match rx.try_recv() {
                    Err(TryRecvError::Empty) => thread::sleep(MOMENT / 50),
                    outcome => return outcome.ok(),
                }
            },
        }
    }
}

#[test]
fn every_wait_ends_with_the_value_or_with_the_sender() {
    each(
        iproduct!(WAITS, [true, false], [true, false]),
        |(wait, sends, early)| {
            let (tx, rx) = channel();
            let sender = thread::spawn(move || {
                thread::sleep(if early { Duration::ZERO } else { MOMENT });
                if sends {
                    tx.send(1_u32).unwrap();
                }
            });
            if early {
                sender.join().unwrap();
            }
            assert_eq!(wait.on(rx), sends.then_some(1));
        },
    );
}

#[test]
fn the_value_is_received_once_and_then_the_channel_is_closed() {
    each(WAITS, |wait| {
        let (tx, mut rx) = channel();
        assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
        tx.send(1_u32).unwrap();
        assert!(!rx.is_terminated());
        assert_eq!(Task::ready(&mut rx), Ok(1));
        assert!(rx.is_terminated());
        assert_eq!(wait.on(rx), None);
    });
}

#[test]
fn a_wait_that_ends_early_loses_nothing() {
    each(WAITS, |wait| {
        let (tx, mut rx) = channel();
        drop(Task::waiting(&mut rx));
        let timed_out = takes_a_moment(|| rx.take_timeout(MOMENT));
        assert_eq!(timed_out, Err(RecvTimeoutError::Timeout));
        let cancelled = Task::waiting(&mut rx);
        tx.send(1_u32).unwrap();
        drop(cancelled);
        assert_eq!(wait.on(rx), Some(1));
    });
}

#[test]
fn only_the_latest_waker_is_kept() {
    let (tx, rx) = channel::<u32>();
    let (mut task, stale) = (Task::new(rx), WakeFlag::default());
    assert!(task.poll_with(&stale.waker()).is_pending());
    assert_eq!(task.run(), None);
    assert_eq!(stale.live_wakers(), 0);
    drop(tx);
    assert!(!stale.is_woken(), "a replaced waker was woken");
    assert_eq!(task.finish(), Err(RecvError));
}

#[test]
fn dropping_the_receiver_wakes_every_closed_future_and_hands_the_value_back() {
    let (tx, rx) = channel();
    let receiver = Task::waiting(rx);
    let closed_futures = [(); 3].map(|()| Task::waiting(tx.closed()));
    drop(Task::waiting(tx.closed()));
    assert!(!tx.is_closed());
    drop(receiver);
    assert!(tx.is_closed());
    closed_futures.into_iter().for_each(Task::finish);
    Task::ready(tx.closed());
    assert_eq!(tx.send(1_u32), Err(SendError(1)));
}

#[test]
fn an_unreceived_value_goes_with_the_receiver_even_if_it_panics() {
    let (drop_counts, (tx, rx)) = (DropCounts::new(1), channel());
    let bomb = OnDrop::new(|| panic::resume_unwind(Box::new(())));
    tx.send((bomb, drop_counts.message(0))).unwrap();
    assert_eq!(drop_counts.drops(0), 0);
    assert!(panic::catch_unwind(AssertUnwindSafe(|| drop(rx))).is_err());
    drop_counts.assert_each_dropped_once();
}

#[test]
fn a_waker_may_use_the_channel() {
    once(|| {
        // Sending from inside the waker's `clone`.
        let (tx, rx) = channel();
        let tx = std::sync::Mutex::new(Some(tx));
        let send = Hook::waker(move || _ = tx.lock().unwrap().take().map(|tx| tx.send(1_u32)));
        assert_eq!(Task::new(rx).poll_with(&send), Ok(1).into());
    });
}

#[test]
fn races_between_the_ends_drop_each_value_once() {
    const ROUNDS: u32 = scaled(20_000);
    once(|| {
        let drop_counts = DropCounts::new(ROUNDS);
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..ROUNDS).map(|_| channel()).unzip();
        thread::scope(|scope| {
            scope.spawn(|| {
                for (tx, id) in senders.into_iter().zip(0..) {
                    // Waiting now and then keeps either thread from running far ahead.
                    if id % 40 == 0 {
                        block_on(tx.closed());
                    }
                    drop(tx.send(drop_counts.message(id)));
                }
            });
            for (rx, id) in receivers.into_iter().zip(0..) {
                match id % 4 {
                    0 => drop(rx),
                    1 => drop(Task::new(rx).run()),
                    2 => assert_eq!(rx.take().unwrap().id, id),
                    _ => assert_eq!(block_on(rx).unwrap().id, id),
                }
            }
        });
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn closing_a_oneshot_refuses_a_later_value_and_wakes_the_sender() {
    for polled in [false, true] {
        let ((tx, mut rx), flag) = (channel(), WakeFlag::default());
        assert!(!polled || flag.poll(std::pin::Pin::new(&mut rx)).is_pending());
        let closed = Task::waiting(tx.closed());
        rx.close();
        rx.close();
        closed.finish();
        assert!(tx.is_closed() && !rx.is_terminated());
        assert_eq!(flag.live_wakers(), 0);
        assert_eq!(tx.send(Box::new(1)), Err(SendError(Box::new(1))));
        assert_eq!(Task::ready(&mut rx), Err(RecvError));
        assert!(rx.is_terminated());
    }
}

#[test]
fn a_closed_oneshot_does_not_wait_for_its_sender() {
    once(|| {
        let (tx, mut rx) = channel::<u32>();
        rx.close();
        assert_eq!(rx.take_timeout(HOUR), Err(RecvTimeoutError::Closed));
        assert!(tx.is_closed());
    });
}

#[test]
fn closing_a_oneshot_keeps_a_value_that_was_sent() {
    for receives in [false, true] {
        let (counts, (tx, mut rx)) = (DropCounts::new(1), channel());
        assert!(tx.send(counts.message(0)).is_ok());
        rx.close();
        assert_eq!(counts.drops(0), 0);
        assert!(!receives || rx.try_recv().is_ok());
        drop(rx);
        counts.assert_each_dropped_once();
    }
}
