//! What the bounded and the unbounded sender have in common, and their weak forms.

use crate::channel::Channel;
use crate::sys::atomic::Ordering::Relaxed;

/// A native weak sender that is counted. The count orders nothing, so it is relaxed.
pub(super) struct Counted<T>(pub(super) crate::WeakSender<T>);

impl<T> Counted<T> {
    pub(super) fn new(native: crate::WeakSender<T>) -> Self {
        native.channel.fair().weak_senders().fetch_add(1, Relaxed);
        Self(native)
    }
}

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        self.0.channel.fair().weak_senders().fetch_sub(1, Relaxed);
    }
}

pub(super) fn weak_count<T>(channel: &Channel<T>) -> usize {
    channel.fair().weak_senders().load(Relaxed)
}

/// Declares a sender, with the methods that both kinds have, and its weak form. `$fits` says whether a
/// native channel's capacity suits it.
macro_rules! sender {
    ($(#[$docs:meta])* $sender:ident, $weak:ident, $fits:expr) => {
        $(#[$docs])*
        pub struct $sender<T>(pub(super) $crate::Sender<T>);

        #[doc = concat!("A [`", stringify!($sender), "`] that does not keep the channel open.")]
        pub struct $weak<T>(super::sender::Counted<T>);

        impl<T> $sender<T> {
            /// Suspends the task until the receiver has closed the channel or gone.
            ///
            /// # Cancel safety
            ///
            /// Waiting changes nothing, so the future may be dropped at any time.
            pub async fn closed(&self) {
                use $crate::wait::{Operation, WaitContext};

                // As in tokio, this spends no budget.
                let mut closed = std::pin::pin!(self.0.channel.closed());
                std::future::poll_fn(|cx| closed.as_mut().poll(WaitContext::Task(cx.waker()))).await;
            }

            /// Whether the receiver has closed the channel or gone.
            pub fn is_closed(&self) -> bool {
                self.0.is_closed()
            }

            /// Whether both send into one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.0.same_channel(&other.0)
            }

            /// A weak handle to the same channel.
            #[must_use = "this sender stays as it is: the weak one is the result"]
            pub fn downgrade(&self) -> $weak<T> {
                $weak(super::sender::Counted::new(self.0.downgrade()))
            }

            /// The number of senders.
            pub fn strong_count(&self) -> usize {
                self.0.sender_count()
            }

            /// The number of weak senders.
            pub fn weak_count(&self) -> usize {
                super::sender::weak_count(&self.0.channel)
            }
        }

        impl<T> $weak<T> {
            /// A sender, unless all have gone.
            pub fn upgrade(&self) -> Option<$sender<T>> {
                self.0.0.upgrade().map($sender)
            }

            /// The number of senders.
            pub fn strong_count(&self) -> usize {
                self.0.0.channel.senders.count()
            }

            /// The number of weak senders.
            pub fn weak_count(&self) -> usize {
                super::sender::weak_count(&self.0.0.channel)
            }
        }

        impl<T> Clone for $sender<T> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<T> Clone for $weak<T> {
            fn clone(&self) -> Self {
                Self(super::sender::Counted::new(self.0.0.clone()))
            }
        }

        impl<T> std::fmt::Debug for $sender<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($sender)).field("chan", &self.0).finish()
            }
        }

        impl<T> std::fmt::Debug for $weak<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(stringify!($weak))
            }
        }

        impl<T> From<$sender<T>> for $crate::Sender<T> {
            fn from(sender: $sender<T>) -> Self {
                sender.0
            }
        }

        impl<T> From<$weak<T>> for $crate::WeakSender<T> {
            fn from(weak: $weak<T>) -> Self {
                weak.0.0.clone()
            }
        }

        /// Gives the handle back if its channel is of another kind, or has weights, priorities or due times.
        impl<T> TryFrom<$crate::Sender<T>> for $sender<T> {
            type Error = $crate::Sender<T>;

            fn try_from(native: $crate::Sender<T>) -> Result<Self, Self::Error> {
                if $fits(native.capacity()) && native.channel.buffered().is_some() { Ok(Self(native)) } else { Err(native) }
            }
        }

        /// Gives the handle back if its channel is of another kind, or has weights, priorities or due times.
        impl<T> TryFrom<$crate::WeakSender<T>> for $weak<T> {
            type Error = $crate::WeakSender<T>;

            fn try_from(native: $crate::WeakSender<T>) -> Result<Self, Self::Error> {
                if !$fits(native.channel.capacity()) || native.channel.buffered().is_none() {
                    return Err(native);
                }
                Ok(Self(super::sender::Counted::new(native)))
            }
        }
    };
}
pub(super) use sender;
