//! Random calls under random schedules: each history is linearizable, and no wake-up is lost.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use segchan::queue::{FaaQueue, UnrolledQueue};
use shuttle::{future::block_on, thread};

use crate::scenario::How::{self, *};
use crate::scenario::queue::{Op, Queue, Recorded, random_ops};
use crate::scenario::{Execution, LostWakeupDetector, Options, Scenario, Timing};
use crate::scheduler::{random, settle};

fn queue<Q: Queue>() {
    random(20_000, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let queue = Arc::new(Recorded::<Q>::new(rng.usize(1..=2)));
        queue.play(&[Op::Offer, Op::Poll].repeat(rng.usize(..6)));
        let threads: Vec<_> = (0..rng.usize(2..=5))
            .map(|_| {
                let count = rng.usize(1..=4);
                let (queue, ops) = (queue.clone(), random_ops(rng, count));
                thread::spawn(move || queue.play(&ops))
            })
            .collect();
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        queue.finish();
    });
}

#[test]
fn the_unrolled_queue_is_linearizable() {
    queue::<UnrolledQueue<u32>>();
}

#[test]
fn the_faa_queue_is_linearizable() {
    queue::<FaaQueue<u32>>();
}

pub fn play(scenario: &Scenario) {
    play_with(scenario, Options::PLAIN);
}

pub fn play_with(scenario: &Scenario, options: Options) {
    let timing = Timing {
        limit: Duration::from_secs(3600),
        pause: thread::yield_now,
        suspend: false,
    };
    let (execution, actors) = Execution::with_options(scenario, options, timing);
    let detector = LostWakeupDetector::new(&execution, &actors);
    let threads: Vec<_> = (actors.into_iter())
        .map(|actor| thread::spawn(|| block_on(actor.play())))
        .collect();
    settle();
    while detector.release_a_sleeper() {
        settle();
    }
    execution.finish(
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect(),
    );
}

fn channels(count: u64, calls: usize, hows: &'static [How]) {
    random(count, move |seed| {
        play(&Scenario::random(seed, calls, hows))
    });
}

#[test]
fn channel_calls_that_never_wait_are_linearizable() {
    channels(30_000, 4, &[Try]);
}

#[test]
fn channel_calls_that_wait_are_linearizable() {
    channels(30_000, 4, &[Block, Await, Rewake]);
}

#[test]
fn channel_calls_that_give_up_are_linearizable() {
    channels(40_000, 4, &[Try, Block, Timed, Await, Cancel(1), Cancel(2)]);
}

#[test]
fn channel_calls_that_are_forgotten_are_linearizable() {
    channels(5_000, 2, &[Try, Block, Await, Forget]);
}
