//! The producers' side: offers, permits and grants.
//!
//! A value is lent as `&mut Option<T>`, and is gone from there exactly when it has been published. So
//! a retry or a refusal never moves it, however large it is.

use std::collections::VecDeque;
use std::mem::MaybeUninit;

use super::cas_tail::{CasTail, MAX_MESSAGES, Word};
use super::{Fifo, Priority, START, Tail};
use crate::error::TrySendError;
use crate::queue::segment::{CellRef, End};
use crate::tuning::{Backoff, MAX_CLAIM};

type Offered<R = ()> = Result<R, TrySendError<()>>;

/// An `Offered<u64>` that is returned in registers. Through memory, it would cost the fast path several instructions.
struct SlowOffer(Offered, u64);

impl SlowOffer {
    #[inline(always)]
    fn into_result(self) -> Offered<u64> {
        self.0.map(|()| self.1)
    }
}

/// Room that a sender has found at a [`CasTail`]. It is the sender's only if a CAS from `word` succeeds.
struct Room {
    word: Word,
    position: u64,
    slots: u64,
}

impl<T> Fifo<T> {
    /// Publishes the value in `slot`, or leaves it there. Returns the [`progress`](Self::progress) that taking this
    /// value will bring the queue to.
    ///
    /// This is the fast path of every send. It covers an open queue with no permit out, no contention and no change of
    /// segment.
    #[inline(always)]
    pub(crate) fn offer(&self, slot: &mut Option<T>, priority: Priority) -> Offered<u64> {
        assert!(slot.is_some(), "a send was polled after it had completed");
        let (cursor, index) = match &self.tail {
            Tail::Cas(tail) => {
                // The cursor is read second, so a successful CAS shows that it is within a wrap of the word.
                let (word, cursor) = (tail.load(), self.cursor(End::Tail));
                let index = word.plain_index(cursor.first());
                let position = cursor.first().wrapping_add(index);
                // No segment has the index if the queue is closed or a permit is out: see `plain_index`.
                if !cursor.has_index(index) || priority == Priority::Granted {
                    return self.offer_slow(slot, priority).into_result();
                }
                if !tail.has_known_room(position) {
                    if priority == Priority::FirstTry && self.producers.is_due() {
                        return self.offer_slow(slot, priority).into_result();
                    }
                    self.read_room(tail, position, priority)?;
                }
                if !tail.claim(word, 1) {
                    return self.offer_after_race(slot, priority).into_result();
                }
                (cursor, index)
            }
            Tail::Faa(tail) => {
                let cursor = self.cursor(End::Tail);
                let (position, contended) = tail.claim(1)?;
                let index = position.wrapping_sub(cursor.first());
                if contended || !cursor.has_index(index) {
                    // SAFETY: the position has just been claimed.
                    return unsafe { self.finish_offer(position, contended, slot) }.into_result();
                }
                (cursor, index)
            }
        };
        cursor.prefetch(index, u64::MAX);
        // SAFETY: the segment has the index, whose position has just been claimed.
        if unsafe { publish(cursor.cell(index, &self.segments), slot) } {
            return Ok(progress_after(cursor.first().wrapping_add(index)));
        }
        self.offer_after_race(slot, priority).into_result()
    }

    #[cold]
    #[inline(never)]
    fn offer_slow(&self, slot: &mut Option<T>, priority: Priority) -> SlowOffer {
        if priority == Priority::FirstTry {
            self.pace_producer(1);
        }
        loop {
            let position = match self.claim_tail(1, priority) {
                Ok((position, _)) => position,
                Err(refusal) => return SlowOffer(Err(refusal), 0),
            };
            // SAFETY: the position has just been claimed.
            if unsafe { self.publish_at(position, slot) } {
                return SlowOffer(Ok(()), progress_after(position));
            } else if priority == Priority::Granted {
                self.take_grant();
            }
        }
    }

