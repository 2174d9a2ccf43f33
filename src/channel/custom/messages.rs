//! The order in which messages leave a channel with weights, priorities or due times.
//!
//! B-trees serve in place of a binary heap. They give their memory back as they empty, and can remove any message
//! in logarithmic time, which eviction needs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use crate::sys;
use crate::tuning::LIGHT_BYTES;

/// The answers of the user's functions for one message, or neutral ones.
#[derive(Clone, Copy)]
pub(super) struct Tags {
    pub(super) weight: u64,
    pub(super) rank: i64,
    pub(super) due: Option<Instant>,
}

pub(super) struct Message<T> {
    pub(super) value: T,
    pub(super) weight: u64,
}

/// What a new message means to those who wait.
pub(super) enum Arrival {
    Ready,
    /// It is not due yet, but will be before any other that is not.
    FirstDelayed,
    Delayed,
}

pub(super) enum Messages<T> {
    InOrderSent(VecDeque<Message<T>>),
    Sorted(Sorted<T>),
}

impl<T> Messages<T> {
    pub(super) fn new(is_ranked: bool, has_due_times: bool) -> Self {
        if !is_ranked && !has_due_times {
            return Self::InOrderSent(VecDeque::new());
        }
        Self::Sorted(Sorted {
            ready: BTreeMap::new(),
            delayed: BTreeMap::new(),
            victims: None,
            sent: 0,
            clock: Clock(None),
            is_ranked,
        })
    }

    #[inline]
    pub(super) fn push(&mut self, value: T, tags: Tags) -> Arrival {
        let weight = tags.weight;
        match self {
            Self::InOrderSent(queue) => {
                queue.push_back(Message { value, weight });
                Arrival::Ready
            }
            Self::Sorted(sorted) => sorted.push(Message { value, weight }, tags),
        }
    }

    /// The next message that is ready.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<Message<T>> {
        match self {
            Self::InOrderSent(queue) => {
                // Halving at a quarter keeps the cost of copying constant for each message.
                let kept = (LIGHT_BYTES / size_of::<Message<T>>()).max(4);
                if queue.len() < queue.capacity() / 4 && queue.capacity() / 2 >= kept {
                    queue.shrink_to(queue.capacity() / 2);
                }
                queue.pop_front()
            }
            Self::Sorted(sorted) => sorted.pop(),
        }
    }

    pub(super) fn has_ready(&mut self) -> bool {
        match self {
            Self::InOrderSent(queue) => !queue.is_empty(),
            Self::Sorted(sorted) => {
                sorted.promote();
                !sorted.ready.is_empty()
            }
        }
    }

    /// An instant at which a message is ready, and the earliest one unless it has passed.
    pub(super) fn next_due(&self) -> Option<Instant> {
        let Self::Sorted(sorted) = self else {
            return None;
        };
        match sorted.ready.keys().next() {
            Some(key) => key.due,
            None => sorted.delayed.keys().next()?.0,
        }
    }

    /// The tags of the message that [`evict`](Self::evict) would remove: the oldest of the lowest rank.
    pub(super) fn next_victim(&mut self) -> Option<Tags> {
        match self {
            Self::InOrderSent(queue) => queue.front().map(|message| Tags {
                weight: message.weight,
                rank: 0,
                due: None,
            }),
            Self::Sorted(sorted) => {
                let key = sorted.next_victim()?;
                let delayed = || &sorted.delayed[&key.by_due()].1;
                Some(Tags {
                    weight: sorted.ready.get(&key).unwrap_or_else(delayed).weight,
                    rank: key.rank.0,
                    due: key.due,
                })
            }
        }
    }

    pub(super) fn evict(&mut self) -> Option<T> {
        let message = match self {
            Self::InOrderSent(queue) => queue.pop_front(),
            Self::Sorted(sorted) => sorted.evict(),
        };
        message.map(|message| message.value)
    }
}

/// Orders ready messages: by rank, then by due time, then as they were sent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    rank: Reverse<i64>,
    due: Option<Instant>,
    number: u64,
}

/// Orders delayed messages: by due time, then as they were sent.
type ByDue = (Option<Instant>, u64);

impl Key {
    fn by_due(self) -> ByDue {
        (self.due, self.number)
    }

    fn by_eviction(self) -> (i64, u64) {
        (self.rank.0, self.number)
    }
}

pub(super) struct Sorted<T> {
    ready: BTreeMap<Key, Message<T>>,
    /// Messages that were not due when they were sent, with their ranks.
    delayed: BTreeMap<ByDue, (Reverse<i64>, Message<T>)>,
    /// Every message's due time, in the order of eviction. It is built for the first eviction and kept until the
    /// channel is empty, so a channel that never evicts does not pay for it.
    victims: Option<BTreeMap<(i64, u64), Option<Instant>>>,
    sent: u64,
    clock: Clock,
    is_ranked: bool,
}

impl<T> Sorted<T> {
    fn push(&mut self, message: Message<T>, tags: Tags) -> Arrival {
        self.sent += 1;
        let key = Key {
            rank: Reverse(tags.rank),
            due: tags.due,
            number: self.sent,
        };
        if let Some(victims) = &mut self.victims {
            victims.insert(key.by_eviction(), key.due);
        }
        if self.clock.has_reached(key.due) {
            self.ready.insert(key, message);
            return Arrival::Ready;
        }
        let is_first = (self.delayed.keys().next()).is_none_or(|first| key.due < first.0);
        self.delayed.insert(key.by_due(), (key.rank, message));
        match is_first {
            true => Arrival::FirstDelayed,
            false => Arrival::Delayed,
        }
    }

    fn pop(&mut self) -> Option<Message<T>> {
        self.promote();
        let (key, message) = self.ready.pop_first()?;
        self.forget_victim(key);
        Some(message)
    }

    /// Moves messages that have fallen due to `ready`. Without ranks, only the first of them can be next.
    #[inline]
    fn promote(&mut self) {
        while let Some(first) = self.delayed.first_entry() {
            if !self.clock.has_reached(first.key().0) {
                return;
            }
            let ((due, number), (rank, message)) = first.remove_entry();
            self.ready.insert(Key { rank, due, number }, message);
            if !self.is_ranked {
                return;
            }
        }
    }

    fn next_victim(&mut self) -> Option<Key> {
        let victims = self.victims.get_or_insert_with(|| {
            let delayed =
                (self.delayed.iter()).map(|(&(due, number), &(rank, _))| Key { rank, due, number });
            let keys = self.ready.keys().copied().chain(delayed);
            keys.map(|key| (key.by_eviction(), key.due)).collect()
        });
        let (&(rank, number), &due) = victims.first_key_value()?;
        let rank = Reverse(rank);
        Some(Key { rank, due, number })
    }

    fn evict(&mut self) -> Option<Message<T>> {
        let key = self.next_victim()?;
        self.forget_victim(key);
        (self.ready.remove(&key)).or_else(|| Some(self.delayed.remove(&key.by_due())?.1))
    }

    #[inline]
    fn forget_victim(&mut self, key: Key) {
        self.victims.take_if(|victims| {
            victims.remove(&key.by_eviction());
            victims.is_empty()
        });
    }
}

/// The real clock, which is read only when its last reading does not settle the question.
struct Clock(Option<Instant>);

impl Clock {
    /// `None` is before every instant.
    #[inline]
    fn has_reached(&mut self, due: Option<Instant>) -> bool {
        if due > self.0 {
            self.0 = Some(sys::now());
        }
        due <= self.0
    }
}
