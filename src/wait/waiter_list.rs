//! A list of waiters behind one atomic word, which a notifier never has to wait for.
//!
//! | The word | Means |
//! |---|---|
//! | null | nobody waits |
//! | the address of an entry | that entry is the only waiter, and the list is empty |
//! | `LISTED`, and a count above it | that many waiters are in the list |
//! | `LOCKED`, and a count above it | a thread holds the list, and has that many wake-ups to deliver |
//!
//! # No lost wake-ups
//!
//! ```text
//! notifier                                waiter
//!   change the state (SeqCst write)         make the word non-null (SeqCst write), and link
//!   load the word    (SeqCst)               read the state         (SeqCst)
//! ```
//!
//! The four accesses have one total order, so the notifier sees the waiter or the waiter sees the change.
//! Comments elsewhere call this *the wake-up handshake*. When nobody waits, notifying is that one load.
//! For state that changes under a lock, the lock can take its place: see [`Lock`](super::Lock).
//!
//! # Notifiers never wait
//!
//! A notifier that finds the word locked adds to the count of pending wake-ups and leaves. The holder
//! cannot unlock without seeing the count, and delivers them. Linking, unlinking and forwarding do wait for
//! the lock, so a holder that stalls delays the waking of sleepers, but no notifier.
//!
//! # A single waiter
//!
//! Most queues have one waiter at most. It goes into the word with one CAS and is taken out with one, where
//! the lock would cost two each time. Whoever takes the lock moves it into the list. A notifier that has
//! taken it out owns its fields until it has released it, so the entry's owner may have to wait for that.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};

use super::entry::NO_TICKET;
use super::{EntryList, State, WaitEntry};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{self, AtomicPtr};
use crate::sys::std_atomic::{AtomicU16, AtomicU64};
use crate::sys::{UnsafeCell, const_fn};
use crate::tuning::Backoff;

const LOCKED: usize = 1;
const LISTED: usize = 2;
const LEN_SHIFT: u32 = 2;
const PENDING_SHIFT: u32 = 1;
/// More wake-ups than there can be waiters.
const MAX_PENDING: usize = usize::MAX >> PENDING_SHIFT;

type Word = *mut WaitEntry;

#[inline]
fn is_locked(word: Word) -> bool {
    word.addr() & LOCKED != 0
}

#[inline]
fn is_listed(word: Word) -> bool {
    word.addr() & (LOCKED | LISTED) == LISTED
}

#[inline]
fn locked_with(pending_wakes: usize) -> Word {
    ptr::without_provenance_mut(pending_wakes.min(MAX_PENDING) << PENDING_SHIFT | LOCKED)
}

#[inline]
fn single_waiter(word: Word) -> Option<NonNull<WaitEntry>> {
    NonNull::new(word).filter(|_| word.addr() & (LOCKED | LISTED) == 0)
}

#[repr(C)]
pub(super) struct WaiterList {
    word: AtomicPtr<WaitEntry>,
    /// The last ticket drawn. A lost update only makes a tie, so it is std's and relaxed.
    last_ticket: AtomicU64,
    /// Belongs to the thread that set `LOCKED`.
    entries: UnsafeCell<EntryList>,
    /// Roughly the length of `entries`, for those who will not wait for the lock. Only reported, hence std's and relaxed.
    last_len: AtomicU16,
    /// For [`WaitQueue::woken_urgent`](super::WaitQueue::woken_urgent). Here it takes up what would be padding. It
    /// wraps, which only makes it too low.
    pub(super) woken_urgent: atomic::AtomicU16,
}

// SAFETY: `LOCKED` lends the entries to one thread at a time.
unsafe impl Sync for WaiterList {}

// No code that can panic runs while the list is being changed.
impl UnwindSafe for WaiterList {}
impl RefUnwindSafe for WaiterList {}

/// What a notifier is left to do.
pub(super) enum Notify<'a> {
    /// Nothing: nobody waits, or the holder of the lock will deliver the wake-ups.
    Done,
    /// To release this entry, which was the only waiter.
    Single(NonNull<WaitEntry>),
    /// To deliver the wake-ups and unlock.
    Locked(Locked<'a>),
}

impl WaiterList {
    const_fn! {
        pub(super) fn new() -> Self {
            Self {
                word: AtomicPtr::new(ptr::null_mut()),
                last_ticket: AtomicU64::new(NO_TICKET),
                last_len: AtomicU16::new(0),
                woken_urgent: atomic::AtomicU16::new(0),
                entries: UnsafeCell::new(EntryList::new()),
            }
        }
    }

