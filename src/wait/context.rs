//! The thread or task that is waiting.

use std::task::Waker;
use std::time::Instant;

use super::Alarm;
use super::park::Parker;
use crate::tuning::Spin;

/// What [`Context`](std::task::Context) is to a future, for an operation that a thread may drive too.
#[derive(Clone, Copy)]
pub(crate) enum WaitContext<'a> {
    Task(&'a Waker),
    /// A task that has waited once in this poll already. Spinning again could keep it from ever yielding.
    TaskWithoutSpin(&'a Waker),
    Thread(&'a Parker),
}

impl<'a> WaitContext<'a> {
    /// A thread cannot be cancelled or forgotten, so a peer may rely on it to finish its call.
    #[inline]
    pub(crate) fn is_thread(self) -> bool {
        matches!(self, Self::Thread(_))
    }

    #[inline]
    pub(crate) fn waker(self) -> &'a Waker {
        match self {
            Self::Task(waker) | Self::TaskWithoutSpin(waker) => waker,
            Self::Thread(parker) => parker.waker(),
        }
    }

    /// For an operation that is about to return `Pending`: has it polled again at `instant`, if there is one, even if
    /// nobody wakes it. A task needs an `alarm` for that, which the operation keeps.
    pub(crate) fn wake_at(self, instant: Option<Instant>, alarm: &mut Alarm) {
        match (self, instant) {
            (Self::Thread(parker), _) => parker.wake_at.set(instant),
            (_, Some(instant)) => alarm.poll_until(instant, self.waker()),
            (_, None) => *alarm = Alarm::default(),
        }
    }

    /// The context for a further wait within the same poll.
    pub(crate) fn after_wait(self) -> Self {
        match self {
            Self::Task(waker) => Self::TaskWithoutSpin(waker),
            other => other,
        }
    }

    /// The spin with which a wait may begin.
    #[inline]
    pub(crate) fn spin(self) -> Spin<'a> {
        match self {
            Self::Task(_) => Spin::task(),
            Self::TaskWithoutSpin(_) => Spin::none(),
            Self::Thread(parker) => Spin::thread(&parker.record),
        }
    }
}
