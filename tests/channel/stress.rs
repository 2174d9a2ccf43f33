//! Threads and tasks at once, with random verbs, timeouts and cancellations. Every message and
//! every drop is accounted for.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use futures::FutureExt;
use itertools::iproduct;
use segchan::{Receiver, Select, SendError, Sender};

use crate::executors::Executor;
use crate::harness::*;
use crate::verbs::*;

const EACH: u32 = scaled(1500);
/// How many of the timed verbs park. The last verb uses tokio's clock, too coarse for brief limits.
const PARKING: usize = 5;

/// Checks logs of received ids, where sender `s` sent `s * each..(s + 1) * each` in order.
#[track_caller]
pub fn assert_complete_and_ordered(logs: &[Vec<u32>], senders: u32, each: u32) {
    for (log, sender) in iproduct!(logs, 0..senders) {
        let from_sender = log.iter().filter(|&id| id / each == sender);
        assert!(from_sender.is_sorted(), "sender {sender} was reordered");
    }
    let mut all = logs.concat();
    all.sort_unstable();
    assert_eq!(all.len(), (senders * each) as usize, "messages received");
    assert!(all.into_iter().eq(0..senders * each));
}

fn messages(drop_counts: &DropCounts, sender: u32) -> VecDeque<Tracked> {
    let ids = sender * EACH..(sender + 1) * EACH;
    ids.map(|id| drop_counts.message(id)).collect()
}

fn brief(random: &mut Rng) -> Duration {
    Duration::from_micros(random.u64(..60))
}

/// Sends by a random verb each time, until all is sent or the channel is closed. Returns the rest.
fn send_somehow(tx: &Sender<Tracked>, mut unsent: VecDeque<Tracked>) -> VecDeque<Tracked> {
    let (mut random, puts, tries) = (Rng::new(), puts(), tries());
    // A sink cannot hand back a value that it has accepted.
    let puts = Vec::from_iter(
        puts.into_iter()
            .filter(|&put| put != Put::Task(SendVerb::Sink)),
    );
    while !tx.is_closed() && !unsent.is_empty() {
        let kind = random.u8(..8);
        let size = if kind < 3 { random.usize(1..9) } else { 1 };
        let mut batch: VecDeque<_> = unsent.drain(..size.min(unsent.len())).collect();
        let mut one = || batch.pop_front().unwrap();
        let refused = match kind {
            0..3 => {
                match kind {
                    0 => _ = tx.offer_many(&mut batch),
                    1 => _ = tx.put_many(&mut batch),
                    _ => _ = tx.send_many(&mut batch).now_or_never(),
                }
                None
            }
            3 => {
                let result = random.choice(&tries).unwrap().offer(tx, one());
                result.err().map(|error| error.into_inner())
            }
            4 => {
                let verb = random.choice(&TIMED[..PARKING]).unwrap();
                let result = verb.put(tx, one(), brief(&mut random));
                result.err().map(|error| error.into_inner())
            }
            _ => {
                let result = random.choice(&puts).unwrap().put(tx, one());
                result.err().map(SendError::into_inner)
            }
        };
        let back = batch.into_iter().chain(refused);
        back.rev().for_each(|message| unsent.push_front(message));
    }
    unsent
}

/// Receives by a random verb each time, until the channel is finished or `limit` is reached.
fn receive_somehow(rx: &Receiver<Tracked>, limit: u32) -> Vec<u32> {
    let (mut random, takes, tries) = (Rng::new(), takes(), tries());
    let mut got = Vec::new();
    while !rx.is_finished() && got.len() < limit as usize {
        let (size, time) = (random.usize(1..9), brief(&mut random));
        match random.u8(..8) {
            0 => _ = rx.poll_many(&mut got, size),
            1 => _ = rx.take_batch(&mut got, size, time),
            2 => got.extend(random.choice(&tries).unwrap().poll(rx)),
            3 => got.extend(random.choice(&TIMED[..PARKING]).unwrap().take(rx, time)),
            4 => {
                let mut cancelled = Task::new(random.choice(RECVS).unwrap().recv(rx));
                let at_once = cancelled.poll_with(std::task::Waker::noop());
                if let std::task::Poll::Ready(result) = at_once {
                    got.extend(result);
                }
            }
            _ => got.extend(random.choice(&takes).unwrap().take(rx)),
        }
    }
    got.iter().map(|message| message.id).collect()
}

#[test]
fn threads_and_tasks_with_every_verb_lose_nothing() {
    each(
        iproduct!(CAPACITIES, [(1, 1), (3, 1), (1, 3)]),
        |(capacity, (senders, receivers))| {
            let (tx, rx) = channel(capacity);
            let drop_counts = DropCounts::new((senders + 1) * EACH);
            let sending = Vec::from_iter((0..senders).map(|sender| {
                let unsent = messages(&drop_counts, sender);
                spawn(&tx, |tx| send_somehow(tx, unsent).len())
            }));
            let receiving = (0..receivers).map(|_| spawn(&rx, |rx| receive_somehow(rx, u32::MAX)));
            let receiving = Vec::from_iter(receiving);

            let unsent = messages(&drop_counts, senders);
            let sending_task = async move {
                for (message, verb) in unsent.into_iter().zip(SENDS.iter().cycle()) {
                    verb.send(&tx, message).await.unwrap();
                }
                Vec::new()
            };
            let receiving_task = async move {
                let (mut got, mut verbs) = (Vec::new(), RECVS.iter().cycle());
                while let Ok(message) = verbs.next().unwrap().recv(&rx).await {
                    got.push(message.id);
                }
                got
            };
            let tasks = vec![sending_task.boxed(), receiving_task.boxed()];
            let mut logs = Executor::TokioWorkers.run(tasks);
            logs.extend(receiving.into_iter().map(|thread| thread.join().unwrap()));
            assert!(
                sending
                    .into_iter()
                    .all(|thread| thread.join().unwrap() == 0)
            );
            assert_complete_and_ordered(&logs, senders + 1, EACH);
            drop_counts.assert_each_dropped_once();
        },
    );
}

