//! The lock-free queue under both public queues and every buffered channel.
//!
//! `head` and `tail` are positions in an endless array ([`Segments`]), and only grow. A producer
//! claims a position at the tail, writes its value there and publishes it: two locked instructions.
//! A consumer claims one at the head and moves the value out: one. Each side keeps a copy of the
//! other's position on its own cache line, so the two meet only when that copy runs out.
//!
//! The two *claim policies* differ in how a position is taken:
//!
//! | Policy | Claim | Strength | Carries |
//! |---|---|---|---|
//! | [`CasTail`] | compare-and-swap | can refuse | `UnrolledQueue`, `bounded` |
//! | [`FaaTail`] | fetch-and-add | cannot lose a race | `FaaQueue`, `unbounded` |
//!
//! Under fetch-and-add the head can overshoot the tail. The cells in between are broken like any
//! other whose producer is late.
//!
//! # Linearization
//!
//! Values leave in the order of their positions. An offer takes effect at the first publication at
//! its own position or a later one, and a poll at its claim or at that publication, whichever is
//! later. A broken cell is no operation at all. `Empty` takes effect at the read of the tail, and
//! `Full` at the read of the tail word, where an offer in flight counts as holding a slot.
//!
//! # Progress
//!
//! Nothing here waits for another thread beyond a few pauses, so a stalled thread stalls nobody.
//! Breaking cells alone would be only obstruction-free: consumers could break every cell just before
//! it is published, for ever. So a consumer that has broken one *scans* before it claims again. If
//! nothing between head and tail has been published, the queue was empty when the tail was read, and
//! the poll returns. If something has, an offer has completed. Either way a call returns, which makes
//! the queue lock-free.

mod capacity;
mod cas_tail;
mod consume;
mod faa_tail;
#[cfg(all(test, segchan_loom))]
mod models;
mod produce;
mod scan;
mod totals;

use std::panic::{RefUnwindSafe, UnwindSafe};

use cas_tail::CasTail;
pub(crate) use cas_tail::Priority;
#[cfg(all(feature = "compat", feature = "tokio"))]
pub(crate) use cas_tail::{MAX_MESSAGES, MAX_PERMITS};
pub(crate) use consume::PollMode;
use faa_tail::FaaTail;

use super::segment::{Cursor, End, Segments};
use crate::cache::{Padded, Padding};
use crate::sys::atomic::Ordering::{Acquire, SeqCst};
use crate::sys::atomic::{AtomicBool, AtomicU64};
use crate::sys::std_atomic;
use crate::tuning::{Backoff, Pace, Sizing};

/// The first position. It lies just below the wrap of [`CasTail`]'s position field, so that every
/// queue crosses the wrap at once and not after hours.
const START: u64 = cas_tail::WRAP - 2;

/// Three groups of fields, padded against false sharing: what both sides only read, the producers', and the
/// consumers'.
#[repr(C)]
pub(crate) struct Fifo<T> {
    segments: Segments<T>,
    /// Set once nobody will receive any more, and what is inside is to be dropped.
    disconnected: AtomicBool,
    keeps_head_at_tail: bool,
    /// Whether it is an `UnrolledQueue` or a `FaaQueue`, which back off by a rule of their own.
    pub(super) is_public_queue: bool,
    /// Zero, or the furthest that messages and permits have reached when the capacity was lowered. It only bounds
    /// how long the queue may exceed its capacity, hence relaxed.
    end_at_shrink: AtomicU64,
    tail: Tail,
    pub(crate) producers: Pace,
    /// Values that have been evicted or drained.
    discarded: std_atomic::AtomicU64,
    head: Padded<Head>,
    pub(crate) consumers: Pace,
    /// Positions behind the head that gave no receiver a value.
    unreceived: std_atomic::AtomicU64,
    _padding: Padding,
}

#[repr(u8)]
enum Tail {
    Cas(Padded<CasTail>),
    Faa(Padded<FaaTail>),
}

#[repr(C)]
struct Head {
    /// Reached only through [`Fifo::head_word`].
    position: AtomicU64,
    /// A position up to which cells may be claimed without reading the tail.
    known_tail: AtomicU64,
    /// The position behind the cell last broken. Only a hint, hence relaxed.
    after_break: AtomicU64,
    /// The position behind the last cell that `peek` has broken. Only `len` reads it, hence relaxed.
    after_skip: AtomicU64,
}

/// The tail, as of one instant.
#[derive(Clone, Copy)]
struct TailView {
    position: u64,
    /// Closed with no permit left: nothing will ever be claimed at `position`.
    is_final: bool,
    /// A send on a permit is in flight, whose cell the head must not pass unawares: see [`cas_tail`].
    has_permit_sends: bool,
}

impl<T> UnwindSafe for Fifo<T> {}
impl<T> RefUnwindSafe for Fifo<T> {}
impl<T> Unpin for Fifo<T> {}

impl<T> Fifo<T> {
    /// The queue of a channel of this capacity, which is not zero.
    #[inline(always)]
    pub(crate) fn with_capacity(capacity: Option<usize>) -> Self {
        let sizing = Segments::<T>::adaptive_sizing(capacity.unwrap_or(usize::MAX));
        match capacity {
            Some(capacity) => Self::by_cas(capacity, sizing),
            None => Self::by_faa(sizing),
        }
    }

