//! The futures, which are the core's operations under public names.
//!
//! async-channel's futures have no destructor that uses their borrow, so a handle may move while its
//! future is still in scope. To allow that, a send or a receive owns the channel for as long as it waits.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::{RecvError, SendError};
use crate::channel::{Channel, RecvOp, SendOp, Shared};
use crate::compat::shared::debug_as;
use crate::queue::Priority;
use crate::wait::{Kind, Operation, Until, WaitContext};

pin_project! {
    /// The future of [`Sender::send`](super::Sender::send), where its cancel safety is described.
    #[must_use = "futures do nothing unless polled"]
    #[project(!Unpin)]
    pub struct Send<'a, T> {
        #[pin]
        stage: Stage<T>,
        channel: &'a Shared<T>,
        // As in the namesake, the auto traits follow the message's.
        _message: PhantomData<T>,
    }
}

pin_project! {
    #[project = StageRef]
    enum Stage<T> {
        // Holds the message before the first poll, and nothing after the last.
        Idle { msg: Option<T> },
        Waiting { #[pin] sending: SendOp<T, Shared<T>> },
    }
}

impl<'a, T> Send<'a, T> {
    #[inline]
    pub(super) fn new(channel: &'a Shared<T>, msg: T) -> Self {
        Self {
            stage: Stage::Idle { msg: Some(msg) },
            channel,
            _message: PhantomData,
        }
    }

    #[inline(never)]
    fn wait(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), SendError<T>>> {
        let mut this = self.project();
        if let StageRef::Idle { msg } = this.stage.as_mut().project() {
            // It takes no grant: `force_send` could not evict one, and would wait for this future.
            let mut sending = SendOp::new(this.channel.clone(), msg.take());
            sending.state.decline_grants();
            this.stage.set(Stage::Waiting { sending });
        }
        let StageRef::Waiting { mut sending } = this.stage.as_mut().project() else {
            unreachable!("it has just been set");
        };
        let sent = sending.as_mut().poll(WaitContext::Task(cx.waker()));
        let refused = ready!(sent)
            .err()
            .and_then(|_| sending.with_value(Option::take));
        this.stage.set(Stage::Idle { msg: None });
        Poll::Ready(refused.map_or(Ok(()), |msg| Err(SendError(msg))))
    }
}

impl<T> Future for Send<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.as_mut().project();
        if let StageRef::Idle { msg } = this.stage.project() {
            if this.channel.offer(msg, Priority::FirstTry).is_ok() {
                return Poll::Ready(Ok(()));
            }
        }
        self.wait(cx)
    }
}

pin_project! {
    /// The future of [`Receiver::recv`](super::Receiver::recv). It is cancel safe.
    #[must_use = "futures do nothing unless polled"]
    #[project(!Unpin)]
    pub struct Recv<'a, T> {
        #[pin]
        waiting: Option<RecvOp<T, Shared<T>>>,
        channel: &'a Shared<T>,
    }
}

impl<'a, T> Recv<'a, T> {
    #[inline]
    pub(super) fn new(channel: &'a Shared<T>) -> Self {
        Self {
            waiting: None,
            channel,
        }
    }

    #[inline(never)]
    fn wait(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        let mut this = self.project();
        if this.waiting.is_none() {
            let receiving = RecvOp::new(this.channel.clone(), Kind::Consume);
            this.waiting.set(Some(receiving));
        }
        let receiving = this.waiting.as_mut().as_pin_mut();
        let mut receiving = receiving.expect("it has just been set");
        let polled = receiving.as_mut().poll(WaitContext::Task(cx.waker()));
        let received = polled.map(|()| receiving.collect());
        if received.is_ready() {
            this.waiting.set(None);
        }
        received.map_err(|_| RecvError)
    }
}

impl<T> Future for Recv<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        if self.waiting.is_none() {
            if let Some(msg) = self.channel.take_before_waiting() {
                return Poll::Ready(Ok(msg));
            }
        }
        self.wait(cx)
    }
}

pin_project! {
    /// The future of [`Sender::closed`](super::Sender::closed). It is cancel safe.
    #[must_use = "futures do nothing unless polled"]
    #[project(!Unpin)]
    pub struct Closed<'a, T> {
        #[pin]
        closing: Until<'a, &'a Channel<T>>,
        _channel: PhantomData<&'a Channel<T>>,
    }
}

impl<'a, T> Closed<'a, T> {
    pub(super) fn new(channel: &'a Channel<T>) -> Self {
        Self {
            closing: channel.closed(),
            _channel: PhantomData,
        }
    }
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.project().closing.poll(WaitContext::Task(cx.waker()))
    }
}

// A panic in a waker or a destructor finds an operation between two steps.
impl<T: UnwindSafe> UnwindSafe for Send<'_, T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Send<'_, T> {}
impl<T> UnwindSafe for Recv<'_, T> {}
impl<T> RefUnwindSafe for Recv<'_, T> {}
impl<T> UnwindSafe for Closed<'_, T> {}
impl<T> RefUnwindSafe for Closed<'_, T> {}

debug_as!(Send<'_, T> => "Send { .. }");
debug_as!(Recv<'_, T> => "Recv { .. }");
debug_as!(Closed<'_, T> => "Closed { .. }");
