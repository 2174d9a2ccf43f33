//! Channels with priorities, weights or due times: segchan's, and what programs put together in their place.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// Scatters ids evenly, so that ranks, weights and due times are unrelated to the order of sending.
pub fn scatter(id: u64) -> u64 {
    id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
}

fn rank(id: u64) -> i64 {
    (scatter(id) % 1024) as i64
}

/// From 1 to 127, so a limit of 64 for each slot holds about as many messages as the capacity.
fn weight(id: u64) -> u32 {
    (scatter(id) % 127 + 1) as u32
}

const MEAN_WEIGHT: usize = 64;

/// A channel of ids between tasks. It has ended once every sender has been dropped.
pub trait Tasks: 'static {
    type Tx: Clone + Send + Sync;
    type Rx: Send;

    fn open(capacity: usize, receivers: usize) -> (Self::Tx, Vec<Self::Rx>);

    fn send(tx: &Self::Tx, id: u64) -> impl Future<Output = ()> + Send;

    fn recv(rx: &mut Self::Rx) -> impl Future<Output = Option<u64>> + Send;
}

/// The same between threads.
pub trait Threads: 'static {
    type Tx: Clone + Send;
    type Rx: Clone + Send;

    fn open(capacity: usize) -> (Self::Tx, Self::Rx);

    fn put(tx: &Self::Tx, id: u64);

    fn take(rx: &Self::Rx) -> Option<u64>;
}

/// A queue whose messages cannot be taken before they are due.
pub trait Delays: Send + 'static {
    fn open() -> Self;

    fn offer(&self, due: Instant, id: u64);

    fn poll(&self) -> Option<u64>;
}

pub struct Segchan<const IS_WEIGHTED: bool>;

impl<const IS_WEIGHTED: bool> Threads for Segchan<IS_WEIGHTED> {
    type Tx = segchan::Sender<u64>;
    type Rx = segchan::Receiver<u64>;

    fn open(capacity: usize) -> (Self::Tx, Self::Rx) {
        let (builder, limit) = (segchan::Builder::new(), (capacity * MEAN_WEIGHT) as u64);
        match IS_WEIGHTED {
            true => builder.weight_limit(limit, |&id| weight(id).into()).build(),
            false => builder.capacity(capacity).priority(|&id| rank(id)).build(),
        }
    }

    fn put(tx: &Self::Tx, id: u64) {
        assert!(tx.put(id).is_ok());
    }

    fn take(rx: &Self::Rx) -> Option<u64> {
        rx.take().ok()
    }
}

impl<const IS_WEIGHTED: bool> Tasks for Segchan<IS_WEIGHTED> {
    type Tx = segchan::Sender<u64>;
    type Rx = segchan::Receiver<u64>;

    fn open(capacity: usize, receivers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let (tx, rx) = <Self as Threads>::open(capacity);
        (tx, vec![rx; receivers])
    }

    async fn send(tx: &Self::Tx, id: u64) {
        assert!(tx.send(id).await.is_ok());
    }

    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        rx.recv().await.ok()
    }
}

impl Delays for segchan::BlockingQueue<(Instant, u64)> {
    fn open() -> Self {
        let builder = segchan::Builder::new().due(|message: &(Instant, u64)| message.0);
        builder.build().into()
    }

    fn offer(&self, due: Instant, id: u64) {
        assert!(self.offer((due, id)).is_ok());
    }

    fn poll(&self) -> Option<u64> {
        self.poll().ok().map(|(_, id)| id)
    }
}

/// It tries before it awaits, which is much its fastest use.
pub struct AsyncPriorityChannel;

impl Tasks for AsyncPriorityChannel {
    /// A number for each message keeps equal ranks in order, as the others do.
    type Tx = (
        async_priority_channel::Sender<u64, (i64, Reverse<u64>)>,
        Arc<AtomicU64>,
    );
    type Rx = async_priority_channel::Receiver<u64, (i64, Reverse<u64>)>;

    fn open(capacity: usize, receivers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let (tx, rx) = async_priority_channel::bounded(capacity as u64);
        ((tx, Arc::default()), vec![rx; receivers])
    }

    async fn send((tx, sent): &Self::Tx, id: u64) {
        let priority = (rank(id), Reverse(sent.fetch_add(1, Relaxed)));
        assert!(tx.try_send(id, priority).is_ok() || tx.send(id, priority).await.is_ok());
    }

    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        match rx.try_recv() {
            Ok((id, _)) => Some(id),
            Err(_) => rx.recv().await.ok().map(|(id, _)| id),
        }
    }
}

