//! What a slot holds for its hash: nothing, one entry, or the few whose hashes are all the same.
//!
//! Entries and groups never change. A write builds a new bucket and swaps it in.

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::{ptr, slice};

use crate::collections::epoch::{Garbage, Guard};
use crate::collections::pointer::Tagged;

/// In a slot's word: it points to a [`Group`], not to an [`Entry`].
const GROUP: usize = 0b10;

/// If both types are empty, all entries have the same address, and none needs freeing.
#[repr(align(4))] // Room for the tags.
pub(super) struct Entry<K, V> {
    pub(super) key: K,
    pub(super) value: V,
}

/// Two or more entries. It owns the list and not the entries, which pass from group to group.
type Group<K, V> = Box<[*mut Entry<K, V>]>;

pub(super) type Word<K, V> = Tagged<Entry<K, V>>;

/// A slot's contents, which are alive for `'a`.
pub(super) struct Bucket<'a, K, V> {
    /// The entry, or the group.
    ptr: *mut Entry<K, V>,
    is_group: bool,
    entries: PhantomData<&'a Entry<K, V>>,
}

/// The word of a slot whose entries have all been removed. Null is for one that never had any.
pub(super) fn tombstone<K, V>() -> Word<K, V> {
    Word::NULL.with(GROUP)
}

impl<'a, K, V> Bucket<'a, K, V> {
    /// # Safety
    ///
    /// Whatever `word` points to, and every entry in it, is alive for `'a`.
    #[inline]
    pub(super) unsafe fn new(word: Word<K, V>) -> Self {
        Self {
            ptr: word.ptr(),
            is_group: word.has(GROUP),
            entries: PhantomData,
        }
    }

    fn group(&self) -> Option<*mut Group<K, V>> {
        (self.is_group && !self.ptr.is_null()).then_some(self.ptr.cast())
    }

    #[inline]
    fn pointers(&self) -> &[*mut Entry<K, V>] {
        match self.group() {
            // SAFETY: the group is alive for `'a`.
            Some(group) => unsafe { &*group },
            None if self.ptr.is_null() => &[],
            None => slice::from_ref(&self.ptr),
        }
    }

    #[inline]
    pub(super) fn entries(&self) -> impl Iterator<Item = &'a Entry<K, V>> {
        // SAFETY: the entries are alive for `'a`.
        self.pointers().iter().map(|&entry| unsafe { &*entry })
    }

    /// The entry for `key`, and its index.
    #[inline]
    pub(super) fn find<Q: Eq + ?Sized>(&self, key: &Q) -> Option<(usize, &'a Entry<K, V>)>
    where
        K: Borrow<Q>,
    {
        self.entries()
            .enumerate()
            .find(|(_, entry)| entry.key.borrow() == key)
    }

    /// Builds this bucket without the entry at `removed` and with `added`, and gives its word to
    /// `install`. If that accepts it, retires what the new bucket no longer holds.
    ///
    /// # Safety
    ///
    /// `install` returns true only if it has replaced this bucket, in the one slot that holds it.
    pub(super) unsafe fn rewrite(
        &self,
        removed: Option<usize>,
        added: Option<*mut Entry<K, V>>,
        install: impl FnOnce(Word<K, V>) -> bool,
        guard: &Guard,
    ) -> bool
    where
        K: Send + 'static,
        V: Send + 'static,
    {
        let old = self.pointers();
        let kept = (0..old.len()).filter(|&index| Some(index) != removed);
        let mut new = kept.map(|index| old[index]).chain(added);
        let mut group: *mut Group<K, V> = ptr::null_mut();
        let word = match (new.next(), new.next()) {
            (None, _) => tombstone(),
            (Some(only), None) => Word::new(only),
            (Some(first), Some(second)) => {
                group = Box::into_raw(Box::new([first, second].into_iter().chain(new).collect()));
                Word::new(group.cast()).with(GROUP)
            }
        };
        let installed = install(word);
        // SAFETY: on success the old group and the removed entry are out of the map, by this call
        // alone. On failure the new group was never shared.
        unsafe {
            if installed {
                self.group()
                    .inspect(|&group| guard.retire(Garbage::boxed(group)));
                removed.inspect(|&index| guard.retire(Garbage::boxed(old[index])));
            } else if !group.is_null() {
                drop(Box::from_raw(group));
            }
        }
        installed
    }

    /// # Safety
    ///
    /// The caller is dropping the map, and does this once for each bucket in it.
    pub(super) unsafe fn into_owned(self) -> impl Iterator<Item = Box<Entry<K, V>>> {
        // SAFETY: the map owns its buckets, and nobody else can reach them now.
        let group = self.group().map(|group| unsafe { *Box::from_raw(group) });
        let only = (!self.is_group && !self.ptr.is_null()).then_some(self.ptr);
        let entries = group.into_iter().flatten().chain(only);
        // SAFETY: as above.
        entries.map(|entry| unsafe { Box::from_raw(entry) })
    }
}