#[test]
fn closing_in_mid_stream_delivers_or_hands_back_each_message() {
    each(iproduct!(CAPACITIES, 0..scaled(12)), |(capacity, round)| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(2 * EACH);
        let sending = [0, 1].map(|sender| {
            let unsent = messages(&drop_counts, sender);
            spawn(&tx, |tx| send_somehow(tx, unsent))
        });
        let receiving = spawn(&rx, |rx| receive_somehow(rx, u32::MAX));
        drop(tx);
        let mut log = receive_somehow(&rx, 1 + 3 * round);
        rx.close();
        log.extend(receive_somehow(&rx, u32::MAX));

        let mut logs = vec![log, receiving.join().unwrap()];
        for thread in sending {
            logs.push(
                thread
                    .join()
                    .unwrap()
                    .iter()
                    .map(|message| message.id)
                    .collect(),
            );
        }
        assert_complete_and_ordered(&logs, 2, EACH);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn receivers_that_go_in_mid_stream_leave_no_message_behind() {
    each(iproduct!(CAPACITIES, 0..scaled(12)), |(capacity, round)| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(3 * EACH);
        let sending = [0, 1, 2].map(|sender| {
            let unsent = messages(&drop_counts, sender);
            spawn(&tx, |tx| drop(send_somehow(tx, unsent)))
        });
        receive_somehow(&rx, 1 + round);
        drop(rx);
        sending
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        // `tx` is still alive, so the last receiver dropped the messages, not the channel's destructor.
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn each_message_is_received_or_evicted() {
    each(FILLABLE, |capacity| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(3 * EACH);
        let mut threads = Vec::from_iter((0..3).map(|sender| {
            let unsent = messages(&drop_counts, sender);
            spawn(&tx, move |tx| {
                let mut evicted = Vec::new();
                for mut message in unsent {
                    // With every slot held by an offer in flight there is nothing to evict.
                    let oldest = loop {
                        match tx.force_offer(message) {
                            Ok(oldest) => break oldest,
                            Err(error) => message = error.into_inner(),
                        }
                        thread::yield_now();
                    };
                    evicted.extend(oldest.map(|message| message.id));
                    assert!(tx.len() <= capacity as usize);
                }
                evicted
            })
        }));
        drop(tx);
        threads.push(spawn(&rx, |rx| receive_somehow(rx, u32::MAX)));
        let logs = Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()));
        assert_complete_and_ordered(&logs, 3, EACH);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn permits_never_exceed_the_capacity() {
    each([1, 2, 3], |capacity| {
        let (tx, _rx) = channel::<u32>(capacity);
        let threads = [(); 4].map({
            let shared = (tx, Arc::new(AtomicU32::new(0)));
            move |()| {
                spawn(&shared, |(tx, held)| {
                    let hold = |_| {
                        let _permit = futures::executor::block_on(tx.reserve()).unwrap();
                        held.fetch_add(1, SeqCst);
                        held.fetch_sub(1, SeqCst)
                    };
                    (0..EACH).map(hold).max().unwrap()
                })
            }
        });
        assert!(
            threads
                .into_iter()
                .all(|thread| thread.join().unwrap() <= capacity)
        );
    });
}

#[test]
fn selects_on_both_sides_of_mixed_channels_lose_nothing() {
    let mixes = [
        [Some(0), Some(0)],
        [Some(0), Some(1)],
        [Some(1), Some(2)],
        [Some(0), None],
    ];
    each(mixes, |mix| {
        let [(a_tx, a_rx), (b_tx, b_rx)] = mix.map(channel);
        let drop_counts = DropCounts::new(2 * EACH);
        let (senders, receivers) = ((a_tx, b_tx), (a_rx, b_rx));
        let sending = [0, 1].map(|sender| {
            let mut unsent = messages(&drop_counts, sender);
            spawn(&senders, move |(a, b)| {
                let (mut to_a, mut to_b, mut random) = (None, None, Rng::new());
                while !unsent.is_empty() || to_a.is_some() || to_b.is_some() {
                    to_a = to_a.or_else(|| unsent.pop_front());
                    to_b = to_b.or_else(|| unsent.pop_front());
                    let select = Select::new().send(a, &mut to_a, Result::unwrap);
                    somehow(select.send(b, &mut to_b, Result::unwrap), &mut random);
                }
            })
        });
        drop(senders);
        let receiving = [(); 2].map(|()| {
            spawn(&receivers, |(a, b)| {
                let (mut got, mut random) = (Vec::new(), Rng::new());
                while !(a.is_finished() && b.is_finished()) {
                    let select = Select::new().recv(a, Result::ok).recv(b, Result::ok);
                    got.extend(
                        somehow(select, &mut random)
                            .flatten()
                            .map(|message| message.id),
                    );
                }
                got
            })
        });
        sending
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        let mut all = receiving.map(|thread| thread.join().unwrap()).concat();
        // Two channels keep no order between them.
        all.sort_unstable();
        assert_complete_and_ordered(&[all], 2, EACH);
        drop_counts.assert_each_dropped_once();
    });
}

/// Runs a select to its end, for a brief time, or for one poll.
fn somehow<R>(select: Select<'_, R>, random: &mut Rng) -> Option<R> {
    match random.u8(..5) {
        0 => select.try_wait(),
        1 => select.wait_timeout(brief(random)),
        2 => select.into_future().now_or_never(),
        3 => Some(futures::executor::block_on(select.into_future())),
        _ => Some(select.wait()),
    }
}
