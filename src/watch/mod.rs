//! A channel that keeps only the latest value, such as a configuration or a status.
//!
//! Readers get an [`Arc`](std::sync::Arc), never a lock's guard. They may keep it for as long as they like, across
//! an `.await` too, without holding up a sender or themselves. `T` need not be `Clone`.
//!
//! ```
//! use segchan::watch;
//!
//! let (tx, mut rx) = watch::channel("starting");
//! assert_eq!(*rx.get(), "starting");
//!
//! tx.set("loading");
//! tx.set("ready");
//! drop(tx);
//! assert_eq!(*rx.take().unwrap(), "ready");
//! assert!(rx.take().is_err());
//! ```
//!
//! # What a watch promises
//!
//! - **Reading a change and marking it as seen are one step,** so no value is received twice, and the newest is
//!   never missed. A receiver that is slow skips the values in between. A new receiver has seen the current value.
//! - **Having no receivers is not being closed.** The value is kept for those who subscribe later.
//! - **Closing.** When the last sender goes, an unseen value still arrives, and then `Closed`. `get` always works.
//! - **No user code runs under a lock.** A closure, destructor or waker may be slow, panic or use the channel.
//! - **Memory.** Each value is one allocation, freed once it has been replaced and no reader has it.
//! - Cancel safety and yielding to tokio are as for [the other channels](crate).
//!
//! A watch is not lock-free: a short lock guards the copying and replacing of the `Arc`. A thread that is
//! descheduled within those few instructions delays the others' calls.

mod receiver;
mod sender;
mod shared;
mod stream;

pub use receiver::Receiver;
pub use sender::Sender;
pub use stream::RecvStream;

/// Creates a channel that holds `initial`, which the receiver has seen.
#[must_use]
pub fn channel<T>(initial: T) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(initial);
    let receiver = sender.subscribe();
    (sender, receiver)
}
