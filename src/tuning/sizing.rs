//! How large segments are, and how many are kept for reuse.
//!
//! A change of segment costs about as much as five messages, so large segments are fast. But most channels
//! are nearly idle, and a service may have a hundred thousand of them. So **the size follows the backlog,
//! and not the traffic**: a segment has room for eight times the backlog last seen. Segments grow at once,
//! and shrink only after a long run of light traffic, so that bursts that recur allocate nothing.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32};

use crate::error::ResizeError;
use crate::sys;

/// The most positions that a batch claims in one step. Other callers may have to walk through a claim's
/// segments, or break its cells if its owner has stalled, so this bounds their work.
pub(crate) const MAX_CLAIM: usize = if sys::MODEL { 16 } else { 1024 };

/// The messages in a sorted run of a channel with priorities or due times. Longer runs make a deep queue faster,
/// because there are fewer to merge, but each is sorted under the channel's lock.
pub(crate) const RUN_LEN: usize = 1024;

/// The first segment fits in this, so that a new channel is small and quick to make.
const FIRST_BYTES: usize = 128;
/// A segment under light traffic, of at least `MIN_CELLS`. A channel and two of them fit in 2 KiB.
const LIGHT_BYTES: usize = 576;
const MIN_CELLS: usize = 4;
/// The largest segment, within `MAX_CELLS`. After a burst of a million messages, four of them and the
/// headers come to under 1% of its peak.
const MAX_BYTES: usize = 32 << 10;
const MAX_CELLS: std::ops::RangeInclusive<usize> = 8..=2048;
const SPARE_SEGMENTS: usize = 3;
/// A segment has room for this many times the backlog, or a bounded queue's capacity.
const BACKLOG_FACTOR: usize = 8;
/// Segments shrink after this many messages in a row that a much smaller one would have served.
const LIGHT_MESSAGES: u32 = if sys::MODEL { 2 } else { 16_384 };
/// Spare cells that may be kept for bursts of large messages, once those have shown that they recur.
const MAX_EXTRA_CELLS: u16 = 6144;
/// A bounded queue keeps spare cells for its whole capacity, if that is within either of these.
const KEEP_ALL_BYTES: usize = 512 << 10;
const KEEP_ALL_CELLS: usize = 64;
/// Segments that a preallocated queue has beyond its needs, for stalled threads to hold.
const STALLED_SEGMENTS: usize = if sys::MODEL { 0 } else { 6 };
/// The most that is preallocated, so that a capacity meant as "no limit" is refused at once.
const MAX_PREALLOCATED_BYTES: u64 = if usize::BITS < 64 { 1 << 30 } else { 1 << 32 };

/// The capacity to shrink a vector or deque of `E` to, if any. Halving it when it is a quarter full keeps the cost of
/// copying constant for each element.
#[inline]
pub(crate) fn shrunk_capacity<E>(len: usize, capacity: usize) -> Option<usize> {
    let kept = (LIGHT_BYTES / size_of::<E>()).max(MIN_CELLS);
    (len < capacity / 4 && capacity / 2 >= kept).then_some(capacity / 2)
}

/// The number of cells in a segment: none, or a power of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Size(u8);

impl Size {
    pub(crate) const BITS: u32 = 5;
    pub(crate) const NONE: Self = Self(0);
    /// A header counts swept cells in 16 bits.
    const LIMIT: usize = 1 << 15;

    #[inline]
    fn at_least(cells: usize) -> Self {
        Self::at_most(cells.clamp(1, Self::LIMIT).next_power_of_two())
    }

    #[inline]
    fn at_most(cells: usize) -> Self {
        Self((usize::BITS - cells.min(Self::LIMIT).leading_zeros()) as u8)
    }

    #[inline]
    pub(crate) fn from_code(code: u8) -> Self {
        Self(code & ((1 << Self::BITS) - 1))
    }

    pub(crate) fn code(self) -> u8 {
        self.0
    }

    #[inline]
    pub(crate) fn cells(self) -> usize {
        (1 << self.0) >> 1
    }
}

