//! The receiving handle, which is also a stream, and its weak form.

use std::marker::PhantomPinned;
use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};
use pin_project_lite::pin_project;

use super::{Recv, RecvError, TryRecvError, status_methods};
use crate::channel::BoxedRecv;
use crate::channel::Shared;
use crate::compat::shared::debug_as;
use crate::wait::Kind;

pin_project! {
    /// The receiving end of a channel. Clone it for more receivers: each message goes to one of them.
    /// Dropping the last closes the channel.
    ///
    /// It is a [`Stream`] of the messages, which holds none between polls. Like its namesake it is not
    /// `Unpin`, so pin it before calling `next`.
    pub struct Receiver<T> {
        listener: AssertUnwindSafe<BoxedRecv<T>>,
        native: crate::Receiver<T>,
        #[pin]
        _pinned: PhantomPinned,
    }
}

impl<T> Receiver<T> {
    pub(super) fn new(native: crate::Receiver<T>) -> Self {
        Self {
            listener: AssertUnwindSafe::default(),
            native,
            _pinned: PhantomPinned,
        }
    }

    /// Takes the oldest message if there is one, without waiting.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        crate::compat::internal::try_recv(&self.native).map_err(TryRecvError::of)
    }

    /// Takes the oldest message, suspending the task until there is one. It fails once the channel is
    /// closed and drained.
    ///
    /// # Cancel safety
    /// Safe. A message leaves the channel only in the poll that returns it.
    #[inline]
    pub fn recv(&self) -> Recv<'_, T> {
        Recv::new(&self.native.channel)
    }

    /// Like [`recv`](Self::recv), but parks the thread. Do not call it in a task.
    #[inline]
    pub fn recv_blocking(&self) -> Result<T, RecvError> {
        self.native.take().map_err(|_| RecvError)
    }

    /// A handle that can become a receiver again, but does not keep the channel open.
    pub fn downgrade(&self) -> WeakReceiver<T> {
        WeakReceiver {
            channel: self.native.channel.clone(),
        }
    }

    status_methods!();
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.project();
        this.listener
            .poll(&this.native.channel, Kind::Observe, cx)
            .map(Result::ok)
    }
}

impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.native.is_finished()
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(self.native.clone())
    }
}

/// Hands the receiver back if its channel has capacity 0.
impl<T> TryFrom<crate::Receiver<T>> for Receiver<T> {
    type Error = crate::Receiver<T>;

    fn try_from(native: crate::Receiver<T>) -> Result<Self, Self::Error> {
        match native.capacity() {
            Some(0) => Err(native),
            _ => Ok(Self::new(native)),
        }
    }
}

impl<T> From<Receiver<T>> for crate::Receiver<T> {
    fn from(receiver: Receiver<T>) -> Self {
        receiver.native
    }
}

/// A receiver that does not keep its channel open. Made by [`Receiver::downgrade`].
pub struct WeakReceiver<T> {
    channel: Shared<T>,
}

impl<T> WeakReceiver<T> {
    /// A receiver, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Receiver<T>> {
        let open = !self.channel.is_closed() && self.channel.receivers.add_unless_zero();
        open.then(|| {
            let channel = self.channel.clone();
            Receiver::new(crate::Receiver { channel })
        })
    }
}

impl<T> Clone for WeakReceiver<T> {
    fn clone(&self) -> Self {
        Self {
            channel: self.channel.clone(),
        }
    }
}

debug_as!(Receiver<T> => "Receiver { .. }");
debug_as!(WeakReceiver<T> => "WeakReceiver { .. }");
