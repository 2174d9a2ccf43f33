//! The receiving handles. The bounded one is the unbounded one, and wakes the senders in a [`Window`].

use std::fmt::{self, Debug, Formatter};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedFuture, FusedStream, Stream};

use super::window::{Window, buffered};
use super::{RecvError, TryRecvError};
use crate::channel::BoxedRecv;
use crate::compat::futures_channel::NotUnwindSafe;
use crate::queue::Fifo;
use crate::sys::Arc;
use crate::wait::Kind;

/// The methods that both receivers build on their `try_recv` and their stream, inside an `impl`.
macro_rules! derived_methods {
    () => {
        /// Suspends the task until there is a message. It fails once the channel is closed and
        /// drained.
        ///
        /// # Cancel safety
        /// Safe. A message leaves the channel only in the poll that returns it.
        #[inline]
        pub fn recv(&mut self) -> Recv<'_, Self> {
            Recv { stream: self }
        }

        /// Like [`try_recv`](Self::try_recv), but the end of the channel is `Ok(None)`.
        #[deprecated(note = "please use `try_recv` instead")]
        pub fn try_next(&mut self) -> Result<Option<T>, TryRecvError> {
            match self.try_recv() {
                Err(TryRecvError::Closed) => Ok(None),
                received => received.map(Some),
            }
        }
    };
}

/// The receiving end of an [`unbounded`](super::unbounded) channel, and a [`Stream`] of its messages.
pub struct UnboundedReceiver<T> {
    /// Comes first so that it is dropped first: the waker is let go, not woken by the close.
    listener: BoxedRecv<T>,
    native: crate::Receiver<T>,
    /// A receive has reported the end of the channel.
    ended: bool,
    _marker: NotUnwindSafe,
}

impl<T> UnboundedReceiver<T> {
    pub(super) fn new(native: crate::Receiver<T>) -> Self {
        Self {
            listener: BoxedRecv::default(),
            native,
            ended: false,
            _marker: PhantomData,
        }
    }

    derived_methods!();

    /// Takes the oldest message if there is one.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let received = crate::compat::internal::try_recv(&self.native).map_err(TryRecvError::of);
        received.inspect_err(|error| self.ended = error.is_closed())
    }

    /// Refuses further sends. What is queued can still be received.
    pub fn close(&mut self) {
        self.native.close();
    }

    #[inline]
    pub(super) fn fifo(&self) -> &Fifo<T> {
        &buffered(&self.native.channel).fifo
    }

    pub(super) fn address(&self) -> Option<usize> {
        (!self.ended).then(|| Arc::as_ptr(&self.native.channel).addr())
    }
}

impl<T> Stream for UnboundedReceiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        let channel = &this.native.channel;
        let received = ready!(this.listener.poll(channel, Kind::Observe, cx));
        this.ended = received.is_err();
        Poll::Ready(received.ok())
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        // In this order, because only a length read after the close is an upper bound.
        let is_closed = self.native.is_closed();
        let len = self.native.len();
        (len, is_closed.then_some(len))
    }
}

impl<T> FusedStream for UnboundedReceiver<T> {
    fn is_terminated(&self) -> bool {
        self.ended
    }
}

impl<T> Debug for UnboundedReceiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // The namesake shows `closed: true` only until a receive has reported the end.
        let closed = !self.ended && self.size_hint() == (0, Some(0));
        f.debug_struct("Receiver").field("closed", &closed).finish()
    }
}

/// Hands the native receiver back if its channel is bounded, or has weights, priorities or due times.
impl<T> TryFrom<crate::Receiver<T>> for UnboundedReceiver<T> {
    type Error = crate::Receiver<T>;

    fn try_from(native: crate::Receiver<T>) -> Result<Self, Self::Error> {
        match native.capacity() {
            None if native.channel.buffered().is_some() => Ok(Self::new(native)),
            _ => Err(native),
        }
    }
}

impl<T> From<UnboundedReceiver<T>> for crate::Receiver<T> {
    fn from(receiver: UnboundedReceiver<T>) -> Self {
        receiver.native
    }
}

/// The receiving end of a bounded [`channel`](super::channel), and a [`Stream`] of its messages.
pub struct Receiver<T> {
    pub(super) inner: UnboundedReceiver<T>,
    window: Arc<Window>,
}

impl<T> Receiver<T> {
    pub(super) fn new(inner: UnboundedReceiver<T>, window: Arc<Window>) -> Self {
        Self { inner, window }
    }

    derived_methods!();

    /// Takes the oldest message if there is one.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let received = self.inner.try_recv();
        self.window.wake_ready(self.inner.fifo());
        received
    }

    /// Refuses further sends, and wakes the waiting senders. What is queued can still be received.
    pub fn close(&mut self) {
        // After the close, even if that panics in the receiver's own waker.
        let window = &self.window;
        scopeguard::defer!(window.lift());
        self.inner.close();
    }
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        let polled = Pin::new(&mut this.inner).poll_next(cx);
        this.window.wake_ready(this.inner.fifo());
        polled
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }
}

impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.inner.is_terminated()
    }
}

impl<T> Debug for Receiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        // Lets the receiver's own waker go, which the close would wake for nothing.
        self.inner.listener = BoxedRecv::default();
        self.close();
    }
}

/// The future of [`Receiver::recv`] and [`UnboundedReceiver::recv`].
#[derive(Debug)]
#[must_use = "futures do nothing unless you `.await` or poll them"]
pub struct Recv<'a, St: ?Sized> {
    stream: &'a mut St,
}

impl<St: ?Sized + Stream + Unpin> Future for Recv<'_, St> {
    type Output = Result<St::Item, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let next = Pin::new(&mut *self.stream).poll_next(cx);
        next.map(|message| message.ok_or(RecvError))
    }
}

impl<St: ?Sized + FusedStream + Unpin> FusedFuture for Recv<'_, St> {
    fn is_terminated(&self) -> bool {
        self.stream.is_terminated()
    }
}
