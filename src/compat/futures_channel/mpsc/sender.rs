//! The sending handles. The bounded one is the unbounded one behind a [`Window`].

use std::fmt::{self, Debug, Formatter};
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::task::{Context, Poll};

use super::window::{SenderSlot, Window, buffered};
use super::{Receiver, SendError, TrySendError, UnboundedReceiver};
use crate::channel::unsent;
use crate::compat::futures_channel::NotUnwindSafe;
use crate::queue::Priority;
use crate::sys::Arc;

/// The sending end of an [`unbounded`](super::unbounded) channel. Clone it for more senders.
pub struct UnboundedSender<T> {
    /// `None` once this sender has disconnected.
    native: Option<crate::Sender<T>>,
    _marker: NotUnwindSafe,
}

impl<T> UnboundedSender<T> {
    pub(super) fn new(native: crate::Sender<T>) -> Self {
        Self {
            native: Some(native),
            _marker: PhantomData,
        }
    }

    /// Sends the message, or hands it back if this sender [is closed](Self::is_closed).
    #[inline]
    pub fn unbounded_send(&self, msg: T) -> Result<(), TrySendError<T>> {
        let sent = match &self.native {
            Some(native) => native.offer(msg).map_err(crate::TrySendError::into_inner),
            None => Err(msg),
        };
        sent.map_err(|msg| SendError::DISCONNECTED.with(msg))
    }

    /// Like [`unbounded_send`](Self::unbounded_send), but a refused message is dropped.
    #[inline]
    pub fn start_send(&mut self, msg: T) -> Result<(), SendError> {
        (self.unbounded_send(msg)).map_err(TrySendError::into_send_error)
    }

    /// Always ready, with an error if this sender [is closed](Self::is_closed).
    #[inline]
    pub fn poll_ready(&self, _: &mut Context<'_>) -> Poll<Result<(), SendError>> {
        if self.is_closed() {
            return Poll::Ready(Err(SendError::DISCONNECTED));
        }
        Poll::Ready(Ok(()))
    }

    /// Whether the channel is closed, or this sender has disconnected.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.native.as_ref().is_none_or(crate::Sender::is_closed)
    }

    /// Closes the channel for every sender. The receiver still gets what is queued.
    pub fn close_channel(&self) {
        if let Some(native) = &self.native {
            native.close();
        }
    }

    /// Leaves the channel, as dropping this sender would.
    pub fn disconnect(&mut self) {
        self.native = None;
    }

    /// Whether both senders are connected, and to the same channel.
    pub fn same_receiver(&self, other: &Self) -> bool {
        self.address().is_some() && self.address() == other.address()
    }

    /// Whether this sender is connected to `receiver`, whose stream has not ended.
    pub fn is_connected_to(&self, receiver: &UnboundedReceiver<T>) -> bool {
        self.address().is_some() && self.address() == receiver.address()
    }

    /// Hashes the channel's identity, in agreement with [`same_receiver`](Self::same_receiver).
    pub fn hash_receiver<H: Hasher>(&self, hasher: &mut H) {
        self.address().hash(hasher);
    }

    /// The number of queued messages, or 0 if this sender has disconnected.
    pub fn len(&self) -> usize {
        self.native.as_ref().map_or(0, crate::Sender::len)
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn address(&self) -> Option<usize> {
        Some(Arc::as_ptr(&self.native.as_ref()?.channel).addr())
    }
}

impl<T> Clone for UnboundedSender<T> {
    fn clone(&self) -> Self {
        Self {
            native: self.native.clone(),
            _marker: PhantomData,
        }
    }
}

impl<T> Debug for UnboundedSender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sender = f.debug_struct("UnboundedSender");
        sender.field("closed", &self.is_closed()).finish()
    }
}

/// Hands the native sender back if its channel is bounded, or has weights, priorities or due times.
impl<T> TryFrom<crate::Sender<T>> for UnboundedSender<T> {
    type Error = crate::Sender<T>;

