//! A subscriber's place in the log, and the receive that waits for no message.
//!
//! Nobody else moves a cursor, so one that is ready stays ready. Every call that waits therefore waits for
//! readiness alone, and receives afterwards. A wait that is cancelled, panics or loses a select has taken nothing.
//!
//! A receive clones first and moves on afterwards, so a `clone` that panics leaves the subscriber where it was.
//! Nothing can be evicted from a `Wait` subscriber, so it reads without the lock. A `Skip` subscriber takes the
//! lock to pin its slot, and again to unpin it.

use scopeguard::{ScopeGuard, guard};

use super::shared::Shared;
use super::slot::Segment;
use super::{RecvError, Slow};
use crate::sys::Arc;
use crate::tuning::Pace;

/// Every method is given the channel that the cursor was made for.
pub(super) struct Cursor<T> {
    pub(super) slow: Slow,
    position: u64,
    /// The tail as it was last read. Reading it for every message would slow the senders.
    known_tail: u64,
    pace: Pace,
    /// For a `Wait` subscriber, the segment of `position`, once it has been looked up.
    segment: Option<Arc<Segment<T>>>,
    /// A message that had left the log when a waker or a destructor panicked. It is the next to be received.
    undelivered: Option<Box<T>>,
}

/// How a `Skip` subscriber's first turn with the lock ends.
enum Found<T> {
    Gap { head: u64 },
    Taken(T),
    Pinned(Arc<Segment<T>>),
}

impl<T> Cursor<T> {
    /// Subscribes at the tail.
    pub(super) fn new(shared: &Shared<T>, slow: Slow) -> Self {
        // SAFETY: no position is given.
        unsafe { Self::subscribe(shared, slow, None) }
    }

    /// # Safety
    /// A `position` is that of a borrowed cursor of the same kind.
    unsafe fn subscribe(shared: &Shared<T>, slow: Slow, position: Option<u64>) -> Self {
        let position = shared.with_log(|log| {
            let position = position.unwrap_or(log.tail());
            // SAFETY: the position is the tail, or that of a subscriber which cannot move.
            unsafe { log.subscribe(slow, position) }.then_some(position)
        });
        let position = position.expect("a broadcast has too many subscribers");
        Self {
            slow,
            position,
            known_tail: position,
            pace: Pace::new(shared.capacity),
            segment: None,
            undelivered: None,
        }
    }

    /// # Safety
    /// The cursor is not used again.
    pub(super) unsafe fn unsubscribe(&mut self, shared: &Shared<T>) {
        // SAFETY: this is the subscriber at that position.
        let unwanted = shared.with_log(|log| unsafe { log.unsubscribe(self.slow, self.position) });
        if self.slow == Slow::Wait {
            shared.waiting_senders.notify_all();
        }
        drop(unwanted);
    }

    pub(super) fn len(&self, shared: &Shared<T>) -> usize {
        let kept = (shared.tail().0 - self.position).min(shared.capacity as u64);
        (kept as usize).saturating_add(self.undelivered.is_some().into())
    }

    /// For a receive that is prepared to wait, before its first try: see [`Pace`].
    #[inline]
    pub(super) fn pace(&self) {
        if self.position >= self.known_tail && self.pace.is_due() {
            self.pace.pause();
        }
    }

    /// A test of whether the cursor, where it is now, has anything to receive: a message, a gap or the end.
    #[inline]
    pub(super) fn readiness<'a>(
        &self,
        shared: &'a Shared<T>,
    ) -> impl Fn() -> Option<()> + use<'a, T> {
        let position = self.position;
        let is_known = position < self.known_tail || self.undelivered.is_some();
        move || (is_known || shared.tail_after(position) != (position, false)).then_some(())
    }

    /// Moves past `message` and returns it, after `user_code` has run without a panic.
    #[inline]
    fn deliver(&mut self, message: T, user_code: impl FnOnce()) -> T {
        self.position += 1;
        let message = guard(message, |message| {
            self.undelivered = Some(Box::new(message))
        });
        user_code();
        ScopeGuard::into_inner(message)
    }
}

