//! The nodes of a sorted list, and the one way to walk them, under any reclamation scheme.
//!
//! ```text
//!            pred           first                          curr
//! head ─▶ [ 2 | ─]─▶ [ 3 | MARK ─]─▶ [ 5 | MARK ─]─▶ [ 8 | ─]─▶ null
//! ```
//!
//! A node is in the set while it is linked and its own link is not marked.
//!
//! # Invariants that every list keeps
//!
//! 1. A node is linked once. Nodes never change order, so no walk can cycle, whatever `Ord` says.
//! 2. A marked link never changes, and neither does the link of an unlinked node. So whatever a
//!    walk reaches was linked at some instant during that walk.
//! 3. The thread that unlinks a node retires it. `Drop` frees those that are still linked.
//! 4. A list that admits hazard pointers marks a node before it unlinks it.
//!
//! # Why a cursor's nodes are alive
//!
//! A guard that covers a whole call covers all that the call reaches, by invariant 2.
//!
//! With hazard pointers, the cursor protects a node and then checks that `pred` still points,
//! unmarked, to `first`. Then `pred` is linked (invariant 4), so `first` is, and so is the run of
//! frozen links from there to the new node. `first` stays protected, so that its address cannot
//! have been reused. That makes four slots: `pred`, `first`, `curr` and the node being entered.
//! The check fails only if the list has changed, and the walk then goes back to `pred`, or
//! to the head if that is marked.
//!
//! # Why a search without locks is linearizable
//!
//! If it finds its value unmarked, that read is the instant. If not, it crossed a link that spans
//! the value, or met the value's node marked. By invariant 2 that link or node was in the list at
//! some instant during the search, at which, or at the marking just after, the value was absent.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::{iter, ptr};

use crate::collections::epoch::{self, Garbage};
use crate::collections::pointer::{Fresh, Link, MARK, Tagged};
use crate::collections::reclaim::{Protect, Reclaim, SLOTS};
use crate::collections::set::{self, Batch};

/// What a node has in common with the head. `X` is whatever its list adds: a lock, or a backlink.
pub(super) struct Header<T, X> {
    pub(super) next: Link<Node<T, X>>,
    pub(super) extra: X,
}

impl<T, X: Default> Default for Header<T, X> {
    fn default() -> Self {
        Self {
            next: Link::null(),
            extra: X::default(),
        }
    }
}

pub(super) struct Node<T, X> {
    pub(super) header: Header<T, X>,
    /// Never written after the node is made.
    pub(super) value: T,
}

impl<T: Send + 'static, X: Default + Send + 'static> Node<T, X> {
    /// Make it before the guard and the locks, so that a refused value is dropped after them.
    pub(super) fn fresh(value: T) -> Fresh<Self> {
        Fresh::new(Self {
            header: Header::default(),
            value,
        })
    }

    /// # Safety
    ///
    /// The caller has just unlinked `node` from the chain that `guard` is for.
    pub(super) unsafe fn retire(node: *mut Self, guard: &impl Protect) {
        // SAFETY: nodes are boxes, each unlinked once (invariant 1), of `Send + 'static` parts.
        unsafe { guard.retire(Garbage::boxed(node)) };
    }
}

impl<T, X> Header<T, X> {
    /// Links `node` after this, if this still points, without a tag, to `next`.
    pub(super) fn link(
        &self,
        node: Fresh<Node<T, X>>,
        next: *mut Node<T, X>,
    ) -> Result<(), Fresh<Node<T, X>>> {
        node.header.next.prepare(next);
        if !self.next.swing(next, node.ptr()) {
            return Err(node);
        }
        node.published();
        Ok(())
    }
}

pub(super) struct Chain<T, X, R> {
    pub(super) head: Header<T, X>,
    scheme: R,
    nodes: PhantomData<Node<T, X>>,
}

impl<T, X: Default, R: Reclaim> Default for Chain<T, X, R> {
    fn default() -> Self {
        Self {
            head: Header::default(),
            scheme: R::default(),
            nodes: PhantomData,
        }
    }
}

impl<T: Ord, X, R: Reclaim> Chain<T, X, R> {
    /// Begins a call. This and the drop of its result may run destructors: hold no lock.
    pub(super) fn cursor(&self) -> Cursor<'_, T, X, R> {
        Cursor {
            guard: self.scheme.enter(),
            head: &self.head,
            pred: &self.head,
            first: ptr::null_mut(),
            curr: ptr::null_mut(),
            slots: Slots::default(),
        }
    }

    /// Writes nothing to the list, and takes no lock.
    pub(super) fn contains(&self, value: &T) -> bool {
        self.cursor().find(value)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        set::in_batches(|batch: &mut Batch<T>| self.cursor().seek(|value| !batch.offer(value)))
    }
}

impl<T, X, R> Drop for Chain<T, X, R> {
    fn drop(&mut self) {
        let mut next = self.head.next.load().ptr();
        epoch::drop_each(iter::from_fn(|| {
            // SAFETY: linked nodes are ours (invariant 3), and `&mut self` leaves no reader.
            let node = (!next.is_null()).then(|| unsafe { Box::from_raw(next) })?;
            next = node.header.next.load().ptr();
            Some(node)
        }));
    }
}

