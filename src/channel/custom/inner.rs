//! The state of a channel with weights, priorities or due times, and its rules of admission. All of it runs under
//! the channel's lock, so it moves values, but drops and wakes nothing.

use std::mem;

use super::messages::{Arrival, Messages, Tags};
use crate::channel::Totals;
use crate::error::{TryRecvError, TrySendError};
use crate::queue::Priority;

pub(super) struct Inner<T> {
    pub(super) closed: bool,
    /// No receiver is left, so a permit's value is handed back.
    pub(super) disconnected: bool,
    pub(super) len: usize,
    pub(super) permits: usize,
    /// Starving senders. Each reserves a slot. Under a weight limit any one message could take all the room, so
    /// there a grant bars every sender that has none.
    pub(super) grants: usize,
    pub(super) capacity: Option<usize>,
    pub(super) weight_limit: Option<u64>,
    /// The sum of at most `usize::MAX` weights, which cannot overflow.
    weight: u128,
    pub(super) received: u64,
    discarded: u64,
    receivers_to_wake: usize,
    pub(super) messages: Messages<T>,
}

/// What senders may still fill. If either part is zero, so is the other.
#[derive(Clone, Copy, Default, PartialEq)]
struct Room {
    slots: usize,
    weight: u64,
}

/// The room for a sender with a grant, and for one without.
#[derive(Clone, Copy, Default)]
pub(super) struct Rooms {
    total: Room,
    ungranted: Room,
}

impl Rooms {
    /// The room that has become free since `before`, if any.
    pub(super) fn since(self, before: Self) -> Option<NewRoom> {
        let growth = |part: fn(Room) -> u64| {
            let grown = |now, then| part(now).saturating_sub(part(then));
            grown(self.total, before.total).max(grown(self.ungranted, before.ungranted))
        };
        let added = Room {
            slots: growth(|room| room.slots as u64) as usize,
            weight: growth(|room| room.weight),
        };
        let total = self.total;
        (added != Room::default()).then_some(NewRoom { added, total })
    }
}

/// Room that has become free, and that no sender has been woken for.
#[derive(Clone, Copy)]
pub(super) struct NewRoom {
    added: Room,
    total: Room,
}

impl NewRoom {
    pub(super) fn slots(self) -> usize {
        self.added.slots
    }

    /// Whether to wake another sender after `count` of them, whose messages have this `weight` in all. It has to
    /// fit, and to need a part of what was added: senders have already been woken for the rest.
    pub(super) fn fits_more(self, count: usize, weight: u64) -> bool {
        (count < self.total.slots && weight < self.total.weight)
            && (count < self.added.slots || weight < self.added.weight)
    }
}

/// What a caller can learn without the lock.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Status(pub(super) u8);

impl Status {
    const CLOSED: u8 = 1;
    const HAS_MESSAGES: u8 = 2;
    const HAS_PERMITS: u8 = 4;
    const HAS_ROOM: u8 = 8;

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & Self::CLOSED != 0
    }

    /// Whether any are queued, due or not.
    #[inline]
    pub(super) fn has_messages(self) -> bool {
        self.0 & Self::HAS_MESSAGES != 0
    }

    /// Whether there is any room, leaving grants aside.
    #[inline]
    pub(super) fn has_room(self) -> bool {
        self.0 & Self::HAS_ROOM != 0
    }

    #[inline]
    pub(super) fn is_finished(self) -> bool {
        self.0 & !Self::HAS_ROOM == Self::CLOSED
    }

    #[inline]
    pub(super) fn why_empty(self) -> TryRecvError {
        match self.is_finished() {
            true => TryRecvError::Closed,
            false => TryRecvError::Empty,
        }
    }
}

impl<T> Inner<T> {
    pub(super) fn new(
        capacity: Option<usize>,
        weight_limit: Option<u64>,
        messages: Messages<T>,
    ) -> Self {
        Self {
            closed: false,
            disconnected: false,
            len: 0,
            permits: 0,
            grants: 0,
            capacity,
            weight_limit,
            weight: 0,
            received: 0,
            discarded: 0,
            receivers_to_wake: 0,
            messages,
        }
    }

    /// The room beside `len` messages of this `weight`, the permits, and `grants` that are other senders'.
    #[inline]
    fn room_beside(&self, len: usize, weight: u128, grants: usize) -> Room {
        let slots =
            (self.capacity.unwrap_or(usize::MAX)).saturating_sub(len + self.permits + grants);
        let weight = match self.weight_limit {
            None => u64::MAX,
            Some(_) if grants != 0 => 0,
            Some(limit) => u128::from(limit).saturating_sub(weight) as u64,
        };
        if slots == 0 || weight == 0 {
            return Room::default();
        }
        Room { slots, weight }
    }

