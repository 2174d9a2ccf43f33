//! A drop-in replacement for futures-channel 0.3.34, which `futures` re-exports as
//! `futures::channel`.
//!
//! It runs on any executor and, like its namesake, never yields to tokio's budget.
//!
//! ```
//! use futures::{SinkExt, StreamExt};
//! use segchan::compat::futures_channel::{mpsc, oneshot};
//!
//! # futures::executor::block_on(async {
//! let (mut requests, mut inbox) = mpsc::channel(4);
//! let (reply, answer) = oneshot::channel();
//! requests.send((6, reply)).await.unwrap();
//!
//! let (n, reply) = inbox.next().await.unwrap();
//! reply.send(n * 7).unwrap();
//! assert_eq!(answer.await, Ok(42));
//! # });
//! ```

pub mod mpsc;
pub mod oneshot;

use std::marker::PhantomData;
use std::sync::PoisonError;

use crate::sys::{Mutex, MutexGuard};

/// Takes `UnwindSafe` and `RefUnwindSafe` from a handle, since the namesake's have neither.
type NotUnwindSafe = PhantomData<&'static (dyn Send + Sync)>;

/// No user code runs under this module's locks, so poison means nothing.
#[inline]
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
