//! Sending as a `Sink`.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_sink::Sink;

use super::{Boxed, Reservation, ReserveOp, Sender, Shared};
use crate::error::{SendError, TrySendError};
use crate::queue::Priority;
use crate::tuning::Budget;
use crate::wait::{Kind, Operation, WaitContext};

impl<T> Sender<T> {
    /// This sender as a [`Sink`].
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use futures::{StreamExt, stream};
    ///
    /// let (tx, rx) = segchan::bounded(8);
    /// stream::iter(1..=3).map(Ok).forward(tx.into_sink()).await.unwrap();
    /// assert_eq!(rx.iter().collect::<Vec<_>>(), [1, 2, 3]);
    /// # });
    /// ```
    #[doc(alias = "PollSender")]
    pub fn into_sink(self) -> SendSink<T> {
        SendSink {
            reserve_op: None,
            reservation: None,
            sender: Some(self),
            budget: Budget::default(),
        }
    }
}

/// A sender as a [`Sink`]. It allocates once, when it first has to wait.
///
/// It holds no value: `poll_ready` reserves a slot, and `start_send` fills it. So a value that has been
/// accepted is queued, and flushing never waits. Closing the sink drops its sender, and leaves other
/// senders open.
///
/// # Cancel safety
/// Safe. A waiting sink that is kept but no longer polled does not use up the wake-ups of other senders,
/// unless it has been overtaken repeatedly. From then on it waits as a [`send`](Sender::send) does, so that it
/// cannot starve, and may hold one slot.
///
/// # Panics
/// `start_send` panics on an open sink unless `poll_ready` has succeeded since the last one.
#[must_use = "sinks do nothing unless polled"]
pub struct SendSink<T> {
    reserve_op: Option<Boxed<ReserveOp<T, Shared<T>>>>,
    reservation: Option<Reservation>,
    /// `None` once the sink is closed.
    sender: Option<Sender<T>>,
    budget: Budget,
}

impl<T> SendSink<T> {
    fn shut(&mut self) {
        self.reserve_op = None;
        if let (Some(sender), Some(reservation)) = (self.sender.take(), self.reservation.take()) {
            drop(sender.permit(reservation));
        }
    }
}

impl<T> Sink<T> for SendSink<T> {
    type Error = SendError<()>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        let Self {
            reserve_op,
            reservation,
            sender,
            budget,
        } = self.get_mut();
        let channel = &sender.as_ref().ok_or(SendError(()))?.channel;
        if reservation.is_none() {
            *reservation = Some(ready!(budget.poll(cx, |cx| {
                if reserve_op.is_none() {
                    match channel.try_reserve(Priority::Normal) {
                        Err(TrySendError::Full(())) => {}
                        decided => return Poll::Ready(decided.map_err(|_| SendError(()))),
                    }
                }
                reserve_op
                    .get_or_insert_with(|| Box::pin(ReserveOp::new(channel.clone(), Kind::Observe)))
                    .as_mut()
                    .poll(WaitContext::Task(cx.waker()))
            }))?);
        }
        Poll::Ready(Ok(()))
    }

    fn start_send(self: Pin<&mut Self>, value: T) -> Result<(), Self::Error> {
        let this = self.get_mut();
        let sender = this.sender.as_ref().ok_or(SendError(()))?;
        match this.reservation.take() {
            Some(reservation) => sender
                .permit(reservation)
                .send(value)
                .map_err(|_| SendError(())),
            None if sender.is_closed() => Err(SendError(())),
            None => panic!("`start_send` needs a successful `poll_ready` before it"),
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().shut();
        Poll::Ready(Ok(()))
    }
}

impl<T> Drop for SendSink<T> {
    fn drop(&mut self) {
        self.shut();
    }
}

impl<T> fmt::Debug for SendSink<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SendSink")
            .field("sender", &self.sender)
            .finish_non_exhaustive()
    }
}
