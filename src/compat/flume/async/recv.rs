//! Receiving in a task.

use std::borrow::Cow;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedFuture, FusedStream, Stream};

use crate::channel::BoxedRecv;
use crate::compat::flume::{Receiver, RecvError, status_methods};
use crate::compat::shared::{debug_as, same_channel};
use crate::wait::Kind;

impl<T> Receiver<T> {
    /// Takes the oldest message, suspending the task until there is one. It fails once every sender has
    /// been dropped and the channel is drained.
    #[inline]
    pub fn recv_async(&self) -> RecvFut<'_, T> {
        RecvFut::new(Cow::Borrowed(self))
    }

    /// Like [`recv_async`](Self::recv_async), but the future owns the receiver.
    #[inline]
    pub fn into_recv_async<'a>(self) -> RecvFut<'a, T> {
        RecvFut::new(Cow::Owned(self))
    }

    /// A [`Stream`] of the messages that borrows this receiver.
    pub fn stream(&self) -> RecvStream<'_, T> {
        RecvStream(self.recv_async())
    }

    /// A [`Stream`] of the messages that owns this receiver.
    pub fn into_stream<'a>(self) -> RecvStream<'a, T> {
        RecvStream(self.into_recv_async())
    }
}

/// The future of [`Receiver::recv_async`] and [`Receiver::into_recv_async`].
///
/// # Cancel safety
/// Safe. A message leaves the channel only in the poll that returns it.
#[must_use = "futures do nothing unless polled"]
pub struct RecvFut<'a, T> {
    listener: BoxedRecv<T>,
    receiver: Cow<'a, Receiver<T>>,
}

impl<'a, T> RecvFut<'a, T> {
    #[inline]
    fn new(receiver: Cow<'a, Receiver<T>>) -> Self {
        Self {
            listener: BoxedRecv::default(),
            receiver,
        }
    }

    status_methods!(receiver.native);

    #[inline]
    fn receive(&mut self, kind: Kind, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        let channel = &self.receiver.native.channel;
        let received = self.listener.poll(channel, kind, cx);
        received.map_err(RecvError::of)
    }
}

impl<T> Future for RecvFut<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.receive(Kind::Consume, cx)
    }
}

/// As in flume, it counts as terminated when no message will ever come, not when it has completed.
impl<T> FusedFuture for RecvFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.receiver.native.is_finished()
    }
}

/// The messages of a channel, as a [`Stream`]. Made by [`Receiver::stream`] and [`Receiver::into_stream`].
///
/// # Cancel safety
/// Safe: it holds no message between polls, and does not use up the wake-ups of other receivers.
pub struct RecvStream<'a, T>(RecvFut<'a, T>);

impl<T> RecvStream<'_, T> {
    status_methods!(0.receiver.native);
    same_channel!(0.receiver.native);
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.0.receive(Kind::Observe, cx).map(Result::ok)
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.0.is_terminated()
    }
}

impl<T> Clone for RecvStream<'_, T> {
    fn clone(&self) -> Self {
        Self(RecvFut::new(self.0.receiver.clone()))
    }
}

debug_as!(RecvFut<'_, T> => "RecvFut");
debug_as!(RecvStream<'_, T> => "RecvStream");
