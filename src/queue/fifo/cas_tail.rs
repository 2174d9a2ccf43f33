//! The tail that claims by compare-and-swap, and so can refuse.
//!
//! Everything that the capacity counts is in one word, so one CAS admits a sender or refuses it:
//!
//! ```text
//!  63                24 23          21 20      1    0
//! [ position, wrapping | permit sends | permits | closed ]
//! ```
//!
//! A sender is admitted while `tail − head + permits − permit sends < capacity`.
//!
//! # Sends on a permit
//!
//! A *permit* is a slot that has been reserved. Its holder keeps it until the value is published, because a
//! consumer may break its cell first, and the slot must then still be there for the next try. Meanwhile the
//! send has a position too. So that it does not count twice, its claim adds one to `permit sends`, and its end
//! takes one away if there is any.
//!
//! That discount is wrong once the head has passed the cell unpublished. So a consumer that finds the field
//! above zero passes only cells that it has seen published, or first takes one away itself. The field may thus
//! be too low, which only makes the queue look fuller, but never too high. It saturates at seven.
//!
//! # Grants
//!
//! A *grant* is a starving sender's reservation of the next free slot. It is taken whether or not there is
//! room. Senders without one leave a slot free for each. The capacity does not depend on grants, so they are
//! counted beside the word, and read only along with the head. A sender must never fill two slots, so it gives up its
//! grant just before the CAS that admits it. If it stalls between the two, another may take the slot.
//!
//! # Limits
//!
//! The position field wraps within hours, so the full position is rebuilt from a nearby one. That is why about
//! 2³⁸ messages fill the queue whatever its capacity. As with any counted CAS, a thread that stalls between
//! its load and its CAS for an exact multiple of 2⁴⁰ messages would be misled.

use super::TailView;
use crate::error::TrySendError;
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};
use crate::sys::atomic::{AtomicU64, AtomicUsize};
use crate::tuning::Backoff;

const CLOSED: u64 = 1;
const PERMIT: u64 = 1 << 1;
const PERMIT_SEND: u64 = 1 << 21;
const POSITION_SHIFT: u32 = 24;
const POSITION: u64 = 1 << POSITION_SHIFT;

pub(crate) const MAX_PERMITS: u64 = PERMIT_SEND / PERMIT - 1;
const MAX_PERMIT_SENDS: u64 = POSITION / PERMIT_SEND - 1;
pub(super) const WRAP: u64 = 1 << (u64::BITS - POSITION_SHIFT);
pub(crate) const MAX_MESSAGES: u64 = WRAP / 4;

/// What a sender may do to get a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Priority {
    Normal,
    /// As `Normal`, for a sender that is prepared to wait but is outside the wait loop. So it may pause first (see
    /// [`Pace`](super::Pace)), and at capacity 0 it may be refused wrongly.
    FirstTry,
    /// It would sleep if it were refused, so it may allocate even in a preallocated queue.
    Waiting,
    /// It is waiting with a grant of its own, and so may take a slot that grants have reserved. Being admitted
    /// uses up the grant.
    Granted,
}

/// One reading of the tail's word.
#[derive(Clone, Copy)]
pub(super) struct Word(u64);

impl Word {
    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    #[inline]
    pub(super) fn permits(self) -> u64 {
        (self.0 / PERMIT) & MAX_PERMITS
    }

    #[inline]
    fn permit_sends(self) -> u64 {
        (self.0 / PERMIT_SEND) & MAX_PERMIT_SENDS
    }

    #[inline]
    pub(super) fn has_room_for_permits(self, count: u64) -> bool {
        count <= MAX_PERMITS - self.permits()
    }

    /// Whether only one permit keeps a closed queue from being final.
    #[inline]
    fn has_last_permit(self) -> bool {
        self.is_closed() && self.permits() == 1
    }

    /// The full position, given one that is less than half a wrap away from it.
    #[inline]
    pub(super) fn position(self, near: u64) -> u64 {
        let distance = self.0.wrapping_sub(near << POSITION_SHIFT) as i64 >> POSITION_SHIFT;
        near.wrapping_add_signed(distance)
    }

