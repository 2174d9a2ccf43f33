//! Hazard pointers (Michael, "Hazard Pointers: Safe Memory Reclamation for Lock-Free Objects",
//! 2004).
//!
//! Before a reader uses a node it publishes the address, and then checks that the node is still
//! linked. Before a node is freed, all published addresses are scanned.
//!
//! ```text
//! reader:   publish(node)   fence   is node still linked?
//! sweeper:  unlink(node)    fence   is node published?
//! ```
//!
//! One of the two `SeqCst` fences comes first, so at least one side sees the other's write: the
//! reader gives the node up, or the sweeper keeps it.
//!
//! # Departures from the paper
//!
//! A record of hazard pointers belongs to a call, not to a thread. That costs a compare-and-swap
//! per call, on a line that the thread usually has to itself. In return there is nothing to
//! register, nothing to hand over when a thread exits, and a call nested in a comparison simply
//! takes another record. Each list has its own `RetireList`, so retired nodes go with the list.
//!
//! The two schemes differ only in what a call does when every record is taken. Neither waits.

use std::cell::Cell;
use std::{array, iter, ptr};

use crossbeam_utils::CachePadded;
use smallvec::SmallVec;

use super::Reclaim;
use super::retire_list::RetireList;
use super::scheme::{Protect, SLOTS, Scheme};
use crate::collections::epoch::Garbage;
use crate::collections::opaque_debug;
use crate::collections::pointer::{Fresh, Link};
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{AtomicBool, AtomicPtr, AtomicUsize, fence};
use crate::sys::{self, MODEL};

/// Retirements per scan: enough to spread its cost, and few enough to keep little garbage.
const SCAN_EVERY: usize = if MODEL { 1 } else { 64 };
const FIXED_RECORDS: usize = if MODEL { 1 } else { 32 };
const GROWTH: usize = if MODEL { 1 } else { 4 };

/// Hazard pointers, from a fixed table with room for 32 calls at once (4 KiB on x86-64).
///
/// A stalled reader holds back four nodes at most. A 33rd simultaneous call neither fails nor
/// waits: it protects everything instead, so that nothing is freed until it returns. With more than 32
/// busy threads there may always be such a call, and garbage then grows without bound: use
/// [`DynamicHazard`] for those.
pub struct Hazard(Domain);

/// Hazard pointers, from a table that grows to the most calls that ever ran at once.
///
/// A stalled reader holds back four nodes at most, however many threads there are.
pub struct DynamicHazard(Domain);

opaque_debug!(Hazard);
opaque_debug!(DynamicHazard);

impl Default for Hazard {
    fn default() -> Self {
        Self(Domain::new(FIXED_RECORDS))
    }
}

impl Default for DynamicHazard {
    fn default() -> Self {
        Self(Domain::new(GROWTH))
    }
}

impl Reclaim for Hazard {}
impl Reclaim for DynamicHazard {}

impl Scheme for Hazard {
    type Guard<'a> = Guard<'a>;

    fn enter(&self) -> Guard<'_> {
        let record = self.0.claim();
        if record.is_none() {
            // Ordered before this call's reads as a hazard pointer is: by the fence in `protect`.
            self.0.unlisted.fetch_add(1, Relaxed);
        }
        Guard::new(&self.0, record)
    }
}

impl Scheme for DynamicHazard {
    type Guard<'a> = Guard<'a>;

    fn enter(&self) -> Guard<'_> {
        loop {
            match self.0.claim() {
                None => self.0.grow(),
                record => return Guard::new(&self.0, record),
            }
        }
    }
}

struct Record {
    /// The hazards count only while this is set, so nobody clears them. The `Release` that gives
    /// the record up pairs with the `Acquire` of its next owner, and of a scan that skips it.
    taken: AtomicBool,
    /// Each store is a `Release`, paired with the scan's `Acquire`: the owner has finished with
    /// the node that it overwrites.
    hazards: [AtomicPtr<()>; SLOTS],
}

/// A part of the table. Blocks are only appended, and live as long as their domain.
struct Block {
    records: Box<[CachePadded<Record>]>,
    next: Link<Block>,
}

impl Block {
    fn new(len: usize) -> Self {
        let record = |_| Record {
            taken: AtomicBool::new(false),
            hazards: array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
        };
        Self {
            records: (0..len).map(record).map(CachePadded::new).collect(),
            next: Link::null(),
        }
    }
}

