//! A cell: room for one value, used once.
//!
//! Values are stored inline, so a producer cannot claim and fill a cell in one step. A consumer that
//! gets there in between waits about a microsecond. Then it *breaks* the cell, and both try another.
//!
//! ```text
//!            producer's CAS                     consumer moves the value out
//! UNUSED ─────────────────────▶ FULL ──────────────────────────────────────▶ TAKEN
//!    │       consumer's CAS                     producer keeps its value
//!    └────────────────────────▶ BROKEN ────────────────────────────────────▶ done
//! ```
//!
//! The state is four flags. Two say what became of the cell, and two say who has left it; a cell is
//! *done* when both have. They are apart because a cell can be broken without a claim, as
//! `peek` does, and both claimants then have yet to come.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sys::{self, UnsafeCell};
use crate::tuning::spin_briefly;

const PUBLISHED: u8 = 1;
const BROKEN: u8 = 2;
const PRODUCER_LEFT: u8 = 4;
const CONSUMER_LEFT: u8 = 8;

const UNUSED: u8 = 0;
const FULL: u8 = PUBLISHED | PRODUCER_LEFT;
const TAKEN: u8 = FULL | CONSUMER_LEFT;
const DONE: u8 = PRODUCER_LEFT | CONSUMER_LEFT;

pub(super) struct Cell<T> {
    /// The producer's until it publishes. From then on it is only read.
    value: UnsafeCell<MaybeUninit<T>>,
    state: AtomicU8,
}

impl<T> Cell<T> {
    /// Allocates a body of `len` unused cells, in place: a value may be too large for the stack.
    pub(super) fn allocate(len: usize) -> *mut Self {
        if len == 0 {
            return ptr::null_mut();
        }
        let layout = Self::layout(len);
        // SAFETY: the layout is not empty, because a cell has a state.
        let body = unsafe { alloc::alloc(layout) }.cast::<Self>();
        if body.is_null() {
            alloc::handle_alloc_error(layout);
        }
        for index in 0..len {
            // SAFETY: the cell is within the new allocation.
            unsafe {
                let cell = body.add(index);
                (&raw mut (*cell).state).write(AtomicU8::new(UNUSED));
                // A model checker's `UnsafeCell` has bookkeeping that needs to be set up; std's has none.
                if sys::MODEL {
                    (&raw mut (*cell).value).write(UnsafeCell::new(MaybeUninit::uninit()));
                }
            }
        }
        body
    }

    /// # Safety
    /// `body` came from `allocate(len)`, and nobody will touch it again.
    pub(super) unsafe fn free(body: *mut Self, len: usize) {
        if len != 0 {
            // SAFETY: it was allocated with this layout.
            unsafe { alloc::dealloc(body.cast(), Self::layout(len)) }
        }
    }

    fn layout(len: usize) -> Layout {
        // Panicking here would abandon a claim, and the request could never be met anyway.
        Layout::array::<Self>(len).unwrap_or_else(|_| alloc::handle_alloc_error(Layout::new::<T>()))
    }

    /// Makes cells unused again, up to the first that is not done. Returns how many.
    pub(super) fn reset_while_done(cells: &[Self]) -> usize {
        // Testing several at once halves the instructions for each.
        const GROUP: usize = 8;
        let groups = cells.chunks_exact(GROUP);
        let in_groups = GROUP
            * groups
                .take_while(|group| Self::reset_if_done(group))
                .count();
        let singles = cells[in_groups..].chunks(1);
        in_groups + singles.take_while(|cell| Self::reset_if_done(cell)).count()
    }

    #[inline(always)]
    fn reset_if_done(cells: &[Self]) -> bool {
        // Acquire: pairs with each claimant's last write, so that their accesses to the value come
        // before the next producer's.
        let done = (cells.iter()).fold(DONE, |done, cell| done & cell.state.load(Acquire)) == DONE;
        if done {
            // Relaxed: linking the segment again publishes it.
            cells
                .iter()
                .for_each(|cell| cell.state.store(UNUSED, Relaxed));
        }
        done
    }
}

/// A cell that is kept alive by a claim or a pin. It holds a raw pointer because the body may be
/// freed the instant that the last claimant leaves, while that claimant is still returning.
pub(crate) struct CellRef<'a, T> {
    cell: *const Cell<T>,
    array: PhantomData<&'a Cell<T>>,
}

