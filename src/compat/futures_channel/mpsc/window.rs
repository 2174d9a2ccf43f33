//! Flow control for a bounded channel, whose messages travel through an unbounded one.
//!
//! A message's *ticket* is its place in the queue, counting from 1. The *limit* is the number of places that the
//! receiver has passed, plus the buffer's size. A sender is ready when the limit has reached its last ticket:
//!
//! ```text
//!   tickets:  1  2  3 | 4  5 | 6  7
//!            received   buffer   in their senders' slots
//!                           ^ limit = 3 received + a buffer of 2
//! ```
//!
//! So senders become ready in the order in which they sent, as the namesake's do. Both numbers
//! come from the queue's own positions, so a message costs no more locked instructions than it does there. Only a
//! sender that has to sleep takes the lock, and only the receive that wakes it.

use std::collections::VecDeque;
use std::mem;
use std::task::{Poll, Waker};

use crate::channel::{Buffered, Channel};
use crate::compat::internal::spin_for_room;
use crate::queue::Fifo;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Relaxed, SeqCst};
use crate::wait::Lock;

/// The buffer once the receiver has closed. It is beyond every ticket, and far from overflowing.
const UNLIMITED: u64 = 1 << 63;
/// Stands for the first sleeper's ticket when nobody sleeps. It is beyond every limit.
const NOBODY: u64 = u64::MAX;

type Sleepers = VecDeque<(u64, Waker)>;

#[inline]
pub(super) fn buffered<T>(channel: &Channel<T>) -> &Buffered<T> {
    (channel.buffered()).expect("this module's channels are plain and unbounded")
}

/// What one sender knows about its last message. Every method is given that sender's window and queue.
#[derive(Default)]
pub(super) struct SenderSlot {
    /// Zero before the first message.
    pub(super) ticket: u64,
    /// A value that the limit has reached. It spares reading the receiver's cache line.
    known_limit: u64,
}

impl SenderSlot {
    #[inline]
    pub(super) fn is_free<T>(&mut self, window: &Window, fifo: &Fifo<T>) -> bool {
        if self.known_limit < self.ticket {
            self.known_limit = window.limit(fifo);
            if self.known_limit > self.ticket {
                (fifo.producers).note_run(self.known_limit - self.ticket + 1, &fifo.consumers);
            }
        }
        self.ticket <= self.known_limit
    }

    #[inline]
    pub(super) fn poll_free<T>(
        &mut self,
        window: &Window,
        channel: &Buffered<T>,
        waker: &Waker,
    ) -> Poll<()> {
        match self.ticket <= self.known_limit {
            true => Poll::Ready(()),
            false => self.wait(window, channel, waker),
        }
    }

    /// Paces and spins as a native sender does, and then sleeps.
    #[inline(never)]
    fn wait<T>(&mut self, window: &Window, channel: &Buffered<T>, waker: &Waker) -> Poll<()> {
        let fifo = &channel.fifo;
        if fifo.producers.is_due() {
            fifo.producers.pause();
        }
        match self.is_free(window, fifo)
            || spin_for_room(channel, || true, || self.is_free(window, fifo))
        {
            true => Poll::Ready(()),
            false => window.poll_ticket(self.ticket, fifo, waker),
        }
    }
}

pub(super) struct Window {
    buffer: AtomicU64,
    /// The ticket at the front of `sleepers`. Written under their lock.
    first_sleeper: AtomicU64,
    /// In order of ticket. A dropped sender's entry stays until its message has room.
    sleepers: Lock<Sleepers>,
}

impl Window {
    pub(super) fn new<T>(buffer: usize, fifo: &Fifo<T>) -> Self {
        fifo.producers.set_capacity(buffer);
        fifo.consumers.set_capacity(buffer);
        Self {
            buffer: AtomicU64::new(buffer as u64),
            first_sleeper: AtomicU64::new(NOBODY),
            sleepers: Lock::new(VecDeque::new()),
        }
    }

    #[inline]
    fn limit<T>(&self, fifo: &Fifo<T>) -> u64 {
        // SeqCst, both: the second step of a sender's handshake with `wake_ready` and with `lift`. It also acquires
        // the close that comes before `lift`.
        fifo.progress() + self.buffer.load(SeqCst)
    }

    /// Arranges for `waker` to be woken when the limit reaches `ticket`, unless it has already.
    fn poll_ticket<T>(&self, ticket: u64, fifo: &Fifo<T>, waker: &Waker) -> Poll<()> {
        // Whichever wakers are left over are dropped after the lock is released.
        let (mut spare, mut _unused) = (Some(waker.clone()), None);
        self.sleepers.with(|sleepers| {
            let at = match sleepers.back() {
                Some(&(last, _)) if last >= ticket => {
                    sleepers.partition_point(|&(other, _)| other < ticket)
                }
                _ => sleepers.len(),
            };
            let waker = spare.take().expect("set above");
            match sleepers.get_mut(at) {
                None => sleepers.push_back((ticket, waker)),
                Some((other, stored)) if *other == ticket => {
                    spare = Some(mem::replace(stored, waker))
                }
                Some(_) => sleepers.insert(at, (ticket, waker)),
            }
            if at == 0 {
                // SeqCst: the first step of a sender's handshake with `wake_ready` and with `lift`.
                self.first_sleeper.store(ticket, SeqCst);
            }
            if self.limit(fifo) < ticket {
                return Poll::Pending;
            }
            _unused = sleepers.remove(at);
            self.note_removal(sleepers);
            Poll::Ready(())
        })
    }

    /// For the receiver, after every try. Even one that finds nothing may have passed a stalled sender's place.
    #[inline]
    pub(super) fn wake_ready<T>(&self, fifo: &Fifo<T>) {
        // SeqCst: a sender stores `first_sleeper` and then loads the limit. So either it sees the receiver's claim,
        // or this sees its ticket or an earlier one.
        if self.first_sleeper.load(SeqCst) != NOBODY {
            self.wake_up_to(self.limit(fifo));
        }
    }

    /// The receiver has closed the channel. Every sender becomes ready, to find that out.
    pub(super) fn lift(&self) {
        // SeqCst: pairs with the load in `limit`.
        self.buffer.store(UNLIMITED, SeqCst);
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
        // SeqCst: as in `wake_ready`.
        if self.first_sleeper.load(SeqCst) > limit {
            return None;
        }
        self.sleepers.with(|sleepers| {
            sleepers.front().filter(|(ticket, _)| *ticket <= limit)?;
            let (_, waker) = sleepers.pop_front()?;
            self.note_removal(sleepers);
            Some(waker)
        })
    }

    fn note_removal(&self, sleepers: &Sleepers) {
        let first = sleepers.front().map_or(NOBODY, |&(ticket, _)| ticket);
        // Relaxed: a removal only raises the value, so a load that misses it merely takes the lock for nothing.
        self.first_sleeper.store(first, Relaxed);
    }
}
