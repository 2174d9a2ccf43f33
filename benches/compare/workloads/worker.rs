//! The state of one benchmark thread or task: its next message id, the stop flag, and its totals.

use std::hint::black_box;
use std::ops::AddAssign;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use tokio::sync::Semaphore;

use crate::cell::Cell;

/// The most messages that a flow may leave in an unbounded channel. Without a limit, the sample
/// would measure page faults.
const MAX_BACKLOG: usize = 65_536;

/// An id has its sender's number above this many bits of sequence number.
const SEQUENCE_BITS: u32 = 40;

/// The index of the worker that created `id`. Workers count from 0 in the order they were added.
pub fn sender_of(id: u64) -> usize {
    (id >> SEQUENCE_BITS) as usize
}

/// What the workers of one sample share.
pub struct Control {
    /// Set when the time is up. It guards no other data, so accesses are relaxed.
    stopped: CachePadded<AtomicBool>,
    /// Back-pressure for an unbounded channel. A permit stands for `credit_batch` messages, so the
    /// semaphore adds little to a message's time.
    credit: Option<Semaphore>,
    credit_batch: u64,
    works: bool,
}

impl Control {
    pub fn new(cell: &Cell) -> Self {
        // Each consumer holds back up to a batch of credit, which must leave some for the producers.
        let credit_batch = (MAX_BACKLOG / 4 / cell.producers.max(cell.consumers))
            .max(256)
            .next_power_of_two();
        assert!(
            cell.capacity.is_some() || cell.consumers * credit_batch < MAX_BACKLOG,
            "too many consumers for the backlog"
        );
        Self {
            stopped: CachePadded::default(),
            credit: cell
                .capacity
                .is_none()
                .then(|| Semaphore::new(MAX_BACKLOG / credit_batch)),
            credit_batch: credit_batch as u64,
            works: cell.works,
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
        self.credit.iter().for_each(Semaphore::close);
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub count: u64,
    checksum: u64,
}

impl Totals {
    #[inline]
    pub fn add(&mut self, id: u64) {
        self.count += 1;
        self.checksum = self.checksum.wrapping_add(id);
    }
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.checksum = self.checksum.wrapping_add(other.checksum);
    }
}

/// Aligned to prevent false sharing between two tasks' totals.
#[repr(align(128))]
pub struct Worker {
    control: Arc<Control>,
    first_id: u64,
    /// The bits of a count that are all zero when a batch of credit is used up.
    credit_mask: u64,
    works: bool,
    pub sent: Totals,
    pub received: Totals,
}

impl Worker {
    pub fn new(control: Arc<Control>, number: usize) -> Self {
        Self {
            first_id: ((number as u64) << SEQUENCE_BITS) + 1,
            credit_mask: control.credit_batch - 1,
            works: control.works,
            sent: Totals::default(),
            received: Totals::default(),
            control,
        }
    }

    #[inline]
    pub fn is_running(&self) -> bool {
        !self.control.stopped.load(Relaxed)
    }

    /// The id of a new message, which the caller must send.
    #[inline]
    pub fn new_id(&mut self) -> u64 {
        let id = self.first_id + self.sent.count;
        self.sent.add(id);
        self.work(id);
        id
    }

    /// As [`new_id`](Self::new_id), until the time is up. Every worker sends at least one, so that
    /// even a starved sample has something to time.
    #[inline]
    pub fn next(&mut self) -> Option<u64> {
        (self.is_running() || self.sent.count == 0).then(|| self.new_id())
    }

    /// Records a message that has reached its last receiver.
    #[inline]
    pub fn receive(&mut self, id: u64) {
        self.received.add(id);
        self.work(id);
    }

    /// As [`receive`](Self::receive), in a flow whose producers wait for credit.
    #[inline]
    pub fn consume(&mut self, id: u64) {
        self.receive(id);
        if self.received.count & self.credit_mask == 0 {
            self.control
                .credit
                .iter()
                .for_each(|credit| credit.add_permits(1));
        }
    }

    /// Whether a flow's producer must wait for [`credit`](Self::credit) before its next message.
    #[inline]
    pub fn needs_credit(&self) -> bool {
        self.sent.count & self.credit_mask == 0
    }

    pub async fn credit(&self) {
        if let Some(credit) = &self.control.credit {
            // An error means that the time is up, which the producer sees next.
            let _ = credit.acquire().await.map(|permit| permit.forget());
        }
    }

    #[cold]
    pub fn block_for_credit(&self) {
        futures::executor::block_on(self.credit());
    }

    /// A few hundred nanoseconds of arithmetic, in the cells that ask for it.
    #[inline]
    pub fn work(&self, id: u64) {
        #[inline(never)]
        fn mix(id: u64) -> u64 {
            (0..200).fold(id, |x, _| {
                (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            })
        }
        if self.works {
            black_box(mix(id));
        }
    }
}
