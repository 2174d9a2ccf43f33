//! Hand-over-hand locking (Bayer and Schkolnick's lock coupling).
//!
//! A walk takes the next node's lock before it lets go of the last, so the node that it holds is
//! always in the list, and nothing needs validating. Calls in different parts of the list overlap,
//! but none can overtake another, and each pays for a lock per node.
//!
//! A call takes effect while it holds the last pair. It waits for any call ahead of it.
//!
//! The locks alone would let a remover free its node. It retires the node to the epochs instead,
//! because a thread that has released a mutex may still be inside `unlock`, and so that iterators
//! need no locks.

use super::chain::{Chain, Node};
use super::locked::{Lock, Window};
use crate::collections::epoch::{self, Guard, Postponed};
use crate::collections::lock::lock;
use crate::collections::reclaim::Epoch;
use crate::collections::{Set, opaque_debug};

/// A sorted linked list with a lock per node, taken hand over hand.
///
/// Calls take linear time. `Ord` runs under two locks, so it must not use the same list.
///
/// ```
/// use segchan::collections::{FineList, Set};
///
/// let list = FineList::new();
/// assert!(list.insert('a') && list.contains(&'a'));
/// ```
pub struct FineList<T> {
    chain: Chain<T, Lock, Epoch>,
}

opaque_debug!(FineList<T>);

impl<T> FineList<T> {
    /// Creates an empty list.
    pub fn new() -> Self {
        Self {
            chain: Chain::default(),
        }
    }
}

impl<T> Default for FineList<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// What a call holds for longer than any of its locks.
struct Call {
    guard: Guard,
    /// Comparisons run under the locks: see `lock::Comparing`.
    _frees: Postponed,
}

impl Call {
    fn begin() -> Self {
        Self {
            guard: epoch::pin(),
            _frees: Postponed::new(),
        }
    }
}

impl<T: Ord + Send + Sync + 'static> FineList<T> {
    /// Locks the first node that is not below `value` and its predecessor. True if it is equal.
    fn locate<'a>(&'a self, value: &T, _call: &'a Call) -> (Window<'a, T>, bool) {
        let mut pred = &self.chain.head;
        let mut pred_lock = lock(&pred.extra);
        loop {
            // SAFETY: `pred` is the head, or was locked while its own predecessor was.
            let window = unsafe { Window::after(pred, pred_lock) };
            let Some(node) = window.node else {
                return (window, false);
            };
            let order = node.value.cmp(value);
            if order.is_ge() {
                return (window, order.is_eq());
            }
            pred = &node.header;
            pred_lock = window.into_node_lock().expect("a window locks its node");
        }
    }
}

impl<T: Ord + Send + Sync + 'static> Set<T> for FineList<T> {
    fn insert(&self, value: T) -> bool {
        let node = Node::fresh(value);
        let call = Call::begin();
        let (window, found) = self.locate(&node.value, &call);
        if !found {
            window.link(node);
        }
        !found
    }

    fn remove(&self, value: &T) -> bool {
        let call = Call::begin();
        let (window, found) = self.locate(value, &call);
        if found {
            // SAFETY: `locate` returns neighbours that are in the list.
            unsafe { window.unlink(&call.guard) };
        }
        found
    }

    fn contains(&self, value: &T) -> bool {
        let call = Call::begin();
        self.locate(value, &call).1
    }

    fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        self.chain.iter()
    }
}
