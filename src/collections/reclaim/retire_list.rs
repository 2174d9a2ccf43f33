//! The retired nodes of one list.

use std::ptr;

use crate::collections::epoch::Garbage;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicPtr, AtomicUsize};

/// A lock-free stack of garbage, each with a note for its scheme.
///
/// It is only ever taken whole, even in order to add to it. So no thread holds a pointer to an
/// item that another could free, and it needs no reclamation of its own.
pub(super) struct RetireList<N> {
    /// The `Release` that adds items pairs with the `Acquire` in `take`.
    top: AtomicPtr<Item<N>>,
    /// Items added and not yet found due, whether on the retire list or in some thread's hands.
    len: AtomicUsize,
}

struct Item<N> {
    garbage: Garbage,
    note: N,
    next: *mut Item<N>,
    /// In the top item: the bottom one.
    last: *mut Item<N>,
}

/// Items that one thread has to itself. Dropping this leaks them.
#[must_use]
pub(super) struct Taken<N>(*mut Item<N>);

impl<N> Default for RetireList<N> {
    fn default() -> Self {
        Self {
            top: AtomicPtr::new(ptr::null_mut()),
            len: AtomicUsize::new(0),
        }
    }
}

impl<N> RetireList<N> {
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// Returns the new length.
    ///
    /// # Safety
    ///
    /// Nobody can reach `garbage` by the time that the retire list is dropped.
    pub(super) unsafe fn add(&self, garbage: Garbage, note: N) -> usize {
        let len = self.len.fetch_add(1, Relaxed) + 1;
        let (next, last) = (ptr::null_mut(), ptr::null_mut());
        let item = Box::into_raw(Box::new(Item {
            garbage,
            note,
            next,
            last,
        }));
        // SAFETY: a chain of one, just made.
        unsafe { self.push(item, item) };
        len
    }

    /// # Safety
    ///
    /// The caller owns a chain of items from `first` to `last`.
    unsafe fn push(&self, first: *mut Item<N>, mut last: *mut Item<N>) {
        loop {
            let Taken(rest) = self.take();
            // SAFETY: both chains are ours until the CAS succeeds.
            unsafe {
                if !rest.is_null() {
                    (*last).next = rest;
                    last = (*rest).last;
                }
                (*first).last = last;
            }
            if self
                .top
                .compare_exchange(ptr::null_mut(), first, Release, Relaxed)
                .is_ok()
            {
                return;
            }
        }
    }

    pub(super) fn take(&self) -> Taken<N> {
        Taken(self.top.swap(ptr::null_mut(), Acquire))
    }

    /// Puts back the items that are not due, and then frees the others. Returns how many.
    ///
    /// # Safety
    ///
    /// `is_due` is true only of garbage that no thread can reach.
    pub(super) unsafe fn sweep(
        &self,
        taken: Taken<N>,
        is_due: impl Fn(&Garbage, &N) -> bool,
    ) -> usize {
        let (mut kept, mut last_kept) = (ptr::null_mut(), None);
        let (mut due, mut count) = (ptr::null_mut(), 0);
        // SAFETY: every item is a box that `take` gave to this thread alone. Each moves to one of
        // two chains, and the caller vouches for the chain that is freed.
        unsafe {
            let mut item = taken.0;
            while !item.is_null() {
                let chain = if is_due(&(*item).garbage, &(*item).note) {
                    count += 1;
                    &mut due
                } else {
                    last_kept.get_or_insert(item);
                    &mut kept
                };
                let rest = (*item).next;
                (*item).next = *chain;
                *chain = item;
                item = rest;
            }
            if let Some(last) = last_kept {
                self.push(kept, last);
            }
            self.len.fetch_sub(count, Relaxed);
            while !due.is_null() {
                let Item { garbage, next, .. } = *Box::from_raw(due);
                garbage.free();
                due = next;
            }
        }
        count
    }
}

impl<N> Drop for RetireList<N> {
    fn drop(&mut self) {
        // SAFETY: promised to `add`.
        unsafe { self.sweep(self.take(), |_, _| true) };
    }
}
