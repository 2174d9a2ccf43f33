//! A sorted list under one lock: the specification that the other lists are measured against.
//!
//! Every call takes effect while it holds the lock, and waits for whoever holds it. No thread can
//! be reading a node when it is unlinked, so the remover frees it, after unlocking.

use std::iter;

use crate::collections::epoch;
use crate::collections::lock::Comparing;
use crate::collections::{Set, opaque_debug};
use crate::sys::Mutex;

/// A sorted linked list under one lock.
///
/// Calls take linear time, one at a time. A removed element is dropped before `remove` returns.
/// `Ord` and `Clone` run under the lock, so they must not use the same list.
///
/// ```
/// use segchan::collections::{CoarseList, Set};
///
/// let list = CoarseList::new();
/// assert!(list.insert(2) && list.insert(1));
/// assert!(list.iter().eq([1, 2]));
/// ```
pub struct CoarseList<T> {
    head: Mutex<Nodes<T>>,
}

opaque_debug!(CoarseList<T>);

type Link<T> = Option<Box<Node<T>>>;

struct Node<T> {
    value: T,
    next: Link<T>,
}

struct Nodes<T>(Link<T>);

impl<T: Ord> Nodes<T> {
    /// The link to the first node that is not below `value`, and whether that node is equal.
    fn find(&mut self, value: &T) -> (&mut Link<T>, bool) {
        let mut link = &mut self.0;
        loop {
            match link.as_ref().map(|node| node.value.cmp(value)) {
                Some(order) if order.is_ge() => return (link, order.is_eq()),
                _ => match link {
                    Some(node) => link = &mut node.next,
                    None => return (link, false),
                },
            }
        }
    }
}

/// Detaches the node that `link` points to.
fn unlink<T>(link: &mut Link<T>) -> Link<T> {
    let mut node = link.take()?;
    *link = node.next.take();
    Some(node)
}

impl<T> Drop for Nodes<T> {
    fn drop(&mut self) {
        epoch::drop_each(iter::from_fn(|| unlink(&mut self.0)));
    }
}

impl<T> CoarseList<T> {
    /// Creates an empty list.
    pub fn new() -> Self {
        Self {
            head: Mutex::new(Nodes(None)),
        }
    }
}

impl<T> Default for CoarseList<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord + Send + Sync + 'static> Set<T> for CoarseList<T> {
    fn insert(&self, value: T) -> bool {
        let mut node = Box::new(Node { value, next: None });
        let mut nodes = Comparing::lock(&self.head);
        let (link, found) = nodes.find(&node.value);
        if !found {
            node.next = link.take();
            *link = Some(node);
        }
        !found
    }

    fn remove(&self, value: &T) -> bool {
        let mut nodes = Comparing::lock(&self.head);
        let (link, found) = nodes.find(value);
        let _removed = found.then(|| unlink(link));
        drop(nodes);
        found
    }

    fn contains(&self, value: &T) -> bool {
        Comparing::lock(&self.head).find(value).1
    }

    fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        // Declared first, so that if a clone panics the others are dropped outside the lock.
        let mut values = Vec::new();
        let nodes = Comparing::lock(&self.head);
        for node in iter::successors(nodes.0.as_ref(), |node| node.next.as_ref()) {
            values.push(node.value.clone());
        }
        values.into_iter()
    }
}
