//! One message, and the count of those who may still read it.
//!
//! A slot's value has *holders*. Each `Wait` subscriber that has yet to read it is one, and all the `Skip`
//! subscribers together are one more. **A holder may read the value, and the last one to let go takes it out.**
//! A holder is added only by another holder, so one that finds itself alone stays alone, and need not clone.
//!
//! The `Skip` subscribers' hold lasts while any of them is *unread* or has the slot *pinned*. Both counts belong
//! to the log's lock. A sender evicts a message by zeroing the first, in one step however many have not read it.
//! A subscriber pins the slot while it clones outside the lock, so an eviction neither waits for it nor harms it.

use std::mem::MaybeUninit;
use std::ptr;

use super::Slow;
use crate::cache::prefetch_for_write;
use crate::sys::UnsafeCell;
use crate::sys::atomic::AtomicU32;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use crate::tuning::PREFETCH_SLOTS;

/// In `holders`, the hold of all `Skip` subscribers.
const SKIPPERS: u32 = 1;
/// In `holders`, the hold of one `Wait` subscriber.
const LOSSLESS: u32 = 2;

pub(super) const MAX_SUBSCRIBERS: u32 = u32::MAX / LOSSLESS;

/// The slots for a run of positions that begins at a multiple of its length. It drops no value: each subscriber
/// lets go of its slots before it leaves.
///
/// Each field of the slots has an array of its own. Every read writes to `holders`, so that moves between cores,
/// and a cache line of it serves 16 messages. The values are only read, and stay in every core's cache.
pub(super) struct Segment<T> {
    holders: Box<[AtomicU32]>,
    skippers: Box<[UnsafeCell<Skippers>]>,
    values: Box<[UnsafeCell<MaybeUninit<T>>]>,
}

// SAFETY: holders on several threads share a value, and any of them may be the one that takes it.
unsafe impl<T: Send + Sync> Sync for Segment<T> {}

impl<T> Segment<T> {
    pub(super) const SLOT_BYTES: usize = size_of::<u32>() + size_of::<Skippers>() + size_of::<T>();

    pub(super) fn new(len: usize) -> Self {
        assert!(len.is_power_of_two());
        let slots = || 0..len;
        Self {
            holders: slots().map(|_| AtomicU32::new(0)).collect(),
            skippers: slots()
                .map(|_| UnsafeCell::new(Skippers::default()))
                .collect(),
            values: slots()
                .map(|_| UnsafeCell::new(MaybeUninit::uninit()))
                .collect(),
        }
    }

    /// The index of `position` within its segment.
    #[inline]
    pub(super) fn index_of(&self, position: u64) -> usize {
        position as usize & (self.holders.len() - 1)
    }

    /// For a sender at `position`: starts to fetch the lines of a later slot, which subscribers have had in their caches.
    #[inline]
    pub(super) fn prefetch(&self, position: u64) {
        let index = self.index_of(position) + PREFETCH_SLOTS;
        if let (Some(holders), Some(value)) = (self.holders.get(index), self.values.get(index)) {
            prefetch_for_write(ptr::from_ref(holders).cast());
            prefetch_for_write(ptr::from_ref(value).cast());
        }
    }

    /// The slot for a position that lies in this segment.
    #[inline]
    pub(super) fn slot(&self, position: u64) -> Slot<'_, T> {
        let index = self.index_of(position);
        // SAFETY: the arrays have one length, a power of two, and the index is less than that.
        unsafe {
            Slot {
                holders: self.holders.get_unchecked(index),
                skippers: self.skippers.get_unchecked(index),
                value: self.values.get_unchecked(index),
            }
        }
    }
}

pub(super) struct Slot<'a, T> {
    holders: &'a AtomicU32,
    /// Belongs to the holder of the log's lock.
    skippers: &'a UnsafeCell<Skippers>,
    /// Initialized from `fill` until the last holder takes it.
    value: &'a UnsafeCell<MaybeUninit<T>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Skippers {
    unread: u32,
    pins: u32,
}