struct Domain {
    table: Block,
    /// Calls that are running without a record. The `Release` that counts one out pairs with the
    /// scan's `Acquire`.
    unlisted: AtomicUsize,
    retired: CachePadded<RetireList<()>>,
}

sys::thread_local! {
    /// The index of the record that this thread had last, in whichever table. Threads that collide
    /// part, and then stay apart.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no const form")]
    static FAVOURITE: Cell<usize> = Cell::new(0);
}

impl Domain {
    fn new(records: usize) -> Self {
        Self {
            table: Block::new(records),
            unlisted: AtomicUsize::new(0),
            retired: CachePadded::default(),
        }
    }

    fn blocks(&self) -> impl Iterator<Item = &Block> {
        // SAFETY: blocks live as long as the domain.
        iter::successors(Some(&self.table), |block| unsafe {
            block.next.load().ptr().as_ref()
        })
    }

    fn records(&self) -> impl Iterator<Item = &Record> {
        self.blocks()
            .flat_map(|block| &block.records)
            .map(|record| &**record)
    }

    fn claim(&self) -> Option<&Record> {
        let wins =
            |record: &&Record| !record.taken.load(Relaxed) && !record.taken.swap(true, Acquire);
        if !MODEL {
            let favourite = self.records().nth(FAVOURITE.with(Cell::get)).filter(wins);
            if favourite.is_some() {
                return favourite;
            }
        }
        let (index, record) = self
            .records()
            .enumerate()
            .find(|(_, record)| wins(record))?;
        FAVOURITE.with(|favourite| favourite.set(index));
        Some(record)
    }

    /// Appends a block, unless another thread is just doing so.
    fn grow(&self) {
        let block = Fresh::new(Block::new(GROWTH));
        let last = self.blocks().last().unwrap_or(&self.table);
        if last.next.swing(ptr::null_mut(), block.ptr()) {
            block.published();
        }
    }

    fn scan(&self) {
        if self.unlisted.load(Relaxed) > 0 {
            return; // Nothing could be freed, and the retire list may be long.
        }
        let taken = self.retired.take();
        // Pairs with the fence in `protect`. All that was taken had been unlinked before it.
        fence(SeqCst);
        let all_listed = self.unlisted.load(Acquire) == 0;
        let mut hazards: SmallVec<[*mut (); 32]> = (self.records())
            .filter(|record| record.taken.load(Acquire))
            .flat_map(|record| &record.hazards)
            .map(|hazard| hazard.load(Acquire))
            .collect();
        hazards.sort_unstable();
        let is_due = |garbage: &Garbage, _: &()| {
            all_listed && hazards.binary_search(&garbage.ptr()).is_err()
        };
        // SAFETY: a reader whose hazard pointer we missed fenced after us, so it finds the node
        // unlinked and does not use it.
        unsafe { self.retired.sweep(taken, is_due) };
    }
}

impl Drop for Domain {
    fn drop(&mut self) {
        let mut next = self.table.next.load().ptr();
        while !next.is_null() {
            // SAFETY: the domain owns its blocks, and no guard borrows it any more.
            next = unsafe { Box::from_raw(next) }.next.load().ptr();
        }
    }
}

pub(crate) struct Guard<'a> {
    domain: &'a Domain,
    /// `None` if this call is counted in `unlisted`.
    record: Option<&'a Record>,
    owes_scan: Cell<bool>,
}

impl<'a> Guard<'a> {
    fn new(domain: &'a Domain, record: Option<&'a Record>) -> Self {
        Self {
            domain,
            record,
            owes_scan: Cell::new(false),
        }
    }
}

impl Protect for Guard<'_> {
    const PER_NODE: bool = true;

    #[inline]
    fn protect(&self, slot: usize, node: *mut ()) {
        if let Some(record) = self.record {
            record.hazards[slot].store(node, Release);
        }
        // Pairs with the fence in `scan`.
        fence(SeqCst);
    }

    unsafe fn retire(&self, garbage: Garbage) {
        // SAFETY: guards borrow the domain, so none is left when its retire list is dropped.
        if unsafe { self.domain.retired.add(garbage, ()) } % SCAN_EVERY == 0 {
            self.owes_scan.set(true);
        }
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        if let Some(record) = self.record {
            record.taken.store(false, Release);
        } else {
            self.domain.unlisted.fetch_sub(1, Release);
        }
        if self.owes_scan.get() {
            self.domain.scan();
        }
    }
}
