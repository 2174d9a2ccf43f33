//! An endless array of one-shot cells, kept as a list of segments.
//!
//! Both queues are this array plus a rule for claiming positions in it. The list is a Michael-Scott
//! list whose nodes are arrays that are used once (Akishev's unrolled queue; the infinite array of
//! Morrison and Afek). Those designs assume a garbage collector. This module is what replaces it,
//! with no fence, epoch or reference count on the path of a message.
//!
//! ```text
//!                head hint                      tail hint
//!                    ▼                              ▼
//!  retired ◀╌╌ [header 8..16] ──next──▶ [header 16..32] ──next──▶ null
//!     ╎              │ body                         │ body
//!     ▼          ✓ ✓ ✓ ● ● ● ● ●            ● ● ● ◌ · · · · …
//!   pool         ✓ done   ● published   ◌ claimed   · unused
//! ```
//!
//! A segment is a small *header*, which lives until the array is dropped and so may always be read,
//! and a *body* of cells, which is recycled or freed.
//!
//! # Invariants
//!
//! 1. **A claim keeps its segment alive.** Each position is claimed by one producer and one consumer,
//!    and a body is recycled only when both have left every cell. So if a header's range contains a
//!    position that the caller has claimed, or is about to, it is the right header, however stale the
//!    pointer that led to it. That check is the whole fast path.
//! 2. **A range is set after linking, and only grows.** Otherwise a candidate that lost the race to
//!    be linked could pass for the real segment.
//! 3. **Everything else happens under a pin.** To pin, add to the header's count, then check that the
//!    pointer which led to it is unchanged. A hint moves only under a pin, and anyone may move it.
//! 4. **A segment is recycled when both hints have left it, no pin remains and every cell is done.**
//!    Until then it is looked at again on each change of segment. Segments retire out of order, so a
//!    stalled thread holds back only those that it was using.
//!
//! Every step is lock-free, the allocator aside.
//!
//! # Preallocation
//!
//! Normally a position is claimed first, and whoever then finds its segment missing links one, allocating if need
//! be. A claim cannot be taken back. So in a preallocated array the producer links the segment *before* it claims,
//! and can give up if the pool has none. Consumers, who claim only behind producers, then never have to link one.

mod cell;
mod header;
#[cfg(all(test, segchan_loom))]
mod models;
mod pool;

use std::marker::PhantomData;
use std::ops::{ControlFlow, Range};
use std::ptr;

pub(crate) use cell::CellRef;
use header::{Header, Pinned, Span};
use pool::Pool;

use crate::error::ResizeError;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::tuning::Sizing;

/// Which end of the array a claim was made at.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Head,
    Tail,
}

/// A copy of one segment's range and body. It may be stale: only a claim in its range vouches for it.
pub(crate) struct Cursor<T> {
    span: Span,
    body: *mut cell::Cell<T>,
}

impl<T> Cursor<T> {
    /// A position that its end of the queue has reached, and not long ago.
    #[inline]
    pub(crate) fn first(&self) -> u64 {
        self.span.first()
    }

    /// Whether the segment has a cell this far from its first.
    #[inline]
    pub(crate) fn has_index(&self, index: u64) -> bool {
        self.span.has_index(index)
    }

    /// # Safety
    /// The segment has this index. The caller has claimed that position in the array `_segments`, from which
    /// the cursor comes, and has not yet left its cell.
    #[inline]
    pub(crate) unsafe fn cell<'a>(&self, index: u64, _segments: &'a Segments<T>) -> CellRef<'a, T> {
        // SAFETY: the range contains a position that is not done, so the body is alive (invariant 1).
        unsafe { CellRef::new(self.body.add(index as usize)) }
    }

    /// Starts to fetch a cell a little beyond `index`, if that is well within the `available` cells that
    /// follow it.
    ///
    /// A locked instruction waits for the stores before it, so without this each side stalls on every
    /// line of cells until the other core has given it up. The processor's own prefetcher does not help,
    /// because it fetches for reading.
    #[inline]
    pub(crate) fn prefetch(&self, index: u64, available: u64) {
        const LINE: usize = 64;
        let size = size_of::<cell::Cell<T>>();
        // Two lines hide the latency between distant cores. More would take lines that are still in use.
        let ahead = (2 * LINE).div_ceil(size) as u64;
        let starts_line = index % (1 << (LINE / size).max(1).ilog2()) == 0;
        if starts_line && ahead + ahead / 2 < available && self.has_index(index + ahead) {
            let cell = self.body.wrapping_add((index + ahead) as usize);
            for offset in (0..size.min(8 * LINE)).step_by(LINE) {
                crate::cache::prefetch_for_write(cell.cast::<u8>().wrapping_add(offset));
            }
        }
    }
}