    fn try_from(native: crate::Sender<T>) -> Result<Self, Self::Error> {
        match native.capacity() {
            None if native.channel.buffered().is_some() => Ok(Self::new(native)),
            _ => Err(native),
        }
    }
}

/// Hands the sender back if it has disconnected.
impl<T> TryFrom<UnboundedSender<T>> for crate::Sender<T> {
    type Error = UnboundedSender<T>;

    fn try_from(mut sender: UnboundedSender<T>) -> Result<Self, Self::Error> {
        sender.native.take().ok_or(sender)
    }
}

/// The sending end of a bounded [`channel`](super::channel). Each clone brings a slot of its own.
pub struct Sender<T> {
    inner: UnboundedSender<T>,
    window: Arc<Window>,
    slot: SenderSlot,
}

impl<T> Sender<T> {
    pub(super) fn new(inner: UnboundedSender<T>, window: Arc<Window>) -> Self {
        Self {
            inner,
            window,
            slot: SenderSlot::default(),
        }
    }

    /// Sends the message, or hands it back if this sender's slot is taken or it
    /// [is closed](Self::is_closed).
    #[inline]
    pub fn try_send(&mut self, msg: T) -> Result<(), TrySendError<T>> {
        let Some(native) = &self.inner.native else {
            return Err(SendError::DISCONNECTED.with(msg));
        };
        let buffered = buffered(&native.channel);
        if !self.slot.is_free(&self.window, &buffered.fifo) {
            return Err(SendError::FULL.with(msg));
        }
        let mut value = Some(msg);
        self.slot.ticket = (buffered.offer(&mut value, Priority::Normal))
            .map_err(|_| SendError::DISCONNECTED.with(unsent(&mut value)))?;
        Ok(())
    }

    /// Like [`try_send`](Self::try_send), but a refused message is dropped. Call it once
    /// [`poll_ready`](Self::poll_ready) has succeeded.
    #[inline]
    pub fn start_send(&mut self, msg: T) -> Result<(), SendError> {
        self.try_send(msg).map_err(TrySendError::into_send_error)
    }

    /// Ready when this sender's slot is free, or with an error if it [is closed](Self::is_closed).
    /// Only the waker of the latest call is woken.
    #[inline]
    pub fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), SendError>> {
        match (self.inner.native.as_ref()).map(|native| buffered(&native.channel)) {
            Some(buffered) if !buffered.fifo.is_closed() => self
                .slot
                .poll_free(&self.window, buffered, cx.waker())
                .map(Ok),
            _ => Poll::Ready(Err(SendError::DISCONNECTED)),
        }
    }

    /// Whether the channel is closed, or this sender has disconnected.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.inner.is_closed()
    }

    /// Closes the channel for every sender. The receiver still gets what is queued, and a waiting
    /// sender is woken when its message has room.
    pub fn close_channel(&mut self) {
        self.inner.close_channel();
    }

    /// Leaves the channel, as dropping this sender would.
    pub fn disconnect(&mut self) {
        self.inner.disconnect();
    }

    /// Whether both senders are connected, and to the same channel.
    pub fn same_receiver(&self, other: &Self) -> bool {
        self.inner.same_receiver(&other.inner)
    }

    /// Whether this sender is connected to `receiver`, whose stream has not ended.
    pub fn is_connected_to(&self, receiver: &Receiver<T>) -> bool {
        self.inner.is_connected_to(&receiver.inner)
    }

    /// Hashes the channel's identity, in agreement with [`same_receiver`](Self::same_receiver).
    pub fn hash_receiver<H: Hasher>(&self, hasher: &mut H) {
        self.inner.hash_receiver(hasher);
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self::new(self.inner.clone(), self.window.clone())
    }
}

impl<T> Debug for Sender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sender = f.debug_struct("Sender");
        sender.field("closed", &self.is_closed()).finish()
    }
}