/// tokio's unbounded channel, whose messages each carry permits for their weight.
pub struct TokioWithPermits;

impl Tasks for TokioWithPermits {
    type Tx = (
        mpsc::UnboundedSender<(u64, OwnedSemaphorePermit)>,
        Arc<Semaphore>,
    );
    type Rx = mpsc::UnboundedReceiver<(u64, OwnedSemaphorePermit)>;

    fn open(capacity: usize, _: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let (tx, rx) = mpsc::unbounded_channel();
        (
            (tx, Arc::new(Semaphore::new(capacity * MEAN_WEIGHT))),
            vec![rx],
        )
    }

    async fn send((tx, room): &Self::Tx, id: u64) {
        let permits = room.clone().acquire_many_owned(weight(id)).await;
        assert!(tx.send((id, permits.expect("never closed"))).is_ok());
    }

    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        rx.recv().await.map(|(id, _)| id)
    }
}

/// A binary heap under parking_lot's mutex. Threads wait on its condition variables, and tasks on tokio's semaphores.
pub struct LockedHeap {
    state: Mutex<Heap<i64>>,
    capacity: usize,
    not_empty: Condvar,
    not_full: Condvar,
    messages: Semaphore,
    slots: Semaphore,
}

pub struct Heap<K> {
    messages: BinaryHeap<(K, Reverse<u64>, u64)>,
    sent: u64,
    is_closed: bool,
}

impl<K: Ord> Heap<K> {
    fn new() -> Self {
        Self {
            messages: BinaryHeap::new(),
            sent: 0,
            is_closed: false,
        }
    }

    fn push(&mut self, key: K, id: u64) {
        self.sent += 1;
        self.messages.push((key, Reverse(self.sent), id));
    }

    fn pop(&mut self) -> Option<u64> {
        self.messages.pop().map(|(.., id)| id)
    }
}

/// Shared by the senders. Dropping it closes the heap.
pub struct HeapSender(Arc<LockedHeap>);

impl Drop for HeapSender {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
        self.0.not_empty.notify_all();
        self.0.messages.close();
    }
}

impl Threads for LockedHeap {
    type Tx = Arc<HeapSender>;
    type Rx = Arc<Self>;

    fn open(capacity: usize) -> (Self::Tx, Self::Rx) {
        let heap = Arc::new(Self {
            state: Mutex::new(Heap::new()),
            capacity,
            not_empty: Condvar::new(),
            not_full: Condvar::new(),
            messages: Semaphore::new(0),
            slots: Semaphore::new(capacity),
        });
        (Arc::new(HeapSender(heap.clone())), heap)
    }

    fn put(tx: &Self::Tx, id: u64) {
        let (heap, mut state) = (&tx.0, tx.0.state.lock());
        (heap.not_full).wait_while(&mut state, |state| state.messages.len() == heap.capacity);
        state.push(rank(id), id);
        drop(state);
        heap.not_empty.notify_one();
    }

    fn take(heap: &Self::Rx) -> Option<u64> {
        let mut state = heap.state.lock();
        (heap.not_empty).wait_while(&mut state, |state| {
            state.messages.is_empty() && !state.is_closed
        });
        let id = state.pop();
        drop(state);
        heap.not_full.notify_one();
        id
    }
}

impl Tasks for LockedHeap {
    type Tx = Arc<HeapSender>;
    type Rx = Arc<Self>;

    fn open(capacity: usize, receivers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let (tx, rx) = <Self as Threads>::open(capacity);
        (tx, vec![rx; receivers])
    }

    async fn send(tx: &Self::Tx, id: u64) {
        tx.0.slots.acquire().await.expect("never closed").forget();
        tx.0.state.lock().push(rank(id), id);
        tx.0.messages.add_permits(1);
    }

    async fn recv(heap: &mut Self::Rx) -> Option<u64> {
        // Once the semaphore is closed, what is left is taken without a permit.
        _ = heap.messages.acquire().await.map(|permit| permit.forget());
        let id = heap.state.lock().pop();
        heap.slots.add_permits(1);
        id
    }
}

pub type LockedDelayHeap = Mutex<Heap<Reverse<Instant>>>;

impl Delays for LockedDelayHeap {
    fn open() -> Self {
        Mutex::new(Heap::new())
    }

    fn offer(&self, due: Instant, id: u64) {
        self.lock().push(Reverse(due), id);
    }

    fn poll(&self) -> Option<u64> {
        let mut heap = self.lock();
        let is_due = heap.messages.peek()?.0.0 <= Instant::now();
        is_due.then(|| heap.pop())?
    }
}
