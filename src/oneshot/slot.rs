//! The one allocation that the two ends share, and the word that says who owns what in it.
//!
//! ```text
//!            receiver stores a waker
//!      0  ──────────────────────────→  WAITING      either ─ the sender ends ──→ + DONE (+ SENT)
//!         ←──────────────────────────               either ─ the receiver closes → + CLOSED
//!            receiver takes it back
//! ```
//!
//! Setting `DONE` is the send's linearization point, and whichever of `DONE` and `CLOSED` is set
//! first decides who gets the two cells:
//!
//! | first set | the value, if any      | the waker, if `WAITING` |
//! |-----------|------------------------|-------------------------|
//! | neither   | the sender may write   | stays as it is          |
//! | `DONE`    | the receiver's         | the sender's, to wake   |
//! | `CLOSED`  | the sender's, returned | the receiver's, to drop |
//!
//! A sender that finds `CLOSED` sets nothing, so `SENT` always means that the value is the receiver's. While the
//! word is 0 the waker's cell is the receiver's to write.
//!
//! A select does not use that cell. It waits in the queue of watchers, and sets `SELECTED` to have the sender
//! notify that queue. The bit stays until the receiver next needs the word to be 0.
//!
//! Each end sets its `LEFT` bit when it has finished with the allocation, and the second to leave
//! frees it. A sender with no cell to empty leaves in the same step that sets `DONE`, and an end
//! that sees the other gone need not say that it leaves. So a reply costs one read-modify-write if
//! it is there before it is awaited, and three if not.
//!
//! Sending and receiving are lock-free: a step fails only because the other end made one. Wakers
//! and destructors run when the word is consistent and nothing is held. Only `closed` and a select can wait for
//! another thread, as they join or leave the queue of watchers.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr::NonNull;
use std::task::{Poll, Waker};

use crate::sys::UnsafeCell;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::tuning::AdaptiveSpin;
use crate::wait::WaitQueue;

/// The receiver has stored a waker.
const WAITING: u8 = 1;
/// The sender has sent, or has been dropped.
const DONE: u8 = 2;
/// Set with `DONE` if the value was written.
const SENT: u8 = 4;
/// The receiver has been closed or dropped.
const CLOSED: u8 = 8;
const SENDER_LEFT: u8 = 16;
const RECEIVER_LEFT: u8 = 32;
/// A select may be waiting among the watchers.
const SELECTED: u8 = 64;

struct Slot<T> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
    waker: UnsafeCell<MaybeUninit<Waker>>,
    /// Those who wait for `CLOSED`, who share the sender, and a select that waits for `DONE`.
    watchers: WaitQueue,
}

/// Moves the contents out of a cell.
///
/// # Safety
/// The cell is full, and the table atop this file gives its contents to the caller.
#[inline]
unsafe fn take<V>(cell: &UnsafeCell<MaybeUninit<V>>) -> V {
    // SAFETY: the caller's promise.
    cell.with(|contents| unsafe { (*contents).assume_init_read() })
}

/// One end's hold on the allocation. Dropping it sets the bit `LEFT`, also when unwinding.
struct Hold<T, const LEFT: u8>(NonNull<Slot<T>>);

// SAFETY: the word gives the value to one thread at a time, and no `&T` is ever made.
unsafe impl<T: Send, const LEFT: u8> Send for Hold<T, LEFT> {}
// SAFETY: as above. The cells are touched only by methods that own or mutably borrow their end.
unsafe impl<T: Send, const LEFT: u8> Sync for Hold<T, LEFT> {}

impl<T, const LEFT: u8> Hold<T, LEFT> {
    #[inline]
    fn slot(&self) -> &Slot<T> {
        // SAFETY: the allocation lives until both ends have left, and this one has not.
        unsafe { self.0.as_ref() }
    }
}

impl<T, const LEFT: u8> Drop for Hold<T, LEFT> {
    #[inline]
    fn drop(&mut self) {
        let other = (SENDER_LEFT | RECEIVER_LEFT) & !LEFT;
        let state = &self.slot().state;
        // Acquire and Release: the write of the first `LEFT` bit pairs with the read that sees it,
        // so all use of the allocation comes before its end.
        if state.load(Acquire) & other != 0 || state.fetch_or(LEFT, AcqRel) & other != 0 {
            // SAFETY: `new` leaked this box, and both ends have now left it.
            let slot = unsafe { Box::from_raw(self.0.as_ptr()) };
            // Freeing writes to the cells. Saying so lets loom check it against every access.
            slot.value.with_mut(|_| ());
            slot.waker.with_mut(|_| ());
        }
    }
}

