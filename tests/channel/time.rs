//! Timed calls: never early, always one try, and no overflow.

use std::thread;
use std::time::{Duration, Instant};

use itertools::iproduct;
use segchan::{RecvTimeoutError, SendTimeoutError};

use crate::harness::*;
use crate::verbs::*;

pub const ENDLESS: [Duration; 2] = [Duration::MAX, Duration::from_secs(1 << 62)];

/// Runs `call` while another thread keeps unparking this one, and checks that it took `MOMENT`.
pub fn takes_a_moment<R>(call: impl FnOnce() -> R) -> R {
    let (stop, stopped) = std::sync::mpsc::channel::<()>();
    let caller = thread::current();
    let pest = thread::spawn(move || {
        until(|| {
            caller.unpark();
            stopped.try_recv() == Err(std::sync::mpsc::TryRecvError::Disconnected)
        });
    });
    let start = Instant::now();
    let result = call();
    assert!(start.elapsed() >= MOMENT, "it returned early");
    drop(stop);
    pest.join().unwrap();
    result
}

#[test]
fn a_timeout_is_never_early_and_leaves_no_waiter() {
    each(iproduct!(CAPACITIES, TIMED), |(capacity, verb)| {
        let (_tx, rx) = channel::<u32>(capacity);
        let result = takes_a_moment(|| verb.take(&rx, MOMENT));
        assert_eq!((result, rx.sleepers()), (Err(RecvTimeoutError::Timeout), 0));
    });
    each(iproduct!(BOUNDED, TIMED), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let result = takes_a_moment(|| verb.put(&tx, 7, MOMENT));
        assert_eq!(
            (result, tx.sleepers()),
            (Err(SendTimeoutError::Timeout(7)), 0)
        );
        assert_eq!(drain(&rx), Vec::from_iter(0..capacity));
    });
}

#[test]
fn a_deadline_in_the_past_still_tries_once() {
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        let past = Instant::now() - MOMENT;
        assert_eq!(tx.put_deadline(1_u32, past), Ok(()));
        assert_eq!(rx.take_deadline(past), Ok(1));
        assert_eq!(rx.take_deadline(past), Err(RecvTimeoutError::Timeout));
    });
}

#[test]
fn an_endless_limit_waits_for_ever() {
    each(
        iproduct!(CAPACITIES, TIMED, ENDLESS),
        |(capacity, verb, limit)| {
            let (tx, rx) = channel(capacity);
            let receiver = asleep(&rx, move |rx| verb.take(rx, limit));
            thread::sleep(MOMENT);
            tx.offer(1_u32).unwrap();
            assert_eq!(receiver.join().unwrap(), Ok(1));
        },
    );
    each(
        iproduct!(BOUNDED, TIMED, ENDLESS),
        |(capacity, verb, limit)| {
            let (tx, rx) = full(capacity);
            let sender = asleep(&tx, move |tx| verb.put(tx, capacity, limit));
            thread::sleep(MOMENT);
            assert_eq!(rx.poll(), Ok(0));
            assert_eq!(sender.join().unwrap(), Ok(()));
        },
    );
}

#[cfg(feature = "tokio")]
mod paused_clock {
    use segchan::RecvError;
    use tokio::time::{Instant, sleep};

    use super::*;

    /// The output of `future`, and the whole hours that it took.
    async fn hours<R>(future: impl Future<Output = R>) -> (R, u64) {
        let start = Instant::now();
        (future.await, start.elapsed().as_secs() / HOUR.as_secs())
    }

    #[test]
    fn timeouts_follow_tokios_clock() {
        each(CAPACITIES, |capacity| {
            paused(async {
                let (tx, rx) = channel::<u32>(capacity);
                let timed_out = hours(rx.recv_timeout(2 * HOUR)).await;
                assert_eq!(timed_out, (Err(RecvTimeoutError::Timeout), 2));
                let late = async {
                    sleep(HOUR).await;
                    tx.send(1).await
                };
                let both = tokio::join!(hours(rx.recv_timeout(2 * HOUR)), late);
                assert_eq!(both, ((Ok(1), 1), Ok(())));
            });
        });
        each(BOUNDED, |capacity| {
            paused(async {
                let (tx, _rx) = full(capacity);
                let timed_out = hours(tx.send_timeout(7, 2 * HOUR)).await;
                assert_eq!(timed_out, (Err(SendTimeoutError::Timeout(7)), 2));
            });
        });
    }

