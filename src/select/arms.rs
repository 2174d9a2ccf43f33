//! The kinds of arm. Each is switched off by giving it no channel.
//!
//! The engine calls `attempt` only while the arm is not registered, and an arm's owner cannot reach it while
//! a select borrows or owns it. So outside a peer's critical section, an arm's slot is its own.

use std::cell::Cell;
use std::ptr;
use std::time::Instant;

use super::engine::Arm;
use super::registration::Target;
use super::source::Outcome;
use crate::channel::{self, Channel, Permit, Receiver, Reservation, SendState, Sender, Slot};
use crate::error::{RecvError, SendError, TrySendError};
use crate::queue::Priority;
use crate::sys;
use crate::wait::{Kind, Request};

/// Receives one value. A finished channel makes it win, or with `WHILE_OPEN` switches it off.
pub(crate) struct RecvArm<'a, T, const WHILE_OPEN: bool = false> {
    channel: Cell<Option<&'a Channel<T>>>,
    slot: Slot<T>,
}

impl<'a, T> RecvArm<'a, T> {
    #[inline]
    pub(crate) fn new(receiver: Option<&'a Receiver<T>>) -> Self {
        Self {
            channel: Cell::new(receiver.map(|receiver| &*receiver.channel)),
            slot: Slot::new(None),
        }
    }
}

impl<'a, T> RecvArm<'a, T, true> {
    #[inline]
    pub(super) fn while_open(receiver: &'a Receiver<T>) -> Self {
        let RecvArm { channel, slot } = RecvArm::new(Some(receiver));
        Self { channel, slot }
    }
}

impl<T, const WHILE_OPEN: bool> Outcome for RecvArm<'_, T, WHILE_OPEN> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn outcome(&mut self) -> Self::Output {
        // SAFETY: `&mut self` shows that the arm is not registered.
        unsafe { self.slot.with(Option::take) }.ok_or(RecvError)
    }
}

impl<T, const WHILE_OPEN: bool> Arm for RecvArm<'_, T, WHILE_OPEN> {
    #[inline]
    fn attempt(&self, may_block: bool, _: Option<usize>) -> bool {
        // SAFETY: the arm is not registered.
        let try_recv = |channel| unsafe { channel::try_recv(channel, &self.slot, may_block) };
        let is_decided = self.channel.get().is_some_and(try_recv);
        // SAFETY: as above.
        if WHILE_OPEN && is_decided && unsafe { self.slot.with(|value| value.is_none()) } {
            self.channel.set(None);
            return false;
        }
        is_decided
    }

    fn would_block(&self) -> bool {
        let rendezvous = self.channel.get().and_then(Channel::rendezvous);
        rendezvous.is_some_and(|rendezvous| rendezvous.has_lazy_sender())
    }

    fn target(&self, is_thread: bool) -> Option<Target<'_>> {
        let channel = self.channel.get()?;
        let Some(rendezvous) = channel.rendezvous() else {
            return Some(Target::queue(
                channel.waiting_receivers(),
                Request::new(Kind::Consume),
            ));
        };
        let kind = if is_thread {
            Kind::ThreadRecv
        } else {
            Kind::Consume
        };
        // SAFETY: the slot is a `Slot<T>`, and is left alone while the arm is registered.
        Some(unsafe { Target::rendezvous(rendezvous, self.slot.request(kind), is_thread) })
    }

    fn is_ready(&self) -> bool {
        self.channel.get().is_some_and(Channel::can_receive)
    }

    fn deadline(&self) -> Option<Instant> {
        self.channel.get()?.next_due()
    }

    fn is_off(&self) -> bool {
        self.channel.get().is_none()
    }
}

/// Wins when every other arm is off.
pub(super) struct FallbackArm;

impl Outcome for FallbackArm {
    type Output = ();

    fn outcome(&mut self) {}
}

impl Arm for FallbackArm {
    fn attempt(&self, _: bool, _: Option<usize>) -> bool {
        false
    }

    fn is_off(&self) -> bool {
        true
    }

