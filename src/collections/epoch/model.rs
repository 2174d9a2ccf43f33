//! Epochs for a model checker: garbage is freed at the first instant that the contract allows.
//!
//! A real collector frees so late that no short model would see it free anything, and a protocol
//! that retires too early would pass. Here each guard draws a ticket, and garbage goes as soon as
//! no ticket older than it is held.

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::collections::VecDeque;

#[cfg(segchan_loom)]
use loom::lazy_static;
#[cfg(segchan_shuttle)]
use shuttle::lazy_static;

use super::Garbage;
use crate::sys::Mutex;

#[derive(Default)]
struct Ledger {
    next_ticket: u64,
    held: Vec<u64>,
    /// Each with the first ticket that cannot reach it.
    retired: Vec<(u64, Garbage)>,
}

lazy_static! {
    static ref LEDGER: Mutex<Ledger> = Mutex::default();
}

pub(crate) struct Guard(u64);

pub(crate) fn pin() -> Guard {
    let mut ledger = LEDGER.lock().unwrap();
    let ticket = ledger.next_ticket;
    ledger.next_ticket += 1;
    ledger.held.push(ticket);
    Guard(ticket)
}

impl Guard {
    /// # Safety
    ///
    /// A thread that pins from now on must be unable to reach `garbage`.
    pub(crate) unsafe fn retire(&self, garbage: Garbage) {
        let mut ledger = LEDGER.lock().unwrap();
        let ticket = ledger.next_ticket;
        ledger.retired.push((ticket, garbage));
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return; // The model has failed, and the checker's objects are no longer usable.
        }
        let mut ledger = LEDGER.lock().unwrap();
        ledger.held.retain(|&ticket| ticket != self.0);
        let oldest = ledger.held.first().copied().unwrap_or(u64::MAX);
        let count = ledger.retired.partition_point(|(at, _)| *at <= oldest);
        let due: Vec<_> = ledger.retired.drain(..count).collect();
        drop(ledger);
        for (_, garbage) in due {
            // SAFETY: every guard drawn before it was retired is gone.
            unsafe { garbage.free() };
        }
    }
}

/// Nothing is ever overdue here.
pub(crate) fn flush() {}

/// As for [`flush`].
pub(crate) fn keep_up(_retired: usize) {}

/// Overwrites freed memory and keeps it from reuse for a while, so that any use fails the model.
///
/// The checker's atomics are indices into its tables, and the pattern is far out of range. The
/// zeros in it leave a mutex among them unlocked and poisoned, so that it panics and does not hang.
///
/// # Safety
///
/// As for [`alloc::dealloc`].
pub(super) unsafe fn deallocate(ptr: *mut u8, layout: Layout) {
    const KEPT: usize = 256;
    std::thread_local!(static FREED: RefCell<VecDeque<(*mut u8, Layout)>> = RefCell::default());

    for offset in 0..layout.size() {
        // SAFETY: within the allocation, which is the caller's to give up.
        unsafe { ptr.add(offset).write(if offset % 8 < 4 { 0 } else { 0xdd }) };
    }
    FREED.with_borrow_mut(|freed| {
        freed.push_back((ptr, layout));
        for (ptr, layout) in freed.drain(..freed.len().saturating_sub(KEPT)) {
            // SAFETY: an earlier caller gave it up, with this layout.
            unsafe { alloc::dealloc(ptr, layout) };
        }
    });
}