    /// Where the tail, now at `position`, would be if every permit had been used.
    #[inline]
    pub(super) fn end(self, position: u64) -> u64 {
        position + self.permits() - self.permit_sends()
    }

    /// How far the position lies beyond `first`, if the queue is open and no permit is out. Otherwise the low
    /// fields are rotated into the high bits, and the result is too large to be an index into any segment.
    #[inline]
    pub(super) fn plain_index(self, first: u64) -> u64 {
        (self.0.wrapping_sub(first << POSITION_SHIFT)).rotate_right(POSITION_SHIFT)
    }

    #[inline]
    pub(super) fn view(self, head: u64) -> TailView {
        TailView {
            position: self.position(head),
            is_final: self.is_closed() && self.permits() == 0,
            has_permit_sends: self.permit_sends() != 0,
        }
    }
}

/// Accesses to `word`, `capacity` and `grants` are `SeqCst` unless noted. Their writes are the notifiers' half of the
/// wake-up handshake, for receivers (a claim, closing) and for senders (a release, growing), and their loads the
/// waiters' half.
#[repr(C)]
pub(super) struct CasTail {
    word: AtomicU64,
    /// The head's position, in a queue that keeps it here: see [`head_word`](super::Fifo::head_word).
    pub(super) head: AtomicU64,
    /// A position that the head has reached, less the grants at that time. Only a lower bound, hence relaxed.
    known_head: AtomicU64,
    capacity: AtomicUsize,
    grants: AtomicUsize,
}

