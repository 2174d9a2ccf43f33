//! One token passed among the callers, who wait for it on a `WaitQueue` or on an event-listener.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use criterion::Criterion;
use event_listener::{Event, IntoNotification, Listener, listener};
use segchan::sync::WaitQueue;
use tokio::task::yield_now;

use crate::common;
use crate::load::Load::{self, Threads, YieldingTasks};
use crate::load::{ALL_LOADS, bench, on_tasks, on_threads, work};

trait Signal: Default + Send + Sync + 'static {
    fn wake_one(&self);
    fn block_until(&self, condition: impl Fn() -> bool);
    fn until(&self, condition: impl Fn() -> bool + Send) -> impl Future<Output = ()> + Send;
}

impl Signal for WaitQueue {
    fn wake_one(&self) {
        self.notify(1);
    }

    fn block_until(&self, condition: impl Fn() -> bool) {
        self.wait_until_blocking(|| condition().then_some(()));
    }

    async fn until(&self, condition: impl Fn() -> bool + Send) {
        self.wait_until(move || condition().then_some(())).await;
    }
}

/// With listeners on the stack, which is event-listener at its fastest.
impl Signal for Event {
    fn wake_one(&self) {
        self.notify(1.additional());
    }

    fn block_until(&self, condition: impl Fn() -> bool) {
        while !condition() {
            listener!(self => listener);
            if condition() {
                return;
            }
            listener.wait();
        }
    }

    async fn until(&self, condition: impl Fn() -> bool + Send) {
        while !condition() {
            listener!(self => listener);
            if condition() {
                return;
            }
            listener.await;
        }
    }
}

#[derive(Default)]
struct Token<S> {
    taken: AtomicBool,
    signal: S,
}

impl<S: Signal> Token<S> {
    fn try_take(&self) -> bool {
        !self.taken.load(Relaxed) && !self.taken.swap(true, Acquire)
    }

    fn give_back(&self) {
        self.taken.store(false, Release);
        self.signal.wake_one();
    }
}

fn measure<S: Signal>(load: Load, total: u64) -> Duration {
    let token = Arc::new(Token::<S>::default());
    match load {
        Threads(_) => on_threads(load, total, |_| {
            token.signal.block_until(|| token.try_take());
            token.give_back();
            work(load);
        }),
        _ => on_tasks(load, total, |operations| {
            let token = token.clone();
            async move {
                for _ in operations.claim() {
                    token.signal.until(|| token.try_take()).await;
                    if matches!(load, YieldingTasks(_)) {
                        yield_now().await;
                    }
                    token.give_back();
                    work(load);
                }
            }
        }),
    }
}

pub fn wait_queues(criterion: &mut Criterion) {
    let group = &mut common::group(criterion, "wait-queue");
    for &load in ALL_LOADS {
        bench(group, "segchan", load, measure::<WaitQueue>);
        bench(group, "event-listener", load, measure::<Event>);
    }
}
