//! The receiving handle, which may also stand for a timer.

use std::convert::identity;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use super::{RecvError, RecvTimeoutError, TryRecvError};
use crate::compat::internal::timer::{Timer, sleep_until};
use crate::compat::shared::{debug_as, iterators};
use crate::sys::{self, Arc};
use crate::wait::Deadline;

/// The receiving end of a channel. Clone it for more receivers: each message goes to one of them.
///
/// [`after`], [`at`], [`tick`] and [`never()`] make receivers that have no sender, and are never
/// disconnected.
pub struct Receiver<T> {
    pub(super) source: Source<T>,
}

pub(super) enum Source<T> {
    Channel(crate::Receiver<T>),
    Timer(Arc<Clock<T>>),
    Never,
}

pub(super) struct Clock<T> {
    pub(super) timer: Timer,
    /// The identity. Holding it is how generic code knows that `T` is `Instant`.
    pub(super) as_message: fn(Instant) -> T,
}

// No user code runs while a timer changes.
impl<T> UnwindSafe for Clock<T> {}
impl<T> RefUnwindSafe for Clock<T> {}

/// A receiver that gets one message when `delay` has passed: the instant at which it did.
///
/// ```
/// use segchan::compat::crossbeam_channel::after;
/// use std::time::{Duration, Instant};
///
/// let (start, delay) = (Instant::now(), Duration::from_millis(5));
/// let alarm = after(delay);
/// assert!(alarm.recv().unwrap() >= start + delay);
/// assert!(alarm.try_recv().is_err());
/// ```
pub fn after(delay: Duration) -> Receiver<Instant> {
    timer(sys::now().checked_add(delay), None)
}

/// A receiver that gets one message at `when`: that instant.
///
/// ```
/// let now = std::time::Instant::now();
/// assert_eq!(segchan::compat::crossbeam_channel::at(now).try_recv(), Ok(now));
/// ```
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(Some(when), None)
}

/// A receiver that gets a message every `period`: the instant at which that message was due.
///
/// It holds one message. When that is received late, the next period starts then.
///
/// ```
/// use std::time::Duration;
///
/// let period = Duration::from_millis(2);
/// let ticks = segchan::compat::crossbeam_channel::tick(period);
/// let (first, second) = (ticks.recv().unwrap(), ticks.recv().unwrap());
/// assert!(second - first >= period);
/// ```
pub fn tick(period: Duration) -> Receiver<Instant> {
    timer(sys::now().checked_add(period), Some(period))
}

/// A receiver that never gets a message. In a select, it switches an arm off.
///
/// ```
/// use segchan::compat::crossbeam_channel::{after, never, select, unbounded};
///
/// let (tx, rx) = unbounded();
/// tx.send(1).unwrap();
/// let patience = None;
/// select! {
///     recv(rx) -> message => assert_eq!(message, Ok(1)),
///     recv(patience.map_or(never(), after)) -> _ => unreachable!(),
/// }
/// ```
pub const fn never<T>() -> Receiver<T> {
    Receiver {
        source: Source::Never,
    }
}

fn timer(due: Option<Instant>, period: Option<Duration>) -> Receiver<Instant> {
    let clock = |due| Clock {
        timer: Timer::new(due, period),
        as_message: identity,
    };
    Receiver {
        source: due.map_or(Source::Never, |due| Source::Timer(Arc::new(clock(due)))),
    }
}

