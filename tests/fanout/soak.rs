//! Threads that send and receive in every way, with cancellation, joining and leaving, for as long as asked.
//!
//! `.ci/soak SECONDS` runs it at full speed. As a plain test it runs a few short rounds.

use std::collections::HashMap;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::executor::block_on;
use futures::{FutureExt, StreamExt};
use segchan::broadcast::{Lagged, Receiver, RecvError, RecvTimeoutError, Sender, Slow};
use segchan::watch;

use crate::seeds::seeds;
use crate::support::{HUNG, POLICIES};

const MOMENT: Duration = Duration::from_micros(30);

/// Runs rounds of at most the given number of messages each, and fails if one hangs.
fn soak(round: fn(&mut Rng, usize)) {
    let asked = std::env::var("SEGCHAN_SOAK_SECONDS").ok().map(|text| {
        Duration::from_secs(
            text.parse()
                .expect("SEGCHAN_SOAK_SECONDS is a whole number"),
        )
    });
    let (count, max_messages) = asked.map_or((40, 300), |_| (1 << 32, 5000));
    let (start, mut rounds) = (Instant::now(), 0);
    for seed in seeds(count).take_while(|_| asked.is_none_or(|asked| start.elapsed() < asked)) {
        let (finished, outcome) = mpsc::channel();
        thread::spawn(move || {
            round(&mut Rng::with_seed(seed), max_messages);
            finished.send(())
        });
        outcome
            .recv_timeout(HUNG)
            .expect("the round failed or hung");
        rounds += 1;
    }
    println!("{rounds} rounds in {:.0?}", start.elapsed());
}

/// The token's count shows a leak or a second drop.
#[derive(Clone)]
struct Message {
    id: (usize, usize),
    _token: Arc<()>,
}

fn send(tx: &Sender<Message>, message: &Message, rng: &mut Rng) -> bool {
    let message = message.clone();
    match rng.u8(..5) {
        0 => tx.offer(message).is_ok(),
        1 => tx.put_timeout(message, MOMENT).is_ok(),
        2 => tx.send(message).now_or_never().is_some(),
        3 => block_on(tx.send(message)).is_ok(),
        _ => tx.put(message).is_ok(),
    }
}

/// The ids that a subscriber gets, with `None` for each that it missed, until it has `limit` or the channel ends.
fn receive(mut rx: Receiver<Message>, limit: usize, mut rng: Rng) -> Vec<Option<(usize, usize)>> {
    let mut got = Vec::new();
    while got.len() < limit {
        let result = match rng.u16(..1000) {
            0 => {
                for item in block_on(rx.into_stream().collect::<Vec<_>>()) {
                    match item {
                        Ok(message) => got.push(Some(message.id)),
                        Err(Lagged(missed)) => got.extend((0..missed).map(|_| None)),
                    }
                }
                break;
            }
            1..30 => {
                rx = rx.clone();
                continue;
            }
            30..200 => rx.take_timeout(MOMENT),
            200..400 => (rx.recv().now_or_never())
                .map_or(Err(RecvTimeoutError::Timeout), |result| Ok(result?)),
            400..700 => block_on(rx.recv()).map_err(RecvError::into),
            _ => rx.take().map_err(RecvError::into),
        };
        match result {
            Ok(message) => got.push(Some(message.id)),
            Err(RecvTimeoutError::Lagged(missed)) => got.extend((0..missed).map(|_| None)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Closed) => break,
        }
    }
    got
}

fn broadcast_round(rng: &mut Rng, max_messages: usize) {
    let tx = Sender::new(rng.choice([1, 2, 5, 32, 100, usize::MAX]).unwrap());
    let (senders, each, token) = (rng.usize(1..=3), rng.usize(1..max_messages), Arc::new(()));
    let total = senders * each;
    let subscribers = Vec::from_iter((0..rng.usize(1..=4)).map(|_| {
        let slow = rng.choice(POLICIES).unwrap();
        let limit = if rng.u8(..4) == 0 {
            rng.usize(..total)
        } else {
            usize::MAX
        };
        let (rx, rng) = (tx.subscribe(slow), rng.fork());
        (slow, limit, thread::spawn(move || receive(rx, limit, rng)))
    }));
    thread::scope(|scope| {
        for sender in 0..senders {
            let (tx, token, mut rng) = (&tx, &token, rng.fork());
            scope.spawn(move || {
                for n in 0..each {
                    let message = Message {
                        id: (sender, n),
                        _token: token.clone(),
                    };
                    let _visitor = (rng.u8(..50) == 0).then(|| tx.subscribe(Slow::Skip));
                    while !send(tx, &message, &mut rng) {}
                }
            });
        }
    });
    tx.close();

    let mut order = HashMap::new();
    for (slow, limit, thread) in subscribers {
        let got = thread.join().unwrap();
        assert!(
            (limit.min(total)..=total).contains(&got.len()),
            "miscounted"
        );
        assert!(slow == Slow::Skip || !got.contains(&None), "lost");
        let mut next = vec![0; senders];
        for (position, id) in got.into_iter().enumerate() {
            let Some((sender, n)) = id else { continue };
            assert!(
                n >= std::mem::replace(&mut next[sender], n + 1),
                "out of order"
            );
            assert_eq!(*order.entry(position).or_insert(id), id, "two orders");
        }
    }
    assert_eq!(Arc::strong_count(&token), 1, "kept with no subscriber left");
}

fn watch_round(rng: &mut Rng, max_messages: usize) {
    let (senders, each, token) = (rng.usize(1..=3), rng.usize(1..max_messages), Arc::new(()));
    let (tx, rx) = watch::channel((0, token.clone()));
    thread::scope(|scope| {
        for mut rx in std::iter::repeat_n(rx, rng.usize(1..=3)) {
            let mut rng = rng.fork();
            scope.spawn(move || {
                let mut last = 0;
                loop {
                    let next = match rng.u8(..4) {
                        0 => rx.recv().now_or_never(),
                        1 => Some(rx.wait_for_blocking(|(count, _)| *count > last)),
                        2 => Some(block_on(rx.recv())),
                        _ => Some(rx.take()),
                    };
                    match next {
                        Some(Ok(value)) => {
                            assert!(std::mem::replace(&mut last, value.0) < last, "seen twice")
                        }
                        Some(Err(_)) => break,
                        None => {}
                    }
                }
                assert_eq!(last, senders * each, "an update was lost");
            });
        }
        for tx in std::iter::repeat_n(tx, senders) {
            scope.spawn(move || {
                for _ in 0..each {
                    assert!(tx.update(|(count, token)| Some((count + 1, token.clone()))));
                }
            });
        }
    });
    assert_eq!(Arc::strong_count(&token), 1, "leaked");
}

#[test]
fn subscribers_see_one_order_and_account_for_every_message() {
    soak(broadcast_round);
}

#[test]
fn updates_are_atomic_and_the_last_reaches_every_receiver() {
    soak(watch_round);
}
