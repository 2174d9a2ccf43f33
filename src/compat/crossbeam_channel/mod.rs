//! Stands in for crossbeam-channel 0.5: blocking channels, timers, and selection over both.
//!
//! A channel is *disconnected* once every handle of one kind has been dropped. Sends then fail, and
//! receives fail when nothing is left.
//!
//! ```
//! use segchan::compat::crossbeam_channel::{after, bounded, select};
//! use std::time::Duration;
//!
//! let (tx, rx) = bounded(0);
//! std::thread::spawn(move || tx.send("report"));
//!
//! select! {
//!     recv(rx) -> report => assert_eq!(report, Ok("report")),
//!     recv(after(Duration::from_secs(60))) -> _ => panic!("no report came"),
//! }
//! ```
//!
//! The [migration guide](super#crossbeam_channel) says how the handles convert to native ones, and
//! lists the differences.

#[doc(hidden)]
#[path = "expansion.rs"]
pub mod __expansion;
mod error;
mod receiver;
mod select;
mod sender;

use std::alloc::Layout;

#[doc(inline)]
pub use crate::{__crossbeam_select as select, __crossbeam_select_biased as select_biased};
pub use error::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use receiver::{IntoIter, Iter, Receiver, TryIter, after, at, never, tick};
pub use select::{Select, SelectedOperation};
pub use sender::Sender;

use crate::compat::DropPolicy;

/// Creates a channel that holds at most `capacity` messages. At 0, each send has to meet a receive.
///
/// Messages that nobody received are dropped with the last handle of either kind.
///
/// # Panics
/// If that many messages could not fit in the address space.
///
/// ```
/// use segchan::compat::crossbeam_channel::{TrySendError, bounded};
///
/// let (tx, rx) = bounded(1);
/// tx.send('a').unwrap();
/// assert_eq!(tx.try_send('b'), Err(TrySendError::Full('b')));
/// assert_eq!(rx.recv(), Ok('a'));
/// ```
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    // The namesake counts in 62 bits, and allocates a word beside each message, all at once.
    assert!(
        (capacity as u64) < 1 << 62,
        "bounded channel capacity is too large"
    );
    assert!(
        Layout::array::<(usize, T)>(capacity).is_ok(),
        "capacity overflow"
    );
    let (sender, receiver) = DropPolicy::LeakOnPanic.channel(Some(capacity));
    (sender.into(), receiver.into())
}

/// Creates a channel that always has room.
///
/// Messages that nobody received are dropped with the last receiver.
///
/// ```
/// let (tx, rx) = segchan::compat::crossbeam_channel::unbounded();
/// (1..=3).for_each(|n| tx.send(n).unwrap());
/// drop(tx);
/// assert_eq!(rx.iter().sum::<i32>(), 6);
/// ```
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = crate::unbounded();
    (sender.into(), receiver.into())
}
