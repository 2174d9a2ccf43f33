//! What the handles of a broadcast share, and whom each change wakes.
//!
//! | Change | Wakes |
//! |---|---|
//! | a send | every waiting subscriber: the tasks itself, and the threads [through the first](super::waiting) |
//! | the last `Wait` subscriber to need a message reads it | one sender |
//! | a `Wait` subscriber leaves | every sender |
//! | a starving sender gives up or uses its grant, and leaves room | one sender |
//! | closing | everyone |
//! | a `Skip` subscriber reads or leaves; a subscriber joins | nobody |
//!
//! A send takes effect when it stores the tail. It wakes only those who were waiting by then, since their queue is
//! emptied in one step before the first waker runs. So subscribers that wait again at once cannot prolong it.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::log::Log;
use super::waiting::WaitingSubscribers;
use crate::cache::Padded;
use crate::error::TrySendError;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::std_atomic;
use crate::tuning::Pace;
use crate::wait::{Lock, WaitQueue};

/// The low bit of the published tail.
const CLOSED: u64 = 1;

/// The fields that every receive reads come first, apart from those that every send writes.
#[repr(C)]
pub(super) struct Shared<T> {
    pub(super) capacity: usize,
    pub(super) senders: Pace,
    /// Only says where the subscribers run. Each has a pace of its own.
    pub(super) subscribers: Pace,
    pub(super) waiting_senders: WaitQueue,
    pub(super) waiting_subscribers: WaitingSubscribers,
    /// The log's tail, doubled, and [`CLOSED`]. It is written under the lock, and read without.
    published: Padded<AtomicU64>,
    state: Lock<State<T>>,
    /// Roughly how many messages the subscribers have read in all. Only a hint, hence std's and relaxed.
    reads: std_atomic::AtomicU64,
}

struct State<T> {
    is_closed: bool,
    /// The free slots that are reserved for starving senders.
    grants: u64,
    log: Log<T>,
    senders: usize,
}

