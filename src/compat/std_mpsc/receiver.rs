//! The receiving handle.

use std::cell::Cell;
use std::marker::PhantomData;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use super::{RecvError, RecvTimeoutError, TryRecvError};
use crate::compat::shared::{debug_as, iterators};

/// The receiving end of either kind of channel. Dropping it drops the queued messages.
///
/// Like std's, it can move to another thread but cannot be shared with one:
///
/// ```compile_fail,E0277
/// let (_tx, rx) = segchan::compat::std_mpsc::channel::<u8>();
/// std::thread::scope(|scope| {
///     scope.spawn(|| rx.recv());
/// });
/// ```
pub struct Receiver<T> {
    native: crate::Receiver<T>,
    _not_sync: PhantomData<AssertUnwindSafe<Cell<()>>>,
}

impl<T> Receiver<T> {
    /// Takes the oldest message if there is one, without waiting.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        crate::compat::internal::try_recv(&self.native).map_err(|error| match error {
            crate::TryRecvError::Empty => TryRecvError::Empty,
            crate::TryRecvError::Closed => TryRecvError::Disconnected,
        })
    }

    /// Takes the oldest message, parking the thread until there is one. It fails once every sender has
    /// been dropped and the channel is drained.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.native.take().map_err(|_| RecvError)
    }

    /// Like [`recv`](Self::recv), but gives up once `timeout` has passed.
    #[inline]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.native
            .take_timeout(timeout)
            .map_err(|error| match error {
                crate::RecvTimeoutError::Timeout => RecvTimeoutError::Timeout,
                crate::RecvTimeoutError::Closed => RecvTimeoutError::Disconnected,
            })
    }
}

impl<T> From<crate::Receiver<T>> for Receiver<T> {
    fn from(native: crate::Receiver<T>) -> Self {
        Self {
            native,
            _not_sync: PhantomData,
        }
    }
}

impl<T> From<Receiver<T>> for crate::Receiver<T> {
    fn from(receiver: Receiver<T>) -> Self {
        receiver.native
    }
}

iterators!(Receiver);
debug_as!(Receiver<T> => "Receiver { .. }");
debug_as!(Iter<'_, T> => "Iter { rx: Receiver { .. } }");
debug_as!(TryIter<'_, T> => "TryIter { rx: Receiver { .. } }");
debug_as!(IntoIter<T> => "IntoIter { rx: Receiver { .. } }");
