//! Locks that are never poisoned, and under which no removed element is dropped.

use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;

use crate::collections::epoch::Postponed;
use crate::sys::{Mutex, MutexGuard};

/// Takes a lock whether or not a holder panicked. User code only ever runs under a collection's
/// lock before the first write, so a panic leaves nothing half done.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A lock under which comparisons and clones may run.
///
/// One of those may use another collection, which may free garbage, whose destructor may want this
/// very lock. So frees wait until it is released.
pub(super) struct Comparing<'a, T> {
    // Fields are dropped in this order.
    guard: MutexGuard<'a, T>,
    _frees: Postponed,
}

impl<'a, T> Comparing<'a, T> {
    pub(super) fn lock(mutex: &'a Mutex<T>) -> Self {
        Self {
            guard: lock(mutex),
            _frees: Postponed::new(),
        }
    }
}

impl<T> Deref for Comparing<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for Comparing<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}
