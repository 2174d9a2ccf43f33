//! How long a waiter spins before it sleeps.
//!
//! Sleeping and being woken costs a task a few hundred nanoseconds and a thread several microseconds. So a
//! short spin wins when the peer is about to act, and is pure waste when the peer is slow, or is waiting
//! for this very core or worker. No fixed length suits both, so each queue keeps a *credit*, which is the
//! length of its next spin. It follows additive increase and multiplicative decrease:
//!
//! - A wait that ends sooner than a sleep would have cost adds a little.
//! - A spin that succeeds later than that pays the difference.
//! - A spin that fails halves the credit.
//!
//! So only a long run of quick answers earns a long spin, and a channel that is nearly idle hardly spins.
//! Two peers that both sleep never answer quickly, so now and then a waiter *probes* with a full spin. A
//! thread does so only when it has just unparked another, whose answer it may be waiting for.

use std::cell::Cell;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::backoff::{PAUSE, pause};
use super::yielding;
use crate::sys;

/// Each try for a lock takes its cache line from a holder that would otherwise release and acquire again
/// at its uncontended speed, so the tries are this many pauses apart.
#[cfg(any(feature = "sync", all(feature = "compat", feature = "tokio")))]
pub(crate) const PAUSES_PER_LOCK_TRY: u16 = 12;

/// The same for a channel that keeps its messages under a lock. The whole store moves to the other core with the
/// lock, so each side should get a run of messages for that.
pub(crate) const PAUSES_PER_LOCKED_STORE_TRY: u16 = 64;

/// All lengths are in pauses.
struct SpinParams {
    /// What a sleep costs, and so the longest wait that is worth spinning through.
    sleep_cost: u16,
    /// What a shorter wait adds to the credit.
    increase: u16,
    max_spin: u16,
    /// More rides out more failures in a row, and wastes more when traffic stops.
    max_credit: u16,
    /// Probes come in runs of this many waits, at every power of two from `first_probe` waits on.
    probe_run: u16,
    first_probe: u16,
    /// The gap between two runs stops growing at this many waits, a power of two.
    max_probe_gap: u16,
}

/// Up to a microsecond. A task that is woken runs on its waker's worker, so a longer spin would mostly be
/// waiting for a peer that is stuck behind it.
const TASKS: SpinParams = SpinParams {
    sleep_cost: 12,
    increase: 16,
    max_spin: 32,
    max_credit: 512,
    probe_run: 1,
    first_probe: 16,
    max_probe_gap: 1024,
};
/// Up to 50 µs, which outlasts the wake-up of a peer on a halted virtual core.
const THREADS: SpinParams = SpinParams {
    sleep_cost: 200,
    increase: 16,
    max_spin: 1400,
    max_credit: 4096,
    probe_run: 4,
    first_probe: 4,
    max_probe_gap: 1024,
};

std::thread_local! {
    /// Whether this thread has unparked another since it last began to wait. It has no destructor.
    static HAS_UNPARKED: Cell<bool> = const { Cell::new(false) };
}

/// Notes that this thread has woken a parked one.
pub(crate) fn note_unpark() {
    HAS_UNPARKED.set(true);
}

/// The record of whether spinning has been paying on one queue.
#[derive(Debug)]
pub(crate) struct AdaptiveSpin {
    tasks: SpinCredit,
    threads: SpinCredit,
}

impl AdaptiveSpin {
    pub(crate) const fn new() -> Self {
        Self {
            tasks: SpinCredit::new(0),
            threads: SpinCredit::new(THREADS.sleep_cost),
        }
    }
}

#[derive(Debug)]
struct SpinCredit {
    pauses: AtomicU16,
    /// Waits that could have probed, since the credit was last full.
    waits: AtomicU16,
}

impl SpinCredit {
    const fn new(pauses: u16) -> Self {
        Self {
            pauses: AtomicU16::new(pauses),
            waits: AtomicU16::new(0),
        }
    }

    /// How long the next wait may spin.
    #[inline]
    fn allowance(&self, params: &SpinParams, may_probe: bool) -> u16 {
        let credit = self.pauses.load(Relaxed);
        if credit >= params.max_spin || may_probe && self.is_probe_due(params) {
            params.max_spin
        } else {
            credit
        }
    }

    #[inline]
    fn is_probe_due(&self, params: &SpinParams) -> bool {
        let waits = self.waits.load(Relaxed) + 1;
        self.waits.store(waits, Relaxed);
        waits % params.first_probe < params.probe_run && self.is_in_probe_run(params, waits)
    }

    #[cold]
    fn is_in_probe_run(&self, params: &SpinParams, mut waits: u16) -> bool {
        if waits >= 2 * params.max_probe_gap {
            waits = params.max_probe_gap;
            self.waits.store(waits, Relaxed);
        }
        waits >= params.first_probe && (waits / params.probe_run).is_power_of_two()
    }

    /// Books a wait of `pauses` that spinning covered, or would have.
    #[inline]
    fn succeed(&self, params: &SpinParams, pauses: u16) {
        let old = self.pauses.load(Relaxed);
        let new = match pauses.checked_sub(params.sleep_cost) {
            None => (old + params.increase).min(params.max_credit),
            Some(excess) => old.saturating_sub(excess),
        };
        // A full credit is only read, so it stays in every core's cache.
        if new != old {
            self.pauses.store(new, Relaxed);
            if new == params.max_credit {
                self.waits.store(0, Relaxed);
            }
        }
    }

    fn fail(&self) {
        self.pauses.store(self.pauses.load(Relaxed) / 2, Relaxed);
    }
}

