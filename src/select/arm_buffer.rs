//! Where a [`Select`](super::Select) keeps its arms while it is being built.
//!
//! The builder is moved for each arm that is added. With the arms inline, those copies would cost more
//! than the select. So an arm buffer is one pointer, to a buffer that its thread keeps for the next select.

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;

use smallbox::SmallBox;

/// An arm with its closure, in place if it fits. More words would make every select future larger.
pub(crate) type Inline<T> = SmallBox<T, Space>;

/// Aligned for 64-bit messages on every target, or each arm would go to the heap.
#[repr(align(8))]
pub(crate) struct Space(#[allow(dead_code)] [u64; 8]);

/// Space for an `Inline` of any trait object, so that one buffer serves selects of every type.
type Place = MaybeUninit<Inline<dyn Send>>;
#[allow(clippy::box_collection, reason = "one word stays in a register")]
type Buffer = Box<Vec<Place>>;

/// A thread keeps a buffer for up to this many elements, which is 5 KiB.
const MAX_KEPT: usize = 64;

std::thread_local! {
    /// An empty buffer. A select takes it out, so a second at the same time makes its own.
    static SPARE: Cell<Option<Buffer>> = const { Cell::new(None) };
}

/// A vector of `E`, an `Inline` trait object. Every place up to the buffer's length holds one, which the arm buffer owns.
pub(super) struct ArmBuffer<E> {
    buffer: ManuallyDrop<Buffer>,
    elements: PhantomData<E>,
}

impl<E> ArmBuffer<E> {
    #[inline]
    pub(super) fn new() -> Self {
        const { assert!(size_of::<E>() == size_of::<Place>() && align_of::<E>() <= align_of::<Place>()) };
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        Self {
            buffer: ManuallyDrop::new(spare.unwrap_or_default()),
            elements: PhantomData,
        }
    }

    /// Makes room before it makes the element, which can then be built in place.
    #[inline]
    pub(super) fn push(&mut self, make: impl FnOnce() -> E) {
        let len = self.buffer.len();
        self.buffer.reserve(1);
        // SAFETY: the place has been reserved and fits an `E`. It counts only once it holds one.
        unsafe {
            self.buffer.as_mut_ptr().add(len).cast::<E>().write(make());
            self.buffer.set_len(len + 1);
        }
    }

    #[inline]
    pub(super) fn as_slice(&self) -> &[E] {
        // SAFETY: each place holds an `E`, and has its size.
        unsafe { std::slice::from_raw_parts(self.buffer.as_ptr().cast(), self.buffer.len()) }
    }

    #[inline]
    pub(super) fn as_mut_slice(&mut self) -> &mut [E] {
        let len = self.buffer.len();
        // SAFETY: as in `as_slice`.
        unsafe { std::slice::from_raw_parts_mut(self.buffer.as_mut_ptr().cast(), len) }
    }

    /// Moves the elements out. Any that are not asked for are leaked.
    #[inline]
    pub(super) fn drain(&mut self) -> impl Iterator<Item = E> {
        // SAFETY: each place holds an `E`, and leaves the buffer with it.
        let read = |place: Place| unsafe { place.as_ptr().cast::<E>().read() };
        self.buffer.drain(..).map(read)
    }
}

impl<E> Drop for ArmBuffer<E> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let mut buffer = unsafe { ManuallyDrop::take(&mut self.buffer) };
        let elements = ptr::slice_from_raw_parts_mut(buffer.as_mut_ptr().cast::<E>(), buffer.len());
        // SAFETY: the arm buffer owns the elements, and the buffer, which never drops any, outlives this.
        unsafe { elements.drop_in_place() };
        buffer.clear();
        if buffer.capacity() <= MAX_KEPT {
            // If the thread-local is gone, the buffer is simply freed.
            let _ = SPARE.try_with(|spare| spare.set(Some(buffer)));
        }
    }
}
