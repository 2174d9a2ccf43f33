//! The sequential model of a channel.
//!
//! It is a queue, a count of permits and a closed flag, with these allowances:
//!
//! - A send in flight may hold a free slot for each of its values, and may let go of it again.
//!   A permit's send holds a second slot besides the permit's, whether or not one is free.
//! - A batch is a run of single calls.
//! - `force_offer` is an eviction, which holds the slot that it frees, and then a permit's send. If it
//!   has begun before the close, it may still take a slot after it.
//! - At capacity 0 the queue holds values that have been handed to a receiver. Any receiver may take
//!   them. A send that is cancelled or forgotten may have been delivered.
//! - A send that overlaps a resize on another thread may go by any capacity that held during its call.
//! - Under a model checker, a preallocated channel has no segment to spare, and may say `Full` early.
//!
//! A channel with weights, priorities or due times works under a lock, and has only two of these allowances. A
//! batch is a run of single calls. And a waiting send may hold a grant, which reserves one slot, or under a weight
//! limit all the room.
//!
//! Steps name the call that they belong to by a number of its own.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::Options;
use super::take_order::TakeOrder;
use crate::linearize::{Call, Model};

type Value = usize;
type Who = u64;

/// What a monitor has seen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Totals {
    pub len: usize,
    pub permits: usize,
    pub weight: u64,
    pub sent: u64,
    pub received: u64,
    pub discarded: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// A send begins that may overlap a resize on another thread.
    Enter(Who),
    /// From here on the call holds any number of slots up to this one.
    Hold(Who, usize),
    /// From here on the call may hold one slot that need not have been free.
    HoldExtra(Who),
    /// A `force_offer` begins, in time to outlast a close if the channel is still open.
    BeginForce(Who),
    /// A send that does not wait, so at capacity 0 its receiver must.
    Offer(Who, Value),
    Put(Who, Value),
    /// A send whose outcome nobody learned.
    MaybePut(Who, Value),
    Evict(Who, Value),
    /// A whole `force_offer` under a lock: the value, and the one that it evicted.
    Force(Value, Option<Value>),
    Reserve(Who),
    /// The same by a `select!` arm, which at capacity 0 can also meet a receiver that does not wait.
    Pair(Who),
    /// A permit's send.
    PermitSend(Who, Value),
    Unreserve,
    /// Whether a permit's send found a receiver left.
    HasReceiver(bool),
    Full(Who),
    /// Full, and one eviction would not make room.
    CannotEvict(Who),
    Closed(Who),
    /// Full or closed.
    Refused(Who),

    /// At capacity 0 a receive begins, which wants this many values and does or does not wait for them.
    Arrive(Who, usize, bool),
    Take(Who, Value),
    Empty,
    Finished,
    /// Empty or finished.
    Nothing,

    SetCapacity(usize),
    SetWeightLimit(u64),
    Snapshot(Totals),

    /// The call ends, and neither holds nor wants anything more.
    Leave(Who),
    /// `close`, and whether it was the call that closed the channel.
    Close(bool),
    DropSender,
    DropReceiver,
    CloseIfNoReceivers,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Spec {
    capacity: usize,
    options: Options,
    /// `None` stands for any value that is never taken, where values differ in nothing else.
    queue: VecDeque<Option<Value>>,
    take_order: TakeOrder,
    received: u64,
    evicted: u64,
    permits: usize,
    closed: bool,
    senders: usize,
    receivers: usize,
    /// The slots that sends in flight hold.
    held: BTreeMap<Who, usize>,
    forcing: BTreeSet<Who>,
    /// The least and the greatest capacity since each `Enter`.
    capacities_seen: BTreeMap<Who, (usize, usize)>,
    has_shrunk: bool,
    /// At capacity 0, the receives in flight: how many values each wants, and whether it waits.
    wanted: BTreeMap<Who, (usize, bool)>,
}

impl Spec {
    /// The model against which to check `calls`.
    pub fn new(
        capacity: Option<usize>,
        options: Options,
        handles: usize,
        calls: &[Call<Step>],
    ) -> Self {
        Self {
            take_order: TakeOrder::of(calls, |step| match *step {
                _ if !options.is_fifo() => None,
                Step::Take(_, value) | Step::Evict(_, value) | Step::Force(_, Some(value)) => {
                    Some(value)
                }
                _ => None,
            }),
            capacity: capacity.unwrap_or(usize::MAX),
            options,
            senders: handles,
            receivers: handles,
            ..Self::default()
        }
    }

    fn used(&self) -> usize {
        self.queue.len() + self.permits + self.held.values().sum::<usize>()
    }

    fn capacities_seen_by(&self, who: Who) -> (usize, usize) {
        (self.capacities_seen.get(&who).copied()).unwrap_or((self.capacity, self.capacity))
    }

