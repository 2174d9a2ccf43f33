//! The record of one waiting thread or task.
//!
//! A [`WaitEntry`] lives in a pinned future or on a parked thread's stack, so waiting allocates nothing.
//! Its [`State`] says who may touch it:
//!
//! ```text
//! Idle ──owner links──▶ Linked ──a notifier or a peer releases──▶ Notified or Matched
//!   ▲                     │                                               │
//!   └────owner unlinks────┴─────────────────owner resets──────────────────┘
//! ```
//!
//! An entry goes straight from `Idle` to `Notified` or `Matched` if linking it finds a peer, or a closed channel.
//!
//! **The access rule.** While an entry is `Linked`, its fields belong to whoever holds its list. In every
//! other state they belong to its owner, who may free it. So the store that releases an entry is the last
//! access that the releasing thread makes to it.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::ptr::{self, NonNull};
use std::task::Waker;

use super::WaitContext;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicU8, AtomicUsize};
use crate::sys::{UnsafeCell, const_fn};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// In no list, and holding no wake-up.
    Idle,
    /// In a list.
    Linked,
    /// Taken off its list and told to try again. It holds a wake-up, to act on or to forward.
    Notified,
    /// In no list, and in need of no further try: a peer, or `link` itself, has carried out its operation.
    Matched,
}

/// `Linked`, as the only waiter: held by the word of a `WaiterList`, and not by its `EntryList`.
const ALONE: u8 = 4 | State::Linked as u8;

/// What an entry waits for, and so what releasing it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Consumes a wake-up, not a message, so it may be a sender or a receiver. At capacity 0, a receiving task.
    Consume,
    /// Is woken in passing, and the wake-up goes on to the next waiter. It is for waiters that may be
    /// left unpolled, such as streams, and for those that only watch.
    Observe,
    /// At capacity 0, a receiving thread. It cannot be cancelled, so a value may go straight into its slot.
    ThreadRecv,
    /// At capacity 0, a sender whose value is in its slot.
    Send,
    /// At capacity 0, a `select!` send arm, which evaluates its value only once it has a receiver.
    LazySend,
    /// Wants a number of permits.
    #[cfg(any(feature = "sync", all(feature = "compat", feature = "tokio")))]
    Permits(super::permits::Policy),
}

/// What a waiter tells the holder of its list about itself. Each list reads only the fields that it needs.
///
/// The pointers lead into the same pinned operation as the entry, so they are valid while it is linked.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) kind: Kind,
    /// Whether it is starving, and so goes before all who are not.
    pub(crate) urgent: bool,
    /// The number of the select arm that it stands for.
    pub(crate) arm: u32,
    /// The select that it is an arm of, or null.
    pub(crate) selected: *const Selected,
    /// At capacity 0, its `Slot<T>`. A `LazySend` has none, and keeps its thread's tag here.
    pub(crate) slot: *const (),
    /// The permits that it wants, or the weight of its message. At capacity 0, zero or the number of its pairing
    /// with a `LazySend`.
    pub(crate) wanted: u64,
    /// The permits that it has been given. At capacity 0, one if it is counted among the woken receivers, and must
    /// subtract itself. In a `WaitQueue`, its [`WaitEntry::woken_behind`]. It is unrelated to a sender's grant.
    pub(crate) granted: usize,
}

impl Request {
    #[inline]
    pub(crate) const fn new(kind: Kind) -> Self {
        Self {
            kind,
            urgent: false,
            arm: 0,
            selected: ptr::null(),
            slot: ptr::null(),
            wanted: 0,
            granted: 0,
        }
    }
}

pub(super) type Link = Option<NonNull<WaitEntry>>;

/// The ticket of an entry that has never been linked.
pub(super) const NO_TICKET: u64 = 0;

pub(crate) struct WaitEntry {
    /// A [`State`], or [`ALONE`].
    state: AtomicU8,
    /// Under the module's access rule.
    fields: UnsafeCell<Fields>,
    /// The identity of `fields.waker`. It is the owner's alone, who can thus compare without a lock.
    waker_id: Cell<WakerId>,
    _pinned: PhantomPinned,
}

