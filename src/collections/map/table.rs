//! One array of slots, and how its contents are moved to the next. Runs no user code.
//!
//! A slot is two words, which only ever move forwards:
//!
//! ```text
//! hash:    VACANT ──▶ a hash, for good              bucket:  null ──▶ live ◀──▶ tombstone
//!             └─────▶ SEALED                                   │       │           │
//!                                                              │       ▼           │
//!                                                              │   live|FROZEN     │
//!                                                              └────▶ MOVED ◀──────┘
//! ```
//!
//! To move a slot: freeze its bucket, copy the pointer into the next table if that slot is still
//! null, and then write MOVED. Any number of threads may do this at once. A copy that comes late
//! finds the slot no longer null, even if the key has been removed since, and does nothing. A vacant
//! slot is sealed instead, which ends every probe that would have ended there.

use std::iter;

use crossbeam_utils::CachePadded;

use super::bucket::{Entry, Word};
use crate::collections::pointer::{Link, MARK};
use crate::sys::MODEL;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sys::atomic::{AtomicBool, AtomicU64, AtomicUsize};

const VACANT: u64 = 0;
const SEALED: u64 = 1;
/// On a live bucket: it is still current, but may no longer be replaced here. On null: MOVED.
pub(super) const FROZEN: usize = MARK;

/// Slots that one helper moves at a time: some microseconds' work for two shared counters.
const BLOCK: usize = if MODEL { 1 } else { 256 };
const SMALLEST: usize = if MODEL { 2 } else { 16 };

/// A hash that is neither `VACANT` nor `SEALED`, and whose high bits are well mixed.
#[derive(Clone, Copy)]
pub(super) struct Code(u64);

impl Code {
    #[inline]
    pub(super) fn new(hash: u64) -> Self {
        // Fibonacci hashing, for hashers that only vary in their low bits.
        Self(hash.wrapping_mul(0x9e37_79b9_7f4a_7c15).max(SEALED + 1))
    }
}

pub(super) struct Slot<K, V> {
    /// Sealing releases the table's `next` to the probes that acquire SEALED.
    hash: AtomicU64,
    pub(super) bucket: Link<Entry<K, V>>,
}

impl<K, V> Slot<K, V> {
    pub(super) fn code(&self) -> Option<Code> {
        Some(self.hash.load(Acquire))
            .filter(|&hash| hash > SEALED)
            .map(Code)
    }

    /// Gives a vacant slot to `code` for good, unless it is no longer vacant.
    pub(super) fn bind(&self, code: Code) -> bool {
        self.hash
            .compare_exchange(VACANT, code.0, AcqRel, Acquire)
            .is_ok()
    }
}

pub(super) fn moved<K, V>() -> Word<K, V> {
    Word::NULL.with(FROZEN)
}

