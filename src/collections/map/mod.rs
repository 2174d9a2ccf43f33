//! A lock-free hash map with open addressing and linear probing, after Cliff Click's (2007).
//!
//! ```text
//! root ─▶ table ─────── next ───────▶ table
//!         [ hash | MOVED       ]      [ hash | ─]─▶ (key, value)
//!         [ hash | FROZEN, ptr ]      [ VACANT  ]
//!         [ hash | ─]─▶ (key, value)  [ hash | tombstone ]
//! ```
//!
//! Click binds a slot to a *key* for the table's life, which would keep removed keys alive. Here a
//! slot is bound to a 64-bit *hash*, and points to the entries that have it, nearly always one. So a
//! removal frees the key, a key that comes back gets its old slot, a probe reads no entry but the
//! one that it wants, and moving a table never calls `Hash` or `Eq`.
//!
//! When three quarters of the slots are bound, the table is closed and gets a successor, sized for
//! the live entries alone: larger, the same or smaller. Each call that notices moves one block of
//! slots, and the last makes the successor the root. `table.rs` has the states of a slot.
//!
//! # Invariants
//!
//! 1. A hash is written in the next table only after its slot in this one is MOVED, or the end of
//!    its probe is sealed. Every call starts at the root, so exactly one slot is current for it.
//! 2. Only the root is being moved. A call that finds the successor full too finishes the root's
//!    move itself, every slot of it, rather than wait for a stalled helper.
//! 3. The copies always fit. An insert counts itself in `len` *before* it checks that the table is
//!    open, and the successor's size is read from `len` *after* closing. So every key that can still
//!    get into the old table has a slot reserved in the new.
//! 4. Whoever replaces a bucket retires what it dropped from it, and whoever moves the root on
//!    retires the old table. Every call is pinned.
//!
//! # Linearization and progress
//!
//! A write takes effect when it swaps the current slot's bucket. A read, or a removal that finds
//! nothing, does so when it reads that bucket or the vacant slot that ends its probe. All are
//! lock-free, the allocator aside. An insert that is turned away from table after table asks for
//! ever larger ones, so contending threads cannot keep filling them without any finishing.

mod bucket;
mod table;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::marker::PhantomData;
use std::{mem, ptr};

use crossbeam_utils::CachePadded;

use self::bucket::{Bucket, Entry};
use self::table::{Code, FROZEN, Probe, Slot, Table};
use super::opaque_debug;
use super::pointer::{Fresh, Link};
use super::reclaim::Epoch;
use crate::collections::epoch::{self, Garbage, Guard};
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::{AcqRel, Relaxed, Release};

/// A table shrinks by this factor at most, so that the writes that fill its successor are enough
/// to move it, a block each.
const MAX_SHRINK: usize = 16;

/// A lock-free hash map. Reads and writes go on while it grows.
///
/// Values are returned as clones, because other threads may still be reading the original, which
/// is [dropped later](super::reclaim). Put a large value in an `Arc`. The default hasher has
/// random keys, so that chosen inputs cannot force collisions.
///
/// An entry takes one allocation, and a slot 16 bytes. A removed key leaves only its hash behind,
/// until new keys fill the table. The table is then rebuilt to fit the entries that are left.
///
/// ```
/// use segchan::collections::OpenHashMap;
///
/// let ports = OpenHashMap::new();
/// assert_eq!(ports.insert("http".to_owned(), 80), None);
/// assert_eq!(ports.insert("http".to_owned(), 8080), Some(80));
/// assert_eq!(ports.get("http"), Some(8080));
/// assert_eq!(ports.remove("http"), Some(8080));
/// assert!(ports.is_empty());
/// ```
pub struct OpenHashMap<K, V, S = RandomState> {
    root: Link<Table<K, V>>,
    hasher: S,
    /// Entries, plus inserts that may be about to add one. Only ever changed by read-modify-writes,
    /// so each `AcqRel` one acquires all before it (invariant 3).
    len: CachePadded<AtomicUsize>,
    _flush_on_drop: Epoch,
    entries: PhantomData<(K, V)>,
}

