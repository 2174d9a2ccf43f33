//! Permits: room that is reserved first and filled later.

use std::fmt;
use std::ops::Deref;

use super::{Channel, Reservation, ReserveOp, Sender};
use crate::error::{SendError, TrySendError};
use crate::queue::Priority;
use crate::sys::Arc;
use crate::wait::{self, Kind};

impl<T> Sender<T> {
    /// Reserves a slot if there is one, without waiting.
    ///
    /// At capacity 0 it succeeds while more receivers are waiting than permits are out.
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(1);
    /// let permit = tx.try_reserve().unwrap();
    /// assert!(tx.is_full() && tx.is_empty());
    /// permit.send("built only once there was room").unwrap();
    /// assert_eq!(rx.len(), 1);
    /// ```
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.channel
            .try_reserve(Priority::Normal)
            .map(|reservation| self.permit(reservation))
    }

    /// Reserves a slot, suspending the task until there is one.
    ///
    /// # Cancel safety
    /// Safe, and it holds no value, which makes it the way to send from an async `select!`.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (tx, rx) = segchan::bounded(1);
    /// let permit = tx.reserve().await.unwrap();
    /// permit.send(7).unwrap();
    /// assert_eq!(rx.recv().await, Ok(7));
    /// # });
    /// ```
    #[doc(alias = "reserve_owned")]
    #[must_use = "`reserve` is a future: await it, or call `try_reserve`"]
    pub fn reserve(&self) -> impl Future<Output = Result<Permit<'_, T>, SendError<()>>> {
        wait::suspend(
            ReserveOp::new(&*self.channel, Kind::Consume),
            |_, result| result.map(|reservation| self.permit(reservation)),
        )
    }

    pub(crate) fn permit(&self, reservation: Reservation) -> Permit<'_, T> {
        Permit(Held {
            channel: Borrowed(&self.channel),
            reservation: Some(reservation),
        })
    }
}

/// A reserved slot in a channel. Dropping it gives the slot back.
///
/// A permit outlasts [`close`](Sender::close): receivers wait for its value, or for it to be dropped.
#[must_use = "a permit that is dropped sends nothing"]
pub struct Permit<'a, T>(Held<T, Borrowed<'a, T>>);

impl<T> Permit<'_, T> {
    /// Sends `value` into the slot, without waiting. It fails only if every receiver has been dropped.
    pub fn send(mut self, value: T) -> Result<(), SendError<T>> {
        self.0.send(value)
    }

    /// The same permit, free of the borrow.
    ///
    /// ```
    /// let (tx, rx) = segchan::bounded(1);
    /// let permit = tx.try_reserve().unwrap().into_owned();
    /// drop(tx);
    /// std::thread::spawn(move || permit.send(7));
    /// assert_eq!(rx.take(), Ok(7));
    /// ```
    pub fn into_owned(mut self) -> OwnedPermit<T> {
        let channel = self.0.channel.0.clone();
        OwnedPermit(Held {
            channel,
            reservation: self.0.reservation.take(),
        })
    }
}

/// A [`Permit`] that borrows nothing. It does not count as a sender.
#[must_use = "a permit that is dropped sends nothing"]
pub struct OwnedPermit<T>(Held<T, Arc<Channel<T>>>);

impl<T> OwnedPermit<T> {
    /// Sends `value` into the slot, without waiting. It fails only if every receiver has been dropped.
    pub fn send(mut self, value: T) -> Result<(), SendError<T>> {
        self.0.send(value)
    }
}

impl<T> fmt::Debug for Permit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for OwnedPermit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedPermit").finish_non_exhaustive()
    }
}

/// A reservation that is released if it is not used.
struct Held<T, C: Deref<Target = Channel<T>>> {
    channel: C,
    reservation: Option<Reservation>,
}

impl<T, C: Deref<Target = Channel<T>>> Held<T, C> {
    fn send(&mut self, value: T) -> Result<(), SendError<T>> {
        let mut slot = Some(value);
        self.finish(&mut slot);
        slot.map_or(Ok(()), |value| Err(SendError(value)))
    }

    fn finish(&mut self, slot: &mut Option<T>) {
        if let Some(reservation) = self.reservation.take() {
            self.channel.finish(reservation, slot);
        }
    }
}

impl<T, C: Deref<Target = Channel<T>>> Drop for Held<T, C> {
    fn drop(&mut self) {
        self.finish(&mut None);
    }
}

struct Borrowed<'a, T>(&'a Arc<Channel<T>>);

impl<T> Deref for Borrowed<'_, T> {
    type Target = Channel<T>;

    fn deref(&self) -> &Channel<T> {
        self.0
    }
}
