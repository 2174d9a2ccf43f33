//! What each call on a broadcast does, and whom it wakes.

use std::sync::Arc;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use futures::stream::FusedStream;
use futures::{Stream, StreamExt};
use segchan::broadcast::Slow::{Skip, Wait};
use segchan::broadcast::{Lagged, RecvError, RecvTimeoutError, Sender, TryRecvError};
use segchan::{SendError, SendTimeoutError, TrySendError};

use crate::support::{BRIEF, POLICIES, drain, full, offer_all, subscribed};
use crate::task::{Task, WakeFlag, assert_starving_sender_keeps_its_slot};

#[test]
#[should_panic(expected = "capacity must be at least 1")]
fn capacity_0_panics() {
    drop(Sender::<u8>::new(0));
}

#[test]
fn the_capacity_is_exact_for_both_policies() {
    for capacity in [1, 3, 31, 32, 33, 100] {
        let (tx, mut waits) = subscribed(capacity, Wait);
        let mut skips = tx.subscribe(Skip);
        assert_eq!(tx.capacity(), capacity);
        offer_all(&tx, 0..capacity);
        assert_eq!(tx.offer(7), Err(TrySendError::Full(7)));
        assert_eq!(waits.poll(), Ok(0));
        assert_eq!(tx.offer(capacity), Ok(2));
        assert_eq!((waits.len(), skips.len()), (capacity, capacity));
        assert_eq!(skips.poll(), Err(TryRecvError::Lagged(1)));
        assert_eq!(drain(&mut skips), Vec::from_iter(1..=capacity));
        assert_eq!(drain(&mut waits), Vec::from_iter(1..=capacity));
        assert!(waits.is_empty() && skips.is_empty());
    }
}

#[test]
fn the_largest_capacity_is_unbounded() {
    for slow in POLICIES {
        let (tx, mut rx) = subscribed(usize::MAX, slow);
        offer_all(&tx, 0..5000);
        assert_eq!((tx.capacity(), rx.len()), (usize::MAX, 5000));
        assert_eq!(drain(&mut rx), Vec::from_iter(0..5000));
    }
}

#[test]
fn messages_may_be_empty_or_larger_than_a_segment() {
    for slow in POLICIES {
        let (tx, mut rx) = subscribed(70, slow);
        offer_all(&tx, [(); 70]);
        assert_eq!(drain(&mut rx).len(), 70);
        let (tx, mut rx) = subscribed(3, slow);
        let large = [1, 2, 3].map(|byte: u8| [byte; 10_000]);
        offer_all(&tx, large);
        assert!(drain(&mut rx.clone()) == large && drain(&mut rx) == large);
    }
}

#[test]
fn with_no_subscribers_every_send_succeeds_with_0_and_drops_the_value() {
    let (tx, rx) = subscribed(1, Wait);
    drop(rx);
    let value = Arc::new(0);
    assert_eq!(tx.offer(value.clone()), Ok(0));
    assert_eq!(tx.put(value.clone()), Ok(0));
    assert_eq!(tx.put_timeout(value.clone(), Duration::ZERO), Ok(0));
    assert_eq!(Task::ready(tx.send(value.clone())), Ok(0));
    assert_eq!(Arc::strong_count(&value), 1);
    assert!(!tx.is_closed());

    let mut late = tx.subscribe(Wait);
    assert_eq!(late.poll(), Err(TryRecvError::Empty));
    assert_eq!(tx.offer(Arc::new(1)), Ok(1));
    assert_eq!(late.poll(), Ok(Arc::new(1)));
}

#[test]
fn a_send_that_waited_counts_the_subscribers_when_it_went_in() {
    let (tx, mut rx) = full();
    let send = Task::waiting(tx.send(1));
    let mut late = tx.subscribe(Skip);
    assert_eq!(rx.poll(), Ok(0));
    assert_eq!(send.finish(), Ok(2));
    assert_eq!((drain(&mut late), tx.receiver_count()), (vec![1], 2));
}

#[test]
fn every_kind_of_receive_reports_a_gap_once() {
    let (tx, mut rx) = subscribed(2, Skip);
    offer_all(&tx, 0..1000);
    assert_eq!(rx.clone().take(), Err(RecvError::Lagged(998)));
    assert_eq!(Task::ready(rx.clone().recv()), Err(RecvError::Lagged(998)));
    assert_eq!(rx.take_timeout(BRIEF), Err(RecvTimeoutError::Lagged(998)));
    assert_eq!(rx.poll(), Ok(998));
    offer_all(&tx, 1000..1003);
    assert_eq!(rx.poll(), Err(TryRecvError::Lagged(2)));
    assert_eq!(drain(&mut rx), [1001, 1002]);
}

#[test]
fn a_clone_has_the_same_place_and_policy() {
    let (tx, mut rx) = subscribed(2, Wait);
    offer_all(&tx, [0, 1]);
    assert_eq!(rx.poll(), Ok(0));
    let mut clone = rx.clone();
    drop(rx);
    assert_eq!(
        (tx.offer(2), tx.offer(3)),
        (Ok(1), Err(TrySendError::Full(3)))
    );
    assert_eq!(drain(&mut clone), [1, 2]);
}

