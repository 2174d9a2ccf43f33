//! The sending handle, and its calls for one value.

use std::fmt;
use std::pin::{Pin, pin};
use std::time::{Duration, Instant};

use futures_core::FusedFuture;

use super::status::status_methods;
use super::{Channel, SendOp};
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::queue::Priority;
use crate::sys::Arc;
use crate::wait::{self, Deadline};

/// The sending end of a channel, for threads and tasks alike. Clone it for more senders; when the last
/// one is dropped, the channel closes.
///
/// | | never waits | parks the thread | suspends the task |
/// |---|---|---|---|
/// | one value | [`offer`](Self::offer) | [`put`](Self::put) | [`send`](Self::send) |
/// | timed | | [`put_timeout`](Self::put_timeout), [`put_deadline`](Self::put_deadline) | `send_timeout`, [`send_until`](Self::send_until) |
/// | batch | [`offer_many`](Self::offer_many) | [`put_many`](Self::put_many) | [`send_many`](Self::send_many) |
/// | permit | [`try_reserve`](Self::try_reserve) | | [`reserve`](Self::reserve) |
/// | evicting | [`force_offer`](Self::force_offer) | | |
///
/// # Fairness
/// Waiting senders are woken in order of arrival. A running sender may take the slot first; the sleeper
/// then keeps its place at the front. If that happens once 8 messages have gone ahead of it, it reserves
/// the next free slot, so it cannot starve. A future that is kept but no longer polled keeps that slot.
///
/// At capacity 0 a permit needs a waiting receiver, and a receiver waits only when no sender with a value
/// does. So [`reserve`](Self::reserve) waits for as long as such senders keep the receivers busy.
pub struct Sender<T> {
    pub(crate) channel: Arc<Channel<T>>,
}

impl<T> Sender<T> {
    /// Sends `value` if there is room, without waiting. At capacity 0 that means if a receiver is waiting.
    ///
    /// This is lock-free, so no stalled thread can hold it up, unless the channel has capacity 0, weights,
    /// priorities or due times.
    ///
    /// ```
    /// use segchan::TrySendError;
    ///
    /// let (tx, rx) = segchan::bounded(1);
    /// assert_eq!(tx.offer(1), Ok(()));
    /// assert_eq!(tx.offer(2), Err(TrySendError::Full(2)));
    /// drop(rx);
    /// assert_eq!(tx.offer(3), Err(TrySendError::Closed(3)));
    /// ```
    #[inline]
    pub fn offer(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut slot = Some(value);
        self.channel
            .offer(&mut slot, Priority::Normal)
            .map_err(|refusal| refusal.with(unsent(&mut slot)))
    }

