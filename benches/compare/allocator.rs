//! The system allocator, counted. Timed samples leave the counting off, and pay one
//! uncontended load for each call.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicU64};

use crossbeam_utils::CachePadded;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// Statistics that guard no other data, hence relaxed.
static ON: CachePadded<AtomicBool> = CachePadded::new(AtomicBool::new(false));
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);
static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

pub fn start_counting() {
    ON.store(true, Relaxed);
}

pub fn allocations() -> u64 {
    ALLOCATIONS.load(Relaxed)
}

/// Bytes allocated less bytes freed since the counting began.
pub fn live_bytes() -> isize {
    LIVE_BYTES.load(Relaxed)
}

fn record(old_size: usize, new_size: usize) {
    if ON.load(Relaxed) {
        ALLOCATIONS.fetch_add(u64::from(new_size > 0), Relaxed);
        LIVE_BYTES.fetch_add(new_size as isize - old_size as isize, Relaxed);
    }
}

struct Counting;

// SAFETY: every call goes to `System` unchanged, and `record` neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        record(0, layout.size());
        // SAFETY: the caller's contract is `System`'s.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        record(0, layout.size());
        // SAFETY: the caller's contract is `System`'s.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        record(layout.size(), new_size);
        // SAFETY: `block` came from `System`, and the caller's contract is `System`'s.
        unsafe { System.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(layout.size(), 0);
        // SAFETY: `block` came from `System` with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