    fn is_fallback(&self) -> bool {
        true
    }
}

/// What the two kinds of send arm share: the channel, and the arm's claim on room in it.
struct Sending<'a, T> {
    channel: Option<&'a Channel<T>>,
    state: Cell<SendState>,
}

impl<'a, T> Sending<'a, T> {
    #[inline]
    fn new(sender: Option<&'a Sender<T>>) -> Self {
        Self {
            channel: sender.map(|sender| &*sender.channel),
            state: Cell::default(),
        }
    }

    #[inline]
    fn with_state<R>(&self, act: impl FnOnce(&mut SendState, &'a Channel<T>) -> R) -> Option<R> {
        // The state, and with it any grant, is put back even if user code panics.
        let mut state = scopeguard::guard(self.state.take(), |state| self.state.set(state));
        self.channel.map(|channel| act(&mut state, channel))
    }

    /// Whether `try_send` has been admitted, or has found the channel closed.
    #[inline]
    fn attempt(
        &self,
        woken_behind: Option<usize>,
        try_send: impl FnOnce(&'a Channel<T>, Priority) -> Result<(), TrySendError<()>>,
    ) -> bool {
        let result = self.with_state(|state, channel| {
            state.attempt(channel, woken_behind, |priority| {
                try_send(channel, priority)
            })
        });
        matches!(result, Some(Ok(()) | Err(TrySendError::Closed(()))))
    }

    /// # Safety
    /// `request` is fit for [`Target::rendezvous`].
    unsafe fn target(&self, request: Request, is_thread: bool) -> Option<Target<'_>> {
        self.with_state(|state, channel| match channel.rendezvous() {
            // SAFETY: the caller's promise.
            Some(rendezvous) => unsafe { Target::rendezvous(rendezvous, request, is_thread) },
            None => Target::queue(
                channel.waiting_senders(),
                Request {
                    wanted: request.wanted,
                    ..state.request(channel, Kind::Consume)
                },
            ),
        })
    }

    /// The channel, unless it is a rendezvous, where an arm is matched and does not wait for room.
    fn with_room(&self) -> Option<&'a Channel<T>> {
        self.channel
            .filter(|channel| channel.rendezvous().is_none())
    }

    fn is_ready(&self, wants_permit: bool) -> bool {
        self.with_room().is_some_and(|channel| {
            let has_room = match self.state.get().priority() {
                Priority::Granted => channel.has_unclaimed_room(None),
                _ => !channel.is_full(),
            };
            let is_out_of_permits =
                || (channel.buffered()).is_some_and(|buffered| buffered.fifo.is_out_of_permits());
            channel.is_closed() || has_room && !(wants_permit && is_out_of_permits())
        })
    }

    fn overtaken(&self) {
        if self.with_room().is_some() {
            self.with_state(SendState::overtaken);
        }
    }

    #[inline]
    fn release_grant(&self) {
        self.with_state(SendState::reset);
    }
}

impl<T> Drop for Sending<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.release_grant();
    }
}

/// Sends a value that it already holds.
pub(crate) struct SendArm<'a, T> {
    sending: Sending<'a, T>,
    slot: Slot<T>,
    /// Of the value, once a channel with weights has refused it.
    weight: Cell<u64>,
    /// Where a value that has not been sent goes back to.
    home: Option<&'a mut Option<T>>,
}

impl<'a, T> SendArm<'a, T> {
    /// Without a value, the arm is off.
    #[inline]
    pub(crate) fn new(sender: &'a Sender<T>, value: Option<T>) -> Self {
        Self {
            sending: Sending::new(value.is_some().then_some(sender)),
            slot: Slot::new(value),
            weight: Cell::new(0),
            home: None,
        }
    }

    /// The arm owns the value while it lives, because a forgotten future's entry must not point at borrowed data.
    #[inline]
    pub(super) fn taking_from(sender: &'a Sender<T>, home: &'a mut Option<T>) -> Self {
        let mut arm = Self::new(sender, home.take());
        arm.home = Some(home);
        arm
    }
}

