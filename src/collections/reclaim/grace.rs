//! Grace periods: knowing when every read that was under way has ended.
//!
//! This is the counter form of read-copy-update, as in Linux's sleepable RCU, which needs no list
//! of threads. A reader counts itself into one of two sides, chosen by the parity of the *phase*,
//! and out of the same counter. The phase advances only when the side that is not in use has been
//! seen empty. New readers thus keep off the side that is draining, and a stream of them cannot
//! hold it up.
//!
//! ```text
//! phase      s ────────▶ s+1 ────────▶ s+2 ────────▶ s+3
//!            ▲    may have     one side      the other side
//!  unlink, stamp  looked early  seen empty     seen empty
//! ```
//!
//! A node is stamped with the phase after it is unlinked. The advance from `s` may rest on a look
//! taken before that. The next two do not, and between them they see every counter at zero. So at
//! `s + 3` each reader has left, or came late enough to miss the node. This holds whichever side a
//! reader chose, so its read of the phase may be stale.
//!
//! Three `SeqCst` fences make "late enough" exact. If a reader can still see the node, its fence
//! (after counting in) precedes the stamper's (after unlinking). That precedes the fence of anyone
//! who has read a later phase than the stamp, who therefore sees the reader's count.
//!
//! # Waiting
//!
//! Readers run user code, which may block on anything, the waiter included. So a wait
//! has a limit, after which the garbage is left for later. Nobody waits twice for the same phase,
//! and nobody waits from inside a read.

use std::cell::Cell;
use std::marker::PhantomData;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{AtomicU64, AtomicUsize, fence};
use crate::sys::{self, MODEL};
use crate::tuning::Backoff;

/// More shards keep more readers apart, and make each advance read more cache lines.
const SHARDS: usize = if MODEL { 1 } else { 8 };
/// Several of a scheduler's time slices, so that a reader that was merely preempted makes it.
const PATIENCE: Duration = Duration::from_millis(50);
const PHASES_PER_PERIOD: u64 = 3;

// Neither has a destructor, so both stay usable while other thread-locals are being destroyed.
sys::thread_local! {
    /// Reads that this thread is inside, of any list.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no const form")]
    static DEPTH: Cell<usize> = Cell::new(0);
    static SHARD: usize = {
        // Only spreads the load, so a checker need not see it.
        static THREADS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
        THREADS.fetch_add(1, Relaxed)
    };
}

/// The phase at which some garbage had already been unlinked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp(u64);

impl Stamp {
    /// Whether a grace period lies between `earlier` and this.
    pub(super) fn clears(self, earlier: Stamp) -> bool {
        self.0 >= earlier.0 + PHASES_PER_PERIOD
    }
}

#[derive(Default)]
pub(super) struct Grace {
    /// A reader's `Release` on leaving pairs with the `Acquire` that sees its counter at zero.
    readers: [CachePadded<[AtomicUsize; 2]>; SHARDS],
    /// An advance releases what it acquired from the readers to whoever acquires the new phase.
    phase: AtomicU64,
    /// One more than the last phase at which a wait ran out.
    gave_up_before: AtomicU64,
}

/// One read. It stays on its thread, whose depth it has raised.
pub(super) struct Reading<'a>(&'a AtomicUsize, PhantomData<*const ()>);

impl Drop for Reading<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.fetch_sub(1, Release);
        DEPTH.with(|depth| depth.set(depth.get() - 1));
    }
}

impl Grace {
    #[inline]
    pub(super) fn read(&self) -> Reading<'_> {
        DEPTH.with(|depth| depth.set(depth.get() + 1));
        let shard = &self.readers[SHARD.with(|&index| index) % self.readers.len()];
        let counter = &shard[side(self.phase.load(Relaxed))];
        counter.fetch_add(1, Relaxed);
        fence(SeqCst); // The reader's fence.
        Reading(counter, PhantomData)
    }

    /// Stamps all that this thread has unlinked so far.
    pub(super) fn stamp(&self) -> Stamp {
        fence(SeqCst); // The stamper's fence.
        Stamp(self.phase.load(Acquire))
    }

    /// Drives the phase on until it clears `stamp` or the wait runs out. Returns how far it got.
    pub(super) fn wait(&self, stamp: Stamp) -> Stamp {
        let mut backoff = Backoff::default();
        let mut blocked_since = None;
        loop {
            let phase = self.phase.load(Acquire);
            if Stamp(phase).clears(stamp) {
                return Stamp(phase);
            }
            if self.try_advance(phase) {
                continue;
            }
            if DEPTH.with(Cell::get) > 0 || self.gave_up_before.load(Relaxed) > phase {
                return Stamp(phase);
            }
            // A model has one more try, and then runs out of patience.
            let waited = blocked_since.map(|since| sys::now() - since);
            if waited.is_some_and(|waited| MODEL || waited > PATIENCE) {
                self.gave_up_before.fetch_max(phase + 1, Relaxed);
                return Stamp(phase);
            }
            blocked_since.get_or_insert_with(sys::now);
            backoff.wait_for_thread();
        }
    }

    /// Whether the phase is now past `phase`.
    fn try_advance(&self, phase: u64) -> bool {
        fence(SeqCst); // The fence of one who has read a later phase.
        let mut draining = self.readers.iter().map(|shard| &shard[side(phase + 1)]);
        if draining.any(|counter| counter.load(Acquire) > 0) {
            return self.phase.load(Relaxed) > phase;
        }
        let _ = self
            .phase
            .compare_exchange(phase, phase + 1, AcqRel, Relaxed);
        true
    }
}

fn side(phase: u64) -> usize {
    (phase % 2) as usize
}
