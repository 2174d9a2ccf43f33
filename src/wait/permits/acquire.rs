//! One caller's wait for permits.

use std::pin::Pin;
use std::task::Poll;

use super::queue::Served;
use super::{Policy, Supply};
use crate::tuning::{self, AdaptiveSpin, Starvation};
use crate::wait::{Kind, Operation, Request, State, TryOp, WaitContext, WaitEntry, Waiter};

/// Takes permits from a supply, which may be a borrowed or an owning handle. The output is false if
/// the supply has closed, and otherwise the permits are the caller's.
pub(crate) struct Acquire<S: Supply> {
    supply: S,
    wanted: usize,
    policy: Policy,
    starvation: Starvation,
    /// Pinned with the whole, and linked in no queue but the supply's. The other fields are not pinned.
    waiter: Waiter,
}

// SAFETY: nothing can be reached through `&Acquire`.
unsafe impl<S: Supply> Sync for Acquire<S> {}

impl<S: Supply> Acquire<S> {
    #[inline]
    pub(crate) fn new(supply: S, wanted: usize, policy: Policy) -> Self {
        Self {
            supply,
            wanted,
            policy,
            starvation: Starvation::default(),
            waiter: Waiter::default(),
        }
    }

    /// # Safety
    /// `self` is pinned.
    #[inline(never)]
    unsafe fn wait(&mut self, cx: WaitContext<'_>) -> Poll<bool> {
        if !self.waiter.is_waiting() && self.supply.is_closed() {
            return Poll::Ready(false);
        }
        let mut op = TryAcquire {
            supply: &self.supply,
            wanted: self.wanted,
            policy: self.policy,
            starvation: &mut self.starvation,
            is_thread: cx.is_thread(),
        };
        // SAFETY: the waiter is pinned, waits nowhere else, and is cancelled in `drop`.
        unsafe { self.waiter.wait(&Served(&self.supply), &mut op, cx) }
    }

    #[inline]
    fn cancel(&mut self) {
        if self.waiter.is_waiting() {
            // SAFETY: the waiter waits only in `wait`, in this supply's queue.
            unsafe { self.waiter.cancel(&Served(&self.supply)) };
        }
    }
}

/// Takes `wanted` permits. In fair mode it fails without looking further, since linking serves the queue.
#[inline]
fn try_barge(supply: &impl Supply, wanted: usize) -> bool {
    let queue = supply.queue();
    (wanted == 0 || !queue.is_fair()) && queue.try_acquire(supply, wanted)
}

struct TryAcquire<'a, S> {
    supply: &'a S,
    wanted: usize,
    policy: Policy,
    starvation: &'a mut Starvation,
    is_thread: bool,
}

impl<S: Supply> TryOp for TryAcquire<'_, S> {
    type Output = bool;

    fn pauses_per_try(&self) -> u16 {
        tuning::PAUSES_PER_LOCK_TRY
    }

    fn attempt(&mut self, entry: &WaitEntry, state: State) -> Option<bool> {
        let (supply, queue) = (self.supply, self.supply.queue());
        if state == State::Linked {
            // The permits that are free may have been meant for a future that is no longer polled.
            if !queue.is_fair() && supply.available() >= self.wanted {
                queue.notify(supply);
            }
            None
        } else if supply.is_closed() {
            // SAFETY: the entry is the caller's, and not linked.
            let granted = unsafe { entry.take_granted() };
            if granted > 0 {
                supply.put_back(granted);
            }
            Some(false)
        } else {
            (state == State::Matched || try_barge(supply, self.wanted)).then_some(true)
        }
    }

    fn request(&mut self) -> Request {
        let is_starving = self.starvation.is_starving();
        let policy = if is_starving {
            Policy::Fair
        } else {
            self.policy
        };
        Request {
            wanted: self.wanted as u64,
            ..Request::new(Kind::Permits(policy))
        }
    }

    fn spin(&self) -> Option<&AdaptiveSpin> {
        // A task's spin is too short for a queue of sleepers to clear. Threads that spin let it clear,
        // where linking would keep a convoy of hand-offs going.
        let queue = self.supply.queue();
        (self.is_thread || !queue.is_fair()).then_some(&queue.spin)
    }

    fn overtaken(&mut self) -> bool {
        self.starvation.lose(1);
        false
    }
}

impl<S: Supply> Operation for Acquire<S> {
    type Output = bool;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<bool> {
        if !self.waiter.is_waiting() && try_barge(&self.supply, self.wanted) {
            return Poll::Ready(true);
        }
        // SAFETY: `self` is pinned, and `wait` does not move the waiter.
        unsafe { self.get_unchecked_mut().wait(cx) }
    }

    fn give_up(self: Pin<&mut Self>) -> Option<bool> {
        // SAFETY: the waiter is not moved, and waits only in this supply's queue.
        let this = unsafe { self.get_unchecked_mut() };
        // SAFETY: as above.
        let state = unsafe { this.waiter.unlink(&Served(&this.supply)) };
        if state == State::Matched && !this.supply.is_closed() {
            this.waiter = Waiter::default();
            return Some(true);
        }
        this.cancel();
        let acquired = this.supply.queue().try_acquire(&this.supply, this.wanted);
        (acquired || this.supply.is_closed()).then_some(acquired)
    }
}

impl<S: Supply> Drop for Acquire<S> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}