/// What a thread's spin needs to know about the blocking call that it is part of.
pub(crate) struct ThreadRecord {
    deadline: Option<Instant>,
    /// The last sleep ended so soon that spinning would have paid.
    slept_briefly: Cell<bool>,
}

impl ThreadRecord {
    #[inline]
    pub(crate) fn new(deadline: Option<Instant>) -> Self {
        Self {
            deadline,
            slept_briefly: Cell::new(false),
        }
    }

    /// Notes that the thread was woken `time` after it had parked.
    pub(crate) fn slept(&self, time: Duration) {
        // A thread that may not yield can get a quick answer just because it has left the core to its peer.
        let is_brief = time < PAUSE * THREADS.sleep_cost.into() && yielding::is_allowed();
        self.slept_briefly.set(is_brief);
    }
}

/// The spin of one wait.
pub(crate) struct Spin<'a> {
    /// `None` for a task.
    thread: Option<&'a ThreadRecord>,
    /// `None` until the wait first asks to spin, and zero once the spin is over.
    allowance: Option<u16>,
    spent: u16,
}

impl<'a> Spin<'a> {
    #[inline]
    pub(crate) fn task() -> Self {
        Self {
            thread: None,
            allowance: None,
            spent: 0,
        }
    }

    #[inline]
    pub(crate) fn none() -> Self {
        Self {
            allowance: Some(0),
            ..Self::task()
        }
    }

    #[inline]
    pub(crate) fn thread(record: &'a ThreadRecord) -> Self {
        Self {
            thread: Some(record),
            ..Self::task()
        }
    }

    /// Whether to go on spinning. A spin that has run out is booked as a failure.
    #[inline]
    pub(crate) fn has_time(&mut self, record: Option<&AdaptiveSpin>) -> bool {
        let Some(record) = record.filter(|_| !sys::MODEL) else {
            return false;
        };
        let is_thread = self.thread.is_some();
        let allowance = *self.allowance.get_or_insert_with(|| match is_thread {
            true => record
                .threads
                .allowance(&THREADS, HAS_UNPARKED.replace(false)),
            false => record.tasks.allowance(&TASKS, true),
        });
        if self.spent >= allowance {
            if allowance != 0 {
                let credit = if is_thread {
                    &record.threads
                } else {
                    &record.tasks
                };
                credit.fail();
            }
            (self.allowance, self.spent) = (Some(0), 0);
        }
        self.allowance != Some(0)
    }

    /// Lets about `pauses` pass. `progress` is the count of operations on what is being waited for.
    #[inline]
    pub(crate) fn pause(&mut self, pauses: u16, progress: impl Fn() -> u64) {
        let Some(thread) = self.thread else {
            pause(pauses.into());
            return self.charge(pauses);
        };
        match yielding::pause_or_yield(self.spent, pauses, thread.deadline, &progress) {
            Some(pauses) => self.charge(pauses),
            None => (self.allowance, self.spent) = (Some(0), 0),
        }
    }

    /// Counts time that the wait has spent on something else than pausing, such as trying many arms.
    #[inline]
    pub(crate) fn charge(&mut self, pauses: u16) {
        self.spent = self.spent.saturating_add(pauses);
    }

    /// Whether [`succeeded`](Self::succeeded) has anything to book.
    #[inline]
    pub(crate) fn has_begun(&self) -> bool {
        self.spent > 0 || self.thread.is_some_and(|thread| thread.slept_briefly.get())
    }

    /// Books the end of the wait.
    #[inline]
    pub(crate) fn succeeded(&self, record: Option<&AdaptiveSpin>) {
        match (record, self.thread) {
            (Some(record), None) if self.spent > 0 => record.tasks.succeed(&TASKS, self.spent),
            (Some(record), Some(thread)) if thread.slept_briefly.take() || self.spent > 0 => {
                yielding::note_answer(self.spent);
                record.threads.succeed(&THREADS, self.spent);
            }
            _ => {}
        }
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn quick_answers_add_to_the_credit_and_a_failure_halves_it() {
        let credit = SpinCredit::new(0);
        (0..10).for_each(|_| credit.succeed(&THREADS, 1));
        assert_eq!(credit.allowance(&THREADS, false), 10 * THREADS.increase);
        credit.fail();
        assert_eq!(credit.allowance(&THREADS, false), 5 * THREADS.increase);
        credit.succeed(&THREADS, THREADS.sleep_cost + THREADS.increase);
        assert_eq!(credit.allowance(&THREADS, false), 4 * THREADS.increase);
        (0..1000).for_each(|_| credit.succeed(&THREADS, 1));
        assert_eq!(credit.allowance(&THREADS, false), THREADS.max_spin);
    }

    #[test]
    fn probes_grow_rarer_up_to_a_limit() {
        let credit = SpinCredit::new(0);
        let probes = (1..=4096).filter(|_| credit.allowance(&TASKS, true) > 0);
        assert_eq!(
            Vec::from_iter(probes),
            [16, 32, 64, 128, 256, 512, 1024, 2048, 3072, 4096]
        );
    }

    #[test]
    fn a_thread_probes_only_after_unparking_another() {
        let (record, thread) = (AdaptiveSpin::new(), ThreadRecord::new(None));
        record.threads.pauses.store(0, Relaxed);
        let spins = || Spin::thread(&thread).has_time(Some(&record));
        assert!(!(0..100).any(|_| spins()));
        assert!((0..100).any(|_| {
            note_unpark();
            spins()
        }));
    }
}
