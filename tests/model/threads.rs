//! Histories from real threads. The seed fixes the calls, and the machine the schedule.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use futures::executor::block_on;
use segchan::queue::{FaaQueue, UnrolledQueue};

use crate::scenario::How::*;
use crate::scenario::queue::{Queue, Recorded, random_ops};
use crate::scenario::{DueTimes, Execution, Options, Scenario, Timing};
use crate::seeds::seeds;

/// Runs `work` on each input, in threads that start together.
fn together<I: Send, O: Send>(inputs: Vec<I>, work: impl Fn(I) -> O + Sync) -> Vec<O> {
    let start = Barrier::new(inputs.len());
    let run = |input| {
        start.wait();
        work(input)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (inputs.into_iter())
            .map(|input| scope.spawn(|| run(input)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

fn queue<Q: Queue>() {
    for seed in seeds(100) {
        let rng = &mut Rng::with_seed(seed);
        let queue = Recorded::<Q>::new(rng.usize(1..=4));
        let scripts = (0..3).map(|_| random_ops(rng, 8)).collect();
        together(scripts, |ops| queue.play(&ops));
        queue.finish();
    }
}

#[test]
fn the_unrolled_queue_is_linearizable() {
    queue::<UnrolledQueue<u32>>();
}

#[test]
fn the_faa_queue_is_linearizable() {
    queue::<FaaQueue<u32>>();
}

#[cfg(feature = "collections")]
#[test]
fn the_michael_scott_queue_is_linearizable() {
    queue::<segchan::queue::MichaelScottQueue<u32>>();
}

/// `vary` may change each random scenario, and chooses its channels' options.
fn channels(vary: impl Fn(Scenario, &mut Rng) -> (Scenario, Options)) {
    let timing = Timing {
        limit: Duration::from_micros(200),
        pause: || {},
        suspend: false,
    };
    for seed in seeds(300) {
        // Nothing here waits for ever: only a scheduler of our own can tell when all are asleep.
        let scenario = Scenario::random(seed, 8, &[Try, Timed, Timed, Cancel(1), Cancel(9)]);
        let (scenario, options) = vary(scenario, &mut Rng::with_seed(!seed));
        let (execution, actors) = Execution::with_options(&scenario, options, timing);
        execution.finish(together(actors, |actor| block_on(actor.play())));
    }
}

#[test]
fn channels_are_linearizable() {
    channels(|scenario, _| (scenario, Options::PLAIN));
}

#[test]
fn built_and_resized_channels_are_linearizable() {
    // Outside tokio, a future can wait for a due time only with the `timer` feature.
    let due_times = match cfg!(feature = "timer") {
        true => DueTimes::PastAndDistant,
        false => DueTimes::Past,
    };
    channels(|scenario, rng| (scenario.with_resizes(rng), Options::random(rng, due_times)));
}