// No code that can panic runs while the state is being changed.
impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    /// A channel with one sender.
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            senders: Pace::new(capacity),
            subscribers: Pace::new(capacity),
            waiting_senders: WaitQueue::new(),
            waiting_subscribers: WaitingSubscribers::new(),
            published: Padded::new(AtomicU64::new(0)),
            state: Lock::new(State {
                is_closed: false,
                grants: 0,
                log: Log::new(capacity),
                senders: 1,
            }),
            reads: std_atomic::AtomicU64::new(0),
        }
    }

    #[inline]
    pub(super) fn with_log<R>(&self, section: impl FnOnce(&mut Log<T>) -> R) -> R {
        self.state.with(|state| section(&mut state.log))
    }

    /// The position of the next message, and whether the channel is closed.
    ///
    /// This is a subscriber's half of the wake-up handshake. That is made with the lock and not with the tail, which
    /// saves each send a locked instruction.
    #[inline]
    pub(super) fn tail(&self) -> (u64, bool) {
        self.state.wait_for_notifier();
        self.recent_tail()
    }

    /// The same, for a subscriber at `position`. It waits for a send in progress only if it sees nothing new.
    #[inline]
    pub(super) fn tail_after(&self, position: u64) -> (u64, bool) {
        match self.recent_tail() {
            tail if tail == (position, false) => self.tail(),
            tail => tail,
        }
    }

    #[inline]
    pub(super) fn recent_tail(&self) -> (u64, bool) {
        // Acquire: pairs with the store in `publish`, which releases the slots.
        let word = self.published.load(Acquire);
        (word >> 1, word & CLOSED != 0)
    }

    #[inline]
    fn publish(&self, state: &State<T>) {
        // Release: pairs with the load in `recent_tail`.
        (self.published).store(state.log.tail() << 1 | u64::from(state.is_closed), Release);
    }

    /// For a subscriber that begins to read a segment, and holds the lock.
    pub(super) fn enter_segment(&self, log: &mut Log<T>) {
        log.trim();
        self.subscribers.note_thread();
        (self.reads).store(self.reads.load(Relaxed) + log.segment_len(), Relaxed);
    }

    /// The count of sends and reads. It tells a thread that has yielded that its time went to this channel.
    pub(super) fn progress(&self) -> u64 {
        self.recent_tail().0 + self.reads.load(Relaxed)
    }

    /// For a sender that is prepared to wait, before its first try: see [`Pace`].
    #[inline]
    pub(super) fn pace_sender(&self) {
        if self.senders.is_due() {
            self.senders.pause();
        }
    }

    /// Sends the message in `value`, or leaves it there. A send that succeeds uses up the caller's grant. One that
    /// has a grant leaves a slot for each starving sender that was woken before it.
    #[inline]
    pub(super) fn offer(
        &self,
        value: &mut Option<T>,
        has_grant: &mut bool,
        woken_behind: Option<usize>,
    ) -> Result<Delivery<'_, T>, TrySendError<()>> {
        assert!(value.is_some(), "a send was polled after it had completed");
        let (mut unwanted, used_grant) = (None, *has_grant);
        let subscribers = self.state.with_as_notifier(|state| {
            if state.is_closed {
                return Err(TrySendError::Closed(()));
            }
            let reserved = match *has_grant {
                true => self.waiting_senders.woken_urgent(woken_behind) as u64,
                false => state.grants,
            };
            if !state.log.has_room(reserved) {
                return Err(TrySendError::Full(()));
            }
            unwanted = value.take().and_then(|value| state.log.push(value));
            self.publish(state);
            if let Some(run) = state.log.finished_run() {
                self.senders.note_run(run, &self.subscribers);
            }
            if std::mem::take(has_grant) {
                state.grants -= 1;
            }
            Ok(state.log.subscribers())
        })?;
        Ok(Delivery {
            shared: self,
            subscribers,
            used_grant,
            _unwanted: unwanted,
        })
    }

    /// Whether there is more room than the starving senders that have been woken will take.
    #[cold]
    fn has_unclaimed_room(&self) -> bool {
        self.with_log(|log| log.has_room(self.waiting_senders.woken_urgent(None) as u64))
    }

    /// Reserves the next free slot for a starving sender.
    pub(super) fn take_grant(&self) {
        self.state.with(|state| state.grants += 1);
    }

    pub(super) fn cancel_grant(&self) {
        self.state.with(|state| state.grants -= 1);
        // The lock stands in for the handshake: a sender that tried before this section had linked before it.
        if self.has_unclaimed_room() {
            self.waiting_senders.notify(1);
        }
    }

    /// Returns whether the channel was open.
    pub(super) fn close(&self) -> bool {
        let was_open = self.state.with_as_notifier(|state| {
            let was_closed = std::mem::replace(&mut state.is_closed, true);
            self.publish(state);
            !was_closed
        });
        self.wake_subscribers_and_senders(usize::MAX);
        was_open
    }

    /// Wakes the senders even if a subscriber's waker panics.
    #[cold]
    fn wake_subscribers_and_senders(&self, senders: usize) {
        scopeguard::defer!(self.waiting_senders.notify(senders));
        self.waiting_subscribers.notify_all();
    }

    pub(super) fn add_sender(&self) {
        self.state.with(|state| state.senders += 1);
    }

    pub(super) fn remove_sender(&self) {
        let was_last = self.state.with(|state| {
            state.senders -= 1;
            state.senders == 0
        });
        if was_last {
            self.close();
        }
    }
}

/// A send that has taken effect. Dropping it runs the user code: the wakers, then an evicted message's destructor.
///
/// A sender drops it only once its own entry is unlinked. Until then that entry could absorb the wake-up that
/// another send needs, such as one that the user code makes.
pub(super) struct Delivery<'a, T> {
    shared: &'a Shared<T>,
    pub(super) subscribers: usize,
    used_grant: bool,
    _unwanted: Option<T>,
}

impl<T> Drop for Delivery<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.used_grant && self.shared.has_unclaimed_room() {
            // A sender that the grant turned away has spent the wake-up for that room.
            self.shared.wake_subscribers_and_senders(1);
        } else {
            self.shared.waiting_subscribers.notify_all();
        }
    }
}
