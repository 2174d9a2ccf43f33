//! Where an operation keeps its value while it waits.

use crate::sys::UnsafeCell;
use crate::wait::{Kind, Request};

/// An operation's own storage for one value, which a peer may fill or empty. It is no part of the channel's capacity.
///
/// While a linked entry points at it, it belongs to the holder of the channel's lock. Otherwise it
/// belongs to its owner.
pub(crate) struct Slot<T>(UnsafeCell<Option<T>>);

impl<T> Slot<T> {
    #[inline]
    pub(crate) fn new(value: Option<T>) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// A request that lets a peer at capacity 0 reach this slot.
    #[inline]
    pub(crate) fn request(&self, kind: Kind) -> Request {
        Request {
            slot: std::ptr::from_ref(self).cast(),
            ..Request::new(kind)
        }
    }

    /// # Safety
    /// The slot is the caller's by the rule above, and `access` does not reach it again.
    #[inline(always)]
    pub(crate) unsafe fn with<R>(&self, access: impl FnOnce(&mut Option<T>) -> R) -> R {
        // SAFETY: the caller's promise.
        self.0.with_mut(|value| access(unsafe { &mut *value }))
    }
}
