//! Channels from many senders, which are [`Sink`](futures_sink::Sink)s, to one receiver, which is a
//! [`Stream`](futures_core::Stream).
//!
//! Dropping the last sender ends the stream once it is drained. Dropping the receiver refuses further
//! sends and drops what is queued.

mod errors;
mod receiver;
mod sender;
mod sink;
mod window;

pub use errors::{RecvError, SendError, TryRecvError, TrySendError};
pub use receiver::{Receiver, Recv, UnboundedReceiver};
pub use sender::{Sender, UnboundedSender};

use crate::sys::Arc;
use window::Window;

/// The namesake's limit on a buffer.
const MAX_BUFFER: usize = usize::MAX >> 2;

/// Creates a channel that holds `buffer` messages, and one more for each sender.
///
/// A sender whose message does not fit in the buffer puts it in its own slot. It cannot send again
/// until the receiver has made room for that message.
///
/// # Panics
/// If `buffer` is `usize::MAX / 4` or more.
///
/// ```
/// let (mut tx, mut rx) = segchan::compat::futures_channel::mpsc::channel(1);
/// tx.try_send("in the buffer").unwrap();
/// tx.try_send("in this sender's slot").unwrap();
/// assert!(tx.try_send("too many").unwrap_err().is_full());
/// tx.clone().try_send("in the clone's slot").unwrap();
///
/// assert_eq!(rx.try_recv(), Ok("in the buffer"));
/// tx.try_send("there is room again").unwrap();
/// ```
#[track_caller]
pub fn channel<T>(buffer: usize) -> (Sender<T>, Receiver<T>) {
    assert!(buffer < MAX_BUFFER, "requested buffer size too large");
    let (tx, rx) = unbounded();
    let window = Arc::new(Window::new(buffer, rx.fifo()));
    (Sender::new(tx, window.clone()), Receiver::new(rx, window))
}

/// Creates a channel that always has room.
///
/// ```
/// let (tx, mut rx) = segchan::compat::futures_channel::mpsc::unbounded();
/// tx.unbounded_send(1).unwrap();
/// assert_eq!(rx.try_recv(), Ok(1));
/// ```
pub fn unbounded<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    let (tx, rx) = crate::unbounded();
    (UnboundedSender::new(tx), UnboundedReceiver::new(rx))
}