#[test]
fn closing_refuses_every_send_and_lets_subscribers_drain() {
    for slow in POLICIES {
        let (tx, mut rx) = subscribed(4, slow);
        offer_all(&tx, [0]);
        assert!(tx.close() && !tx.close() && tx.clone().is_closed());
        assert_eq!(tx.offer(1), Err(TrySendError::Closed(1)));
        assert_eq!(tx.put(1), Err(SendError(1)));
        assert_eq!(tx.put_timeout(1, BRIEF), Err(SendTimeoutError::Closed(1)));
        assert_eq!(Task::ready(tx.send(1)), Err(SendError(1)));
        assert_eq!(tx.subscribe(slow).poll(), Err(TryRecvError::Closed));
        assert_eq!((rx.take(), rx.take()), (Ok(0), Err(RecvError::Closed)));
        assert_eq!(rx.take_timeout(BRIEF), Err(RecvTimeoutError::Closed));
    }
}

#[test]
fn only_the_drop_of_the_last_sender_closes() {
    let (tx, mut rx) = subscribed::<u8>(1, Skip);
    let (recv, other) = (Task::waiting(rx.recv()), tx.clone());
    drop(tx);
    assert!(!recv.is_woken() && !other.is_closed());
    drop(other);
    assert_eq!(recv.finish(), Err(RecvError::Closed));
}

#[test]
fn closing_wakes_senders_and_subscribers() {
    let (tx, _slow) = full();
    let mut idle = tx.subscribe(Wait);
    let sends = [1, 2].map(|n| Task::waiting(tx.send(n)));
    let recv = Task::waiting(idle.recv());
    tx.close();
    assert_eq!(sends.map(Task::finish), [1, 2].map(|n| Err(SendError(n))));
    assert_eq!(recv.finish(), Err(RecvError::Closed));
}

#[test]
fn a_send_wakes_every_subscriber() {
    let tx = Sender::new(1);
    let mut receivers = Vec::from_iter((0..100).map(|n| tx.subscribe(POLICIES[n % 2])));
    let tasks = Vec::from_iter(receivers.iter_mut().map(|rx| Task::waiting(rx.recv())));
    assert_eq!(tx.offer(7), Ok(100));
    assert!(tasks.into_iter().all(|task| task.finish() == Ok(7)));
}

#[test]
fn only_the_slowest_wait_subscriber_wakes_a_sender_and_only_one() {
    let (tx, mut slow) = full();
    let (mut quick, mut skips) = (slow.clone(), tx.subscribe(Skip));
    let [first, second] = [1, 2].map(|n| Task::waiting(tx.send(n)));
    assert_eq!(
        (quick.poll(), skips.poll()),
        (Ok(0), Err(TryRecvError::Empty))
    );
    drop(skips);
    assert!(!first.is_woken());
    assert_eq!(slow.poll(), Ok(0));
    assert!(!second.is_woken());
    assert_eq!(first.finish(), Ok(2));
}

#[test]
fn a_subscriber_that_leaves_frees_every_sender_that_it_held_back() {
    let (tx, slow) = subscribed(3, Wait);
    let mut quick = slow.clone();
    offer_all(&tx, 0..3);
    assert_eq!(drain(&mut quick), [0, 1, 2]);
    let sends = [3, 4, 5].map(|n| Task::waiting(tx.send(n)));
    drop(slow);
    assert_eq!(sends.map(Task::finish), [Ok(1), Ok(1), Ok(1)]);
    assert_eq!(drain(&mut quick), [3, 4, 5]);
}

#[test]
fn a_value_is_dropped_by_whatever_ends_the_last_claim_on_it() {
    let value = Arc::new(());
    let is_kept = || Arc::strong_count(&value) > 1;
    for (first, last) in [(Wait, Wait), (Wait, Skip), (Skip, Wait), (Skip, Skip)] {
        for exit in ["read", "leave", "evict"] {
            let (tx, mut early) = subscribed(1, first);
            let mut late = tx.subscribe(last);
            offer_all(&tx, [value.clone()]);
            let _newcomer = tx.subscribe(Skip);
            assert!(early.poll().is_ok());
            assert!(is_kept());
            match exit {
                "leave" => drop(late),
                "evict" if last == Skip => offer_all(&tx, [Arc::new(())]),
                _ => assert!(late.poll().is_ok()),
            }
            assert!(!is_kept(), "{first:?} reads, then {last:?}: {exit}");
        }
    }
}

#[test]
fn a_cancelled_send_sends_nothing_and_passes_its_wake_up_on() {
    let (tx, mut rx) = full();
    let [first, second] = [1, 2].map(|n| Task::waiting(tx.send(n)));
    assert_eq!(rx.poll(), Ok(0));
    drop(first);
    assert_eq!(second.finish(), Ok(1));
    assert_eq!(drain(&mut rx), [2]);
}

