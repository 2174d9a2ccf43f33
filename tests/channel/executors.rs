//! The futures run on any executor, on two at once, and as good neighbours under tokio.

use std::thread;

use futures::executor::{LocalPool, block_on};
use futures::future::{BoxFuture, join_all};
use futures::task::SpawnExt;
use itertools::iproduct;
use tokio::runtime::Builder;

use crate::harness::*;
use crate::stress::assert_complete_and_ordered;
use crate::verbs::*;

#[derive(Clone, Copy, Debug)]
pub enum Executor {
    TokioOneThread,
    TokioWorkers,
    Futures,
    Smol,
}

const EXECUTORS: &[Executor] = &[
    Executor::TokioOneThread,
    Executor::TokioWorkers,
    Executor::Futures,
    // Its reactor needs system calls that Miri lacks.
    #[cfg(not(miri))]
    Executor::Smol,
];

impl Executor {
    /// Runs each future as a task of its own.
    pub fn run<R: Send + 'static>(self, tasks: Vec<BoxFuture<'static, R>>) -> Vec<R> {
        let tasks = tasks.into_iter();
        let mut tokio = match self {
            Self::TokioOneThread => Builder::new_current_thread(),
            Self::TokioWorkers => Builder::new_multi_thread(),
            Self::Futures => {
                let mut pool = LocalPool::new();
                let tasks = tasks.map(|task| pool.spawner().spawn_with_handle(task).unwrap());
                let all = join_all(tasks);
                return pool.run_until(all);
            }
            Self::Smol => return smol::block_on(join_all(tasks.map(smol::spawn))),
        };
        let runtime = tokio.worker_threads(2).enable_time().build().unwrap();
        let results = runtime.block_on(join_all(tasks.map(|task| runtime.spawn(task))));
        results.into_iter().map(Result::unwrap).collect()
    }
}

const EACH: u32 = scaled(40);
type Tasks = Vec<BoxFuture<'static, Vec<u32>>>;

/// A task for each send verb and one for each receive verb. Each returns what it received.
fn senders_and_receivers(capacity: Option<u32>) -> (Tasks, Tasks) {
    let (tx, rx) = channel(capacity);
    let senders = SENDS.iter().zip(0..).map(|(verb, index)| {
        let tx = tx.clone();
        Box::pin(async move {
            for n in index * EACH..(index + 1) * EACH {
                verb.send(&tx, n).await.unwrap();
            }
            Vec::new()
        }) as _
    });
    let receivers = RECVS.iter().map(|verb| {
        let rx = rx.clone();
        Box::pin(async move {
            let mut got = Vec::new();
            while let Ok(n) = verb.recv(&rx).await {
                got.push(n);
            }
            got
        }) as _
    });
    (senders.collect(), receivers.collect())
}

#[test]
fn every_verb_runs_on_every_executor() {
    each(iproduct!(CAPACITIES, EXECUTORS), |(capacity, executor)| {
        let (mut tasks, receivers) = senders_and_receivers(capacity);
        tasks.extend(receivers);
        assert_complete_and_ordered(&executor.run(tasks), SENDS.len() as u32, EACH);
    });
}

#[test]
fn a_channel_joins_any_two_executors() {
    each(
        iproduct!(CAPACITIES, EXECUTORS, EXECUTORS),
        |(capacity, here, there)| {
            let (senders, receivers) = senders_and_receivers(capacity);
            let sending = thread::spawn(move || there.run(senders));
            assert_complete_and_ordered(&here.run(receivers), SENDS.len() as u32, EACH);
            sending.join().unwrap();
        },
    );
}

#[test]
fn a_runtime_that_shuts_down_passes_its_wake_ups_on() {
    each(iproduct!(CAPACITIES, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let runtime = Builder::new_current_thread().enable_time().build().unwrap();
        let doomed = rx.clone();
        runtime.spawn(async move { verb.recv(&doomed).await });
        until(|| {
            runtime.block_on(tokio::task::yield_now());
            rx.sleepers() == 1
        });
        let survivor = Task::waiting(rx.recv());
        tx.offer(1_u32).unwrap();
        drop(runtime);
        assert_eq!(survivor.finish(), Ok(1));
    });
}

#[test]
fn another_executor_may_be_nested_in_a_tokio_task() {
    let verbs = SENDS.iter().zip(RECVS.iter().cycle());
    each(iproduct!(BUFFERED, verbs), |(capacity, (send, recv))| {
        let nested = async move {
            let (tx, rx) = channel(capacity);
            block_on(async {
                for n in 0..scaled(1000) {
                    send.send(&tx, n).await.unwrap();
                    assert_eq!(recv.recv(&rx).await, Ok(n));
                }
            });
        };
        Executor::TokioOneThread.run(vec![Box::pin(nested)]);
    });
}

