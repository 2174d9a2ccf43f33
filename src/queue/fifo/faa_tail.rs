//! The tail that claims by fetch-and-add, and so never retries.
//!
//! An addition cannot be refused, and cannot be taken back once another has followed it. So closing
//! moves the tail to a second word: `end` takes over at the position where the closed bit was set,
//! and later additions to `open` mean nothing. Only permits from before the close still move `end`.

use super::TailView;
use crate::error::TrySendError;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use crate::tuning::Backoff;

/// In `open`.
const CLOSED: u64 = 1;
const POSITION: u64 = 2;
/// In `permits`: the queue was seen closed with no permit out, and none will be issued.
const SEALED: u64 = 1;
const PERMIT: u64 = 2;

/// Every access is `SeqCst` unless noted: the writes are the senders' half of the wake-up handshake,
/// and the loads in `view` are the receivers'.
#[repr(C)]
pub(super) struct FaaTail {
    open: AtomicU64,
    end: AtomicU64,
    permits: AtomicU64,
}

impl FaaTail {
    #[inline]
    pub(super) fn new(start: u64) -> Self {
        Self {
            open: AtomicU64::new(start * POSITION),
            end: AtomicU64::new(0),
            permits: AtomicU64::new(0),
        }
    }

    /// Claims `count` positions. Returns the first, and whether another producer was claiming too.
    #[inline]
    pub(super) fn claim(&self, count: usize) -> Result<(u64, bool), TrySendError<()>> {
        // Relaxed: only there to notice a race.
        let before = self.open.load(Relaxed);
        let word = self.open.fetch_add(count as u64 * POSITION, SeqCst);
        if word & CLOSED != 0 {
            return Err(TrySendError::Closed(()));
        }
        Ok((word / POSITION, word != before))
    }

    /// Claims one position for the holder of a permit, even if closed.
    pub(super) fn claim_on_permit(&self) -> u64 {
        self.claim(1)
            .map_or_else(|_| self.end.fetch_add(1, SeqCst), |(position, _)| position)
    }

    pub(super) fn take_permits(&self, count: u64) -> Result<(), TrySendError<()>> {
        let add = |permits| (permits != SEALED).then_some(permits + count * PERMIT);
        // Relaxed: a permit wakes nobody. Acquire: pairs with the seal, and so with the close.
        if self.is_closed() || self.permits.fetch_update(Relaxed, Acquire, add).is_err() {
            return Err(TrySendError::Closed(()));
        }
        Ok(())
    }

    /// Returns whether that was the last permit of a closed queue.
    pub(super) fn release_permit(&self) -> bool {
        self.permits.fetch_sub(PERMIT, SeqCst) == PERMIT && self.is_closed()
    }

    pub(super) fn permits(&self) -> u64 {
        // Relaxed: the count is only reported.
        self.permits.load(Relaxed) / PERMIT
    }

    pub(super) fn close(&self) -> bool {
        loop {
            // Acquire: pairs with the exchange below. A stale word only makes that fail.
            let word = self.open.load(Acquire);
            if word & CLOSED != 0 {
                return false;
            }
            // Each candidate is a position that the open tail has had, so the greatest is the one at
            // which the exchange succeeds. Relaxed: that exchange publishes it.
            self.end.fetch_max(word / POSITION, Relaxed);
            if self
                .open
                .compare_exchange(word, word | CLOSED, SeqCst, Relaxed)
                .is_ok()
            {
                return true;
            }
            Backoff::after_race();
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.open.load(SeqCst) & CLOSED != 0
    }

    /// How far the tail lies beyond `head`. The closed bit is rotated to the top, which makes the result huge.
    #[inline]
    pub(super) fn plain_run(&self, head: u64) -> u64 {
        (self.open.load(SeqCst).wrapping_sub(head * POSITION)).rotate_right(1)
    }

    #[inline]
    pub(super) fn view(&self) -> TailView {
        let word = self.open.load(SeqCst);
        if word & CLOSED == 0 {
            TailView {
                position: word / POSITION,
                is_final: false,
                has_permit_sends: false,
            }
        } else {
            self.closed_view()
        }
    }

    #[cold]
    fn closed_view(&self) -> TailView {
        let seal = |permits| (permits == 0).then_some(SEALED);
        // AcqRel: the seal pairs with `release_permit` and `take_permits`. No sleeper waits for it.
        let is_final = matches!(
            self.permits.fetch_update(AcqRel, SeqCst, seal),
            Ok(_) | Err(SEALED)
        );
        // Read second: once sealed, no permit is left to move it.
        TailView {
            position: self.end.load(SeqCst),
            is_final,
            has_permit_sends: false,
        }
    }
}