impl<T> Receiver<T> {
    /// Takes the oldest message if there is one, without waiting for one.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match &self.source {
            Source::Channel(native) => {
                crate::compat::internal::try_recv(native).map_err(TryRecvError::of)
            }
            Source::Timer(clock) => clock
                .timer
                .poll()
                .map(clock.as_message)
                .ok_or(TryRecvError::Empty),
            Source::Never => Err(TryRecvError::Empty),
        }
    }

    /// Takes the oldest message, parking the thread until there is one.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        match &self.source {
            Source::Channel(native) => native.take().map_err(|_| RecvError),
            _ => self.await_timer(Deadline::Never).map_err(|_| RecvError),
        }
    }

    /// Like [`recv`](Self::recv), but gives up once `limit` has passed.
    #[inline]
    pub fn recv_timeout(&self, limit: Duration) -> Result<T, RecvTimeoutError> {
        match &self.source {
            Source::Channel(native) => native.take_timeout(limit).map_err(RecvTimeoutError::of),
            _ => self.await_timer(Deadline::After(limit)),
        }
    }

    /// Like [`recv`](Self::recv), but gives up at `deadline`.
    #[inline]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        match &self.source {
            Source::Channel(native) => native.take_deadline(deadline).map_err(RecvTimeoutError::of),
            _ => self.await_timer(Deadline::At(deadline)),
        }
    }

    /// The number of queued messages.
    pub fn len(&self) -> usize {
        match &self.source {
            Source::Channel(native) => native.len(),
            _ => usize::from(!self.is_empty()),
        }
    }

    /// Whether no message is queued.
    pub fn is_empty(&self) -> bool {
        match &self.source {
            Source::Channel(native) => native.is_empty(),
            Source::Timer(clock) => !clock.timer.is_due(),
            Source::Never => true,
        }
    }

    /// Whether every slot is taken.
    pub fn is_full(&self) -> bool {
        match &self.source {
            Source::Channel(native) => native.is_full(),
            _ => self.capacity() == Some(self.len()),
        }
    }

    /// The channel's capacity, or `None` if it is unbounded. A timer's is 1, and that of
    /// [`never()`] is 0.
    pub fn capacity(&self) -> Option<usize> {
        match &self.source {
            Source::Channel(native) => native.capacity(),
            Source::Timer(_) => Some(1),
            Source::Never => Some(0),
        }
    }

    /// Whether `other` is a handle of the same channel. Every [`never()`] counts as the same.
    pub fn same_channel(&self, other: &Self) -> bool {
        match (&self.source, &other.source) {
            (Source::Channel(ours), Source::Channel(theirs)) => ours.same_channel(theirs),
            (Source::Timer(ours), Source::Timer(theirs)) => Arc::ptr_eq(ours, theirs),
            (Source::Never, Source::Never) => true,
            _ => false,
        }
    }

    #[cold]
    fn await_timer(&self, deadline: Deadline) -> Result<T, RecvTimeoutError> {
        let Source::Timer(clock) = &self.source else {
            sleep_until(deadline);
            return Err(RecvTimeoutError::Timeout);
        };
        clock
            .timer
            .take(deadline)
            .map(clock.as_message)
            .ok_or(RecvTimeoutError::Timeout)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        let source = match &self.source {
            Source::Channel(native) => Source::Channel(native.clone()),
            Source::Timer(clock) => Source::Timer(clock.clone()),
            Source::Never => Source::Never,
        };
        Self { source }
    }
}

impl<T> From<crate::Receiver<T>> for Receiver<T> {
    fn from(native: crate::Receiver<T>) -> Self {
        Self {
            source: Source::Channel(native),
        }
    }
}

/// A timer or a [`never()`] has no native channel behind it, and comes back as the error.
impl<T> TryFrom<Receiver<T>> for crate::Receiver<T> {
    type Error = Receiver<T>;

    fn try_from(receiver: Receiver<T>) -> Result<Self, Receiver<T>> {
        match receiver.source {
            Source::Channel(native) => Ok(native),
            source => Err(Receiver { source }),
        }
    }
}

iterators!(Receiver);

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

debug_as!(Receiver<T> => "Receiver { .. }");
debug_as!(Iter<'_, T> => "Iter { .. }");
debug_as!(TryIter<'_, T> => "TryIter { .. }");
debug_as!(IntoIter<T> => "IntoIter { .. }");
