//! How large the segments of a broadcast's log are, and how many are kept.
//!
//! A subscriber takes the log's lock once for each segment, so longer segments are faster. But a channel that
//! has carried one message holds a whole segment, so their length follows the capacity. Spare segments make
//! steady traffic free of allocation, and are what a drained channel does not give back, until its traffic has
//! been light for a while.

use crate::sys;

const MIN_SLOTS: usize = if sys::MODEL { 2 } else { 16 };
const MAX_SLOTS: usize = if sys::MODEL { 2 } else { 256 };
/// Large messages get fewer slots, down to one.
const MAX_SEGMENT_BYTES: usize = 8 << 10;
/// Enough for a backlog that swings between none and a thousand small messages.
const MAX_SPARE_BYTES: usize = 32 << 10;
/// Messages in a row that were sent with no backlog, after which the spares go. Bursts that recur sooner than
/// this allocate nothing.
const MAX_LIGHT_MESSAGES: usize = 8192;

/// A sender looks at most 256 slots ahead for room, which keeps the time of a send constant.
pub(crate) const MAX_ROOM_DOUBLINGS: u32 = 8;

/// How far ahead a sender prefetches: past the cache line of holders' counts that it is writing, which has 16.
pub(crate) const PREFETCH_SLOTS: usize = 24;

/// The sizes for one log.
pub(crate) struct LogSizing {
    /// The slots in a segment, a power of two.
    pub(crate) slots: usize,
    /// The most segments to keep for reuse.
    pub(crate) spares: usize,
    /// For how many messages the log has had no backlog.
    light_messages: usize,
}

impl LogSizing {
    pub(crate) fn new(capacity: usize, slot_bytes: usize) -> Self {
        let wanted = capacity.clamp(MIN_SLOTS, MAX_SLOTS);
        let slots = 1 << (MAX_SEGMENT_BYTES / slot_bytes).clamp(1, wanted).ilog2();
        Self {
            slots,
            spares: (MAX_SPARE_BYTES / (slots * slot_bytes)).max(1),
            light_messages: 0,
        }
    }

    /// Notes that a segment is being added to those `in_use`. Returns whether the spares are still worth keeping.
    pub(crate) fn keeps_spares(&mut self, in_use: usize) -> bool {
        self.light_messages = match in_use {
            0 | 1 => self.light_messages.saturating_add(self.slots),
            _ => 0,
        };
        self.light_messages <= MAX_LIGHT_MESSAGES
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn segments_and_spares_keep_to_their_bytes_unless_one_slot_exceeds_them() {
        for bytes in [12, 24, 129, 8192, 8193, 1 << 20] {
            let LogSizing { slots, spares, .. } = LogSizing::new(usize::MAX, bytes);
            assert!(slots.is_power_of_two() && spares > 0);
            assert!(slots * bytes <= MAX_SEGMENT_BYTES.max(bytes));
            assert!(spares * slots * bytes <= MAX_SPARE_BYTES.max(bytes));
        }
    }

    #[test]
    fn the_length_of_a_segment_follows_the_capacity_within_limits() {
        let slots = [1, 100, 256, usize::MAX].map(|capacity| LogSizing::new(capacity, 20).slots);
        assert_eq!(slots, [16, 64, 256, 256]);
    }

    #[test]
    fn spares_go_after_a_run_of_light_traffic_that_any_backlog_ends() {
        let mut sizing = LogSizing::new(64, 20);
        for _ in 0..2 {
            assert!((0..MAX_LIGHT_MESSAGES / 64).all(|_| sizing.keeps_spares(1)));
            assert!(!sizing.keeps_spares(0) && sizing.keeps_spares(2));
        }
    }
}
