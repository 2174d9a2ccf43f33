//! The waiter queue, which wakes one waiter for each event, in order of arrival.
//!
//! A wake-up carries no value, only "try again". That is what makes cancellation safe: a waiter that
//! leaves holds nothing but the wake-up, and forwards it to the next.

use std::task::Waker;

use super::waiter_list::{Locked, Notify, WaiterList};
use super::{EntryList, Kind, Request, State, WaitEntry, WaitList, Wakers};
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};
use crate::sys::const_fn;
use crate::tuning::{AdaptiveSpin, Backoff};

/// Parked threads and suspended tasks: first come, first woken.
pub(crate) struct WaitQueue {
    list: WaiterList,
    spin: AdaptiveSpin,
}

impl WaitQueue {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self { list: WaiterList::new(), spin: AdaptiveSpin::new() }
        }
    }

    /// The record of whether spinning before sleeping in this queue has been paying.
    #[inline]
    pub(crate) fn spin(&self) -> &AdaptiveSpin {
        &self.spin
    }

    /// The notifier's half of the wake-up handshake, after the state has changed.
    #[inline]
    pub(crate) fn has_waiters(&self) -> bool {
        self.list.has_waiters()
    }

    /// How many urgent waiters a caller has to leave room for: those that have been woken, and have yet to finish a
    /// try or to forward their wake-ups. A caller that is one of them gives its [`woken_behind`](WaitEntry::woken_behind),
    /// and leaves room for at most that many.
    ///
    /// A waiter may sleep on account of them. So each must afterwards try again, or wake another if it leaves any room.
    #[inline]
    pub(crate) fn woken_urgent(&self, woken_behind: Option<usize>) -> usize {
        // SeqCst: a waiter's half of the wake-up handshake with `acknowledge`.
        let count: usize = self.list.woken_urgent.load(SeqCst).into();
        woken_behind.map_or(count, |ahead| ahead.min(count.saturating_sub(1)))
    }

    /// Wakes the first `count` waiters of kind `Consume`, and the observers before them.
    #[inline]
    pub(crate) fn notify(&self, count: usize) {
        if count != 0 && self.has_waiters() {
            self.wake(count);
        }
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Wakes waiters from the front, passing over the urgent ones unless `with_urgent`, for as long as `wants_more`
    /// says so. It is told how many consumers have been woken, and the sum of what they `wanted`. Unlike
    /// [`notify`](Self::notify), this waits for the list's lock.
    pub(crate) fn notify_while(&self, with_urgent: bool, wants_more: impl Fn(usize, u64) -> bool) {
        let mut wakers = Wakers::default();
        let mut locked = self.list.lock();
        let (mut count, mut sum) = (0, 0_u64);
        locked.with_entries(|entries| {
            while let Some(mut waiter) = entries
                .first(with_urgent)
                .filter(|_| wants_more(count, sum))
            {
                let request = waiter.request();
                if request.kind == Kind::Consume {
                    (count, sum) = (count + 1, sum.saturating_add(request.wanted));
                }
                waiter.edit_request(|request| self.count_wake_up(request));
                waiter.release(State::Notified, &mut wakers);
            }
        });
        self.unlock(locked, &mut wakers);
    }

    pub(crate) fn len(&self, may_wait: bool) -> usize {
        self.list.len(may_wait)
    }

    #[cold]
    #[inline(never)]
    fn wake(&self, count: usize) {
        match self.list.notify(count) {
            Notify::Done => {}
            Notify::Single(entry) => {
                // SAFETY: `notify` has just taken the entry out of the word.
                let waker = unsafe {
                    entry
                        .as_ref()
                        .edit(|fields| self.count_wake_up(&mut fields.request));
                    WaitEntry::release(entry, State::Notified)
                };
                if let Some(waker) = waker {
                    waker.wake();
                }
            }
            Notify::Locked(locked) => self.unlock_and_wake(locked),
        }
    }

    /// # Safety
    /// As for [`WaitList::link`].
    #[inline(never)]
    unsafe fn link_behind_others(&self, entry: &WaitEntry) {
        let mut locked = self.list.lock();
        // SAFETY: the caller's promise.
        unsafe { locked.insert(entry) };
        self.unlock_and_wake(locked);
    }

    /// Runs `edit` with the right to the fields of `entry`, unless a notifier is releasing it just now. In
    /// that case it waits until the release is complete.
    fn edit_linked(&self, entry: &WaitEntry, edit: impl FnOnce(&mut EntryList)) {
        let mut wakers = Wakers::default();
        let mut locked = self.list.lock();
        // Locking moves a single waiter into the list, so one that is still alone is in a notifier's hands.
        if !entry.is_alone() {
            locked.with_entries(edit);
        }
        self.unlock(locked, &mut wakers);
        let mut backoff = Backoff::default();
        while entry.is_alone() {
            backoff.wait_for_thread();
        }
    }

    #[inline(never)]
    fn unlock_and_wake(&self, locked: Locked<'_>) {
        self.unlock(locked, &mut Wakers::default());
    }

    /// Releases waiters from the front until each pending wake-up has been used up, and unlocks.
    #[inline]
    fn unlock(&self, locked: Locked<'_>, wakers: &mut Wakers) {
        let mut delivered = 0;
        locked.unlock(|entries, pending| {
            while let Some(mut waiter) = entries.front().filter(|_| delivered < pending) {
                delivered += usize::from(waiter.request().kind == Kind::Consume);
                waiter.edit_request(|request| self.count_wake_up(request));
                waiter.release(State::Notified, wakers);
            }
        });
    }

    #[inline]
    fn count_wake_up(&self, request: &mut Request) {
        if request.urgent {
            // Relaxed: releasing the entry orders this before its owner's `acknowledge`.
            request.granted = self.list.woken_urgent.fetch_add(1, Relaxed).into();
        }
    }
}