/// Where a probe ended.
pub(super) enum Probe<'a, K, V> {
    Bound(&'a Slot<K, V>),
    /// The hash is in no table.
    Vacant(&'a Slot<K, V>),
    /// The hash is not in this table, and never will be.
    Sealed,
}

/// Owns its slots, and not the buckets that they point to.
pub(super) struct Table<K, V> {
    /// A power of two.
    slots: Box<[Slot<K, V>]>,
    /// Set before any slot is frozen or sealed. A table is retired before its successor.
    pub(super) next: Link<Table<K, V>>,
    /// No key may be added any more. Ordered by the map's count: see `OpenHashMap::close`.
    pub(super) closed: AtomicBool,
    progress: CachePadded<Progress>,
}

struct Progress {
    /// Slots bound or promised, those for the previous table's copies included.
    reserved: AtomicUsize,
    /// Blocks handed out to helpers.
    begun: AtomicUsize,
    /// Blocks moved. Each helper's increment releases its moves to the last, which acquires them.
    finished: AtomicUsize,
}

impl<K, V> Table<K, V> {
    /// A table with `copies` slots reserved, at least `wanted` in all, and a quarter or more free
    /// to reserve.
    pub(super) fn new(copies: usize, wanted: usize) -> Self {
        let len = wanted.max(copies * 2).max(SMALLEST).next_power_of_two();
        let slot = || Slot {
            hash: AtomicU64::new(VACANT),
            bucket: Link::null(),
        };
        Self {
            slots: iter::repeat_with(slot).take(len).collect(),
            next: Link::null(),
            closed: AtomicBool::new(false),
            progress: CachePadded::new(Progress {
                reserved: AtomicUsize::new(copies),
                begun: AtomicUsize::new(0),
                finished: AtomicUsize::new(0),
            }),
        }
    }

    pub(super) fn slots(&self) -> &[Slot<K, V>] {
        &self.slots
    }

    pub(super) fn next(&self) -> Option<&Self> {
        // SAFETY: it is retired after this table, so whatever keeps this one alive covers it.
        unsafe { self.next.load().ptr().as_ref() }
    }

    /// The next table, for a caller that has seen a slot of this one frozen or sealed.
    pub(super) fn onward(&self) -> &Self {
        self.next()
            .expect("a table has a successor before it is moved")
    }

    /// Asks for the right to bind one slot. A quarter are never bound, so every probe ends.
    pub(super) fn reserve(&self) -> bool {
        self.progress.reserved.fetch_add(1, Relaxed) < self.slots.len() * 3 / 4
    }

    #[inline]
    pub(super) fn probe(&self, code: Code) -> Probe<'_, K, V> {
        let mask = self.slots.len() - 1;
        // High bits keep slots in order of hash, so a move writes the next table front to back.
        let mut index = (code.0 >> (mask as u64).leading_zeros()) as usize;
        loop {
            let slot = &self.slots[index];
            match slot.hash.load(Acquire) {
                hash if hash == code.0 => return Probe::Bound(slot),
                VACANT => return Probe::Vacant(slot),
                SEALED => return Probe::Sealed,
                _ => index = (index + 1) & mask,
            }
        }
    }

    /// The current bucket for `code`, here or in a later table. Calls `left` on each table that it
    /// has to leave.
    #[inline]
    pub(super) fn lookup(&self, code: Code, left: impl Fn(&Self)) -> Word<K, V> {
        let mut table = self;
        loop {
            let word = match table.probe(code) {
                Probe::Bound(slot) => slot.bucket.load(),
                Probe::Vacant(_) => Word::NULL,
                Probe::Sealed => moved(),
            };
            if word != moved() {
                return word;
            }
            left(table);
            table = table.onward();
        }
    }

    /// Sees to it that `slot` is sealed or MOVED. The table must have a successor.
    pub(super) fn evacuate(&self, slot: &Slot<K, V>) {
        let code = match slot.hash.load(Acquire) {
            VACANT => slot
                .hash
                .compare_exchange(VACANT, SEALED, AcqRel, Acquire)
                .err(),
            hash => Some(hash),
        };
        let Some(code) = code.filter(|&hash| hash != SEALED).map(Code) else {
            return;
        };
        let mut word = slot.bucket.load();
        while word != moved() {
            let step = if word.ptr().is_null() {
                moved()
            } else if word.has(FROZEN) {
                self.onward().adopt(code, word.without(FROZEN));
                moved()
            } else {
                word.with(FROZEN)
            };
            word = slot.bucket.exchange(word, step).err().unwrap_or(step);
        }
    }

    /// Takes a copy from the previous table, into a slot that was reserved when this one was made.
    fn adopt(&self, code: Code, word: Word<K, V>) {
        loop {
            match self.probe(code) {
                Probe::Bound(slot) => {
                    let _ = slot.bucket.exchange(Word::NULL, word);
                    return;
                }
                Probe::Vacant(slot) => _ = slot.bind(code),
                Probe::Sealed => unreachable!("a table is sealed only after it has every copy"),
            }
        }
    }

    /// Moves one block, if any is left to begin. Returns whether it was the last to finish.
    pub(super) fn evacuate_block(&self) -> bool {
        let (progress, mut blocks) = (&self.progress, self.slots.chunks(BLOCK));
        let count = blocks.len();
        if progress.begun.load(Relaxed) >= count {
            return false;
        }
        let Some(block) = blocks.nth(progress.begun.fetch_add(1, Relaxed)) else {
            return false;
        };
        block.iter().for_each(|slot| self.evacuate(slot));
        progress.finished.fetch_add(1, AcqRel) + 1 == count
    }

    /// Moves every slot, without waiting for helpers that have begun a block.
    pub(super) fn evacuate_all(&self) {
        self.slots.iter().for_each(|slot| self.evacuate(slot));
    }
}
