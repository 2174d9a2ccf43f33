//! Reading cells without claiming them: emptiness, peeking, and what a consumer checks before a claim that
//! could do harm.

use std::ops::ControlFlow::{Break, Continue};

use super::{Fifo, PollMode, Tail, TailView};
use crate::error::TryRecvError;
use crate::sys::atomic::Ordering::Relaxed;
use crate::tuning::{Backoff, MAX_CLAIM};

/// What a consumer can tell without claiming.
enum Readiness {
    /// Nothing between head and tail has been published, and more may come.
    Empty,
    /// The first position at which a value has been published.
    Published(u64),
    /// The tail is final. Unless the head has reached it, values or offers in flight remain.
    Final { is_drained: bool },
}

impl<T> Fifo<T> {
    /// Whether a poll would say anything but `Empty`, unless another consumer comes first.
    pub(crate) fn can_receive(&self) -> bool {
        !matches!(self.readiness(), Readiness::Empty)
    }

    /// Whether nothing between head and tail has been published. An offer in flight does not count,
    /// because a poll may break its cell. Once the tail is final it does, because the caller may take
    /// "closed and empty" for the end.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(
            self.readiness(),
            Readiness::Empty | Readiness::Final { is_drained: true }
        )
    }

    /// A copy of the oldest value.
    pub(crate) fn peek(&self) -> Option<T>
    where
        T: Copy,
    {
        loop {
            let found = self.segments.scan(
                || {
                    let (head, tail) = self.ends();
                    head..tail.position
                },
                |position, cell| {
                    cell.await_producer();
                    let Some(value) = cell.copy_or_break() else {
                        self.head.after_skip.fetch_max(position + 1, Relaxed);
                        return Continue(());
                    };
                    Break((position, value))
                },
            );
            match found {
                Some(Continue(())) => return None,
                // Published, unclaimed, and every cell before it claimed or broken: it is the oldest.
                Some(Break((position, value))) if self.head() <= position => return Some(value),
                _ => {}
            }
        }
    }

    /// How many cells between head and tail `peek` has broken. They hold no value, and never will.
    pub(super) fn skipped(&self) -> u64 {
        let after_skip = self.head.after_skip.load(Relaxed);
        let mut skipped = 0;
        if after_skip > self.head() {
            // If the head moves on meanwhile, the count is an estimate, as is the length.
            let _ = self.segments.scan(
                || self.head()..after_skip,
                |_, cell| {
                    skipped += u64::from(!cell.is_published());
                    Continue::<()>(())
                },
            );
        }
        skipped
    }

    /// Whether the cell before `head` has been broken.
    #[inline]
    pub(super) fn follows_break(&self, head: u64) -> bool {
        head == self.head.after_break.load(Relaxed)
    }

    /// The position up to which cells may be claimed, given a `tail` that lies beyond `head`.
    #[inline]
    pub(super) fn claimable_end(
        &self,
        head: u64,
        tail: TailView,
        mode: PollMode,
    ) -> Result<u64, TryRecvError> {
        if tail.has_permit_sends {
            return self.end_beside_permit_sends(head, tail.position, mode);
        }
        // Without this, a consumer that polls in a loop could break every try of a slow producer.
        if self.follows_break(head) && mode.may_break_cells() {
            self.scan_before_claiming(&mut 0)?;
        }
        Ok(tail.position)
    }

    /// While a send on a permit is in flight, the head may pass an unpublished cell only after withdrawing that
    /// send's discount: see [`cas_tail`](super::cas_tail). So this stops before the first such cell. If that is
    /// the one at `head`, and hides a published value, it is broken and paid for.
    #[cold]
    fn end_beside_permit_sends(
        &self,
        head: u64,
        tail: u64,
        mode: PollMode,
    ) -> Result<u64, TryRecvError> {
        let mut backoff = Backoff::default();
        loop {
            match self.published_run(head, tail.min(head + MAX_CLAIM as u64), false) {
                // The head has moved on, so a CAS from `head` will fail.
                None => return Ok(head + 1),
                Some(Run { end, .. }) if end > head => return Ok(end),
                Some(Run {
                    is_in_flight: true, ..
                }) if !mode.may_break_cells() => backoff.wait_for_thread(),
                Some(_) => break,
            }
        }
        if mode.may_break_cells() {
            self.scan_before_claiming(&mut 0)?;
        }
        // Breaking the cell first keeps a late publication from being counted twice.
        if let (Some(run), Tail::Cas(cas_tail)) =
            (self.published_run(head, head + 1, true), &self.tail)
        {
            if run.end == head {
                cas_tail.withdraw_discount();
            }
        }
        Ok(head + 1)
    }

    /// The published cells from `head` on, up to `limit`, or `None` if the head is no longer there. The first
    /// unpublished one is broken if the caller says so, after a moment's wait for its producer.
    fn published_run(&self, head: u64, limit: u64, breaks: bool) -> Option<Run> {
        let mut run = Run {
            end: head,
            is_in_flight: true,
        };
        let mut is_current = false;
        let positions = || {
            is_current = self.head() == head;
            head..if is_current { limit } else { head }
        };
        let _ = self.segments.scan(positions, |_, cell| {
            let is_published = if breaks {
                cell.await_producer();
                cell.break_unless_published()
            } else {
                run.is_in_flight = cell.is_in_flight();
                cell.is_published()
            };
            run.end += u64::from(is_published);
            if is_published {
                Continue(())
            } else {
                Break(())
            }
        });
        (is_current && (run.end > head || self.head() == head)).then_some(run)
    }

    /// Says `Empty` if nothing between head and tail has been published. Otherwise notes the position
    /// of something that has in `published_at`, up to which there is no need to scan again.
    ///
    /// Where an offer in flight must be turned back, because the receivers have gone or the answer has
    /// to be `Closed`, it lets the caller go on claiming. No new offer can keep that from ending.
    #[cold]
    pub(super) fn scan_before_claiming(&self, published_at: &mut u64) -> Result<(), TryRecvError> {
        if self.head() > *published_at && !self.is_disconnected() {
            match self.readiness() {
                Readiness::Empty => return Err(TryRecvError::Empty),
                Readiness::Published(position) => *published_at = position,
                Readiness::Final { .. } => {}
            }
        }
        Ok(())
    }

    /// What lies between head and tail. `Empty` rests on a single read of the tail: were one read to
    /// show it open and another to show no value, a close and a poll could have come between them.
    fn readiness(&self) -> Readiness {
        loop {
            let (head, tail) = self.ends();
            let is_drained = tail.position <= head;
            if tail.is_final {
                return Readiness::Final { is_drained };
            } else if is_drained {
                return Readiness::Empty;
            }
            let mut is_final = false;
            let found = self.segments.scan(
                || {
                    let (head, tail) = self.ends();
                    is_final = tail.is_final;
                    head..tail.position
                },
                |position, cell| match cell.is_published() {
                    false => Continue(()),
                    true => Break(position),
                },
            );
            match found {
                Some(Break(position)) => return Readiness::Published(position),
                Some(Continue(())) if !is_final => return Readiness::Empty,
                // The tail has become final, or the head has moved to another segment.
                _ => {}
            }
        }
    }
}

/// Published cells in a row.
struct Run {
    end: u64,
    /// Whether the cell at `end` may yet be published.
    is_in_flight: bool,
}
