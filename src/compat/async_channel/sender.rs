//! The sending handle, and its weak form.

use std::time::Duration;

use super::{Closed, Send, SendError, TrySendError, status_methods};
use crate::SendTimeoutError;
use crate::compat::shared::{clones, converts, debug_as};
use crate::sys::thread;

/// Yields that `force_send` spends on sends in flight before it concludes that permits are in its way.
const YIELDS_BEFORE_SLEEP: u32 = 64;

/// How long it then sleeps between looks. Room wakes it at once, but a message to evict does not.
const NAP: Duration = Duration::from_millis(1);

/// The sending end of a channel. Clone it for more senders; dropping the last closes the channel.
pub struct Sender<T> {
    pub(super) native: crate::Sender<T>,
}

impl<T> Sender<T> {
    /// Sends `msg` if there is room, without waiting.
    #[inline]
    pub fn try_send(&self, msg: T) -> Result<(), TrySendError<T>> {
        self.native.offer(msg).map_err(TrySendError::of)
    }

    /// Sends `msg`, suspending the task until there is room. It fails if the channel is closed.
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has sent nothing, and drops the message.
    #[inline]
    pub fn send(&self, msg: T) -> Send<'_, T> {
        Send::new(&self.native.channel, msg)
    }

    /// Like [`send`](Self::send), but parks the thread. Do not call it in a task.
    #[inline]
    pub fn send_blocking(&self, msg: T) -> Result<(), SendError<T>> {
        self.native.put(msg).map_err(SendError::of)
    }

    /// Sends `msg`, evicting the oldest message if the channel is full. Returns the message evicted.
    ///
    /// If permits taken through a native [`Sender`](crate::Sender) hold every slot, there is nothing to
    /// evict, and it waits for one of them to be used or dropped.
    pub fn force_send(&self, mut msg: T) -> Result<Option<T>, SendError<T>> {
        let mut yields = 0..YIELDS_BEFORE_SLEEP;
        loop {
            msg = match self.native.force_offer(msg) {
                Ok(evicted) => return Ok(evicted),
                Err(crate::TrySendError::Closed(msg)) => return Err(SendError(msg)),
                Err(crate::TrySendError::Full(msg)) => msg,
            };
            if yields.next().is_some() {
                thread::yield_now();
                continue;
            }
            msg = match self.native.put_timeout(msg, NAP) {
                Ok(()) => return Ok(None),
                Err(SendTimeoutError::Closed(msg) | SendTimeoutError::Timeout(msg)) => msg,
            };
        }
    }

    /// Waits until the channel is closed.
    ///
    /// # Cancel safety
    /// Safe: it changes nothing.
    pub fn closed(&self) -> Closed<'_, T> {
        Closed::new(&self.native.channel)
    }

    /// A handle that can become a sender again, but does not keep the channel open.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender {
            native: self.native.downgrade(),
        }
    }

    status_methods!();
}

/// A sender that does not keep its channel open. Made by [`Sender::downgrade`].
pub struct WeakSender<T> {
    native: crate::WeakSender<T>,
}

impl<T> WeakSender<T> {
    /// A sender, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        if self.native.channel.is_closed() {
            return None;
        }
        self.native.upgrade().map(|native| Sender { native })
    }
}

/// Hands the native handle back if its channel has capacity 0.
impl<T> TryFrom<crate::WeakSender<T>> for WeakSender<T> {
    type Error = crate::WeakSender<T>;

    fn try_from(native: crate::WeakSender<T>) -> Result<Self, Self::Error> {
        match native.channel.capacity() {
            Some(0) => Err(native),
            _ => Ok(Self { native }),
        }
    }
}

clones!(Sender, WeakSender);
debug_as!(Sender<T> => "Sender { .. }");
debug_as!(WeakSender<T> => "WeakSender { .. }");
converts!(Sender <=> Sender, if |tx| tx.capacity() != Some(0), "has capacity 0");
converts!(WeakSender => WeakSender);
