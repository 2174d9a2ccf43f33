//! A watch's changes as a `Stream`.

use std::fmt::{self, Debug, Formatter};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};

use super::Receiver;
use super::shared::Shared;
use crate::wait::BoxedWaiter;

impl<T> Receiver<T> {
    /// A stream of unseen values, which ends once every sender has gone and the last value has been seen. To begin
    /// with the current value, call [`mark_unseen`](Self::mark_unseen) first.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// use futures::StreamExt;
    ///
    /// let (tx, rx) = segchan::watch::channel(0);
    /// let mut changes = rx.into_stream();
    /// (1..=3).for_each(|n| tx.set(n));
    /// drop(tx);
    /// assert_eq!(changes.next().await.as_deref(), Some(&3));
    /// assert_eq!(changes.next().await, None);
    /// # });
    /// ```
    #[doc(alias = "WatchStream")]
    pub fn into_stream(self) -> RecvStream<T> {
        RecvStream {
            waiter: BoxedWaiter::new(self.shared.clone(), |shared| &shared.waiting_receivers),
            receiver: self,
            has_ended: false,
        }
    }
}

/// A receiver's unseen values, as a [`Stream`].
///
/// # Cancel safety
/// Safe: it holds no value between polls, so each item is the newest at the time.
#[must_use = "streams do nothing unless polled"]
pub struct RecvStream<T> {
    waiter: BoxedWaiter<Shared<T>>,
    receiver: Receiver<T>,
    has_ended: bool,
}

impl<T> Stream for RecvStream<T> {
    type Item = Arc<T>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Arc<T>>> {
        let this = self.get_mut();
        let Receiver { shared, seen } = &mut this.receiver;
        let ready = (this.waiter).poll_until(cx, || shared.is_ready(*seen).then_some(()));
        ready.map(|()| {
            let next = shared.receive(seen);
            this.has_ended = next.is_err();
            next.ok()
        })
    }
}

impl<T> FusedStream for RecvStream<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> Debug for RecvStream<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RecvStream").field(&self.receiver).finish()
    }
}
