//! The channels' protocols, each as a few calls that race.
//!
//! Under every schedule the calls must all return, so a lost wake-up shows as a deadlock. Their
//! history must be linearizable, and each value must be dropped once.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use crate::scenario::{Call, Execution, How, Options, Scenario, Timing};
use crate::sys::thread;
use crate::task::{Task, poll_once};

mod batch;
mod cancel;
mod close;
mod custom;
mod permit;
mod preallocated;
mod rendezvous;
mod resize;
mod select;
mod wake;
mod woken_senders;

const OFFER: Call = Call::Send(How::Try);
const PUT: Call = Call::Send(How::Block);
const SEND: Call = Call::Send(How::Await);
const POLL: Call = Call::Recv(How::Try);
const TAKE: Call = Call::Recv(How::Block);
const RECV: Call = Call::Recv(How::Await);

const UNBOUNDED: usize = usize::MAX;

/// Plays `prelude`, and then each script on a thread of its own.
fn race(preemptions: usize, capacities: &[usize], prelude: &[Call], scripts: &[&[Call]]) {
    race_for(&[], preemptions, capacities, prelude, scripts);
}

/// Like [`race`], with tasks that have gone to sleep in the calls `sleepers` before the race starts. By
/// its end each must have been woken, and have reason to return.
///
/// This costs far fewer schedules than a thread for each would.
fn race_for(
    sleepers: &[Call],
    preemptions: usize,
    capacities: &[usize],
    prelude: &[Call],
    scripts: &[&[Call]],
) {
    race_with(
        Options::PLAIN,
        sleepers,
        preemptions,
        capacities,
        prelude,
        scripts,
    );
}

/// Like [`race_for`], on channels that are built with `options`.
fn race_with(
    options: Options,
    sleepers: &[Call],
    preemptions: usize,
    capacities: &[usize],
    prelude: &[Call],
    scripts: &[&[Call]],
) {
    let bounded = |&capacity: &usize| Some(capacity).filter(|_| capacity != UNBOUNDED);
    let scenario = Scenario {
        capacities: capacities.iter().map(bounded).collect(),
        prelude: prelude.to_vec(),
        scripts: (scripts.iter().map(|script| script.to_vec()))
            .chain(sleepers.iter().map(|&call| vec![call]))
            .collect(),
    };
    let racers = scripts.len();
    let timing = Timing {
        limit: Duration::from_secs(3600),
        pause: || {},
        suspend: false,
    };
    crate::explore(preemptions, move || {
        let (execution, mut actors) = Execution::with_options(&scenario, options, timing);
        let mut tasks: Vec<_> = actors
            .split_off(racers)
            .into_iter()
            .map(|actor| Task::new(actor.play()))
            .collect();
        tasks
            .iter_mut()
            .for_each(|task| assert!(task.poll().is_pending()));

        let mut actors = actors.into_iter();
        let first = actors.next().unwrap();
        let threads: Vec<_> = actors
            .map(|actor| thread::spawn(|| block_on(actor.play())))
            .collect();
        let mut actors = vec![block_on(first.play())];
        actors.extend(threads.into_iter().map(|thread| thread.join().unwrap()));
        while !tasks.is_empty() {
            let index = tasks
                .iter()
                .position(Task::is_woken)
                .expect("a lost wake-up");
            if let Poll::Ready(actor) = tasks[index].poll() {
                actors.push(actor);
                tasks.remove(index);
            }
        }
        execution.finish(actors);
    });
}

/// loom's own executor may wake spuriously, which doubles the schedules and tests nothing new.
fn block_on<F: Future>(future: F) -> F::Output {
    struct Unpark(thread::Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let mut future = pin!(future);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}
