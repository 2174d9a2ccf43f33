//! A sender for code that polls, in place of `tokio_util::sync::PollSender`.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_sink::Sink;

use super::coop::budgeted;
use super::{OwnedPermit, Sender};
use crate::channel::Shared;
use crate::compat::internal::fair::Fair;
use crate::wait::permits::Acquire;
use crate::wait::{Operation, WaitContext};

/// A [`Sender`] that is polled for room and then given a value, which makes it a `Sink`.
///
/// ```
/// use futures::SinkExt;
/// use segchan::compat::tokio_mpsc::{PollSender, channel};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let (tx, mut rx) = channel(1);
/// let mut sink = PollSender::new(tx);
/// sink.send(7).await.unwrap();
/// sink.close();
/// assert_eq!((rx.recv().await, rx.recv().await), (Some(7), None));
/// # }
/// ```
pub struct PollSender<T> {
    /// Comes first, so that a wait is over before the last sender goes.
    stage: Stage<T>,
    /// `None` once [`close`](Self::close) has been called.
    sender: Option<Sender<T>>,
}

enum Stage<T> {
    /// With the sender that the next permit will own, which saves a clone for each value.
    Idle(Sender<T>),
    Waiting(Pin<Box<Acquire<Fair<Shared<T>>>>>, Sender<T>),
    Reserved(OwnedPermit<T>),
    Closed,
}

/// The [`PollSender`] or its channel is closed.
#[derive(Debug)]
pub struct PollSendError<T>(Option<T>);

impl<T: Send> PollSender<T> {
    /// Wraps `sender`.
    pub fn new(sender: Sender<T>) -> Self {
        Self::over(Some(sender))
    }

    /// Waits in line for a slot. Once this is ready, it stays so until the slot is used by
    /// [`send_item`](Self::send_item) or freed by [`abort_send`](Self::abort_send).
    pub fn poll_reserve(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), PollSendError<T>>> {
        if matches!(self.stage, Stage::Idle(_) | Stage::Waiting(..)) {
            ready!(budgeted(cx, |cx| self.stage.advance(cx)));
        }
        let reserved = matches!(self.stage, Stage::Reserved(_));
        Poll::Ready(reserved.then_some(()).ok_or(PollSendError(None)))
    }

    /// Sends `value` into the reserved slot, or hands it back if this sender is closed.
    ///
    /// # Panics
    ///
    /// Unless [`poll_reserve`](Self::poll_reserve) has been ready since the last send.
    #[track_caller]
    pub fn send_item(&mut self, value: T) -> Result<(), PollSendError<T>> {
        match self.stage.take() {
            Stage::Reserved(permit) => self.rest(permit.send(value)),
            Stage::Closed => return Err(PollSendError(Some(value))),
            _ => panic!("`send_item` called without first calling `poll_reserve`"),
        }
        Ok(())
    }

    /// Whether this sender has been closed, or has found the channel closed.
    pub fn is_closed(&self) -> bool {
        self.sender.is_none() || matches!(self.stage, Stage::Closed)
    }

    /// The sender inside, unless [`close`](Self::close) has been called.
    pub fn get_ref(&self) -> Option<&Sender<T>> {
        self.sender.as_ref()
    }

    /// Lets go of the channel, which stays open for other senders. A slot that is already reserved can
    /// still be used.
    pub fn close(&mut self) {
        self.sender = None;
        if !matches!(self.stage, Stage::Reserved(_)) {
            self.stage = Stage::Closed;
        }
    }

    /// Stops waiting, or frees the reserved slot. Returns whether there was anything to abort.
    pub fn abort_send(&mut self) -> bool {
        let aborted = matches!(self.stage, Stage::Waiting(..) | Stage::Reserved(_));
        match self.stage.take() {
            Stage::Idle(sender) | Stage::Waiting(_, sender) => self.rest(sender),
            Stage::Reserved(permit) => self.rest(permit.release()),
            Stage::Closed => {}
        }
        aborted
    }

    /// Makes ready for the next value, unless closed.
    fn rest(&mut self, sender: Sender<T>) {
        if self.sender.is_some() {
            self.stage = Stage::Idle(sender);
        }
    }
}

impl<T> PollSender<T> {
    fn over(sender: Option<Sender<T>>) -> Self {
        Self {
            stage: sender.clone().map_or(Stage::Closed, Stage::Idle),
            sender,
        }
    }
}

impl<T> Stage<T> {
    fn take(&mut self) -> Self {
        mem::replace(self, Self::Closed)
    }

    /// Moves on towards `Reserved` or `Closed`, and is ready when there.
    fn advance(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        *self = match self.take() {
            Self::Idle(sender) => match sender.try_reserve_owned() {
                Ok(permit) => Self::Reserved(permit),
                Err(refusal) => {
                    let sender = refusal.into_inner();
                    Self::Waiting(Box::pin(Fair::owning(&sender.0.channel).reserve(1)), sender)
                }
            },
            stage => stage,
        };
        if let Self::Waiting(turn, _) = self {
            let reserved = ready!(turn.as_mut().poll(WaitContext::Task(cx.waker())));
            if let (Self::Waiting(_, sender), true) = (self.take(), reserved) {
                *self = Self::Reserved(OwnedPermit::adopt(sender));
            }
        }
        Poll::Ready(())
    }
}

/// The clone has reserved nothing, and is closed if [`close`](Self::close) has been called.
impl<T> Clone for PollSender<T> {
    fn clone(&self) -> Self {
        Self::over(self.sender.clone())
    }
}

impl<T> Debug for PollSender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("PollSender")
            .field("sender", &self.sender)
            .finish_non_exhaustive()
    }
}

/// Flushing does nothing, since a value is queued as soon as it is sent.
impl<T: Send> Sink<T> for PollSender<T> {
    type Error = PollSendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().poll_reserve(cx)
    }

    fn start_send(self: Pin<&mut Self>, value: T) -> Result<(), Self::Error> {
        self.get_mut().send_item(value)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().close();
        Poll::Ready(Ok(()))
    }
}

impl<T> PollSendError<T> {
    /// The value that was not sent, if the call had one.
    pub fn into_inner(self) -> Option<T> {
        self.0
    }
}

impl<T> Display for PollSendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&super::error::SendError(()), f)
    }
}

impl<T: Debug> Error for PollSendError<T> {}
