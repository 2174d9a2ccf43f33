//! A drop-in replacement for `tokio::sync::mpsc`.
//!
//! ```
//! use segchan::compat::tokio_mpsc as mpsc; // was: use tokio::sync::mpsc;
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! let (tx, mut rx) = mpsc::channel(2);
//! tokio::spawn(async move {
//!     for word in ["one", "by", "one"] {
//!         tx.send(word).await.unwrap();
//!     }
//! });
//! let mut words = Vec::new();
//! while let Some(word) = rx.recv().await {
//!     words.push(word);
//! }
//! assert_eq!(words, ["one", "by", "one"]);
//! # }
//! ```
//!
//! As in tokio, senders get room strictly in the order in which they began to wait, and waiting calls
//! use the task's cooperative budget. tokio-stream's and tokio-util's adapters accept only tokio's own
//! handles, so [`ReceiverStream`], [`UnboundedReceiverStream`] and [`PollSender`] are here too.
//!
//! # Migrating piece by piece
//!
//! Each handle wraps a native one. It converts into that with `From`, and back with `TryFrom`, which
//! returns the handle if its channel is of the wrong kind: tokio has no capacity 0, and gives bounded
//! and unbounded channels different types. A channel that a [`Builder`](crate::Builder) has given
//! weights, priorities or due times does not convert either.
//!
//! ```
//! use segchan::compat::tokio_mpsc as mpsc;
//!
//! let (tx, rx) = mpsc::channel(8);
//! let worker = segchan::Receiver::from(rx); // Can be cloned, and used in `select!`.
//! tx.blocking_send("job").unwrap();
//! assert_eq!(worker.clone().take(), Ok("job"));
//!
//! let (rendezvous, _) = segchan::bounded::<()>(0);
//! assert!(mpsc::Sender::try_from(rendezvous).is_err());
//! ```
//!
//! The few differences from tokio are listed [with the other modules'](super#tokio_mpsc).

mod bounded;
mod coop;
mod permit;
mod poll_sender;
mod receiver;
mod sender;
mod stream;
mod unbounded;

pub mod error;

pub use bounded::{Receiver, Sender, WeakSender, channel};
pub use permit::{OwnedPermit, Permit, PermitIterator};
pub use poll_sender::{PollSendError, PollSender};
pub use stream::{ReceiverStream, UnboundedReceiverStream};
pub use unbounded::{UnboundedReceiver, UnboundedSender, WeakUnboundedSender, unbounded_channel};
