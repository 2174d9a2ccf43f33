//! The handle that changes the value.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use super::Receiver;
use super::shared::Shared;
use crate::sys;

/// The sending end of a [watch](super). Clone it for more senders; the drop of the last closes the channel.
pub struct Sender<T> {
    shared: sys::Arc<Shared<T>>,
}

impl<T> Sender<T> {
    pub(super) fn new(initial: T) -> Self {
        Self {
            shared: sys::Arc::new(Shared::new(initial)),
        }
    }

    /// Replaces the value and wakes the receivers, even if it equals the old one. It never waits for a receiver,
    /// and works with none.
    #[doc(alias = "send", alias = "send_replace")]
    #[inline]
    pub fn set(&self, value: T) {
        self.shared.replace(value, None);
    }

    /// Replaces the value with what `change` makes of it, atomically. Returns whether it did: `None` changes
    /// nothing and wakes nobody.
    ///
    /// No lock is held while `change` runs. If the value is replaced meanwhile, its answer is dropped and it is
    /// called again, so one that sets the value itself on every call never finishes.
    ///
    /// ```
    /// let (tx, rx) = segchan::watch::channel(5);
    /// let raise_to = |floor| tx.update(|&level| (level < floor).then_some(floor));
    /// assert!(!raise_to(3) && !rx.has_changed());
    /// assert!(raise_to(8) && rx.has_changed());
    /// ```
    #[doc(alias = "send_modify", alias = "send_if_modified")]
    pub fn update(&self, mut change: impl FnMut(&T) -> Option<T>) -> bool {
        loop {
            let (current, version) = self.shared.current();
            let Some(value) = change(&current) else {
                return false;
            };
            if self.shared.replace(value, Some(version)) {
                return true;
            }
        }
    }

    /// The current value.
    #[doc(alias = "borrow")]
    #[inline]
    pub fn get(&self) -> Arc<T> {
        self.shared.current().0
    }

    /// Adds a receiver, which has seen the current value.
    #[must_use]
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(self.shared.clone(), self.shared.version().0)
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.shared.with_receiver_count(|count| *count)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let shared = self.shared.clone();
        shared.add_sender();
        Self { shared }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.shared.remove_sender();
    }
}

impl<T> Debug for Sender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sender = f.debug_struct("Sender");
        sender.field("receivers", &self.receiver_count()).finish()
    }
}
