//! The order in which messages leave a channel with weights, priorities or due times.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::sorted_queue::{Key, SortedQueue, pop_and_shrink};
use crate::sys;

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
            ready: SortedQueue::new(),
            delayed: SortedQueue::new(),
            victims: None,
            sent: 0,
            clock: Clock::new(has_due_times),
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
            Self::InOrderSent(queue) => pop_and_shrink(queue),
            Self::Sorted(sorted) => sorted.pop(),
        }
    }

    pub(super) fn has_ready(&mut self) -> bool {
        match self {
            Self::InOrderSent(queue) => !queue.is_empty(),
            Self::Sorted(sorted) => {
                sorted.promote();
                sorted.ready.first().is_some()
            }
        }
    }

    /// An instant at which a message is ready, and the earliest one unless it has passed.
    pub(super) fn next_due(&self) -> Option<Instant> {
        let Self::Sorted(sorted) = self else {
            return None;
        };
        sorted
            .clock
            .instant(sorted.ready.first().or(sorted.delayed.first())?.due)
    }

    /// The rank and weight of the message that [`evict`](Self::evict) would remove: the oldest of the lowest rank.
    pub(super) fn next_victim(&mut self) -> Option<(i64, u64)> {
        Some(match self {
            Self::InOrderSent(queue) => (0, queue.front()?.weight),
            Self::Sorted(sorted) => {
                let key = sorted.next_victim()?;
                let message = match sorted.ready.tree().get(&key) {
                    Some(message) => message,
                    None => &sorted.delayed.tree()[&by_due(key)].1,
                };
                (i64::MAX.wrapping_sub_unsigned(key.depth), message.weight)
            }
        })
    }

    pub(super) fn evict(&mut self) -> Option<T> {
        let message = match self {
            Self::InOrderSent(queue) => pop_and_shrink(queue),
            Self::Sorted(sorted) => sorted.evict(),
        };
        message.map(|message| message.value)
    }
}

/// The key of a delayed message, whose rank does not count yet.
fn by_due(key: Key) -> Key {
    Key { depth: 0, ..key }
}

/// The key of a message among the victims.
fn by_eviction(key: Key) -> (u64, u64) {
    (!key.depth, key.number)
}

pub(super) struct Sorted<T> {
    /// By rank, then by due time, then in the order sent.
    ready: SortedQueue<Message<T>>,
    /// Messages that were not due when they were sent, each with the `depth` of its key.
    delayed: SortedQueue<(u64, Message<T>)>,
    /// Every message's due time, in the order of eviction. It is built for the first eviction and kept until the
    /// channel is empty, so a channel that never evicts does not pay for it.
    victims: Option<BTreeMap<(u64, u64), u64>>,
    sent: u64,
    clock: Clock,
    is_ranked: bool,
}

impl<T> Sorted<T> {
    #[inline(always)]
    fn push(&mut self, message: Message<T>, tags: Tags) -> Arrival {
        self.sent += 1;
        let key = Key {
            depth: i64::MAX.abs_diff(tags.rank),
            due: (tags.due).map_or(0, |due| self.clock.nanos(due)),
            number: self.sent,
        };
        if let Some(victims) = &mut self.victims {
            victims.insert(by_eviction(key), key.due);
        }
        if self.clock.has_reached(key.due) {
            self.ready.push(key, message);
            return Arrival::Ready;
        }
        let is_first = self.delayed.first().is_none_or(|first| key.due < first.due);
        self.delayed.push(by_due(key), (key.depth, message));
        match is_first {
            true => Arrival::FirstDelayed,
            false => Arrival::Delayed,
        }
    }

    #[inline]
    fn pop(&mut self) -> Option<Message<T>> {
        if self.clock.origin.is_some() {
            self.promote();
        }
        let (key, message) = self.ready.pop()?;
        self.forget_victim(key);
        Some(message)
    }

    /// Moves messages that have fallen due to `ready`. Without ranks, only the first of them can be next.
    #[inline]
    fn promote(&mut self) {
        while (self.delayed.first()).is_some_and(|first| self.clock.has_reached(first.due)) {
            let (key, (depth, message)) = self.delayed.pop().expect("it has a first");
            self.ready.push(Key { depth, ..key }, message);
            if !self.is_ranked {
                return;
            }
        }
    }

    fn next_victim(&mut self) -> Option<Key> {
        self.ready.first().or(self.delayed.first())?;
        let victims = self.victims.get_or_insert_with(|| {
            let delayed =
                (self.delayed.tree().iter()).map(|(&key, &(depth, _))| Key { depth, ..key });
            let keys = self.ready.tree().keys().copied().chain(delayed);
            keys.map(|key| (by_eviction(key), key.due)).collect()
        });
        let (&(height, number), &due) = victims.first_key_value()?;
        Some(Key {
            depth: !height,
            due,
            number,
        })
    }

    fn evict(&mut self) -> Option<Message<T>> {
        let key = self.next_victim()?;
        self.forget_victim(key);
        (self.ready.remove(key)).or_else(|| Some(self.delayed.remove(by_due(key))?.1))
    }

    #[inline]
    fn forget_victim(&mut self, key: Key) {
        self.victims.take_if(|victims| {
            victims.remove(&by_eviction(key));
            victims.is_empty()
        });
    }
}

/// The real clock, in nanoseconds. Instants more than 292 years from the channel's creation count as that far.
struct Clock {
    /// When the channel was made, or `None` if it has no due times. Then every message is due at 0.
    origin: Option<Instant>,
    last_reading: u64,
}

impl Clock {
    /// The reading at `origin`.
    const ORIGIN: u64 = u64::MAX / 2;

    fn new(has_due_times: bool) -> Self {
        Self {
            origin: has_due_times.then(sys::now),
            last_reading: Self::ORIGIN,
        }
    }

    fn nanos(&self, instant: Instant) -> u64 {
        let nanos = |time: Duration| time.as_nanos().min(Self::ORIGIN.into()) as u64;
        match self.origin {
            Some(origin) if instant >= origin => Self::ORIGIN + nanos(instant - origin),
            Some(origin) => Self::ORIGIN - nanos(origin - instant),
            None => 0,
        }
    }

    /// An instant that is not before `nanos`, and is later only if both have passed.
    fn instant(&self, nanos: u64) -> Option<Instant> {
        (self.origin?).checked_add(Duration::from_nanos(nanos.saturating_sub(Self::ORIGIN)))
    }

    /// It reads the clock only if the last reading does not settle the question.
    #[inline]
    fn has_reached(&mut self, due: u64) -> bool {
        if due > self.last_reading {
            self.last_reading = self.nanos(sys::now());
        }
        due <= self.last_reading
    }
}
