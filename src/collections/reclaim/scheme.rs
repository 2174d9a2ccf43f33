//! What a list asks of a reclamation scheme.

use crate::collections::epoch::Garbage;

/// The most nodes that one call needs at once: see the lists' cursor.
pub(crate) const SLOTS: usize = 4;

pub(crate) trait Scheme {
    /// Covers one call on a list, and never outlives that call.
    type Guard<'a>: Protect
    where
        Self: 'a;

    /// Making a guard and dropping it may both run destructors, so do neither under a lock.
    fn enter(&self) -> Self::Guard<'_>;
}

pub(crate) trait Protect {
    /// If false, the guard keeps alive every node that was not yet retired when it was made.
    /// If true, it keeps alive only those passed to `protect`.
    const PER_NODE: bool = false;

    /// Keeps `node` alive until `slot` is next used, provided that the caller then finds it
    /// still linked.
    fn protect(&self, _slot: usize, _node: *mut ()) {}

    /// Frees `garbage` once no guard keeps it alive. Never waits, and runs no destructor.
    ///
    /// # Safety
    ///
    /// The node has been unlinked, and its readers use guards of this same scheme.
    unsafe fn retire(&self, garbage: Garbage);
}
