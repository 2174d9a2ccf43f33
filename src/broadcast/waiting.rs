//! The subscribers that wait for a message.
//!
//! A send wakes every waiting task, but only one parked thread, which wakes the other threads. Unparking is a
//! system call. A sender that made one for each subscriber would find the first ones parked again by the time it
//! had finished, and would pay for them all on every message. One that delegates goes on sending meanwhile, so
//! each thread wakes to a run of messages.
//!
//! Only a thread in a blocking receive can be relied on for that, since a future may never be polled again. Such a
//! thread looks for the duty at every try, so also after it has linked its entry and after each wake-up. If it
//! leaves with a wake-up that no try has followed, the queue forwards that to the next thread.

use super::shared::Shared;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, SeqCst};
use crate::wait::{Condition, Until, WaitQueue};

pub(super) struct WaitingSubscribers {
    /// Futures, streams and selects.
    pub(super) tasks: WaitQueue,
    threads: WaitQueue,
    /// Whether the threads are owed a wake-up. Whoever clears it wakes them all.
    ///
    /// SeqCst: setting it is the notifier's half of the wake-up handshake with the load in a thread's try. Acquire: the
    /// swap that clears it pairs with every send that found it set, which so comes before that thread's `notify_all`.
    is_owed: AtomicBool,
}

impl WaitingSubscribers {
    pub(super) fn new() -> Self {
        Self {
            tasks: WaitQueue::new(),
            threads: WaitQueue::new(),
            is_owed: AtomicBool::new(false),
        }
    }

    /// Sees to it that all are woken. The tasks come last, because their wakers may panic.
    #[inline]
    pub(super) fn notify_all(&self) {
        if self.threads.has_waiters() && !self.is_owed.swap(true, SeqCst) {
            self.threads.notify(1);
        }
        self.tasks.notify_all();
    }
}

/// A blocking receive's wait for `is_ready`.
pub(super) fn thread_wait<T, F>(shared: &Shared<T>, is_ready: F) -> Until<'_, TryThread<'_, T, F>> {
    Until::new(
        &shared.waiting_subscribers.threads,
        TryThread { shared, is_ready },
    )
}

pub(super) struct TryThread<'a, T, F> {
    shared: &'a Shared<T>,
    is_ready: F,
}

impl<T, F: Fn() -> Option<()>> Condition for TryThread<'_, T, F> {
    type Output = ();

    fn check(&mut self) -> Option<()> {
        let WaitingSubscribers {
            threads, is_owed, ..
        } = &self.shared.waiting_subscribers;
        if is_owed.load(SeqCst) && is_owed.swap(false, Acquire) {
            threads.notify_all();
        }
        (self.is_ready)()
    }

    fn progress(&self) -> u64 {
        self.shared.progress()
    }
}

#[cfg(all(test, segchan_loom))]
mod models {
    use std::task::Waker;

    use super::*;
    use crate::sys::atomic::Ordering::Relaxed;
    use crate::sys::litmus::race;
    use crate::wait::{Kind, Request, State, WaitEntry, WaitList};

    fn link(shared: &Shared<()>, entry: &WaitEntry) {
        // SAFETY: each entry is boxed and linked once, and the queue is not used once it is being dropped.
        unsafe {
            entry.prepare(Request::new(Kind::Consume), Some(Waker::noop().clone()));
            shared.waiting_subscribers.threads.link(entry);
        }
    }

    fn try_as_thread(shared: &Shared<()>) {
        let is_ready = || None;
        TryThread { shared, is_ready }.check();
    }

    #[test]
    fn a_thread_that_waits_again_never_sleeps_while_the_wake_up_is_owed() {
        race(
            || {
                let (shared, entries) = (
                    Shared::new(1),
                    Box::new([WaitEntry::new(), WaitEntry::new()]),
                );
                link(&shared, &entries[0]);
                (shared, entries)
            },
            |(shared, _)| shared.waiting_subscribers.notify_all(),
            |(shared, entries)| {
                // SAFETY: this thread owns the entry, which is linked in this queue or released.
                unsafe { shared.waiting_subscribers.threads.unlink(&entries[0]) };
                link(shared, &entries[1]);
                try_as_thread(shared);
            },
            |(shared, entries), (), ()| {
                let is_owed = shared.waiting_subscribers.is_owed.load(SeqCst);
                assert!(!(is_owed && entries[1].state() == State::Linked));
            },
        );
    }

    #[test]
    fn the_thread_that_wakes_the_others_sees_every_send_that_relied_on_it() {
        race(
            || {
                let shared = Shared::new(1);
                shared.waiting_subscribers.is_owed.store(true, SeqCst);
                (shared, AtomicBool::new(false))
            },
            |(shared, is_sent)| {
                is_sent.store(true, Relaxed);
                shared.waiting_subscribers.is_owed.swap(true, SeqCst)
            },
            |(shared, is_sent)| {
                try_as_thread(shared);
                is_sent.load(Relaxed)
            },
            |_, has_relied, has_seen| assert!(!has_relied || has_seen),
        );
    }
}