impl<T> Clone for Cursor<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Cursor<T> {}

/// The array. Dropping it frees the memory, but not values that are still in cells.
#[repr(C)]
pub(crate) struct Segments<T> {
    /// By [`End`]: the segment of that end's latest claims. Never null.
    hints: [AtomicPtr<Header<T>>; 2],
    pool: Pool<T>,
    values: PhantomData<T>,
}

// SAFETY: values only move between threads. The one shared read, in `peek`, copies a `Copy` value.
unsafe impl<T: Send> Sync for Segments<T> {}

impl<T> Segments<T> {
    /// An array whose first position is `start`, which is not zero.
    #[inline]
    pub(crate) fn new(start: u64, sizing: Sizing) -> Self {
        let (pool, first) = Pool::new(start, sizing);
        Self {
            hints: [AtomicPtr::new(first), AtomicPtr::new(first)],
            pool,
            values: PhantomData,
        }
    }

    /// Segments that follow the backlog of a queue that holds at most `capacity`.
    #[inline]
    pub(crate) fn adaptive_sizing(capacity: usize) -> Sizing {
        Sizing::adaptive(size_of::<cell::Cell<T>>(), capacity)
    }

    /// Segments of one size that are never freed, for a queue that holds at most `capacity`.
    pub(crate) fn preallocated_sizing(capacity: usize) -> Result<Sizing, ResizeError> {
        let sizing = Sizing::preallocated(size_of::<cell::Cell<T>>(), capacity);
        (sizing.segments_for(size_of::<cell::Cell<T>>(), capacity)).map(|_| sizing)
    }

    /// Suits the segments to a queue that holds at most `capacity`. A preallocated array allocates them.
    pub(crate) fn set_capacity(&self, capacity: usize) -> Result<(), ResizeError> {
        let (sizing, cell_bytes) = (self.sizing(), size_of::<cell::Cell<T>>());
        if sizing.is_preallocated() {
            self.pool
                .grow_to(sizing.segments_for(cell_bytes, capacity)?);
        } else {
            sizing.set_capacity(cell_bytes, capacity);
        }
        Ok(())
    }

    /// How many positions may be claimed from `position` on, which the tail has reached. A preallocated array first
    /// links the segment of that position. It says 0 if the pool has none, unless the caller `may_allocate`.
    #[inline]
    pub(crate) fn link_ahead(&self, position: u64, may_allocate: bool) -> u64 {
        match self.sizing().is_preallocated() {
            true => self.link_spare(position, may_allocate),
            false => u64::MAX,
        }
    }

    fn link_spare(&self, position: u64, may_allocate: bool) -> u64 {
        // A range is set only after linking (invariant 2), so even a stale cursor can vouch for one.
        let span = self.cursor(End::Tail).span;
        if span.contains(position) {
            return span.end() - position;
        }
        loop {
            let last = self.pin(End::Tail);
            if position < last.span().end() {
                return last.span().end() - position;
            }
            let spare = || Some(self.link(&last, self.pool.take_spare()?));
            // Another producer may have taken the last spare for this very link.
            let next = match last.next().or_else(spare).or_else(|| last.next()) {
                Some(next) => next,
                None if may_allocate => self.append(&last),
                None => return 0,
            };
            self.move_hint(End::Tail, last, next);
        }
    }

    #[inline]
    pub(crate) fn sizing(&self) -> &Sizing {
        &self.pool.sizing
    }

    /// The segment in which the next claim at `end` will probably fall.
    #[inline]
    pub(crate) fn cursor(&self, end: End) -> Cursor<T> {
        // SAFETY: hints are never null, and headers live as long as `self`.
        // Acquire: pairs with the exchange in `move_hint`.
        unsafe { &*self.hints[end as usize].load(Acquire) }.cursor()
    }

