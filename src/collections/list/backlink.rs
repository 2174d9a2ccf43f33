//! Fomitchev and Ruppert's list ("Lock-Free Linked Lists and Skip Lists", 2004).
//!
//! In Harris's list a lost race costs a new search from the head. Here a deleted node points back
//! to its predecessor, so the loser steps back only until it stands on an unmarked node. A removal
//! takes four steps, and whoever meets its flag finishes the other three:
//!
//! ```text
//! 1. flag      [ pred FLAG ]──▶[ node      ]──▶[ next ]
//! 2. backlink  [ pred FLAG ]◀─▶[ node      ]──▶[ next ]
//! 3. mark      [ pred FLAG ]◀─▶[ node MARK ]──▶[ next ]
//! 4. unlink    [ pred      ]──────────────────▶[ next ]
//! ```
//!
//! # Invariants, beside those of `chain.rs`
//!
//! 1. A flagged link changes only by step 4, and no link is both flagged and marked. So a flagged
//!    node is in the list, and a backlink is never set to a marked node.
//! 2. A marked node has a backlink, and while it is linked its predecessor is flagged.
//!
//! The paper assumes a garbage collector. Epochs suffice because a backlink's target was in the
//! list until its owner was unlinked, so a pin that covers the owner covers the target. And where
//! the paper recurses to help a row of removals, this loops.
//!
//! # Linearization and progress
//!
//! An insert takes effect when it links. A removal belongs to the call that flags, and takes effect
//! at the mark, whoever sets that. The other outcomes are a search's. All are lock-free, and no
//! user code runs between the steps of a removal.

use std::ptr;

use super::chain::{self, Chain};
use crate::collections::epoch::{self, Guard};
use crate::collections::pointer::{MARK, Tagged};
use crate::collections::reclaim::Epoch;
use crate::collections::{Set, opaque_debug};
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{Acquire, Release};

/// In a link: the node that it points to is being removed.
const FLAG: usize = 0b10;

/// Points to a [`Header`]. Every helper stores the same address, with a `Release` that pairs with
/// the `Acquire` in `recover`, and does so before it tries to mark.
#[derive(Default)]
struct Backlink(AtomicPtr<()>);

type Header<T> = chain::Header<T, Backlink>;
type Node<T> = chain::Node<T, Backlink>;

/// A lock-free sorted linked list in which a call that loses a race steps back a node or two,
/// and does not start again from the head.
///
/// Calls take linear time.
///
/// ```
/// use segchan::collections::{BacklinkList, Set};
///
/// let list = BacklinkList::new();
/// assert!(list.insert(1) && list.remove(&1) && !list.remove(&1));
/// ```
pub struct BacklinkList<T> {
    chain: Chain<T, Backlink, Epoch>,
}

opaque_debug!(BacklinkList<T>);

impl<T> BacklinkList<T> {
    /// Creates an empty list.
    pub fn new() -> Self {
        Self {
            chain: Chain::default(),
        }
    }
}

impl<T> Default for BacklinkList<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// One update's place in the list. Unlike a cursor, it can go backwards.
struct Walk<'a, T> {
    /// Below the value sought, or the head. It may be marked.
    pred: &'a Header<T>,
    /// Taken before the walk began, so it covers all that links and backlinks lead to.
    guard: &'a Guard,
}

impl<'a, T: Ord + Send + 'static> Walk<'a, T> {
    /// Goes on to the first node that is not below `value`. Returns it, and whether it is equal
    /// and unmarked.
    fn search(&mut self, value: &T) -> (*mut Node<T>, bool) {
        loop {
            let link = self.pred.next.load();
            // SAFETY: the guard covers all that the walk reaches.
            let Some(node) = (unsafe { link.ptr().as_ref() }) else {
                return (ptr::null_mut(), false);
            };
            let removed = node.header.next.load().is_marked();
            if removed && !link.is_marked() {
                // Either `pred` is flagged (invariant 2), or `link` is out of date.
                self.help(self.pred);
                continue;
            }
            let order = node.value.cmp(value);
            if order.is_ge() {
                return (link.ptr(), order.is_eq() && !removed);
            }
            self.pred = &node.header;
        }
    }

    /// Clears the way after a failed CAS on `pred`'s link.
    fn recover(&mut self) {
        self.help(self.pred);
        while self.pred.next.load().is_marked() {
            // SAFETY: a marked node has a backlink (invariant 2), whose target the guard covers.
            self.pred = unsafe { &*self.pred.extra.0.load(Acquire).cast() };
        }
    }

    /// If `start` is flagged, finishes that removal.
    fn help(&self, start: &'a Header<T>) {
        let flagged = start.next.load();
        if !flagged.has(FLAG) {
            return;
        }
        let (mut pred, mut link) = (start, flagged);
        loop {
            // SAFETY: a flagged link is not null, and the guard covers its target.
            let victim = unsafe { &(*link.ptr()).header };
            victim
                .extra
                .0
                .store(ptr::from_ref(pred).cast_mut().cast(), Release);
            let next = victim.next.load();
            if next.has(FLAG) {
                // It cannot be marked until its own successor has gone.
                (pred, link) = (victim, next);
            } else if next.is_marked() || victim.next.exchange(next, next.with(MARK)).is_ok() {
                if pred.next.exchange(link, next.without(MARK)).is_ok() {
                    // SAFETY: a flagged node is in the list (invariant 1), so we unlinked this.
                    unsafe { Node::retire(link.ptr(), self.guard) };
                }
                if link == flagged {
                    return;
                }
                (pred, link) = (start, flagged);
            }
        }
    }
}

impl<T: Ord + Send + Sync + 'static> Set<T> for BacklinkList<T> {
    fn insert(&self, value: T) -> bool {
        let mut node = Node::fresh(value);
        let mut walk = Walk {
            pred: &self.chain.head,
            guard: &epoch::pin(),
        };
        while let (next, false) = walk.search(&node.value) {
            let Err(refused) = walk.pred.link(node, next) else {
                return true;
            };
            node = refused;
            walk.recover();
        }
        false
    }

    fn remove(&self, value: &T) -> bool {
        let mut walk = Walk {
            pred: &self.chain.head,
            guard: &epoch::pin(),
        };
        while let (node, true) = walk.search(value) {
            let link = Tagged::new(node);
            if walk.pred.next.exchange(link, link.with(FLAG)).is_ok() {
                walk.help(walk.pred);
                return true;
            }
            walk.recover();
        }
        false
    }

    fn contains(&self, value: &T) -> bool {
        self.chain.contains(value)
    }

    fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        self.chain.iter()
    }
}
