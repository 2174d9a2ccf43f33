//! A drop-in replacement for flume 0.12.0 with its default features. Its futures run on any executor.
//!
//! The channel is *disconnected* once either side has dropped its last handle. Messages that are never
//! received stay until both sides have.
//!
//! ```
//! use segchan::compat::flume;
//!
//! let (tx, rx) = flume::bounded(2);
//! std::thread::spawn(move || (1..=3).try_for_each(|n| tx.send(n)));
//! assert_eq!(futures::executor::block_on(rx.recv_async()), Ok(1));
//! assert_eq!(rx.iter().collect::<Vec<_>>(), [2, 3]);
//! ```

pub mod r#async;
mod errors;
mod receiver;
pub mod select;
mod sender;
// loom has no `Weak`.
#[cfg(not(segchan_loom))]
mod weak;

pub use errors::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
pub use receiver::{Drain, IntoIter, Iter, Receiver, TryIter};
pub use select::Selector;
pub use sender::Sender;
#[cfg(not(segchan_loom))]
pub use weak::WeakSender;

use crate::compat::DropPolicy;

/// Creates a channel that holds at most `cap` messages. At 0, each send waits for a receive.
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    channel(Some(cap))
}

/// Creates a channel that always has room, so that sending never waits.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    channel(None)
}

fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = DropPolicy::LastHandle.channel(capacity);
    (sender.into(), receiver.into())
}

/// The queries that every handle, future, stream and sink has, inside an `impl`. The fields given lead
/// to a native handle.
macro_rules! status_methods {
    ($($field:tt).+) => {
        /// Whether the other side has dropped its last handle. Messages may still be queued.
        pub fn is_disconnected(&self) -> bool {
            self.$($field).+.is_closed()
        }

        $crate::compat::shared::size_queries!($($field).+);
    };
}
use status_methods;
