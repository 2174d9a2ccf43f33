//! Whom to release, and with how many permits.

use std::task::Waker;

use super::{Policy, Supply};
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::const_fn;
use crate::tuning::AdaptiveSpin;
use crate::wait::waiter_list::{Locked, Notify, WaiterList};
use crate::wait::{EntryList, Kind, Request, State, WaitEntry, WaitList, Wakers};

const FAIR: Kind = Kind::Permits(Policy::Fair);

/// Those who wait for the permits of one [`Supply`].
///
/// The counts are written under the list's lock, which orders them, so every access is relaxed.
pub(crate) struct PermitQueue {
    /// Entries are only ever linked under its lock, so its word never holds a single waiter.
    list: WaiterList,
    /// The number of `Fair` entries. Newcomers read it without the lock: one that misses a waiter raced
    /// with its arrival, and one that sees a waiter who has gone looks again under the lock.
    fair: AtomicUsize,
    /// No entry has a use for fewer permits than this, so a long list is not searched in vain.
    smallest: AtomicUsize,
    pub(super) spin: AdaptiveSpin,
}

/// The fewest free permits that could change a waiter's lot in barging mode.
fn threshold(request: Request) -> usize {
    match request.kind {
        Kind::Permits(Policy::Barging) => request.wanted as usize,
        _ => 1,
    }
}

impl PermitQueue {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self {
                list: WaiterList::new(),
                fair: AtomicUsize::new(0),
                smallest: AtomicUsize::new(usize::MAX),
                spin: AdaptiveSpin::new(),
            }
        }
    }

    /// Takes `count` permits, unless they are not there or are due to a waiter.
    #[inline]
    pub(crate) fn try_acquire(&self, supply: &impl Supply, count: usize) -> bool {
        if count == 0 {
            return !supply.is_closed();
        }
        self.admits(supply, count) && supply.take(count, count) != 0
    }

    /// Whether a newcomer may try to take `count` permits without overtaking a `Fair` waiter.
    #[inline]
    pub(crate) fn admits(&self, supply: &impl Supply, count: usize) -> bool {
        !self.is_fair() || self.admits_after_serving(supply, count)
    }

    /// To be called after `supply` has grown or closed.
    #[inline]
    pub(crate) fn notify(&self, supply: &impl Supply) {
        if self.list.has_waiters() {
            self.wake(supply);
        }
    }

    /// Whether [`notify`](Self::notify) has anybody to serve.
    #[cfg(all(feature = "compat", feature = "tokio"))]
    #[inline]
    pub(crate) fn has_waiters(&self) -> bool {
        self.list.has_waiters()
    }

    /// The number of waiters.
    #[cfg(all(feature = "compat", feature = "tokio"))]
    pub(crate) fn len(&self, may_wait: bool) -> usize {
        self.list.len(may_wait)
    }

    /// Whether newcomers must queue. It can be true for a moment longer than that holds, so a caller
    /// that will not queue asks [`admits`](Self::admits).
    #[inline]
    pub(crate) fn is_fair(&self) -> bool {
        self.fair.load(Relaxed) != 0
    }

    fn count_fair(&self, kind: Kind, change: isize) {
        if kind == FAIR {
            let fair = self.fair.load(Relaxed).wrapping_add_signed(change);
            self.fair.store(fair, Relaxed);
        }
    }

    /// Permits that are free in fair mode are on their way to the waiters, but a refusal would be wrong if
    /// enough are left over. Only then does the caller wait for the lock, to serve the waiters itself.
    #[cold]
    fn admits_after_serving(&self, supply: &impl Supply, count: usize) -> bool {
        // Each `Fair` waiter needs a permit more, but for one that the holder of the lock is serving just now.
        // The supply is read first, which acquires the count of those served before it.
        let spare = supply.available().checked_sub(count);
        if spare.is_some_and(|spare| spare >= self.fair.load(Relaxed).saturating_sub(1)) {
            self.serve_and_unlock(self.list.lock(), supply);
        }
        !self.is_fair()
    }

    #[inline(never)]
    fn wake(&self, supply: &impl Supply) {
        if let Notify::Locked(locked) = self.list.notify(1) {
            self.serve_and_unlock(locked, supply);
        }
    }

    /// Serves the queue, and again whenever a notifier has come by meanwhile. Then runs the wakers.
    fn serve_and_unlock(&self, locked: Locked<'_>, supply: &impl Supply) {
        let wakers = &mut Wakers::default();
        locked.unlock(|list, _| {
            if supply.is_closed() {
                list.notify_all(wakers);
                self.fair.store(0, Relaxed);
            } else {
                while self.grant(supply, list, wakers) && self.notify_fitting(supply, list, wakers)
                {
                }
            }
        });
    }

    /// Fair mode: moves permits into the first `Fair` entries. Returns whether that mode is over.
    fn grant(&self, supply: &impl Supply, list: &mut EntryList, wakers: &mut Wakers) -> bool {
        while self.is_fair() {
            let Some(mut waiter) = list.find(|request| request.kind == FAIR) else {
                break;
            };
            let request = waiter.request();
            let missing = request.wanted as usize - request.granted;
            let taken = supply.take(1, missing);
            if taken == 0 {
                return false;
            }
            waiter.edit_request(|request| request.granted += taken);
            if taken < missing {
                waiter.make_urgent();
                return false;
            }
            self.count_fair(FAIR, -1);
            waiter.release(State::Matched, wakers);
        }
        true
    }

    /// Barging mode: notifies the waiters that the supply would satisfy. Returns whether the queue has gone
    /// over to fair mode instead.
    fn notify_fitting(
        &self,
        supply: &impl Supply,
        list: &mut EntryList,
        wakers: &mut Wakers,
    ) -> bool {
        if list.is_empty() {
            self.smallest.store(usize::MAX, Relaxed);
            return false;
        }
        let available = supply.available();
        let mut spare = available;
        let mut smallest_passed = usize::MAX;
        let mut next = list.front();
        while let Some(mut waiter) = next {
            if spare < self.smallest.load(Relaxed) {
                return false;
            }
            let request = waiter.request();
            if let Some(left) = spare.checked_sub(request.wanted as usize) {
                spare = left;
                next = waiter.advance(Some(wakers));
            } else if request.kind == Kind::Permits(Policy::Exclusive) {
                // The waiters just woken came first. When one of them is done, this one is looked at again.
                let is_first = spare == available;
                if is_first {
                    self.count_fair(FAIR, 1);
                    waiter.edit_request(|request| request.kind = FAIR);
                }
                return is_first;
            } else {
                smallest_passed = smallest_passed.min(threshold(request));
                next = waiter.advance(None);
            }
        }
        self.smallest.store(smallest_passed, Relaxed);
        false
    }
}

