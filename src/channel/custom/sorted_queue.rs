//! A priority queue that stays within the processor's cache, can remove any entry, and gives memory back.

use std::cmp::Ordering;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use crate::cache::prefetch_for_write;
use crate::tuning::{RUN_LEN, shrunk_capacity};

/// The smallest leaves first. No two are equal, since no two messages have one number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    /// The distance of the message's rank below the highest there can be.
    pub(super) depth: u64,
    /// A reading of the channel's clock, which is below `u64::MAX`.
    pub(super) due: u64,
    pub(super) number: u64,
}

impl Key {
    /// `self < other`, as one subtraction with borrow. A derived comparison branches, unpredictably in a heap.
    #[inline(always)]
    fn is_before(&self, other: &Self) -> bool {
        let borrow = u64::from(self.number < other.number);
        let high = |depth, due| u128::from(depth) << 64 | u128::from(due);
        high(self.depth, self.due) < high(other.depth, other.due + borrow)
    }
}

pub(super) enum SortedQueue<V> {
    Heap(SequenceHeap<V>),
    /// Slower, but it can remove any entry. The queue is one from its first removal until it is empty.
    Tree(BTreeMap<Key, V>),
}

impl<V> SortedQueue<V> {
    pub(super) fn new() -> Self {
        Self::Heap(SequenceHeap {
            in_order: VecDeque::new(),
            recent: BinaryHeap::new(),
            runs: BinaryHeap::new(),
        })
    }

    #[inline(always)]
    pub(super) fn push(&mut self, key: Key, value: V) {
        match self {
            Self::Heap(heap) => heap.push(Entry { key, value }),
            Self::Tree(tree) => _ = tree.insert(key, value),
        }
    }

    #[inline]
    pub(super) fn first(&self) -> Option<Key> {
        match self {
            Self::Heap(heap) => heap.first().map(|(key, _)| *key),
            Self::Tree(tree) => tree.keys().next().copied(),
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Key, V)> {
        match self {
            Self::Heap(heap) => heap.pop().map(|entry| (entry.key, entry.value)),
            Self::Tree(_) => self.first().and_then(|key| Some((key, self.remove(key)?))),
        }
    }

    #[cold]
    pub(super) fn remove(&mut self, key: Key) -> Option<V> {
        let tree = self.tree();
        let value = tree.remove(&key);
        if tree.is_empty() {
            *self = Self::new();
        }
        value
    }

    /// The entries as a tree, which they stay in until the queue is empty.
    pub(super) fn tree(&mut self) -> &mut BTreeMap<Key, V> {
        if let Self::Heap(heap) = self {
            let entries = std::iter::from_fn(|| heap.pop());
            *self = Self::Tree(entries.map(|entry| (entry.key, entry.value)).collect());
        }
        match self {
            Self::Tree(tree) => tree,
            Self::Heap(_) => unreachable!("it has just become a tree"),
        }
    }
}

/// A small heap in front of sorted runs, after Sanders' sequence heap. One large heap would miss the cache on most
/// of its levels.
pub(super) struct SequenceHeap<V> {
    /// Entries that were each greater than the one before, as retries after a fixed delay and messages of one rank
    /// are. They take constant time.
    in_order: VecDeque<Entry<V>>,
    /// The other new entries, until there are [`RUN_LEN`] of them. They are then sorted into a run.
    recent: BinaryHeap<Entry<V>>,
    /// No run is empty, and each is under the key of its first to leave.
    runs: BinaryHeap<Entry<Box<Run<V>>>>,
}

/// Entries in sorted order, with the first to leave at the end.
struct Run<V>(Vec<Entry<V>>);

#[derive(Clone, Copy)]
enum Part {
    InOrder,
    Recent,
    Runs,
}

impl<V> SequenceHeap<V> {
    #[inline(always)]
    fn push(&mut self, entry: Entry<V>) {
        if (self.in_order.back()).is_none_or(|last| last.key.is_before(&entry.key)) {
            return self.in_order.push_back(entry);
        }
        self.recent.push(entry);
        if self.recent.len() == RUN_LEN {
            self.sort_into_run();
        }
    }

    #[cold]
    fn sort_into_run(&mut self) {
        let mut run = std::mem::take(&mut self.recent).into_vec();
        run.sort_unstable();
        let (key, value) = (run[run.len() - 1].key, Box::new(Run(run)));
        self.runs.push(Entry { key, value });
    }