    /// The cell at `position`. `cursor` is moved to its segment if it is not there yet.
    ///
    /// # Safety
    /// The caller has claimed `position` at `end` and has not yet left its cell. `cursor` comes from
    /// this array.
    #[inline]
    pub(crate) unsafe fn cell(
        &self,
        end: End,
        cursor: &mut Cursor<T>,
        position: u64,
    ) -> CellRef<'_, T> {
        if !cursor.span.contains(position) {
            *cursor = self.locate(end, position);
        }
        // SAFETY: the cursor's segment contains the position, and the rest is the caller's promise.
        unsafe { cursor.cell(position - cursor.first(), self) }
    }

    /// Shows `visit` the cells at `positions`, in order and without claiming them, until it breaks.
    /// Positions beyond the last segment are left out: nothing has been published there.
    ///
    /// `positions` must read the head itself. `None` means that the head moved to another segment
    /// meanwhile, so the caller starts again.
    pub(crate) fn scan<R>(
        &self,
        positions: impl FnOnce() -> Range<u64>,
        mut visit: impl FnMut(u64, CellRef<'_, T>) -> ControlFlow<R>,
    ) -> Option<ControlFlow<R>> {
        let hint = &self.hints[End::Head as usize];
        let base = self.pin(End::Head);
        let positions = positions();
        let mut later: Option<Pinned<'_, T>> = None;
        loop {
            let segment = later.as_ref().unwrap_or(&base);
            let Cursor { span, body } = segment.cursor();
            for position in positions.start.max(span.first())..positions.end.min(span.end()) {
                // SAFETY: the segment is pinned, and was pinned before the head hint left it.
                let cell = unsafe { CellRef::new(body.add((position - span.first()) as usize)) };
                if let found @ ControlFlow::Break(_) = visit(position, cell) {
                    return Some(found);
                }
            }
            let Some(next) = segment.next().filter(|_| span.end() < positions.end) else {
                return Some(ControlFlow::Continue(()));
            };
            let next = next.pin();
            // While the hint is on `base`, no later segment can have retired.
            // Relaxed: the pin has acquired any move of the hint that came before it.
            if !ptr::eq(hint.load(Relaxed), &*base) {
                return None;
            }
            next.set_first(span.end());
            later = Some(next);
        }
    }

    fn pin(&self, end: End) -> Pinned<'_, T> {
        // SAFETY: a hint points at a header, which lives as long as `self`.
        unsafe { Header::pin_at(&self.hints[end as usize]) }.expect("hints are never null")
    }

    /// Finds the segment of a claimed position, moving the hint and growing the list on the way.
    #[cold]
    fn locate(&self, end: End, position: u64) -> Cursor<T> {
        loop {
            let segment = self.pin(end);
            let cursor = segment.cursor();
            if cursor.span.contains(position) {
                return cursor;
            }
            if position < cursor.span.first() {
                return self.locate_behind(&segment, position);
            }
            let next = segment.next().unwrap_or_else(|| self.append(&segment));
            if self.move_hint(end, segment, next) && next.span().contains(position) {
                return next.cursor();
            }
        }
    }

    /// Moves a hint to the segment behind `segment`, unless another thread has. Returns whether it did.
    fn move_hint(&self, end: End, segment: Pinned<'_, T>, next: &Header<T>) -> bool {
        next.set_first(segment.span().end());
        // Release: publishes the range to `cursor`. The pin rules out ABA on the hint.
        let moved = self.hints[end as usize].compare_exchange(
            segment.as_ptr(),
            next.as_ptr(),
            Release,
            Relaxed,
        );
        if moved.is_ok() {
            if let Some(unused) = segment.unpin_with_hint() {
                self.pool.retire(unused);
            }
        }
        moved.is_ok()
    }

    /// Finds the segment of a straggler whom the hint has passed.
    fn locate_behind(&self, hinted: &Header<T>, position: u64) -> Cursor<T> {
        // The back links are right as long as nothing between here and there has been recycled.
        let by_back_links = std::iter::successors(Some(hinted), |header| {
            header
                .prev()
                .filter(|prev| prev.span().first() < header.span().first())
        });
        by_back_links
            .take_while(|header| header.span().end() > position)
            .chain(self.pool.headers())
            .map(Header::cursor)
            .find(|cursor| cursor.span.contains(position))
            .expect("a claim keeps its segment alive")
    }

    /// Links a segment behind the pinned `last`, or returns the one that another thread linked first.
    fn append<'a>(&'a self, last: &Pinned<'a, T>) -> &'a Header<T> {
        // Relaxed: only a hint of how large the new segment should be.
        let far_behind = self.hints[End::Head as usize].load(Relaxed) != last.as_ptr();
        self.link(last, self.pool.obtain(last.span().end(), far_behind))
    }

    /// The same with a `candidate` that the caller has taken from the pool.
    fn link<'a>(&'a self, last: &Pinned<'a, T>, candidate: &'a Header<T>) -> &'a Header<T> {
        candidate.enter_service(last);
        // SeqCst: pairs with `Header::next`. A receiver may sleep on having seen no next segment, so
        // this takes part in the wake-up handshake.
        match last.next_slot().compare_exchange(
            ptr::null_mut(),
            candidate.as_ptr(),
            SeqCst,
            Acquire,
        ) {
            Ok(_) => candidate,
            Err(winner) => {
                candidate.withdraw_unused();
                self.pool.retire(candidate);
                // SAFETY: headers live as long as `self`.
                unsafe { &*winner }
            }
        }
    }
}
