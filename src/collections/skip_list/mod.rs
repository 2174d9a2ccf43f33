//! A lock-free skip list (Pugh's structure; Fraser, "Practical Lock-Freedom", 2004).
//!
//! ```text
//! level 2  head ───────────────────▶ 5 ──────────────▶ null
//! level 1  head ───────▶ 2 ────────▶ 5 ───────▶ 9 ───▶ null
//! level 0  head ─▶ 1 ──▶ 2 ──▶ 3 ──▶ 5 ──▶ 8 ─▶ 9 ───▶ null
//! ```
//!
//! Each level is one of Michael's lists. The bottom one is the set, and the others are only short
//! cuts into it. A node is linked from the bottom up, and marked from the top down.
//!
//! # Invariants
//!
//! 1. A node is linked at most once at each level, and a marked link never changes.
//! 2. A node that is reached at some level and found unmarked there is, at that instant, linked and
//!    unmarked at every level below. Searches go down only from such nodes. So whatever they reach
//!    was linked at some instant while they were pinned.
//! 3. A node starts with one claim per level. Whoever unlinks it at a level gives up that claim,
//!    and its inserter gives up those for the levels that it never links. The last one retires it.
//!
//! The usual way is for the remover to search once more and then retire the node. That trusts the
//! search to find every link, which it does not if the inserter is still building, or if `Ord`
//! panics or lies. With claims, a link that is missed only keeps the node until a later search
//! passes.
//!
//! # Linearization and progress
//!
//! An insert takes effect when it links at the bottom, and a removal when it marks there. A search
//! that finds its value takes effect when it reads the node unmarked, and one that does not as in a
//! plain list. All are lock-free, and `contains` only reads. `pop_first` removes a value that was
//! the least when it looked, so a smaller one inserted between the look and the mark is missed.

mod node;

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::{array, iter, ptr};

use crossbeam_utils::CachePadded;

use self::node::{Node, NodeRef, Owned};
use super::pointer::Link;
use super::reclaim::Epoch;
use super::set::{self, Batch};
use super::{Set, opaque_debug};
use crate::collections::epoch::{self, Guard};
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{self, MODEL};

/// Each level holds half the nodes of the one below, so this serves some billions of elements.
const LEVELS: usize = if MODEL { 2 } else { 32 };

/// A lock-free sorted set with calls in logarithmic expected time.
///
/// With [`pop_first`](Self::pop_first) it is also a priority queue.
///
/// ```
/// use segchan::collections::{Set, SkipList};
///
/// let deadlines = SkipList::new();
/// deadlines.insert((30, "report"));
/// deadlines.insert((10, "reply"));
/// assert_eq!(deadlines.pop_first(), Some((10, "reply")));
/// assert!(deadlines.contains(&(30, "report")));
/// ```
pub struct SkipList<T> {
    head: [Link<Node<T>>; LEVELS],
    /// The tallest node ever made. Raised before that node is linked, which releases it; to anyone
    /// else it is a hint, since a search that starts too low is merely slower.
    height: CachePadded<AtomicUsize>,
    _flush_on_drop: Epoch,
    values: PhantomData<T>,
}

opaque_debug!(SkipList<T>);

/// Where a value belongs, at every level.
struct Place<'a, T> {
    /// The link from the last node below the value.
    links: [&'a Link<Node<T>>; LEVELS],
    /// What that link pointed to.
    nexts: [*mut Node<T>; LEVELS],
}

/// A node's claims on the levels from `level` up, which lapse if building stops for any reason.
struct Scaffold<'a, T: Send + 'static> {
    node: NodeRef<'a, T>,
    level: usize,
    guard: &'a Guard,
}

impl<T: Send + 'static> Drop for Scaffold<'_, T> {
    fn drop(&mut self) {
        let unbuilt = self.node.tower().len() - self.level;
        if unbuilt > 0 {
            // SAFETY: only the scaffold's owner links the node, and it has stopped.
            unsafe { self.node.release(unbuilt, self.guard) };
        }
    }
}

/// A search goes next either along this level or down from `tower`. Fetching the second node while
/// it reads the first overlaps two cache misses, which are most of a large list's cost.
#[inline]
fn prefetch_below<T>(tower: &[Link<Node<T>>], level: usize) {
    let below = tower.get(level.wrapping_sub(1)).filter(|_| !MODEL);
    if let Some(_node) = below.map(|link| link.load().ptr()) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse", not(miri)))]
        // SAFETY: a prefetch is a hint, which accepts any address.
        unsafe {
            std::arch::x86_64::_mm_prefetch(_node.cast(), std::arch::x86_64::_MM_HINT_T0);
        }
    }
}

