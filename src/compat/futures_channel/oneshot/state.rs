//! What the two ends share, and the word that says who may touch each part of it.
//!
//! The first end to set `COMPLETE` decides the outcome: the sender by sending or being dropped, the
//! receiver by closing or being dropped.
//!
//! | Cell | Before `COMPLETE` | After |
//! |---|---|---|
//! | the value | the sender's | the receiver's if the sender came first, or else still the sender's |
//! | an end's waker | that end's while its bit is clear | of the end that came first if the bit was set then, or else still that end's |
//!
//! So no two threads ever want one cell, and no call waits. The mutexes are never contended: they
//! are there to keep this module in safe code.

use std::task::{Poll, Waker};

use crate::compat::futures_channel::lock;
use crate::sys::Mutex;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{AcqRel, Acquire};

const COMPLETE: u8 = 4;
/// Set with `COMPLETE` by a send that came first.
const SENT: u8 = 8;

#[derive(Clone, Copy)]
pub(super) enum End {
    Sender,
    Receiver,
}

impl End {
    /// Set while this end's waker is stored.
    fn bit(self) -> u8 {
        1 << self as u8
    }
}

pub(super) struct State<T> {
    /// The exchange in `update` releases a cell, to whichever load or exchange next sees the word.
    word: AtomicU8,
    value: Mutex<Option<T>>,
    wakers: [Mutex<Option<Waker>>; 2],
}

impl<T> State<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            word: AtomicU8::new(0),
            value: Mutex::new(None),
            wakers: [Mutex::new(None), Mutex::new(None)],
        }
    }

    #[inline]
    pub(super) fn is_complete(&self) -> bool {
        self.word.load(Acquire) & COMPLETE != 0
    }

    /// Whether a value has been sent. It may have been received since.
    #[inline]
    fn was_sent(&self) -> bool {
        self.word.load(Acquire) & SENT != 0
    }

    #[inline]
    pub(super) fn send(&self, value: T) -> Result<(), T> {
        *lock(&self.value) = Some(value);
        if self.complete(SENT, &[End::Receiver]) {
            return Ok(());
        }
        lock(&self.value).take().map_or(Ok(()), Err)
    }

    /// For the receiver, once the channel is complete.
    #[inline]
    pub(super) fn take(&self) -> Option<T> {
        self.was_sent().then(|| lock(&self.value).take())?
    }

    /// For the receiver: whether [`take`](Self::take) would find a value.
    pub(super) fn is_full(&self) -> bool {
        self.was_sent() && lock(&self.value).is_some()
    }

    /// Completes the channel with no value, unless it is complete.
    #[inline]
    pub(super) fn cancel(&self, to_wake: &[End]) {
        self.complete(0, to_wake);
    }

    /// Returns whether this call came first. If so, the stored wakers are woken or dropped.
    #[inline]
    fn complete(&self, outcome: u8, to_wake: &[End]) -> bool {
        let Some(before) = self.update(|word| word | COMPLETE | outcome) else {
            return false;
        };
        let take = |end: End| (before & end.bit() != 0).then(|| self.replace_waker(end, None))?;
        let mut wakers = [take(End::Sender), take(End::Receiver)];
        let woken = to_wake
            .iter()
            .filter_map(|&end| wakers[end as usize].take());
        woken.for_each(Waker::wake);
        true
    }

    /// Arranges for `waker` to be woken when the channel is complete, unless it is already.
    #[inline]
    pub(super) fn poll_complete(&self, end: End, waker: &Waker) -> Poll<()> {
        let word = self.word.load(Acquire);
        let has_cell = word & end.bit() == 0 || self.update(|word| word & !end.bit()).is_some();
        if word & COMPLETE != 0 || !has_cell {
            return Poll::Ready(());
        }
        self.replace_waker(end, Some(waker.clone()));
        match self.update(|word| word | end.bit()) {
            Some(_) => Poll::Pending,
            None => Poll::Ready(()),
        }
    }

    /// Changes the word and returns what it was, unless the channel is complete.
    #[inline]
    fn update(&self, change: impl Fn(u8) -> u8) -> Option<u8> {
        let mut word = self.word.load(Acquire);
        while word & COMPLETE == 0 {
            match (self.word).compare_exchange(word, change(word), AcqRel, Acquire) {
                Ok(_) => return Some(word),
                Err(now) => word = now,
            }
        }
        None
    }

    #[inline]
    fn replace_waker(&self, end: End, waker: Option<Waker>) -> Option<Waker> {
        std::mem::replace(&mut lock(&self.wakers[end as usize]), waker)
    }
}
