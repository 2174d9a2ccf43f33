//! The receiving handle, and its calls for one value.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures_core::FusedFuture;

use super::status::status_methods;
use super::{Channel, RecvOp};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::sys::Arc;
use crate::wait::{self, Deadline, Kind};

/// The receiving end of a channel, for threads and tasks alike. Clone it for more receivers: each
/// message goes to one of them. When the last one is dropped, the channel closes and the queued
/// messages are dropped at once.
///
/// | | never waits | parks the thread | suspends the task |
/// |---|---|---|---|
/// | one value | [`poll`](Self::poll) | [`take`](Self::take) | [`recv`](Self::recv) |
/// | timed | | [`take_timeout`](Self::take_timeout), [`take_deadline`](Self::take_deadline) | `recv_timeout`, [`recv_until`](Self::recv_until) |
/// | batch | [`poll_many`](Self::poll_many) | [`take_many`](Self::take_many) | [`recv_many`](Self::recv_many) |
/// | batch with a linger | | [`take_batch`](Self::take_batch) | `recv_batch` |
/// | in a loop | [`try_iter`](Self::try_iter) | [`iter`](Self::iter) | [`stream`](Self::stream) |
///
/// # Fairness
/// Waiting receivers are woken in order of arrival. A running receiver may take the message first; the
/// sleeper then keeps its place at the front.
pub struct Receiver<T> {
    pub(crate) channel: Arc<Channel<T>>,
}

impl<T> Receiver<T> {
    /// Takes the next message if there is one, without waiting for one.
    ///
    /// Wherever [`offer`](crate::Sender::offer) is lock-free, so is this: no stalled thread can hold it up, or hide
    /// a message whose send has returned. At capacity 0 it takes from a waiting sender; if that is a `select!` arm,
    /// it waits while the arm's value is evaluated. So does every other receive on a thread, whatever its time
    /// limit. While a future of the drop-in module for flume waits to send, it takes a short lock.
    ///
    /// ```
    /// use segchan::TryRecvError;
    ///
    /// let (tx, rx) = segchan::unbounded();
    /// assert_eq!(rx.poll(), Err(TryRecvError::Empty));
    /// tx.put(1).unwrap();
    /// drop(tx);
    /// assert_eq!(rx.poll(), Ok(1));
    /// assert_eq!(rx.poll(), Err(TryRecvError::Closed));
    /// ```
    #[inline]
    pub fn poll(&self) -> Result<T, TryRecvError> {
        let mut slot = None;
        let polled = self.channel.poll(&mut slot, true);
        slot.ok_or_else(|| polled.err().unwrap_or(TryRecvError::Empty))
    }

