//! The two sending handles.

use super::{SendError, TrySendError};
use crate::compat::shared::{clones, converts, debug_as};

/// The sending end of a [`channel`](super::channel). Clone it for more senders.
pub struct Sender<T> {
    pub(super) native: crate::Sender<T>,
}

impl<T> Sender<T> {
    /// Sends `value`, without ever waiting. It fails if the receiver has been dropped.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        self.native.put(value).map_err(|error| SendError(error.0))
    }
}

/// The sending end of a [`sync_channel`](super::sync_channel). Clone it for more senders.
pub struct SyncSender<T> {
    pub(super) native: crate::Sender<T>,
}

impl<T> SyncSender<T> {
    /// Sends `value`, parking the thread until there is room. It fails if the receiver has been dropped.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        self.native.put(value).map_err(|error| SendError(error.0))
    }

    /// Sends `value` if there is room, without waiting. At capacity 0 that means if the receiver waits.
    #[inline]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        self.native.offer(value).map_err(|error| match error {
            crate::TrySendError::Full(value) => TrySendError::Full(value),
            crate::TrySendError::Closed(value) => TrySendError::Disconnected(value),
        })
    }
}

clones!(Sender, SyncSender);
debug_as!(Sender<T> => "Sender { .. }");
debug_as!(SyncSender<T> => "SyncSender { .. }");
converts!(Sender <=> Sender, if |tx| !can_be_full(tx), "has a capacity or a weight limit");
converts!(SyncSender <=> Sender, if can_be_full, "has neither a capacity nor a weight limit");

fn can_be_full<T>(native: &crate::Sender<T>) -> bool {
    native.capacity().is_some() || native.channel.totals().weight_limit.is_some()
}