/// One queue's limits, and what it has seen of its backlog.
pub(crate) struct Sizing {
    first: Size,
    light: Size,
    largest: AtomicU8,
    /// The size last chosen. Spare segments of any other size are freed.
    current: AtomicU8,
    spare_cells: AtomicU32,
    extra_cells: AtomicU16,
    /// The largest backlog that a consumer has seen since the last change of segment.
    backlog: AtomicU16,
    /// The low bits of the last position at which the backlog called for about the current size.
    last_busy: AtomicU32,
    /// A burst leaves its headers behind, so from then on a light segment has half the size.
    has_shrunk: AtomicBool,
    is_preallocated: bool,
}

impl Sizing {
    /// Segments that follow the backlog, for cells of `cell_bytes` and at most `capacity` messages.
    #[inline]
    pub(crate) fn adaptive(cell_bytes: usize, capacity: usize) -> Self {
        if sys::MODEL {
            // Tiny, so that a model of a few messages crosses segments, grows, shrinks and recycles.
            let (one, two) = (Size::at_least(1), Size::at_least(2));
            return Self::new(one, one, two, 2);
        }
        let cells_in = |bytes: usize| bytes / cell_bytes;
        let light = Size::at_most(cells_in(LIGHT_BYTES).max(MIN_CELLS));
        let for_type = cells_in(MAX_BYTES).clamp(*MAX_CELLS.start(), *MAX_CELLS.end());
        let largest =
            Size::at_least(for_type.min(capacity.saturating_mul(BACKLOG_FACTOR))).max(light);
        let keeps_all = capacity <= cells_in(KEEP_ALL_BYTES).max(KEEP_ALL_CELLS);
        let spare_cells = SPARE_SEGMENTS * largest.cells() + if keeps_all { capacity } else { 0 };
        Self::new(
            Size::at_most(cells_in(FIRST_BYTES)),
            light,
            largest,
            spare_cells,
        )
    }

    /// Makes [`adaptive`](Self::adaptive) sizing follow a new capacity.
    pub(crate) fn set_capacity(&self, cell_bytes: usize, capacity: usize) {
        let new = Self::adaptive(cell_bytes, capacity);
        self.largest.store(new.largest.into_inner(), Relaxed);
        self.spare_cells
            .store(new.spare_cells.into_inner(), Relaxed);
    }

    /// Segments of one size that are all kept. A quarter of the capacity makes the spare ones cost little.
    pub(crate) fn preallocated(cell_bytes: usize, capacity: usize) -> Self {
        let cells = (capacity / 4).clamp(LIGHT_BYTES / 2 / cell_bytes, MAX_BYTES / cell_bytes);
        Self {
            is_preallocated: true,
            ..Self::fixed(if sys::MODEL { 1 } else { cells })
        }
    }

    #[inline]
    pub(crate) fn is_preallocated(&self) -> bool {
        self.is_preallocated
    }

    /// How many segments a preallocated queue needs: for its capacity, for a batch that a consumer has claimed and
    /// is still reading, and for the one that the head has yet to leave.
    pub(crate) fn segments_for(
        &self,
        cell_bytes: usize,
        capacity: usize,
    ) -> Result<usize, ResizeError> {
        if (capacity as u64).saturating_mul(cell_bytes as u64) > MAX_PREALLOCATED_BYTES {
            return Err(ResizeError::TooLarge);
        }
        let batch = if sys::MODEL {
            0
        } else {
            capacity.min(MAX_CLAIM)
        };
        Ok((capacity + batch).div_ceil(self.first.cells()) + 1 + STALLED_SEGMENTS)
    }

    /// Segments of one size: `cells` rounded up to a power of two, and no more than 32,768.
    pub(crate) fn fixed(cells: usize) -> Self {
        let size = Size::at_least(cells);
        Self::new(size, size, size, 2 * size.cells())
    }

    #[inline]
    fn new(first: Size, light: Size, largest: Size, spare_cells: usize) -> Self {
        Self {
            first,
            light,
            largest: AtomicU8::new(largest.0),
            current: AtomicU8::new(first.0),
            spare_cells: AtomicU32::new(spare_cells as u32),
            extra_cells: AtomicU16::new(0),
            backlog: AtomicU16::new(0),
            last_busy: AtomicU32::new(0),
            has_shrunk: AtomicBool::new(false),
            is_preallocated: false,
        }
    }

    pub(crate) fn first(&self) -> Size {
        self.first
    }

