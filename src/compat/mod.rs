//! Drop-in replacements for other channel crates. Change one import, and the rest compiles as it is.
//!
//! Each module has the whole stable public API of its namesake, and follows that crate where its
//! behaviour differs from a native channel's. The modules are safe wrappers around the one channel
//! core, so most handles convert to and from [`Sender`](crate::Sender) and
//! [`Receiver`](crate::Receiver), and a program can move over piece by piece.
//!
#![doc = include_str!("../../docs/migration.md")]
#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod internal;
mod shared;

pub(crate) use internal::{DropPolicy, Hook};

pub mod async_channel;
pub mod crossbeam_channel;
pub mod flume;
pub mod futures_channel;
pub mod std_mpsc;
#[cfg(feature = "tokio")]
pub mod tokio_mpsc;
