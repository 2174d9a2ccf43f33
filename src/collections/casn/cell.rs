//! One machine word that holds either a value or a pointer to a record.

use std::ptr;

use super::Operation;
use crate::collections::epoch::{Garbage, Guard};
use crate::sys::Arc;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::SeqCst;

/// A cell's contents. `O` is an owned or a borrowed descriptor, beside the cell's index in it.
pub(super) enum State<O> {
    Value(u32),
    /// Holds the expected value, and becomes `Owned` if the operation is still undecided.
    Claimed(O, usize),
    /// Holds the new value if the operation has succeeded, and otherwise the expected one.
    Owned(O, usize),
}

type Record = State<Arc<Operation>>;

/// A value below this is kept in the cell itself, beside a set low bit. The limit is that of a
/// 32-bit pointer on every target, so that all targets run the same code.
const INLINE_LIMIT: u32 = 1 << 31;

fn encode(record: Record) -> *mut Record {
    match record {
        State::Value(value @ ..INLINE_LIMIT) => {
            ptr::without_provenance_mut((value as usize) << 1 | 1)
        }
        record => Box::into_raw(Box::new(record)),
    }
}

fn inline_value(contents: *mut Record) -> Option<u32> {
    (contents.addr() & 1 == 1).then_some((contents.addr() >> 1) as u32)
}

/// # Safety
///
/// `contents` is from `encode`, and no other thread can reach it.
unsafe fn discard(contents: *mut Record) {
    if inline_value(contents).is_none() {
        // SAFETY: it is a box, and the caller's alone.
        drop(unsafe { Box::from_raw(contents) });
    }
}

/// Owns the record that it points to.
pub(super) struct Cell {
    /// `SeqCst` throughout, so that no two threads see two words change in different orders. That
    /// also makes each CAS release its record to the loads that find it.
    contents: AtomicPtr<Record>,
    /// The place of this cell in the order in which operations take cells.
    pub(super) rank: u64,
}

impl Cell {
    pub(super) fn new(value: u32) -> Self {
        // Only hands out distinct numbers, so a checker need not see it.
        static CELLS: crate::sys::std_atomic::AtomicU64 = crate::sys::std_atomic::AtomicU64::new(0);
        Self {
            contents: AtomicPtr::new(encode(State::Value(value))),
            rank: CELLS.fetch_add(1, SeqCst),
        }
    }

    /// The value, if it can be had without pinning.
    pub(super) fn peek(&self) -> Option<u32> {
        inline_value(self.contents.load(SeqCst))
    }

    pub(super) fn read<'a>(&'a self, guard: &'a Guard) -> Read<'a> {
        Read {
            cell: self,
            contents: self.contents.load(SeqCst),
            guard,
        }
    }
}

impl Drop for Cell {
    fn drop(&mut self) {
        // SAFETY: the cell owns its record, and nobody is left to read the cell.
        unsafe { discard(self.contents.load(SeqCst)) };
    }
}

/// What a cell held at some instant while `guard` was pinned.
#[derive(Clone, Copy)]
pub(super) struct Read<'a> {
    cell: &'a Cell,
    contents: *mut Record,
    guard: &'a Guard,
}

impl<'a> Read<'a> {
    pub(super) fn state(self) -> State<&'a Arc<Operation>> {
        if let Some(value) = inline_value(self.contents) {
            return State::Value(value);
        }
        // SAFETY: a record is freed by the epochs, or with its cell, and we hold on to both.
        match unsafe { &*self.contents } {
            State::Value(value) => State::Value(*value),
            State::Claimed(operation, index) => State::Claimed(operation, *index),
            State::Owned(operation, index) => State::Owned(operation, *index),
        }
    }

    /// Puts `record` in the cell if that still holds what was read.
    pub(super) fn replace(self, record: Record) -> Option<Self> {
        let contents = encode(record);
        if self
            .cell
            .contents
            .compare_exchange(self.contents, contents, SeqCst, SeqCst)
            .is_err()
        {
            // SAFETY: it was never shared.
            unsafe { discard(contents) };
            return None;
        }
        if inline_value(self.contents).is_none() {
            // SAFETY: a record is put in one cell once, and we have taken this one out.
            unsafe { self.guard.retire(Garbage::boxed(self.contents)) };
        }
        Some(Self { contents, ..self })
    }
}