    #[test]
    fn being_overtaken_does_not_restart_the_limit() {
        each(CAPACITIES, |capacity| {
            paused(async {
                let (tx, rx) = channel(capacity);
                let thief = async {
                    sleep(2 * HOUR).await;
                    tx.offer(1_u32).unwrap();
                    rx.poll()
                };
                let both = tokio::join!(hours(rx.recv_timeout(3 * HOUR)), thief);
                assert_eq!(both, ((Err(RecvTimeoutError::Timeout), 3), Ok(1)));
            });
        });
    }

    #[test]
    fn a_value_that_comes_with_the_deadline_is_not_stranded() {
        each(CAPACITIES, |capacity| {
            paused(async {
                let (tx, rx) = channel(capacity);
                let first = Task::waiting(rx.recv_timeout(HOUR));
                let second = Task::waiting(rx.recv());
                sleep(2 * HOUR).await;
                tx.offer(1_u32).unwrap();
                match first.finish() {
                    Err(RecvTimeoutError::Timeout) => assert_eq!(second.finish(), Ok(1)),
                    got => assert_eq!(got, Ok(1)),
                }
            });
        });
    }

    #[test]
    fn a_send_taken_at_its_deadline_is_not_handed_back() {
        once(|| {
            paused(async {
                let (tx, rx) = channel(0);
                let sender = Task::waiting(tx.send_timeout(1_u32, HOUR));
                sleep(2 * HOUR).await;
                assert_eq!(rx.poll(), Ok(1));
                assert_eq!(sender.finish(), Ok(()));
            });
        });
    }

    #[test]
    fn a_linger_runs_from_the_first_value_to_the_limit_or_the_close() {
        each(CAPACITIES, |capacity| {
            paused(async {
                let (tx, rx) = channel(capacity);
                tokio::spawn(async move {
                    for (pause, n) in [10, 1, 1, 5, 1, 1].into_iter().zip(0_u32..) {
                        sleep(pause * HOUR).await;
                        tx.send(n).await.unwrap();
                    }
                });
                let mut batch = Vec::new();
                assert_eq!(
                    hours(rx.recv_batch(&mut batch, 9, 4 * HOUR)).await,
                    (Ok(3), 14)
                );
                assert_eq!(
                    hours(rx.recv_batch(&mut batch, 2, 9 * HOUR)).await,
                    (Ok(2), 4)
                );
                assert_eq!(
                    hours(rx.recv_batch(&mut batch, 9, Duration::MAX)).await,
                    (Ok(1), 1)
                );
                assert_eq!(
                    hours(rx.recv_batch(&mut batch, 9, HOUR)).await,
                    (Err(RecvError), 0)
                );
                assert_eq!(batch, [0, 1, 2, 3, 4, 5]);
            });
        });
    }

    #[test]
    fn a_batch_dropped_while_it_lingers_loses_nothing() {
        each(iproduct!(CAPACITIES, ENDLESS), |(capacity, linger)| {
            paused(async {
                let (tx, rx) = channel(capacity);
                let mut batch = Vec::new();
                let mut receiver = Task::waiting(rx.recv_batch(&mut batch, 9, linger));
                for n in 0..2_u32 {
                    tx.offer(n).unwrap();
                    sleep(HOUR).await;
                    assert_eq!(receiver.run_if_woken(), None);
                }
                tx.offer(2).unwrap();
                drop(receiver);
                batch.extend(rx.try_iter());
                assert_eq!(batch, [0, 1, 2]);
            });
        });
    }
}
