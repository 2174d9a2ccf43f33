//! The two macros, and the arms that they hand to the native macro's parser. No part of the API.

#![allow(missing_debug_implementations, reason = "no user holds these")]

use std::time::Instant;

use super::receiver::Source;
pub use super::{Receiver, Sender};
use super::{RecvError, SendError};
use crate::compat::internal::timer::TimerArm;
use crate::select::expansion::{self as native, Entry};

/// Parks the thread until one of several channel operations can go ahead, and carries out that one.
///
/// It is [`segchan::select!`](crate::select), for this module's handles and errors. Among ready arms,
/// each has the same chance.
///
/// ```
/// use segchan::compat::crossbeam_channel::{bounded, select, unbounded};
///
/// let (_idle_tx, idle) = unbounded::<()>();
/// let (tx, rx) = bounded(1);
/// select! {
///     recv(idle) -> _ => unreachable!(),
///     send(tx, 7) -> sent => sent.unwrap(),
///     default => unreachable!(),
/// }
/// assert_eq!(rx.recv(), Ok(7));
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __crossbeam_select {
    ($($arms:tt)*) => {
        $crate::__select!(@start [$crate::compat::crossbeam_channel::__expansion] Fair $($arms)*)
    };
}

/// Like [`select!`](crate::compat::crossbeam_channel::select), but the first of the ready arms wins.
///
/// ```
/// use segchan::compat::crossbeam_channel::{select_biased, unbounded};
///
/// let ((urgent_tx, urgent), (routine_tx, routine)) = (unbounded(), unbounded());
/// routine_tx.send("sweep").unwrap();
/// urgent_tx.send("fire").unwrap();
/// let first = select_biased! {
///     recv(urgent) -> job => job,
///     recv(routine) -> job => job,
/// };
/// assert_eq!(first, Ok("fire"));
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __crossbeam_select_biased {
    ($($arms:tt)*) => {
        $crate::__select!(@start [$crate::compat::crossbeam_channel::__expansion] Biased $($arms)*)
    };
}

/// A `recv` arm.
pub struct Recv<'a, T>(Kind<'a, T>);

enum Kind<'a, T> {
    Channel(native::Recv<'a, T>),
    Timer(TimerArm<'a>, fn(Instant) -> T),
}

impl<'a, T> Recv<'a, T> {
    /// Without a receiver, the arm is off.
    #[inline]
    pub fn new(receiver: Option<&'a Receiver<T>>) -> Self {
        Self(match receiver.map(|receiver| &receiver.source) {
            Some(Source::Channel(receiver)) => Kind::Channel(native::Recv::new(Some(receiver))),
            Some(Source::Timer(clock)) => {
                Kind::Timer(TimerArm::new(&clock.timer), clock.as_message)
            }
            Some(Source::Never) | None => Kind::Channel(native::Recv::new(None)),
        })
    }

    /// Lends the arm to a select.
    #[inline]
    pub fn entry(&mut self) -> Entry<'_> {
        match &mut self.0 {
            Kind::Channel(arm) => arm.entry(),
            Kind::Timer(arm, _) => Entry::new(arm),
        }
    }

    /// What the arm received, if it `won`.
    #[inline]
    pub fn finish(&mut self, won: bool) -> Option<Result<T, RecvError>> {
        match &mut self.0 {
            Kind::Channel(arm) => Some(arm.finish(won)?.map_err(|_| RecvError)),
            Kind::Timer(arm, as_message) => arm.outcome().map(*as_message).map(Ok),
        }
    }
}

/// A `send` arm.
pub struct Reserve<'a, T>(native::Reserve<'a, T>);

impl<'a, T> Reserve<'a, T> {
    /// Without a sender, the arm is off.
    #[inline]
    pub fn new(sender: Option<&'a Sender<T>>) -> Self {
        Self(native::Reserve::new(sender.map(|sender| &sender.native)))
    }

    /// Lends the arm to a select.
    #[inline]
    pub fn entry(&mut self) -> Entry<'_> {
        self.0.entry()
    }

    /// Where to send the message, if the arm `won`.
    #[inline]
    pub fn finish(&mut self, won: bool) -> Option<Reserved<T>> {
        self.0.finish(won).map(Reserved)
    }
}

/// What a `send` arm has won.
pub struct Reserved<T>(native::Reserved<T>);

impl<T> Reserved<T> {
    /// Completes the arm.
    #[inline]
    pub fn send(self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(SendError::of)
    }
}
