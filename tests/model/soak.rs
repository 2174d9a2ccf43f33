//! Threads and tasks on one channel of any kind, with cancellation, resizing and closing, for as long as asked.
//!
//! `.ci/soak SECONDS` runs it at full speed. As a plain test it runs a few short rounds.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::future::{BoxFuture, poll_fn};
use futures::{FutureExt, SinkExt, StreamExt};
use segchan::{Builder, Receiver, Select, Sender};
use tokio::runtime::Runtime;

use crate::scenario::{DueTimes, Options};
use crate::seeds::seeds;

/// A round that takes this long has hung.
const HUNG: Duration = Duration::from_secs(120);
const BRIEF: Duration = Duration::from_micros(50);

// What can happen to a message, as bits. None may happen twice.
const MADE: u8 = 1;
const SENT: u8 = 2;
/// Left in a cancelled `send` at capacity 0.
const MAYBE_SENT: u8 = 4;
const RECEIVED: u8 = 8;
const DROPPED: u8 = 16;
/// It counts as received too.
const EVICTED: u8 = 32;

/// Relaxed throughout, so that the log gives the channel no ordering that it lacks.
struct MessageLog {
    events: Vec<AtomicU8>,
    per_sender: usize,
    has_due_times: bool,
    /// Whether each sender's messages leave in the order sent.
    is_fifo: bool,
}

impl MessageLog {
    fn note(&self, id: usize, event: u8) {
        let before = self.events[id].fetch_or(event, Relaxed);
        assert_eq!(
            before & event,
            0,
            "event {event} happened to message {id} twice"
        );
    }

    fn count(&self, test: impl Fn(u8) -> bool) -> usize {
        self.events
            .iter()
            .filter(|events| test(events.load(Relaxed)))
            .count()
    }
}

struct Message {
    /// Boxed, so that a sanitizer sees a message that is read too early or freed twice.
    id: Box<usize>,
    made_at: Instant,
    log: Arc<MessageLog>,
}

