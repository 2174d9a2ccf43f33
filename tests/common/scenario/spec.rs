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
//!
//! Steps name the call that they belong to by a number of its own.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::take_order::TakeOrder;
use crate::linearize::{Call, Model};

type Value = usize;
type Who = u64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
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
    Reserve(Who),
    /// The same by a `select!` arm, which at capacity 0 can also meet a receiver that does not wait.
    Pair(Who),
    /// A permit's send.
    PermitSend(Who, Value),
    Unreserve,
    /// Whether a permit's send found a receiver left.
    HasReceiver(bool),
    Full(Who),
    /// Full, with nothing to evict.
    FullOfPermits(Who),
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
    /// `None` stands for any value that is never taken.
    queue: VecDeque<Option<Value>>,
    take_order: TakeOrder,
    permits: usize,
    closed: bool,
    senders: usize,
    receivers: usize,
    /// The slots that sends in flight hold.
    held: BTreeMap<Who, usize>,
    forcing: BTreeSet<Who>,
    /// At capacity 0, the receives in flight: how many values each wants, and whether it waits.
    wanted: BTreeMap<Who, (usize, bool)>,
}

impl Spec {
    /// The model against which to check `calls`.
    pub fn new(capacity: Option<usize>, handles: usize, calls: &[Call<Step>]) -> Self {
        Self {
            take_order: TakeOrder::of(calls, |step| match *step {
                Step::Take(_, value) | Step::Evict(_, value) => Some(value),
                _ => None,
            }),
            capacity: capacity.unwrap_or(usize::MAX),
            senders: handles,
            receivers: handles,
            ..Self::default()
        }
    }

    fn room(&self) -> usize {
        let used = self.queue.len() + self.permits + self.held.values().sum::<usize>();
        self.capacity.saturating_sub(used)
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
            return true;
        }
        let meets = || (self.wanted.values()).filter(|(_, waits)| *waits || sender_waits);
        let wanted: usize = self.wanted.values().map(|(count, _)| count).sum();
        self.is_open_to(who)
            && (self.room() > 0 || (meets().count() > 0 && wanted > self.queue.len()))
    }

    fn push(&mut self, value: Value) -> bool {
        self.queue
            .push_back(self.take_order.is_taken(value).then_some(value));
        self.take_order.admits(value)
    }

    /// Takes a step that has one outcome, and says whether it was legal.
    fn take(&mut self, step: Step) -> bool {
        use Step::*;
        if let PermitSend(who, _)
        | Evict(who, _)
        | Full(who)
        | FullOfPermits(who)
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
                let full = self.room() == 0 && self.capacity > 0;
                self.hold(who, 1);
                return self.is_open_to(who) && full && self.queue.pop_front() == Some(Some(value));
            }
            Reserve(who) | Pair(who) => {
                let admitted = self.admit(who, step == Pair(who));
                self.permits += 1;
                return admitted;
            }
            Take(who, value) => {
                self.wanted.entry(who).and_modify(|(count, _)| *count -= 1);
                return self.queue.pop_front() == Some(Some(value));
            }
            Close(first) => return std::mem::replace(&mut self.closed, true) != first,
            HasReceiver(has_receiver) => return has_receiver == (self.receivers > 0),
            Full(_) => return !self.closed && self.room() == 0,
            FullOfPermits(who) => {
                let evictable = self.capacity > 0 && !self.queue.is_empty();
                return self.is_open_to(who) && self.room() == 0 && !evictable;
            }
            Closed(_) => return self.closed,
            Refused(_) => return self.closed || self.room() == 0,
            Empty => return self.queue.is_empty() && !self.is_finished(),
            Finished => return self.is_finished(),
            Nothing => return self.queue.is_empty(),

            PermitSend(_, value) => return self.push(value),
            Unreserve => self.permits -= 1,
            Arrive(who, count, waits) => {
                self.wanted.insert(who, (count, waits));
            }
            BeginForce(who) if !self.closed => drop(self.forcing.insert(who)),
            Leave(who) => {
                self.wanted.remove(&who);
                self.forcing.remove(&who);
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
            Step::Hold(who, most) => {
                let more = if self.is_open_to(who) { self.room() } else { 0 };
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
