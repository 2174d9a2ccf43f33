//! The tests' global allocator. It counts for each thread, so tests can run side by side.
//!
//! Under a model checker it also overwrites what it frees, so that a use after free fails the model.

// Each test binary uses a different part.
#![allow(dead_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

thread_local! {
    static CALLS: Cell<usize> = const { Cell::new(0) };
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

const MODEL_CHECKED: bool = cfg!(any(segchan_loom, segchan_shuttle));
/// Larger blocks are the model checker's own, and overwriting them would only cost time.
const MAX_POISONED: usize = 16 << 10;
/// A model's segments are smaller than this, and the checker's logs soon outgrow it.
const MAX_MODEL_BLOCK: usize = 512;

/// How often `work` allocates on this thread.
pub fn allocations(work: impl FnOnce()) -> usize {
    let before = CALLS.get();
    work();
    CALLS.get() - before
}

/// The bytes that this thread has allocated, less those that it has freed.
///
/// A model checker runs all the threads of a model on one real thread, and there only small blocks
/// count.
pub fn live_bytes() -> isize {
    LIVE_BYTES.get()
}

/// The result of `work`, and by how many bytes it left this thread's heap larger.
pub fn growth<R>(work: impl FnOnce() -> R) -> (R, isize) {
    let before = live_bytes();
    (work(), live_bytes() - before)
}

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.set(CALLS.get() + 1);
        LIVE_BYTES.set(live_bytes() + counted_size(layout));
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE_BYTES.set(live_bytes() - counted_size(layout));
        if MODEL_CHECKED && layout.size() <= MAX_POISONED {
            // SAFETY: the block is the caller's until it is freed below.
            unsafe { block.write_bytes(0xdd, layout.size()) };
        }
        // SAFETY: the caller's promises are those that `System` needs. The opaque pointer keeps the
        // compiler from removing the writes above.
        unsafe { System.dealloc(std::hint::black_box(block), layout) }
    }
}

fn counted_size(layout: Layout) -> isize {
    let is_the_checkers = MODEL_CHECKED && layout.size() > MAX_MODEL_BLOCK;
    if is_the_checkers {
        0
    } else {
        layout.size() as isize
    }
}
