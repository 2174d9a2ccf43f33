//! Batches behave as runs of single calls.

use std::collections::VecDeque;
use std::time::Duration;

use futures::executor::block_on;
use itertools::iproduct;
use segchan::{Receiver, RecvError, SendError, Sender};

use crate::harness::*;
use crate::time::{ENDLESS, takes_a_moment};
use crate::verbs::*;

#[derive(Clone, Copy, Debug)]
enum Style {
    Try,
    Park,
    Suspend,
}

const STYLES: [Style; 3] = [Style::Try, Style::Park, Style::Suspend];
const WAITING: [Style; 2] = [Style::Park, Style::Suspend];

impl Style {
    /// Whether the whole batch was sent.
    fn send(self, tx: &Sender<u32>, batch: &mut VecDeque<u32>) -> bool {
        match self {
            Self::Try => batch.len() == tx.offer_many(batch),
            Self::Park => tx.put_many(batch).is_ok(),
            Self::Suspend => block_on(tx.send_many(batch)).is_ok(),
        }
    }

    fn receive(self, rx: &Receiver<u32>, batch: &mut Vec<u32>, limit: usize) -> usize {
        match self {
            Self::Try => rx.poll_many(batch, limit),
            Self::Park => rx.take_many(batch, limit),
            Self::Suspend => block_on(rx.recv_many(batch, limit)),
        }
    }
}

/// `0..len`, in a deque whose storage wraps around.
fn wrapped(len: u32) -> VecDeque<u32> {
    let mut batch = VecDeque::with_capacity(len as usize);
    batch.extend(len / 2..len);
    (0..len / 2).rev().for_each(|n| batch.push_front(n));
    batch
}

#[test]
fn offer_many_sends_the_front_that_fits() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let mut batch = wrapped(2 * LARGE);
        let fits = capacity.unwrap_or(2 * LARGE);
        assert_eq!(tx.offer_many(&mut batch), fits as usize);
        assert_eq!(tx.offer_many(&mut batch), 0);
        assert_eq!(batch, Vec::from_iter(fits..2 * LARGE));
        assert_eq!(drain(&rx), Vec::from_iter(0..fits));
    });
}

#[test]
fn a_batch_leaves_room_for_permits() {
    each(FILLABLE, |capacity| {
        let (tx, _rx) = channel(capacity);
        let _permit = tx.try_reserve().unwrap();
        assert_eq!(tx.offer_many(&mut wrapped(capacity)), capacity as usize - 1);
    });
}

#[test]
fn a_receive_appends_and_its_limit_counts_the_new_values() {
    each(
        iproduct!([Some(LARGE), None], STYLES),
        |(capacity, style)| {
            let (tx, rx) = channel(capacity);
            assert!(style.send(&tx, &mut wrapped(LARGE)));
            let mut batch = Vec::new();
            for limit in [5, 0, 1, 7] {
                assert_eq!(style.receive(&rx, &mut batch, limit), limit);
            }
            assert_eq!(
                style.receive(&rx, &mut batch, usize::MAX),
                LARGE as usize - 13
            );
            drop(tx);
            assert_eq!(style.receive(&rx, &mut batch, usize::MAX), 0);
            assert_eq!(batch, Vec::from_iter(0..LARGE));
        },
    );
}

#[test]
fn nothing_to_send_or_receive_never_waits() {
    each(iproduct!(CAPACITIES, STYLES), |(capacity, style)| {
        let (tx, rx) = channel(capacity);
        assert_eq!(style.receive(&rx, &mut Vec::new(), 0), 0);
        assert_eq!(rx.take_batch(&mut Vec::new(), 0, HOUR), Ok(0));
        tx.offer_many(&mut wrapped(LARGE));
        assert!(style.send(&tx, &mut VecDeque::new()));
    });
}

#[test]
fn a_receive_waits_for_one_value_and_no_more() {
    each(iproduct!(CAPACITIES, WAITING), |(capacity, style)| {
        let (tx, rx) = channel(capacity);
        let receiver = asleep(&rx, move |rx| style.receive(rx, &mut vec![0], 100));
        tx.offer(1).unwrap();
        assert_eq!(receiver.join().unwrap(), 1);
    });
}

#[test]
fn a_batch_larger_than_the_channel_arrives_in_order() {
    each(
        iproduct!(CAPACITIES, WAITING, WAITING),
        |(capacity, sending, receiving)| {
            let (tx, rx) = channel(capacity);
            let count = 3 * room(capacity) + 20;
            let sender = std::thread::spawn(move || sending.send(&tx, &mut wrapped(count)));
            let mut got = Vec::new();
            while receiving.receive(&rx, &mut got, 37) > 0 {}
            assert_eq!(got, Vec::from_iter(0..count));
            assert!(sender.join().unwrap());
        },
    );
}