impl Message {
    fn due(&self) -> Instant {
        self.made_at + BRIEF * (*self.id % 4) as u32
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        self.log.note(*self.id, DROPPED);
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Ending {
    /// The senders stay until all that they sent has been received, so closing wakes nobody for it.
    Drained,
    SendersLeave,
    Closed,
    ReceiversLeave,
}

/// Polls `future` a few times, letting other tasks run in between, and then drops it.
async fn impatiently<F: Future>(future: F, mut polls: u8) -> Option<F::Output> {
    let mut future = pin!(future);
    poll_fn(|cx| match future.as_mut().poll(cx) {
        Poll::Pending if polls > 0 => {
            polls -= 1;
            cx.waker().wake_by_ref();
            Poll::Pending
        }
        Poll::Pending => Poll::Ready(None),
        Poll::Ready(output) => Poll::Ready(Some(output)),
    })
    .await
}

/// A thread or a task. It has a few verbs of its own, so that some rounds have only sleepers.
struct Worker {
    rng: Rng,
    verbs: Vec<u8>,
    resizes: bool,
    log: Arc<MessageLog>,
}

/// Verbs below this number suit a task, and all below the next a thread.
const TASK_VERBS: u8 = 8;
const ALL_VERBS: u8 = 14;
const TAKE: u8 = 8;
const POLL: u8 = 13;

impl Worker {
    fn verb(&mut self) -> u8 {
        self.verbs[self.rng.usize(..self.verbs.len())]
    }

    async fn send_all(mut self, tx: Sender<Message>, first: usize) {
        let (log, (_idle_tx, idle)) = (self.log.clone(), segchan::bounded::<()>(0));
        let mut ids = first..first + log.per_sender;
        while !ids.is_empty() && !tx.is_closed() {
            let (verb, polls, id) = (self.verb(), self.rng.u8(..3), ids.start);
            if self.resizes && self.rng.u8(..16) == 0 {
                // A channel that has no such bound refuses.
                _ = tx.set_capacity(1 << self.rng.u8(..7));
                _ = tx.set_weight_limit(1 << self.rng.u8(..7));
            }
            let batched = matches!(verb, 2 | 3 | 10 | 11);
            let count = if batched { self.rng.usize(1..20) } else { 1 };
            let mut batch: VecDeque<_> = (ids.by_ref().take(count))
                .inspect(|&id| log.note(id, MADE))
                .map(|id| Message {
                    id: id.into(),
                    made_at: Instant::now(),
                    log: log.clone(),
                })
                .collect();
            let mut one = if batched { None } else { batch.pop_front() };
            let sent = match verb {
                0 => tx.send(one.unwrap()).await.is_ok(),
                1 => {
                    let outcome = impatiently(tx.send(one.unwrap()), polls).await;
                    if outcome.is_none() && tx.capacity() == Some(0) {
                        log.note(id, MAYBE_SENT);
                    }
                    outcome.is_some_and(|result| result.is_ok())
                }
                2 => (tx.send_many(&mut batch).await, true).1,
                3 => (impatiently(tx.send_many(&mut batch), polls).await, true).1,
                4 => (tx.reserve().await).is_ok_and(|permit| permit.send(one.unwrap()).is_ok()),
                5 => (impatiently(tx.reserve(), polls).await.and_then(Result::ok))
                    .is_some_and(|permit| polls > 0 && permit.send(one.unwrap()).is_ok()),
                6 => tx.clone().into_sink().send(one.unwrap()).await.is_ok(),
                7 => {
                    let select = Select::new().recv(&idle, |_| false);
                    let select = select.send(&tx, &mut one, |result| result.is_ok());
                    let outcome = impatiently(select.into_future(), polls).await;
                    outcome.unwrap_or(one.is_none())
                }
                8 => tx.put(one.unwrap()).is_ok(),
                9 => tx.put_timeout(one.unwrap(), BRIEF).is_ok(),
                10 => (tx.put_many(&mut batch), true).1,
                11 => (tx.offer_many(&mut batch), true).1,
                12 => tx.offer(one.unwrap()).is_ok(),
                _ => (tx.force_offer(one.unwrap()))
                    .map(|evicted| {
                        evicted.inspect(|evicted| log.note(*evicted.id, RECEIVED | EVICTED))
                    })
                    .is_ok(),
            };
            if sent {
                (id..ids.start - batch.len()).for_each(|id| log.note(id, SENT));
            }
        }
    }

    async fn receive(mut self, rx: Receiver<Message>, most: usize) {
        let (_idle_tx, idle) = segchan::bounded::<Message>(1);
        let mut next_from = vec![0; self.log.events.len() / self.log.per_sender];
        let (mut got, mut total) = (Vec::new(), 0);
        // At capacity 0 a permit needs a receiver that waits, so one that only polls would never
        // meet it.
        if rx.capacity() == Some(0) && self.verbs.iter().all(|&verb| verb == POLL) {
            self.verbs.push(TAKE);
        }
        while total < most && !rx.is_finished() {
            let (polls, limit) = (self.rng.u8(..3), self.rng.usize(1..20));
            let select = || Select::new().recv(&idle, Result::ok).recv(&rx, Result::ok);
            match self.verb() {
                0 => got.extend(rx.recv().await),
                1 => got.extend(impatiently(rx.recv(), polls + 1).await.and_then(Result::ok)),
                2 => drop(rx.recv_many(&mut got, limit).await),
                3 => drop(impatiently(rx.recv_many(&mut got, limit), polls + 1).await),
                4 => got.extend(rx.stream().next().await),
                5 => got.extend(impatiently(rx.stream().next(), polls + 1).await.flatten()),
                6 => got.extend(select().await),
                7 => got.extend(
                    impatiently(select().into_future(), polls + 1)
                        .await
                        .flatten(),
                ),
                TAKE => got.extend(rx.take()),
                9 => got.extend(rx.take_timeout(BRIEF)),
                10 => drop(rx.take_many(&mut got, limit)),
                11 => drop(rx.take_batch(&mut got, limit, BRIEF)),
                12 => got.extend(select().wait_timeout(BRIEF).flatten()),
                _ => got.extend(rx.poll().inspect_err(|_| thread::yield_now())),
            }
            for message in got.drain(..) {
                let next = &mut next_from[*message.id / self.log.per_sender];
                assert!(
                    *message.id >= *next || !self.log.is_fifo,
                    "message {} is out of order",
                    message.id
                );
                *next = *message.id + 1;
                assert!(
                    !self.log.has_due_times || message.due() <= Instant::now(),
                    "early"
                );
                self.log.note(*message.id, RECEIVED);
                total += 1;
            }
        }
    }
}

/// Starts workers, and waits for them.
struct Workers<'a> {
    runtime: &'a Runtime,
    log: &'a Arc<MessageLog>,
    finished: Vec<mpsc::Receiver<()>>,
}

impl Workers<'_> {
    fn start(&mut self, rng: &mut Rng, work: impl FnOnce(Worker) -> BoxFuture<'static, ()>) {
        let is_task = rng.bool();
        let known = if is_task { TASK_VERBS } else { ALL_VERBS };
        let work = work(Worker {
            verbs: (0..rng.u8(1..5)).map(|_| rng.u8(..known)).collect(),
            resizes: rng.u8(..8) == 0,
            rng: rng.fork(),
            log: self.log.clone(),
        });
        let (done, finished) = mpsc::channel();
        self.finished.push(finished);
        let work = work.map(move |()| done.send(()).unwrap());
        if is_task {
            self.runtime.spawn(work);
        } else {
            thread::spawn(|| futures::executor::block_on(work));
        }
    }

    fn join(self) {
        for finished in self.finished {
            finished
                .recv_timeout(HUNG)
                .expect("a worker hung or panicked");
        }
    }
}

fn wait_until(what: &str, condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < HUNG, "hung waiting until {what}");
        thread::sleep(BRIEF);
    }
}

