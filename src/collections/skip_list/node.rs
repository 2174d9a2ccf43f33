//! A value and its tower of links, in one allocation of just the right size.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::{mem, slice};

use crate::collections::epoch::{Allocation, Garbage, Guard};
use crate::collections::pointer::Link;
use crate::sys::atomic::AtomicU32;
use crate::sys::atomic::Ordering::AcqRel;

/// Never handled by reference, which would not cover the tower.
#[repr(C)]
pub(super) struct Node<T> {
    /// Levels at which the node is linked, or at which its inserter may yet link it. Each decrement
    /// releases an unlinking to the one that reaches zero, which acquires them all and retires it.
    claims: AtomicU32,
    height: u32,
    /// Never written after the node is made. Next to the tower, since a search reads both.
    value: T,
    /// `height` links, from level 0 up.
    tower: [Link<Node<T>>; 0],
}

impl<T> Node<T> {
    fn layout(height: usize) -> Layout {
        let size = mem::offset_of!(Self, tower) + height * size_of::<Link<Self>>();
        Layout::from_size_align(size, align_of::<Self>()).expect("a node fits in memory")
    }

    /// # Safety
    ///
    /// `node` came from [`Owned::new`], and nobody else uses or frees it.
    unsafe fn destroy(node: *mut ()) {
        let node = node.cast::<Self>();
        // SAFETY: it was allocated with this layout. The links have nothing to drop.
        unsafe {
            let _memory = Allocation::new(node.cast(), Self::layout((*node).height as usize));
            (&raw mut (*node).value).drop_in_place();
        }
    }
}

/// A node that no other thread can reach. Dropping this frees it.
pub(super) struct Owned<T>(NonNull<Node<T>>);

impl<T> Owned<T> {
    pub(super) fn new(value: T, height: u32) -> Self {
        let layout = Node::<T>::layout(height as usize);
        // SAFETY: the layout is not empty, and has room for these fields and `height` links.
        unsafe {
            let node = alloc::alloc(layout).cast::<Node<T>>();
            if node.is_null() {
                alloc::handle_alloc_error(layout);
            }
            (&raw mut (*node).claims).write(AtomicU32::new(height));
            (&raw mut (*node).height).write(height);
            (&raw mut (*node).value).write(value);
            let tower = (&raw mut (*node).tower).cast::<Link<Node<T>>>();
            (0..height as usize).for_each(|level| tower.add(level).write(Link::null()));
            Self(NonNull::new_unchecked(node))
        }
    }

    /// # Safety
    ///
    /// `node` has no claims left, and no thread can reach it.
    pub(super) unsafe fn from_unlinked(node: NodeRef<'_, T>) -> Self {
        Self(node.0)
    }

    pub(super) fn get(&self) -> NodeRef<'_, T> {
        NodeRef(self.0, PhantomData)
    }

    /// Leaves the node to the list, whose bottom level now links to it.
    ///
    /// # Safety
    ///
    /// `_pinned` was taken before the node was linked.
    pub(super) unsafe fn published(self, _pinned: &Guard) -> NodeRef<'_, T> {
        NodeRef(mem::ManuallyDrop::new(self).0, PhantomData)
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: this is its only owner.
        unsafe { Node::<T>::destroy(self.0.as_ptr().cast()) };
    }
}

/// A node that is alive for `'a`.
pub(super) struct NodeRef<'a, T>(NonNull<Node<T>>, PhantomData<&'a T>);

impl<T> Clone for NodeRef<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for NodeRef<'_, T> {}

impl<'a, T> NodeRef<'a, T> {
    /// # Safety
    ///
    /// `ptr` is null, or a node that is not freed during `'a`.
    pub(super) unsafe fn new(ptr: *mut Node<T>) -> Option<Self> {
        NonNull::new(ptr).map(|ptr| Self(ptr, PhantomData))
    }

    pub(super) fn ptr(self) -> *mut Node<T> {
        self.0.as_ptr()
    }

    pub(super) fn value(self) -> &'a T {
        // SAFETY: the node is alive for `'a`.
        unsafe { &(*self.ptr()).value }
    }

    pub(super) fn tower(self) -> &'a [Link<Node<T>>] {
        let node = self.ptr();
        // SAFETY: the node is alive for `'a`, and the pointer covers its whole allocation.
        unsafe { slice::from_raw_parts((&raw const (*node).tower).cast(), (*node).height as usize) }
    }

    /// Gives up claims on `levels` levels, and says whether they were the last.
    pub(super) fn unclaim(self, levels: usize) -> bool {
        // SAFETY: the node is alive for `'a`.
        let claims = unsafe { &(*self.ptr()).claims };
        claims.fetch_sub(levels as u32, AcqRel) as usize == levels
    }
}

impl<T: Send + 'static> NodeRef<'_, T> {
    /// Gives up claims on `levels` levels, and retires the node if they were the last.
    ///
    /// # Safety
    ///
    /// The caller has just unlinked the node at that many levels, or is its inserter and will
    /// never link it at them.
    pub(super) unsafe fn release(self, levels: usize, guard: &Guard) {
        if self.unclaim(levels) {
            // SAFETY: with no claim left it is linked nowhere, and never will be.
            unsafe { guard.retire(Garbage::new(self.ptr().cast(), Node::<T>::destroy)) };
        }
    }
}
