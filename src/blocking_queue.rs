//! Both ends of a channel in one value.

use std::collections::VecDeque;
use std::fmt;
use std::time::{Duration, Instant};

use crate::channel::{Iter, Receiver, Sender, Stats, TryIter, bounded, unbounded};
use crate::error::{
    RecvError, RecvTimeoutError, ResizeError, SendError, SendTimeoutError, TryRecvError,
    TrySendError,
};
use crate::monitor::Monitor;
use crate::sys::Arc;

/// A blocking queue for thread pools: both ends of a channel in one value.
///
/// Share it by reference or in an `Arc`. It stays open until [`close`](Self::close) is called, after
/// which takers drain it and then get an error. Each method is the [`Sender`] or [`Receiver`] method of
/// the same name, with the same promises.
///
/// ```
/// use segchan::BlockingQueue;
///
/// let jobs = BlockingQueue::new(4);
/// let total: u32 = std::thread::scope(|scope| {
///     let workers = [(); 2].map(|()| scope.spawn(|| jobs.iter().sum::<u32>()));
///     (1..=100).for_each(|job| jobs.put(job).unwrap());
///     jobs.close();
///     workers.map(|worker| worker.join().unwrap()).iter().sum()
/// });
/// assert_eq!(total, 5050);
/// ```
pub struct BlockingQueue<T> {
    sender: Sender<T>,
    pub(crate) receiver: Receiver<T>,
}

/// Forwards methods to the end that has them.
macro_rules! forward {
    ($end:ident: $handle:ident { $($name:ident($($argument:ident: $kind:ty),*) -> $output:ty;)* }) => {$(
        #[doc = concat!("See [`", stringify!($handle), "::", stringify!($name), "`].")]
        #[inline]
        pub fn $name(&self, $($argument: $kind),*) -> $output {
            self.$end.$name($($argument),*)
        }
    )*};
}

impl<T> BlockingQueue<T> {
    /// A queue that holds at most `capacity` values. At 0, each value is handed directly to a taker.
    pub fn new(capacity: usize) -> Self {
        let (sender, receiver) = bounded(capacity);
        Self { sender, receiver }
    }

    /// A queue that always has room.
    pub fn unbounded() -> Self {
        let (sender, receiver) = unbounded();
        Self { sender, receiver }
    }

    /// A new sender to this queue, for a task or for code that takes a channel. Like any sender, it keeps the
    /// channel open after the queue has been dropped, if a receiver is left too.
    ///
    /// ```
    /// let jobs = segchan::BlockingQueue::new(1);
    /// let (tx, rx) = (jobs.sender(), jobs.receiver());
    /// # futures::executor::block_on(async {
    /// tx.send("from a task").await.unwrap();
    /// assert_eq!(jobs.take(), Ok("from a task"));
    /// jobs.put("to a task").unwrap();
    /// assert_eq!(rx.recv().await, Ok("to a task"));
    /// # });
    /// ```
    pub fn sender(&self) -> Sender<T> {
        self.sender.clone()
    }

    /// A new receiver from this queue. It can drain the queue after that has been dropped. See
    /// [`sender`](Self::sender) for an example.
    pub fn receiver(&self) -> Receiver<T> {
        self.receiver.clone()
    }

    forward!(sender: Sender {
        offer(value: T) -> Result<(), TrySendError<T>>;
        try_send(value: T) -> Result<(), TrySendError<T>>;
        offer_many(values: &mut VecDeque<T>) -> usize;
        force_offer(value: T) -> Result<Option<T>, TrySendError<T>>;
        put(value: T) -> Result<(), SendError<T>>;
        put_timeout(value: T, limit: Duration) -> Result<(), SendTimeoutError<T>>;
        put_deadline(value: T, deadline: Instant) -> Result<(), SendTimeoutError<T>>;
        put_many(values: &mut VecDeque<T>) -> Result<(), SendError<()>>;
    });

    forward!(receiver: Receiver {
        poll() -> Result<T, TryRecvError>;
        try_recv() -> Result<T, TryRecvError>;
        poll_many(values: &mut Vec<T>, limit: usize) -> usize;
        try_iter() -> TryIter<'_, T>;
        take() -> Result<T, RecvError>;
        take_timeout(limit: Duration) -> Result<T, RecvTimeoutError>;
        take_deadline(deadline: Instant) -> Result<T, RecvTimeoutError>;
        take_many(values: &mut Vec<T>, limit: usize) -> usize;
        take_batch(values: &mut Vec<T>, limit: usize, linger: Duration) -> Result<usize, RecvError>;
        iter() -> Iter<'_, T>;
        close() -> bool;
        is_closed() -> bool;
        is_finished() -> bool;
        len() -> usize;
        is_empty() -> bool;
        is_full() -> bool;
        capacity() -> Option<usize>;
        set_capacity(capacity: usize) -> Result<(), ResizeError>;
        set_weight_limit(limit: u64) -> Result<(), ResizeError>;
        stats() -> Stats;
    });
}

impl<T: Send + 'static> BlockingQueue<T> {
    forward!(receiver: Receiver {
        monitor() -> Monitor;
    });
}

impl<T> From<(Sender<T>, Receiver<T>)> for BlockingQueue<T> {
    /// Joins the two ends of a channel.
    ///
    /// # Panics
    /// If they are the ends of two different channels.
    ///
    /// ```
    /// let jobs = segchan::BlockingQueue::<u32>::from(segchan::bounded(4));
    /// assert_eq!(jobs.capacity(), Some(4));
    /// ```
    #[track_caller]
    fn from((sender, receiver): (Sender<T>, Receiver<T>)) -> Self {
        assert!(
            Arc::ptr_eq(&sender.channel, &receiver.channel),
            "a `BlockingQueue` needs the sender and the receiver of one channel, not of two"
        );
        Self { sender, receiver }
    }
}

impl<'a, T> IntoIterator for &'a BlockingQueue<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for BlockingQueue<T> {
    type Item = T;
    type IntoIter = crate::IntoIter<T>;

    /// Closes the queue, and yields what is in it.
    fn into_iter(self) -> Self::IntoIter {
        self.close();
        self.receiver.into_iter()
    }
}

impl<T> fmt::Debug for BlockingQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockingQueue")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .field("closed", &self.is_closed())
            .finish()
    }
}
