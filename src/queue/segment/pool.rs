//! Where segments come from and go to.
//!
//! ```text
//!  in the list ──both hints left──▶ retired ──cleared──▶ spare (keeps its body) ──▶ in the list
//!                                    ▲    │        └───▶ bare  (body freed)     ──▶
//!                                    └────┘ still in use
//! ```
//!
//! The three are Treiber stacks. `retired` is only ever emptied whole, and the other two are popped
//! under a pin. A pinned header cannot get past `retired`, so it cannot come back to the top of the
//! stack that it was popped from, and there is no ABA.

use std::ptr;

use super::header::Header;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicPtr, AtomicUsize};
use crate::tuning::{Size, Sizing};

pub(super) struct Pool<T> {
    retired: AtomicPtr<Header<T>>,
    spare: AtomicPtr<Header<T>>,
    bare: AtomicPtr<Header<T>>,
    /// The register of every header ever allocated, linked by `older`. It owns them.
    newest: AtomicPtr<Header<T>>,
    /// Cells in `spare`. Only a hint, hence relaxed: racing threads may overshoot the limit by a body each.
    spare_cells: AtomicUsize,
    pub(super) sizing: Sizing,
}

impl<T> Pool<T> {
    /// A pool, and the first segment of its array.
    #[inline]
    pub(super) fn new(start: u64, sizing: Sizing) -> (Self, *mut Header<T>) {
        let first = Box::into_raw(Box::new(Header::first(start, sizing.first())));
        let pool = Self {
            retired: AtomicPtr::new(ptr::null_mut()),
            spare: AtomicPtr::new(ptr::null_mut()),
            bare: AtomicPtr::new(ptr::null_mut()),
            newest: AtomicPtr::new(first),
            spare_cells: AtomicUsize::new(0),
            sizing,
        };
        (pool, first)
    }

    /// Every header, in use or not.
    pub(super) fn headers(&self) -> impl Iterator<Item = &Header<T>> {
        // SAFETY: headers live as long as the pool.
        // Acquire: pairs with `push`.
        let follow = |link: &AtomicPtr<Header<T>>| unsafe { link.load(Acquire).as_ref() };
        std::iter::successors(follow(&self.newest), move |header| follow(&header.older))
    }

    /// A header with a body of unused cells, for the segment that begins at `position`.
    pub(super) fn obtain(&self, position: u64, consumers_are_far_behind: bool) -> &Header<T> {
        let (size, has_changed) = self.sizing.next(position, consumers_are_far_behind);
        let mut spare = self.take_spare();
        if has_changed {
            // The other spare bodies have the old size. They go through `retired`, which frees them.
            while let Some(header) = self.pop_spare() {
                Self::push(&self.retired, header.as_ptr(), &header.below);
            }
        } else if spare.is_none() {
            spare = Self::pop(&self.bare).inspect(|_| self.sizing.note_reallocation(size));
        }
        let header = spare
            .or_else(|| Self::pop(&self.bare))
            .unwrap_or_else(|| self.allocate());
        if header.body_size() != size {
            // SAFETY: popping or allocating it made this thread its sole owner, and it was cleared.
            unsafe { header.replace_body(size) };
        }
        header
    }

    /// A header that has kept its body, if any is free.
    pub(super) fn take_spare(&self) -> Option<&Header<T>> {
        self.pop_spare().or_else(|| {
            self.sweep();
            self.pop_spare()
        })
    }

    /// Allocates spare segments of the first size until there are this many `segments` in all.
    pub(super) fn grow_to(&self, segments: usize) {
        for _ in self.headers().count()..segments {
            let header = self.allocate();
            // SAFETY: this thread has just allocated the header, which has no body.
            unsafe { header.replace_body(self.sizing.first()) };
            self.count_spare(self.sizing.first().cells() as isize);
            Self::push(&self.spare, header.as_ptr(), &header.below);
        }
    }

    fn pop_spare(&self) -> Option<&Header<T>> {
        let header = Self::pop(&self.spare)?;
        self.count_spare(-(header.body_size().cells() as isize));
        Some(header)
    }

    fn count_spare(&self, cells: isize) {
        self.spare_cells.fetch_add(cells as usize, Relaxed);
    }

    /// Takes a header that no hint is on or will come to.
    pub(super) fn retire(&self, header: &Header<T>) {
        self.recycle(header);
        // Relaxed: only a hint. A header that this misses is swept at a later change of segment.
        if !self.retired.load(Relaxed).is_null() {
            self.sweep();
        }
    }

    /// Recycles the retired segments that nobody needs any more.
    fn sweep(&self) {
        // Acquire: pairs with `push`.
        let mut next = self.retired.swap(ptr::null_mut(), Acquire);
        // SAFETY: headers live as long as the pool.
        while let Some(header) = unsafe { next.as_ref() } {
            // Relaxed: ordered by the swap.
            next = header.below.load(Relaxed);
            self.recycle(header);
        }
    }

    /// Puts a retired header, of which the caller is the sole owner, on the stack that it belongs on.
    fn recycle(&self, header: &Header<T>) {
        let size = header.body_size();
        // SAFETY: the header is retired and on no stack, so this thread is its sole owner.
        let stack = if !unsafe { header.try_clear() } {
            &self.retired
        } else if self.sizing.keeps(size, self.spare_cells.load(Relaxed)) {
            self.count_spare(size.cells() as isize);
            &self.spare
        } else {
            // SAFETY: as above, and it has been cleared.
            unsafe { header.replace_body(Size::NONE) };
            &self.bare
        };
        Self::push(stack, header.as_ptr(), &header.below);
    }

    fn allocate(&self) -> &Header<T> {
        let pointer = Box::into_raw(Box::new(Header::bare()));
        // SAFETY: it is freed only with the pool.
        let header = unsafe { &*pointer };
        Self::push(&self.newest, pointer, &header.older);
        header
    }

    fn push(stack: &AtomicPtr<Header<T>>, header: *mut Header<T>, link: &AtomicPtr<Header<T>>) {
        // Release: hands the header to whoever acquires the top. Every write to a stack's top is an
        // exchange, so that also hands over the headers below.
        let _ = stack.fetch_update(Release, Relaxed, |top| {
            link.store(top, Relaxed);
            Some(header)
        });
    }

    /// Pops one header. Taking the whole stack would be simpler, but would make other threads allocate.
    fn pop(stack: &AtomicPtr<Header<T>>) -> Option<&Header<T>> {
        loop {
            // SAFETY: the stacks hold only headers of this pool.
            let top = unsafe { Header::pin_at(stack) }?;
            // Relaxed: `pin_at` has acquired the header, and the pin keeps it from being pushed anew.
            // Dropping our pin is the release by which a thread that pins later sees the top moved.
            let below = top.below.load(Relaxed);
            if stack
                .compare_exchange(top.as_ptr(), below, Relaxed, Relaxed)
                .is_ok()
            {
                return Some(top.header());
            }
        }
    }
}

impl<T> Drop for Pool<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every other access.
        let mut next = self.newest.load(Relaxed);
        while !next.is_null() {
            // SAFETY: the register holds each header once, as it came from `Box::into_raw`.
            let header = unsafe { Box::from_raw(next) };
            next = header.older.load(Relaxed);
            // SAFETY: nobody else has the array.
            unsafe { header.replace_body(Size::NONE) };
        }
    }
}
