//! Closing refuses new sends, wakes everyone, and lets receivers drain.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Barrier};
use std::thread;

use itertools::iproduct;
use segchan::{Receiver, RecvError, SendError, Sender, TryRecvError, TrySendError, oneshot};

use crate::harness::*;
use crate::verbs::*;

/// Who or what closes the channel.
#[derive(Clone, Copy, Debug)]
enum Close {
    Sender,
    Receiver,
    /// The other side's last handle is dropped.
    Drop,
}

const CLOSES: [Close; 3] = [Close::Sender, Close::Receiver, Close::Drop];

impl Close {
    /// Closes the channel of a receiver under test, and returns the sender if it lives on.
    fn under_receiver<T>(self, tx: Sender<T>, rx: &Receiver<T>) -> Option<Sender<T>> {
        self.call(&tx, rx).then_some(tx)
    }

    /// Closes the channel of a sender under test, and returns the receiver if it lives on.
    fn under_sender<T>(self, tx: &Sender<T>, rx: Receiver<T>) -> Option<Receiver<T>> {
        self.call(tx, &rx).then_some(rx)
    }

    fn call<T>(self, tx: &Sender<T>, rx: &Receiver<T>) -> bool {
        match self {
            Self::Sender => assert!(tx.close()),
            Self::Receiver => assert!(rx.close()),
            Self::Drop => return false,
        }
        assert!(!tx.close() && !rx.close());
        true
    }
}

#[test]
fn a_closed_channel_hands_every_send_back() {
    each(iproduct!(CAPACITIES, CLOSES), |(capacity, close)| {
        let (tx, rx) = channel(capacity);
        assert!(!tx.is_closed() && !rx.is_closed());
        let _rx = close.under_sender(&tx, rx);
        assert!(tx.is_closed() && !tx.close());
        for verb in tries() {
            assert_eq!(
                verb.offer(&tx, 1_u32),
                Err(TrySendError::Closed(1)),
                "{verb:?}"
            );
        }
        for verb in puts() {
            assert_eq!(verb.put(&tx, 2), Err(SendError(2)), "{verb:?}");
        }
        assert_eq!(tx.force_offer(3), Err(TrySendError::Closed(3)));
        assert_eq!(tx.len(), 0);
    });
}

#[test]
fn a_full_and_closed_channel_reports_closed() {
    each(iproduct!(BOUNDED, tries()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        rx.close();
        assert_eq!(verb.offer(&tx, 1), Err(TrySendError::Closed(1)));
    });
}

#[test]
fn receivers_drain_and_then_closed_is_final() {
    each(
        iproduct!(CAPACITIES, CLOSES, takes()),
        |(capacity, close, take)| {
            let (tx, rx) = channel(capacity);
            let queued = 0..room(capacity).min(40);
            queued.clone().for_each(|n| tx.offer(n).unwrap());
            let _tx = close.under_receiver(tx, &rx);
            for n in queued {
                assert!(rx.is_closed() && !rx.is_finished());
                assert_eq!(take.take(&rx), Ok(n));
            }
            assert!(rx.is_finished());
            assert_eq!(take.take(&rx), Err(RecvError));
            for verb in tries() {
                assert_eq!(verb.poll(&rx), Err(TryRecvError::Closed), "{verb:?}");
            }
        },
    );
}

#[test]
fn closing_wakes_every_receiver() {
    each(iproduct!(CAPACITIES, CLOSES), |(capacity, close)| {
        let (tx, rx) = channel::<u32>(capacity);
        let tasks = Vec::from_iter(RECVS.iter().map(|verb| Task::waiting(verb.recv(&rx))));
        let threads = takes()
            .into_iter()
            .map(|verb| asleep(&rx, move |rx| verb.take(rx)));
        let threads: Vec<_> = threads.collect();
        let _tx = close.under_receiver(tx, &rx);
        for thread in threads {
            assert_eq!(thread.join().unwrap(), Err(RecvError));
        }
        for task in tasks {
            assert_eq!(task.finish(), Err(RecvError));
        }
    });
}