    /// Notes that a consumer has found `messages` waiting.
    #[inline]
    pub(crate) fn note_backlog(&self, messages: u64) {
        let messages = u16::try_from(messages).unwrap_or(u16::MAX);
        if messages > self.backlog.load(Relaxed) {
            self.backlog.store(messages, Relaxed);
        }
    }

    /// Chooses the size of the segment that begins at `position`. Consumers are `far_behind` if they have yet
    /// to enter the one before it. Returns the size, and whether it differs from the last.
    pub(crate) fn next(&self, position: u64, far_behind: bool) -> (Size, bool) {
        let current = Size(self.current.load(Relaxed));
        let seen = usize::from(self.backlog.load(Relaxed));
        self.backlog.store(0, Relaxed);
        let needed = match far_behind {
            true => Size(current.0 + 2),
            false => Size::at_least(seen * BACKLOG_FACTOR).min(Size(current.0 + 2)),
        };
        let mut size = current
            .max(needed)
            .clamp(self.smallest(), Size(self.largest.load(Relaxed)));
        if size > current
            || needed > self.light && needed.cells() * BACKLOG_FACTOR > current.cells()
        {
            self.last_busy.store(position as u32, Relaxed);
        } else if current > self.light
            && (position as u32).wrapping_sub(self.last_busy.load(Relaxed)) >= LIGHT_MESSAGES
        {
            self.has_shrunk.store(true, Relaxed);
            self.extra_cells.store(0, Relaxed);
            self.last_busy.store(position as u32, Relaxed);
            size = needed.max(self.smallest());
        }
        if size != current {
            self.current.store(size.0, Relaxed);
        }
        (size, size != current)
    }

    fn smallest(&self) -> Size {
        let halves = self.has_shrunk.load(Relaxed) && self.light.cells() > MIN_CELLS;
        Size(self.light.0 - u8::from(halves))
    }

    /// Whether to keep a spare segment of `size`, beside the `spare_cells` that are kept already.
    pub(crate) fn keeps(&self, size: Size, spare_cells: usize) -> bool {
        let limit =
            self.spare_cells.load(Relaxed) as usize + usize::from(self.extra_cells.load(Relaxed));
        self.is_preallocated
            || size.0 == self.current.load(Relaxed) && spare_cells + size.cells() <= limit
    }

    /// Notes that a segment of `size` had to be allocated in place of one that was freed.
    pub(crate) fn note_reallocation(&self, size: Size) {
        let extra = usize::from(self.extra_cells.load(Relaxed)) + size.cells();
        if self.spare_cells.load(Relaxed) as usize + extra <= usize::from(MAX_EXTRA_CELLS)
            && !sys::MODEL
        {
            self.extra_cells.store(extra as u16, Relaxed);
        }
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    /// The sizes of the segments that carry `messages` from `position` on, each with this `backlog`.
    fn sizes(sizing: &Sizing, position: &mut u64, messages: u64, backlog: u64) -> Vec<usize> {
        let (mut sizes, end) = (Vec::new(), *position + messages);
        while *position < end {
            sizing.note_backlog(backlog);
            let cells = sizing.next(*position, false).0.cells();
            *position += cells as u64;
            sizes.push(cells);
        }
        sizes.dedup();
        sizes
    }

    #[test]
    fn segments_grow_with_the_backlog_and_shrink_after_long_light_traffic() {
        let (sizing, position) = (&Sizing::adaptive(16, usize::MAX), &mut 0);
        assert_eq!(sizes(sizing, position, 100_000, 1), [32]);
        assert_eq!(sizes(sizing, position, 100_000, 16), [128]);
        assert_eq!(sizes(sizing, position, 100_000, 5000), [512, 2048]);
        assert_eq!(sizes(sizing, position, 100_000, 64), [2048]);
        assert_eq!(sizes(sizing, position, 14_000, 1), [2048]);
        assert_eq!(sizes(sizing, position, 100_000, 1), [16]);
    }

    #[test]
    fn more_spare_segments_are_kept_once_freed_ones_were_needed_again() {
        let sizing = Sizing::adaptive(4096, usize::MAX);
        let size = sizing.next(0, true).0;
        assert!(sizing.keeps(size, 0) && !sizing.keeps(size, 256));
        (0..10_000).for_each(|_| sizing.note_reallocation(size));
        assert!(sizing.keeps(size, 256) && !sizing.keeps(size, MAX_EXTRA_CELLS.into()));
    }
}
