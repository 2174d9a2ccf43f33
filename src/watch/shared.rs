//! What the handles of a watch share, and whom each change wakes.
//!
//! The value is an `Arc` under a lock, with a version that counts its replacements. A receiver is nothing but the
//! last version that it has seen. The version can be read without the lock, so looking for a change writes nothing.
//!
//! | Change | Wakes |
//! |---|---|
//! | `set`, or an `update` that gives a value | every waiting receiver |
//! | the last sender leaves | every waiting receiver |
//! | an `update` that gives `None`; a receiver joins, reads or leaves | nobody |
//!
//! `mark_unseen` needs `&mut`, so its receiver cannot be waiting. Senders never wait.

use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::error::RecvError;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Release};
use crate::tuning::Backoff;
use crate::wait::{Lock, WaitQueue};

/// The low bit of the published version.
const CLOSED: u64 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Version(u64);

impl Version {
    /// The version of no value. A receiver at this one has yet to see the current value.
    pub(super) const NONE: Self = Self(0);
    const FIRST: Self = Self(1);
}

pub(super) struct Shared<T> {
    state: Lock<State<T>>,
    /// The version, doubled, and [`CLOSED`]. It is written under the lock, and read without.
    published: AtomicU64,
    pub(super) waiting_receivers: WaitQueue,
}

struct State<T> {
    value: Arc<T>,
    version: Version,
    senders: usize,
    receivers: usize,
}

// No code that can panic runs while the state is being changed. Readers share the value itself, though.
impl<T: RefUnwindSafe> UnwindSafe for Shared<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    /// A channel with one sender and no receivers.
    pub(super) fn new(initial: T) -> Self {
        Self {
            state: Lock::new(State {
                value: Arc::new(initial),
                version: Version::FIRST,
                senders: 1,
                receivers: 0,
            }),
            published: AtomicU64::new(Version::FIRST.0 << 1),
            waiting_receivers: WaitQueue::new(),
        }
    }

    /// The current version, and whether the channel is closed.
    #[inline]
    pub(super) fn version(&self) -> (Version, bool) {
        // This is a receiver's half of the wake-up handshake.
        self.state.wait_for_notifier();
        // Acquire: pairs with the store in `publish`.
        let word = self.published.load(Acquire);
        (Version(word >> 1), word & CLOSED != 0)
    }

    #[inline]
    fn publish(&self, state: &State<T>) {
        // Release: pairs with the load in `version`.
        (self.published).store(
            state.version.0 << 1 | u64::from(state.senders == 0),
            Release,
        );
    }

    #[inline]
    pub(super) fn current(&self) -> (Arc<T>, Version) {
        (self.state).with_backoff(Backoff::long, |state| (state.value.clone(), state.version))
    }

    /// Whether a receiver at `seen` has anything to receive: a value or the end. If so, it stays so.
    #[inline]
    pub(super) fn is_ready(&self, seen: Version) -> bool {
        self.version() != (seen, false)
    }

    /// Receives for a receiver that has been found ready.
    #[inline]
    pub(super) fn receive(&self, seen: &mut Version) -> Result<Arc<T>, RecvError> {
        (self.next(seen, |_| true)).expect("a ready receiver stays ready")
    }

    /// Receives a value newer than `seen` that `accept` accepts, unless that would have to wait. A value is marked
    /// as seen once `accept` has returned.
    #[inline]
    pub(super) fn next(
        &self,
        seen: &mut Version,
        accept: impl FnOnce(&T) -> bool,
    ) -> Option<Result<Arc<T>, RecvError>> {
        let (version, is_closed) = self.version();
        if version != *seen {
            let (value, version) = self.current();
            let is_accepted = accept(&value);
            *seen = version;
            if is_accepted {
                return Some(Ok(value));
            }
        }
        // A channel that was closed before the value was read can have no newer one.
        is_closed.then_some(Err(RecvError))
    }

    /// Replaces the value, unless a version is `expected` and is no longer current. Returns whether it did.
    #[inline]
    pub(super) fn replace(&self, value: T, expected: Option<Version>) -> bool {
        // Whichever value ends up in here is dropped last, outside the lock.
        let mut value = Arc::new(value);
        let is_replaced = self.state.with_as_notifier(|state| {
            let is_current = expected.is_none_or(|expected| expected == state.version);
            if is_current {
                mem::swap(&mut state.value, &mut value);
                state.version.0 += 1;
                self.publish(state);
            }
            is_current
        });
        if is_replaced {
            self.waiting_receivers.notify_all();
        }
        is_replaced
    }

    pub(super) fn add_sender(&self) {
        self.state.with(|state| state.senders += 1);
    }

    pub(super) fn remove_sender(&self) {
        let was_last = self.state.with_as_notifier(|state| {
            state.senders -= 1;
            self.publish(state);
            state.senders == 0
        });
        if was_last {
            self.waiting_receivers.notify_all();
        }
    }

    pub(super) fn with_receiver_count<R>(&self, section: impl FnOnce(&mut usize) -> R) -> R {
        self.state.with(|state| section(&mut state.receivers))
    }
}

#[cfg(all(test, segchan_loom))]
mod models {
    use super::*;
    use crate::sys::litmus::publishes;

    #[test]
    fn a_new_version_comes_with_all_that_its_sender_had_done() {
        publishes(
            || Shared::new(0),
            |shared| assert!(shared.replace(1, None)),
            |shared| shared.is_ready(Version::FIRST),
        );
    }
}
