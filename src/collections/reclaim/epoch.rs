//! Epochs as a choice of scheme.

use super::Reclaim;
use super::scheme::{Protect, Scheme};
use crate::collections::epoch::{self, Garbage, Guard};

/// Epoch-based reclamation (Fraser), on crossbeam-epoch's process-wide collector. The default.
///
/// Each call announces the global epoch that it saw. The epoch advances when all running calls
/// have seen it, and garbage is freed two epochs after it was retired. Nothing ever waits, but
/// garbage grows without limit while a thread is stalled inside a call.
///
/// A thread keeps up to 64 retired nodes to itself until it retires more, exits, drops a set or a
/// map, or calls [`Epoch::flush`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Epoch;

impl Epoch {
    /// Hands over the nodes that this thread has retired, and frees a share of those that are due.
    ///
    /// It never waits, so it frees nothing that a running call might still read. To see a removed
    /// element dropped, call it until that has happened.
    ///
    /// ```
    /// use segchan::collections::{Set, SkipList, reclaim::Epoch};
    /// use std::sync::Arc;
    ///
    /// let (set, name) = (SkipList::new(), Arc::new("ada"));
    /// set.insert(name.clone());
    /// set.remove(&name);
    /// while Arc::strong_count(&name) > 1 {
    ///     Epoch::flush();
    /// }
    /// ```
    pub fn flush() {
        epoch::flush();
    }
}

/// In a quiet process, a collection's removed elements then go when it does.
impl Drop for Epoch {
    fn drop(&mut self) {
        Self::flush();
    }
}

impl Reclaim for Epoch {}

impl Scheme for Epoch {
    type Guard<'a> = Guard;

    #[inline]
    fn enter(&self) -> Guard {
        epoch::pin()
    }
}

impl Protect for Guard {
    #[inline]
    unsafe fn retire(&self, garbage: Garbage) {
        // SAFETY: the node is unlinked, so a thread that pins from now on cannot reach it.
        unsafe { Guard::retire(self, garbage) };
    }
}
