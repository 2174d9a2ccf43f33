//! The messages in order, and who subscribes to them. `&mut Log` shows that the channel's lock is held.
//!
//! ```text
//!  start          tail - capacity                          tail
//!    │                   │                                   │
//!    [ . . . . . . . . ] [ m m m m m m m m ] [ m m m m m m m . ]     segments
//!        ▲                     ▲                   ▲
//!    Skip, lagging           Wait                Skip                subscribers' positions
//! ```
//!
//! A message's *position* is the number of those before it. The log keeps no list of subscribers. Instead:
//!
//! **Each subscriber is counted in every [`Slot`] from its position, or from `tail - capacity` if that is later,
//! up to the tail.**
//!
//! So a send looks at one old slot only, the one at `tail - capacity`. If a `Wait` subscriber is counted there,
//! the channel is full. Otherwise the send evicts that message from the `Skip` subscribers, who learn of the gap
//! from their own positions. And a segment whose last message nobody has yet to read is finished altogether.
//!
//! A subscriber that uses a slot outside the lock shares ownership of its segment, which keeps that from being
//! freed or reused. An idle `Skip` subscriber owns none, so lagging costs no memory.

use std::collections::VecDeque;
use std::mem;

use super::Slow;
use super::slot::{MAX_SUBSCRIBERS, Segment, Slot};
use crate::sys::Arc;
use crate::tuning::{LogSizing, MAX_ROOM_DOUBLINGS};

pub(super) struct Log<T> {
    tail: u64,
    capacity: u64,
    /// Positions before this are known to have room. No subscriber joins behind the slowest, so that stays true.
    room_until: u64,
    /// How many free positions were found when `room_until` last moved.
    run: u64,
    /// The `Wait` subscribers, and the `Skip` ones.
    lossless: u32,
    skippers: u32,
    /// The position of the first slot of the first segment.
    start: u64,
    segments: VecDeque<Arc<Segment<T>>>,
    /// Finished segments, oldest first.
    spares: VecDeque<Arc<Segment<T>>>,
    sizing: LogSizing,
}

