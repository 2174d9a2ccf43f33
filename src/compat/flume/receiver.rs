//! The receiving handle, and its iterators.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::time::{Duration, Instant};

use super::{RecvError, RecvTimeoutError, TryRecvError, status_methods};
use crate::compat::shared::{clones, converts, debug_as, handle_counts, iterators, same_channel};

/// The receiving end of a channel, for threads and tasks. Clone it for more receivers: each message goes
/// to one of them.
pub struct Receiver<T> {
    pub(super) native: crate::Receiver<T>,
}

impl<T> Receiver<T> {
    /// Takes the oldest message if there is one, without waiting.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        crate::compat::internal::try_recv(&self.native).map_err(TryRecvError::of)
    }

    /// Takes the oldest message, parking the thread until there is one. It fails once every sender has
    /// been dropped and the channel is drained.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.native.take().map_err(RecvError::of)
    }

    /// Like [`recv`](Self::recv), but gives up at `deadline`.
    #[inline]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.native
            .take_deadline(deadline)
            .map_err(RecvTimeoutError::of)
    }

    /// Like [`recv`](Self::recv), but gives up once `dur` has passed.
    #[inline]
    pub fn recv_timeout(&self, dur: Duration) -> Result<T, RecvTimeoutError> {
        self.native.take_timeout(dur).map_err(RecvTimeoutError::of)
    }

    /// Takes every queued message now. Later ones stay in the channel, and so do those of waiting senders.
    ///
    /// ```
    /// let (tx, rx) = segchan::compat::flume::unbounded();
    /// tx.send(1).unwrap();
    /// let earlier = rx.drain();
    /// tx.send(2).unwrap();
    /// assert_eq!(earlier.collect::<Vec<_>>(), [1]);
    /// ```
    pub fn drain(&self) -> Drain<'_, T> {
        Drain {
            queue: crate::compat::internal::drain(&self.native).into(),
            _phantom: PhantomData,
        }
    }

    status_methods!(native);
    same_channel!(native);
    handle_counts!();
}

/// Messages that have left the channel. Made by [`Receiver::drain`].
#[derive(Debug)]
pub struct Drain<'a, T> {
    queue: VecDeque<T>,
    _phantom: PhantomData<&'a ()>,
}

impl<T> Iterator for Drain<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.queue.pop_front()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.queue.iter().size_hint()
    }
}

impl<T> ExactSizeIterator for Drain<'_, T> {}

clones!(Receiver);
converts!(Receiver <=> Receiver);
iterators!(Receiver);
debug_as!(Receiver<T> => "Receiver");
debug_as!(Iter<'_, T> => "Iter { receiver: Receiver }");
debug_as!(TryIter<'_, T> => "TryIter { receiver: Receiver }");
debug_as!(IntoIter<T> => "IntoIter { receiver: Receiver }");