    /// Another name for [`poll`](Self::poll).
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.poll()
    }

    /// Takes the next message, parking the thread until there is one. It fails once the channel is
    /// closed and drained. In a task, use [`recv`](Self::recv): parking a worker can hang its runtime.
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(8);
    /// std::thread::spawn(move || tx.put("done"));
    /// assert_eq!(rx.take(), Ok("done"));
    /// assert!(rx.take().is_err());
    /// ```
    #[doc(alias = "blocking_recv")]
    #[inline]
    pub fn take(&self) -> Result<T, RecvError> {
        self.take_until(Deadline::Never).unwrap_or(Err(RecvError))
    }

    /// Another name for [`take`](Self::take).
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(0);
    /// std::thread::spawn(move || tx.send_blocking(1));
    /// assert_eq!(rx.recv_blocking(), Ok(1));
    /// ```
    #[inline]
    pub fn recv_blocking(&self) -> Result<T, RecvError> {
        self.take()
    }

    /// Like [`take`](Self::take), but gives up once `limit` has passed, and never before.
    ///
    /// A zero limit still tries once, and one too large to represent waits for ever.
    ///
    /// ```
    /// use segchan::RecvTimeoutError;
    /// use std::time::Duration;
    ///
    /// let (_tx, rx) = segchan::unbounded::<()>();
    /// assert_eq!(rx.take_timeout(Duration::from_millis(1)), Err(RecvTimeoutError::Timeout));
    /// ```
    #[inline]
    pub fn take_timeout(&self, limit: Duration) -> Result<T, RecvTimeoutError> {
        timed(self.take_until(Deadline::After(limit)))
    }

    /// Like [`take`](Self::take), but gives up at `deadline`. One that has passed still tries once.
    #[doc(alias = "recv_deadline")]
    #[inline]
    pub fn take_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        timed(self.take_until(Deadline::At(deadline)))
    }

    /// Takes the next message, suspending the task until there is one. It fails once the channel is
    /// closed and drained. It works on any executor, and `futures::select!` takes it without `fuse`.
    ///
    /// # Cancel safety
    /// Safe. A message leaves the channel only in the poll that returns it, and a future that is dropped
    /// after being woken wakes the next receiver in its place.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (tx, rx) = segchan::bounded(2);
    /// std::thread::spawn(move || (1..=4).try_for_each(|n| tx.put(n)));
    /// let mut sum = 0;
    /// while let Ok(n) = rx.recv().await {
    ///     sum += n;
    /// }
    /// assert_eq!(sum, 10);
    /// # });
    /// ```
    #[doc(alias = "recv_async")]
    #[must_use = "`recv` is a future: await it, or call `take` to block the thread"]
    #[inline]
    pub fn recv(&self) -> impl FusedFuture<Output = Result<T, RecvError>> {
        wait::suspend(self.recv_op(), |op, ()| op.collect())
    }

    /// Like [`recv`](Self::recv), but gives up once it has waited for `limit`. See [timers](crate#timers) for the
    /// clock.
    ///
    /// A zero limit tries once, as [`poll`](Self::poll) does. One too large to represent waits for ever.
    ///
    /// # Cancel safety
    /// Safe, as [`recv`](Self::recv) is.
    ///
    /// # Panics
    /// If it has to wait in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() {
    /// use segchan::RecvTimeoutError;
    /// use std::time::Duration;
    ///
    /// let (_tx, rx) = segchan::unbounded::<()>();
    /// assert_eq!(rx.recv_timeout(Duration::from_millis(5)).await, Err(RecvTimeoutError::Timeout));
    /// # }
    /// ```
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[must_use = "`recv_timeout` is a future: await it, or call `take_timeout` to block the thread"]
    pub fn recv_timeout(
        &self,
        limit: Duration,
    ) -> impl Future<Output = Result<T, RecvTimeoutError>> {
        wait::suspend_for(limit, self.recv_op(), |op, done| {
            timed(done.map(|()| op.collect()))
        })
    }

    /// Like [`recv`](Self::recv), but gives up with `Timeout` when `stop` completes: a timer of any runtime, a
    /// cancellation token, a shutdown signal. It needs no feature.
    ///
    /// The channel is tried first, and once more on giving up. So `stop` is not polled while there are messages,
    /// and a loop over this call drains the channel before it stops.
    ///
    /// # Cancel safety
    /// Safe, as [`recv`](Self::recv) is.
    ///
    /// ```
    /// # smol::block_on(async {
    /// use segchan::RecvTimeoutError;
    /// use std::time::Duration;
    ///
    /// let (tx, rx) = segchan::unbounded();
    /// tx.put("early").unwrap();
    /// let mut deadline = smol::Timer::after(Duration::from_millis(5));
    /// assert_eq!(rx.recv_until(&mut deadline).await, Ok("early"));
    /// assert_eq!(rx.recv_until(&mut deadline).await, Err(RecvTimeoutError::Timeout));
    /// # });
    /// ```
    #[must_use = "`recv_until` is a future: await it"]
    pub fn recv_until(
        &self,
        stop: impl Future,
    ) -> impl Future<Output = Result<T, RecvTimeoutError>> {
        wait::suspend_until(stop, self.recv_op(), |op, done| {
            timed(done.map(|()| op.collect()))
        })
    }

    /// Whether the channel is closed and drained, so that no message will ever come.
    #[doc(alias = "is_terminated")]
    pub fn is_finished(&self) -> bool {
        self.channel.is_finished()
    }

    #[inline]
    pub(super) fn recv_op(&self) -> RecvOp<T, &Channel<T>> {
        RecvOp::new(&self.channel, Kind::Consume)
    }

    #[inline(always)]
    fn take_until(&self, deadline: Deadline) -> Option<Result<T, RecvError>> {
        match self.channel.take_before_waiting() {
            Some(value) => Some(Ok(value)),
            None => self.wait_to_take(deadline),
        }
    }

    #[inline(never)]
    fn wait_to_take(&self, deadline: Deadline) -> Option<Result<T, RecvError>> {
        let mut op = pin!(self.recv_op());
        wait::block_on(op.as_mut(), deadline).map(|()| op.collect())
    }
}

status_methods!(Receiver);

/// The result of a timed receive, where `None` means that the time ran out.
#[inline]
pub(crate) fn timed<T>(result: Option<Result<T, RecvError>>) -> Result<T, RecvTimeoutError> {
    match result {
        Some(Ok(value)) => Ok(value),
        Some(Err(RecvError)) => Err(RecvTimeoutError::Closed),
        None => Err(RecvTimeoutError::Timeout),
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel.receivers.add();
        Self { channel }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        if self.channel.receivers.remove() {
            self.channel.disconnect_receivers();
        }
    }
}
