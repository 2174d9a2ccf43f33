//! Threads that each both offer to a raw queue and poll it, in an order fixed beforehand.

use std::time::Duration;

use super::Reading;
use super::worker::Totals;
use super::workers::Workers;
use crate::adapters::Queue;
use crate::cell::{Cell, Script, Workload};

/// The length of a random script: too long for a branch predictor to learn.
const RANDOM_STEPS: usize = 1 << 16;

/// Steps between two checks of the stop flag.
const STRIDE: usize = 256;

#[derive(Clone, Copy)]
enum Step {
    Offer,
    Poll,
}

/// Timed per message, which is an offer and a poll.
pub fn follow_scripts<Q: Queue>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Queue {
        script,
        segment_len,
    } = cell.workload
    else {
        unreachable!("not a queue cell")
    };
    let queue = &Q::open(segment_len);
    let mut prefilled = Totals::default();
    if let Script::Random { mean_len } = script {
        for id in 0..mean_len as u64 {
            queue.offer(id);
            prefilled.add(id);
        }
    }

    let mut workers = Workers::new(cell);
    for thread in 0..cell.producers {
        let steps = match script {
            Script::Pairs => [Step::Offer, Step::Poll].repeat(STRIDE),
            Script::Random { mean_len } => random_walk(thread as u64, mean_len / cell.producers),
        };
        workers.thread(move |worker| {
            for stride in steps.chunks(STRIDE).cycle() {
                for step in stride {
                    match step {
                        Step::Offer => queue.offer(worker.new_id()),
                        Step::Poll => worker.receive(queue.poll().expect("a value")),
                    }
                }
                if !worker.is_running() {
                    break;
                }
            }
        });
    }

    let mut outcome = workers.run(length);
    outcome.sent += prefilled;
    while let Some(id) = queue.poll() {
        outcome.received.add(id);
    }
    outcome.checked()
}

/// Random steps that keep the queue within `reach` of its first length, and end at that length.
/// So the script can repeat, and no poll finds the queue empty.
fn random_walk(seed: u64, reach: usize) -> Vec<Step> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut steps = Vec::with_capacity(RANDOM_STEPS);
    let mut level = 0_isize;
    while steps.len() < RANDOM_STEPS || level != 0 {
        let turns_back = level.unsigned_abs() == reach || steps.len() >= RANDOM_STEPS;
        let offers = if turns_back { level < 0 } else { random.bool() };
        level += if offers { 1 } else { -1 };
        steps.push(if offers { Step::Offer } else { Step::Poll });
    }
    steps
}