opaque_debug!(OpenHashMap<K, V, S>);

/// One unit of `len`, which is given back unless it is forgotten.
struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn new(len: &'a AtomicUsize) -> Self {
        len.fetch_add(1, AcqRel);
        Self(len)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Release);
    }
}

impl<K, V> OpenHashMap<K, V> {
    /// Creates an empty map.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<K, V, S: Default> Default for OpenHashMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K, V, S> OpenHashMap<K, V, S> {
    /// Creates an empty map that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        let root = Link::null();
        root.prepare(Box::into_raw(Box::new(Table::new(0, 0))));
        Self {
            root,
            hasher,
            len: CachePadded::default(),
            _flush_on_drop: Epoch,
            entries: PhantomData,
        }
    }

    /// The number of entries. While writes are under way it may count an insert early, even one
    /// that turns out to replace a value, or a removal late.
    pub fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    fn root<'a>(&'a self, _pinned: &'a Guard) -> &'a Table<K, V> {
        // SAFETY: never null, and read while pinned (invariant 4).
        unsafe { &*self.root.load().ptr() }
    }

    /// Does one block's share of moving `table`, which has a successor.
    #[cold]
    fn help(&self, table: &Table<K, V>, guard: &Guard) {
        if table.evacuate_block() {
            self.promote(table, guard);
        }
    }

    /// Finishes moving `table`, which has a successor.
    fn finish(&self, table: &Table<K, V>, guard: &Guard) {
        table.evacuate_all();
        self.promote(table, guard);
    }

    /// Replaces `table`, all of which has been moved, as the root, unless that has been done.
    fn promote(&self, table: &Table<K, V>, guard: &Guard) {
        let root = self.root.load().ptr();
        if ptr::eq(root, table) && self.root.swing(root, table.next.load().ptr()) {
            // SAFETY: we took it out, its predecessor went before it, and it drops no entry.
            unsafe { guard.retire(Garbage::boxed(root)) };
            // The collector counts objects and not bytes, and this one may be huge.
            epoch::flush();
        }
    }

    /// Closes `table` and gives it a successor, for an insert that `refusals` tables have refused.
    #[cold]
    fn close(&self, table: &Table<K, V>, refusals: usize, guard: &Guard) {
        if table.next().is_some() {
            return;
        }
        let root = self.root(guard);
        if root.next().is_some_and(|next| ptr::eq(next, table)) {
            self.finish(root, guard);
        }
        table.closed.store(true, Relaxed);
        // An insert that counts itself after this acquires `closed`. One that did so before is in.
        let copies = self.len.fetch_add(0, AcqRel);
        let wanted = (table.slots().len() / MAX_SHRINK).max((copies + refusals) * 2);
        let next = Fresh::new(Table::new(copies, wanted));
        if table.next.swing(ptr::null_mut(), next.ptr()) {
            next.published();
        }
    }
}