    /// Another producer has taken the position, or a consumer has broken the cell.
    #[cold]
    #[inline(never)]
    fn offer_after_race(&self, slot: &mut Option<T>, priority: Priority) -> SlowOffer {
        self.back_off(End::Tail);
        match priority {
            // One pause is enough.
            Priority::FirstTry => self.offer_slow(slot, Priority::Normal),
            _ => self.offer_slow(slot, priority),
        }
    }

    /// Goes on from a fetch-and-add that met another, or that fell into another segment.
    ///
    /// # Safety
    /// The caller has claimed `position` at the tail, and has not visited it.
    #[cold]
    #[inline(never)]
    unsafe fn finish_offer(
        &self,
        position: u64,
        contended: bool,
        slot: &mut Option<T>,
    ) -> SlowOffer {
        self.producers.note_thread();
        // SAFETY: the caller's promise.
        if !unsafe { self.publish_at(position, slot) } {
            return self.offer_slow(slot, Priority::Normal);
        }
        if contended {
            self.back_off(End::Tail);
        }
        SlowOffer(Ok(()), progress_after(position))
    }

    /// Publishes values from the front of `values`, many on each claim. Returns how many.
    ///
    /// A short claim is no refusal of the rest: as in a run of single offers, that has to come after the
    /// first values are published.
    pub(crate) fn offer_many(&self, values: &mut VecDeque<T>) -> usize {
        let mut sent = 0;
        while !values.is_empty() {
            match self.claim_tail(values.len().min(MAX_CLAIM), Priority::Normal) {
                // SAFETY: the positions have just been claimed.
                Ok((first, count)) => sent += unsafe { self.publish_run(first, count, values) },
                Err(_) => break,
            }
        }
        sent
    }

    /// For a producer that is prepared to wait, before it offers `wanted` values: see [`Pace`](super::Pace).
    #[inline]
    pub(crate) fn pace_producer(&self, wanted: usize) {
        if let (true, Tail::Cas(tail)) = (self.producers.is_due(), &self.tail) {
            let (word, position) = self.read_cas_tail(tail);
            if tail.known_room(word.end(position)) < wanted as u64 {
                self.producers.pause();
            }
        }
    }

    /// Takes `count` permits in one step, or none. Each must be given back by
    /// [`release_permit`](Self::release_permit).
    pub(crate) fn take_permits(&self, count: usize, priority: Priority) -> Offered {
        let count = count as u64;
        match &self.tail {
            Tail::Cas(tail) => loop {
                let Room { word, slots, .. } = self.find_room(tail, count, priority)?;
                if slots < count || !word.has_room_for_permits(count) {
                    return Err(TrySendError::Full(()));
                } else if tail.using_grant(priority, || tail.take_permits(word, count)) {
                    return Ok(());
                }
                self.back_off(End::Tail);
            },
            Tail::Faa(tail) => tail.take_permits(count),
        }
    }

    /// Publishes the value in `slot` on a permit, unless the receivers have gone. The permit is still held
    /// afterwards.
    pub(crate) fn offer_on_permit(&self, slot: &mut Option<T>) {
        while !self.is_disconnected() {
            let position = match &self.tail {
                Tail::Cas(tail) => Backoff::retry(|| {
                    let (word, position) = self.read_cas_tail(tail);
                    self.segments.link_ahead(position, true);
                    tail.claim_on_permit(word).then_some(position)
                }),
                Tail::Faa(tail) => tail.claim_on_permit(),
            };
            // SAFETY: the position has just been claimed.
            if unsafe { self.publish_at(position, slot) } {
                return;
            }
        }
    }

    /// Releases a permit, whose value `was_sent` or not. Returns whether it was the last of a closed queue.
    pub(crate) fn release_permit(&self, was_sent: bool) -> bool {
        match &self.tail {
            Tail::Cas(tail) => tail.release_permit(was_sent),
            Tail::Faa(tail) => tail.release_permit(),
        }
    }

