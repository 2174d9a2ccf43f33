//! How a value gets from a sender to its receiver: through the receiver's slot, or through the channel.

use std::collections::VecDeque;

use crate::channel::{Slot, Totals};
use crate::wait::{Kind, Linked, State, Wakers};

/// Room beyond this many values goes back once none is left. Only very many waiting tasks need so much, and a
/// steady smaller number should not allocate.
const MAX_KEPT: usize = 1024;

/// The entries given to its methods are linked in the same rendezvous, so their slots are `Slot<T>`s.
#[repr(C)]
pub(super) struct Handoff<T> {
    /// Values left for receiving tasks that no receiver has collected yet, oldest first.
    values: VecDeque<T>,
    /// Tasks that have been woken for such a value and have yet to run. One whose value another receiver has
    /// taken is still waiting, so a sender may leave a new value for it without waking it again.
    pub(super) woken_receivers: usize,
    received: u64,
    discarded: u64,
}

impl<T> Handoff<T> {
    pub(super) const fn new() -> Self {
        Self {
            values: VecDeque::new(),
            woken_receivers: 0,
            received: 0,
            discarded: 0,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Leaves `value`, if there is one, for the next receive.
    #[inline]
    pub(super) fn leave(&mut self, value: &mut Option<T>) {
        if let Some(value) = value.take() {
            self.values.push_back(value);
        }
    }

    /// Takes the oldest value that has been left, if there is one.
    #[inline]
    pub(super) fn take(&mut self, value: &mut Option<T>) -> bool {
        if self.is_empty() {
            return false;
        }
        *value = self.values.pop_front();
        self.received += 1;
        if self.is_empty() && self.values.capacity() > MAX_KEPT {
            self.values = VecDeque::new();
        }
        true
    }

    /// Releases `receiver` for `value`. That goes into a thread's slot if it may go `directly` and no older value has
    /// been left. Otherwise it is left too.
    #[inline]
    pub(super) fn give(
        &mut self,
        mut receiver: Linked<'_>,
        directly: bool,
        value: &mut Option<T>,
        wakers: &mut Wakers,
    ) {
        let request = receiver.request();
        if directly && request.kind == Kind::ThreadRecv && self.is_empty() {
            return self.exchange(receiver, value, wakers);
        }
        self.leave(value);
        // A select may go on to take from another arm, so it does not count.
        let counted = usize::from(request.selected.is_null());
        self.woken_receivers += counted;
        receiver.edit_request(|request| request.granted = counted);
        receiver.release(State::Notified, wakers);
    }

    /// Carries out a waiting `ThreadRecv` or `Send`, by exchanging `value` with what it has in its slot.
    #[inline]
    pub(super) fn exchange(
        &mut self,
        mut waiter: Linked<'_>,
        value: &mut Option<T>,
        wakers: &mut Wakers,
    ) {
        let slot = waiter.request().slot.cast::<Slot<T>>();
        // SAFETY: those two kinds have a `Slot<T>`, which is ours while we hold their list.
        unsafe { (*slot).with(|slot| std::mem::swap(slot, value)) };
        self.received += 1;
        waiter.release(State::Matched, wakers);
    }

    /// Takes out the values that nobody has collected, for the caller to drop outside the lock.
    pub(super) fn discard(&mut self) -> VecDeque<T> {
        self.discarded += self.len() as u64;
        std::mem::take(&mut self.values)
    }

    pub(super) fn totals(&self) -> Totals {
        Totals {
            received: self.received,
            discarded: self.discarded,
            ..Totals::default()
        }
    }
}
