//! Sending from a task.

use std::borrow::Cow;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use futures_core::FusedFuture;
use futures_sink::Sink;

use crate::channel::{Boxed, SendOp, Shared};
use crate::compat::flume::{SendError, Sender, status_methods};
use crate::compat::internal::pending_sends::{self, Ticket};
use crate::compat::shared::{debug_as, same_channel};
use crate::queue::Priority;
use crate::wait::{Operation, WaitContext};

impl<T> Sender<T> {
    /// Sends `item`, suspending the task until there is room. It fails if every receiver has been dropped.
    #[inline]
    pub fn send_async(&self, item: T) -> SendFut<'_, T> {
        SendFut::new(Cow::Borrowed(self), Some(item))
    }

    /// Like [`send_async`](Self::send_async), but the future owns the sender.
    #[inline]
    pub fn into_send_async<'a>(self, item: T) -> SendFut<'a, T> {
        SendFut::new(Cow::Owned(self), Some(item))
    }

    /// A [`Sink`] that borrows this sender.
    pub fn sink(&self) -> SendSink<'_, T> {
        SendSink(SendFut::new(Cow::Borrowed(self), None))
    }

    /// A [`Sink`] that owns this sender.
    pub fn into_sink<'a>(self) -> SendSink<'a, T> {
        SendSink(SendFut::new(Cow::Owned(self), None))
    }
}

/// The future of [`Sender::send_async`] and [`Sender::into_send_async`].
///
/// # Cancel safety
/// Not safe, as in flume. Once it has been polled, its message is delivered as soon as there is room,
/// without another poll. Dropping it before that drops the message.
#[must_use = "futures do nothing unless polled"]
pub struct SendFut<'a, T> {
    /// The message until the first poll. If it has to wait, one of the next two fields takes over.
    unsent: Option<T>,
    /// On a buffered channel, the claim to it in the backlog.
    ticket: Option<Ticket>,
    /// At capacity 0, the offer that a receiver takes it from.
    offer: Option<Boxed<SendOp<T, Shared<T>>>>,
    sender: Cow<'a, Sender<T>>,
}

impl<'a, T> SendFut<'a, T> {
    #[inline]
    fn new(sender: Cow<'a, Sender<T>>, unsent: Option<T>) -> Self {
        Self {
            unsent,
            ticket: None,
            offer: None,
            sender,
        }
    }

    status_methods!(sender.native);

    #[inline(never)]
    fn wait(&mut self, waker: &Waker) -> Poll<Result<(), SendError<T>>> {
        let channel = &self.sender.native.channel;
        let Some(buffered) = channel.buffered() else {
            return self.meet(waker);
        };
        if self.unsent.is_some() {
            if buffered.fifo.is_closed() {
                return Poll::Ready(refusal(self.unsent.take()));
            }
            pending_sends::enqueue(buffered, &mut self.unsent, &mut self.ticket, waker);
            if self.ticket.is_some() {
                return Poll::Pending;
            }
        }
        let ticket = self.ticket.as_ref();
        let result = ready!(
            ticket.map_or(Poll::Ready(Ok(())), |ticket| pending_sends::poll(
                buffered, ticket, waker
            ))
        );
        self.ticket = None;
        Poll::Ready(result.map_err(SendError::of))
    }

    fn meet(&mut self, waker: &Waker) -> Poll<Result<(), SendError<T>>> {
        let channel = &self.sender.native.channel;
        if self.unsent.is_some() && channel.offer(&mut self.unsent, Priority::Normal).is_err() {
            self.offer = Some(Box::pin(SendOp::new(channel.clone(), self.unsent.take())));
        }
        let Some(offer) = &mut self.offer else {
            return Poll::Ready(Ok(()));
        };
        let refused = match ready!(offer.as_mut().poll(WaitContext::Task(waker))) {
            Ok(()) => None,
            Err(_) => offer.as_mut().with_value(Option::take),
        };
        self.offer = None;
        Poll::Ready(refusal(refused))
    }

    /// Drops a message that is still waiting.
    #[inline]
    fn cancel(&mut self) {
        self.offer = None;
        if let Some(ticket) = self.ticket.take() {
            let buffered = self.sender.native.channel.buffered();
            drop(buffered.and_then(|buffered| pending_sends::cancel(buffered, &ticket)));
        }
    }
}

fn refusal<T>(unsent: Option<T>) -> Result<(), SendError<T>> {
    unsent.map_or(Ok(()), |item| Err(SendError(item)))
}

impl<T> Future for SendFut<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let channel = &this.sender.native.channel;
        if this.unsent.is_some() && channel.offer(&mut this.unsent, Priority::FirstTry).is_ok() {
            return Poll::Ready(Ok(()));
        }
        this.wait(cx.waker())
    }
}

/// As in flume, it counts as terminated when the channel is disconnected, not when it has completed.
impl<T> FusedFuture for SendFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_disconnected()
    }
}

impl<T> Unpin for SendFut<'_, T> {}

impl<T> Drop for SendFut<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}

/// A sender as a [`Sink`]. Made by [`Sender::sink`] and [`Sender::into_sink`].
///
/// It holds the last message that it was given until it is next polled. Closing it only flushes it.
///
/// # Cancel safety
/// A sink that is dropped before it has been flushed treats that message as a [`SendFut`] does.
pub struct SendSink<'a, T>(SendFut<'a, T>);

impl<T> SendSink<'_, T> {
    /// The sender behind this sink.
    pub fn sender(&self) -> &Sender<T> {
        &self.0.sender
    }

    status_methods!(0.sender.native);
    same_channel!(0.sender.native);
}

impl<T> Sink<T> for SendSink<'_, T> {
    type Error = SendError<T>;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }

    #[inline]
    fn start_send(mut self: Pin<&mut Self>, item: T) -> Result<(), Self::Error> {
        self.0.cancel();
        self.0.unsent = Some(item);
        Ok(())
    }

    #[inline]
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Pin::new(&mut self.0).poll(cx)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }
}

/// The clone holds no message.
impl<T> Clone for SendSink<'_, T> {
    fn clone(&self) -> Self {
        Self(SendFut::new(self.0.sender.clone(), None))
    }
}

debug_as!(SendFut<'_, T> => "SendFut");
debug_as!(SendSink<'_, T> => "SendSink");
