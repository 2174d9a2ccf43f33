//! The one place where a native channel calls the drop-in modules: "room has been freed, or the channel closed".
//!
//! The state behind it is allocated when a drop-in sender first needs it. Until then the hook costs a channel
//! one word, and a receive one test of that word.

use std::ptr;

use super::pending_sends::PendingSends;
use crate::channel::Buffered;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};

pub(crate) struct Hook<T> {
    /// Null, or a `Box<State<T>>` that lives as long as the channel.
    state: AtomicPtr<State<T>>,
}

pub(super) struct State<T> {
    #[cfg(feature = "tokio")]
    pub(super) fair: super::fair::State,
    pub(super) pending: PendingSends<T>,
}

impl<T> Hook<T> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            state: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Whether a drop-in sender waits. This is the notifier's half of the wake-up handshake with them.
    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.get().is_some_and(|state| {
            #[cfg(feature = "tokio")]
            if state.fair.has_waiters() {
                return true;
            }
            state.pending.len() != 0
        })
    }

    /// Gives free room, or news of the close, to the waiting drop-in senders of `channel`, whose hook this is.
    #[inline]
    pub(crate) fn run(&self, channel: &Buffered<T>) {
        if let Some(state) = self.get() {
            #[cfg(feature = "tokio")]
            scopeguard::defer!(state.fair.serve(channel));
            state.pending.serve(channel);
        }
    }

    /// How many drop-in senders are waiting.
    pub(crate) fn waiting_senders(&self, may_wait: bool) -> usize {
        #[cfg(feature = "tokio")]
        let fair = self.get().map_or(0, |state| state.fair.waiting(may_wait));
        #[cfg(not(feature = "tokio"))]
        let (fair, _) = (0, may_wait);
        fair + self.get().map_or(0, |state| state.pending.len())
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&State<T>> {
        // SAFETY: once set, the pointer is a box that only `drop` frees.
        // SeqCst: pairs with the CAS in `create`. Finding null stands for finding no waiters.
        unsafe { self.state.load(SeqCst).as_ref() }
    }

    #[inline]
    pub(super) fn get_or_create(&self) -> &State<T> {
        self.get().unwrap_or_else(|| self.create())
    }

    #[cold]
    fn create(&self) -> &State<T> {
        let new = Box::into_raw(Box::new(State {
            #[cfg(feature = "tokio")]
            fair: super::fair::State::new(),
            pending: PendingSends::new(),
        }));
        let swapped = (self.state).compare_exchange(ptr::null_mut(), new, SeqCst, SeqCst);
        if swapped.is_err() {
            // SAFETY: nobody else has seen this box.
            drop(unsafe { Box::from_raw(new) });
        }
        // SAFETY: as in `get`.
        unsafe { &*swapped.err().unwrap_or(new) }
    }
}

impl<T> Drop for Hook<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` comes after every other use.
        let state = self.state.load(Relaxed);
        if !state.is_null() {
            // SAFETY: the box is ours, and nothing borrows it now.
            drop(unsafe { Box::from_raw(state) });
        }
    }
}