// SAFETY: `unlink` returns or unwinds only once the entry is out of both the word and the list.
unsafe impl WaitList for WaitQueue {
    #[inline]
    unsafe fn link(&self, entry: &WaitEntry) {
        // SAFETY: the caller's promise is the one that both need.
        unsafe {
            if !self.list.link_alone(entry) {
                self.link_behind_others(entry);
            }
        }
    }

    unsafe fn update_waker(&self, entry: &WaitEntry, waker: Waker) {
        // Whichever waker is left in here is dropped outside the lock.
        let mut waker = Some(waker);
        self.edit_linked(entry, |_| {
            // SAFETY: the caller owns the entry, and its list is held.
            waker = unsafe { entry.replace_waker(waker.take()) }
        });
    }

    unsafe fn unlink(&self, entry: &WaitEntry) {
        if !self.list.unlink_alone(entry) {
            // SAFETY: the caller owns the entry, which is linked in no other list.
            self.edit_linked(entry, |entries| unsafe { entries.remove(entry) });
        }
    }

    #[inline]
    unsafe fn acknowledge(&self, entry: &WaitEntry) {
        // SAFETY: the caller owns the entry, which is not linked.
        if unsafe { entry.edit(|fields| std::mem::take(&mut fields.request.urgent)) } {
            // SeqCst: pairs with the load in `woken_urgent`.
            self.list.woken_urgent.fetch_sub(1, SeqCst);
        }
    }

    unsafe fn forward_wakeup(&self, entry: &WaitEntry, state: State) {
        if state != State::Notified {
            return;
        }
        // SAFETY: the caller owns the entry, which is not linked.
        let request = unsafe { entry.request() };
        // SAFETY: as above.
        unsafe { self.acknowledge(entry) };
        if request.kind == Kind::Consume && self.has_waiters() {
            // An urgent waiter is woken before any other, so an ordinary one's wake-up has nothing new for it.
            // And the room that a heavy message was woken for may be enough for several light ones.
            let wants_more = |count, sum| count == 0 || sum < request.wanted;
            self.notify_while(request.urgent, wants_more);
        }
    }
}
