//! A drop-in replacement for async-channel 2.5.0. Its futures run on any executor.
//!
//! The channel closes when either side calls `close` or drops its last handle. Queued messages can
//! still be received, and those that never are stay until the last handle goes, weak ones included.
//!
//! ```
//! use futures::StreamExt;
//! use segchan::compat::async_channel;
//!
//! # futures::executor::block_on(async {
//! let (tx, rx) = async_channel::bounded(2);
//! tx.send(1).await.unwrap();
//! tx.send(2).await.unwrap();
//! assert_eq!(tx.force_send(3), Ok(Some(1)));
//! tx.close();
//! assert_eq!(rx.collect::<Vec<_>>().await, [2, 3]);
//! # });
//! ```

mod errors;
mod futures;
mod receiver;
mod sender;

pub use self::futures::{Closed, Recv, Send};
pub use errors::{RecvError, SendError, TryRecvError, TrySendError};
pub use receiver::{Receiver, WeakReceiver};
pub use sender::{Sender, WeakSender};

use crate::compat::DropPolicy;

/// Creates a channel that holds at most `cap` messages.
///
/// # Panics
/// If `cap` is 0.
#[track_caller]
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    assert!(cap > 0, "capacity cannot be zero");
    channel(Some(cap))
}

/// Creates a channel that always has room.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    channel(None)
}

fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let (native, receiver) = DropPolicy::LastHandle.channel(capacity);
    (Sender { native }, Receiver::new(receiver))
}

/// The methods that both ends have, inside an `impl`.
macro_rules! status_methods {
    () => {
        /// Closes the channel for every handle. Returns true for the one call that closed it.
        pub fn close(&self) -> bool {
            self.native.close()
        }

        /// Whether the channel is closed. Messages may still be queued.
        pub fn is_closed(&self) -> bool {
            self.native.is_closed()
        }

        $crate::compat::shared::size_queries!();
        $crate::compat::shared::handle_counts!();
    };
}
use status_methods;