    /// A queue that claims by compare-and-swap and holds at most `capacity`, which is not zero.
    #[inline(always)]
    pub(super) fn by_cas(capacity: usize, sizing: Sizing) -> Self {
        Self::new(
            Tail::Cas(Padded::new(CasTail::new(START, capacity))),
            capacity,
            sizing,
        )
    }

    /// An unbounded queue that claims by fetch-and-add.
    #[inline(always)]
    pub(super) fn by_faa(sizing: Sizing) -> Self {
        Self::new(
            Tail::Faa(Padded::new(FaaTail::new(START))),
            usize::MAX,
            sizing,
        )
    }

    #[inline(always)]
    fn new(tail: Tail, capacity: usize, sizing: Sizing) -> Self {
        Self {
            segments: Segments::new(START, sizing),
            disconnected: AtomicBool::new(false),
            keeps_head_at_tail: capacity == 1,
            is_public_queue: false,
            end_at_shrink: AtomicU64::new(0),
            tail,
            producers: Pace::new(capacity),
            consumers: Pace::new(capacity),
            head: Padded::new(Head {
                position: AtomicU64::new(START),
                known_tail: AtomicU64::new(START),
                after_break: AtomicU64::new(0),
                after_skip: AtomicU64::new(0),
            }),
            discarded: 0.into(),
            unreceived: 0.into(),
            _padding: Padding::NEW,
        }
    }

    /// Refuses new offers and permits. Returns whether this call did it.
    pub(crate) fn close(&self) -> bool {
        match &self.tail {
            Tail::Cas(tail) => tail.close(),
            Tail::Faa(tail) => tail.close(),
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        match &self.tail {
            Tail::Cas(tail) => tail.is_closed(),
            Tail::Faa(tail) => tail.is_closed(),
        }
    }

    /// Closed and drained, for good.
    pub(crate) fn is_finished(&self) -> bool {
        let (head, tail) = self.ends();
        tail.is_final && tail.position <= head
    }

    /// The positions between head and tail, offers in flight included.
    pub(crate) fn len(&self) -> usize {
        /// Under heavy traffic the head may never stand still. The answer is then an upper bound.
        const TRIES: usize = 3;
        let mut len = 0;
        for _ in 0..TRIES {
            let (head, tail) = self.ends();
            len = tail.position.saturating_sub(head);
            if self.head() == head {
                break;
            }
        }
        usize::try_from(len.saturating_sub(self.skipped())).unwrap_or(usize::MAX)
    }

    /// How many positions consumers have claimed.
    #[inline]
    pub(crate) fn progress(&self) -> u64 {
        // SeqCst: pairs with every claim at the head, for a sender that waits until its value has moved up.
        self.head_word().load(SeqCst) - START
    }

    /// Marks the queue as one that nobody will receive from. The caller then closes and drains it.
    pub(crate) fn disconnect_receivers(&self) {
        // SeqCst: pairs with the load in `is_disconnected`.
        self.disconnected.store(true, SeqCst);
    }

    /// Whether the receivers have gone. If so, this also closes the queue, so that to every caller the two
    /// are one step.
    pub(crate) fn is_disconnected(&self) -> bool {
        // SeqCst: pairs with the store in `disconnect_receivers`. A permit's send publishes and then asks, so either
        // it sees the flag or the drain sees its value.
        let is_disconnected = self.disconnected.load(SeqCst);
        if is_disconnected {
            self.close();
        }
        is_disconnected
    }

    /// The head's position. At capacity 1 each side reads the other's for every message, so a queue made with that
    /// capacity keeps both in one cache line.
    #[inline(always)]
    fn head_word(&self) -> &AtomicU64 {
        if self.keeps_head_at_tail {
            if let Tail::Cas(tail) = &self.tail {
                return &tail.head;
            }
        }
        &self.head.position
    }

    #[inline]
    fn head(&self) -> u64 {
        load_head(self.head_word())
    }

    /// Head, then tail. If nothing lies between them, the queue was empty when the tail was read.
    #[inline]
    fn ends(&self) -> (u64, TailView) {
        let head = self.head();
        (head, self.tail_view(head))
    }

    #[inline(always)]
    fn tail_view(&self, head: u64) -> TailView {
        match &self.tail {
            Tail::Cas(tail) => tail.load().view(head),
            Tail::Faa(tail) => tail.view(),
        }
    }

    /// How far the tail lies beyond `head`, if the queue is open and no permit is out. Otherwise a huge number.
    #[inline(always)]
    fn plain_run(&self, head: u64) -> u64 {
        match &self.tail {
            Tail::Cas(tail) => tail.load().plain_index(head),
            Tail::Faa(tail) => tail.plain_run(head),
        }
    }

    /// Pauses after a race at this `end`.
    #[cold]
    fn back_off(&self, end: End) {
        match (self.is_public_queue, end) {
            (false, _) => Backoff::after_race(),
            (true, End::Head) => Backoff::after_race_in_queue(|| self.head()),
            (true, End::Tail) => {
                Backoff::after_race_in_queue(|| self.tail_view(self.cursor(end).first()).position);
            }
        }
    }

    #[inline]
    fn cursor(&self, end: End) -> Cursor<T> {
        self.segments.cursor(end)
    }
}

#[inline(always)]
fn load_head(word: &AtomicU64) -> u64 {
    // Acquire: keeps a later read of the tail after this one. It pairs with the claims at the head.
    word.load(Acquire)
}

impl<T> Drop for Fifo<T> {
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() {
            self.drain();
        }
    }
}