#[inline]
pub(super) fn new<T>() -> (Writer<T>, Reader<T>) {
    let slot = NonNull::from(Box::leak(Box::new(Slot {
        state: AtomicU8::new(0),
        value: UnsafeCell::new(MaybeUninit::uninit()),
        waker: UnsafeCell::new(MaybeUninit::uninit()),
        watchers: WaitQueue::new(),
    })));
    (
        Writer(ManuallyDrop::new(Hold(slot))),
        Reader(Some(Hold(slot))),
    )
}

/// The sending end. `finish` gives up the hold, from `send` or else from `drop`.
pub(super) struct Writer<T>(ManuallyDrop<Hold<T, SENDER_LEFT>>);

impl<T> Writer<T> {
    /// Returns the value if the receiver has closed.
    #[inline]
    pub(super) fn send(self, value: T) -> Option<T> {
        let mut this = ManuallyDrop::new(self);
        let cell = &this.0.slot().value;
        // SAFETY: until `DONE` is set, the value's cell is the sender's.
        cell.with_mut(|cell| unsafe { cell.cast::<T>().write(value) });
        // SAFETY: the value is written, and `this` is neither used again nor dropped.
        unsafe { this.finish(DONE | SENT) }
    }

    /// # Safety
    /// This is the last use of `self`, and `outcome` has `SENT` only if the value is written.
    #[inline]
    unsafe fn finish(&mut self, outcome: u8) -> Option<T> {
        let end = |state| match state {
            0 => Some(outcome | SENDER_LEFT),
            _ => (state & CLOSED == 0).then_some(state | outcome),
        };
        // SeqCst: the notifier's half of the handshake with `Reader::is_ready`. It also publishes the value to
        // `Reader::try_take` or `Reader::close`, and acquires the waker from the exchange that set `WAITING`.
        let (Ok(before) | Err(before)) = self.0.slot().state.fetch_update(SeqCst, Relaxed, end);
        if before == 0 {
            return None;
        }
        // SAFETY: the sender has not left, and `self` is not used again.
        let hold = unsafe { ManuallyDrop::take(&mut self.0) };
        if before & CLOSED != 0 {
            // SAFETY: `CLOSED` came first, so the value is still the sender's.
            return (outcome & SENT != 0).then(|| unsafe { take(&hold.slot().value) });
        }
        // SAFETY: `DONE` came first and found `WAITING`.
        let waker = (before & WAITING != 0).then(|| unsafe { take(&hold.slot().waker) });
        if before & SELECTED != 0 {
            hold.slot().watchers.notify_all();
        }
        // Leaving before waking spares the receiver a read-modify-write.
        drop(hold);
        if let Some(waker) = waker {
            waker.wake();
        }
        None
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        // SeqCst: a watcher's half of the waiter queue's handshake with `Reader::close`.
        self.0.slot().state.load(SeqCst) & CLOSED != 0
    }

    pub(super) fn watchers(&self) -> &WaitQueue {
        &self.0.slot().watchers
    }
}

impl<T> Drop for Writer<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: nothing uses a dropped value.
        unsafe { self.finish(DONE) };
    }
}

/// The receiving end. It leaves as soon as it has the outcome.
pub(super) struct Reader<T>(Option<Hold<T, RECEIVER_LEFT>>);

impl<T> Reader<T> {
    /// `Ready(None)` means that there is no value and never will be.
    #[inline]
    pub(super) fn try_take(&mut self) -> Poll<Option<T>> {
        let Some(hold) = &self.0 else {
            return Poll::Ready(None);
        };
        // Acquire: pairs with the update in `Writer::finish`.
        let state = hold.slot().state.load(Acquire);
        if state & (DONE | CLOSED) == 0 {
            return Poll::Pending;
        }
        // SAFETY: `SENT` says that `DONE` came first, and giving up the hold makes this the only taking.
        let value = (state & SENT != 0).then(|| unsafe { take(&hold.slot().value) });
        self.0 = None;
        Poll::Ready(value)
    }

    /// Whether [`try_take`](Self::try_take) would be ready.
    #[inline]
    pub(super) fn is_ready(&self) -> bool {
        // SeqCst: a select's half of the waiter queue's handshake with `Writer::finish`.
        (self.slot()).is_none_or(|slot| slot.state.load(SeqCst) & (DONE | CLOSED) != 0)
    }