impl<T> Log<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            tail: 0,
            capacity: capacity as u64,
            room_until: capacity as u64,
            run: capacity as u64,
            lossless: 0,
            skippers: 0,
            start: 0,
            segments: VecDeque::new(),
            spares: VecDeque::new(),
            sizing: LogSizing::new(capacity, Segment::<T>::SLOT_BYTES),
        }
    }

    #[inline]
    pub(super) fn tail(&self) -> u64 {
        self.tail
    }

    /// The position of the oldest message that has not been evicted.
    #[inline]
    pub(super) fn head(&self) -> u64 {
        self.tail.saturating_sub(self.capacity)
    }

    #[inline]
    pub(super) fn subscribers(&self) -> usize {
        (self.lossless + self.skippers) as usize
    }

    /// Whether a message fits once `reserved` others have been sent.
    #[inline]
    pub(super) fn has_room(&mut self, reserved: u64) -> bool {
        let position = self.tail + reserved;
        position < self.room_until || self.lossless == 0 || self.find_room(position)
    }

    /// Looks for a run of free positions from `position` on, by doubling its length. Looking at a slot for every
    /// send would take its cache line from the subscriber that is reading there.
    #[inline(never)]
    fn find_room(&mut self, position: u64) -> bool {
        // A new log's `room_until` is the capacity.
        let oldest = position - self.capacity;
        let is_free = |run: &u64| {
            let last = oldest + run - 1;
            last < self.tail
                && !self
                    .slot(last)
                    .is_some_and(|slot| slot.holds_senders_back())
        };
        let runs = (0..=MAX_ROOM_DOUBLINGS).map(|doublings| 1 << doublings);
        let Some(run) = runs.take_while(is_free).last() else {
            return false;
        };
        (self.room_until, self.run) = (position + run, run);
        true
    }

    /// If the last message has used up the known room, how long a run that was.
    #[inline]
    pub(super) fn finished_run(&self) -> Option<u64> {
        (self.tail == self.room_until).then_some(self.run)
    }

    /// Appends a message, for which there is room. Returns one that nobody can read any more: the message that
    /// it evicted, or itself if there are no subscribers.
    #[inline]
    pub(super) fn push(&mut self, value: T) -> Option<T> {
        if self.subscribers() == 0 {
            return Some(value);
        }
        if self.begins_segment(self.tail) {
            self.add_segment();
        }
        let position = self.tail;
        let segment = self.segment(position);
        segment.prefetch(position);
        let slot = segment.slot(position);
        // SAFETY: the lock is held, and the tail has not passed this slot since its segment was last unshared.
        unsafe { slot.fill(value, self.lossless, self.skippers) };
        self.tail += 1;
        if self.skippers == 0 {
            return None;
        }
        let oldest = self.slot(position.checked_sub(self.capacity)?)?;
        // SAFETY: the lock is held.
        unsafe { oldest.evict() }
    }

    /// Adds a subscriber at `position`, unless there are too many.
    ///
    /// # Safety
    /// The position is the tail, or that of a subscriber of the same kind which does not move meanwhile.
    pub(super) unsafe fn subscribe(&mut self, slow: Slow, position: u64) -> bool {
        if self.lossless + self.skippers == MAX_SUBSCRIBERS {
            return false;
        }
        *self.count_of(slow) += 1;
        // SAFETY: the lock is held, and the other subscriber is counted in these slots.
        (self.unread_from(position)).for_each(|slot| unsafe { slot.add(slow) });
        true
    }

    /// Removes a subscriber. Returns the messages that nobody else can read, if they have destructors.
    ///
    /// # Safety
    /// There is a subscriber of this kind at `position`, which never uses the log again.
    pub(super) unsafe fn unsubscribe(&mut self, slow: Slow, position: u64) -> Vec<T> {
        *self.count_of(slow) -= 1;
        let unwanted = (self.unread_from(position))
            // SAFETY: the lock is held, and the subscriber is counted in these slots.
            .filter_map(|slot| unsafe { slot.remove(slow) })
            .filter(|_| mem::needs_drop::<T>())
            .collect();
        self.trim();
        unwanted
    }

    pub(super) fn segment_len(&self) -> u64 {
        self.sizing.slots as u64
    }

    #[inline]
    pub(super) fn begins_segment(&self, position: u64) -> bool {
        position as usize & (self.sizing.slots - 1) == 0
    }

    /// The segment of a message that some subscriber has yet to read.
    #[inline]
    pub(super) fn segment(&self, position: u64) -> &Arc<Segment<T>> {
        &self.segments[((position - self.start) >> self.sizing.slots.trailing_zeros()) as usize]
    }

    /// Retires the segments that every subscriber is done with.
    pub(super) fn trim(&mut self) {
        let len = self.segment_len();
        // SAFETY: the lock is held.
        let is_unread = |slot: Slot<'_, T>| unsafe { slot.is_unread() };
        while self.start + len <= self.tail && !is_unread(self.segments[0].slot(len - 1)) {
            self.start += len;
            let finished = self.segments.pop_front();
            if self.spares.len() < self.sizing.spares {
                self.spares.extend(finished);
            }
        }
        let in_use = self.segments.len().max(self.sizing.spares);
        if self.segments.capacity() > 4 * in_use {
            self.segments.shrink_to(2 * in_use);
        }
    }

    #[inline(never)]
    fn add_segment(&mut self) {
        self.trim();
        if !self.sizing.keeps_spares(self.segments.len()) {
            self.spares.truncate(1);
        }
        // A spare is still shared if a subscriber has yet to return from its last receive in it.
        let spare = (self.spares.pop_front())
            .and_then(|mut spare| Arc::get_mut(&mut spare).is_some().then_some(spare));
        (self.segments)
            .push_back(spare.unwrap_or_else(|| Arc::new(Segment::new(self.sizing.slots))));
    }

    /// The slot of a message that has been sent, unless its segment has been retired.
    #[inline]
    fn slot(&self, position: u64) -> Option<Slot<'_, T>> {
        (position >= self.start).then(|| self.segment(position).slot(position))
    }

    /// The slots in which a subscriber at `position` is counted.
    fn unread_from(&self, position: u64) -> impl Iterator<Item = Slot<'_, T>> {
        (position.max(self.head())..self.tail).map(|at| self.segment(at).slot(at))
    }

    fn count_of(&mut self, slow: Slow) -> &mut u32 {
        match slow {
            Slow::Wait => &mut self.lossless,
            Slow::Skip => &mut self.skippers,
        }
    }
}
