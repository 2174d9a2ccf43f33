//! A channel in which every receiver gets every message.
//!
//! All subscribers read one shared log, in one order, so memory is the capacity plus the subscribers and not
//! their product. Each subscriber chooses what happens when it falls `capacity` messages behind:
//!
//! | Policy | The senders | The subscriber |
//! |---|---|---|
//! | [`Slow::Wait`] | wait for it | misses nothing |
//! | [`Slow::Skip`] | go on | keeps the newest `capacity`, and is told how many it missed |
//!
//! ```
//! use segchan::broadcast::{RecvError, Sender, Slow};
//!
//! let tx = Sender::new(2);
//! let mut audit = tx.subscribe(Slow::Wait);
//! let mut display = tx.subscribe(Slow::Skip);
//!
//! let auditor = std::thread::spawn(move || std::iter::from_fn(|| audit.take().ok()).count());
//! (1..=5).for_each(|n| assert_eq!(tx.put(n), Ok(2)));
//! drop(tx);
//!
//! assert_eq!(auditor.join().unwrap(), 5);
//! assert_eq!(display.take(), Err(RecvError::Lagged(3)));
//! assert_eq!(display.take(), Ok(4));
//! assert_eq!(display.take(), Ok(5));
//! assert_eq!(display.take(), Err(RecvError::Closed));
//! ```
//!
//! # What a broadcast promises
//!
//! - **Having no subscribers is not being closed.** A send then succeeds with 0 and drops the value.
//! - **Closing.** [`close`](Sender::close), or the drop of the last sender, refuses new sends. Each subscriber
//!   drains what it has not read.
//! - **A value is dropped once no subscriber can still read it.** A subscriber gets a clone, or the value itself
//!   if all the others are done with it. For large messages, send an `Arc`.
//! - **No user code runs under a lock.** A `clone` that is slow, panics or uses the channel holds up no other call,
//!   except that the message counts as unread meanwhile. So a `put` from a `Wait` subscriber's `clone` into a full
//!   channel never ends. After a panic, that message is still next, unless a `Skip` subscriber has lagged past it.
//! - **Cost.** A send takes constant time, plus a wake-up for each task that is waiting. It unparks one waiting
//!   thread, which unparks the others. Cloning or dropping a subscriber takes time in proportion to its unread
//!   messages, and holds the lock for as long.
//! - Cancel safety, fairness among senders and yielding to tokio are as for [the other channels](crate).
//!
//! A broadcast is not lock-free. Senders and `Skip` subscribers share a short lock, which a `Wait` subscriber takes
//! once in many messages. A receive that finds nothing also waits for a send that holds the lock. So a thread that is
//! descheduled while it holds the lock delays the others' calls, and one that is descheduled before it has unparked
//! the others delays those.

mod cursor;
mod error;
mod log;
mod receiver;
mod send_op;
mod sender;
mod shared;
mod slot;
mod stream;
mod waiting;

pub use error::{Lagged, RecvError, RecvTimeoutError, TryRecvError};
pub use receiver::Receiver;
pub use sender::Sender;
pub use stream::RecvStream;

/// What happens when a subscriber has `capacity` unread messages. Both kinds can share a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Slow {
    /// Senders wait until it reads one or leaves, so it misses nothing.
    Wait,
    /// A send pushes out its oldest. At the gap it gets `Lagged` once, with the number that it missed.
    Skip,
}
