//! Beside tasks whose channel is always ready, tokio serves timers and I/O about as soon as it does
//! beside its own channel.
//!
//! Every worker is held while a timer expires or a socket becomes readable. The tests then count the
//! messages that pass before the runtime notices, so none of them asserts on time.

use std::io::Write;
use std::pin::Pin;
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};
use std::{net, thread};

use futures::future::{BoxFuture, join_all, pending};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use itertools::iproduct;
use segchan::{Receiver, Sender};
use tokio::runtime::{Builder, Runtime};

use crate::harness::*;
use crate::task::WakeFlag;
use crate::verbs::*;

/// What a task does with each message. Long enough that no rule could count it as negligible.
const WORK: Duration = Duration::from_micros(20);
/// Twice as many messages as beside tokio's channel may pass, and one more turn's worth.
const MAX_RATIO: u32 = 3;
/// A task gives up here, far past any count that passes.
const MAX_MESSAGES: u32 = 1500;

#[derive(Clone, Copy, Debug)]
enum Scheduler {
    CurrentThread,
    Workers(usize),
}

const SCHEDULERS: [Scheduler; 3] = [
    Scheduler::CurrentThread,
    Scheduler::Workers(1),
    Scheduler::Workers(2),
];

impl Scheduler {
    fn build(self) -> Runtime {
        match self {
            Self::CurrentThread => Builder::new_current_thread().enable_all().build(),
            Self::Workers(count) => {
                let mut builder = Builder::new_multi_thread();
                builder.worker_threads(count).enable_all().build()
            }
        }
        .unwrap()
    }
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Timer,
    Socket,
}

impl Event {
    /// Registers the event with the runtime and makes it happen, without yielding. The runtime sets
    /// `noticed` when it next polls its driver, provided that the result is kept.
    fn trigger(self, noticed: &WakeFlag) -> Box<dyn Send> {
        match self {
            Self::Timer => loop {
                let mut sleep = Box::pin(tokio::time::sleep(Duration::from_millis(1)));
                if noticed.poll(Pin::new(&mut sleep)).is_pending() {
                    // tokio rounds a deadline up to the next millisecond.
                    thread::sleep(Duration::from_millis(3));
                    break Box::new(sleep);
                }
            },
            Self::Socket => {
                let listener = net::TcpListener::bind((net::Ipv4Addr::LOCALHOST, 0)).unwrap();
                let mut writer = net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
                let (reader, _) = listener.accept().unwrap();
                writer.write_all(&[1]).unwrap();
                // Blocks until the byte has arrived.
                reader.peek(&mut [0]).unwrap();
                reader.set_nonblocking(true).unwrap();
                let reader = tokio::net::TcpStream::from_std(reader).unwrap();
                assert!(noticed.enter(|cx| reader.poll_read_ready(cx)).is_pending());
                Box::new((reader, writer))
            }
        }
    }
}

/// What a task puts around each call, or around its whole loop.
#[derive(Clone, Copy, Debug)]
enum Wrapper {
    None,
    TokioSelect,
    FuturesUnordered,
}

impl Wrapper {
    async fn around<R>(self, future: impl Future<Output = R>) -> R {
        match self {
            Self::None => future.await,
            Self::TokioSelect => tokio::select! {
                output = future => output,
                () = pending() => unreachable!(),
            },
            Self::FuturesUnordered => FuturesUnordered::from_iter([future]).next().await.unwrap(),
        }
    }
}

/// The wrapper around the loop, and the one around each call.
type Wrappers = (Wrapper, Wrapper);

/// One call that is ready at once.
#[derive(Clone, Copy, Debug)]
enum Call {
    /// The yardstick: a receive from tokio's own channel.
    Tokio,
    Recv(Option<u32>, RecvVerb),
    Send(Option<u32>, SendVerb),
    RecvWhenClosed(Option<u32>),
    Oneshot,
    #[cfg(feature = "compat")]
    DropIn,
    #[cfg(feature = "sync")]
    Lock,
}

/// Every verb on one channel, and the plain verbs on every channel.
fn calls() -> Vec<Call> {
    let mut calls = vec![
        Call::Oneshot,
        #[cfg(feature = "compat")]
        Call::DropIn,
        #[cfg(feature = "sync")]
        Call::Lock,
    ];
    calls.extend(RECVS[1..].iter().map(|&verb| Call::Recv(Some(3), verb)));
    calls.extend(SENDS[1..].iter().map(|&verb| Call::Send(Some(3), verb)));
    calls.extend(BUFFERED.map(|capacity| Call::Recv(capacity, RecvVerb::Recv)));
    calls.extend(BUFFERED.map(|capacity| Call::Send(capacity, SendVerb::Send)));
    calls.extend([Some(0), None].map(Call::RecvWhenClosed));
    calls
}

impl Call {
    fn channel(self) -> (Sender<u32>, Receiver<u32>) {
        match self {
            Self::Recv(capacity, _) | Self::Send(capacity, _) | Self::RecvWhenClosed(capacity) => {
                channel(capacity)
            }
            _ => channel(None),
        }
    }