    /// Another name for [`offer`](Self::offer).
    #[inline]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        self.offer(value)
    }

    /// Sends `value` without waiting, evicting the oldest message if the channel is full. Returns the
    /// message evicted.
    ///
    /// It says `Full` when there is nothing to evict: permits or other sends in flight hold every slot, or the
    /// capacity is 0 and no receiver is waiting. It also does, and evicts nothing, if one eviction would not make
    /// room: under a [weight limit](crate::Builder::weight_limit), or after [shrinking](Self::set_capacity), where
    /// a call that races with others only estimates that.
    /// With [priorities](crate::Builder::priority), it evicts the oldest message of the lowest rank.
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(1);
    /// assert_eq!(tx.force_offer("stale"), Ok(None));
    /// assert_eq!(tx.force_offer("fresh"), Ok(Some("stale")));
    /// assert_eq!(rx.poll(), Ok("fresh"));
    /// ```
    #[doc(alias = "force_send", alias = "force_push")]
    pub fn force_offer(&self, value: T) -> Result<Option<T>, TrySendError<T>> {
        let mut slot = Some(value);
        self.channel
            .force_offer(&mut slot)
            .map_err(|refusal| refusal.with(unsent(&mut slot)))
    }

    /// Sends `value`, parking the thread until there is room. In a task, use [`send`](Self::send).
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(0);
    /// std::thread::spawn(move || tx.put("ready"));
    /// assert_eq!(rx.take(), Ok("ready"));
    /// ```
    #[doc(alias = "blocking_send")]
    #[inline]
    pub fn put(&self, value: T) -> Result<(), SendError<T>> {
        let mut slot = Some(value);
        if self.channel.offer(&mut slot, Priority::FirstTry).is_ok()
            || self.wait_to_put(&mut slot, Deadline::Never).is_ok()
        {
            return Ok(());
        }
        Err(SendError(unsent(&mut slot)))
    }

    /// Another name for [`put`](Self::put).
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(1);
    /// tx.send_blocking(1).unwrap();
    /// assert_eq!(rx.poll(), Ok(1));
    /// ```
    #[inline]
    pub fn send_blocking(&self, value: T) -> Result<(), SendError<T>> {
        self.put(value)
    }

    /// Like [`put`](Self::put), but gives up once `limit` has passed, and never before.
    ///
    /// A zero limit still tries once, and one too large to represent waits for ever.
    ///
    /// ```
    /// use segchan::SendTimeoutError;
    /// use std::time::Duration;
    ///
    /// let (tx, _rx) = segchan::bounded(0);
    /// assert_eq!(tx.put_timeout(7, Duration::from_millis(1)), Err(SendTimeoutError::Timeout(7)));
    /// ```
    #[inline]
    pub fn put_timeout(&self, value: T, limit: Duration) -> Result<(), SendTimeoutError<T>> {
        self.put_until(&mut Some(value), Deadline::After(limit))
    }

    /// Like [`put`](Self::put), but gives up at `deadline`. One that has passed still tries once.
    #[doc(alias = "send_deadline")]
    #[inline]
    pub fn put_deadline(&self, value: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.put_until(&mut Some(value), Deadline::At(deadline))
    }

    /// Sends `value`, suspending the task until there is room. It works on any executor, and
    /// `futures::select!` takes it without `fuse`.
    ///
    /// Like any future, it does nothing until it is awaited, so `let _ = tx.send(v)` sends nothing. Clippy's
    /// `let_underscore_future` finds that. On a thread, use [`put`](Self::put).
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has sent nothing, and drops the value. The exception
    /// is capacity 0, where a receiver may have taken the value already. To keep the value whatever
    /// happens, wait with [`reserve`](Self::reserve) instead.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (tx, rx) = segchan::bounded(8);
    /// tx.send("job").await.unwrap();
    /// assert_eq!(rx.recv().await, Ok("job"));
    /// # });
    /// ```
    #[doc(alias = "send_async")]
    #[must_use = "`send` is a future: await it, or call `put` to block the thread"]
    #[inline]
    pub fn send(&self, value: T) -> impl FusedFuture<Output = Result<(), SendError<T>>> {
        wait::suspend(SendOp::new(&*self.channel, Some(value)), |op, result| {
            result.map_err(|_| SendError(op.with_value(unsent)))
        })
    }

    /// Like [`send`](Self::send), but gives up once it has waited for `limit`. See [timers](crate#timers) for the
    /// clock.
    ///
    /// It either delivers the value or hands it back, never both. A zero limit still tries once, and one
    /// too large to represent waits for ever.
    ///
    /// # Cancel safety
    /// As for [`send`](Self::send).
    ///
    /// # Panics
    /// If it has to wait in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[must_use = "`send_timeout` is a future: await it, or call `put_timeout` to block the thread"]
    pub fn send_timeout(
        &self,
        value: T,
        limit: Duration,
    ) -> impl Future<Output = Result<(), SendTimeoutError<T>>> {
        wait::suspend_for(
            limit,
            SendOp::new(&*self.channel, Some(value)),
            finish_timed,
        )
    }

    /// Like [`send`](Self::send), but gives up with `Timeout` when `stop` completes: a timer of any runtime, a
    /// cancellation token, a shutdown signal. It needs no feature.
    ///
    /// The channel is tried first, and once more on giving up. So `stop` is not polled while there is room. It
    /// either delivers the value or hands it back, never both, at capacity 0 too.
    ///
    /// # Cancel safety
    /// As for [`send`](Self::send).
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use segchan::SendTimeoutError;
    ///
    /// let (tx, _rx) = segchan::bounded(1);
    /// let (running, shutdown) = segchan::bounded::<()>(0);
    /// drop(running);
    /// assert_eq!(tx.send_until(1, shutdown.closed()).await, Ok(()));
    /// assert_eq!(tx.send_until(2, shutdown.closed()).await, Err(SendTimeoutError::Timeout(2)));
    /// # });
    /// ```
    #[must_use = "`send_until` is a future: await it"]
    pub fn send_until(
        &self,
        value: T,
        stop: impl Future,
    ) -> impl Future<Output = Result<(), SendTimeoutError<T>>> {
        wait::suspend_until(stop, SendOp::new(&*self.channel, Some(value)), finish_timed)
    }

    /// A handle that can become a sender again, but does not keep the channel open.
    ///
    /// ```
    /// let (tx, rx) = segchan::unbounded::<()>();
    /// let weak = tx.downgrade();
    /// assert!(weak.upgrade().is_some());
    /// drop(tx);
    /// assert!(weak.upgrade().is_none() && rx.is_closed());
    /// ```
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender {
            channel: self.channel.clone(),
        }
    }

    #[inline]
    fn put_until(
        &self,
        slot: &mut Option<T>,
        deadline: Deadline,
    ) -> Result<(), SendTimeoutError<T>> {
        if self.channel.offer(slot, Priority::FirstTry).is_ok() {
            return Ok(());
        }
        self.wait_to_put(slot, deadline)
            .map_err(|error| error.with(unsent(slot)))
    }

    #[inline(never)]
    fn wait_to_put(
        &self,
        slot: &mut Option<T>,
        deadline: Deadline,
    ) -> Result<(), SendTimeoutError<()>> {
        let mut op = pin!(SendOp::new(&*self.channel, slot.take()));
        let result = timed(wait::block_on(op.as_mut(), deadline));
        if result.is_err() {
            op.with_value(|value| std::mem::swap(value, slot));
        }
        result
    }
}

status_methods!(Sender);

/// The value of a send that was refused.
pub(crate) fn unsent<T>(slot: &mut Option<T>) -> T {
    slot.take().expect("a send that failed still has its value")
}

fn timed(result: Option<Result<(), SendError<()>>>) -> Result<(), SendTimeoutError<()>> {
    result
        .ok_or(SendTimeoutError::Timeout(()))?
        .map_err(SendTimeoutError::from)
}

fn finish_timed<T>(
    op: Pin<&mut SendOp<T, &Channel<T>>>,
    result: Option<Result<(), SendError<()>>>,
) -> Result<(), SendTimeoutError<T>> {
    timed(result).map_err(|error| error.with(op.with_value(unsent)))
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel.senders.add();
        Self { channel }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        if self.channel.senders.remove() {
            self.channel.close();
        }
    }
}

/// A sender that does not keep its channel open. Made by [`Sender::downgrade`].
pub struct WeakSender<T> {
    pub(crate) channel: Arc<Channel<T>>,
}

impl<T> WeakSender<T> {
    /// A sender, unless every sender has been dropped.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.channel.senders.add_unless_zero().then(|| Sender {
            channel: self.channel.clone(),
        })
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self {
            channel: self.channel.clone(),
        }
    }
}

impl<T> fmt::Debug for WeakSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakSender").finish_non_exhaustive()
    }
}