    /// Takes a permit whether or not there is room; [`make_room`](Self::make_room) then pays for it.
    pub(crate) fn overdraw(&self) -> Offered {
        match &self.tail {
            Tail::Cas(tail) => tail.overdraw(),
            Tail::Faa(tail) => tail.take_permits(1),
        }
    }

    /// Reserves the next free slot for a starving sender.
    pub(crate) fn take_grant(&self) {
        if let Tail::Cas(tail) = &self.tail {
            tail.take_grant();
        }
    }

    pub(crate) fn release_grant(&self) {
        if let Tail::Cas(tail) = &self.tail {
            tail.release_grant();
        }
    }

    /// How many values a sender of this `priority` would find room for, whether or not the queue is closed.
    pub(crate) fn room(&self, priority: Priority) -> usize {
        let Tail::Cas(tail) = &self.tail else {
            return usize::MAX;
        };
        let (word, position) = self.read_cas_tail(tail);
        let room = tail.room(word.end(position), self.head_word(), priority);
        // The head may have passed the position since the word was read.
        room.min(MAX_MESSAGES).min(tail.capacity() as u64) as usize
    }

    /// Whether as many permits are out as can be counted.
    pub(crate) fn is_out_of_permits(&self) -> bool {
        matches!(&self.tail, Tail::Cas(tail) if !tail.load().has_room_for_permits(1))
    }

    /// Claims at least one position and at most `wanted`. Returns the first, and how many.
    #[inline]
    fn claim_tail(
        &self,
        wanted: usize,
        priority: Priority,
    ) -> Result<(u64, usize), TrySendError<()>> {
        match &self.tail {
            Tail::Cas(tail) => loop {
                let room = self.find_room(tail, wanted as u64, priority)?;
                let may_allocate = matches!(priority, Priority::Waiting | Priority::Granted);
                let linked = self.segments.link_ahead(room.position, may_allocate);
                let count = room.slots.min(wanted as u64).min(linked);
                if count == 0 {
                    return Err(TrySendError::Full(()));
                } else if tail.using_grant(priority, || tail.claim(room.word, count)) {
                    return Ok((room.position, count as usize));
                }
                self.back_off(End::Tail);
            },
            Tail::Faa(tail) => {
                self.producers.note_thread();
                Ok((tail.claim(wanted)?.0, wanted))
            }
        }
    }

    /// Finds at least one free slot. It reads the head unless `wanted` slots are known to be free.
    #[inline(always)]
    fn find_room(
        &self,
        tail: &CasTail,
        wanted: u64,
        priority: Priority,
    ) -> Result<Room, TrySendError<()>> {
        let (word, position) = self.read_cas_tail(tail);
        if word.is_closed() {
            return Err(TrySendError::Closed(()));
        }
        let end = word.end(position);
        let mut slots = tail.known_room(end);
        if slots < wanted {
            slots = self.read_room(tail, end, priority)?;
        } else {
            self.producers.note_thread();
        }
        Ok(Room {
            word,
            position,
            slots,
        })
    }

    /// Reads the head, and returns how many slots beyond `end` are free.
    #[inline(always)]
    fn read_room(
        &self,
        tail: &CasTail,
        end: u64,
        priority: Priority,
    ) -> Result<u64, TrySendError<()>> {
        let slots = tail.room(end, self.head_word(), priority);
        match slots {
            0 => return Err(TrySendError::Full(())),
            1 => {}
            _ => self.producers.note_run(slots, &self.consumers),
        }
        Ok(slots)
    }

    /// The word and its full position, which a successful CAS from that word vouches for.
    #[inline]
    fn read_cas_tail(&self, tail: &CasTail) -> (Word, u64) {
        let word = tail.load();
        (word, word.position(self.cursor(End::Tail).first()))
    }

