//! The broadcast's protocols. A lost wake-up shows as a deadlock.
//!
//! The messages are loom's `Arc`s, so a leak or a second drop fails the model. A segment has two slots.

use std::time::Duration;

use loom::future::block_on;
use loom::sync::Arc;
use segchan::broadcast::Slow::{Skip, Wait};
use segchan::broadcast::{Receiver, RecvError, Sender, Slow};
use segchan::{Select, watch};

use crate::explore;
use crate::sys::thread;
use crate::task::{Task, poll_once};

type Message = Arc<u8>;

/// A channel with one subscriber, to which the numbers below `sent` have been sent.
fn channel(capacity: usize, slow: Slow, sent: u8) -> (Sender<Message>, Receiver<Message>) {
    let tx = Sender::new(capacity);
    let rx = tx.subscribe(slow);
    (0..sent).for_each(|n| put(&tx, n));
    (tx, rx)
}

fn put(tx: &Sender<Message>, n: u8) {
    tx.put(Arc::new(n)).unwrap();
}

fn take(rx: &mut Receiver<Message>) -> Result<u8, RecvError> {
    rx.take().map(|message| *message)
}

#[test]
fn a_sender_and_a_subscriber_wake_each_other_across_segments() {
    for parks in [true, false] {
        explore(2, move || {
            let (tx, mut rx) = channel(1, Wait, 1);
            let sender = thread::spawn(move || (1..3).for_each(|n| put(&tx, n)));
            for expected in [Ok(0), Ok(1), Ok(2), Err(RecvError::Closed)] {
                let got = if parks {
                    rx.take()
                } else {
                    block_on(rx.recv())
                };
                assert_eq!(got.map(|message| *message), expected);
            }
            sender.join().unwrap();
        });
    }
}

#[test]
fn one_send_reaches_every_parked_thread() {
    explore(2, || {
        let (tx, rx) = channel(1, Wait, 0);
        let threads = [rx.clone(), rx].map(|mut rx| thread::spawn(move || (take(&mut rx), rx)));
        put(&tx, 7);
        threads
            .into_iter()
            .for_each(|thread| assert_eq!(thread.join().unwrap().0, Ok(7)));
    });
}

#[test]
fn a_thread_that_times_out_does_not_leave_with_the_others_wake_up() {
    explore(2, || {
        let (tx, mut patient) = channel(1, Wait, 0);
        let mut hasty = patient.clone();
        let hasty = thread::spawn(move || (hasty.take_timeout(Duration::from_secs(1)), hasty));
        let patient = thread::spawn(move || (take(&mut patient), patient));
        put(&tx, 7);
        assert_eq!(patient.join().unwrap().0, Ok(7));
        drop(hasty.join().unwrap());
    });
}

#[test]
fn of_two_readers_the_last_drops_the_message_and_frees_the_sender() {
    for policies in [[Wait, Wait], [Wait, Skip], [Skip, Skip]] {
        explore(3, move || {
            let tx = Sender::new(1);
            let [mut first, mut second] = policies.map(|slow| tx.subscribe(slow));
            let message = Arc::new(0);
            tx.put(message.clone()).unwrap();
            let send = (policies[0] == Wait).then(|| Task::waiting(tx.send(Arc::new(1))));
            let other = thread::spawn(move || (take(&mut second), second));
            let got = take(&mut first);
            let (other_got, _second) = other.join().unwrap();
            assert_eq!(
                (got, other_got, Arc::strong_count(&message)),
                (Ok(0), Ok(0), 1)
            );
            assert!(send.is_none_or(|send| send.finish().ok() == Some(2)));
        });
    }
}

#[test]
fn a_message_that_is_evicted_while_it_is_read_arrives_or_is_counted() {
    explore(2, || {
        let (tx, mut rx) = channel(1, Skip, 1);
        let _idle = rx.clone();
        // Enough sends to retire the first segment and to try to use it again.
        let sender = thread::spawn(move || (1..5).for_each(|n| put(&tx, n)));
        let mut next = 0;
        let mut check = |rx: &mut _| match take(rx) {
            Ok(n) => assert_eq!(n, std::mem::replace(&mut next, n + 1)),
            Err(RecvError::Lagged(missed)) => next += missed as u8,
            Err(RecvError::Closed) => assert_eq!(next, 5),
        };
        check(&mut rx);
        sender.join().unwrap();
        (0..3).for_each(|_| check(&mut rx));
    });
}

