//! Pointers with two spare bits, and the owner of a node that is not shared yet.

use std::mem;
use std::ptr::{self, NonNull};

use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// In a link: the node that holds this link is deleted, and the link will never change again.
pub(super) const MARK: usize = 0b01;
const TAGS: usize = 0b11;

/// A pointer and two tag bits in one word, so that one compare-and-swap decides on both.
pub(super) struct Tagged<N>(*mut N);

impl<N> Tagged<N> {
    pub(super) const NULL: Self = Self(ptr::null_mut());

    pub(super) fn new(ptr: *mut N) -> Self {
        const { assert!(align_of::<N>() > TAGS) };
        Self(ptr)
    }

    pub(super) fn ptr(self) -> *mut N {
        self.0.map_addr(|addr| addr & !TAGS)
    }

    pub(super) fn has(self, tag: usize) -> bool {
        self.0.addr() & tag != 0
    }

    pub(super) fn with(self, tag: usize) -> Self {
        Self(self.0.map_addr(|addr| addr | tag))
    }

    pub(super) fn without(self, tag: usize) -> Self {
        Self(self.0.map_addr(|addr| addr & !tag))
    }

    pub(super) fn is_marked(self) -> bool {
        self.has(MARK)
    }
}

impl<N> Clone for Tagged<N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for Tagged<N> {}

impl<N> PartialEq for Tagged<N> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// An atomic [`Tagged`].
///
/// Every change to a shared link releases and every read acquires, a failed CAS included. So
/// whoever reads a pointer sees its target initialized, and whoever reads a tag sees all that the
/// tagger had seen or done. The lists, the skip list and the map use no other ordering on links.
pub(super) struct Link<N>(AtomicPtr<N>);

impl<N> Link<N> {
    pub(super) fn null() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    pub(super) fn load(&self) -> Tagged<N> {
        Tagged(self.0.load(Acquire))
    }

    /// Points a link that no other thread can see yet. Publishing its node releases this write.
    pub(super) fn prepare(&self, target: *mut N) {
        self.0.store(target, Relaxed);
    }

    /// Changes `old` to `new`, or returns what is there instead.
    pub(super) fn exchange(&self, old: Tagged<N>, new: Tagged<N>) -> Result<(), Tagged<N>> {
        match self.0.compare_exchange(old.0, new.0, AcqRel, Acquire) {
            Ok(_) => Ok(()),
            Err(found) => Err(Tagged(found)),
        }
    }

    /// Points the link at `new` if it points at `old` and has no tag.
    pub(super) fn swing(&self, old: *mut N, new: *mut N) -> bool {
        self.exchange(Tagged::new(old), Tagged::new(new)).is_ok()
    }

    /// Tries once to swap the link's target, if it has one, for `new`.
    ///
    /// For targets that no guard covers: the result is the pointer that the CAS itself found,
    /// which is valid even if the one read before it was freed and its address reused.
    pub(super) fn seize(&self, new: Tagged<N>) -> Option<*mut N> {
        let seen = self.load();
        if seen.ptr().is_null() {
            return None;
        }
        self.0.compare_exchange(seen.0, new.0, AcqRel, Relaxed).ok()
    }

    /// Sets [`MARK`], and says whether it was this call that set it.
    pub(super) fn mark(&self) -> bool {
        let mut seen = self.load();
        while !seen.is_marked() {
            match self.exchange(seen, seen.with(MARK)) {
                Ok(()) => return true,
                Err(found) => seen = found,
            }
        }
        false
    }
}

/// A box whose address may be offered to a compare-and-swap any number of times.
///
/// A real `Box` would claim to be unique even after a CAS had shared it. Until
/// [`published`](Self::published), dropping this frees the node, so a panic leaks nothing.
pub(super) struct Fresh<N>(NonNull<N>);

impl<N> Fresh<N> {
    pub(super) fn new(node: N) -> Self {
        Self(NonNull::from(Box::leak(Box::new(node))))
    }

    pub(super) fn ptr(&self) -> *mut N {
        self.0.as_ptr()
    }

    /// Leaves the node to the structure that now points to it.
    pub(super) fn published(self) {
        mem::forget(self);
    }
}

impl<N> std::ops::Deref for Fresh<N> {
    type Target = N;

    fn deref(&self) -> &N {
        // SAFETY: this owns the box.
        unsafe { self.0.as_ref() }
    }
}

impl<N> Drop for Fresh<N> {
    fn drop(&mut self) {
        // SAFETY: this owns the box, since `published` was not called.
        drop(unsafe { Box::from_raw(self.ptr()) });
    }
}
