//! A segment's header: its range of positions, its links, and the count that pins it.
//!
//! A header is never freed before the array is, and all its fields are atomic, so a stale pointer to
//! one is always safe to follow. What it says is another matter: see the invariants in the parent.

use std::ops::Deref;
use std::ptr;

use super::Cursor;
use super::cell::Cell;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64};
use crate::tuning::Size;

/// In `holds`: one for each hint that has not yet left the segment.
const HINT: u32 = 1;
const HINTS: u32 = 3;
/// In `holds`: one for each pin.
const PIN: u32 = 4;

/// A range of positions in one word, so that it cannot be read torn: 59 bits of first position,
/// which last 180 years at a hundred million messages a second, and a [`Size`].
#[derive(Clone, Copy)]
pub(super) struct Span(u64);

impl Span {
    fn new(first: u64, size: Size) -> Self {
        Self(first << Size::BITS | u64::from(size.code()))
    }

    #[inline]
    pub(super) fn first(self) -> u64 {
        self.0 >> Size::BITS
    }

    #[inline]
    pub(super) fn size(self) -> Size {
        Size::from_code(self.0 as u8)
    }

    pub(super) fn end(self) -> u64 {
        self.first() + self.size().cells() as u64
    }

    #[inline]
    pub(super) fn contains(self, position: u64) -> bool {
        self.has_index(position.wrapping_sub(self.first()))
    }

    #[inline]
    pub(super) fn has_index(self, index: u64) -> bool {
        index < self.size().cells() as u64
    }
}

pub(super) struct Header<T> {
    /// A [`Span`]. Between uses it keeps the last one, in which no position is claimed any more.
    span: AtomicU64,
    /// Changed only by the header's sole owner: whoever took it out of the pool, or is recycling it.
    body: AtomicPtr<Cell<T>>,
    /// The [`Size`] of `body`, under the same rule.
    size: AtomicU8,
    /// How many cells of a retired body have been found done and reset, under the same rule.
    swept: AtomicU16,
    /// Hints and pins. Only ever added to and taken from, because a pin that will turn out stale may
    /// arrive at any time.
    holds: AtomicU32,
    next: AtomicPtr<Self>,
    /// The segment before this one when it was linked. Only a hint.
    prev: AtomicPtr<Self>,
    /// The header below this one in whichever of the pool's stacks it is in.
    pub(super) below: AtomicPtr<Self>,
    /// The header allocated before this one. Fixed once the header is in the pool's register.
    pub(super) older: AtomicPtr<Self>,
}

impl<T> Header<T> {
    /// A header with no body and no range.
    pub(super) fn bare() -> Self {
        Self::with(Span(0), 0)
    }

    /// The first segment of an array, with both hints on it.
    pub(super) fn first(start: u64, size: Size) -> Self {
        Self::with(Span::new(start, size), 2 * HINT)
    }

    fn with(span: Span, holds: u32) -> Self {
        Self {
            span: AtomicU64::new(span.0),
            body: AtomicPtr::new(Cell::allocate(span.size().cells())),
            size: AtomicU8::new(span.size().code()),
            swept: AtomicU16::new(0),
            holds: AtomicU32::new(holds),
            next: AtomicPtr::new(ptr::null_mut()),
            prev: AtomicPtr::new(ptr::null_mut()),
            below: AtomicPtr::new(ptr::null_mut()),
            older: AtomicPtr::new(ptr::null_mut()),
        }
    }

    pub(super) fn as_ptr(&self) -> *mut Self {
        ptr::from_ref(self).cast_mut()
    }

    #[inline]
    pub(super) fn span(&self) -> Span {
        // Acquire: pairs with the exchange in `set_first`, and so sees the body of that use.
        Span(self.span.load(Acquire))
    }

    #[inline]
    pub(super) fn cursor(&self) -> Cursor<T> {
        // Relaxed: ordered by the load of the span before it.
        Cursor {
            span: self.span(),
            body: self.body.load(Relaxed),
        }
    }

    pub(super) fn body_size(&self) -> Size {
        // Relaxed: ordered by whatever handed the header over, a stack or a link.
        Size::from_code(self.size.load(Relaxed))
    }

    pub(super) fn prev(&self) -> Option<&Self> {
        // SAFETY: the headers of an array are freed together.
        // Acquire: pairs with the store in `enter_service`.
        unsafe { self.prev.load(Acquire).as_ref() }
    }

    pub(super) fn next_slot(&self) -> &AtomicPtr<Self> {
        &self.next
    }

    /// Gives a linked segment its range. Whoever passes by helps, and a helper so late that the header
    /// has been given this range or a later one changes nothing.
    pub(super) fn set_first(&self, first: u64) {
        let old = self.span();
        if old.first() < first {
            let new = Span::new(first, self.body_size());
            // Release: pairs with `span`. Acquire: a loser goes on to publish the winner's range.
            let _ = self.span.compare_exchange(old.0, new.0, Release, Acquire);
        }
    }

