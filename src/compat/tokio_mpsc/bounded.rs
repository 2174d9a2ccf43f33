//! The channel with a capacity, whose senders wait in a queue.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use super::coop::{assert_may_block, budgeted};
use super::error::{SendError, SendTimeoutError, TrySendError};
use super::receiver::{Inbox, receiver};
use super::sender::sender;
use crate::channel::unsent;
use crate::wait::{self, Deadline, Operation, WaitContext};

/// tokio's limit, kept so that a program which works here also works there.
const MAX_CAPACITY: usize = usize::MAX >> 3;

/// Creates a channel in which messages and permits together never exceed `buffer`.
///
/// # Panics
///
/// If `buffer` is 0, or above `usize::MAX >> 3`.
#[track_caller]
pub fn channel<T>(buffer: usize) -> (Sender<T>, Receiver<T>) {
    assert!(buffer > 0, "mpsc bounded channel requires buffer > 0");
    assert!(
        buffer <= MAX_CAPACITY,
        "a semaphore may not have more than MAX_PERMITS permits ({MAX_CAPACITY})"
    );
    let (sender, receiver) = crate::bounded(buffer);
    (Sender(sender), Receiver(Inbox::new(receiver)))
}

fn has_slots(capacity: Option<usize>) -> bool {
    matches!(capacity, Some(1..))
}

sender! {
    /// The sending end of a [`channel`].
    Sender, WeakSender, has_slots
}

receiver! {
    /// The receiving end of a [`channel`]. Dropping it closes the channel and drops what is queued.
    Receiver, has_slots
}

impl<T> Sender<T> {
    /// Suspends the task until there is room and its turn has come, and queues `value`. Hands it back
    /// if the receiver has closed the channel or gone.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future sends nothing, drops the value and gives up its place in line. To keep the
    /// value, wait in [`reserve`](Self::reserve) instead.
    #[inline]
    pub async fn send(&self, value: T) -> Result<(), SendError<T>> {
        let mut slot = Some(value);
        let mut turn = pin!(None);
        poll_fn(|cx| {
            budgeted(cx, |cx| {
                let fair = self.0.channel.fair();
                if turn.is_none() {
                    if fair.offer_before_waiting(&mut slot) {
                        return Poll::Ready(Ok(()));
                    }
                    turn.set(Some(fair.reserve(1)));
                }
                let turn = turn.as_mut().as_pin_mut().expect("it has just been set");
                let outcome = turn.poll(WaitContext::Task(cx.waker()));
                outcome.map(|reserved| self.conclude(reserved, &mut slot))
            })
        })
        .await
    }

    /// Queues `message` if there is room and no other sender is waiting for it.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut slot = Some(message);
        let result = self.0.channel.fair().offer(&mut slot);
        result.map_err(|reason| TrySendError::of(reason.with(unsent(&mut slot))))
    }

    /// As [`send`](Self::send), but hands the value back once `timeout` has passed on tokio's clock.
    ///
    /// # Cancel safety
    ///
    /// As for [`send`](Self::send).
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime whose timers are enabled.
    pub async fn send_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let failure = match tokio::time::timeout(timeout, self.reserve()).await {
            Ok(Ok(permit)) => {
                permit.send(value);
                return Ok(());
            }
            Ok(Err(_closed)) => crate::SendTimeoutError::Closed(value),
            Err(_elapsed) => crate::SendTimeoutError::Timeout(value),
        };
        Err(SendTimeoutError::of(failure))
    }

    /// As [`send`](Self::send), but parks the thread.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    #[inline]
    #[track_caller]
    pub fn blocking_send(&self, value: T) -> Result<(), SendError<T>> {
        assert_may_block();
        let (fair, mut slot) = (self.0.channel.fair(), Some(value));
        if fair.offer_before_waiting(&mut slot) {
            return Ok(());
        }
        let reserved = wait::block_on(pin!(fair.reserve(1)), Deadline::Never) == Some(true);
        self.conclude(reserved, &mut slot)
    }

    /// The slots that hold neither a message nor a permit, and are not set aside for a waiting sender.
    pub fn capacity(&self) -> usize {
        self.0.channel.fair().room()
    }

    /// The most messages and permits that the channel holds at once.
    pub fn max_capacity(&self) -> usize {
        self.0.capacity().unwrap_or(usize::MAX)
    }

    /// Ends a send whose wait has brought a permit, or else found the channel closed.
    fn conclude(&self, reserved: bool, slot: &mut Option<T>) -> Result<(), SendError<T>> {
        if reserved {
            self.0.channel.fair().finish(slot);
        }
        slot.take().map_or(Ok(()), |value| Err(SendError(value)))
    }
}

impl<T> Receiver<T> {
    /// As [`Sender::capacity`].
    pub fn capacity(&self) -> usize {
        self.0.native.channel.fair().room()
    }

    /// The most messages and permits that the channel holds at once.
    pub fn max_capacity(&self) -> usize {
        self.0.native.capacity().unwrap_or(usize::MAX)
    }
}