pub(super) struct Fields {
    pub(super) prev: Link,
    pub(super) next: Link,
    /// Its place in the order of arrival, which it keeps if it has to be linked again.
    pub(super) ticket: u64,
    pub(super) request: Request,
    waker: Option<Waker>,
}

// SAFETY: the pointers in an entry are followed only by the holder of its list, whichever thread owns it.
// A `Selected` is `Sync`, and a slot is reached only through a channel of `T`, which needs `T: Send` to be shared.
unsafe impl Send for WaitEntry {}

type WakerId = (usize, usize);
const NO_WAKER: WakerId = (0, 0);

#[inline]
fn id_of(waker: &Waker) -> WakerId {
    (waker.data().addr(), ptr::from_ref(waker.vtable()).addr())
}

impl WaitEntry {
    const_fn! {
        #[inline]
        pub(crate) fn new() -> Self {
            Self {
                state: AtomicU8::new(State::Idle as u8),
                fields: UnsafeCell::new(Fields {
                    prev: None,
                    next: None,
                    ticket: NO_TICKET,
                    request: Request::new(Kind::Consume),
                    waker: None,
                }),
                waker_id: Cell::new(NO_WAKER),
                _pinned: PhantomPinned,
            }
        }
    }

    #[inline]
    pub(crate) fn state(&self) -> State {
        match self.raw_state() & 3 {
            0 => State::Idle,
            1 => State::Linked,
            2 => State::Notified,
            _ => State::Matched,
        }
    }

    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.raw_state() == ALONE
    }

    #[inline]
    fn raw_state(&self) -> u8 {
        // Acquire: pairs with the store in `release`, which hands the fields back to the owner.
        self.state.load(Acquire)
    }

    /// # Safety
    /// The caller has the right to the fields, and `state` says truly whether the entry is in a list.
    #[inline]
    pub(crate) unsafe fn set_state(&self, state: State) {
        // Relaxed: the caller is the owner, or holds a lock that the owner takes before it touches a field.
        self.state.store(state as u8, Relaxed);
    }

    /// # Safety
    /// The caller owns the entry, and is about to put it into the word of a `WaiterList`.
    #[inline]
    pub(super) unsafe fn set_alone(&self) {
        // Relaxed: the CAS that puts the entry into the word publishes it.
        self.state.store(ALONE, Relaxed);
    }

    /// Gives a linked entry back to its owner in `state`, and returns the waker to run.
    ///
    /// # Safety
    /// The caller has just taken the entry out of its list, and does not touch it again.
    #[inline]
    pub(super) unsafe fn release(entry: NonNull<Self>, state: State) -> Option<Waker> {
        // SAFETY: the entry and its select are alive, and its fields are the caller's, until the store.
        unsafe {
            let waker = entry.as_ref().edit(|fields| {
                (fields.waker.take()).or_else(|| fields.request.selected.as_ref()?.thread_waker())
            });
            // Release: pairs with the load in `raw_state`.
            (*entry.as_ptr()).state.store(state as u8, Release);
            waker
        }
    }

    /// Whether the entry was last given a waker that wakes the same task as `waker`.
    #[inline]
    pub(crate) fn will_wake(&self, waker: &Waker) -> bool {
        self.waker_id.get() == id_of(waker)
    }

    /// Readies the entry to be linked.
    ///
    /// # Safety
    /// The caller owns the entry, which is not linked.
    #[inline]
    pub(crate) unsafe fn prepare(&self, request: Request, waker: Option<Waker>) {
        // SAFETY: the fields of an entry that is not linked are its owner's.
        unsafe {
            // Field by field, because a copy of the whole goes through the stack and stalls there.
            self.edit(|Fields { request: to, .. }| {
                let Request {
                    kind,
                    urgent,
                    arm,
                    selected,
                    slot,
                    wanted,
                    granted,
                } = request;
                (to.kind, to.urgent, to.arm, to.selected) = (kind, urgent, arm, selected);
                (to.slot, to.wanted, to.granted) = (slot, wanted, granted);
            });
            drop(self.replace_waker(waker));
        }
    }

    /// Stores `waker` and returns the one before it, which must be dropped outside any lock.
    ///
    /// # Safety
    /// The caller owns the entry. It is not linked, or the caller holds its list.
    #[inline]
    #[must_use]
    pub(crate) unsafe fn replace_waker(&self, waker: Option<Waker>) -> Option<Waker> {
        self.waker_id.set(waker.as_ref().map_or(NO_WAKER, id_of));
        // SAFETY: the caller has the right to the fields.
        unsafe { self.edit(|fields| std::mem::replace(&mut fields.waker, waker)) }
    }

    /// # Safety
    /// The entry is not linked and the caller owns it, or the caller holds its list.
    #[inline]
    pub(crate) unsafe fn request(&self) -> Request {
        // SAFETY: the caller has the right to the fields.
        unsafe { self.edit(|fields| fields.request) }
    }

    /// # Safety
    /// The caller owns the entry, which is not linked.
    #[inline]
    pub(crate) unsafe fn edit_request(&self, edit: impl FnOnce(&mut Request)) {
        // SAFETY: the fields of an entry that is not linked are its owner's.
        unsafe { self.edit(|fields| edit(&mut fields.request)) }
    }

    /// For an urgent entry that a `WaitQueue` has woken: how many other such wake-ups were unacknowledged then.
    ///
    /// # Safety
    /// The caller owns the entry, and has seen it in `state`.
    #[inline]
    pub(crate) unsafe fn woken_behind(&self, state: State) -> Option<usize> {
        // SAFETY: the fields of a `Notified` entry are its owner's.
        (state == State::Notified).then(|| unsafe { self.request() }.granted)
    }

    /// Returns what the entry has been granted, and leaves it with nothing.
    ///
    /// # Safety
    /// The caller owns the entry, which is not linked.
    #[inline]
    pub(crate) unsafe fn take_granted(&self) -> usize {
        // SAFETY: the fields of an entry that is not linked are its owner's.
        unsafe { self.edit(|fields| std::mem::take(&mut fields.request.granted)) }
    }

    /// # Safety
    /// The access rule gives the caller the fields, and `edit` does not reach this entry again.
    #[inline]
    pub(super) unsafe fn edit<R>(&self, edit: impl FnOnce(&mut Fields) -> R) -> R {
        // SAFETY: by the access rule, nobody else touches the fields.
        self.fields.with_mut(|fields| edit(unsafe { &mut *fields }))
    }
}

