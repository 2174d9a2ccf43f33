//! Receiving as a `Stream`.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};

use super::{Boxed, Receiver, RecvOp, Shared};
use crate::error::RecvError;
use crate::tuning::Budget;
use crate::wait::{Kind, Operation, WaitContext};

impl<T> Receiver<T> {
    /// A stream of the messages, which ends when the channel is closed and drained.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use futures::StreamExt;
    ///
    /// let (tx, rx) = segchan::unbounded();
    /// (1..=3).for_each(|n| tx.put(n).unwrap());
    /// drop(tx);
    /// assert_eq!(rx.stream().map(|n| n * 2).collect::<Vec<_>>().await, [2, 4, 6]);
    /// # });
    /// ```
    pub fn stream(&self) -> RecvStream<'_, T> {
        RecvStream::new(self.channel.clone(), None)
    }

    /// Like [`stream`](Self::stream), but it owns the receiver.
    #[doc(alias = "ReceiverStream")]
    pub fn into_stream(self) -> RecvStream<'static, T> {
        RecvStream::new(self.channel.clone(), Some(self))
    }
}

/// The messages of a channel, as a [`Stream`]. It allocates at most once.
///
/// # Cancel safety
/// Safe: it holds no message between polls. A stream that is kept but no longer polled does not use up
/// the wake-ups of other receivers. The price is that a message wakes every waiting stream ahead of the
/// first other receiver, so for a large pool of workers prefer [`Receiver::recv`].
#[must_use = "streams do nothing unless polled"]
pub struct RecvStream<'a, T> {
    recv: BoxedRecv<T>,
    channel: Shared<T>,
    budget: Budget,
    ended: bool,
    /// The receiver, or the borrow of one, that keeps the channel open.
    _owned: Option<Receiver<T>>,
    _borrowed: PhantomData<&'a ()>,
}

impl<T> RecvStream<'_, T> {
    fn new(channel: Shared<T>, owned: Option<Receiver<T>>) -> Self {
        Self {
            recv: BoxedRecv::default(),
            channel,
            budget: Budget::default(),
            ended: false,
            _owned: owned,
            _borrowed: PhantomData,
        }
    }

    /// Closes the channel for every handle, as [`Receiver::close`] does. The stream yields what is queued, and
    /// then ends. Returns true for the one call that closed it.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use futures::StreamExt;
    ///
    /// let (tx, rx) = segchan::unbounded();
    /// let stream = rx.into_stream();
    /// tx.put(1).unwrap();
    /// assert!(stream.close());
    /// assert!(tx.put(2).is_err());
    /// assert_eq!((stream.len(), stream.is_empty()), (1, false));
    /// assert_eq!(stream.collect::<Vec<_>>().await, [1]);
    /// # });
    /// ```
    pub fn close(&self) -> bool {
        self.channel.close()
    }

    /// The number of queued messages, as [`Receiver::len`] gives it.
    pub fn len(&self) -> usize {
        self.channel.len()
    }

    /// Whether no message is queued, as [`Receiver::is_empty`] says it.
    pub fn is_empty(&self) -> bool {
        self.channel.is_empty()
    }
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Self {
            recv,
            channel,
            budget,
            ended,
            ..
        } = self.get_mut();
        budget
            .poll(cx, |cx| recv.poll(channel, Kind::Observe, cx))
            .map(|result| {
                *ended = result.is_err();
                result.ok()
            })
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.ended
    }
}

impl<T> fmt::Debug for RecvStream<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecvStream").finish_non_exhaustive()
    }
}

/// A receive for callers that are `Unpin`. It is boxed when it first has to wait, and used again after.
pub(crate) struct BoxedRecv<T>(Option<Boxed<RecvOp<T, Shared<T>>>>);

impl<T> Default for BoxedRecv<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> BoxedRecv<T> {
    /// Receives from `channel`, which like `kind` is the same each time.
    #[inline]
    pub(crate) fn poll(
        &mut self,
        channel: &Shared<T>,
        kind: Kind,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, RecvError>> {
        if self.0.is_none() {
            if let Some(value) = channel.take_before_waiting() {
                return Poll::Ready(Ok(value));
            }
        }
        let op = (self.0).get_or_insert_with(|| Box::pin(RecvOp::new(channel.clone(), kind)));
        let polled = op.as_mut().poll(WaitContext::Task(cx.waker()));
        polled.map(|()| op.as_mut().collect())
    }
}