    /// Prepares the call, and returns its future. A call that has no use for `ends` makes its own.
    fn start(self, ends: &(Sender<u32>, Receiver<u32>)) -> BoxFuture<'_, ()> {
        let (tx, rx) = ends;
        match self {
            Self::Tokio => {
                let (tx, mut rx) = tokio::sync::mpsc::unbounded_channel();
                tx.send(()).unwrap();
                Box::pin(async move { rx.recv().await.unwrap() })
            }
            Self::Recv(_, verb) => {
                tx.offer(1).unwrap();
                verb.recv(rx).map(|got| assert_eq!(got, Ok(1))).boxed()
            }
            Self::Send(_, verb) => {
                drain(rx);
                verb.send(tx, 1).map(Result::unwrap).boxed()
            }
            Self::RecvWhenClosed(_) => {
                tx.close();
                rx.recv().map(|got| assert!(got.is_err())).boxed()
            }
            Self::Oneshot => {
                let (reply, answer) = segchan::oneshot::channel();
                reply.send(()).unwrap();
                answer.map(Result::unwrap).boxed()
            }
            #[cfg(feature = "compat")]
            Self::DropIn => {
                let (tx, mut rx) = segchan::compat::tokio_mpsc::unbounded_channel();
                tx.send(()).unwrap();
                Box::pin(async move { rx.recv().await.unwrap() })
            }
            #[cfg(feature = "sync")]
            Self::Lock => Box::pin(async { drop(segchan::sync::Mutex::new(()).lock().await) }),
        }
    }

    /// Repeats the call until `is_done` says so for the number made so far, and returns that number.
    async fn repeat(self, wrappers: Wrappers, mut is_done: impl FnMut(u32) -> bool) -> u32 {
        let ends = self.channel();
        let mut count = 0;
        let calls = async {
            while !is_done(count) {
                wrappers.1.around(self.start(&ends)).await;
                count += 1;
            }
        };
        wrappers.0.around(calls).await;
        count
    }
}

/// How many messages pass on a worker before the runtime notices `event`, with every worker busy.
///
/// Of several workers the lowest count is taken. The kernel may preempt the worker that is polling
/// the driver, and the others then run on through no fault of the channel.
fn messages_before(event: Event, scheduler: Scheduler, wrappers: Wrappers, call: Call) -> u32 {
    let workers = match scheduler {
        Scheduler::CurrentThread => 1,
        Scheduler::Workers(count) => count,
    };
    let shared = Arc::new((Barrier::new(workers), WakeFlag::default()));
    let busy_task = || {
        let shared = Arc::clone(&shared);
        async move {
            let (all_workers, noticed) = &*shared;
            let _event = (all_workers.wait().is_leader()).then(|| event.trigger(noticed));
            all_workers.wait();
            let is_done = |count| {
                let start = Instant::now();
                while start.elapsed() < WORK {}
                noticed.is_woken() || count == MAX_MESSAGES
            };
            call.repeat(wrappers, is_done).await
        }
    };
    let runtime = scheduler.build();
    // Each task blocks its worker at the barrier. Starting them one at a time keeps a worker from
    // taking two into its own queue.
    let tasks = (0..workers).map(|index| {
        let (started, has_started) = std::sync::mpsc::channel();
        let task = busy_task();
        let task = runtime.spawn(async move {
            let _ = started.send(());
            task.await
        });
        if index + 1 < workers {
            has_started.recv().unwrap();
        }
        task
    });
    let counts = runtime.block_on(join_all(tasks));
    counts.into_iter().map(Result::unwrap).min().unwrap()
}

fn assert_prompt(event: Event, scheduler: Scheduler, wrappers: Wrappers, calls: &[Call]) {
    // On one thread tokio's count is the same in every run.
    let tokio = messages_before(event, Scheduler::CurrentThread, wrappers, Call::Tokio);
    assert!((1..MAX_MESSAGES / MAX_RATIO).contains(&tokio), "{tokio}");
    for &call in calls {
        let ours = messages_before(event, scheduler, wrappers, call);
        assert!(
            ours <= MAX_RATIO * tokio,
            "{ours} messages passed by {call:?}, against {tokio} on tokio's channel"
        );
    }
}

const UNWRAPPED: Wrappers = (Wrapper::None, Wrapper::None);

#[test]
fn an_expired_timer_is_served_promptly_beside_a_busy_channel() {
    each(SCHEDULERS, |scheduler| {
        assert_prompt(Event::Timer, scheduler, UNWRAPPED, &calls());
    });
}

#[test]
fn a_readable_socket_is_served_promptly_beside_a_busy_channel() {
    each(SCHEDULERS, |scheduler| {
        assert_prompt(Event::Socket, scheduler, UNWRAPPED, &calls());
    });
}

fn assert_prompt_under(wrapper: Wrapper) {
    const CALLS: [Call; 2] = [
        Call::Recv(None, RecvVerb::Recv),
        Call::Send(Some(3), SendVerb::Send),
    ];
    let placements = [(wrapper, Wrapper::None), (Wrapper::None, wrapper)];
    each(
        iproduct!([Event::Timer, Event::Socket], SCHEDULERS, placements),
        |(event, scheduler, wrappers)| assert_prompt(event, scheduler, wrappers, &CALLS),
    );
}

#[test]
fn timers_and_sockets_are_served_promptly_beside_a_channel_under_tokio_select() {
    assert_prompt_under(Wrapper::TokioSelect);
}

/// tokio defers the wake-up of a task that has spent its budget until the task returns to the
/// scheduler, which a task inside another executor's `block_on` does not do.
#[test]
fn a_nested_block_on_finishes_in_a_task_that_has_yielded_before() {
    let wrappers = [UNWRAPPED, (Wrapper::FuturesUnordered, Wrapper::None)];
    each(iproduct!(SCHEDULERS, wrappers), |(scheduler, wrappers)| {
        let runtime = scheduler.build();
        for call in calls() {
            // Like its namesake, the drop-in module for tokio waits for a new budget.
            #[cfg(feature = "compat")]
            if matches!(call, Call::DropIn) {
                continue;
            }
            let task = runtime.spawn(async move {
                let three_budgets = || call.repeat(wrappers, |count| count == 400);
                three_budgets().await + futures::executor::block_on(three_budgets())
            });
            assert_eq!(runtime.block_on(task).unwrap(), 800, "{call:?}");
        }
    });
}
