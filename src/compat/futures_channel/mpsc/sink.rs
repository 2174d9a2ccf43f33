//! The senders as sinks.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_sink::Sink;

use super::{SendError, Sender, TrySendError, UnboundedSender};

type Polled = Poll<Result<(), SendError>>;

/// Flushing waits until this sender's slot is free. Closing disconnects this sender alone.
impl<T> Sink<T> for Sender<T> {
    type Error = SendError;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        self.get_mut().poll_ready(cx)
    }

    #[inline]
    fn start_send(self: Pin<&mut Self>, msg: T) -> Result<(), SendError> {
        self.get_mut().start_send(msg)
    }

    #[inline]
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        // A closed channel has nothing left to flush.
        self.get_mut().poll_ready(cx).map(|_| Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        self.get_mut().disconnect();
        Poll::Ready(Ok(()))
    }
}

/// Closing disconnects this sender alone.
impl<T> Sink<T> for UnboundedSender<T> {
    type Error = SendError;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        UnboundedSender::poll_ready(&self, cx)
    }

    #[inline]
    fn start_send(self: Pin<&mut Self>, msg: T) -> Result<(), SendError> {
        self.get_mut().start_send(msg)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        self.get_mut().disconnect();
        Poll::Ready(Ok(()))
    }
}

/// Closing closes the channel for every sender.
impl<T> Sink<T> for &UnboundedSender<T> {
    type Error = SendError;

    #[inline]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        UnboundedSender::poll_ready(*self, cx)
    }

    #[inline]
    fn start_send(self: Pin<&mut Self>, msg: T) -> Result<(), SendError> {
        (self.unbounded_send(msg)).map_err(TrySendError::into_send_error)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Polled {
        self.close_channel();
        Poll::Ready(Ok(()))
    }
}