#[test]
fn a_cancelled_receive_takes_neither_a_message_nor_a_gap() {
    let (tx, mut rx) = subscribed(1, Skip);
    let recv = Task::waiting(rx.recv());
    offer_all(&tx, [0, 1]);
    assert!(recv.is_woken());
    drop(recv);
    assert_eq!((rx.take(), rx.take()), (Err(RecvError::Lagged(1)), Ok(1)));
}

/// Lets offers overtake `send` until one is refused, which leaves the channel empty.
fn starve<R>(tx: &Sender<u32>, rx: &mut segchan::broadcast::Receiver<u32>, send: &mut Task<R>) {
    for _ in 0..=8 {
        assert_eq!(rx.poll(), Ok(0));
        if tx.offer(0).is_err() {
            return;
        }
        assert!(send.is_woken() && send.run().is_none());
    }
    panic!("a sender was overtaken more than 8 times");
}

#[test]
fn a_sender_that_keeps_being_overtaken_gets_the_next_slot() {
    let (tx, mut rx) = full();
    let mut send = Task::waiting(tx.send(1));
    starve(&tx, &mut rx, &mut send);
    assert_eq!((send.finish(), rx.poll()), (Ok(1), Ok(1)));
    assert_eq!(tx.offer(2), Ok(1));
}

#[test]
fn a_starving_sender_keeps_its_slot_from_another_that_runs_first() {
    let (tx, mut rx) = subscribed(2, Wait);
    (0..2).for_each(|_| assert_eq!(tx.offer(0), Ok(1)));
    assert_starving_sender_keeps_its_slot(
        || Task::waiting(tx.send(1)),
        || _ = (rx.poll(), tx.offer(0)),
    );
}

#[test]
fn a_starving_sender_that_is_cancelled_gives_its_slot_to_the_next() {
    let (tx, mut rx) = full();
    let mut send = Task::waiting(tx.send(1));
    starve(&tx, &mut rx, &mut send);
    let next = Task::waiting(tx.send(2));
    drop(send);
    assert_eq!((next.finish(), rx.poll()), (Ok(1), Ok(2)));
}

#[test]
fn timed_calls_wait_out_their_limit_and_change_nothing() {
    let (tx, mut rx) = full();
    let start = Instant::now();
    for limit in [Duration::ZERO, BRIEF] {
        assert_eq!(tx.put_timeout(1, limit), Err(SendTimeoutError::Timeout(1)));
    }
    assert_eq!(rx.take_timeout(Duration::ZERO), Ok(0));
    for limit in [Duration::ZERO, BRIEF] {
        assert_eq!(rx.take_timeout(limit), Err(RecvTimeoutError::Timeout));
    }
    assert!(start.elapsed() >= 2 * BRIEF);
}

#[test]
fn the_longest_limit_waits_for_the_other_side() {
    let (tx, mut rx) = subscribed(1, Wait);
    let sender = thread::spawn(move || (0..100).all(|n| tx.put_timeout(n, Duration::MAX) == Ok(1)));
    (0..100).for_each(|n| assert_eq!(rx.take_timeout(Duration::MAX), Ok(n)));
    assert!(sender.join().unwrap());
}

#[test]
fn a_stream_reports_gaps_wakes_its_latest_waker_and_ends() {
    let (tx, rx) = subscribed(1, Skip);
    let (mut stream, old, new) = (rx.into_stream(), WakeFlag::default(), WakeFlag::default());
    assert!(old.enter(|cx| stream.poll_next_unpin(cx)).is_pending());
    assert!(new.enter(|cx| stream.poll_next_unpin(cx)).is_pending());
    // A stream may move while it waits.
    let mut stream = Box::pin(stream);
    offer_all(&tx, 0..3);
    assert!(new.is_woken() && !old.is_woken());
    drop(tx);
    for item in [Some(Err(Lagged(2))), Some(Ok(2)), None] {
        assert!(!stream.is_terminated());
        assert_eq!(
            new.enter(|cx| stream.as_mut().poll_next(cx)),
            Poll::Ready(item)
        );
    }
    assert!(stream.is_terminated() && Task::ready(stream.next()).is_none());
}

#[test]
fn a_dropped_stream_unsubscribes_and_lets_go_of_its_waker() {
    let (tx, rx) = subscribed::<u8>(1, Wait);
    let (mut stream, flag) = (rx.into_stream(), WakeFlag::default());
    assert!(flag.enter(|cx| stream.poll_next_unpin(cx)).is_pending());
    assert_eq!((tx.receiver_count(), flag.live_wakers()), (1, 1));
    drop(stream);
    assert_eq!((tx.receiver_count(), flag.live_wakers()), (0, 0));
}

#[test]
fn errors_say_what_happened() {
    let missed = "fell behind and missed 3 messages";
    assert_eq!(Lagged(1).to_string(), "fell behind and missed 1 message");
    assert_eq!(RecvError::Lagged(3).to_string(), missed);
    assert_eq!(RecvTimeoutError::Lagged(3).to_string(), missed);
    assert_eq!(
        RecvError::Closed.to_string(),
        segchan::RecvError.to_string()
    );
}