    /// Pins the header that `slot` points at, or returns `None` if it is null.
    ///
    /// Whoever moves `slot` off a header changes that header's `holds` afterwards. If our addition
    /// comes before that change, the recycler sees the pin. If it comes after, we see `slot` moved.
    ///
    /// # Safety
    /// `slot` only ever holds null or a header that outlives it.
    pub(super) unsafe fn pin_at(slot: &AtomicPtr<Self>) -> Option<Pinned<'_, T>> {
        loop {
            // SAFETY: the caller's promise.
            // Acquire, twice: pairs with the write that put the header into `slot`.
            let pinned = unsafe { slot.load(Acquire).as_ref() }?.pin();
            if slot.load(Acquire) == pinned.as_ptr() {
                return Some(pinned);
            }
        }
    }

    /// Adds a pin, which counts only once the caller has checked that the header was still in use.
    pub(super) fn pin(&self) -> Pinned<'_, T> {
        // Acquire: pairs with the subtractions in `Pinned`, as `pin_at` explains.
        self.holds.fetch_add(PIN, Acquire);
        Pinned(self)
    }

    /// Readies a header from the pool to be linked behind `last`.
    pub(super) fn enter_service(&self, last: &Self) {
        // Relaxed: the exchange that links the header publishes these.
        self.next.store(ptr::null_mut(), Relaxed);
        self.swept.store(0, Relaxed);
        self.holds.fetch_add(2 * HINT, Relaxed);
        // Release: pairs with `prev`, which a straggler may call at any time.
        self.prev.store(last.as_ptr(), Release);
    }

    /// Undoes `enter_service` for a candidate that was never linked.
    pub(super) fn withdraw_unused(&self) {
        // Relaxed: retiring the header publishes these.
        self.swept.store(self.body_size().cells() as u16, Relaxed);
        self.holds.fetch_sub(2 * HINT, Relaxed);
    }

    /// Resets the cells as far as they are done, and returns whether nobody needs the body any more.
    ///
    /// # Safety
    /// The header is retired, and the caller has taken it off the list of such.
    pub(super) unsafe fn try_clear(&self) -> bool {
        // Acquire: pairs with the subtractions in `Pinned`, so a scan's reads come before the reset.
        if self.holds.load(Acquire) != 0 {
            return false;
        }
        // Relaxed: the caller is the sole owner of these fields.
        let (body, len) = (self.body.load(Relaxed), self.body_size().cells());
        let mut swept = usize::from(self.swept.load(Relaxed));
        if swept < len {
            // SAFETY: the body has `len` cells, and only the header's owner frees it.
            swept += Cell::reset_while_done(unsafe {
                std::slice::from_raw_parts(body.add(swept), len - swept)
            });
        }
        self.swept.store(swept as u16, Relaxed);
        swept == len
    }

    /// Frees the body, and allocates one of `size`, which may be none.
    ///
    /// # Safety
    /// The caller is the header's sole owner, and nobody needs the body any more.
    pub(super) unsafe fn replace_body(&self, size: Size) {
        // SAFETY: the caller's promise.
        // Relaxed: whatever hands the header on publishes these.
        unsafe { Cell::free(self.body.load(Relaxed), self.body_size().cells()) };
        self.body.store(Cell::allocate(size.cells()), Relaxed);
        self.size.store(size.code(), Relaxed);
    }
}

/// A header that cannot be recycled, nor go back into the pool, while this lives.
pub(super) struct Pinned<'a, T>(&'a Header<T>);

impl<'a, T> Pinned<'a, T> {
    pub(super) fn header(&self) -> &'a Header<T> {
        self.0
    }

    pub(super) fn next(&self) -> Option<&'a Header<T>> {
        // SAFETY: the headers of an array are freed together.
        // SeqCst: pairs with the exchange in `Segments::link`.
        unsafe { self.0.next.load(SeqCst).as_ref() }
    }

    /// Unpins after moving a hint off the segment. Returns the header if that hint was the second.
    pub(super) fn unpin_with_hint(self) -> Option<&'a Header<T>> {
        let header = self.0;
        std::mem::forget(self);
        // Release: pairs with `pin` and `try_clear`.
        (header.holds.fetch_sub(PIN + HINT, Release) & HINTS == HINT).then_some(header)
    }
}

impl<T> Deref for Pinned<'_, T> {
    type Target = Header<T>;

    fn deref(&self) -> &Header<T> {
        self.0
    }
}

impl<T> Drop for Pinned<'_, T> {
    fn drop(&mut self) {
        // Release: pairs with `pin` and `try_clear`.
        self.0.holds.fetch_sub(PIN, Release);
    }
}