impl CasTail {
    #[inline]
    pub(super) fn new(start: u64, capacity: usize) -> Self {
        Self {
            word: AtomicU64::new(start << POSITION_SHIFT),
            head: AtomicU64::new(start),
            known_head: AtomicU64::new(start),
            capacity: AtomicUsize::new(capacity),
            grants: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub(super) fn load(&self) -> Word {
        Word(self.word.load(SeqCst))
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.capacity.load(SeqCst)
    }

    /// Returns the old capacity.
    pub(super) fn replace_capacity(&self, capacity: usize) -> usize {
        self.capacity.swap(capacity, SeqCst)
    }

    /// Where the tail would be if every permit had been used. `head` is a recent position of the head.
    pub(super) fn end(&self, head: u64) -> u64 {
        let word = self.load();
        word.end(word.position(head))
    }

    /// Whether `position` is known to be within the capacity without reading the head.
    #[inline]
    pub(super) fn has_known_room(&self, position: u64) -> bool {
        // Relaxed: the answer no leads to `room`, and nobody sleeps on a yes.
        position.wrapping_sub(self.known_head.load(Relaxed)) < self.capacity.load(Relaxed) as u64
    }

    /// How many slots beyond `end` are known to be free without reading the head.
    #[inline]
    pub(super) fn known_room(&self, end: u64) -> u64 {
        room_between(self.capacity(), self.known_head.load(Relaxed), end)
    }

    /// How many slots beyond `end` a sender of this `priority` may take. It reads the head, and remembers it.
    #[inline]
    pub(super) fn room(&self, end: u64, head: &AtomicU64, priority: Priority) -> u64 {
        // The capacity is read first. A head from before a receive and a capacity from after a shrink could
        // together show a full queue that never was.
        let capacity = self.capacity();
        // SeqCst: a waiting sender's half of the wake-up handshake with the CAS in `advance_head`.
        let head = head.load(SeqCst);
        let unreserved = head - self.grants.load(SeqCst) as u64;
        if self.known_head.load(Relaxed) != unreserved {
            self.known_head.store(unreserved, Relaxed);
        }
        match priority {
            Priority::Granted => room_between(capacity, head, end),
            _ => room_between(capacity, unreserved, end),
        }
    }

    /// Claims `count` positions, unless the tail has changed since `seen`.
    #[inline]
    pub(super) fn claim(&self, seen: Word, count: u64) -> bool {
        self.replace(seen, seen.0.wrapping_add(count * POSITION))
    }

    /// Takes `count` permits, unless the tail has changed since `seen`.
    #[inline]
    pub(super) fn take_permits(&self, seen: Word, count: u64) -> bool {
        self.replace(seen, seen.0 + count * PERMIT)
    }

    #[inline]
    fn replace(&self, seen: Word, new: u64) -> bool {
        (self.word.compare_exchange(seen.0, new, SeqCst, Relaxed)).is_ok()
    }

    /// Claims one position for the holder of a permit, whatever the room and even if closed, unless the tail
    /// has changed since `seen`.
    pub(super) fn claim_on_permit(&self, seen: Word) -> bool {
        let discount = u64::from(seen.permit_sends() < MAX_PERMIT_SENDS) * PERMIT_SEND;
        self.replace(seen, seen.0.wrapping_add(POSITION + discount))
    }

    /// For a consumer that is about to pass an unpublished cell, which may be that of a send on a permit.
    pub(super) fn withdraw_discount(&self) {
        let less = |word| (Word(word).permit_sends() > 0).then(|| word - PERMIT_SEND);
        // Relaxed: a sender that sees the head beyond the cell has acquired this from the CAS that moved it.
        let _ = self.word.fetch_update(Relaxed, Relaxed, less);
    }

    /// Releases a permit, whose value `was_sent` or not. Returns whether it was the last of a closed queue.
    pub(super) fn release_permit(&self, was_sent: bool) -> bool {
        let release = |word| {
            let discount = u64::from(was_sent && Word(word).permit_sends() > 0) * PERMIT_SEND;
            Some(word - PERMIT - discount)
        };
        let (Ok(word) | Err(word)) = self.word.fetch_update(SeqCst, Relaxed, release);
        Word(word).has_last_permit()
    }

    /// Takes a permit whether or not there is room. Its holder must make room before using it.
    pub(super) fn overdraw(&self) -> Result<(), TrySendError<()>> {
        Backoff::retry(|| match self.load() {
            word if word.is_closed() => Some(Err(TrySendError::Closed(()))),
            word if !word.has_room_for_permits(1) => Some(Err(TrySendError::Full(()))),
            word => self.take_permits(word, 1).then_some(Ok(())),
        })
    }

    /// The word, if messages, permits and grants exceed the capacity.
    pub(super) fn overdraft(&self, head: u64) -> Option<Word> {
        let word = self.load();
        let end = word.end(word.position(head)) + self.grants.load(SeqCst) as u64;
        (room_between(self.capacity(), head + 1, end) == 0).then_some(word)
    }

    /// Releases an unused permit, unless the tail has changed since `seen`. Says whether it was the last of a
    /// closed queue.
    pub(super) fn release_overdraft(&self, seen: Word) -> Option<bool> {
        let released = self.replace(seen, seen.0 - PERMIT);
        released.then(|| seen.has_last_permit())
    }

    /// Runs `admit`, which is one CAS. If it succeeds, a sender of this `priority` has used up its grant.
    #[inline]
    pub(super) fn using_grant(&self, priority: Priority, admit: impl FnOnce() -> bool) -> bool {
        if priority != Priority::Granted {
            return admit();
        }
        self.release_grant();
        let is_admitted = admit();
        if !is_admitted {
            self.take_grant();
        }
        is_admitted
    }

    pub(super) fn take_grant(&self) {
        // Relaxed: a grant wakes nobody, and its holder goes on to read the room with `SeqCst`.
        self.grants.fetch_add(1, Relaxed);
    }

    pub(super) fn release_grant(&self) {
        self.grants.fetch_sub(1, SeqCst);
    }

    pub(super) fn close(&self) -> bool {
        !self.is_closed() && self.word.fetch_or(CLOSED, SeqCst) & CLOSED == 0
    }

    pub(super) fn is_closed(&self) -> bool {
        self.load().is_closed()
    }
}

#[inline]
fn room_between(capacity: usize, head: u64, end: u64) -> u64 {
    (head + (capacity as u64).min(MAX_MESSAGES)).saturating_sub(end)
}
