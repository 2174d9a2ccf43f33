//! The intrusive list of waiters. All pointer work on entries is here.
//!
//! Urgent entries come first. Within each group the order is by ticket, so a waiter that was woken and
//! then overtaken goes back to its old place. "Holding the list" means having `&mut EntryList`, which
//! its users get from a lock.

use std::ptr::NonNull;

use super::entry::{Fields, Link, NO_TICKET};
use super::{Request, State, WaitEntry, Wakers};

/// How far a returning entry walks in search of its place. Beyond this, the order among waiters that were
/// woken together is approximate, which keeps their total cost linear.
const MAX_WALK: usize = 64;

/// Every entry reachable from the list is `Linked`, hence alive and pinned.
///
/// Packing leaves its owner the four bytes after `len`, which keeps a oneshot channel in a smaller size class.
#[repr(C, packed(4))]
pub(crate) struct EntryList {
    head: Link,
    tail: Link,
    last_urgent: Link,
    /// The entry that last went back into the middle. Waiters that were woken together mostly return in
    /// order, so the next one's place is right behind it.
    last_returned: Link,
    len: u32,
}

// SAFETY: whoever holds the list has the fields of its entries, and those may cross threads.
unsafe impl Send for EntryList {}

/// What the list is sorted by.
type Rank = (bool, u64);

fn rank(fields: &mut Fields) -> Rank {
    (!fields.request.urgent, fields.ticket)
}

impl EntryList {
    pub(crate) const fn new() -> Self {
        Self {
            head: None,
            tail: None,
            last_urgent: None,
            last_returned: None,
            len: 0,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Links `entry` at its place. One that has never been linked gets a ticket from `draw_ticket`.
    ///
    /// # Safety
    /// The caller has the right to the entry's fields, and the entry is in no list. It stays where it is,
    /// and is not freed, until it has been released or removed.
    #[inline]
    pub(crate) unsafe fn insert(&mut self, entry: &WaitEntry, draw_ticket: impl FnOnce() -> u64) {
        let entry = NonNull::from(entry);
        let (is_new, is_urgent) = self.edit(entry, |fields| {
            let is_new = fields.ticket == NO_TICKET;
            if is_new {
                fields.ticket = draw_ticket();
            }
            (is_new, fields.request.urgent)
        });
        // SAFETY: the caller has the right to the fields, and the entry is linked below.
        unsafe { entry.as_ref().set_state(State::Linked) };
        if is_new && !is_urgent {
            self.link_after(self.tail, entry);
        } else {
            self.insert_by_rank(entry);
        }
    }

    fn insert_by_rank(&mut self, entry: NonNull<WaitEntry>) {
        let own = self.edit(entry, rank);
        let precedes =
            |list: &mut Self, link: Link| link.is_some_and(|other| list.edit(other, rank) <= own);
        // The walk starts from the furthest known entry that precedes this one. Starting no earlier than
        // `last_urgent` keeps the two groups apart, however short the walk is cut.
        let mut prev = self.last_urgent.filter(|&last| precedes(self, Some(last)));
        let is_urgent = !own.0;
        let (tail, hint) = (self.tail, self.last_returned);
        if precedes(self, tail) {
            prev = tail;
        } else if !is_urgent && precedes(self, hint) {
            prev = hint;
        }
        for _ in 0..MAX_WALK {
            let next = self.next_after(prev);
            if !precedes(self, next) {
                break;
            }
            prev = next;
        }
        if !is_urgent {
            self.last_returned = Some(entry);
        } else if prev == { self.last_urgent } {
            self.last_urgent = Some(entry);
        }
        self.link_after(prev, entry);
    }

    /// Unlinks `entry` and makes it `Idle`, unless it has been released already.
    ///
    /// # Safety
    /// The caller owns the entry. If it is linked, it is linked in this list.
    #[inline]
    pub(crate) unsafe fn remove(&mut self, entry: &WaitEntry) {
        if entry.state() == State::Linked {
            self.unlink(entry.into());
            // SAFETY: the caller owns the entry, which is in no list now.
            unsafe { entry.set_state(State::Idle) };
        }
    }

    /// The first entry whose request `accept` accepts.
    #[inline]
    pub(crate) fn find(&mut self, mut accept: impl FnMut(&Request) -> bool) -> Option<Linked<'_>> {
        let mut entry = self.head?;
        while !self.edit(entry, |fields| accept(&fields.request)) {
            entry = self.edit(entry, |fields| fields.next)?;
        }
        Some(Linked { list: self, entry })
    }

    #[inline]
    pub(crate) fn front(&mut self) -> Option<Linked<'_>> {
        let entry = self.head?;
        Some(Linked { list: self, entry })
    }

