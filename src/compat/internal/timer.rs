//! A source of instants that a select can wait for, without a thread behind it.
//!
//! A timer is only the instant at which it is next due. Nobody is woken: whoever waits for it sleeps
//! until then and tries to take it. That instant only moves forward, so no sleeper can be late.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::select::{Arm, Order, select_blocking};
use crate::sys;
use crate::wait::{Deadline, Lock};

pub(crate) struct Timer {
    /// `None` once it will never be due again.
    due: Lock<Option<Instant>>,
    /// How long after a message is taken the next one is due.
    period: Option<Duration>,
}

impl Timer {
    pub(crate) fn new(due: Instant, period: Option<Duration>) -> Self {
        Self {
            due: Lock::new(Some(due)),
            period,
        }
    }

    pub(crate) fn is_due(&self) -> bool {
        self.due().is_some_and(|due| due <= sys::now())
    }

    /// Takes the message if it is due. It is the instant at which it became so.
    pub(crate) fn poll(&self) -> Option<Instant> {
        let now = sys::now();
        self.take_if_due_by(Some(now), now)
    }

    /// Parks the thread until the message is due, or until `deadline`.
    ///
    /// The message is taken before the sleep, so the time it takes to wake does not add to the period.
    pub(crate) fn take(&self, deadline: Deadline) -> Option<Instant> {
        let (deadline, now) = (deadline.start(), sys::now());
        let latest = match deadline {
            Deadline::Never => None,
            Deadline::After(_) => Some(now),
            Deadline::At(at) => Some(at.max(now)),
        };
        let message = self.take_if_due_by(latest, now);
        sleep_until(message.map_or(deadline, Deadline::At));
        message
    }

    fn take_if_due_by(&self, latest: Option<Instant>, now: Instant) -> Option<Instant> {
        self.due.with(|due| {
            let message = due.take_if(|due| latest.is_none_or(|latest| *due <= latest))?;
            *due = self
                .period
                .and_then(|period| message.max(now).checked_add(period));
            Some(message)
        })
    }

    fn due(&self) -> Option<Instant> {
        self.due.with(|due| *due)
    }
}

/// Parks the thread until `deadline`.
pub(crate) fn sleep_until(deadline: Deadline) {
    select_blocking::<&dyn Arm>(&[], Order::Biased, deadline);
}

/// Takes a timer's message.
pub(crate) struct TimerArm<'a> {
    timer: &'a Timer,
    message: Cell<Option<Instant>>,
}

impl<'a> TimerArm<'a> {
    pub(crate) fn new(timer: &'a Timer) -> Self {
        Self {
            timer,
            message: Cell::new(None),
        }
    }

    /// The message, if the arm has won.
    pub(crate) fn outcome(&mut self) -> Option<Instant> {
        self.message.take()
    }
}

impl Arm for TimerArm<'_> {
    fn attempt(&self, _: bool, _: Option<usize>) -> bool {
        self.message.set(self.timer.poll());
        self.message.get().is_some()
    }

    fn is_ready(&self) -> bool {
        self.timer.is_due()
    }

    fn deadline(&self) -> Option<Instant> {
        self.timer.due()
    }
}

/// Wins when a timer is due, and leaves its message there.
pub(super) struct TimerWatch<'a>(pub(super) &'a Timer);

impl Arm for TimerWatch<'_> {
    fn attempt(&self, _: bool, _: Option<usize>) -> bool {
        self.0.is_due()
    }

    fn is_ready(&self) -> bool {
        self.0.is_due()
    }

    fn deadline(&self) -> Option<Instant> {
        self.0.due()
    }
}
