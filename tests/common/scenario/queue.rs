//! Scripted uses of the three queues, judged against a `VecDeque`.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use segchan::queue::{FaaQueue, UnrolledQueue};

use super::script::pick;
use super::take_order::TakeOrder;
use crate::linearize::{History, Model};

/// What the queues have in common.
pub trait Queue: Send + Sync + 'static {
    fn with_segment_len(cells: usize) -> Self
    where
        Self: Sized;
    fn offer(&self, value: u32);
    fn poll(&self) -> Option<u32>;
    fn is_empty(&self) -> bool;
    /// `None` from a queue that cannot peek.
    fn peek(&self) -> Option<Option<u32>>;
    /// `None` from a queue that does not count.
    fn len(&self) -> Option<usize>;
}

macro_rules! queue {
    ($queue:ty, $new:expr, $peek:expr, $len:expr) => {
        impl Queue for $queue {
            fn with_segment_len(cells: usize) -> Self {
                $new(cells)
            }
            fn offer(&self, value: u32) {
                self.offer(value);
            }
            fn poll(&self) -> Option<u32> {
                self.poll()
            }
            fn is_empty(&self) -> bool {
                self.is_empty()
            }
            fn peek(&self) -> Option<Option<u32>> {
                Some(self).and_then($peek)
            }
            fn len(&self) -> Option<usize> {
                Some(self).and_then($len)
            }
        }
    };
}

queue!(
    UnrolledQueue<u32>,
    Self::with_segment_len,
    |q| Some(q.peek()),
    |q| Some(q.len())
);
queue!(
    FaaQueue<u32>,
    Self::with_segment_len,
    |q| Some(q.peek()),
    |q| Some(q.len())
);
#[cfg(feature = "collections")]
queue!(
    segchan::queue::MichaelScottQueue<u32>,
    |_| Self::new(),
    |_| None,
    |_| None
);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Op {
    Offer,
    Poll,
    Peek,
    IsEmpty,
}

pub fn random_ops(rng: &mut Rng, count: usize) -> Vec<Op> {
    use Op::*;
    let menus: [&[Op]; 5] = [
        &[Offer],
        &[Poll],
        &[Offer, Poll],
        &[Peek, Peek, Poll],
        &[Offer, Offer, Poll, Poll, Peek, IsEmpty],
    ];
    let menu = pick(rng, &menus);
    (0..count).map(|_| pick(rng, menu)).collect()
}

#[derive(Debug)]
enum Step {
    Offer(u32),
    Poll(Option<u32>),
    Peek(Option<u32>),
    IsEmpty(bool),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Fifo {
    values: VecDeque<u32>,
    take_order: TakeOrder,
}

impl Model for Fifo {
    type Step = Step;

    fn apply(&self, step: &Step) -> impl IntoIterator<Item = Self> {
        let mut next = self.clone();
        match *step {
            Step::Offer(value) if next.take_order.admits(value as usize) => {
                next.values.push_back(value)
            }
            Step::Poll(value) if next.values.pop_front() == value => {}
            Step::Peek(value) if next.values.front() == value.as_ref() => {}
            Step::IsEmpty(is_empty) if next.values.is_empty() == is_empty => {}
            _ => return None,
        }
        Some(next)
    }
}

/// A queue, and the history of the calls made on it.
#[derive(Debug)]
pub struct Recorded<Q> {
    queue: Q,
    history: History<Step>,
    next_value: AtomicU32,
}

impl<Q: Queue> Recorded<Q> {
    pub fn new(segment_len: usize) -> Self {
        Self {
            queue: Q::with_segment_len(segment_len),
            history: History::new(),
            next_value: AtomicU32::new(0),
        }
    }

    pub fn play(&self, ops: &[Op]) {
        for op in ops {
            self.history.record_steps(|| Vec::from_iter(self.make(*op)));
        }
    }

    fn make(&self, op: Op) -> Option<Step> {
        match op {
            Op::Offer => {
                let value = self.next_value.fetch_add(1, Relaxed);
                self.queue.offer(value);
                Some(Step::Offer(value))
            }
            Op::Poll => Some(Step::Poll(self.queue.poll())),
            Op::Peek => self.queue.peek().map(Step::Peek),
            Op::IsEmpty => Some(Step::IsEmpty(self.queue.is_empty())),
        }
    }

    /// Drains the queue, which is now at rest, and judges the run.
    pub fn finish(&self) {
        let (len, is_empty) = (self.queue.len(), self.queue.is_empty());
        let mut drained = 0;
        self.history.record_steps(|| {
            let values = std::iter::from_fn(|| self.queue.poll()).inspect(|_| drained += 1);
            values.map(Some).chain([None]).map(Step::Poll).collect()
        });
        let take_order = TakeOrder::of(&self.history.calls(), |step| match *step {
            Step::Poll(value) => value.map(|value| value as usize),
            _ => None,
        });
        self.history.assert_linearizable(Fifo {
            values: VecDeque::new(),
            take_order,
        });
        assert_eq!((len.unwrap_or(drained), is_empty), (drained, drained == 0));
    }
}
