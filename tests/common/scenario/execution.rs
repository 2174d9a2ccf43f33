//! What the actors of one run share, and the checks on it.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use segchan::WeakSender;
use segchan::monitor::Monitor;

use super::{Actor, Arm, Call, DropLog, DueTimes, Options, Scenario, Spec, Step, Token, totals};
use crate::linearize::History;

/// How a runner lets time pass.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// The limit of every timed call.
    pub limit: Duration,
    /// Runs between calls, and between the polls of a future that will be cancelled.
    pub pause: fn(),
    /// Whether the actor is also suspended there.
    pub suspend: bool,
}

#[derive(Debug)]
pub struct Execution {
    pub(super) scenario: Scenario,
    options: Options,
    monitors: Vec<Monitor>,
    pub(super) timing: Timing,
    pub(super) histories: Vec<History<Step>>,
    pub(super) drop_log: DropLog,
    /// What each actor that is inside a call waits for.
    pub(super) waiting: Mutex<Vec<(usize, Arm)>>,
    /// Set once a future has been forgotten: the values that may have leaked with it.
    pub(super) leaked: Mutex<Option<Vec<usize>>>,
}

impl Execution {
    /// Makes plain channels and the actors, and plays the prelude.
    pub fn new(scenario: &Scenario, timing: Timing) -> (Arc<Self>, Vec<Actor>) {
        Self::with_options(scenario, Options::PLAIN, timing)
    }

    /// The same, giving each channel those of `options` that its capacity allows.
    pub fn with_options(
        scenario: &Scenario,
        options: Options,
        timing: Timing,
    ) -> (Arc<Self>, Vec<Actor>) {
        if std::env::var_os("SEGCHAN_SEED").is_some() {
            eprintln!("{options:?} {scenario:?}");
        }
        let origin = Instant::now();
        let channels: Vec<_> = (scenario.capacities.iter())
            .map(|&capacity| options.suited_to(capacity).build(capacity, origin))
            .collect();
        let execution = Arc::new(Self {
            scenario: scenario.clone(),
            options,
            monitors: channels.iter().map(|(tx, _)| tx.monitor()).collect(),
            timing,
            histories: scenario.capacities.iter().map(|_| History::new()).collect(),
            drop_log: DropLog::default(),
            waiting: Mutex::default(),
            leaked: Mutex::default(),
        });
        let mut actors: Vec<_> = (0..scenario.scripts.len())
            .map(|id| Actor::new(id, execution.clone(), channels.clone()))
            .collect();
        actors[0].play_at_once(&scenario.prelude);
        (execution, actors)
    }

    pub(super) fn options(&self, channel: usize) -> Options {
        self.options.suited_to(self.scenario.capacities[channel])
    }

    /// Whether a send on the lock-free queue can overlap a resize on another thread.
    pub(super) fn races_resizes(&self, channel: usize) -> bool {
        let mut calls = (self.scenario.scripts.iter().flatten()).chain(&self.scenario.prelude);
        !self.timing.suspend
            && !self.options(channel).has_functions()
            && calls.any(|call| matches!(call, Call::SetCapacity(_)))
    }

    /// Drains what is left, and judges the run.
    pub fn finish(&self, mut actors: Vec<Actor>) {
        actors.iter_mut().for_each(Actor::drain);
        for (channel, history) in self.histories.iter().enumerate() {
            let (capacity, options) = (self.scenario.capacities[channel], self.options(channel));
            let spec = Spec::new(capacity, options, actors.len(), &history.calls());
            history.assert_linearizable(spec);
            if let Some(seen) = self.monitors[channel].snapshot() {
                totals::assert_exact(&seen, &history.calls());
            }
        }
        // Senders still live, so values that no receiver was left to take must have gone already.
        let leaked = self.leaked.lock().unwrap().clone().unwrap_or_default();
        if self.options.due_times != DueTimes::PastAndDistant {
            self.drop_log.assert_each_dropped_once(&leaked);
        }
        drop(actors);
        assert!(
            self.monitors
                .iter()
                .all(|monitor| monitor.snapshot().is_none())
        );
        self.drop_log.assert_each_dropped_once(&leaked);
    }
}

/// Looks for lost wake-ups, for runners that can tell when every actor is asleep or done.
#[derive(Debug)]
pub struct LostWakeupDetector {
    execution: Arc<Execution>,
    channels: Vec<WeakSender<Token>>,
}

impl LostWakeupDetector {
    pub fn new(execution: &Arc<Execution>, actors: &[Actor]) -> Self {
        Self {
            execution: execution.clone(),
            channels: actors[0].weak_senders(),
        }
    }

    /// Checks that every sleeper has reason to sleep, then closes the channel of one of them.
    /// Returns false if nobody sleeps.
    pub fn release_a_sleeper(&self) -> bool {
        let waiting = self.execution.waiting.lock().unwrap().clone();
        // A forgotten future can swallow a wake-up, though not that of closing.
        let forgotten = self.execution.leaked.lock().unwrap().is_some();
        for &(actor, arm) in &waiting {
            let (Arm::Tx(index) | Arm::Rx(index)) = arm;
            let sender = self.channels[index].upgrade().filter(|tx| !tx.is_closed());
            let sender = sender.unwrap_or_else(|| panic!("{actor} sleeps on closed {arm:?}"));
            let opposed =
                |&(other, theirs): &(usize, Arm)| other != actor && theirs == Arm::Tx(index);
            let justified = match arm {
                Arm::Tx(_) => {
                    let seen = sender.monitor().snapshot().expect("a sender is left");
                    seen.capacity.is_some_and(|most| seen.len >= most)
                        || seen
                            .weight_limit
                            .is_some_and(|most| seen.weight >= Some(most))
                }
                Arm::Rx(_) => sender.is_empty() && !waiting.iter().any(opposed),
            };
            assert!(
                justified || forgotten,
                "lost wake-up of {actor} among {waiting:?}"
            );
        }
        let Some(&(_, Arm::Tx(index) | Arm::Rx(index))) = waiting.first() else {
            return false;
        };
        let sender = self.channels[index].upgrade().expect("checked above");
        self.execution.histories[index].record(|| Step::Close(sender.close()));
        true
    }
}
