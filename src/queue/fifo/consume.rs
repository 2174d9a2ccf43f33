//! The consumers' side: polls, batches, eviction and draining.
//!
//! Every position claimed at the head frees a slot, whether its cell was full or had to be broken. So
//! the polls count their claims, which tells the channel how many senders to wake.

use super::{Fifo, Tail, load_head};
use crate::error::TryRecvError;
use crate::queue::segment::{CellRef, End};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::tuning::{Backoff, MAX_CLAIM};

/// How long a poll is prepared to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PollMode {
    /// No longer than it must.
    Immediate,
    /// The caller is prepared to wait, so it may pause first: see [`Pace`](super::Pace).
    Paced,
    /// It is paced too, and waits for an offer in flight. It breaks no cell, so it finds every value that `len` has
    /// counted. A stalled producer stalls it.
    #[cfg(feature = "compat")]
    Patient,
}

impl PollMode {
    #[inline]
    pub(super) fn may_break_cells(self) -> bool {
        matches!(self, Self::Immediate | Self::Paced)
    }
}

/// The outcome of a poll, and how many slots it has freed.
type Polled = (Result<(), TryRecvError>, usize);

/// What has stopped the fast path of a poll.
enum Obstacle {
    /// A pause is due before the tail is read.
    Pause,
    /// Another consumer has taken the position.
    Race,
    /// The position has been claimed, but its cell is in another segment or not yet full.
    Claimed(u64),
    /// The same, by a fetch-and-add that met another.
    ClaimedInRace(u64),
}