/// The queue of a supply, together with the supply that it is served from.
pub(super) struct Served<'a, S>(pub(super) &'a S);

impl<S: Supply> Served<'_, S> {
    fn with_lock(&self, section: impl FnOnce(&PermitQueue, &mut Locked<'_>)) {
        let queue = self.0.queue();
        let mut locked = queue.list.lock();
        section(queue, &mut locked);
        queue.serve_and_unlock(locked, self.0);
    }
}

// SAFETY: `unlink` removes the entry under the lock, before any waker runs.
unsafe impl<S: Supply> WaitList for Served<'_, S> {
    /// Serving the queue on the way out is the waiter's try after linking.
    unsafe fn link(&self, entry: &WaitEntry) {
        // SAFETY: the caller owns the entry, and its promise is the one that `insert` needs.
        self.with_lock(|queue, locked| unsafe {
            let request = entry.request();
            queue.count_fair(request.kind, 1);
            let smallest = queue.smallest.load(Relaxed).min(threshold(request));
            queue.smallest.store(smallest, Relaxed);
            locked.insert(entry);
        });
    }

    unsafe fn update_waker(&self, entry: &WaitEntry, waker: Waker) {
        // The old waker is dropped from here, outside the lock.
        let mut waker = Some(waker);
        // SAFETY: the caller owns the entry, and its list is held.
        self.with_lock(|_, _| waker = unsafe { entry.replace_waker(waker.take()) });
    }

    unsafe fn unlink(&self, entry: &WaitEntry) {
        // SAFETY: the caller owns the entry, which is linked in no other list, and this one is held.
        self.with_lock(|queue, locked| unsafe {
            if entry.state() == State::Linked {
                queue.count_fair(entry.request().kind, -1);
                locked.with_entries(|entries| entries.remove(entry));
            }
        });
    }

    unsafe fn forward_wakeup(&self, entry: &WaitEntry, state: State) {
        // SAFETY: the caller owns the entry, which is not linked.
        match unsafe { entry.take_granted() } {
            0 if state == State::Notified => self.0.queue().notify(self.0),
            0 => {}
            granted => self.0.put_back(granted),
        }
    }
}