#[cfg(feature = "tokio")]
mod budget {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::SeqCst;
    use std::time::Duration;

    use super::*;

    /// Repeats `step`, which is always ready, until a timer on the same thread has fired.
    fn lets_a_timer_run(mut step: impl AsyncFnMut()) {
        let runtime = Builder::new_current_thread().enable_time().build().unwrap();
        let fired = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&fired);
        runtime.spawn(async move {
            tokio::time::sleep(MOMENT).await;
            flag.store(true, SeqCst);
        });
        runtime.block_on(async {
            while !fired.load(SeqCst) {
                step().await;
            }
        });
    }

    #[test]
    fn a_loop_that_is_always_ready_yields() {
        each(iproduct!(BUFFERED, RECVS), |(capacity, verb)| {
            let (tx, rx) = channel(capacity);
            lets_a_timer_run(async || {
                tx.offer(1_u32).unwrap();
                verb.recv(&rx).await.unwrap();
            });
        });
        each(iproduct!(BUFFERED, SENDS), |(capacity, verb)| {
            let (tx, rx) = channel(capacity);
            lets_a_timer_run(async || {
                verb.send(&tx, 1_u32).await.unwrap();
                rx.poll().unwrap();
            });
        });
    }

    #[test]
    fn a_ready_loop_yields_behind_a_combinator_that_swallows_a_pending() {
        use futures::StreamExt;

        once(|| {
            let (tx, rx) = channel(None);
            let mut chunks = rx.stream().ready_chunks(100);
            lets_a_timer_run(async || {
                (tx.len()..200).for_each(|n| tx.offer(n).unwrap());
                chunks.next().await.unwrap();
            });
        });
    }

    #[test]
    fn a_ready_loop_yields_on_busy_workers_even_if_some_calls_are_unconstrained() {
        each([false, true], |mixed| {
            let runtime = Builder::new_multi_thread()
                .worker_threads(2)
                .build()
                .unwrap();
            let yielded = Arc::new(AtomicBool::new(false));
            let (hog_sees, setter_sees) = (Arc::clone(&yielded), Arc::clone(&yielded));
            let (started, hog_has_started) = segchan::oneshot::channel();
            runtime.spawn(async move {
                started.send(()).unwrap();
                while !hog_sees.load(SeqCst) {
                    thread::yield_now();
                }
            });
            hog_has_started.take().unwrap();
            let ready_loop = runtime.spawn(async move {
                tokio::spawn(async move { setter_sees.store(true, SeqCst) });
                let (tx, rx) = channel(None);
                while !yielded.load(SeqCst) {
                    match mixed {
                        true => tokio::task::unconstrained(tx.send(1_u32)).await.unwrap(),
                        false => tx.send(1).await.unwrap(),
                    }
                    rx.recv().await.unwrap();
                }
            });
            runtime.block_on(ready_loop).unwrap();
        });
    }

    #[test]
    fn a_loop_on_a_closed_channel_yields() {
        each(CAPACITIES, |capacity| {
            let (tx, rx) = channel::<u32>(capacity);
            tx.close();
            lets_a_timer_run(async || assert!(rx.recv().await.is_err()));
            lets_a_timer_run(async || assert!(tx.send(1).await.is_err()));
            lets_a_timer_run(async || tx.closed().await);
        });
    }

    #[test]
    fn a_loop_over_ready_replies_yields() {
        once(|| {
            lets_a_timer_run(async || {
                let (reply, answer) = segchan::oneshot::channel();
                reply.send(()).unwrap();
                answer.await.unwrap();
            });
        });
    }

    #[test]
    fn a_spent_budget_is_no_timeout() {
        each(BUFFERED, |capacity| {
            paused(async {
                let (tx, rx) = channel(capacity);
                for n in 0..scaled(1000) {
                    assert_eq!(tx.send_timeout(n, Duration::ZERO).await, Ok(()));
                    assert_eq!(rx.recv_timeout(Duration::ZERO).await, Ok(n));
                }
            });
        });
    }

    #[test]
    fn calls_that_are_not_futures_spend_no_budget() {
        each(BUFFERED, |capacity| {
            paused(async {
                let (tx, rx) = channel(capacity);
                for n in 0..200_u32 {
                    tx.put(n).unwrap();
                    rx.take().unwrap();
                }
                assert!(tokio::task::coop::has_budget_remaining());
            });
        });
    }
}