    /// The smallest key, and where it is.
    #[inline(always)]
    fn first(&self) -> Option<(&Key, Part)> {
        let mut first = self
            .in_order
            .front()
            .map(|entry| (&entry.key, Part::InOrder));
        let recent = self.recent.peek().map(|entry| (&entry.key, Part::Recent));
        let runs = self.runs.peek().map(|run| (&run.key, Part::Runs));
        for other in [recent, runs] {
            if other.is_some_and(|other| first.is_none_or(|first| other.0.is_before(first.0))) {
                first = other;
            }
        }
        first
    }

    #[inline]
    fn pop(&mut self) -> Option<Entry<V>> {
        match self.first()?.1 {
            Part::InOrder => pop_and_shrink(&mut self.in_order),
            Part::Recent => shrink(&mut self.recent).pop(),
            Part::Runs => {
                let mut run = shrink(&mut self.runs).peek_mut()?;
                let entries = &mut run.value.0;
                if let Some(capacity) =
                    shrunk_capacity::<Entry<V>>(entries.len(), entries.capacity())
                {
                    entries.shrink_to(capacity);
                }
                let entry = entries.pop();
                // Too many runs are read in turn for the processor to foresee them.
                prefetch_for_write(entries.as_ptr_range().end.wrapping_sub(3).cast());
                match entries.last() {
                    Some(next) => run.key = next.key,
                    None => drop(PeekMut::pop(run)),
                }
                entry
            }
        }
    }
}

#[inline]
fn shrink<E>(heap: &mut BinaryHeap<E>) -> &mut BinaryHeap<E> {
    if let Some(capacity) = shrunk_capacity::<E>(heap.len(), heap.capacity()) {
        heap.shrink_to(capacity);
    }
    heap
}

#[inline]
pub(super) fn pop_and_shrink<E>(deque: &mut VecDeque<E>) -> Option<E> {
    if let Some(capacity) = shrunk_capacity::<E>(deque.len(), deque.capacity()) {
        deque.shrink_to(capacity);
    }
    deque.pop_front()
}

/// The entry with the smallest key is the greatest, since std's heap gives the greatest first.
pub(super) struct Entry<V> {
    key: Key,
    value: V,
}

impl<V> Ord for Entry<V> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.cmp(&self.key)
    }
}

impl<V> PartialOrd for Entry<V> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    /// This is the comparison that sorting makes.
    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        other.key.is_before(&self.key)
    }

    /// These two are the comparisons that the heap makes.
    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        !self.key.is_before(&other.key)
    }

    #[inline(always)]
    fn ge(&self, other: &Self) -> bool {
        !other.key.is_before(&self.key)
    }
}

impl<V> PartialEq for Entry<V> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<V> Eq for Entry<V> {}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use itertools::iproduct;

    use super::*;

    #[test]
    fn entries_leave_in_the_order_of_a_tree_across_runs_and_removals() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut queue, mut tree) = (SortedQueue::new(), BTreeMap::new());
        for number in 0..40 * RUN_LEN as u64 {
            let key = Key {
                depth: rng.u64(..18),
                due: rng.u64(..u64::MAX),
                number,
            };
            queue.push(key, number);
            tree.insert(key, number);
            if number == 30 * RUN_LEN as u64 {
                assert!(matches!(&queue, SortedQueue::Heap(heap) if heap.runs.len() > 10));
                assert_eq!(queue.remove(key), tree.remove(&key));
            } else if rng.u8(..3) == 0 {
                assert!(queue.pop() == tree.pop_first());
            }
        }
        assert!(std::iter::from_fn(|| queue.pop()).eq(tree));
        assert!(matches!(queue, SortedQueue::Heap(_)));
    }

    #[test]
    fn the_quick_comparison_agrees_with_the_order_of_keys() {
        let (edges, dues) = ([0, 1, 1 << 63, u64::MAX], [0, 1, 1 << 63, u64::MAX - 1]);
        let key = |(depth, due, number)| Key { depth, due, number };
        let keys = Vec::from_iter(iproduct!(edges, dues, edges).map(key));
        for (&a, &b) in iproduct!(&keys, &keys) {
            assert_eq!(a.is_before(&b), a < b);
        }
    }
}