/// Unlike in a scenario, due times here lie a little in the future.
fn build(capacity: Option<usize>, options: Options) -> (Sender<Message>, Receiver<Message>) {
    let (mut builder, options) = (Builder::<Message>::new(), options.suited_to(capacity));
    if let Some(capacity) = capacity {
        builder = builder.capacity(capacity);
    }
    if options.preallocates {
        builder = builder.preallocate();
    }
    if let Some(limit) = options.weight_limit {
        builder = builder.weight_limit(limit, move |message| options.weight(*message.id));
    }
    if options.is_ranked {
        builder = builder.priority(move |message| options.rank(*message.id));
    }
    if options.due_times != DueTimes::Unused {
        builder = builder.due(Message::due);
    }
    builder.build()
}

/// Returns how many messages it accounted for.
fn round(runtime: &Runtime, rng: &mut Rng, max_messages: usize) -> usize {
    use Ending::*;
    let ending = rng
        .choice([Drained, SendersLeave, Closed, ReceiversLeave])
        .unwrap();
    let capacity = rng.choice([0, 1, 1, 2, 7, 64, 1000, usize::MAX]).unwrap();
    let options = match capacity != 0 && rng.bool() {
        // A thread that runs a future can wait for a due time only with the `timer` feature.
        true if cfg!(feature = "timer") => Options::random(rng, DueTimes::Past),
        true => Options::random(rng, DueTimes::Unused),
        false => Options::PLAIN,
    };
    let (tx, rx) = build(
        Some(capacity).filter(|&capacity| capacity != usize::MAX),
        options,
    );
    let (sender_count, per_sender) = (
        rng.usize(1..=4),
        1 + (rng.usize(..max_messages) >> rng.u8(..6)),
    );
    let log = &Arc::new(MessageLog {
        events: (0..sender_count * per_sender).map(|_| 0.into()).collect(),
        per_sender,
        has_due_times: options.due_times != DueTimes::Unused,
        is_fifo: options.is_fifo(),
    });

    let [mut senders, mut receivers] = [(); 2].map(|()| Workers {
        runtime,
        log,
        finished: Vec::new(),
    });
    for _ in 0..rng.usize(1..=4) {
        let most = if ending == ReceiversLeave {
            rng.usize(..per_sender)
        } else {
            usize::MAX
        };
        receivers.start(rng, |worker| worker.receive(rx.clone(), most).boxed());
    }
    drop(rx);
    for first in (0..sender_count).map(|index| index * per_sender) {
        senders.start(rng, |worker| worker.send_all(tx.clone(), first).boxed());
    }

    let tx = (ending != SendersLeave).then_some(tx);
    if let (Closed, Some(tx)) = (ending, &tx) {
        let last = rng.usize(..per_sender);
        wait_until("a sender is under way", || {
            log.events[last].load(Relaxed) != 0
        });
        assert!(tx.close());
    }
    senders.join();
    let undelivered = || log.count(|events| events & (SENT | RECEIVED) == SENT);
    if ending == Drained {
        wait_until("all is received", || undelivered() == 0);
    }
    tx.as_ref().map(Sender::close);
    receivers.join();
    if let Some(seen) = tx.as_ref().and_then(|tx| tx.monitor().snapshot()) {
        let received = log.count(|events| events & (RECEIVED | EVICTED) == RECEIVED) as u64;
        let sent = |any| log.count(|events| events & any != 0) as u64;
        assert_eq!((seen.received, seen.len, seen.permits), (received, 0, 0));
        assert!(
            (sent(SENT)..=sent(SENT | MAYBE_SENT)).contains(&seen.sent),
            "{seen}"
        );
    }
    drop(tx);

    assert_eq!(
        log.count(|events| events != 0 && events & DROPPED == 0),
        0,
        "leaked"
    );
    let unsent = log.count(|events| events & (SENT | MAYBE_SENT | RECEIVED) == RECEIVED);
    assert_eq!(unsent, 0, "received, though the send failed");
    assert!(ending == ReceiversLeave || undelivered() == 0, "lost");
    log.count(|events| events != 0)
}

#[test]
fn every_message_is_accounted_for() {
    let asked = std::env::var("SEGCHAN_SOAK_SECONDS").ok().map(|text| {
        Duration::from_secs(
            text.parse()
                .expect("SEGCHAN_SOAK_SECONDS is a whole number"),
        )
    });
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(2).build().unwrap();

    let (start, mut rounds, mut messages) = (Instant::now(), 0, 0);
    let (count, max_messages) = if asked.is_some() {
        (1 << 32, 20_000)
    } else {
        (60, 500)
    };
    for seed in seeds(count).take_while(|_| asked.is_none_or(|asked| start.elapsed() < asked)) {
        messages += round(&runtime, &mut Rng::with_seed(seed), max_messages);
        rounds += 1;
    }
    println!(
        "{messages} messages accounted for in {rounds} rounds and {:.0?}",
        start.elapsed()
    );
}