/// What the entries of a select share. Its word makes exactly one arm commit.
///
/// Relaxed throughout: it only picks a winner. What the winner hands over is ordered by its channel's
/// lock, which the selector takes, or by the state of the arm's entry.
pub(crate) struct Selected {
    winner: AtomicUsize,
    /// A thread's entries share this waker, which spares each arm two locked instructions. Cloning it runs no user code.
    thread: Option<Waker>,
}

impl Selected {
    const WAITING: usize = usize::MAX;
    const ABORTED: usize = usize::MAX - 1;

    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            winner: AtomicUsize::new(Self::WAITING),
            thread: None,
        }
    }

    /// Whether no arm has won yet, and the selector still waits.
    pub(crate) fn is_waiting(&self) -> bool {
        self.winner.load(Relaxed) == Self::WAITING
    }

    /// For a peer: makes `arm` the winner, unless the select has been decided.
    pub(crate) fn try_select(&self, arm: u32) -> bool {
        self.decide(arm as usize).is_ok()
    }

    /// For the selector: keeps peers from choosing an arm. Returns the one that a peer has already chosen.
    pub(crate) fn abort(&self) -> Option<usize> {
        self.decide(Self::ABORTED)
            .err()
            .filter(|&arm| arm != Self::ABORTED)
    }

    #[inline(never)]
    fn thread_waker(&self) -> Option<Waker> {
        self.thread.clone()
    }

    /// For the selector, while none of its entries is linked. It is always polled by the same thread, or by tasks.
    pub(crate) fn reset(&mut self, cx: WaitContext<'_>) {
        if cx.is_thread() && self.thread.is_none() {
            self.thread = Some(cx.waker().clone());
        }
        self.winner.store(Self::WAITING, Relaxed);
    }

    fn decide(&self, outcome: usize) -> Result<usize, usize> {
        self.winner
            .compare_exchange(Self::WAITING, outcome, Relaxed, Relaxed)
    }
}
