//! Senders that never pause delay another sender about as long as a strict queue would.

use std::time::Duration;

use futures::future::{BoxFuture, LocalBoxFuture};
use futures::{FutureExt, SinkExt};
use itertools::iproduct;
use segchan::Sender;
use tokio::time::{Instant, sleep, timeout};

use crate::drop_in_verbs::*;
use crate::harness::*;
use crate::verbs::*;

/// How many times as long as in a strict queue a send may wait.
const MAX_RATIO: u32 = 3;
/// The receiver takes a channel's worth of messages once in this time.
const CYCLE: Duration = Duration::from_millis(10);

/// How long `lone_send` waits on tokio's paused clock, or `None` if that is over `limit`.
///
/// It starts in mid-cycle, once the busy senders have been running for a few cycles.
async fn wait_among(
    busy_senders: impl Iterator<Item = BoxFuture<'static, ()>>,
    mut take_a_batch: impl FnMut() + Send + 'static,
    lone_send: BoxFuture<'static, ()>,
    limit: Duration,
) -> Option<Duration> {
    let mut tasks = tokio::task::JoinSet::from_iter(busy_senders);
    tasks.spawn(async move {
        loop {
            sleep(CYCLE).await;
            take_a_batch();
        }
    });
    sleep(CYCLE * 33 / 10).await;
    let start = Instant::now();
    let lone_sender = tokio::spawn(timeout(limit, lone_send));
    let waited = lone_sender.await.unwrap().ok().map(|()| start.elapsed());
    tasks.shutdown().await;
    waited
}

async fn wait_on_tokios_channel(capacity: u32, busy: u32) -> Duration {
    let (tx, mut rx) = tokio::sync::mpsc::channel(capacity as usize);
    let busy_senders = (0..busy).map(|_| {
        let tx = tx.clone();
        async move { while tx.send(0).await.is_ok() {} }.boxed()
    });
    let take_a_batch = move || (0..capacity).for_each(|_| _ = rx.try_recv());
    let lone = tx.clone();
    let lone_send = async move { lone.send(1).await.unwrap() }.boxed();
    let waited = wait_among(busy_senders, take_a_batch, lone_send, HOUR).await;
    waited.unwrap()
}

async fn send_for_ever(verb: AnySend, tx: Sender<u32>, value: u32) {
    loop {
        verb.send(&tx, value).await;
    }
}

fn assert_waits_like_tokio((capacity, busy, verb): (u32, u32, AnySend)) {
    paused(async {
        let limit = MAX_RATIO * wait_on_tokios_channel(capacity, busy).await;
        let (tx, rx) = channel(capacity);
        let busy_senders = (0..busy).map(|_| send_for_ever(verb.plain(), tx.clone(), 0).boxed());
        let (lone, receiver) = (tx.clone(), rx.clone());
        let take_a_batch = move || (0..capacity).for_each(|_| _ = receiver.poll());
        let lone_send = async move { verb.send(&lone, 1).await }.boxed();
        let waited = wait_among(busy_senders, take_a_batch, lone_send, limit).await;
        assert!(waited.is_some(), "the send waited for over {limit:?}");
    });
}

const SINK: AnySend = AnySend::Native(SendVerb::Sink);
const BUSY_SENDERS: [u32; 3] = [10, scaled(100), scaled(1000)];

#[test]
fn a_send_among_busy_senders_waits_at_most_three_times_as_long_as_tokios() {
    let verbs = any_sends().into_iter().filter(|&verb| verb != SINK);
    let cases = iproduct!([1, 3, 64], BUSY_SENDERS, verbs);
    // async-channel's `Send` holds no slot while it is kept unpolled, so the drop-in's takes no grant.
    #[cfg(feature = "compat")]
    let cases = cases.filter(|&(capacity, _, verb)| capacity < 64 || verb != AnySend::AsyncChannel);
    each(cases, assert_waits_like_tokio);
}

#[test]
fn a_sink_among_busy_senders_waits_at_most_three_times_as_long_as_tokios_send() {
    each(
        iproduct!([1, 3, 64], BUSY_SENDERS, [SINK]),
        assert_waits_like_tokio,
    );
}