    /// The notifier's half of the wake-up handshake, after the state has changed.
    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        // SeqCst: pairs with the CAS in `link_alone` and in `lock`.
        !self.word.load(SeqCst).is_null()
    }

    /// How many are waiting. While the lock is held, the count leaves pending wake-ups out, so a caller that
    /// `may_wait` waits for its release.
    pub(super) fn len(&self, may_wait: bool) -> usize {
        let mut backoff = Backoff::default();
        loop {
            // Relaxed: the count is only reported.
            match self.word.load(Relaxed) {
                word if word.is_null() => return 0,
                word if single_waiter(word).is_some() => return 1,
                word if is_listed(word) => return word.addr() >> LEN_SHIFT,
                _ if may_wait => backoff.wait_for_thread(),
                _ => return self.last_len.load(Relaxed).into(),
            }
        }
    }

    /// Starts to deliver `count` wake-ups. The caller has seen [`has_waiters`](Self::has_waiters).
    #[inline]
    pub(super) fn notify(&self, count: usize) -> Notify<'_> {
        let next = |word: Word| match word.addr() {
            0 => None,
            _ if is_listed(word) => Some(locked_with(count)),
            bits if is_locked(word) => {
                Some(locked_with(count.saturating_add(bits >> PENDING_SHIFT)))
            }
            _ => Some(ptr::null_mut()),
        };
        // Acquire: pairs with the CAS in `unlock` or `link_alone`. Release: pairs with a failed
        // CAS in `unlock`, whose thread passes our state change on to the waiter. Relaxed: the load cannot see an
        // older word than `has_waiters` did, so that call has made the handshake with whoever links after it.
        match self.word.fetch_update(AcqRel, Relaxed, next) {
            Ok(word) if is_listed(word) => Notify::Locked(self.locked(count)),
            Ok(word) => single_waiter(word).map_or(Notify::Done, Notify::Single),
            Err(_) => Notify::Done,
        }
    }

    /// Links `entry` without the lock, if nobody else waits. Returns whether it did.
    ///
    /// # Safety
    /// The caller owns the entry, which is not linked. It stays where it is, and is not freed, until it has
    /// been released or unlinked.
    #[inline]
    pub(super) unsafe fn link_alone(&self, entry: &WaitEntry) -> bool {
        // Relaxed: only a hint that the CAS is worth its cost.
        if !self.word.load(Relaxed).is_null() {
            return false;
        }
        // SAFETY: the fields are the owner's until the CAS succeeds.
        unsafe {
            entry.edit(|fields| {
                if fields.ticket == NO_TICKET {
                    fields.ticket = self.draw_ticket();
                }
            });
            entry.set_alone();
        }
        let alone = ptr::from_ref(entry).cast_mut();
        // SeqCst: the waiter's half of the wake-up handshake. It also releases the entry to `notify`.
        let linked = (self.word).compare_exchange(ptr::null_mut(), alone, SeqCst, Relaxed);
        if linked.is_err() {
            // SAFETY: nobody else has seen the entry.
            unsafe { entry.set_state(State::Idle) };
        }
        linked.is_ok()
    }

    /// Unlinks `entry` without the lock, if it is still the only waiter. Returns whether it did.
    #[inline]
    pub(super) fn unlink_alone(&self, entry: &WaitEntry) -> bool {
        let alone = ptr::from_ref(entry).cast_mut();
        // Relaxed: while the word held the entry, no other thread touched it.
        let unlinked = entry.is_alone()
            && (self.word)
                .compare_exchange(alone, ptr::null_mut(), Relaxed, Relaxed)
                .is_ok();
        if unlinked {
            // SAFETY: the CAS gave this thread the fields, and the entry is in no list.
            unsafe { entry.set_state(State::Idle) };
        }
        unlinked
    }

    #[inline]
    pub(super) fn lock(&self) -> Locked<'_> {
        let mut backoff = Backoff::default();
        let lock = |word| (!is_locked(word)).then(|| locked_with(0));
        let before = loop {
            // SeqCst: a linking waiter's half of the wake-up handshake. It also acquires the entries from
            // `unlock` or `link_alone`.
            match self.word.fetch_update(SeqCst, Relaxed, lock) {
                Ok(before) => break before,
                Err(_) => backoff.wait_for_thread(),
            }
        };
        let mut locked = self.locked(0);
        if let Some(entry) = single_waiter(before) {
            // SAFETY: taking the entry out of the word made its fields ours, and it is still linked.
            unsafe { locked.insert(entry.as_ref()) };
            self.last_len.store(1, Relaxed);
        }
        locked
    }

    #[inline]
    fn locked(&self, pending_wakes: usize) -> Locked<'_> {
        Locked {
            list: self,
            word: locked_with(pending_wakes),
        }
    }

    #[inline]
    fn draw_ticket(&self) -> u64 {
        let ticket = self.last_ticket.load(Relaxed) + 1;
        self.last_ticket.store(ticket, Relaxed);
        ticket
    }
}

/// The lock on a [`WaiterList`]. Only [`unlock`](Self::unlock) releases it, so nothing that may
/// panic can run while it is held.
#[must_use]
pub(super) struct Locked<'a> {
    list: &'a WaiterList,
    /// The word as this thread last saw it.
    word: Word,
}

impl Locked<'_> {
    #[inline]
    pub(super) fn with_entries<R>(&mut self, access: impl FnOnce(&mut EntryList) -> R) -> R {
        // SAFETY: this thread set `LOCKED`.
        (self.list.entries).with_mut(|entries| access(unsafe { &mut *entries }))
    }

    /// # Safety
    /// As for [`EntryList::insert`].
    #[inline]
    pub(super) unsafe fn insert(&mut self, entry: &WaitEntry) {
        let list = self.list;
        // SAFETY: the caller's promise.
        self.with_entries(|entries| unsafe { entries.insert(entry, || list.draw_ticket()) });
    }

    /// Runs `serve`, and unlocks. It is told how many wake-ups notifiers have asked for since the lock was taken, and
    /// runs again if they have asked for more meanwhile.
    #[inline]
    pub(super) fn unlock(mut self, mut serve: impl FnMut(&mut EntryList, usize)) {
        loop {
            let pending_wakes = self.word.addr() >> PENDING_SHIFT;
            let len = self.with_entries(|entries| {
                serve(entries, pending_wakes);
                entries.len()
            });
            (self.list.last_len).store(len.try_into().unwrap_or(u16::MAX), Relaxed);
            let unlocked = ptr::without_provenance_mut(if len == 0 {
                0
            } else {
                len << LEN_SHIFT | LISTED
            });
            // Release: pairs with `lock` and `notify`. Acquire: pairs with the notifier that added to the count.
            match (self.list.word).compare_exchange(self.word, unlocked, Release, Acquire) {
                Ok(_) => return,
                Err(word) => self.word = word,
            }
        }
    }
}