#[test]
fn closing_wakes_every_sender_with_its_value() {
    each(iproduct!(BOUNDED, CLOSES), |(capacity, close)| {
        let (tx, rx) = full(capacity);
        let tasks = SENDS
            .iter()
            .zip(0..)
            .map(|(verb, n)| Task::waiting(verb.send(&tx, n)));
        let tasks: Vec<_> = tasks.collect();
        let threads = puts().into_iter().zip(0..);
        let threads =
            Vec::from_iter(threads.map(|(verb, n)| asleep(&tx, move |tx| verb.put(tx, n))));
        if let Some(rx) = close.under_sender(&tx, rx) {
            assert!(rx.iter().eq(0..capacity), "no waiting value gets in");
        }
        for (thread, n) in threads.into_iter().zip(0..) {
            assert_eq!(thread.join().unwrap(), Err(SendError(n)));
        }
        for (task, n) in tasks.into_iter().zip(0..) {
            assert_eq!(task.finish(), Err(SendError(n)));
        }
    });
}

#[test]
fn the_closed_future_waits_for_closing_and_nothing_else() {
    each(iproduct!(CAPACITIES, CLOSES), |(capacity, close)| {
        let (tx, rx) = channel::<u32>(capacity);
        let mut watchers = [(); 3].map(|()| Task::waiting(tx.closed()));
        drop((Task::waiting(tx.closed()), tx.clone(), rx.clone()));
        assert_eq!(tx.offer(1).is_ok(), rx.poll().is_ok());
        assert!(watchers.iter_mut().all(|task| task.run().is_none()));
        let _rx = close.under_sender(&tx, rx);
        watchers.into_iter().for_each(Task::finish);
        Task::ready(tx.closed());

        let (tx, rx) = channel::<u32>(capacity);
        let watcher = Task::waiting(rx.closed());
        assert_eq!(
            tx.offer(1).is_ok(),
            capacity != Some(0),
            "a watcher is no receiver"
        );
        let _tx = close.under_receiver(tx, &rx);
        watcher.finish();
    });
}

#[test]
fn queued_requests_go_with_the_last_receiver() {
    each(
        iproduct!(BUFFERED, [false, true]),
        |(capacity, by_unwinding)| {
            let (tx, rx) = channel(capacity);
            let callers = (0..room(capacity)).map(|_| {
                let (reply, answer) = oneshot::channel::<u32>();
                tx.offer(reply).unwrap();
                Task::waiting(answer)
            });
            let callers: Vec<_> = callers.collect();
            drop(rx.clone());
            assert!(!callers[0].is_woken());
            let outcome = panic::catch_unwind(AssertUnwindSafe(move || {
                let _rx = rx;
                if by_unwinding {
                    panic::resume_unwind(Box::new(()));
                }
            }));
            assert_eq!(outcome.is_err(), by_unwinding);
            for caller in callers {
                assert_eq!(caller.finish(), Err(RecvError));
            }
            assert!(tx.is_empty());
        },
    );
}

#[test]
fn the_last_receiver_drops_the_queue_also_after_close() {
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(room(capacity));
        (0..room(capacity)).for_each(|id| tx.offer(drop_counts.message(id)).unwrap());
        rx.close();
        assert_eq!(drop_counts.drops(0), 0);
        drop(rx);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn first_sends_that_race_the_last_receiver_leave_nothing_behind() {
    const ROUNDS: u32 = scaled(50);
    each(
        iproduct!(CAPACITIES, [Try::Plain, Try::Many, Try::Other]),
        |(capacity, verb)| {
            let (senders, receivers): (Vec<_>, Vec<_>) =
                (0..ROUNDS).map(|_| channel(capacity)).unzip();
            let drop_counts = DropCounts::new(2 * ROUNDS);
            let shared = (
                Arc::new(senders),
                drop_counts.clone(),
                Arc::new(Barrier::new(3)),
            );
            let threads = [0, ROUNDS].map(|first| {
                spawn(&shared, move |(senders, drop_counts, start)| {
                    for (tx, id) in senders.iter().zip(first..) {
                        start.wait();
                        drop(verb.offer(tx, drop_counts.message(id)));
                    }
                })
            });
            for rx in receivers {
                shared.2.wait();
                drop(rx);
            }
            threads
                .map(thread::JoinHandle::join)
                .into_iter()
                .for_each(Result::unwrap);
            // The senders are still alive, so the last receivers dropped the messages, not the
            // destructors.
            drop_counts.assert_each_dropped_once();
        },
    );
}
