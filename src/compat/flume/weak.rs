//! The weak sender.

use std::sync::Weak;

use super::Sender;
use crate::channel::{Channel, Shared};
use crate::compat::shared::debug_as;

impl<T> Sender<T> {
    /// A handle that can become a sender again, but keeps neither the channel open nor its messages alive.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender {
            channel: Shared::downgrade(&self.native.channel),
        }
    }
}

/// A sender that does not keep its channel open. Made by [`Sender::downgrade`].
pub struct WeakSender<T> {
    /// Weaker than a native one, so that a queued message that holds it makes no cycle.
    channel: Weak<Channel<T>>,
}

impl<T> WeakSender<T> {
    /// A sender, unless every sender has been dropped.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        let channel = self.channel.upgrade()?;
        crate::WeakSender { channel }.upgrade().map(Sender::from)
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self {
            channel: self.channel.clone(),
        }
    }
}

impl<T> From<crate::WeakSender<T>> for WeakSender<T> {
    fn from(native: crate::WeakSender<T>) -> Self {
        Self {
            channel: Shared::downgrade(&native.channel),
        }
    }
}

/// Hands the weak sender back if its channel has been freed, since a native one must own a channel.
impl<T> TryFrom<WeakSender<T>> for crate::WeakSender<T> {
    type Error = WeakSender<T>;

    fn try_from(weak: WeakSender<T>) -> Result<Self, Self::Error> {
        let channel = weak.channel.upgrade().ok_or(weak)?;
        Ok(Self { channel })
    }
}

debug_as!(WeakSender<T> => "WeakSender");
