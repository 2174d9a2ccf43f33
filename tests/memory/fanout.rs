//! A broadcast's memory is its messages plus its subscribers. A watch's is one value.

use std::pin::pin;

use segchan::broadcast::Slow::{Skip, Wait};
use segchan::broadcast::{Receiver, Sender};
use segchan::watch;

use crate::allocator::{allocations, growth};
use crate::assert_steady;
use crate::task::poll_once;

fn offer(tx: &Sender<u64>, count: u64) {
    (0..count).for_each(|n| assert!(tx.offer(n).is_ok()));
}

fn drain(rx: &mut Receiver<u64>) -> usize {
    std::iter::from_fn(|| rx.poll().ok()).count()
}

#[test]
fn a_broadcast_starts_small_whatever_its_capacity_and_frees_everything() {
    for (capacity, segment) in [(1, 512), (1024, 6 << 10), (usize::MAX, 6 << 10)] {
        let (tx, new) = growth(|| Sender::new(capacity));
        let (rx, first_use) = growth(|| (tx.subscribe(Wait), offer(&tx, 1)));
        assert!(
            new <= 1024 && first_use <= segment,
            "{new} + {first_use} bytes at {capacity}"
        );
        assert_eq!(growth(|| drop((tx, rx))).1, -(new + first_use));
    }
}

#[test]
fn ten_thousand_idle_subscribers_take_under_128_bytes_each_with_their_messages() {
    for (slow, sent) in [(Wait, 1024), (Skip, 100_000)] {
        let (_channel, bytes) = growth(|| {
            let tx = Sender::new(1024);
            let subscribers = Vec::from_iter((0..10_000).map(|_| tx.subscribe(slow)));
            offer(&tx, sent);
            (tx, subscribers)
        });
        assert!(bytes < 128 * 10_000, "{bytes} bytes with {slow:?}");
    }
}

#[test]
fn subscribers_that_stop_at_different_places_keep_no_old_segments() {
    let tx = Sender::new(256);
    let mut stopped = Vec::with_capacity(200);
    let ((), bytes) = growth(|| {
        for _ in 0..200 {
            let mut rx = tx.subscribe(Skip);
            offer(&tx, 256);
            assert_eq!(rx.poll(), Ok(0));
            stopped.push(rx);
        }
    });
    assert!(bytes <= 24 << 10, "{bytes} bytes");
}

#[test]
fn a_burst_is_given_back_once_it_is_drained_or_abandoned() {
    const BURST: u64 = 300_000;
    for (slow, drains) in [(Wait, true), (Wait, false), (Skip, true), (Skip, false)] {
        let tx = Sender::new(usize::MAX);
        let mut subscribers = vec![tx.subscribe(slow); 2];
        let ((), peak) = growth(|| offer(&tx, BURST));
        assert!(
            (8..=21).contains(&(peak / BURST as isize)),
            "a peak of {peak} bytes"
        );
        let ((), change) = growth(|| match drains {
            true => assert!(subscribers.iter_mut().all(|rx| drain(rx) == BURST as usize)),
            false => subscribers.clear(),
        });
        let left = peak + change;
        assert!(left <= 48 << 10, "{left} bytes left with {slow:?}");
    }
}

#[test]
fn steady_broadcasting_and_waiting_allocate_nothing() {
    for (capacity, slow) in [(1, Wait), (1, Skip), (1024, Wait), (1024, Skip)] {
        let tx = Sender::new(capacity);
        let (mut rx, _lagging) = (tx.subscribe(slow), tx.subscribe(Skip));
        assert_steady("a broadcast", Some(capacity), 20_000 / capacity, || {
            assert!(poll_once(pin!(rx.recv())).is_pending());
            offer(&tx, capacity as u64);
            assert_eq!(drain(&mut rx), capacity);
        });
    }
}

#[test]
fn a_watch_allocates_once_for_a_value_and_keeps_only_the_latest() {
    let (tx, mut rx) = watch::channel(0_u64);
    let _idle = rx.clone();
    let round = |n| {
        tx.set(n);
        assert_eq!((*rx.get(), *rx.poll().unwrap()), (n, n));
    };
    assert_eq!(
        growth(|| allocations(|| (0..1000).for_each(round))),
        (1000, 0)
    );
}
