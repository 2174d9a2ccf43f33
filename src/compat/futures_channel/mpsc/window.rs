//! Flow control for a bounded channel, whose messages travel through an unbounded one.
//!
//! Each send takes the next *ticket*, counting from 1. The *limit* starts at the buffer's size, and
//! each receive raises it by one. A sender is ready when the limit has reached its last ticket:
//!
//! ```text
//!   tickets:  1  2  3 | 4  5 | 6  7
//!            received   buffer   in their senders' slots
//!                           ^ limit = 3 received + a buffer of 2
//! ```
//!
//! So senders become ready in the order in which they sent, one for each receive, as in the
//! namesake. Only a sender that has to sleep takes the lock, and only the receive that wakes it.

use std::collections::VecDeque;
use std::mem;
use std::task::{Poll, Waker};

use crate::compat::futures_channel::lock;
use crate::sys::Mutex;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};

/// The limit once the receiver has closed. It is beyond every ticket, and far from overflowing.
const UNLIMITED: u64 = 1 << 63;
/// Stands for the first sleeper's ticket when nobody sleeps. It is beyond every limit.
const NOBODY: u64 = u64::MAX;

#[repr(C)]
pub(super) struct Window {
    /// Written by the receiver alone.
    limit: AtomicU64,
    /// The ticket at the front of `sleepers`. Written under their lock.
    first_sleeper: AtomicU64,
    /// In order of ticket. A dropped sender's entry stays until its message has room.
    sleepers: Mutex<VecDeque<(u64, Waker)>>,
    /// Puts `issued` 64 bytes after `limit` on 64-bit Linux, and so off the cache line that the receiver
    /// writes. A whole [`Padding`](crate::cache::Padding) would take a lightly used channel past 2 KiB.
    _padding: u64,
    /// The last ticket taken.
    issued: AtomicU64,
}

impl Window {
    pub(super) fn new(buffer: usize) -> Self {
        Self {
            limit: AtomicU64::new(buffer as u64),
            first_sleeper: AtomicU64::new(NOBODY),
            sleepers: Mutex::new(VecDeque::new()),
            _padding: 0,
            issued: AtomicU64::new(0),
        }
    }

    #[inline]
    pub(super) fn take_ticket(&self) -> u64 {
        // Relaxed: a ticket only has to be unique. The channel orders the messages.
        self.issued.fetch_add(1, Relaxed) + 1
    }

    #[inline]
    pub(super) fn limit(&self) -> u64 {
        // SeqCst: the second step of a sender's handshake with `advance`. It also acquires the
        // close that comes before `lift`.
        self.limit.load(SeqCst)
    }

    /// Arranges for `waker` to be woken when the limit reaches `ticket`, unless it has already.
    pub(super) fn poll_ticket(&self, ticket: u64, waker: &Waker) -> Poll<()> {
        // Declared before the guard, so that whichever waker is left over is dropped after it.
        let mut waker = waker.clone();
        let mut sleepers = lock(&self.sleepers);
        let at = match sleepers.back() {
            Some(&(last, _)) if last >= ticket => {
                sleepers.partition_point(|&(other, _)| other < ticket)
            }
            _ => sleepers.len(),
        };
        if let Some((_, stored)) = sleepers.get_mut(at).filter(|(other, _)| *other == ticket) {
            mem::swap(stored, &mut waker);
        } else {
            match at == sleepers.len() {
                true => sleepers.push_back((ticket, waker)),
                false => sleepers.insert(at, (ticket, waker)),
            }
            if at == 0 {
                self.publish_first(&sleepers);
            }
        }
        if self.limit() < ticket {
            return Poll::Pending;
        }
        let unused = sleepers.remove(at);
        self.publish_first(&sleepers);
        drop(sleepers);
        drop(unused);
        Poll::Ready(())
    }

    /// A message has been received.
    #[inline]
    pub(super) fn advance(&self) {
        // SeqCst, both: a sender stores `first_sleeper` and then loads `limit`. So either it sees
        // this limit, or this sees its ticket or an earlier one.
        let limit = self.limit.fetch_add(1, SeqCst) + 1;
        if self.first_sleeper.load(SeqCst) <= limit {
            self.wake_up_to(limit);
        }
    }

    /// The receiver has closed the channel. Every sender becomes ready, to find that out.
    pub(super) fn lift(&self) {
        // SeqCst: as in `advance`.
        self.limit.store(UNLIMITED, SeqCst);
        self.wake_up_to(UNLIMITED);
    }

    #[inline(never)]
    fn wake_up_to(&self, limit: u64) {
        while let Some(waker) = self.pop_up_to(limit) {
            let after_panic = scopeguard::guard(limit, |limit| self.wake_up_to(limit));
            waker.wake();
            scopeguard::ScopeGuard::into_inner(after_panic);
        }
    }

    #[inline]
    fn pop_up_to(&self, limit: u64) -> Option<Waker> {
        // SeqCst: the second step of the receiver's handshake with `poll_ticket`.
        if self.first_sleeper.load(SeqCst) > limit {
            return None;
        }
        let mut sleepers = lock(&self.sleepers);
        sleepers.front().filter(|(ticket, _)| *ticket <= limit)?;
        let (_, waker) = sleepers.pop_front()?;
        self.publish_first(&sleepers);
        Some(waker)
    }

    fn publish_first(&self, sleepers: &VecDeque<(u64, Waker)>) {
        let first = sleepers.front().map_or(NOBODY, |&(ticket, _)| ticket);
        // SeqCst: the first step of a sender's handshake with `advance`.
        self.first_sleeper.store(first, SeqCst);
    }
}
