//! What a sender keeps while it waits for room: how it has been faring, and its grant.
//!
//! A sender that is [starving](Starvation) takes a *grant*, which reserves the next free slot, and goes to
//! the front of the queue. At capacity 0 there is no slot to reserve, so its grant is the right to a permit.
//!
//! A grant does not say which slot it reserves. So a sender that has one still leaves a slot for each starving sender
//! that was woken before it and has yet to try. Otherwise one that is slow to run could lose every time.

use super::Channel;
use crate::error::{SendError, TrySendError};
use crate::queue::Priority;
use crate::tuning::{AdaptiveSpin, Starvation};
use crate::wait::{Kind, Request, State, TryOp, WaitEntry};

#[derive(Clone, Copy, Default)]
pub(crate) struct SendState {
    starvation: Starvation,
    /// The low bits of the channel's progress when the sender first linked its entry, or last lost.
    progress: u32,
    has_linked: bool,
    grant: Grant,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Grant {
    #[default]
    None,
    Held,
    /// The sender has used it up, and has yet to pass on the room that it left.
    Used,
    /// The sender never takes one, however often it loses.
    #[cfg(feature = "compat")]
    Declined,
}

impl SendState {
    #[cfg(feature = "compat")]
    pub(crate) fn decline_grants(&mut self) {
        self.grant = Grant::Declined;
    }

    #[inline]
    fn has_grant(self) -> bool {
        self.grant == Grant::Held
    }

    #[inline]
    pub(crate) fn priority(self) -> Priority {
        match self.has_grant() {
            true => Priority::Granted,
            false => Priority::Waiting,
        }
    }

    /// Runs `try_send`, which offers a value or takes a permit, with this sender's priority. A sender that is admitted
    /// has used up its grant.
    #[inline(always)]
    pub(crate) fn attempt<T, R>(
        &mut self,
        channel: &Channel<T>,
        woken_behind: Option<usize>,
        try_send: impl FnOnce(Priority) -> Result<R, TrySendError<()>>,
    ) -> Result<R, TrySendError<()>> {
        let priority = self.priority();
        if priority == Priority::Granted {
            let has_slots = channel.rendezvous().is_none();
            if has_slots && !channel.has_unclaimed_room(woken_behind) && !channel.is_closed() {
                return Err(TrySendError::Full(()));
            }
            // A try that panics has used up the grant too.
            self.grant = Grant::Used;
        }
        let result = try_send(priority);
        if priority == Priority::Granted && result.is_err() {
            self.grant = Grant::Held;
        }
        result
    }

    /// What to wait in the senders' queue with. An observer that keeps losing becomes a consumer.
    #[inline]
    pub(crate) fn request<T>(&mut self, channel: &Channel<T>, kind: Kind) -> Request {
        if !std::mem::replace(&mut self.has_linked, true) {
            self.progress = channel.progress() as u32;
        }
        let kind = if self.starvation.needs_own_wake_up() {
            Kind::Consume
        } else {
            kind
        };
        Request {
            urgent: self.has_grant(),
            ..Request::new(kind)
        }
    }

    /// Counts a wake-up that found no room, which may earn the sender a grant.
    pub(crate) fn overtaken<T>(&mut self, channel: &Channel<T>) {
        let progress = channel.progress() as u32;
        let received = progress.wrapping_sub(std::mem::replace(&mut self.progress, progress));
        // A slot can be lost to a permit, which is no message. But at capacity 0 a grant is a permit, for
        // which a receiver must really have come.
        let has_slots = channel.rendezvous().is_none();
        self.starvation.lose(received.max(has_slots.into()));
        if self.starvation.is_starving() && self.grant == Grant::None {
            // In this order, because taking it may run a waker.
            self.grant = Grant::Held;
            channel.take_grant();
        }
    }

    /// Ends the wait, once the entry holds no wake-up. It gives back a grant that has not been used.
    #[inline]
    pub(crate) fn reset<T>(&mut self, channel: &Channel<T>) {
        match std::mem::take(self).grant {
            Grant::Held => channel.cancel_grant(),
            Grant::Used => channel.notify_after_grant(),
            _ => {}
        }
    }
}

/// The try of a sender in the senders' queue: `try_send` is admitted, or the channel is closed.
pub(super) struct TrySend<'a, T, F> {
    channel: &'a Channel<T>,
    state: &'a mut SendState,
    kind: Kind,
    /// Of the message, on a channel with weights.
    pub(super) weight: u64,
    try_send: F,
}

impl<'a, T, F: FnMut(Priority) -> Result<(), TrySendError<()>>> TrySend<'a, T, F> {
    #[inline]
    pub(super) fn new(
        channel: &'a Channel<T>,
        state: &'a mut SendState,
        kind: Kind,
        try_send: F,
    ) -> Self {
        Self {
            channel,
            state,
            kind,
            weight: 0,
            try_send,
        }
    }
}

impl<T, F: FnMut(Priority) -> Result<(), TrySendError<()>>> TryOp for TrySend<'_, T, F> {
    type Output = Result<(), SendError<()>>;

    #[inline(always)]
    fn attempt(&mut self, entry: &WaitEntry, state: State) -> Option<Self::Output> {
        unless_full(self.state.attempt(
            self.channel,
            // SAFETY: the wait loop passes the caller's entry and its state.
            unsafe { entry.woken_behind(state) },
            #[inline(always)]
            |priority| (self.try_send)(priority),
        ))
    }

    #[inline]
    fn request(&mut self) -> Request {
        Request {
            wanted: self.weight,
            ..self.state.request(self.channel, self.kind)
        }
    }

    #[inline]
    fn spin(&self) -> Option<&AdaptiveSpin> {
        Some(self.channel.waiting_senders().spin())
    }

    fn overtaken(&mut self) -> bool {
        let had_grant = self.state.has_grant();
        self.state.overtaken(self.channel);
        self.state.has_grant() && !had_grant
    }

    fn pauses_per_try(&self) -> u16 {
        self.channel.pauses_per_try()
    }

    fn progress(&self) -> u64 {
        self.channel.progress()
    }
}

/// The outcome of a send, unless it has to wait.
#[inline]
pub(crate) fn unless_full<R>(
    result: Result<R, TrySendError<()>>,
) -> Option<Result<R, SendError<()>>> {
    match result {
        Ok(sent) => Some(Ok(sent)),
        Err(TrySendError::Closed(())) => Some(Err(SendError(()))),
        Err(TrySendError::Full(())) => None,
    }
}
