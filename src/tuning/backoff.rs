//! Short pauses that keep cores off each other's cache lines.
//!
//! crossbeam-utils' `Backoff` counts processor instructions, never sleeps, and cannot run under loom.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sys::{self, thread};

/// The unit of every spin and back-off. What they wait for is cache misses, which take much the same time
/// everywhere. The processor's pause instruction does not: it lasts from a few nanoseconds to fifty.
pub(super) const PAUSE: Duration = Duration::from_nanos(36);

/// The pause after a lost race, some two microseconds. It gives the winner a run on a cache line that it has
/// to itself: two threads that keep trading one line are several times slower together than either is alone.
const AFTER_RACE: u32 = 64;
/// A public queue has no tasks to delay, so its loser may pause for longer: some nine microseconds. That is waste
/// after a chance collision, so it first pauses briefly, as a probe of how busy the winner is.
const AFTER_RACE_IN_QUEUE: u32 = 256;
const PROBE: u32 = 8;
/// A winner that claims this many positions during the probe is busy: it would soon collide with the loser again.
const BUSY_CLAIMS: u64 = 2;
/// How long to give a running thread to finish a step of a few instructions: a cache miss or two.
const BRIEF_SPIN: u32 = 32;
/// Doublings of the pause, and then yields, before a waiter takes the other thread to be descheduled, and
/// sleeps for [`LOCK_SLEEP`] at a time.
const LOCK_DOUBLINGS: u32 = 7;
const LOCK_YIELDS: u32 = 8;
const LOCK_SLEEP: Duration = Duration::from_micros(50);

/// Lets `count` pauses pass, each of about [`PAUSE`]. A model has no caches to spare.
#[inline]
pub(crate) fn pause(count: u32) {
    if !sys::MODEL {
        for _ in 0..instructions_per_pause() {
            (0..count).for_each(|_| sys::spin_loop());
        }
    }
}

#[inline]
fn instructions_per_pause() -> u8 {
    // Only a hint, hence std's and relaxed. Zero until the first pause in the process.
    static MEASURED: AtomicU8 = AtomicU8::new(0);
    if MEASURED.load(Relaxed) == 0 {
        MEASURED.store(measure_pause(), Relaxed);
    }
    MEASURED.load(Relaxed)
}

/// Takes a few microseconds. The quickest of several runs is one that nothing interrupted.
#[cold]
fn measure_pause() -> u8 {
    const INSTRUCTIONS: u32 = 64;
    // Neither has a clock to measure it by.
    if cfg!(any(miri, target_family = "wasm")) {
        return 1;
    }
    let run = |_| {
        let start = Instant::now();
        (0..INSTRUCTIONS).for_each(|_| sys::spin_loop());
        start.elapsed()
    };
    instructions_for((0..3).map(run).min().unwrap_or_default() / INSTRUCTIONS)
}

/// How many instructions of this length come nearest to a pause. The limit is for a clock too coarse to
/// have seen them.
fn instructions_for(each: Duration) -> u8 {
    PAUSE.div_duration_f32(each).round().clamp(1.0, 16.0) as u8
}

/// Pauses until `is_done`, for about a microsecond at most. Returns whether it was.
pub(crate) fn spin_briefly(mut is_done: impl FnMut() -> bool) -> bool {
    let pauses = if sys::MODEL { 0 } else { BRIEF_SPIN };
    is_done()
        || (0..pauses).any(|_| {
            pause(1);
            is_done()
        })
}

fn pauses_after_probe(claims: u64) -> u32 {
    u32::from(claims >= BUSY_CLAIMS) * (AFTER_RACE_IN_QUEUE - PROBE)
}

/// Back-off within one call.
#[derive(Debug, Default)]
pub(crate) struct Backoff {
    step: u32,
}

impl Backoff {
    /// Pauses after a lost CAS, or a fetch-and-add that met another. It never yields, so lock-free calls
    /// may use it.
    #[cold]
    pub(crate) fn after_race() {
        pause(AFTER_RACE);
    }

    /// The same for `UnrolledQueue` and `FaaQueue`. `position` reads the end of the queue that was raced for.
    #[cold]
    pub(crate) fn after_race_in_queue(position: impl Fn() -> u64) {
        let before = position();
        pause(PROBE);
        pause(pauses_after_probe(position().saturating_sub(before)));
    }

    /// Repeats `attempt` until it no longer loses a race.
    #[inline]
    pub(crate) fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
        loop {
            match attempt() {
                Some(result) => return result,
                None => Self::after_race(),
            }
        }
    }

    /// A back-off that begins with its longest pause, for a lock whose holder gains more from a run of
    /// critical sections than the waiter does from getting in at once.
    pub(crate) fn long() -> Self {
        Self {
            step: if sys::MODEL { 0 } else { LOCK_DOUBLINGS - 1 },
        }
    }

    /// A back-off that begins with a pause of about one critical section on data that is in another core's cache.
    pub(crate) fn medium() -> Self {
        Self {
            step: if sys::MODEL { 0 } else { LOCK_DOUBLINGS / 2 },
        }
    }

    /// Waits for another thread to finish a short step, such as a critical section: pauses, then yields,
    /// then sleeps, so that a thread of lower priority gets to run.
    pub(crate) fn wait_for_thread(&mut self) {
        if self.step < LOCK_DOUBLINGS && !sys::MODEL {
            pause(1 << self.step);
        } else if self.step < LOCK_DOUBLINGS + LOCK_YIELDS {
            sys::yield_to_holder();
        } else {
            return thread::sleep(LOCK_SLEEP);
        }
        self.step += 1;
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_made_of_as_many_instructions_as_fit() {
        let counts =
            [0, 1, 13, 20, 42, 5000].map(|nanos| instructions_for(Duration::from_nanos(nanos)));
        assert_eq!(counts, [16, 16, 3, 2, 1, 1]);
    }

    #[test]
    fn the_loser_of_a_race_pauses_for_long_only_beside_a_busy_winner() {
        assert_eq!([0, 1, 2, 1000].map(pauses_after_probe), [0, 0, 248, 248]);
    }

    #[test]
    fn a_brief_spin_ends_at_success_or_after_a_fixed_number_of_tries() {
        let mut tries = 0;
        let mut succeeds_on = |nth| {
            tries = 0;
            let is_done = spin_briefly(|| {
                tries += 1;
                tries == nth
            });
            (is_done, tries)
        };
        assert_eq!(succeeds_on(3), (true, 3));
        assert_eq!(succeeds_on(u32::MAX), (false, BRIEF_SPIN + 1));
    }
}