impl<T> Fifo<T> {
    /// Moves the oldest value into `slot`, which is empty.
    ///
    /// This is the fast path of every receive. It covers an empty queue, and a published value with no contention and
    /// no change of segment.
    #[inline(always)]
    pub(crate) fn poll(&self, slot: &mut Option<T>, mode: PollMode) -> Polled {
        let obstacle = 'fast: {
            let head_word = self.head_word();
            let head = load_head(head_word);
            let mut tail = self.known_tail();
            if tail <= head {
                if mode != PollMode::Immediate && self.consumers.is_due() {
                    break 'fast Obstacle::Pause;
                }
                match self.plain_run(head) {
                    0 => return (Err(TryRecvError::Empty), 0),
                    // A single message is claimed at once, so there is nothing to remember.
                    1 if !self.follows_break(head) => tail = head + 1,
                    _ => match self.read_tail(head, mode) {
                        Ok(end) => tail = end,
                        Err(error) => return (Err(error), 0),
                    },
                }
            }
            let cursor = self.cursor(End::Head);
            match &self.tail {
                Tail::Cas(_) if advance_head(head_word, head, 1) => {}
                Tail::Cas(_) => break 'fast Obstacle::Race,
                // SeqCst: the notifier's half of the wake-up handshake with the load in `progress`.
                Tail::Faa(_) => match head_word.fetch_add(1, SeqCst) {
                    position if position == head => {}
                    position => break 'fast Obstacle::ClaimedInRace(position),
                },
            }
            let index = head.wrapping_sub(cursor.first());
            if cursor.has_index(index) {
                // SAFETY: the segment has the index, whose position has just been claimed.
                let cell = unsafe { cursor.cell(index, &self.segments) };
                cursor.prefetch(index, tail - head);
                if cell.is_full() {
                    // SAFETY: this thread is the cell's one consumer, and has seen it full.
                    fill(slot, unsafe { cell.take() });
                    return (Ok(()), 1);
                }
            }
            Obstacle::Claimed(head)
        };
        let mut freed = 0;
        // SAFETY: a position in the obstacle has just been claimed, and its cell has not been taken.
        let result = unsafe { self.finish_poll(obstacle, slot, mode, &mut freed) };
        (result, freed)
    }

    /// Takes the value at the next position if it is published in time, or else the next one that is. Adds the slots
    /// that it frees to `freed`.
    ///
    /// # Safety
    /// The caller has claimed the position that `obstacle` names, if it names one, and has not left its cell.
    #[cold]
    #[inline(never)]
    unsafe fn finish_poll(
        &self,
        obstacle: Obstacle,
        slot: &mut Option<T>,
        mode: PollMode,
        freed: &mut usize,
    ) -> Result<(), TryRecvError> {
        let claim = || {
            self.claim_head(1, mode, |_| {})
                .map(|(position, _)| position)
        };
        let mut position = match obstacle {
            Obstacle::Pause => {
                self.consumers.pause();
                claim()?
            }
            Obstacle::Race => {
                self.back_off(End::Head);
                claim()?
            }
            Obstacle::Claimed(position) | Obstacle::ClaimedInRace(position) => position,
        };
        let mut published_at = 0;
        loop {
            *freed += 1;
            // SAFETY: this thread has claimed the position, so it is the cell's one consumer.
            unsafe {
                let cell = (self.segments).cell(End::Head, &mut self.cursor(End::Head), position);
                if let Some(cell) =
                    self.full_or_break(cell, position, position >= published_at, mode)
                {
                    fill(slot, cell.take());
                    break;
                }
            }
            self.scan_before_claiming(&mut published_at)?;
            position = claim()?;
        }
        if let Obstacle::ClaimedInRace(_) = obstacle {
            self.back_off(End::Head);
        }
        Ok(())
    }

    /// Appends up to `limit` values, which is not zero, many on each claim. Adds the slots that it frees to
    /// `freed`, even if growing the vector panics.
    pub(crate) fn poll_many(
        &self,
        values: &mut Vec<T>,
        limit: usize,
        mode: PollMode,
        freed: &mut usize,
    ) {
        let (before, mut published_at) = (values.len(), 0);
        // What producers add meanwhile is left, or they could keep this call from returning.
        let mut wanted = if limit > MAX_CLAIM {
            limit.min(self.len().max(1))
        } else {
            limit
        };
        loop {
            // Growing may panic, so it comes before the claim.
            let claim = self.claim_head(wanted.min(MAX_CLAIM), mode, |count| values.reserve(count));
            let Ok((first, count)) = claim else { return };
            *freed += count;
            let (mut cursor, mut broke) = (self.cursor(End::Head), false);
            for position in first..first + count as u64 {
                // SAFETY: this thread claimed the position, and visits it once.
                unsafe {
                    let cell = self.segments.cell(End::Head, &mut cursor, position);
                    match self.full_or_break(cell, position, !broke, mode) {
                        Some(cell) => values.push(cell.take()),
                        None => broke = true,
                    }
                }
            }
            if values.len() == before {
                if self.scan_before_claiming(&mut published_at).is_err() {
                    return;
                }
            } else if count < MAX_CLAIM || wanted == count {
                return;
            } else {
                wanted -= count;
            }
        }
    }

    /// For a consumer that is prepared to wait, before it polls for `wanted` values: see [`Pace`](super::Pace).
    #[inline]
    pub(crate) fn pace_consumer(&self, wanted: usize) {
        if self.consumers.is_due() && self.known_run(self.head()) < wanted as u64 {
            self.consumers.pause();
        }
    }

    /// Pays for an overdrawn permit: evicts the oldest value, unless there is room by now. `Err` means that
    /// permits hold every slot. The caller's has then been released, and `Err` says whether that was the last
    /// of a closed queue.
    ///
    /// The claim is a CAS from the very head that showed the queue overdrawn. A plain poll could evict a value
    /// after a receiver had already made room. A broken cell pays for nothing: if its producer holds a permit,
    /// the value comes back.
    ///
    /// Giving up is a CAS too, from the very tail. Otherwise two callers could each give up on account of the
    /// other's permit, and leave the queue empty.
    pub(crate) fn make_room(&self, freed: &mut usize) -> Result<Option<T>, bool> {
        let Tail::Cas(tail) = &self.tail else {
            return Ok(None);
        };
        loop {
            let head = self.head();
            let Some(word) = tail.overdraft(head) else {
                return Ok(None);
            };
            let view = word.view(head);
            let has_value =
                view.position > head && self.claimable_end(head, view, PollMode::Immediate).is_ok();
            if !has_value && self.head() == head {
                if let Some(was_last) = tail.release_overdraft(word) {
                    return Err(was_last);
                }
            } else if has_value && advance_head(self.head_word(), head, 1) {
                *freed += 1;
                // SAFETY: the position has just been claimed, and the cell is taken only if full.
                unsafe {
                    let cell = (self.segments).cell(End::Head, &mut self.cursor(End::Head), head);
                    if let Some(cell) = self.full_or_break(cell, head, true, PollMode::Immediate) {
                        self.note_unreceived();
                        self.note_discarded();
                        return Ok(Some(cell.take()));
                    }
                }
            }
            self.back_off(End::Head);
        }
    }

    /// Drops every value, also those behind one whose destructor panics.
    pub(crate) fn drain(&self) {
        let drop_all = || {
            let mut slot = None;
            while self.poll(&mut slot, PollMode::Immediate).0.is_ok() {
                self.note_unreceived();
                self.note_discarded();
                drop(slot.take());
            }
        };
        let rest = scopeguard::guard((), |()| drop_all());
        drop_all();
        scopeguard::ScopeGuard::into_inner(rest);
    }

    /// Claims at least one position and at most `wanted`, calling `prepare` with their number first. Returns
    /// the first position, and how many.
    #[inline]
    fn claim_head(
        &self,
        wanted: usize,
        mode: PollMode,
        mut prepare: impl FnMut(usize),
    ) -> Result<(u64, usize), TryRecvError> {
        loop {
            let head = self.head();
            let mut run = self.known_run(head);
            if run < wanted as u64 {
                run = self.read_tail(head, mode)? - head;
            }
            let count = run.min(wanted as u64) as usize;
            prepare(count);
            // A batch never adds: several could overshoot the tail by a whole batch each.
            if wanted == 1 && matches!(self.tail, Tail::Faa(_)) {
                // SeqCst: as in `poll`.
                return Ok((self.head_word().fetch_add(1, SeqCst), 1));
            } else if advance_head(self.head_word(), head, count) {
                return Ok((head, count));
            }
            self.back_off(End::Head);
        }
    }

    #[inline]
    fn known_run(&self, head: u64) -> u64 {
        self.known_tail().saturating_sub(head)
    }

    #[inline]
    pub(super) fn known_tail(&self) -> u64 {
        // Acquire: pairs with the store in `remember_run`.
        self.head.known_tail.load(Acquire)
    }

    /// Reads the tail, and remembers the position, beyond `head`, up to which cells may be claimed.
    #[inline(never)]
    fn read_tail(&self, head: u64, mode: PollMode) -> Result<u64, TryRecvError> {
        let tail = self.tail_view(head);
        if tail.position <= head {
            return Err(match tail.is_final {
                true => TryRecvError::Closed,
                false => TryRecvError::Empty,
            });
        }
        let end = self.claimable_end(head, tail, mode)?;
        // Release: pairs with `known_tail`, so that a discount is withdrawn before anybody passes its cell.
        self.head.known_tail.store(end, Release);
        self.consumers.note_run(end - head, &self.producers);
        self.segments.sizing().note_backlog(end - head);
        Ok(end)
    }

    /// Returns a claimed cell if it is full, or if it fills within a moment and the caller `may_wait`.
    /// Otherwise breaks it.
    ///
    /// # Safety
    /// The caller is the one consumer of `cell`.
    #[inline]
    unsafe fn full_or_break<'a>(
        &self,
        cell: CellRef<'a, T>,
        position: u64,
        may_wait: bool,
        mode: PollMode,
    ) -> Option<CellRef<'a, T>> {
        if cell.is_full() {
            return Some(cell);
        }
        self.await_producer(&cell, position, may_wait, mode);
        // SAFETY: the caller's promise.
        let full = unsafe { cell.full_or_break() };
        if full.is_none() {
            self.head.after_break.store(position + 1, Relaxed);
            self.note_unreceived();
        }
        full
    }

    #[cold]
    fn await_producer(&self, cell: &CellRef<'_, T>, position: u64, may_wait: bool, mode: PollMode) {
        // Beyond the tail, where a fetch-and-add has overshot, there is no producer to wait for.
        let overshot = matches!(self.tail, Tail::Faa(_))
            && self.known_run(position) == 0
            && position >= self.tail_view(position).position;
        if overshot {
            return;
        }
        if may_wait {
            cell.await_producer();
        }
        let mut backoff = Backoff::default();
        while !mode.may_break_cells() && cell.is_in_flight() {
            backoff.wait_for_thread();
        }
    }
}

#[inline(always)]
fn advance_head(word: &AtomicU64, head: u64, count: usize) -> bool {
    // SeqCst: the notifier's half of the wake-up handshake with the loads in `CasTail::room` and `progress`.
    (word.compare_exchange(head, head + count as u64, SeqCst, Relaxed)).is_ok()
}

/// Puts `value` into an empty `slot`, without the code to drop an earlier one.
#[inline(always)]
fn fill<T>(slot: &mut Option<T>, value: T) {
    debug_assert!(slot.is_none());
    std::mem::forget(slot.replace(value));
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn every_poll_but_an_immediate_one_takes_the_pause_that_is_due() {
        let pauses = |mode| {
            let fifo = Fifo::<()>::with_capacity(None);
            fifo.consumers.note_run(2, &fifo.producers);
            assert_eq!(fifo.poll(&mut None, mode), (Err(TryRecvError::Empty), 0));
            !fifo.consumers.is_due()
        };
        assert!(!pauses(PollMode::Immediate));
        assert!(pauses(PollMode::Paced));
        #[cfg(feature = "compat")]
        assert!(pauses(PollMode::Patient));
    }
}