impl<K, V, S> OpenHashMap<K, V, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    S: BuildHasher,
{
    /// Maps `key` to `value`, and returns the value that it replaces. The key is replaced too.
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let code = Code::new(self.hasher.hash_one(&key));
        let entry = Fresh::new(Entry { key, value });
        let guard = &epoch::pin();
        let replaced = self.write(code, &entry.key, Some(entry.ptr()), guard);
        entry.published();
        replaced.map(|entry| entry.value.clone())
    }

    /// Removes `key`, and returns its value.
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let code = Code::new(self.hasher.hash_one(key));
        let guard = &epoch::pin();
        self.write(code, key, None, guard)
            .map(|entry| entry.value.clone())
    }

    /// The value for `key`.
    #[inline]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.read(key, |entry| entry.value.clone())
    }

    /// Whether `key` has a value.
    #[inline]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.read(key, |_| ()).is_some()
    }

    /// Clones of the entries, in no particular order, all made before this returns.
    ///
    /// It is weakly consistent: a key that is present throughout the call appears exactly once,
    /// with a value that it had during the call.
    pub fn iter(&self) -> impl Iterator<Item = (K, V)> + use<K, V, S>
    where
        K: Clone,
    {
        let guard = &epoch::pin();
        let mut table = self.root(guard);
        if let Some(next) = table.next() {
            self.finish(table, guard);
            table = next;
        }
        let mut entries = Vec::with_capacity(self.len());
        for code in table.slots().iter().filter_map(Slot::code) {
            // SAFETY: it was current while we were pinned.
            let bucket = unsafe { Bucket::new(table.lookup(code, |_| {})) };
            entries.extend(
                bucket
                    .entries()
                    .map(|entry| (entry.key.clone(), entry.value.clone())),
            );
        }
        entries.into_iter()
    }

    #[inline]
    fn read<Q: Hash + Eq + ?Sized, R>(
        &self,
        key: &Q,
        view: impl FnOnce(&Entry<K, V>) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let code = Code::new(self.hasher.hash_one(key));
        let guard = &epoch::pin();
        let word = self
            .root(guard)
            .lookup(code, |table| self.help(table, guard));
        // SAFETY: it was current while we were pinned.
        let bucket = unsafe { Bucket::new(word) };
        bucket.find(key).map(|(_, entry)| view(entry))
    }

    /// Makes `added` the entry for `key`, or with `None` removes it. Returns the entry displaced.
    /// If this panics, it has not shared `added`.
    fn write<'a, Q: Eq + ?Sized>(
        &'a self,
        code: Code,
        key: &Q,
        added: Option<*mut Entry<K, V>>,
        guard: &'a Guard,
    ) -> Option<&'a Entry<K, V>>
    where
        K: Borrow<Q>,
    {
        let mut table = self.root(guard);
        if table.next().is_some() {
            self.help(table, guard);
        }
        let (mut counted, mut refusals) = (None, 0);
        let mut refuse = |table, slot| {
            self.close(table, refusals, guard);
            refusals += 1;
            table.evacuate(slot);
        };
        loop {
            let slot = match table.probe(code) {
                Probe::Bound(slot) => slot,
                Probe::Vacant(_) if added.is_none() => return None,
                Probe::Vacant(slot) if table.closed.load(Relaxed) || !table.reserve() => {
                    refuse(table, slot);
                    continue;
                }
                Probe::Vacant(slot) if slot.bind(code) => slot,
                Probe::Vacant(_) => continue,
                Probe::Sealed => {
                    table = table.onward();
                    continue;
                }
            };
            let word = slot.bucket.load();
            if word.has(FROZEN) {
                refuse(table, slot);
                table = table.onward();
                continue;
            }
            // SAFETY: it was current while we were pinned.
            let bucket = unsafe { Bucket::new(word) };
            let (index, displaced) = bucket.find(key).unzip();
            if displaced.is_none() {
                added?;
                counted.get_or_insert_with(|| Counted::new(&self.len));
                if table.closed.load(Relaxed) {
                    refuse(table, slot);
                    continue;
                }
            }
            let install = |new| slot.bucket.exchange(word, new).is_ok();
            // SAFETY: an unfrozen bucket is held by its current slot alone (invariant 1).
            if unsafe { bucket.rewrite(index, added, install, guard) } {
                match (displaced, added) {
                    (None, _) => mem::forget(counted),
                    (Some(_), None) => drop(Counted(&self.len)),
                    (Some(_), Some(_)) => {}
                }
                return displaced;
            }
        }
    }
}

impl<K, V, S> Drop for OpenHashMap<K, V, S> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` makes the root and its successor ours, and leaves no reader.
        let mut table = unsafe { Box::from_raw(self.root.load().ptr()) };
        if table.next().is_some() {
            table.evacuate_all();
            // SAFETY: as above. It has no successor of its own (invariant 2).
            table = unsafe { Box::from_raw(table.next.load().ptr()) };
        }
        // SAFETY: every bucket is now in exactly one slot of this table.
        let entries = |slot: &Slot<K, V>| unsafe { Bucket::new(slot.bucket.load()).into_owned() };
        epoch::drop_each(table.slots().iter().flat_map(entries));
    }
}
