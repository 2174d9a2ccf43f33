//! A channel for one value, such as the reply to a request.
//!
//! It takes one small allocation, and sending never waits. The [`Receiver`] is a future for tasks,
//! and has [`take`](Receiver::take) for threads. Either can [select](crate::Select::on) on it.
//!
//! ```
//! use segchan::oneshot;
//!
//! let (reply, answer) = oneshot::channel();
//! std::thread::spawn(move || reply.send(6 * 7));
//! assert_eq!(answer.take(), Ok(42));
//! ```

mod slot;

use std::fmt::{self, Debug, Formatter};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_core::FusedFuture;

use crate::error::{RecvError, RecvTimeoutError, SendError, TryRecvError};
use crate::select::{ExclusiveSource, SelectSource};
use crate::tuning::Budget;
use crate::wait::{self, Deadline, Operation, Until, WaitContext, WaitQueue, block_on};

/// Creates a channel for one value.
#[inline]
#[must_use]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (writer, reader) = slot::new();
    let budget = Budget::default();
    (Sender { writer }, Receiver { reader, budget })
}

/// The sending end of a [`channel`]. Dropping it unused ends the receiver's wait with an error.
pub struct Sender<T> {
    writer: slot::Writer<T>,
}

impl<T> Sender<T> {
    /// Sends the value and wakes the receiver. It never waits.
    ///
    /// # Errors
    /// Hands the value back if the receiver has been closed or dropped.
    ///
    /// ```
    /// use segchan::{SendError, oneshot};
    ///
    /// let (reply, answer) = oneshot::channel();
    /// drop(answer);
    /// assert_eq!(reply.send("too late"), Err(SendError("too late")));
    /// ```
    #[inline]
    pub fn send(self, value: T) -> Result<(), SendError<T>> {
        self.writer.send(value).map(SendError).map_or(Ok(()), Err)
    }

    /// Whether the receiver has been closed or dropped.
    pub fn is_closed(&self) -> bool {
        self.writer.is_closed()
    }

    /// Waits until the receiver is closed or dropped, so that work nobody wants can be abandoned.
    ///
    /// # Cancel safety
    /// Dropping the future has no effect on the channel.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (reply, answer) = segchan::oneshot::channel::<u32>();
    /// std::thread::spawn(move || drop(answer));
    /// reply.closed().await;
    /// assert!(reply.is_closed());
    /// # });
    /// ```
    #[doc(alias = "cancellation")]
    pub async fn closed(&self) {
        let closed = || self.is_closed().then_some(());
        wait::suspend(Until::new(self.writer.watchers(), closed), |_, ()| ()).await;
    }
}

/// The receiving end of a [`channel`], and a future of its value.
///
/// The future fails if the sender is dropped unused, if the receiver was [closed](Self::close) first, or if the
/// value has been received already.
///
/// # Cancel safety
/// Awaiting `&mut receiver` is cancel safe: the value stays in the channel until a poll returns it.
/// Dropping the receiver itself closes the channel and drops a value that has arrived.
///
/// ```
/// # futures::executor::block_on(async {
/// let (reply, answer) = segchan::oneshot::channel();
/// reply.send("done").unwrap();
/// assert_eq!(answer.await, Ok("done"));
/// # });
/// ```
pub struct Receiver<T> {
    reader: slot::Reader<T>,
    budget: Budget,
}

impl<T> Receiver<T> {
    /// Parks the thread until the value arrives.
    ///
    /// # Errors
    /// Fails if the sender is dropped unused, if the receiver was closed first, or if the value has been received
    /// already.
    #[doc(alias = "blocking_recv", alias = "recv")]
    pub fn take(mut self) -> Result<T, RecvError> {
        let outcome = block_on(Pin::new(&mut self.reader), Deadline::Never);
        outcome.flatten().ok_or(RecvError)
    }

    /// Parks the thread until the value arrives or `limit` has passed. A zero limit still tries
    /// once, and one too large to represent waits for ever.
    ///
    /// # Errors
    /// After `Timeout` the receiver can be used again. `Closed` is as for [`take`](Self::take).
    ///
    /// ```
    /// use std::time::Duration;
    /// use segchan::{RecvTimeoutError, oneshot};
    ///
    /// let (reply, mut answer) = oneshot::channel();
    /// let limit = Duration::from_millis(1);
    /// assert_eq!(answer.take_timeout(limit), Err(RecvTimeoutError::Timeout));
    /// reply.send(1).unwrap();
    /// assert_eq!(answer.take_timeout(limit), Ok(1));
    /// ```
    pub fn take_timeout(&mut self, limit: Duration) -> Result<T, RecvTimeoutError> {
        block_on(Pin::new(&mut self.reader), Deadline::After(limit))
            .ok_or(RecvTimeoutError::Timeout)?
            .ok_or(RecvTimeoutError::Closed)
    }

    /// Takes the value if it has arrived. It never waits.
    ///
    /// # Errors
    /// `Empty` if the value may yet come. `Closed` is as for [`take`](Self::take).
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        match self.reader.try_take() {
            Poll::Ready(value) => value.ok_or(TryRecvError::Closed),
            Poll::Pending => Err(TryRecvError::Empty),
        }
    }

    /// Refuses a later send, and keeps a value that has been sent already. Receiving no longer waits: it gets
    /// that value, or fails. So a value is either handed back to the sender or can be received, never lost.
    ///
    /// ```
    /// use segchan::{SendError, TryRecvError, oneshot};
    ///
    /// let (reply, mut answer) = oneshot::channel();
    /// answer.close();
    /// assert_eq!(answer.try_recv(), Err(TryRecvError::Closed));
    /// assert_eq!(reply.send(1), Err(SendError(1)));
    ///
    /// let (reply, mut answer) = oneshot::channel();
    /// reply.send(2).unwrap();
    /// answer.close();
    /// assert_eq!(answer.try_recv(), Ok(2));
    /// ```
    pub fn close(&mut self) {
        self.reader.close();
    }
}

impl<T> SelectSource for &mut Receiver<T> {
    type Output = Result<T, RecvError>;
}

impl<T> ExclusiveSource for &mut Receiver<T> {
    type Output = Result<T, RecvError>;

    fn wait_queue(&self) -> Option<&WaitQueue> {
        self.reader.select_queue()
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.reader.is_ready()
    }

    #[inline]
    fn receive(self) -> Self::Output {
        self.try_recv().map_err(|_| RecvError)
    }
}

impl<T> Operation for slot::Reader<T> {
    type Output = Option<T>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Option<T>> {
        let mut spin = cx.spin();
        loop {
            if let ready @ Poll::Ready(_) = self.try_take() {
                return ready;
            }
            // A task does not spin: it may well be keeping the sender from running.
            if !spin.has_time(self.spin().filter(|_| cx.is_thread())) {
                return self.take_or_wake(cx.waker());
            }
            spin.pause(1, || 0);
        }
    }

    fn give_up(mut self: Pin<&mut Self>) -> Option<Option<T>> {
        self.withdraw();
        match self.try_take() {
            Poll::Ready(value) => Some(value),
            Poll::Pending => None,
        }
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { reader, budget } = self.get_mut();
        let poll = |cx: &mut Context<'_>| Pin::new(reader).poll(WaitContext::Task(cx.waker()));
        budget.poll(cx, poll).map(|value| value.ok_or(RecvError))
    }
}

impl<T> FusedFuture for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.reader.has_left()
    }
}

// A panic cannot leave the channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> Debug for Sender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sender = f.debug_struct("Sender");
        sender.field("closed", &self.is_closed()).finish()
    }
}

impl<T> Debug for Receiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
