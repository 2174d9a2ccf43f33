//! What the bounded and the unbounded receiver have in common, which is nearly everything.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::task::{Context, Poll, ready};

use super::coop::budgeted;
use crate::channel::BoxedRecv;
use crate::wait::Kind;

pub(super) struct Inbox<T> {
    /// Comes first so that it is dropped first: the waker is let go, not woken by the close.
    listener: BoxedRecv<T>,
    pub(super) native: crate::Receiver<T>,
}

// A panic finds the listener, like the channel, between two steps.
impl<T> UnwindSafe for Inbox<T> {}
impl<T> RefUnwindSafe for Inbox<T> {}

impl<T> Inbox<T> {
    pub(super) fn new(native: crate::Receiver<T>) -> Self {
        Self {
            listener: BoxedRecv::default(),
            native,
        }
    }

    #[inline]
    pub(super) fn poll_one(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        budgeted(cx, |cx| self.listen(cx))
    }

    pub(super) fn poll_many(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut Vec<T>,
        limit: usize,
    ) -> Poll<usize> {
        budgeted(cx, |cx| {
            let count = self.native.poll_many(buffer, limit);
            if count > 0 || limit == 0 {
                return Poll::Ready(count);
            }
            Poll::Ready(ready!(self.listen(cx)).map_or(0, |first| {
                buffer.push(first);
                1 + self.native.poll_many(buffer, limit - 1)
            }))
        })
    }

    /// The listener stays in the queue when its caller loses kind, so it only observes: it must
    /// not absorb a wake-up that a native receiver of the same channel needs.
    #[inline]
    fn listen(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let channel = &self.native.channel;
        (self.listener.poll(channel, Kind::Observe, cx)).map(Result::ok)
    }
}

/// Declares a receiver with the methods that both kinds have. `$fits` says whether a native channel's
/// capacity suits it.
macro_rules! receiver {
    ($(#[$docs:meta])* $receiver:ident, $fits:expr) => {
        $(#[$docs])*
        pub struct $receiver<T>($crate::compat::tokio_mpsc::receiver::Inbox<T>);

        impl<T> $receiver<T> {
            /// Suspends the task until there is a value. `None` means that the channel is closed or
            /// has no senders, and that neither a message nor a permit is left.
            ///
            /// # Cancel safety
            ///
            /// A value is taken only by the poll that returns it, so dropping the future loses none.
            #[inline]
            pub async fn recv(&mut self) -> Option<T> {
                std::future::poll_fn(|cx| self.poll_recv(cx)).await
            }

            /// Suspends the task until there is a value, then appends up to `limit` to `buffer` and
            /// returns how many. That is 0 only if `limit` is, or where [`recv`](Self::recv) would
            /// return `None`.
            ///
            /// # Cancel safety
            ///
            /// Values are taken only by the poll that completes, so dropping the future loses none.
            pub async fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                std::future::poll_fn(|cx| self.poll_recv_many(cx, buffer, limit)).await
            }

            /// Takes a value if one is queued.
            #[inline]
            pub fn try_recv(&mut self) -> Result<T, super::error::TryRecvError> {
                $crate::compat::internal::try_recv(&self.0.native).map_err(super::error::TryRecvError::of)
            }

            /// As [`recv`](Self::recv), but parks the thread.
            ///
            /// # Panics
            ///
            /// On a thread that is running tokio's tasks.
            #[inline]
            #[track_caller]
            pub fn blocking_recv(&mut self) -> Option<T> {
                super::coop::assert_may_block();
                self.0.native.take().ok()
            }

            /// As [`recv_many`](Self::recv_many), but parks the thread.
            ///
            /// # Panics
            ///
            /// On a thread that is running tokio's tasks.
            #[track_caller]
            pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                super::coop::assert_may_block();
                self.0.native.take_many(buffer, limit)
            }

            /// One poll of [`recv`](Self::recv). Only the waker of the latest call is woken.
            #[inline]
            pub fn poll_recv(
                &mut self,
                cx: &mut std::task::Context<'_>,
            ) -> std::task::Poll<Option<T>> {
                self.0.poll_one(cx)
            }

            /// One poll of [`recv_many`](Self::recv_many). Only the waker of the latest call is woken.
            pub fn poll_recv_many(
                &mut self,
                cx: &mut std::task::Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
            ) -> std::task::Poll<usize> {
                self.0.poll_many(cx, buffer, limit)
            }

            /// Refuses new sends. What is queued, and what earlier permits deliver, can still be
            /// received.
            pub fn close(&mut self) {
                // As in tokio, this does not wake the receiver's own waker. Others exist only by conversion.
                match self.0.native.receiver_count() {
                    1 => self.0.native.channel.close_to_senders(),
                    _ => self.0.native.close(),
                };
            }

            /// Whether the channel has been closed or has no senders. It may still hold messages.
            pub fn is_closed(&self) -> bool {
                self.0.native.is_closed()
            }

            /// Whether no message is queued.
            pub fn is_empty(&self) -> bool {
                self.0.native.is_empty()
            }

            /// The number of queued messages.
            pub fn len(&self) -> usize {
                self.0.native.len()
            }

            /// The number of senders.
            pub fn sender_strong_count(&self) -> usize {
                self.0.native.sender_count()
            }

            /// The number of weak senders.
            pub fn sender_weak_count(&self) -> usize {
                super::sender::weak_count(&self.0.native.channel)
            }
        }

        impl<T> std::fmt::Debug for $receiver<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($receiver)).field("chan", &self.0.native).finish()
            }
        }

        impl<T> From<$receiver<T>> for $crate::Receiver<T> {
            fn from(receiver: $receiver<T>) -> Self {
                receiver.0.native
            }
        }

        /// Gives the handle back if its channel is of another kind, or has weights, priorities or due times.
        impl<T> TryFrom<$crate::Receiver<T>> for $receiver<T> {
            type Error = $crate::Receiver<T>;

            fn try_from(native: $crate::Receiver<T>) -> Result<Self, Self::Error> {
                if !$fits(native.capacity()) || native.channel.buffered().is_none() {
                    return Err(native);
                }
                Ok(Self($crate::compat::tokio_mpsc::receiver::Inbox::new(native)))
            }
        }
    };
}
pub(super) use receiver;