    /// The queue that the sender notifies when it ends, or `None` once the receiver has left.
    pub(super) fn select_queue(&self) -> Option<&WaitQueue> {
        let slot = self.slot()?;
        // Relaxed: only this end changes the bit. The update in `Writer::finish` either sees it, or comes before
        // it and so is seen by the next `is_ready`.
        if slot.state.load(Relaxed) & SELECTED == 0 {
            slot.state.fetch_or(SELECTED, Relaxed);
        }
        Some(&slot.watchers)
    }

    /// Refuses a later send. Returns whether a value is waiting to be taken.
    #[inline]
    pub(super) fn close(&mut self) -> bool {
        let Some(slot) = self.slot() else {
            return false;
        };
        // SeqCst: the notifier's half of the handshake with `Writer::is_closed`. It also acquires
        // the value from `Writer::finish`.
        let before = slot.state.fetch_or(CLOSED, SeqCst);
        if before & (DONE | CLOSED) == 0 {
            // SAFETY: `CLOSED` came first, and just now, so a stored waker is the receiver's.
            let _waker = (before & WAITING != 0).then(|| unsafe { take(&slot.waker) });
            slot.watchers.notify_all();
        }
        before & SENT != 0
    }

    /// Arranges for `waker` to be woken when the sender ends, unless it has ended already.
    #[inline]
    pub(super) fn take_or_wake(&mut self, waker: &Waker) -> Poll<Option<T>> {
        if !self.will_wake(waker) {
            self.withdraw();
            self.store(waker.clone());
        }
        self.try_take()
    }

    #[inline]
    fn will_wake(&mut self, waker: &Waker) -> bool {
        // Relaxed: only this end sets `WAITING` or writes the waker.
        let waiting = |slot: &&Slot<T>| slot.state.load(Relaxed) == WAITING;
        self.slot().filter(waiting).is_some_and(|slot| {
            // SAFETY: the cell is full and nobody else writes to it. The sender may have moved the
            // waker out by now, but that leaves its two addresses, and only they are compared.
            let same = |stored: *const MaybeUninit<Waker>| unsafe {
                (*stored).assume_init_ref().will_wake(waker)
            };
            slot.waker.with(same)
        })
    }

    /// Stores a waker if the word is 0. Otherwise, after a `withdraw`, the sender has ended.
    #[inline]
    fn store(&mut self, waker: Waker) {
        // Relaxed: as in `will_wake`.
        let Some(slot) = self.slot().filter(|slot| slot.state.load(Relaxed) == 0) else {
            return;
        };
        // SAFETY: `WAITING` is clear, so the cell is empty and the receiver's.
        slot.waker
            .with_mut(|cell| unsafe { cell.cast::<Waker>().write(waker) });
        // Release: publishes the waker to the update in `Writer::finish`.
        if slot
            .state
            .compare_exchange(0, WAITING, Release, Relaxed)
            .is_err()
        {
            // SAFETY: the sender ended without seeing `WAITING`, so the waker is still ours.
            drop(unsafe { take(&slot.waker) });
        }
    }

    /// Takes back the stored waker, and clears `SELECTED`, unless either end has decided the outcome.
    #[inline]
    pub(super) fn withdraw(&mut self) {
        let Some(Slot { state, waker, .. }) = self.slot() else {
            return;
        };
        let clear = |state| (state != 0 && state & (DONE | CLOSED) == 0).then_some(0);
        // Relaxed: the sender has not touched a waker that this update wins back.
        let before = state.fetch_update(Relaxed, Relaxed, clear);
        if before.is_ok_and(|before| before & WAITING != 0) {
            // SAFETY: the word is 0 again, so the cell is the receiver's.
            drop(unsafe { take(waker) });
        }
    }

    /// What a thread consults before it spins. Nothing is learnt from one reply, so it borrows the
    /// watchers' record and saves the space.
    pub(super) fn spin(&self) -> Option<&AdaptiveSpin> {
        Some(self.slot()?.watchers.spin())
    }

    pub(super) fn has_left(&self) -> bool {
        self.0.is_none()
    }

    #[inline]
    fn slot(&self) -> Option<&Slot<T>> {
        self.0.as_ref().map(Hold::slot)
    }
}

impl<T> Drop for Reader<T> {
    #[inline]
    fn drop(&mut self) {
        if let (true, Some(slot)) = (self.close(), self.slot()) {
            // SAFETY: `DONE` came first, and `try_take` has not taken the value, or it would
            // have left.
            drop(unsafe { take(&slot.value) });
        }
    }
}