    #[inline(never)]
    pub(super) fn rooms(&self) -> Rooms {
        Rooms {
            total: self.room_beside(self.len, self.weight, 0),
            ungranted: self.room_beside(self.len, self.weight, self.grants),
        }
    }

    #[inline]
    fn has_room(&self, priority: Priority) -> bool {
        self.has_room_beside(match priority {
            Priority::Granted => 0,
            _ => self.grants,
        })
    }

    #[inline]
    pub(super) fn has_room_beside(&self, grants: usize) -> bool {
        (self.capacity).is_none_or(|capacity| self.len + self.permits + grants < capacity)
            && (self.weight_limit).is_none_or(|limit| grants == 0 && self.weight < limit.into())
    }

    #[inline]
    pub(super) fn status(&self) -> Status {
        Status(
            u8::from(self.closed) * Status::CLOSED
                + u8::from(self.len != 0) * Status::HAS_MESSAGES
                + u8::from(self.permits != 0) * Status::HAS_PERMITS
                + u8::from(self.has_room(Priority::Granted)) * Status::HAS_ROOM,
        )
    }

    /// How many receivers the messages that have arrived since the last call concern.
    #[inline]
    pub(super) fn take_receivers_to_wake(&mut self) -> usize {
        mem::take(&mut self.receivers_to_wake)
    }

    /// Whether a sender may add one message or permit. If so, its grant is used up.
    #[inline]
    pub(super) fn admit(&mut self, priority: Priority) -> Result<(), TrySendError<()>> {
        if self.closed {
            return Err(TrySendError::Closed(()));
        } else if !self.has_room(priority) {
            return Err(TrySendError::Full(()));
        } else if priority == Priority::Granted {
            self.release_grant();
        }
        Ok(())
    }

    pub(super) fn release_grant(&mut self) {
        self.grants -= 1;
    }

    #[inline(always)]
    pub(super) fn push(&mut self, value: Option<T>, tags: Tags) {
        let value = value.expect("the value that was tagged");
        let receivers = match self.messages.push(value, tags) {
            Arrival::Ready => 1,
            Arrival::FirstDelayed => usize::MAX,
            Arrival::Delayed => 0,
        };
        self.receivers_to_wake = self.receivers_to_wake.saturating_add(receivers);
        self.len += 1;
        self.weight += u128::from(tags.weight);
    }

    /// The next message that is ready.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let message = self.messages.pop()?;
        self.len -= 1;
        self.weight -= u128::from(message.weight);
        self.received += 1;
        Some(message.value)
    }

    /// Adds the value in `slot`, evicting one message if there is no room and that makes some. Returns the one
    /// evicted, which is the new one if it ranks below all the others.
    pub(super) fn force_push(
        &mut self,
        slot: &mut Option<T>,
        tags: Tags,
    ) -> Result<Option<T>, TrySendError<()>> {
        let mut evicted = None;
        match self.admit(Priority::Normal) {
            Err(TrySendError::Full(())) => {
                let (rank, weight) = self.messages.next_victim().ok_or(TrySendError::Full(()))?;
                let weight = self.weight - u128::from(weight);
                if self.room_beside(self.len - 1, weight, 0) == Room::default() {
                    return Err(TrySendError::Full(()));
                }
                self.discarded += 1;
                if tags.rank < rank {
                    return Ok(slot.take());
                }
                evicted = self.messages.evict();
                (self.len, self.weight) = (self.len - 1, weight);
            }
            admitted => admitted?,
        }
        self.push(slot.take(), tags);
        Ok(evicted)
    }

    /// Takes out every message, for the caller to drop outside the lock.
    pub(super) fn discard_all(&mut self) -> Messages<T> {
        self.discarded += mem::take(&mut self.len) as u64;
        self.weight = 0;
        mem::replace(&mut self.messages, Messages::new(false, false))
    }

    pub(super) fn totals(&self) -> Totals {
        let weight = u64::try_from(self.weight).unwrap_or(u64::MAX);
        Totals {
            len: self.len,
            permits: self.permits,
            received: self.received,
            discarded: self.discarded,
            weight: self.weight_limit.map(|_| weight),
            weight_limit: self.weight_limit,
        }
    }
}
