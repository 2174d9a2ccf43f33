//! Sends that complete without their sender: what flume's futures expect.
//!
//! A native sender that finds no room keeps its value, and is woken to try again. This kind leaves its value
//! in a list in exchange for a [`Ticket`]. Whoever frees a slot then moves the oldest such value into the
//! channel, and wakes its sender afterwards. So the value arrives even if its future is never polled again,
//! and holds up nobody behind it.
//!
//! A value moves under the list's lock, so it is always either in the list or in the channel. A ticket that is
//! no longer found has been delivered, and its sender's next value cannot overtake it. The price is that a
//! receive takes that lock while the list holds anything.
//!
//! The wake-up handshake is the usual one. A sender raises `len` and then offers; a receiver moves the head
//! and then loads `len`. All four are `SeqCst`, so one of the two sees the other.

use std::collections::VecDeque;
use std::mem::swap;
use std::task::{Poll, Waker};

use crate::channel::Buffered;
use crate::error::{SendError, TrySendError};
use crate::queue::Priority;
use crate::sys::atomic::AtomicUsize;
use crate::sys::atomic::Ordering::{Release, SeqCst};
use crate::wait::{Lock, Wakers};

/// Room for this many sends is kept once the list has emptied.
const SPARE_SENDS: usize = 16;

pub(super) struct PendingSends<T> {
    /// The length of the list. Written only under the lock.
    len: AtomicUsize,
    list: Lock<List<T>>,
}

struct List<T> {
    /// Oldest first, and so sorted by ticket.
    sends: VecDeque<PendingSend<T>>,
    last_ticket: u64,
}

struct PendingSend<T> {
    ticket: u64,
    /// `None` only while it moves.
    value: Option<T>,
    /// `None` once the sender has been told of the close.
    waker: Option<Waker>,
}

/// Stands for a pending send. If it is forgotten, the value is delivered all the same.
#[must_use]
pub(in crate::compat) struct Ticket(u64);

impl<T> PendingSends<T> {
    pub(super) fn new() -> Self {
        Self {
            len: AtomicUsize::new(0),
            list: Lock::new(List {
                sends: VecDeque::new(),
                last_ticket: 0,
            }),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        // SeqCst: pairs with the addition in `enqueue`. It also acquires the deliveries that `remove` releases.
        self.len.load(SeqCst)
    }

    /// To be called when room has been freed in `channel`, or it has been closed.
    #[inline]
    pub(super) fn serve(&self, channel: &Buffered<T>) {
        if self.len() != 0 {
            self.deliver(channel, |_| {});
        }
    }

    /// Runs `prepare` on the list, and then moves as many values into the channel as fit.
    #[inline(never)]
    fn deliver(&self, channel: &Buffered<T>, prepare: impl FnOnce(&mut List<T>)) {
        let mut wakers = Wakers::default();
        let mut delivered = 0;
        self.list.with(|list| {
            prepare(list);
            while let Some(send) = list.sends.front_mut() {
                match channel.fifo.offer(&mut send.value, Priority::Waiting) {
                    Ok(_) => delivered += 1,
                    Err(TrySendError::Full(())) => return,
                    Err(TrySendError::Closed(())) => break,
                }
                if let Some(waker) = self.remove(list, 0).and_then(|sent| sent.waker) {
                    wakers.push(waker);
                }
            }
            // Whatever is left is for a closed channel. The senders that have been told come first.
            let untold = list.sends.partition_point(|send| send.waker.is_none());
            let refused = list.sends.range_mut(untold..);
            refused
                .filter_map(|send| send.waker.take())
                .for_each(|waker| wakers.push(waker));
        });
        channel.queues.receivers.notify(delivered);
    }

    fn remove(&self, list: &mut List<T>, at: usize) -> Option<PendingSend<T>> {
        let send = list.sends.remove(at);
        // Release: pairs with the load in `len`, by a sender that takes an empty list to mean delivery. A receiver
        // that still sees the old length only takes the lock in vain.
        if self.len.fetch_sub(1, Release) == 1 {
            list.sends.shrink_to(SPARE_SENDS);
        }
        send
    }
}

impl<T> List<T> {
    fn find(&self, ticket: &Ticket) -> Option<usize> {
        (self
            .sends
            .binary_search_by_key(&ticket.0, |send| send.ticket))
        .ok()
    }
}

/// Sends the value in `slot` if room comes while it pays to spin. Otherwise it makes the send a pending one and
/// sets `ticket`. Then `waker` is woken when the send ends, and [`poll`] gives its outcome.
pub(in crate::compat) fn enqueue<T>(
    channel: &Buffered<T>,
    slot: &mut Option<T>,
    ticket: &mut Option<Ticket>,
    waker: &Waker,
) {
    let is_first = || {
        channel
            .hook
            .get()
            .is_none_or(|state| state.pending.len() == 0)
    };
    let is_sent = || channel.offer(slot, Priority::Normal).is_ok();
    if super::spin_for_room(channel, is_first, is_sent) {
        return;
    }
    let (pending, waker) = (&channel.hook.get_or_create().pending, Some(waker.clone()));
    pending.deliver(channel, |list| {
        list.last_ticket += 1;
        list.sends.push_back(PendingSend {
            ticket: list.last_ticket,
            value: slot.take(),
            waker,
        });
        // SeqCst: pairs with the load in `len`.
        pending.len.fetch_add(1, SeqCst);
        *ticket = Some(Ticket(list.last_ticket));
    });
}

/// Says whether the value has been delivered, or hands it back if the channel is closed.
pub(in crate::compat) fn poll<T>(
    channel: &Buffered<T>,
    ticket: &Ticket,
    waker: &Waker,
) -> Poll<Result<(), SendError<T>>> {
    let pending = &channel.hook.get_or_create().pending;
    if pending.len() == 0 {
        return Poll::Ready(Ok(()));
    }
    // The new waker is cloned, and the old one dropped, outside the lock.
    let mut waker = waker.clone();
    let is_waiting = pending.list.with(|list| {
        let at = list.find(ticket)?;
        let stored = list.sends[at].waker.as_mut();
        Some(stored.map(|stored| swap(stored, &mut waker)).is_some())
    });
    match is_waiting {
        Some(true) => Poll::Pending,
        Some(false) => Poll::Ready(cancel(channel, ticket).map(SendError).map_or(Ok(()), Err)),
        None => Poll::Ready(Ok(())),
    }
}

/// Takes the value back, unless it has been delivered.
pub(in crate::compat) fn cancel<T>(channel: &Buffered<T>, ticket: &Ticket) -> Option<T> {
    let pending = &channel.hook.get_or_create().pending;
    pending
        .list
        .with(|list| pending.remove(list, list.find(ticket)?))?
        .value
}
