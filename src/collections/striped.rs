//! Lock striping (Herlihy and Shavit, "The Art of Multiprocessor Programming", chapter 13).
//!
//! The locks are fixed and the table grows. A hash's low bits choose its lock, and further bits
//! choose among that lock's buckets, so an element keeps its lock however the table grows.
//!
//! The book doubles the whole table under all the locks. But doubling only ever moves an element
//! between buckets of one lock, so here each lock owns its buckets and doubles them alone. Nobody
//! holds two locks, and growth stops one stripe and not the set. Hashes are stored, so growth runs
//! no user code and cannot be left half done.
//!
//! A call takes effect while it holds its stripe's lock, and waits for whoever holds that.

use std::hash::{BuildHasher, Hash, RandomState};
use std::{iter, mem};

use crossbeam_utils::CachePadded;

use super::lock::{Comparing, lock};
use super::{Set, opaque_debug};
use crate::collections::epoch;
use crate::sys::{MODEL, Mutex};

/// With eight threads at work, about one call in five finds another on its stripe.
const STRIPES: usize = if MODEL { 2 } else { 32 };
/// Elements per bucket, on average, at which a stripe doubles.
const LOAD: usize = 2;

/// A hash set under a fixed number of locks, each of which guards a share of the buckets.
///
/// A removed element is dropped before `remove` returns. The table grows and does not shrink.
/// `Eq` and `Clone` run under a lock, so they must not use the same set. The default hasher has
/// random keys, so that chosen inputs cannot force collisions.
///
/// ```
/// use segchan::collections::{Set, StripedHashSet};
///
/// let visited = StripedHashSet::new();
/// assert!(visited.insert("/index.html"));
/// assert!(!visited.insert("/index.html"));
/// ```
pub struct StripedHashSet<T, S = RandomState> {
    stripes: Box<[CachePadded<Mutex<Stripe<T>>>]>,
    hasher: S,
}

opaque_debug!(StripedHashSet<T, S>);

struct Stripe<T> {
    /// None, or a power of two. Each element is beside what is left of its hash.
    buckets: Vec<Vec<(usize, T)>>,
    len: usize,
}

impl<T: Eq> Stripe<T> {
    fn bucket(&self, hash: usize) -> usize {
        hash & self.buckets.len().wrapping_sub(1)
    }

    fn position(&self, hash: usize, value: &T) -> Option<usize> {
        let mut bucket = self.buckets.get(self.bucket(hash))?.iter();
        bucket.position(|(other_hash, other)| *other_hash == hash && other == value)
    }

    fn push(&mut self, hash: usize, value: T) {
        if self.len == self.buckets.len() * LOAD {
            let doubled = iter::repeat_with(Vec::new)
                .take(self.len.max(1) * 2 / LOAD)
                .collect();
            for (hash, value) in mem::replace(&mut self.buckets, doubled)
                .into_iter()
                .flatten()
            {
                self.place(hash, value);
            }
        }
        self.place(hash, value);
        self.len += 1;
    }

    fn place(&mut self, hash: usize, value: T) {
        let bucket = self.bucket(hash);
        self.buckets[bucket].push((hash, value));
    }

    fn take(&mut self, hash: usize, value: &T) -> Option<T> {
        let (bucket, position) = (self.bucket(hash), self.position(hash, value)?);
        self.len -= 1;
        Some(self.buckets[bucket].swap_remove(position).1)
    }
}

impl<T> StripedHashSet<T> {
    /// Creates an empty set.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T, S> StripedHashSet<T, S> {
    /// Creates an empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        let stripe = |_| {
            CachePadded::new(Mutex::new(Stripe {
                buckets: Vec::new(),
                len: 0,
            }))
        };
        Self {
            stripes: (0..STRIPES).map(stripe).collect(),
            hasher,
        }
    }
}

impl<T, S: Default> Default for StripedHashSet<T, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<T: Hash, S: BuildHasher> StripedHashSet<T, S> {
    /// The lock for `value`, and the rest of its hash.
    fn stripe(&self, value: &T) -> (&Mutex<Stripe<T>>, usize) {
        let hash = self.hasher.hash_one(value) as usize;
        (&self.stripes[hash % STRIPES], hash / STRIPES)
    }
}

impl<T: Hash + Eq + Send + Sync + 'static, S: BuildHasher> Set<T> for StripedHashSet<T, S> {
    fn insert(&self, value: T) -> bool {
        let (stripe, hash) = self.stripe(&value);
        let mut stripe = Comparing::lock(stripe);
        let absent = stripe.position(hash, &value).is_none();
        if absent {
            stripe.push(hash, value);
        }
        absent
    }

    fn remove(&self, value: &T) -> bool {
        let (stripe, hash) = self.stripe(value);
        let removed = Comparing::lock(stripe).take(hash, value);
        removed.is_some()
    }

    fn contains(&self, value: &T) -> bool {
        let (stripe, hash) = self.stripe(value);
        Comparing::lock(stripe).position(hash, value).is_some()
    }

    fn iter(&self) -> impl Iterator<Item = T>
    where
        T: Clone,
    {
        self.stripes.iter().flat_map(|stripe| {
            // Declared first, so that if a clone panics the others are dropped outside the lock.
            let mut values = Vec::new();
            let stripe = Comparing::lock(stripe);
            values.extend(
                stripe
                    .buckets
                    .iter()
                    .flatten()
                    .map(|(_, value)| value.clone()),
            );
            values
        })
    }
}

impl<T, S> Drop for StripedHashSet<T, S> {
    fn drop(&mut self) {
        let buckets = |stripe: &CachePadded<Mutex<Stripe<T>>>| mem::take(&mut lock(stripe).buckets);
        epoch::drop_each(self.stripes.iter().flat_map(buckets).flatten());
    }
}