#[test]
fn a_batch_wakes_one_receiver_for_each_value() {
    let cases = iproduct!([Some(0), Some(3), None], STYLES, RECVS);
    // At capacity 0 the first value wakes every stream, and then none is waiting for the second.
    let cases = cases.filter(|(capacity, _, verb)| *capacity != Some(0) || !verb.observes());
    each(cases, |(capacity, style, verb)| {
        let (tx, rx) = channel(capacity);
        let receivers = [(); 3].map(|()| Task::waiting(verb.recv(&rx)));
        assert!(style.send(&tx, &mut wrapped(3)));
        assert_eq!(receivers.map(Task::finish), [Ok(0), Ok(1), Ok(2)]);
    });
}

#[test]
fn a_batch_wakes_one_sender_for_each_slot() {
    let cases = iproduct!([0, 3, LARGE], STYLES, SENDS);
    let cases = cases.filter(|(capacity, _, verb)| *capacity > 0 || !verb.reserves());
    each(cases, |(capacity, style, verb)| {
        let (tx, rx) = full(capacity);
        let senders = [0, 1, 2].map(|n| Task::waiting(verb.send(&tx, capacity + n)));
        let mut got = Vec::new();
        assert_eq!(style.receive(&rx, &mut got, 3), 3);
        assert_eq!(senders.map(Task::finish), [Ok(()), Ok(()), Ok(())]);
        got.extend(rx.try_iter());
        assert_eq!(got, Vec::from_iter(0..capacity + 3));
    });
}

#[test]
fn closing_leaves_the_unsent_values_in_the_deque() {
    each(iproduct!(BOUNDED, WAITING), |(capacity, style)| {
        let (tx, rx) = channel(capacity);
        let sender = asleep(&tx, move |tx| {
            let mut batch = wrapped(capacity + 5);
            (style.send(tx, &mut batch), batch)
        });
        rx.close();
        let (complete, unsent) = sender.join().unwrap();
        assert!(!complete);
        assert_eq!(unsent, Vec::from_iter(capacity..capacity + 5));
        assert_eq!(drain(&rx), Vec::from_iter(0..capacity));
        assert_eq!(tx.put_many(&mut wrapped(1)), Err(SendError(())));
    });
}

#[test]
fn a_dropped_batch_send_leaves_the_unsent_values_in_the_deque() {
    each(
        iproduct!(BOUNDED, 0..3, [false, true]),
        |(capacity, taken, polled_last)| {
            let (tx, rx) = channel(capacity);
            let mut batch = wrapped(capacity + 5);
            let mut sender = Task::waiting(tx.send_many(&mut batch));
            let mut got = Vec::new();
            for _ in 0..taken {
                assert_eq!(sender.run_if_woken(), None);
                got.push(rx.poll().unwrap());
            }
            if polled_last {
                assert_eq!(sender.run(), None);
            }
            drop(sender);
            got.extend(rx.try_iter().chain(batch));
            assert_eq!(got, Vec::from_iter(0..capacity + 5));
        },
    );
}

#[test]
fn a_linger_starts_at_the_first_value() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let receiver = asleep(&rx, |rx| rx.take_batch(&mut vec![0_u32], 9, MOMENT));
        std::thread::sleep(2 * MOMENT);
        let count = takes_a_moment(|| {
            tx.offer(1).unwrap();
            receiver.join().unwrap()
        });
        assert_eq!(count, Ok(1));
    });
}

#[test]
fn the_limit_or_closing_ends_a_linger() {
    let lingers = ENDLESS.into_iter().chain([HOUR]);
    each(iproduct!(CAPACITIES, lingers), |(capacity, linger)| {
        let (tx, rx) = channel(capacity);
        let sender = std::thread::spawn(move || (0..7_u32).try_for_each(|n| tx.put(n)));
        let mut batch = Vec::new();
        let counts = [(); 3].map(|()| rx.take_batch(&mut batch, 5, linger));
        assert_eq!(counts, [Ok(5), Ok(2), Err(RecvError)]);
        assert_eq!(batch, Vec::from_iter(0..7));
        assert_eq!(sender.join().unwrap(), Ok(()));
    });
}

#[test]
fn a_batch_with_no_linger_takes_what_is_queued() {
    each(FILLABLE, |capacity| {
        let (_tx, rx) = full(capacity);
        let count = rx.take_batch(&mut Vec::new(), usize::MAX, Duration::ZERO);
        assert_eq!(count, Ok(capacity as usize));
    });
}
