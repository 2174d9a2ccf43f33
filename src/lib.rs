//! Multi-producer, multi-consumer channels for threads and async tasks alike.
//!
//! One pair of handles serves both. A thread calls [`put`](Sender::put) and [`take`](Receiver::take),
//! a task awaits [`send`](Sender::send) and [`recv`](Receiver::recv), and anyone can call
//! [`offer`](Sender::offer) and [`poll`](Receiver::poll), which never wait for room or for a message.
//!
//! ```
//! let (tx, rx) = segchan::bounded(64);
//! std::thread::spawn(move || (1..=100).try_for_each(|n| tx.put(n)));
//!
//! futures::executor::block_on(async {
//!     let mut sum = 0;
//!     while let Ok(n) = rx.recv().await {
//!         sum += n;
//!     }
//!     assert_eq!(sum, 5050);
//! });
//! ```
//!
//! # Where to look
//!
//! | For | See |
//! |---|---|
//! | a channel | [`bounded`], [`unbounded`], and their [`Sender`] and [`Receiver`] |
//! | several channels at once | [`Select`] for threads and tasks, [`select!`] for threads |
//! | one reply to one request | [`oneshot`] |
//! | every message to every receiver | [`broadcast`] |
//! | only the latest value | [`watch`] |
//! | a bound in bytes, priorities, delays, or no allocation | [`Builder`] |
//! | to see which channel is stuck | [`monitor`] |
//! | a thread pool's queue | [`BlockingQueue`] |
//! | a queue that nobody waits on | [`queue`] |
//!
//! # What a channel promises
//!
//! This is for [`bounded`] and [`unbounded`]. Each of the other kinds says where it differs.
//!
//! - **Order.** First in, first out, linearizably. Each value is received, handed back or dropped
//!   exactly once.
//! - **Exact capacity, paid for as used.** Messages and permits never exceed it, hand-offs at
//!   capacity 0 and [shrinking](Sender::set_capacity) aside. A new channel takes under 1 KiB whatever its capacity, and memory goes back
//!   after a burst.
//! - **A stalled thread stalls nobody's `offer` or `poll`**, except at capacity 0, or from inside the
//!   allocator or a waker. It can delay callers that are asleep.
//! - **Cancel safety.** Dropping a receive never loses a message. A dropped send has sent nothing,
//!   except at capacity 0.
//! - **Closing.** [`close`](Sender::close), or the drop of the last handle on either side, refuses new
//!   sends and wakes everyone. Receivers drain what is queued.
//! - **Fairness.** Sleepers are woken in order of arrival, and a waiting sender cannot starve.
//! - **A good neighbour.** Idle waiters use no CPU. Under tokio, a loop that is always ready yields.
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `tokio` | on | tokio's cooperative budget, and the timed futures on its clock |
//! | `timer` | off | the timed futures on any executor, through the futures-timer crate |
//! | `metrics` | off | `monitor::publish`, which reports named channels through the metrics crate |
//! | `compat` | off | `compat`: drop-in modules for six other channel crates |
//! | `sync` | off | `sync`: a semaphore, locks and a latch on the channels' waiter queue |
//! | `collections` | off | `collections`: concurrent sets, a map and stacks; `queue::MichaelScottQueue` |
//!
//! Every future works on any executor, unless it needs a timer. Forgetting a future may leak, but is never
//! unsound.
//!
//! # Timers
//!
//! The timed futures, `send_timeout`, `recv_timeout` and `recv_batch`, pick a clock when they first have to wait:
//!
//! | Features | In a tokio runtime | Elsewhere |
//! |---|---|---|
//! | `tokio` | tokio's clock | panic |
//! | `timer` | the real clock | the real clock |
//! | both | tokio's clock | the real clock |
//!
//! tokio's clock can be paused, and panics if the runtime's timers are off. The real clock is served by one
//! thread for the whole process, which starts on first use. A waker that blocks on that thread delays every timer, and
//! one that panics there ends it, so that later waits panic too.
//!
//! [`send_until`](Sender::send_until) and
//! [`recv_until`](Receiver::recv_until) take any future as their limit. They need no feature, and nor do a
//! thread's timed calls. [Due times](Builder::due) always follow the real clock.

#![cfg_attr(docsrs, feature(doc_cfg))]
// Under a model checker, spins have no steps and batches have one.
#![cfg_attr(
    any(segchan_loom, segchan_shuttle),
    allow(clippy::modulo_one, clippy::reversed_empty_ranges)
)]

mod blocking_queue;
mod cache;
mod channel;
mod error;
mod select;
mod sys;
mod tuning;
mod wait;

pub mod broadcast;
#[cfg(feature = "collections")]
pub mod collections;
#[cfg(feature = "compat")]
pub mod compat;
pub mod monitor;
pub mod oneshot;
pub mod queue;
#[cfg(feature = "sync")]
pub mod sync;
pub mod watch;

pub use blocking_queue::BlockingQueue;
pub use channel::{
    Builder, IntoIter, Iter, OwnedPermit, Permit, Receiver, RecvStream, SendSink, Sender, Stats,
    TryIter, WeakSender, bounded, unbounded,
};
pub use error::{
    RecvError, RecvTimeoutError, ResizeError, SendError, SendTimeoutError, TryRecvError,
    TrySendError,
};
#[doc(hidden)]
pub use select::expansion as __expansion;
pub use select::{Select, SelectFuture, SelectSource};

/// The snippets in the manual run as tests.
#[cfg(all(doctest, feature = "tokio"))]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "tokio"))]
#[doc = include_str!("../docs/guide.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../tests/compile_fail.md")]
struct CompileFail;
