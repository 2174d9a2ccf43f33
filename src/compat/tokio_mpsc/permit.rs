//! Room that is reserved first and filled later.

use std::fmt::{self, Debug, Formatter};
use std::future::poll_fn;
use std::iter::FusedIterator;
use std::pin::pin;

use super::Sender;
use super::coop::budgeted;
use super::error::{SendError, TrySendError};
use crate::compat::internal::fair::MAX_PERMITS;
use crate::wait::{Operation, WaitContext};

impl<T> Sender<T> {
    /// Suspends the task until a slot is its own, so that a later send cannot wait or fail.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (tx, mut rx) = segchan::compat::tokio_mpsc::channel(1);
    /// let permit = tx.reserve().await.unwrap();
    /// assert_eq!(tx.capacity(), 0);
    /// permit.send("built only once there was room");
    /// assert!(rx.recv().await.is_some());
    /// # }
    /// ```
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in line, and passes on a slot set aside for it.
    pub async fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        self.wait_for(1).await.map(|()| Permit(self))
    }

    /// Suspends the task until `n` slots are its own. They are set aside as they become free, so later
    /// senders wait behind it. Fails at once if `n` exceeds the channel's capacity.
    ///
    /// # Cancel safety
    ///
    /// As for [`reserve`](Self::reserve).
    ///
    /// # Panics
    ///
    /// If `n` is within the capacity but above 1,048,575.
    pub async fn reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, SendError<()>> {
        if n > self.max_capacity() {
            return Err(SendError(()));
        }
        assert!(
            n <= MAX_PERMITS,
            "cannot reserve more than {MAX_PERMITS} slots at a time"
        );
        self.wait_for(n).await.map(|()| PermitIterator {
            sender: self,
            left: n,
        })
    }

    /// As [`reserve`](Self::reserve), for a permit that owns its sender.
    ///
    /// # Cancel safety
    ///
    /// As for [`reserve`](Self::reserve), and the sender is dropped.
    pub async fn reserve_owned(self) -> Result<OwnedPermit<T>, SendError<()>> {
        self.wait_for(1).await?;
        Ok(OwnedPermit(Some(self)))
    }

    /// Takes a slot if there is one and no other sender is waiting for it.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.try_take(1).map(|()| Permit(self))
    }

    /// Takes `n` slots, or none. `Full` is the answer whenever `n` exceeds the channel's capacity.
    pub fn try_reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        if n > self.max_capacity() {
            return Err(TrySendError::Full(()));
        }
        self.try_take(n).map(|()| PermitIterator {
            sender: self,
            left: n,
        })
    }

    /// As [`try_reserve`](Self::try_reserve), for a permit that owns its sender. A refusal hands the
    /// sender back.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        match self.0.channel.fair().try_reserve(1) {
            Ok(()) => Ok(OwnedPermit(Some(self))),
            Err(reason) => Err(TrySendError::of(reason.with(self))),
        }
    }

    fn try_take(&self, count: usize) -> Result<(), TrySendError<()>> {
        self.0
            .channel
            .fair()
            .try_reserve(count)
            .map_err(TrySendError::of)
    }

    async fn wait_for(&self, count: usize) -> Result<(), SendError<()>> {
        let mut turn = pin!(self.0.channel.fair().reserve(count));
        let reserved =
            poll_fn(|cx| budgeted(cx, |cx| turn.as_mut().poll(WaitContext::Task(cx.waker()))));
        reserved.await.then_some(()).ok_or(SendError(()))
    }
}

/// One reserved slot. Dropping it frees the slot.
pub struct Permit<'a, T>(&'a Sender<T>);

/// Reserved slots, as [`Permit`]s. Dropping it frees those that it has not handed out.
pub struct PermitIterator<'a, T> {
    sender: &'a Sender<T>,
    left: usize,
}

/// One reserved slot, with its sender. Dropping it frees the slot.
pub struct OwnedPermit<T>(
    /// `None` only once the permit has been used or released.
    Option<Sender<T>>,
);

impl<T> Permit<'_, T> {
    /// Queues `value`, even if the channel has been closed since. If the receiver has gone, the value
    /// is dropped.
    pub fn send(self, value: T) {
        let sender = self.0;
        std::mem::forget(self);
        sender.0.channel.fair().finish(&mut Some(value));
    }
}

impl<T> OwnedPermit<T> {
    /// Adopts a slot that has been reserved on `sender`'s channel.
    pub(super) fn adopt(sender: Sender<T>) -> Self {
        Self(Some(sender))
    }

    /// As [`Permit::send`], and gives the sender back.
    pub fn send(self, value: T) -> Sender<T> {
        self.spend(|permit| permit.send(value))
    }

    /// Frees the slot, and gives the sender back.
    pub fn release(self) -> Sender<T> {
        self.spend(|permit| drop(permit))
    }

    /// Whether both are for one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        (other.0.as_ref()).is_some_and(|sender| self.same_channel_as_sender(sender))
    }

    /// Whether this is for the channel of `sender`.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.0.as_ref().is_some_and(|own| own.same_channel(sender))
    }

    fn spend(mut self, spend: impl FnOnce(Permit<'_, T>)) -> Sender<T> {
        let sender = self.0.take().expect("a permit is spent only once");
        spend(Permit(&sender));
        sender
    }
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Permit<'a, T>> {
        self.left = self.left.checked_sub(1)?;
        Some(Permit(self.sender))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> Drop for Permit<'_, T> {
    fn drop(&mut self) {
        self.0.0.channel.fair().release(1);
    }
}

impl<T> Drop for PermitIterator<'_, T> {
    fn drop(&mut self) {
        self.sender.0.channel.fair().release(self.left);
    }
}

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        drop(self.0.as_ref().map(Permit));
    }
}

impl<T> Debug for Permit<'_, T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").field("chan", self.0).finish()
    }
}

impl<T> Debug for PermitIterator<'_, T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut permits = f.debug_struct("PermitIterator");
        permits
            .field("chan", self.sender)
            .field("capacity", &self.left)
            .finish()
    }
}

impl<T> Debug for OwnedPermit<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedPermit")
            .field("chan", &self.0)
            .finish()
    }
}