impl<T> SkipList<T> {
    /// Creates an empty set.
    pub fn new() -> Self {
        Self {
            head: array::from_fn(|_| Link::null()),
            height: CachePadded::new(AtomicUsize::new(1)),
            _flush_on_drop: Epoch,
            values: PhantomData,
        }
    }
}

impl<T> Default for SkipList<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord + Send + Sync + 'static> SkipList<T> {
    /// Removes the least element and returns a clone of it, or returns `None` if there is none.
    ///
    /// No two calls get the same element. A smaller one inserted during the call may be missed. If
    /// the clone panics, the element stays in the set.
    pub fn pop_first(&self) -> Option<T>
    where
        T: Clone,
    {
        let guard = &epoch::pin();
        let mut place = self.front();
        // Never calls `Ord`, whose panic after the removal would lose the value.
        let any = |_: &T| Ordering::Equal;
        loop {
            let first = self.locate(&mut place, any, guard)?;
            // Other threads may be comparing with it, so it cannot be moved out.
            let value = first.value().clone();
            if self.delete(first, &mut place, any, guard) {
                return Some(value);
            }
        }
    }

    fn front(&self) -> Place<'_, T> {
        Place {
            links: self.head.each_ref(),
            nexts: [ptr::null_mut(); LEVELS],
        }
    }

    /// Only reads. Returns the first unmarked node that `compare` does not call `Less`, and its
    /// verdict. Stops at the highest level where that is `Equal`.
    #[inline]
    fn seek<'a>(
        &'a self,
        compare: impl Fn(&T) -> Ordering,
        _pinned: &'a Guard,
    ) -> Option<(NodeRef<'a, T>, Ordering)> {
        let mut tower = &self.head[..];
        let mut stop: Option<NodeRef<'a, T>> = None;
        for level in (0..self.height.load(Relaxed)).rev() {
            let mut next = tower[level].load().ptr();
            // The node that stopped the level above need not be compared again.
            let known = stop.take().map_or(ptr::null_mut(), NodeRef::ptr);
            // SAFETY: the pin covers all that a search reaches (invariant 2).
            while let Some(node) = unsafe { NodeRef::new(next) } {
                if next == known {
                    stop = Some(node);
                    break;
                }
                prefetch_below(tower, level);
                let link = node.tower()[level].load();
                if !link.is_marked() {
                    match compare(node.value()) {
                        Ordering::Less => tower = node.tower(),
                        Ordering::Equal => return Some((node, Ordering::Equal)),
                        Ordering::Greater => {
                            stop = Some(node);
                            break;
                        }
                    }
                }
                next = link.ptr();
            }
        }
        stop.map(|node| (node, Ordering::Greater))
    }

    /// Fills in `place` for the first node that `compare` does not call `Less`, unlinking the
    /// marked nodes on the way. Returns that node if the verdict was `Equal`.
    fn locate<'a>(
        &'a self,
        place: &mut Place<'a, T>,
        compare: impl Fn(&T) -> Ordering,
        guard: &'a Guard,
    ) -> Option<NodeRef<'a, T>> {
        'restart: loop {
            let mut tower = &self.head[..];
            let (mut stop, mut verdict) = (ptr::null_mut(), Ordering::Greater);
            for level in (0..self.height.load(Relaxed)).rev() {
                let mut next = tower[level].load().ptr();
                // SAFETY: the pin covers all that a search reaches (invariant 2).
                while let Some(node) = unsafe { NodeRef::new(next) } {
                    prefetch_below(tower, level);
                    let link = node.tower()[level].load();
                    if link.is_marked() {
                        if !tower[level].swing(next, link.ptr()) {
                            continue 'restart;
                        }
                        // SAFETY: the link was unmarked, so in the list, and we unlinked the node.
                        unsafe { node.release(1, guard) };
                    } else if next == stop {
                        break;
                    } else {
                        let order = compare(node.value());
                        if order.is_ge() {
                            (stop, verdict) = (next, order);
                            break;
                        }
                        tower = node.tower();
                    }
                    next = link.ptr();
                }
                (place.links[level], place.nexts[level]) = (&tower[level], next);
            }
            // SAFETY: as above.
            return unsafe { NodeRef::new(place.nexts[0]) }.filter(|_| verdict.is_eq());
        }
    }

    /// Links a node that is in the set at its upper levels, unless it is removed meanwhile.
    fn build<'a>(&'a self, node: NodeRef<'a, T>, place: &mut Place<'a, T>, guard: &'a Guard) {
        let compare = |other: &T| other.cmp(node.value());
        let mut scaffold = Scaffold {
            node,
            level: 1,
            guard,
        };
        while let Some(own) = node.tower().get(scaffold.level) {
            let (link, next) = (place.links[scaffold.level], place.nexts[scaffold.level]);
            // Only a remover's mark can get in the way of setting the node's own link.
            let seen = own.load();
            if seen.is_marked() || (seen.ptr() != next && !own.swing(seen.ptr(), next)) {
                break;
            }
            if link.swing(next, node.ptr()) {
                scaffold.level += 1;
            } else {
                self.locate(place, compare, guard);
            }
        }
        // Its remover may have finished unlinking before we finished linking.
        if scaffold.level > 1 && node.tower()[scaffold.level - 1].load().is_marked() {
            self.locate(place, compare, guard);
        }
    }

    /// Removes the node that `compare` led to, unless another call does so first.
    fn delete<'a>(
        &'a self,
        node: NodeRef<'a, T>,
        place: &mut Place<'a, T>,
        compare: impl Fn(&T) -> Ordering,
        guard: &'a Guard,
    ) -> bool {
        let tower = node.tower();
        for link in tower[1..].iter().rev() {
            link.mark();
        }
        if !tower[0].mark() {
            return false;
        }
        let unlink =
            |&level: &usize| place.links[level].swing(node.ptr(), tower[level].load().ptr());
        let unlinked = (0..tower.len()).rev().filter(unlink).count();
        if unlinked > 0 {
            // SAFETY: we unlinked it at that many levels.
            unsafe { node.release(unlinked, guard) };
        }
        if unlinked < tower.len() {
            self.locate(place, compare, guard);
        }
        true
    }
}

