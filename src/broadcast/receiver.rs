//! The subscriber's handle.

use std::fmt::{self, Debug, Formatter};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::pin;
use std::time::Duration;

use super::cursor::Cursor;
use super::shared::Shared;
use super::waiting::thread_wait;
use super::{RecvError, RecvTimeoutError, Slow, TryRecvError};
use crate::select::{ExclusiveSource, SelectSource};
use crate::sys::Arc;
use crate::wait::{self, Deadline, Operation, Until, WaitQueue};

/// A subscriber to a [broadcast](super), made by [`Sender::subscribe`](super::Sender::subscribe).
///
/// A clone is a further subscriber, with the same policy and the same unread messages. Dropping a subscriber
/// frees the senders that it held back.
///
/// `&mut Receiver` is a [source](SelectSource) for [`Select::on`](crate::Select::on) and [`select!`](crate::select):
///
/// ```
/// use segchan::broadcast::{Sender, Slow};
///
/// let (events, (_commands, inbox)) = (Sender::new(8), segchan::bounded::<&str>(8));
/// let mut rx = events.subscribe(Slow::Skip);
/// events.put("event").unwrap();
/// let next = segchan::select! {
///     recv(&mut rx) -> event => event.unwrap(),
///     recv(inbox) -> command => command.unwrap(),
/// };
/// assert_eq!(next, "event");
/// ```
pub struct Receiver<T> {
    pub(super) shared: Arc<Shared<T>>,
    pub(super) cursor: Cursor<T>,
}

impl<T> Receiver<T> {
    pub(super) fn new(shared: Arc<Shared<T>>, slow: Slow) -> Self {
        let cursor = Cursor::new(&shared, slow);
        Self { shared, cursor }
    }

    /// The number of messages that this subscriber has not read and that are still kept.
    pub fn len(&self) -> usize {
        self.cursor.len(&self.shared)
    }

    /// Whether this subscriber has read everything sent so far.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T: Clone> Receiver<T> {
    /// Receives the next message if there is one. It waits for nothing but the channel's short lock.
    ///
    /// # Errors
    /// `Empty` if a message may yet come. Otherwise as for [`take`](Self::take).
    ///
    /// ```
    /// use segchan::broadcast::{Sender, Slow, TryRecvError};
    ///
    /// let tx = Sender::new(1);
    /// let mut rx = tx.subscribe(Slow::Skip);
    /// (1..=3).for_each(|n| assert!(tx.offer(n).is_ok()));
    /// assert_eq!(rx.poll(), Err(TryRecvError::Lagged(2)));
    /// assert_eq!(rx.poll(), Ok(3));
    /// assert_eq!(rx.poll(), Err(TryRecvError::Empty));
    /// ```
    #[doc(alias = "try_recv")]
    #[inline]
    pub fn poll(&mut self) -> Result<T, TryRecvError> {
        let next = self.cursor.next(&self.shared);
        Ok(next.ok_or(TryRecvError::Empty)??)
    }

    /// Parks the thread until the next message comes.
    ///
    /// # Errors
    /// `Lagged` once at each gap, which only a [`Skip`](Slow::Skip) subscriber can have. `Closed` when the channel
    /// is closed and this subscriber has drained it.
    #[doc(alias = "blocking_recv", alias = "recv_blocking")]
    #[inline]
    pub fn take(&mut self) -> Result<T, RecvError> {
        let next = self.take_until(Deadline::Never);
        next.expect("a wait with no deadline completes")
    }

    /// Like [`take`](Self::take), for at most `limit`. A zero limit still tries once, and one too large to
    /// represent waits for ever.
    ///
    /// # Errors
    /// `Timeout`, or as for [`take`](Self::take).
    pub fn take_timeout(&mut self, limit: Duration) -> Result<T, RecvTimeoutError> {
        timed(self.take_until(Deadline::After(limit)))
    }

    /// Waits for the next message.
    ///
    /// # Errors
    /// As for [`take`](Self::take).
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has received nothing, and has used up no `Lagged`.
    #[must_use = "`recv` is a future: await it, or call `take` to block the thread"]
    #[inline]
    pub fn recv(&mut self) -> impl Future<Output = Result<T, RecvError>> {
        let Self { shared, cursor } = self;
        wait::suspend(
            until_ready(shared, cursor),
            #[inline(always)]
            |_, ()| cursor.receive(shared),
        )
    }

    /// Like [`recv`](Self::recv), for at most `limit`.
    ///
    /// # Errors
    /// `Timeout`, or as for [`take`](Self::take).
    ///
    /// # Panics
    /// If it has to wait in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[must_use = "`recv_timeout` is a future: await it, or call `take_timeout` to block the thread"]
    pub fn recv_timeout(
        &mut self,
        limit: Duration,
    ) -> impl Future<Output = Result<T, RecvTimeoutError>> {
        let Self { shared, cursor } = self;
        wait::suspend_for(limit, until_ready(shared, cursor), |_, ready| {
            timed(ready.map(|()| cursor.receive(shared)))
        })
    }

    #[inline]
    fn take_until(&mut self, deadline: Deadline) -> Option<Result<T, RecvError>> {
        self.cursor.pace();
        (self.cursor.next(&self.shared)).or_else(|| self.wait_to_take(deadline))
    }

    #[inline(never)]
    fn wait_to_take(&mut self, deadline: Deadline) -> Option<Result<T, RecvError>> {
        let Self { shared, cursor } = self;
        let until_ready = thread_wait(shared, cursor.readiness(shared));
        wait::block_on(pin!(until_ready), deadline)?;
        Some(cursor.receive(shared))
    }
}

#[inline]
fn until_ready<'a, T>(
    shared: &'a Shared<T>,
    cursor: &Cursor<T>,
) -> impl Operation<Output = ()> + use<'a, T> {
    cursor.pace();
    Until::new(&shared.waiting_subscribers.tasks, cursor.readiness(shared))
}

fn timed<T>(next: Option<Result<T, RecvError>>) -> Result<T, RecvTimeoutError> {
    Ok(next.ok_or(RecvTimeoutError::Timeout)??)
}

impl<T: Clone> SelectSource for &mut Receiver<T> {
    type Output = Result<T, RecvError>;
}

impl<T: Clone> ExclusiveSource for &mut Receiver<T> {
    type Output = Result<T, RecvError>;

    fn wait_queue(&self) -> Option<&WaitQueue> {
        Some(&self.shared.waiting_subscribers.tasks)
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.cursor.readiness(&self.shared)().is_some()
    }

    #[inline]
    fn receive(self) -> Result<T, RecvError> {
        self.cursor.receive(&self.shared)
    }
}

impl<T: Clone> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self {
            cursor: self.cursor.duplicate(&self.shared),
            shared: self.shared.clone(),
        }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        // SAFETY: the cursor is dropped next.
        unsafe { self.cursor.unsubscribe(&self.shared) };
    }
}

// A receive that panics leaves the subscriber before the same message.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> Debug for Receiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver")
            .field("slow", &self.cursor.slow)
            .field("len", &self.len())
            .finish()
    }
}
