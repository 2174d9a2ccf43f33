//! Whether a spinning thread pauses or yields its core.
//!
//! It pauses at first, which is quickest if its peer runs on another core, and then yields, which lets a
//! peer on the same core run. But beside a CPU hog, a yield gives away a whole time slice. So a thread that
//! has lost a slice to a stranger stops yielding for a while.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::backoff::{PAUSE, pause};
use crate::sys::thread;

/// Pauses before a thread starts to yield: enough for a running peer on a distant core to answer.
const PAUSES_BEFORE_YIELDING: u16 = 32;
/// After this many yields that ran another thread, the peer is likely waiting for this very core, so
/// pausing first is waste. Fewer would mistake a bystander for the peer, and yield for every message.
const SWITCHES_WITH_PAUSES: u8 = 4;
/// Two threads that yield to each other stay on one core even if another is idle, because the scheduler
/// looks for an idle core only when it wakes a thread. So after this many such yields, a thread sleeps.
const SWITCHES_BEFORE_SLEEP: u8 = 16;
/// The longest spin of a thread that may not yield. Cores that are busy wake a thread quickly.
const MAX_SPIN_WITHOUT_YIELDING: u16 = 256;
/// A yield that takes longer than this has run another thread, and is charged no more than this.
const IDLE_YIELD: Duration = Duration::from_micros(2);
/// A yield that takes longer than this has given away a time slice.
const SLOW_YIELD: Duration = Duration::from_micros(500);
/// After losing a slice to a stranger, a thread does not yield for this many times as long, up to a
/// limit. So beside CPU hogs it loses a few percent of its time, and a short disturbance is soon forgotten.
const BAN_FACTOR: u32 = 32;
const MAX_BAN: Duration = Duration::from_millis(250);

std::thread_local! {
    // Neither has a destructor, so both are always there.
    /// Until when this thread does not yield.
    static BANNED_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
    /// Yields in a row that ran another thread, with no wait between them that pauses alone covered.
    static SWITCHES: Cell<u8> = const { Cell::new(0) };
}

/// Whether this thread may yield.
pub(super) fn is_allowed() -> bool {
    BANNED_UNTIL
        .get()
        .is_none_or(|until| Instant::now() >= until)
}

/// Notes that a spin has succeeded after `spent` pauses.
#[inline]
pub(super) fn note_answer(spent: u16) {
    if (1..=PAUSES_BEFORE_YIELDING).contains(&spent) {
        SWITCHES.set(0);
    }
}

/// One step of a spin that has `spent` pauses so far. Returns how many to charge for it, or `None` if the
/// thread should sleep now.
#[inline]
pub(super) fn pause_or_yield(
    spent: u16,
    pauses: u16,
    deadline: Option<Instant>,
    progress: &dyn Fn() -> u64,
) -> Option<u16> {
    if spent < PAUSES_BEFORE_YIELDING && SWITCHES.get() < SWITCHES_WITH_PAUSES {
        pause(pauses.into());
        return Some(pauses);
    }
    try_yield(spent, deadline, progress)
}

fn try_yield(spent: u16, deadline: Option<Instant>, progress: &dyn Fn() -> u64) -> Option<u16> {
    let start = Instant::now();
    if deadline.is_some_and(|at| start >= at) {
        return None;
    }
    if BANNED_UNTIL.get().is_some_and(|until| start < until) {
        pause(PAUSES_BEFORE_YIELDING as u32 / 8);
        // Charging all that is left ends the spin as a failure.
        return Some(match spent < MAX_SPIN_WITHOUT_YIELDING {
            true => PAUSES_BEFORE_YIELDING / 8,
            false => u16::MAX,
        });
    }
    if SWITCHES.get() >= SWITCHES_BEFORE_SLEEP {
        SWITCHES.set(0);
        return None;
    }
    let before = progress();
    thread::yield_now();
    let took = start.elapsed();
    SWITCHES.set(if took > IDLE_YIELD {
        SWITCHES.get() + 1
    } else {
        0
    });
    if let Some(ban) = ban_after(took, || progress().wrapping_sub(before)) {
        BANNED_UNTIL.set(start.checked_add(took + ban));
    }
    Some(took.clamp(PAUSE, IDLE_YIELD).div_duration_f32(PAUSE) as u16)
}

/// For how long not to yield, after a yield that `took` so long. A slow one was well spent if it went to the
/// channel's other users, at one of their `operations` a microsecond.
fn ban_after(took: Duration, operations: impl FnOnce() -> u64) -> Option<Duration> {
    (took > SLOW_YIELD && u128::from(operations()) < took.as_micros())
        .then(|| (took * BAN_FACTOR).min(MAX_BAN))
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn only_a_time_slice_lost_to_a_stranger_bans_yielding() {
        let millis = Duration::from_millis;
        assert_eq!(ban_after(SLOW_YIELD, || 0), None);
        assert_eq!(ban_after(millis(3), || 3000), None);
        assert_eq!(ban_after(millis(3), || 10), Some(millis(96)));
        assert_eq!(ban_after(millis(900), || 10), Some(MAX_BAN));
    }

    #[test]
    fn a_thread_that_keeps_yielding_to_another_sleeps_instead() {
        SWITCHES.set(SWITCHES_BEFORE_SLEEP);
        assert_eq!(pause_or_yield(0, 1, None, &|| 0), None);
        assert_eq!(pause_or_yield(0, 1, None, &|| 0), Some(1));
    }
}
