//! A subscriber as a `Stream`.

use std::fmt::{self, Debug, Formatter};
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};

use super::shared::Shared;
use super::{Lagged, Receiver, RecvError};
use crate::wait::BoxedWaiter;

impl<T: Clone> Receiver<T> {
    /// A stream of the messages and the gaps between them. It ends when the channel is closed and drained.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use futures::StreamExt;
    /// use segchan::broadcast::{Lagged, Sender, Slow};
    ///
    /// let tx = Sender::new(2);
    /// let stream = tx.subscribe(Slow::Skip).into_stream();
    /// (1..=3).for_each(|n| assert!(tx.offer(n).is_ok()));
    /// drop(tx);
    /// assert_eq!(stream.collect::<Vec<_>>().await, [Err(Lagged(1)), Ok(2), Ok(3)]);
    /// # });
    /// ```
    #[doc(alias = "BroadcastStream")]
    pub fn into_stream(self) -> RecvStream<T> {
        RecvStream {
            waiter: BoxedWaiter::new(self.shared.clone(), |shared| {
                &shared.waiting_subscribers.tasks
            }),
            receiver: self,
            has_ended: false,
        }
    }
}

/// A subscriber's messages, as a [`Stream`]. A gap is an item, so no loss goes unreported.
///
/// # Cancel safety
/// Safe: it holds no message between polls. It is still a subscriber while nobody polls it, so with
/// [`Slow::Wait`](super::Slow::Wait) it holds the senders back until it is dropped.
#[must_use = "streams do nothing unless polled"]
pub struct RecvStream<T> {
    waiter: BoxedWaiter<Shared<T>>,
    receiver: Receiver<T>,
    has_ended: bool,
}

impl<T: Clone> Stream for RecvStream<T> {
    type Item = Result<T, Lagged>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let Receiver { shared, cursor } = &mut this.receiver;
        cursor.pace();
        let ready = this.waiter.poll_until(cx, cursor.readiness(shared));
        ready.map(|()| match cursor.receive(shared) {
            Ok(message) => Some(Ok(message)),
            Err(RecvError::Lagged(missed)) => Some(Err(Lagged(missed))),
            Err(RecvError::Closed) => {
                this.has_ended = true;
                None
            }
        })
    }
}

impl<T: Clone> FusedStream for RecvStream<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> Debug for RecvStream<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RecvStream").field(&self.receiver).finish()
    }
}
