//! What the drop-in modules need that a native channel does not. Unlike the modules, it may use `unsafe`.
//!
//! | File | Serves |
//! |---|---|
//! | `hook` | both kinds of sender below, when room is freed or the channel closes |
//! | `fair` | tokio's senders, which get room in strict order of arrival |
//! | `pending_sends` | flume's async sends, which complete without being polled |
//! | `receiving` | `try_recv`, and what becomes of messages that are never received |
//! | `spin` | flume's and futures-channel's senders, before they sleep |
//! | `two_phase`, `timer` | crossbeam-channel's `Select`, `after` and `tick` |

#[cfg(feature = "tokio")]
pub(super) mod fair;
mod hook;
pub(super) mod pending_sends;
mod receiving;
mod spin;
pub(super) mod timer;
pub(super) mod two_phase;

pub(crate) use hook::Hook;
pub(crate) use receiving::DropPolicy;
pub(super) use receiving::{drain, try_recv};
pub(super) use spin::spin_for_room;