impl<T> Slot<'_, T> {
    /// Stores a message for this many subscribers of each kind, who are at least one in all.
    ///
    /// # Safety
    /// The caller holds the log's lock, and nobody else uses the slot until the tail has passed it.
    #[inline]
    pub(super) unsafe fn fill(&self, value: T, lossless: u32, skippers: u32) {
        // SAFETY: the caller's promise.
        unsafe {
            (self.value).with_mut(|slot| slot.write(MaybeUninit::new(value)));
            self.edit_skippers(|counts| counts.unread = skippers);
        }
        // Relaxed: the store of the tail publishes the slot.
        (self.holders).store(lossless * LOSSLESS + skippers.min(SKIPPERS), Relaxed);
    }

    /// Whether a `Wait` subscriber has yet to read the message.
    #[inline]
    pub(super) fn holds_senders_back(&self) -> bool {
        // SeqCst: a sender's half of the wake-up handshake, with `release_lossless`.
        self.holders.load(SeqCst) >= LOSSLESS
    }

    /// Whether any subscriber has yet to read the message.
    ///
    /// # Safety
    /// The caller holds the log's lock.
    #[inline]
    pub(super) unsafe fn is_unread(&self) -> bool {
        // SAFETY: the caller's promise.
        self.holds_senders_back() || unsafe { self.edit_skippers(|counts| counts.unread != 0) }
    }

    /// Counts one more subscriber that has yet to read the message.
    ///
    /// # Safety
    /// The caller holds the log's lock, and is such a subscriber of the same kind.
    pub(super) unsafe fn add(&self, slow: Slow) {
        match slow {
            // Relaxed: the caller's own hold keeps the value, and its release comes after this.
            Slow::Wait => _ = self.holders.fetch_add(LOSSLESS, Relaxed),
            // SAFETY: the caller's promise.
            Slow::Skip => unsafe { self.edit_skippers(|counts| counts.unread += 1) },
        }
    }

    /// # Safety
    /// The caller is a `Wait` subscriber that holds the slot, or has pinned it.
    #[inline]
    pub(super) unsafe fn clone_value(&self) -> T
    where
        T: Clone,
    {
        // SAFETY: a value that is held is initialized, and nobody writes to it.
        (self.value).with(|value| unsafe { (*value).assume_init_ref() }.clone())
    }

    /// For a `Wait` subscriber that holds the slot: whether its release is sure to be the last.
    #[inline]
    pub(super) fn has_one_lossless_holder(&self) -> bool {
        // Relaxed: `release_lossless` acquires the other holders' reads.
        self.holders.load(Relaxed) == LOSSLESS
    }

    /// Ends a `Wait` subscriber's hold. Returns the value if it was the last holder, and whether the message has
    /// just stopped holding senders back.
    ///
    /// # Safety
    /// The caller is a `Wait` subscriber that holds the slot, and keeps its segment from being reused meanwhile.
    #[inline]
    pub(super) unsafe fn release_lossless(&self) -> (Option<T>, bool) {
        // SeqCst: the notifier's half of the handshake with `holds_senders_back`. It also releases this holder's
        // read to the last holder, and acquires the others'.
        let left = self.holders.fetch_sub(LOSSLESS, SeqCst) - LOSSLESS;
        // SAFETY: that was the last hold.
        ((left == 0).then(|| unsafe { self.take() }), left < LOSSLESS)
    }

    /// For a `Skip` subscriber: takes the value if nobody else can read it, and pins the slot otherwise.
    ///
    /// # Safety
    /// The caller holds the log's lock, and is counted as unread.
    #[inline]
    pub(super) unsafe fn take_or_pin(&self) -> Option<T> {
        // Relaxed: `release_skippers` acquires the other holders' reads.
        let has_no_lossless = self.holders.load(Relaxed) == SKIPPERS;
        // SAFETY: the caller's promise.
        unsafe {
            self.release_skippers(|counts| match *counts {
                Skippers { unread: 1, pins: 0 } if has_no_lossless => counts.unread = 0,
                _ => counts.pins += 1,
            })
        }
    }

    /// Ends a pin, and the subscriber's hold too if it `has_read` the message. Returns the value if no holder is left.
    ///
    /// # Safety
    /// The caller holds the log's lock, and has pinned the slot.
    #[inline]
    pub(super) unsafe fn unpin(&self, has_read: bool) -> Option<T> {
        // SAFETY: the caller's promise.
        unsafe {
            self.release_skippers(|counts| {
                counts.pins -= 1;
                // After an eviction, nobody is counted any more.
                counts.unread = counts.unread.saturating_sub(has_read.into());
            })
        }
    }

    /// Ends the hold of a subscriber that will not read the message. Returns the value if no holder is left.
    ///
    /// # Safety
    /// The caller holds the log's lock, and has yet to read the message, which has not been evicted.
    pub(super) unsafe fn remove(&self, slow: Slow) -> Option<T> {
        // SAFETY: the caller's promise. No segment is reused while the lock is held.
        unsafe {
            match slow {
                Slow::Wait => self.release_lossless().0,
                Slow::Skip => self.release_skippers(|counts| counts.unread -= 1),
            }
        }
    }

    /// Takes the message from every `Skip` subscriber that has not pinned it. Returns it if no holder is left.
    ///
    /// # Safety
    /// The caller holds the log's lock.
    #[inline]
    pub(super) unsafe fn evict(&self) -> Option<T> {
        // SAFETY: the caller's promise.
        unsafe { self.release_skippers(|counts| counts.unread = 0) }
    }

    /// Changes the `Skip` subscribers' counts, and ends their hold if that has brought both to zero.
    ///
    /// # Safety
    /// The caller holds the log's lock.
    #[inline]
    unsafe fn release_skippers(&self, change: impl FnOnce(&mut Skippers)) -> Option<T> {
        let holds = |counts: &Skippers| *counts != Skippers::default();
        // SAFETY: the caller's promise.
        let has_let_go = unsafe {
            self.edit_skippers(|counts| {
                let held = holds(counts);
                change(counts);
                held && !holds(counts)
            })
        };
        // Acquire and AcqRel: pair with `release_lossless`, so that every read comes before the take. The last
        // holder may leave the count as it is, because `fill` sets it anew.
        let was_last = has_let_go
            && (self.holders.load(Acquire) == SKIPPERS
                || self.holders.fetch_sub(SKIPPERS, AcqRel) == SKIPPERS);
        // SAFETY: that was the last hold.
        was_last.then(|| unsafe { self.take() })
    }

    /// # Safety
    /// The caller holds the log's lock.
    #[inline]
    unsafe fn edit_skippers<R>(&self, edit: impl FnOnce(&mut Skippers) -> R) -> R {
        // SAFETY: the counts belong to the holder of the lock.
        (self.skippers).with_mut(|counts| edit(unsafe { &mut *counts }))
    }

    /// # Safety
    /// The caller has just ended the last hold.
    #[inline]
    unsafe fn take(&self) -> T {
        // SAFETY: the value is initialized, and nobody else will touch it.
        (self.value).with_mut(|value| unsafe { value.read().assume_init() })
    }
}
