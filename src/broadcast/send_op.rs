//! A send that may wait, for threads and tasks.
//!
//! A running sender may take a slot ahead of one that was woken for it. A sender that is [starving](Starvation)
//! takes a *grant*, which reserves the next free slot, and goes to the front of the queue.

use std::pin::Pin;
use std::task::Poll;

use super::shared::{Delivery, Shared};
use crate::channel::{unless_full, unsent};
use crate::error::{SendError, SendTimeoutError};
use crate::tuning::{AdaptiveSpin, Starvation};
use crate::wait::{Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, Waiter};

/// The delivery, or the refusal of a closed channel.
type Sent<'a, T> = Result<Delivery<'a, T>, SendError<()>>;

pub(super) struct SendOp<'a, T> {
    send: TrySend<'a, T>,
    /// Pinned with the whole. The value is not.
    waiter: Waiter,
}

struct TrySend<'a, T> {
    shared: &'a Shared<T>,
    value: Option<T>,
    starvation: Starvation,
    /// The tail when the sender first linked its entry, or last lost a wake-up.
    tail: Option<u64>,
    has_grant: bool,
}

// SAFETY: nothing can be reached through `&SendOp`.
unsafe impl<T> Sync for SendOp<'_, T> {}

impl<'a, T> SendOp<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>, value: T) -> Self {
        Self {
            send: TrySend {
                shared,
                value: Some(value),
                starvation: Starvation::default(),
                tail: None,
                has_grant: false,
            },
            waiter: Waiter::default(),
        }
    }

    /// The result of the call, given that of the operation. A failure gets the value back.
    #[inline]
    pub(super) fn finish(self: Pin<&mut Self>, sent: Sent<'a, T>) -> Result<usize, SendError<T>> {
        sent.map(|delivery| delivery.subscribers)
            .map_err(|_| SendError(self.unsent()))
    }

    /// As [`finish`](Self::finish), where `None` means that the time ran out.
    #[inline]
    pub(super) fn finish_timed(
        self: Pin<&mut Self>,
        sent: Option<Sent<'a, T>>,
    ) -> Result<usize, SendTimeoutError<T>> {
        match sent {
            Some(sent) => Ok(self.finish(sent)?),
            None => Err(SendTimeoutError::Timeout(self.unsent())),
        }
    }

    fn unsent(self: Pin<&mut Self>) -> T {
        // SAFETY: the waiter is not moved.
        unsent(&mut unsafe { self.get_unchecked_mut() }.send.value)
    }

    /// Everything after a failed first try.
    #[inline(never)]
    fn wait(&mut self, cx: WaitContext<'_>) -> Poll<Sent<'a, T>> {
        let queue = &self.send.shared.waiting_senders;
        // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
        unsafe { self.waiter.wait(queue, &mut self.send, cx) }
    }

    #[inline(never)]
    fn cancel(&mut self) {
        let shared = self.send.shared;
        // The grant goes back even if a waker panics.
        let _grant = scopeguard::guard(&mut self.send.has_grant, |has_grant| {
            if std::mem::take(has_grant) {
                shared.cancel_grant();
            }
        });
        // SAFETY: `wait` names the same queue.
        unsafe { self.waiter.cancel(&shared.waiting_senders) };
    }
}

impl<'a, T> Operation for SendOp<'a, T> {
    type Output = Sent<'a, T>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<Sent<'a, T>> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if !this.waiter.is_waiting() {
            this.send.shared.pace_sender();
            if let Some(sent) = this.send.try_send(None) {
                return Poll::Ready(sent);
            }
        }
        this.wait(cx)
    }

    fn give_up(self: Pin<&mut Self>) -> Option<Sent<'a, T>> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        this.cancel();
        this.send.try_send(None)
    }
}

impl<T> Drop for SendOp<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // A grant outlasts the wait only on a closed channel, where it bars nobody.
        if self.waiter.is_waiting() {
            self.cancel();
        }
    }
}

impl<'a, T> TrySend<'a, T> {
    #[inline]
    fn try_send(&mut self, woken_behind: Option<usize>) -> Option<Sent<'a, T>> {
        unless_full(
            self.shared
                .offer(&mut self.value, &mut self.has_grant, woken_behind),
        )
    }
}

impl<'a, T> TryOp for TrySend<'a, T> {
    type Output = Sent<'a, T>;

    fn attempt(&mut self, entry: &WaitEntry, state: State) -> Option<Sent<'a, T>> {
        // SAFETY: the wait loop passes the caller's entry and its state.
        self.try_send(unsafe { entry.woken_behind(state) })
    }

    fn request(&mut self) -> Request {
        self.tail = self.tail.or_else(|| Some(self.shared.recent_tail().0));
        Request {
            urgent: self.has_grant,
            ..Request::new(Kind::Consume)
        }
    }

    fn spin(&self) -> Option<&AdaptiveSpin> {
        Some(self.shared.waiting_senders.spin())
    }

    fn overtaken(&mut self) -> bool {
        let tail = self.shared.recent_tail().0;
        let sent = tail - self.tail.replace(tail).unwrap_or(tail);
        self.starvation.lose(sent.try_into().unwrap_or(u32::MAX));
        if self.starvation.is_starving() && !self.has_grant {
            self.shared.take_grant();
            self.has_grant = true;
        }
        false
    }

    fn progress(&self) -> u64 {
        self.shared.progress()
    }
}
