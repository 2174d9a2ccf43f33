//! The memory promises, checked with an allocator that counts.

#![cfg(not(any(miri, segchan_loom, segchan_shuttle)))]

#[path = "../common/allocator.rs"]
mod allocator;
#[path = "../common/task.rs"]
mod task;

mod fanout;
mod mailboxes;
mod select;

use std::collections::VecDeque;
use std::pin::pin;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use futures::{SinkExt, StreamExt};
use segchan::queue::{FaaQueue, UnrolledQueue};
use segchan::{Receiver, Select, Sender, oneshot};

use crate::allocator::{allocations, growth};
use crate::task::poll_once;

const CAPACITIES: [Option<usize>; 5] = [Some(0), Some(1), Some(64), Some(1024), None];
/// Enough rounds for segments to reach their full size and for the spares to be in place.
const WARM_UP: usize = 20_000;

fn channel(capacity: Option<usize>) -> (Sender<u64>, Receiver<u64>) {
    capacity.map_or_else(segchan::unbounded, segchan::bounded)
}

/// Checks that `round` stops allocating once it is warm.
#[track_caller]
fn assert_steady(what: &str, capacity: Option<usize>, rounds: usize, mut round: impl FnMut()) {
    (0..rounds).for_each(|_| round());
    let calls = allocations(|| (0..rounds).for_each(|_| round()));
    assert_eq!(calls, 0, "allocations by {what} at capacity {capacity:?}");
}

#[test]
fn a_new_channel_takes_at_most_a_kibibyte_whatever_its_capacity() {
    let huge = [1 << (usize::BITS * 5 / 8), usize::MAX].map(Some);
    for capacity in CAPACITIES.into_iter().chain(huge) {
        let ((tx, rx), new) = growth(|| channel(capacity));
        let (_, first_use) = growth(|| (tx.offer(1), rx.poll()));
        assert!(
            new + first_use <= 1024,
            "{new} + {first_use} bytes at capacity {capacity:?}"
        );
        assert_eq!(growth(|| drop((tx, rx))).1, -(new + first_use));
    }
}

/// Queues a million values and drains them.
fn assert_burst_is_compact_and_returned<Q>(
    new: impl FnOnce() -> Q,
    offer: impl Fn(&Q, u64),
    poll: impl Fn(&Q) -> Option<u64>,
) {
    const BURST: isize = 1_000_000;
    let (queue, peak) = growth(|| {
        let queue = new();
        (0..BURST).for_each(|n| offer(&queue, n as u64));
        queue
    });
    assert!(
        (8 * BURST..=17 * BURST).contains(&peak),
        "a peak of {peak} bytes"
    );
    let (drained, change) = growth(|| std::iter::from_fn(|| poll(&queue)).count());
    let kept = peak + change;
    assert_eq!(drained, BURST as usize);
    assert!(kept < peak / 100, "{kept} of {peak} bytes are kept");
    assert_eq!(growth(|| drop(queue)).1, -kept);
}

#[test]
fn a_burst_takes_at_most_17_bytes_a_message_and_gives_them_back() {
    for capacity in [Some(1_000_000), None] {
        assert_burst_is_compact_and_returned(
            || channel(capacity),
            |(tx, _), n| tx.offer(n).unwrap(),
            |(_, rx)| rx.poll().ok(),
        );
    }
}

#[test]
fn a_burst_in_a_raw_queue_takes_at_most_17_bytes_a_message_and_gives_them_back() {
    assert_burst_is_compact_and_returned(
        UnrolledQueue::new,
        UnrolledQueue::offer,
        UnrolledQueue::poll,
    );
    assert_burst_is_compact_and_returned(FaaQueue::new, FaaQueue::offer, FaaQueue::poll);
}

#[test]
fn the_last_receiver_gives_a_backlog_back_while_a_sender_lives() {
    for capacity in [Some(usize::MAX), None] {
        let (tx, rx) = channel(capacity);
        let (_, peak) = growth(|| tx.offer_many(&mut (0..1_000_000).collect()));
        let kept = peak + growth(|| drop(rx)).1;
        assert!(kept < peak / 100, "{kept} of {peak} bytes are kept");
    }
}

#[test]
fn a_small_channel_stays_small_under_traffic() {
    for capacity in [1, 16] {
        let (_channel, bytes) = growth(|| {
            let (tx, rx) = channel(Some(capacity));
            (0..WARM_UP).for_each(|_| assert!(tx.offer(1).is_ok() && rx.poll().is_ok()));
            (tx, rx)
        });
        assert!(bytes <= 8192, "{bytes} bytes at capacity {capacity}");
    }
}

#[test]
fn steady_traffic_does_not_allocate() {
    for capacity in CAPACITIES.into_iter().skip(1) {
        let (tx, rx) = channel(capacity);
        let depth = capacity.unwrap_or(1024);
        assert_steady("single calls", capacity, 2 * WARM_UP / depth, || {
            (0..depth).for_each(|_| tx.put(1).unwrap());
            (0..depth).for_each(|_| assert_eq!(rx.take(), Ok(1)));
        });
        assert_steady("permits and evictions", capacity, WARM_UP, || {
            tx.try_reserve().unwrap().into_owned().send(1).unwrap();
            tx.force_offer(2).unwrap();
            assert_eq!(rx.try_iter().last(), Some(2));
        });
        let (mut unsent, mut got) = (VecDeque::new(), vec![1; depth]);
        assert_steady("batches", capacity, WARM_UP / depth, || {
            unsent.extend(got.drain(..));
            tx.put_many(&mut unsent).unwrap();
            assert_eq!(rx.take_many(&mut got, usize::MAX), depth);
        });
    }
}

