//! What `select!` expands to. It is public only for the macro's sake, and no part of the API.
//!
//! It is sound for any caller all the same. An arm must be left alone while a select has it registered, so
//! the only way into [`select`] is an [`Entry`], which borrows its arm exclusively and shows nothing of it.

#![allow(missing_debug_implementations, reason = "no user holds these")]

use std::time::Duration;

use super::arms::ReserveArm;
pub use super::coercion::Coerce;
use super::engine::{Arm, select_blocking, try_select};
pub use super::order::Order;
use super::source::{Outcome, SelectSource};
use crate::channel::OwnedPermit;
pub use crate::channel::{Receiver, Sender};
use crate::error::SendError;
use crate::wait::Deadline;

/// How long a select may wait.
#[derive(Clone, Copy)]
pub enum Limit {
    /// Not at all.
    Now,
    /// For this long.
    After(Duration),
    /// Until an arm wins.
    Never,
}

/// An arm, lent to one select.
pub struct Entry<'a>(&'a dyn Arm);

impl<'a> Entry<'a> {
    #[inline]
    pub(crate) fn new(arm: &'a mut dyn Arm) -> Self {
        Self(arm)
    }
}

/// Waits until one of `entries` commits, or `limit` runs out.
#[inline]
pub fn select<const N: usize>(entries: [Entry<'_>; N], order: Order, limit: Limit) -> Winner {
    let arms = entries.map(|entry| entry.0);
    Winner(match limit {
        Limit::Now => try_select(&arms, order),
        Limit::After(limit) => select_blocking(&arms, order, Deadline::After(limit)),
        Limit::Never => select_blocking(&arms, order, Deadline::Never),
    })
}

/// The number of arms before the winner. Each arm asks in turn, which saves the macro from counting.
pub struct Winner(Option<usize>);

impl Winner {
    /// Whether the next arm is the winner.
    #[inline]
    pub fn next_won(&mut self) -> bool {
        let won = self.0 == Some(0);
        self.0 = self.0.and_then(|before| before.checked_sub(1));
        won
    }
}

/// A `recv` arm on a channel.
pub type Recv<'a, T> = RecvFrom<&'a Receiver<T>>;

/// A `recv` arm.
pub struct RecvFrom<S: SelectSource>(S::Arm);

impl<S: SelectSource> RecvFrom<S> {
    /// Without a source, the arm is off.
    #[inline]
    pub fn new(source: Option<S>) -> Self {
        Self(S::into_arm(source))
    }

    /// Lends the arm to [`select`].
    #[inline]
    pub fn entry(&mut self) -> Entry<'_> {
        Entry::new(&mut self.0)
    }

    /// What the arm received, if it `won`.
    #[inline]
    pub fn finish(&mut self, won: bool) -> Option<S::Output> {
        won.then(|| self.0.outcome())
    }
}

/// A `send` arm. Dropping it gives up any grant that it holds.
pub struct Reserve<'a, T>(ReserveArm<'a, T>);

impl<'a, T> Reserve<'a, T> {
    /// Without a sender, the arm is off.
    #[inline]
    pub fn new(sender: Option<&'a Sender<T>>) -> Self {
        Self(ReserveArm::new(sender))
    }

    /// Lends the arm to [`select`].
    #[inline]
    pub fn entry(&mut self) -> Entry<'_> {
        Entry::new(&mut self.0)
    }

    /// Where to send the value, if the arm `won`.
    #[inline]
    pub fn finish(&mut self, won: bool) -> Option<Reserved<T>> {
        won.then(|| Reserved(self.0.outcome().map(|permit| permit.into_owned())))
    }
}

/// What a `send` arm has won: a permit, or nothing on a closed channel. It borrows nothing, so that the
/// arm's value may come from a `&mut` method of whatever owns the sender.
pub struct Reserved<T>(Option<OwnedPermit<T>>);

impl<T> Reserved<T> {
    /// Completes the arm.
    #[inline]
    pub fn send(self, value: T) -> Result<(), SendError<T>> {
        match self.0 {
            Some(permit) => permit.send(value),
            None => Err(SendError(value)),
        }
    }
}
