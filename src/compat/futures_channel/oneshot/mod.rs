//! A channel for one value, whose receiver is a future.
//!
//! It is not built on [`crate::oneshot`], and its handles do not convert.

mod state;

use std::fmt::{self, Debug, Formatter};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::FusedFuture;

use super::NotUnwindSafe;
use crate::compat::shared::recv_error;
use crate::sys::Arc;
use state::{End, State};

/// Creates a channel for one value.
///
/// ```
/// use segchan::compat::futures_channel::oneshot::{self, Canceled};
///
/// let (tx, mut rx) = oneshot::channel::<u8>();
/// assert_eq!(rx.try_recv(), Ok(None));
/// drop(tx);
/// assert_eq!(futures::executor::block_on(rx), Err(Canceled));
/// ```
#[inline]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (state, _marker) = (Arc::new(State::new()), PhantomData);
    let sender = Sender {
        state: state.clone(),
        _marker,
    };
    (sender, Receiver { state, _marker })
}

recv_error! {
    /// There is no value and never will be: the sender was dropped unused, the receiver closed
    /// first, or the value has been received already.
    Canceled => "oneshot canceled"
}

/// The sending end of a [`channel`]. Dropping it unused cancels the receiver.
pub struct Sender<T> {
    state: Arc<State<T>>,
    _marker: NotUnwindSafe,
}

impl<T> Sender<T> {
    /// Sends the value, or hands it back if the receiver has closed or been dropped.
    #[inline]
    pub fn send(self, t: T) -> Result<(), T> {
        self.state.send(t)
    }

    /// Ready once the receiver has closed or been dropped. Only the waker of the latest call is woken.
    pub fn poll_canceled(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.state.poll_complete(End::Sender, cx.waker())
    }

    /// [`poll_canceled`](Self::poll_canceled) as a future.
    pub fn cancellation(&mut self) -> Cancellation<'_, T> {
        Cancellation { inner: self }
    }

    /// Whether the receiver has closed or been dropped.
    pub fn is_canceled(&self) -> bool {
        self.state.is_complete()
    }

    /// Whether `receiver` is the other end of this channel.
    pub fn is_connected_to(&self, receiver: &Receiver<T>) -> bool {
        Arc::ptr_eq(&self.state, &receiver.state)
    }
}

impl<T> Drop for Sender<T> {
    #[inline]
    fn drop(&mut self) {
        self.state.cancel(&[End::Receiver]);
    }
}

impl<T> Debug for Sender<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut sender = f.debug_struct("Sender");
        sender.field("complete", &self.state.is_complete()).finish()
    }
}

/// The future of [`Sender::cancellation`].
#[derive(Debug)]
#[must_use = "futures do nothing unless you `.await` or poll them"]
pub struct Cancellation<'a, T> {
    inner: &'a mut Sender<T>,
}

impl<T> Future for Cancellation<'_, T> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.inner.poll_canceled(cx)
    }
}

/// The receiving end of a [`channel`], and a future of its value.
///
/// # Cancel safety
/// Awaiting `&mut receiver` is cancel safe: the value stays in the channel until a poll returns it.
#[must_use = "futures do nothing unless you `.await` or poll them"]
pub struct Receiver<T> {
    state: Arc<State<T>>,
    _marker: NotUnwindSafe,
}

impl<T> Receiver<T> {
    /// Refuses a later send. A value that has been sent can still be received.
    pub fn close(&mut self) {
        self.state.cancel(&[End::Sender, End::Receiver]);
    }

    /// Takes the value if it has arrived. `Ok(None)` means that it may yet come.
    #[inline]
    pub fn try_recv(&mut self) -> Result<Option<T>, Canceled> {
        let outcome = || self.state.take().ok_or(Canceled);
        self.state.is_complete().then(outcome).transpose()
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, Canceled>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let complete = self.state.poll_complete(End::Receiver, cx.waker());
        complete.map(|()| self.state.take().ok_or(Canceled))
    }
}

/// As in the namesake, a cancelled receiver is terminated even before a poll has said so.
impl<T> FusedFuture for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.state.is_complete() && !self.state.is_full()
    }
}

impl<T> Drop for Receiver<T> {
    #[inline]
    fn drop(&mut self) {
        self.state.cancel(&[End::Sender]);
    }
}

impl<T> Debug for Receiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut receiver = f.debug_struct("Receiver");
        receiver
            .field("complete", &self.state.is_complete())
            .finish()
    }
}
