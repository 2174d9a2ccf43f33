//! Random sequences of calls on one thread, with futures polled, dropped and forgotten by hand.

use std::task::Poll;
use std::time::Duration;

use fastrand::Rng;

use crate::scenario::How::*;
use crate::scenario::{DueTimes, Execution, How, LostWakeupDetector, Options, Scenario, Timing};
use crate::seeds::seeds;
use crate::task::Task;

/// Polls the actors in random order, now and then for no reason or with a new waker. Whenever none
/// is awake, the detector checks that none should be.
fn run(scenario: &Scenario, options: Options, rng: &mut Rng) {
    let timing = Timing {
        limit: Duration::ZERO,
        pause: || {},
        suspend: true,
    };
    let (execution, actors) = Execution::with_options(scenario, options, timing);
    let detector = LostWakeupDetector::new(&execution, &actors);
    let mut tasks: Vec<_> = actors
        .into_iter()
        .map(|actor| Task::scheduled(actor.play()))
        .collect();
    let mut done = Vec::new();

    while !tasks.is_empty() {
        if !tasks.iter().any(Task::is_woken) {
            assert!(detector.release_a_sleeper());
            continue;
        }
        let index = rng.usize(..tasks.len());
        let task = &mut tasks[index];
        if !task.is_woken() && rng.u8(..4) > 0 {
            continue;
        }
        let outcome = match rng.u8(..4) {
            0 => task.poll_with_new_waker(),
            _ => task.poll(),
        };
        if let Poll::Ready(actor) = outcome {
            done.push(actor);
            tasks.swap_remove(index);
        }
    }
    execution.finish(done);
}

#[test]
fn awaited_and_dropped_futures_are_linearizable() {
    for seed in seeds(2_000) {
        let hows = [Try, Timed, Await, Await, Rewake, Cancel(1), Cancel(3)];
        run(
            &Scenario::random(seed, 8, &hows),
            Options::PLAIN,
            &mut Rng::with_seed(!seed),
        );
    }
}

#[test]
fn forgotten_futures_are_linearizable() {
    for seed in seeds(1_000) {
        let hows = [Try, Await, Cancel(2), Forget];
        run(
            &Scenario::random(seed, 3, &hows),
            Options::PLAIN,
            &mut Rng::with_seed(!seed),
        );
    }
}

fn run_built(count: u64, due_times: DueTimes, hows: &[How]) {
    for seed in seeds(count) {
        let rng = &mut Rng::with_seed(!seed);
        let scenario = Scenario::random(seed, 8, hows).with_resizes(rng);
        run(&scenario, Options::random(rng, due_times), rng);
    }
}

#[test]
fn futures_on_built_and_resized_channels_are_linearizable() {
    let hows = [Try, Timed, Await, Await, Rewake, Cancel(1), Cancel(3)];
    run_built(2_000, DueTimes::Past, &hows);
}

#[cfg(feature = "timer")]
#[test]
fn futures_beside_messages_that_are_not_due_are_linearizable() {
    run_built(
        500,
        DueTimes::PastAndDistant,
        &[Try, Timed, Cancel(1), Cancel(3)],
    );
}
