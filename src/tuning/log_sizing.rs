//! How large the segments of a broadcast's log are, and how many are kept.
//!
//! A subscriber takes the log's lock once for each segment, so longer segments are faster. But a channel that
//! has carried one message holds a whole segment. Spare segments make steady traffic free of allocation, and
//! are what a drained channel does not give back, until its traffic has been light for a while.

use crate::sys;

const MAX_SLOTS: usize = if sys::MODEL { 2 } else { 64 };
/// Large messages get fewer slots, down to one.
const MAX_SEGMENT_BYTES: usize = 4 << 10;
/// Enough for a backlog that swings between none and a thousand small messages.
const MAX_SPARE_BYTES: usize = 32 << 10;
/// Segments in a row that were begun with no backlog, after which the spares go. Bursts that recur sooner than
/// these 8,192 small messages allocate nothing.
const MAX_LIGHT_SEGMENTS: u32 = 128;
/// A sender looks at most 256 slots ahead for room, which keeps the time of a send constant.
pub(crate) const MAX_ROOM_DOUBLINGS: u32 = 8;

/// The sizes for a log of one type of message.
pub(crate) struct LogSizing {
    /// The slots in a segment, a power of two.
    pub(crate) slots: usize,
    /// The most segments to keep for reuse.
    pub(crate) spares: usize,
}

impl LogSizing {
    pub(crate) const fn new(slot_bytes: usize) -> Self {
        let mut slots = MAX_SLOTS;
        while slots > 1 && slot_bytes > MAX_SEGMENT_BYTES / slots {
            slots /= 2;
        }
        let spares = MAX_SPARE_BYTES / (slots * slot_bytes);
        Self {
            slots,
            spares: if spares == 0 { 1 } else { spares },
        }
    }
}

/// For how long a log has had no backlog.
#[derive(Default)]
pub(crate) struct LightTraffic(u32);

impl LightTraffic {
    /// Notes that a segment is being added to those `in_use`. Returns whether the spares are still worth keeping.
    pub(crate) fn keeps_spares(&mut self, in_use: usize) -> bool {
        self.0 = if in_use > 1 {
            0
        } else {
            self.0.saturating_add(1)
        };
        self.0 <= MAX_LIGHT_SEGMENTS
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn segments_and_spares_keep_to_their_bytes_unless_one_slot_exceeds_them() {
        for bytes in [12, 24, 129, 4096, 4097, 1 << 20] {
            let LogSizing { slots, spares } = LogSizing::new(bytes);
            assert!(slots.is_power_of_two() && spares > 0);
            assert!(slots * bytes <= MAX_SEGMENT_BYTES.max(bytes));
            assert!(spares * slots * bytes <= MAX_SPARE_BYTES.max(bytes));
        }
        assert_eq!(LogSizing::new(24).slots, MAX_SLOTS);
    }

    #[test]
    fn spares_go_after_a_run_of_light_traffic_that_any_backlog_ends() {
        let mut traffic = LightTraffic::default();
        for _ in 0..2 {
            assert!((0..MAX_LIGHT_SEGMENTS).all(|_| traffic.keeps_spares(1)));
            assert!(!traffic.keeps_spares(0) && traffic.keeps_spares(2));
        }
    }
}
