//! Long runs: many laps of recycling, across the wrap of the position.

use fastrand::Rng;
use shuttle::thread;

use crate::allocator::live_bytes;
use crate::scheduler::random;
use crate::subject::{Kind, Subject};

const EACH: u32 = 40;

fn produce(subject: &Subject, first: u32, batch: usize) {
    let values: Vec<_> = (first..first + EACH).collect();
    let mut rest = &values[..];
    while !rest.is_empty() {
        let sent = match batch.min(rest.len()) {
            1 => usize::from(subject.offer(rest[0])),
            count => subject.offer_many(&rest[..count]),
        };
        rest = &rest[sent..];
        // A short backlog keeps segments going round.
        if sent == 0 || subject.len() > 4 {
            thread::yield_now();
        }
    }
}

fn consume(subject: &Subject, batch: usize, peeks: bool) -> Vec<u32> {
    let mut values = Vec::new();
    while values.len() < EACH as usize {
        let before = values.len();
        if let Some(front) = peeks.then(|| subject.peek()).flatten() {
            assert!(
                !values.contains(&front),
                "peeked at {front} after taking it"
            );
        }
        match batch.min(EACH as usize - before) {
            1 => values.extend(subject.poll()),
            limit => values.extend(subject.poll_many(limit)),
        }
        if values.len() == before {
            thread::yield_now();
        }
    }
    values
}

fn laps(kind: Kind) {
    random(400, move |seed| {
        let rng = &mut Rng::with_seed(seed);
        let subject = kind.build();
        let pairs = rng.u32(1..=3);
        let mut consumers = Vec::new();
        let mut producers = Vec::new();
        for pair in 0..pairs {
            let (theirs, batch) = (subject.clone(), rng.usize(1..=3));
            producers.push(thread::spawn(move || produce(&theirs, pair * EACH, batch)));
            let (theirs, batch) = (subject.clone(), rng.usize(1..=3));
            let peeks = !kind.is_channel() && rng.bool();
            consumers.push(thread::spawn(move || consume(&theirs, batch, peeks)));
        }
        let mut all = Vec::new();
        for consumer in consumers {
            let values = consumer.join().unwrap();
            for pair in 0..pairs {
                assert!(
                    values
                        .iter()
                        .filter(|&value| value / EACH == pair)
                        .is_sorted()
                );
            }
            all.extend(values);
        }
        producers
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        all.sort_unstable();
        assert!(all.into_iter().eq(0..pairs * EACH));
        assert_eq!((subject.len(), subject.poll()), (0, None));
    });
}

#[test]
fn the_unrolled_queue_survives_many_laps() {
    laps(Kind::Unrolled);
}

#[test]
fn the_faa_queue_survives_many_laps() {
    laps(Kind::Faa);
}

#[test]
fn a_bounded_channel_survives_many_laps() {
    laps(Kind::Bounded(1));
    laps(Kind::Bounded(3));
}

#[test]
fn an_unbounded_channel_survives_many_laps() {
    laps(Kind::Unbounded);
}

/// The first few messages of every model cross the wrap. Here it is crossed with the channel full.
#[test]
fn capacity_and_length_are_exact_at_every_position_round_the_wrap() {
    random(1, |_| {
        // Warm up until shuttle's log of the schedule is too large for the allocator to count.
        (0..100).for_each(|_| thread::yield_now());
        let before = live_bytes();
        for capacity in 1..=5 {
            let (tx, rx) = segchan::bounded(capacity);
            (0..capacity).for_each(|value| tx.offer(value).unwrap());
            for value in 0..40 {
                assert!(tx.offer(0).is_err() && tx.try_reserve().is_err());
                assert_eq!(
                    (rx.len(), rx.poll(), rx.len()),
                    (capacity, Ok(value), capacity - 1)
                );
                let permit = tx.try_reserve().unwrap();
                assert!(tx.is_full());
                permit.send(value + capacity).unwrap();
            }
        }
        assert_eq!(live_bytes(), before, "a dropped channel keeps no memory");
    });
}