impl<T> Drop for SendArm<'_, T> {
    fn drop(&mut self) {
        if let Some(home) = self.home.take() {
            *home = self.outcome().err().map(SendError::into_inner);
        }
    }
}

impl<T> Outcome for SendArm<'_, T> {
    type Output = Result<(), SendError<T>>;

    /// It may also be called on an arm that has lost, to take the value back.
    #[inline]
    fn outcome(&mut self) -> Self::Output {
        self.sending.release_grant();
        self.sending.channel = None;
        // SAFETY: `&mut self` shows that the arm is not registered.
        unsafe { self.slot.with(Option::take) }.map_or(Ok(()), |value| Err(SendError(value)))
    }
}

impl<T> Arm for SendArm<'_, T> {
    #[inline]
    fn attempt(&self, _: bool, woken_behind: Option<usize>) -> bool {
        // SAFETY: the arm is not registered.
        let offer = |channel: &Channel<T>, priority| unsafe {
            self.slot.with(|value| channel.offer(value, priority))
        };
        let is_decided = self.sending.attempt(woken_behind, offer);
        if let (false, Some(channel)) = (is_decided, self.sending.channel) {
            // SAFETY: as above.
            self.weight
                .set(unsafe { self.slot.with(|value| channel.weight_of(value)) });
        }
        is_decided
    }

    fn target(&self, is_thread: bool) -> Option<Target<'_>> {
        let request = Request {
            wanted: self.weight.get(),
            ..self.slot.request(Kind::Send)
        };
        // SAFETY: the slot is a `Slot<T>`, and is left alone while the arm is registered.
        unsafe { self.sending.target(request, is_thread) }
    }

    fn is_ready(&self) -> bool {
        self.sending.is_ready(false)
    }

    fn is_off(&self) -> bool {
        self.sending.channel.is_none()
    }

    fn overtaken(&self) {
        self.sending.overtaken();
    }

    fn release_grant(&self) {
        self.sending.release_grant();
    }
}

/// Wins the right to send a value that is evaluated afterwards. For threads only: at capacity 0, the
/// receiver that it is paired with waits until the permit is used or dropped.
pub(crate) struct ReserveArm<'a, T> {
    sender: Option<&'a Sender<T>>,
    sending: Sending<'a, T>,
    permit: Cell<Option<Permit<'a, T>>>,
}

impl<'a, T> ReserveArm<'a, T> {
    #[inline]
    pub(crate) fn new(sender: Option<&'a Sender<T>>) -> Self {
        Self {
            sender,
            sending: Sending::new(sender),
            permit: Cell::new(None),
        }
    }
}

impl<'a, T> Outcome for ReserveArm<'a, T> {
    /// The permit, or `None` if the arm has won because the channel is closed.
    type Output = Option<Permit<'a, T>>;

    #[inline]
    fn outcome(&mut self) -> Self::Output {
        self.sending.release_grant();
        self.permit.take()
    }
}

impl<T> Arm for ReserveArm<'_, T> {
    #[inline]
    fn attempt(&self, _: bool, woken_behind: Option<usize>) -> bool {
        self.sending.attempt(woken_behind, |channel, priority| {
            let reserved = match channel.rendezvous() {
                Some(rendezvous) => rendezvous.pair_with_receiver(),
                None => channel.try_reserve(priority),
            };
            reserved.map(|reservation| self.matched(reservation))
        })
    }

    fn target(&self, is_thread: bool) -> Option<Target<'_>> {
        let request = Request {
            slot: ptr::without_provenance(sys::thread_tag()),
            ..Request::new(Kind::LazySend)
        };
        // SAFETY: this kind has no slot.
        unsafe { self.sending.target(request, is_thread) }
    }

    fn is_ready(&self) -> bool {
        self.sending.is_ready(true)
    }

    fn overtaken(&self) {
        self.sending.overtaken();
    }

    fn release_grant(&self) {
        self.sending.release_grant();
    }

    fn matched(&self, reservation: Reservation) {
        self.permit
            .set(self.sender.map(|sender| sender.permit(reservation)));
    }
}