#[test]
fn a_segment_is_not_used_again_under_its_last_reader() {
    explore(2, || {
        let (tx, mut rx) = channel(usize::MAX, Wait, 2);
        assert_eq!(take(&mut rx), Ok(0));
        let sender = thread::spawn(move || (2..4).for_each(|n| put(&tx, n)));
        assert_eq!(take(&mut rx), Ok(1));
        sender.join().unwrap();
        assert_eq!((take(&mut rx), take(&mut rx)), (Ok(2), Ok(3)));
    });
}

#[test]
fn a_subscriber_may_be_cloned_and_dropped_while_another_reads() {
    for slow in [Wait, Skip] {
        explore(3, move || {
            let (_tx, mut reader) = channel(1, slow, 1);
            let original = reader.clone();
            let other = thread::spawn(move || take(&mut { original }.clone()));
            assert_eq!((take(&mut reader), other.join().unwrap()), (Ok(0), Ok(0)));
        });
    }
}

#[test]
fn leaving_or_closing_frees_a_sender() {
    for closes in [true, false] {
        explore(3, move || {
            let (tx, rx) = channel(1, Wait, 1);
            let (other, _kept) = (tx.clone(), closes.then(|| rx.clone()));
            let sender = thread::spawn(move || other.put(Arc::new(1)).ok());
            assert!(!closes || tx.close());
            drop(rx);
            assert_eq!(sender.join().unwrap(), (!closes).then_some(0));
        });
    }
}

#[test]
fn a_cancelled_sender_passes_on_its_wake_up_or_its_grant() {
    for starves in [true, false] {
        explore(3, move || {
            let (tx, mut rx) = channel(1, Wait, 1);
            let mut cancelled = Task::waiting(tx.send(Arc::new(9)));
            if starves {
                assert_eq!(take(&mut rx), Ok(0));
                put(&tx, 0);
                assert!(cancelled.run().is_none());
            }
            assert_eq!(take(&mut rx), Ok(0));
            let other = tx.clone();
            let sender = thread::spawn(move || (1..3).for_each(|n| put(&other, n)));
            drop(cancelled);
            assert_eq!(take(&mut rx), Ok(1));
            sender.join().unwrap();
        });
    }
}

#[test]
fn a_starving_sender_leaves_the_rest_of_the_room_to_the_next() {
    explore(3, || {
        let (tx, mut rx) = channel(2, Wait, 2);
        let mut starving = Task::waiting(tx.send(Arc::new(9)));
        assert_eq!(take(&mut rx), Ok(0));
        put(&tx, 2);
        assert!(starving.run().is_none());
        assert_eq!(take(&mut rx), Ok(1));
        let other = tx.clone();
        let sender = thread::spawn(move || put(&other, 3));
        assert_eq!(take(&mut rx), Ok(2));
        assert_eq!(starving.finish().ok(), Some(1));
        sender.join().unwrap();
    });
}

#[test]
fn a_starving_sender_that_leaves_a_slot_to_a_woken_one_is_not_forgotten() {
    for sends in [true, false] {
        explore(2, move || {
            let (tx, mut rx) = channel(2, Wait, 2);
            let [mut first, mut second] = [(); 2].map(|()| {
                let tx = tx.clone();
                let mut send = Box::pin(async move { tx.send(Arc::new(9)).await.is_ok() });
                assert!(poll_once(send.as_mut()).is_pending());
                send
            });
            (0..2).for_each(|_| put(&tx, take(&mut rx).unwrap()));
            assert!(poll_once(first.as_mut()).is_pending());
            take(&mut rx).unwrap();

            let second = thread::spawn(move || block_on(&mut second));
            if sends {
                take(&mut rx).unwrap();
                assert!(block_on(first.as_mut()));
            }
            drop(first);
            assert!(second.join().unwrap());
        });
    }
}

#[test]
fn a_select_wakes_for_either_kind_and_the_loser_keeps_its_value() {
    for parks in [true, false] {
        explore(2, move || {
            let (tx, mut subscriber) = channel(1, Wait, 0);
            let (config, mut watcher) = watch::channel(0);
            let senders = thread::spawn(move || {
                put(&tx, 1);
                config.set(2);
                (tx, config)
            });
            let mut got = [(); 2].map(|()| {
                let select = Select::new().biased();
                let select = select.on(&mut watcher, |value| *value.unwrap());
                let select = select.on(&mut subscriber, |message| *message.unwrap());
                if parks {
                    select.wait()
                } else {
                    block_on(select.into_future())
                }
            });
            got.sort_unstable();
            assert_eq!(got, [1, 2]);
            senders.join().unwrap();
        });
    }
}
