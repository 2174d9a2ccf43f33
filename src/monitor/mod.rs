//! Seeing inside channels: how full each is, who waits on it, and how much has passed through.
//!
//! A [`Sender`](crate::Sender), [`Receiver`](crate::Receiver) or [`BlockingQueue`](crate::BlockingQueue) gives out
//! a [`Monitor`] of its channel. Broadcast, watch and oneshot channels have none. Channels that were given a
//! [`name`](crate::Builder::name) are also listed by [`all`], which is how to find the one that a hung service is
//! stuck on:
//!
//! ```
//! let (tx, _rx) = segchan::Builder::new().capacity(1).name("audit log").build();
//! tx.put("first").unwrap();
//!
//! for channel in segchan::monitor::all() {
//!     eprintln!("{channel}");
//! }
//! let seen = tx.monitor().snapshot().unwrap();
//! assert_eq!(
//!     seen.to_string(),
//!     "\"audit log\": 1 of 1 queued, 1 sender (0 waiting), 1 receiver (0 waiting), 1 sent, 0 received",
//! );
//! ```
//!
//! Being watched costs a channel nothing for each message: the totals come from the queue's own positions and its
//! slow paths. A snapshot waits for a stalled thread only where `offer` would.

#[cfg(feature = "metrics")]
mod publish;
mod registry;
mod snapshot;

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Weak;

#[cfg(feature = "metrics")]
pub use publish::publish;
pub use registry::all;
pub(crate) use registry::{Name, register};
pub use snapshot::Snapshot;

use crate::channel::{Channel, Shared};

/// A view of one channel, from the `monitor` method of any of its handles.
///
/// It has no type parameter, counts as neither a sender nor a receiver, and keeps no message alive.
///
/// ```
/// let (tx, rx) = segchan::unbounded();
/// let monitor = tx.monitor();
/// tx.put(7).unwrap();
/// assert_eq!(monitor.snapshot().map(|seen| seen.len), Some(1));
/// drop((tx, rx));
/// assert!(monitor.snapshot().is_none());
/// ```
#[derive(Clone)]
pub struct Monitor(Weak<dyn Monitored>);

/// A channel of any type of message.
trait Monitored: Send + Sync + RefUnwindSafe {
    fn snapshot(&self) -> Option<Snapshot>;
}

impl<T: Send> Monitored for Channel<T> {
    fn snapshot(&self) -> Option<Snapshot> {
        Snapshot::of(self)
    }
}

impl Monitor {
    pub(crate) fn new<T: Send + 'static>(channel: &Shared<T>) -> Self {
        // loom's `Arc` has no weak references, so a monitor there sees nothing.
        #[cfg(segchan_loom)]
        let (channel, _) = (Weak::<Channel<T>>::new(), channel);
        #[cfg(not(segchan_loom))]
        let channel: Weak<Channel<T>> = std::sync::Arc::downgrade(channel);
        Self(channel)
    }

    /// The channel as it is now, or `None` once every sender and receiver has been dropped.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.0.upgrade()?.snapshot()
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Monitor").field(&self.snapshot()).finish()
    }
}
