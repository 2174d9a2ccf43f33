//! Harris's list ("A Pragmatic Implementation of Non-Blocking Linked-Lists", 2001).
//!
//! Unlinking a node with one compare-and-swap would lose an insert made just behind it. So a
//! removal first marks the node's own link, which makes every such insert fail, and only then
//! unlinks it. Marked nodes may linger. A search walks over them, and if it ends just after a run
//! of them, it cuts out the whole run with one CAS and retires every node in it.
//!
//! ```text
//! [ pred ]─▶[ MARK ]─▶[ MARK ]─▶[ curr ]
//!     └──────── one CAS ───────────▲
//! ```
//!
//! # Linearization and progress
//!
//! An insert takes effect when it links, a removal when it marks, and the other outcomes as a
//! search does (`chain.rs`). All are lock-free: a failed CAS means that another has
//! succeeded, and sends the loser back to the head. `contains` is a single pass that only reads.

use super::chain::{Chain, Cursor, Node};
use crate::collections::reclaim::Epoch;
use crate::collections::{Set, opaque_debug};

/// A lock-free sorted linked list that unlinks whole runs of removed nodes at once.
///
/// Calls take linear time.
///
/// ```
/// use segchan::collections::{HarrisList, Set};
///
/// let list = HarrisList::new();
/// assert!(list.insert(1) && !list.insert(1));
/// ```
pub struct HarrisList<T> {
    chain: Chain<T, (), Epoch>,
}

opaque_debug!(HarrisList<T>);

impl<T> HarrisList<T> {
    /// Creates an empty list.
    pub fn new() -> Self {
        Self {
            chain: Chain::default(),
        }
    }
}

impl<T> Default for HarrisList<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Finds `value`'s place, with no marked node between the cursor's two.
fn search<T: Ord + Send + 'static>(cursor: &mut Cursor<'_, T, (), Epoch>, value: &T) -> bool {
    loop {
        let found = cursor.find(value);
        let (first, end) = (cursor.first(), cursor.curr());
        // SAFETY: a cursor's `first` leads to its `curr` through marked nodes.
        if first == end || unsafe { cut(cursor, first, end) } {
            return found;
        }
    }
}

/// Unlinks the nodes from `first` up to `end`, if `first` still follows the cursor's predecessor.
///
/// # Safety
///
/// `first` leads to `end` through marked nodes only.
unsafe fn cut<T: Send + 'static>(
    cursor: &Cursor<'_, T, (), Epoch>,
    mut first: *mut Node<T, ()>,
    end: *mut Node<T, ()>,
) -> bool {
    if !cursor.pred().next.swing(first, end) {
        return false;
    }
    while first != end {
        // SAFETY: the predecessor was unmarked, so it was in the list, and our CAS unlinked
        // exactly this run of frozen links. The cursor's pin keeps the run readable.
        unsafe {
            Node::retire(first, cursor.guard());
            first = (*first).header.next.load().ptr();
        }
    }
    true
}

impl<T: Ord + Send + Sync + 'static> Set<T> for HarrisList<T> {
    fn insert(&self, value: T) -> bool {
        let mut node = Node::fresh(value);
        let mut cursor = self.chain.cursor();
        while !search(&mut cursor, &node.value) {
            match cursor.pred().link(node, cursor.curr()) {
                Ok(()) => return true,
                Err(refused) => node = refused,
            }
        }
        false
    }

    fn remove(&self, value: &T) -> bool {
        let mut cursor = self.chain.cursor();
        while search(&mut cursor, value) {
            if let Some(next) = cursor.mark() {
                // SAFETY: the node is marked, and `next` is its frozen successor.
                if !unsafe { cut(&cursor, cursor.curr(), next) } {
                    search(&mut cursor, value);
                }
                return true;
            }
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
