//! The queues and the buffered channels behind one interface.

use std::collections::VecDeque;
use std::sync::Arc;

use segchan::queue::{FaaQueue, UnrolledQueue};
use segchan::{Receiver, Sender};

use crate::scenario::queue::Queue;
use crate::scheduler::SteppedThread;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Unrolled,
    Faa,
    Bounded(usize),
    Preallocated(usize),
    Unbounded,
}

#[derive(Clone)]
pub enum Subject {
    Queue(Arc<dyn Queue>),
    Channel(Arc<(Sender<u32>, Receiver<u32>)>),
}

impl Kind {
    pub fn is_channel(self) -> bool {
        matches!(
            self,
            Self::Bounded(_) | Self::Preallocated(_) | Self::Unbounded
        )
    }

    pub fn build(self) -> Subject {
        match self {
            Self::Unrolled => Subject::Queue(Arc::new(UnrolledQueue::with_segment_len(2))),
            Self::Faa => Subject::Queue(Arc::new(FaaQueue::with_segment_len(2))),
            Self::Bounded(capacity) => Subject::Channel(Arc::new(segchan::bounded(capacity))),
            Self::Preallocated(capacity) => {
                let builder = segchan::Builder::new().capacity(capacity).preallocate();
                Subject::Channel(Arc::new(builder.build()))
            }
            Self::Unbounded => Subject::Channel(Arc::new(segchan::unbounded())),
        }
    }
}

impl Subject {
    pub fn offer(&self, value: u32) -> bool {
        match self {
            Self::Queue(queue) => queue.offer(value),
            Self::Channel(ends) => return ends.0.offer(value).is_ok(),
        }
        true
    }

    pub fn poll(&self) -> Option<u32> {
        match self {
            Self::Queue(queue) => queue.poll(),
            Self::Channel(ends) => ends.1.poll().ok(),
        }
    }

    /// Returns how many of `values` went in. A queue takes them one by one.
    pub fn offer_many(&self, values: &[u32]) -> usize {
        match self {
            Self::Queue(_) => values.iter().filter(|&&value| self.offer(value)).count(),
            Self::Channel(ends) => ends.0.offer_many(&mut VecDeque::from(values.to_vec())),
        }
    }

    pub fn poll_many(&self, limit: usize) -> Vec<u32> {
        let mut values = Vec::new();
        match self {
            Self::Queue(_) => values.extend((0..limit).map_while(|_| self.poll())),
            Self::Channel(ends) => drop(ends.1.poll_many(&mut values, limit)),
        }
        values
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Queue(queue) => queue.len().unwrap(),
            Self::Channel(ends) => ends.1.len(),
        }
    }

    /// Steps `stepped` until the length changes. Returns false if its call returns first.
    pub fn until_it_claims<R: Send + 'static>(&self, stepped: &SteppedThread<R>) -> bool {
        let before = self.len();
        while self.len() == before && !stepped.is_done() {
            stepped.advance(1);
        }
        !stepped.is_done()
    }

    pub fn peek(&self) -> Option<u32> {
        let Self::Queue(queue) = self else {
            unreachable!("a channel cannot peek");
        };
        queue.peek().unwrap()
    }

    pub fn ends(&self) -> &(Sender<u32>, Receiver<u32>) {
        let Self::Channel(ends) = self else {
            unreachable!("a queue has no handles");
        };
        ends
    }
}