impl<T> CellRef<'_, T> {
    /// # Safety
    /// The cell stays alive until the result is dropped or consumed.
    #[inline]
    pub(super) unsafe fn new(cell: *const Cell<T>) -> Self {
        Self {
            cell,
            array: PhantomData,
        }
    }

    #[inline]
    fn state(&self) -> &AtomicU8 {
        // SAFETY: the cell is alive, by the promise made to `new`.
        unsafe { &(*self.cell).state }
    }

    #[inline]
    fn value(&self) -> &UnsafeCell<MaybeUninit<T>> {
        // SAFETY: the cell is alive, by the promise made to `new`.
        unsafe { &(*self.cell).value }
    }

    /// Publishes a bitwise copy of `value`. On success the cell owns it, and the caller must forget
    /// the original. On failure the cell was broken, and the original is still the caller's.
    ///
    /// # Safety
    /// The caller is this cell's one producer, and `value` points at a `T`.
    #[inline]
    #[must_use]
    pub(crate) unsafe fn publish(self, value: *const T) -> bool {
        // SAFETY: nobody reads the value before it is published.
        self.value()
            .with_mut(|slot| unsafe { slot.cast::<T>().copy_from_nonoverlapping(value, 1) });
        // SeqCst: releases the value to `is_full`, and is the sender's half of the wake-up handshake
        // with a receiver that saw this cell in `observe`.
        let published = self
            .state()
            .compare_exchange(UNUSED, FULL, SeqCst, Relaxed)
            .is_ok();
        if !published {
            // Release: pairs with `reset_if_done`.
            self.state().fetch_or(PRODUCER_LEFT, Release);
        }
        published
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        // Acquire: pairs with the exchange in `publish`.
        self.state().load(Acquire) == FULL
    }

    /// Whether the producer has yet to publish, and still can.
    pub(crate) fn is_in_flight(&self) -> bool {
        // Relaxed: whoever acts on the state reads it again.
        self.state().load(Relaxed) == UNUSED
    }

    /// Gives a running producer a moment to publish, and longer if the value takes long to copy. Waiting any
    /// longer would only delay `poll` behind a stalled one.
    pub(crate) fn await_producer(&self) {
        if !sys::MODEL {
            (0..=size_of::<T>() >> 13).any(|_| spin_briefly(|| !self.is_in_flight()));
        }
    }

    /// Returns the cell if it is full. Otherwise breaks it, and leaves.
    ///
    /// # Safety
    /// The caller is this cell's one consumer.
    pub(crate) unsafe fn full_or_break(self) -> Option<Self> {
        // Release: pairs with `reset_if_done`. Acquire: pairs with the exchange in `publish`.
        match self
            .state()
            .compare_exchange(UNUSED, BROKEN | CONSUMER_LEFT, Release, Acquire)
        {
            Ok(_) => None,
            Err(FULL) => Some(self),
            Err(_broken_without_a_claim) => {
                // Release: pairs with `reset_if_done`.
                self.state().fetch_or(CONSUMER_LEFT, Release);
                None
            }
        }
    }

    /// Moves the value out, and leaves.
    ///
    /// # Safety
    /// The caller is this cell's one consumer, and has seen it full.
    #[inline]
    pub(crate) unsafe fn take(self) -> T {
        // SAFETY: the value was published, and only its one consumer takes ownership.
        let value = self.value().with(|slot| unsafe { slot.cast::<T>().read() });
        // Release: pairs with `reset_if_done`. Nobody else writes to a full cell.
        self.state().store(TAKEN, Release);
        value
    }

    /// Whether a value has been published here, taken since or not.
    pub(crate) fn is_published(&self) -> bool {
        // SeqCst: a receiver's half of the wake-up handshake with `publish`.
        self.state().load(SeqCst) & PUBLISHED != 0
    }

    /// Breaks the cell without claiming it, unless a value has been published. Returns whether one has.
    pub(crate) fn break_unless_published(&self) -> bool {
        // Acquire: pairs with the CAS in `publish`.
        let found = (self.state()).compare_exchange(UNUSED, BROKEN, Relaxed, Acquire);
        found.is_err_and(|state| state & PUBLISHED != 0)
    }

    /// A copy of the value, if one was ever published. Otherwise breaks the cell, so that none can
    /// appear ahead of a later value that the caller goes on to report.
    pub(crate) fn copy_or_break(&self) -> Option<T>
    where
        T: Copy,
    {
        // SAFETY: a published value is never written again while its cell is alive.
        let copy = || self.value().with(|slot| unsafe { slot.cast::<T>().read() });
        self.break_unless_published().then(copy)
    }
}