/// Which hazard slot protects each of a cursor's nodes.
///
/// A node keeps its slot as its role changes. Were its address copied to another slot, a scan
/// could read the new slot too early and the old one too late.
#[derive(Default)]
struct Slots {
    pred: usize,
    first: usize,
    curr: usize,
}

impl Slots {
    #[inline]
    fn spare(&self) -> usize {
        const { assert!(SLOTS > 3) };
        (1_u32 << self.pred | 1 << self.first | 1 << self.curr).trailing_ones() as usize
    }
}

/// One call's place in a chain, and the guard that keeps the nodes at that place alive.
pub(super) struct Cursor<'a, T, X, R: Reclaim> {
    guard: R::Guard<'a>,
    head: &'a Header<T, X>,
    /// The last node seen unmarked, or the head.
    pred: *const Header<T, X>,
    /// What `pred` pointed to. All from here up to `curr`, exclusive, are marked.
    first: *mut Node<T, X>,
    curr: *mut Node<T, X>,
    slots: Slots,
}

impl<'a, T, X, R: Reclaim> Cursor<'a, T, X, R> {
    pub(super) fn guard(&self) -> &R::Guard<'a> {
        &self.guard
    }

    pub(super) fn pred(&self) -> &Header<T, X> {
        // SAFETY: a cursor's nodes are alive, and stay so until it moves, which takes `&mut self`.
        unsafe { &*self.pred }
    }

    /// `None` at the end of the list.
    pub(super) fn node(&self) -> Option<&Node<T, X>> {
        // SAFETY: as in `pred`.
        unsafe { self.curr.as_ref() }
    }

    pub(super) fn first(&self) -> *mut Node<T, X> {
        self.first
    }

    pub(super) fn curr(&self) -> *mut Node<T, X> {
        self.curr
    }

    /// Marks the current node and returns its frozen successor, unless another call marked it first.
    pub(super) fn mark(&self) -> Option<*mut Node<T, X>> {
        let link = &self.node()?.header.next;
        loop {
            let mut seen = link.load();
            if R::Guard::PER_NODE {
                // The pointer is written back, so it must not be to a freed node whose address
                // the successor happens to have now.
                self.guard.protect(self.slots.spare(), seen.ptr().cast());
                match link.load() {
                    now if now == seen => seen = now,
                    _ => continue,
                }
            }
            if seen.is_marked() {
                return None;
            }
            if link.exchange(seen, seen.with(MARK)).is_ok() {
                return Some(seen.ptr());
            }
        }
    }

    /// Goes to the first node of the list.
    pub(super) fn rewind(&mut self) {
        self.pred = self.head;
        self.reload();
    }

    /// Goes to whatever follows `pred` now, or to the first node of the list if `pred` is marked.
    pub(super) fn reload(&mut self) {
        loop {
            let link = self.pred().next.load();
            if link.is_marked() {
                self.pred = self.head;
            } else if self.enter_after_pred(link) {
                return;
            }
        }
    }

    /// Leaves the current node for the next one. If the list has changed too much for that to be
    /// safe, goes back as `reload` does.
    ///
    /// # Safety
    ///
    /// `link` was read from the current node.
    #[inline]
    pub(super) unsafe fn advance(&mut self, link: Tagged<Node<T, X>>) {
        let entered = if link.is_marked() {
            self.curr = link.ptr();
            self.protect_curr()
                .is_none_or(|now| now == Tagged::new(self.first))
        } else {
            // SAFETY: there is a current node, since `link` came from it.
            self.pred = unsafe { &raw const (*self.curr).header };
            self.slots.pred = self.slots.curr;
            self.enter_after_pred(link)
        };
        if !entered {
            self.reload();
        }
    }

    /// Goes to the target of `link`, which was read unmarked from `pred`, if it is still there.
    #[inline]
    fn enter_after_pred(&mut self, link: Tagged<Node<T, X>>) -> bool {
        self.curr = link.ptr();
        // Before it was protected the node may have been freed, and its address given to another.
        // So the pointer to keep is the one that was read afterwards.
        let now = self.protect_curr().unwrap_or(link);
        (self.first, self.curr) = (now.ptr(), now.ptr());
        self.slots.first = self.slots.curr;
        now == link
    }

    /// With hazard pointers, protects `curr` and returns what `pred`'s link holds afterwards.
    #[inline]
    fn protect_curr(&mut self) -> Option<Tagged<Node<T, X>>> {
        R::Guard::PER_NODE.then(|| {
            self.slots.curr = self.slots.spare();
            self.guard.protect(self.slots.curr, self.curr.cast());
            self.pred().next.load()
        })
    }

    /// Walks from the head to the first unmarked node whose value is `wanted`, or to the end.
    #[inline]
    pub(super) fn seek(&mut self, mut wanted: impl FnMut(&T) -> bool) {
        self.rewind();
        while let Some(node) = self.node() {
            let link = node.header.next.load();
            if !link.is_marked() && wanted(&node.value) {
                return;
            }
            // SAFETY: `link` is the current node's.
            unsafe { self.advance(link) };
        }
    }

    /// Walks to the first unmarked node that is not below `value`, and says whether it is equal.
    pub(super) fn find(&mut self, value: &T) -> bool
    where
        T: Ord,
    {
        let mut order = Ordering::Less;
        self.seek(|other| {
            order = other.cmp(value);
            order.is_ge()
        });
        order.is_eq()
    }
}
