//! The sending handle.

use std::fmt::{self, Debug, Formatter};
use std::pin::pin;
use std::time::Duration;

use super::send_op::SendOp;
use super::shared::Shared;
use super::{Receiver, Slow};
use crate::channel::unsent;
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::sys::Arc;
use crate::wait::{self, Deadline};

/// The sending end of a [broadcast](super), and the source of its subscribers. Clone it for more senders.
///
/// Every send returns the number of subscribers that there were when its message went in. With none, it succeeds
/// with 0 and drops the value.
pub struct Sender<T> {
    shared: Arc<Shared<T>>,
}

impl<T> Sender<T> {
    /// Creates a channel in which a subscriber can have exactly `capacity` unread messages. Memory is paid for as
    /// it is used, so `usize::MAX` gives an unbounded one.
    ///
    /// # Panics
    /// If `capacity` is 0.
    #[doc(alias = "channel", alias = "broadcast")]
    #[must_use]
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a broadcast's capacity must be at least 1");
        Self {
            shared: Arc::new(Shared::new(capacity)),
        }
    }

    /// Adds a subscriber, which gets what is sent from now on. On a closed channel it gets `Closed` at once.
    ///
    /// # Panics
    /// If the channel has 2³¹ − 1 subscribers already.
    ///
    /// ```
    /// use segchan::broadcast::{Sender, Slow};
    ///
    /// let tx = Sender::new(8);
    /// assert_eq!(tx.offer("unheard"), Ok(0));
    /// let mut rx = tx.subscribe(Slow::Skip);
    /// assert_eq!(tx.offer("heard"), Ok(1));
    /// assert_eq!(rx.poll(), Ok("heard"));
    /// ```
    #[doc(alias = "new_receiver")]
    #[must_use]
    pub fn subscribe(&self, slow: Slow) -> Receiver<T> {
        Receiver::new(self.shared.clone(), slow)
    }

    /// Sends if there is room. It never waits for a subscriber.
    ///
    /// # Errors
    /// Hands the value back if the channel is closed, or as `Full` if a [`Wait`](Slow::Wait) subscriber has
    /// `capacity` unread messages. Room that is reserved for a starving sender counts as taken.
    ///
    /// ```
    /// use segchan::TrySendError;
    /// use segchan::broadcast::{Sender, Slow};
    ///
    /// let tx = Sender::new(1);
    /// let rx = tx.subscribe(Slow::Wait);
    /// assert_eq!(tx.offer('a'), Ok(1));
    /// assert_eq!(tx.offer('b'), Err(TrySendError::Full('b')));
    /// drop(rx);
    /// assert_eq!(tx.offer('b'), Ok(0));
    /// ```
    #[doc(alias = "try_send", alias = "try_broadcast")]
    #[inline]
    pub fn offer(&self, value: T) -> Result<usize, TrySendError<T>> {
        let mut value = Some(value);
        (self.shared.offer(&mut value, &mut false, None))
            .map(|delivery| delivery.subscribers)
            .map_err(|refusal| refusal.with(unsent(&mut value)))
    }

    /// Parks the thread until there is room, and sends.
    ///
    /// # Errors
    /// Hands the value back if the channel is closed.
    #[doc(alias = "broadcast_blocking", alias = "send_blocking")]
    #[inline]
    pub fn put(&self, value: T) -> Result<usize, SendError<T>> {
        self.put_until(value, Deadline::Never)
            .map_err(|error| SendError(error.into_inner()))
    }

    /// Like [`put`](Self::put), for at most `limit`. A zero limit still tries once, and one too large to represent
    /// waits for ever.
    ///
    /// # Errors
    /// Hands the value back if the time runs out or the channel is closed.
    #[inline]
    pub fn put_timeout(&self, value: T, limit: Duration) -> Result<usize, SendTimeoutError<T>> {
        self.put_until(value, Deadline::After(limit))
    }

    /// Waits until there is room, and sends.
    ///
    /// # Errors
    /// Hands the value back if the channel is closed.
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has sent nothing, to any subscriber.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use segchan::broadcast::{Sender, Slow};
    ///
    /// let tx = Sender::new(8);
    /// let (mut first, mut second) = (tx.subscribe(Slow::Wait), tx.subscribe(Slow::Skip));
    /// assert_eq!(tx.send("news").await, Ok(2));
    /// assert_eq!((first.recv().await, second.recv().await), (Ok("news"), Ok("news")));
    /// # });
    /// ```
    #[doc(alias = "broadcast")]
    #[must_use = "`send` is a future: await it, or call `put` to block the thread"]
    #[inline]
    pub fn send(&self, value: T) -> impl Future<Output = Result<usize, SendError<T>>> {
        wait::suspend(SendOp::new(&self.shared, value), SendOp::finish)
    }

    /// Like [`send`](Self::send), for at most `limit`.
    ///
    /// # Errors
    /// Hands the value back if the time runs out or the channel is closed.
    ///
    /// # Panics
    /// If it has to wait in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[must_use = "`send_timeout` is a future: await it, or call `put_timeout` to block the thread"]
    pub fn send_timeout(
        &self,
        value: T,
        limit: Duration,
    ) -> impl Future<Output = Result<usize, SendTimeoutError<T>>> {
        let op = SendOp::new(&self.shared, value);
        wait::suspend_for(limit, op, SendOp::finish_timed)
    }

    /// Refuses further sends and wakes everyone. Returns whether this call was the one that closed the channel.
    ///
    /// ```
    /// use segchan::broadcast::{RecvError, Sender, Slow};
    ///
    /// let tx = Sender::new(8);
    /// let mut rx = tx.subscribe(Slow::Wait);
    /// tx.put("last").unwrap();
    /// assert!(tx.close() && tx.put("late").is_err());
    /// assert_eq!((rx.take(), rx.take()), (Ok("last"), Err(RecvError::Closed)));
    /// ```
    pub fn close(&self) -> bool {
        self.shared.close()
    }

    /// Whether [`close`](Self::close) has been called. Losing its subscribers does not close a channel.
    pub fn is_closed(&self) -> bool {
        self.shared.tail().1
    }

    /// The most unread messages that a subscriber can have.
    pub fn capacity(&self) -> usize {
        self.shared.capacity
    }

    /// The number of subscribers, of both kinds.
    pub fn receiver_count(&self) -> usize {
        self.shared.with_log(|log| log.subscribers())
    }

    #[inline]
    fn put_until(&self, value: T, deadline: Deadline) -> Result<usize, SendTimeoutError<T>> {
        self.shared.pace_sender();
        (self.offer(value)).or_else(|refusal| self.wait_to_put(refusal.into_inner(), deadline))
    }

    #[inline(never)]
    fn wait_to_put(&self, value: T, deadline: Deadline) -> Result<usize, SendTimeoutError<T>> {
        let mut op = pin!(SendOp::new(&self.shared, value));
        let sent = wait::block_on(op.as_mut(), deadline);
        op.finish_timed(sent)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let shared = self.shared.clone();
        shared.add_sender();
        Self { shared }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.shared.remove_sender();
    }
}

impl<T> Debug for Sender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender")
            .field("capacity", &self.capacity())
            .field("receivers", &self.receiver_count())
            .field("closed", &self.is_closed())
            .finish()
    }
}