    /// The most room that `who` may find.
    fn room(&self, who: Who) -> usize {
        match self.options.weight_limit {
            Some(_) if !self.held.is_empty() || !self.is_below_limits() => 0,
            _ => self.capacities_seen_by(who).1.saturating_sub(self.used()),
        }
    }

    fn may_seem_full(&self, who: Who) -> bool {
        self.room(who) == 0
            || self.used() >= self.capacities_seen_by(who).0
            || (self.options.preallocates && cfg!(any(segchan_loom, segchan_shuttle)))
    }

    fn weight(&self) -> u64 {
        let weights = self
            .queue
            .iter()
            .flatten()
            .map(|&value| self.options.weight(value));
        weights.fold(0, u64::saturating_add)
    }

    /// Whether there is room, leaving aside what sends in flight hold.
    fn is_below_limits(&self) -> bool {
        self.queue.len() + self.permits < self.capacity
            && self
                .options
                .weight_limit
                .is_none_or(|limit| self.weight() < limit)
    }

    fn rank_at(&self, index: usize) -> i64 {
        self.queue[index].map_or(0, |value| self.options.rank(value))
    }

    /// The index of the value that a receive takes: by rank, then by due time, then in the order sent.
    fn next_ready(&self) -> Option<usize> {
        let overdue =
            |index: usize| self.queue[index].map_or(Some(0), |value| self.options.overdue(value));
        (0..self.queue.len())
            .filter(|&index| overdue(index).is_some())
            .min_by_key(|&index| Reverse((self.rank_at(index), overdue(index))))
    }

    /// The index of the oldest value of the lowest rank, if evicting it would make room.
    fn victim(&self) -> Option<usize> {
        let index = (0..self.queue.len()).min_by_key(|&index| self.rank_at(index))?;
        let mut after = self.clone();
        after.queue.remove(index);
        after.is_below_limits().then_some(index)
    }

    fn can_evict(&self) -> bool {
        match self.options.has_functions() || self.has_shrunk {
            true => self.victim().is_some(),
            // A permit's send counts twice for a moment, which is no reason to refuse.
            false => self.capacity > 0 && !self.queue.is_empty(),
        }
    }

    /// Beside other threads, the lock-free queue only estimates whether it is still beyond a lowered capacity.
    fn may_misjudge_a_shrink(&self, who: Who) -> bool {
        self.has_shrunk && self.capacities_seen.contains_key(&who)
    }

    fn force(&mut self, value: Value, evicted: Option<Value>) -> bool {
        const UNNAMED: Who = Who::MAX;
        if self.closed || evicted.is_some() != (self.room(UNNAMED) == 0) {
            return false;
        } else if evicted.is_none() {
            return self.push(value);
        }
        let Some(victim) = self.victim() else {
            return false;
        };
        self.evicted += 1;
        if self.options.rank(value) < self.rank_at(victim) {
            return evicted == Some(value);
        }
        self.queue.remove(victim) == Some(evicted) && self.push(value)
    }

    fn totals(&self) -> Totals {
        Totals {
            len: self.queue.len(),
            permits: self.permits,
            weight: self.weight(),
            sent: self.received + self.evicted + self.queue.len() as u64,
            received: self.received,
            discarded: self.evicted,
        }
    }

    fn is_finished(&self) -> bool {
        self.closed
            && self.queue.is_empty()
            && self.permits == 0
            && self.held.is_empty()
            && self.forcing.is_empty()
    }

    fn is_open_to(&self, who: Who) -> bool {
        !self.closed || self.forcing.contains(&who)
    }

    fn held_by(&self, who: Who) -> usize {
        self.held.get(&who).copied().unwrap_or(0)
    }

    fn hold(&mut self, who: Who, slots: usize) {
        match slots {
            0 => self.held.remove(&who),
            _ => self.held.insert(who, slots),
        };
    }

    /// The states in which `who` holds each number of slots up to `most`.
    fn holding(&self, who: Who, most: usize) -> Vec<Self> {
        let most = if self.capacity == 0 { 0 } else { most };
        let holding = |slots| {
            let mut next = self.clone();
            next.hold(who, slots);
            next
        };
        (0..=most).map(holding).collect()
    }

    /// Finds a place for one value: a slot that `who` holds, a free one, or a receiver.
    fn admit(&mut self, who: Who, sender_waits: bool) -> bool {
        if let Some(rest) = self.held_by(who).checked_sub(1) {
            self.hold(who, rest);
            return !self.options.has_functions() || (!self.closed && self.is_below_limits());
        }
        let meets = || (self.wanted.values()).filter(|(_, waits)| *waits || sender_waits);
        let wanted: usize = self.wanted.values().map(|(count, _)| count).sum();
        self.is_open_to(who)
            && (self.room(who) > 0 || (meets().count() > 0 && wanted > self.queue.len()))
    }

