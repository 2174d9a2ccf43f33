//! Records what threads did to a shared object, and searches for an order that explains it.
//!
//! A history is linearizable (Herlihy and Wing) if each call can be given one instant between its
//! start and its return such that, taken in that order, the calls are legal for a sequential
//! [`Model`]. The search is Wing and Gong's, with Lowe's memory of the states already tried.
//!
//! Two extensions let a model state its allowances. A call may be a run of several steps, which
//! take effect in order while other calls' steps fall between them. And a step may have several
//! outcomes, or be optional. stateright's checker has neither; porcupine-rs can be made to imitate
//! both, but would add criterion, regex and serde to every instrumented build.

// Each test binary uses a different part.
#![allow(dead_code)]

use std::fmt::{self, Debug, Display};
use std::hash::Hash;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard};

use rustc_hash::FxHashSet;

/// The state of a sequential specification.
pub trait Model: Clone + Eq + Hash + Debug {
    /// An operation together with the result that it was seen to give.
    type Step: Debug;

    /// Every state that `step` can lead to: none if it cannot give that result here.
    ///
    /// A deterministic model returns an `Option`.
    fn apply(&self, step: &Self::Step) -> impl IntoIterator<Item = Self>;

    /// Whether `step` is only an allowance, which its call may use any number of times before its
    /// next step, or not at all. A call does not end with one.
    fn is_optional(_step: &Self::Step) -> bool {
        false
    }
}

/// One call: its steps happened, in order, after `start` and before `end`.
#[derive(Debug, Clone)]
pub struct Call<S> {
    pub start: u64,
    pub end: u64,
    pub steps: Vec<S>,
}

/// A log that threads share by reference.
///
/// It is built on std's own atomics, so that recording is never a scheduling point of a model
/// checker.
#[derive(Debug)]
pub struct History<S> {
    clock: AtomicU64,
    calls: Mutex<Vec<Call<S>>>,
}

impl<S> Default for History<S> {
    fn default() -> Self {
        Self {
            clock: AtomicU64::new(0),
            calls: Mutex::new(Vec::new()),
        }
    }
}

impl<S> History<S> {
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs `call`, which makes one call on the object and says what came of it.
    pub fn record(&self, call: impl FnOnce() -> S) {
        self.record_steps(|| vec![call()]);
    }

    /// Like [`record`](Self::record), for a call that counts as a run of steps, or as none.
    pub fn record_steps(&self, call: impl FnOnce() -> Vec<S>) {
        let start = self.tick();
        let steps = call();
        let end = self.tick();
        self.push(Call { start, end, steps });
    }

    /// A reading of the clock, later than all before it. For a call that no closure can enclose.
    pub fn tick(&self) -> u64 {
        self.clock.fetch_add(1, SeqCst)
    }

    pub fn push(&self, call: Call<S>) {
        self.calls().push(call);
    }

    pub fn calls(&self) -> MutexGuard<'_, Vec<Call<S>>> {
        self.calls.lock().unwrap()
    }

    /// Panics, with the calls and the best attempt at ordering them, unless they are linearizable.
    #[track_caller]
    pub fn assert_linearizable<M: Model<Step = S>>(&self, initial: M) {
        let verdict = check(initial, &self.calls());
        if let Err(violation) = verdict {
            panic!("{violation}");
        }
    }
}

/// The report on a history that no order explains.
#[derive(Debug)]
pub struct Violation(String);

impl Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Searches for a legal order of `calls`, starting from `initial`.
pub fn check<M: Model>(initial: M, calls: &[Call<M::Step>]) -> Result<(), Violation> {
    let mut calls: Vec<_> = calls.iter().collect();
    calls.sort_by_key(|call| call.start);

    // A point of the search: how many steps of each call have been placed, and the state they left.
    let origin = (vec![0_usize; calls.len()], initial);
    let mut furthest = origin.clone();
    let mut seen = FxHashSet::from_iter([origin.clone()]);
    let mut pending = vec![origin];

    while let Some((placed, state)) = pending.pop() {
        let unfinished = || (0..calls.len()).filter(|&i| placed[i] < calls[i].steps.len());
        let Some(first_end) = unfinished().map(|i| calls[i].end).min() else {
            return Ok(());
        };
        // A call that started after an unfinished one had returned cannot go before it.
        let mut eligible: Vec<_> = unfinished()
            .take_while(|&i| calls[i].start < first_end)
            .collect();
        // What is pushed last is tried first: the call that returned first, with no allowance.
        eligible.sort_by_key(|&i| std::cmp::Reverse(calls[i].end));
        for i in eligible {
            for (index, step) in calls[i].steps.iter().enumerate().skip(placed[i]) {
                for next in state.apply(step) {
                    let mut point = (placed.clone(), next);
                    point.0[i] = index + usize::from(!M::is_optional(step));
                    if seen.insert(point.clone()) {
                        pending.push(point);
                    }
                }
                if !M::is_optional(step) {
                    break;
                }
            }
        }
        if placed.iter().sum::<usize>() > furthest.0.iter().sum() {
            furthest = (placed, state);
        }
    }

    let (placed, state) = furthest;
    let mut report = format!("not linearizable; the longest legal order ends in {state:?}\n");
    for (call, placed) in calls.iter().zip(placed) {
        let (done, stuck) = call.steps.split_at(placed);
        report += &format!("{:>4}..{:<4} {done:?}", call.start, call.end);
        if !stuck.is_empty() {
            report += &format!(" NOT PLACED {stuck:?}");
        }
        report.push('\n');
    }
    Err(Violation(report))
}