impl<T: Clone> Cursor<T> {
    /// Another subscriber of the same kind, at the same place.
    pub(super) fn duplicate(&self, shared: &Shared<T>) -> Self {
        let undelivered = self.undelivered.clone();
        Self {
            undelivered,
            // SAFETY: the kind and the position are this cursor's.
            ..unsafe { Self::subscribe(shared, self.slow, Some(self.position)) }
        }
    }

    /// Receives from a cursor that has been found ready.
    #[inline(always)]
    pub(super) fn receive(&mut self, shared: &Shared<T>) -> Result<T, RecvError> {
        self.next(shared).expect("a ready cursor stays ready")
    }

    /// Receives, unless that would have to wait.
    #[inline(always)]
    pub(super) fn next(&mut self, shared: &Shared<T>) -> Option<Result<T, RecvError>> {
        if self.position < self.known_tail && self.segment.is_some() && self.undelivered.is_none() {
            return Some(Ok(self.read_lossless(shared)));
        }
        self.find_next(shared)
    }

    /// Everything but the commonest case, which is a `Wait` subscriber in a known segment and before the known tail.
    #[inline(never)]
    fn find_next(&mut self, shared: &Shared<T>) -> Option<Result<T, RecvError>> {
        if let Some(message) = self.undelivered.take() {
            return Some(Ok(*message));
        }
        if self.position >= self.known_tail {
            let (tail, is_closed) = shared.tail_after(self.position);
            if tail == self.position {
                return is_closed.then_some(Err(RecvError::Closed));
            }
            self.known_tail = tail;
            if tail - self.position > 1 {
                self.pace.note_run(tail - self.position, &shared.senders);
            }
        }
        Some(match self.slow {
            Slow::Wait => Ok(self.read_lossless(shared)),
            Slow::Skip => self.read_as_skipper(shared),
        })
    }

    /// The position is before the tail.
    #[inline(always)]
    fn read_lossless(&mut self, shared: &Shared<T>) -> T {
        let position = self.position;
        let segment = (self.segment).get_or_insert_with(|| find_segment(shared, position));
        let slot = segment.slot(position);
        // SAFETY: the subscriber holds this slot until the release, and shares its segment.
        let (copy, (mut original, frees_room)) = unsafe {
            let copy = (!slot.has_one_lossless_holder()).then(|| slot.clone_value());
            (copy, slot.release_lossless())
        };
        if segment.index_of(position + 1) == 0 {
            self.segment = None;
        }
        let message = copy.or_else(|| original.take());
        self.deliver(message.expect("the only holder gets the value"), || {
            shared.waiting_senders.notify(frees_room.into());
            drop(original);
        })
    }

    /// The position is before the tail.
    fn read_as_skipper(&mut self, shared: &Shared<T>) -> Result<T, RecvError> {
        let position = self.position;
        let found = shared.with_log(|log| {
            if position < log.head() {
                return Found::Gap { head: log.head() };
            }
            if log.begins_segment(position) {
                shared.enter_segment(log);
            }
            let segment = log.segment(position);
            // SAFETY: the lock is held, and a subscriber is counted in the slot at its position.
            let taken = unsafe { segment.slot(position).take_or_pin() };
            taken.map_or_else(|| Found::Pinned(segment.clone()), Found::Taken)
        });
        match found {
            Found::Gap { head } => {
                self.position = head;
                Err(RecvError::Lagged(head - position))
            }
            Found::Taken(message) => Ok(self.deliver(message, || {})),
            Found::Pinned(segment) => {
                let slot = segment.slot(position);
                // SAFETY: the lock is held, and the slot is unpinned once: below, or by the guard.
                let unpin = |has_read| shared.with_log(|_| unsafe { slot.unpin(has_read) });
                let on_panic = guard((), |()| drop(unpin(false)));
                // SAFETY: the slot is pinned.
                let message = unsafe { slot.clone_value() };
                ScopeGuard::into_inner(on_panic);
                let original = unpin(true);
                Ok(self.deliver(message, || drop(original)))
            }
        }
    }
}

#[inline(never)]
fn find_segment<T>(shared: &Shared<T>, position: u64) -> Arc<Segment<T>> {
    shared.with_log(|log| {
        shared.enter_segment(log);
        log.segment(position).clone()
    })
}