    /// Publishes values from the front of `values`, and returns how many. A value whose cell is broken
    /// goes into the next, which keeps the order.
    ///
    /// # Safety
    /// The caller has claimed `count` positions from `first` at the tail, and has not visited them.
    unsafe fn publish_run(&self, first: u64, count: usize, values: &mut VecDeque<T>) -> usize {
        let (mut cursor, before) = (self.cursor(End::Tail), values.len());
        for position in first..first + count as u64 {
            // SAFETY: the caller has claimed these positions, and each is visited once.
            let cell = unsafe { self.segments.cell(End::Tail, &mut cursor, position) };
            cursor.prefetch(position - cursor.first(), u64::MAX);
            // The value leaves the deque first. Once it is published a consumer may free what it points
            // to, and even moving it out to forget it would then be undefined behaviour.
            let value = MaybeUninit::new(values.pop_front().expect("a value for each position"));
            // SAFETY: this thread is the cell's one producer, and a refused value is still ours.
            unsafe {
                if !cell.publish(value.as_ptr()) {
                    values.push_front(value.assume_init());
                }
            }
        }
        before - values.len()
    }

    /// # Safety
    /// The caller has claimed `position` at the tail, and has not visited it.
    #[inline]
    unsafe fn publish_at(&self, position: u64, slot: &mut Option<T>) -> bool {
        let mut cursor = self.cursor(End::Tail);
        // SAFETY: the caller's promise, which makes it the cell's one producer.
        unsafe { publish(self.segments.cell(End::Tail, &mut cursor, position), slot) }
    }
}

#[inline(always)]
fn progress_after(position: u64) -> u64 {
    position.wrapping_sub(START - 1)
}

/// Moves the value in `slot` into `cell`, unless that has been broken. Returns whether it did.
///
/// # Safety
/// The caller is the cell's one producer.
#[inline(always)]
unsafe fn publish<T>(cell: CellRef<'_, T>, slot: &mut Option<T>) -> bool {
    let value = slot.as_ref().expect("only a value can be offered");
    // SAFETY: the caller's promise.
    let published = unsafe { cell.publish(value) };
    if published {
        // SAFETY: the cell owns the value now, so the original is overwritten without a drop.
        unsafe { std::ptr::write(slot, None) };
    }
    published
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;
    use crate::queue::PollMode;

    impl<T> Fifo<T> {
        /// Claims `count` positions, and never comes back to them.
        pub(crate) fn stall_producers(&self, count: usize) {
            assert_eq!(self.claim_tail(count, Priority::Normal).unwrap().1, count);
        }
    }

    fn poll<T>(fifo: &Fifo<T>) -> Option<T> {
        let mut slot = None;
        _ = fifo.poll(&mut slot, PollMode::Immediate);
        slot
    }

    #[test]
    fn a_batch_longer_than_one_claim_is_sent_whole() {
        for fifo in [None, Some(usize::MAX)].map(Fifo::with_capacity) {
            let mut values = VecDeque::from_iter(0..=MAX_CLAIM);
            assert_eq!(fifo.offer_many(&mut values), MAX_CLAIM + 1);
            assert!(std::iter::from_fn(|| poll(&fifo)).eq(0..=MAX_CLAIM));
        }
    }

    #[test]
    fn a_send_on_a_permit_fills_one_slot_before_and_after_its_cell_is_broken() {
        let fifo = Fifo::with_capacity(Some(2));
        let Tail::Cas(tail) = &fifo.tail else {
            unreachable!()
        };
        let offer = |value| fifo.offer(&mut Some(value), Priority::Normal).map(drop);
        fifo.take_permits(1, Priority::Normal).unwrap();
        let (word, position) = fifo.read_cas_tail(tail);
        assert!(tail.claim_on_permit(word));
        for value in 0..3 {
            assert_eq!(
                (offer(value), offer(9)),
                (Ok(()), Err(TrySendError::Full(())))
            );
            assert_eq!(poll(&fifo), Some(value));
        }
        // SAFETY: the position has been claimed, and not visited.
        assert!(!unsafe { fifo.publish_at(position, &mut Some(7)) });
    }
}