impl<T: Ord + Send + Sync + 'static> Set<T> for SkipList<T> {
    fn insert(&self, value: T) -> bool {
        let guard = &epoch::pin();
        let mut place = self.front();
        if self
            .locate(&mut place, |other| other.cmp(&value), guard)
            .is_some()
        {
            return false;
        }
        let height = (sys::random_below(u32::MAX).trailing_zeros() + 1).min(LEVELS as u32);
        if self.height.load(Relaxed) < height as usize {
            self.height.fetch_max(height as usize, Relaxed);
        }
        let owned = Owned::new(value, height);
        loop {
            let node = owned.get();
            for (link, &next) in node.tower().iter().zip(&place.nexts) {
                link.prepare(next);
            }
            if place.links[0].swing(place.nexts[0], node.ptr()) {
                break;
            }
            if self
                .locate(&mut place, |other| other.cmp(node.value()), guard)
                .is_some()
            {
                return false;
            }
        }
        // SAFETY: we have been pinned all along.
        self.build(unsafe { owned.published(guard) }, &mut place, guard);
        true
    }

    fn remove(&self, value: &T) -> bool {
        let guard = &epoch::pin();
        let mut place = self.front();
        let compare = |other: &T| other.cmp(value);
        // If another call marks it first, the value is absent just after that mark.
        self.locate(&mut place, compare, guard)
            .is_some_and(|node| self.delete(node, &mut place, compare, guard))
    }

    fn contains(&self, value: &T) -> bool {
        self.seek(|other| other.cmp(value), &epoch::pin())
            .is_some_and(|(_, order)| order.is_eq())
    }

    fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        set::in_batches(|batch: &mut Batch<T>| {
            let guard = &epoch::pin();
            let side = |value: &T| {
                if batch.covers(value) {
                    Ordering::Less
                } else {
                    Ordering::Greater
                }
            };
            let mut next = self.seek(side, guard).map(|(node, _)| node);
            while let Some(node) = next {
                let link = node.tower()[0].load();
                if !link.is_marked() && !batch.offer(node.value()) {
                    break;
                }
                // SAFETY: the pin covers all that a search reaches (invariant 2).
                next = unsafe { NodeRef::new(link.ptr()) };
            }
        })
    }
}

impl<T> Drop for SkipList<T> {
    /// Walks every level, because a removed node may linger at any of them.
    fn drop(&mut self) {
        let nodes_at = |level: usize| {
            let mut next = self.head[level].load().ptr();
            iter::from_fn(move || {
                // SAFETY: a linked node has a claim left, so it has been neither retired nor freed.
                let node = unsafe { NodeRef::<T>::new(next) }?;
                next = node.tower()[level].load().ptr();
                // SAFETY: that was its last link, and `&mut self` leaves no reader.
                Some(
                    node.unclaim(1)
                        .then(|| unsafe { Owned::from_unlinked(node) }),
                )
            })
        };
        epoch::drop_each((0..LEVELS).rev().flat_map(nodes_at));
    }
}