    /// The first entry, leaving out the urgent ones unless `with_urgent`.
    #[inline]
    pub(super) fn first(&mut self, with_urgent: bool) -> Option<Linked<'_>> {
        let entry = self.next_after({ self.last_urgent }.filter(|_| !with_urgent))?;
        Some(Linked { list: self, entry })
    }

    /// Tells every waiter to try again.
    pub(crate) fn notify_all(&mut self, wakers: &mut Wakers) {
        while let Some(waiter) = self.front() {
            waiter.release(State::Notified, wakers);
        }
    }

    #[inline]
    fn next_after(&mut self, prev: Link) -> Link {
        prev.map_or(self.head, |entry| self.edit(entry, |fields| fields.next))
    }

    #[inline]
    fn link_after(&mut self, prev: Link, entry: NonNull<WaitEntry>) {
        let next = self.next_after(prev);
        self.connect(prev, Some(entry));
        self.connect(Some(entry), next);
        self.len += 1;
    }

    #[inline]
    fn unlink(&mut self, entry: NonNull<WaitEntry>) {
        let (prev, next) = self.edit(entry, |fields| (fields.prev, fields.next));
        self.connect(prev, next);
        if Some(entry) == { self.last_urgent } {
            self.last_urgent = prev;
        }
        if Some(entry) == { self.last_returned } {
            self.last_returned = None;
        }
        self.len -= 1;
    }

    #[inline]
    fn connect(&mut self, first: Link, second: Link) {
        match first {
            Some(entry) => self.edit(entry, |fields| fields.next = second),
            None => self.head = second,
        }
        match second {
            Some(entry) => self.edit(entry, |fields| fields.prev = first),
            None => self.tail = first,
        }
    }

    /// Edits an entry of this list. It is private, so `entry` always comes from the list's own links or
    /// from a caller of `insert` or `remove`.
    #[inline]
    fn edit<R>(&mut self, entry: NonNull<WaitEntry>, edit: impl FnOnce(&mut Fields) -> R) -> R {
        // SAFETY: a linked entry is alive, and its fields belong to the holder of the list.
        unsafe { entry.as_ref().edit(edit) }
    }
}

/// An entry found in a list, as the holder of that list sees it.
pub(crate) struct Linked<'a> {
    list: &'a mut EntryList,
    entry: NonNull<WaitEntry>,
}

impl Linked<'_> {
    #[inline]
    pub(crate) fn request(&mut self) -> Request {
        self.list.edit(self.entry, |fields| fields.request)
    }

    /// Changes the request. `edit` must leave `urgent` alone, which the order of the list depends on.
    #[inline]
    pub(crate) fn edit_request(&mut self, edit: impl FnOnce(&mut Request)) {
        self.list
            .edit(self.entry, |fields| edit(&mut fields.request));
    }

    /// Unlinks the entry and gives it back to its owner in `state`. Its waker joins `wakers`.
    #[inline]
    pub(crate) fn release(self, state: State, wakers: &mut Wakers) {
        self.list.unlink(self.entry);
        // SAFETY: the entry has just been unlinked, and `self` is gone after this.
        if let Some(waker) = unsafe { WaitEntry::release(self.entry, state) } {
            wakers.push(waker);
        }
    }

    /// Moves the entry to the back of `other`.
    ///
    /// # Safety
    /// One lock guards both lists, and the entry's owner can tell which of them to remove it from.
    pub(crate) unsafe fn move_to(self, other: &mut EntryList) {
        self.list.unlink(self.entry);
        other.link_after(other.tail, self.entry);
    }
}

/// The moves that only the queue of permits makes.
#[cfg(any(feature = "sync", all(feature = "compat", feature = "tokio")))]
impl Linked<'_> {
    /// Moves on to the next entry. If `notify` is given, this one is released into it, and otherwise it stays.
    pub(super) fn advance(self, notify: Option<&mut Wakers>) -> Option<Self> {
        let Self { list, entry } = self;
        let next = list.next_after(Some(entry));
        if let Some(wakers) = notify {
            Linked { list, entry }.release(State::Notified, wakers);
        }
        Some(Self { list, entry: next? })
    }

    /// Makes the entry urgent, which in a list with no other such entry keeps it at the front.
    pub(super) fn make_urgent(self) {
        self.list.unlink(self.entry);
        self.list
            .edit(self.entry, |fields| fields.request.urgent = true);
        self.list.insert_by_rank(self.entry);
    }
}