#[test]
fn a_waiting_task_does_not_allocate() {
    for capacity in CAPACITIES {
        let (tx, rx) = channel(capacity);
        assert_steady("recv", capacity, WARM_UP, || {
            let mut receiver = pin!(rx.recv());
            assert!(poll_once(receiver.as_mut()).is_pending());
            assert!(poll_once(pin!(tx.send(1))).is_ready());
            assert_eq!(poll_once(receiver), Poll::Ready(Ok(1)));
        });
        let (mut sink, mut stream) = (tx.clone().into_sink(), rx.stream());
        assert_steady("a stream and a sink", capacity, WARM_UP, || {
            assert!(poll_once(pin!(stream.next())).is_pending());
            assert!(poll_once(pin!(sink.send(1))).is_ready());
            assert_eq!(poll_once(pin!(stream.next())), Poll::Ready(Some(1)));
        });
        if capacity.is_some() {
            while tx.offer(1).is_ok() {}
            assert_steady("send", capacity, WARM_UP, || {
                let mut sender = pin!(tx.send(1));
                assert!(poll_once(sender.as_mut()).is_pending());
                assert_eq!(rx.poll(), Ok(1));
                assert_eq!(poll_once(sender), Poll::Ready(Ok(())));
            });
        }
    }
}

#[test]
fn a_parking_thread_does_not_allocate() {
    const ROUNDS: usize = 200;
    for capacity in CAPACITIES {
        let (tx, rx) = channel(capacity);
        for _ in 0..WARM_UP {
            assert_eq!(tx.offer(1).is_ok(), rx.poll().is_ok());
        }
        thread::scope(|scope| {
            scope.spawn(|| {
                assert_steady("put", capacity, ROUNDS, || {
                    while tx.stats().waiting_receivers == 0 || !tx.is_empty() {
                        thread::sleep(Duration::from_micros(20));
                    }
                    tx.put(1).unwrap();
                });
            });
            assert_steady("take", capacity, ROUNDS, || assert_eq!(rx.take(), Ok(1)));
        });
    }
}

#[test]
fn waits_that_end_behind_an_older_sleeper_leave_nothing() {
    for capacity in [Some(0), Some(1), None] {
        let (tx, rx) = channel(capacity);
        let mut sleeper = pin!(rx.recv());
        assert!(poll_once(sleeper.as_mut()).is_pending());
        let waits = |count| {
            for n in 0..count {
                match n % 100 {
                    0 => assert!(
                        rx.take_deadline(Instant::now() + Duration::from_micros(99))
                            .is_err()
                    ),
                    1..10 => assert!(poll_once(pin!(rx.stream().next())).is_pending()),
                    10..20 => assert!(poll_once(pin!(tx.closed())).is_pending()),
                    20..30 => assert!(
                        poll_once(pin!(Select::new().recv(&rx, drop).into_future())).is_pending()
                    ),
                    _ => assert!(poll_once(pin!(rx.recv())).is_pending()),
                }
            }
        };
        waits(1000);
        assert_eq!(growth(|| waits(100_000)).1, 0, "at capacity {capacity:?}");
        assert_eq!(rx.stats().waiting_receivers, 1);
    }
}

#[test]
fn a_reply_takes_one_small_allocation() {
    let calls = allocations(|| {
        let ((tx, rx), bytes) = growth(oneshot::channel::<u64>);
        assert!(bytes <= 96, "{bytes} bytes");
        let mut rx = pin!(rx);
        assert!(poll_once(rx.as_mut()).is_pending() && poll_once(pin!(tx.closed())).is_pending());
        let (received, change) = growth(|| (tx.send(1), poll_once(rx)));
        assert_eq!((received, change), ((Ok(()), Poll::Ready(Ok(1))), -bytes));
    });
    assert_eq!(calls, 1);
}

#[test]
fn a_reply_is_freed_whichever_end_goes_first() {
    for case in 0..8 {
        let [waited, sent, receiver_first] = [1, 2, 4].map(|bit| case & bit != 0);
        let ((), bytes) = growth(|| {
            let (tx, mut rx) = oneshot::channel();
            assert!(!waited || poll_once(pin!(&mut rx)).is_pending());
            let _rx = (!receiver_first).then_some(rx);
            assert!(!sent || tx.send(Box::new(1)).is_err() == receiver_first);
        });
        assert_eq!(bytes, 0, "in case {case}");
    }
}

/// The only test here that uses the epochs, so all their garbage is freed on its thread.
#[test]
#[cfg(feature = "collections")]
fn casn_frees_its_records_as_fast_as_it_retires_them() {
    use segchan::collections::casn::{Word, casn};

    // A large value is kept in a record of its own, which is one more to retire.
    for (width, first) in [(2, 0), (3, 0), (9, 0), (9, 1 << 31)] {
        let words: Vec<_> = (0..width).map(|_| Word::new(first)).collect();
        let count_up = |value| {
            let entries: Vec<_> = words.iter().map(|word| (word, value, value + 1)).collect();
            assert!(casn(&entries));
        };
        let ((), bytes) = growth(|| (first..first + 20_000).for_each(count_up));
        assert!(bytes < 256 << 10, "{bytes} bytes with {width} words");
    }
}