    fn push(&mut self, value: Value) -> bool {
        let matters = self.options.has_functions() || self.take_order.is_taken(value);
        self.queue.push_back(matters.then_some(value));
        self.take_order.admits(value)
    }

    /// Takes a step that has one outcome, and says whether it was legal.
    fn take(&mut self, step: Step) -> bool {
        use Step::*;
        if let PermitSend(who, _)
        | Evict(who, _)
        | Full(who)
        | CannotEvict(who)
        | Closed(who)
        | Refused(who)
        | Leave(who) = step
        {
            self.hold(who, 0);
        }
        match step {
            Offer(who, value) | Put(who, value) | MaybePut(who, value) => {
                let admitted = self.admit(who, !matches!(step, Offer(..)));
                return admitted && self.push(value);
            }
            Evict(who, value) => {
                let makes_room = self.can_evict() || self.may_misjudge_a_shrink(who);
                let full = self.may_seem_full(who) && self.capacity > 0;
                self.hold(who, 1);
                self.evicted += 1;
                let is_oldest = self.queue.pop_front() == Some(Some(value));
                return self.is_open_to(who) && full && makes_room && is_oldest;
            }
            Force(value, evicted) => return self.force(value, evicted),
            Reserve(who) | Pair(who) => {
                let admitted = self.admit(who, step == Pair(who));
                self.permits += 1;
                return admitted;
            }
            Take(who, value) => {
                self.wanted.entry(who).and_modify(|(count, _)| *count -= 1);
                self.received += 1;
                let next = self.next_ready().and_then(|index| self.queue.remove(index));
                return next == Some(Some(value));
            }
            Close(first) => return std::mem::replace(&mut self.closed, true) != first,
            HasReceiver(has_receiver) => return has_receiver == (self.receivers > 0),
            Full(who) => return !self.closed && self.may_seem_full(who),
            CannotEvict(who) => {
                let evictable = self.can_evict() && !self.may_misjudge_a_shrink(who);
                return self.is_open_to(who) && self.may_seem_full(who) && !evictable;
            }
            Closed(_) => return self.closed,
            Refused(who) => return self.closed || self.may_seem_full(who),
            Empty => return self.next_ready().is_none() && !self.is_finished(),
            Finished => return self.is_finished(),
            Nothing => return self.next_ready().is_none(),
            Snapshot(totals) => return totals == self.totals(),

            PermitSend(_, value) => return self.push(value),
            Unreserve => self.permits -= 1,
            Enter(who) => drop(
                self.capacities_seen
                    .insert(who, (self.capacity, self.capacity)),
            ),
            SetCapacity(capacity) => {
                self.has_shrunk |= capacity < std::mem::replace(&mut self.capacity, capacity);
                for (least, greatest) in self.capacities_seen.values_mut() {
                    (*least, *greatest) = (capacity.min(*least), capacity.max(*greatest));
                }
            }
            SetWeightLimit(limit) => self.options.weight_limit = Some(limit),
            Arrive(who, count, waits) => {
                self.wanted.insert(who, (count, waits));
            }
            BeginForce(who) if !self.closed => drop(self.forcing.insert(who)),
            Leave(who) => {
                self.wanted.remove(&who);
                self.forcing.remove(&who);
                self.capacities_seen.remove(&who);
            }
            DropSender => {
                self.senders -= 1;
                self.closed |= self.senders == 0;
            }
            DropReceiver => self.receivers -= 1,
            CloseIfNoReceivers => self.closed |= self.receivers == 0,
            BeginForce(_) | Hold(..) | HoldExtra(_) => {}
        }
        true
    }
}

impl Model for Spec {
    type Step = Step;

    fn is_optional(step: &Step) -> bool {
        matches!(step, Step::Hold(..) | Step::HoldExtra(_))
    }

    fn apply(&self, step: &Step) -> impl IntoIterator<Item = Self> {
        match *step {
            Step::Hold(who, _) if self.options.has_functions() => self.holding(who, 1),
            Step::HoldExtra(_) if self.options.has_functions() => vec![],
            Step::Hold(who, most) => {
                let more = if self.is_open_to(who) {
                    self.room(who)
                } else {
                    0
                };
                self.holding(who, most.min(self.held_by(who).saturating_add(more)))
            }
            Step::HoldExtra(who) => self.holding(who, 1),
            step => {
                let mut next = self.clone();
                let mut outcomes = Vec::from_iter(next.take(step).then_some(next));
                if matches!(step, Step::MaybePut(..)) {
                    outcomes.push(self.clone());
                }
                outcomes
            }
        }
    }
}
