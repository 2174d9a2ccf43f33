//! When a waiter may no longer be overtaken.
//!
//! A running caller may take a slot or a lock ahead of a sleeper that was woken for it. This *barging* is
//! what makes contention cheap, since nothing stands idle while the sleeper is being scheduled. The rule
//! that bounds it: **a waiter that loses a wake-up is starving once 8 operations have gone ahead of it.**
//!
//! A starving sender reserves the next free slot, and a starving waiter for a lock is served next. The rule
//! counts operations and not wake-ups, because one lost wake-up can stand for a whole capacity of messages.
//! A lock keeps no count of its operations, so there each lost wake-up counts as one.

use crate::sys;

/// Fewer would shorten the worst wait, and hand over more often to a waiter that has yet to be scheduled.
const MAX_OVERTAKES: u8 = if sys::MODEL { 1 } else { 8 };
/// A sink is woken in passing, along with the next sender, in case it has been abandoned. After losing
/// this many wake-ups it gets one to itself. That also ends a thundering herd of sinks.
const MAX_SHARED_WAKE_UPS: u8 = 2;

/// How one waiter has been faring.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Starvation {
    losses: u8,
    overtakes: u8,
}

impl Starvation {
    /// Counts a lost wake-up, and the operations that have gone ahead of the waiter since the last.
    pub(crate) fn lose(&mut self, overtakes: u32) {
        self.losses = self.losses.saturating_add(1);
        let overtakes = u8::try_from(overtakes).unwrap_or(u8::MAX);
        self.overtakes = self.overtakes.saturating_add(overtakes);
    }

    pub(crate) fn is_starving(self) -> bool {
        self.overtakes >= MAX_OVERTAKES
    }

    /// Whether a waiter that shares its wake-ups with the next one should get them to itself.
    pub(crate) fn needs_own_wake_up(self) -> bool {
        self.losses >= MAX_SHARED_WAKE_UPS || self.is_starving()
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    fn after(losses: usize, overtakes: u32) -> Starvation {
        let mut starvation = Starvation::default();
        (0..losses).for_each(|_| starvation.lose(overtakes));
        starvation
    }

    #[test]
    fn a_waiter_starves_after_8_overtakes_however_many_losses_they_take() {
        let cases = [(7, 1), (8, 1), (1, 7), (1, 8), (1, 1 << 20), (300, 0)];
        let starves = cases.map(|(losses, overtakes)| after(losses, overtakes).is_starving());
        assert_eq!(starves, [false, true, false, true, true, false]);
    }

    #[test]
    fn a_waiter_needs_its_own_wake_up_after_two_losses_or_once_it_starves() {
        let needs = [(1, 1), (2, 1), (1, 8)].map(|(losses, overtakes)| after(losses, overtakes));
        assert_eq!(
            needs.map(Starvation::needs_own_wake_up),
            [false, true, true]
        );
    }
}