/// A strict queue would serve the thread in the batch in which the last sender ahead of it is served.
/// The thread may also win a race for a slot, which only shortens its wait.
#[test]
fn a_thread_among_busy_senders_waits_at_most_three_times_as_long_as_in_a_strict_queue() {
    let verbs = puts()
        .into_iter()
        .filter(|put| !matches!(put, Put::Task(_)));
    each(
        iproduct!([3, 64], [10, 100], verbs),
        |(capacity, busy, put): (u32, u32, Put)| {
            let (tx, rx) = full(capacity);
            let busy_sender = |_| Task::waiting(send_for_ever(SINK.plain(), tx.clone(), 0));
            let mut busy_senders = Vec::from_iter((0..busy).map(busy_sender));
            let thread = asleep(&tx, move |tx| put.put(tx, 1));

            let limit = MAX_RATIO * (busy + 1).div_ceil(capacity);
            let is_served = (0..limit).any(|_| {
                for _ in 0..capacity {
                    _ = rx.poll();
                    // A sender that is running takes the slot before any that was woken for it.
                    _ = tx.offer(0);
                }
                until(|| {
                    busy_senders
                        .iter_mut()
                        .for_each(|task| _ = task.run_if_woken());
                    thread.is_finished() || tx.sleepers() > busy as usize
                });
                thread.is_finished()
            });
            assert!(is_served, "over {} messages went first", limit * capacity);
        },
    );
}

/// Takes 500 messages one at a time from a channel on which `senders[n]` keeps sending `n`, and
/// checks that each sent over a fifth of them. After each, the woken senders run in the order given.
fn assert_each_sends_a_fifth(
    capacity: u32,
    first_to_run: usize,
    senders: impl FnOnce(Sender<u32>) -> [LocalBoxFuture<'static, ()>; 2],
) {
    const MESSAGES: u32 = 500;
    let (tx, rx) = full(capacity);
    let mut tasks = senders(tx).map(Task::waiting);
    tasks.rotate_left(first_to_run);
    let mut receive = || {
        let message = rx.poll().unwrap();
        while let Some(task) = tasks.iter_mut().find(|task| task.is_woken()) {
            task.run();
        }
        message
    };
    (0..capacity).for_each(|n| assert_eq!(receive(), n));
    let mut shares = [0; 2];
    (0..MESSAGES).for_each(|_| shares[receive() as usize] += 1);
    assert!(shares.iter().all(|&n| n > MESSAGES / 5), "{shares:?}");
}

#[test]
fn a_sink_beside_a_busy_sender_delivers_over_a_fifth_of_the_messages() {
    each(iproduct!([1, 3, 8, 64], 0..2), |(capacity, first)| {
        assert_each_sends_a_fifth(capacity, first, |tx| {
            let mut sink = tx.clone().into_sink();
            let feed = async move { while sink.send(1).await.is_ok() {} };
            [send_for_ever(SINK.plain(), tx, 0).boxed(), feed.boxed()]
        });
    });
}

#[test]
fn every_verb_beside_a_busy_sender_delivers_over_a_fifth_of_the_messages() {
    each(
        iproduct!([1, 3, 8, 64], 0..2, any_sends()),
        |(capacity, first, verb)| {
            assert_each_sends_a_fifth(capacity, first, |tx| {
                [(verb.plain(), 0), (verb, 1)]
                    .map(|(verb, value)| send_for_ever(verb, tx.clone(), value).boxed_local())
            });
        },
    );
}

#[test]
fn a_sink_that_is_left_unpolled_after_losing_holds_at_most_one_slot() {
    each(iproduct!(FILLABLE, [1, 2, 100]), |(capacity, losses)| {
        let (tx, rx) = full(capacity);
        let mut sink = tx.clone().into_sink();
        let mut send = Task::waiting(sink.send(0));
        for _ in 0..losses {
            rx.poll().unwrap();
            if tx.offer(0).is_err() {
                break;
            }
            assert_eq!(send.run_if_woken(), None);
        }
        drop(send);
        let free_slots = || {
            drain(&rx);
            (0..=capacity).take_while(|&n| tx.offer(n).is_ok()).count() as u32
        };
        assert!(free_slots() >= capacity - 1);
        drop(sink);
        assert_eq!(free_slots(), capacity);
    });
}
